"""The agencies' two rules that take a share of the surveys' estimate, with no model."""

from __future__ import annotations

from dataclasses import dataclass
from statistics import NormalDist
from typing import ClassVar

import numpy as np

from sealbayes.common import defaults
from sealbayes.common.arrays import Array
from sealbayes.common.defaults import DefaultFloat
from sealbayes.procedures.base import Assessment, Procedure, first_size, ramp, relative
from sealbayes.procedures.record import Record

# Nmin is this quantile of the estimate.
NMIN_QUANTILE = 0.2
_HALF_LIFE = 3.0


def nmin_share(log_sd: Array | float) -> Array:
    """Return Nmin as a share of a log-normal estimate, given the SD of its log."""
    return np.exp(NormalDist().inv_cdf(NMIN_QUANTILE) * log_sd)


@dataclass(frozen=True)
class PBR(Procedure):
    """The potential biological removal of the last survey (Wade 1998).

    It is Nmin x `rmax` / 2 x `recovery_factor`, where Nmin is the survey's 20th percentile.

    Parameters
    ----------
    recovery_factor
        From 0 to 1. Unless it is given, `evaluate` tunes it.
    rmax
        The greatest yearly growth: 0.12 is 12%.
    """

    recovery_factor: float = DefaultFloat(defaults.RECOVERY_FACTOR)
    rmax: float = defaults.RMAX
    greatest: ClassVar[dict[str, float]] = {"recovery_factor": 1, "rmax": 1}

    def _assessment(self, record: Record, is_alone: bool) -> Assessment:
        def limit() -> Array:
            counts = record.counts
            last = [count for count in counts if count.year == counts[-1].year]
            estimate = np.mean([count.animals for count in last], axis=0)
            sd = np.linalg.norm([count.sd for count in last], axis=0) / len(last)
            return estimate * nmin_share(sd) * self.rmax / 2 * self.recovery_factor

        return limit


@dataclass(frozen=True)
class Tiers(Procedure):
    """A share of the stock, cut in a straight line from N70 to nothing at N30.

    The stock is the mean of the log counts, weighed by their precision, and by half as much for
    each three years of age. N70 and N30 are shares of the largest such mean so far.

    Parameters
    ----------
    rate
        The share a year above N70: 0.03 is 3%. Unless it is given, `evaluate` tunes it.
    """

    rate: float = DefaultFloat(0.025)
    greatest: ClassVar[dict[str, float]] = {"rate": 0.5}

    def _assessment(self, record: Record, is_alone: bool) -> Assessment:
        def limit() -> Array:
            unit, year = first_size(record), record.events[0].year
            weight = weighted = largest = stock = np.zeros(1)
            for count in record.counts:
                kept, year = 0.5 ** ((count.year - year) / _HALF_LIFE), count.year
                weight = kept * weight + 1 / count.sd**2
                weighted = kept * weighted + np.log(relative(count.animals, unit)) / count.sd**2
                stock = unit * np.exp(weighted / weight)
                largest = np.maximum(largest, stock)
            return self.rate * stock * ramp(stock, 0.3 * largest, 0.7 * largest)

        return limit
