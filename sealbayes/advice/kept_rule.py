"""The rule of a study, which its fit keeps so that the fit alone gives the same advice."""

from __future__ import annotations

import functools
import json
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any, TypeVar

from sealbayes.advice.drivers import read_future
from sealbayes.advice.result import Advice
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, as_records, from_records
from sealbayes.io.studies.options import ADVICE, EVALUATION, keys

_KEYS = {"advice": keys(ADVICE), "evaluation": keys(EVALUATION)}
Advising = TypeVar("Advising", bound=Callable[..., Advice])


def to_keep(study: Any, covariates: Sequence[str]) -> dict[str, Any] | None:
    """Return a study's ``[advice]`` and ``[evaluation]`` as JSON, or None if it is a bare table.

    A table of future covariates is read, since the fit must stand without the study's files.
    """
    if study.path is None:
        return None
    kept: dict[str, Any] = {}
    for name in _KEYS:
        if (section := getattr(study, name)) is None:
            continue
        kept[name] = dict(section)
        if isinstance(table := section.get("covariates"), Path):
            kept[name]["covariates"], notes = read_future(table, covariates)
            kept[f"{name}_notes"] = as_records(notes)
    return json.loads(json.dumps(kept, default=str))


def kept_options(fit: Any, section: str = "advice") -> dict[str, Any] | None:
    """Return a section of the study that a fit was made from, or None if there was none."""
    if (stored := (getattr(fit, "_study", None) or {}).get(section)) is None:
        return None
    # A saved fit may come from anyone, so it can set nothing that a study cannot, and name no file.
    if stored.keys() - _KEYS[section] or not isinstance(stored.get("covariates", {}), Mapping):
        raise InputError(f"The [{section}] that this fit keeps is faulty. Fit the study again.")
    if "covariates" not in stored:
        return dict(stored)
    return stored | {"covariates": {n: _by_year(v) for n, v in stored["covariates"].items()}}


def _by_year(values: Any) -> Any:
    """Turn years, which the keys of JSON hold as text, into numbers."""
    if not isinstance(values, Mapping):
        return values
    return {int(year) if year.isdecimal() else year: value for year, value in values.items()}


def in_force(fit: Any, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the options of `advise` for a fit: those given, and else those of its study."""
    return (kept_options(fit) or {}) | dict(given)


def under_kept_rule(advise: Advising) -> Advising:
    """Have `advise` take from a fit's study the options that it is not given, and say which."""

    @functools.wraps(advise)
    def under_its_rule(fit: Any, **given: Any) -> Advice:
        options = in_force(fit, given)
        advice = advise(fit, **options)
        if not (taken := [name for name in options if name not in given]):
            return advice
        listed = ", ".join(_stated(name, options[name]) for name in taken)
        notes = [Finding("rule_of_study", f"From the study's [advice]: {listed}.", "note")]
        if "covariates" in taken:
            notes += from_records(fit._study.get("advice_notes", ()))
        return replace(advice, warnings=(*advice.warnings, *notes))

    under_its_rule.__kwdefaults__ = advise.__kwdefaults__  # type: ignore[attr-defined]
    return under_its_rule  # type: ignore[return-value]


def _stated(name: str, value: Any) -> str:
    return "the future covariates" if name == "covariates" else f"{name} = {json.dumps(value)}"
