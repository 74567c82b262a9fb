"""Capture histories that have a column for each occasion, or no header, restated with ``ch``."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import replace
from itertools import groupby, pairwise, takewhile
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.io.tables import dates, numbers
from sealbayes.io.tables.files.delimited import is_comment
from sealbayes.io.tables.files.grids import Grid, require_one_sheet
from sealbayes.io.tables.files.read_table import read_table, table_in
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.names import TOTAL, Role, column_key, is_site_column
from sealbayes.io.tables.readers.mark import is_measure
from sealbayes.io.tables.table import Table

_FEWEST = 3
_HISTORY = re.compile(r"'?(?=.*1)[01.]{3,}")
_MARK = re.compile(r"([01])(?:[.,]0+)?|(true|yes|y|x)|false|no|n", re.IGNORECASE)
_NO_OCCASION = re.compile(r"freq\w*|count|n|lost|loss\w*|sex|(fe)?male|group\d*|adult|age|dead")


def _is_mark(cell: str) -> bool:
    return bool(_MARK.fullmatch(cell))


def _is_mark_or_gap(cell: str) -> bool:
    return cell == "." or _is_mark(cell)


def _family(title: str) -> str:
    dated = dates.date_of(title) or (title.isalpha() and dates.month_of(title))
    return "#" if dated else re.sub(r"\d+", "#", title.lower())


def _named_alike(titles: Sequence[str]) -> list[int]:
    """Return the columns that are named alike, as y1, y2, y3; or else as months."""
    families: dict[str, list[int]] = {}
    for at, title in enumerate(titles):
        if not _NO_OCCASION.fullmatch(column_key(title)):
            families.setdefault(_family(title), []).append(at)
    found = max((columns for name, columns in families.items() if "#" in name), key=len, default=[])
    return found if len(found) >= _FEWEST else []


def _occasion_columns(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> list[int]:
    """Return the occasions: the columns named alike, or else the longest run of marks.

    Columns in which every animal is caught at least once are preferred.
    """

    def holds_marks(at: int) -> bool:
        cells = {row[at] for row in rows if row[at].lower() not in numbers.MISSING}
        is_other = _NO_OCCASION.fullmatch(column_key(titles[at]))
        return bool(cells) and not is_other and all(map(_is_mark, cells))

    def are_all_seen(columns: list[int]) -> bool:
        found = ((_MARK.fullmatch(row[at]) for at in columns) for row in rows)
        return all(any(mark and (mark[1] == "1" or mark[2]) for mark in marks) for marks in found)

    if (alike := _named_alike(titles)) and are_all_seen(alike):
        return alike
    runs = (list(group) for is_so, group in groupby(range(len(titles)), holds_marks) if is_so)
    run = max(runs, key=len, default=[])
    return run if len(run) >= _FEWEST and (not alike or are_all_seen(run)) else alike


def _shape(grid: Grid) -> tuple[int, int] | None:
    """Return the line of the header (0 for none), and a column of marks or of histories."""
    rows = [row for row in grid.head if not is_comment(row[1])]
    for at, (line, cells) in enumerate(rows[:-2]):
        below, last = [row for _, row in rows[at + 1 : at + 6]], cells[-_FEWEST:]
        if all(map(_is_mark_or_gap, last)) and not {"x", "y"} <= set(last):
            if len(cells) >= _FEWEST and all(len(row) == len(cells) for row in below):
                return 0, len(cells) - 1
        elif columns := _headed_marks(cells, below):
            return line, columns[-1]
        for column, cell in enumerate(cells[:3]):
            if all(
                map(_HISTORY.fullmatch, [cell, *(row[column] for row in below[:2] if row[column:])])
            ):
                # A row of words right above would be a header, which must then say ch.
                is_headed = at and len(rows[at - 1][1]) == len(cells) > 1
                return None if is_headed and rows[at - 1][0] == line - 1 else (0, column)
        if len(cells) > 1 and all(map(numbers.is_number, cells)):
            # The data have begun, and are something else.
            return None
    return None


def _headed_marks(titles: list[str], below: list[list[str]]) -> list[int]:
    """Return the occasions that a row is the header of, if most cells under them are marks."""
    columns = _named_alike(titles)
    if not columns and sum(map(numbers.is_word, titles)) >= max(len(titles) - 1, _FEWEST):
        columns = _occasion_columns(titles, [row for row in below if len(row) == len(titles)])
    cells = [c for row in below if columns for c in row[columns[0] + 1 : columns[-1] + 1] if c]
    return columns if sum(map(_is_mark, cells)) > 0.6 * len(cells) else []


def are_in(grids: Sequence[Grid]) -> bool:
    """Tell whether a file seems to hold such histories."""
    return any((shape := _shape(grid)) and not _has_counts(grid, *shape) for grid in grids)


def _has_counts(grid: Grid, line: int, last: int) -> bool:
    """Tell whether a table that starts with zeros and ones holds counts, and not histories."""
    top, *rows = (cells for at, cells in grid.head if at >= line and not is_comment(cells))
    if not line and any(_HISTORY.fullmatch(row[last]) for row in rows[:2] if row[last:]):
        return False
    columns = _named_alike(top) if line else range(last + 1)[-_FEWEST:]
    cells = [row[at] for row in rows if not TOTAL.match(row[0]) for at in columns if row[at:]]
    larger = sum(numbers.is_number(cell) and not _is_mark(cell) for cell in cells)
    return larger > (not is_site_column(top[0]))


def read(source: Any, grids: Sequence[Grid], layout: Layout) -> Table | None:
    """Return the table of a DataFrame, or of a file's `grids`, if it holds such histories."""
    if not grids:
        return _with_occasions(read_table(source, [Role("1", given=True)], layout))
    found = [(grid, shape) for grid in grids if (shape := _shape(grid))]
    if not found or re.search(r"\d;\s*$", found[0][0].text):
        return None
    require_one_sheet([grid for grid, _ in found])
    grid, (line, column) = max(found, key=lambda view: len(view[0].head[-1][1]))
    role = Role(str(column + 1), holds=lambda c: _is_mark(c) or bool(_HISTORY.fullmatch(c)))
    table = table_in([grid], [replace(role, given=True)], replace(layout, header_row=line))
    if line:
        return _with_occasions(table)
    run = [*takewhile(lambda at: all(map(_is_mark_or_gap, table.cells(at))), range(column, -1, -1))]
    return (
        _headed(_joined(table, run[::-1]), len(table.header) - len(run))
        if run
        else _headed(table, column)
    )


