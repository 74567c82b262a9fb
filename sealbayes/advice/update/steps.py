"""From one assessment to the next, one cause at a time."""

from __future__ import annotations

import json
import os
import warnings
from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice.advise import advise, require_options
from sealbayes.advice.kept_rule import in_force, kept_options
from sealbayes.advice.project import projectable
from sealbayes.advice.result import Advice
from sealbayes.advice.update import data
from sealbayes.advice.update.forecast import against_forecast, outside_the_band
from sealbayes.advice.update.noise import FIGURES, figures, standard_errors
from sealbayes.advice.update.result import (
    CAUSES,
    NEW,
    NOISE,
    REVISED,
    SETTINGS,
    UNEXPLAINED,
    VERSION,
    Changes,
    Step,
)
from sealbayes.advice.update.windows import moved_on
from sealbayes.advice.wording import NOT_FOR_USE
from sealbayes.common.arrays import Array
from sealbayes.common.errors import ConvergenceWarning, InputError
from sealbayes.common.findings import Finding
from sealbayes.common.progress import progress
from sealbayes.common.version import library_versions
from sealbayes.data.series import Series
from sealbayes.inference.averaging import compare, fit_by, fit_one
from sealbayes.io.saved.fits import load
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.joint_fit import SiteCounts
from sealbayes.results.model_set import ModelSet

# A change of fewer Monte Carlo SEs than this is attributed to no cause.
_SES = 3
_DATED = ("covariates", "covariate_years")


class _Stop(NamedTuple):
    """The fit that follows one cause: that of `like`'s models and settings to `series`."""

    cause: str
    what: list[str]
    like: Fit | Estimate
    series: Series
    seed: int | None
    # Those of `advise`.
    options: Mapping[str, Any]


def changes(
    old: Fit | Estimate | str | os.PathLike[str],
    new: Fit | Estimate | str | os.PathLike[str],
    **options: Any,
) -> Changes:
    """Advise from two fits of one stock, and say what moved the stock, the PBR and the catch.

    The old fit becomes the new one a step at a time, under the old seed: the version of the
    package, revised data, new data, and settings. Last comes the new seed. Each step that changes
    something costs a fit, except the last.

    Parameters
    ----------
    old, new
        The earlier and the later fit, or the paths of saved ones.
    **options
        Those of `advise`. They apply to both fits and to every step. Any other is that of each
        fit's own study, and a change in it counts among the settings.

    Returns
    -------
    Changes
        ``print`` it for the answer in words.

    Raises
    ------
    InputError
        If a fit gives no advice, the new one ends before the old, or they are of different stocks.
    """
    if unknown := [name for name in options if name not in (advise.__kwdefaults__ or {})]:
        raise InputError(f"changes takes the options of advise, and {unknown[0]!r} is not one.")
    require_options(options)
    first, last = _opened(old, "old"), _opened(new, "new")
    said = data.require_same_stock(first.series, last.series)
    if options.get("harvest") is not None and np.iterable(options["harvest"]):
        # An iterator would be exhausted by the first advice.
        options["harvest"] = list(options["harvest"])
    rules = _rule_of_the_old(first, last) | options, in_force(last, options)
    before, after = advise(first, **rules[0]), advise(last, **options)
    stops = _stops(first, last, *rules)
    if not stops and (figures(before) != figures(after)).any():
        stops = [_Stop(UNEXPLAINED, ["the draws differ"], last, last.series, None, rules[1])]
    steps, joined = _walked(stops, before, after, rules[0])
    rows, about = against_forecast(before, first.series, projectable(last, "changes"))
    return Changes(
        old=before,
        new=after,
        steps=_in_order(steps),
        forecast=tuple(rows),
        warnings=tuple(dict.fromkeys([*outside_the_band(rows), *said, *joined, *after.warnings])),
        _about_forecast=about,
    )


def _opened(given: Any, name: str) -> Fit | Estimate:
    fit = load(given) if isinstance(given, str | os.PathLike) else given
    try:
        projectable(fit, "changes")
    except InputError as error:
        raise InputError(f"The {name} fit gives no advice. {error}") from None
    return fit


