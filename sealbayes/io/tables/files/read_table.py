"""The one reader of tables: from a text file, a workbook or a DataFrame to a `Table`."""

from __future__ import annotations

import os
import re
from collections.abc import Sequence
from itertools import pairwise
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.common.findings import with_code
from sealbayes.common.limits import MAX_COUNTS
from sealbayes.data.headers import words_of
from sealbayes.io.tables import labels, numbers
from sealbayes.io.tables.dates import is_calendar_year
from sealbayes.io.tables.files import across
from sealbayes.io.tables.files.addresses import for_further_table, opened
from sealbayes.io.tables.files.delimited import is_comment, require_size
from sealbayes.io.tables.files.grids import (
    Grid,
    is_footer,
    is_mistyped,
    is_shaped_like,
    lacks_titles,
    note_skipped,
    read_grids,
    renamed,
)
from sealbayes.io.tables.files.headers import (
    Header,
    find_header,
    joined,
    titles_of,
    with_years_named,
)
from sealbayes.io.tables.files.workbook import cell_text
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.names import COUNT, TOTAL, USUAL, YEAR, Role, column_key
from sealbayes.io.tables.table import MissingColumn, Row, Table, missing_column, too_many_rows

# How NA in a column of integers arrives from R.
_R_NA_INTEGER = -(2**31)
_OF_COUNTS = {*COUNT.words[0], "figures", "values"}
_IN_THOUSANDS = re.compile(
    r"(?i)(\bin |\()(thousands|['\u2019]000s?|[x\u00d7] ?1[ ,.]?000|1[ ,.]?000s)"
    r"(?!s? ?(of )?(km|sq|ton))"
)


def read_table(
    source: Any,
    roles: Sequence[Role],
    layout: Layout,
    *,
    by: str | None = None,
    wide: bool = False,
    is_one_series: bool = False,
) -> Table:
    """Read the table whose header names these roles, of which the first must be there.

    If `wide`, a condition of `where` that names no column is left in ``unmet`` for the caller.
    """
    if isinstance(source, Table):
        return source
    if isinstance(source, str | os.PathLike):
        is_further, (path, layout) = layout.inherited, opened(source, layout)
        try:
            if grids := read_grids(path, layout):
                # Well past the limit on one series, there is no need to split the rows to know.
                if is_one_series and not layout.where and grids[0].has_over(20 * MAX_COUNTS):
                    raise too_many_rows(grids[0].source, MAX_COUNTS)
                return table_in(grids, roles, layout, by, wide)
        except InputError as fault:
            if is_further:
                raise type(fault)(for_further_table(str(fault), path.name)) from None
            raise
        example = ",".join(role.name for role in roles)
        raise InputError(f"{path.name}: is empty. It needs a header, such as {example}, and rows.")
    if hasattr(source, "columns") and hasattr(source, "itertuples"):
        return _shaped(*_from_frame(source, roles[0], layout, by), roles, layout, by, wide)
    raise InputError(f"Give the path of a table or a DataFrame, not {type(source).__name__}.")


def table_in(
    grids: Sequence[Grid],
    roles: Sequence[Role],
    layout: Layout,
    by: str | None = None,
    wide: bool = False,
) -> Table:
    """Return the table of a file that is open already."""
    return _shaped(*_from_grids(grids, roles, layout), roles, layout, by, wide)


def _shaped(
    table: Table,
    years_across: bool,
    roles: Sequence[Role],
    layout: Layout,
    by: str | None,
    wide: bool,
) -> Table:
    if not table.rows:
        raise InputError(f"{table.source}: there are no rows under the header. Add the data.")
    table = labels.select(table, layout.where)
    if table.unmet and not wide:
        raise missing_column(table.source, next(iter(table.unmet)), table.header, "--where")
    return across.transposed(table, roles, by) if years_across else table


