"""The paper's likelihood: each year predicted from the counts before it, with no counting error."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.two_sex import Cycle, Rates
from sealbayes.models.two_sex.design import FEMALES, MALES, PUPS, SUBADULTS, Design, past_states


@dataclass(frozen=True)
class Steps:
    """The predicted years and subunits, along the last axis; parameters go in front of it."""

    cycle: Cycle
    before: Array
    harem: Array
    after: Array

    @classmethod
    def of(cls, design: Design) -> Steps:
        """Gather each scored count with the state a year before."""
        scored, states = (
            design.data._grid("scored")[1:] > 0,
            past_states(design.cycle, design.counts),
        )
        return cls(
            design.cycle,
            states[:, :-1][:, scored],
            design.harem[:-1][scored],
            design.counts[:, 1:][:, scored],
        )

    @property
    def seen(self) -> Array:
        """The four terms as counted: log pups, females a pup, and the logs of both male stages."""
        return np.array(_terms(np, self.after, 1.0))

    def predicted(self, xp: Any, rates: Rates, expansion: Any, growth: Any) -> list[Any]:
        """Return the expectation of each term."""
        state = [*self.before[:-2], expansion * self.before[-2], self.before[-1]]
        ahead = dynamics.expected(
            xp, self.cycle, rates, self.cycle.maturation(growth), self.harem, state
        )
        return _terms(xp, ahead, expansion)

    def log_jacobian(self) -> Array:
        """Return what turns the density of each term into that of a count."""
        return -np.log(self.after[[PUPS, PUPS, SUBADULTS, MALES]])


def _terms(xp: Any, stages: Any, expansion: Any) -> list[Any]:
    ashore = stages[SUBADULTS] / expansion
    return [
        xp.log(stages[PUPS]),
        stages[FEMALES] / stages[PUPS],
        xp.log(ashore),
        xp.log(stages[MALES]),
    ]


def realised(expected: Array, noise: Array) -> Array:
    """Return the stages that follow from their expectations and the four terms' errors."""
    stages = expected * np.exp(noise[[PUPS, PUPS, SUBADULTS, MALES]])
    stages[FEMALES] = np.maximum(stages[FEMALES] + noise[FEMALES] * stages[PUPS], 0)
    return stages