def _rule_of_the_old(old: Fit | Estimate, new: Fit | Estimate) -> dict[str, Any]:
    """Return the old fit's rule; or if it records no study, all of the new one that has no date."""
    if (own := kept_options(old)) is not None:
        return own
    return {k: v for k, v in in_force(new, {}).items() if k not in _DATED}


def _stops(
    old: Fit | Estimate, new: Fit | Estimate, was: Mapping[str, Any], now: Mapping[str, Any]
) -> list[_Stop]:
    """Return the causes that act, in order. The last one ends at the new fit itself.

    `was` and `now` are the options of the old advice and of the new.
    """
    traits = interface(old.model)
    revised, used = data.as_far_as(new.series, old.series, traits.tables), traits.covariates
    longer, extended = moved_on(old, new)
    added, then = [*data.differences(revised, new.series, used), *extended], dict(was)
    if new.series.years[-1] > old.series.years[-1] and "covariates" in was.keys() & now.keys():
        # The horizon moves on with the data, beyond the old study's future covariates.
        then["covariates"] = now["covariates"]
        added += _changed_rule(was, then)
    settings = [*_changed_settings(longer, new), *_changed_rule(then, now)]
    seed, later = old._options.get("seed"), new._options.get("seed")
    is_reseeded = None not in (seed, later) and seed != later
    reseeded = [f"the seed from {seed} to {later}"] if is_reseeded else []
    stops = [
        _Stop(REVISED, data.differences(old.series, revised, used), old, revised, seed, was),
        _Stop(NEW, added, longer, new.series, seed, then),
        _Stop(SETTINGS, settings, new, new.series, seed, now),
        _Stop(NOISE, reseeded, new, new.series, later, now),
    ]
    stops = [stop for stop in stops if stop.what]
    versions = _changed_versions(old.versions, new.versions)
    if len(stops) + bool(versions) <= 1:
        return [_Stop(VERSION, versions, new, new.series, later, now)] if versions else stops
    # Every refit is made by the installed version, which need be that of neither fit.
    installed = library_versions()
    if what := _changed_versions(old.versions, installed):
        stops.insert(0, _Stop(VERSION, what, old, old.series, seed, was))
    if what := _changed_versions(installed, new.versions):
        stops.append(_Stop(VERSION, what, new, new.series, later, now))
    return stops


def _walked(
    stops: Sequence[_Stop], old: Advice, new: Advice, options: Mapping[str, Any]
) -> tuple[list[Step], list[Finding]]:
    """Return the steps, and why any causes were taken together. `options` are the old advice's."""
    if not stops:
        return [], []
    steps, said, waiting = [], [], []
    # Otherwise no catch is reported, and a step's grade does not matter.
    is_graded = NOT_FOR_USE not in (old.grade, new.grade)
    before, error = figures(old), standard_errors(old, options)
    for stop in progress(stops, "Refitting a step at a time", len(stops)):
        waiting.append(stop)
        try:
            advice = new if stop is stops[-1] else _advised(stop, is_graded)
        except InputError as fault:
            said.append(
                Finding(
                    "steps_joined",
                    f"The effect of {CAUSES[stop.cause]} is joined to the next step. {fault}",
                )
            )
            continue
        after, next_error = figures(advice), standard_errors(advice, stop.options)
        cause = "+".join(dict.fromkeys(one.cause for one in waiting))
        what = [text for one in waiting for text in one.what]
        steps.append(_step(cause, what, after - before, _SES * np.hypot(error, next_error)))
        before, error, waiting = after, next_error, []
    return steps, said


def _advised(stop: _Stop, is_graded: bool) -> Advice:
    fit = refitted(stop.like, stop.series, stop.seed)
    if not fit.diagnostics.ok:
        raise InputError(f"Its fit did not converge. {fit.diagnostics.problems[0]}")
    advice = advise(fit, **stop.options)
    if not advice.projection.fit.diagnostics.ok or (is_graded and advice.grade == NOT_FOR_USE):
        raise InputError(f"Its advice is not for use. {advice.reasons[0]}")
    return advice


