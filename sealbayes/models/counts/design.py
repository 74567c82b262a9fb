"""What every model of counts knows once it is set against a series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.series import Series
from sealbayes.models.counts.filter import LOG_RANGE, Filter
from sealbayes.models.counts.observation import Counts
from sealbayes.models.covariates import Covariates
from sealbayes.priors.bounded import Parameters
from sealbayes.results.interface import interface


@dataclass(frozen=True)
class CountDesign:
    """A model, its data, and the prior or fixed value of each parameter that has its own."""

    spec: Any
    series: Series
    counts: Counts
    covariates: Covariates
    parameters: Parameters
    warnings: tuple[str, ...]

    @property
    def features(self) -> dict[str, str]:
        """What an engine must allow for beside the model's options, each with its description."""
        catch = self.series.catch
        hunted = {"catches": "past catches"} if catch is not None and catch[:-1].any() else {}
        return hunted | {self.counts.family: f"{self.counts.family} counts"}

    @property
    def coords(self) -> dict[str, Any]:
        """The dimensions of a `pm.Model` with a shock for each step."""
        years, counts = self.series.years, self.series.count.size
        return {"year": years, "later_year": years[1:], "observation": range(counts)}

    def error(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return what `Counts` takes as ``sigma_obs``, with the counts along a new last axis."""
        raise NotImplementedError

    def filter(self, draws: Draws) -> Filter:
        """Return the forward filter under draws of the parameters."""
        raise NotImplementedError

    def from_prior(self, size: int, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw the parameters, and the abundance (draw, year) that they lead to."""
        raise NotImplementedError

    def counted(self, draws: Draws, abundance: Array) -> Array:
        """Return the part of some animals (draw, year) that a count covers."""
        share = np.reshape(interface(self.spec).share_by_draw(draws), (-1, 1))
        return (share * abundance).clip(*np.exp(LOG_RANGE))

    def expected(self, draws: Draws, abundance: Array) -> Array:
        """Return the counts (draw, count) without their error."""
        return self.counted(draws, abundance[:, self.series.count_index])

    def future_counts(self, draws: Draws, abundance: Array, rng: np.random.Generator) -> Array:
        """Count animals (draw, year) as well as the last count did."""
        counts, expected = self.counts, self.counted(draws, abundance)
        error = np.broadcast_to(self.error(np, draws), (len(expected), counts.count.size))[:, -1:]
        se = expected * counts.se[-1] / counts.positive[-1]
        like = replace(counts, count=expected, se=se, estimated=counts.estimated[-1])
        return np.maximum(like.replicate(expected, error, rng), 0)

    def pointwise(
        self, draws: Draws, abundance: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return each count's log likelihood and a replicate, given abundance (draw, year)."""
        return self.counts.pointwise(self.expected(draws, abundance), self.error(np, draws), rng)
