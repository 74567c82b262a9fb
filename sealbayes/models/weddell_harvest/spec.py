"""The options of the Weddell harvest model, checked, and the vital rates that they stand for."""

import math
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.limits import as_tuple, require_number, require_whole
from sealbayes.dynamics.weddell_harvest import Life
from sealbayes.models.ages.females import FemalesAtAge
from sealbayes.priors.bounded import Parameters, bounded, checked_priors
from sealbayes.priors.prior import Prior

MAX_AGES, MAX_QUOTAS = 200, 50
FECUNDITY = (0.0, 0.0, 0.0, 0.10, 0.25, 0.30, 0.35, *[0.38] * 18)
FORMS = {"none": (), "linear": ("slope",), "nonlinear": ("steepness", "limit")}
# The value of each constant at which its part of a survival curve does nothing.
_OFF = {"slope": 0.0, "steepness": 1.0, "limit": 1e30}
CONSTANTS = {f"{stage}_{part}": part for stage in ("pup", "adult") for part in _OFF}
AGE_OPTIONS = ("fecundity", "survival", "plus_group", "adult_age", "adult_survival_age")
# The paper gives no errors, so these widths are assumed. All but that of survival are in logs.
_PRIOR_SD = {
    "max_survival": 0.01,
    "max_fecundity": 0.05,
    "slope": 0.2,
    "steepness": 0.2,
    "limit": 0.1,
}


