"""The trials: ways in which the truth may differ from the fit."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from dataclasses import asdict, dataclass, fields, replace
from numbers import Real
from typing import Any

from sealbayes.advice.project import checked_die_off
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import as_tuple, require_number
from sealbayes.results.protocol import DieOff

MAX_TRIALS = 100
Range = tuple[float, float]


@dataclass(frozen=True, kw_only=True)
class Trial:
    """One way in which the truth differs from the fit. With no argument, it does not.

    Parameters
    ----------
    weight
        Its weight in the risk and the catch over all trials.
    rmax
        The greatest yearly growth from now on (0.03 is 3%); or a range, over which it varies.
    ceiling_change, ceiling_limit
        The yearly change of the carrying capacity, such as -0.015; and the multiple of today's at
        which that stops, such as 0.5.
    count_bias
        The counts over the truth, past and future.
    killed_per_reported
        The animals taken for each one that is reported, past and future.
    die_off
        A `DieOff` that may strike in any year.
    survey_cv
        The CV of future surveys, or a range. It applies where it is worse than the usual one.
    stated_cv
        The CV that the procedure is told, if not the true one.
    catch_cv
        The CV of a year's catch about its quota.
    """

    weight: float = 1.0
    rmax: float | Range | None = None
    ceiling_change: float = 0.0
    ceiling_limit: float | None = None
    count_bias: float = 1.0
    killed_per_reported: float = 1.0
    die_off: DieOff | None = None
    survey_cv: float | Range | None = None
    stated_cv: float | None = None
    catch_cv: float = 0.0

    def __post_init__(self) -> None:
        checked: dict[str, Any] = {"die_off": checked_die_off(self.die_off)}
        for name, (least, most) in _BOUNDS.items():
            if (value := getattr(self, name)) is None:
                continue
            ends = [require_number(f"A trial's {name}", v, least, most) for v in as_tuple(value)]
            if len(ends) != 1 and (name not in _RANGES or len(ends) != 2 or ends[0] > ends[1]):
                what = "one number, or a least and a greatest" if name in _RANGES else "one number"
                raise InputError(f"A trial's {name} is {what}.")
            checked[name] = (ends[0], ends[-1]) if name in _RANGES else ends[0]
        limit = self.ceiling_limit
        if limit is not None and not (limit - 1) * self.ceiling_change > 0:
            raise InputError("A trial's ceiling_change must lead from 1 towards its ceiling_limit.")
        for name, value in checked.items():
            object.__setattr__(self, name, value)

    @classmethod
    def standard(cls) -> dict[str, Trial]:
        """Return the eight usual trials by name."""
        return {
            "plain": cls(),
            "slow": cls(rmax=(0.02, 0.04)),
            "fast": cls(rmax=(0.11, 0.14)),
            "sinking ceiling": cls(ceiling_change=-0.015, ceiling_limit=0.5),
            "counts too high": cls(count_bias=1.5),
            "unreported catch": cls(killed_per_reported=2),
            "die-offs": cls(die_off=DieOff(0.04, 0.45)),
            "poor surveys": cls(survey_cv=(0.3, 0.45)),
        }

    def __str__(self) -> str:
        parts = []
        if self.rmax is not None:
            parts.append(f"the greatest growth is {_range(self.rmax, 100)}% a year")
        if self.ceiling_change:
            way = "falls" if self.ceiling_change < 0 else "rises"
            limit = "" if self.ceiling_limit is None else f", to {self.ceiling_limit:.0%}"
            parts.append(f"the capacity {way} by {100 * abs(self.ceiling_change):g}% a year{limit}")
        if self.count_bias != 1:
            parts.append(f"the counts are {self.count_bias:g} times the truth")
        if self.killed_per_reported != 1:
            parts.append(f"{self.killed_per_reported:g} are taken for each one reported")
        if self.die_off:
            chance, severity = (f"{100 * share:g}%" for share in asdict(self.die_off).values())
            parts.append(f"each year has a {chance} chance that {severity} die")
        if self.survey_cv is not None:
            parts.append(f"surveys have a CV of {_range(self.survey_cv, 1)}")
        if self.stated_cv is not None:
            parts.append(f"surveys state a CV of {self.stated_cv:g}")
        if self.catch_cv:
            parts.append(f"the catch varies about the quota with a CV of {self.catch_cv:g}")
        return "; ".join(parts) or "as fitted"


_RANGES = ("rmax", "survey_cv")
_BOUNDS = {
    "weight": (1e-6, 1e6),
    "rmax": (0, 0.5),
    "ceiling_change": (-0.2, 0.2),
    "ceiling_limit": (0.01, 100),
    "count_bias": (0.1, 10),
    "killed_per_reported": (0.1, 10),
    "survey_cv": (0, 2),
    "stated_cv": (0, 2),
    "catch_cv": (0, 2),
}


def _range(ends: Any, unit: float) -> str:
    return "-".join(dict.fromkeys(f"{unit * end:g}" for end in as_tuple(ends)))


def chosen_trials(given: Any) -> dict[str, Trial]:
    """Read the argument `trials` of `evaluate`."""
    if given is None:
        return Trial.standard()
    pairs: Iterable[tuple[str, Any]]
    if isinstance(given, Mapping):
        pairs = given.items()
    else:
        items = [given] if isinstance(given, Trial) else as_tuple(given)
        pairs = [(str(item), item if isinstance(item, Trial) else {}) for item in items]
    trials = {}
    for typed, value in pairs:
        name = standard_name(str(typed))
        if name in trials:
            raise InputError(f"The trial {name!r} is given twice: give it once.")
        if value != 0:
            trials[name] = value if isinstance(value, Trial) else _changed(name, value)
    if not 0 < len(trials) <= MAX_TRIALS:
        raise InputError(f"Give from 1 to {MAX_TRIALS} trials.")
    return trials


def standard_name(name: str) -> str:
    """Return the usual spelling of a standard trial's name, and any other name as it is."""
    keys = {re.sub(r"[\W_]", "", known): known for known in Trial.standard()}
    return keys.get(re.sub(r"[\W_]", "", name.lower()), name)


def _changed(name: str, changes: Any) -> Trial:
    """Return a standard trial with another weight or other sizes; or a new one with those sizes."""
    changes = {"weight": changes} if isinstance(changes, Real) else changes
    if not isinstance(changes, Mapping):
        raise InputError(f"The trial {name!r} needs a Trial, a weight, or its sizes by name.")
    if not changes.keys() - {"weight"}:
        require_choice("A trial with no sizes", name, Trial.standard())
    for key in changes:
        require_choice("A size of a trial", key, [field.name for field in fields(Trial)])
    return replace(Trial.standard().get(name, Trial()), **changes)
