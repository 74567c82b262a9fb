"""The ICES posterior by adaptive importance sampling, which compiles nothing.

The level of pups in the survey years stands in for the initial size. The other parameters are
taken as scores, on which their priors are standard Normal.
"""

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance
from sealbayes.inference.mixture import Mixture
from sealbayes.inference.nuts import Run
from sealbayes.models.ages import surveys
from sealbayes.models.ages.importance import as_run, wanted
from sealbayes.models.engines import Engine, Jobs, Takes
from sealbayes.models.ices.design import SAMPLED, Design
from sealbayes.models.ices.level import STEEPEST, Rates, solve_initial_size
from sealbayes.models.sampling import free
from sealbayes.priors.densities import normal
from sealbayes.priors.prior import has_closed_form
from sealbayes.priors.quantiles import cut_normal_at
from sealbayes.results.settings import Settings

# A mixture's covariances need more pilot draws as the axes grow.
_PILOT_PER_AXIS = 500
# A batch takes as long as its slowest search, so batches are made large: as if for this few years.
_AS_IF_YEARS = 8
# The share of the posterior that may lie near the steepest slope which the search follows.
_NEAR_THE_LIMIT = 0.001


def _solve(
    jobs: Jobs, settings: Settings, rng: np.random.Generator, last_year: float = np.inf
) -> Iterator[tuple[list[int], Run]]:
    for at, (_, design) in jobs.items():
        earlier = replace(design, data=surveys.until(design.data, last_year))
        if found := run(earlier, settings.total, rng):
            yield [at], found


_TAKES = Takes(
    {"priors", "fecundity_error", "struck_and_lost"},
    lambda _, prior: has_closed_form(prior.uncut) and prior.uncut.distribution == "TruncatedNormal",
)
ENGINE = Engine("importance", _TAKES, _solve)


class Posterior:
    """The unnormalised posterior as an `importance.Target`: the level, then the scores."""

    def __init__(self, design: Design) -> None:
        self.design = design
        self.scored = free(design.parameters)
        self.size_prior = self.scored.pop("initial_size")
        self.axes = 1 + len(self.scored) + design.spec.fecundity_error * design.spread.shape[1]

    @np.errstate(all="ignore")
    def __call__(self, positions: Array, rng: np.random.Generator) -> tuple[Draws, Array]:
        design, data, size = self.design, self.design.data, positions.shape[1]
        draws = {n: np.full(size, b) for n, b in design.parameters.items() if isinstance(b, float)}
        draws |= {n: b.at(z) for (n, b), z in zip(self.scored.items(), positions[1:], strict=False)}
        fecundity = np.broadcast_to(design.fecundity[:, None], (data.years.size, size))
        if design.spec.fecundity_error:
            mean, sd = (design.samples[name][:, None] for name in ("fecundity", "sd"))
            draws[SAMPLED] = cut_normal_at(positions[-len(mean) :], mean, sd, 0, 1)
            fecundity = design.spread @ draws[SAMPLED]
        # Linear over what the surveys allow, with long tails for priors that conflict with them.
        unit = 3 * min(surveys.level(data)[1], 0.5)
        log_level = unit * np.sinh(positions[0] / 2)
        rates = Rates(draws["mortality"], draws["pup_mortality"], fecundity)
        found = solve_initial_size(design, np.exp(log_level), rates)
        draws["initial_size"] = found.size
        draws["steepness"] = found.slope * found.size / np.exp(log_level)
        density = (
            normal(data.count, found.pups[data.count_index].T, data.se).sum(axis=1)
            - found.misfit / 2
            + normal(positions[1:], 0, 1).sum(axis=0)
            + self.size_prior.log_density(found.size)
            + log_level
            + np.log(unit / 2 * np.cosh(positions[0] / 2) / found.slope)
        )
        return draws, np.where(np.isfinite(density), density, -np.inf)


def run(design: Design, total: int, rng: np.random.Generator) -> Run | None:
    """Return `total` equally weighted draws with their evidence, or None if the weights fail."""
    target = Posterior(design)
    start = Mixture.everywhere(target.axes)
    pilot = _PILOT_PER_AXIS * max(target.axes, 4)
    _, found = importance.adapt_and_sample(target, start, wanted(total), _AS_IF_YEARS, rng, pilot)
    if not found.diagnostics("").ok:
        return None
    draws = {name: values.T for name, values in found.resample(total, rng).items()}
    if np.mean(draws.pop("steepness") > STEEPEST / 100) > _NEAR_THE_LIMIT:
        return None
    return as_run(design, found, draws, np.log(draws["initial_size"]))
