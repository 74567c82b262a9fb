"""The data of an integrated assessment: any tables, by name."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.limits import as_tuple
from sealbayes.common.names import listed
from sealbayes.data.series import Columns, Series

# The column of each table that holds a row's number in its file, for messages.
LINE = "_line"
# The table of what each further observation amounts to, under the observation's name.
OBSERVED = "_observed"


class Use(NamedTuple):
    """What one section of a model reads of a table.

    Attributes
    ----------
    place
        The section, for messages.
    columns
        The meaning of each column that it may read: ``pups``, ``count`` and ``rate``, which have
        errors; ``catch``, ``animals``, ``share``, ``covariate``, ``age``, ``year`` or ``label``.
    where, year, years
        The rows that it picks, as in the section.
    is_yearly
        Whether the table must have the column `year`.
    errors
        Those of the keys se, cv, lower, upper, interval and level that the section gives.
    """

    place: str
    columns: Mapping[str, str]
    where: Mapping[str, Any]
    year: str
    years: tuple[int, int] | None
    is_yearly: bool
    errors: Mapping[str, Any]


class Wanted(NamedTuple):
    """A table that a model names, and the sections that read it."""

    file: str
    sheet: str | None
    uses: tuple[Use, ...] = ()


def errors_name(column: str, keys: Mapping[str, Any]) -> str:
    """Name the column that the reader adds for the SEs of another, under a section's keys."""
    return f"_SE of {column}" + "".join(f", {key} {value}" for key, value in keys.items())


def open_ages_name(column: str) -> str:
    """Name the column that the reader adds to mark ages such as 8+, with 1."""
    return f"_{column} and over"


def as_label(value: Any) -> str:
    """Return a cell, or a value of `where`, as the two are compared."""
    if isinstance(value, float):
        return "" if math.isnan(value) else f"{value:.12g}"
    return str(value).strip().lower()


def matching(column: Array, wanted: Any) -> Array:
    """Tell which cells hold a value, or one of several."""
    allowed = set(map(as_label, as_tuple(wanted)))
    return np.array([as_label(cell) in allowed for cell in column.tolist()], bool)


def rows_in_words(numbers: Array) -> str:
    """Write row numbers or years as runs: 2-5, 9."""
    numbers = np.unique(numbers).astype(int)
    runs = np.split(numbers, np.flatnonzero(np.diff(numbers) > 1) + 1)
    return listed((f"{run[0]}-{run[-1]}" if run.size > 1 else run[0] for run in runs), 8)


@dataclass(frozen=True, eq=False, repr=False)
class StockTables(Series):
    """Tables whose columns are numbers or text, which only a model gives a meaning.

    Once a model has read them, the counts are all its counts and estimates of abundance, and the
    catch is what the sources under the quota landed.
    """

    def __repr__(self) -> str:
        return f"<StockTables {self.source}: {len(self.named)} tables>"

    @property
    def named(self) -> dict[str, Columns]:
        """The user's own tables."""
        return {name: table for name, table in self._tables.items() if name != OBSERVED}

    @property
    def shown(self) -> dict[str, Columns]:
        """Those tables, with each column that the reader added if it tells something new."""
        return {name: dict(_informative(columns)) for name, columns in self.named.items()}

    @property
    def _other_observations(self) -> Columns:
        table = self._tables.get(OBSERVED)
        names = dict.fromkeys(table["name"].tolist()) if table else ()
        return {name: table["value"][table["name"] == name] for name in names}  # type: ignore[index]


def _informative(columns: Columns) -> Iterator[tuple[str, Array]]:
    given = [v for title, v in columns.items() if title[:1] != "_" and v.dtype.kind == "f"]
    for title, values in columns.items():
        if title == LINE or title[:1] != "_" or values.dtype.kind != "f":
            yield title, values
        elif (known := ~np.isnan(values)).any() and not any(
            np.array_equal(values[known], other[known]) for other in given
        ):
            yield title[1:], values
