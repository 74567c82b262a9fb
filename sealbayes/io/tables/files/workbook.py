"""The cells of the sheets of an .xlsx, .xls or .ods workbook.

Calamine lays a sheet out as one dense block, so a small file can ask for all of the memory. It also
gives an error cell, or a formula that was never computed, as empty. So the workbook's XML is
scanned for both before it is opened.
"""

from __future__ import annotations

import datetime
import io
import re
import struct
import zipfile
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from itertools import product
from typing import Any
from xml.parsers import expat

from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_TABLE_CELLS, MAX_UNPACKED_BYTES
from sealbayes.common.names import listed
from sealbayes.io.tables.files.delimited import require_size
from sealbayes.io.tables.files.text import ZIP
from sealbayes.io.tables.names import SITE, YEAR, column_key
from sealbayes.io.tables.numbers import Share, Stored
from sealbayes.io.tables.table import HEAD_ROWS, Row, Sheets

# By (row, column) from 0: the text to show there, or _PERCENT for a number shown as a percentage.
Marks = dict[tuple[int, int], str]
_PERCENT = "%"
_Attributes = dict[str, str]
_PLACE = re.compile(r"([A-Z]+)(\d+)")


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
            marks = _Scan(name, raw).marks
        else:
            _scan_xls(name, raw)
        book = CalamineWorkbook.from_filelike(io.BytesIO(raw))
        sheets = [sheet for sheet in book.sheets_metadata if sheet.typ == SheetTypeEnum.WorkSheet]
        titles = visible = [
            sheet.name for sheet in sheets if sheet.visible == SheetVisibleEnum.Visible
        ]
        if wanted is not None:
            titles = [named_sheet(name, [sheet.name for sheet in sheets], wanted)]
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


def _rows(name: str, sheet: Any, marks: Marks) -> list[Row]:
    if sheet.end is None:
        return []
    require_size(name, sheet.end[0], sheet.end[1])
    grid = [list(map(cell_text, row)) for row in sheet.to_python(skip_empty_area=False)]
    for (row, column), mark in marks.items():
        if row < len(grid) and column < len(grid[row]):
            cell = grid[row][column]
            if mark != _PERCENT:
                grid[row][column] = mark
            elif isinstance(cell, Stored):
                grid[row][column] = Share(cell)
    _fill_merged(grid, sheet.merged_cell_ranges or ())
    return [(line, cells) for line, cells in enumerate(grid, start=1) if any(cells)]


def _fill_merged(grid: list[list[str]], ranges: Any) -> None:
    """Repeat a merged label or year down its rows. A merged count must not be taken twice."""
    keyed = {at for cells in grid[:100] for at, title in enumerate(cells[:200]) if _is_key(title)}
    for (top, left), (bottom, _) in ranges:
        if top >= len(grid) or left >= len(grid[top]):
            continue
        if not grid[top][left][:1].isdigit() or left in keyed:
            for cells in grid[top + 1 : bottom + 1]:
                cells[left] = cells[left] or grid[top][left]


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


def _scan_xls(name: str, raw: bytes) -> None:
    """Refuse an .xls whose sheets declare too many cells; the format caps each at 65,536 x 256."""
    extents = re.findall(rb"\x00\x02\x0e\x00(.{12})\x00\x00", raw, re.DOTALL)
    sizes = [struct.unpack("<IIHH", extent) for extent in extents]
    require_size(name, 0, 0, sum(r * c for _, r, _, c in sizes if r <= 2**16 and c <= 2**8))


def _place_of(reference: str) -> tuple[int, int] | None:
    """Return the row and column, from 1, of a reference such as AB12."""
    if not (place := _PLACE.fullmatch(reference.upper())):
        return None
    column = 0
    for letter in place[1]:
        column = column * 26 + ord(letter) - 64
    return int(place[2]), column


