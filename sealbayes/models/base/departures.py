"""A model's step, bent to a truth that departs from it: a lower ceiling, or another growth.

Nothing here knows a model's equations. It only scales the animals that go into a step and come out.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.dynamics.harvest import Census, pooled
from sealbayes.models.base.year import Year
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Departure

# A stock this much smaller is not crowded, and its ages settle within these years.
_SPARSE, _SETTLING_YEARS = 1e-3, 30
# Below this greatest growth, a year's growth says nothing of how crowded the stock is.
_LEAST_GROWTH = 0.01


def scaled(model: Any, state: Any, factor: Array) -> Any:
    """Return a state with the animals of each draw multiplied by a factor."""
    expected, state = _total(model, state) * factor, interface(model).thinned(state, factor)
    if not np.allclose(_total(model, state), expected, equal_nan=True):
        raise InputError(
            f"A die-off or a trial cannot find the animals in the state of {model.name}. Have "
            "animals(state) return the state's own arrays, and not sums or copies of them."
        )
    return state


class Departing:
    """The steps of one projection. `calm` is a year with no catch, no noise and usual weather."""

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
