"""What the harp model adds to the coordinates of every model with ages."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from sealbayes.models.ages.coordinates import Coordinates
from sealbayes.models.harp.priors import CURVE_BOUNDS
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.scales import LogScale, Scale

_LEVEL, _SLOPE = "pregnancy_level", "pregnancy_slope"


class OnTheLogit(Coordinates):
    """Samples of females fix a line in the logit of pregnancy, so that line is what is sampled."""

    def _scale(self, name: str, prior: Bounded) -> Scale | LogScale:
        return Scale(*prior.support) if name == _LEVEL else super()._scale(name, prior)

    def _straighten(self, points: Any, values: dict[str, Any], stretch: dict[str, Any]) -> None:
        if not {_LEVEL, _SLOPE} <= self.blocks.keys():
            return
        # A factor would move any other bound.
        if set(self.design.parameters[_SLOPE].support) <= {-math.inf, 0.0, math.inf}:
            factor = _steepness(values[_LEVEL]) / _steepness(self.blocks[_LEVEL].start)
            values[_SLOPE] = values[_SLOPE] * factor
            stretch[_SLOPE] = stretch[_SLOPE] + np.log(factor)


def _steepness(level: Any) -> Any:
    """Return the curve's slope in its logit at this level, but for a constant."""
    lower, upper = CURVE_BOUNDS["pregnancy"]
    return (level - lower) * (upper - level)
