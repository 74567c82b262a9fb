"""The one projection loop: posterior draws run forward by a model's own step."""

from collections.abc import Iterator, Mapping
from functools import lru_cache
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.indices import is_total
from sealbayes.data.series import Series
from sealbayes.dynamics.harvest import Census, Takings, pooled
from sealbayes.models.base.year import Year
from sealbayes.models.covariates import future_anomalies
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Departure, Future, Paths
from sealbayes.results.settings import random_stream

# An explosive draw would otherwise overflow, and spoil the quantiles.
_MOST = np.exp(600.0)
# Deviates that are kept between runs: 8 MB.
_MOST_KEPT = 1_000_000
# A stock this much smaller is not crowded, and its ages settle within these years.
_SPARSE, _SETTLING_YEARS = 1e-3, 30
# Below this greatest growth, a year's growth says nothing of how crowded the stock is.
_LEAST_GROWTH = 0.01


@np.errstate(all="ignore")
def simulate(model: Any, series: Series, draws: Draws, future: Future) -> Paths:
    """Project each draw of a `Model` from its own last state: count, hunt, step, and again."""
    size, (names, scaling) = len(draws["abundance"]), interface(model).scaled_covariates(series)
    params = interface(model).step_params(series, draws, future)
    state, division = model.last_state(params), interface(model).division(series, params, future)
    census = _census(model, state, size)
    takings = Takings(series, future, division, census)
    # One block, stored by year since it is filled so.
    abundance, *parts = np.zeros((1 + len(census.stages), future.years, size)).transpose(0, 2, 1)
    stages, capped = dict(zip(census.stages, parts, strict=True)), np.zeros_like(takings.short)
    shapes = [(*interface(model).shock_axes(params), size), *[(size,)] * model.extra_shocks]
    noise = [_deviates(future, f"process{n or ''}", shape) for n, shape in enumerate(shapes)]
    strikes = random_stream(future.seed, "die-offs")
    first = min(interface(model).first_covariate_year, series.years.size - 1)
    calm = Year.of(0.0, names, scaling, [0.0] * len(names), [np.zeros(shape) for shape in shapes])
    step = Departing(model, params, state, calm, future.departure or Departure()).step
    chance = interface(model).chance(series, params, future)
    for ahead, z in enumerate(future_anomalies(series, names, scaling, future, size, first)):
        present, (catch, killed) = census.total, takings.take(ahead, census)
        shocks = [next(deviates) for deviates in noise]
        year = Year.of(catch, names, scaling, list(z.values()), shocks, killed)
        state = step(ahead, state, year)
        state = chance(state) if chance else state
        census = _census(model, state, size)
        if future.max_growth is not None and not future.calm:
            capped[:, ahead] = interface(model).capped(
                census.total / (present - catch), params, year
            )
        if future.die_off:
            kept = 1 - future.die_off.severity * (strikes.random(size) < future.die_off.probability)
            state = scaled(model, state, kept)
            census = _census(model, state, size)
        if not stages:
            # A stock that is emptied stays so. One with stages may have young that none holds.
            census = Census.of(np.where(catch < present, np.clip(census.total, 0, _MOST), 0))
        if np.isnan(census.total).any():
            raise InputError(
                f"The step of {model.name} gave NaN for {series.years[-1] + ahead + 1}. Make it "
                "return a number for every draw, however small the stock."
            )
        abundance[:, ahead] = census.total
        for name, paths in stages.items():
            paths[:, ahead] = census.totals[name]
    # If the data held the first catch, the last one follows the last step.
    takings.take(future.years, census)
    notes = (
        *interface(model).assumptions(series, draws, future),
        *([Finding("die_off_assumed", str(future.die_off))] if future.die_off else []),
    )
    divided = division.pup_share, division.fleets
    return Paths(abundance, takings.catch, takings.short, stages, capped, notes, *divided)


def _deviates(future: Future, purpose: str, shape: tuple[int, ...]) -> Iterator[Array]:
    """Yield each year's standard Normal deviates; in a calm future, zeros."""
    if future.calm:
        return (np.zeros(shape) for _ in range(future.years))
    if future.years * np.prod(shape) <= _MOST_KEPT:
        return map(np.copy, _kept_deviates(future.seed, purpose, (future.years, *shape)))
    rng = random_stream(future.seed, purpose)
    return (rng.standard_normal(shape) for _ in range(future.years))


@lru_cache(maxsize=2)
def _kept_deviates(seed: int, purpose: str, shape: tuple[int, ...]) -> Array:
    """Draw once for the dozens of runs in which advice searches for a catch."""
    return random_stream(seed, purpose).standard_normal(shape)


def thinned(state: Any, animals: Any, kept: Array) -> Any:
    """Return a state in which each array that holds some of these animals is scaled by `kept`."""
    if isinstance(state, Mapping):
        return {name: thinned(part, animals, kept) for name, part in state.items()}
    if isinstance(state, tuple | list):
        parts = [thinned(part, animals, kept) for part in state]
        return getattr(type(state), "_make", type(state))(parts)
    stages = animals.values() if isinstance(animals, Mapping) else [animals]
    holds = isinstance(state, np.ndarray) and any(np.may_share_memory(state, s) for s in stages)
    return state * kept if holds else state


