"""The trend model's priors and its heavy tails. docs/models/trend.md says how they were learnt."""

import math
from typing import Any

from sealbayes.priors.bounded import Bounded
from sealbayes.priors.prior import Prior

DEFAULTS: dict[str, Bounded | float] = {
    "r": Bounded(Prior("Normal", mu=0.008, sigma=0.01)),
    "sigma_process": Bounded(Prior("LogNormal", mu=math.log(0.035), sigma=1.6), 0, 1),
    "sigma_obs": Bounded(Prior("LogNormal", mu=math.log(0.04), sigma=1.35), 0, 2),
    "sigma_drift": Bounded(Prior("LogNormal", mu=math.log(0.06), sigma=0.7), 0, 1),
    "drift_persistence": Bounded(Prior("Beta", alpha=19, beta=3.3), 0, 1),
    "shock_chance": 0.03,
    "slip_chance": 0.04,
}
CHANCES = ("shock_chance", "slip_chance")
FIRST_SD = 2.0
# In logs. A shock is more often a fall than a rise.
SHOCK_MEAN, _SHOCK_SD, _SLIP_SD, _WIDER = -0.2, 0.4, 0.7, 3.0


def range_of(name: str) -> tuple[float, float]:
    """Return the values that a parameter can take."""
    if name in (*CHANCES, "drift_persistence", "counted_share"):
        return 0, 1
    return (0 if name.startswith(("sigma_", "factor_")) else -math.inf), math.inf


def shock_variance(sigma_process: Any) -> Any:
    """Return what a year with a shock adds to the variance of log growth."""
    return (_WIDER**2 - 1) * sigma_process**2 + _SHOCK_SD**2


def slip_variance(sigma_obs: Any) -> Any:
    """Return what a slip adds to the variance of a log count."""
    return (_WIDER**2 - 1) * sigma_obs**2 + _SLIP_SD**2
