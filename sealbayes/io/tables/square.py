"""A square table of numbers, whose labels may be above it, beside it, both or absent."""

import re

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.data.matrices import Matrices, numbered, require_same_order
from sealbayes.io.tables.columns import amounts
from sealbayes.io.tables.delimited import is_comment
from sealbayes.io.tables.grids import Grid, is_remark, note_skipped
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.life_tables import names_rates
from sealbayes.io.tables.names import TOTAL
from sealbayes.io.tables.numbers import is_number, is_word
from sealbayes.io.tables.table import Table


def grid_table(grid: Grid, layout: Layout) -> Table:
    """Return a file's rows of cells, less titles and footers. No header is set yet."""
    every = grid.rows()
    rows = [row for row in every if not is_comment(row[1]) and row[0] >= (layout.header_row or 0)]
    with_numbers = [
        at
        for at, (_, cells) in enumerate(rows)
        if any(map(is_number, cells)) and not is_remark(cells) and not TOTAL.fullmatch(cells[0])
    ]
    if not with_numbers:
        raise InputError(f"{grid.source}: has no numbers. Give a square table, one row a class.")
    start, end = with_numbers[0], with_numbers[-1] + 1
    if start and layout.header_row != 0:
        above, width = rows[start - 1][1], len(rows[start][1])
        is_near = sum(map(bool, above)) >= min(2, width) and not is_remark(above)
        # Spaces cut a title into words, which will seldom number one for each column.
        is_near = is_near and (grid.delimiter != " " or width - len(above) in (0, 1))
        start = 0 if layout.header_row else start - is_near
    table = grid.table([], rows[start:end], layout)
    note_skipped(table, sorted({line for line, _ in every} - set(table.lines)))
    return table


def square(table: Table) -> Matrices:
    """Return the matrix in a grid of cells."""
    Matrices.require_size(1, max(len(table.rows) - 1, 1))
    rows = _without_margins(table.rows)
    if names_rates([row[0] for row in rows]):
        raise InputError(f"{table.source}: is a life table on its side. Give each age a row.")
    above, beside = _has_labels(rows)
    top, side = rows[0] if above else [], [row[0] for row in rows[above:] if beside]
    table.rows, table.lines = [row[beside:] for row in rows[above:]], table.lines[above:]
    size = _size(table, top, beside)
    if above and beside:
        require_same_order(table.source, side, top[-size:])
    elif _counts_up(top or side):
        table.note(f"The first {'row' if above else 'column'} is read as labels.", "layout")
    table.header = top[-size:] or [*numbered(size)]
    entries = _entries(table)
    if not beside and (living := entries[1:].sum(axis=0)).max() > 2:
        table.note(
            f"Below the top row, column {table.header[living.argmax()]!r} sums to "
            f"{living.max():g}, which survival cannot. Check that the table is a matrix.",
            "survival_above_one",
            "serious",
        )
    # R and pandas number whichever side has no names.
    stages = side if beside and not (above and _counts_up(side)) else table.header
    return Matrices(entries, tuple(stages), tuple(table.notes))


def _without_margins(rows: list[list[str]]) -> list[list[str]]:
    """Drop empty columns at the edges, as long as the rest could still be square."""
    spare = min(next((at for at, cell in enumerate(row) if cell), 0) for row in rows)
    used = max(at + 1 for row in rows for at, cell in enumerate(row) if cell)
    size = len(rows) - (not any(map(is_number, rows[0])))
    spare = min(spare, max(max(map(len, rows)) - size, 0))
    return [row[spare : max(used, spare + size)] for row in rows]


def _has_labels(rows: list[list[str]]) -> tuple[bool, bool]:
    """Tell whether the first row holds labels, and whether the first column does."""
    side, top = [row[0] for row in rows], rows[0]
    # Ages as labels, above and beside, under a corner that is no number.
    if not is_number(top[0]) and top[1:] == side[1:] and _counts_up(top[1:]):
        return True, True
    above = any(map(is_word, top[1:] or top)) or (_counts_up(top) and len(rows) == len(top) + 1)
    side = side[above:]
    is_wider, has_words = bool(side) and len(rows[above]) == len(side) + 1, any(map(is_word, side))
    return above, (
        is_wider or not any(map(is_number, side))
    ) if has_words else is_wider and _counts_up(side)


def _size(table: Table, top: list[str], has_side: bool) -> int:
    """Return the number of classes, of a table that must be square."""
    size, width = len(table.rows), max(map(len, table.rows), default=0)
    for line, row in zip(table.lines, table.rows, strict=True):
        if len(row) != width:
            raise InputError(
                f"{table.source}, row {line}: has {len(row)} entries, and another row has "
                f"{width}. A matrix must be square: write 0 where there is no transition."
            )
    if not has_side and size > 2 and width != size + 1:
        _require_no_ages(table, top)
    if width != size or not size:
        raise InputError(
            f"{table.source}: has {size} rows and {width} columns of entries. A matrix must "
            "be square: give one row and one column for each class."
        )
    if top and len(top) not in (size, size + has_side):
        raise InputError(f"{table.source}: has {len(top)} labels for {size} columns.")
    Matrices.require_size(1, size)
    return size


def _require_no_ages(table: Table, titles: list[str]) -> None:
    """Refuse a column that rises by even steps, as ages and years do and no matrix's entries."""
    for at, cells in enumerate(zip(*table.rows, strict=True)):
        ages = [re.fullmatch(r"(\d{1,4})([.,]0+|\+)?", cell) for cell in cells]
        steps = np.diff([int(age[1]) for age in ages if age])
        if all(ages) and steps[0] > 0 and not np.ptp(steps):
            name = repr(titles[at]) if at < len(titles) else at + 1
            raise InputError(
                f"{table.source}: column {name} counts up as ages do, so this is no matrix. Head a "
                "life table with age, lx or survival, and mx or fecundity. If it is a matrix, "
                "start each row with its class's name."
            )


def _entries(table: Table) -> np.ndarray:
    if any("" in row for row in table.rows):
        table.note("Empty cells are read as 0.", "empty_cells")
        table.rows = [[cell or "0" for cell in row] for row in table.rows]
    columns = [amounts(table, column, "entry") for column in range(len(table.header))]
    for column, values in enumerate(columns):
        table.refuse(np.isnan(values), column, "is missing. Give a number; 0 if it cannot happen.")
    return np.column_stack(columns)


def _counts_up(cells: list[str]) -> bool:
    return len(cells) > 1 and any(
        cells == [str(start + step) for step in range(len(cells))] for start in (0, 1)
    )
