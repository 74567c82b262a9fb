"""The cells of the sheets of an .xlsx, .xls or .ods workbook."""

from __future__ import annotations

import datetime
import io
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.io.tables import workbook_scan
from sealbayes.io.tables.delimited import require_size
from sealbayes.io.tables.names import SITE, YEAR, column_key
from sealbayes.io.tables.numbers import Share, Stored
from sealbayes.io.tables.table import HEAD_ROWS, Row, Sheets
from sealbayes.io.tables.text import ZIP


def read_sheets(
    name: str, raw: bytes, wanted: str | None, with_others: bool
) -> tuple[Sheets, Sheets]:
    """Return the rows of the sheet of this name or number, or else of every visible sheet.

    Second come the first rows of the other visible sheets, if `with_others`.
    """
    from python_calamine import CalamineWorkbook, SheetTypeEnum, SheetVisibleEnum

    remedy = "If it has a password, remove that; or save it again as .xlsx or CSV."
    with as_input_error(name, "a workbook", remedy):
        marks = {}
        if raw.startswith(ZIP):
            marks = workbook_scan.Scan(name, raw).marks
        else:
            workbook_scan.scan_xls(name, raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [own for own in book.sheets_metadata if own.typ == SheetTypeEnum.WorkSheet]
        titles = visible = [own.name for own in sheets if own.visible == SheetVisibleEnum.Visible]
        if wanted is not None:
            titles = [named_sheet(name, [own.name for own in sheets], wanted)]
        others = [title for title in visible if with_others and title not in titles]
        return (
            {t: _rows(name, book.get_sheet_by_name(t), marks.get(t, {})) for t in titles},
            {title: _head(book.get_sheet_by_name(title)) for title in others},
        )


def _head(sheet: Any) -> list[Row]:
    rows = [] if sheet.end is None else sheet.to_python(nrows=HEAD_ROWS)
    return [(line, list(map(cell_text, row))) for line, row in enumerate(rows, start=1)]


@contextmanager
def as_input_error(name: str, what: str, remedy: str) -> Iterator[None]:
    """Turn a library's failure to open a file into a message."""
    try:
        yield
    except (InputError, KeyboardInterrupt, SystemExit, MemoryError):
        raise
    # A damaged file can fail in the zip, XML or Rust layer, and a Rust panic is no Exception.
    except BaseException as error:
        cause = " ".join(str(error).split())[:80]
        raise InputError(f"{name}: cannot be opened as {what} ({cause}). {remedy}") from None


def named_sheet(name: str, titles: list[str], wanted: str) -> str:
    """Return the title that a name or a number stands for."""
    alike = [t for t in titles if t == wanted] or [
        title for title in titles if column_key(title) == column_key(wanted)
    ]
    alike = alike or [title for number, title in enumerate(titles, 1) if str(number) == wanted]
    if len(alike) != 1:
        raise InputError(
            f"{name}: has no sheet {wanted!r} (sheets: {listed(map(repr, titles))}). Check --sheet."
        )
    return alike[0]


def _rows(name: str, sheet: Any, marks: workbook_scan.Marks) -> list[Row]:
    if sheet.end is None:
        return []
    require_size(name, sheet.end[0], sheet.end[1])
    grid = [list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), mark in marks.items():
        if row < len(grid) and column < len(grid[row]):
            cell = grid[row][column]
            if mark != workbook_scan.PERCENT:
                grid[row][column] = mark
            elif isinstance(cell, Stored):
                grid[row][column] = Share(cell)
    keyed = {at for cells in grid[:100] for at, title in enumerate(cells[:200]) if _is_key(title)}
    # A label or a year merged down its rows belongs to each; a count must not be taken twice.
    for (top, left), (bottom, _) in sheet.merged_cell_ranges or ():
        if top >= len(grid) or left >= len(grid[top]):
            continue
        if not grid[top][left][:1].isdigit() or left in keyed:
            for cells in grid[top + 1 : bottom + 1]:
                cells[left] = cells[left] or grid[top][left]
    return [(line, cells) for line, cells in enumerate(grid, start=1) if any(cells)]


def _is_key(title: str) -> bool:
    return title[:1].isalpha() and bool(YEAR.rank(title) or SITE.rank(title))


def cell_text(value: Any) -> str:
    """Return a typed value as a cell's text, with every digit kept."""
    if isinstance(value, str):
        return value.replace("\n", " ").replace("\r", "").strip()
    if isinstance(value, bool):
        return str(int(value))
    if isinstance(value, int | float):
        return Stored(int(value) if value % 1 == 0 and abs(value) < 1e15 else float(value))
    return value.isoformat()[:10] if isinstance(value, datetime.date) else str(value)
