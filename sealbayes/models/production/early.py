"""Rough answers about the years before the first count, which guide the importance sampler.

Neither changes the posterior: a poor answer only wastes draws.
"""

from __future__ import annotations

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.series import Series
from sealbayes.dynamics import production as dynamics
from sealbayes.models.production import history

# The search for a log capacity: its start above the log stock, its first step, and its halvings.
_START, _FIRST_STEP, _HALVINGS = 2.0, 1.25, 7


def killed(series: Series, params: Draws, bycatch: Array | None, years: int) -> Array:
    """Return the animals killed in each of the first (year, draw), short of a share as bycatch."""
    lower, width = (limit[:years, None] for limit in history.catch_limits(series))
    if "catch_level" in params:
        lower = history.catch_within(np, lower, width, params["catch_level"], 0.0)
    further = params.get("bycatch", 0.0) if bycatch is None else bycatch[:years]
    return lower * params.get("struck_and_lost", 1.0) + further + 0 * params["rmax"]


def path_back(animals: Array, killed: Array, capacity: Array, params: Draws) -> Array:
    """Return the animals (year, draw) before these, by undoing growth and putting kills back."""
    found, most = np.empty(killed.shape), np.maximum(animals, capacity)
    for year in range(len(killed) - 1, -1, -1):
        crowding = np.minimum(animals / capacity, 1) ** params["shape"]
        left = animals / (1 + params["rmax"] * (1 - crowding))
        before = (left + killed[year]) / (1 - params.get("bycatch_share", 0.0))
        found[year] = animals = np.minimum(before, np.maximum(most, left))
    return found


def capacity_to_leave(animals: Array, killed: Array, depletion: Array, params: Draws) -> Array:
    """Return the capacity at which average years and these kills leave this many animals."""
    # Single precision is quicker, and far finer than the search.
    aim, killed, depletion, rmax, shape, share = (
        np.asarray(values, np.float32)
        for values in (
            *(animals, killed, depletion),
            *(params["rmax"], params["shape"], params.get("bycatch_share", 0.0)),
        )
    )
    found, step = np.log(aim) + _START + 0 * rmax, np.float32(_FIRST_STEP)
    for _ in range(_HALVINGS):
        capacity = np.exp(found)
        stock = depletion * capacity
        for removed in killed:
            removed = removed + share * stock if share.ndim else removed
            stock = dynamics.step(np, stock, removed, rmax, capacity, shape)
        found, step = found + np.where(stock > aim, -step, step), step / 2
    return np.exp(found.astype(float))
