"""The production model's priors. docs/models/production.md gives their reasons."""

import math
from typing import Any

from sealbayes.models.counts.observation import SPREAD
from sealbayes.models.counts.priors import uncertain
from sealbayes.priors.bounded import Bounded, prior_quantile
from sealbayes.priors.prior import Prior, PriorOrValue

DRIFT_WEIGHT = 0.2
# The range of the log of the capacity, as counted: about the mean log count and the greatest.
BELOW_THE_MEAN, ABOVE_THE_GREATEST = 0.4, 1.6
DEFAULTS = {
    "rmax": Bounded(Prior("LogNormal", mu=math.log(0.07), sigma=0.5), 0, 0.15),
    "shape": Bounded(Prior("LogNormal", mu=math.log(2.39), sigma=0.6), 0),
    "sigma_process": Bounded(Prior("HalfNormal", sigma=0.04), 0),
    "sigma_passing": Bounded(Prior("HalfNormal", sigma=0.07), 0),
    "sigma_obs": Bounded(SPREAD, 0),
    "sigma_drift": Bounded(Prior("HalfNormal", sigma=0.08), 0),
    "drift_persistence": Bounded(Prior("Uniform", lower=0.6, upper=0.98), 0.6, 0.98),
}
DRIFT = ("sigma_drift", "drift_persistence")
# The stock as a share of the capacity, when the catches begin before the counts.
DEPLETION = Bounded(Prior("Beta", alpha=2, beta=1), 0, 1)
# The share that a known die-off killed, and the part of that which came before the year's count.
DIE_OFF = Bounded(Prior("Beta", alpha=1.5, beta=2.5), 0, 1)
BEFORE_THE_COUNT = Bounded(Prior("Uniform", lower=0, upper=1), 0, 1)
# On the log of the capacity: of one SD of a covariate, and of a year's drift.
ON_CAPACITY = Bounded(Prior("Normal", mu=0, sigma=0.3))
# It has no weight near 0, since the model without that drift stands for none.
CAPACITY_DRIFT = Bounded(Prior("LogNormal", mu=math.log(0.04), sigma=0.5), 0)
SCORE = Bounded(Prior("Normal", mu=0, sigma=1))
# The options that may be uncertain, with the value at which they change nothing.
NEUTRAL = {"counted_share": 1.0, "struck_and_lost": 1.0, "bycatch": 0.0, "bycatch_share": 0.0}
# Where a user's prior may lie; any other parameter is positive.
_RANGES: dict[str, tuple[float, float]] = {"rmax": (0, 1), "drift_persistence": (-1, 1)}
_RANGES |= {"counted_share": (0, 1)}
_RANGES |= {"struck_and_lost": (1, 10), "bycatch_share": (0, 0.5), "initial_depletion": (0, 2)}


def range_of(name: str) -> tuple[float, float]:
    """Return the values that a parameter can take."""
    if name.startswith(("beta_", "method_", "catch_level")):
        return -math.inf, math.inf
    return (0, 1) if name.startswith("die_off_") else _RANGES.get(name, (0, math.inf))


def uncertain_options(model: Any) -> dict[str, PriorOrValue]:
    """Return the counted share and the further removals in use; for a column, its factor."""
    found = {}
    for name, neutral in NEUTRAL.items():
        given = getattr(model, name)
        if name == "bycatch" and isinstance(given, str):
            given = 1.0
        prior = uncertain(name, given, getattr(model, f"{name}_cv"), *range_of(name))
        if prior != neutral:
            found[name] = prior
    return found


def median_of(model: Any, name: str) -> float:
    """Return the prior median of the counted share or of a further removal."""
    prior = uncertain_options(model).get(name, NEUTRAL[name])
    confined = prior if isinstance(prior, float) else Bounded(prior, *range_of(name))
    return float(prior_quantile(confined, 0.5)[0])