def _from_frame(frame: Any, key: Role, layout: Layout, by: str | None) -> tuple[Table, bool]:
    """Return the table in a DataFrame, and whether its years run across."""
    if (layout.sheet, layout.header_row, layout.encoding) != (None, None, None):
        raise InputError("sheet, header_row and encoding are for files, not DataFrames. Drop them.")
    require_size("the table", len(frame), len(frame.columns))
    frame, years_across = _with_index_as_columns(frame, key, [by or "", *layout.where])
    rows = _cells_of(frame)
    table = Table(
        "the table",
        header=[str(title).strip() for title in frame.columns],
        rows=[row for row in rows if any(row)],
        lines=[line for line, row in enumerate(rows, start=1) if any(row)],
        decimal=layout.decimal or ".",
        missing=layout.missing,
        season=layout.season,
    )
    return table, years_across


def _with_index_as_columns(frame: Any, key: Role, wanted: Sequence[str]) -> tuple[Any, bool]:
    """Move an index that holds data into the columns, and tell whether the years run across."""
    import pandas as pd

    titles = [str(title).strip() for title in frame.columns]
    index = [str(name) for name in frame.index.names if name is not None]
    has_key = any(key.rank(title) >= USUAL for title in titles)
    lacks_years = key.holds is YEAR.holds and not has_key
    years_across = lacks_years and across.has_years(titles, False)
    may_be_years = lacks_years and not (key.given or index or years_across or len(frame) == 0)
    if may_be_years and all(map(is_calendar_year, map(str, frame.index))):
        frame, index = frame.rename_axis(key.name), [key.name]
    if (
        (index and not has_key)
        or set(map(column_key, wanted)) & set(map(column_key, index))
        or (years_across and not isinstance(frame.index, pd.RangeIndex))
    ):
        frame = frame.reset_index(allow_duplicates=True)
    return frame, years_across


def _cells_of(frame: Any) -> list[list[str]]:
    """Return a DataFrame's values as text, row by row."""
    import pandas as pd

    def cell(value: Any) -> str:
        if isinstance(value, str):
            return value.strip()
        if pd.isna(value) is True or (pd.api.types.is_integer(value) and value == _R_NA_INTEGER):
            return ""
        # A history that pandas made a float must still look like one.
        return numbers.Stored(value) if pd.api.types.is_float(value) else cell_text(value)

    return [[cell(value) for value in row] for row in frame.itertuples(index=False, name=None)]


def _from_grids(grids: Sequence[Grid], roles: Sequence[Role], layout: Layout) -> tuple[Table, bool]:
    """Return the table in a file, and whether its years run across."""
    if layout.header_row == 0 and roles[0].name in layout.titles:
        roles = [roles[0].named(layout.titles[roles[0].name]), *roles[1:]]
    found, role = _header_in(grids, roles, layout.header_row), roles[0]
    every = found.grid.rows()
    above, header, below = _split_at_header(every, found, layout)
    footers = _take_footers(below, found, role, len(header))
    if _has_row_names(below, found, role, len(header)):
        header = ["", *header]
        if found.key is not None:
            found = found._replace(key=found.key + 1)
    second = _take_second_header(below, found, role)
    if found.key is not None:
        if found.line:
            header = joined(above[-1] if above else None, header, second and second[1])
        below = _without_subtotals(below, found.key)

    table = found.grid.table(header, below, layout)
    table.titles, table.footers = above, footers
    kept = {found.line, *table.lines, second and second[0]}
    note_skipped(table, [line for line, _ in every if line not in kept])
    if not layout.inherited:
        _note_thousands(table)
    if second:
        table.note(f"Row {second[0]} is read as part of the header.", "layout")
    _fit_rows_to_header(table)
    _restore_percentages(table)
    if found.key is not None and role.holds is YEAR.holds:
        _fill_years_down(table, found.key)
    return table, found.key is None


def _header_in(grids: Sequence[Grid], roles: Sequence[Role], line: int | None) -> Header:
    """Find the header. If none names the years, they may be the names of the rows."""
    try:
        return find_header(grids, roles, line)
    except MissingColumn:
        if not (named := with_years_named(grids, roles[0])):
            raise
        return find_header(named, roles, line)


