"""The tables that a model's own sections name, read as numbers and text for it to interpret."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.bundled import bundled
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, reworded, with_code
from sealbayes.common.names import listed
from sealbayes.data.headers import names_removals, unit_of, words_of
from sealbayes.data.removals import adds_up, errors_left_out
from sealbayes.data.series import Columns, Series
from sealbayes.data.stock_tables import LINE, Use, Wanted, errors_name, matching, rows_in_words
from sealbayes.io.tables.columns.pasted import note_pasted
from sealbayes.io.tables.columns.removals import refuse_total_beside_parts
from sealbayes.io.tables.columns.values import MOST_DETAILED_ROWS, codes, repeats, require_few_rows
from sealbayes.io.tables.files.addresses import file_of
from sealbayes.io.tables.files.read_table import read_table
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.names import AGE, TOTAL, YEAR, Role
from sealbayes.io.tables.numbers import parse
from sealbayes.io.tables.readers import named_columns
from sealbayes.io.tables.readers.named_columns import COUNTS, role_of
from sealbayes.io.tables.table import Table

# The readers' messages name flags, for which a section has keys.
_KEYS = {
    r"--(se|cv) (none|'[^']*'|[^\s.]+%)": lambda flag: f'`{flag[1]} = "{flag[2].strip(chr(39))}"`',
    r"--level (\d+)": r"`level = \1`",
    r"use --by ('[^']*'|[^\s.]+)": "give each a section, with `where`",
    r"add them with --yearly sum": "add them up",
    r"--(count|catch)\b": "the key `column`",
    r"--(year|sheet|se|cv|lower|upper|interval|level|age)\b(?!-)": r"the key `\1`",
}
# In a table of catches, these columns are catches too.
_STAGES = {"pups", "pup", "older", "adults", "adult", "juveniles", "subadults", "yearlings"}
_STAGES |= {"males", "females", "plus"}
# The yearly catch of each section of removals.
Catches = dict[str, dict[float, float]]


def read_named(
    wanted: Mapping[str, Wanted], folder: Path, layout: Layout
) -> tuple[dict[str, Columns], list[str]]:
    """Return the columns of each file that a model names, and what the reader assumed."""
    for table in wanted.values():
        _require_file(table, folder)
    return _read(wanted, {name: folder / table.file for name, table in wanted.items()}, layout)


def read_frames(
    wanted: Mapping[str, Wanted], frames: Mapping[str, Any]
) -> tuple[dict[str, Columns], list[str]]:
    """Do the same for DataFrames, or dicts of columns, by name."""
    import pandas as pd

    return _read(wanted, {name: pd.DataFrame(frames[name]) for name in wanted}, Layout.of({}))


def _read(
    wanted: Mapping[str, Wanted], sources: Mapping[str, Any], layout: Layout
) -> tuple[dict[str, Columns], list[str]]:
    tables, notes, catches = {}, list[str](), Catches()
    for name, one in wanted.items():
        try:
            table = _table(name, one, sources[name], layout)
            tables[name] = _columns(table, one.uses, catches)
        except InputError as error:
            raise InputError(f"{one.uses[0].place}: {_with_keys(error.args[0])}") from None
        # Surveys and samples are often decades apart, so the model looks for gaps in them all.
        said = (note for note in table.notes if not with_code([note], "gap_in_years"))
        notes += [reworded(note, f"{name}: {_with_keys(note)}") for note in said]
    refuse_total_beside_parts("removals", _aligned(catches), {})
    return tables, notes


def _with_keys(text: str) -> str:
    for flag, key in _KEYS.items():
        text = re.sub(flag, key, text)  # type: ignore[call-overload]
    return text


def _require_file(wanted: Wanted, folder: Path) -> None:
    path = folder / wanted.file
    if file_of(path).exists():
        return
    if folder == bundled("models"):
        raise InputError(
            f"its tables, such as {wanted.file}, do not come with sealbayes. Give their folder "
            "with --data FOLDER; docs/evidence/agencies.md says where to get them."
        )
    raise InputError(
        f"{wanted.uses[0].place} reads {path}, and there is no such file. Correct that section's "
        "table, or give the folder with --data."
    )


def _year_role(name: str) -> Role:
    return YEAR if name == YEAR.name else YEAR.named(name)


def _table(name: str, wanted: Wanted, source: Any, layout: Layout) -> Table:
    roles = [_year_role(use.year) for use in wanted.uses if use.is_yearly][:1]
    meanings = {title: meaning for use in wanted.uses for title, meaning in use.columns.items()}
    if not roles:
        # A table of maturity, or of the first year's ages, is known by its ages.
        age = next(title for title, meaning in meanings.items() if meaning == "age")
        roles = [AGE if age == AGE.name else AGE.named(age)]
    titles = sorted(meanings, key=lambda title: meanings[title] == "label")
    roles += [role_of(title, meanings[title]) for title in titles if title != roles[0].name]
    table = read_table(source, roles, replace(layout, sheet=wanted.sheet))
    table.source = table.source if isinstance(source, Path) else name
    require_few_rows(table, len(table.rows), MOST_DETAILED_ROWS)
    return table


def _columns(table: Table, uses: Sequence[Use], catches: Catches) -> Columns:
    """Return every column. Those that a section reads have its names, and are checked in its rows.

    The catches of its sections of removals are added to `catches`.
    """
    dated = {use.year: table.pick(_year_role(use.year)) for use in uses if use.is_yearly}
    found = named_columns.find_columns(table, uses) | dated
    columns = {LINE: np.array(table.lines)}
    columns |= {name: table.years(at).astype(float) for name, at in dated.items()}
    for use in uses:
        for name, meaning in use.columns.items():
            if meaning == "label" and name in found and name not in dated:
                columns[name] = named_columns.labels(table, found[name])
    is_used = np.zeros(len(table.rows), bool)
    for use in uses:
        is_used |= (picked := _picked(table, use, columns, found))
        if not picked.any():
            continue
        part = replace(table.part(np.flatnonzero(picked).tolist()), notes=table.notes)
        values = named_columns.read_values(part, use, found)
        table.found |= part.found
        for name, numbers in values.items():
            if name not in columns or columns[name].dtype.kind != "f":
                columns[name] = _numbers(table, found.get(name))
            columns[name][picked] = numbers
        _screen(part, use, {name: column[picked] for name, column in columns.items()}, found)
        for name in _named(use, columns, "catch"):
            title = f"{table.header[found[name]]} of {use.place}"
            catches[title] = _by_year(columns[use.year][picked], values[name])
    if not is_used.all():
        rows = rows_in_words(columns[LINE][~is_used])
        is_of_catches = any(_named(use, columns, "catch") for use in uses)
        text = f"Rows not used, as no section's `where` and `years` pick them: {rows}."
        table.note(text, "rows_not_used", "warning" if is_of_catches else "note")
    _note_unused(table, uses, columns, is_used)
    return {
        name: frozen(values, values.dtype) for name, values in _with_rest(table, columns, found)
    }


def _named(use: Use, columns: Columns, *meanings: str) -> list[str]:
    return [name for name, kind in use.columns.items() if kind in meanings and name in columns]


def _picked(table: Table, use: Use, columns: Columns, found: Mapping[str, int]) -> Array:
    """Tell which rows a section reads. If its keys make no sense, the model says so."""
    picked = np.ones(len(table.rows), bool)
    for name, wanted in use.where.items():
        picked &= name in columns and matching(columns[name], wanted)
    if use.years and use.year in found:
        years = table.years(found[use.year])
        picked &= (use.years[0] <= years) & (years <= use.years[1])
    return picked


def _numbers(table: Table, column: int | None) -> Array:
    """Return a column that no section reads as numbers, with no notes; NaN if it has a fault."""
    try:
        if column is not None:
            return table.part(range(len(table.rows))).numbers(column)
    except InputError:
        pass
    return np.full(len(table.rows), np.nan)


def _with_rest(
    table: Table, columns: Columns, found: Mapping[str, int]
) -> Iterator[tuple[str, Array]]:
    """Yield these columns, and then the others as they stand."""
    yield from columns.items()
    read = {at for name, at in found.items() if name in columns}
    taken = set(map(str.lower, columns))
    for at, title in enumerate(table.header):
        if title and at not in read:
            name = f"{title} ({at + 1})" if title.lower() in taken else title
            taken.add(name.lower())
            values = _numbers(table, at)
            is_text = np.isnan(values).all() and any(cells := table.cells(at))
            yield name, np.array(cells) if is_text else values


def _screen(table: Table, use: Use, columns: Columns, found: Mapping[str, int]) -> None:
    """Look over one section's rows for copies, repeat counts, and totals among their parts."""
    observed = _named(use, columns, *COUNTS, "rate", "catch", "animals", "share")
    if _named(use, columns, "covariate"):
        return
    note_pasted(table, {found[name] for name in observed})
    places = [found[name] for name in use.columns if name in found]
    for name in _named(use, columns, *COUNTS):
        regions = [columns[label] for label in _named(use, columns, "label")]
        groups = codes(zip(*regions, strict=True)) if regions else np.zeros(len(table.rows))
        for group in np.unique(groups):
            counts = np.where(groups == group, columns[name], np.nan)
            taken = table.found - {found[use.year]}
            named_columns.check_repeats(table, counts, columns[use.year], {*taken, *places})
    if _named(use, columns, "catch") and (again := repeats(columns[use.year])).any():
        shares_year = np.isin(columns[use.year], columns[use.year][again])
        for at in range(len(table.header)):
            is_total = np.array([bool(TOTAL.fullmatch(cell)) for cell in table.cells(at)])
            if not is_total.all():
                text = "would be added to its own parts. Pick the one or the others with `where`."
                table.refuse(is_total & shares_year, at, text)
        table.note(f"Each year's rows are summed for {use.place}.", "rows_summed")


