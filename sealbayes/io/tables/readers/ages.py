"""Tables of the animals caught at each age."""

from collections import Counter
from collections.abc import Sequence
from shlex import quote
from typing import Any, Unpack

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_whole
from sealbayes.data.age_sample import AgeSample, age_tables
from sealbayes.io.tables.columns import animals
from sealbayes.io.tables.columns.values import amounts, codes, complete, repeats, whole_ages
from sealbayes.io.tables.files.read_table import read_table
from sealbayes.io.tables.layout import Layout, TableOptions
from sealbayes.io.tables.names import AGE, YEAR, Role
from sealbayes.io.tables.numbers import is_number
from sealbayes.io.tables.table import Table, missing_column

CAUGHT = Role(
    "catch",
    "--catch",
    ("count", "number", "n", "freq", "frequency", "females", "animals", "caught", "numbers"),
)
# Past this, the sums of a catch curve are no longer exact in floating point.
_MOST_ANIMALS = 1e12


def read_ages(
    source: Any,
    *,
    age: str | None = None,
    catch: str | Sequence[str] | None = None,
    sample_year: int | None = None,
    **options: Unpack[TableOptions],
) -> AgeSample:
    """Read a sample of aged animals.

    Rows may come in any order, and an age with no row had no animals. The oldest may be a plus
    group, written like ``12+``. Rows of one age are summed if another column, such as a year,
    tells them apart. A table with no column of animals has one row for each.

    Parameters
    ----------
    source
        The path of a text file or a workbook, or a DataFrame.
    age
        The column of ages, in whole years.
    catch
        The column of animals, or several to sum. By default ``catch``, or else one of ``count``,
        ``number``, ``n``, ``freq``, ``frequency``, ``females`` and ``animals``. ``"none"``
        takes each row as one animal.
    sample_year
        The calendar year that projections start from. By default the last in a column ``year``,
        or else 0.
    **options
        Those of every table, such as `sheet` and `missing`: see `read_series`.

    Returns
    -------
    AgeSample
    """
    table = read_table(source, [AGE.named(age), CAUGHT], Layout.of(options))
    age_column = table.pick(AGE.named(age))
    columns = _catch_columns(table, age_column, catch)
    if not columns:
        table = _aged_animals(table, age_column)
    ages, plus_group = _ages(table, age_column)
    if columns:
        caught = np.sum([_animals(table, column) for column in columns], axis=0)
        _check_repeats(table, age_column, ages, columns)
    elif catch is None and not repeats(ages).any():
        # A list of animals in which no two are of an age is far likelier a column lost.
        raise missing_column(table.source, "catch", table.header, "--catch")
    else:
        caught = np.ones(ages.size)
        table.note("With no column of animals, each row is taken as one animal.", "row_per_animal")
    if not 0 < caught.sum() <= _MOST_ANIMALS:
        raise InputError(
            f"{table.source}: holds {caught.sum():g} animals, and a sample has from 1 to "
            f"{_MOST_ANIMALS:g}. Give the number aged at each age."
        )
    every = np.arange(ages.min(), ages.max() + 1)
    if columns and (absent := np.setdiff1d(every, ages)).size:
        listed = ", ".join(map(str, absent[:10]))
        if absent.size > 10:
            listed += ", ..."
        table.note(f"Ages with no row, and so taken to have no animals: {listed}.", "empty_ages")
    years = frozen([_year(table, sample_year)], int)
    table.note_unused()
    return AgeSample(
        years,
        frozen([], int),
        frozen([]),
        frozen([]),
        source=table.source,
        title=table.source,
        notes=tuple(table.notes),
        _tables=age_tables(every, np.bincount(ages - every[0], caught), plus_group),
    )


