"""A year's several counts: repeats of one population, parts of it, or the course of a season."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from shlex import quote

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.data.headers import words_of
from sealbayes.io.tables import dates, numbers
from sealbayes.io.tables.columns.values import codes
from sealbayes.io.tables.labels import likeness
from sealbayes.io.tables.names import is_site_column, is_total
from sealbayes.io.tables.table import Table

RULES = ("peak", "mean", "sum")
# The least ratio of sizes, and the least F statistic, at which two series clearly differ.
_RATIO, _LEAST_F = 1.5, 12.0
# Unlabelled counts of a year are not repeats if they usually differ by over this factor.
_UNLIKE = 3.0
_AS_REPEATS = "say that they are of one population with --repeats"
_DAYS = {"day", "doy", "yday", "jday", "julian", "week"}


def separation(counts: Array, years: Array, labels: Array) -> float:
    """Return the F statistic of the labels' effect on the counts within years; 0 if unclear."""
    year = np.unique(years, return_inverse=True)[1]
    several = np.bincount(year)[year] > 1
    # Adding 5 damps the sampling noise of small counts.
    logs, year, label = np.log(counts[several] + 5), codes(year[several]), codes(labels[several])
    if not logs.size or not label.any() or label.max() + 1 > logs.size / 2:
        return 0.0
    time = years[several] - _means(years[several], label)
    # One series that rises and one that falls may be alike on average, so trends are tried too.
    is_long = np.bincount(label).min() >= 6 and _means(time**2, label).all()
    return _f_statistic(logs, year, label) or (
        _f_statistic(logs, year, label, time) if is_long else 0.0
    )


def _means(values: Array, group: Array) -> Array:
    return (np.bincount(group, values) / np.bincount(group))[group]


def _f_statistic(logs: Array, year: Array, label: Array, time: Array | None = None) -> float:
    """Fit effects of year and label by backfitting, and test the labels'; 0 unless it is clear.

    With `time`, each label has a trend too.
    """
    sizes, each = np.zeros(logs.size), 1 if time is None else 2
    for _ in range(10):
        rest = logs - _means(logs - sizes, year)
        sizes = _means(rest, label)
        if time is not None:
            sizes += time * _means(rest * time, label) / _means(time**2, label)
    left, fitted = np.sum((rest - sizes) ** 2), each * label.max()
    explained = np.sum((logs - _means(logs, year)) ** 2) - left
    f_value = explained / fitted * (logs.size - year.max() - 1 - fitted) / max(left, 1e-12)
    # Among many labels, chance gives an F nearer to 1.
    least = 1 + (_LEAST_F - 1) / np.sqrt(label.max())
    return f_value if np.ptp(sizes) > each * np.log(_RATIO) and f_value > least else 0.0


def jump_with_label(counts: Array, years: Array, labels: Array) -> bool:
    """Tell whether the counts leap when their label changes, and only then."""
    leaps, changes = np.abs(np.diff(np.log(counts + 5))), np.diff(labels) != 0
    if not changes.any() or labels.max() + 1 > labels.size / 3 or np.ptp(years) < 4:
        return False
    return bool(leaps[changes].min() > max(np.log(_UNLIKE), 2 * leaps[~changes].max(initial=0)))


def _places_in_year(order: Sequence[int], years: Array) -> Array:
    by_year, places = np.lexsort((np.array(order), years)), np.empty(years.size, int)
    places[by_year] = np.arange(years.size) - np.searchsorted(years[by_year], years[by_year])
    return places


def _days(title: str, cells: list[str]) -> list[int] | None:
    if _DAYS & set(words_of(title)) and all(map(str.isdecimal, cells)):
        return list(map(int, cells))
    return dates.days_of(cells)


def _name(table: Table, column: int) -> str:
    return table.header[column] or str(column + 1)


def _is_site(table: Table, column: int) -> bool:
    title = table.header[column]
    return is_site_column(title) and is_site_column(
        title, not any(map(numbers.is_word, set(table.cells(column))))
    )