def _by_year(years: Array, values: Array) -> dict[float, float]:
    held, at = np.unique(years, return_inverse=True)
    return dict(zip(held, np.bincount(at, np.nan_to_num(values)), strict=True))


def _aligned(catches: Catches) -> dict[str, Array]:
    years = sorted(set().union(*catches.values()))
    return {name: np.array([of.get(year, 0) for year in years]) for name, of in catches.items()}


def _note_unused(table: Table, uses: Sequence[Use], columns: Columns, rows: Array) -> None:
    """Note the columns that no section reads. Removals and errors among them lower the grade."""
    left = {at: title for at, title in enumerate(table.header) if at not in table.found}
    left = {at: title or f"column {at + 1}" for at, title in left.items() if any(table.cells(at))}
    said = [*_catches_left(table, uses, columns, left, rows)]
    if bare := [name for use in uses if not use.errors for name in _bare_counts(use, columns)]:
        none, titles = np.zeros(0), dict.fromkeys(left.values(), "")
        errors = [*errors_left_out(Series(none, none, none, columns[bare[0]], _faults=titles))]
        # That finding replaces the reader's milder note about the same columns.
        doubts = with_code(table.notes, "errors_not_used") if errors else []
        table.notes = [note for note in table.notes if note not in doubts]
        said += errors
    table.notes += said
    if left:
        table.note(f"Columns not used: {listed(left.values(), 30)}.", "columns_not_used")


