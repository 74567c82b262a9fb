"""Numbers as people write them in tables."""

import math
import re
from collections.abc import Iterable

MISSING = {"", "na", "n/a", "#n/a", "nan", "<na>", "null", "none", "nd", "-", "--", "."}

_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019\u00a0\u202f\u2009]\d{3})+(?:[.,]\d*)?", re.ASCII)
# 1.234 or 1,234: a decimal in one country, and a thousand times as much in the next.
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}[.,]\d{3}", re.ASCII)
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}


def _tidy(cell: str) -> str:
    cell = cell.replace("\u2212", "-").removesuffix("%").strip()
    return re.sub(r"[^\d.,+-]", "", cell) if _SPACED.fullmatch(cell) else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in map(_tidy, cells):
        readings = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(cell)]
        if len(readings) == 1:
            marks.add(readings[0])
    return marks


def is_ambiguous(cell: str) -> bool:
    """Tell whether a cell is one number with a decimal point, and another with a decimal comma."""
    return bool(_EITHER.fullmatch(_tidy(cell)))


def parse(cell: str, decimal: str) -> float | None:
    """Return a cell's number (less any % sign), NaN if it is missing, and None if it is text."""
    if cell.lower() in MISSING:
        return math.nan
    cell = _tidy(cell)
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    number = float(cell.replace("," if decimal == "." else ".", "").replace(",", "."))
    return number if math.isfinite(number) else None