def _catch_columns(table: Table, age_column: int, named: Any) -> list[int]:
    if named is not None:
        names = named if isinstance(named, list | tuple) and named else [named]
        if list(names) == ["none"] and table.find("none") is None:
            return []
        columns = [table.require(name, "--catch") for name in names]
        if len({age_column, *columns}) <= len(columns):
            raise InputError(f"{table.source}: a column is named twice. Check --age and --catch.")
        return columns
    if any(map(CAUGHT.rank, table.header)):
        return [table.pick(CAUGHT)]
    if (tally := _likely_tally(table, age_column)) is not None:
        hint = f" {quote(table.header[tally])}; or if each row is one animal, say --catch none"
        raise missing_column(table.source, "catch", table.header, "--catch", hint)
    return []


def _likely_tally(table: Table, age_column: int) -> int | None:
    """Return a column of numbers that could count the animals of each age in each sample."""
    aside = {age_column, animals.id_column(table)}
    others = [at for at, title in enumerate(table.header) if title and at not in aside]
    is_even = len(set(Counter(table.cells(age_column)).values())) == 1
    years = [at for at in others if YEAR.rank(table.header[at])]
    kinds = years + [at for at in others if len(set(table.cells(at))) <= len(table.rows) / 3]
    for at in others:
        if at in years or not any(map(is_number, table.cells(at))):
            continue
        labels = [other for other in (age_column, *kinds) if other != at]
        keys = {tuple(row[other] for other in labels) for row in table.rows}
        if is_even or len(keys) > 0.95 * len(table.rows):
            return at
    return None


def _aged_animals(table: Table, age_column: int) -> Table:
    years = (at for at, title in enumerate(table.header) if YEAR.rank(title))
    table = animals.each_once(table, next(years, None), may_return=True)
    missing = table.missing_words
    aged = [at for at, cell in enumerate(table.cells(age_column)) if cell.lower() not in missing]
    if 0 < len(aged) < len(table.rows):
        table.note(
            f"Animals with no age are left out: {len(table.rows) - len(aged):,}.", "rows_not_used"
        )
        return table.part(aged)
    return table


def _ages(table: Table, column: int) -> tuple[Array, bool]:
    cells = table.cells(column)
    text = "is not an age. Write a plus group like 12+."
    table.refuse(np.array([cell[:1] in ("+", ">", "\u2265") for cell in cells]), column, text)
    ages = complete(table, column, whole_ages(table, column)).astype(int)
    is_open = np.array([cell.endswith("+") for cell in cells])
    if is_open.any():
        text = f"is a plus group below the oldest age, {ages.max()}. Only the oldest may be one."
        table.refuse(is_open & (ages < ages.max()), column, text)
        text = f"is also a plus group, {ages.max()}+, in another row. Write it one way."
        table.refuse(~is_open & (ages == ages.max()), column, text)
    return ages, bool(is_open.any())


def _animals(table: Table, column: int) -> Array:
    values = complete(table, column, amounts(table, column, "catch"))
    text = "is not a whole number of animals. Give the numbers aged, not shares or scaled catches."
    table.refuse(values % 1 > 0, column, text)
    return values


def _check_repeats(table: Table, age_column: int, ages: Array, columns: Sequence[int]) -> None:
    """Allow an age twice only where the rest of the row shows that it is another sample."""
    if not repeats(ages).any():
        return
    others = [at for at, name in enumerate(table.header) if name and at not in columns]
    others.remove(age_column)
    keys = [(a, *(row[at] for at in others)) for a, row in zip(ages, table.rows, strict=True)]
    text = "comes twice. Give each age one row, or add a column that tells the samples apart."
    text += " If each row is one animal, say --catch none."
    table.refuse(repeats(codes(keys)), age_column, text)
    names = ", ".join(table.header[at] for at in others)
    table.note(f"Rows of the same age are summed, whatever their {names}.", "rows_summed")


def _year(table: Table, given: int | None) -> int:
    if given is not None:
        return require_whole("sample_year", given, 0, 9999)
    column = table.find("year")
    if column is None:
        return 0
    try:
        return int(table.years(column).max())
    except InputError:
        # A period such as 1975-78 is no reason to refuse the ages.
        table.found.discard(column)
        return 0
