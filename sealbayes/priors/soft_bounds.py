"""PyMC transforms for bounded parameters."""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pymc.logprob.transforms import Transform

from sealbayes.priors.scales import Scale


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


class OnScale(Transform):
    """Sample on a `Scale`, measured from a value and in a `unit` of that scale."""

    name = "scaled"
    ndim_supp = 0
    keeps_support = True

    def __init__(self, scale: Scale, value: float, unit: float) -> None:
        self.centre, self.unit = np.array(scale.position(np.array(value))), np.array(unit)
        ends = [np.array(end, float) if math.isfinite(end) else None for end in scale[:2]]
        self.inner: Any = None
        if any(end is not None for end in ends):
            self.inner = SoftBounds(scale.unit, *scale[:2]) if scale.unit else Interval(*ends)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return ((self.inner.forward(value) if self.inner else value) - self.centre) / self.unit

    def backward(self, value: Any, *inputs: Any) -> Any:
        position = self.centre + self.unit * value
        return self.inner.backward(position) if self.inner else position

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        position = self.centre + self.unit * value
        stretch = self.inner.log_jac_det(position) if self.inner else pt.zeros_like(value)
        return stretch + np.log(self.unit)
