"""Mistakes of data entry: rows that were pasted twice, or one with a mistyped year."""

from collections.abc import Collection

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.names import listed
from sealbayes.io.tables.columns.values import codes, repeats
from sealbayes.io.tables.numbers import parse
from sealbayes.io.tables.table import Table

# A run of this many rows does not recur by chance.
_BLOCK = 6
# Nor does a number of animals as large as this, in a row that is otherwise the same.
_MANY = 20


def note_pasted(table: Table, values: Collection[int], has_repeats: bool = False) -> None:
    """Warn of rows that are copies of others. The columns of `values` hold what was observed.

    In a list of animals or of single catches, some rows are alike without being copies. So
    are large counts now and then, if a table `has_repeats`.
    """
    rows = codes(map(tuple, table.rows))
    if not (is_copy := repeats(rows)).any():
        return
    others = [at for at in range(len(table.header)) if at not in values]
    classes = codes(tuple(row[at] for at in others) for row in table.rows)
    sizes = np.array([max((_size(row[at]) for at in values), default=1) for row in table.rows])
    has_row_per_class = not repeats(classes[~is_copy]).any()
    if not values or sizes.max() == 1:
        # Only a column that names each animal makes most rows differ.
        has_row_per_class = bool(is_copy.mean() <= 0.02 and np.bincount(rows).max() == 2)
    is_suspect = has_row_per_class | _in_block(rows)
    if has_repeats:
        # A few small counts may well be the same on a second visit.
        is_suspect &= (sizes >= _MANY) | (is_copy.sum() >= _BLOCK)
    is_copy &= (sizes > 0) & (is_suspect if has_repeats else is_suspect | (sizes >= _MANY))
    if is_copy.any():
        table.note(
            "These rows are exact copies of earlier ones, and count twice: "
            f"{listed(np.array(table.lines)[is_copy], 8)}. Remove them; or if they are true, add "
            "a column that tells them apart.",
            "duplicate_rows",
            "caution",
        )


def note_misplaced_year(table: Table, years: Array) -> None:
    """Warn of the one row that breaks an orderly run of years, and stands where one is missing."""
    if years.size < _BLOCK or np.unique(years).size < years.size - 1:
        return
    sign = 1 if np.median(np.diff(years)) > 0 else -1
    run = sign * years
    if (breaks := np.flatnonzero(np.diff(run) <= 0)).size != 1:
        return
    for at in breaks[0], breaks[0] + 1:
        rest = np.delete(run, at)
        if (steps := np.diff(rest)).min() > 0 and _is_slip(run[at], at, rest, steps):
            place = "column" if table.is_transposed else "row"
            table.note(
                f"The year {years[at]} in {place} {table.lines[at]} "
                "breaks the run of years, as a slip would. Correct it; or if it is right, sort "
                "the rows by year and give each missing year an empty row.",
                "year_out_of_order",
                "caution",
            )
            return


def _is_slip(year: int, at: int, rest: Array, steps: Array) -> bool:
    """Tell a wrong year from a row that was added out of order, or a second count in a year."""
    is_inside = 0 < at < rest.size
    has_room = is_inside and steps[at - 1] >= 2 * np.median(steps)
    if year in rest[max(at - 1, 0) : at + 1]:
        # It is in order, so only the one gap in a regular run gives it away.
        return bool(has_room and np.ptp(np.delete(steps, at - 1)) == 0)
    fills_a_gap = rest[0] < year < rest[-1] and year not in rest
    extends = year in (rest[0] - 1, rest[-1] + 1)
    return bool(has_room or not (fills_a_gap or extends))


def _size(cell: str) -> float:
    """Return a cell's number, which is only roughly needed. Any other entry passes for many."""
    value = parse(cell, ".")
    return _MANY if value is None else float(np.nan_to_num(value))


def _in_block(rows: Array) -> Array:
    """Tell which rows lie in a long stretch that has come before, row for row."""
    # Like rows in succession count as one step, since a sorted list has many.
    starts = np.flatnonzero(np.r_[True, np.diff(rows) != 0])
    lengths = np.diff(starts, append=rows.size)
    steps = codes(zip(rows[starts].tolist(), lengths.tolist(), strict=True))
    # The longer the list, the longer the stretches that recur by chance.
    span = max(_BLOCK, round(2 * np.log2(steps.size)))
    if steps.size <= span:
        return np.zeros(rows.size, bool)
    windows = np.lib.stride_tricks.sliding_window_view(steps, span)
    again = repeats(codes(window.tobytes() for window in windows))
    # Two kinds of row that alternate, such as the sexes, are no block.
    again &= (windows[:, 2:] != windows[:, :-2]).any(axis=1)
    return np.repeat(np.convolve(again, np.ones(span)) > 0, lengths)
