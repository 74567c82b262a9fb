"""How the data of two assessments differ: what was revised, and what is new."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.names import listed, year_name
from sealbayes.data.indices import alone, reference, rows_by_series
from sealbayes.data.series import Columns, Series
from sealbayes.data.stock_tables import Wanted
from sealbayes.results.joint_fit import SiteCounts

_NAMED = 4
# Counts of the same years that all differ, and typically by this factor, are of other animals.
_OTHER_STOCK = 2
_ALONE = "Give two fits of one stock, or advise on each alone."


def require_same_stock(old: Series, new: Series) -> list[str]:
    """Refuse data that cannot be an update of others, and return a warning if they may not be."""
    both = f"{old.source} and {new.source}"
    if type(old) is not type(new):
        raise InputError(f"{both} are different kinds of data, for different models. {_ALONE}")
    old, new = (
        alone(series, reference(old)) if series.indices else series for series in (old, new)
    )
    shared = np.intersect1d(old.count_year, new.count_year)
    if old.count.size and new.count.size and not shared.size:
        raise InputError(f"{both} have no counted year in common. {_ALONE}")
    before, after = (
        np.array([series.count[series.count_year == year].mean() for year in shared])
        for series in (old, new)
    )
    same = before == after
    if shared.size and not same.any():
        factor = np.exp(np.median(np.abs(np.log1p(after) - np.log1p(before))))
        if factor > _OTHER_STOCK:
            raise InputError(
                f"{both} seem to be of different stocks: every count differs, typically by a "
                f"factor of {factor:.1f}. {_ALONE}"
            )
    if new.years[-1] < old.years[-1]:
        raise InputError(
            f"The old fit runs to {old.years[-1]}, and the new one only to {new.years[-1]}. "
            "Give the earlier fit first."
        )
    if same.sum() < shared.size / 2:
        return [
            Finding(
                "stocks_may_differ",
                f"Most counts differ between {both}. Make sure that they are of the same stock.",
                "serious",
            )
        ]
    return []


def as_far_as(new: Series, old: Series, named: Mapping[str, Wanted] | None = None) -> Series:
    """Return the new data without all that came after the old: the old data, as revised.

    `named` are the tables that the model names, whose years may stand in a column of any name.
    """
    if new.years[0] > old.years[-1]:
        return old
    within = new.years <= old.years[-1]
    counted = np.zeros(new.count.size, bool)
    for name, rows in rows_by_series(new).items():
        earlier = old.count_year[rows_by_series(old).get(name, [])]
        counted[rows] = new.count_year[rows] <= earlier.max(initial=-1)
    years = new.years[within]

    def cut(values: Array, earlier: Array | None) -> Array:
        # A value that was still to come, such as last year's catch, is new and no revision.
        known = old.years if earlier is None else old.years[~np.isnan(earlier)]
        return np.where(years <= known.max(initial=-1), values[within], np.nan)

    titles = {n: [use.year for use in wanted.uses] for n, wanted in (named or {}).items()}
    tables = {
        n: _rows(table, old._tables[n], titles.get(n, ()))
        for n, table in new._tables.items()
        if n in old._tables
    }
    if isinstance(new, SiteCounts) and not (counted.all() and within.all()):
        # Its other tables are by position, and so they cannot be cut by year.
        tables = {**old._tables, "counts": {"site": new.count_site[counted]}}
    return replace(
        new._with_counts(counted),
        years=years,
        catch=None if new.catch is None else cut(new.catch, old.catch),
        covariates={n: cut(values, old.covariates.get(n)) for n, values in new.covariates.items()},
        catch_ranges={year: ends for year, ends in new.catch_ranges.items() if year <= years[-1]},
        _tables=tables,
    )


def _rows(table: Columns, earlier: Columns, year_titles: Sequence[str]) -> Columns:
    """Cut a table by year, or by period, where its earlier self ended."""
    shared = {title.lower(): title for title in table if title in earlier}
    titles = (title.lower() for title in (*year_titles, "year", "first_year"))
    key = next((shared[title] for title in titles if title in shared), None)
    if key is None or not earlier[key].size:
        return table
    kept = {name: values[table[key] <= earlier[key].max()] for name, values in table.items()}
    if "last_year" in kept and "last_year" in earlier:
        kept["last_year"] = np.minimum(kept["last_year"], earlier["last_year"].max())
    return kept


def differences(before: Series, after: Series, covariates: Sequence[str]) -> list[str]:
    """Name what differs between two sets of data, among these covariates and all else."""
    return list(_differences(before, after, covariates))


def _differences(before: Series, after: Series, covariates: Sequence[str]) -> Iterator[str]:
    for name in sorted({*before.indices, *after.indices}):
        parts = [
            alone(one, name) if one.indices else one._with_counts(np.zeros(0, int))
            for one in (before, after)
        ]
        values = [_by_year(part.count_year, part.count) for part in parts]
        yield from _named(f"the index {name!r}", f"the index {name!r}", *values)
    if before.catch_ranges != after.catch_ranges:
        yield "the ranges of the catches"
    before, after = alone(before), alone(after)
    counts = [_by_year(series.count_year, series.count) for series in (before, after)]
    yield from _named("the count", "the counts", *counts)
    errors = [_by_year(series.count_year, series.se) for series in (before, after)]
    kept = {year for year, count in counts[0].items() if counts[1].get(year) == count}
    yield from _named("the SE", "the SEs", *({y: e.get(y) for y in kept} for e in errors))
    catches = [_by_year(series.years, series.catch) for series in (before, after)]
    yield from _named("the catch", "the catches", *catches)
    for name in covariates:
        values = [_by_year(series.years, _covariate(series, name)) for series in (before, after)]
        yield from _named(name, name, *values)
    for name in dict.fromkeys([*before._tables, *after._tables]):
        tables = [_content(series._tables.get(name, {})) for series in (before, after)]
        if name[0] != "_" and tables[0] != tables[1]:
            yield f"the table {name!r}"
    if before.years[-1] != after.years[-1] and counts[0] == counts[1]:
        yield f"the years to {year_name(int(after.years[-1]))}"


def _covariate(series: Series, name: str) -> Array | None:
    try:
        return series.covariate(name)
    except InputError:
        return None


def _by_year(years: Array, values: Array | None) -> dict[int, list[float]]:
    found: dict[int, list[float]] = {}
    for year, value in () if values is None else zip(years, values, strict=True):
        if not np.isnan(value):
            found.setdefault(int(year), []).append(float(value))
    return found


def _named(one: str, many: str, before: dict, after: dict) -> Iterator[str]:
    years = sorted(year for year in before | after if before.get(year) != after.get(year))
    if years:
        yield f"{many if years[1:] else one} of {listed([str(year) for year in years], _NAMED)}"


def _content(table: Columns) -> dict[str, list[str]]:
    """Return a table's values as text, in which NaN equals itself; but not where its rows stood."""
    return {
        name: [repr(float(v)) if values.dtype.kind in "fiu" else str(v) for v in values]
        for name, values in table.items()
        if name[0] != "_" and name != "scored"
    }
