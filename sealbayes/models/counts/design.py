"""What every model of counts knows once it is set against a series."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from functools import cached_property, partial
from typing import Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.names import safe_name
from sealbayes.data.indices import reference, rows_by_series
from sealbayes.data.series import Series
from sealbayes.dynamics.scan import unroll
from sealbayes.models.counts.filter import LOG_RANGE, Filter
from sealbayes.models.counts.observation import Counts
from sealbayes.models.counts.surveys import Surveys
from sealbayes.models.covariates import Covariates
from sealbayes.models.options import checked_projection
from sealbayes.priors.bounded import Parameters, add_parameter, draw_priors
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Axis, Latents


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

    def share(self, draws: Draws) -> Any:
        """Return the share of the stock that a count covers."""
        return interface(self.spec).share_by_draw(draws)

    def counted(self, draws: Draws, abundance: Array) -> Array:
        """Return the part of some animals (draw, year) that a count covers."""
        return (np.reshape(self.share(draws), (-1, 1)) * abundance).clip(*np.exp(LOG_RANGE))

    @property
    def repeated(self) -> Array:
        """The positions of the counts that future ones are like: the totals, if there are any."""
        return rows_by_series(self.series)[reference(self.series)]

    def expected(self, draws: Draws, abundance: Array) -> Array:
        """Return the counts (draw, count) without their error."""
        return self.counted(draws, abundance[:, self.series.count_index])

    def future_counts(self, draws: Draws, abundance: Array, rng: np.random.Generator) -> Array:
        """Count animals (draw, year) as well as the last count did."""
        counts, expected = self.counts, self.counted(draws, abundance)
        error = np.broadcast_to(self.error(np, draws), (len(expected), counts.count.size))
        last = self.repeated[-1]
        se = expected * counts.se[last] / counts.positive[last]
        like = replace(counts, count=expected, se=se, estimated=counts.estimated[last])
        return np.maximum(like.replicate(expected, error[:, [last]], rng), 0)

    def pointwise(
        self, draws: Draws, abundance: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return each count's log likelihood and a replicate, given abundance (draw, year)."""
        return self.counts.pointwise(self.expected(draws, abundance), self.error(np, draws), rng)


