"""The columns that one section of a model reads, by the rules that plain counts follow."""

from __future__ import annotations

from collections.abc import Collection, Iterable, Mapping
from dataclasses import replace
from typing import Any
from unicodedata import normalize

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import with_code
from sealbayes.common.names import listed
from sealbayes.data.headers import names_removals, names_the_catch, unit_of, words_of
from sealbayes.data.screening import names_pups
from sealbayes.data.stock_tables import Use, errors_name, open_ages_name
from sealbayes.io.tables import numbers
from sealbayes.io.tables.columns import repeats
from sealbayes.io.tables.columns.removals import in_other_units
from sealbayes.io.tables.columns.uncertainty import ErrorColumns, counts_and_errors, error_kind
from sealbayes.io.tables.columns.values import amounts, measures, whole_ages
from sealbayes.io.tables.names import AGE, COUNT, MULTIPLES, Role, column_key
from sealbayes.io.tables.readers import reproduction
from sealbayes.io.tables.readers.ages import CAUGHT
from sealbayes.io.tables.readers.counts import count_column
from sealbayes.io.tables.readers.stock import PUPS, note_count_unit
from sealbayes.io.tables.table import MissingColumn, Table, TableFault

COUNTS = ("pups", "count")
# The other headers that a column may have, by its meaning and its default name.
_USUAL = {
    ("pups", "pups"): PUPS,
    ("pups", "count"): PUPS,
    ("count", "count"): COUNT,
    ("age", "age"): AGE,
    ("animals", "count"): replace(CAUGHT, name="count", names=("catch", *CAUGHT.names)),
    ("animals", "sampled"): Role("sampled", names=("n", *reproduction.SAMPLE_SIZES)),
    ("animals", "pregnant"): Role("pregnant", names=reproduction.PREGNANT),
    ("share", "mature"): Role("mature", names=reproduction.MATURE),
    ("rate", "estimate"): Role("estimate", names=("fecundity", "survival", "rate")),
}
_NOT_PUPS = {"adults", "nonpups", "non", "females", "males", "cows", "older"}


def role_of(name: str, meaning: str) -> Role:
    """Return the role by which a column helps to tell a table's header."""
    return _USUAL.get((meaning, name)) or Role(name, given=True)


def find_columns(table: Table, uses: Iterable[Use]) -> dict[str, int]:
    """Return the column of each name: the one with that title, or else one with a usual title.

    The model says if a column is missing, since it knows which it can do without.
    """
    meanings = {name: meaning for use in uses for name, meaning in use.columns.items()}
    # A number would be taken for a column's place.
    keys = set(map(column_key, table.header))
    found = {name: table.require(name, "") for name in meanings if column_key(name) in keys}
    for name, meaning in meanings.items():
        if name not in found and (column := _usual_column(table, name, meaning)) is not None:
            found[name] = column
    return found


def _usual_column(table: Table, name: str, meaning: str) -> int | None:
    free = {at: title for at, title in enumerate(table.header) if at not in table.found}
    if (meaning, name) == ("catch", "catch"):
        plain = [at for at, title in free.items() if names_the_catch(title)]
        fitting = plain or [at for at, title in free.items() if names_removals(title)]
        return table.only(Role("catch", "--count"), fitting) if fitting else None
    if (role := _USUAL.get((meaning, name))) is None:
        return None
    if meaning not in COUNTS:
        ranks = {at: role.rank(title) for at, title in free.items()}
        fitting = [at for at, rank in ranks.items() if rank == max(1, *ranks.values())]
        return table.only(role, fitting) if fitting else None
    # Pups never stand in for a count of the stock, nor older animals for pups.
    others = [title for title in free.values() if _is_other_stage(title, meaning)]
    if len(others) == len(free):
        return None
    try:
        return count_column(table, role, "", others)
    except MissingColumn:
        return None


def _is_other_stage(title: str, meaning: str) -> bool:
    return names_pups(title) if meaning == "count" else not _NOT_PUPS.isdisjoint(words_of(title))


def labels(table: Table, column: int) -> Array:
    """Return a column of labels: numbers if all are plain ones, and else text, as for site 1a."""
    cells = [" ".join(cell.split()) for cell in table.cells(column)]
    if "" in cells:
        empty = listed(line for line, cell in zip(table.lines, cells, strict=True) if not cell)
        table.note(f"Column {table.header[column]!r} is empty in these rows: {empty}.", "no_label")
    if not any(cell and (numbers.is_word(cell) or not numbers.is_number(cell)) for cell in cells):
        return table.numbers(column)
    # A row that is spelt a little differently would be left out silently.
    first: dict[str, str] = {}
    for row, cell in enumerate(cells):
        usual = first.setdefault(normalize("NFKC", cell).casefold().strip(" .,;:*"), cell)
        if cell and usual and usual.lower() != cell.lower():
            raise table.fault(row, column, f"is nearly {usual!r}. Spell them alike, or apart.")
    return np.array(cells)


