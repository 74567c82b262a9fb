"""Columns that say what was counted and how, such as Darwin Core's lifeStage or a survey's type."""

from __future__ import annotations

import re
from collections.abc import Collection, Iterator, Sequence
from functools import lru_cache
from itertools import combinations, pairwise
from shlex import quote
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Severity
from sealbayes.common.names import listed
from sealbayes.data.headers import METHOD_WORDS, unit_in_words, unit_of, words_of
from sealbayes.data.screening import names_pups
from sealbayes.io.tables import numbers
from sealbayes.io.tables.columns import repeats
from sealbayes.io.tables.columns.values import codes
from sealbayes.io.tables.labels import likeness
from sealbayes.io.tables.names import column_key, is_site_column, qualifier_kind
from sealbayes.io.tables.table import Table

_ABSENT = re.compile(r"absen(t|ce)|not[ _]?detected", re.IGNORECASE)
_ANIMALS = {"individual", "individuals", "ind", "specimens", "animal", "animals", "seal", "seals"}
_ANIMALS |= {"count", "counts", "number", "numbers", "n", "abundance", "population", "organisms"}
_ANIMALS |= {"adult", "adults", "female", "females", "male", "males", "total", "estimate", "head"}
_TRACES = {"holes", "lairs", "scats", "tracks", "calls", "reads", "sightings", "groups", "harems"}
_YOUNG = re.compile(r"neonates?|newborns?|wean(er|ling)s?|yoy|young.of.(the.)?year", re.IGNORECASE)
_PART = re.compile(r"(sub.?)?adult|juvenile|immature|yearling|(adult)?((fe)?male|cow|bull)|[fm]")
_METHODS = METHOD_WORDS | {"uas", "foot", "photographic"}
# Counts step if they change by this ratio, and by so many SDs of their other yearly changes.
_STEP, _STEP_SDS = 1.25, 4
_LEAST_YEARS, _MOST_CHANGES = 3, 4
# The last year of one method, and the first of the next.
Span = tuple[int, int]


class Counted(NamedTuple):
    """The header of the counts with their kind, and the years between which the method changes."""

    name: str
    changes: tuple[Span, ...]


class _Column(NamedTuple):
    """A column's header, its kind or "", and its cells: empty where they are missing."""

    title: str
    kind: str
    cells: list[str]

    @property
    def values(self) -> list[str]:
        """Each value once, in order of appearance and in its first spelling."""
        spellings: dict[str, str] = {}
        for cell in filter(None, dict.fromkeys(self.cells)):
            spellings.setdefault(_plain(cell), cell)
        return list(spellings.values())

    @property
    def shown(self) -> str:
        """The header and the first values, for a message."""
        return f"{self.title!r} ({listed(self.values, 4)})"


@lru_cache(maxsize=4096)
def _plain(cell: str) -> str:
    return likeness(cell).removesuffix("s")


def _is_pups(cell: str) -> bool:
    return bool(names_pups(cell) or _YOUNG.fullmatch(cell))


def _columns(table: Table, count: int, free: Collection[int]) -> Iterator[_Column]:
    """Yield the qualifiers of a column of counts, and the other `free` columns of text."""
    beside = table.beside.get(table.header[count], {})
    every = [(title, [cell] * len(table.rows)) for title, cell in beside.items()]
    every += [
        (table.name(at), table.cells(at))
        for at, title in enumerate(table.header)
        if at != count and (qualifier_kind(title) or (at in free and _has_words(table.cells(at))))
    ]
    for title, written in every:
        cells = ["" if cell.lower() in numbers.MISSING else cell for cell in written]
        kind, distinct = qualifier_kind(title), set(cells)
        # Darwin Core's type of quantity says nothing of its individualCount.
        if kind == "quantity" and "individual" in table.header[count].lower():
            continue
        if kind in ("", "method") and all(cells) and "pup" in map(_plain, distinct):
            kind = "stage"
        yield _Column(title, kind, cells)


def _has_words(cells: Sequence[str]) -> bool:
    return any(not cell[:1].isdigit() and numbers.is_word(cell) for cell in set(cells))


def read_columns(table: Table) -> list[int]:
    """Return the columns that have no other use than to say what the counts are."""
    kinds = ("status", "quantity", "stage")
    return [
        at
        for at, title in enumerate(table.header)
        if qualifier_kind(title) in kinds and _has_words(table.cells(at))
    ]


