"""The catches of a series of counts, from its own table or from further ones."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import combinations
from shlex import quote
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding, reason
from sealbayes.common.names import listed
from sealbayes.data.headers import (
    names_bycatch,
    names_count_after_hunt,
    names_removals,
    names_total,
    removal_headers,
    unit_in_words,
    unit_of,
)
from sealbayes.data.removals import DECLINED, adds_up, as_typed, before_the_counts, further_columns
from sealbayes.data.series import Series
from sealbayes.io.tables.columns import catch_ranges
from sealbayes.io.tables.columns.covariates import Yearly, aligned
from sealbayes.io.tables.columns.values import EVERY_CATCH, OR_GAPS
from sealbayes.io.tables.dates import is_calendar_year
from sealbayes.io.tables.labels import likeness
from sealbayes.io.tables.names import COUNT, USUAL, YEAR, column_key, is_site_column
from sealbayes.io.tables.numbers import is_number
from sealbayes.io.tables.table import Row, Table

TIMINGS = ("after", "before")
_SURVEYED = re.compile(r"count|survey|census|estimate|abundance", re.IGNORECASE)
# Among more columns than this, only the named ones are tried as the parts of a total.
_MOST_PARTS = 12
# Parts must match their total in this share of the years, since a few may be mistyped.
_MOST_YEARS = 0.9
# A larger catch with decimals is an estimate.
_FEW = 20
# Columns that come to between these shares of a total are likelier its parts than further deaths.
_NEARLY_ALL = 0.6, 1.1


class Removals(NamedTuple):
    """The named columns of catches, when in the year the hunt is, and what is in doubt."""

    names: tuple[str, ...] = ()
    timing: str | None = None
    is_declined: bool = False
    gaps: str | None = None
    upper: str | None = None

    @classmethod
    def of(
        cls, catch: Any, timing: str | None, gaps: str | None = None, upper: str | None = None
    ) -> Removals:
        """Check the arguments `catch`, `catch_timing`, `catch_gaps` and `catch_upper`."""
        several = isinstance(catch, Sequence | None) and not isinstance(catch, str)
        names = tuple(catch or ()) if several else (catch,)
        is_declined = [str(name).lower() for name in names] == ["none"]
        if timing is not None:
            require_choice("catch_timing", timing, TIMINGS)
        if gaps is not None:
            require_choice("catch_gaps", gaps, catch_ranges.GAPS)
        for flag, value in ("timing", timing), ("gaps", gaps), ("upper", upper):
            if value is not None and (is_declined or not names):
                raise InputError(f"--catch-{flag} is for past catches. Name them with --catch.")
        return cls(() if is_declined else names, timing, is_declined, gaps, upper)

    def added_to(
        self,
        series: Series,
        table: Table,
        columns: Mapping[str, Array],
        joined: Sequence[Yearly],
        used: Sequence[str],
    ) -> Series:
        """Return a series with its catches, on all the years that they and its rows cover.

        `columns` are the catches in its own table, by header and year. `used` names the covariates.
        """
        search = _UnusedRemovals(self.names, self.is_declined, used)
        series = replace(
            series, notes=(*series.notes, *search.findings(series, table, columns, joined))
        )
        if not self.names:
            declined = Finding(DECLINED, "No past catches are used, as --catch none asks.", "note")
            return replace(series, notes=(*series.notes, declined)) if self.is_declined else series
        is_whole = len(columns) == len(self.names)
        further = [] if is_whole else [name for name in self.names if table.find(name) is None]
        _require_same_rows(table, joined)
        parts, years = _parts(series, columns, further, joined, self.gaps is not None)
        series, upper = self._upper_limits(series, joined, years)
        others = {name: aligned(v, series.years[0], years) for name, v in series.covariates.items()}
        refuse_total_beside_parts(series.source, parts, others)
        yearly = np.array([*parts.values()])
        notes = [
            *in_other_units(parts),
            *_in_fractions(parts),
            *_perhaps_twice(parts),
            *self._about_timing(series, table),
        ]
        # catch_se is Sweden's catch, and no SE, if a column such as catch_fi is among the named.
        killed = set(removal_headers([*parts, *others])) - {*parts, *removal_headers(others), *used}
        if killed:
            notes.append(search.left_out(listed(sorted(killed)), "add them to --catch"))
        ends, said = self._limits(series, years, yearly, upper)
        total, (start, stop) = ends.mean(axis=0), _known_span(ends, years, series.years)
        notes += said
        left_out = np.nansum(yearly, axis=0)
        left_out[start:stop][~np.isnan(total[start:stop])] = 0
        notes += _not_used(series, years, left_out)
        years, catch, lag = years[start:stop], total[start:stop], int(self.timing == "before")
        pairs = zip(years.tolist(), *ends[:, start:stop].tolist(), strict=True)
        ranges = {year - lag: (low, high) for year, low, high in pairs if low < high}
        if self.timing == "before":
            # A catch then follows the count of the year before, as every model has it.
            years, catch = np.r_[years[0] - 1, years], np.r_[catch, np.nan]
            if np.isnan(catch[-2]):
                raise InputError(
                    f"{series.source}: the count of {years[-1]} follows that year's hunt, so its "
                    "catch is needed. Add it."
                )
        return replace(
            series,
            years=frozen(years, int),
            catch=frozen(catch),
            covariates={
                n: aligned(v, series.years[0], years) for n, v in series.covariates.items()
            },
            notes=(*series.notes, *notes),
            _catch_lag=lag,
            catch_ranges=ranges,
        )

    def _upper_limits(
        self, series: Series, joined: Sequence[Yearly], years: Array
    ) -> tuple[Series, Array]:
        """Take any upper limits out of the series' further columns, and put them on `years`."""
        if self.upper is None:
            return series, np.full(years.size, np.nan)
        key = column_key(self.upper)
        if not (titles := [name for name in further_columns(series) if column_key(name) == key]):
            raise InputError(
                f"{series.source}: has no further column {self.upper!r}. Check --catch-upper."
            )
        first, values = series.years[0], series.covariate(titles[0])
        for further in joined:
            if title := further.column(self.upper):
                first, values = further.first, further.columns[title]
        others = {name: v for name, v in series.covariates.items() if column_key(name) != key}
        return replace(series, covariates=others), aligned(values, first, years)

    def _limits(
        self, series: Series, years: Array, parts: Array, upper: Array
    ) -> tuple[Array, list[Finding]]:
        """Return the least and the greatest whole catch, as (2, year), and the notes on them."""
        ends, gaps = np.zeros((2, years.size)), np.zeros(years.size, bool)
        for part in parts:
            empty = catch_ranges.gaps_in(part, years, series.years) & (self.gaps is not None)
            if self.gaps == "zero":
                ends += np.where(empty, 0, part)
            else:
                ends += catch_ranges.limits(series.source, years, part, empty)
            gaps |= empty
        if self.upper is not None:
            given = np.nansum(parts, axis=0)
            ends = catch_ranges.widened(series.source, years, ends, self.upper, upper, given)
            gaps &= np.isnan(upper)
        return ends, [*catch_ranges.notes(years, ends, gaps, self.gaps)]

    def _about_timing(self, series: Series, table: Table) -> Iterator[Finding]:
        remarks = [
            f"By row {line}, the stock"
            for line, text in table.remarks
            if names_count_after_hunt(text) and _SURVEYED.search(text)
        ]
        if names_count_after_hunt(series._count_name):
            remarks.insert(0, f"The column {series._count_name!r}")
        if self.timing == "before":
            text = "Each count follows its year's hunt, so a catch is listed under the year before."
            yield Finding("catch_before_count", text, "note")
        elif self.timing is None and remarks:
            yield Finding(
                "count_after_hunt",
                f"{remarks[0]} seems to be counted after the hunt, yet each "
                "catch is taken off after its year's count, and so the last one twice. Say which "
                "is right with --catch-timing before or after.",
                "not_for_use",
            )


