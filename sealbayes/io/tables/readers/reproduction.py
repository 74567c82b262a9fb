"""Tables of pregnancy samples, fecundity and maturity."""

import re

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.data.headers import names_error
from sealbayes.data.series import Columns
from sealbayes.io.tables.columns.pasted import note_pasted
from sealbayes.io.tables.columns.values import amounts, complete, repeats, whole_ages
from sealbayes.io.tables.table import Table

YEAR_NAMES = ("year", "first_year", "year_start")
SAMPLE_SIZES = ("sample_size", "n_sampled", "examined")
PREGNANT = ("pregnant", "n_pregnant", "number_pregnant", "no_pregnant")
MATURE = ("mature", "proportion_mature", "maturity")
_ERROR_NAMES = ("se", "sd")
# The scatter of Lett, Mohn and Gray's nine rates about their line.
_USUAL_SE = 0.04


def pregnancy(table: Table, years: Array) -> Columns:
    """Read samples of females, pooled or by age, as counts or as rates."""
    first, last, year_column = _periods(table)
    outside = (last < years[0]) | (first > years[-1])
    text = f"is outside the catches of {years[0]}-{years[-1]}. Add catches, or remove the row."
    table.refuse(outside, year_column, text)
    none = np.full(first.size, np.nan)
    age, age_column = none, table.find("age")
    if age_column is None:
        table.note(
            "With no column age, each row is taken as a sample of mature females.",
            "taken_as_mature",
        )
    else:
        age = whole_ages(table, age_column)
        if np.isnan(age).any():
            table.note(
                "A row with no age is taken as a sample of mature females.", "taken_as_mature"
            )
        table.refuse(age == 0, age_column, "is the age of a pup. Give ages from 1.")
        text = "starts a period, but a sample by age must be of one year. Give that year."
        table.refuse((first < last) & ~np.isnan(age), year_column, text)
    if table.find_any(PREGNANT) is None:
        rate_column = table.require_any(("rate", "rate%", "pregnancy_rate", "pregnancy"))
        sampled, rate = none, _shares(table, rate_column)
        se = _errors_of_rates(table, rate)
    else:
        se, (sampled, rate) = none, _counted_rates(table)
    note_pasted(table, table.found - {year_column, age_column})
    kept = ~np.isnan(rate)
    if not kept.any():
        raise InputError(f"{table.source}: has no pregnancy samples. Add them, or leave it out.")
    if not kept.all():
        table.note(
            f"Rows with no females sampled, and so not used: {np.sum(~kept)}.", "rows_not_used"
        )
    if not np.isnan(age[kept]).all():
        oldest = np.nanmax(age[kept])
        assert age_column is not None
        marked = np.array([row[age_column].endswith("+") for row in table.rows])
        text = f"is an open age class below the oldest, {oldest:g}. Only the oldest may be open."
        table.refuse(kept & marked & (age < oldest), age_column, text)
        table.note(
            f"The oldest age sampled, {oldest:g}, is taken as {oldest:g} and over.",
            "open_age_class",
        )
    columns = {"first_year": first, "last_year": last, "age": age}
    columns |= {"sampled": sampled, "rate": rate, "se": se}
    return _sorted({name: values[kept] for name, values in columns.items()})


def _sample_sizes(table: Table) -> int:
    found = table.find_any(("sampled", "n"))
    return table.require_any(("sampled", *SAMPLE_SIZES)) if found is None else found


def _counted_rates(table: Table) -> tuple[Array, Array]:
    columns = _sample_sizes(table), table.require_any(PREGNANT)
    sampled, pregnant = (amounts(table, column, "count") for column in columns)
    for column, values in zip(columns, (sampled, pregnant), strict=True):
        table.refuse(values % 1 > 0, column, "is not a whole number of females. Correct it.")
    table.refuse(pregnant > sampled, columns[1], "exceeds the females sampled. Correct it.")
    table.refuse((pregnant > 0) & np.isnan(sampled), columns[0], "lacks its females sampled.")
    table.refuse((sampled > 0) & np.isnan(pregnant), columns[1], "needs the number pregnant.")
    return sampled, pregnant / np.where(sampled > 0, sampled, np.nan)


