"""Harvest scenarios. A catch follows that year's count and precedes growth."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar

from sealbayes.core.arrays import Array
from sealbayes.core.errors import InputError
from sealbayes.core.limits import require_number, require_whole


@dataclass(frozen=True)
class Quota:
    """The same catch every year.

    Parameters
    ----------
    animals
        Animals a year; fewer are taken if fewer are present.
    """

    animals: float
    _kind: ClassVar[str] = "quota"

    def __post_init__(self) -> None:
        object.__setattr__(self, "animals", require_number("A quota", self.animals, 0))

    def __str__(self) -> str:
        return f"quota {self.animals:,.10g}"

    @property
    def _value(self) -> Any:
        return self.animals

    def _require_years(self, years: range) -> None:
        """Any years will do."""

    def _wanted(self, step: int, present: Array) -> Array | float:
        return self.animals


@dataclass(frozen=True)
class Rate:
    """The same share of the population every year.

    Parameters
    ----------
    share
        From 0 to 1, of the animals present: 0.05 is 5%.
    """

    share: float
    _kind: ClassVar[str] = "rate"

    def __post_init__(self) -> None:
        share = require_number("A harvest rate (0.05 for 5%)", self.share, 0, 1)
        object.__setattr__(self, "share", share)

    def __str__(self) -> str:
        return f"rate {100 * self.share:.10g}%"

    @property
    def _value(self) -> Any:
        return self.share

    def _require_years(self, years: range) -> None:
        """Any years will do."""

    def _wanted(self, step: int, present: Array) -> Array | float:
        return self.share * present


@dataclass(frozen=True, init=False)
class Schedule:
    """A catch for each year of the projection.

    Parameters
    ----------
    catches
        Animals by calendar year; or in order, from the first year whose catch is not in the data.
    """

    catches: tuple[float, ...]
    first_year: int | None
    _kind: ClassVar[str] = "schedule"

    def __init__(self, catches: Mapping[int, float] | Sequence[float]) -> None:
        first_year, amounts = None, catches
        if hasattr(catches, "items"):
            by_year = {
                require_whole("A schedule's year", y, 0, 9999): c for y, c in catches.items()
            }
            first_year = min(by_year, default=0)
            for year in range(first_year, max(by_year, default=-1) + 1):
                if year not in by_year:
                    raise InputError(f"The schedule has no catch for {year}. Give 0 if it is none.")
            amounts = [by_year[year] for year in sorted(by_year)]
        if not isinstance(amounts, Iterable) or isinstance(amounts, str):
            raise InputError("A schedule is a list of catches, or catches by year.")
        checked = tuple(require_number("A scheduled catch", amount, 0) for amount in amounts)
        if not checked:
            raise InputError("The schedule is empty: give a catch for each year.")
        object.__setattr__(self, "catches", checked)
        object.__setattr__(self, "first_year", first_year)

    def __str__(self) -> str:
        return f"schedule {self.catches[0]:,.10g} to {self.catches[-1]:,.10g}"

    @property
    def _value(self) -> Any:
        return list(self.catches)

    def _require_years(self, years: range) -> None:
        first = years[0] if self.first_year is None else self.first_year
        if range(first, first + len(self.catches)) != years:
            raise InputError(
                f"The schedule covers {first}-{first + len(self.catches) - 1}, but this projection "
                f"needs a catch for each of {years[0]}-{years[-1]}. Change the schedule or years."
            )

    def _wanted(self, step: int, present: Array) -> Array | float:
        return self.catches[step]


Harvest = Quota | Rate | Schedule
