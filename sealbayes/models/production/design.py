"""A production model set against one series."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, interpolate_years
from sealbayes.common.defaults import RECENT_YEARS
from sealbayes.data.indices import log_counts
from sealbayes.data.removals import check_catches, removals_left_out
from sealbayes.data.series import Series
from sealbayes.dynamics import production as dynamics
from sealbayes.inference.state_space import StateSpace
from sealbayes.models.base.year import Year
from sealbayes.models.counts import span
from sealbayes.models.counts.design import DriftDesign
from sealbayes.models.counts.filter import Filter
from sealbayes.models.counts.observation import COUNT_FAMILIES
from sealbayes.models.counts.surveys import Surveys
from sealbayes.models.production import early, history, inputs
from sealbayes.models.production.inputs import DEPLETION, FACTOR, LEVEL
from sealbayes.priors.bounded import prior_quantile
from sealbayes.priors.prior import normal_moments
from sealbayes.results.interface import interface

# Of the log of the first stock about its share of the capacity, since that is never exact.
_FIRST_SD = 0.05
# The counts of this many years guide the search for a capacity.
_FIRST_YEARS = 40
# The columns of `yearly` before the covariates.
_CATCH, _WIDTH, _BYCATCH, _DRIFT_STARTS, _DRIFT_GOES_ON, _COVARIATES = range(6)


@dataclass(frozen=True)
class Design(DriftDesign):
    """Any column of `bycatch` is in animals, by year."""

    has_se: Array
    bycatch: Array | None

    @classmethod
    def of(cls, model: Any, series: Series) -> Design:
        """Set a model against a series, or say why it cannot be."""
        span.require_years(series)
        counts, has_se = inputs.counts(model, series)
        covariates = interface(model).scaled_covariates(series)[1]
        surveys = Surveys(series, model.method_changes)
        parameters = inputs.parameters(model, surveys, has_se)
        bycatch, said = inputs.bycatch(series, model.bycatch)
        warnings = (*counts.warnings, *covariates.warnings, *said)
        if not surveys.reference:
            least_share = prior_quantile(parameters.get("counted_share", 1.0), 0.025)[0]
            animals = counts.positive / np.exp(surveys.rough_offsets) / least_share
            warnings += check_catches(series, animals)
        warnings += (*removals_left_out(series, interface(model).removal_columns),)
        warnings += (*history.about_die_offs(model.die_off_years, series),)
        return cls(model, series, counts, covariates, parameters, warnings, has_se, bycatch)

    @property
    def has_many_parameters(self) -> bool:
        """Whether indices or the stock's history bring parameters beyond the usual few."""
        of_history = {DEPLETION, "catch_level", history.CHANCE, "sigma_capacity"}
        added = of_history & self.parameters.keys() or self.spec.capacity_covariates
        return super().has_many_parameters or bool(added or self.spec.method_changes)

    @cached_property
    def further_shocks(self) -> tuple[str, ...]:
        """Those of any gaps, and of each year's catch within its range, if any is uncertain."""
        return (*self.gap_scores, *(["catch_score"] if "catch_level" in self.parameters else []))

    def first_state(self, xp: Any, params: Mapping[str, Any]) -> tuple[Any, float]:
        """Return the prior mean and SD of the first year's log abundance."""
        if "first_state" in self.spec.priors:
            moments = normal_moments(self.spec.priors["first_state"])
            assert moments is not None
            return moments
        if DEPLETION in self.parameters:
            first = xp.log(params[DEPLETION] * params["capacity"])
            return first + self._early_capacity_shift(params), _FIRST_SD
        logs = log_counts(self.series) - self.surveys.rough_offsets
        is_first = self.series.count_index == self.series.count_index[0]
        return logs[is_first].mean() - xp.log(self.surveys.share(params)), 1.0

    def derived(self, xp: Any, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return what follows from the sampled parameters, in animals."""
        found = {}
        if LEVEL in values:
            found["capacity"] = xp.exp(values[LEVEL]) / self.surveys.share(values)
        if self.bycatch is not None:
            found["bycatch"] = values[FACTOR] * self.bycatch[-RECENT_YEARS:].mean()
        capacity = found["capacity"] if LEVEL in values else values["capacity"]
        return found | {"mnpl": dynamics.most_productive_size(capacity, values["shape"])}

    @cached_property
    def yearly(self) -> Array:
        """What each step is given, as (step, column).

        That is the least catch, the width of its range, any bycatch, whether the drift starts or
        goes on, the covariates, the known die-offs, and the steps of a drifting capacity.
        """
        series, (lower, width) = self.series, history.catch_limits(self.series)
        bycatch = np.zeros(lower.size) if self.bycatch is None else self.bycatch
        since = series.years[1:] - series.count_year[0]
        columns = [lower[:-1], width[:-1], bycatch[:-1], since == 0, since > 0]
        columns.append(self.covariates.by_step)
        columns.append(history.die_off_steps(series, self.spec.die_off_years))
        if self.spec.capacity_drift:
            columns.append(history.capacity_steps(series)[:-1])
        return np.column_stack(columns)

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], row: Any, *shocks: Any) -> Any:
        """Take the model's own step in a past year, given the columns of `yearly`."""
        spec, names, catch = self.spec, self._covariate_names, row[_CATCH]
        gaps = len(self.gap_scores)
        die_offs = _COVARIATES + len(names) * (1 + gaps)
        if self.bycatch is not None:
            params = {**params, "bycatch": params[FACTOR] * row[_BYCATCH]}
        if spec.capacity_drift:
            steps = row[die_offs + 2 * len(spec.die_off_years) :]
            moved = xp.exp(history.log_capacity_shift(params, steps))
            params = {**params, "capacity": params["capacity"] * moved}
        if "catch_level" in self.parameters:
            score = shocks[-1] if len(shocks) > 2 else 0.0
            catch = history.catch_within(xp, catch, row[_WIDTH], params["catch_level"], score)
        catch = xp.minimum(catch, state[0])
        shock, innovation = shocks[:2]
        if spec.drift and self.series.count_index[0]:
            # Only counts can show a drift. It starts with the first, at its stationary SD.
            starts = row[_DRIFT_STARTS] / xp.sqrt(1 - params["drift_persistence"] ** 2)
            innovation = innovation * (starts + row[_DRIFT_GOES_ON])
        z = self.covariates.at_scores(row[_COVARIATES:], shocks[2 : 2 + gaps])
        year = Year.of(catch, names, self.covariates, z, (shock, innovation))
        animals, drift = spec.step(xp, state, params, year)
        if years := spec.die_off_years:
            animals = animals * xp.exp(history.log_survival(xp, years, params, row[die_offs:]))
        return animals, drift

    @cached_property
    def _covariate_names(self) -> Any:
        return interface(self.spec).covariates

    def error(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return what `Counts` takes as ``sigma_obs``, with the counts along a new last axis."""
        passing, unknown = (
            xp.expand_dims(params[name], -1) if name in self.parameters else 0.0
            for name in ("sigma_passing", "sigma_obs")
        )
        found = self.surveys.errors(params, xp.where(self.has_se, passing, unknown))
        if self.counts.family == "negative-binomial":
            return xp.sqrt(found**2 + (self.counts.se / self.counts.positive) ** 2)
        return found

    def state_space(self, params: Draws) -> StateSpace:
        """Return the model of the log of the counted animals, under draws of the parameters."""
        counts, index, zeros = self.counts, self.series.count_index, np.zeros_like(params["rmax"])
        share, error = self.surveys.share(params), self.error(np, params)
        rows = self.yearly.T[..., None].astype(zeros.dtype)
        offsets = np.atleast_2d(self.offsets(np, params)).T

        def expected(steps: slice | int, state: Array, *scores: Any) -> Array:
            before = np.exp(state) / share, 0.0
            after = self.step(np, before, params, rows[:, steps], 0.0, 0.0, *scores)
            return np.log(after[0] * share)

        def stand_in(states: Array) -> tuple[Array, Array]:
            value, variance = counts.stand_in(states + offsets, error)
            return value - offsets, variance

        first, first_sd = self.first_state(np, params)
        return StateSpace(
            expected,
            index,
            stand_in,
            self._rough_path(params, offsets),
            ((first + np.log(share) + zeros).astype(zeros.dtype), first_sd),
            params["sigma_process"],
            params["drift_persistence"] if self.spec.drift else zeros,
            params["sigma_drift"] if self.spec.drift else zeros,
            len(self.further_shocks),
            counts.family not in COUNT_FAMILIES,
        )

    @cached_property
    def _smoother(self) -> Array:
        """The weights (year, count) that average each year's counts, and interpolate the rest."""
        index, years = self.series.count_index, self.series.years.size
        alone = (1.0 * (np.arange(index.size) == at) for at in range(index.size))
        return np.column_stack([interpolate_years(index, row, years) for row in alone])

    def _rough_path(self, params: Draws, offsets: Array) -> Array:
        """Return a log of the counted animals for each (year, draw), or for all draws alike.

        Before the first count, each year's growth is undone and its catch is put back.
        """
        index, logs = self.series.count_index, log_counts(self.series)[:, None] - offsets
        if logs.shape[1] == 1:
            path = interpolate_years(index, logs[:, 0], self.series.years.size)[:, None]
        else:
            path = self._smoother @ logs
        if not (first := index[0]):
            return path
        share, path = self.surveys.share(params), path + np.zeros(params["rmax"].size)
        capacity = params["capacity"] * np.exp(self._early_capacity_shift(params))
        killed = self._killed(params, first)
        before = early.path_back(np.exp(path[first]) / share, killed, capacity, params)
        path[:first] = np.log(before * share)
        return path

    def _killed(self, params: Draws, years: int) -> Array:
        bycatch = None if self.bycatch is None else self.bycatch[:, None] * params[FACTOR]
        return early.killed(self.series, params, bycatch, years)

    def _early_capacity_shift(self, params: Mapping[str, Any]) -> Any:
        """Return the log of the capacity up to the first count, over today's."""
        if not self.spec.capacity_drift:
            return 0.0
        return history.log_capacity_shift(params, history.capacity_steps(self.series)[0])

    def level_that_fits(self, params: Draws) -> Array:
        """Return the `LEVEL` at which the early catches would just leave the counts."""
        index, share = self.series.count_index, self.surveys.share(params)
        first = index < index[0] + _FIRST_YEARS
        logs = (log_counts(self.series) - self.offsets(np, params))[..., first]
        weights = np.bincount(index[first])[1:] / first.sum()
        animals, killed = np.exp(logs).mean(axis=-1) / share, self._killed(params, weights.size)
        capacity = early.capacity_to_leave(animals, weights, killed, params)
        return np.log(capacity * share) - self._early_capacity_shift(params)

    def filter(self, params: Draws) -> Filter:
        """Return the forward filter, whose state is the log of the animals counted, and drift."""
        space, size = self.state_space(params), len(params["rmax"])

        def advance(year: int, state: Array) -> Array:
            counted, drift = state.T
            return np.column_stack(
                [space.expected(year - 1, counted) + drift, space.persistence * drift]
            )

        first_drift, *later = (space.drift_noise(year) for year in range(self.series.years.size))
        spread = np.column_stack([np.full(size, space.first[1]), first_drift])
        of_drift = np.array(later) ** 2
        of_stock = space.step_variances(space.rough_path)
        return Filter(
            self.counts,
            space.index,
            np.zeros((size, 1)) + self.offsets(np, params),
            np.zeros((size, 1)) + self.error(np, params),
            np.column_stack([space.first[0] + np.zeros(size), np.zeros(size)]),
            np.eye(2) * spread[:, None] ** 2,
            advance,
            np.stack(np.broadcast_arrays(of_stock, of_drift), axis=-1),
        )
