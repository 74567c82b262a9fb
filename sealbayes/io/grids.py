"""The ways that a file can be seen as rows of cells: one for each sheet, or for each separator."""

from __future__ import annotations

import os
import re
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import islice
from pathlib import Path

from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.io import delimited, numbers
from sealbayes.io.layout import Layout
from sealbayes.io.names import TOTAL
from sealbayes.io.table import Row, Table
from sealbayes.io.text import COMPOUND, ZIP, decode, read_bytes

_HEADER_WITHIN = 100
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

    def has_over(self, rows: int) -> bool:
        """Tell whether a text has more rows than this, without splitting the rest of it."""
        filled = re.finditer(r"(?<![^\r\n])[,;|\t ]*+[^\r\n#]", self.text)
        return next(islice(filled, rows, None), None) is not None

    def table(self, header: list[str], rows: Sequence[Row], layout: Layout) -> Table:
        """Return some of the rows as a table."""
        cells, lines = [cells for _, cells in rows], [line for line, _ in rows]
        table = Table(self.source, header, cells, lines, self.delimiter, layout.decimal)
        table.notes, table.missing, table.season = [*self.notes], layout.missing, layout.season
        if layout.inherited and layout.decimal:
            proved = numbers.decimal_marks(cell for row in cells for cell in row)
            if len(proved) == 1 or self.delimiter == ",":
                table.decimal = None
        return table


def read_grids(source: str | os.PathLike[str], layout: Layout) -> list[Grid]:
    """Return each view of a file that has any cells. ``book.xlsx#pups`` names a sheet."""
    path, sheet = Path(source), layout.sheet
    parts = re.fullmatch(r"(.+\.(?:xls[xm]?|ods))#(.+)", str(path), re.IGNORECASE)
    if parts and not path.exists():
        if sheet is not None:
            raise InputError(f"{path.name}: names its sheet already. Drop --sheet.")
        path, sheet = Path(parts[1]), parts[2]
    raw, name = read_bytes(path), path.name
    depth = min(_HEADER_WITHIN + (layout.header_row or 0), 10_000)
    if raw.startswith((ZIP, COMPOUND)):
        from sealbayes.io.workbook import read_sheets

        if layout.encoding and not layout.inherited:
            raise InputError(f"{name}: is a workbook, which knows its encoding. Drop --encoding.")
        sheets = {title: rows for title, rows in read_sheets(name, raw, sheet).items() if rows}
        several = len(sheets) > 1
        return [
            Grid(
                f"{name}, sheet {title}" if several or sheet else name,
                title,
                "",
                rows[:depth],
                rows.copy,
                [f"Sheet {title!r} is read, of {listed(sheets)}; --sheet changes that."] * several,
            )
            for title, rows in sheets.items()
        ]
    if sheet is not None:
        raise InputError(f"{name}: is text, and has no sheets. Drop --sheet.")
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
    return grids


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

    require_one_sheet([grid for grid in grids if grid.sheet and score(grid)[0] >= 4])
    return max(grids, key=score)


def is_remark(cells: list[str]) -> bool:
    """Tell whether a row starts like "Source: ..." or "Exported: ..."."""
    return bool(_REMARK.match(next(cell for cell in cells if cell)[:100]))


def is_footer(cells: list[str], key: int, spaced: bool) -> bool:
    """Tell a last row of totals or of prose from data whose key, such as its year, is mistyped."""
    own, filled = cells[key] if key < len(cells) else "", [cell for cell in cells if cell]
    found = sum(map(numbers.is_number, filled))
    if own[:1].isdigit():
        return not found and bool(re.search(r"\s[^\W\d]{3}", own)) and len(filled) <= 2
    if not found or is_remark(cells):
        return True
    if (
        TOTAL.match(own)
        or TOTAL.fullmatch(filled[0])
        or (not own and any(map(TOTAL.match, filled)))
    ):
        return True
    # Prose falls into many cells if spaces are the separator, or if it has commas.
    is_prose = spaced or (filled[0].count(" ") >= 2 and key == 0)
    return is_prose and not numbers.is_number(filled[0]) and found <= len(filled) / 2 - spaced / 2


def note_skipped(table: Table, lines: Sequence[int]) -> None:
    """Note the rows that are no part of the table."""
    if lines:
        table.note(
            f"Rows skipped as titles, comments, totals or footers: {listed(sorted(lines), 10)}."
        )
