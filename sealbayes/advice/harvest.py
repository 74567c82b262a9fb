"""Harvest scenarios. A catch follows that year's count and precedes growth."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, fields
from typing import Any, ClassVar

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number, require_whole
from sealbayes.results.protocol import HarvestRule, Split


class Divisible:
    """A harvest that a model with ages or sexes can divide among its animals."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _kind: ClassVar[str]
    pup_share: float | None
    fleets: Any
    stages: Any

    def _settle(self, **checked: Any) -> None:
        """Store the fields that a subclass has checked, and check how the catch is divided."""
        for name, value in checked.items():
            object.__setattr__(self, name, value)
        if self.pup_share is not None:
            share = require_number("pup_share (0.15 for 15%)", self.pup_share, 0, 1)
            object.__setattr__(self, "pup_share", share)
        for option in ("fleets", "stages"):
            if (given := getattr(self, option)) is None:
                continue
            try:
                weights = {str(k): require_number("", v, 0) for k, v in dict(given).items()}
            except (TypeError, ValueError):
                weights = {}
            if not sum(weights.values()):
                raise InputError(f"{option} must give weights by name, at least 0 and not all 0.")
            object.__setattr__(self, option, tuple(weights.items()))
        if self.stages is not None and self.pup_share is not None:
            raise InputError("stages can name the pups too: drop pup_share.")

    def _require_years(self, years: range) -> None:
        """Refuse years that the harvest does not cover. Only a schedule has any."""

    def _wanted(self, step: int, present: Array) -> Array | float:
        raise NotImplementedError

    def _started(self, seed: int) -> HarvestRule:
        """Return what a model runs."""
        return HarvestRule(self._kind, self._split, self._wanted)

    @property
    def _split(self) -> Split:
        return Split(self.pup_share, getattr(self, "pup_rate", None), self.fleets, self.stages)

    @property
    def _value(self) -> Any:
        """The size of the harvest, which is its first field."""
        return getattr(self, fields(self)[0].name)

    @property
    def _divided(self) -> str:
        pups = "" if self.pup_share is None else f", {100 * self.pup_share:.10g}% pups"
        named = [n if w == 1 else f"{w:g} x {n}" for n, w in self.stages or ()]
        whole = sum(weight for _, weight in self.fleets or ())
        shares = [f"{100 * weight / whole:.4g}% {name}" for name, weight in self.fleets or ()]
        fleets = f", by fleet: {', '.join(shares)}" if shares else ""
        stages = f" of {' + '.join(named)}" if named else ""
        return pups + fleets + stages


@dataclass(frozen=True)
class Quota(Divisible):
    """The same catch every year.

    Parameters
    ----------
    animals
        Animals a year; fewer are taken if fewer are present.
    pup_share, fleets
        For an age-structured model. `pup_share` is the share of the catch that is pups, by
        default that of the last five years' catches. `fleets` are weights by name. In the
        integrated model they divide the catch among its sources, by default as in those years.
        In the harp model they divide the older animals, by default of every age alike.
    stages
        For the two-sex model: weights by stage, such as ``{"adult_males": 3, "pups": 1}``.
        With neither this nor `pup_share`, every animal is hunted alike.
    """

    animals: float
    _: KW_ONLY
    pup_share: float | None = None
    fleets: Any = None
    stages: Any = None
    _kind: ClassVar[str] = "quota"

    def __post_init__(self) -> None:
        self._settle(animals=require_number("A quota", self.animals, 0))

    def __str__(self) -> str:
        return f"quota {self.animals:,.10g}{self._divided}"

    def _wanted(self, step: int, present: Array) -> Array | float:
        return self.animals


@dataclass(frozen=True)
class Rate(Divisible):
    """The same share of the population every year.

    Parameters
    ----------
    share
        From 0 to 1, of the animals present: 0.05 is 5%.
    pup_share, fleets
        As in `Quota`, except that by default pups are hunted at the same rate as the rest.
    pup_rate
        In place of `pup_share`: the share of the pups born that is taken. `share` is then of
        the animals aged 1 and over.
    stages
        For the two-sex model: each stage named is hunted at `share` times its weight.
    """

    share: float
    _: KW_ONLY
    pup_share: float | None = None
    pup_rate: float | None = None
    fleets: Any = None
    stages: Any = None
    _kind: ClassVar[str] = "rate"

    def __post_init__(self) -> None:
        self._settle(share=require_number("A harvest rate (0.05 for 5%)", self.share, 0, 1))
        if self.pup_rate is not None:
            self._settle(pup_rate=require_number("pup_rate", self.pup_rate, 0, 1))
            if self.pup_share is not None:
                raise InputError("A rate takes pup_share or pup_rate, not both: drop one.")

    def __str__(self) -> str:
        pups = "" if self.pup_rate is None else f" of 1+, {100 * self.pup_rate:.10g}% of pups"
        return f"rate {100 * self.share:.10g}%{pups}{self._divided}"

    def _wanted(self, step: int, present: Array) -> Array | float:
        return self.share * present


@dataclass(frozen=True, init=False)
class Schedule(Divisible):
    """A catch for each year of the projection.

    Parameters
    ----------
    catches
        Animals by calendar year; or in order, from the first year whose catch is not in the data.
    pup_share, fleets, stages
        As in `Quota`.
    """

    catches: tuple[float, ...]
    first_year: int | None
    pup_share: float | None
    fleets: Any
    stages: Any
    _kind: ClassVar[str] = "schedule"

    def __init__(
        self,
        catches: Mapping[int, float] | Sequence[float],
        *,
        pup_share: float | None = None,
        fleets: Any = None,
        stages: Any = None,
    ) -> None:
        first_year, amounts = None, catches
        if hasattr(catches, "items"):
            by_year = {
                require_whole("A schedule's year", _year(y), 0, 9999): c for y, c in catches.items()
            }
            first_year = min(by_year, default=0)
            if gaps := set(range(first_year, max(by_year, default=0))) - by_year.keys():
                raise InputError(
                    f"The schedule has no catch for {min(gaps)}. Give 0 if it is none."
                )
            amounts = [by_year[year] for year in sorted(by_year)]
        if not isinstance(amounts, Iterable) or isinstance(amounts, str):
            raise InputError("A schedule is a list of catches, or catches by year.")
        checked = tuple(require_number("A scheduled catch", amount, 0) for amount in amounts)
        if not checked:
            raise InputError("The schedule is empty: give a catch for each year.")
        split = {"pup_share": pup_share, "fleets": fleets, "stages": stages}
        self._settle(catches=checked, first_year=first_year, **split)

    def __str__(self) -> str:
        return f"schedule {self.catches[0]:,.10g} to {self.catches[-1]:,.10g}{self._divided}"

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


def _year(key: Any) -> Any:
    """Read a year that is written as text, as the names of a list in R are."""
    return int(key) if isinstance(key, str) and key.isdecimal() and len(key) <= 4 else key