def read_values(table: Table, use: Use, found: Mapping[str, int]) -> dict[str, Array]:
    """Return the numbers that a section reads from its rows, by the names that it asks for."""
    values = {}
    for name, meaning in use.columns.items():
        if (column := found.get(name)) is None or meaning == "label":
            continue
        if meaning in (*COUNTS, "catch"):
            _require_no_multiples(table, column)
        if meaning in COUNTS:
            note_count_unit(table, column)
        elif meaning == "catch":
            table.notes += in_other_units({table.header[column]: name})
        if meaning in (*COUNTS, "rate"):
            values[name], values[errors_name(name, use.errors)] = _with_errors(
                table, column, meaning, use.errors, found.values()
            )
        elif meaning == "age":
            values[name] = whole_ages(table, column)
            if any(is_open := [cell.endswith("+") for cell in table.cells(column)]):
                values[open_ages_name(name)] = np.array(is_open, float)
        elif meaning == "year":
            values[name] = table.years(column).astype(float)
        elif meaning == "covariate":
            values[name] = measures(table, column)
        elif meaning == "share":
            values[name] = reproduction.fractions(table, column)
        else:
            values[name] = amounts(table, column, "catch" if meaning == "catch" else "count")
    return values


def _require_no_multiples(table: Table, column: int) -> None:
    if (unit := unit_of(title := table.header[column])) in MULTIPLES:
        raise TableFault(
            f"{table.source}: column {title!r} is in {unit}, not in single animals. Multiply it "
            "out, and take the unit from its name."
        )


def _with_errors(
    table: Table, column: int, meaning: str, keys: Mapping[str, Any], taken: Collection[int]
) -> tuple[Array, Array]:
    """Return counts or rates with their SEs. Several sections may share a column of errors."""
    given = ErrorColumns(**keys)
    titles = list(map(column_key, table.header))
    if isinstance(given.cv, float):
        given = replace(given, cv=None, se="none")
    elif not keys and "se" in titles and "cv" in titles:
        given = ErrorColumns(se="se")
    reading = replace(table, found=set(taken), header=[*table.header])
    if meaning == "rate":
        reading = _in_fractions(reading, column)
        named: dict[str, Any] = {k: _unsigned(v) for k, v in given.named.items() if k != "cv"}
        given = replace(given, **named)
    values, errors, columns = counts_and_errors(reading, column, given)
    if meaning == "rate":
        # Small fractions are suspect only among counts.
        table.notes[:] = [note for note in table.notes if not with_code([note], "looks_like_logs")]
    table.found.update(columns)
    return values, errors


def _in_fractions(table: Table, rates: int) -> Table:
    """Rewrite the rates and their errors as fractions, where either is marked as in percent."""
    table = replace(table, rows=[[*row] for row in table.rows])
    for at, title in enumerate(table.header):
        kind = "se" if at == rates else (error_kind(title) or ("",))[0]
        is_marked = "%" in title + "".join(table.cells(at))
        if is_marked and kind in ("se", "sd", "lower", "upper"):
            for row, value in zip(table.rows, reproduction.fractions(table, at), strict=True):
                row[at] = "" if np.isnan(value) else numbers.Stored(repr(float(value)))
        if kind in ("se", "sd", "lower", "upper"):
            table.header[at] = _unsigned(title)
    return table


def _unsigned(title: str) -> str:
    return title.replace("%", "").strip()


def check_repeats(table: Table, counts: Array, years: Array, taken: Collection[int]) -> None:
    """Warn if a year's several counts are of different series, or else say that they repeat."""
    counted = np.flatnonzero(~np.isnan(counts))
    counted = counted[np.lexsort((counts[counted], years[counted]))]
    if not counted.size:
        return
    rows = replace(table.part(counted.tolist()), notes=table.notes)
    free = [at for at in range(len(table.header)) if at not in taken]
    try:
        repeats.check(rows, free, counts[counted], years[counted].astype(int), False)
    except InputError:
        table.note(
            "A year's counts seem to be of different places or dates, yet each is taken as one of "
            "all the section's animals. Sum them, or pick one series with `where`.",
            "mixed_series",
            "caution",
        )