class _Scan:
    """The marks of each sheet of an .xlsx or .ods, which is refused if it is too large."""

    def __init__(self, name: str, raw: bytes) -> None:
        """Read the whole archive once, holding little of it at a time."""
        self.name, self.archive = name, zipfile.ZipFile(io.BytesIO(raw))
        self.marks: dict[str, Marks] = {}
        self.unpacked = self.letters = self.cells = 0
        parts = [part for part in self.archive.infolist() if part.filename.endswith(".xml")]
        self._require_bytes(sum(part.file_size for part in parts))
        self.parts = {part.filename.lower(): part for part in self.archive.infolist()}
        if "xl/workbook.xml" in self.parts:
            self._xlsx()
        elif "content.xml" in self.parts:
            self._ods()
        else:
            raise InputError(
                f"{name}: is a zip file, but no .xlsx or .ods workbook. Unpack it, or save the "
                "sheet as .xlsx or CSV."
            )

    def _require_bytes(self, size: int) -> None:
        if size > MAX_UNPACKED_BYTES:
            raise InputError(
                f"{self.name}: unpacks to over the limit of {MAX_UNPACKED_BYTES // 10**6} MB. "
                "Save the one sheet as CSV."
            )

    def _require_extent(self, sheet: str, rows: int, columns: int) -> None:
        if self.cells + rows * columns > MAX_TABLE_CELLS:
            raise InputError(
                f"{self.name}: sheet {sheet!r} reaches row {rows:,} and column {columns:,}, which "
                f"takes the workbook over the limit of {MAX_TABLE_CELLS:,} cells. Clear any stray "
                "cell far from the table, or save the one sheet as CSV."
            )

    def _parse(
        self,
        member: str,
        start: Callable[[str, _Attributes], None],
        text: Callable[[str], None] | None = None,
    ) -> None:
        def no_entities(*_: Any) -> None:
            raise ValueError("it declares XML entities")

        if (part := self.parts.get(member.lower())) is None:
            return
        parser = expat.ParserCreate()
        parser.StartElementHandler = lambda tag, given: start(tag.rpartition(":")[2], given)
        parser.CharacterDataHandler, parser.EntityDeclHandler = text, no_entities
        # The size that an archive declares need not be true.
        part.file_size = MAX_UNPACKED_BYTES + 1
        with self.archive.open(part) as file:
            while chunk := file.read(1 << 20):
                self.unpacked += len(chunk)
                self._require_bytes(self.unpacked)
                parser.Parse(chunk)
                self._require_bytes(self.letters)

    def _elements(self, member: str, *tags: str) -> list[tuple[str, _Attributes]]:
        found: list[tuple[str, _Attributes]] = []
        self._parse(member, lambda tag, given: found.append((tag, given)) if tag in tags else None)
        return found

    def _xlsx(self) -> None:
        lengths = [0]

        def string(tag: str, given: _Attributes) -> None:
            if tag == "si":
                lengths.append(0)
            require_size(self.name, 0, 0, max(len(lengths), int(given.get("uniqueCount", 0))))

        def letters(text: str) -> None:
            lengths[-1] += len(text)

        self._parse("xl/sharedStrings.xml", string, letters)
        percent = self._percent_styles()
        links = self._elements("xl/_rels/workbook.xml.rels", "Relationship")
        targets = {link["Id"]: link["Target"] for _, link in links}
        for _, sheet in self._elements("xl/workbook.xml", "sheet"):
            target = next(targets[value] for key, value in sheet.items() if key.endswith(":id"))
            member = "xl/" + target.lstrip("/").removeprefix("xl/")
            self._xlsx_sheet(sheet["name"], member, lengths[1:], percent)

    def _percent_styles(self) -> set[str]:
        formats, styles, inside = {"9", "10"}, [], False
        for tag, given in self._elements("xl/styles.xml", "numFmt", "cellXfs", "xf"):
            inside = inside or tag == "cellXfs"
            if tag == "numFmt" and "%" in re.sub(r'".*?"|\\.', "", given.get("formatCode", "")):
                formats.add(given["numFmtId"])
            elif tag == "xf" and inside:
                styles.append(given.get("numFmtId"))
        return {str(at) for at, style in enumerate(styles) if style in formats}

    def _xlsx_sheet(self, sheet: str, member: str, lengths: list[int], percent: set[str]) -> None:
        marks = self.marks[sheet] = {}
        row = column = rows = columns = 0
        cell: _Attributes = {}
        inside = ""

        def start(tag: str, given: _Attributes) -> None:
            nonlocal row, column, rows, columns, cell, inside
            inside = tag
            if tag == "row":
                row, column = int(given.get("r", row + 1)), 0
            elif tag == "c":
                cell = given
                row, column = _place_of(given.get("r", "")) or (row, column + 1)
            elif tag in ("v", "is", "f"):
                if row > rows or column > columns:
                    rows, columns = max(rows, row), max(columns, column)
                    self._require_extent(sheet, rows, columns)
                if tag == "f" and cell.get("t") not in ("str", "inlineStr"):
                    marks[row - 1, column - 1] = "#UNCOMPUTED!"

        def text(value: str) -> None:
            nonlocal inside
            if inside != "v" or not value.strip():
                return
            inside = ""
            marks.pop((row - 1, column - 1), None)
            if cell.get("t") == "s":
                self.letters += lengths[int(value)]
            elif cell.get("t") == "e":
                marks[row - 1, column - 1] = value
            elif cell.get("s") in percent:
                marks[row - 1, column - 1] = _PERCENT

        self._parse(member, start, text)
        self.cells += rows * columns

    def _ods(self) -> None:
        sheet, row, column, rows, columns, down, across = "", 0, 0, 0, 0, 0, 1

        def start(tag: str, attributes: _Attributes) -> None:
            nonlocal sheet, row, column, rows, columns, down, across
            given = {key.rpartition(":")[2]: value for key, value in attributes.items()}
            if tag == "table":
                self.cells += rows * columns
                sheet, row, rows, columns, down = given.get("name", ""), 0, 0, 0, 0
                self.marks[sheet] = {}
            elif tag == "table-row":
                row, column, down = row + down, 0, abs(int(given.get("number-rows-repeated", 1)))
            elif tag.endswith("table-cell"):
                across = abs(int(given.get("number-columns-repeated", 1)))
                column += across
                if not given.keys() & {"value-type", "value", "string-value", "formula"}:
                    return
                rows, columns = row + down, max(columns, column)
                self._require_extent(sheet, rows, columns)
                text(given.get("string-value", ""))
                mark = {"percentage": _PERCENT, "error": "#ERROR!"}.get(given.get("value-type", ""))
                if mark:
                    places = product(range(row, rows), range(column - across, column))
                    self.marks[sheet].update(dict.fromkeys(places, mark))
            elif tag == "s":
                self.letters += abs(int(given.get("c", 1))) * down * across

        def text(value: str) -> None:
            self.letters += len(value.strip()) * down * across

        self._parse("content.xml", start, text)
