"""Tables of counts, and of other values by year."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Unpack

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.io.tables import numbers
from sealbayes.io.tables.columns.removals import Removals
from sealbayes.io.tables.columns.uncertainty import ErrorColumns
from sealbayes.io.tables.columns.values import covariate_columns
from sealbayes.io.tables.files.read_table import read_table
from sealbayes.io.tables.layout import Layout, TableOptions
from sealbayes.io.tables.names import YEAR, Role
from sealbayes.io.tables.readers import wide
from sealbayes.io.tables.readers.counts import Plan
from sealbayes.io.tables.table import Table

if TYPE_CHECKING:
    import pandas as pd


def read_series(
    source: str | os.PathLike[str] | pd.DataFrame,
    *,
    year: str | None = None,
    count: str | None = None,
    se: str | None = None,
    cv: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    interval: str | None = None,
    level: float | None = None,
    catch: str | Sequence[str] | None = None,
    covariates: Any = None,
    not_counts: Sequence[str] = (),
    repeats: bool = False,
    yearly: str | None = None,
    catch_timing: str | None = None,
    catch_gaps: str | None = None,
    catch_upper: str | None = None,
    index: str | Sequence[str] | None = None,
    **options: Unpack[TableOptions],
) -> Series:
    """Read counts by year from a text file, a workbook, an R or Parquet file, or a DataFrame.

    Rows may come in any order, or the years may run across. A year may have several rows, an
    empty count, or no row at all. Every further numeric column can serve as a covariate. A column
    is named in any case, or by its number from ``"1"``.

    Parameters
    ----------
    source
        A path, or a DataFrame.
    year, count
        The columns of years, seasons or dates, and of animals counted. By default they are found
        by their usual names; two that could be the count are an error.
    se, cv
        The column of each count's standard error (animals), or of its coefficient of variation
        (a fraction, unless marked with %). By default found by name; ``se="none"`` reads none.
    lower, upper, interval, level
        Or the columns of two limits, or of both in one cell, and their coverage in percent
        (95, unless the header says otherwise). At 95, the SE is their width over 3.92.
    catch
        The column of animals removed after each year's count, in this table or in one of
        `covariates`. Several columns are summed. ``"none"`` says that no column is a catch.
    catch_timing
        ``"before"`` if each year's hunt comes before its count; by default ``"after"``.
    catch_gaps
        What a year with no catch means, which is otherwise an error: ``"zero"`` or ``"unknown"``.
    catch_upper
        The column of the greatest that each year's catch could be. `catch` is then the least.
    index
        Columns in proportion to the stock, each by an unknown factor, in this table or in one of
        `covariates`. The errors of ``shore`` are found in a column such as ``shore_se``. `count`
        is then the column of any totals, or ``"none"``.
    covariates
        A further table to join by year, or a list of them. Each is a path, a DataFrame, or a dict
        with ``file`` and any of ``months`` (to average, as ``"9-11"``), ``lag`` (years),
        ``column``, ``name``, ``year`` and the options below.
    not_counts
        Columns that are covariates, though their names or places suggest counts, errors or sites.
    repeats
        Take a year's rows as repeat counts of one population, even if they name different sites.
    yearly
        Or make one count of each year's rows: their ``"peak"``, ``"mean"`` or ``"sum"``.
    **options
        These serve every reader of tables.

        sheet : a workbook's sheet, by name or number from 1.
        header_row : the header's row from 1, or 0 if there is none.
        where : ``{column: value or values}``, the rows to keep; or a wide table's sites.
        missing : further codes for a missing value, such as ``-999``.
        decimal : ``"."`` or ``","``, where the table leaves it in doubt.
        encoding : a text file's code page, where the guess is wrong.
        season : whether 2003/04 is 2003 (``"start"``, the default) or 2004 (``"end"``).

    Returns
    -------
    Series
        Its ``notes`` list what was assumed.

    Raises
    ------
    InputError
        Naming the row and column at fault, or the option that settles a doubt.
    """
    layout = Layout.of(options)
    errors = ErrorColumns(se, cv, lower, upper, interval, level)
    removals = Removals.of(catch, catch_timing, catch_gaps, catch_upper)
    plan = Plan.of(
        layout, year, count, errors, removals, covariates, not_counts, repeats, yearly, index
    )
    roles = [plan.year, plan.count]
    if plan.index:
        roles[1:] = [Role(name, given=True) for name in plan.index]
    table = read_table(source, roles, layout, wide=not plan.index, is_one_series=True)
    if table.unmet:
        picked = list(wide.sites_of(table, next(iter(table.unmet)), plan).values())
        if len(picked) > 1:
            raise InputError(f"{table.source}: --where picks several sites. Add --by, or pick one.")
        return plan.series(picked[0], wide.COLUMNS)
    return plan.series(table)


def read_yearly(
    source: Any, **options: Unpack[TableOptions]
) -> tuple[dict[str, dict[int, float]], list[str]]:
    """Read a table with a year column: each numeric column's values by year, and the notes."""
    table = yearly_table(source, Layout.of(options))
    year_column = table.pick(YEAR)
    row_year = table.years(year_column)
    columns, faults = covariate_columns(table, table.found, row_year)
    for name, fault in faults.items():
        if not columns or any(map(numbers.is_number, table.cells(table.header.index(name)))):
            raise InputError(fault)
        table.note(f"Column {name!r} has no numbers, and is not used.", "columns_not_used")
    first = int(row_year.min())
    by_year = {
        name: {first + at: float(value) for at, value in enumerate(values) if not np.isnan(value)}
        for name, values in columns.items()
    }
    return by_year, table.notes


def yearly_table(source: Any, layout: Layout) -> Table:
    """Return the table of a schedule, or of future covariates."""
    return read_table(source, [YEAR, Role("catch", given=True)], layout)
