"""Confidence limits, in two columns or in one cell, as standard errors."""

import re
from collections.abc import Sequence
from statistics import NormalDist

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.limits import require_number
from sealbayes.io.tables import numbers
from sealbayes.io.tables.columns import amounts
from sealbayes.io.tables.table import Table

_BETWEEN = (r"(?<=[\d%])\s*(?:[\u2013\u2014\u2212;-]|to)\s*", r",\s+", r",", r"\s+")


def limits_in(cell: str, expected: bool = True) -> tuple[str, str] | None:
    """Return the two numbers of a cell. Unless two are `expected`, 1,234 is one."""
    inner = re.sub(r"^(\d\d ?% ?)?(CI|CrI)[ :=]*", "", cell.strip("()[] "), flags=re.IGNORECASE)
    for pattern in _BETWEEN:
        parts = re.split(pattern, inner)
        is_cut = not expected and pattern in _BETWEEN[2:] and numbers.parse(inner, ".") is not None
        if len(parts) == 2 and all(map(numbers.is_number, parts)) and not is_cut:
            return parts[0], parts[1]
    return None


def is_interval(cell: str) -> bool:
    """Tell whether a cell holds two limits, or a half-width after a plus-minus sign."""
    return cell.startswith(("\u00b1", "+")) or limits_in(cell) is not None


def from_intervals(
    table: Table, column: int, counts: Array, cells: Sequence[str], level: float | None
) -> Array:
    """Return the SEs of intervals that each stand in one cell."""
    absent = {*numbers.MISSING, *(code.lower() for code in table.missing)}
    halves = [re.sub(r"^(\u00b1|\+/?-)\s*", "", cell) for cell in cells]
    if any(half != cell for half, cell in zip(halves, cells, strict=True)) or (
        re.search(r"\u00b1|\+/-", table.header[column]) and not any(map(limits_in, cells))
    ):
        half = amounts(table, column, "interval", cells=halves)
        return from_limits(table, [column], counts, counts - half, counts + half, level)
    pairs = [("", "") if cell.lower() in absent else limits_in(cell) for cell in cells]
    text = "is not an interval. Write it like 400-600, or leave the errors out with --se none."
    table.refuse(np.array([pair is None for pair in pairs]), column, text)
    lower, upper = (
        table.numbers(column, cells=[pair[end] for pair in pairs if pair]) for end in (0, 1)
    )
    return from_limits(table, [column], counts, lower, upper, level)


def from_limits(
    table: Table,
    columns: Sequence[int],
    counts: Array,
    lower: Array,
    upper: Array,
    level: float | None,
) -> Array:
    """Return each interval's width over that of a normal interval of the same coverage."""
    titles = [table.header[at] for at in columns]
    if level is None:
        stated = re.search(r"(?<![\d.])(50|80|90|95|99)(?![\d.])", " ".join(titles))
        level = float(stated[1]) if stated else 95
    level = require_number("level", level, 0, 100, above=True, below=True)
    level = level * 100 if level < 1 else level
    text = "has only one of its two limits. Give both or neither, or read none with --se none."
    table.refuse(np.isnan(lower) != np.isnan(upper), columns[0], text)
    text = "may be a code for missing. If so, say so with --missing; else write the limit as 0."
    table.refuse(np.isin(lower, (-1, -99, -999, -9999)) & (len(columns) > 1), columns[0], text)
    text = "does not enclose its count. Correct it, or leave the errors out with --se none."
    table.refuse(lower > counts, columns[0], text)
    table.refuse(upper < counts, columns[-1], text)
    width = 2 * NormalDist().inv_cdf(0.5 + level / 200)
    table.note(
        f"The limits in {' and '.join(map(repr, titles))} are read as {level:g}% limits, so "
        f"SE = (upper - lower) / {width:.2f}; --level changes that.",
        "errors_read_as",
    )
    return (upper - lower) / width
