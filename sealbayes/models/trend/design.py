"""A trend model set against one series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, replace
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
from sealbayes.models.counts.surveys import Surveys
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
        surveys = Surveys(series, model.method_changes)
        table |= surveys.priors(table["sigma_obs"], False, model.priors)
        if surveys.reference:
            del table["sigma_obs"]
        share = uncertain("counted_share", model.counted_share, model.counted_share_cv, 0, 1)
        for name, prior in model.priors.items():
            if name == "sigma_obs" and surveys.reference:
                raise InputError("sigma_obs is of the totals. Set sigma_obs_<index> instead.")
            # A peel may have lost an index.
            if name in table:
                is_off = prior == 0 and not name.startswith("factor_")
                table[name] = 0.0 if is_off else bounded(name, prior, *priors.range_of(name))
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
        if self.series.index is not None:
            logs = logs - self.surveys.rough_offsets
        return float(logs[..., self.series.count_index == 0].mean())

    def error(self, xp: Any, params: Mapping[str, Any]) -> Errors:
        """Return the counts' error, with the counts along a new last axis."""
        of_totals = params["sigma_obs"][..., None] if "sigma_obs" in self.parameters else 0.0
        return Errors(self.surveys.errors(params, of_totals), params["slip_chance"][..., None])

    def count_errors(self, params: Draws) -> Array:
        """Return the estimated error of each (count, draw)."""
        sigma = self.error(np, params).sigma
        return np.broadcast_to(sigma, (len(sigma), self.series.count.size)).T

    def offsets(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return how far each log count (..., count) lies from one by the reference series."""
        return self.shared + super().offsets(xp, params)

    @property
    def random_shocks(self) -> int:
        """The year's noise, the drift's, those of any gaps, and whether the year has a shock."""
        return super().random_shocks + 1

    def growth(self, params: Draws) -> Array:
        """Return each step's expected log growth (step, draw), but for its drift."""
        z, names = self.covariates.values[1:], self.spec._covariate_names
        effects = (z[:, [at]] * params[name] for at, name in enumerate(names))
        return sum(effects, params["r"] + np.zeros((len(z), 1)))

    def gap_gains(self, params: Draws) -> Array:
        """Return what each of `gap_scores` adds to log growth, as (score, step, draw)."""
        roots, names = self.covariates.gap_roots.T[..., None], self.spec._covariate_names
        effects = (roots[:, at] * params[name] for at, name in enumerate(names))
        return sum(effects, np.zeros((len(roots), roots.shape[2], params["r"].size)))

    def future_counts(self, draws: Draws, abundance: Array, rng: np.random.Generator) -> Array:
        """Count animals (draw, year) by the latest method, and as well as of late."""
        expected, counts, recent = self.counted(draws, abundance), self.counts, self.repeated
        last, recent = recent[-1], recent[-_RECENT_COUNTS:]
        with_se = recent[~np.isnan(self.series.se[recent]) & (counts.count[recent] > 0)]
        known: Any = counts.is_whole[last] / np.maximum(expected, 1)
        if with_se.size:
            known = np.median(counts.variance[with_se])
        like = replace(
            counts, variance=known, least=counts.least[last], is_whole=counts.is_whole[last]
        )
        errors = Errors(self.count_errors(draws)[last, :, None], draws["slip_chance"][:, None])
        return like.replicate(expected, errors, rng)

    @property
    def yearly(self) -> Array:
        """What each step is given, as (step, column): no catch, then the covariates."""
        return np.pad(self.covariates.by_step, ((0, 0), (1, 0)))

    def first_state(self, xp: Any, params: Mapping[str, Any]) -> tuple[Any, float]:
        """Return the prior mean and SD of the first year's log abundance."""
        return self.first - xp.log(self.surveys.share(params)), priors.FIRST_SD

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], row: Any, *shocks: Any) -> Any:
        """Take the model's step in a past year. A graph has no last shock: see `Trend.step`."""
        last = 2 + len(self.gap_scores)
        z, own = self.covariates.at_scores(row[1:], shocks[2:last]), shocks[:2] + shocks[last:]
        year = Year.of(0.0, self.spec.covariates, self.covariates, z, (*own, None)[:3])
        return self.spec.step(xp, state, params, year)

    def from_prior(self, size: int, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw from the prior, within bounds, since no capacity limits this model's growth."""
        params, abundance = super().from_prior(size, rng)
        return params, abundance.clip(*np.exp(LOG_RANGE))

    def paths(self, params: Draws, states: Array, rng: np.random.Generator) -> list[Array]:
        """Draw the log of the animals counted, the drift and any gap scores, each (year, draw).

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
        growth, error = self.growth(params) + shocked * priors.SHOCK_MEAN, self.count_errors(params)
        noise = self.counts.variance[:, None] + error**2 + slipped * priors.slip_variance(error)
        gains = self.gap_gains(params)
        variance = sigma**2 + shocked * priors.shock_variance(sigma)
        whole = variance + (gains**2).sum(axis=0)
        space = StateSpace(
            lambda step, state: state + growth[step],
            index,
            lambda _: (logs, noise),
            interpolate_years(index, self.counts.logs, years),
            (self.first, priors.FIRST_SD),
            np.sqrt(whole),
            params["drift_persistence"],
            params["sigma_drift"],
        )
        counted, drift = space.draw_linear(growth, rng)
        if not self.gap_scores:
            return [counted, drift]
        # Scores from the prior are moved until they and the noise explain each step's growth.
        scores = rng.standard_normal((len(gains), *counted.shape))
        drawn = (gains * scores[:, :-1]).sum(axis=0) + rng.normal(0, np.sqrt(variance))
        unexplained = np.diff(counted, axis=0) - drift[:-1] - growth - drawn
        scores[:, :-1] += gains * unexplained / np.maximum(whole, 1e-300)
        return [counted, drift, *scores]

    def share_draws(self, size: int, rng: np.random.Generator) -> Array:
        """Draw the share of the animals that a count covers."""
        return draw_priors({"share": self.parameters.get("counted_share", 1.0)}, size, rng)["share"]


def require_fittable(series: Series) -> None:
    """Refuse a series that can show no trend by itself."""
    first, last = series.count_year[[0, -1]]
    if first == last:
        raise InputError(f"{series.source}: only {first} has a count. A trend needs two years.")
    if not series.count.any():
        raise InputError(f"{series.source}: every count is zero, so there is nothing to fit.")