def check(
    table: Table, free: Collection[int], counts: Array, years: Array, as_repeats: bool
) -> None:
    """Keep the counts of different series from passing as repeat counts of one.

    The table has a count in each row, and `free` are its columns that might tell them apart.
    """
    held, times = np.unique(years, return_counts=True)
    repeated, label_titles, f_values, seasonal = held[times > 1], [], {}, None
    if not repeated.size:
        return
    for at in free:
        title, cells = _name(table, at), table.cells(at)
        spelled = {cell: likeness(cell) for cell in set(cells)}
        labels, has_words = [spelled[cell] for cell in cells], any(map(numbers.is_word, spelled))
        # A covariate such as ice_area may be filled in on only one of a year's rows.
        pairs = {pair for pair in zip(years.tolist(), labels, strict=True) if has_words or pair[1]}
        if len(pairs) == len({year for year, _ in pairs}):
            continue
        if days := _days(title, cells):
            seasonal = at if separation(counts, years, _places_in_year(days, years)) else seasonal
            continue
        if f_value := np.inf if _is_site(table, at) else separation(counts, years, codes(labels)):
            f_values[at] = f_value
        if len(set(labels)) <= len(labels) / 2 and not any(map(numbers.is_number, spelled)):
            label_titles.append(title)
    if not as_repeats:
        _refuse(table, f_values, seasonal, counts, years)
        _refuse_by_order(table, counts, years)
    remedy = f"use --by {quote(label_titles[0])}" if label_titles else "add them with --yearly sum"
    table.note(
        f"{repeated.size} of the years ({repeated[0]} first) have several counts, taken as "
        f"repeat counts of one population. If they are of different sites, {remedy}.",
        "repeat_counts",
    )


def _refuse(
    table: Table, f_values: dict[int, float], seasonal: int | None, counts: Array, years: Array
) -> None:
    if f_values:
        at = max(f_values, key=lambda at: f_values[at])
        title, cells = _name(table, at), table.cells(at)
        name, example = quote(title), quote(f"{title}={next(filter(None, cells))[:40]}")
        each = f"Take each with --by {name}, add" if all(cells) else "Add"
        visits = (
            "" if np.isinf(f_values[at]) else " If they are a season's visits, use --yearly peak."
        )
        what = title if np.isinf(f_values[at]) else f"value of column {title!r}, of unlike sizes"
        raise InputError(
            f"{table.source}: a year has counts of more than one {what}. {each} them with --yearly "
            f"sum, pick one with --where {example}, or {_AS_REPEATS}.{visits}"
        )
    if seasonal is not None:
        raise InputError(
            f"{table.source}: a year's counts rise or fall through the season, by "
            f"{_name(table, seasonal)!r}, so they are no repeats. Take one number a year with "
            f"--yearly peak, --yearly mean or --yearly sum; or {_AS_REPEATS}."
        )
    by_year = np.split(counts + 5, np.flatnonzero(np.diff(years)) + 1)
    ratios = [in_year.max() / in_year.min() for in_year in by_year if in_year.size == 2] + [
        np.divide(*np.quantile(in_year, [0.75, 0.25])) for in_year in by_year if in_year.size > 2
    ]
    if len(ratios) >= 3 and np.quantile(ratios, 0.25) > _UNLIKE:
        raise InputError(
            f"{table.source}: a year's counts usually differ {np.median(ratios):.0f}-fold, so they "
            f"seem to be of different series. Add them with --yearly sum, name each in a column, "
            f"or {_AS_REPEATS}."
        )


