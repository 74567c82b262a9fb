"""A table of text cells that remembers where each one came from."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from sealbayes.core.arrays import Array
from sealbayes.core.errors import InputError
from sealbayes.core.limits import MAX_YEARS
from sealbayes.io import numbers


class MissingColumn(InputError):
    """A table lacks a column of some name."""


def column_key(name: str) -> str:
    """Return a header as it is matched: without case, spaces, underscores or brackets."""
    return "".join(letter for letter in name.casefold() if letter not in " _()[]\u00a0")


@dataclass
class Table:
    """`lines` numbers each row as the user's editor does; `decimal` is None if not known."""

    source: str
    header: list[str]
    rows: list[list[str]]
    lines: list[int]
    delimiter: str = ","
    decimal: str | None = None
    notes: list[str] = field(default_factory=list)
    # The columns that have been found by name.
    found: set[int] = field(default_factory=set)

    def find(self, name: str) -> int | None:
        """Return the position of a column, or None if there is none of that name."""
        found = [i for i, title in enumerate(self.header) if title == name] or [
            i for i, title in enumerate(self.header) if column_key(title) == column_key(name)
        ]
        if len(found) > 1:
            raise InputError(f"{self.source}: two columns are named {name!r}. Rename one.")
        self.found.update(found)
        return found[0] if found else None

    def note_unused(self) -> None:
        """Note the columns that nothing has asked for."""
        if left := [name for at, name in enumerate(self.header) if name and at not in self.found]:
            self.notes.append(f"Columns not used: {', '.join(left)}.")

    def find_any(self, names: Sequence[str]) -> int | None:
        """Return the position of the one column that has any of these names."""
        found = sorted({at for name in names if (at := self.find(name)) is not None})
        if len(found) > 1:
            titles = " and ".join(repr(self.header[at]) for at in found)
            raise InputError(f"{self.source}: {titles} name the same thing. Rename one.")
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
            raise InputError(f"{option} must be the name of a column, not {name!r}.")
        found = self.find(name)
        if found is None:
            raise missing_column(self.source, name, self.header, option)
        return found

    def fault(self, row: int, column: int, text: str) -> InputError:
        """Return an error that points at one cell."""
        cell = self.rows[row][column]
        shown = repr(cell if len(cell) <= 40 else cell[:40] + "...") if cell else "an empty cell"
        where = f"{self.source}, row {self.lines[row]}, column {self.header[column]!r}"
        return InputError(f"{where}: {shown} {text}")

    def refuse(self, faulty: Array, column: int, text: str) -> None:
        """Raise an error at the first faulty row, if there is one."""
        if faulty.any():
            raise self.fault(int(np.argmax(faulty)), column, text)

    def numbers(self, column: int, percent: bool = False) -> Array:
        """Return a column as numbers, NaN where missing. A % sign is text unless `percent`."""
        cells = [row[column] for row in self.rows]
        decimal = self.decimal or self._decimal_mark(column, cells)
        values = [
            numbers.parse(cell, decimal) if percent or "%" not in cell else None for cell in cells
        ]
        text = np.array([value is None for value in values])
        self.refuse(text, column, "is not a number. Correct it, or empty it if it is missing.")
        return np.array(values, dtype=float)

    def years(self, column: int) -> Array:
        """Return a column of calendar years."""
        values = [numbers.parse(row[column].replace(",", "."), ".") for row in self.rows]
        years = np.array([np.nan if value is None else value for value in values])
        bad = ~((years % 1 == 0) & (years >= 0) & (years <= 9999))
        self.refuse(bad, column, "is not a year. Write it as a whole number, such as 2003.")
        if np.ptp(years) >= MAX_YEARS:
            farthest = np.abs(years - np.median(years))
            text = f"makes the series longer than the limit of {MAX_YEARS:,} years. Correct it."
            self.refuse(farthest == farthest.max(), column, text)
        present = np.unique(years)
        gaps = np.diff(present, append=present[-1])
        if present[-1] < 100 and gaps.max() > 40:
            self.refuse(years == present[0], column, "lacks its century. Write years in full.")
        if gaps.max() > 40:
            before = int(present[gaps.argmax()])
            after = before + int(gaps.max())
            self.notes.append(f"No row lies between {before} and {after}: check those years.")
        return years.astype(int)

    def _decimal_mark(self, column: int, cells: Sequence[str]) -> str:
        own = numbers.decimal_marks(cells)
        if len(own) == 1:
            return own.pop()
        unsure = [row for row, cell in enumerate(cells) if numbers.is_ambiguous(cell)]
        if not unsure:
            return "."
        example = cells[unsure[0]]
        marks = numbers.decimal_marks(cell for row in self.rows for cell in row)
        if len(marks) == 1:
            mark = marks.pop()
        elif self.delimiter == "," or (self.delimiter != ";" and "." in example and not marks):
            mark = "."
        else:
            raise self.fault(
                unsure[0],
                column,
                "could hold a decimal mark or a thousands separator. "
                "Name the decimal mark with --decimal . or --decimal ,",
            )
        if "," in example or mark == "," or self.delimiter != ",":
            self.notes.append(
                f"In column {self.header[column]!r}, {example} was read as "
                f"{numbers.parse(example, mark):g}; --decimal changes that."
            )
        return mark


def missing_column(source: str, name: str, header: Sequence[str], option: str) -> InputError:
    """Return the error for a column that is not there."""
    titles = ", ".join(repr(title[:30]) for title in header[:12] if title) or "none"
    remedy = f"Rename one, or name it with {option}." if option else "Rename one."
    return MissingColumn(f"{source}: there is no column {name!r} (columns: {titles}). {remedy}")
