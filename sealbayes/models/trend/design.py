"""A trend model set against one series."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, interpolate_years
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.inference.state_space import StateSpace
from sealbayes.models.base.year import Year
from sealbayes.models.counts.design import DriftDesign
from sealbayes.models.counts.filter import LOG_RANGE
from sealbayes.models.counts.priors import EFFECT, uncertain
from sealbayes.models.trend import priors
from sealbayes.models.trend.counts import Errors, HeavyCounts
from sealbayes.priors.bounded import bounded, draw_priors
from sealbayes.results.interface import interface

_RECENT_COUNTS = 3


@dataclass(frozen=True)
class Design(DriftDesign):
    """`shared` is what a region's sites have in common in the log of each count."""

    counts: HeavyCounts  # type: ignore[assignment]
    shared: Any = 0.0

    @classmethod
    def of(cls, model: Any, series: Series) -> Design:
        """Set a model against a series."""
        table = priors.DEFAULTS | dict.fromkeys(model._covariate_names, EFFECT)
        table |= dict.fromkeys(model._method_names, priors.METHOD)
        share = uncertain("counted_share", model.counted_share, model.counted_share_cv, 0, 1)
        for name, prior in model.priors.items():
            table[name] = 0.0 if prior == 0 else bounded(name, prior, *priors.range_of(name))
        if share != 1:
            table["counted_share"] = bounded("counted_share", share, 0, 1)
        covariates = interface(model).scaled_covariates(series)[1]
        return cls(model, series, HeavyCounts.of(series), covariates, table, covariates.warnings)

    @property
    def features(self) -> dict[str, str]:
        """None: past catches are a part of the growth that was seen."""
        return {}

    @property
    def first(self) -> float:
        """The prior mean of the first year's log of the animals counted."""
        logs = self.counts.logs - self.shared
        return float(logs[..., self.series.count_index == 0].mean())

    def error(self, xp: Any, params: Mapping[str, Any]) -> Errors:
        """Return the counts' error, with the counts along a new last axis."""
        return Errors(*(params[name][..., None] for name in ("sigma_obs", "slip_chance")))

    def offsets(self, params: Mapping[str, Any]) -> Any:
        """Return how far each log count (..., count) lies from one by the latest method."""
        changes = zip(self.spec._method_names, self.spec.method_changes, strict=True)
        earlier = (params[n][..., None] * (self.series.count_year < year) for n, year in changes)
        return self.shared - sum(earlier, np.zeros(self.series.count.size))

    def growth(self, params: Draws) -> Array:
        """Return each step's expected log growth (step, draw), but for its drift."""
        z, names = self.covariates.values[1:], self.spec._covariate_names
        effects = (z[:, [at]] * params[name] for at, name in enumerate(names))
        return sum(effects, params["r"] + np.zeros((len(z), 1)))

    def expected(self, draws: Draws, abundance: Array) -> Array:
        """Return the counts (draw, count) without their error."""
        return super().expected(draws, abundance) * np.exp(self.offsets(draws))

    def future_counts(self, draws: Draws, abundance: Array, rng: np.random.Generator) -> Array:
        """Count animals (draw, year) by the latest method, and as well as of late."""
        expected, series = self.counted(draws, abundance), self.series
        has_se = ~np.isnan(series.se[-_RECENT_COUNTS:]) & (series.count[-_RECENT_COUNTS:] > 0)
        known: Any = self.counts.is_whole / np.maximum(expected, 1)
        if has_se.any():
            known = np.median(self.counts.variance[-_RECENT_COUNTS:][has_se])
        return self.counts.replicate(expected, self.error(np, draws), rng, known)

    @property
    def yearly(self) -> Array:
        """What each step is given, as (step, column): no catch, then the covariates."""
        return np.pad(self.covariates.values[1:], ((0, 0), (1, 0)))

    def first_state(self, xp: Any, params: Mapping[str, Any]) -> tuple[Any, float]:
        """Return the prior mean and SD of the first year's log abundance."""
        return self.first - xp.log(params.get("counted_share", 1.0)), priors.FIRST_SD

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], row: Any, *shocks: Any) -> Any:
        """Take the model's step in a past year. A graph has no third shock: see `Trend.step`."""
        year = Year.of(0.0, self.spec.covariates, self.covariates, row[1:], (*shocks, None)[:3])
        return self.spec.step(xp, state, params, year)

    def from_prior(self, size: int, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw from the prior, within bounds, since no capacity limits this model's growth."""
        params, abundance = super().from_prior(size, rng)
        return params, abundance.clip(*np.exp(LOG_RANGE))

    def paths(self, params: Draws, states: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw the log of the animals counted, and the drift, each (year, draw).

        `states` (3, count, draw) holds the shocks since the count before, whether each count is a
        slip, and its log less its offset.
        """
        (number, slipped, logs), index = states, self.series.count_index
        sigma, years = params["sigma_process"], self.series.years.size
        shocked = rng.random((years - 1, sigma.size)) < params["shock_chance"]
        for item in np.flatnonzero(np.diff(index)) + 1:
            # The counts tell how many shocks fell between them, but not in which years.
            since, until = index[item - 1], index[item]
            order = np.tile(np.arange(until - since)[:, None], sigma.size)
            shocked[since:until] = rng.permuted(order, axis=0) < number[item]
        growth, error = self.growth(params) + shocked * priors.SHOCK_MEAN, params["sigma_obs"]
        noise = self.counts.variance[:, None] + error**2 + slipped * priors.slip_variance(error)
        space = StateSpace(
            lambda step, state: state + growth[step],
            index,
            lambda _: (logs, noise),
            interpolate_years(index, self.counts.logs, years),
            (self.first, priors.FIRST_SD),
            np.sqrt(sigma**2 + shocked * priors.shock_variance(sigma)),
            params["drift_persistence"],
            params["sigma_drift"],
        )
        return space.draw_linear(growth, rng)

    def share_draws(self, size: int, rng: np.random.Generator) -> Array:
        """Draw the share of the animals that a count covers."""
        return draw_priors({"share": self.parameters.get("counted_share", 1.0)}, size, rng)["share"]


def require_fittable(model: Any, series: Series) -> None:
    """Refuse a series that can show no trend by itself, and a change of method outside it."""
    first, last = series.count_year[[0, -1]]
    if first == last:
        raise InputError(f"{series.source}: only {first} has a count. A trend needs two years.")
    if not series.count.any():
        raise InputError(f"{series.source}: every count is zero, so there is nothing to fit.")
    require_inside(model.method_changes, first, last)


def require_inside(changes: Sequence[int], first: int, last: int) -> None:
    """Refuse a change of method that has no counts on one side."""
    if outside := [year for year in changes if not first < year <= last]:
        raise InputError(
            f"A new method from {outside[0]} leaves no counts by one of the two, which run from "
            f"{first} to {last}. Give the new method's first year, or leave it out."
        )
