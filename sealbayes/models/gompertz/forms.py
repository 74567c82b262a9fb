"""The density-dependent part of a fit, under each form of density dependence."""

from collections import defaultdict
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import log_sum_exp, normalise
from sealbayes.common.errors import InputError
from sealbayes.inference.averaging import _average, _unique_names
from sealbayes.models.gompertz import sets
from sealbayes.models.gompertz.growth import FORMS, STANDARD
from sealbayes.results.fit import Fit
from sealbayes.results.model_set import ModelSet
from sealbayes.results.solution import SAMPLER_STATISTICS

# A form with the first number of draws in a fit is not fitted again. The second will do if it
# cannot be.
_ENOUGH_DRAWS, _FEWEST_DRAWS = 1000, 50


def by_form(fit: Fit) -> dict[str, tuple[Fit, float]]:
    """Return each form's fit, and its probability among those returned. NUTS is never started."""
    whole: Any = fit.model
    if whole._link_barker:
        return {}
    # Each density-dependent model's prior weight, summed over the forms that it comes in.
    prior: dict[Any, float] = defaultdict(float)
    for member in fit._members:
        model: Any = member.model
        if model.density_dependent and member.prior_weight > 0:
            prior[sets.in_form(model, "gompertz")] += member.prior_weight
    if not prior:
        return {}
    theta, total, fits = whole.priors.get("theta"), sum(prior.values()), {}
    fitted = {*STANDARD, *(member.model.form for member in fit._members)}  # type: ignore[attr-defined]
    for form in (form for form in FORMS if form in fitted):
        weights = {sets.in_form(model, form, theta): w / total for model, w in prior.items()}
        found = _held(fit, weights)
        if found is None or found._settings.total < min(_ENOUGH_DRAWS, fit._settings.total):
            found = _fitted(fit, weights) or found
        if found:
            fits[form] = found
    if not fits:
        return {}
    probability = normalise(np.array([found.log_evidence for found in fits.values()]))
    return {form: (fits[form], float(p)) for form, p in zip(fits, probability, strict=True)}


def _held(fit: Fit, weights: dict[Any, float]) -> Fit | None:
    """Return the part of a fit that is these models at these prior weights, if it has one."""
    if not isinstance(fit, ModelSet):
        return fit if fit.model in weights else None
    positions = [at for at, member in enumerate(fit._members) if member.model in weights]
    members = [fit._members[at] for at in positions]
    held = np.array([member.prior_weight for member in members])
    prior = np.array([weights[member.model] for member in members])
    rows = np.isin(fit._draws["model"], positions)
    if len(members) < len(weights) or rows.sum() < _FEWEST_DRAWS:
        return None
    if not np.allclose(held / held.sum(), prior):
        return None
    model = sets.enclosing(list(weights))
    dropped = set(SAMPLER_STATISTICS)
    if not model._has_theta:
        dropped.add("theta")
    draws = {name: values[rows] for name, values in fit._draws.items() if name not in dropped}
    log_weights = np.log(prior) + [member.log_evidence for member in members]
    shares = normalise(log_weights)
    errors = np.array([member.log_evidence_error for member in members])
    return replace(
        fit,
        model=model,
        log_evidence=float(log_sum_exp(log_weights)),
        log_evidence_error=float(np.linalg.norm(shares[shares > 0] * errors[shares > 0])),
        _settings=replace(fit._settings, chains=1, draws=int(rows.sum())),
        _draws=draws | {"model": np.searchsorted(positions, draws["model"])},
        _members=tuple(member._replace(prior_weight=weights[member.model]) for member in members),
    )


def _fitted(fit: Fit, weights: dict[Any, float]) -> Fit | None:
    """Fit these models to a fit's data, unless that would take NUTS."""
    models = list(weights)
    settings = replace(fit._settings, method="exact", tune=None, target_accept=None)
    try:
        solution = sets.solve(models, fit.series, settings, among_forms=True)
    except InputError:
        return None
    if not solution.diagnostics.ok:
        return None
    named = dict(zip(_unique_names(models), models, strict=True))
    prior = np.array(list(weights.values()))
    return _average(solution, sets.enclosing(models), named, prior, fit.series, settings)