class DriftDesign(CountDesign):
    """The design of a model whose state is the animals and a drift in their growth."""

    @cached_property
    def surveys(self) -> Surveys:
        """How each count stands to the stock."""
        return Surveys(self.series, self.spec.method_changes)

    @property
    def has_many_parameters(self) -> bool:
        """Whether the data bring parameters beyond the model's usual few."""
        return self.series.index is not None

    @cached_property
    def further_shocks(self) -> tuple[str, ...]:
        """The names of any standard Normal scores that a past step takes after its two shocks."""
        return self.gap_scores

    @cached_property
    def gap_scores(self) -> tuple[str, ...]:
        """The names of the yearly scores of each covariate whose gaps are estimated."""
        return tuple(f"gap_score_{at}" for at in np.flatnonzero(self.covariates.is_estimated))

    def share(self, draws: Draws) -> Any:
        """Return the share of the stock that the reference series covers."""
        return draws[self.surveys.share_name] if self.surveys.reference else super().share(draws)

    def offsets(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return how far each log count (..., count) lies from one by the reference series."""
        return self.surveys.offsets(xp, params)

    def expected(self, draws: Draws, abundance: Array) -> Array:
        """Return the counts (draw, count) without their error."""
        return super().expected(draws, abundance) * np.exp(self.offsets(np, draws))

    def log_expected(self, params: Mapping[str, Any], abundance: Any) -> Any:
        """Return the same in a graph, in logs."""
        import pytensor.tensor as pt

        counted = self.surveys.share(params) * abundance[self.series.count_index]
        return pt.log(counted) + self.offsets(pt, params)

    @property
    def yearly(self) -> Array:
        """What each step is given, as (step, column)."""
        raise NotImplementedError

    def first_state(self, xp: Any, params: Mapping[str, Any]) -> tuple[Any, float]:
        """Return the prior mean and SD of the first year's log abundance."""
        raise NotImplementedError

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], row: Any, *shocks: Any) -> Any:
        """Take the model's step in a past year, given its row of `yearly`."""
        raise NotImplementedError

    def derived(self, xp: Any, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the parameters that follow from the sampled ones."""
        return {}

    def _first_drift_sd(self, params: Mapping[str, Any]) -> Any:
        """Return the SD of the first year's drift, which is 0 in a year before any count."""
        return 0.0 if self.series.count_index[0] else params.get("sigma_drift", 0.0)

    @property
    def random_shocks(self) -> int:
        """How many standard Normal deviates a random step takes."""
        return 2 + len(self.further_shocks)

    def onward(
        self, state: Any, params: Draws, rows: Iterable[Any], rng: np.random.Generator
    ) -> list[Array]:
        """Return the animals after each of some random steps, given a row of `yearly` for each."""
        found, shape = [], (self.random_shocks, state[0].size)
        for row in rows:
            state = self.step(np, state, params, row, *rng.standard_normal(shape))
            found.append(state[0])
        return found

    def from_prior(self, size: int, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw the parameters, and the abundance (draw, year) that they lead to."""
        drawn = draw_priors(self.parameters, size, rng)
        params = drawn | self.derived(np, drawn)
        first = rng.lognormal(*self.first_state(np, params), size)
        start = first, rng.normal(0, self._first_drift_sd(params), size)
        later = self.onward(start, params, self.yearly, rng)
        # The capacity and the shape are checked against their priors, and MNPL adds nothing.
        params.pop("mnpl", None)
        return params, np.column_stack([first, *later])

    def add_parameters(self) -> dict[str, Any]:
        """Add the priors to the current `pm.Model`, and return every parameter by name."""
        import pytensor.tensor as pt

        pm = compat.pymc()
        params = {n: add_parameter(safe_name(n), b) for n, b in self.parameters.items()}
        return params | {n: pm.Deterministic(n, v) for n, v in self.derived(pt, params).items()}

    def add_states(
        self, params: Mapping[str, Any], first_shock: Any, shocks: Any, projection: str
    ) -> Any:
        """Run the step over the years in the current `pm.Model`, and return ``abundance``."""
        import pytensor.tensor as pt

        from sealbayes.models.graphs import projected

        pm, drifts = compat.pymc(), "sigma_drift" in params
        years = self.series.years.size
        innovations = pm.Normal("drift_shock", dims="year") if drifts else pt.zeros(years)
        mean, sd = self.first_state(pt, params)
        start = [pt.exp(mean + sd * first_shock), innovations[0] * self._first_drift_sd(params)]

        def run(xp: Any, values: dict[str, Any]) -> list[Any]:
            yearly = [self.yearly, values.pop("_shocks"), values.pop("_innovations")[1:]]
            yearly += [values.pop(name)[:-1] for name in self.further_shocks]
            first = values.pop("_start")
            return unroll(xp, partial(self.step, xp), [first[0], first[1]], yearly, values)

        given = {"_start": pt.stack(start), "_shocks": shocks, "_innovations": innovations}
        given |= {name: pm.Normal(name, dims="year") for name in self.further_shocks}
        animals, drift = projected(run, {**params, **given}, checked_projection(projection))
        animals = pm.Deterministic("abundance", animals, dims="year")
        if drifts:
            pm.Deterministic("drift", drift, dims="year")
        return animals

    @np.errstate(all="ignore")
    def latents(self, draws: Draws, name: str, unit: Any, rng: np.random.Generator) -> Latents:
        """Undo `add_states`. The yearly shocks have this `name`, and are in this `unit`."""
        years, animals = self.series.years, draws["abundance"].T
        drift = draws["drift"].T if "sigma_drift" in self.parameters else np.zeros(animals.shape)
        rows, further = self.yearly.T[..., None], (draws[n].T[:-1] for n in self.further_shocks)
        calm = self.step(np, (animals[:-1], drift[:-1]), draws, rows, 0.0, 0.0, *further)

        def scores(deviations: Array, sd: Any) -> Array:
            # A shock that has no effect, as under an SD of 0, keeps its prior.
            found = np.where(sd > 0, deviations / sd, np.nan)
            return np.where(np.isfinite(found), found, rng.standard_normal(found.shape)).T

        mean, sd = self.first_state(np, draws)
        found: Latents = {
            "first_shock": (scores(np.log(animals[0]) - mean, sd), ()),
            name: (scores(np.log(animals[1:] / calm[0]), unit), (Axis("later_year", years[1:]),)),
        }
        if "sigma_drift" in self.parameters:
            unit = self.step(np, (animals[:-1], 0 * drift[:-1]), draws, rows, 0.0, 1.0)[1]
            sds = np.vstack([self._first_drift_sd(draws) + 0 * drift[0], unit])
            shocks = scores(np.vstack([drift[:1], drift[1:] - calm[1]]), sds)
            found["drift_shock"] = shocks, (Axis("year", years),)
        return found
