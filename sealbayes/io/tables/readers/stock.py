"""The tables of an age-structured assessment, read and checked against each other."""

from __future__ import annotations

import os
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any, Unpack

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.findings import reworded, without_code
from sealbayes.common.limits import MAX_COUNTS
from sealbayes.common.names import listed
from sealbayes.data.headers import names_removals, unit_in_words, unit_of
from sealbayes.data.series import Columns
from sealbayes.data.stock import StockData
from sealbayes.io.tables.columns.covariates import aligned, join, read_covariates
from sealbayes.io.tables.columns.pasted import note_pasted
from sealbayes.io.tables.columns.uncertainty import ErrorColumns, counts_and_errors
from sealbayes.io.tables.columns.values import (
    MOST_DETAILED_ROWS,
    amounts,
    complete,
    covariate_columns,
    require_few_rows,
)
from sealbayes.io.tables.files.across import ages_down
from sealbayes.io.tables.files.read_table import read_table
from sealbayes.io.tables.layout import Layout, TableOptions
from sealbayes.io.tables.names import COUNT, YEAR, Role, column_key
from sealbayes.io.tables.readers import catches as catch_tables
from sealbayes.io.tables.readers import reproduction
from sealbayes.io.tables.readers.counts import count_column
from sealbayes.io.tables.readers.stock_folder import catches_not_used, folder_tables
from sealbayes.io.tables.table import Table

TABLES = ("surveys", "pregnancy", "catch_at_age", "fecundity", "maturity", "priors", "covariates")
_PUPS_BORN = ("pups", "count", "pup_production", "estimate")
PUPS = Role("pups", "--count", (*_PUPS_BORN, *COUNT.names), COUNT.words)
_FIRST_YEAR = Role(
    "year", "--year", (*reproduction.YEAR_NAMES, *YEAR.names), YEAR.words, YEAR.holds
)
_PARAMETERS = {"k": 0, "initialsize": 0, "m": 1, "mortality": 1, "m0": 2, "pupmortality": 2}
_PARAMETER = Role("parameter", holds=lambda cell: column_key(cell) in _PARAMETERS)
_CONTENTS = {"pregnancy": "rate", "catch_at_age": "age,catch", "maturity": "age,mature"}
_CONTENTS |= {"fecundity": "fecundity", "priors": "mean,sd"}


def read_stock(
    source: Any,
    *,
    surveys: Any = None,
    pregnancy: Any = None,
    catch_at_age: Any = None,
    fecundity: Any = None,
    maturity: Any = None,
    priors: Any = None,
    covariates: Any = None,
    year: str | None = None,
    count: str | None = None,
    se: str | None = None,
    cv: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    interval: str | None = None,
    level: float | None = None,
    catch: Sequence[str] | None = None,
    **options: Unpack[TableOptions],
) -> StockData:
    """Read the data of the `Harp` and `Ices` models. Each table is a path or a DataFrame.

    Parameters
    ----------
    source
        A folder: the ICES working group's, or one of plain tables named as the arguments below.
        Or the catches: ``year, pup_catch, catch_1plus``, perhaps with the surveys and covariates
        beside them; or ``year, age, catch`` with pups as age 0. All are in animals.
    surveys
        ``year, pups``, and ``se`` (animals) or ``cv``: the pups born.
    pregnancy
        ``year, sampled, pregnant`` or ``year, rate, se``, with ``age`` if by age. For `Harp`.
    catch_at_age
        ``year, age, catch``, to divide the 1+ catch of those years among the ages.
    fecundity, maturity, priors
        For `Ices`: ``year, fecundity, sd``; ``first_year, last_year, age, mature``; and
        ``parameter, mean, sd`` for K, M and M0.
    covariates
        Further tables by year or by month, as in `read_series`.
    year, catch
        The column of years, in any table that has no ``year``; and the catches' two
        columns of pups and 1+, each of which may be a sum such as ``"hunt+bycatch"``.
    count, se, cv, lower, upper, interval, level
        The surveys' columns, as in `read_series`.
    **options
        Those of every table: see `read_series`. `sheet`, `header_row` and `where` are for
        `source`; another table's sheet is named as in ``"stock.xlsx#surveys"``.

    Returns
    -------
    StockData
        Its ``notes`` list what was assumed.

    Raises
    ------
    InputError
        Naming the file, and the row or year at fault.
    """
    layout, errors = Layout.of(options), ErrorColumns(se, cv, lower, upper, interval, level)
    named = (surveys, pregnancy, catch_at_age, fecundity, maturity, priors, covariates)
    sources, notes = _sources(source, dict(zip(TABLES, named, strict=True)), layout)
    covariates = sources.pop("covariates", None)
    tables = _tables(sources, year, count, catch, layout)
    main = tables.get("catches")

    aged = catch_tables.at_age(tables["catch_at_age"]) if "catch_at_age" in tables else None
    used: list[int] = []
    if main is None:
        assert aged is not None
        if catch is not None:
            raise InputError("There is no table of yearly catches for catch to name: leave it out.")
        catches = catch_tables.totals_of(aged, tables["catch_at_age"].source)
    else:
        used, pairs = [main.pick(YEAR.named(year))], catch_tables.catch_columns(main, catch)
        catches = catch_tables.totals(main, used[0], pairs)
        used += [*pairs[0], *pairs[1]]
    survey_year, pups, pups_se = _surveys(tables.get("surveys"), main, used, catches, count, errors)
    if main and len(set(used)) < len(used):
        raise InputError(f"{main.source}: one column is named for two purposes. Name it once.")
    if survey_year.max(initial=0) > catches["year"][-1]:
        # Pups are counted before the hunt, so the year after the last catch may have a survey.
        after = {"year": catches["year"][-1] + 1, "pups": np.nan, "older": np.nan}
        catches = {name: np.append(values, after[name]) for name, values in catches.items()}
    years, read = catches["year"], {"catches": catches}
    if aged is not None:
        read["catch_at_age"] = catch_tables.scaled_to(aged, catches, tables["catch_at_age"])
    read |= _life_history(tables, years)
    columns, faults = _beside_catches(main, used, years)
    joined = read_covariates(covariates, layout.for_further_tables(), year, each_month=True)
    assumed = join(joined, years, columns, faults)
    notes += _notes_of(tables)
    name = Path(source).resolve().name if isinstance(source, str | os.PathLike) else "the table"
    return StockData(
        frozen(years, int),
        frozen(survey_year, int),
        frozen(pups),
        frozen(pups_se),
        frozen(catches["pups"] + catches["older"]),
        columns,
        name,
        name,
        (*notes, *assumed),
        faults,
        {kind: {k: frozen(v, v.dtype) for k, v in table.items()} for kind, table in read.items()},
    )


