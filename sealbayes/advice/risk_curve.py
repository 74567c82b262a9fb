"""The risks of every constant catch, from the very futures that the advice was worked out in."""

from __future__ import annotations

import heapq
import math
from collections.abc import Iterable
from dataclasses import dataclass, field
from itertools import pairwise
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice import decisions
from sealbayes.advice.futures import Futures
from sealbayes.advice.rule import Rule
from sealbayes.common.arrays import Array

# The 95% limits, the 50% limits and the median, from the outside in.
QUANTILES = (0.025, 0.975, 0.25, 0.75, 0.5)
# A line between two catches may miss the one midway by this much: a probability, and a share of
# the stock. That one is then kept too, which leaves about a quarter of the miss.
_CHANCE_MISSED, _STOCK_MISSED = 0.01, 0.03
# Over a longer step in probability, an S-shaped curve could cross the line just at its middle.
_LONGEST_STEP = 0.15
# A bound on the time, for a model whose futures do not change smoothly with the catch.
_MOST_STOPS = 120


class Stop(NamedTuple):
    """A simulated catch, with its row of a decision table. `fan` is (quantile, year)."""

    catch: float
    row: dict[str, Any]
    fan: Array

    @property
    def chances(self) -> Array:
        """Those of meeting the rule, and of falling below N30."""
        return np.array([self.row["p_objective"], self.row["p_below_n30"]])


@dataclass(frozen=True, eq=False)
class RiskCurve:
    """Simulates a catch when it is first asked for."""

    futures: Futures
    rule: Rule
    levels: decisions.Levels
    _known: dict[float, Stop] = field(default_factory=dict)

    def at(self, catch: float) -> Stop:
        """Return the risks of this many animals a year."""
        if catch not in self._known:
            harvest = self.futures.quota(catch)
            scenario, row = decisions.outcome("", harvest, self.futures, self.rule, self.levels)
            fan = np.quantile(scenario.abundance, QUANTILES, axis=0)
            self._known[catch] = Stop(catch, {"quota": catch} | row, fan)
        return self._known[catch]

    @property
    def everything(self) -> int:
        """A catch of more animals than there are. No larger one has other risks."""
        return math.ceil(2 * self.futures.draws["abundance"][:, -1].max())

    def stops(self, named: Iterable[float]) -> list[Stop]:
        """Return these catches, and so many among them that a line between any two is true."""
        catches = {0, *named}
        waiting: list[tuple[float, float, float]] = [
            (-math.inf, low, high) for low, high in pairwise(sorted(catches))
        ]
        most = len(catches) + _MOST_STOPS
        while waiting and len(catches) < most:
            _, low, high = heapq.heappop(waiting)
            # Far beyond the advice, the risks change most near the lower end.
            middle = round(min((low + high) / 2, 1.5 * low or math.inf))
            middle = max(middle, math.floor(low) + 1)
            if middle >= high or self._miss(low, None, high) < 1:
                continue
            catches.add(middle)
            miss = self._miss(low, middle, high)
            for left, right in (low, middle), (middle, high):
                step = float(np.abs(self.at(left).chances - self.at(right).chances).max())
                if (need := max(miss, step / _LONGEST_STEP)) > 1:
                    heapq.heappush(waiting, (-need, left, right))
        return [self.at(catch) for catch in sorted(catches)]

    def _miss(self, low: float, middle: float | None, high: float) -> float:
        """Return how far a line misses a catch between its ends, as a multiple of what it may.

        With no `middle`, return the most that it could miss any by, given that risks only rise.
        """
        ends = self.at(low), self.at(high)
        if middle is None:
            true, weight, times = ends[1], 0.0, 2.0
        else:
            true, weight, times = self.at(middle), (middle - low) / (high - low), 1.0
        chances = ends[0].chances + weight * (ends[1].chances - ends[0].chances) - true.chances
        fan = ends[0].fan + weight * (ends[1].fan - ends[0].fan) - true.fan
        sizes = np.abs(fan) / np.maximum(true.fan, self.levels["n70"])
        # The earlier years are only drawn, but the last is quoted.
        stock = max(sizes[:, -1].max(), sizes.max() / 10)
        return times * max(np.abs(chances).max() / _CHANCE_MISSED, stock / _STOCK_MISSED)
