"""The counts, the removals and the table of priors of a production model, for one series."""

from __future__ import annotations

import math
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.indices import is_total, log_counts
from sealbayes.data.series import Series
from sealbayes.models.counts.observation import Counts, require_describable, require_scatter
from sealbayes.models.counts.priors import EFFECT
from sealbayes.models.counts.surveys import Surveys, of_an_index
from sealbayes.models.production import history, priors
from sealbayes.priors.bounded import Bounded, bounded
from sealbayes.priors.prior import Prior

# Sampled in place of the capacity, so that the counts cannot seem to tell the counted share.
LEVEL = "log_counted_capacity"
# Multiplies a column of bycatch.
FACTOR = "bycatch_factor"
DEPLETION = "initial_depletion"
# Rounding counts that are mostly smaller would change them too much.
_ROUNDABLE = 5
# With no total to judge the early catches by, they may have left as little as this share.
_LEAST_LEFT = 0.05
# Catches that begin fewer years before the counts are no history of the hunt, and so are no
# reason to think that the stock was then near its capacity.
_LONG_RECORD = 5


def family_of(model: Any, series: Series) -> str:
    """Settle the ``auto`` choice of the counts' distribution."""
    if model.observation != "auto":
        return model.observation
    return "lognormal" if series.count.all() else "negative-binomial"


def counts(model: Any, series: Series) -> tuple[Counts, Array]:
    """Return the counts under a model's distribution, and which of them have an SE."""
    family, warnings = family_of(model, series), []
    if family != model.observation and family == "negative-binomial":
        text = "Some counts are zero, so all are taken as negative binomial."
        warnings.append(Finding("zero_counts", text))
        _require_roundable_indices(series)
        if np.any(series.count % 1) and np.median(series.count) >= _ROUNDABLE:
            series = replace(series, count=series.count.round())
            text = "The counts are rounded to whole animals for that."
            warnings.append(Finding("counts_rounded", text))
    has_se = ~np.isnan(series.se) & (series.count > 0)
    if (known := has_se[is_total(series)]).any() and not known.all():
        text = f"{np.sum(~known)} of {known.size} counts have no SE, so their error is estimated."
        warnings.append(Finding("errors_missing", text))
    elif series.index is not None and 0 < known.size < 3 and not known.any():
        text = (
            "The totals have no SE, and are too few to show their error. A CV near 15% is assumed."
        )
        warnings.append(Finding("errors_missing", text, "serious"))
    require_describable(series, family, np.zeros(has_se.size, bool))
    se = np.where(has_se, series.se, 0.0)
    if family != "negative-binomial" and not isinstance(model.priors.get("sigma_obs"), float):
        require_scatter(series, se == 0)
    return Counts(family, series.count, se, np.ones(se.size), tuple(warnings)), has_se


def _require_roundable_indices(series: Series) -> None:
    for name in series.indices:
        values = series.count[series.index == name]
        if np.any(values % 1) and np.median(values) < _ROUNDABLE:
            raise InputError(
                f"{series.source}: the count of {series.count_year[series.count == 0][0]} is zero, "
                f"so all must be whole numbers, and the index {name!r} is not. Give it as the "
                "animals counted, or leave that cell empty if nobody counted."
            )


def parameters(model: Any, surveys: Surveys, has_se: Array) -> dict[str, Bounded | float]:
    """Return the prior or the fixed value of each parameter."""
    series, of_totals = surveys.series, has_se[is_total(surveys.series)]
    table: dict[str, Bounded | float] = {"rmax": priors.DEFAULTS["rmax"]}
    if "capacity" not in model.priors:
        table[LEVEL] = _capacity_prior(model, surveys)
    table |= priors.DEFAULTS | {f"beta_{name}": EFFECT for name in model.covariates}
    absent = {"sigma_passing": not of_totals.any(), "sigma_obs": of_totals.all()}
    for name, is_absent in (absent | dict.fromkeys(priors.DRIFT, not model.drift)).items():
        if is_absent and name in model.priors:
            raise InputError(
                f"A prior is set for {name}, but sigma_passing is of counts with an SE and "
                "sigma_obs of counts without one. Set the prior of the other."
            )
        if is_absent:
            del table[name]
    has_catches = series.catch is not None and bool(np.any(series.catch[:-1] > 0))
    table |= surveys.priors(priors.DEFAULTS["sigma_obs"], has_catches, model.priors)
    table |= _of_the_history(model, series)
    for name, prior in model.priors.items():
        # A peel may have lost an index.
        if name != "first_state" and (name in table or name not in of_an_index(model.priors)):
            lower, upper = priors.range_of(name)
            is_an_end = name.startswith("die_off_") and name.endswith(("chance", "count"))
            is_fixed = is_an_end and prior in (lower, upper)
            table[name] = prior if is_fixed else bounded(name, prior, lower, upper)
    for name, prior in priors.uncertain_options(model).items():
        name = FACTOR if name == "bycatch" and isinstance(model.bycatch, str) else name
        if isinstance(prior, float):
            table[name] = prior
        else:
            table[name] = bounded(name, prior, *priors.range_of(name))
    return table


