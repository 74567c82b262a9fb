"""From the columns of one table to a `Series`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.names import listed
from sealbayes.data.series import Series
from sealbayes.io.tables import numbers
from sealbayes.io.tables.columns import indices, qualifiers, repeats
from sealbayes.io.tables.columns.catch_rows import note_catch_unit, sum_by_year
from sealbayes.io.tables.columns.covariates import Yearly, aligned, join, read_covariates
from sealbayes.io.tables.columns.pasted import note_misplaced_year, note_pasted
from sealbayes.io.tables.columns.removals import Removals
from sealbayes.io.tables.columns.uncertainty import ErrorColumns, counts_and_errors, error_kind
from sealbayes.io.tables.columns.values import (
    covariate_columns,
    note_zeros,
    require_few_rows,
    yearly_catches,
)
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.names import (
    COUNT,
    EXACT,
    MONTH,
    USUAL,
    YEAR,
    Role,
    column_key,
    is_other_measure,
)
from sealbayes.io.tables.table import Table, TableFault


@dataclass(frozen=True)
class Plan:
    """The checked arguments of `read_series`, which apply to a table or to each site's rows."""

    year: Role = YEAR
    count: Role = COUNT
    errors: ErrorColumns = field(default_factory=ErrorColumns)
    removals: Removals = field(default_factory=Removals)
    joined: list[Yearly] = field(default_factory=list)
    not_counts: tuple[str, ...] = ()
    repeats: bool = False
    yearly: str | None = None
    index: tuple[str, ...] = ()

    @classmethod
    def of(
        cls,
        layout: Layout,
        year: str | None,
        count: str | None,
        errors: ErrorColumns,
        removals: Removals,
        covariates: Any,
        not_counts: Sequence[str],
        as_repeats: bool,
        yearly: str | None,
        index: Any = None,
    ) -> Plan:
        """Check the arguments of `read_series`, and read its further tables."""
        if yearly is not None:
            require_choice("yearly", yearly, repeats.RULES)
            if as_repeats:
                raise InputError("--yearly leaves no repeats to take. Drop it, or --repeats.")
        return cls(
            YEAR.named(year),
            COUNT.named(count),
            errors,
            removals,
            read_covariates(covariates, layout.for_further_tables(), year, catch=removals.names),
            (not_counts,) if isinstance(not_counts, str) else tuple(not_counts),
            require_flag("repeats", as_repeats),
            yearly,
            indices.checked_names(index),
        )

    @property
    def catch(self) -> tuple[str, ...]:
        """The names of the columns of catches."""
        return self.removals.names

    def columns(self, table: Table) -> tuple[int, Any, list[int]]:
        """Return the columns of the years, the counts (None beside indices alone) and catches."""
        year = table.pick(self.year)
        catches = [table.require(name, "--catch") for name in self._here(table, self.catch)]
        others = [*self.not_counts, *self.errors.named.values(), *self.index]
        if self.index and not self._has_totals(table, others):
            return year, None, catches
        advice = ", or split a wide table with --by. Name further surveys of the stock with --index"
        return year, count_column(table, self.count, advice, others), catches

    def _here(self, table: Table, names: Sequence[str]) -> list[str]:
        """Return those of some columns that must be in this table, as no further one has them."""
        elsewhere = [name for name in names if any(t.column(str(name)) for t in self.joined)]
        return [name for name in names if name not in elsewhere or table.find(name) is not None]

    def _has_totals(self, table: Table, others: Sequence[str]) -> bool:
        """Tell whether a table of indices has a column of totals too."""
        if self.count.given:
            return self.count.name.lower() != "none"
        taken = {*map(column_key, map(str, (*others, *self.catch)))}
        titles = [title for title in table.header if column_key(title) not in taken]
        return any(self.count.rank(title) and not error_kind(title) for title in titles)

    def series(self, table: Table, columns: tuple[int, Any, list[int]] | None = None) -> Series:
        """Return a table's series. `columns` saves looking for them again in each site's rows."""
        chosen = {*table.found}
        year_column, count_column, catch_columns = columns or self.columns(table)
        index_columns = [table.require(name, "--index") for name in self._here(table, self.index)]
        counted = [*([] if count_column is None else [count_column]), *index_columns]
        table = _without_remarks(table, [year_column, *counted, *catch_columns])
        row_year = table.years(year_column)
        if table.season == "end" and all(map(str.isdecimal, table.cells(year_column))):
            text = "The years of the counts are no seasons, so --season end leaves them alone."
            table.note(text, "years_read_as")
        note_misplaced_year(table, row_year)
        keys = set(map(column_key, self.not_counts))
        named = [at for at, title in enumerate(table.header) if column_key(title) in keys]
        values = self._values(table, count_column, index_columns, named)
        used = [year_column, *counted, *catch_columns]
        used += [at for _, _, error_columns in values.values() for at in error_columns]
        if len(set(used)) < len(used):
            raise TableFault(f"{table.source}: one column is named for two purposes. Name it once.")
        # The years' own column may hold dates.
        taken = {*used, *chosen, *named} - {year_column}
        free = [at for at in range(len(table.header)) if at not in taken]
        found = {
            at: self._counted(table, (year_column, at), free, row_year, counts, errors)
            for at, (counts, errors, _) in values.items()
        }
        require_few_rows(table, sum(rows[0].size for rows in found.values()))
        none = *np.zeros((3, 0)), qualifiers.Counted("", ())
        count_year, counts, errors, kind = found.pop(count_column, none)
        years = np.arange(row_year.min(), row_year.max() + 1)
        titles = _titles(table, catch_columns)
        catches = self._catches(table, year_column, catch_columns, row_year)
        covariates, faults = covariate_columns(
            table, {*used, *chosen, *qualifiers.read_columns(table)}, row_year
        )
        notes = join(self.joined, years, covariates, faults)
        caught = set(map(column_key, self.catch))
        covariates = {k: values for k, values in covariates.items() if column_key(k) not in caught}
        series = Series(
            frozen(years, int),
            frozen(count_year, int),
            frozen(counts),
            frozen(errors),
            None,
            covariates,
            table.source,
            table.source,
            (*table.notes, *notes),
            faults,
            _count_name=kind.name,
            _method_changes=kind.changes,
        )
        by_title = dict(zip(titles, catches, strict=True))
        if self.index:
            here = {table.header[at]: indices.Counts(*rows[:3]) for at, rows in found.items()}
            series = self._with_indices(series, table, here, bool(by_title))
        return self.removals.added_to(series, table, by_title, self.joined, self.not_counts)

    def _values(
        self, table: Table, count_column: int | None, index_columns: list[int], named: list[int]
    ) -> dict[int, tuple[Array, Array, list[int]]]:
        """Return each series' values by row, its SEs and their columns, under its own column."""
        found, is_alone = {}, count_column is None and len(index_columns) == 1
        if count_column is not None:
            of_indices = [at for index in index_columns for at in indices.errors_of(table, index)]
            apart = [*named, *of_indices]
            found[count_column] = counts_and_errors(table, count_column, self.errors, apart)
        elif not is_alone and {*self.errors.named.values()} - {"none"}:
            raise TableFault(
                f"{table.source}: --{min(self.errors.named)} is for totals, and there are none. "
                "Head each index's errors with its name, as in shore_se or shore_cv."
            )
        for at in index_columns:
            found[at] = indices.values_and_errors(table, at, self.errors if is_alone else None)
        return found

    def _with_indices(
        self,
        series: Series,
        table: Table,
        found: dict[str, indices.Counts],
        has_catches: bool,
    ) -> Series:
        """Add the indices of this table and of further ones, whose years may go beyond its own."""
        covariates, first = dict(series.covariates), series.years[0]
        for name in [name for name in self.index if name not in self._here(table, self.index)]:
            title, found[title], used = indices.from_further_table(self.joined, name)
            covariates = {key: values for key, values in covariates.items() if key not in used}
        ends = np.concatenate([series.years, *(one.year for one in found.values())])
        years = frozen(np.arange(ends.min(), ends.max() + 1), int)
        if has_catches and years.size > series.years.size:
            raise InputError(
                f"{table.source}: an index runs from {years[0]} to {years[-1]}, beyond the rows "
                "that hold the catches. Add a row with the catch of each of those years."
            )
        covariates = {name: aligned(values, first, years) for name, values in covariates.items()}
        return indices.added_to(replace(series, years=years, covariates=covariates), found)

    def _catches(
        self, table: Table, year_column: int, columns: list[int], years: Array
    ) -> Sequence[Array]:
        """Return each column's catches by year. Where the counts are summed, so are they."""
        if not columns:
            return ()
        note_catch_unit(table)
        rows, summed = replace(table), {}
        # A year's rows may also each repeat its whole catch.
        if self.yearly == "sum" and any(_differ_within_years(table, at, years) for at in columns):
            summed = sum_by_year(rows, columns, year_column, years)
        rows = replace(rows, notes=[]) if summed else table
        return list(yearly_catches(rows, columns, years, self.removals.gaps is not None))

    def _counted(
        self,
        table: Table,
        columns: tuple[int, int],
        free: list[int],
        years: Array,
        counts: Array,
        errors: Array,
    ) -> tuple[Array, Array, Array, qualifiers.Counted]:
        """Return the years, counts and SEs of the rows that have a count, and what was counted."""
        year_column, count_column = columns
        absent = qualifiers.absences(table, count_column, counts)
        counts = np.where(absent, 0, counts)
        if self.yearly == "sum":
            counts[repeats.counted_twice(table, free, counts, years)] = np.nan
        rows = np.flatnonzero(~np.isnan(counts))
        if self.yearly != "peak" and np.unique(years[rows]).size < rows.size:
            filled = replace(table.part(rows.tolist()), notes=table.notes)
            note_pasted(filled, [count_column], has_repeats=True)
        rows = rows[np.lexsort((errors[rows], counts[rows], years[rows]))]
        if not rows.size:
            raise InputError(
                f"{table.source}: column {table.header[count_column]!r} has no counts. "
                "Fill it in, or name another with --count."
            )
        years, counts, errors = years[rows], counts[rows], errors[rows]
        counted = replace(
            table, rows=[table.rows[at] for at in rows], lines=[table.lines[at] for at in rows]
        )
        repeats.note_split_seasons(counted, year_column)
        if not self.yearly:
            repeats.check(counted, free, counts, years, self.repeats)
        is_pooled, others = bool(self.yearly or self.repeats), set(free) - {year_column}
        kind = qualifiers.screened(counted, count_column, others, counts, years, is_pooled)
        if self.yearly:
            repeats.note_pooled(counted, free, years, self.yearly)
            years, counts, errors = repeats.one_a_year(table, self.yearly, counts, errors, years)
        if not absent.any():
            note_zeros(table, count_column, counts, years)
        return years, counts, errors, kind


