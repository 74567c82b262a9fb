"""The fit that advice rests on: for counts, the production model of the same data."""

from __future__ import annotations

import warnings
from dataclasses import replace
from typing import Any, NamedTuple
from weakref import WeakKeyDictionary

import numpy as np

from sealbayes.common.errors import ConvergenceWarning, InputError, require_choice
from sealbayes.data.screening import Screening, Slip
from sealbayes.data.series import Series
from sealbayes.inference.averaging import compare
from sealbayes.results.fit import Fit
from sealbayes.results.interface import fullest, interface
from sealbayes.results.model_set import ModelSet

BASES = ("production", "fit")
# A cache, so that `project` and `advise` share one refit.
_REFITTED: WeakKeyDictionary[Fit, Basis] = WeakKeyDictionary()


class Basis(NamedTuple):
    """A fit to advise from, with what its counts show and the slips that it leaves out.

    `failure` says why the production model could not be fitted, if it was wanted.
    """

    name: str
    fit: Fit
    screening: Screening
    left_out: tuple[Slip, ...] = ()
    notes: tuple[str, ...] = ()
    failure: str | None = None


def basis_of(fit: Fit, wanted: str | None) -> Basis:
    """Return the basis that was asked for; by default the production model for a fit of counts."""
    if wanted is not None:
        require_choice("basis", wanted, BASES)
    model = interface(fit.model)
    is_production = model.basis == "production"
    unchanged = Basis(
        "production" if is_production and wanted != "fit" else "fit", fit, screened(fit)
    )
    stands_in = not (model.advises_itself or fit._is_outside)
    has_slips = (
        not all(slip.may_be_real for slip in unchanged.screening.slips) and not fit._is_outside
    )
    if wanted == "fit" or not (has_slips if is_production else wanted or stands_in):
        return unchanged
    if fit not in _REFITTED:
        models, series, notes = interface(fit.model).production_models(fit)
        try:
            _REFITTED[fit] = _refitted(fit, models, series, notes)
        except InputError as error:
            return unchanged._replace(name="fit", failure=str(error))
    return _REFITTED[fit]


def production_fit(model: Any, series: Series, seed: int | None) -> Fit:
    """Fit the production models that advise in place of a model of counts, and not that model."""
    models, series, notes = interface(model).stand_in(series)
    fit = _fitted(models, series, None, seed)
    return replace(fit, warnings=(*fit.warnings, *notes))


def screened(fit: Fit) -> Screening:
    """Screen a fit's counts for slips and die-offs."""
    return interface(fit.model).screen(fit.series)


def _refitted(fit: Fit, models: list[Any], series: Series, notes: tuple[str, ...]) -> Basis:
    found = fullest(models).screen(series)
    slips = tuple(slip for slip in found.slips if not slip.may_be_real)
    kept = np.delete(np.arange(series.count.size), [slip.position for slip in slips])
    without_slips = series._with_counts(kept)
    alike = isinstance(fit, ModelSet) and [member.model for member in fit._members] == models
    weights = [member.prior_weight for member in fit._members] if alike else None
    return Basis(
        "production", _fitted(models, without_slips, weights, fit.seed), found, slips, notes
    )


def _fitted(models: list[Any], series: Series, weights: Any, seed: int | None) -> Fit:
    with warnings.catch_warnings():
        # The grade says so.
        warnings.simplefilter("ignore", ConvergenceWarning)
        return compare(models, series, prior_weights=weights, method="importance", seed=seed)
