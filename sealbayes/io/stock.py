"""The tables of an age-structured assessment, read and checked against each other."""

from __future__ import annotations

import os
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.core.arrays import Array, frozen
from sealbayes.core.errors import InputError
from sealbayes.core.series import Columns
from sealbayes.core.stock import StockData
from sealbayes.io import catches as catch_tables
from sealbayes.io import reproduction
from sealbayes.io.columns import amounts, complete, further_columns, standard_errors
from sealbayes.io.delimited import read_table_by_any
from sealbayes.io.stock_folder import folder_tables
from sealbayes.io.table import Table, column_key

TABLES = ("surveys", "pregnancy", "catch_at_age", "fecundity", "maturity", "priors", "covariates")
_PUPS_BORN = ("pups", "count", "pup_production", "estimate")
_PARAMETERS = {"k": 0, "initialsize": 0, "m": 1, "mortality": 1, "m0": 2, "pupmortality": 2}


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
    year: str = "year",
    count: str | None = None,
    se: str | None = None,
    cv: str | None = None,
    catch: Sequence[str] | None = None,
    decimal: str | None = None,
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
        ``year`` and any numeric columns.
    year, catch
        The column of years, in any table that has no ``year``; and the catches' two
        columns of pups and 1+.
    count, se, cv
        The surveys' columns.
    decimal
        ``"."`` or ``","``. Needed only where a table leaves it in doubt.

    Returns
    -------
    StockData
        Its ``notes`` list what was assumed.

    Raises
    ------
    InputError
        Naming the file, and the row or year at fault.
    """
    is_path = isinstance(source, str | os.PathLike)
    sources = {"catches": source}
    notes: list[str] = []
    if is_path and Path(source).is_dir():
        sources, notes = folder_tables(Path(source))
    named = (surveys, pregnancy, catch_at_age, fecundity, maturity, priors, covariates)
    sources |= {kind: given for kind, given in zip(TABLES, named, strict=True) if given is not None}
    tables = {kind: _table(kind, given, year, decimal) for kind, given in sources.items()}
    main = tables.get("catches")
    if main and catch is None and main.find("age") is not None and "catch_at_age" not in tables:
        tables["catch_at_age"], main = tables.pop("catches"), None

    aged = catch_tables.at_age(tables["catch_at_age"]) if "catch_at_age" in tables else None
    used: list[int] = []
    if main is None:
        assert aged is not None
        if catch is not None:
            raise InputError("There is no table of yearly catches for catch to name: leave it out.")
        catches = catch_tables.totals_of(aged, tables["catch_at_age"].source)
    else:
        used = [main.require(year, "--year"), *catch_tables.catch_columns(main, catch)]
        catches = catch_tables.totals(main, used[0], used[1:])
    found = _surveys(tables.get("surveys"), main, used, catches, count, se, cv)
    if main and len(set(used)) < len(used):
        raise InputError(f"{main.source}: one column is named for two purposes. Name it once.")
    if found[0].max(initial=0) > catches["year"][-1]:
        # Pups are counted before the hunt, so the year after the last catch may have a survey.
        after = {"year": catches["year"][-1] + 1, "pups": np.nan, "older": np.nan}
        catches = {name: np.append(values, after[name]) for name, values in catches.items()}
    years, read = catches["year"], {"catches": catches}
    if aged is not None:
        read["catch_at_age"] = catch_tables.scaled_to(aged, catches, tables["catch_at_age"])
    if "pregnancy" in tables:
        read["pregnancy"] = reproduction.pregnancy(tables["pregnancy"], years)
    readers = {"fecundity": reproduction.fecundity, "maturity": reproduction.maturity}
    for kind, reader in (readers | {"priors": _priors}).items():
        if kind in tables:
            read[kind] = reader(tables[kind])
    columns, faults = _covariates(main, used, tables.get("covariates"), years)
    for kind, table in tables.items():
        if kind not in ("catches", "covariates"):
            table.note_unused()
        # Surveys and samples are often decades apart.
        own = [n for n in table.notes if kind == "catches" or not n.startswith("No row lies")]
        notes += [f"{table.source}: {note}" for note in dict.fromkeys(own)]
    name = Path(source).resolve().name if is_path else "the table"
    return StockData(
        frozen(years, int),
        frozen(found[0], int),
        frozen(found[1]),
        frozen(found[2]),
        frozen(catches["pups"] + catches["older"]),
        columns,
        name,
        name,
        tuple(notes),
        faults,
        {kind: {k: frozen(v, v.dtype) for k, v in table.items()} for kind, table in read.items()},
    )


def _table(kind: str, given: Any, year: str, decimal: str | None) -> Table:
    if isinstance(given, Table):
        given.decimal = decimal
        return given
    firsts = {"catches": (year,), "priors": ("parameter",)}.get(kind, reproduction.YEAR_NAMES)
    table = read_table_by_any(given, [*firsts, year], decimal)
    if kind != "catches" and not any(
        column_key(title) in map(column_key, firsts) for title in table.header
    ):
        table.header = ["year" if column_key(t) == column_key(year) else t for t in table.header]
    if not isinstance(given, str | os.PathLike):
        table.source = f"the table of {kind.replace('_', ' ')}"
    return table


def _surveys(
    own: Table | None,
    main: Table | None,
    used: list[int],
    catches: Columns,
    count: str | None,
    se: str | None,
    cv: str | None,
) -> tuple[Array, Array, Array]:
    """Return years, pups and SEs, from their own table or else from beside the catches."""
    table = own or main
    names = [name for name in _PUPS_BORN if own or (main and main.find(name) not in used)]
    if table is None or not (own or count or se or cv or table.find_any(names) is not None):
        if count or se or cv:
            raise InputError("There is no table of surveys for count, se or cv to name: add one.")
        return np.zeros(0, dtype=int), np.zeros(0), np.zeros(0)
    column = table.require_any([count] if count else names or _PUPS_BORN[1:], "--count")
    year_column = table.require_any(("year",)) if own else used[0]
    year, pups = table.years(year_column), amounts(table, column, "count")
    errors, error_column = standard_errors(table, pups, se, cv)
    if not own:
        used += [column, *error_column]
    if np.isnan(errors[~np.isnan(pups)]).all():
        raise InputError(
            f"{table.source}: no survey has an error. Add a column se or cv, or name one with "
            "--se or --cv."
        )
    table.refuse(pups == 0, column, "cannot be a stock's pups. Empty it if there was no survey.")
    table.refuse((pups > 0) & (errors == 0), error_column[0], "would make the survey exact.")
    if np.any(bare := (pups > 0) & np.isnan(errors)):
        listed = ", ".join(map(str, np.unique(year[bare])))
        table.notes.append(f"Surveys with no error are left out: {listed}.")
    kept = np.flatnonzero((pups > 0) & ~bare)
    first, last = catches["year"][0], catches["year"][~np.isnan(catches["pups"])].max(initial=0)
    for outside in year[kept][(year[kept] < first - 1) | (year[kept] > last + 1)]:
        raise InputError(
            f"{table.source}: the survey of {outside} is outside the catches of {first}-{last}. "
            "Add the catches between, with 0 if none was taken, or remove that survey."
        )
    if repeated := [str(y) for y in np.unique(year[kept]) if np.sum(year[kept] == y) > 1]:
        table.notes.append(
            f"Each survey of {', '.join(repeated[:6])} is taken as one of the whole stock. "
            "If they are of different areas, sum them first."
        )
    kept = kept[np.lexsort((errors[kept], pups[kept], year[kept]))]
    return year[kept], pups[kept], errors[kept]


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


def _covariates(
    main: Table | None, used: Sequence[int], own: Table | None, years: Array
) -> tuple[dict[str, Array], dict[str, str]]:
    columns: dict[str, Array] = {}
    faults: dict[str, str] = {}
    for table, skip in (main, used), (own, [own.require_any(("year",))] if own else []):
        if table is None:
            continue
        row_year = table.years(skip[0])
        found, unusable = further_columns(table, skip, row_year)
        for name in found.keys() & columns.keys():
            raise InputError(f"{table.source}: the catches have a column {name!r} too. Rename one.")
        at = years - row_year.min()
        inside = (at >= 0) & (at <= np.ptp(row_year))
        for name, values in found.items():
            columns[name] = frozen(np.where(inside, values[at * inside], np.nan))
        faults |= unusable
    return columns, faults
