"""The production model as the importance sampler takes it."""

from collections.abc import Hashable, Iterator
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance_sets
from sealbayes.models.engines import Engine, Jobs, Solved, Takes, is_insisted
from sealbayes.models.production.design import LEVEL, Design
from sealbayes.models.sampling import at_scores, free
from sealbayes.priors.densities import normal
from sealbayes.priors.prior import has_closed_form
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


_REMOVALS = (
    f"{n}{cv}" for n in ("counted_share", "struck_and_lost", "bycatch") for cv in ("", "_cv")
)
_TAKES = {"covariates", "drift", "priors", "observation", "fill", *_REMOVALS, "catches"}
_TAKES |= {"lognormal", "normal", "negative-binomial"}
ENGINE = Engine("importance", Takes(_TAKES, lambda _, prior: has_closed_form(prior.uncut)), _solve)


class Posterior:
    """The unnormalised posterior over the scores of the free parameters."""

    def __init__(self, design: Design) -> None:
        self.design, self.scored = design, free(design.parameters)
        self.name, self.axes = design.spec.name, len(self.scored)
        self.kind: Hashable = tuple(self.scored)

    @np.errstate(all="ignore")
    def __call__(self, positions: Array, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw a path for each position, and weigh both."""
        design, values = self.design, at_scores(self.design.parameters, positions)
        values |= design.derived(np, values)
        states, drift, density = design.state_space(values).propose(rng)
        counted = states[design.series.count_index].T
        density += design.counts.log_density(counted, design.error(np, values)).sum(axis=1)
        density += normal(positions, 0, 1).sum(axis=0)
        # Single precision halves the memory, and is far finer than the draws' own error.
        paths = np.array([states, drift][: 1 + design.spec.drift], dtype=np.float32)
        return values | {"states": paths}, np.where(np.isfinite(density), density, -np.inf)

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws."""
        draws = {name: values for name, values in raw.items() if name not in (LEVEL, "states")}
        if "states" in raw:
            states = raw["states"].astype(float)
            draws["abundance"] = (np.exp(states[0]) / raw.get("counted_share", 1.0)).T
            draws |= {"drift": states[1].T} if self.design.spec.drift else {}
        return draws
