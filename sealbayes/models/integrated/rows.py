"""The rows of a table that one part of the model reads, with errors that name the place."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from typing import NoReturn

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_COUNTS, as_tuple
from sealbayes.common.names import listed
from sealbayes.data.series import Columns
from sealbayes.data.stock_tables import (
    LINE,
    as_label,
    errors_name,
    matching,
    open_ages_name,
    rows_in_words,
)
from sealbayes.models.integrated.sections import SEXES, Source, Uncertain

_LAST_YEAR, _OLDEST = 9999, 200


class Rows:
    """`place` is the section of the model that asks for them."""

    def __init__(self, tables: Mapping[str, Columns], source: Source, place: str) -> None:
        self.source, self.place, name = source, place, table_name(source)
        if name not in tables:
            have = ", ".join(tables) or "none"
            raise InputError(f"{place}: there is no table {name!r} (the tables: {have}). Add it.")
        self._columns = dict(tables[name])
        self.notes: list[str] = []
        for column, wanted in source.where.items():
            values = self._column(column)
            for value in as_tuple(wanted):
                if not matching(values, value).any():
                    self.fail(f"no row has {column} = {as_label(value)}. Correct `where`")
            self.keep(matching(values, wanted))
        if source.years is not None:
            self.keep((source.years[0] <= self.year) & (self.year <= source.years[1]))
        if not len(self):
            self.fail("no row is left to use. Correct `years`, or fill the table")

    def __len__(self) -> int:
        return len(self._columns[LINE])

    def has(self, column: str) -> bool:
        """Tell whether there is such a column, in any case."""
        return column.lower() in map(str.lower, self._columns)

    def keep(self, rows: Array) -> None:
        """Drop the other rows."""
        self._columns = {name: values[rows] for name, values in self._columns.items()}

    def leave_out(self, rows: Array, why: str) -> None:
        """Drop these rows, and say so."""
        if rows.any():
            lines = rows_in_words(self._columns[LINE][rows])
            text = f"{self.place}, in {table_name(self.source)}: rows not used, {why}: {lines}."
            self.notes.append(Finding("rows_not_used", text, "note"))
            self.keep(~rows)

    @property
    def year(self) -> Array:
        """Each row's year."""
        return self.whole(self.source.year, _LAST_YEAR).astype(int)

    def text(self, column: str) -> Array:
        """Return a column as lower-case text."""
        return np.array([as_label(cell) for cell in self._column(column).tolist()], dtype=str)

    def numbers(self, column: str, least: float = 0.0, most: float = math.inf) -> Array:
        """Return a column of numbers in a range, with NaN for an empty cell."""
        values = self._column(column)
        if values.dtype.kind != "f":
            wrong = [not _is_number(cell) for cell in values]
            self.refuse(np.array(wrong, bool), column, "is not a number. Correct it, or empty it")
            values = np.array([float(cell or "nan") for cell in values])
        limits = f"at least {least:g}" if most == math.inf else f"from {least:g} to {most:g}"
        limits = limits if least > -math.inf else "finite"
        wrong_size = (values < least) | (values > most) | np.isinf(values)
        self.refuse(wrong_size, column, f"must be {limits}. Correct it, or empty it if unknown")
        return values

    def ages(self, column: str) -> Array:
        """Return a column of ages in years."""
        return self.whole(column, _OLDEST).astype(int)

    def open_ages(self, column: str) -> Array:
        """Tell which rows have an age such as 8+."""
        return self._columns.get(open_ages_name(column), np.zeros(len(self))) == 1

    def standard_errors(self, section: Uncertain, column: str) -> Array:
        """Return the SEs of a column, NaN where there is none."""
        values = self.numbers(column)
        if isinstance(section.cv, float):
            return section.cv * values
        if self.has(found := errors_name(column, section.errors)):
            return self.numbers(found)
        # The tables of a series, a stock or an older saved fit have a plain column se or cv.
        if section.errors.keys() - {"se", "cv"}:
            self.fail("its limits have not been read. Give the model the tables themselves")
        se = None if section.se == "none" else section.se
        if se or (section.cv is None and self.has("se")):
            return self.numbers(se or "se")
        if section.cv or self.has("cv"):
            return self.numbers(section.cv or "cv", 0, 2) * values
        return np.full(len(self), np.nan)

    def sexes(self, column: str) -> Array:
        """Return 0 for a female, 1 for a male and -1 for any other cell."""
        text = self.text(column)
        return np.select([np.isin(text, (sex[0], sex, f"{sex}s")) for sex in SEXES], [0, 1], -1)

    def whole(self, column: str, most: float = math.inf) -> Array:
        """Return a column of whole numbers without gaps."""
        values = self.numbers(column, 0, most)
        self.refuse(values % 1 != 0, column, "must be a whole number. Correct it")
        return values

    def with_values(self, *columns: str) -> Rows:
        """Drop the rows in which all these columns are empty, as nothing was observed there."""
        is_empty = np.all([np.isnan(self.numbers(name, -math.inf)) for name in columns], axis=0)
        self.leave_out(is_empty, f"as {columns[0]!r} is empty")
        if not len(self):
            self.fail(f"the column {columns[0]!r} is empty. Name another, or drop this section")
        return self

    def observing(self, *columns: str) -> Rows:
        """Keep the rows with values, each of which is an item of the likelihood."""
        if len(self.with_values(*columns)) > MAX_COUNTS:
            self.fail(f"there are {len(self):,} rows, and the limit is {MAX_COUNTS:,}. Pool some")
        return self

    def with_animals(self, *columns: str) -> Rows:
        """Drop the samples in which these columns hold no animal."""
        is_empty = ~np.any([self.whole(column) for column in columns], axis=0)
        self.leave_out(is_empty, "as they hold no animal")
        if not len(self):
            self.fail("no animal was sampled. Name other columns, or drop this section")
        return self

    def require_one(self, *columns: str) -> None:
        """Refuse rows about different animals, where each would be taken to be about them all."""
        for column in filter(self.has, columns):
            if (kinds := np.unique(self.text(column))).size > 1:
                self.fail(
                    f"the rows differ in {column} ({listed(kinds, 4)}), which this section does "
                    "not read. Sum them, or give each its own section, with `where`"
                )

    def require_same_sex_and_region(self, regions: Sequence[str]) -> None:
        """Refuse a row that names another sex, or another of the regions, than its section does."""
        remedy = "Give each its own section, with `where` and"
        if (sex := getattr(self.source, "sex", None)) and self.has("sex"):
            other = self.sexes("sex") == 1 - SEXES.index(sex)
            self.refuse(other, "sex", f"would be taken as {sex}. {remedy} `sex`")
        if len(regions) > 1 and self.has("region"):
            region = getattr(self.source, "region", None) or ""
            others = [name.lower() for name in regions if name.lower() != region.lower()]
            fault = f"would be taken as {region or 'all regions'}. {remedy} `region`"
            self.refuse(np.isin(self.text("region"), others), "region", fault)

    def positions(self, years: Array, lag: int = 0) -> Array:
        """Return the place among the model's years of the year that each row bears on."""
        at, span = self.year + lag - years[0], f"{years[0]}-{years[-1]}"
        fault = f"lies outside the model's years, {span}. Widen those, or set `years` here"
        self.refuse((at < 0) | (at >= years.size), self.source.year, fault)
        return at

    def refuse(self, faulty: Array, column: str, fault: str) -> None:
        """Raise an error about the first faulty row, if there is one."""
        if faulty.any():
            row = int(faulty.argmax())
            value = self._column(column)[row].item()
            cell = " ".join(value.split())[:60] if isinstance(value, str) else as_label(value)
            cell = cell or "an empty cell"
            self.fail(f"{cell}, in column {column!r} of row {self._columns[LINE][row]}, {fault}")

    def _column(self, name: str) -> Array:
        alike = [title for title in self._columns if title.lower() == name.lower()]
        if not alike:
            have = listed((title for title in self._columns if title[:1] != "_"), 30)
            self.fail(f"there is no column {name!r} (the columns: {have}). Name the right one")
        return self._columns[name if name in alike else alike[0]]

    def fail(self, text: str) -> NoReturn:
        """Raise an error that names the section and its table."""
        raise InputError(f"{self.place}, in {table_name(self.source)}: {text}.")


def table_name(source: Source) -> str:
    """Return the name under which the data hold a source's table."""
    return source.table if source.sheet is None else f"{source.table} [{source.sheet}]"


def _is_number(text: str) -> bool:
    try:
        float(text or "nan")
    except ValueError:
        return False
    return True