def _refuse_by_order(table: Table, counts: Array, years: Array) -> None:
    """Refuse counts whose size depends on their position among their year's rows."""
    lines, within = np.array(table.lines), np.diff(years) == 0
    steps = np.diff(lines)[within & (np.diff(counts) > 0)]
    is_stacked = np.count_nonzero(np.diff(years[np.argsort(lines)])) >= np.unique(years).size
    is_sorted = not is_stacked and ((steps > 0).all() or (steps < 0).all())
    # Repeats that were sorted by size look the same, but their gaps are far less regular.
    least = (
        0 if not is_sorted else 10 * years.size if np.unique(years[1:][within]).size > 5 else np.inf
    )
    if separation(counts, years, _places_in_year(table.lines, years)) > least:
        raise InputError(
            f"{table.source}: the size of a count goes by its place among the rows of its year, "
            "so they are no repeats. If they are a season's visits, use --yearly peak; if they "
            f"are of different sites, --yearly sum; or {_AS_REPEATS}."
        )


def counted_twice(table: Table, free: Collection[int], counts: Array, years: Array) -> Array:
    """Tell which rows a year's sum must leave out: totals beside their parts, or a lone part."""
    is_counted, is_sum = ~np.isnan(counts), np.zeros(counts.size, bool)
    for at in (at for at in free if _is_site(table, at)):
        totals = set(filter(is_total, set(table.cells(at))))
        if len(totals) < len(set(table.cells(at))):
            is_sum |= [cell in totals for cell in table.cells(at)]
    year = years - years.min()
    sums, parts = (np.bincount(year, is_counted & kind)[year] for kind in (is_sum, ~is_sum))
    twice = is_counted & (sums > 0) & np.where(is_sum, parts > 1, parts == 1)
    if twice.any():
        lines = listed(np.array(table.lines)[twice], 10)
        table.note(
            f"Rows left out, so as not to add a total to its parts: {lines}.", "totals_left_out"
        )
    return twice


def note_pooled(table: Table, free: Collection[int], years: Array, rule: str) -> None:
    """Note a peak or a mean that runs over sites, and a sum that has some site twice."""
    sites = [at for at in free if _is_site(table, at)]
    rows = zip(years.tolist(), table.rows, strict=True)
    seen = len({(year, *(row[at] for at in sites)) for year, row in rows})
    if seen == np.unique(years).size or (rule == "sum" and seen == years.size):
        return
    title = table.header[max(sites, key=lambda at: len(set(table.cells(at))))]
    fault = f"has some {title} more than once" if rule == "sum" else f"runs over each {title}"
    table.note(
        f"A year's {rule} {fault}. To keep them apart, add --by {quote(title)}.",
        "pooled_over_sites",
        "warning",
    )


def note_split_seasons(table: Table, column: int) -> None:
    """Note dates whose season New Year cuts in two."""
    cells = table.cells(column)
    days = [] if cells[0].isdecimal() and len(cells[0]) < 8 else dates.days_of(cells) or []
    months = {divmod(day // 100, 100) for day in days}
    winters = sorted({y for y, m in months if m >= 11} & {y - 1 for y, m in months if m <= 2})
    if winters and not any(5 <= month <= 8 for _, month in months):
        table.note(
            f"The dates run across New Year, so the season of {winters[0]}/{winters[0] + 1} is "
            "cut in two. To keep each whole, give the seasons a column, and name it with --year.",
            "season_split",
            "warning",
        )


def one_a_year(
    table: Table, rule: str, counts: Array, errors: Array, years: Array
) -> tuple[Array, Array, Array]:
    """Return the years, counts and SEs by one of the `RULES`. They come by year, then by size."""
    held, first, times = np.unique(years, return_index=True, return_counts=True)
    table.note(f"Each year has the {rule} of its counts.", "yearly_summary")
    if np.ptp(times):
        usual = np.bincount(times).argmax()
        table.note(
            f"Most years have {usual} counts, but not these: {listed(held[times != usual])}. "
            f"Check that their {rule} is of the same places and dates.",
            "uneven_coverage",
            "warning",
        )
    if rule == "peak":
        return held, counts[first + times - 1], errors[first + times - 1]
    share = 1 / times if rule == "mean" else 1
    sums, variances = (np.add.reduceat(values, first) for values in (counts, errors**2))
    return held, sums * share, np.sqrt(variances) * share