def _differ_within_years(table: Table, column: int, years: Array) -> bool:
    filled = {pair for pair in zip(years.tolist(), table.cells(column), strict=True) if pair[1]}
    return len(filled) > len({year for year, _ in filled})


def _titles(table: Table, columns: Sequence[int]) -> list[str]:
    """Return the headers of some columns, with the number of any that is not unique."""
    titles = [table.header[at] for at in columns]
    return [
        title if titles.count(title) == 1 else f"{title} (column {at + 1})"
        for at, title in zip(columns, titles, strict=True)
    ]


def count_column(table: Table, role: Role, advice: str, others: Sequence[str] = ()) -> int:
    """Return the column of counts: the one named, or else the only one that could be."""
    if role.given:
        return table.require(role.name, role.option)
    taken = {column_key(str(name)) for name in others}
    free = [at for at, title in enumerate(table.header) if title and at not in table.found]
    # The column named for the errors may hold the counts too, as in 500 (20).
    free = [at for at in free if column_key(table.header[at]) not in taken] or free
    ranks = _with_rivals(table, _count_ranks(table, role, free), free)
    least = EXACT if EXACT in ranks.values() else 1
    column = table.only(role, [at for at, rank in ranks.items() if rank >= least], advice)
    if rivals := [repr(table.header[at]) for at, rank in ranks.items() if USUAL <= rank < least]:
        table.note(
            f"Column {table.header[column]!r} is read as the {role.name}, and not "
            f"{listed(rivals)}; {role.option} changes that.",
            "column_read_as",
        )
    return column


