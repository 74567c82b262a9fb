"""Projection matrices from tables: square, one entry a row, or vital rates by age."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Unpack

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.data.matrices import Matrices, numbered, require_same_order
from sealbayes.demography.leslie import leslie_matrix
from sealbayes.io.tables.columns.values import amounts, complete, repeats, whole_ages
from sealbayes.io.tables.files.addresses import opened
from sealbayes.io.tables.files.delimited import is_comment
from sealbayes.io.tables.files.grids import Grid, is_remark, most_numeric, note_skipped, read_grids
from sealbayes.io.tables.files.read_table import table_in
from sealbayes.io.tables.labels import group_rows
from sealbayes.io.tables.layout import Layout, TableOptions
from sealbayes.io.tables.names import TOTAL, Role, column_key
from sealbayes.io.tables.numbers import is_number, is_word
from sealbayes.io.tables.readers import life_tables
from sealbayes.io.tables.readers.life_tables import CLASS_AGE, names_rates
from sealbayes.io.tables.table import MissingColumn, Table


def read_matrix(
    path: str | os.PathLike[str],
    *,
    name: str | None = None,
    plus_group: bool = False,
    **options: Unpack[TableOptions],
) -> Matrices:
    """Read a projection matrix, or a stack of draws, for `analyse_matrix`.

    Parameters
    ----------
    path
        A square table, with or without labels; or ``row,col,value`` (or ``to,from,value``) with
        one entry a row; or ``age,fecundity,survival``, as `leslie_matrix` takes them; or a life
        table of ``age``, ``lx`` or ``sx``, and ``mx`` or ``bx``. In all but the first, a ``draw``
        column makes a stack, and a ``matrix`` column names separate matrices.
    name
        The matrix to read, where the table has several.
    plus_group
        For vital rates by age: the last age holds all older animals. Writing it as 12+ does too.
    **options
        Those of every table, such as `sheet` and `missing`: see `read_series`.

    Returns
    -------
    Matrices
        With the array in ``values``, the classes in ``stages``, and the reader's ``notes``.
    """
    found = read_matrices(path, name, plus_group, Layout.of(options))
    if len(found) > 1:
        raise InputError(f"{path}: has several matrices. Name one of: {', '.join(found)}.")
    return found.popitem()[1]


def read_matrices(
    path: str | os.PathLike[str], name: str | None, plus_group: bool, layout: Layout
) -> dict[str, Matrices]:
    """Return each matrix of a table, or the one named."""
    if not isinstance(path, str | os.PathLike):
        raise InputError("read_matrix takes a path. Give an array straight to analyse_matrix.")
    path, layout = opened(path, layout)
    if not (grids := read_grids(path, layout)):
        raise InputError(
            f"{Path(path).name}: has no numbers. Give a square table, one row a class."
        )
    by_age = any(life_tables.is_life_table(grid.head) for grid in grids)
    if plus_group and not by_age:
        raise InputError(
            "plus_group is for a table of age, fecundity and survival. In a matrix, the last "
            "entry of the diagonal says whether there is one: drop the option."
        )
    if not by_age and not _lists_entries(grids):
        table = _grid_table(most_numeric(grids), layout)
        if name is not None or layout.where:
            raise InputError(f"{table.source}: has one matrix, with no name. Drop name and where.")
        return {"": _square_matrix(table)}
    if by_age:
        table = _table_by_age(grids, layout)
    else:
        table = table_in(grids, [Role("value", holds=is_number), Role("row")], layout)
    column = table.find("matrix")
    groups = {"": range(len(table.rows))} if column is None else group_rows(table, column, None)
    parts = {key: table.part(rows) for key, rows in groups.items()}
    if name is not None:
        require_choice("name", name, parts)
        parts = {name: parts[name]}
    found = {}
    for key, part in parts.items():
        values, stages = _from_ages(part, plus_group) if by_age else _from_entries(part)
        part.note_unused()
        found[key] = Matrices(values, stages, tuple(dict.fromkeys(part.notes)))
    return found


def _lists_entries(grids: list[Grid]) -> bool:
    """Tell whether a file has a header such as row,col,value."""
    rows = (set(map(column_key, cells[:50])) for grid in grids for _, cells in grid.head[:20])
    return any("value" in keys and keys & {"row", "col", "column", "to", "from"} for keys in rows)


def _table_by_age(grids: list[Grid], layout: Layout) -> Table:
    try:
        return table_in(grids, [CLASS_AGE, Role("survival")], layout)
    except MissingColumn as fault:
        raise MissingColumn(
            f"{str(fault).rpartition(' Rename one')[0]} Head the ages age, or add them. Rates by "
            "stage are no life table: give their matrix, one row a class."
        ) from None


def _draws(table: Table) -> tuple[Array, tuple[int, ...]]:
    """Return each row's draw, and the leading shape of the stack."""
    column, chain = table.find("draw"), table.find("chain")
    if column is None:
        return np.zeros(len(table.rows), int), ()
    table.refuse(np.array([not row[column] for row in table.rows]), column, "names no draw.")
    keys = [(row[column], chain is not None and row[chain]) for row in table.rows]
    order = {key: position for position, key in enumerate(dict.fromkeys(keys))}
    return np.array([order[key] for key in keys]), (len(order),)


