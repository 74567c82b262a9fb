"""Tables of counts, and of other values by year."""

from __future__ import annotations

import os
from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sealbayes.core.arrays import frozen
from sealbayes.core.errors import InputError
from sealbayes.core.series import Series
from sealbayes.io.columns import amounts, further_columns, standard_errors, yearly_catches
from sealbayes.io.delimited import read_table

if TYPE_CHECKING:
    import pandas as pd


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
    row_year, counts = table.years(year_column), amounts(table, count_column, "count")
    errors, error_column = standard_errors(table, counts, se, cv)
    years = np.arange(row_year.min(), row_year.max() + 1)
    names = [catch] if isinstance(catch, str) or not isinstance(catch, Sequence | None) else catch
    catch_columns = [table.require(name, "--catch") for name in names or ()]
    used = [year_column, count_column, *catch_columns, *error_column]
    if len(set(used)) < len(used):
        raise InputError(f"{table.source}: one column is named for two purposes. Name it once.")
    catches = frozen(yearly_catches(table, catch_columns, row_year).sum(axis=0)) if names else None
    covariates, faults = further_columns(table, used, row_year)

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
    columns, faults = further_columns(table, [year_column], row_year)
    for fault in faults.values():
        raise InputError(fault)
    first = int(row_year.min())
    by_year = {
        name: {first + at: float(value) for at, value in enumerate(values) if not np.isnan(value)}
        for name, values in columns.items()
    }
    return by_year, table.notes
