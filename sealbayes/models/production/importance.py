"""The production model as the importance sampler takes it."""

from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.models.counts.drift import DriftPosterior
from sealbayes.models.production.design import Design
from sealbayes.models.production.history import CAPACITY_STEPS
from sealbayes.models.production.inputs import DEPLETION, LEVEL
from sealbayes.models.sampling import at_scores, free
from sealbayes.results.interface import interface
from sealbayes.results.solution import Diagnostics, Solution

# A model this many log units of evidence behind the best gets no draw even if that is well off.
_NEGLIGIBLE = 15.0
# The ridge of the capacity, in scores of its prior: where it is looked for, and its rough width.
_SCORES = np.linspace(-2.5, 2.5, 101)
_LEAST_WIDTH, _WIDTH_PER_SD = 0.04, 2.5


class Posterior(DriftPosterior):
    """Its latent states are the log of the animals counted in each year, and any drift."""

    design: Design

    def at(self, positions: Array) -> tuple[Array, Draws, Array | float]:
        """Straighten two thin, curved ridges, which a mixture of Normals would miss.

        Counts fix the moves of a drifting capacity, and not their ratio to its SD. Early catches
        fix the capacity, given the other parameters.
        """
        priors, scores = free(self.parameters), positions.copy()
        log_jacobian = np.zeros(positions.shape[1])
        axes = {name: axis for axis, name in enumerate(priors)}
        if (sd := priors.get("sigma_capacity")) is not None:
            scale = sd.at(np.zeros(1)) / sd.at(positions[axes["sigma_capacity"]])
            scores[[axes[name] for name in CAPACITY_STEPS]] *= scale
            log_jacobian = len(CAPACITY_STEPS) * np.log(scale)
        values = at_scores(self.parameters, scores)
        if LEVEL in priors and DEPLETION in values and self.design.series.count_index[0]:
            ridge = np.interp(
                self.design.level_that_fits(values), priors[LEVEL].at(_SCORES), _SCORES
            )
            width = np.hypot(_LEAST_WIDTH, _WIDTH_PER_SD * values["sigma_process"])
            scores[axes[LEVEL]] = ridge + width * positions[axes[LEVEL]]
            values[LEVEL] = priors[LEVEL].at(scores[axes[LEVEL]])
            log_jacobian = log_jacobian + np.log(width)
        return scores, values, log_jacobian

    def propose(self, values: Draws, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        design = self.design
        values = values | design.derived(np, values)
        # With so many draws to make, single precision halves the time.
        precision = np.float32 if self.layout else float
        space = design.state_space({name: v.astype(precision) for name, v in values.items()})
        states, drift, scores, density = space.propose(rng)
        counted = states[design.series.count_index].T + design.offsets(np, values)
        density = density + design.counts.log_density(counted, design.error(np, values)).sum(axis=1)
        paths = [states, drift, *scores] if design.spec.drift else [states, *scores]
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
_CHANGES = "drift", "die_off_years", "capacity_covariates", "capacity_drift"
ENGINE = Posterior.engine(*_CHANGES, *_REMOVALS, "bycatch_share", "bycatch_share_cv", *_COUNTS)
