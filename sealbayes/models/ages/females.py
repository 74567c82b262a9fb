"""What the matrix models of females have in common. They are fitted to no counts."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.series import Series
from sealbayes.dynamics.harvest import OLDER, PUPS, Stages
from sealbayes.models.base.interface import StockInterface
from sealbayes.models.base.model import Model
from sealbayes.results.protocol import Pointwise

# Fewer females than this are none.
LAST_FEMALE = 1.0


class FemalesAtAge(Model):
    """A base for `HoodedSeal` and `WeddellHarvest`. Their state is the females before the hunt."""

    def last_state(self, params: Mapping[str, Any]) -> Array:
        """Return the fit's females (age, draw), from age 0."""
        return np.ascontiguousarray(np.vstack([params["pups"][:, -1], params["numbers_at_age"].T]))

    def animals(self, state: Any) -> Stages:
        """Return the stages ``pups`` and ``1+``."""
        return {PUPS: state[0], OLDER: state[1:]}

    @staticmethod
    def _interface_class() -> type[FemalesInterface]:
        return FemalesInterface


class FemalesInterface(StockInterface):
    """There are no counts to score or to plot."""

    model: FemalesAtAge

    def pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        nothing = np.zeros((len(draws["abundance"]), 0))
        return {"count": (nothing, nothing)}

    def scaled_counts(self, series: Series, draws: Draws, stage: str) -> None:
        return None


def as_draws(females: Array) -> Draws:
    """Name one year's females (age, draw) as a fit holds them: the reverse of `last_state`."""
    total = females.sum(axis=0)[:, None]
    return {"abundance": total, "pups": females[:1].T, "numbers_at_age": females[1:].T}
