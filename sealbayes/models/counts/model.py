"""What follows for any model of counts from its design."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Any, Self

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.series import Series
from sealbayes.models.base.interface import StockInterface
from sealbayes.models.base.model import Model
from sealbayes.models.counts.design import CountDesign
from sealbayes.models.counts.surveys import of_an_index
from sealbayes.priors.bounded import Stated
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Pointwise


@dataclass(frozen=True, repr=False)
class CountModel(Model):
    """A base for our models of one series of counts, with fields `covariates` and `priors`."""

    def _design(self, series: Series) -> CountDesign:
        raise NotImplementedError

    @property
    def _prior_names(self) -> Sequence[str]:
        """The parameters whose prior can be set."""
        raise NotImplementedError

    @property
    def _covariate_names(self) -> list[str]:
        return [f"beta_{name}" for name in interface(self).covariates]

    def _with(self, **terms: Any) -> Self:
        """Return the model with other terms, and those of its priors that still apply."""
        given = self.priors  # type: ignore[attr-defined]
        bare = replace(self, **terms | {"priors": {}})
        names = [*bare._prior_names, *of_an_index(given)]
        kept = {name: prior for name, prior in given.items() if name in names}
        return replace(bare, **{"priors": kept}) if kept else bare

    @staticmethod
    def _interface_class() -> type[CountInterface]:
        return CountInterface


class CountInterface(StockInterface):
    """Scores and simulates counts from the model's design, without compiling its graph."""

    model: CountModel
    shortcuts = (*StockInterface.shortcuts, "pointwise", "future_counts")

    @classmethod
    def with_every_term(cls, models: Sequence[Any], **terms: Any) -> Any:
        """Return the model with these `terms` and every covariate, if they differ in no more."""
        if len({replace(m, priors={}, covariates=(), **terms) for m in models}) > 1:
            return StockInterface.enclosing(models)
        return replace(
            models[0],
            covariates=tuple(dict.fromkeys(name for m in models for name in m.covariates)),
            priors={name: p for model in reversed(models) for name, p in model.priors.items()},
            **terms,
        )

    def priors(self, series: Series) -> Stated:
        return self.model._design(series).parameters

    def future_counts(
        self, series: Series, draws: Draws, abundance: Array, rng: np.random.Generator
    ) -> Array:
        return self.model._design(series).future_counts(draws, abundance, rng)

    def pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        return {"count": self.model._design(series).pointwise(draws, draws["abundance"], rng)}

    def left_out_density(self, series: Series, draws: Draws) -> Array:
        return self.model._design(series).filter(draws).left_out()