@dataclass(frozen=True, repr=False)
class Spec(FemalesAtAge):
    """The fields of `WeddellHarvest`, which documents them."""

    pup_survival: str = "nonlinear"
    adult_survival: str = "nonlinear"
    _: KW_ONLY
    harvest: str = "pups"
    compensation: bool = False
    fecundity: Sequence[float] = FECUNDITY
    survival: float | Sequence[float] = 0.85
    plus_group: bool = False
    adult_age: int = 4
    adult_survival_age: int | None = None
    pup_slope: float = 0.000508
    pup_steepness: float = 0.04
    pup_limit: float = 350.0
    adult_slope: float = 0.00003594
    adult_steepness: float = 0.02
    adult_limit: float = 1000.0
    stopping_rule: bool = False
    quotas: Sequence[float] | None = None
    priors: Mapping[str, Any] = field(default_factory=dict)

    def __post_init__(self) -> None:
        for option in ("pup_survival", "adult_survival"):
            require_choice(option, getattr(self, option), FORMS)
        if self.harvest in ("pup", "adult"):
            self._set(harvest=f"{self.harvest}s")
        require_choice("harvest", self.harvest, ("pups", "adults"))
        for option in ("compensation", "plus_group", "stopping_rule"):
            self._set(**{option: require_flag(option, getattr(self, option))})
        for name in CONSTANTS:
            self._set(**{name: require_number(name, getattr(self, name), 0, 1e9, above=True)})
        self._check_ages()
        if self.quotas is not None:
            self._set(quotas=checked_quotas(self.quotas))
        self._set(priors=checked_priors(self.priors, self._free))
        self._all_priors()

    def _check_ages(self) -> None:
        fecundity = by_age("fecundity", self.fecundity)
        ages = len(fecundity)
        if not 3 <= ages <= MAX_AGES or not any(fecundity[1:]):
            raise InputError(
                f"fecundity must list the daughters for each female at 3 to {MAX_AGES} ages from "
                "0, and some age after the first must have any."
            )
        survival: Any = self.survival
        if isinstance(survival, Iterable) and not isinstance(survival, str):
            survival, needed = by_age("survival", survival, 1), ages - 1 + self.plus_group
            # A life table often ends with the 0 of its oldest age.
            survival = survival[:needed] if survival[needed:] == (0,) else survival
            if len(survival) != needed or not all(survival):
                message = (
                    f"survival must be one number, or one above 0 out of each of ages 0-"
                    f"{needed - 1}, since fecundity has {ages} ages. It has {len(survival)}."
                )
                if len(survival) == needed + 1 == ages:
                    message += " For the oldest age to keep its survivors, set plus_group."
                raise InputError(message)
        else:
            survival = require_number("survival", survival, 0, 1, above=True)
        if self.plus_group and np.ravel(survival)[-1] == 1:
            raise InputError("A plus group would never die: give it a survival below 1.")
        self._set(
            fecundity=fecundity,
            survival=survival,
            adult_age=require_whole("adult_age", self.adult_age, 1, ages - 1),
        )
        if self.adult_survival_age is not None:
            last = ages - 2 + self.plus_group
            first = require_whole("adult_survival_age", self.adult_survival_age, 1, last)
            self._set(adult_survival_age=first)

    @property
    def terms(self) -> tuple[str, ...]:
        """The survivals that answer to density."""
        return tuple(n for n in ("pup_survival", "adult_survival") if getattr(self, n) != "none")

    @property
    def name(self) -> str:
        """Each of the terms with its form, joined by ``+``; or ``none``."""
        return "+".join(f"{getattr(self, term)} {term}" for term in self.terms) or "none"

    @property
    def density_dependent(self) -> bool:
        """Whether either survival answers to density."""
        return bool(self.terms)

    @property
    def _free(self) -> list[str]:
        return free_names(self.pup_survival, self.adult_survival)

    @property
    def _pup_share(self) -> float:
        return float(self.harvest == "pups")

    @property
    def _centres(self) -> dict[str, float]:
        """The values that the classical methods use: the options, unless a prior fixes one."""
        peaks = {
            "max_survival": float(np.max(self.survival)),
            "max_fecundity": max(self.fecundity),
        }
        fixed = {name: value for name, value in self.priors.items() if isinstance(value, float)}
        return peaks | {name: getattr(self, name) for name in CONSTANTS} | fixed

    @property
    def _has_paper_rates(self) -> bool:
        rates, paper = (
            np.hstack(m._life(np, m._centres)._replace(compensation=0)) for m in (self, Spec())
        )
        return rates.shape == paper.shape and np.allclose(rates, paper, rtol=1e-12, atol=0)

    def _all_priors(self) -> Parameters:
        stated = {}
        for name in self._free:
            centre, sd = self._centres[name], _PRIOR_SD[CONSTANTS.get(name, name)]
            if name == "max_survival":
                usual, upper = Prior("Normal", mu=centre, sigma=sd), 1.0
            else:
                usual = Prior("LogNormal", mu=math.log(centre) if centre > 0 else 0, sigma=sd)
                upper = math.inf
            stated[name] = bounded(name, self.priors.get(name, usual), 0.0, upper)
        return stated

    def _life(self, xp: Any, values: Mapping[str, Any]) -> Life:
        """Return the vital rates at these parameters; one that is absent or NaN does nothing."""
        survival = np.zeros(len(self.fecundity))
        survival[: survival.size - 1 + self.plus_group] = self.survival
        # Each schedule keeps its shape, and its peak is the parameter.
        schedules = [
            shape.reshape(-1, *[1] * getattr(values[peak], "ndim", 0)) / shape.max() * values[peak]
            for shape, peak in (
                (np.array(self.fecundity), "max_fecundity"),
                (survival, "max_survival"),
            )
        ]
        constants = []
        for name, part in CONSTANTS.items():
            off = np.float64(_OFF[part])
            given = values.get(name, off)
            constants.append(xp.where(xp.isnan(given), off, given))
        first = self.adult_survival_age or max(self.adult_age - 1, 1)
        return Life._make([*schedules, *constants, float(self.compensation), self.adult_age, first])

    def _central_life(self) -> Life:
        """Return the vital rates of the classical methods, as a single draw."""
        return self._life(np, {name: np.array([self._centres[name]]) for name in self._free})


def free_names(pup_survival: str, adult_survival: str) -> list[str]:
    """Name the parameters of a model with these forms."""
    forms = {"pup": pup_survival, "adult": adult_survival}
    curves = [f"{stage}_{part}" for stage, form in forms.items() for part in FORMS[form]]
    return ["max_survival", "max_fecundity", *curves]


def by_age(option: str, given: Any, most: float = math.inf) -> tuple[float, ...]:
    """Check a list of numbers by age from 0."""
    if hasattr(given, "items") and [age for age, _ in given.items()] != list(range(len(given))):
        raise InputError(f"{option} must be labelled by every age from 0, in order; or be a list.")
    if isinstance(given, str) or not isinstance(given, Iterable):
        raise InputError(f"{option} must be a list of numbers by age from 0, not {given!r}.")
    listed = given.values() if isinstance(given, Mapping) else given
    return tuple(require_number(f"{option} at age {a}", v, 0, most) for a, v in enumerate(listed))


def checked_quotas(given: Any) -> tuple[float, ...]:
    """Check one yearly catch, or a list of them."""
    listed = as_tuple(given)
    if not 1 <= len(listed) <= MAX_QUOTAS:
        raise InputError(f"Give 1 to {MAX_QUOTAS} quotas, not {len(listed):,}.")
    return tuple(require_number("A quota", quota, 0) for quota in listed)