def absences(table: Table, count: int, counts: Array) -> Array:
    """Tell which rows record that no animal was there, as Darwin Core's ABSENT does."""
    absent = np.zeros(counts.size, bool)
    for at in (at for at, title in enumerate(table.header) if qualifier_kind(title) == "status"):
        absent |= [bool(_ABSENT.fullmatch(cell)) for cell in table.cells(at)]
        table.refuse(absent & (counts > 0), at, "stands beside a count above 0. Correct one.")
    if empty := np.count_nonzero(absent & np.isnan(counts)):
        text = f"An absence with an empty {table.header[count]!r} is a count of 0: {empty:,} rows."
        table.note(text, "absent_as_zero")
    return absent


def screened(
    table: Table,
    count: int,
    free: Collection[int],
    counts: Array,
    years: Array,
    is_pooled: bool,
) -> Counted:
    """Refuse or note counts that are not of one kind, and return that kind.

    The table has a count in each row, in order of year. `free` are the columns that no option
    names, and `is_pooled` says that the user has asked to take a year's rows together.
    """
    kinds, named = [], {title for at, title in enumerate(table.header) if at not in free}
    changes: list[Span] = []
    for column in _columns(table, count, free):
        if column.kind in ("quantity", "unit", "vitality"):
            kinds += _unit(table, column)
        if column.kind in ("quantity", "unit", "stage"):
            kinds += _stage(table, column, years, is_pooled, column.title not in named)
        if column.kind != "status" and column.title not in named and len(set(column.cells)) > 1:
            changes += _note_change(table, column, counts, years)
    title = table.header[count]
    name = f"{title} ({', '.join(dict.fromkeys(kinds))})" if kinds else title
    return Counted(name, tuple(changes))


def _mixed(table: Table, column: _Column, or_else: str = "") -> InputError:
    example = quote(f"{column.title}={column.values[0][:40]}")
    return InputError(
        f"{table.source}: by column {column.title!r}, the counts are of different things "
        f"({listed(column.values, 5)}), so they are not one series. Pick one with --where "
        f"{example}, or take each with --by {quote(column.title)}{or_else}."
    )


def _other_unit(kind: str, cell: str) -> str | None:
    """Say what a qualifier's value shows the counts to be, or return None for live animals."""
    words = set(words_of(cell))
    if kind == "vitality":
        return "of dead animals" if "dead" in words else None
    if unit := unit_of(cell):
        return unit_in_words(unit)
    is_known = words & _ANIMALS or _is_pups(cell) or re.match(r"indiv", cell, re.IGNORECASE)
    is_unknown = kind == "quantity" and not (is_known or _PART.fullmatch(_plain(cell)))
    return "not of animals" if is_unknown or words & _TRACES else None


def _unit(table: Table, column: _Column) -> list[str]:
    """Return the unit of the counts, if it is not animals."""
    units = {value: _other_unit(column.kind, value) for value in column.values}
    if not any(units.values()):
        return []
    if len(units) > 1:
        raise _mixed(table, column)
    ((value, unit),) = units.items()
    table.note(
        f"By column {column.title!r} ({value}), each count is {unit}, so no catch or size of "
        "the stock follows from it. For those, give numbers of live animals.",
        "not_animals",
        "not_for_use",
    )
    return [value]


def _stage(
    table: Table, column: _Column, years: Array, is_pooled: bool, is_free: bool
) -> list[str]:
    """Return ``["pups"]`` if the counts are of pups, and note any other part of the stock."""
    values = column.values
    pups = set(map(_is_pups, values))
    if pups == {True}:
        table.note(f"By column {column.title!r}, the counts are of pups.", "column_read_as")
        return ["pups"]
    if len(pups) > 1 and not is_pooled:
        several = "; or add a year's rows with --yearly sum" if 0 in np.diff(years) else ""
        raise _mixed(table, column, several)
    if is_free and len(values) == 1 and _PART.fullmatch(_plain(values[0])):
        table.note(
            f"By column {column.title!r}, only part of the stock was counted ({values[0]}). "
            "--counted-share gives its share.",
            "part_of_stock",
            "note" if _plain(values[0]) == "adult" else "serious",
        )
    return []


