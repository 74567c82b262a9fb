"""The production model's priors. docs/production.md gives their reasons."""

import math

from sealbayes.models.counts.observation import SPREAD
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.prior import Prior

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
# Where a user's prior may lie; any other parameter is positive.
_RANGES = {"rmax": (0, 1), "drift_persistence": (-1, 1), "counted_share": (0, 1)}
_RANGES |= {"struck_and_lost": (1, 10)}


def range_of(name: str) -> tuple[float, float]:
    """Return the values that a parameter can take."""
    return (-math.inf, math.inf) if name.startswith("beta_") else _RANGES.get(name, (0, math.inf))
