"""Columns of names, such as sites, and the rows that belong to each."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from unicodedata import normalize

from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.io.tables.table import Table, TableFault


def label_of(cell: str) -> str:
    """Return a name in one spelling, however its accents, spaces or decimals were stored."""
    return re.sub(r"^(\d+)[.,]0+$", r"\1", " ".join(normalize("NFC", cell).split()))


def likeness(label: str) -> str:
    """Return a key that is the same for labels which differ only in case, width or punctuation."""
    label = normalize("NFKC", label_of(label)).casefold().rstrip(".,")
    return re.sub(r"(?<!\d)[\s_.-]|[\s_.-](?!\d)", "", label) if label[:1].isalpha() else label


def select(table: Table, where: Mapping[str, tuple[str, ...]]) -> Table:
    """Keep the rows that meet each condition. One that names no column is left in ``unmet``."""
    unmet = {}
    for name, values in where.items():
        if (column := table.find(name)) is None:
            unmet[name] = values
            continue
        cells = table.cells(column)
        present = list(dict.fromkeys(cells))
        wanted = {cell for value in values for cell in matching(table, name, present, value)}
        rows = [at for at, cell in enumerate(cells) if cell in wanted]
        table = table.part(
            rows, f"{table.source}, {name} {listed(values, 3)}" if len(values) == 1 else None
        )
        table.note(f"Only the rows with {name} {listed(sorted(wanted))} are read.", "rows_selected")
        if "" not in wanted and (blank := cells.count("")):
            table.note(f"Rows with an empty {name} are left out too: {blank:,}.", "rows_selected")
    table.unmet = unmet
    return table


def matching(table: Table, name: str, labels: Sequence[str], value: str) -> list[str]:
    """Return the labels that a user's value stands for."""
    key = likeness(value)
    if not (alike := [label for label in labels if likeness(label) == key]):
        raise InputError(
            f"{table.source}: has no {name} {value!r} (it has: {listed(labels)}). Check --where."
        )
    return alike


def group_rows(table: Table, column: int, key: int | None) -> dict[str, list[int]]:
    """Return the rows of each name, in order of appearance.

    Two spellings are one name unless they share a `key`, such as a year.
    """
    written: dict[str, list[int]] = {}
    for at, row in enumerate(table.rows):
        written.setdefault(row[column], []).append(at)
    if "" in written:
        text = "names nothing. Fill it in on every row."
        raise TableFault(*table.fault(written[""][0], column, text).args)
    families: dict[str, dict[str, list[int]]] = {}
    for cell, rows in written.items():
        families.setdefault(likeness(cell), {}).setdefault(label_of(cell), []).extend(rows)
    groups: dict[str, list[int]] = {}
    merged, apart = [], []
    for family in families.values():
        if len(family) > 1:
            keys = [{table.rows[at][key or 0] for at in rows} for rows in family.values()]
            names = sorted(family, key=lambda name: (-len(family[name]), name))
            if key is None or len(set().union(*keys)) < sum(map(len, keys)):
                apart.append(" and ".join(map(repr, names)))
            else:
                merged.append(" and ".join(map(repr, names)))
                family = {names[0]: [at for rows in family.values() for at in rows]}
        groups |= family
    if merged:
        table.note(f"Spellings taken as one name: {listed(sorted(merged), 5)}.", "spellings_merged")
    if apart:
        table.note(
            f"Spellings taken as different names, so check them: {listed(sorted(apart), 5)}.",
            "spellings_apart",
            "warning",
        )
    return dict(sorted(groups.items(), key=lambda group: min(group[1])))
