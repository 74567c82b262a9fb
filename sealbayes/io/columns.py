"""The kinds of column that several tables share: amounts, errors, catches and covariates."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from sealbayes.core.arrays import Array, frozen
from sealbayes.core.errors import InputError
from sealbayes.io.table import Table

_LARGEST = 1e15


def amounts(table: Table, column: int, what: str, percent: bool = False) -> Array:
    """Return a column of numbers that cannot be negative, NaN where missing."""
    values = table.numbers(column, percent)
    text = f"is negative, which no {what} can be. If it stands for missing, empty the cell."
    table.refuse(values < 0, column, text)
    table.refuse(values > _LARGEST, column, f"is too large for any {what}. Correct it.")
    return values


def standard_errors(
    table: Table, counts: Array, se: str | None, cv: str | None
) -> tuple[Array, list[int]]:
    """Return each count's SE, from a column of SEs or CVs, and that column if there is one."""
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
    values = amounts(table, column, kind[:2].upper(), percent=kind != "se")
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


def by_year(table: Table, column: int, values: Array, row_year: Array) -> Array:
    """Return one value for each year, which that year's rows must agree on."""
    yearly = np.full(np.ptp(row_year) + 1, np.nan)
    known = ~np.isnan(values)
    position = row_year - row_year.min()
    yearly[position[known][::-1]] = values[known][::-1]
    text = "differs from another row of the same year. Give each year one value."
    table.refuse(known & (yearly[position] != values), column, text)
    return frozen(yearly)


def yearly_catches(table: Table, columns: Sequence[int], row_year: Array) -> Array:
    """Return the catches (column, year), which every year but the last must have."""
    parts = []
    for column in columns:
        values = amounts(table, column, "catch")
        parts.append(by_year(table, column, values, row_year))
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
    return np.array(parts)


def further_columns(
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
            columns[name] = by_year(table, column, table.numbers(column, all_percent), row_year)
        except InputError as fault:
            faults[name] = str(fault)
    return columns, faults


def whole_ages(table: Table, column: int) -> Array:
    """Return a column of ages in years, NaN where missing. The last may be marked, as in 8+."""
    cells = [[row[column].removesuffix("+")] for row in table.rows]
    bare = replace(table, header=[table.header[column]], rows=cells)
    ages = amounts(bare, 0, "age")
    table.refuse((ages % 1 > 0) | (ages > 100), column, "is not an age. Give whole years.")
    return ages


def complete(table: Table, column: int, values: Array) -> Array:
    """Return a column's values, none of which may be missing."""
    table.refuse(np.isnan(values), column, "is missing. Give a number, or remove the row.")
    return values


def repeats(keys: Array) -> Array:
    """Tell which rows have the key of an earlier one."""
    repeated = np.ones(keys.size, dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
