"""What a procedure is tuned to meet."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.limits import MAX_HORIZON, require_number, require_whole

# Below these shares of its unhunted twin, a stock is at risk, and ruined.
RISK_LEVEL, RUIN_LEVEL = 0.5, 0.3
# Each kind's usual level and probability. That of MNPL is Wade's (1998).
_USUAL = {"risk": (RISK_LEVEL, 0.95), "n70": (0.7, 0.8), "mnpl": (1.0, 0.95), "growth": (0.07, 0.8)}
_GROWTH_YEARS = 10


@dataclass(frozen=True)
class Objective:
    """What must hold, and in what share of the futures of all trials together.

    Parameters
    ----------
    kind
        ``"risk"``: the stock never falls below half of what it would be with no catch.
        ``"n70"``: it ends above today's N70. ``"mnpl"``: it ends above its maximum net
        productivity level. ``"growth"``: it grows by 7% a year over the first ten years.
    probability
        By default 0.95 for risk and MNPL, and 0.8 for the others.
    level
        In place of the half, the 0.7 of the reference size, the 1 times MNPL, or the 0.07.
    years
        The years that are looked at, if not all; for growth, if not ten.
    every_year
        For N70 and MNPL: test every year, and not the last alone.
    """

    kind: str = "risk"
    _: KW_ONLY
    probability: float | None = None
    level: float | None = None
    years: int | None = None
    every_year: bool = False

    def __post_init__(self) -> None:
        require_choice("objective", kind := str(self.kind).lower(), _USUAL)
        level, probability = (
            usual if given is None else given
            for usual, given in zip(_USUAL[kind], (self.level, self.probability), strict=True)
        )
        checked = {
            "kind": kind,
            "probability": require_number(
                "probability (0.95 for 95%)", probability, 0, 1, above=True, below=True
            ),
            "level": require_number(
                "An objective's level", level, -1 if kind == "growth" else 0, 2, above=True
            ),
            "every_year": require_flag("every_year", self.every_year),
        }
        if self.every_year and kind == "growth":
            raise InputError("Growth is measured over its years together: drop every_year.")
        if self.years is not None:
            checked["years"] = require_whole("An objective's years", self.years, 1, MAX_HORIZON)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def _of(cls, given: Any, **options: Any) -> Objective:
        """Read the argument `objective` of `evaluate`, with the options that complete it."""
        options = {name: value for name, value in options.items() if value}
        if isinstance(given, Objective):
            if options:
                raise InputError(f"Give {min(options)} to the Objective itself.")
            return given
        if isinstance(given, Real):
            allowed = require_number("The risk allowed (0.05 for 5%)", given, 0, 1, above=True)
            if "probability" in options:
                raise InputError("Give the risk allowed or its probability, not both.")
            return cls(probability=1 - allowed, **options)
        return cls(given or "risk", **options)

    def __str__(self) -> str:
        assert self.probability is not None
        assert self.level is not None
        when = "at the end" if self.years is None else f"after {self.years} years"
        if self.every_year:
            when = "in every year" if self.years is None else f"for {self.years} years"
        if self.kind == "risk":
            share = "half" if self.level == RISK_LEVEL else f"{self.level:.0%}"
            within = "ever falls" if self.years is None else f"falls within {self.years} years"
            return (
                f"a risk of at most {100 * (1 - self.probability):.3g}% that the stock {within} "
                f"below {share} of what it would be with no catch"
            )
        goals = {
            "n70": f"being above N{100 * self.level:g} {when}",
            "mnpl": f"being above {'' if self.level == 1 else f'{self.level:g} times '}MNPL {when}",
            "growth": f"growing by {100 * self.level:g}% a year for {self._years} years",
        }
        return f"a chance of {100 * self.probability:g}% of {goals[self.kind]}"

    @property
    def _years(self) -> int | None:
        return self.years or (_GROWTH_YEARS if self.kind == "growth" else None)

    @np.errstate(divide="ignore", invalid="ignore")
    def _margins(self, stock: Array, yardstick: Array) -> Array:
        """Return by how much each future meets it; a negative margin is a miss.

        `stock` is (future, year). `yardstick` is the twin, the reference size, MNPL or today's
        stock, as the kind needs.
        """
        assert self.level is not None
        ratio = np.nan_to_num(stock / yardstick, nan=1.0)[:, : self._years]
        if self.kind == "growth":
            return ratio[:, -1] ** (1 / ratio.shape[1]) - 1 - self.level
        is_ever = self.every_year or self.kind == "risk"
        return (ratio.min(axis=1) if is_ever else ratio[:, -1]) - self.level
