"""Tables with a row for each animal."""

from __future__ import annotations

import re
from collections import Counter

from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.io.names import column_key
from sealbayes.io.table import Table

_ID = re.compile(r"(animal|seal|tag|individual|ind)?(id|no|number)?|ring|band|brand|specimen|name")


def id_column(table: Table) -> int | None:
    """Return the column that names the animals: by its header, or as codes that seldom repeat."""
    for at, title in enumerate(table.header):
        cells = [cell for cell in table.cells(at) if cell]
        if at in table.found or not title or len(set(cells)) < max(len(cells) / 2, 2):
            continue
        is_named = _ID.fullmatch(column_key(title)) and column_key(title) not in ("no", "number")
        if is_named or all(re.fullmatch(r"[A-Za-z]+[_-]?\d+\w*", cell) for cell in cells):
            return at
    return None


def each_once(table: Table, within: int | None, may_return: bool) -> Table:
    """Keep one of each animal's equal rows. Unless it `may_return`, refuse unequal ones.

    An animal may come again under another value of the column `within`.
    """
    if (column := id_column(table)) is None:
        return table
    titled = [at for at, title in enumerate(table.header) if title]
    first: dict[tuple[str, ...], int] = {}
    for at, row in enumerate(table.rows):
        is_known = row[column] not in ("", "NA")
        first.setdefault(tuple(row[own] for own in titled) if is_known else (str(at),), at)
    kept, name = set(first.values()), table.header[column]
    beside = column if within is None else within
    seen = Counter((table.rows[at][column], table.rows[at][beside]) for at in kept)
    twice = sorted({own for (own, _), times in seen.items() if times > 1} - {"", "NA"})
    if twice and not may_return:
        raise InputError(
            f"{table.source}: {len(twice):,} of its {len(seen):,} animals come twice, in unlike "
            f"rows ({name} {listed(twice, 12)}). Give each one row, or different animals "
            "different names."
        )
    if again := sorted({row[column] for at, row in enumerate(table.rows) if at not in kept}):
        table = table.part(sorted(kept))
        table.note(
            f"{len(again):,} of the animals were entered more than once, and each is counted "
            f"once: {name} {listed(again, 12)}."
        )
    return table
