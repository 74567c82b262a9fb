"""What a table's rows say of its catches: the parts of a year's catch, and their unit."""

import re
from collections.abc import Collection, Sequence

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.names import listed
from sealbayes.data.headers import names_removals, names_total, unit_in_words, unit_of, words_of
from sealbayes.io.tables import numbers
from sealbayes.io.tables.columns.values import amounts, codes, repeats
from sealbayes.io.tables.labels import likeness
from sealbayes.io.tables.names import MONTH, MULTIPLES, is_site_column, qualifier_kind
from sealbayes.io.tables.table import Table

# Rows that differ in these are of other animals, or are other reports of the same ones.
_NO_PARTS = {"species", "stock", "population", "taxon", "scientific", "source", "scenario"}
_NO_PARTS |= {"version", "unit", "units", "notes", "note", "comment", "comments", "remarks"}
_NO_CATCH = {"quota", "tac", "effort", "min", "max", "minimum", "maximum", "low", "high", "lower"}
_NO_CATCH |= {"upper", "reported", "corrected", "estimated"}


def note_catch_unit(table: Table) -> None:
    """Warn if a title, a footer or a column of units says that the catches are not animals."""
    said = [
        (f"Row {line}", clause)
        for line, text in table.remarks
        for clause in re.split(r";|\. ", text)
        if any(map(names_removals, words_of(clause)))
    ]
    said += [
        (f"Column {title!r}", cell)
        for at, title in enumerate(table.header)
        if qualifier_kind(title) == "unit"
        for cell in sorted(set(table.cells(at)))
    ]
    for where, text in said:
        # In prose, "100,000" is a number and no unit.
        unit = unit_of(
            re.sub(r"(?<![\w'])(?!1[ ,.]?000 ?[s)])\d[\d ,.]*\d(?![\d,.]*[s)])", "", text)
        )
        if unit and unit in (*MULTIPLES, "weight"):
            table.note(
                f"{where} says that a catch is {unit_in_words(unit)}, yet each is taken as single "
                "animals. Convert them, and remove what says so.",
                "catch_not_animals",
                "caution",
            )


def sum_by_year(
    table: Table, columns: Collection[int], year_column: int, years: Array
) -> dict[int, list[str]]:
    """Replace each row's catch by its year's sum, if labels show the rows to be parts of that.

    Returns the labels by their column. Otherwise the table is left alone, and nothing is returned.
    """
    others = (at for at in range(len(table.header)) if at not in columns)
    labels = {at: table.cells(at) for at in others if _parts_years(table, at, year_column, years)}
    keys = zip(*(map(likeness, cells) for cells in labels.values()), years.tolist(), strict=True)
    if not columns or not labels or repeats(codes(keys)).any():
        return {}
    is_total = np.array([any(map(names_total, row)) for row in zip(*labels.values(), strict=True)])
    position = years - years.min()
    totals = np.bincount(position, is_total)
    if totals.max() > 1:
        return {}
    # A year's own total stands for its parts.
    is_added = is_total == (totals[position] > 0)
    table.rows = [[*row] for row in table.rows]
    for column in columns:
        values = amounts(table, column, "catch")
        sums = np.bincount(position, np.where(is_added, values, 0))[position]
        for row, total in zip(table.rows, sums.tolist(), strict=True):
            row[column] = "" if np.isnan(total) else numbers.Stored(total)
    _note_sums(table, [*labels], years[is_added & ~is_total], bool(is_total.any()))
    return labels


def _parts_years(table: Table, column: int, year_column: int, years: Array) -> bool:
    """Tell whether a column names the parts of a year's catch."""
    title, cells = table.header[column], table.cells(column)
    if len(set(zip(years.tolist(), cells, strict=True))) == np.unique(years).size:
        return False
    if column == year_column:
        return not all(map(str.isdecimal, cells))
    said = {word for cell in set(cells) for word in words_of(cell)}
    if _NO_PARTS.intersection(words_of(title)) or _NO_CATCH & said or not all(cells):
        return False
    if any(map(numbers.is_word, set(cells))):
        return not any(map(unit_of, set(cells)))
    return bool(MONTH.rank(title) or "date" in words_of(title) or is_site_column(title, True))


def _note_sums(table: Table, labels: Sequence[int], years: Array, has_totals: bool) -> None:
    titles = listed([repr(table.name(at)) for at in labels])
    text = f"Each year's catch is the sum of its rows, which differ in {titles}"
    if has_totals:
        text += "; or its row of totals, if it has one"
    table.note(f"{text}.", "catches_summed", "warning")
    held, rows = np.unique(years, return_counts=True)
    if held.size and (fewer := held[rows < np.bincount(rows).argmax()]).size:
        table.note(
            f"Some years have fewer rows of catches than most: {listed(fewer)}. A part that has "
            "no row is taken as 0.",
            "uneven_coverage",
            "serious",
        )
