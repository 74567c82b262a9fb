"""A stock's folder: the ICES working group's files, or plain tables named for their content."""

import re
from collections.abc import Iterator
from dataclasses import replace
from itertools import takewhile
from pathlib import Path
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, reworded
from sealbayes.common.names import listed
from sealbayes.data.headers import names_removals
from sealbayes.io.tables import numbers
from sealbayes.io.tables.files.delimited import is_comment
from sealbayes.io.tables.files.grids import is_footer, most_numeric, note_skipped, read_grids
from sealbayes.io.tables.files.headers import titles_of
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.names import column_key
from sealbayes.io.tables.table import Row, Table

_GROUP_FILES = {
    "catches": ("catch_data.dat", ["year", "pup_catch", "catch_1plus"]),
    "surveys": ("pup_production.dat", ["year", "pups", "cv"]),
    "fecundity": ("fecundity.dat", ["year", "fecundity", "sd"]),
}
_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
# The titles that the working group's files may give their columns.
_TITLES = {
    "year": "year|yr",
    "pup_catch": "pups?|pupcatch|0",
    "catch_1plus": r"(catch)?1(\+|plus)|older|adults?",
    "pups": "estimate|pups|count|n",
    "cv": "cv",
    "fecundity": "f|fecundity",
    "sd": "sd|std|se",
    "mean": "mean",
    "age": "age",
    "first_year": "pstart|start|firstyear",
    "last_year": "pstop|stop|end|lastyear",
}
_PLAIN_NAMES = {
    "catches": "catch|catches",
    "catch_at_age": "catch_at_age",
    "surveys": "surveys",
    "pregnancy": "pregnancy",
    "fecundity": "fecundity",
    "maturity": "maturity",
    "priors": "priors",
    "covariates": "covariates",
}


def folder_tables(folder: Path, layout: Layout) -> tuple[dict[str, Any], list[str]]:
    """Return each table of a folder, as a `Table` or a path, and notes on the choice."""
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    # Office programs and macOS leave hidden companions beside a file.
    plain = [p for name, p in files.items() if name.endswith(_SUFFIXES) and name[0] not in ".~"]
    tables: dict[str, Any] = {}
    if "catch_data.dat" in files:
        tables |= _working_group(folder, files, layout)
    for kind, names in _PLAIN_NAMES.items():
        if kind in tables:
            continue
        pattern = rf"(.*[-_ ])?({names})"
        found = [path for path in plain if re.fullmatch(pattern, path.stem, re.IGNORECASE)]
        if len(found) > 1:
            raise InputError(
                f"{folder}: both {found[0].name} and {found[1].name} could be the {kind}. "
                "Keep one stock in a folder, or name each table with its option."
            )
        if found:
            tables[kind] = found[0]
    if not tables.keys() & {"catches", "catch_at_age"}:
        raise InputError(f"{folder}: has no catch_data.dat or catches.csv. Add the catches.")
    return tables, list(_not_used([path for path in plain if path not in tables.values()]))


def catches_not_used(names: list[str]) -> Finding:
    """Warn of files or columns of removals that are no part of a stock's catches."""
    text = f"Removals are not used: {listed(names)}. Add them to the table of catches."
    return Finding("catch_not_used", text, "caution")


def _not_used(paths: list[Path]) -> Iterator[Finding]:
    catches = [path.name for path in paths if names_removals(path.stem)]
    if catches:
        yield catches_not_used(catches)
    if others := [path.name for path in paths if path.name not in catches]:
        yield Finding("tables_not_used", f"Files not used: {', '.join(others)}.", "note")


def _working_group(folder: Path, files: dict[str, Path], layout: Layout) -> dict[str, Table]:
    tables = {
        kind: _read(files[name], header, layout)
        for kind, (name, header) in _GROUP_FILES.items()
        if name in files
    }
    if "priors.dat" in files:
        tables["priors"] = _priors(files["priors.dat"], files.get("initial_values.dat"), layout)
    pair = [files[name] for name in ("wgharp.ogi", "wgharp.ogp") if name in files]
    if len(pair) == 1:
        raise InputError(f"{folder}: maturity needs both wgharp.ogi and wgharp.ogp. Add the other.")
    if pair:
        tables["maturity"] = _maturity(pair[0], pair[1], layout)
    return tables


