"""Vital rates by age, as a Leslie matrix takes them or as a life table has them."""

from __future__ import annotations

import re
from collections.abc import Sequence

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.data.headers import words_of
from sealbayes.io.tables.columns.values import amounts, complete
from sealbayes.io.tables.names import AGE, Role, column_key
from sealbayes.io.tables.numbers import is_number, is_word
from sealbayes.io.tables.table import Row, Table

CLASS_AGE = Role("age", "", (*AGE.names, "x"), AGE.words)
# Each in order of preference. The first are the top row; the others, daughters born at that age.
_TOP_ROW, _BIRTHS = ("fecundity", "fertility", "fx"), ("mx", "bx")
_SURVIVAL, _ALIVE, _DEATHS = ("survival", "sx", "px"), ("lx", "survivorship", "nx"), ("qx",)
_LIVES = (_SURVIVAL[0], *_ALIVE[:2], *_SURVIVAL[1:], *_DEATHS, *_ALIVE[2:])
_SYMBOLS = {name for name in (*_LIVES, *_TOP_ROW, *_BIRTHS) if len(name) == 2}
_WORDS = {name: name for name in (*_LIVES, *_TOP_ROW)} | {"surv": "survival", "fec": "fecundity"}


def _rate_in(title: str) -> str | None:
    """Return the rate that a header names. In "Survival l(x)" the symbol decides."""
    words = words_of(re.sub(r"\b([A-Za-z])(?:\(x\)|[_.]x\b)", r"\1x", title[:60]))
    named = _SYMBOLS.intersection(words) or {_WORDS[word] for word in words if word in _WORDS}
    is_derived = {"se", "sd", "cv", "log", "ln", "lower", "upper", "var"}.intersection(words)
    return named.pop() if len(named) == 1 and not is_derived else None


def names_rates(titles: Sequence[str]) -> bool:
    """Tell whether some labels name both survival and births."""
    named = {_rate_in(title) or column_key(title) for title in titles[:50]}
    return bool(named & {*_LIVES} and named & {*_TOP_ROW, *_BIRTHS, "births"})


def is_life_table(rows: Sequence[Row]) -> bool:
    """Tell whether some first rows are of rates by age, even if they happen to form a square."""
    for at, (_, cells) in enumerate(rows[:20]):
        below = [row for _, row in rows[at + 1 : at + 3] if len(row) == len(cells)]
        # A title may speak of survival and fecundity too.
        if names_rates(cells) and (below or {*map(column_key, cells)} & _SYMBOLS):
            return True
        # A matrix under the corner "age" has its classes' names both above it and beside it.
        ages = [column for column, title in enumerate(cells[:50]) if column_key(title) == "age"]
        is_worded = all(is_word(title) and title.isalpha() for title in filter(None, cells))
        is_square = len(rows) - at - 1 == len(cells)
        if ages and below and is_worded and is_square and all(is_number(b[ages[0]]) for b in below):
            return True
    return False


def _first_of(table: Table, names: Sequence[str], what: str) -> tuple[str, int]:
    for name in names:
        if (at := table.find(name)) is not None:
            return name, at
    for name in names:
        if found := [at for at, title in enumerate(table.header) if _rate_in(title) == name]:
            return name, table.only(Role(name), found)
    raise InputError(
        f"{table.source}: has ages, but no column of {what}. Name one {', '.join(names[:-1])} or "
        f"{names[-1]}, or write #{names[0]}=COLUMN after the file's name."
    )


