"""The arguments of `evaluate`, checked before any fit or run."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from dataclasses import dataclass, replace
from typing import Any

from sealbayes.advice.closed_loop import ControlRule, name_of
from sealbayes.advice.evaluation.objective import Objective
from sealbayes.advice.evaluation.trials import Trial, chosen_trials, standard_name
from sealbayes.advice.harvest import Divisible, Quota, Rate
from sealbayes.advice.names import told_apart
from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.limits import MAX_HORIZON, as_tuple, require_number, require_whole
from sealbayes.procedures import PBR
from sealbayes.procedures.names import BY_NAME, named

MAX_PROCEDURES, MAX_SURVEY_PLANS = 50, 50
# Futures x trials x years: each is kept once, for its twin.
MAX_FUTURE_YEARS = 50_000_000


@dataclass(frozen=True)
class Plan:
    """What to test, and how. `surveys` are the intervals and CVs to compare; None is the usual."""

    procedures: dict[str, Any]
    trials: dict[str, Trial]
    objective: Objective
    years: int
    futures: int
    survey_every: int
    survey_cv: float | None
    tune: bool
    surveys: list[tuple[int, float | None]]
    decline: float

    @classmethod
    def of(cls, given: Mapping[str, Any]) -> Plan:
        """Check the arguments of `evaluate`, by name."""
        years = require_whole("years", given["years"], 1, MAX_HORIZON)
        futures = require_whole("futures", given["futures"], 1, MAX_FUTURE_YEARS)
        trials, every = chosen_trials(given["trials"]), _interval(given["survey_every"])
        if futures * len(trials) * years > MAX_FUTURE_YEARS:
            raise InputError(
                f"Futures x trials x years is limited to {MAX_FUTURE_YEARS:,}: ask for fewer."
            )
        objective = Objective._of(
            given["objective"], probability=given["probability"], every_year=given["every_year"]
        )
        if (objective._years or 0) > years:
            raise InputError(f"The objective looks {objective._years} years ahead: raise years.")
        cv = None if given["survey_cv"] is None else _cv(given["survey_cv"])
        intervals = [_interval(value) for value in as_tuple(given["surveys_every"])]
        cvs: list[float | None] = [_cv(value) for value in as_tuple(given["survey_cvs"])]
        surveys = [(n, error) for n in intervals or [every] for error in cvs or [cv]]
        if len(surveys) > MAX_SURVEY_PLANS:
            raise InputError(f"Up to {MAX_SURVEY_PLANS} plans of surveys can be compared.")
        return cls(
            _by_name(given["procedures"]),
            trials,
            objective,
            years,
            futures,
            every,
            cv,
            require_flag("tune", given["tune"]),
            surveys if intervals or cvs else [],
            require_number("decline (0.3 for 30%)", given["decline"], 0, 1, above=True, below=True),
        )


def _interval(years: Any) -> int:
    return require_whole("survey_every", years, 1, MAX_HORIZON)


def _cv(cv: Any) -> float:
    return require_number("survey_cv (0.2 for 20%)", cv, 0, 2)


def _by_name(given: Any) -> dict[str, Any]:
    if isinstance(given, Mapping):
        found = {str(name): _procedure(one) for name, one in given.items()}
    else:
        is_list = isinstance(given, Iterable) and not isinstance(given, str)
        listed = [*map(_procedure, BY_NAME if given is None else given if is_list else [given])]
        names = [str(one) if isinstance(one, Divisible) else name_of(one) for one in listed]
        found = dict(zip(told_apart(listed, names), listed, strict=True))
    if not 0 < len(found) <= MAX_PROCEDURES:
        raise InputError(f"Give from 1 to {MAX_PROCEDURES} procedures.")
    return found


def _procedure(given: Any) -> Any:
    if isinstance(given, str):
        return named(given)
    if isinstance(given, type):
        raise InputError(
            f"{given.__name__} is a class. Make a procedure of it: {given.__name__}()."
        )
    if not callable(given) and not isinstance(given, Quota | Rate | ControlRule):
        raise InputError(
            "A procedure is one of sb.procedures, a function from a Series to a quota, or a Quota, "
            f"Rate or ControlRule; and not a {type(given).__name__}."
        )
    return given


def from_section(section: Mapping[str, Any]) -> dict[str, Any]:
    """Return the arguments of `evaluate`, from the keys of a study's ``[evaluation]``."""
    options = dict(section)
    procedures = [named(str(name)) for name in as_tuple(options.pop("procedures", [*BY_NAME]))]
    if of_pbr := {key: options.pop(key) for key in ("recovery_factor", "rmax") if key in options}:
        if not any(isinstance(one, PBR) for one in procedures):
            raise InputError(f"{min(of_pbr)} is for PBR, which is not among the procedures.")
        procedures = [replace(one, **of_pbr) if isinstance(one, PBR) else one for one in procedures]
    quotas = [Quota(animals) for animals in as_tuple(options.pop("harvest", None))]
    rates = [Rate(share) for share in as_tuple(options.pop("rate", None))]
    trials: dict[str, Any] = {
        standard_name(str(name)): {}
        for name in as_tuple(options.pop("trials", [*Trial.standard()]))
    }
    for name in as_tuple(options.pop("skip_trials", None)):
        require_choice("A trial to skip", standard_name(str(name)), trials)
        del trials[standard_name(name)]
    if not isinstance(changed := options.pop("trial", {}), Mapping):
        raise InputError("trial must hold each trial's sizes by name, as [evaluation.trial.slow].")
    trials |= {standard_name(name): sizes for name, sizes in changed.items()}
    if (level := options.pop("objective_level", None)) is not None:
        extra = {key: options.pop(key) for key in ("probability", "every_year") if key in options}
        options["objective"] = replace(
            Objective._of(options.get("objective"), **extra), level=level
        )
    return options | {"procedures": [*procedures, *quotas, *rates], "trials": trials}