def _require_same_rows(table: Table, joined: Sequence[Yearly]) -> None:
    """Refuse catches that are summed over places, if --where has kept only some of the counts'."""
    for further in joined:
        for title, labels in further.summed_over.items():
            keys = [column_key(other) for other in table.header]
            if column_key(title) not in keys or not is_site_column(title):
                continue
            counted = table.cells(keys.index(column_key(title)))
            known = set(map(likeness, counted))
            if any(likeness(label) not in known and not names_total(label) for label in labels):
                example = quote(f"{further.file or 'FILE'}#where={title}={counted[0][:40]}")
                raise InputError(
                    f"{further.source}: has the catches of a {title} that has no counts. Keep "
                    f"those that belong to the counts, as with --covariate-table {example}."
                )


def _parts(
    series: Series,
    columns: Mapping[str, Array],
    further: Sequence[str],
    joined: Sequence[Yearly],
    has_gaps: bool,
) -> tuple[dict[str, Array], Array]:
    """Return each column of catches by its header, and the years of any of the tables."""
    found = {title: (int(series.years[0]), values) for title, values in columns.items()}
    for name in further:
        found |= _from_further_table(joined, name, series.years, has_gaps)
    first = min(series.years[0], *(first for first, _ in found.values()))
    stop = max(series.years[-1] + 1, *(first + v.size for first, v in found.values()))
    years = np.arange(first, stop)
    return {name: aligned(v, first, years) for name, (first, v) in found.items()}, years


