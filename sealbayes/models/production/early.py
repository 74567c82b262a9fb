"""Rough answers about the years before the first count, which guide the importance sampler.

Neither changes the posterior: a poor answer only wastes draws.
"""

from __future__ import annotations

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.series import Series
from sealbayes.dynamics import production as dynamics
from sealbayes.models.production import history

# The range of the log of a capacity over the counted stock, and how often it is halved.
_LEAST, _MOST, _HALVINGS = -0.3, 4.5, 7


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


def capacity_to_leave(animals: Array, weights: Array, killed: Array, params: Draws) -> Array:
    """Return the capacity at which average years and these kills leave so many animals.

    `animals` is a mean over the years that follow the kills, each of which has a weight.
    """
    wanted = "initial_depletion", "rmax", "shape", "bycatch_share"
    # Single precision is quicker, and far finer than the search.
    aim, killed, depletion, rmax, shape, share = (
        np.asarray(values, np.float32)
        for values in (animals, killed, *(params.get(name, 0.0) for name in wanted))
    )

    def at(place: Array) -> Array:
        # The search is finest where the stock is near its capacity, as counts then fix that well.
        return aim * np.exp(_LEAST + (_MOST - _LEAST) * place**2)

    place, step = np.full(rmax.size, 0.5, np.float32), np.float32(0.25)
    for _ in range(_HALVINGS):
        capacity, mean = at(place), 0.0
        stock = depletion * capacity
        for removed, weight in zip(killed, weights.tolist(), strict=True):
            removed = removed + share * stock if share.ndim else removed
            stock = dynamics.step(np, stock, removed, rmax, capacity, shape)
            mean = mean + weight * stock if weight else mean
        place, step = place + np.where(mean > aim, -step, step), step / 2
    return at(place).astype(float)