def _split_at_header(
    rows: list[Row], found: Header, layout: Layout
) -> tuple[list[Row], list[str], list[Row]]:
    """Return the rows above the header, its titles, and the rows below it less their comments."""
    grid = found.grid
    above = [row for row in rows if row[0] < found.line]
    below = [row for row in rows if row[0] > found.line and not is_comment(row[1])]
    if found.line:
        header = _with_spaces(titles_of(rows[len(above)][1], grid.delimiter), found, below)
    else:
        below = _without_titles(below)
        header = [str(at + 1) for at in range(len(below[0][1]) if below else 0)]
        if not set(layout.titles.values()) <= set(header):
            raise lacks_titles(grid.source, layout)
        header = renamed(header, layout.titles)
    require_size(grid.source, len(below), len(header))
    if grid.delimiter == " ":
        below = [(line, _before_remark(cells, len(header))) for line, cells in below]
    return above, header, below


def _take_second_header(rows: list[Row], found: Header, role: Role) -> Row | None:
    """Remove and return the first row, if it holds units or sub-headings."""
    if found.key is not None:
        is_header = found.line > 0 and _is_second_header(rows, found.key, role)
    else:
        is_header = len(rows) > 1 and _could_be_units(rows[0][1])
    return rows.pop(0) if is_header else None


def _without_subtotals(rows: list[Row], key: int) -> list[Row]:
    """Drop the subtotals with which a long table may close each site."""
    return [row for row in rows if not any(map(TOTAL.fullmatch, row[1][key : key + 1]))]


def _note_thousands(table: Table) -> None:
    """Note a title or a footer such as "Pup counts, in thousands"."""
    for line, text in table.remarks:
        if _IN_THOUSANDS.search(text) and not _OF_COUNTS.isdisjoint(words_of(text)):
            table.note(
                f"Row {line} says that numbers are in thousands, but they are read as single "
                "animals. Convert them, or remove that row.",
                "not_animals",
                "caution",
            )


def _could_be_units(cells: list[str]) -> bool:
    if any(map(numbers.is_number, cells)):
        return False
    return all(map(numbers.is_word, cells[-2:])) or not any(map(numbers.is_word, cells))


def _without_titles(rows: list[Row]) -> list[Row]:
    """Drop what stands above the data of a table with no header."""
    start = next((at for at, r in enumerate(rows) if any(map(numbers.is_number, r[1]))), len(rows))
    if 0 < start < len(rows):
        above, first = rows[start - 1][1], rows[start][1]
        start -= len(above) == len(first) and any(map(is_mistyped, above, first))
    return rows[start:]


def _with_spaces(header: list[str], found: Header, below: list[Row]) -> list[str]:
    """In columns aligned by spaces, keep a title such as "Pup count" whole if that fits."""
    if found.grid.delimiter != " " or found.key or not below or len(header) <= len(below[0][1]):
        return header
    line = re.split(r"\r\n|\r|\n", found.grid.text, maxsplit=found.line)[found.line - 1]
    titles = re.split(r"\s{2,}|\t", line.lstrip("# ").strip())
    return titles if len(titles) == len(below[0][1]) else header


def _before_remark(cells: list[str], width: int) -> list[str]:
    return cells[:width] if len(cells) > width and cells[width].startswith("#") else cells


def _take_footers(rows: list[Row], header: Header, role: Role, width: int) -> list[Row]:
    """Remove and return the last rows that are no data, the lowest first."""
    footers, spaced = [], header.grid.delimiter == " "
    while rows and (
        _ends_in_remark(rows, width, spaced)
        if header.key is None
        else _ends_in_footer(rows, header.key, role, width, spaced)
    ):
        footers.append(rows.pop())
    return footers


def _ends_in_remark(rows: list[Row], width: int, spaced: bool) -> bool:
    """Tell whether the last row under years that run across is prose.

    A row of totals is a series like the others here, and the reader of sites deals with it.
    """
    cells = rows[-1][1]
    filled, is_short = [cell for cell in cells if cell], len(cells) < width
    return (
        (is_short and not any(map(numbers.is_number, cells[1:])))
        or (len(filled) == 1 and filled[0].count(" ") > 1 and len(rows) > 1)
        or (is_short and spaced and numbers.is_word(cells[0]))
    )


