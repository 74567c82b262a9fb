"""Covariates from further tables: joined by year, averaged over months, and lagged."""

from __future__ import annotations

import os
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from itertools import pairwise
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.findings import reworded, without_code
from sealbayes.common.limits import MAX_COVARIATES, as_tuple, int_if_whole, require_whole
from sealbayes.common.names import listed
from sealbayes.io.tables import dates
from sealbayes.io.tables.columns.catch_rows import note_catch_unit, sum_by_year
from sealbayes.io.tables.columns.values import covariate_columns, measures, repeats
from sealbayes.io.tables.files.addresses import file_of
from sealbayes.io.tables.files.read_table import read_table
from sealbayes.io.tables.layout import TABLE_OPTIONS, Layout
from sealbayes.io.tables.names import MONTH, YEAR, Role, column_key
from sealbayes.io.tables.numbers import is_number
from sealbayes.io.tables.table import Table

_KEYS = ("file", "months", "lag", "column", "name", "year", *TABLE_OPTIONS)
_VALUE = Role("value")
_LONGEST_LAG = 100


@dataclass(frozen=True)
class Yearly:
    """One table's covariates from the year `first` on, and the fault of each unusable column."""

    source: str
    first: int
    columns: dict[str, Array]
    faults: dict[str, str]
    notes: Sequence[str]
    # The header of the one column that was picked, and those of the rest.
    picked: str | None = None
    passed_over: Sequence[str] = ()
    # By header, the labels of the rows whose catches were summed.
    summed_over: Mapping[str, Sequence[str]] = field(default_factory=dict)
    # The file's name and the sheet's, either of which may say what it holds.
    file: str = ""
    sheet: str | None = None

    def column(self, name: str) -> str | None:
        """Return its own spelling of a column's name, if it has that column."""
        names = (*self.columns, *self.faults)
        return next((title for title in names if column_key(title) == column_key(name)), None)


def covariate_files(given: Any) -> list[Path]:
    """Return the files that the argument `covariates` names."""
    files = [spec["file"] for spec in _specs(given)]
    return [Path(file) for file in files if isinstance(file, str | os.PathLike)]


def read_covariates(
    given: Any,
    layout: Layout,
    year: str | None = None,
    each_month: bool = False,
    catch: Sequence[str] = (),
) -> list[Yearly]:
    """Read the argument `covariates`. `year` is the main table's name for its years.

    If `each_month`, a bare table's columns of months are covariates, and need no averaging.
    The columns of `catch` are summed over a year's rows.
    """
    specs = _specs(given)
    if len(specs) > MAX_COVARIATES:
        raise InputError(f"There is a limit of {MAX_COVARIATES} tables of covariates. Use fewer.")
    return [_read(spec, layout, year, each_month and len(spec) == 1, catch) for spec in specs]


def join(
    tables: list[Yearly], years: Array, columns: dict[str, Array], faults: dict[str, str]
) -> list[str]:
    """Add the tables' covariates on these years to `columns` and `faults`; return the notes."""
    notes: list[str] = []
    for table in tables:
        taken = {name.lower() for name in columns}
        for name, values in table.columns.items():
            if name.lower() in taken:
                raise InputError(
                    f"{table.source}: another table has a covariate {name!r} too. "
                    "Rename one, or give this one a name with --covariate-name."
                )
            columns[name] = aligned(values, table.first, years)
            faults.pop(name, None)
        faults |= {name: fault for name, fault in table.faults.items() if name not in columns}
        notes += [reworded(note, f"{table.source}: {note}") for note in table.notes]
    picked = {(table.source, table.picked) for table in tables}
    for table in tables:
        for name in table.passed_over:
            if (table.source, name) not in picked and name not in columns:
                faults[name] = f"{table.source}: column {name!r} is not the one that was picked."
    return notes


def aligned(values: Array, first: int, years: Array) -> Array:
    """Return yearly values that start in `first` on other years, NaN beyond their ends."""
    at = years - first
    inside = (at >= 0) & (at < values.size)
    return frozen(np.where(inside, values[at * inside], np.nan))


