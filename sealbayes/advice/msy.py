"""Each draw's carrying capacity and maximum sustainable yield, through the protocol alone."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from sealbayes.advice.futures import Futures
from sealbayes.common.arrays import Array
from sealbayes.common.search import golden_section
from sealbayes.results.interface import interface
from sealbayes.results.model_set import ModelSet
from sealbayes.results.protocol import Future, HarvestRule

YEARS = 200
_DRAWS = 500
# These leave the best rate within half a percent.
_RATES, _SECTIONS = (0.0005, 0.6), 15
_SETTLED = 1e-3
QUANTITIES = ("msy", "msy_stock", "msy_rate", "capacity", "mnpl")


class Yields(NamedTuple):
    """By draw, in animals; `stock` is the last year's. `unsettled` is a share of the draws."""

    msy: Array
    msy_stock: Array
    msy_rate: Array
    capacity: Array
    mnpl: Array
    stock: Array
    unsettled: float = 0.0


@np.errstate(over="ignore", invalid="ignore")
def sustainable_yields(futures: Futures) -> Yields | None:
    """Search the constant rates of the density-dependent draws; None if there are none."""
    fit = futures.fit
    regulated = np.full(len(futures.draws["abundance"]), fit.model.density_dependent)
    if isinstance(fit, ModelSet):
        has_term = np.array([member.model.density_dependent for member in fit._members])
        regulated = has_term[futures.draws["model"]]
    if not regulated.any():
        return None
    if not (futures.drivers.given or futures.drivers.past) and (found := _in_closed_form(futures)):
        return found
    rows = np.flatnonzero(regulated)[:_DRAWS]
    # Average years: no process noise, and each covariate at its mean.
    draws = {name: values[rows] for name, values in futures.draws.items()}
    usual = {name: np.full(YEARS, mean) for name, mean in futures.drivers.means(fit).items()}
    lasting = Future(YEARS, None, usual, futures.max_growth, futures.seed, calm=True, in_full=True)
    lasting = lasting._replace(covariate_years=futures.drivers.past)

    def at_the_end(log_rate: Array, _: object = None) -> list[Array]:
        # A share of the stock for each draw, divided among the ages as a quota would be.
        rate = np.exp(log_rate)
        harvest = HarvestRule("rule", futures.split, lambda _, present: rate * present)
        paths = interface(fit.model).simulate(fit.series, draws, lasting._replace(harvest=harvest))
        # Over ten years, since a strong feedback can make the stock cycle.
        stock, before = (paths.abundance[:, -20:].reshape(-1, 2, 10).mean(axis=2).T)[::-1]
        drift = np.abs(np.log((stock + 1) / (before + 1))) / 10
        # A catch that is still running the stock down is no surplus.
        surplus = paths.catch[:, -10:].mean(axis=1) - np.maximum(before - stock, 0) / 10
        return [np.maximum(surplus, 0), stock, drift]

    low, high = (np.full(rows.size, math.log(rate)) for rate in _RATES)
    _, (msy, at_msy, _) = golden_section(at_the_end, low, high, _SECTIONS)
    _, capacity, drift = at_the_end(np.full(rows.size, -np.inf))
    rate, stock = msy / np.maximum(at_msy, 1e-300), draws["abundance"][:, -1]
    return Yields(msy, at_msy, rate, capacity, at_msy, stock, float(np.mean(drift > _SETTLED)))


def _in_closed_form(futures: Futures) -> Yields | None:
    found = interface(futures.fit.model).yields(futures.draws, futures.max_growth)
    if found is None:
        return None
    rate, stock = found["msy"] / found["msy_stock"], futures.draws["abundance"][:, -1]
    return Yields(**found, msy_rate=rate, stock=stock, unsettled=0.0)
