"""A year's several counts: repeats of one population, parts of it, or the course of a season."""

from __future__ import annotations

from collections.abc import Collection, Sequence
from shlex import quote

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.io import dates, numbers
from sealbayes.io.columns import codes
from sealbayes.io.labels import likeness
from sealbayes.io.names import is_site_column
from sealbayes.io.table import Table

RULES = ("peak", "mean", "sum")
# Series differ clearly if their sizes lie so far apart, and the F statistic of that is so large.
_RATIO, _SURE = 1.5, 12.0
# With nothing to tell them apart, a year's counts are no repeats if they usually differ so much.
_UNLIKE = 3.0
_AS_REPEATS = "say that they are of one population with --repeats"


def parted(counts: Array, years: Array, labels: Array) -> float:
    """Return how surely the labels part each year's counts into series of unlike sizes, or 0."""
    year = np.unique(years, return_inverse=True)[1]
    several = np.bincount(year)[year] > 1
    # Adding a few keeps the chance differences among small counts from passing as clear.
    logs, year, label = np.log(counts[several] + 5), codes(year[several]), codes(labels[several])
    if not logs.size or not label.any() or label.max() + 1 > logs.size / 2:
        return 0.0

    def means(values: Array, group: Array) -> Array:
        return np.bincount(group, values) / np.bincount(group)

    sizes = np.zeros(label.max() + 1)
    for _ in range(10):
        levels = means(logs - sizes[label], year)
        sizes = means(logs - levels[year], label)
    left = np.sum((logs - levels[year] - sizes[label]) ** 2)
    explained = np.sum((logs - means(logs, year)[year]) ** 2) - left
    freedom = logs.size - levels.size - label.max()
    surety = explained / label.max() * freedom / max(left, 1e-12)
    return surety if np.ptp(sizes) > np.log(_RATIO) and surety > _SURE else 0.0


def _places_in_year(order: Sequence[int], years: Array) -> Array:
    by_year, places = np.lexsort((np.array(order), years)), np.empty(years.size, int)
    places[by_year] = np.arange(years.size) - np.searchsorted(years[by_year], years[by_year])
    return places


def check(
    table: Table, free: Collection[int], counts: Array, years: Array, as_repeats: bool
) -> None:
    """Keep the counts of different series from passing as repeat counts of one.

    The table has a count in each row, and `free` are its columns that might tell them apart.
    """
    held, times = np.unique(years, return_counts=True)
    repeated, telling, sureties, seasonal = held[times > 1], [], {}, None
    for at in free:
        title, is_site = table.header[at], is_site_column(table.header[at])
        if not (is_site or repeated.size):
            continue
        cells = table.cells(at)
        spelled = {cell: likeness(cell) for cell in set(cells)}
        labels, has_words = [spelled[cell] for cell in cells], any(map(numbers.is_word, spelled))
        if len(set(labels)) < 2:
            continue
        # A covariate such as ice_area may be filled in on only one of a year's rows.
        pairs = {pair for pair in zip(years.tolist(), labels, strict=True) if has_words or pair[1]}
        if len(pairs) == len({year for year, _ in pairs}):
            if is_site and has_words:
                table.note(
                    f"The rows differ in {title!r} ({listed(sorted(spelled), 4)}), but are one "
                    "series here."
                    + f" To keep them apart, use --by {quote(title)}."
                    * ("" not in spelled)
                )
        elif days := dates.days_of(cells):
            seasonal = at if parted(counts, years, _places_in_year(days, years)) else seasonal
        else:
            if surety := np.inf if is_site else parted(counts, years, codes(labels)):
                sureties[at] = surety
            if len(set(labels)) < len(labels) and not any(map(numbers.is_number, spelled)):
                telling.append(title)
    if not repeated.size:
        return
    if not as_repeats:
        _refuse(table, sureties, seasonal, counts, years)
    remedy = f"use --by {quote(telling[0])}" if telling else "add them with --yearly sum"
    table.note(
        f"{repeated.size} of the years ({repeated[0]} first) have several counts, taken as "
        f"repeat counts of one population. If they are of different sites, {remedy}."
    )


def _refuse(
    table: Table, sureties: dict[int, float], seasonal: int | None, counts: Array, years: Array
) -> None:
    if sureties:
        at = max(sureties, key=lambda at: sureties[at])
        title, cells = table.header[at], table.cells(at)
        name, example = quote(title), quote(f"{title}={next(filter(None, cells))[:40]}")
        each = f"Take each with --by {name}, add" if all(cells) else "Add"
        visits = (
            "" if np.isinf(sureties[at]) else " If they are a season's visits, use --yearly peak."
        )
        what = title if np.isinf(sureties[at]) else f"value of column {title!r}, of unlike sizes"
        raise InputError(
            f"{table.source}: a year has counts of more than one {what}. {each} them with --yearly "
            f"sum, pick one with --where {example}, or {_AS_REPEATS}.{visits}"
        )
    if seasonal is not None:
        raise InputError(
            f"{table.source}: a year's counts rise or fall through the season, by "
            f"{table.header[seasonal]!r}, so they are no repeats. Take one number a year with "
            f"--yearly peak, --yearly mean or --yearly sum; or {_AS_REPEATS}."
        )
    by_year = np.split(counts + 5, np.flatnonzero(np.diff(years)) + 1)
    ratios = [own.max() / own.min() for own in by_year if own.size == 2] + [
        np.divide(*np.quantile(own, [0.75, 0.25])) for own in by_year if own.size > 2
    ]
    if len(ratios) >= 3 and np.quantile(ratios, 0.25) > _UNLIKE:
        raise InputError(
            f"{table.source}: a year's counts usually differ {np.median(ratios):.0f}-fold, so they "
            f"seem to be of different series. Add them with --yearly sum, name each in a column, "
            f"or {_AS_REPEATS}."
        )


def one_a_year(
    table: Table, rule: str, counts: Array, errors: Array, years: Array
) -> tuple[Array, Array, Array]:
    """Return the years, counts and SEs by one of the `RULES`. They come by year, then by size."""
    held, first, times = np.unique(years, return_index=True, return_counts=True)
    table.note(f"Each year has the {rule} of its counts.")
    if np.ptp(times):
        usual = np.bincount(times).argmax()
        table.note(
            f"Most years have {usual} counts, but not these: {listed(held[times != usual])}. "
            f"Check that their {rule} is of the same places and dates."
        )
    if rule == "peak":
        return held, counts[first + times - 1], errors[first + times - 1]
    share = 1 / times if rule == "mean" else 1
    sums, variances = (np.add.reduceat(own, first) for own in (counts, errors**2))
    return held, sums * share, np.sqrt(variances) * share
