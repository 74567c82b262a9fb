"""Tables of an age-structured stock's catches."""

import re
from collections.abc import Sequence

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.data.series import Columns
from sealbayes.dynamics.harp import AGES
from sealbayes.io.tables.columns.removals import in_other_units, refuse_total_beside_parts
from sealbayes.io.tables.columns.values import (
    amounts,
    complete,
    repeats,
    whole_ages,
    yearly_catches,
)
from sealbayes.io.tables.table import Table

_PUPS = ("pup_catch", "catch_pups")
_OLDER = ("catch_1plus", "catch_1+", "1+", "1plus", "older_catch", "adult_catch")
_OPTION = "--catch PUPS,OLDER"


def catch_columns(table: Table, named: Sequence[str] | None) -> list[list[int]]:
    """Return the columns of the pup catch, and those of the 1+ catch; a+b names two to sum."""
    if named is not None:
        if isinstance(named, str) or not isinstance(named, Sequence) or len(named) != 2:
            raise InputError(f"A stock has two catch columns: name them as {_OPTION}.")
        return [[table.require(part, _OPTION) for part in _parts(table, name)] for name in named]
    # Beside a bare "1+", as the working group writes it, "pups" is a catch and not a survey.
    bare = table.find_any(("1+", "1plus")) is not None and table.find_any(_PUPS) is None
    return [
        [table.require_any(("pups",) if bare else _PUPS, _OPTION)],
        [table.require_any(_OLDER, _OPTION)],
    ]


def _parts(table: Table, name: str) -> list[str]:
    is_sum = isinstance(name, str) and table.find(name) is None
    return [part.strip() for part in re.split(r"\+(?=[^+])", name)] if is_sum else [name]


def totals(table: Table, year_column: int, columns: Sequence[Sequence[int]]) -> Columns:
    """Read the catches of pups and of older animals in every year."""
    row_year = table.years(year_column)
    years = np.arange(row_year.min(), row_year.max() + 1)
    if (gaps := np.setdiff1d(years, row_year)).size:
        raise InputError(
            f"{table.source}: has no catch for {gaps[0]}. Give every year, with 0 if none was "
            "taken."
        )
    parts = yearly_catches(table, [*columns[0], *columns[1]], row_year)
    titled = dict(zip((table.header[at] for stage in columns for at in stage), parts, strict=True))
    refuse_total_beside_parts(table.source, titled, {})
    table.notes += in_other_units(titled)
    pups, older = (stage.sum(axis=0) for stage in np.split(parts, [len(columns[0])]))
    return {"year": years, "pups": pups, "older": older}


def at_age(table: Table) -> Columns:
    """Read the catch by year and age, where age 0 is pups."""
    year = table.years(table.require_any(("year",)))
    age_column, column = table.require_any(("age",)), table.require_any(("catch", "count"))
    age = complete(table, age_column, whole_ages(table, age_column))
    catch = complete(table, column, amounts(table, column, "catch"))
    cell = year * 1000 + age
    table.refuse(repeats(cell), age_column, "comes twice in its year.")
    is_open = np.array([row[age_column].endswith("+") for row in table.rows]) & (age < AGES)
    oldest = np.zeros(np.ptp(year) + 1)
    np.maximum.at(oldest, year - year.min(), age)
    below_oldest = age < oldest[year - year.min()]
    text = "is an open class that includes the pups or other rows. Give single ages."
    table.refuse(is_open & (below_oldest | (age == 0)), age_column, text)
    if is_open.any():
        table.note(
            f"An open class such as {age[is_open][0]:g}+ is spread over the ages to {AGES}, with "
            "a tenth fewer at each.",
            "open_age_class",
        )
    rows = []
    for at in np.argsort(cell):
        shares = 0.9 ** np.arange(AGES - age[at] + 1 if is_open[at] else 1)
        rows += [
            (year[at], age[at] + n, catch[at] * s / shares.sum()) for n, s in enumerate(shares)
        ]
    return dict(zip(("year", "age", "catch"), map(np.array, zip(*rows, strict=True)), strict=True))


def totals_of(aged: Columns, source: str) -> Columns:
    """Sum a catch at age, which must then cover every year and include the pups."""
    years = np.arange(aged["year"].min(), aged["year"].max() + 1)
    if (gaps := np.setdiff1d(years, aged["year"][aged["age"] == 0])).size:
        raise InputError(
            f"{source}: has no catch of pups (age 0) for {gaps[0]}. Give every year, with 0 if "
            "none was taken."
        )
    pups, older = _summed(aged, years)
    return {"year": years, "pups": pups, "older": older}


def scaled_to(aged: Columns, catches: Columns, table: Table) -> Columns:
    """Return the catch at ages 1+, with each year scaled to that year's known total."""
    years = catches["year"]
    if (extra := np.setdiff1d(aged["year"], years[~np.isnan(catches["older"])])).size:
        raise InputError(
            f"{table.source}: has ages for {extra[0]}, which has no catch. Add it, or remove the "
            "rows."
        )
    pups, older = _summed(aged, years)
    differs = [
        (s > 0) & ~np.isclose(s, catches[k], 0.01) for s, k in ((pups, "pups"), (older, "older"))
    ]
    if np.any(differs):
        table.note(
            f"The sums differ from the catches ({years[np.any(differs, axis=0)][0]} first). "
            "The catches stand, and this table only divides the 1+ catch among the ages.",
            "catch_sums_differ",
            "warning",
        )
    at = aged["year"] - years[0]
    kept = (aged["age"] > 0) & (older[at] > 0)
    catch = aged["catch"][kept] * catches["older"][at[kept]] / older[at[kept]]
    return {"year": aged["year"][kept], "age": aged["age"][kept], "catch": catch}


def _summed(aged: Columns, years: Array) -> tuple[Array, Array]:
    at, is_pup = aged["year"] - years[0], aged["age"] == 0
    return (
        np.bincount(at, aged["catch"] * is_pup, years.size),
        np.bincount(at, aged["catch"] * ~is_pup, years.size),
    )
