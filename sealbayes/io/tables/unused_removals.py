"""Removals that no header of a series shows: on other sheets, in other years or under places."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from shlex import quote
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.findings import Finding, reason
from sealbayes.common.names import listed
from sealbayes.data.headers import (
    names_bycatch,
    names_removals,
    removal_headers,
)
from sealbayes.data.removals import adds_up, as_typed, further_columns
from sealbayes.data.series import Series
from sealbayes.io.tables.covariates import Yearly
from sealbayes.io.tables.dates import is_calendar_year
from sealbayes.io.tables.names import COUNT, USUAL, YEAR
from sealbayes.io.tables.numbers import is_number
from sealbayes.io.tables.table import Row, Table


class Search(NamedTuple):
    """The columns named as catches, whether --catch none was said, and the covariates used."""

    names: tuple[str, ...]
    is_declined: bool
    used: Sequence[str]

    def findings(
        self, series: Series, table: Table, caught: Mapping[str, Array], joined: Sequence[Yearly]
    ) -> Iterator[Finding]:
        """Warn of any such removals. `caught` are the named catches of the counts' own table."""
        yield from self._on_other_sheets(table, joined)
        yield from self._in_tables(series, joined)
        yield from self._in_other_years(series, joined)
        yield from self._under_a_heading(series, table, caught)

    def left_out(self, what: str, remedy: str, is_bycatch: bool = False) -> Finding:
        """Say that some removals are not used. That bars advice unless the user has chosen."""
        text = f"Removals are not used: {what}. Unless the catch holds them already, {remedy}."
        if not self.names:
            text = f"Removals are not used: {what}. To use them, {remedy}."
        code = "bycatch_not_used" if is_bycatch else "catch_not_used"
        return reason(code, text, forbids=not (self.names or self.is_declined or is_bycatch))

    def _on_other_sheets(self, table: Table, joined: Sequence[Yearly]) -> Iterator[Finding]:
        """Warn of the workbook's sheets of removals that are not joined to the counts."""
        file = table.source.partition(f", sheet {table.sheet}")[0]
        read = {further.sheet for further in joined if further.file == file}
        for sheet, rows in table.other_sheets.items():
            if sheet not in read and (titles := _removals_on(sheet, rows)):
                remedy = (
                    f"add --covariate-table {quote(f'{file}#{sheet}')} and name them in --catch"
                )
                is_bycatch = all(map(names_bycatch, titles))
                yield self.left_out(f"those of sheet {sheet!r}", remedy, is_bycatch)

    def _in_tables(self, series: Series, joined: Sequence[Yearly]) -> Iterator[Finding]:
        """Warn of the columns of a table named like catches.csv, whose headers may be places."""
        for further in joined:
            title = further.sheet if further.sheet and names_removals(further.sheet) else None
            title = title or further.file.rpartition(".")[0]
            if not names_removals(title) or removal_headers(further.columns):
                continue
            asked = {further.column(str(name)) for name in self.names}
            named = [name for name in further.columns if name in asked]
            left = [
                name
                for name in further_columns(series, self.used)
                if name in further.columns and names_removals(f"{name} catch")
                if np.any(further.columns[name] > 0)
            ]
            parts, rest = ([further.columns[name] for name in some] for some in (named, left))
            caught = np.sum(parts, axis=0)
            # The parts of the total that is used, or the total of the parts, lose nothing.
            if left and not (parts and adds_up(rest, caught)):
                remedy = f"name them with --catch {as_typed([*named, *left])}"
                what = f"{listed(left)}, of {further.source}"
                yield self.left_out(what, remedy, names_bycatch(title))

    def _in_other_years(self, series: Series, joined: Sequence[Yearly]) -> Iterator[Finding]:
        """Warn of a further table's removals that all fall outside the years of the counts."""
        unused = further_columns(series, self.used)
        for further in joined:
            for name in filter(unused.__contains__, removal_headers(further.columns)):
                if np.any(further.columns[name] > 0) and not np.any(series.covariates[name] > 0):
                    what = f"{name}, of {further.source}"
                    yield self.left_out(what, "name them in --catch", names_bycatch(name))

    def _under_a_heading(
        self, series: Series, table: Table, caught: Mapping[str, Array]
    ) -> Iterator[Finding]:
        """Warn of columns such as North and South, over which the row above says "Catch"."""
        headings = table.titles[-1][1] if table.titles and not table.turned else []
        unused, left, heading = further_columns(series, self.used), [], ""
        # What starts the row is the title of the whole table.
        for at, title in enumerate(table.header[1:], start=1):
            heading = "".join(headings[at : at + 1]) or heading
            is_free = title in unused and title in series.covariates and not names_removals(title)
            if is_free and names_removals(heading) and names_removals(f"{title} catch"):
                left.append(title)
        total = np.sum([*caught.values()], axis=0)
        if left and not (caught and adds_up([series.covariates[name] for name in left], total)):
            yield self.left_out(
                listed(left), f"name them with --catch {as_typed([*caught, *left])}"
            )


def _removals_on(sheet: str, rows: Sequence[Row]) -> list[str]:
    """Return the name or the headers by which a sheet holds yearly removals.

    One that has counts of its own is another stock's, or a copy.
    """
    cells = [cell for _, row in rows for cell in row]
    if not any(map(is_calendar_year, cells)) and not any(map(YEAR.rank, cells)):
        return []
    if names_removals(sheet):
        return [sheet]
    titles = [cell for cell in cells if len(cell) <= 40]
    if not any(map(is_number, cells)) or any(COUNT.rank(title) >= USUAL for title in titles):
        return []
    return removal_headers(titles)
