"""A stock's folder: the ICES working group's files, or plain tables named for their content."""

import re
from pathlib import Path
from typing import Any

from sealbayes.core.errors import InputError
from sealbayes.core.limits import MAX_COLUMNS, MAX_ROWS
from sealbayes.io import numbers
from sealbayes.io.table import Table
from sealbayes.io.text import read_text

_GROUP_FILES = {
    "catches": ("catch_data.dat", ["year", "pup_catch", "catch_1plus"]),
    "surveys": ("pup_production.dat", ["year", "pups", "cv"]),
    "fecundity": ("fecundity.dat", ["year", "fecundity", "sd"]),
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


def folder_tables(folder: Path) -> tuple[dict[str, Any], list[str]]:
    """Return each table of a folder, as a `Table` or a path, and notes on the choice."""
    files = {path.name.lower(): path for path in sorted(folder.iterdir()) if path.is_file()}
    plain = [path for name, path in files.items() if name.endswith((".csv", ".tsv", ".txt"))]
    tables: dict[str, Any] = _working_group(folder, files) if "catch_data.dat" in files else {}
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
    unused = [path.name for path in plain if path not in tables.values()]
    return tables, [f"Files not used: {', '.join(unused)}."] * bool(unused)


def _working_group(folder: Path, files: dict[str, Path]) -> dict[str, Table]:
    tables = {
        kind: _read(files[name], header)
        for kind, (name, header) in _GROUP_FILES.items()
        if name in files
    }
    if "priors.dat" in files:
        tables["priors"] = _priors(files["priors.dat"], files.get("initial_values.dat"))
    pair = [files[name] for name in ("wgharp.ogi", "wgharp.ogp") if name in files]
    if len(pair) == 1:
        raise InputError(f"{folder}: maturity needs both wgharp.ogi and wgharp.ogp. Add the other.")
    if pair:
        tables["maturity"] = _maturity(*pair)
    return tables


def _read(path: Path, header: list[str] | None) -> Table:
    """Read cells parted by white space, after dropping comments and any row of titles."""
    text, _ = read_text(path)
    lines = enumerate(re.split(r"\r\n|\r|\n", text), start=1)
    rows = [(number, cells) for number, line in lines if (cells := line.split("#")[0].split())]
    if rows and all(numbers.parse(cell, ".") is None for cell in rows[0][1]):
        rows = rows[1:]
    if not rows:
        raise InputError(f"{path.name}: has no rows of numbers. Add the data.")
    header = header or ["age", *(f"period {n}" for n in range(1, len(rows[0][1])))]
    if len(rows) > MAX_ROWS or len(header) > MAX_COLUMNS:
        raise InputError(
            f"{path.name}: is over the limit of {MAX_ROWS:,} rows and {MAX_COLUMNS} columns."
        )
    for number, cells in rows:
        if len(cells) != len(header):
            raise InputError(
                f"{path.name}, row {number}: has {len(cells)} cells, and needs {len(header)} "
                f"({', '.join(header[:6])}). Correct that row."
            )
    return Table(path.name, header, [cells for _, cells in rows], [n for n, _ in rows], " ")


def _priors(path: Path, starts: Path | None) -> Table:
    table = _read(path, ["mean", "sd"])
    values = [[""]] * 3 if starts is None else _read(starts, ["start"]).rows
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


def _maturity(ogive_path: Path, period_path: Path) -> Table:
    ogives, periods = _read(ogive_path, None), _read(period_path, ["first_year", "last_year"])
    if len(periods.rows) != len(ogives.header) - 1:
        raise InputError(
            f"{period_path.name} has {len(periods.rows)} periods, but {ogive_path.name} has "
            f"{len(ogives.header) - 1} maturity columns. Give each column one period."
        )
    for column in (0, 1):
        periods.years(column)
    rows = [
        [*period, row[0], row[column]]
        for column, period in enumerate(periods.rows, start=1)
        for row in ogives.rows
    ]
    header = ["first_year", "last_year", "age", "mature"]
    return Table(ogive_path.name, header, rows, ogives.lines * len(periods.rows), " ")