def _step(cause: str, what: list[str], change: Array, noise: Array) -> Step:
    moved, errors = (dict(zip(FIGURES, values.tolist(), strict=True)) for values in (change, noise))
    return {"cause": cause, **moved, "what": what, "noise": errors}


def _in_order(steps: Sequence[Step]) -> tuple[Step, ...]:
    """Give each cause one step, which is of zeros if it did not act."""
    acted = {cause for step in steps for cause in step["cause"].split("+")}
    idle = [cause for cause in CAUSES if cause not in {*acted, UNEXPLAINED}]
    found = []
    for cause in dict.fromkeys([*(step["cause"] for step in steps), *idle]):
        of_cause = [step for step in steps if step["cause"] == cause]
        change = np.array([sum(step[name] for step in of_cause) for name in FIGURES], float)
        noise = np.sqrt([sum(step["noise"][name] ** 2 for step in of_cause) for name in FIGURES])
        found.append(
            _step(cause, [text for step in of_cause for text in step["what"]], change, noise)
        )
    return tuple(sorted(found, key=lambda step: list(CAUSES).index(step["cause"].split("+")[0])))


def _changed_settings(old: Fit | Estimate, new: Fit | Estimate) -> list[str]:
    """Name the model's options, the priors and the settings of the fit that differ, seed aside."""
    before, after = interface(old.model).stored(), interface(new.model).stored()
    found = _changed(before["options"], after["options"])
    if type(old.model) is not type(new.model):
        found = [f"the model from {type(old.model).__name__} to {type(new.model).__name__}"]
    models = [
        [_text(interface(member.model).stored()) for member in fit._members] for fit in (old, new)
    ]
    weights = [[member.prior_weight for member in fit._members] for fit in (old, new)]
    if models[0] != models[1]:
        found = found or ["the models of the set"]
    elif not np.allclose(weights[0], weights[1], rtol=1e-9, atol=0):
        found.append("the prior weights")
    return found + _changed(old._options | {"seed": None}, new._options | {"seed": None})


def _changed_rule(was: Mapping[str, Any], now: Mapping[str, Any]) -> list[str]:
    """Name the options of the advice that differ. Those given for both are the same objects."""
    names = [name for name in {**was, **now} if was.get(name) is not now.get(name)]
    usual = advise.__kwdefaults__ or {}
    before, after = ({n: rule.get(n, usual[n]) for n in names} for rule in (was, now))
    return [f"the rule's {text}" for text in _changed(before, after)]


def _changed_versions(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
    """Name the libraries that differ, among those that both fits record."""
    return [f"{n} from {old[n]} to {new[n]}" for n in old if n in new and old[n] != new[n]]


def _changed(before: Mapping[str, Any], after: Mapping[str, Any]) -> list[str]:
    found = []
    for name in {**before, **after}:
        was, now = before.get(name), after.get(name)
        if _text(was) != _text(now):
            is_short = all(isinstance(value, str | int | float) for value in (was, now))
            found.append(f"{name} from {was} to {now}" if is_short else name)
    return found


def _text(value: Any) -> str:
    return json.dumps(value, sort_keys=True)


def refitted(like: Fit | Estimate, series: Series, seed: int | None) -> Fit | Estimate:
    """Fit the models of a fit to other data, under its settings; with no seed, under its own."""
    if like._is_outside:
        raise InputError("You sampled a fit yourself, so it cannot be fitted again here.")
    if isinstance(series, SiteCounts):
        raise InputError("A joint fit of several sites cannot be fitted again from its file.")
    with warnings.catch_warnings():
        # The step says so.
        warnings.simplefilter("ignore", ConvergenceWarning)
        if isinstance(like, Estimate):
            return fit_by(like.model, series, like.method, None)
        settings = replace(like._settings, seed=like.seed if seed is None else seed)
        if not isinstance(like, ModelSet):
            return fit_one(like.model, series, settings)
        weights = [member.prior_weight for member in like._members]
        return compare(like.models.values(), series, prior_weights=weights, **asdict(settings))
