"""Columns in proportion to the stock, each by an unknown factor."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, without_code
from sealbayes.common.limits import MAX_INDICES, as_tuple
from sealbayes.data.headers import unit_of, words_of
from sealbayes.data.series import TOTAL, Series
from sealbayes.data.units import NOT_ANIMALS
from sealbayes.io.tables.columns.covariates import Yearly
from sealbayes.io.tables.columns.uncertainty import (
    ErrorColumns,
    counts_and_errors,
    error_kind,
    errors_in,
    stems_of,
)
from sealbayes.io.tables.names import column_key
from sealbayes.io.tables.table import Table


class Counts(NamedTuple):
    """The years, values and SEs of one series, in order of year."""

    year: Array
    value: Array
    se: Array


def checked_names(given: Any) -> tuple[str, ...]:
    """Check the argument `index`."""
    names = tuple(map(str, as_tuple(given)))
    if len(names) > MAX_INDICES:
        raise InputError(f"A stock takes up to {MAX_INDICES} indices. Sum or drop some.")
    if len({*map(column_key, names)}) < len(names):
        raise InputError("--index names a column twice, which would double its weight. Drop one.")
    return names


def errors_of(table: Table, column: int) -> set[int]:
    """Return the columns whose headers name them as errors of this one, as shore_se does."""
    stems = stems_of(table.header[column]) - {"", "n", "count", "index"}
    stems.add("".join(words_of(table.header[column])))
    return {at for at, (_, stem) in errors_in(tuple(table.header)).items() if stem in stems}


def values_and_errors(
    table: Table, column: int, given: ErrorColumns | None
) -> tuple[Array, Array, list[int]]:
    """Read an index as `counts_and_errors` reads counts.

    `given` is None if the table has other series, to which any plain column of errors may belong.
    """
    others = set() if given else {*errors_in(tuple(table.header))} - errors_of(table, column)
    apart = replace(table, notes=[])
    found = counts_and_errors(apart, column, given or ErrorColumns(), others)
    # An index may be in any unit, though not in logs.
    is_logged = unit_of(table.header[column]) == "logs"
    if is_logged:
        raise InputError(
            f"{table.source}: column {table.header[column]!r} seems to be in logs, and an index "
            "must be in proportion to the stock. Undo the log, and rename the column."
        )
    table.notes += without_code(apart.notes, NOT_ANIMALS, "looks_like_logs")
    return found


def from_further_table(joined: Sequence[Yearly], name: str) -> tuple[str, Counts, list[str]]:
    """Return the header and the values of an index in another table, and the columns used."""
    further, title = next((one, title) for one in joined if (title := one.column(name)))
    if title in further.faults:
        raise InputError(further.faults[title])
    values, stem = further.columns[title], "".join(words_of(title))
    if np.isnan(values).all() or np.any(values < 0):
        raise InputError(
            f"{further.source}: column {title!r} is empty or has a negative value, so it is no "
            "index. It must be in proportion to the stock."
        )
    kinds = {error_kind(other): other for other in further.columns}
    se, used = np.full(values.size, np.nan), [title]
    if column := kinds.get(("se", stem)):
        se, used = further.columns[column], [title, column]
    known = np.flatnonzero(~np.isnan(values))
    return title, Counts(further.first + known, values[known], se[known]), used


def added_to(series: Series, indices: Mapping[str, Counts]) -> Series:
    """Return a series of totals with the indices among its counts."""
    every = {TOTAL: Counts(series.count_year, series.count, series.se), **indices}
    year, count, se = map(np.concatenate, zip(*every.values(), strict=True))
    labels = np.repeat([*every], [one.year.size for one in every.values()])
    order, notes = np.lexsort((labels, year)), [*series.notes]
    for name, one in indices.items():
        if not one.value.any():
            raise InputError(f"{series.source}: the index {name!r} is always 0. Leave it out.")
        if one.year[0] == one.year[-1]:
            text = f"The index {name!r} has one year, so it says nothing of the stock."
            notes.append(Finding("index_of_one_year", text))
    return replace(
        series,
        count_year=frozen(year[order], int),
        count=frozen(count[order]),
        se=frozen(se[order]),
        index=frozen(labels[order], str),
        notes=tuple(notes),
    )
