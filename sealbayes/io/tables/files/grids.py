"""The ways that a file can be seen as rows of cells: one for each sheet, or for each separator."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import partial
from itertools import islice
from pathlib import Path

from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.names import listed
from sealbayes.io.tables import numbers
from sealbayes.io.tables.files import delimited
from sealbayes.io.tables.files.addresses import opened
from sealbayes.io.tables.files.text import COMPOUND, ZIP, decode, read_bytes
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.names import TOTAL, column_key
from sealbayes.io.tables.table import HEAD_ROWS, Row, Sheets, Table

_HEADER_WITHIN = 100
# How Parquet's files start, and R's, packed or not.
_FRAMES = (b"PAR1", b"\x1f\x8b", b"BZh", b"\xfd7z", b"RD", b"X\n", b"A\n", b"A\r", b"B\n")
_REMARK = re.compile(
    r"(sources?|notes?|data from|updated|references?)\b|\D.*:(\s|$)", re.IGNORECASE
)


@dataclass(frozen=True)
class Grid:
    """One view of a file. A sheet has no delimiter; `head` is enough rows to find a header in."""

    source: str
    sheet: str | None
    delimiter: str
    head: list[Row]
    rows: Callable[[], list[Row]]
    notes: list[str]
    text: str = ""
    # The first rows of each of the file's sheets.
    heads: Mapping[str, Sequence[Row]] = field(default_factory=dict)

    @property
    def is_in_list(self) -> bool:
        """Whether this is a data frame inside an R list. Those outside any list are preferred."""
        return "$" in (self.sheet or "")

    def has_over(self, rows: int) -> bool:
        """Tell whether a text has more rows than this, without splitting the rest of it."""
        filled = re.finditer(r"(?<![^\r\n])[,;|\t ]*+[^\r\n#]", self.text)
        return next(islice(filled, rows, None), None) is not None

    def with_row(self, line: int, cells: list[str]) -> Grid:
        """Return the view with one row changed."""

        def changed(rows: list[Row]) -> list[Row]:
            return [(line, cells) if row[0] == line else row for row in rows]

        return replace(self, head=changed(self.head), rows=lambda: changed(self.rows()))

    def table(self, header: list[str], rows: Sequence[Row], layout: Layout) -> Table:
        """Return some of the rows as a table."""
        cells, lines = [cells for _, cells in rows], [line for line, _ in rows]
        table = Table(self.source, header, cells, lines, self.delimiter, layout.decimal)
        table.notes, table.missing, table.season = [*self.notes], layout.missing, layout.season
        table.sheet = self.sheet
        table.other_sheets = {
            title: rows for title, rows in self.heads.items() if title != self.sheet
        }
        if layout.inherited and layout.decimal:
            proved = numbers.decimal_marks(cell for row in cells for cell in row)
            if len(proved) == 1 or self.delimiter == ",":
                table.decimal = None
        return table


def read_grids(source: str | os.PathLike[str], layout: Layout) -> list[Grid]:
    """Return each view of a file that has any cells."""
    path, layout = opened(source, layout)
    grids = _views(path, layout)
    if not layout.titles or layout.header_row == 0:
        return grids
    wanted, retitled = set(map(column_key, layout.titles.values())), []
    for grid in grids:
        headers = (row for row in grid.head if wanted <= set(map(column_key, row[1])))
        for line, cells in islice(headers, 1):
            retitled.append(grid.with_row(line, renamed(cells, layout.titles)))
    if grids and not retitled:
        raise lacks_titles(path.name, layout)
    return retitled


def lacks_titles(name: str, layout: Layout) -> InputError:
    """Return the error for a file that lacks a column which is named after its #."""
    titles = listed(map(repr, layout.titles.values()))
    return InputError(f"{name}: has no header with {titles}. Check what follows the # in its name.")


def renamed(header: Sequence[str], titles: Mapping[str, str]) -> list[str]:
    """Rename columns by `titles`, ``{new: old}``. One that has a new name becomes "other ..."."""
    taken = {column_key(name) for name in titles}
    wanted = {column_key(title): name for name, title in titles.items()}
    keys = map(column_key, header)
    return [
        wanted.get(key, f"other {title}" if key in taken else title)
        for key, title in zip(keys, header, strict=True)
    ]


