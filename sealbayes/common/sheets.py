"""Tables for people to read, defined once and drawn by the terminal and the HTML page alike."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from numbers import Real
from typing import Any, NamedTuple

# The object that --json prints, or a part of it.
Result = dict[str, Any]
# A format, or a function from a value to its text. With "", `figure` rounds it.
Style = str | Callable[[Any], str]
# By a row's key: the column's heading, or a pair of its heading and its `Style`.
Columns = Mapping[Any, Any]

LIMITS = {"lower": "95% lower", "upper": "95% upper"}
BAND = {"median": "median"} | LIMITS
MOMENTS = {"mean": "mean", "sd": "sd"}
# The style of a column of words, which is set flush left.
WORDS = "s"


class Sheet(NamedTuple):
    """A table of text. Its first column is of words, and so are those at `flush_left`."""

    title: str
    header: list[str]
    rows: list[list[str]]
    flush_left: Sequence[int] = ()


# A line of text, which a leading newline sets apart; or a table.
Blocks = Iterator[str | Sheet]


def sheet(title: str, rows: Iterable[Mapping[Any, Any]], columns: Columns) -> Sheet:
    """Return some columns of some rows. Text stays as it is, and a missing value is a dash."""
    specs = {
        key: (column, "") if isinstance(column, str) else column for key, column in columns.items()
    }
    cells = [[_cell(row.get(key), style) for key, (_, style) in specs.items()] for row in rows]
    of_words = [at for at, (_, style) in enumerate(specs.values()) if style == WORDS]
    return Sheet(title, [heading for heading, _ in specs.values()], cells, of_words)


def _cell(value: Any, style: Style) -> str:
    if not style or absent(value) or isinstance(value, str):
        return figure(value)
    return format(value, style) if isinstance(style, str) else style(value)


def styled(columns: Mapping[Any, str], style: Style) -> dict[Any, Any]:
    """Give some columns one style."""
    return {key: (heading, style) for key, heading in columns.items()}


def named(rows: Mapping[Any, Mapping[str, Any]]) -> list[Result]:
    """Return rows that are held by name as a list, each with its ``name``."""
    return [{"name": name, **row} for name, row in rows.items()]


def at(lists: Mapping[str, Any], position: int) -> Result:
    """Return one year of an object of lists by year."""
    return {key: lists[key][position] for key in ("year", "estimate", *BAND) if key in lists}


def absent(value: Any) -> bool:
    """Return whether a value is missing."""
    return value is None or (isinstance(value, float) and math.isnan(value))


def figure(value: Any) -> str:
    """Return a value as a table shows it."""
    if absent(value):
        return "-"
    if type(value).__name__ == "bool":
        return "yes" if value else "no"
    if not isinstance(value, Real):
        return str(value)
    number = float(value)
    return f"{number:,.0f}" if 1000 <= abs(number) < 1e12 else f"{number:.4g}"


def unrounded(value: Any) -> str:
    """Return a value with every digit, as data and years need."""
    is_number = isinstance(value, Real) and type(value).__name__ != "bool"
    return f"{value:.12g}" if is_number else figure(value)


def words(name: str) -> str:
    """Return a name as a heading."""
    return name[:1].upper() + name[1:].replace("_", " ")


def animals(result: Result) -> Blocks:
    """Yield a fit's abundance, with that of any stages, in every tenth year."""
    whole, stages = result["abundance"], result.get("stages", {})
    centre, years = "median" if "median" in whole else "estimate", whole["year"]
    rows = [
        at(whole, i) | {name: stage[centre][i] for name, stage in stages.items()}
        for i, year in enumerate(years)
        if i in (0, len(years) - 1) or not year % 10
    ]
    columns: Columns = {"year": ("year", str), centre: "all", **LIMITS, **{s: s for s in stages}}
    yield sheet(f"Animals before the hunt ({centre})", rows, columns)
