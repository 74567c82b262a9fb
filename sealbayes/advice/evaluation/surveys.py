"""What a plan of surveys can show."""

import math
from statistics import NormalDist

import numpy as np

DECLINE_YEARS, _LEVEL = 10, 0.05


def chance_of_detecting(decline: float, every: int, cv: float) -> float:
    """Return the power of a one-sided test of the slope of the log counts.

    The stock loses the share `decline` at a steady rate over ten years. It is surveyed at the start
    and then at this interval, with a CV that is known.
    """
    years = np.arange(0, DECLINE_YEARS + 1, every)
    if years.size < 2:
        return 0.0
    error = math.sqrt(math.log1p(cv**2) / np.sum((years - years.mean()) ** 2))
    slope, normal = -math.log1p(-decline) / DECLINE_YEARS, NormalDist()
    return normal.cdf(slope / max(error, 1e-12) + normal.inv_cdf(_LEVEL))