def _read(path: Path, header: list[str] | None, layout: Layout) -> Table:
    """Read columns that are known by their place, unless a row of titles says otherwise."""
    grids = read_grids(path, layout)
    grid = most_numeric(grids) if grids else None
    every = grid.rows() if grid else []
    rows = _data_rows(every)
    if grid is None or not rows:
        raise InputError(f"{path.name}: has no rows of numbers. Add the data.")
    header = header or ["age", *(f"period {n}" for n in range(1, len(rows[0][1])))]
    for number, cells in rows:
        if len(cells) != len(header):
            raise InputError(
                f"{path.name}, row {number}: has {len(cells)} cells, and needs {len(header)} "
                f"({', '.join(header[:6])}). Correct that row."
            )
    table = grid.table(header, rows, layout)
    above = [(n, titles_of(cells, grid.delimiter)) for n, cells in every if n < rows[0][0]]
    titled = _check_titles(table, above)
    kept = {titled, *table.lines}
    note_skipped(table, [n for n, cells in every if n not in kept and not is_comment(cells)])
    return table


def _data_rows(every: list[Row]) -> list[Row]:
    """Return the rows without their comments, and without the titles and footers around them."""
    rows = [(line, kept) for line, cells in every if (kept := _before_comment(cells))]
    while rows and not all(map(numbers.is_number, rows[0][1][:1])):
        if any(map(numbers.is_number, rows[0][1])) and not is_footer(rows[0][1], 0, True):
            break
        rows.pop(0)
    while rows and is_footer(rows[-1][1], 0, True):
        rows.pop()
    return rows


def _before_comment(cells: list[str]) -> list[str]:
    kept = list(takewhile(lambda cell: not is_comment([cell]), cells))
    if kept and "#" in kept[-1][1:]:
        kept[-1] = kept[-1].split("#")[0].strip()
    while kept and not kept[-1]:
        kept.pop()
    return kept


def _check_titles(table: Table, above: list[Row]) -> int | None:
    """Refuse titles that put the columns in another order; return the line of those that agree."""
    for line, titles in above[::-1]:
        if len(titles := [title for title in titles if title]) != len(table.header):
            continue
        meant = [
            next((n for n in table.header if re.fullmatch(_TITLES.get(n, n), column_key(t))), None)
            for t in titles
        ]
        if any(
            found not in (None, name) for found, name in zip(meant, table.header, strict=True)
        ) or (table.header[-1] == "cv" and column_key(titles[-1]) in ("se", "sd", "std")):
            raise InputError(
                f"{table.source}, row {line}: titles its columns {', '.join(titles[:6])}, but this "
                f"file must have {', '.join(table.header[:6])}, in that order. Rearrange it."
            )
        if any(meant):
            return line
    return None


def _priors(path: Path, starts: Path | None, layout: Layout) -> Table:
    table = _read(path, ["mean", "sd"], layout)
    values = [[""]] * 3 if starts is None else _read(starts, ["start"], layout).rows
    for source, rows in (path, table.rows), (starts, values):
        if len(rows) != 3:
            raise InputError(
                f"{source}: has {len(rows)} rows, and needs one each for K, M and M0. "
                "Comment the others out with #."
            )
    table.header = ["parameter", "mean", "sd", "start"]
    names = ("K", "M", "M0")
    table.rows = [
        [n, *row, *start] for n, row, start in zip(names, table.rows, values, strict=True)
    ]
    return table


def _maturity(ogive_path: Path, period_path: Path, layout: Layout) -> Table:
    ogives = _read(ogive_path, None, layout)
    periods = _read(period_path, ["first_year", "last_year"], layout)
    if len(periods.rows) != len(ogives.header) - 1:
        raise InputError(
            f"{period_path.name} has {len(periods.rows)} periods, but {ogive_path.name} has "
            f"{len(ogives.header) - 1} maturity columns. Give each column one period."
        )
    for column in (0, 1):
        periods.part(range(len(periods.rows))).years(column)
    rows = [
        [*period, row[0], row[column]]
        for column, period in enumerate(periods.rows, start=1)
        for row in ogives.rows
    ]
    header = ["first_year", "last_year", "age", "mature"]
    notes = [
        *ogives.notes,
        *(reworded(note, f"({periods.source}) {note}") for note in periods.notes),
    ]
    return replace(
        ogives, header=header, rows=rows, lines=ogives.lines * len(periods.rows), notes=notes
    )
