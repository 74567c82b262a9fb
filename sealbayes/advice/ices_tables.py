"""The two tables of an ICES advice sheet: the stock's history, and next year's catch options."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.advice.decisions import Levels, limits, quotas
from sealbayes.advice.futures import Futures
from sealbayes.common.arrays import Array
from sealbayes.common.rows import Rows
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface


def history(fit: Fit) -> Rows:
    """Return by year the stock, any pups, the catch, and its share of the stock before it."""
    series, stock, pups = fit.series, fit._draws["abundance"], fit._draws.get("pups")
    sizes = {"stock": stock} | ({} if pups is None else {"pups": pups})
    rows: Rows = {}
    for at, year in enumerate(series.years.tolist()):
        rows[year] = {
            k: v for name, draws in sizes.items() for k, v in _band(name, draws[:, at]).items()
        }
        rows[year] |= dict.fromkeys(["catch", *_band("harvest_rate", np.zeros(1))])
    unknown = dict.fromkeys(rows[year])
    for year, catch in _catches(fit).items():
        present = stock[:, year - series._catch_lag - series.years[0]]
        taken = {"catch": float(np.median(catch)), **_band("harvest_rate", _share(catch, present))}
        rows[year] = rows.get(year, unknown) | taken
    return rows


def options(
    futures: Futures,
    advised: Mapping[str, float | None],
    listed: Sequence[float] | None,
    levels: Levels,
) -> Rows:
    """Return what each of next year's catches leaves at the count after it, the least first.

    Where a quota is partly taken, last year's catch is the quota under which as many are landed.
    """
    series, one_catch = futures.fit.series, futures.lasting(1).testing_every_catch()
    year = series.first_open_year
    drawn, uptake = _catches(futures.fit).get(year - 1), one_catch.paths(one_catch.quota(0)).uptake
    last = None if drawn is None else float(np.median(drawn)) / uptake
    named = {**advised, "last year's catch": last}
    rows: Rows = {}
    for name, catch in quotas(named, listed or ()).items():
        paths = one_catch.paths(one_catch.quota(catch))
        *_, before, after = futures.draws["abundance"][:, -1], *paths.abundance.T
        rows[name] = {
            "year": year,
            "catch": catch,
            "catch_change_percent": _change(catch, last),
            "landed": float(paths.catch.mean()),
            "harvest_rate": float(np.median(_share(paths.catch[:, 0], before))),
            "stock_before": float(np.median(before)),
            "stock_year": int(series.years[-1]) + one_catch.years,
            **_band("stock", after),
            "stock_change_percent": _change(np.median(after), np.median(before)),
            **{f"p_below_{key}": float(np.mean(after < levels[key])) for key in ("n70", "n30")},
        }
    return rows


def _catches(fit: Fit) -> dict[int, Array]:
    """Return each catch, or its draws if it is uncertain, by the calendar year of its taking."""
    series, drawn = fit.series, interface(fit.model).drawn_catches(fit)
    if series.catch is None:
        return {}
    years = (series.years + series._catch_lag).tolist()
    pairs = zip(years, series.catch[:, None] if drawn is None else drawn.T, strict=True)
    return {year: catch for year, catch in pairs if not np.isnan(catch).any()}


def _band(name: str, draws: Array) -> dict[str, Any]:
    return {name if end == "median" else f"{name}_{end}": v for end, v in limits(draws).items()}


def _share(catch: Array, present: Array) -> Array:
    return np.minimum(catch, present) / np.maximum(present, 1e-300)


def _change(new: float, old: float | None) -> float | None:
    return float(100 * (new / old - 1)) if old else None