def _count_ranks(table: Table, role: Role, free: list[int]) -> dict[int, int]:
    """Return the rank of each column whose header suggests the counts."""
    ranks = {at: rank for at in free if (rank := role.rank(table.header[at]))}
    # "Pups (SE)" is an error beside "Pups", and "Count method" holds no numbers.
    ranks = {at: rank for at, rank in ranks.items() if not error_kind(table.header[at])} or ranks
    numeric = {
        at: rank
        for at, rank in ranks.items()
        if rank == EXACT or any(row[at][:1].isdigit() for row in table.rows)
    }
    return numeric or ranks


def _with_rivals(table: Table, ranks: dict[int, int], free: list[int]) -> dict[int, int]:
    """Where the best header is a weak sign, add the other columns that could be the counts."""
    if ranks and max(ranks.values()) < USUAL:
        # A name such as "Total" or "Pup Rock" does not outweigh other columns of whole numbers.
        ranks = {at: 1 for at in free if at in ranks or _could_be_counts(table, at)}
    if [column_key(table.header[at]) for at in ranks] == ["n"]:
        # Beside a mean or a maximum, n is as often the number of surveys.
        ranks = ranks | {at: 1 for at in free if _is_summary(table.header[at])}
    return ranks


def _is_summary(title: str) -> bool:
    return column_key(title) in ("mean", "average", "avg", "median", "max", "maximum", "peak")


def _could_be_counts(table: Table, column: int) -> bool:
    title = table.header[column]
    is_known = error_kind(title) or is_other_measure(title) or YEAR.rank(title) or MONTH.rank(title)
    cells = [cell for cell in table.cells(column) if cell.lower() not in numbers.MISSING]
    return not is_known and "".join(cells).isdecimal()


def _without_remarks(table: Table, columns: Sequence[int]) -> Table:
    """Drop the rows that hold only a margin note, or another block of the sheet."""
    if all(row[columns[0]] for row in table.rows):
        return table
    kept = [at for at, row in enumerate(table.rows) if any(row[column] for column in columns)]
    if 0 < len(kept) < len(table.rows):
        lines = sorted(set(table.lines) - {table.lines[at] for at in kept})
        table.note(
            f"Rows with no year and no count are skipped: {listed(lines, 10)}.", "rows_skipped"
        )
        return table.part(kept)
    return table