def _from_further_table(
    joined: Sequence[Yearly], name: str, years: Array, has_gaps: bool
) -> dict[str, tuple[int, Array]]:
    """Return a column of catches and its first year, if it has those of these years."""
    further, title = next((one, title) for one in joined if (title := one.column(name)))
    if title in further.faults:
        raise InputError(further.faults[title])
    values = further.columns[title]
    catch = aligned(values, further.first, years)
    if (faulty := (catch < 0) | (np.isnan(catch) & (years < years[-1]) & (not has_gaps))).any():
        raise InputError(
            f"{further.source}: column {title!r} has no catch for {years[faulty][0]}. "
            f"{EVERY_CATCH}{OR_GAPS}"
        )
    return {title: (further.first, np.where(values < 0, np.nan, values))}


def _known_span(parts: Array, years: Array, of_rows: Array) -> tuple[int, int]:
    """Return the ends of the rows' years, widened for as long as the whole catch is known."""
    is_known = np.r_[~np.isnan(parts).any(axis=0), False]
    start, last = (int(year - years[0]) for year in of_rows[[0, -1]])
    while start and is_known[start - 1]:
        start -= 1
    while is_known[last] and is_known[last + 1]:
        last += 1
    return start, last + 1


def _not_used(series: Series, years: Array, left_out: Array) -> Iterator[Finding]:
    """Warn of the catches that a gap parts from the rest, or that are known only in part."""
    early = years < series.years[0]
    if left_out[early].any():
        yield before_the_counts(series, years[early], left_out[early])
    if (late := years[~early & (left_out > 0)]).size:
        yield Finding(
            "catch_not_used",
            f"The catches from {late[0]} on ({left_out[~early].sum():,.0f} animals) are not used, "
            "since that year or an earlier one is not known in full. Complete the catches.",
            "not_for_use",
        )


def in_other_units(titles: Mapping[str, Any]) -> Iterator[Finding]:
    """Warn of columns of catches whose headers name a unit other than animals."""
    for title in titles:
        if unit := unit_of(title):
            yield Finding(
                "catch_not_animals",
                f"By its header, the catch in column {title!r} is {unit_in_words(unit)}, yet it is "
                "taken as single animals. Convert it to animals, and rename the column.",
                "not_for_use",
            )


