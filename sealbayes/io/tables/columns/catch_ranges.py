"""Catches that are unknown, or known only within a range."""

from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.stock_tables import rows_in_words

GAPS = ("unknown", "zero")
# An unknown catch is judged by this many known ones, the nearest in time.
_NEAREST = 6


def gaps_in(catch: Array, years: Array, of_rows: Array) -> Array:
    """Tell which years have no catch, though they lie among those of the rows or of known ones.

    The catch of the last row may be still to come, and so is no gap.
    """
    known = years[~np.isnan(catch)]
    first, stop = known.min(initial=of_rows[0]), known.max(initial=of_rows[-1])
    return np.isnan(catch) & (first <= years) & (years < stop)


def limits(source: str, years: Array, catch: Array, gaps: Array) -> Array:
    """Return the least and the greatest catch of each year, as (2, year).

    One in the `gaps` lies between none and twice the mean of the nearest known ones.
    """
    found, known = np.array([catch, catch]), np.flatnonzero(~np.isnan(catch))
    if gaps.any() and not known.size:
        raise InputError(f"{source}: no year's catch is known. Give some, or drop --catch.")
    for at in np.flatnonzero(gaps):
        nearest = known[np.argsort(np.abs(years[known] - years[at]), kind="stable")[:_NEAREST]]
        found[:, at] = 0, 2 * catch[nearest].mean()
    return found


def widened(
    source: str, years: Array, ends: Array, title: str, upper: Array, given: Array
) -> Array:
    """Return the limits with a column of upper ones. `given` is the whole of the named catches."""
    if (faulty := years[~np.isnan(upper) & (upper < np.nan_to_num(given))]).size:
        raise InputError(
            f"{source}: in {faulty[0]}, column {title!r} is below the catch. It must be the "
            "greatest that the whole catch could be, or empty where the catch is exact."
        )
    return np.array([ends[0], np.where(np.isnan(upper) | np.isnan(ends[0]), ends[1], upper)])


def notes(years: Array, ends: Array, gaps: Array, rule: str | None) -> Iterator[Finding]:
    """Say how the empty cells and the ranges were read."""
    if gaps.any() and rule == "zero":
        text = f"The catches of {rows_in_words(years[gaps])} are not given, and are taken as 0."
        yield Finding("catch_gaps", text, "note")
    elif gaps.any():
        yield Finding(
            "catch_gaps",
            f"The catches of {rows_in_words(years[gaps])} are unknown. Each is taken to lie "
            f"between 0 and about twice the nearest known ones (at most {ends[1, gaps].max():,.0f}"
            "). To give a range instead, use --catch-upper.",
        )
    if (ranged := years[(ends[1] > ends[0]) & ~gaps]).size:
        text = f"The catches of {rows_in_words(ranged)} are known only within a range."
        yield Finding("catch_range", text, "note")