def _bare_counts(use: Use, columns: Columns) -> list[str]:
    """Name the SEs of a section's counts, if there are none."""
    names = [errors_name(name, {}) for name in _named(use, columns, *COUNTS)]
    return [name for name in names if name in columns and np.isnan(columns[name]).all()]


def _catches_left(
    table: Table,
    uses: Sequence[Use],
    columns: Columns,
    left: Iterable[int],
    rows: Array,
) -> Iterator[Finding]:
    """Warn of columns of removals, but for the total of those in use or the parts of that."""
    caught = {name for use in uses for name in _named(use, columns, "catch")}
    taken = np.nansum([np.zeros(rows.sum()), *(columns[name][rows] for name in caught)], axis=0)
    among_catches = all(_named(use, columns, "catch") for use in uses)
    further = {
        table.header[at]: _roughly(table.cells(at))[rows]
        for at in left
        if _is_removal(table.header[at], among_catches)
    }
    further = {title: v for title, v in further.items() if v.any() and not adds_up([v], taken)}
    if further and not adds_up(list(further.values()), taken):
        yield Finding(
            "catch_not_used",
            f"Removals are not used: {listed(further)}. Give each a section under `removals`.",
            "caution",
        )


def _is_removal(title: str, among_catches: bool) -> bool:
    if names_removals(title):
        return unit_of(title) != "percent"
    words = set(words_of(title)) - {"1"}
    return among_catches and (title == "1+" or (bool(words) and words <= _STAGES))


def _roughly(cells: Sequence[str]) -> Array:
    """Return the numbers among some cells, with 0 for any other entry."""
    return np.nan_to_num([parse(cell, ".") or parse(cell, ",") or 0 for cell in cells])