def _sheets(name: str, raw: bytes, layout: Layout) -> tuple[Sheets, Sheets] | None:
    """Return the tables of a file that is no text, and the start of those that were not asked for.

    Only such a file pays for these imports.
    """
    if raw.startswith((ZIP, COMPOUND)):
        from sealbayes.io.tables.files.workbook import read_sheets

        return read_sheets(name, raw, layout.sheet, with_others=not layout.inherited)
    if raw.startswith(_FRAMES):
        from sealbayes.io.tables.files.frames import read_frames

        return read_frames(name, raw, layout.sheet)
    return None


def _views(path: Path, layout: Layout) -> list[Grid]:
    raw = read_bytes(path)
    depth = min(_HEADER_WITHIN + (layout.header_row or 0), 10_000)
    if (found := _sheets(path.name, raw, layout)) is None:
        return _text_views(path, raw, layout, depth)
    if layout.encoding and not layout.inherited:
        what = "a workbook" if raw.startswith((ZIP, COMPOUND)) else "a data file"
        raise InputError(f"{path.name}: is {what}, which knows its encoding. Drop --encoding.")
    sheets, rest = ({title: rows for title, rows in part.items() if rows} for part in found)
    return _sheet_views(path.name, sheets, rest, layout, depth)


def _sheet_views(name: str, sheets: Sheets, rest: Sheets, layout: Layout, depth: int) -> list[Grid]:
    """Return a view of each sheet. `rest` are the sheets that were not asked for."""
    heads = {title: rows[:HEAD_ROWS] for title, rows in (sheets | rest).items()}
    several = len(sheets) > 1 or (bool(rest) and not layout.inherited)
    return [
        Grid(
            f"{name}, sheet {title}" if several or layout.sheet else name,
            title,
            "",
            rows[:depth],
            rows.copy,
            [_note_of_sheets(title, heads)] if several else [],
            heads=heads,
        )
        for title, rows in sheets.items()
    ]


def _text_views(path: Path, raw: bytes, layout: Layout, depth: int) -> list[Grid]:
    """Return a view of a text file by each separator that it might have."""
    name, sheet = path.name, layout.sheet
    if sheet is not None:
        raise InputError(f"{name}: is text, and has no sheets. Drop --sheet, or the #{sheet}.")
    is_utf8 = layout.inherited and "\ufffd" not in raw.decode(errors="replace")
    text, notes = decode(path, raw, None if is_utf8 else layout.encoding)
    if re.match(r"\s*<(!doctype|html|table|\?xml)", text[:200], re.IGNORECASE):
        raise InputError(f"{name}: is a web page or XML. Open it, and save it as .xlsx or CSV.")
    grids = [
        Grid(name, None, mark, head, partial(delimited.all_rows, name, text, mark), notes, text)
        for mark in delimited.DELIMITERS
        if (head := delimited.first_rows(text, mark, depth))
    ]
    if not re.search(r"[^,;|\s]", text):
        return []
    if not grids:
        # This raises the fault that kept every separator from giving a row.
        delimited.all_rows(name, text, ",")
    # Spaces would only cut up the prose in a table that another mark parts evenly.
    return [grid for grid in grids if grid.delimiter != " " or not any(map(_is_even, grids[:-1]))]


def _note_of_sheets(title: str, titles: Iterable[str]) -> Finding:
    text = f"Sheet {title!r} is read, of {listed(titles, 30)}; --sheet changes that."
    return Finding("sheets_not_used", text, "note")


def _is_even(grid: Grid) -> bool:
    widths, top = {len(cells) for _, cells in grid.head}, grid.head[0][1]
    return len(grid.head) > 2 and widths == {len(top)} and sum(map(numbers.is_word, top)) > 2


def require_one_sheet(grids: Sequence[Grid]) -> None:
    """Refuse to choose among sheets that could each be the table."""
    if len(sheets := [grid.sheet for grid in grids if grid.sheet is not None]) > 1:
        name = grids[0].source.removesuffix(f", sheet {sheets[0]}")
        raise InputError(
            f"{name}: the table could be on sheet {listed(map(repr, sheets))}. Name one with "
            f"--sheet, or for a further table as {name}#SHEET."
        )