def _ends_in_footer(rows: list[Row], key: int, role: Role, width: int, spaced: bool) -> bool:
    """Tell whether the last row is prose or totals. `key` is the column of years or ages."""
    cells, is_by_year = rows[-1][1], role.holds is YEAR.holds
    has_row_name = len(cells) == width + 1 and not spaced
    has_key = any(map(role.holds, cells[key : key + 1 + has_row_name]))
    if not has_key and is_footer(cells, key, spaced):
        # Words are never a year, but they may well be an age.
        loosely = not is_by_year and not spaced
        if not is_shaped_like(cells, rows[-200:-1], key, loosely):
            return True
    # Under a list of animals, the sum of the ages could pass for an age.
    if is_by_year or not TOTAL.fullmatch(cells[0]):
        return False
    return all(earlier[0] != cells[0] for _, earlier in rows[:-1])


def _has_row_names(rows: list[Row], header: Header, role: Role, width: int) -> bool:
    """Tell whether each row starts with a name that has no header, as R writes them."""
    if not rows or not all(len(cells) == width + 1 for _, cells in rows):
        return False
    names = [cells[0] for _, cells in rows]
    if len(set(names)) < len(names) or not any(cells[-1] for _, cells in rows):
        return False
    if names == [str(number + 1) for number in range(len(rows))]:
        return header.key is None or all(role.holds(cells[header.key + 1]) for _, cells in rows)
    if header.key is None:
        return not any(map(numbers.is_number, names))
    keys = [cells[header.key + 1] for _, cells in rows]
    return role.holds is YEAR.holds and all(re.match(r"(1[89]|20)\d\d\b", key) for key in keys)


def _is_second_header(rows: list[Row], key: int, role: Role) -> bool:
    """Tell a row of units or of sub-headings from a first row of data."""
    if len(rows) < 2 or not any(map(role.holds, rows[1][1][key : key + 1])):
        return False
    cells = rows[0][1]
    if any(map(role.holds, cells[key : key + 1])) or any(map(numbers.is_number, cells)):
        return False
    if is_shaped_like(cells, rows[1:200], key):
        return False
    # A word under a column of numbers; a mistyped year or history has digits.
    return not any(re.search(r"\d", cell) for cell in cells[key : key + 1])


def _fit_rows_to_header(table: Table) -> None:
    """Give each row one cell for each column."""
    width = len(table.header)
    for at, cells in enumerate(table.rows):
        if len(cells) == width:
            continue
        line, beyond = table.lines[at], [cell for cell in cells[width:] if cell]
        spaced = table.delimiter == " "
        # A number beyond the header may be half of one that a separator has cut.
        shifted = beyond and (spaced or cells[width] or not all(map(numbers.is_word, beyond)))
        if shifted or (len(cells) < width and spaced):
            raise InputError(
                f"{table.source}, row {line}: has {len(cells)} cells, but the header has {width}. "
                "Look for a missing cell, or a separator inside a number or a name."
            )
        if beyond:
            table.note("Remarks to the right of the table are not used.", "columns_not_used")
        if any(table.header[len(cells) :]) and not with_code(table.notes, "short_rows"):
            table.note(
                f"Row {line} has fewer cells than the header; the rest count as missing.",
                "short_rows",
            )
        table.rows[at] = cells[:width] + [""] * (width - len(cells))


def _fill_years_down(table: Table, column: int) -> None:
    """Fill in the years that were merged cells, if each year's rows have the same labels."""
    starts = [at for at, row in enumerate(table.rows) if row[column]]
    if len(starts) < 2 or starts[0] or 1.5 * len(starts) > len(table.rows):
        return
    blocks = [table.rows[a:b] for a, b in pairwise([*starts, len(table.rows)])]
    names = ([[row[at] for row in block] for block in blocks] for at in range(len(table.header)))
    if any(
        all(all(in_block) and len(set(in_block)) == len(in_block) for in_block in labels)
        and len(set().union(*labels)) <= len(table.rows) / 2
        for labels in names
    ):
        for block in blocks:
            for row in block:
                row[column] = block[0][column]
        table.note("An empty year is taken as the one above it.", "years_read_as")


def _restore_percentages(table: Table) -> None:
    """Under a header in percent, read a workbook's 0.12 as the 12% that it shows."""
    for column in (at for at, title in enumerate(table.header) if "%" in title):
        for row in table.rows:
            if isinstance(row[column], numbers.Share):
                row[column] = numbers.Stored(f"{float(row[column]) * 100:.13g}")
