"""How a fit was made, apart from its data: to tell two apart, and to make one again."""

from __future__ import annotations

import json
import warnings
from collections.abc import Mapping
from dataclasses import asdict, replace
from typing import Any

import numpy as np

from sealbayes.common.errors import ConvergenceWarning, InputError
from sealbayes.data.series import Series
from sealbayes.inference.averaging import compare, fit_by, fit_one
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.joint_fit import SiteCounts
from sealbayes.results.model_set import ModelSet


def changed_settings(old: Fit | Estimate, new: Fit | Estimate) -> list[str]:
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


def changed_versions(old: Mapping[str, str], new: Mapping[str, str]) -> list[str]:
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
