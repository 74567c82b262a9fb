"""Tables of capture histories."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeAlias, Unpack, overload

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.data.histories import Histories
from sealbayes.io.tables import numbers
from sealbayes.io.tables.columns import animals
from sealbayes.io.tables.columns.values import complete
from sealbayes.io.tables.files.addresses import opened
from sealbayes.io.tables.files.grids import read_grids
from sealbayes.io.tables.files.read_table import read_table
from sealbayes.io.tables.labels import label_of, likeness
from sealbayes.io.tables.layout import Layout, TableOptions
from sealbayes.io.tables.names import Role, column_key
from sealbayes.io.tables.readers import occasions
from sealbayes.io.tables.readers.mark import is_mark_file, read_inp
from sealbayes.io.tables.table import MissingColumn, Table

if TYPE_CHECKING:
    import pandas as pd

    Source: TypeAlias = str | os.PathLike[str] | pd.DataFrame

MAX_GROUPS = 12
MAX_OCCASIONS = 60
_MAX_FREQUENCY = 10**7
HISTORY = Role(
    "ch",
    "",
    ("history", "histories", "capture_history", "encounter_history"),
    holds=lambda cell: cell[:1] in ("0", "1", ".", "'"),
)
_FREQUENCY = ("freq", "frequency", "count", "n")
_NOT_GROUPS = re.compile(r"(animal|seal|tag)?id|tag|animal|individual|name|notes?|comments?")
_FLAGS = dict.fromkeys(("", "0", "0.0", "no", "false"), False)
_FLAGS |= dict.fromkeys(("1", "1.0", "yes", "true"), True)
_AS_TEXT = "Export the original again with the column as text (in pandas, dtype=str)."


@overload
def read_histories(
    source: Source,
    *,
    groups: str | Sequence[str] | None = ...,
    intervals: Sequence[float] | None = ...,
    by: None = ...,
    **options: Unpack[TableOptions],
) -> Histories: ...
@overload
def read_histories(
    source: Source,
    *,
    groups: str | Sequence[str] | None = ...,
    intervals: Sequence[float] | None = ...,
    by: str,
    **options: Unpack[TableOptions],
) -> dict[str, Histories]: ...
def read_histories(
    source: Source,
    *,
    groups: str | Sequence[str] | None = None,
    intervals: Sequence[float] | None = None,
    by: str | None = None,
    **options: Unpack[TableOptions],
) -> Histories | dict[str, Histories]:
    """Read capture histories from a text file, a workbook, a MARK ``.inp`` file or a DataFrame.

    A table has a column ``ch``, with one mark an occasion: 1 caught, 0 not, ``.`` no survey.
    Or it has a column of 0 and 1 for each occasion, or histories with no header.
    It may have ``freq`` (animals with that history), ``lost`` (1 if they were not released
    after their last capture), ``intervals``, and columns of groups.

    Parameters
    ----------
    source
        A path, or a DataFrame whose histories are text.
    groups
        The columns that divide the animals into groups; ``[]`` pools them. By default, every
        further column that has a few categories. For ``.inp``, names for the frequency columns.
    intervals
        The time from each occasion to the next, in any one unit. By default 1 each.
    by
        A column, such as the year, whose values are separate runs of surveys.
    **options
        Those of every table, such as `sheet` and `missing`: see `read_series`.

    Returns
    -------
    Histories, or dict of Histories
        With `by`, one for each of its values, in order. ``notes`` list what was assumed.

    Raises
    ------
    InputError
        Naming the row and column at fault.
    """
    names = [groups] if isinstance(groups, str) else None if groups is None else list(groups)
    if names and len(set(names)) < len(names):
        raise InputError("--groups has a name twice. Give each once.")
    if isinstance(source, str | os.PathLike) and is_mark_file(Path(source)):
        _require_no_table_options(source, {"by": by, **options})
        table = read_inp(Path(source), names, Layout.of(options).encoding)
        names = [] if names == [] else ["group"]
    else:
        table = _read_table(source, Layout.of(options))
    column = _history_column(table)
    within = None if by is None else table.require(by, "--by")
    has_years = any(column_key(title) in ("year", "season") for title in table.header)
    table = animals.each_once(table, within, may_return=has_years and by is None)
    parts = None if within is None else _labels(table, within)
    spacing = table.find("intervals")
    if spacing is not None and intervals is not None:
        raise InputError(f"{table.source}: has a column of intervals. Drop it, or --intervals.")
    if names is None:
        _require_no_tally(table, column)
    frequency, lost = _frequencies(table), _losses(table)
    labels = _group_labels(table, names)
    table.note_unused()
    frequency = _without_unseen(table, column, frequency)

    def gather(rows: Array, title: str) -> Histories:
        surveyed = _surveyed(table, column, rows)
        given = intervals if spacing is None else _written_intervals(table, spacing, rows)
        times = _times(title, given, surveyed.size)
        tally: Counter[tuple[str, str, bool]] = Counter()
        for row in rows[frequency[rows] > 0]:
            history = table.rows[row][column].replace(".", "")
            tally[labels[row], history, lost[row]] += frequency[row]
        return _from_tally(tally, surveyed, times, title, table.notes)

    if parts is None:
        return gather(np.arange(len(table.rows)), table.source)
    return {
        value: gather(rows, f"{table.source}, {by} {value}")
        for value, rows in _rows_by_value(parts).items()
    }


def _require_no_table_options(source: Any, options: Mapping[str, Any]) -> None:
    for name, value in options.items():
        if value is not None and name != "encoding":
            flag = "--" + name.replace("_", "-")
            raise InputError(f"{source}: {flag} is for tables. Drop it, or use CSV.")


def _history_column(table: Table) -> int:
    """Return the column of histories, after leaving one mark an occasion in each of its cells."""
    column = table.require_any((HISTORY.name, *HISTORY.names))
    for row in table.rows:
        # The apostrophe that keeps a spreadsheet from making it a number.
        row[column] = row[column].removeprefix("'")
    _require_marks(table, column)
    occasions.without_recoveries(table, column)
    return column


def _without_unseen(table: Table, column: int, frequency: Array) -> Array:
    """Return the frequencies, with 0 for each history that has no capture."""
    unseen = np.array(["1" not in row[column] for row in table.rows])
    if never := frequency[unseen].sum():
        table.note(f"{never:,} histories have no capture, and are not used.", "rows_skipped")
    return np.where(unseen, 0, frequency)


def _from_tally(
    tally: Mapping[tuple[str, str, bool], int],
    surveyed: Array,
    times: Array,
    source: str,
    notes: Sequence[str],
) -> Histories:
    """Make `Histories` from the number of animals by group, history and loss on capture."""
    keys, groups = sorted(tally), sorted({group for group, _, _ in tally})
    caught = [[mark == "1" for mark in history] for _, history, _ in keys]
    return Histories(
        caught=frozen(np.reshape(caught, (len(keys), sum(surveyed))), bool),
        frequency=frozen([tally[key] for key in keys], int),
        lost=frozen([is_lost for _, _, is_lost in keys], bool),
        group=frozen([groups.index(group) for group, _, _ in keys], int),
        groups=tuple(groups),
        occasions=frozen(np.flatnonzero(surveyed) + 1, int),
        intervals=frozen(np.diff(times[surveyed])),
        source=source,
        notes=tuple(notes),
    )


def _rows_by_value(labels: Sequence[str]) -> dict[str, Array]:
    """Return the rows of each label: whole numbers first and by size, then words."""
    members: dict[str, list[int]] = {}
    for at, label in enumerate(labels):
        members.setdefault(label, []).append(at)
    order = sorted(members, key=lambda label: (len(label) if label.isdecimal() else np.inf, label))
    return {label: np.array(members[label]) for label in order}


def _read_table(source: Any, layout: Layout) -> Table:
    try:
        table = read_table(source, [HISTORY, Role("freq", names=_FREQUENCY)], layout)
    except MissingColumn as fault:
        if "no column 'ch'" not in str(fault):
            raise
        is_path = isinstance(source, str | os.PathLike)
        path, layout = opened(source, layout) if is_path else (source, layout)
        if other := occasions.read(source, read_grids(path, layout) if is_path else [], layout):
            return other
        cause = str(fault).rpartition(" Rename one")[0]
        raise InputError(f"{cause} Head the histories ch, or end a MARK file in .inp.") from None
    lacks_them = table.find_any((HISTORY.name, *HISTORY.names)) is None
    if lacks_them and (other := occasions.read(table, [], layout)):
        return other
    # A last history that starts with no digit has been taken for a footer.
    column = table.require_any((HISTORY.name, *HISTORY.names))
    for line, cells in table.footers:
        if column < len(cells) and re.fullmatch(r"\S*[01]\S*", cells[column]):
            raise InputError(
                f"{table.source}, row {line}: {cells[column][:40]!r} could be a history or a "
                "footer. Correct it, move it above the last row, or remove it."
            )
    return table


def _require_marks(table: Table, column: int) -> None:
    cells = [row[column] for row in table.rows]
    decimals = all(re.fullmatch(r"1[01]*[.,]0", cell) for cell in cells)
    for row, cell in enumerate(cells):
        if decimals or re.fullmatch(r"1([.,]\d*)?[eE]\+?\d+", cell):
            raise table.fault(row, column, f"is a history turned into a number. {_AS_TEXT}")
        if not re.fullmatch(r"[01.]+", cell):
            text = "is not a history. Write 1 (caught), 0 (not) or . (no survey) for each occasion."
            raise table.fault(row, column, text)
        if len(cell) > MAX_OCCASIONS:
            text = f"is over the limit of {MAX_OCCASIONS} occasions. Pool some, or split the study."
            raise table.fault(row, column, text)


def _surveyed(table: Table, column: int, rows: Array) -> Array:
    """Tell which occasions had a survey, from histories that must agree on that."""
    cells = [table.rows[row][column] for row in rows]
    lengths = Counter(map(len, cells))
    usual = lengths.most_common(1)[0][0]
    stripped = not any(len(cell) > 1 and cell[0] == "0" for cell in cells)
    for row, cell in zip(rows, cells, strict=True) if len(lengths) > 1 else ():
        if stripped and len(cell) < max(lengths):
            text = (
                f"is shorter than the longest history ({max(lengths)} occasions), and none starts "
                f"with 0: a spreadsheet has evidently stripped the leading zeros. {_AS_TEXT}"
            )
            raise table.fault(row, column, text)
        if not stripped and len(cell) != usual:
            text = f"has {len(cell)} occasions, but others have {usual}. Make them equal in length."
            raise table.fault(row, column, text)
    surveyed = np.array([[mark != "." for mark in cell] for cell in cells])
    if (faulty := (surveyed != surveyed[0]).any(axis=1) | ~surveyed.any(axis=1)).any():
        text = "has a dot where others have a survey. A dot must be in all histories or in none."
        raise table.fault(rows[faulty][0], column, text)
    return surveyed[0]


def _require_no_tally(table: Table, column: int) -> None:
    """Refuse a list of distinct histories whose frequencies go by some other name."""
    histories = table.cells(column)
    # So many single animals would hardly all differ.
    is_tally = len(set(histories)) == len(histories) > max(3 * 2 ** (len(histories[0]) / 2), 6)
    if not is_tally or any(column_key(title) in _FREQUENCY for title in table.header):
        return
    for at, title in enumerate(table.header):
        cells = table.cells(at)
        is_free = title and at not in (*table.found, animals.id_column(table))
        if is_free and all(map(str.isdecimal, cells)) and len(set(cells)) > 2:
            raise InputError(
                f"{table.source}: no history comes twice, so column {title!r} seems to count "
                "their animals. If so, name it freq, and give each group its own rows. If each "
                "row is one animal, name the columns of groups, or say --groups none."
            )


def _frequencies(table: Table) -> Array:
    column = table.find("freq")
    if column is None and (column := table.find_any(_FREQUENCY)) is not None:
        table.note(
            f"Column {table.header[column]!r} is read as each history's animals.", "column_read_as"
        )
    if column is None:
        return np.ones(len(table.rows), dtype=int)
    values = complete(table, column, table.numbers(column))
    text = "is negative. For losses on capture, make it positive and put 1 in a column named lost."
    table.refuse(values < 0, column, text)
    table.refuse(values % 1 > 0, column, "is not a whole number of animals. Correct it.")
    table.refuse(values > _MAX_FREQUENCY, column, f"is over {_MAX_FREQUENCY:,}. Correct it.")
    return values.astype(int)


def _losses(table: Table) -> list[bool]:
    column = table.find_any(("lost", "loss", "loss_on_capture"))
    flags = [_FLAGS.get("" if column is None else row[column].lower()) for row in table.rows]
    if column is not None:
        text = "is not 1 (lost on its last capture) or 0 (released). Give losses their own rows."
        table.refuse(np.array([flag is None for flag in flags]), column, text)
    return [bool(flag) for flag in flags]


def _labels(table: Table, column: int) -> list[str]:
    cells = [row[column] for row in table.rows]
    missing = np.array([cell in ("", "NA", "#N/A") for cell in cells])
    table.refuse(missing, column, "is missing. Fill it in; --groups none pools the groups.")
    # The commonest spelling of a name stands for the others.
    usual: dict[str, str] = {}
    spelled = {}
    for cell, _ in sorted(Counter(cells).items(), key=lambda item: (-item[1], item[0])):
        spelled[cell] = usual.setdefault(likeness(cell), label_of(cell))
        if spelled[cell] != label_of(cell):
            table.note(f"{cell!r} is taken as a spelling of {spelled[cell]!r}.", "spellings_merged")
    return [spelled[cell] for cell in cells]


def _group_labels(table: Table, names: Sequence[str] | None) -> list[str]:
    """Return each row's group, from the named columns or else from those that look like groups."""
    if names is None:
        left = [at for at, name in enumerate(table.header) if name and at not in table.found]
        columns = [at for at in left if _is_category(table, at)]
        table.found.update(columns)
        if columns:
            titles = ", ".join(table.header[at] for at in columns)
            table.note(f"Groups are taken from {titles}; --groups changes that.", "column_read_as")
    else:
        taken = set(table.found)
        columns = [table.require(name, "--groups") for name in names]
        if taken & set(columns):
            raise InputError(f"{table.source}: one column is named for two purposes. Name it once.")
    labels = ["/".join(cells) for cells in zip(*(_labels(table, c) for c in columns), strict=True)]
    if len(set(labels)) > MAX_GROUPS:
        raise InputError(
            f"{table.source}: has {len(set(labels)):,} groups, and the limit is {MAX_GROUPS}. "
            "Name fewer columns with --groups, or pool them with --groups none."
        )
    return labels or ["all"] * len(table.rows)


