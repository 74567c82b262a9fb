"""The tables that a model's own sections name, read as numbers and text for it to interpret."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace
from pathlib import Path
from unicodedata import normalize

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.bundled import bundled
from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.data.series import Columns
from sealbayes.data.stock_tables import LINE, Wanted
from sealbayes.io import numbers
from sealbayes.io.addresses import file_of
from sealbayes.io.columns import require_few_rows
from sealbayes.io.headers import THOUSANDS
from sealbayes.io.layout import Layout
from sealbayes.io.names import YEAR, Role, column_key
from sealbayes.io.reader import read_table
from sealbayes.io.table import Table, TableFault

_MOST_ROWS = 200_000


def read_named(
    wanted: Mapping[str, Wanted], folder: Path, layout: Layout
) -> tuple[dict[str, Columns], list[str]]:
    """Return the columns of each table, and what the reader assumed."""
    tables, notes = {}, []
    for name, own in wanted.items():
        _require_file(own, folder)
        try:
            table = _table(own, folder / own.file, layout)
            tables[name] = _columns(table, own)
        except InputError as error:
            text = str(error).replace("--year", "the key `year`")
            raise InputError(f"{own.place}: {text.replace('--sheet', 'the key `sheet`')}") from None
        # Surveys and samples are often decades apart.
        said = (note for note in table.notes if not note.startswith("No row lies"))
        notes += [f"{name}: {note.replace('--sheet', 'the key `sheet`')}" for note in said]
    return tables, notes


def _require_file(wanted: Wanted, folder: Path) -> None:
    path = folder / wanted.file
    if file_of(path).exists():
        return
    if folder == bundled("models"):
        raise InputError(
            f"its tables, such as {wanted.file}, do not come with sealbayes. Give their folder "
            "with --data FOLDER; docs/integrated.md says where to get them."
        )
    raise InputError(
        f"{wanted.place} reads {path}, and there is no such file. Correct that section's table, "
        "or give the folder with --data."
    )


def _year_role(name: str) -> Role:
    return YEAR if name == YEAR.name else YEAR.named(name)


def _table(wanted: Wanted, path: Path, layout: Layout) -> Table:
    roles = [_year_role(name) for name in wanted.years[:1]]
    roles += [Role(name, given=True) for name in (*wanted.numbers, *wanted.labels)]
    table = read_table(path, roles, replace(layout, sheet=wanted.sheet))
    require_few_rows(table, len(table.rows), _MOST_ROWS)
    return table


def _columns(table: Table, wanted: Wanted) -> Columns:
    """Return each column: one that the model names under that name, and checked at once."""
    columns = {LINE: np.array(table.lines)}
    for name in wanted.years:
        columns[name] = table.years(table.pick(_year_role(name))).astype(float)
    for name in (*wanted.numbers, *wanted.labels):
        # A number would be taken for a column's place; the model says if a column is missing.
        if name not in columns and _has(table, name) and (at := table.find(name)) is not None:
            if name in wanted.numbers:
                columns[name] = _numbers(table, at, has_unit=name not in wanted.covariates)
            else:
                columns[name] = _labels(table, at)
    # Nothing is said of the others, since no number in them may ever be used.
    quiet, taken = table.part(range(len(table.rows))), set(map(str.lower, columns))
    for at, title in enumerate(table.header):
        if title and at not in table.found:
            name = f"{title} ({at + 1})" if title.lower() in taken else title
            taken.add(name.lower())
            try:
                columns[name] = quiet.numbers(at)
            except InputError:
                columns[name] = np.array(table.cells(at))
    return {name: frozen(values, values.dtype) for name, values in columns.items()}


def _has(table: Table, name: str) -> bool:
    return column_key(name) in map(column_key, table.header)


def _labels(table: Table, column: int) -> Array:
    """Return what picks out rows. Site 1a is no 1 with a footnote, but 1,0 is 1."""
    cells = [" ".join(cell.split()) for cell in table.cells(column)]
    if "" in cells:
        empty = listed(line for line, cell in zip(table.lines, cells, strict=True) if not cell)
        table.note(f"Column {table.header[column]!r} is empty in these rows: {empty}.")
    if not any(cell and (numbers.is_word(cell) or not numbers.is_number(cell)) for cell in cells):
        return table.numbers(column)
    # A row that is spelt a little differently would be passed over without a word.
    first: dict[str, str] = {}
    for row, cell in enumerate(cells):
        usual = first.setdefault(normalize("NFKC", cell).casefold().strip(" .,;:*"), cell)
        if cell and usual and usual.lower() != cell.lower():
            raise table.fault(row, column, f"is nearly {usual!r}. Spell them alike, or apart.")
    return np.array(cells)


def _numbers(table: Table, column: int, has_unit: bool) -> Array:
    """Return numbers; or text if some cell is a word, which is a fault only in a row in use."""
    title, cells = table.header[column], table.cells(column)
    if has_unit and THOUSANDS.search(title):
        raise TableFault(
            f"{table.source}: column {title!r} seems not to be in single animals. Multiply it "
            "out, and take the unit from its name."
        )
    codes = {code.casefold() for code in table.missing}
    is_word = [
        numbers.is_word(numbers.split_footnote(cell)[0]) and cell.casefold() not in codes
        for cell in cells
    ]
    bare = ["" if word else cell for cell, word in zip(cells, is_word, strict=True)]
    values = table.numbers(column, percent=True, cells=bare, signed=not has_unit)
    if has_unit and (percent := np.array(["%" in title or "%" in cell for cell in bare])).any():
        values[percent] /= 100
        table.note(f"The percentages in column {title!r} are read as shares of 1.")
    if not any(is_word):
        return values
    texts = ["" if np.isnan(value) else repr(value) for value in values.tolist()]
    return np.where(is_word, cells, texts)
