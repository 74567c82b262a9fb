"""The precautionary rule that advice answers to, and its reference points N70, N50 and N30."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, fields
from typing import Any

import numpy as np

from sealbayes.advice.harvest import Quota
from sealbayes.advice.msy import Yields
from sealbayes.common import defaults
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.limits import require_number, require_whole
from sealbayes.common.names import year_name
from sealbayes.data.screening import largest_stock
from sealbayes.results.fit import Fit

MAX_YEARS = 100
ZONES = {
    "healthy": "above N70",
    "cautious_upper": "between N50 and N70",
    "cautious_lower": "between N30 and N50",
    "critical": "below N30",
}


@dataclass(frozen=True)
class Rule:
    """The options of `advise` that state the objective. Its docstring describes them."""

    reference: str | float = "largest"
    probability: float = defaults.PROBABILITY
    years: int = defaults.YEARS
    every_year: bool = False
    pup_share: float | None = None
    recovery_factor: float = defaults.RECOVERY_FACTOR
    rmax: float = defaults.RMAX
    fleets: Mapping[str, float] | None = None

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {
            "probability": require_number(
                "probability (0.8 for 80%)", self.probability, 0, 1, above=True, below=True
            ),
            "years": require_whole("years", self.years, 1, MAX_YEARS),
            "every_year": require_flag("every_year", self.every_year),
            "recovery_factor": require_number("recovery_factor", self.recovery_factor, 0.1, 1),
            "rmax": require_number("rmax (0.12 for 12%)", self.rmax, 0, 1, above=True),
        }
        if isinstance(self.reference, str):
            require_choice("reference (if not a number)", self.reference, ("largest", "capacity"))
        else:
            checked["reference"] = require_number("reference", self.reference, 0, above=True)
        if self.pup_share is not None:
            checked["pup_share"] = require_number("pup_share (0.15 for 15%)", self.pup_share, 0, 1)
        if self.fleets is not None:
            checked["fleets"] = dict(Quota(0, fleets=self.fleets).fleets)
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def among(cls, options: Mapping[str, Any]) -> Rule:
        """Return the rule from a mapping that holds its fields among other keys."""
        return cls(**{field.name: options[field.name] for field in fields(cls)})

    def met(self, abundance: Array, level: float) -> Array:
        """Tell which paths (draw, year) are above a level when the rule looks."""
        return (abundance.min(axis=1) if self.every_year else abundance[:, -1]) > level

    def when(self, last_year: int, end: int) -> str:
        """Say in which years the rule looks, given the last of the data and of the horizon."""
        several = self.every_year and end > last_year + 1
        return f"in every year of {last_year + 1}-{end}" if several else f"in {year_name(end)}"


def reference_size(reference: str | float, fit: Fit, yields: Yields | None) -> float:
    """Return the size of which the reference points are shares."""
    if not isinstance(reference, str):
        return reference
    if reference == "largest":
        return largest_stock(fit._draws["abundance"])
    if yields is None or np.median(yields.capacity) < 1:
        raise InputError(
            "This fit has no carrying capacity, for want of density dependence or of growth. "
            "Use the reference 'largest', or a number of animals."
        )
    return float(np.median(yields.capacity))


def levels_of(size: float) -> dict[str, float]:
    """Return N70, N50 and N30."""
    return {f"n{share}": share * size / 100 for share in (70, 50, 30)}


def zones_of(fit: Fit, size: float) -> dict[str, float]:
    """Return the probability that the last year's stock is in each zone."""
    stock = fit._draws["abundance"][:, -1]
    below = (stock[:, None] <= np.array([*levels_of(size).values()])).sum(axis=1)
    return dict(zip(ZONES, (np.bincount(below, minlength=4) / stock.size).tolist(), strict=True))
