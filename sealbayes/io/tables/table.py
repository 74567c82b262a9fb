"""A table of text cells that remembers where each one came from."""

from __future__ import annotations

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from itertools import pairwise

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, Severity
from sealbayes.common.limits import MAX_YEARS
from sealbayes.common.names import listed
from sealbayes.io.tables import dates, numbers
from sealbayes.io.tables.names import EXACT, Role, column_key

Row = tuple[int, list[str]]
Sheets = dict[str, list[Row]]
# So many rows show what a sheet holds.
HEAD_ROWS = 20
# These may be thousands, millions or a slip for a digit, unless other letters mark footnotes too.
_DOUBTFUL_MARKS = {"k", "m", "o", "l", "e"}


class TableFault(InputError):
    """A fault of a whole table, and not of some of its rows."""


class MissingColumn(TableFault):
    """A table lacks a column of some name."""


class Habits:
    """A file's conventions for numbers, worked out only if some column is ambiguous."""

    def __init__(self, rows: Sequence[Sequence[str]]) -> None:
        """Keep the rows for later."""
        self._rows = rows

    @cached_property
    def decimal_marks(self) -> set[str]:
        """The decimal marks that some cell proves."""
        return numbers.decimal_marks(cell for row in self._rows for cell in row)

    @cached_property
    def has_lettered_footnotes(self) -> bool:
        """Whether numbers carry letters that can be nothing but footnotes."""
        parts = map(numbers.split_footnote, {c for row in self._rows for c in row if c[-1:] >= "a"})
        marks = {mark for bare, mark in parts if mark.isalpha() and numbers.is_number(bare)}
        return bool(marks - _DOUBTFUL_MARKS)


