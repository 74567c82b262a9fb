"""Rows that were pasted into a table twice."""

from collections.abc import Collection

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.names import listed
from sealbayes.io.columns import codes, repeats
from sealbayes.io.numbers import parse
from sealbayes.io.table import Table

# So many rows do not come again in the same order by chance.
_BLOCK = 6
# Nor does a number of animals as large as this, in a row that is otherwise the same.
_MANY = 20


def note_pasted(table: Table, values: Collection[int]) -> None:
    """Warn of rows that are copies of others. The columns of `values` hold what was observed.

    In a list of animals or of single catches, some rows are alike without being copies.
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
    is_copy &= (sizes > 0) & (has_row_per_class | (sizes >= _MANY) | _in_block(rows))
    if is_copy.any():
        table.note(
            "These rows are exact copies of earlier ones, and count twice: "
            f"{listed(np.array(table.lines)[is_copy], 8)}. Remove them; or if they are true, add "
            "a column that tells them apart.",
            "duplicate_rows",
            "caution",
        )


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
    # Two kinds of row in turn, such as the sexes, are no block.
    again &= (windows[:, 2:] != windows[:, :-2]).any(axis=1)
    return np.repeat(np.convolve(again, np.ones(span)) > 0, lengths)