def _require_each_draw_whole(table: Table, draw: Array, cell: Array, column: int) -> None:
    text = "repeats an earlier entry. Remove it, or tell them apart in a column draw or matrix."
    table.refuse(repeats(draw * (cell.max() + 1) + cell), column, text)
    short = np.bincount(draw) < np.unique(cell).size
    table.refuse(short[draw], column, "is in a draw that lacks entries which others have.")


def _from_ages(table: Table, plus_group: bool) -> tuple[Array, tuple[str, ...]]:
    at = table.pick(CLASS_AGE)
    for row in table.rows:
        span = re.fullmatch(r"(\d\d?) ?[-\u2013] ?(\d\d?)", row[at])
        row[at] = span[1] if span and int(span[2]) == int(span[1]) + 1 else row[at]
    ages = complete(table, at, whole_ages(table, at)).astype(int)
    (draw, shape), place = _draws(table), ages - ages.min()
    if (absent := np.flatnonzero(np.bincount(place) == 0)).size:
        raise InputError(
            f"{table.source}: has no row for age {ages.min() + absent[0]}. Add it; or if the "
            "classes are wider than a year, number them 0, 1, 2, and growth is then by the step."
        )
    _require_each_draw_whole(table, draw, place, at)
    marked, last = np.array([row[at].endswith("+") for row in table.rows]), place == place.max()
    table.refuse(marked & ~last, at, "is a plus group, which only the last age can be.")
    plus_group = plus_group or bool(marked.any())
    rates = np.array(life_tables.rates(table, draw, ages, plus_group))
    stages = [str(age) for age in np.unique(ages)]
    if plus_group:
        stages[-1] += "+"
    top, living = rates.reshape(2, *shape, -1)
    return leslie_matrix(top, living, plus_group=plus_group), tuple(stages)


def _from_entries(table: Table) -> tuple[Array, tuple[str, ...]]:
    to, origin, stages = _classes_of_entries(table)
    (draw, shape), size, value = _draws(table), len(stages), table.require_any(["value"])
    Matrices.require_size(draw.max() + 1, size)
    _require_each_draw_whole(table, draw, to * size + origin, value)
    values = np.zeros((draw.max() + 1, size, size))
    values[draw, to, origin] = complete(table, value, amounts(table, value, "entry"))
    if len(table.rows) < values.size:
        table.note("Entries that are not listed are 0.", "empty_cells")
    return values.reshape(*shape, size, size), tuple(stages)


def _classes_of_entries(table: Table) -> tuple[Array, Array, list[str]]:
    """Return each entry's row and column in the matrix, and the names of the classes."""
    to_column, from_column = table.find("to"), table.find("from")
    row_column, col_column = table.find("row"), table.find_any(["col", "column"])
    if row_column is not None and col_column is not None:
        to, origin, stages = _numbered_classes(table, [row_column, col_column])
        if to_column is not None:
            for position, name in zip(to, table.cells(to_column), strict=True):
                stages[position] = name
        return to, origin, stages
    if to_column is None or from_column is None:
        raise InputError(f"{table.source}: needs the columns row and col, or to and from.")
    sides = table.cells(to_column), table.cells(from_column)
    if all(label.isdecimal() for side in sides for label in side):
        return _numbered_classes(table, [to_column, from_column])
    stages = list(dict.fromkeys(sides[1] + sides[0]))
    order = {stage: position for position, stage in enumerate(stages)}
    to, origin = (np.array([order[label] for label in side]) for side in sides)
    table.note(f"The classes are taken in this order: {', '.join(stages)}.", "layout")
    return to, origin, stages


def _numbered_classes(table: Table, columns: list[int]) -> tuple[Array, Array, list[str]]:
    """Do the same from two columns of the classes' numbers, which may start anywhere."""
    index = np.array([complete(table, at, amounts(table, at, "class")) for at in columns])
    for at, side in zip(columns, index, strict=True):
        table.refuse(side % 1 > 0, at, "is not a whole number. Number the classes in order.")
    first = int(index.min())
    (to, origin), size = (index - first).astype(int), int(index.max()) - first + 1
    Matrices.require_size(1, size)
    return to, origin, [str(first + position) for position in range(size)]


def _grid_table(grid: Grid, layout: Layout) -> Table:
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


def _square_matrix(table: Table) -> Matrices:
    """Return the matrix in a grid whose labels may be above it, beside it, both or absent."""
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
    if has_words:
        return above, is_wider or not any(map(is_number, side))
    return above, is_wider and _counts_up(side)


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