def _is_category(table: Table, column: int) -> bool:
    title, levels = table.header[column], {row[column] for row in table.rows}
    if column_key(title) in ("year", "season") and len(levels) > 1:
        raise InputError(
            f"{table.source}: column {title!r} has several values. Fit each with --by {title}, "
            "or say with --groups which columns are groups."
        )
    measured = any((numbers.parse_ungrouped(cell) or 0) % 1 > 0 for cell in levels)
    if measured or _NOT_GROUPS.fullmatch(column_key(title)):
        return False
    return 1 < len(levels) <= MAX_GROUPS


def _written_intervals(table: Table, column: int, rows: Array) -> list[float] | None:
    filled = [row for row in rows if table.rows[row][column]]
    if not filled:
        raise table.fault(rows[0], column, "is missing. Give the intervals on at least one row.")
    written = table.rows[filled[0]][column].split()
    for row in filled:
        if table.rows[row][column].split() != written:
            raise table.fault(row, column, "differs from an earlier row. Make them the same.")
    values = [numbers.parse_ungrouped(cell) or 0.0 for cell in written]
    if not all(value > 0 for value in values):
        text = "is not a list of times above 0. Separate them with spaces, as in 3 5 4."
        raise table.fault(filled[0], column, text)
    return values


def _times(title: str, intervals: Sequence[float] | None, occasions: int) -> Array:
    if intervals is None:
        return np.arange(float(occasions))
    steps = [require_number("An interval", x, 1e-4, 1e6) for x in np.ravel(intervals).tolist()]
    if len(steps) != occasions - 1:
        raise InputError(
            f"{title}: {occasions} occasions need {occasions - 1} intervals, not {len(steps)}. "
            "Correct them; a column named intervals can give each year its own."
        )
    return np.cumsum([0.0, *steps])
