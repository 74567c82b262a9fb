"""The harp seal's three density feedbacks, after Lett, Mohn and Gray (1978)."""

import math
from typing import Any, NamedTuple

from sealbayes.dynamics.ages import TRACE, Breeding, State, Stock, along_ages, logistic, on_logit

AGES = 25
OLDER_MOTHERS = 1.06
# The paper's ogive is the sine of an angle, in degrees, that rises with age.
OGIVE_ANGLE, OGIVE_SLOPE = 31.34, 19.91
# At this many logits a degree, a logistic curve stays within 0.11 of the paper's sine.
LOGITS_PER_DEGREE = 1.35 / OGIVE_SLOPE


class Response(NamedTuple):
    """A rate that depends on a stock size, with a `level` and a `slope` at the `pivot` size.

    It is a line cut off at its bounds or, if `smooth`, a logistic curve in log size that has the
    same tangent at the pivot. Sizes are in millions.
    """

    level: Any
    slope: Any
    pivot: float
    lower: float
    upper: float
    smooth: bool = False

    def at(self, xp: Any, size: Any) -> Any:
        """Return the rate at this size."""
        if not self.smooth:
            return xp.clip(self.level + self.slope * (size - self.pivot), self.lower, self.upper)
        below, above, width = (
            self.level - self.lower,
            self.upper - self.level,
            self.upper - self.lower,
        )
        power = self.slope * self.pivot * width / (below * above)
        logit = xp.log(below / above) + power * xp.log((size + TRACE) / self.pivot)
        return self.lower + width * logistic(xp, logit)


def ogive(xp: Any, years_past_mean: Any, slope: Any, smooth: bool) -> Any:
    """Return the share mature at an age this far above the mean age of whelping."""
    if smooth:
        return logistic(xp, LOGITS_PER_DEGREE * slope * years_past_mean)
    return xp.sin(xp.clip(OGIVE_ANGLE + slope * years_past_mean, 0, 90) * (math.pi / 180))


class Feedbacks(NamedTuple):
    """One year's vital rates of a harp seal stock: a `Life` for `dynamics.ages`.

    Pregnancy depends on last year's animals aged 2+, the mean age of whelping on those aged 1+
    five years before, and pup mortality on this year's escapement. `pregnancy_effect` adds to
    the logit of pregnancy and `pup_effect` to the log of pup mortality; `pup_noise` then adds to
    that mortality itself. `million` is the animals that the responses count as one million.
    """

    pregnancy: Response
    whelping: Response
    pups: Response
    mortality: Any
    ogive_slope: Any = OGIVE_SLOPE
    pregnancy_effect: Any = 0.0
    pup_effect: Any = 0.0
    pup_noise: Any = 0.0
    plus_group: bool = False
    million: float = 1e6

    @property
    def older_mothers(self) -> float:
        return 1.0 if self.plus_group else OLDER_MOTHERS

    def whelping_age(self, xp: Any, stock: Stock | State) -> Any:
        """Return the mean age of whelping, in years."""
        return self.whelping.at(xp, stock.earlier[-1] / self.million)

    def breeding(self, xp: Any, stock: Stock) -> Breeding:
        usual = self.pregnancy.at(xp, stock.adults / self.million)
        mean_age = self.whelping_age(xp, stock)
        past_mean = along_ages(xp, AGES, mean_age) - mean_age
        maturity = ogive(xp, past_mean, self.ogive_slope, self.whelping.smooth)
        return Breeding(on_logit(xp, usual, self.pregnancy_effect), maturity)

    def pup_mortality(self, xp: Any, escapement: Any) -> Any:
        usual = self.pups.at(xp, escapement / self.million)
        return usual * xp.exp(self.pup_effect) + self.pup_noise
