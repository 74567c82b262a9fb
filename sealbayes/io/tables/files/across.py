"""Tables whose years or ages run along the top."""

from __future__ import annotations

import math
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import replace
from itertools import islice, pairwise

from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.io.tables import dates, numbers
from sealbayes.io.tables.names import (
    Role,
    column_key,
    is_other_measure,
    is_site_column,
    qualifier_kind,
)
from sealbayes.io.tables.table import Table


def _bare(title: str) -> str:
    """Drop the X that R puts before a year, and its like."""
    if title.isdecimal() or len(title) > 40:
        return title
    title = re.sub(r"^(x|y|yr|year)[ _.]?(?=\d{4})", "", title, flags=re.IGNORECASE)
    return re.sub(r"^(\d{4})\.(\d\d)$", r"\1/\2", title) if not title.endswith("00") else title


def _year(title: str) -> int | None:
    found = dates.year_of(_bare(title))
    return found[0] if found and 1500 <= found[0] <= 2200 else None


def has_years(titles: Sequence[str], is_header: bool) -> bool:
    """Tell a header of years from a row of counts: it has no other numbers, and runs in steps.

    The steps do not matter if the user has said that the row `is_header`.
    """
    numeric = (title for title in titles if _bare(title)[:1].isdigit())
    # The first few settle it, which matters in a table of thousands of columns.
    first = [_year(title) is not None for title in islice(numeric, 40)]
    if sum(first) < max(2, 0.8 * len(first)):
        return False
    years = [year for title in titles if (year := _year(title))]
    steps = sorted(b - a for a, b in pairwise(sorted(years)))
    in_order = years in (sorted(years), sorted(years, reverse=True))
    enough = len(years) >= 3 and 0 < steps[len(steps) // 2] <= (10 if in_order else 2)
    return is_header or enough or (steps == [1] and len(titles) == 3 and not _year(titles[0]))


def transposed(table: Table, roles: Sequence[Role], by: str | None) -> Table:
    """Return the table with one row a year, and one column for each of its rows."""
    span, sides = _years_and_sides(table)
    table.note("The years run across, so each row is read as a column.", "layout")
    labels = _label_columns(table, [at for at in sides if any(table.cells(at))], by)
    names = _row_names(table, labels, roles[1] if len(roles) > 1 and not by else None)
    for at in labels:
        if at not in table.found and all(map(numbers.is_number, table.cells(at))):
            text = f"Column {at + 1} has no year above it, so its numbers are read as names."
            table.note(text, "column_read_as")
    table.found.update(span, labels)
    table.note_unused()
    return replace(
        table,
        header=[roles[0].name, *names],
        rows=[[_bare(table.header[at]), *table.cells(at)] for at in span],
        lines=[at + 1 for at in span],
        found=set(),
        is_transposed=True,
        beside={
            name: {table.header[at]: row[at] for at in sides if qualifier_kind(table.header[at])}
            for name, row in zip(names, table.rows, strict=True)
        },
        habits=table.file_habits,
    )


def _years_and_sides(table: Table) -> tuple[list[int], list[int]]:
    """Return the columns from the first year to the last, and those to either side of them."""
    numeric = [at for at, title in enumerate(table.header) if _bare(title)[:1].isdigit()]
    filled = [at for at, title in enumerate(table.header) if title or any(table.cells(at))]
    span = [at for at in filled if numeric[0] <= at <= numeric[-1]]
    return span, [at for at in filled if not numeric[0] <= at <= numeric[-1]]


def _row_names(table: Table, labels: list[int], value: Role | None) -> list[str]:
    names = [" ".join(row[at] for at in labels).strip() for row in table.rows]
    # The one row's label is that of its site, unless it says what else the numbers are.
    if value and len(names) == 1 and (not labels or (value.words and not is_other_measure(*names))):
        table.note(f"The one row of numbers is read as the {value.name}.", "layout")
        return [value.name]
    uses = Counter(names)
    if labels and (len(uses) < len(names) or "" in uses):
        text = "No column names each row apart, so some are named by their row's number."
        table.note(text, "layout")
    return [
        name if name and uses[name] == 1 else f"{name} row {line}".strip()
        for name, line in zip(names, table.lines, strict=True)
    ]


def _label_columns(table: Table, sides: list[int], by: str | None) -> list[int]:
    """Return the fewest columns beside the years that tell the rows apart."""
    named = [at for at in sides if by and column_key(table.header[at]) == column_key(by)]
    distinct = {at: len(set(table.cells(at))) for at in sides}
    table.found.update(named)
    could_serve = len(table.rows) in distinct.values()
    if by and not named and could_serve and sum(bool(table.header[at]) for at in sides) > 1:
        table.require(by, "--by")
    # A site's name comes before row numbers, coordinates and remarks.
    order = sorted(
        sides,
        key=lambda at: (not is_site_column(table.header[at]), table.rows[0][at][:1].isdigit()),
    )
    for columns in _label_candidates(named, order):
        keys = {tuple(row[at] for at in columns) for row in table.rows}
        if len(keys) == len(table.rows) and all(map(any, keys)):
            return columns
    if not sides or len(table.rows) < 2:
        return []
    return named or [max(order, key=distinct.__getitem__)]


def _label_candidates(named: list[int], order: list[int]) -> list[list[int]]:
    """Return single columns and then pairs. If the user has `named` any, each starts with one."""
    if named:
        return [[a] for a in named] + [[a, b] for a in named for b in order if a != b]
    return [[a] for a in order] + [sorted((order[0], b)) for b in order[1:]]


def _age_columns(header: Sequence[str]) -> dict[int, str]:
    """Return the age, such as 3 or 8+, of each column that is headed by one."""
    pattern = r"(?:ages?|a|x|mature)?[ _.]?(\d\d?)(?:[.,]0)? ?(\+|plus)?"
    return {
        at: f"{match[1]}+" if match[2] else match[1]
        for at, title in enumerate(header)
        if (match := re.fullmatch(pattern, title, re.IGNORECASE))
    }


def ages_down(table: Table, value: str, bare: bool) -> Table:
    """Turn a column for each age into a row for each age. Other tables are returned as they are.

    Unless `bare`, a few columns such as 0 and 1+ are not enough to go by.
    """
    ages = _age_columns(table.header)
    others = [at for at in range(len(table.header)) if at not in ages]
    if len(ages) < (2 if bare else 4) or len(ages) <= len(others) - 2:
        return table
    # Read here, so that a fault is reported in the column that the user sees.
    values = {at: table.numbers(at, percent=True) for at in ages}
    cells = [(row, at) for row in range(len(table.rows)) for at in ages]
    filled = [(row, at) for row, at in cells if not math.isnan(values[at][row])]
    table.note(
        f"The columns {listed([table.header[at] for at in ages], 3)} are read as ages.", "layout"
    )
    if len(filled) < len(cells):
        table.note(
            f"Empty cells among the ages are left out: {len(cells) - len(filled):,}.", "empty_cells"
        )
    if not filled:
        raise InputError(f"{table.source}: has no numbers under its ages. Add the data.")
    return replace(
        table,
        header=[*(table.header[at] for at in others), "age", value],
        rows=[
            [*(table.rows[r][o] for o in others), ages[at], table.rows[r][at]] for r, at in filled
        ],
        lines=[table.lines[row] for row, _ in filled],
        found=set(),
    )
