"""The hooded seal model's options, checked, and its priors."""

from __future__ import annotations

import math
from collections.abc import Iterable, Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import as_tuple, require_number, require_whole
from sealbayes.dynamics.hooded_seal import CLASSES
from sealbayes.models.ages.females import FemalesAtAge
from sealbayes.models.hooded_seal import tables
from sealbayes.priors.bounded import Parameters, bounded, checked_priors
from sealbayes.priors.prior import Prior, has_closed_form

# Centred on the paper's values. It gives no errors, so the widths are this package's own.
_DEFAULTS = {
    "breeding_females": Prior("LogNormal", mu=math.log(tables.BREEDING_FEMALES[1]), sigma=0.25),
    "cohort_trend": Prior("LogNormal", mu=math.log(tables.COHORT_TREND), sigma=0.02),
    "juvenile_survival": Prior("Beta", alpha=42.5, beta=7.5),
    "birth_odds": Prior("LogNormal", mu=0, sigma=0.3),
}
_UNIFORM = Prior("Beta", alpha=1, beta=1)
_MAX_TRIALS = 20


@dataclass(frozen=True, repr=False, kw_only=True)
class Spec(FemalesAtAge):
    """The fields of `HoodedSeal`, which describes them."""

    adult_catch: float = tables.ADULT_CATCH
    pup_catch: float = tables.PUP_CATCH
    reproduction: Any = None
    juvenile_years: int = tables.OPTIONS["A"]
    first_age: int | None = None
    trial_sizes: Any = None
    priors: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        first_age, known = self.first_age, ("apparent_survival", *_DEFAULTS, "natural_survival")
        self._set(
            adult_catch=require_number("adult_catch", self.adult_catch, 0, 1e12),
            pup_catch=require_number("pup_catch", self.pup_catch, 0, 1e12),
            reproduction=_checked_reproduction(self.reproduction),
            juvenile_years=require_whole("juvenile_years", self.juvenile_years, 0, CLASSES - 1),
            priors=checked_priors(self.priors, known),
        )
        if first_age is not None:
            self._set(first_age=require_whole("first_age", first_age, self._youngest, 100))
        if self.trial_sizes is not None:
            self._set(trial_sizes=self._checked_sizes(self.trial_sizes))
        if {"cohort_trend", "natural_survival"} <= self.priors.keys():
            raise InputError(
                "cohort_trend and natural_survival each follow from the other: give a prior on one."
            )
        if "juvenile_survival" in self.priors and not self.juvenile_years:
            raise InputError("With juvenile_years 0 there is no juvenile_survival: drop its prior.")
        curve = self.priors.get("apparent_survival", _UNIFORM)
        if not has_closed_form(curve) or curve.distribution != "Beta" or curve._moved:
            raise InputError(
                "The prior of apparent_survival must be a Beta with alpha and beta alone. To set "
                "survival outright, give natural_survival a prior or a number."
            )
        self._all_priors()

    def _checked_sizes(self, given: Any) -> tuple[float, ...]:
        listed = as_tuple(given)
        if not 1 <= len(listed) <= _MAX_TRIALS:
            raise InputError(f"trial_sizes takes 1 to {_MAX_TRIALS} numbers of breeding females.")
        what = "Each of trial_sizes, to supply the catches,"
        return tuple(require_number(what, size, self._fewest, above=True) for size in listed)

    @property
    def _fewest(self) -> float:
        """The breeding females that the catches alone would use up."""
        return max(self.adult_catch, 2 * self.pup_catch)

    @property
    def _pup_share(self) -> float:
        return self.pup_catch / (self.pup_catch + self.adult_catch) if self.pup_catch else 0.0

    @property
    def _curve_prior(self) -> Prior:
        return self.priors.get("apparent_survival", _UNIFORM)

    def _births(self, default: str = "oritsland") -> Array:
        """Return the pups of both sexes for each female, at ages 0 to 11+."""
        given = self.reproduction or default
        return tables.schedule(given) if isinstance(given, str) else np.array([0, *given])

    @property
    def _youngest(self) -> int:
        """The first age that the hunt of breeding females takes."""
        return max(tables.YOUNGEST_HUNTED, int(np.argmax(self._births() > 0)))

    def _all_priors(self) -> Parameters:
        """Return what is believed of each parameter that the age sample does not measure."""
        table: dict[str, Any] = _DEFAULTS | dict(self.priors)
        table.pop("apparent_survival", None)
        if "natural_survival" in table:
            del table["cohort_trend"]
        if not self.juvenile_years:
            del table["juvenile_survival"]
        ranges = {"breeding_females": (self._fewest, math.inf), "cohort_trend": (0.0, math.inf)}
        ranges["birth_odds"] = (0.0, math.inf)
        return {n: bounded(n, b, *ranges.get(n, (0.0, 1.0))) for n, b in table.items()}


def _checked_reproduction(given: Any) -> Any:
    """Return a schedule's name, or its rates at ages 1 to 11+."""
    if given is None or isinstance(given, str):
        require_choice("reproduction", given or "oritsland", tables.SCHEDULES)
        return given or None
    if hasattr(given, "items"):
        # TOML keys are text.
        ages = [int(a) if isinstance(a, str) and a.isdecimal() else a for a, _ in given.items()]
        ages = [require_whole("An age of reproduction", age, 1, CLASSES - 1) for age in ages]
        by_age = dict(zip(ages, (rate for _, rate in given.items()), strict=True))
        span = range(min(ages, default=1), max(ages, default=0) + 1)
        if gaps := [age for age in span if age not in by_age]:
            raise InputError(f"reproduction has no rate for age {gaps[0]}. Add it.")
        given = [0] * (span.start - 1) + [by_age[age] for age in span]
    listed = list(given) if isinstance(given, Iterable) else []
    if not 1 <= len(listed) < CLASSES:
        raise InputError(
            f"reproduction must be {' or '.join(tables.SCHEDULES)}, or the pups a female bears at "
            "ages from 1 to at most 11, as a list or by age."
        )
    rates = [require_number("A rate of reproduction", rate, 0, 1) for rate in listed]
    if not np.all(np.trim_zeros(rates, "f") or 0):
        raise InputError("reproduction must be above 0 from the first breeding age on.")
    return (*rates, *rates[-1:] * (CLASSES - 1 - len(rates)))