def _with_occasions(table: Table) -> Table | None:
    columns = _occasion_columns(table.header, table.rows)
    return _joined(table, columns) if columns else None


def _are_frequencies(table: Table, column: int) -> bool:
    is_last = not any(map(numbers.is_number, table.rows[0][column + 1 :]))
    distinct = {(row[column - 1], *row[column + 1 :]) for row in table.rows}
    is_listed = len(distinct) == len(table.rows)
    return is_last and (is_listed or not is_measure(table.cells(column)))


def _headed(table: Table, column: int) -> Table:
    """Name the columns of a table without a header, where their contents leave no doubt."""
    table.header[column] = "ch"
    for at in (at for at in range(len(table.header)) if at != column):
        cells = table.cells(at)
        if at < column and len(set(cells)) > len(cells) / 2:
            table.header[at] = "id"
        elif not any(map(numbers.is_number, cells)):
            table.header[at] = f"column {at + 1}"
        elif at == column + 1 and _are_frequencies(table, at):
            table.header[at] = "freq"
            table.note(f"Column {at + 1} is read as each history's animals.", "column_read_as")
        else:
            raise InputError(
                f"{table.source}: has no header, so column {at + 1} could be animals, groups or a "
                "measurement. Add one, such as ch,freq,sex; or end a MARK file in .inp."
            )
    table.note("There is no header, so each row is read as a capture history.", "layout")
    return table


