"""The trend model as the importance sampler takes it."""

from collections.abc import Hashable, Iterator

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance_sets
from sealbayes.models.engines import Engine, Jobs, Solved, Takes, is_insisted
from sealbayes.models.sampling import at_scores, free
from sealbayes.models.trend import filter as kalman
from sealbayes.models.trend.design import Design
from sealbayes.priors.densities import normal
from sealbayes.priors.prior import has_closed_form
from sealbayes.results.settings import Settings

# Draws' worth of belief that a hint is right as it is.
_CAUTION = 2.0


def _solve(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    targets, insist = [Posterior(design, rng) for _, design in jobs.values()], is_insisted(settings)
    found = importance_sets.solve(targets, settings.total, targets[0].design.series, insist, rng)
    yield from (
        ([at], own) for at, own in zip(jobs, found, strict=True) if insist or own.diagnostics.ok
    )


_TAKES = {"covariates", "priors", "method_changes", "counted_share", "counted_share_cv", "fill"}
ENGINE = Engine("importance", Takes(_TAKES, lambda _, prior: has_closed_form(prior.uncut)), _solve)


class Posterior:
    """The unnormalised posterior over the scores of the free parameters, the shocks and slips."""

    def __init__(self, design: Design, rng: np.random.Generator) -> None:
        self.design, self.rng = design, rng
        self.name, self.axes = design.spec.name, len(free(design.parameters))
        self.kind: Hashable = tuple(free(design.parameters))
        self._hints = np.zeros((2, design.series.count.size))

    def __call__(self, positions: Array, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw the shocks and slips for each position, and weigh both."""
        values = at_scores(self.design.parameters, positions)
        self._last = kalman.run(self.design, values, rng, self._hints)
        density = self._last.weights.sum(axis=0) + normal(positions, 0, 1).sum(axis=0)
        states = self._last.states.astype(np.float32)
        return values | {"states": states}, np.where(np.isfinite(density), density, -np.inf)

    def learn(self, weights: Array) -> None:
        """Draw more often the shocks and slips that the later counts bore out, given a pilot."""
        effective = 1 / np.sum(weights**2)
        drawn, offered = (
            np.nan_to_num(own) @ weights * effective
            for own in (self._last.states[:2] > 0, self._last.chances)
        )
        self._hints += np.log((drawn + _CAUTION) / (offered + _CAUTION))
        self._hints -= np.log((effective - drawn + _CAUTION) / (effective - offered + _CAUTION))

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws, each with a path of its own."""
        draws = {name: values for name, values in raw.items() if name != "states"}
        if "states" in raw:
            counted, drift = self.design.paths(draws, raw["states"].astype(float), self.rng)
            draws["abundance"] = (np.exp(counted) / draws.get("counted_share", 1.0)).T
            draws["drift"] = drift.T
        return draws