@dataclass
class Table:
    """A header and rows of text, with the notes that reading them has gathered.

    `lines` numbers each row as the user's editor does; `decimal` is None if not known.
    """

    source: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ","
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    # The columns that have been found by name.
    found: set[int] = field(default_factory=set)
    missing: tuple[str, ...] = ()
    season: str | None = None
    # The file has these rows as its columns, which `lines` then numbers.
    is_transposed: bool = False
    footers: list[Row] = field(default_factory=list)
    # The rows above the header.
    titles: list[Row] = field(default_factory=list)
    # The conditions of `where` that name no column; they may name the sites of a wide table.
    unmet: Mapping[str, tuple[str, ...]] = field(default_factory=dict)
    habits: Habits | None = None
    # For each row that became a column, the cells that stood beside it, by their headers.
    beside: Mapping[str, Mapping[str, str]] = field(default_factory=dict)
    # Its sheet in a workbook, and the first rows of the other sheets.
    sheet: str | None = None
    other_sheets: Mapping[str, Sequence[Row]] = field(default_factory=dict)

    def part(self, rows: Sequence[int], source: str | None = None) -> Table:
        """Return some of the rows. Their numbers are still read by the whole file's conventions."""
        return replace(
            self,
            source=source or self.source,
            rows=[self.rows[at] for at in rows],
            lines=[self.lines[at] for at in rows],
            notes=[*self.notes],
            found={*self.found},
            habits=self.file_habits,
        )

    def cells(self, column: int) -> list[str]:
        """Return a column's text."""
        return [row[column] for row in self.rows]

    def name(self, column: int) -> str:
        """Return a column's header, or its number if it has none."""
        return self.header[column] or f"column {column + 1}"

    @property
    def remarks(self) -> list[tuple[int, str]]:
        """The number and the text of each row above the header, and of each footer."""
        rows = (*self.titles, *self.footers)
        return [(line, " ".join(filter(None, cells))[:200]) for line, cells in rows]

    @property
    def missing_words(self) -> set[str]:
        """What stands for a missing value here, in lower case."""
        return {*numbers.MISSING, *(code.lower() for code in self.missing)}

    def note(self, text: str, code: str, severity: Severity = "note") -> None:
        """Record an assumption or a doubt, once."""
        if text not in self.notes:
            self.notes.append(Finding(code, text, severity))

    def find(self, name: str) -> int | None:
        """Return the position of the column of this name or number, or None if there is none."""
        key = column_key(name)
        found = [i for i, title in enumerate(self.header) if title == name] or [
            i for i, title in enumerate(self.header) if key and column_key(title) == key
        ]
        if len(found) > 1:
            raise TableFault(
                f"{self.source}: two columns are named {name!r}. Rename one, or give its number "
                f"in place of the name: {listed([at + 1 for at in found])}."
            )
        if not found and re.fullmatch(r"[1-9]\d{0,4}", name) and int(name) <= len(self.header):
            found = [int(name) - 1]
        self.found.update(found)
        return found[0] if found else None

    def note_unused(self) -> None:
        """Note the columns that nothing has asked for."""
        free = (at for at in range(len(self.header)) if at not in self.found)
        if left := [self.name(at) for at in free if self.header[at] or self.holds_data(at)]:
            self.note(f"Columns not used: {listed(left, 30)}.", "columns_not_used")

    def holds_data(self, column: int) -> bool:
        """Tell whether a column has anything in it but the rows' numbers, as R and pandas write."""
        cells = self.cells(column)
        return any(cells) and (column > 0 or not all(map(str.isdecimal, cells)))

    def find_any(self, names: Sequence[str]) -> int | None:
        """Return the position of the one column that has any of these names."""
        found = sorted({at for name in names if (at := self.find(name)) is not None})
        if len(found) > 1:
            titles = " and ".join(repr(self.header[at]) for at in found)
            raise TableFault(f"{self.source}: {titles} name the same thing. Rename one.")
        return found[0] if found else None

    def require_any(self, names: Sequence[str], option: str = "") -> int:
        """Return the position of a column that must be there under one of these names."""
        found = self.find_any(names)
        if found is None:
            raise missing_column(self.source, names[0], self.header, option)
        return found

    def require(self, name: str, option: str) -> int:
        """Return the position of a column that must be there."""
        if not isinstance(name, str):
            raise TableFault(f"{option} must be the name of a column, not {name!r}.")
        return self.require_any([name], option)

    def pick(self, role: Role) -> int:
        """Return the column that the user named for a role, or else the likeliest by its name."""
        if role.given or any(role.rank(title) == EXACT for title in self.header):
            return self.require(role.name, role.option)
        ranks = {at: rank for at, title in enumerate(self.header) if (rank := role.rank(title))}
        held = [at for at in ranks if any(role.holds(row[at]) for row in self.rows[:20])]
        ranks = {at: ranks[at] for at in held} or ranks
        best = max(ranks.values(), default=0)
        return self.only(role, [at for at, rank in ranks.items() if rank == best])

    def only(self, role: Role, columns: Sequence[int], advice: str = "") -> int:
        """Return the one column that could have a role; never choose among several."""
        if not columns:
            raise missing_column(self.source, role.name, self.header, role.option, advice)
        if len(columns) > 1:
            titles = [self.header[at] for at in columns]
            shown = [f"{self.header[at]!r}" for at in columns]
            if len(set(titles)) < len(titles):
                shown = [f"{at + 1} ({self.header[at]!r})" for at in columns]
            raise TableFault(
                f"{self.source}: more than one column could be the {role.name}: {listed(shown)}. "
                + (f"Name one with {role.option}{advice}." if role.option else "Rename one.")
            )
        self.found.add(columns[0])
        if role.rank(title := self.header[columns[0]]) != EXACT:
            self.note(f"Column {title!r} is read as the {role.name}.", "column_read_as")
        return columns[0]

    def fault(self, row: int, column: int, text: str) -> InputError:
        """Return an error that points at one cell."""
        cell = self.rows[row][column]
        if len(cell) > 40:
            cell = f"{cell[:40]}..."
        shown = repr(cell) if cell else "an empty cell"
        place = [self.lines[row], repr(self.header[column])][:: -1 if self.is_transposed else 1]
        return InputError(f"{self.source}, row {place[0]}, column {place[1]}: {shown} {text}")

    def refuse(self, faulty: Array, column: int, text: str) -> None:
        """Raise an error at the first faulty row, if there is one."""
        if faulty.any():
            raise self.fault(int(np.argmax(faulty)), column, text)

    def numbers(
        self,
        column: int,
        percent: bool = False,
        cells: Sequence[str] | None = None,
        signed: bool = False,
    ) -> Array:
        """Return a column, or `cells` cut from it, as numbers: NaN where missing.

        A % sign is text unless `percent`. If `signed`, negative values are ordinary ones.
        """
        cells = self.cells(column) if cells is None else cells
        plain = numbers.parse_plain(cells, self.decimal)
        values = np.array(self._parsed(column, cells, percent) if plain is None else plain, float)
        for code in self.missing:
            coded = values == numbers.parse_ungrouped(code)
            if not coded.any():
                continue
            others = values[~coded & (values < 0)]
            if signed and others.size and 3 * others.min() < values[coded][0] < 0:
                self.note(
                    f"In column {self.header[column]!r}, {code} is a value like its others.",
                    "missing_values",
                )
            else:
                values[coded] = np.nan
                self.note(
                    f"In column {self.header[column]!r}, {code} is read as missing.",
                    "missing_values",
                )
        return values

    def _parsed(self, column: int, cells: Sequence[str], percent: bool) -> list[float]:
        codes = {code.casefold() for code in self.missing if numbers.is_word(code)}
        parts = [("", "") if c.casefold() in codes else numbers.split_footnote(c) for c in cells]
        decimal = self.decimal or self._decimal_mark(column, [bare for bare, _ in parts])
        values = []
        for row, (bare, mark) in enumerate(parts):
            value = numbers.parse(bare, decimal) if percent or "%" not in bare else None
            if value is None or (
                mark in _DOUBTFUL_MARKS and not self.file_habits.has_lettered_footnotes
            ):
                text = "is not a number. Correct it; if it means missing, say so with --missing."
                raise self.fault(row, column, text)
            values.append(value)
        if marked := [cell for cell, (_, mark) in zip(cells, parts, strict=True) if mark]:
            self.note(
                f"Footnote marks are dropped from column {self.header[column]!r}: "
                f"{listed(sorted(marked), 5)}.",
                "footnotes_dropped",
            )
        return values

    @property
    def file_habits(self) -> Habits:
        """The habits of the file that these rows are from."""
        self.habits = self.habits or Habits(self.rows)
        return self.habits

    def _decimal_mark(self, column: int, cells: Sequence[str]) -> str:
        proved = numbers.decimal_marks(cells)
        if len(proved) == 1:
            return proved.pop()
        unsure = [row for row, cell in enumerate(cells) if numbers.is_ambiguous(cell)]
        if not unsure:
            return "."
        example, marks = min(cells[row] for row in unsure), self.file_habits.decimal_marks
        # Whole numbers of three digits beside 1.234 look like counts with a thousands point.
        mixed = any(len(cell) == 3 and cell.isdecimal() for cell in cells)
        has_points = self.delimiter not in ";" and "." in example and not (marks or mixed)
        if len(marks) == 1:
            (mark,) = marks
        elif self.delimiter == "," or has_points:
            mark = "."
        else:
            text = (
                "could hold a decimal mark or a thousands separator. "
                "Name the decimal mark with --decimal . or --decimal ,"
            )
            raise TableFault(*self.fault(unsure[0], column, text).args)
        if "," in example or mark == "," or marks != {"."} or mixed:
            self.note(
                f"In column {self.header[column]!r}, {example} was read as "
                f"{numbers.parse(example, mark):g}; --decimal changes that.",
                "decimal_mark",
            )
        return mark

    def years(self, column: int) -> Array:
        """Return a column of calendar years, from numbers, seasons or dates."""
        cells = self.cells(column)
        found = dates.years_of(cells, are_dates="date" in self.header[column].lower())
        if None in found:
            text = "is not a year. Write it as 2003, as a season such as 2003/04, or as a date."
            raise self.fault(found.index(None), column, text)
        late = self.season == "end"
        whole = [year + (late and form == "season") for year, form in filter(None, found)]
        if any(form for _, form in filter(None, found)):
            self._note_forms(cells, [form for _, form in filter(None, found)], whole)
        years = np.array(whole)
        self._check_span(column, years)
        return years

    def _check_span(self, column: int, years: Array) -> None:
        """Refuse too long a run of years, and note a long gap in it."""
        present = sorted(set(years.tolist()))
        if present[-1] - present[0] >= MAX_YEARS:
            farthest = np.abs(years - np.median(years))
            text = f"makes the series longer than the limit of {MAX_YEARS:,} years. Correct it."
            self.refuse(farthest == farthest.max(), column, text)
        gap, before = max(((b - a, a) for a, b in pairwise(present)), default=(0, 0))
        if present[-1] < 100 and gap > 40:
            self.refuse(years == present[0], column, "lacks its century. Write years in full.")
        if gap > 40:
            self.note(
                f"No row lies between {before} and {before + gap}: check those years.",
                "gap_in_years",
                "warning",
            )

    def _note_forms(self, cells: Sequence[str], forms: Sequence[str], years: Sequence[int]) -> None:
        which, other = ("second", "start") if self.season == "end" else ("first", "end")
        rules = {
            "season": f"A season is taken as its {which} year: {{}} (see --season {other}).",
            "date": "A date is taken as its calendar year: {}.",
            "footnote": "Footnote marks are dropped from the years: {}.",
        }
        for form, rule in rules.items():
            if examples := [
                (y, c) for y, c, f in zip(years, cells, forms, strict=True) if f == form
            ]:
                self.note(rule.format("{1} is {0}".format(*min(examples))), "years_read_as")
        if unsure := [cell for cell in cells if isinstance(cell, dates.NearNewYear)]:
            self.note(
                f"The file names no time zone, so times near New Year may fall in the wrong year. "
                f"They are read as {listed(unsure, 3)}; if that is wrong, save them as dates.",
                "time_zone_unknown",
                "warning",
            )


def too_many_rows(source: str, limit: int) -> InputError:
    """Return the error for a table that is too long to be of one population."""
    return InputError(
        f"{source}: is over the limit of {limit:,} rows for one population. "
        "Pick one with --where, split the sites with --by, or pool the rows."
    )


def missing_column(
    source: str, name: str, header: Sequence[str], option: str, advice: str = ""
) -> InputError:
    """Return the error for a column that is not there."""
    titles = listed(repr(title[:30]) for title in header if title) or "none"
    remedy = f"Rename one, or name it with {option}{advice}." if option else "Rename one."
    if not option and "," not in name and not source.startswith("the table"):
        remedy = f"Rename one, or write #{name}=COLUMN after the file's name."
    return MissingColumn(f"{source}: there is no column {name!r} (columns: {titles}). {remedy}")
