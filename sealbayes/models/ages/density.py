"""An age-structured model's log posterior, and its gradient from the tape."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.models.ages.coordinates import Coordinates
from sealbayes.models.ages.design import AgeDesign
from sealbayes.models.sampling import free
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.prior import has_closed_form

# Catches that magnify a change in the initial size this many times make a thin, bent ridge.
MAGNIFIED = 3.0
# Stands in for a CV that is estimated.
_USUAL_CV = 0.1


def obstacle(design: AgeDesign) -> str | None:
    """Name a prior that a tape cannot take. It takes every option, since it records the step."""
    priors = {
        **design.parameters,
        **{n: latent.prior for n, latent in design.table.latents.items()},
    }
    for name, prior in priors.items():
        if isinstance(prior, Bounded) and not has_closed_form(prior.uncut):
            return f"this prior on {name}"
    return None


@np.errstate(all="ignore")
def log_likelihood(design: AgeDesign, values: Mapping[str, Any], last_year: float = np.inf) -> Any:
    """Return the log likelihood of the observations up to a year, for each draw."""
    past = design.run(np, values)
    known = design.series.years[:, None] <= last_year
    total = -(past.overcatch * (known * 1.0)).sum(axis=0) / 2
    for seen in design.observations:
        # A peel still knows every catch.
        if (kept := (seen.year <= last_year) | (seen.kind == "removals")).any():
            total = total + seen.log_density(*seen.predict(np, values, past))[:, kept].sum(axis=1)
    return total


@np.errstate(all="ignore")
def log_prior(design: AgeDesign, values: dict[str, Any]) -> Any:
    """Return the log prior of the unknowns, for each draw."""
    total = 0.0
    for name, prior in free(design.parameters).items():
        total = total + prior.log_density_inside(values[name])
    for name, latent in design.table.latents.items():
        total = total + latent.log_density(values[name], values)
    return total


def log_posterior(design: AgeDesign, values: dict[str, Any], last_year: float = np.inf) -> Any:
    """Return the log of the prior times the likelihood up to a year, for each draw."""
    return log_prior(design, values) + log_likelihood(design, values, last_year)


def may_have_ridge(design: AgeDesign, last_year: float = np.inf) -> bool:
    """Tell whether known catches lie between a free initial size and the counts."""
    counted = any(np.any(seen.year <= last_year) for seen in design.counts)
    fitted = any(seen.kind == "removals" for seen in design.observations)
    hunted = design.series.catch is not None and np.nansum(design.series.catch) > 0
    return "initial_size" in free(design.parameters) and counted and hunted and not fitted


def excess(
    xp: Any, design: AgeDesign, values: Mapping[str, Any], rise: Any, last_year: float = np.inf
) -> Any:
    """Return how far a run lies above the counts, as a share of them: 0 is the ridge.

    Fixed catches magnify any error in the initial size year by year, so given the rest it may be
    known to a part in a thousand. Where density dependence makes the stock forget its start, the
    `rise` of its log above a usual value takes over.
    """
    past, level, precision = design.run(xp, values), 0.0, 0.0
    for seen in design.counts:
        errors = seen.counts
        weights = (seen.year <= last_year) / (errors.log_variance + errors.estimated * _USUAL_CV**2)
        expected = seen.predict(xp, values, past)[0]
        level = level + (expected * (weights / errors.positive)[:, None]).sum(axis=0)
        precision += weights.sum()
    return level / precision - 1 + precision**-0.5 * rise


@dataclass(frozen=True)
class Density:
    """The posterior in some coordinates, given the observations up to `last_year`."""

    coordinates: Coordinates
    last_year: float = np.inf

    def __call__(self, points: Any) -> Any:
        """Return the log density at points (unknown, draw)."""
        values, log_jacobian = self.coordinates.values(points)
        return log_jacobian + log_posterior(self.coordinates.design, values, self.last_year)

    @cached_property
    def taped(self) -> Any:
        """A function from one point to its log density and gradient."""
        # Imported here, since it loads Numba and would slow --help.
        from sealbayes.inference.tape.tracing import Tape

        if not self.coordinates.size:
            raise InputError("Every parameter is fixed, so there is nothing to fit. Free one.")
        start = self.coordinates.start()
        return Tape(lambda point: [self(point[:, None])], start.size, start)