def _census(model: Any, state: Any, size: int) -> Census:
    animals = model.animals(state)
    if isinstance(animals, Mapping) and animals:
        wrong = [np.shape(stage) for stage in animals.values() if np.shape(stage)[-1:] != (size,)]
    else:
        wrong = [] if np.shape(animals) == (size,) else [np.shape(animals)]
    if wrong:
        raise InputError(
            f"The step of {model.name} gave animals of shape {wrong[0]}, not one number for each "
            f"of {size} draws. For a larger state, define animals(state), with the draws last."
        )
    return Census.of(animals)


def assumptions(series: Series, future: Future, counts_all: bool) -> Iterator[Finding]:
    """Say what a projection takes for granted of the table."""
    last_count, last_row = series.count_year[-1], series.years[-1]
    if last_row > last_count:
        yield Finding(
            "data_run_on",
            f"The last count is of {last_count}, but the table runs to {last_row}, so the "
            "projection and any harvest start from there. Remove those rows to start earlier.",
        )
    if future.harvest is not None and counts_all and is_total(series).any():
        yield Finding(
            "counted_share_is_one",
            "The counted share is 1: counts are taken as the whole population. If they are an "
            "index (pups, or animals hauled out), fit again with --counted-share.",
        )
    if future.harvest is not None and series.catch is None:
        text = "No past catches were given, so each harvest comes on top of any past hunting."
        yield Finding("no_past_catches", text)


def scaled(model: Any, state: Any, factor: Array) -> Any:
    """Return a state with the animals of each draw multiplied by a factor."""
    expected, state = _total(model, state) * factor, interface(model).thinned(state, factor)
    # Not np.allclose, which would take longer than the step.
    if (np.abs(_total(model, state) - expected) > 1e-8 + 1e-5 * np.abs(expected)).any():
        raise InputError(
            f"A die-off or a trial cannot find the animals in the state of {model.name}. Have "
            "animals(state) return the state's own arrays, and not sums or copies of them."
        )
    return state


class Departing:
    """The model's step, adjusted for a `Departure`: a lower ceiling, or another greatest growth.

    It knows no model's equations, and only scales the animals before and after a step. `calm` is
    a year with no catch, no noise and mean covariates.
    """

    def __init__(
        self, model: Any, params: Mapping[str, Any], first: Any, calm: Year, departure: Departure
    ) -> None:
        self._model, self._params, self._departure = model, params, departure
        self._calm, self._fitted_growth = calm, None
        if departure.rmax is None:
            return
        sparse = scaled(model, first, np.full(departure.rmax.size, _SPARSE))
        changed = {**params, "rmax": departure.rmax}
        if "rmax" not in params:
            self._fitted_growth = self._greatest_growth(sparse)
        elif np.array_equal(self._growth(sparse, changed)[0], self._growth(sparse, params)[0]):
            # Here it is derived from other parameters, and no step reads it.
            self._fitted_growth = np.log1p(params["rmax"])
        else:
            self._params = changed

    def step(self, ahead: int, state: Any, year: Year) -> Any:
        """Return the true state of the next year."""
        model, (ceiling, rmax, hidden_growth) = self._model, self._departure
        factor = None if hidden_growth is None else 1 + hidden_growth
        if ceiling is not None:
            # A ceiling s times as high is s x step(state / s).
            lower = np.full(np.size(year.catch), ceiling[ahead])
            killed = {stage: animals / lower for stage, animals in year.killed.items()}
            year = year._replace(catch=year.catch / lower, killed=killed)
            state, factor = (
                scaled(model, state, 1 / lower),
                lower * (1 if factor is None else factor),
            )
        if rmax is not None and (fitted := self._fitted_growth) is not None:
            # The stock has the same share of the true greatest growth as of the model's.
            growth = self._growth(state, self._params, year)[0]
            share = np.where(fitted > _LEAST_GROWTH, np.nan_to_num(growth / fitted).clip(0, 1), 1)
            factor = np.exp((np.log1p(rmax) - fitted) * share) * (1 if factor is None else factor)
        state = model.step(np, state, self._params, year)
        return state if factor is None else scaled(model, state, factor)

    def _growth(
        self, state: Any, params: Mapping[str, Any], hunt: Year | None = None
    ) -> tuple[Array, Any]:
        """Return the log growth in a calm year of what a hunt leaves, and the next state."""
        census = Census.of(self._model.animals(state))
        none = {stage: 0 * animals for stage, animals in census.stages.items()}
        catch, killed = (hunt.catch, hunt.killed) if hunt else (0 * census.total, none)
        after = self._model.step(np, state, params, self._calm._replace(catch=catch, killed=killed))
        left = census.total - (sum(map(pooled, killed.values())) if killed else catch)
        return np.log(_total(self._model, after) / left), after

    def _greatest_growth(self, sparse: Any) -> Array:
        """Return the log growth that a stock settles to, if it is kept sparse."""
        growths = []
        for _ in range(_SETTLING_YEARS):
            growth, sparse = self._growth(sparse, self._params)
            growths.append(np.nan_to_num(growth, posinf=0, neginf=0))
            sparse = scaled(self._model, sparse, np.exp(-growths[-1]))
        return np.mean(growths[_SETTLING_YEARS // 2 :], axis=0)


def _total(model: Any, state: Any) -> Array:
    return Census.of(model.animals(state)).total