def _note_change(table: Table, column: _Column, counts: Array, years: Array) -> list[Span]:
    """Note a change that could pass for one of the stock, and return any changes of method."""
    held, first = np.unique(years, return_index=True)
    yearly = [
        frozenset(map(_plain, filter(None, column.cells[start:stop])))
        for start, stop in pairwise([*first, years.size])
    ]
    changes = _changes(held, yearly)
    # Years that share a value, as visits 1 and 2 do with visit 1 alone, can be compared.
    is_changed = any(a.isdisjoint(b) for a, b in combinations(set(filter(None, yearly)), 2))
    if column.kind == "effort" and changes:
        text = f"The counts are not corrected for the effort, which varies: {column.shown}."
        table.note(text, "effort_varies", "serious")
    elif is_changed and _is_method(column, held.size):
        return _note_method(table, f"The method changes, by column {column.shown}", changes)
    elif _has_words(column.cells):
        steps, is_single = _steps(counts, first, held, codes(yearly)), max(map(len, yearly)) == 1
        is_site = is_changed and is_single and not column.kind and is_site_column(column.title)
        jumps = is_single and repeats.jump_with_label(counts, years, codes(column.cells))
        if (changes and _is_of_kinds(column)) or jumps or (is_site and steps):
            _note_mixed(table, column, "caution")
        elif is_site:
            _note_mixed(table, column, "serious")
        elif steps:
            return _note_method(table, f"The counts step with column {column.shown}", steps)
    return []


def _changes(years: Array, labels: Sequence[frozenset[str]]) -> list[Span]:
    """Return where one year's labels differ from those of the next year that has any."""
    stated = [(int(year), found) for year, found in zip(years, labels, strict=True) if found]
    return [(last, year) for (last, old), (year, new) in pairwise(stated) if new != old]


def _note_mixed(table: Table, column: _Column, severity: Severity) -> None:
    remedy = f" To keep them apart, use --by {quote(column.title)}." if all(column.cells) else ""
    text = f"The rows differ in {column.shown}, but are one series here.{remedy}"
    table.note(text, "mixed_series", severity)


def _note_method(table: Table, what: str, changes: list[Span]) -> list[Span]:
    years = [year for _, year in changes]
    remedy = f"give `trend` --method-changes {','.join(map(str, years))}"
    if len(years) > _MOST_CHANGES:
        remedy = "put the counts on one scale"
    table.note(
        f"{what}, in {listed(years, _MOST_CHANGES)}. A difference between methods is taken as a "
        f"change of the stock. Keep one method with --where, or {remedy}.",
        "method_changes",
        "caution",
    )
    return changes


def _is_of_kinds(column: _Column) -> bool:
    """Tell whether a column names stages or sexes that cannot stand for one another."""
    parts = {_plain(value) for value in column.values if not re.match(r"(?i)un|not\b|indet", value)}
    if all(map(_is_pups, column.values)):
        return False
    if column.kind in ("quantity", "unit"):
        return len({tuple(re.findall(r"adult|female|male|pup", part)) for part in parts}) > 1
    return column.kind == "stage" and len(parts) > 1


def _is_method(column: _Column, years: int) -> bool:
    values = column.values
    if all(_METHODS.intersection(words_of(value)) for value in values) and all(column.cells):
        return column.kind == "method" or not is_site_column(column.title)
    # Under "survey", a number or a new name each year only tells the surveys apart.
    is_name = column_key(column.title) in ("survey", "census") and (
        not _has_words(values) or len(values) > max(3, years / 3)
    )
    return column.kind == "method" and not is_name


def _steps(counts: Array, first: Array, years: Array, labels: Array) -> list[Span]:
    """Return where the counts step with their label, if each label lasts a while."""
    is_new = np.diff(labels) != 0
    if not is_new.any() or np.diff([-1, *np.flatnonzero(is_new), is_new.size]).min() < _LEAST_YEARS:
        return []
    # Adding 5 damps the sampling noise of small counts.
    logs = np.add.reduceat(np.log(counts + 5), first) / np.diff([*first, counts.size])
    gaps = np.diff(years)
    off = np.abs(np.diff(logs) - gaps * np.median((np.diff(logs) / gaps)[~is_new]))
    least = max(np.log(_STEP), _STEP_SDS * np.sqrt(np.mean(off[~is_new] ** 2)))
    return [(int(years[at]), int(years[at + 1])) for at in np.flatnonzero(is_new & (off > least))]
