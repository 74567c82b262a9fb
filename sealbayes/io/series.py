"""Tables of counts, and of other values by year."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sealbayes.core.arrays import Array, frozen
from sealbayes.core.errors import InputError
from sealbayes.core.series import Series
from sealbayes.io.delimited import read_table
from sealbayes.io.table import Table

if TYPE_CHECKING:
    import pandas as pd

_LARGEST = 1e15


def read_series(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    year: str = "year",
    count: str = "count",
    se: str | None = None,
    cv: str | None = None,
    catch: str | Sequence[str] | None = None,
    decimal: str | None = None,
) -> Series:
    """Read counts by year from a delimited text file or a DataFrame.

    Rows may come in any order. A year may have several rows, an empty count, or no row at all.
    Every further numeric column can serve as a covariate. Column names match in any case.

    Parameters
    ----------
    source
        A path, or a DataFrame.
    year, count
        The columns of calendar years, and of animals counted.
    se, cv
        The column of each count's standard error (animals), or of its coefficient of variation
        (a fraction, unless marked with %). By default one named ``se``, ``cv`` or ``cv%``.
    catch
        The column of animals removed after each year's count. Several columns are summed.
    decimal
        ``"."`` or ``","``. Needed only where the table leaves it in doubt.

    Returns
    -------
    Series
        Its ``notes`` list what was assumed.

    Raises
    ------
    InputError
        Naming the row and column at fault.
    """
    table = read_table(source, [year, count], decimal)
    year_column, count_column = table.require(year, "--year"), table.require(count, "--count")
    row_year, counts = table.years(year_column), _amounts(table, count_column, "count")
    errors, error_column = _standard_errors(table, counts, se, cv)
    years = np.arange(row_year.min(), row_year.max() + 1)
    names = [catch] if isinstance(catch, str) or not isinstance(catch, Sequence | None) else catch
    catch_columns = [table.require(name, "--catch") for name in names or ()]
    used = [year_column, count_column, *catch_columns, *error_column]
    if len(set(used)) < len(used):
        raise InputError(f"{table.source}: one column is named for two purposes. Name it once.")
    catches = _catches(table, catch_columns, row_year) if catch_columns else None
    covariates, faults = _further_columns(table, used, row_year)

    counted = np.flatnonzero(~np.isnan(counts))
    counted = counted[np.lexsort((errors[counted], counts[counted], row_year[counted]))]
    if not counted.size:
        raise InputError(
            f"{table.source}: column {count!r} is empty. Name the counts with --count."
        )
    repeated = np.unique(row_year[counted][1:][np.diff(row_year[counted]) == 0])
    if repeated.size:
        table.notes.append(
            f"{repeated.size} of the years ({repeated[0]} first) have several counts, taken as "
            "repeat counts of one population. If they are of different sites, sum them first."
        )
    return Series(
        frozen(years, int),
        frozen(row_year[counted], int),
        frozen(counts[counted]),
        frozen(errors[counted]),
        catches,
        covariates,
        table.source,
        table.source,
        tuple(table.notes),
        faults,
    )


def read_yearly(
    source: str | os.PathLike[str] | pd.DataFrame, decimal: str | None = None
) -> tuple[dict[str, dict[int, float]], list[str]]:
    """Read a table with a year column: each other column's values by year, and the notes."""
    table = read_table(source, ["year"], decimal)
    year_column = table.require("year", "")
    row_year = table.years(year_column)
    columns, faults = _further_columns(table, [year_column], row_year)
    for fault in faults.values():
        raise InputError(fault)
    first = int(row_year.min())
    by_year = {
        name: {first + at: float(value) for at, value in enumerate(values) if not np.isnan(value)}
        for name, values in columns.items()
    }
    return by_year, table.notes


