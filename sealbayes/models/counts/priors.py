"""Priors that the models of counts have in common."""

import math
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.prior import Prior, PriorOrValue, as_prior

# On log growth, of one SD of a covariate.
EFFECT = Bounded(Prior("StudentT", nu=3, mu=0, sigma=0.05))


def uncertain(name: str, given: Any, cv: float | None, lower: float, upper: float) -> PriorOrValue:
    """Read the counted share or a further removal: a prior, or a number with any CV."""
    prior = as_prior(name, given)
    if isinstance(prior, float):
        require_number(name, prior, lower, upper, above=name == "counted_share")
    if cv is None or not require_number(f"{name}_cv (0.1 for 10%)", cv, 0, 2):
        return prior
    if not isinstance(prior, float):
        raise InputError(f"{name} has a prior, which holds its uncertainty: drop {name}_cv.")
    if prior in (lower, upper):
        raise InputError(f"{name}_cv is the CV of {name}, which is {prior:g}: give {name} too.")
    if name == "struck_and_lost":
        return Prior("TruncatedNormal", mu=prior, sigma=cv * (prior - 1), lower=lower)
    if name != "counted_share":
        variance = math.log1p(cv**2)
        return Prior("LogNormal", mu=math.log(prior) - variance / 2, sigma=math.sqrt(variance))
    size = (1 - prior) / (prior * cv**2) - 1
    if size * min(prior, 1 - prior) < 0.5:
        raise InputError(
            f"A counted share of {prior:g} lies too near 0 or 1 for a CV of {cv:g}. Give a "
            "smaller CV, or a prior as the share."
        )
    return Prior("Beta", alpha=size * prior, beta=size * (1 - prior))
