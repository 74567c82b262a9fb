"""The trend model as the importance sampler takes it."""

from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance_sets
from sealbayes.models.counts.drift import DriftPosterior, importance_engine
from sealbayes.models.engines import Jobs, Solved, is_insisted
from sealbayes.models.trend import filter as kalman
from sealbayes.models.trend.design import Design
from sealbayes.results.settings import Settings

# Pseudo-count that damps the proposal's update.
_PSEUDO_COUNT = 2.0


def _solve(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    targets, insist = [Posterior(design, rng) for _, design in jobs.values()], is_insisted(settings)
    found = importance_sets.solve(targets, settings.total, targets[0].design.series, insist, rng)
    for at, solution in zip(jobs, found, strict=True):
        if insist or solution.diagnostics.ok:
            yield [at], solution


ENGINE = importance_engine(_solve, ("method_changes",))


class Posterior(DriftPosterior):
    """Its latent states are the shocks and the slips."""

    design: Design

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        super().__init__(design)
        self.rng, self._hints = rng, np.zeros((2, design.series.count.size))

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

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws, each with a path of its own."""
        draws = {name: values for name, values in raw.items() if name != "states"}
        if "states" in raw:
            counted, drift = self.design.paths(draws, raw["states"].astype(float), self.rng)
            draws["abundance"] = (np.exp(counted) / draws.get("counted_share", 1.0)).T
            draws["drift"] = drift.T
        return draws
