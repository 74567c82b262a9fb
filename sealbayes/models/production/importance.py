"""The production model as the importance sampler takes it."""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance_sets
from sealbayes.models.counts.drift import DriftPosterior, importance_engine
from sealbayes.models.engines import Jobs, Solved, is_insisted
from sealbayes.models.production.design import LEVEL, Design
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics

# A model this many log units of evidence behind the best gets no draw even if that is well off.
_NEGLIGIBLE = 15.0


def _solve(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    targets, insist = [Posterior(design) for _, design in jobs.values()], is_insisted(settings)
    model, series = targets[0].design.spec, targets[0].design.series
    found = importance_sets.solve(targets, settings.total, series, insist, rng)
    best = max((s.log_evidence[0] for s in found if s.diagnostics.ok), default=-np.inf)
    # Minutes of NUTS would not mend removals that no stock could bear, and a warning names them.
    hopeless = (
        growth := interface(model).screen(series).growth
    ) is not None and growth.is_impossible
    for at, solution in zip(jobs, found, strict=True):
        if not solution.diagnostics.ok and -np.inf < solution.log_evidence[0] < best - _NEGLIGIBLE:
            solution = replace(solution, diagnostics=Diagnostics())
        if insist or solution.diagnostics.ok or (hopeless and solution.log_evidence[0] > -np.inf):
            yield [at], solution


_OPTIONS = (
    "drift",
    "observation",
    "struck_and_lost",
    "struck_and_lost_cv",
    "bycatch",
    "bycatch_cv",
)
ENGINE = importance_engine(
    _solve, (*_OPTIONS, "catches", "lognormal", "normal", "negative-binomial")
)


class Posterior(DriftPosterior):
    """Its latent states are the log of the animals counted in each year, and any drift."""

    design: Design

    def propose(self, values: Draws, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        design = self.design
        values = values | design.derived(np, values)
        states, drift, density = design.state_space(values).propose(rng)
        counted = states[design.series.count_index].T
        density += design.counts.log_density(counted, design.error(np, values)).sum(axis=1)
        paths = [states, drift] if design.spec.drift else [states]
        return values, np.array(paths, dtype=np.float32), density

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws."""
        draws = {name: values for name, values in raw.items() if name not in (LEVEL, "states")}
        if "states" in raw:
            states = raw["states"].astype(float)
            draws["abundance"] = (np.exp(states[0]) / raw.get("counted_share", 1.0)).T
            draws |= {"drift": states[1].T} if self.design.spec.drift else {}
        return draws
