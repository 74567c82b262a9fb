"""Confidence intervals of point estimates."""

import math
from collections.abc import Mapping, Sequence
from statistics import NormalDist
from typing import NamedTuple

import numpy as np

from sealbayes.common.limits import require_number
from sealbayes.common.rows import Rows


class PointEstimate(NamedTuple):
    """A value and its SE (NaN at a bound); the interval is symmetric on the named `scale`.

    A logit is of the way from `least` to `most`.
    """

    value: float
    se: float
    scale: str = "linear"
    least: float = 0.0
    most: float = 1.0

    def limits(self, z: float) -> tuple[float, float]:
        """Return the Wald interval of `z` standard errors."""
        steps = np.array([-z, z]) * self.se
        if np.isnan(self.se):
            return np.nan, np.nan
        if self.scale == "log":
            with np.errstate(over="ignore"):
                lower, upper = self.value * np.exp(steps / self.value)
        elif self.scale == "logit":
            width = self.most - self.least
            way = (self.value - self.least) / width
            logits = np.log(way / (1 - way)) + steps / (width * way * (1 - way))
            lower, upper = self.least + width * (1 + np.tanh(logits / 2)) / 2
        elif self.scale == "linear":
            lower, upper = self.value + steps
        else:
            # An autoregression coefficient lies in (-1, 1); "slope" is that less 1.
            shift = {"autoregression": 0.0, "slope": 1.0}[self.scale]
            c = self.value + shift
            lower, upper = np.tanh(np.arctanh(c) + steps / (1 - c**2)) - shift
        return float(lower), float(upper)


class Profile(NamedTuple):
    """Rising values of a quantity, and twice the fall in the best log likelihood at each."""

    value: Sequence[float]
    deviance: Sequence[float]
    bounds: Sequence[float]

    def limits(self, z: float) -> tuple[float, float]:
        """Return the outermost values where the deviance crosses z squared, or else the bounds."""
        value, root = np.array(self.value), np.sqrt(self.deviance)
        inside, limits = np.flatnonzero(root <= z), []
        for near, side in (inside[0], -1), (inside[-1], 1):
            if not 0 <= (far := near + side) < value.size:
                limits.append(self.bounds[side > 0])
                continue
            share = (z - root[near]) / (root[far] - root[near])
            if np.isinf(value[[near, far]]).any():
                limits.append(1 / ((1 - share) / value[near] + share / value[far]))
            else:
                limits.append(value[near] + share * (value[far] - value[near]))
        return float(limits[0]), float(limits[1])


class Animals(NamedTuple):
    """A number of animals, which cannot be below the `seen` ones."""

    value: float
    se: float
    seen: float

    def limits(self, z: float) -> tuple[float, float]:
        """Return the interval in which the animals never seen are log-normal."""
        unseen = max(self.value - self.seen, 1e-9)
        factor = math.exp(z * math.sqrt(math.log1p((self.se / unseen) ** 2)))
        # With nearly all seen, the log-normal's upper limit would shrink to nothing.
        upper = max(self.seen + unseen * factor, self.value + z * self.se)
        # And its lower limit would exclude that none was missed, even where that is likely.
        maybe_none = self.seen > 0 and math.exp(-unseen) > NormalDist().cdf(-z)
        return min(self.seen + (0 if maybe_none else unseen / factor), self.value), upper


def standard_errors(interval: float) -> float:
    """Return half the width of a Normal interval at this level, in SEs."""
    level = require_number("interval", interval, 0, 1, above=True, below=True)
    return NormalDist().inv_cdf((1 + level) / 2)


def confidence_rows(
    estimates: Mapping[str, PointEstimate | Animals],
    profiles: Mapping[str, Profile],
    interval: float,
) -> Rows:
    """Summarise each estimate, with the limits of its profile if it has one."""
    z, rows = standard_errors(interval), {}
    if profiles:
        require_number("The interval of a profile", interval, 0, 0.999)
    for name, point in estimates.items():
        lower, upper = profiles.get(name, point).limits(z)
        limits = {"lower": lower, "upper": upper, "interval": interval}
        rows[name] = {"estimate": point.value, "se": point.se} | limits
    return rows