def _sources(
    source: Any, named: dict[str, Any], layout: Layout
) -> tuple[dict[str, Any], list[str]]:
    """Return the source of each kind of table, and notes. One that is `named` beats a folder's."""
    given = {kind: table for kind, table in named.items() if table is not None}
    if not (isinstance(source, str | os.PathLike) and Path(source).is_dir()):
        return {"catches": source} | given, []
    if layout.where or (layout.sheet, layout.header_row) != (None, None):
        raise InputError(f"{source}: is a folder. Drop --sheet, --header-row and --where.")
    in_folder, notes = folder_tables(Path(source), layout)
    return in_folder | given, notes


def _tables(
    sources: dict[str, Any], year: str | None, count: str | None, catch: Any, layout: Layout
) -> dict[str, Table]:
    """Open each table. The main one becomes the catch at age if it has a column of ages."""
    pair = Role("pup_catch,catch_1plus", "--catch", ("pup_catch", "catch_1plus"), given=True)
    seconds, further = {"catches": pair, "surveys": PUPS.named(count)}, layout.for_further_tables()
    tables = {
        kind: _table(kind, given, year, seconds.get(kind), layout if kind == "catches" else further)
        for kind, given in sources.items()
    }
    main = tables.get("catches")
    if main and catch is None and main.find("age") is not None and "catch_at_age" not in tables:
        tables["catch_at_age"] = tables.pop("catches")
    return tables


def _life_history(tables: dict[str, Table], years: Array) -> dict[str, Columns]:
    """Read the tables of reproduction and of priors that there are."""
    readers: dict[str, Callable[[Table], Columns]] = {
        "pregnancy": partial(reproduction.pregnancy, years=years),
        "fecundity": reproduction.fecundity,
        "maturity": reproduction.maturity,
        "priors": _priors,
    }
    return {kind: reader(tables[kind]) for kind, reader in readers.items() if kind in tables}


def _notes_of(tables: dict[str, Table]) -> list[str]:
    """Return every table's notes, each under the table's name."""
    notes: list[str] = []
    for kind, table in tables.items():
        if kind != "catches":
            _note_unused(table)
        # Surveys and samples are often decades apart.
        said = table.notes if kind == "catches" else without_code(table.notes, "gap_in_years")
        notes += [reworded(note, f"{table.source}: {note}") for note in dict.fromkeys(said)]
    return notes


def _note_unused(table: Table) -> None:
    left = (title for at, title in enumerate(table.header) if at not in table.found)
    if catches := [title for title in left if names_removals(title) and not unit_of(title)]:
        table.notes.append(catches_not_used(catches))
    table.note_unused()


def _table(kind: str, given: Any, year: str | None, second: Role | None, layout: Layout) -> Table:
    if isinstance(given, Table):
        return given
    key = YEAR.named(year)
    if kind != "catches":
        # The user's name for the years holds only where a table has none of its own.
        key = replace(_FIRST_YEAR, names=(*_FIRST_YEAR.names, key.name))
    roles = [_PARAMETER if kind == "priors" else key, second or Role(_CONTENTS[kind], given=True)]
    if kind == "fecundity":
        roles[1] = Role("fecundity")
    table = read_table(given, roles, layout)
    if not isinstance(given, str | os.PathLike):
        table.source = f"the table of {kind.replace('_', ' ')}"
    by_age = kind in ("catches", "catch_at_age", "maturity")
    require_few_rows(table, len(table.rows), MOST_DETAILED_ROWS if by_age else MAX_COUNTS)
    if kind != "priors" and (kind == "catches" or table.find_any(reproduction.YEAR_NAMES) is None):
        column = table.pick(key)
        if kind != "catches" or table.find("age") is not None:
            table.header[column] = "year"
    if by_age and table.find("age") is None:
        table = ages_down(table, "mature" if kind == "maturity" else "catch", kind != "catches")
    return table