def most_numeric(grids: Sequence[Grid]) -> Grid:
    """Return the view that shows the most numbers, for a table that need have no header."""

    def score(grid: Grid) -> tuple[int, bool]:
        rows = [cells for _, cells in grid.head if not delimited.is_comment(cells)]
        found = [sum(map(numbers.is_number, cells)) for cells in rows]
        # "0,5;0,9" has two numbers by either mark, but a comma cannot be the separator.
        return sum(found), grid.delimiter != "," and any(len(cells) > 1 for cells in rows)

    grids = [grid for grid in grids if not grid.is_in_list] or grids
    require_one_sheet([grid for grid in grids if grid.sheet and score(grid)[0] >= 4])
    return max(grids, key=score)


def is_remark(cells: list[str]) -> bool:
    """Tell whether a row starts like "Source: ..." or "Exported: ..."."""
    return bool(_REMARK.match(next(cell for cell in cells if cell)[:100]))


def is_mistyped(cell: str, like: str) -> bool:
    """Tell whether a cell is a mistyped number as long as `like`, as 1O01 is."""
    return len(cell) == len(like) > 2 and 2 * sum(map(str.isdigit, cell)) >= len(cell)


def is_shaped_like(
    cells: list[str], others: Sequence[Row], key: int, loosely: bool = False
) -> bool:
    """Tell whether a row is data like the `others`, whatever is in its column `key`.

    It must have words and numbers in the same columns as they do. It must also share a word with
    them or lack its key; or, if `loosely`, fill every column that the last of them does.
    """
    rows = [row for _, row in others if len(row) == len(cells)]
    if not rows or key >= len(cells) or is_remark(cells) or any(map(TOTAL.match, cells)):
        return False
    if is_mistyped(cells[key], rows[-1][key]):
        return True
    rest = [
        at for at, cell in enumerate(cells) if at != key and cell.lower() not in numbers.MISSING
    ]
    if not rest or not all(_is_like_column(cells[at], rows, at) for at in rest):
        return False
    return (
        _shares_a_word([cells[at] for at in rest], rows)
        or (len(rest) > 1 and cells[key].lower() in numbers.MISSING)
        or (loosely and _is_as_full(cells, rows[-1]))
    )


def _is_like_column(cell: str, rows: list[list[str]], column: int) -> bool:
    return any(numbers.is_word(row[column]) == numbers.is_word(cell) for row in rows if row[column])


def _shares_a_word(cells: list[str], rows: list[list[str]]) -> bool:
    return any(cell in row for cell in filter(numbers.is_word, cells) for row in rows)


def _is_as_full(cells: list[str], other: list[str]) -> bool:
    return all(cell or not above for cell, above in zip(cells, other, strict=True))


def is_footer(cells: list[str], key: int, spaced: bool) -> bool:
    """Tell a last row of totals or of prose from data whose key, such as its year, is mistyped."""
    key_cell, filled = cells[key] if key < len(cells) else "", [cell for cell in cells if cell]
    found = sum(map(numbers.is_number, filled))
    if key_cell[:1].isdigit():
        return not found and bool(re.search(r"\s[^\W\d]{3}", key_cell)) and len(filled) <= 2
    if not found or is_remark(cells):
        return True
    if (
        TOTAL.match(key_cell)
        or TOTAL.fullmatch(filled[0])
        or (not key_cell and any(map(TOTAL.match, filled)))
    ):
        return True
    # Prose falls into many cells if spaces are the separator, or if it has commas.
    is_prose = spaced or (filled[0].count(" ") >= 2 and key == 0)
    return is_prose and not numbers.is_number(filled[0]) and found <= len(filled) / 2 - spaced / 2


def note_skipped(table: Table, lines: Sequence[int]) -> None:
    """Note the rows that are no part of the table."""
    if lines:
        table.note(
            f"Rows skipped as titles, comments, totals or footers: {listed(sorted(lines), 10)}.",
            "rows_skipped",
        )
