"""A production model set against one series."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, interpolate_years
from sealbayes.common.defaults import RECENT_YEARS
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.removals import check_catches, removals_left_out
from sealbayes.data.series import Series
from sealbayes.dynamics import production as dynamics
from sealbayes.inference.state_space import StateSpace
from sealbayes.models.base.year import Year
from sealbayes.models.counts import span
from sealbayes.models.counts.design import DriftDesign
from sealbayes.models.counts.filter import Filter
from sealbayes.models.counts.observation import Counts, require_describable, require_scatter
from sealbayes.models.counts.priors import EFFECT
from sealbayes.models.production import priors
from sealbayes.priors.bounded import Bounded, bounded, prior_quantile
from sealbayes.priors.prior import Prior, normal_moments
from sealbayes.results.interface import interface

# Sampled in place of the capacity, so that the counts cannot seem to tell the counted share.
LEVEL = "log_counted_capacity"
# Multiplies a column of bycatch.
FACTOR = "bycatch_factor"
# Rounding counts that are mostly smaller would change them too much.
_ROUNDABLE = 5


@dataclass(frozen=True)
class Design(DriftDesign):
    """`catch` and any column of `bycatch` are those of each step, in animals."""

    has_se: Array
    catch: Array
    bycatch: Array | None

    @classmethod
    def of(cls, model: Any, series: Series) -> Design:
        """Set a model against a series, or say why it cannot be."""
        span.require_years(series)
        counts, has_se = _counts(model, series)
        covariates = interface(model).scaled_covariates(series)[1]
        parameters = _parameters(model, np.log(counts.positive), has_se)
        catch = np.zeros(series.years.size - 1) if series.catch is None else series.catch[:-1]
        bycatch = _bycatch(series, model.bycatch) if isinstance(model.bycatch, str) else None
        least_share = prior_quantile(parameters.get("counted_share", 1.0), 0.025)[0]
        warnings = counts.warnings + covariates.warnings
        warnings += check_catches(series, counts.positive / least_share)
        warnings += (*removals_left_out(series, interface(model).removal_columns),)
        return cls(model, series, counts, covariates, parameters, warnings, has_se, catch, bycatch)

    def first_state(self, xp: Any, params: Mapping[str, Any]) -> tuple[Any, float]:
        """Return the prior mean and SD of the first year's log abundance."""
        if "first_state" in self.spec.priors:
            moments = normal_moments(self.spec.priors["first_state"])
            assert moments is not None
            return moments
        first = np.log(self.counts.positive[self.series.count_index == 0]).mean()
        return first - xp.log(params.get("counted_share", 1.0)), 1.0

    def derived(self, xp: Any, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return what follows from the sampled parameters, in animals."""
        found = {}
        if LEVEL in values:
            found["capacity"] = xp.exp(values[LEVEL]) / values.get("counted_share", 1.0)
        if self.bycatch is not None:
            found["bycatch"] = values[FACTOR] * self.bycatch[-RECENT_YEARS:].mean()
        capacity = found["capacity"] if LEVEL in values else values["capacity"]
        return found | {"mnpl": dynamics.most_productive_size(capacity, values["shape"])}

    @property
    def yearly(self) -> Array:
        """What each step is given, as (step, column): catch, bycatch, then the covariates."""
        bycatch = np.zeros_like(self.catch) if self.bycatch is None else self.bycatch[:-1]
        return np.column_stack([self.catch, bycatch, self.covariates.values[1:]])

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], row: Any, *shocks: Any) -> Any:
        """Take the model's own step in a past year, given the columns of `yearly`."""
        if self.bycatch is not None:
            params = {**params, "bycatch": params[FACTOR] * row[1]}
        catch = xp.minimum(row[0], state[0])
        year = Year.of(catch, self.spec.covariates, self.covariates, row[2:], shocks)
        return self.spec.step(xp, state, params, year)

    def error(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return what `Counts` takes as ``sigma_obs``, with the counts along a new last axis."""
        passing, unknown = (
            xp.expand_dims(params[name], -1) if name in self.parameters else 0.0
            for name in ("sigma_passing", "sigma_obs")
        )
        if self.counts.family == "negative-binomial":
            passing = xp.sqrt(passing**2 + (self.counts.se / self.counts.positive) ** 2)
        return xp.where(self.has_se, passing, unknown)

    def state_space(self, params: Draws) -> StateSpace:
        """Return the model of the log of the counted animals, under draws of the parameters."""
        counts, index, zeros = self.counts, self.series.count_index, np.zeros_like(params["rmax"])
        share, error = params.get("counted_share", 1.0), self.error(np, params)
        rows = self.yearly.T[..., None]

        def expected(steps: slice | int, state: Array) -> Array:
            after = self.step(np, (np.exp(state) / share, 0.0), params, rows[:, steps], 0.0, 0.0)
            return np.log(after[0] * share)

        first, first_sd = self.first_state(np, params)
        return StateSpace(
            expected,
            index,
            lambda states: counts.stand_in(states, error),
            interpolate_years(index, np.log(counts.positive), self.series.years.size),
            (first + np.log(share), first_sd),
            params["sigma_process"],
            params["drift_persistence"] if self.spec.drift else zeros,
            params["sigma_drift"] if self.spec.drift else zeros,
        )

    def filter(self, params: Draws) -> Filter:
        """Return the forward filter, whose state is the log of the animals counted, and drift."""
        space, size = self.state_space(params), len(params["rmax"])

        def advance(year: int, state: Array) -> Array:
            counted, drift = state.T
            return np.column_stack(
                [space.expected(year - 1, counted) + drift, space.persistence * drift]
            )

        spread = np.column_stack([np.full(size, space.first[1]), space.drift_sd])
        return Filter(
            self.counts,
            space.index,
            np.zeros(size),
            self.error(np, params),
            np.column_stack([space.first[0] + np.zeros(size), np.zeros(size)]),
            np.eye(2) * spread[:, None] ** 2,
            advance,
            np.column_stack([space.sigma**2, (1 - space.persistence**2) * space.drift_sd**2]),
        )


def family_of(model: Any, series: Series) -> str:
    """Settle the ``auto`` choice of the counts' distribution."""
    if model.observation != "auto":
        return model.observation
    return "lognormal" if series.count.all() else "negative-binomial"


def _counts(model: Any, series: Series) -> tuple[Counts, Array]:
    family, warnings = family_of(model, series), []
    if family != model.observation and family == "negative-binomial":
        text = "Some counts are zero, so all are taken as negative binomial."
        warnings.append(Finding("zero_counts", text))
        if np.any(series.count % 1) and np.median(series.count) >= _ROUNDABLE:
            series = replace(series, count=series.count.round())
            text = "The counts are rounded to whole animals for that."
            warnings.append(Finding("counts_rounded", text))
    has_se = ~np.isnan(series.se) & (series.count > 0)
    if has_se.any() and not has_se.all():
        text = f"{np.sum(~has_se)} of {has_se.size} counts have no SE, so their error is estimated."
        warnings.append(Finding("errors_missing", text))
    require_describable(series, family, np.zeros(has_se.size, bool))
    se = np.where(has_se, series.se, 0.0)
    if family != "negative-binomial" and not isinstance(model.priors.get("sigma_obs"), float):
        require_scatter(series, se == 0)
    return Counts(family, series.count, se, np.ones(se.size), tuple(warnings)), has_se


def _parameters(model: Any, log_count: Array, has_se: Array) -> dict[str, Bounded | float]:
    ends = log_count.mean() - priors.BELOW_THE_MEAN, log_count.max() + priors.ABOVE_THE_GREATEST
    table: dict[str, Bounded | float] = {"rmax": priors.DEFAULTS["rmax"]}
    if "capacity" not in model.priors:
        table[LEVEL] = Bounded(Prior("Uniform", lower=ends[0], upper=ends[1]), *ends)
    table |= priors.DEFAULTS | {f"beta_{name}": EFFECT for name in model.covariates}
    absent = {"sigma_passing": not has_se.any(), "sigma_obs": has_se.all()}
    for name, is_absent in (absent | dict.fromkeys(priors.DRIFT, not model.drift)).items():
        if is_absent and name in model.priors:
            raise InputError(
                f"A prior is set for {name}, but sigma_passing is of counts with an SE and "
                "sigma_obs of counts without one. Set the prior of the other."
            )
        if is_absent:
            del table[name]
    for name, prior in model.priors.items():
        if name != "first_state":
            table[name] = bounded(name, prior, *priors.range_of(name))
    for name, prior in priors.uncertain_options(model).items():
        name = FACTOR if name == "bycatch" and isinstance(model.bycatch, str) else name
        if isinstance(prior, float):
            table[name] = prior
        else:
            table[name] = bounded(name, prior, *priors.range_of(name))
    return table


def _bycatch(series: Series, column: str) -> Array:
    values = series.covariate(column).copy()
    # From the last count on it acts on no count, so it may be unknown yet.
    for at in range(series.count_index[-1], values.size):
        values[at] = values[at - 1] if math.isnan(values[at]) else values[at]
    if (years := series.years[~(values >= 0)]).size:
        raise InputError(
            f"{series.source}: the bycatch of {years[0]} is missing or negative. Give the "
            "animals killed in every year, or one number for all years."
        )
    return values