def rates(table: Table, draw: Array, ages: Array, plus_group: bool) -> tuple[Array, Array]:
    """Return the top row and the survivals (draw, age) of the table's Leslie matrices."""
    place = ages - ages.min()
    births, born = _first_of(table, (*_TOP_ROW, *_BIRTHS), "births")
    # A plus group needs a survival, which survivorship does not give.
    lives, column = _first_of(table, _SURVIVAL + _LIVES if plus_group else _LIVES, "survival")
    values, daughters = amounts(table, column, "survival"), amounts(table, born, "fecundity")
    if births in _BIRTHS:
        _fill_blank_births(table, born, daughters, place, (values == 0) & (lives in _ALIVE))
    top = _by_age(table, born, daughters, draw, place)
    if lives in _ALIVE:
        survival, first_year = _from_survivorship(table, column, values, draw, place, plus_group)
    else:
        table.refuse(values > 1, column, "is above 1. Give survival as a share, or as nx.")
        values = 1 - values if lives in _DEATHS else values
        survival = _from_survival(table, column, values, draw, place, plus_group)
        first_year = np.ones((1, 1))
    if births in _TOP_ROW and lives not in _ALIVE:
        return top, survival
    if births == "fx":
        table.note(
            "'fx' is read as the matrix's top row. If it is births by age, name it mx.",
            "column_read_as",
        )
        return top, survival
    return _top_row(table, table.header[born], top, survival, first_year, ages.min()), survival


def _by_age(table: Table, column: int, values: Array, draw: Array, place: Array) -> Array:
    """Return a column's values as (draw, age). `place` is each row's age less the youngest."""
    grid = np.zeros((draw.max() + 1, place.max() + 1))
    grid[draw, place] = complete(table, column, values)
    return grid


def _fill_blank_births(
    table: Table, column: int, daughters: Array, place: Array, none_alive: Array
) -> None:
    """Read as 0 the blanks before the age of first birth, and where no animal is left."""
    is_blank = np.array([not cell.strip("-\u2013\u2014") for cell in table.cells(column)])
    is_immature = place < place[daughters > 0].min(initial=place.max())
    is_blank &= is_immature | none_alive
    if is_blank.any():
        daughters[is_blank] = 0
        table.note(
            f"An empty {table.header[column]!r} of the youngest or the dead is read as 0.",
            "empty_cells",
        )


def _from_survivorship(
    table: Table, column: int, values: Array, draw: Array, place: Array, plus_group: bool
) -> tuple[Array, Array]:
    """Return the survivals (draw, age) from lx, and the survival to the youngest age."""
    alive = _by_age(table, column, values, draw, place)
    rises = np.diff(alive, prepend=np.inf)[draw, place] > 0
    table.refuse(rises, column, "is above that of the age before, so is no survivorship.")
    survival = np.pad(alive[:, 1:] / np.maximum(alive[:, :-1], 1e-300), ((0, 0), (0, 1)))
    if plus_group and place.any():
        survival[:, -1] = survival[:, -2]
        table.note("The plus group is given the survival of the age before it.", "plus_group")
    return survival, np.minimum(alive[:, :1], 1)


def _from_survival(
    table: Table, column: int, values: Array, draw: Array, place: Array, plus_group: bool
) -> Array:
    """Return the survivals (draw, age) from a column that gives each age's."""
    if not plus_group:
        last = place == place.max()
        values[last & np.isnan(values)] = 0
        text = "leaves the last age alive. Set its survival to 0, or say --plus-group."
        table.refuse(last & (values > 0), column, text)
    survival = _by_age(table, column, values, draw, place)
    if place.max() > 1 and (survival[:, 0] == 1).all() and (np.diff(survival) < 0).all():
        table.note(
            f"Column {table.header[column]!r} is read as each age's survival, but it starts "
            "at 1 and only falls. If it is the share left alive, name it lx.",
            "looks_like_survivorship",
            "serious",
        )
    return survival


def _top_row(
    table: Table, title: str, births: Array, survival: Array, first_year: Array, youngest: int
) -> Array:
    """Turn births by age into the top row: pre-breeding from age 1, and post-breeding from 0."""
    if youngest > 1 or (youngest == 0 and births[:, 0].any()):
        raise InputError(
            f"{table.source}: a life table starts at age 1, or at age 0 with no births. Correct "
            f"that; or if {title!r} is a Leslie matrix's top row, name it fx."
        )
    if youngest == 1:
        if (first_year == 1).all():
            table.note(
                f"With no age 0, {title!r} is read as the daughters that live to age 1.",
                "column_read_as",
            )
        return births * first_year
    table.note(
        f"{title!r} is read as daughters born at each age, and counted just after birth.",
        "column_read_as",
    )
    return survival * np.hstack([births[:, 1:], births[:, -1:]])