def _specs(given: Any) -> list[Mapping[str, Any]]:
    if given is None:
        return []
    items = given if isinstance(given, list | tuple) else [given]
    specs = [item if isinstance(item, Mapping) else {"file": item} for item in items]
    for spec in specs:
        if "file" not in spec or spec.keys() - set(_KEYS):
            raise InputError(
                f"A table of covariates has {listed(spec)}, but needs file, and may have: "
                f"{', '.join(_KEYS[1:])}."
            )
    return specs


def _read(
    spec: Mapping[str, Any],
    layout: Layout,
    year: str | None,
    each_month: bool,
    catch: Sequence[str],
) -> Yearly:
    months = None if spec.get("months") is None else _months(spec["months"])
    lag = require_whole("A covariate's lag", spec.get("lag") or 0, -_LONGEST_LAG, _LONGEST_LAG)
    table, year_column = _open(spec, layout, year, months)
    picked, passed_over = _pick_column(table, spec.get("column"))
    summed_over = _sum_catches(table, year_column, catch, months)
    first, columns, faults = _yearly(table, year_column, months, each_month, bool(summed_over))
    if not columns:
        raise _no_covariates(table, faults)
    path = file_of(spec["file"]) if isinstance(spec["file"], str | os.PathLike) else None
    columns = _renamed(table, columns, spec.get("name"), path)
    if lag:
        years = "1 year" if abs(lag) == 1 else f"{abs(lag)} years"
        side = "before" if lag > 0 else "after"
        table.note(f"Each year is given the value of {years} {side}.", "covariate_lagged")
    return Yearly(
        table.source,
        first + lag,
        columns,
        faults,
        without_code(table.notes, "gap_in_years"),
        picked,
        passed_over,
        summed_over,
        path.name if path else "",
        table.sheet,
    )


def _open(
    spec: Mapping[str, Any], layout: Layout, year: str | None, months: list[int] | None
) -> tuple[Table, int]:
    """Return a table of covariates, and its column of years."""
    options = {key: spec[key] for key in TABLE_OPTIONS if spec.get(key) is not None}
    layout = layout.with_options(options)
    role = replace(YEAR, names=(*YEAR.names, year or "year"), words=(*YEAR.words, ("month",)))
    role = role.named(spec.get("year"))
    table = read_table(spec["file"], [role, _VALUE], layout)
    if not isinstance(spec["file"], str | os.PathLike):
        table.source = "the table of covariates"
    year_column = table.pick(role)
    if layout.header_row == 0 and months is not None:
        # Its columns are numbered, and those numbers are not the months'.
        if len(table.header) != 13 or year_column:
            raise InputError(f"{table.source}: with no header, it needs a year and twelve months.")
        table.header[1:] = dates.MONTHS
    return table, year_column


def _pick_column(table: Table, name: str | None) -> tuple[str | None, list[str]]:
    """Leave only the named column to be read. Return its header, and those of the others."""
    if name is None:
        return None, []
    kept = table.require(name, "column")
    others = {at: title for at, title in enumerate(table.header) if not MONTH.rank(title)}
    passed_over = [title for at, title in others.items() if title and at not in table.found]
    table.found = {*table.found, *others} - {kept}
    return table.header[kept], passed_over


def _no_covariates(table: Table, faults: Mapping[str, str]) -> InputError:
    """Return the fault of the column that was likeliest meant as a covariate."""
    if not faults:
        return InputError(
            f"{table.source}: has no column of numbers beside its years. Add the covariates."
        )
    numeric = [name for name in faults if name in _with_numbers(table)]
    return InputError(faults[(numeric or [*faults])[0]])


def _renamed(
    table: Table, columns: dict[str, Array], name: Any, path: Path | None
) -> dict[str, Array]:
    """Give the one covariate the user's name for it, or the file's if it has no header."""
    # A table with years or months across has no name for its values.
    is_nameless = list(columns) == [_VALUE.name] and (
        table.is_transposed or table.find("value") is None
    )
    if is_nameless and path:
        name = name or path.stem
    if name is None:
        return columns
    if len(columns) > 1:
        raise InputError(
            f"{table.source}: one name cannot serve the columns {listed(columns)}. "
            "Pick one with --covariate-name NAME=COLUMN."
        )
    table.note(f"The covariate is named {name!r}.", "column_read_as")
    return {str(name): columns.popitem()[1]}