def _amounts(table: Table, column: int, what: str, percent: bool = False) -> Array:
    values = table.numbers(column, percent)
    text = f"is negative, which no {what} can be. If it stands for missing, empty the cell."
    table.refuse(values < 0, column, text)
    table.refuse(values > _LARGEST, column, f"is too large for any {what}. Correct it.")
    return values


def _standard_errors(
    table: Table, counts: Array, se: str | None, cv: str | None
) -> tuple[Array, list[int]]:
    if se is None and cv is None:
        found = {name: table.find(name) for name in ("se", "cv", "cv%")}
    else:
        named = {"se": se, "cv": cv}
        found = {kind: table.require(n, f"--{kind}") for kind, n in named.items() if n is not None}
    columns = [(kind, column) for kind, column in found.items() if column is not None]
    if not columns:
        return np.full(counts.size, np.nan), []
    if len(columns) > 1:
        raise InputError(
            f"{table.source}: there are columns for both SE and CV. Pick one with --se or --cv."
        )
    ((kind, column),) = columns
    values = _amounts(table, column, kind[:2].upper(), percent=kind != "se")
    if np.any(np.isnan(counts) & ~np.isnan(values)):
        table.notes.append(f"An entry of {table.header[column]!r} has no count, and is not used.")
    if kind == "se":
        if "%" in table.header[column]:
            raise InputError(
                f"{table.source}: column {table.header[column]!r} is in percent, so it is a CV. "
                "Name it with --cv."
            )
        return values, [column]
    percent = np.array(["%" in table.header[column] + row[column] for row in table.rows])
    plain = values[~percent & ~np.isnan(values)]
    if plain.size and np.median(plain) >= 1:
        text = "looks like a percentage. Write it as a fraction, or name the column cv%."
        table.refuse(~percent & (values >= 1), column, text)
    if np.any(plain > 0.5):
        table.notes.append(
            f"A CV of {plain.max():g} is read as {plain.max():.0%}. "
            "If the column is in percent, name it cv%."
        )
    return counts * np.where(percent, values / 100, values), [column]


def _by_year(table: Table, column: int, values: Array, row_year: Array) -> Array:
    """Return one value for each year, which that year's rows must agree on."""
    yearly = np.full(np.ptp(row_year) + 1, np.nan)
    known = ~np.isnan(values)
    position = row_year - row_year.min()
    yearly[position[known][::-1]] = values[known][::-1]
    text = "differs from another row of the same year. Give each year one value."
    table.refuse(known & (yearly[position] != values), column, text)
    return frozen(yearly)


def _catches(table: Table, columns: Sequence[int], row_year: Array) -> Array:
    parts = []
    for column in columns:
        values = _amounts(table, column, "catch")
        parts.append(_by_year(table, column, values, row_year))
        if np.bincount(row_year[values > 0]).max(initial=0) > 1:
            table.notes.append(
                f"A {table.header[column]!r} repeated within a year is taken once, not summed."
            )
    unknown = np.isnan(parts)
    # The last year's catch may be still to come; part of it cannot be.
    unknown[:, -1] &= ~unknown[:, -1].all()
    for position, which in np.argwhere(unknown.T):
        raise InputError(
            f"{table.source}: column {table.header[columns[which]]!r} has no catch for "
            f"{row_year.min() + position}. Give every year's catch, with 0 where none was taken."
        )
    return frozen(np.sum(parts, axis=0))


def _further_columns(
    table: Table, used: Sequence[int], row_year: Array
) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the columns that can serve as covariates, and the fault of each that cannot."""
    columns, faults = {}, {}
    for column, name in enumerate(table.header):
        if column in used:
            continue
        if not name:
            if column and any(row[column] for row in table.rows):
                table.notes.append(f"Column {column + 1} has no header, and is not used.")
            continue
        try:
            table.find(name)
            all_percent = all("%" in row[column] or not row[column] for row in table.rows)
            columns[name] = _by_year(table, column, table.numbers(column, all_percent), row_year)
        except InputError as fault:
            faults[name] = str(fault)
    return columns, faults
