"""A PyMC transform for bounded parameters that keeps a straight ridge straight."""

import math
from typing import Any

import pytensor.tensor as pt
from pymc.logprob.transforms import Transform


class SoftBounds(Transform):
    """Sample on a scale that is linear, except within about one `unit` of a bound.

    Data often fix a sum of parameters. On log scales that is a thin ridge with a sharp corner,
    where NUTS diverges and bridge sampling finds no overlap.
    """

    name = "soft"
    ndim_supp = 0
    keeps_support = True

    def __init__(self, unit: float, lower: float = 0.0, upper: float = math.inf) -> None:
        self.bound, self.unit = (lower, unit) if math.isfinite(lower) else (upper, -unit)
        self.width = (upper - lower) / unit

    def forward(self, value: Any, *inputs: Any) -> Any:
        inside = (value - self.bound) / self.unit
        free = inside + pt.log(-pt.expm1(-inside))
        return free - pt.log(-pt.expm1(inside - self.width)) if self.width < math.inf else free

    def backward(self, value: Any, *inputs: Any) -> Any:
        inside = pt.softplus(value)
        if self.width < math.inf:
            inside -= pt.softplus(value - self.width)
        return self.bound + self.unit * inside

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        stretch = math.log(abs(self.unit) * -math.expm1(-self.width)) - pt.softplus(-value)
        return stretch - pt.softplus(value - self.width) if self.width < math.inf else stretch