def _sum_catches(
    table: Table, year_column: int, catch: Sequence[str], months: list[int] | None
) -> dict[str, list[str]]:
    """Add up each year's catches, and return the labels of the rows that were added."""
    keys = {column_key(str(name)) for name in catch}
    free = (at for at in range(len(table.header)) if at not in table.found)
    if not (columns := [at for at in free if column_key(table.header[at]) in keys]):
        return {}
    if months is not None:
        raise InputError(
            f"{table.source}: --months would average the catches. Drop it, and they are summed."
        )
    note_catch_unit(table)
    labels = sum_by_year(table, columns, year_column, table.years(year_column))
    table.found.update(labels)
    return {table.header[at]: cells for at, cells in labels.items()}


def _with_numbers(table: Table) -> set[str]:
    return {name for at, name in enumerate(table.header) if any(map(is_number, table.cells(at)))}


def _yearly(
    table: Table, year_column: int, months: list[int] | None, each_month: bool, is_summed: bool
) -> tuple[int, dict[str, Array], dict[str, str]]:
    """Return the first year, and each column by year or its fault."""
    wide = _month_columns(table, year_column, fewest=6 if months is None else 2)
    if wide and each_month:
        table.note(
            "Each month's column is a covariate of its own; --months averages some.", "layout"
        )
        wide = {}
    month = None if wide or is_summed else _row_months(table, year_column, months is not None)
    if month is None and not wide:
        if months is not None:
            raise InputError(
                f"{table.source}: has no months to average. Add a column month, or drop --months."
            )
        row_year = table.years(year_column)
        return int(row_year.min()), *covariate_columns(table, table.found, row_year)
    if months is None:
        raise InputError(
            f"{table.source}: has values by month. Say which to average, as with --months 9-11."
        )
    if all(map(dates.YEAR_MONTH.fullmatch, table.cells(year_column))):
        # 2003-04 is April here, and no season.
        for row in table.rows:
            row[year_column] += "-01"
    row_year = table.years(year_column)
    if month is None:
        grids = {_VALUE.name: _grid_of_columns(table, year_column, row_year, wide, months)}
        faults: dict[str, str] = {}
    else:
        grids, faults = _grids_of_rows(table, year_column, row_year, month)
    first = int(row_year.min())
    return first, {name: _mean(table, grid, first, months) for name, grid in grids.items()}, faults


def _month_columns(table: Table, year_column: int, fewest: int) -> dict[int, int]:
    """Return the column of each month that heads one, unless they are too few."""
    columns = {
        month: at
        for at, title in enumerate(table.header)
        if at != year_column and (month := dates.month_of(title))
    }
    return columns if len(columns) >= fewest else {}


def _grid_of_columns(
    table: Table, year_column: int, row_year: Array, columns: Mapping[int, int], months: list[int]
) -> Array:
    """Return the values (year, month) of a table that has a column for each month."""
    text = "comes twice. Keep one row, or pick some with where."
    table.refuse(repeats(row_year), year_column, text)
    grid = np.full((np.ptp(row_year) + 1, 12), np.nan)
    for month in months:
        if month not in columns:
            raise InputError(f"{table.source}: has no column {_name(month)}. Check --months.")
        grid[row_year - row_year.min(), month - 1] = measures(table, columns[month])
    return grid


def _grids_of_rows(
    table: Table, year_column: int, row_year: Array, row_month: Array
) -> tuple[dict[str, Array], dict[str, str]]:
    """Return each column as (year, month) or its fault, of a table with a row for each month."""
    text = "has one of its months twice. Give each month one row."
    table.refuse(repeats(row_year * 12 + row_month), year_column, text)
    grids, faults = {}, {}
    for at, title in enumerate(table.header):
        if at in table.found or not title:
            continue
        try:
            grid = np.full((np.ptp(row_year) + 1, 12), np.nan)
            grid[row_year - row_year.min(), row_month - 1] = measures(table, at)
            grids[title] = grid
        except InputError as fault:
            faults[title] = str(fault)
    return grids, faults