def _capacity_prior(model: Any, surveys: Surveys) -> Bounded:
    """Return the prior of the log of the capacity, as the reference series would count it."""
    series = surveys.series
    logs = log_counts(series) - surveys.rough_offsets
    moves = model.capacity_drift or model.capacity_covariates
    least, most = logs.min() if moves else logs.mean(), logs.max()
    if series.catch is not None and (first := series.count_index[0]):
        before = logs[series.count_index == first].mean()
        # A stock that could not grow would have had to hold all the early catches at once.
        taken = series.catch[:first].sum() * priors.median_of(model, "counted_share")
        peak = (
            before - math.log(_LEAST_LEFT) if surveys.reference else np.log(np.exp(before) + taken)
        )
        most = max(most, peak - priors.ABOVE_THE_GREATEST / 2)
    ends = least - priors.BELOW_THE_MEAN, most + priors.ABOVE_THE_GREATEST
    return Bounded(Prior("Uniform", lower=ends[0], upper=ends[1]), *ends)


def _of_the_history(model: Any, series: Series) -> dict[str, Bounded | float]:
    """Return the default priors of the early hunt, the catches, the die-offs and the capacity."""
    table: dict[str, Bounded | float] = {}
    if series.count_index[0] >= _LONG_RECORD or DEPLETION in model.priors:
        table[DEPLETION] = priors.DEPLETION
    if history.catch_limits(series)[1][:-1].any():
        table["catch_level"] = priors.SCORE
    for year in model.die_off_years:
        killed, before = history.die_off_names(year)
        table[killed] = priors.DIE_OFF
        table[before] = 1.0 if year >= series.count_year[-1] else priors.BEFORE_THE_COUNT
    if struck := len(model.die_off_years):
        # Jeffreys' prior, updated by the years that had a die-off and those that had none.
        spared = max(int(np.ptp(series.count_year)) + 1 - struck, 0)
        table[history.CHANCE] = Bounded(Prior("Beta", alpha=struck + 0.5, beta=spared + 0.5), 0, 1)
    table |= {f"beta_capacity_{name}": priors.ON_CAPACITY for name in model.capacity_covariates}
    if model.capacity_drift:
        table["sigma_capacity"] = priors.CAPACITY_DRIFT
        table |= dict.fromkeys(history.CAPACITY_STEPS, priors.SCORE)
    return table


def bycatch(series: Series, column: Any) -> tuple[Array | None, list[Finding]]:
    """Return the bycatch by year, if the option names a column, and any note on its gaps."""
    if not isinstance(column, str):
        return None, []
    values, notes = series.covariate(column).copy(), []
    # From the last count on it acts on no count, so it may be unknown yet.
    for at in range(series.count_index[-1], values.size):
        values[at] = values[at - 1] if math.isnan(values[at]) else values[at]
    if (early := np.isnan(values) & (series.years < series.count_year[0])).any():
        values[early] = 0
        text = f"Before the first count, a bycatch that is not given is taken as 0 ({column!r})."
        notes.append(Finding("catch_gaps", text, "note"))
    if (years := series.years[~(values >= 0)]).size:
        raise InputError(
            f"{series.source}: the bycatch of {years[0]} is missing or negative. Give the "
            "animals killed in every year, or one number for all years."
        )
    return values, notes
