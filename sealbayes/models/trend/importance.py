"""The trend model as the importance sampler takes it."""

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.models.counts.drift import DriftPosterior
from sealbayes.models.trend import filter as kalman
from sealbayes.models.trend.design import Design

# Pseudo-count that damps the proposal's update.
_PSEUDO_COUNT = 2.0


class Posterior(DriftPosterior):
    """Its latent states are the shocks and the slips."""

    design: Design

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        super().__init__(design, rng)
        self._hints = np.zeros((2, design.series.count.size))

    def propose(self, values: Draws, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        self._last = kalman.run(self.design, values, rng, self._hints)
        return values, self._last.states, self._last.weights.sum(axis=0)

    def learn(self, weights: Array) -> None:
        """Propose more often the shocks and slips to which a pilot run gave much weight."""
        effective = 1 / np.sum(weights**2)
        drawn, offered = (
            np.nan_to_num(events) @ weights * effective
            for events in (self._last.states[:2] > 0, self._last.chances)
        )
        self._hints += np.log((drawn + _PSEUDO_COUNT) / (offered + _PSEUDO_COUNT))
        self._hints -= np.log(
            (effective - drawn + _PSEUDO_COUNT) / (effective - offered + _PSEUDO_COUNT)
        )

    def paths(self, draws: Draws, states: Array) -> list[Array]:
        return self.design.paths(draws, states, self.rng)


ENGINE = Posterior.engine()