def _in_order(table: Table, columns: list[int]) -> list[int]:
    """Return the occasions in order of time, and note if their headers space them unevenly."""
    titles = [table.header[at] for at in columns]
    table.note(
        f"These {len(columns)} columns are read as occasions: {listed(titles, 4)}.", "layout"
    )
    found = [re.findall(r"\d+", title) for title in titles]
    times = [int(digits[0]) for digits in found if len(digits) == 1]
    steps = [after - before for before, after in pairwise(sorted(times))]
    if days := dates.days_of(titles):
        text = "The occasions are taken as evenly spaced; --intervals changes that."
        table.note(text, "uneven_occasions", "warning")
    elif len(times) < len(columns):
        return columns
    elif min(times) > 1800 and all(steps) and set(steps) != {1}:
        text = f"The years are uneven, so give --intervals {','.join(map(str, steps))}."
        table.note(text, "uneven_occasions", "warning")
    if not days and len(set(map(_family, titles))) > 1:
        return columns
    return [at for _, at in sorted(zip(days or times, columns, strict=True))]


def _joined(table: Table, columns: list[int]) -> Table:
    """Return the table with these columns made into one, the last."""
    histories = _histories(table, _in_order(table, columns))
    others = [at for at in range(len(table.header)) if at not in columns]
    header = [*(table.header[at] for at in others), "ch"]
    rows = [
        [*(cells[at] for at in others), history]
        for cells, history in zip(table.rows, histories, strict=True)
    ]
    return replace(table, header=header, rows=rows, found=set())


def _histories(table: Table, columns: list[int]) -> list[str]:
    """Write each row's cells in these columns as one history of 1, 0 and dots."""
    starts = {row[at][:1].lower() for row in table.rows for at in columns if _is_mark(row[at])}
    # An empty cell is a miss, unless the table writes misses out.
    blank = "." if starts & {"0", "f", "n"} else "0"
    if blank == "0" and not all(row[at] for row in table.rows for at in columns):
        table.note("An empty occasion is read as not caught.", "empty_cells")
    surveyed = {at for at in columns if any(map(_is_mark, table.cells(at)))}

    def mark(row: int, at: int) -> str:
        cell = table.rows[row][at]
        if digit := _digit_of(cell, among_ones="1" in starts):
            return digit
        if cell.lower() not in numbers.MISSING and cell not in table.missing:
            raise table.fault(row, at, "is not 1 (caught), 0 (not) or NA (no survey). Correct it.")
        if (cell or blank == ".") and at in surveyed:
            raise table.fault(row, at, "is missing, but others were surveyed then. Write 0 or 1.")
        return "." if cell else blank

    return ["".join(mark(row, at) for at in columns) for row in range(len(table.rows))]


def _digit_of(cell: str, among_ones: bool) -> str | None:
    """Return "1" for a cell that means caught, "0" for one that means not, and else None."""
    found = _MARK.fullmatch(cell)
    # Among ones, an x is as likely a gap.
    if found and (len(cell) > 1 or found[1] or not among_ones):
        return found[1] or ("1" if found[2] else "0")
    value = numbers.parse(cell, ".")
    return f"{value:.0f}" if value in (0, 1) else None


def without_recoveries(table: Table, column: int) -> None:
    """Keep the live captures of MARK's live-dead pairs, in which nothing follows a death."""
    kinds = {cell.replace(".", "0") for cell in table.cells(column) if "1" in cell}
    if len(kinds) < 3 or not all(
        re.fullmatch(r"(00)*(11|10([01]0)*([01]1)?)(00)*", k) for k in kinds
    ):
        return
    if len(kinds) < 6:
        table.note(
            "Each mark is read as an occasion, but so few histories could also be MARK's "
            "live-dead pairs. If they are, keep the first mark of each pair.",
            "live_dead_pairs",
            "serious",
        )
        return
    for row in table.rows:
        row[column] = row[column][::2]
    table.note(
        f"The histories are MARK's live-dead pairs, of {len(table.rows[0][column])} occasions. "
        "Only the live captures are used, since POPAN has no place for dead recoveries.",
        "live_dead_pairs",
        "serious",
    )
