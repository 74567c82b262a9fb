"""Which row of a file is its header, and what that calls each column."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_COLUMNS
from sealbayes.data.headers import names_removals, unit_of
from sealbayes.io.tables import numbers
from sealbayes.io.tables.dates import is_calendar_year
from sealbayes.io.tables.files import across
from sealbayes.io.tables.files.delimited import is_comment
from sealbayes.io.tables.files.grids import Grid, most_numeric, require_one_sheet
from sealbayes.io.tables.names import COUNT, EXACT, MULTIPLES, USUAL, YEAR, Role
from sealbayes.io.tables.table import MissingColumn, Row, missing_column


class Header(NamedTuple):
    """A row that could be the header. `key` is None if the years run along it."""

    # Compared in order: whether data lie under it, how many roles it names, how near the data
    # are, how surely it names the roles, and whether it is not a comment.
    score: tuple[bool, int, int, int, bool]
    grid: Grid
    line: int
    key: int | None


def find_header(grids: Sequence[Grid], roles: Sequence[Role], line: int | None) -> Header:
    """Return the row that best names the roles, of which the first must be there."""
    if line == 0:
        return Header((True, 0, 0, 0, True), most_numeric(grids), 0, _numbered(roles[0]) or 0)
    found = [best for grid in grids if (best := _best_in(grid, roles, line))]
    if not found:
        raise _no_header(grids, roles[0], line)
    found = [one for one in found if one.score[0] and not one.grid.is_in_list] or found
    if COUNT in roles:
        found = [one for one in found if one.score[0] and not _is_of_removals(one)] or found
    best = max(found, key=lambda header: header.score)
    named = any(role.given for role in roles[1:])
    rivals = [h for h in found if h.score[: 1 + named] == best.score[: 1 + named]]
    require_one_sheet([header.grid for header in rivals])
    return best


def _is_of_removals(header: Header) -> bool:
    """Tell whether a sheet holds catches and no counts, by its name or by its header."""
    if header.grid.sheet is None:
        return False
    titles = dict(header.grid.head)[header.line]
    ranks = set(map(COUNT.rank, titles))
    if names_removals(header.grid.sheet):
        return EXACT not in ranks
    return any(map(names_removals, titles)) and not any(ranks)


def with_years_named(grids: Sequence[Grid], role: Role) -> list[Grid]:
    """Return the views whose first column holds years but has no title, with that title added."""
    named = []
    for grid in grids if role.holds is YEAR.holds and not role.given else ():
        rows = [row for row in grid.head if not is_comment(row[1])]
        first = next((at for at, (_, row) in enumerate(rows) if is_calendar_year(row[0])), 0)
        rows = rows[max(first - 1, 0) :]
        if len(rows) < 3 or not all(is_calendar_year(cells[0]) for _, cells in rows[1:4]):
            continue
        (line, titles), width = rows[0], len(rows[1][1])
        if len(titles) == width and re.fullmatch(r"|X|V1|\.\.\.1|Unnamed: 0", titles[0]):
            titles = titles[1:]
        if len(titles) == width - 1 and any(titles) and not any(map(numbers.is_number, titles)):
            note = Finding("years_read_as", "The rows' names are read as years.", "note")
            grid = replace(grid, notes=[*grid.notes, note])
            named.append(grid.with_row(line, [role.name, *titles]))
    return named


def titles_of(cells: list[str], delimiter: str) -> list[str]:
    """Return a row as a header. NumPy writes its header as a comment."""
    if not cells[0].startswith("#") or (cells[0] == "#" and delimiter != " "):
        return cells
    first = cells[0].lstrip("#").strip()
    return [first, *cells[1:]] if first or len(cells) == 1 else cells[1:]


def _numbered(role: Role) -> int | None:
    return int(role.name) - 1 if re.fullmatch(r"[1-9]\d{0,4}", role.name) else None


def _best_in(grid: Grid, roles: Sequence[Role], wanted: int | None) -> Header | None:
    found: list[Header] = []
    years_across = None
    for at, (line, cells) in enumerate(grid.head):
        if wanted not in (None, line):
            continue
        titles, plain = titles_of(cells, grid.delimiter), not is_comment(cells)
        below = [row for _, row in grid.head[at + 1 : at + 30] if not is_comment(row)][:5]
        if roles[0].holds is YEAR.holds and below and across.has_years(titles, wanted is not None):
            # This may be a title or a row of counts, so a header with years under it scores more.
            score = True, 1, 0, len(titles) - MAX_COLUMNS, plain
            years_across = years_across or Header(score, grid, line, None)
            continue
        candidates = [
            Header((*score, plain), grid, line, k) for k, score in _keys(titles, below, roles)
        ]
        found += candidates
        if any(header.score[:3] == (True, len(roles), 0) for header in candidates) and plain:
            break
    return max([*found, *filter(None, [years_across])], key=lambda h: h.score, default=None)


def _keys(
    titles: list[str], below: list[list[str]], roles: Sequence[Role]
) -> Iterator[tuple[int, tuple[bool, int, int, int]]]:
    """Yield each column of a row that could head the first role, with the row's score."""
    ranks = _key_ranks(titles, roles[0])
    for key in sorted((at for at, rank in enumerate(ranks) if rank), key=lambda at: -ranks[at])[:5]:
        held = [_holds(roles[0], row, key, len(titles)) for row in below]
        if any(held) or ranks[key] >= USUAL or _has_digits(below, key, len(titles)):
            others = titles[:key] + titles[key + 1 :]
            named = [max(map(role.rank, others), default=0) for role in roles[1:]]
            near = -held.index(True) if any(held) else 0
            # The title "Counts by year" may stand right above years that run across.
            if below and not any(named) and across.has_years(below[0], False):
                near -= 1
            sure = ranks[key] + sum(named)
            # Spaces may part the words of a header, though they part none of its rows.
            if len(titles) > 1 and max(map(len, below), default=2) > 1:
                sure += EXACT
            yield key, (any(held), 1 + sum(map(bool, named)), near, sure)