def _in_fractions(named: Mapping[str, Array]) -> Iterator[Finding]:
    """Warn of a catch of small fractions. An estimate of bycatch may well be such."""
    for title, values in named.items():
        taken = values[values > 0]
        if unit_of(title) or names_bycatch(title) or not taken.size:
            continue
        if np.mean(taken % 1 > 0) > 0.5 and np.median(taken) < _FEW:
            yield reason(
                "catch_not_animals",
                f"Column {title!r} holds small fractions, like a weight, a rate or thousands, yet "
                "they are taken as single animals. Give the catch in whole animals.",
            )


def _perhaps_twice(named: Mapping[str, Array]) -> Iterator[Finding]:
    """Warn of a total that is added to columns which come to most of it."""
    parts = [name for name in named if not names_total(name) and not names_bycatch(name)]
    for title in filter(names_total, named) if parts else ():
        summed, total = np.sum([named[name] for name in parts], axis=0), named[title]
        shares = (summed / np.where(total > 0, total, np.nan))[~np.isnan(summed) & (total > 0)]
        is_near = (shares > _NEARLY_ALL[0]) & (shares < _NEARLY_ALL[1])
        if shares.size and is_near.mean() >= _MOST_YEARS:
            yield Finding(
                "catch_taken_twice",
                f"Column {title!r} is added to {listed(parts)}, which may be parts of it. If they "
                "are, name the total alone; if not, rename it.",
                "caution",
            )


def refuse_total_beside_parts(
    source: str, named: Mapping[str, Array], others: Mapping[str, Array]
) -> None:
    """Refuse to add a column of catches to a total that holds it already.

    `others` are the table's further columns, among which the rest of the total may be.
    """
    for title, total in named.items() if len(named) > 1 else ():
        known = total > 0
        says_total = names_total(title)
        # Fixed quotas may add up by chance.
        if not known.any() or not (says_total or np.unique(total[known]).size > 2):
            continue
        smaller = {
            name: values[known]
            for name, values in {**named, **others}.items()
            if name != title and np.mean(values[known] <= total[known]) >= _MOST_YEARS
            if np.any(values[known] > 0)
        }
        for parts in _possible_parts([*smaller], {*named}, fewest=1 if says_total else 2):
            if adds_up([smaller[name] for name in parts], total[known], _MOST_YEARS):
                raise InputError(
                    f"{source}: column {title!r} is the sum of {', '.join(map(repr, parts))}, so "
                    "animals would be taken twice. Name the total or its parts, and not both."
                )


def _possible_parts(columns: list[str], named: set[str], fewest: int) -> list[tuple[str, ...]]:
    """Return the sets of columns to try as the parts of a total. Each has a `named` one."""
    if len(columns) > _MOST_PARTS:
        tried = [tuple(name for name in columns if name in named)]
    else:
        sizes = range(fewest, len(columns) + 1)
        tried = [some for size in sizes for some in combinations(columns, size)]
    return [some for some in tried if named.intersection(some)]