def _surveys(
    surveys: Table | None,
    main: Table | None,
    used: list[int],
    catches: Columns,
    count: str | None,
    named: ErrorColumns,
) -> tuple[Array, Array, Array]:
    """Return years, pups and SEs, from their own table or else from beside the catches."""
    table, asked = surveys or main, count or named != ErrorColumns()
    names = [name for name in _PUPS_BORN if surveys or (main and main.find(name) not in used)]
    if table is None or not (surveys or asked or table.find_any(names) is not None):
        if asked:
            raise InputError("There is no table of surveys for count, se or cv to name: add one.")
        return np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)
    year_column = table.require_any(("year",)) if surveys else used[0]
    if surveys and not count and table.find_any(names) is None:
        column = count_column(table, PUPS, "")
    else:
        column = table.require_any([count] if count else names or _PUPS_BORN[1:], "--count")
    year = table.years(year_column)
    note_count_unit(table, column)
    pups, errors, error_column = counts_and_errors(table, column, named)
    note_pasted(table, [column])
    if not surveys:
        used += [column, *error_column]
    if np.isnan(errors[~np.isnan(pups)]).all():
        raise InputError(
            f"{table.source}: no survey has an error. Add a column se or cv, or name one with "
            "--se or --cv."
        )
    table.refuse(pups == 0, column, "cannot be a stock's pups. Empty it if there was no survey.")
    table.refuse(
        (pups > 0) & (errors == 0), [*error_column, column][0], "would make the survey exact."
    )
    kept = _usable_surveys(table, year, pups, errors, catches)
    return year[kept], pups[kept], errors[kept]


def _usable_surveys(
    table: Table, year: Array, pups: Array, errors: Array, catches: Columns
) -> Array:
    """Return the rows that have both pups and an SE, in order. They must lie among the catches."""
    if np.any(bare := (pups > 0) & np.isnan(errors)):
        table.note(
            f"Surveys with no error are left out: {listed(np.unique(year[bare]), 30)}.",
            "rows_not_used",
            "warning",
        )
    kept = np.flatnonzero((pups > 0) & ~bare)
    first, last = catches["year"][0], catches["year"][~np.isnan(catches["pups"])].max(initial=0)
    if (outside := year[kept][(year[kept] < first - 1) | (year[kept] > last + 1)]).size:
        raise InputError(
            f"{table.source}: the survey of {outside[0]} is outside the catches of {first}-{last}. "
            "Add the catches between, with 0 if none was taken, or remove that survey."
        )
    if repeated := [str(y) for y in np.unique(year[kept]) if np.sum(year[kept] == y) > 1]:
        table.note(
            f"Each survey of {', '.join(repeated[:6])} is taken as one of the whole stock. "
            "If they are of different areas, sum them first.",
            "repeat_counts",
            "warning",
        )
    return kept[np.lexsort((errors[kept], pups[kept], year[kept]))]


def note_count_unit(table: Table, column: int) -> None:
    """Bar advice from counts whose header says that they are not single animals."""
    if unit := unit_of(title := table.header[column]):
        table.note(
            f"By its header, column {title!r} is {unit_in_words(unit)}, yet it is taken as single "
            "animals. Convert it to animals, and rename the column.",
            "not_animals",
            "not_for_use",
        )


def _priors(table: Table) -> Columns:
    column = table.require_any(("parameter",))
    order = np.array([_PARAMETERS.get(column_key(row[column]), -1) for row in table.rows])
    table.refuse(order < 0, column, "is not a parameter. Write K, M or M0.")
    table.refuse(np.bincount(order)[order] > 1, column, "comes twice. Keep one row.")
    columns = {name: np.full(3, np.nan) for name in ("mean", "sd", "start")}
    for name in ("mean", "sd"):
        at = table.require_any((name, f"prior_{name}"))
        columns[name][order] = complete(table, at, amounts(table, at, name))
    table.refuse(columns["sd"][order] == 0, at, "cannot be an SD. Fix a value with --set-prior.")
    if (start := table.find("start")) is not None:
        columns["start"][order] = amounts(table, start, "starting value")
    return columns


def _beside_catches(
    main: Table | None, used: Sequence[int], years: Array
) -> tuple[dict[str, Array], dict[str, str]]:
    if main is None:
        return {}, {}
    row_year = main.years(used[0])
    found, faults = covariate_columns(main, {*used, *main.found}, row_year)
    return {name: aligned(v, int(row_year.min()), years) for name, v in found.items()}, faults
