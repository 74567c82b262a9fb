"""The production model as the importance sampler takes it."""

from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.models.counts.drift import DriftPosterior
from sealbayes.models.production.design import LEVEL, Design
from sealbayes.results.interface import interface
from sealbayes.results.solution import Diagnostics, Solution

# A model this many log units of evidence behind the best gets no draw even if that is well off.
_NEGLIGIBLE = 15.0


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
        values.pop(LEVEL, None)
        return values, np.array(paths, dtype=np.float32), density

    def excused(self, solution: Solution, best: float) -> Solution | None:
        evidence = solution.log_evidence[0]
        if -np.inf < evidence < best - _NEGLIGIBLE:
            return replace(solution, diagnostics=Diagnostics())
        # Minutes of NUTS would not mend removals that no stock could bear. A warning names them.
        growth = interface(self.design.spec).screen(self.design.series).growth
        is_hopeless = growth is not None and growth.is_impossible
        return solution if is_hopeless and evidence > -np.inf else None


_REMOVALS = "catches", "struck_and_lost", "struck_and_lost_cv", "bycatch", "bycatch_cv"
_COUNTS = "observation", "lognormal", "normal", "negative-binomial"
ENGINE = Posterior.engine("drift", *_REMOVALS, *_COUNTS)
