"""The animals that past hunts removed, and whether a stock could have borne them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from numbers import Real
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_number
from sealbayes.data.stock import StockData
from sealbayes.dynamics.ages import LEAST_LEFT, OVERCATCH_SD

# A catch three SDs of misfit above the animals present.
_UNBEARABLE = float(np.exp(3 * OVERCATCH_SD))
_HEAVY = 0.5


def checked_factors(given: Any) -> tuple[float, float]:
    """Read `struck_and_lost`: animals killed for each one landed, of pups and of 1+."""
    factors = [given] if isinstance(given, Real | str) or given is None else list(given)
    if len(factors) not in (1, 2):
        raise InputError("struck_and_lost is one factor, or two: for pups and for 1+.")
    name = "struck_and_lost (animals killed for each one landed, such as 1.05)"
    return require_number(name, factors[0], 1, 10), require_number(name, factors[-1], 1, 10)


@dataclass(frozen=True)
class Removals:
    """Animals killed each year: pups, 1+ of unknown age, and 1+ by age (year, age)."""

    data: StockData
    pups: Array
    older: Array
    by_age: Array

    @classmethod
    def of(cls, data: StockData, factors: tuple[float, float], ages: int) -> Removals:
        """Apply the struck-and-lost factors. A catch that is not known yet acts on no survey."""
        catches, by_age = data._tables["catches"], np.zeros((data.years.size, ages))
        if aged := data._tables.get("catch_at_age"):
            cells = aged["year"] - data.years[0], aged["age"].astype(int).clip(max=ages) - 1
            np.add.at(by_age, cells, aged["catch"])
        older = np.where(by_age.any(axis=1), 0, np.nan_to_num(catches["older"]))
        pups = np.nan_to_num(catches["pups"])
        return cls(data, factors[0] * pups, factors[1] * older, factors[1] * by_age)

    def yearly(self, draw_axes: int) -> list[Array]:
        """Return the arguments of `KnownCatch` by year, for numbers with this many draw axes."""
        return [
            self.pups,
            self.older,
            self.by_age.reshape(*self.by_age.shape, *[1] * (2 + draw_axes)),
        ]

    def require_bearable(self, run: Draws, stock: str) -> None:
        """Refuse the first catch that exceeds the animals of this run's median."""
        for stage, rates in self._rates(run).items():
            if (over := np.flatnonzero(rates > _UNBEARABLE)).size:
                raise InputError(self._too_large(stage, over[0], f"all that {stock} would hold"))

    def require_below_surveys(self) -> None:
        """Refuse a pup catch far above that year's survey of the pups born."""
        data = self.data
        caught = self.pups[data.count_index] * (data.count_year >= data.years[0])
        if (over := data.count_index[caught > data.count * np.exp(4 * data.se / data.count)]).size:
            raise InputError(self._too_large("pups", over[0], "all that the survey allows"))

    def warnings(self, run: Draws) -> Iterator[str]:
        """Warn of years whose catch takes implausibly much of the fitted stock."""
        for (stage, rates), limit in zip(
            self._rates(run).items(), (1 - LEAST_LEFT, _HEAVY), strict=True
        ):
            if rates.max() > limit:
                years = ", ".join(map(str, self.data.years[rates > limit][:8]))
                yield Finding(
                    "heavy_catch",
                    f"The catch takes over {limit:.0%} of the fitted {stage} in {years}, so it "
                    "forces the stock to be this large. Check those catches.",
                )

    def _rates(self, run: Draws) -> dict[str, Array]:
        pups = np.median(run["pups"], axis=0)
        older = np.median(run["abundance"] - run["pups"], axis=0)
        with np.errstate(all="ignore"):
            rates = np.nan_to_num(
                [self.pups / pups, (self.older + self.by_age.sum(axis=1)) / older]
            )
        # Once one catch has emptied the stock every later one fails too, and is not the cause.
        failed = np.cumsum(rates.max(axis=0) > _UNBEARABLE)
        rates[:, 1:] *= failed[:-1] == 0
        return {"pups": rates[0], "animals aged 1+": rates[1]}

    def _too_large(self, stage: str, at: int, limit: str) -> str:
        killed = self.pups[at] if stage == "pups" else self.older[at] + self.by_age[at].sum()
        return (
            f"{self.data.source}: the catch of {self.data.years[at]} ({killed:,.0f} {stage}) "
            f"exceeds {limit}. Check that year's catch, the units, and the prior of initial_size."
        )
