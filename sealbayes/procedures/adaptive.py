"""The default procedure: a share of what the production model says that the stock can add."""

from __future__ import annotations

from dataclasses import dataclass
from typing import ClassVar

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.defaults import DefaultFloat
from sealbayes.procedures.base import Assessment, Procedure, ramp
from sealbayes.procedures.filter_bank import FilterBank
from sealbayes.procedures.record import Record


@dataclass(frozen=True)
class Adaptive(Procedure):
    """A share of the stock's greatest growth, as the production model learns it from the counts.

    The limit is `share` x rmax x the stock, cut in a straight line from N70 to nothing at N30.
    The stock and its largest past size are posterior means. For rmax it is the harmonic mean, which
    stays low for as long as the counts leave slow growth possible.

    Parameters
    ----------
    share
        The default was tuned on simulated herds. Unless it is given, `evaluate` tunes it anew.
    """

    share: float = DefaultFloat(0.37)
    greatest: ClassVar[dict[str, float]] = {"share": 3}

    def _assessment(self, record: Record, is_alone: bool) -> Assessment:
        bank = FilterBank(record)

        def limit() -> Array:
            bank.catch_up()
            stock = bank.mean(bank.animals)
            largest = np.maximum(bank.mean(bank.largest), stock)
            rate = self.share / bank.mean(1 / bank.rmax)
            return rate * bank.unit * stock * ramp(stock, 0.3 * largest, 0.7 * largest)

        return limit