def _key_ranks(titles: list[str], role: Role) -> list[int]:
    """Return how surely each title names a role, which the user may have given by its number."""
    ranks = [0 if title[:1].isdigit() else role.rank(title) for title in titles]
    if (number := _numbered(role)) is not None and number < len(titles):
        ranks[number] = USUAL if len(titles) > 1 and not role.holds(titles[number]) else 0
    return ranks


def _holds(role: Role, cells: list[str], key: int, width: int) -> bool:
    # R writes row names with no header above them, which shifts the cells by one.
    return any(map(role.holds, cells[key : key + 1 + (len(cells) == width + 1)]))


def _has_digits(rows: list[list[str]], key: int, width: int) -> bool:
    """Tell whether a column holds something like years, though in no form that is read."""
    return width > 1 and any(len(cells) == width and cells[key][:1].isdigit() for cells in rows)


def _no_header(grids: Sequence[Grid], role: Role, line: int | None) -> InputError:
    grid = most_numeric(grids[:1] if grids[0].sheet else grids)
    rows = [cells for at, cells in grid.head if line in (None, at) and not is_comment(cells)]
    if not rows:
        cause = (
            f"row {line} is empty. Check --header-row" if line else "has only comments. Add data"
        )
        return InputError(f"{grid.source}: {cause}.")
    start = next((at for at, row in enumerate(rows) if any(map(numbers.is_number, row))), 1)
    header = rows[max(start - 1, 0)]
    fault = missing_column(grid.source, role.name, header, role.option)
    if start == 0 and role.option:
        years = [at + 1 for at, cell in enumerate(rows[0]) if is_calendar_year(cell)]
        columns = f"{role.option} {years[0] if years and role.holds is YEAR.holds else 1}"
        advice = f"If there is no header, add --header-row 0 and number the columns: {columns}."
        return MissingColumn(f"{fault} {advice}")
    return fault


def joined(above: Row | None, header: list[str], below: list[str] | None) -> list[str]:
    """Return one name for each column of a header that has groups above it or a row below it."""
    if below is not None:
        header = header + [""] * (len(below) - len(header))
        below = below + [""] * (len(header) - len(below))
        if any(lower and not upper for upper, lower in zip(header, below, strict=True)):
            return _stacked(header, below)
        return list(map(_with_unit, header, below))
    uses = Counter(filter(None, header))
    if above and len(uses) < uses.total() and sum(map(bool, above[1])) > 1:
        groups = (above[1] + [""] * len(header))[: len(header)]
        stacked = _stacked(groups, header)
        return [s if uses[t] > 1 else t for s, t in zip(stacked, header, strict=True)]
    return header


def _with_unit(title: str, unit: str) -> str:
    """Add the unit to a header, if it changes what the numbers mean."""
    named, is_of_animals = unit_of(f"({unit})"), COUNT.rank(title) or names_removals(title)
    matters = "%" in unit or named in MULTIPLES or (named and is_of_animals)
    return f"{title} ({unit.strip('()[]')})" if matters else title


def _stacked(upper: list[str], lower: list[str]) -> list[str]:
    titles, group = [], ""
    for top, bottom in zip(upper, lower, strict=True):
        # A group's name stands over its first column only.
        group = top or (group if bottom else "")
        titles.append(" ".join(dict.fromkeys(filter(None, (group, bottom)))))
        group = group if bottom else ""
    return titles
