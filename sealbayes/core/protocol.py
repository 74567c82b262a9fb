"""All that averaging, projection, saving and plotting know about a population model."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from sealbayes.core.arrays import Array, Draws
from sealbayes.core.series import Series
from sealbayes.core.settings import Settings
from sealbayes.core.solution import Solution

# (year, animals present in each draw) -> animals taken in each draw
Take = Callable[[int, Array], Array]


class Paths(NamedTuple):
    """Simulated futures, each array (draw, year), from the year after the data."""

    abundance: Array
    capped: Array


class PopulationModel(Protocol):
    """An immutable description of one model.

    Members with an underscore are shared between sealbayes' layers but are not public.
    Every posterior holds ``abundance``, in animals, by year.
    """

    _kind: ClassVar[str]

    @property
    def name(self) -> str:
        """A short name, made of the terms."""

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that this model includes."""

    @property
    def counted_share(self) -> float:
        """The share of the population that a count covers."""

    def _describe(self) -> dict[str, Any]:
        """Return the model's own columns of a weights table."""

    def _to_dict(self) -> dict[str, Any]:
        """Return constructor arguments that JSON can hold."""

    def _span(self, series: Series) -> Series:
        """Return the years of the series that the model covers, with a note of any left out."""

    def _observations(self, series: Series) -> object:
        """Return a value that is equal for models whose evidences can be compared."""

    def _parameter_names(self, series: Series) -> tuple[str, ...]:
        """Name the scalar quantities that a fit reports."""

    def _long_tailed(self) -> tuple[str, ...]:
        """Name the parameters whose mean and SD would mislead."""

    def _when_omitted(self, parameter: str) -> float:
        """Return a parameter's value in a model without it: 0, or NaN for undefined."""

    @classmethod
    def _enclosing(cls, models: Sequence[Self]) -> Self:
        """Return the model whose yearly step serves the draws of all these."""

    @classmethod
    def _prior_weights(cls, models: Sequence[Self]) -> Array:
        """Return the default prior weights, in any scale."""

    @classmethod
    def _solve(cls, models: Sequence[Self], series: Series, settings: Settings) -> Solution:
        """Compute the evidence and posterior of each model."""

    def _pointwise(
        self, series: Series, draws: Draws, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return the log likelihood and a replicate of each count, each (draw, count)."""

    def _simulate(
        self,
        series: Series,
        draws: Draws,
        *,
        years: int,
        take: Take,
        covariates: Mapping[str, Array],
        max_growth: float | None,
        seed: int,
    ) -> Paths:
        """Run each draw forward. The random numbers depend on `seed` alone."""