class _UnusedRemovals(NamedTuple):
    """Finds removals that no header of a series shows: on other sheets, or under places' names.

    It holds the columns named as catches, whether --catch none was said, and the covariates used.
    """

    names: tuple[str, ...]
    is_declined: bool
    used: Sequence[str]

    def findings(
        self, series: Series, table: Table, caught: Mapping[str, Array], joined: Sequence[Yearly]
    ) -> Iterator[Finding]:
        """Warn of any such removals. `caught` are the named catches of the counts' own table."""
        yield from self._on_other_sheets(table, joined)
        yield from self._in_tables(series, joined)
        yield from self._in_other_years(series, joined)
        yield from self._under_a_heading(series, table, caught)

    def left_out(self, what: str, remedy: str, is_bycatch: bool = False) -> Finding:
        """Say that some removals are not used. That bars advice unless the user has chosen."""
        text = f"Removals are not used: {what}. Unless the catch holds them already, {remedy}."
        if not self.names:
            text = f"Removals are not used: {what}. To use them, {remedy}."
        code = "bycatch_not_used" if is_bycatch else "catch_not_used"
        return reason(code, text, forbids=not (self.names or self.is_declined or is_bycatch))

    def _on_other_sheets(self, table: Table, joined: Sequence[Yearly]) -> Iterator[Finding]:
        """Warn of the workbook's sheets of removals that are not joined to the counts."""
        file = table.source.partition(f", sheet {table.sheet}")[0]
        read = {further.sheet for further in joined if further.file == file}
        for sheet, rows in table.other_sheets.items():
            if sheet not in read and (titles := _removals_on(sheet, rows)):
                remedy = (
                    f"add --covariate-table {quote(f'{file}#{sheet}')} and name them in --catch"
                )
                is_bycatch = all(map(names_bycatch, titles))
                yield self.left_out(f"those of sheet {sheet!r}", remedy, is_bycatch)

    def _in_tables(self, series: Series, joined: Sequence[Yearly]) -> Iterator[Finding]:
        """Warn of the columns of a table named like catches.csv, whose headers may be places."""
        for further in joined:
            title = further.sheet if further.sheet and names_removals(further.sheet) else None
            title = title or further.file.rpartition(".")[0]
            if not names_removals(title) or removal_headers(further.columns):
                continue
            asked = {further.column(str(name)) for name in self.names}
            named = [name for name in further.columns if name in asked]
            left = [
                name
                for name in further_columns(series, self.used)
                if name in further.columns and names_removals(f"{name} catch")
                if np.any(further.columns[name] > 0)
            ]
            parts, rest = ([further.columns[name] for name in some] for some in (named, left))
            caught = np.sum(parts, axis=0)
            # The parts of the total that is used, or the total of the parts, lose nothing.
            if left and not (parts and adds_up(rest, caught)):
                remedy = f"name them with --catch {as_typed([*named, *left])}"
                what = f"{listed(left)}, of {further.source}"
                yield self.left_out(what, remedy, names_bycatch(title))

    def _in_other_years(self, series: Series, joined: Sequence[Yearly]) -> Iterator[Finding]:
        """Warn of a further table's removals that all fall outside the years of the counts."""
        unused = further_columns(series, self.used)
        for further in joined:
            for name in filter(unused.__contains__, removal_headers(further.columns)):
                if np.any(further.columns[name] > 0) and not np.any(series.covariates[name] > 0):
                    what = f"{name}, of {further.source}"
                    yield self.left_out(what, "name them in --catch", names_bycatch(name))

    def _under_a_heading(
        self, series: Series, table: Table, caught: Mapping[str, Array]
    ) -> Iterator[Finding]:
        """Warn of columns such as North and South, over which the row above says "Catch"."""
        headings = table.titles[-1][1] if table.titles and not table.is_transposed else []
        unused, left, heading = further_columns(series, self.used), [], ""
        # What starts the row is the title of the whole table.
        for at, title in enumerate(table.header[1:], start=1):
            heading = "".join(headings[at : at + 1]) or heading
            is_free = title in unused and title in series.covariates and not names_removals(title)
            if is_free and names_removals(heading) and names_removals(f"{title} catch"):
                left.append(title)
        total = np.sum([*caught.values()], axis=0)
        if left and not (caught and adds_up([series.covariates[name] for name in left], total)):
            yield self.left_out(
                listed(left), f"name them with --catch {as_typed([*caught, *left])}"
            )


def _removals_on(sheet: str, rows: Sequence[Row]) -> list[str]:
    """Return the name or the headers by which a sheet holds yearly removals.

    One that has counts of its own is another stock's, or a copy.
    """
    cells = [cell for _, row in rows for cell in row]
    if not any(map(is_calendar_year, cells)) and not any(map(YEAR.rank, cells)):
        return []
    if names_removals(sheet):
        return [sheet]
    titles = [cell for cell in cells if len(cell) <= 40]
    if not any(map(is_number, cells)) or any(COUNT.rank(title) >= USUAL for title in titles):
        return []
    return removal_headers(titles)