def _errors_of_rates(table: Table, rate: Array) -> Array:
    column = table.find_any(_ERROR_NAMES)
    if column is None and (left := [title for title in table.header if names_error(title)]):
        text = f"Errors are not used: {listed(left)}. Give the rates' SEs in a column se."
        table.note(text, "errors_not_used", "caution")
    if column is None and any(
        table.find(name) is not None for name in ("sampled", "n", *SAMPLE_SIZES)
    ):
        column = _sample_sizes(table)
        size = amounts(table, column, "count")
        table.refuse(~np.isnan(rate) & ~(size > 0), column, "cannot be a sample's size.")
        table.note("Each rate's SE is taken as binomial, from its sample size.", "errors_assumed")
        # Half a female of each kind keeps a rate of 0 or 1 from being exact.
        eased = (rate * size + 0.5) / (size + 1)
        return np.sqrt(eased * (1 - eased) / np.where(size > 0, size, np.nan))
    if column is None:
        table.note(
            f"The rates have no SE or sample size, so each gets SE {_USUAL_SE}.",
            "errors_assumed",
            "warning",
        )
        return np.full(rate.size, _USUAL_SE)
    se = _shares(table, column)
    table.refuse(~np.isnan(rate) & ~(se > 0), column, "cannot be a rate's SE. Give one above 0.")
    return se


def fecundity(table: Table) -> Columns:
    """Read the share of mature females giving birth, by year."""
    year_column = table.require_any(("year",))
    year, column = table.years(year_column), table.require_any(("fecundity", "f"))
    values, sd_column = _shares(table, column), table.find_any((*_ERROR_NAMES, "std"))
    sd = np.full(year.size, np.nan) if sd_column is None else _shares(table, sd_column)
    table.refuse(values == 0, column, "would leave no births. Empty it if it is missing.")
    table.refuse(repeats(year), year_column, "comes twice. Give each year one fecundity.")
    kept = ~np.isnan(values)
    if not kept.any():
        raise InputError(f"{table.source}: has no fecundity. Give it for at least one year.")
    return _sorted({"year": year[kept], "fecundity": values[kept], "sd": sd[kept]})


def maturity(table: Table) -> Columns:
    """Read the share of females mature, by sampling period and age."""
    first, last, year_column = _periods(table)
    age_column = table.require_any(("age",))
    age = complete(table, age_column, whole_ages(table, age_column))
    column = table.require_any(MATURE)
    mature = complete(table, column, _shares(table, column))
    table.refuse(repeats(first * 1000 + age), age_column, "comes twice in its period.")
    periods = np.unique(np.column_stack([first, last]), axis=0)
    if (early := periods[1:, 0][periods[1:, 0] <= periods[:-1, 1]]).size:
        raise InputError(f"{table.source}: the period from {early[0]} overlaps another. Part them.")
    for start, _ in periods:
        ages = np.sort(age[first == start])
        if (before := ages[:-1][np.diff(ages) > 1]).size:
            raise InputError(
                f"{table.source}: the period from {start} lacks age {before[0] + 1:g}. Add it."
            )
        if not mature[first == start].any():
            table.refuse(first == start, year_column, "starts a period with no mature females.")
    return _sorted({"first_year": first, "last_year": last, "age": age, "mature": mature})


def _periods(table: Table) -> tuple[Array, Array, int]:
    column, last_column = table.require_any(YEAR_NAMES), table.find_any(("last_year", "year_end"))
    first = table.years(column)
    if last_column is None:
        return first, first, column
    last = table.years(last_column)
    table.refuse(last < first, last_column, "ends its period before it starts. Correct it.")
    return first, last, column


def fractions(table: Table, column: int) -> Array:
    """Return a column in which a percentage, marked in its cell or header, is a share of 1."""
    values = amounts(table, column, "share", percent=True)
    # The 95% of a limit's header is its coverage.
    title = re.sub(r"\d ?%", "", table.header[column])
    percent = np.array(["%" in title + row[column] for row in table.rows])
    if percent.any():
        table.note(
            f"The percentages in column {table.header[column]!r} are read as shares of 1.",
            "column_read_as",
        )
    return np.where(percent, values / 100, values)


def _shares(table: Table, column: int) -> Array:
    values = fractions(table, column)
    table.refuse(values > 1, column, "is above 1. Write a share as a fraction, or with %.")
    return values


def _sorted(columns: dict[str, Array]) -> Columns:
    """Order the rows, so that a result does not depend on how the table was sorted."""
    order = np.lexsort(list(columns.values())[::-1])
    return {name: values[order] for name, values in columns.items()}
