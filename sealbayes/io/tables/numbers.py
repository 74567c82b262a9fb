"""Numbers as people write them in tables."""

import math
import re
from collections.abc import Iterable, Sequence

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "<na>", "nat", "null", "none", "nd", "n.d."}
MISSING |= {"n/d", "missing", "no data", "no count", "not counted", "no survey", "not surveyed"}
MISSING |= {"-", "--", "---", "\u2013", "\u2014", ".", "..", "...", "\u2026", "?"}

_SPACED = re.compile(r"[+-]?\d{1,3}(?:[ '\u2019\u00a0\u202f\u2009]\d{3})+(?:[.,]\d*)?", re.ASCII)
# 1.234 or 1,234: a decimal in one country, and a thousand times as much in the next.
_EITHER = re.compile(r"^[+-]?[1-9]\d{0,2}[.,]\d{3}$", re.ASCII | re.MULTILINE)
_PATTERNS = {
    mark: re.compile(
        rf"[+-]?(?:(?:[1-9]\d{{0,2}}(?:[{group}]\d{{3}})+|\d+)(?:[{mark}]\d*)?|[{mark}]\d+)"
        r"(?:[eE][+-]?\d+)?",
        re.ASCII,
    )
    for mark, group in (".,", ",.")
}
_PLAIN = re.compile(r"[\d.\nNA-]*", re.ASCII)
# Typographic minus signs, and full-width digits and punctuation.
_TYPED = {0x2212: "-", 0x2013: "-"} | {code + 0xFEE0: chr(code) for code in range(0x25, 0x3A)}
_RAISED = "\u00aa\u00b2\u00b3\u00b9\u00ba\u02b0-\u02b8\u02e1-\u02e3\u1d2c-\u1dbf\u2070-\u207f"
_FOOTNOTE = re.compile(
    rf"(.*[\d%)])\s?([*\u2020\u2021\u00a7\u00b6#?{_RAISED}]{{1,4}}|[a-z](?:,[a-z])*"
    r"|\([a-z*]\)|\[\w{1,2}\])"
)


class Stored(str):
    """The text of a numeric cell of a workbook or DataFrame. Its point is always decimal."""


class Share(Stored):
    """A stored fraction that the workbook shows as a percentage."""


def _tidy(cell: str) -> str:
    cell = (cell if cell.isascii() else cell.translate(_TYPED)).removesuffix("%").strip()
    return re.sub(r"[^\d.,+-]", "", cell) if _SPACED.fullmatch(cell) else cell


def decimal_marks(cells: Iterable[str]) -> set[str]:
    """Return the decimal marks that these cells prove to be in use."""
    marks = set()
    for cell in {c for c in cells if ("." in c or "," in c) and not isinstance(c, Stored)}:
        bare = _tidy(split_footnote(cell)[0])
        readings = [mark for mark, pattern in _PATTERNS.items() if pattern.fullmatch(bare)]
        if len(readings) == 1:
            marks.add(readings[0])
    return marks


def is_ambiguous(cell: str) -> bool:
    """Tell whether a cell is one number with a decimal point, and another with a decimal comma."""
    return not isinstance(cell, Stored) and bool(_EITHER.fullmatch(_tidy(cell)))


def parse(cell: str, decimal: str) -> float | None:
    """Return a cell's number (less any % sign), NaN if it is missing, and None if it is text."""
    if cell.lower() in MISSING:
        return math.nan
    decimal, cell = "." if isinstance(cell, Stored) else decimal, _tidy(cell)
    if not _PATTERNS[decimal].fullmatch(cell):
        return None
    number = float(cell.replace("," if decimal == "." else ".", "").replace(",", "."))
    return number if math.isfinite(number) else None


def parse_ungrouped(cell: str) -> float | None:
    """Parse a number that has no thousands separator, so that a comma too is a decimal mark."""
    return parse(cell.replace(",", "."), ".")


def parse_plain(cells: Sequence[str], decimal: str | None) -> list[float] | None:
    """Parse a column of plain, unambiguous numbers quickly. Return None for any other column."""
    joined = "\n".join(cells)
    if not _PLAIN.fullmatch(joined):
        return None
    points = joined.count(".")
    if points and decimal != "." and (decimal or len(_EITHER.findall(joined)) == points):
        return None
    try:
        values = [float(cell) if cell and cell != "NA" else math.nan for cell in cells]
    except ValueError:
        return None
    return None if math.inf in values or -math.inf in values else values


def is_word(cell: str) -> bool:
    """Tell whether a cell is neither a number nor missing."""
    return parse(cell, ".") is None and parse(cell, ",") is None


def is_number(cell: str) -> bool:
    """Tell whether a cell is a number, by either decimal mark and with any footnote."""
    return cell.lower() not in MISSING and not is_word(split_footnote(cell)[0])


def split_footnote(cell: str) -> tuple[str, str]:
    """Return a cell without its footnote mark, and that mark."""
    match = None if len(cell) > 60 else _FOOTNOTE.fullmatch(cell)
    return (match[1], match[2]) if match else (cell, "")