def _row_months(table: Table, year_column: int, wanted: bool) -> Array | None:
    """Return each row's month, from a column of months or of dates, if the table is monthly."""
    written = table.cells(year_column)
    if not wanted and all(map(str.isdecimal, written)) and len(set(written)) == len(written):
        return None
    columns = [at for at, title in enumerate(table.header) if MONTH.rank(title)]
    columns = columns or [at for at, t in enumerate(table.header) if column_key(t) == "date"]
    column = columns[0] if columns else year_column
    months = [dates.month_of(cell) for cell in table.cells(column)]
    if column == year_column or not any(months):
        months = _months_of_dates(table, column, wanted)
        if not months:
            return None
    text = "is not a month. Write 1 to 12, or its English name."
    table.refuse(np.array([month is None for month in months]), column, text)
    table.found.add(column)
    return np.array(months)


def _months_of_dates(table: Table, column: int, wanted: bool) -> list[int | None]:
    """Return the months of a column of dates, if they are `wanted` or some year has several."""
    days = [
        dates.date_of(f"{cell}-01" if dates.YEAR_MONTH.fullmatch(cell) else cell)
        for cell in table.cells(column)
    ]
    found = list(filter(None, days))
    years = [year for year, _ in found]
    if len(found) < len(days) or not (wanted or len(set(years)) < len(years)):
        return []
    # 01/02/2003: of the two readings, keep those that give each month one row.
    readings = [[months[order] for _, months in found] for order in (0, 1)]
    possible = [
        months
        for months in readings
        if all(months) and len(set(zip(months, years, strict=True))) == len(years)
    ]
    if len(possible) == 2 and possible[0] != possible[1]:
        raise table.fault(0, column, "could have its day or its month first. Write 2003-09-01.")
    return (possible or readings)[0]


def _mean(table: Table, grid: Array, first: int, months: list[int]) -> Array:
    """Average a grid (year, month). Months before New Year count towards the year after."""
    new_year = next((at for at in range(1, len(months)) if months[at] < months[at - 1]), 0)
    before = np.vstack([np.full(12, np.nan), grid[:-1]])
    values = np.array(
        [(before if at < new_year else grid)[:, m - 1] for at, m in enumerate(months)]
    )
    rule = f"Each year has the mean of {', '.join(map(_name, months))}"
    if new_year:
        rule += f", with {', '.join(map(_name, months[:new_year]))} of the year before"
    table.note(f"{rule}.", "months_averaged")
    gaps = np.isnan(values)
    if (partial := np.flatnonzero(gaps.any(axis=0) & ~gaps.all(axis=0))).size:
        table.note(
            f"Years that lack one of those months have no value: {listed(partial + first)}.",
            "months_missing",
        )
    return frozen(values.mean(axis=0))


def _name(month: int) -> str:
    return dates.MONTHS[month - 1][:3].title()


def _months(given: Any) -> list[int]:
    """Read months such as ``"9-11"``, ``"Dec-Feb"`` or ``[9, 10, 11]``, in order of time."""
    items = given.split(",") if isinstance(given, str) else map(int_if_whole, as_tuple(given))
    months: list[int] = []
    for item in items:
        ends = [dates.month_of(end.strip()) for end in re.split("[-\u2013]", str(item))]
        start, stop = ends[0], ends[-1]
        if start is None or stop is None or len(ends) > 2:
            months = []
            break
        months += [(start + step - 1) % 12 + 1 for step in range((stop - start) % 12 + 1)]
    new_years = sum(after < before for before, after in pairwise(months))
    if not months or len(set(months)) < len(months) or new_years > (months[-1] < months[0]):
        raise InputError(
            f"months cannot be {given!r}. Give them once each and in order, as 9-11, Dec-Feb or "
            "9,10,11."
        )
    return months
