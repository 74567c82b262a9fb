"""Tables with a row for each animal."""

from __future__ import annotations

import re
from collections import Counter

from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.data.headers import words_of
from sealbayes.io.tables.names import YEAR, column_key
from sealbayes.io.tables.table import Table

_ID = re.compile(r"(animal|seal|tag|individual|ind)?(id|no|number)?|ring|band|brand|specimen|name")
_MARKS = {"id", "tag", "pit", "ring", "brand", "chip"}


def _is_named(title: str) -> bool:
    key, words = column_key(title), set(words_of(title))
    is_marked = words & _MARKS and not words & {"site", "date", "year", "age", "type", "sample"}
    return bool(is_marked or (key and _ID.fullmatch(key) and key not in ("no", "number")))


def id_column(table: Table) -> int | None:
    """Return the column that names the animals: by its header, or as codes that seldom repeat."""
    for at, title in enumerate(table.header):
        cells = [cell for cell in table.cells(at) if cell]
        share = len(names := set(cells)) / max(len(cells), 1)
        if at in table.found or not title or YEAR.rank(title) or len(names) < 2:
            continue
        if share >= 0.5 and _is_named(title):
            return at
        if share >= 0.75 and (_are_codes(names) or _are_serial(names)):
            return at
    return None


def _are_codes(names: set[str]) -> bool:
    return all(re.fullmatch(r"[A-Za-z]+[ _-]?\d[\w/-]*", name) for name in names)


def _are_serial(names: set[str]) -> bool:
    if len(names) < 20 or not all(name.isdecimal() and len(name) < 20 for name in names):
        return False
    return max(map(int, names)) - min(map(int, names)) < 1.05 * len(names)


def _note_repeated_names(table: Table) -> None:
    """Warn of a column that is headed like an ID, but whose values repeat too often to be one."""
    for at, title in enumerate(table.header):
        names = set(table.cells(at)) - {"", "NA"}
        if _is_named(title) and at not in table.found and len(names) > 5:
            table.note(
                f"Each row is taken as other animals, though the {len(table.rows):,} rows "
                f"have {len(names):,} values of {title!r}. Give each animal one row.",
                "animals_repeated",
                "warning",
            )


def each_once(table: Table, within: int | None, may_return: bool) -> Table:
    """Keep one of each animal's equal rows. Unless it `may_return`, refuse unequal ones.

    An animal may come again under another value of the column `within`.
    """
    if (column := id_column(table)) is None:
        if within is None:
            _note_repeated_names(table)
        return table
    titled = [at for at, title in enumerate(table.header) if title]
    first: dict[tuple[str, ...], int] = {}
    for at, row in enumerate(table.rows):
        is_known = row[column] not in ("", "NA")
        first.setdefault(tuple(row[other] for other in titled) if is_known else (str(at),), at)
    kept, name = set(first.values()), table.header[column]
    beside = column if within is None else within
    seen = Counter((table.rows[at][column], table.rows[at][beside]) for at in kept)
    twice = sorted({animal for (animal, _), times in seen.items() if times > 1} - {"", "NA"})
    if twice and not may_return:
        raise InputError(
            f"{table.source}: {len(twice):,} of its {len(seen):,} animals come twice, in unlike "
            f"rows ({name} {listed(twice, 12)}). Give each one row, or different animals "
            "different names."
        )
    if twice:
        table.note(
            f"{len(twice):,} of the animals come again in unlike rows, and each row counts: "
            f"{name} {listed(twice, 12)}.",
            "animals_repeated",
            "warning",
        )
    if again := sorted({row[column] for at, row in enumerate(table.rows) if at not in kept}):
        table = table.part(sorted(kept))
        table.note(
            f"{len(again):,} of the animals were entered more than once, and each is counted "
            f"once: {name} {listed(again, 12)}.",
            "duplicates_dropped",
            "serious",
        )
    return table
