"""The harp posterior by adaptive importance sampling, where no vital rate varies by year.

The paper's lines are cut off at their bounds, which puts kinks in the posterior. NUTS diverges at
those unless its steps are very short, and importance weights do not mind them.
"""

from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance
from sealbayes.inference.mixture import Mixture
from sealbayes.inference.nuts import Run
from sealbayes.models.ages import mode, posterior
from sealbayes.models.ages.design import transpose_draws
from sealbayes.models.ages.importance import as_run, wanted
from sealbayes.models.engines import Engine, Jobs, Takes
from sealbayes.models.harp.design import Design
from sealbayes.priors.prior import has_closed_form
from sealbayes.results.settings import Settings

_PILOT_PER_AXIS = 300
# A position is linear in the score to about this many SDs, and then lengthens the proposal's tails.
_LINEAR = 3.0
# Below this share of effective draws in a short trial, NUTS is the quicker.
_TRIAL, _LEAST_SHARE = 200, 0.05
# NumPy takes the years one at a time, so batches are made large: as if for this few years.
_AS_IF_YEARS = 25


def _solve(
    jobs: Jobs, settings: Settings, rng: np.random.Generator, last_year: float = np.inf
) -> Iterator[tuple[list[int], Run]]:
    for at, (_, design) in jobs.items():
        if found := run(design, settings.total, rng, last_year):
            yield [at], found


# It runs the model's step, and so takes every option.
ENGINE = Engine("importance", Takes(None, lambda _, prior: has_closed_form(prior.uncut)), _solve)


def run(design: Design, total: int, rng: np.random.Generator, last_year: float) -> Run | None:
    """Return `total` equally weighted draws with their evidence, or None if the weights fail."""
    from sealbayes.inference.tape.tracing import Untraceable

    try:
        peak = posterior.peak(design, last_year)
    except Untraceable:
        return None
    density, bend, axes = peak.density, mode.bend(peak), peak.peak.point.size

    @np.errstate(all="ignore")
    def target(positions: Array, _: np.random.Generator) -> tuple[Draws, Array]:
        points, log_jacobian = bend(_LINEAR * np.sinh(positions / _LINEAR))
        height = density(points) + log_jacobian + np.log(np.cosh(positions / _LINEAR)).sum(axis=0)
        return {"point": points}, np.where(np.isfinite(height), height, -np.inf)

    pilot = _PILOT_PER_AXIS * max(axes, 4)
    proposal = importance.adapt(target, Mixture.everywhere(axes), rng, pilot)
    trial = importance.sample(target, proposal, _TRIAL, _AS_IF_YEARS, rng)
    if trial.ess < _LEAST_SHARE * trial.proposed:
        return None
    _, found = importance.adapt_and_sample(
        target, proposal, wanted(total), _AS_IF_YEARS, rng, pilot
    )
    if not found.diagnostics("").ok:
        return None
    points = found.resample(total, rng)["point"]
    return as_run(design, found, transpose_draws(density.coordinates.values(points)[0]), points[0])
