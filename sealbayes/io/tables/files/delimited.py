"""The cells of a text file, by each separator that it might have."""

from __future__ import annotations

import contextlib
import csv
import io
import itertools
import re
from collections.abc import Iterable, Iterator

from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_COLUMNS, MAX_ROWS, MAX_TABLE_CELLS
from sealbayes.io.tables.table import Row

# A space comes last, since a title may well contain the word "year".
DELIMITERS = (",", ";", "\t", "|", " ")
_FIRST_LETTERS = 1_000_000


def first_rows(text: str, delimiter: str, count: int) -> list[Row]:
    """Return the first rows, or as many as come before a fault."""
    rows: list[Row] = []
    with contextlib.suppress(csv.Error):
        rows.extend(itertools.islice(_split(text[:_FIRST_LETTERS], delimiter, False), count))
    return rows


def all_rows(name: str, text: str, delimiter: str) -> list[Row]:
    """Return the rows that are not blank, with their line numbers."""
    lines = max(text.count("\n"), text.count("\r"))
    gaps = text.count(delimiter) - (text.count("  ") * 2 if delimiter == " " else 0)
    # Spreadsheets may write a million rows of bare separators, which cost nothing to skip.
    require_size(name, lines - 100_000, 0, gaps // 2)
    rows, cells = [], 0
    try:
        for row in _split(text, delimiter, True):
            rows.append(row)
            cells += len(row[1])
            if cells > MAX_TABLE_CELLS or len(row[1]) > MAX_COLUMNS:
                require_size(name, len(rows), len(row[1]), cells)
    except csv.Error as error:
        raise InputError(f"{name}: is not a table ({error}). Check its quotation marks.") from None
    return rows


def require_size(source: str, rows: int, columns: int, cells: int | None = None) -> None:
    """Refuse a table too large to hold."""
    cells = rows * columns if cells is None else cells
    if rows > MAX_ROWS or columns > MAX_COLUMNS or cells > MAX_TABLE_CELLS:
        raise InputError(
            f"{source}: is over the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns and "
            f"{MAX_TABLE_CELLS:,} cells. Keep the rows and columns that you need."
        )


def is_comment(cells: list[str]) -> bool:
    """Tell a comment from a spreadsheet's #N/A or #REF!, which wants an error message."""
    first = cells[0]
    return first.startswith(("#", "//", "```")) and not re.fullmatch(
        r"#(N/A|[A-Z/0]{3,}[!?])", first
    )


def _split(text: str, delimiter: str, careful: bool) -> Iterator[Row]:
    lines: Iterable[str] = io.StringIO(text, newline=None)
    if delimiter == " ":
        lines = (line.replace("\t", " ").strip(" \n") for line in lines)
    # A quotation mark in a comment must not swallow the rows after it.
    if "#" in text:
        lines = (line.replace('"', "") if line.startswith("#") else line for line in lines)
    reader = csv.reader(lines, delimiter=delimiter, skipinitialspace=True)
    previous, mark = 0, re.escape(delimiter)
    for cells in reader:
        if reader.line_num > previous + 1 or (cells and "\n" in cells[-1]):
            # A remark may have line breaks, but its later lines do not look like rows of numbers.
            like_a_row = rf"(^|{mark})\d[\d.+/-]*{mark}|{mark}\d[\d.]*$"
            later = [line for cell in cells for line in cell.split("\n")[1:]]
            swallowed = delimiter == " " or any(re.search(like_a_row, line) for line in later)
            if careful and swallowed and reader.line_num > previous + 1:
                raise csv.Error(f"a quotation opened in row {previous + 1} runs over other rows")
            cells = [cell.replace("\n", " ") for cell in cells]
        if any(cells := list(map(str.strip, cells))):
            yield previous + 1, cells
        previous = reader.line_num
