"""Whether a series' counts are numbers of animals."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.findings import Finding, is_at_least, with_code
from sealbayes.data.headers import unit_in_words, unit_of
from sealbayes.data.indices import alone
from sealbayes.data.series import Series

# An estimate of a stock may have decimals, but no stock that is estimated is as small as this.
_SMALL = 10
# A year's mean is of at most the first number of counts. A mean of up to the second may well be
# a short decimal, as 7/2 is.
_MOST_REPEATS, _FEW_REPEATS = 366, 8
_MOST_STEPS = 1_000
# No log of a count, and no percentage, is usually as large as this.
_LARGEST = {"logs": 30, "percent": 1_000}
NOT_ANIMALS = "not_animals"


def unit_of_counts(title: str, counts: Array) -> str | None:
    """Return the unit that a header names, unless the counts are too large to be in it."""
    unit, seen = unit_of(title), counts[counts > 0]
    is_overruled = unit in _LARGEST and seen.size and np.median(seen) > _LARGEST[unit]
    return None if is_overruled else unit


def not_animals(series: Series) -> Iterator[Finding]:
    """Bar advice from counts that are not animals, unless the reader has done so."""
    is_said = any(is_at_least(note, "not_for_use") for note in with_code(series.notes, NOT_ANIMALS))
    if not is_said and (why := why_not_animals(series)):
        text = f"The counts are not numbers of animals: {why}. A catch needs the stock in animals."
        yield Finding(NOT_ANIMALS, text, "not_for_use")


def why_not_animals(series: Series) -> str | None:
    """Say in a clause why the counts are not numbers of animals, or return None if they are.

    The header decides first: an index, a density, a weight, a share, logs or thousands. Then the
    values do: small fractions are no animals, unless they are means of whole counts.
    Of a series with indices, only the totals are judged.
    """
    if not (series := alone(series)).count.size:
        return None
    if unit := unit_of_counts(series._count_name, series.count):
        return f"the column {series._count_name!r} is {unit_in_words(unit)}"
    if base := _base_year(series):
        return f"the count of {base} is exactly 100, like the base of an index"
    seen = series.count[series.count > 0]
    fractions = seen[~_is_whole(seen)]
    if 2 * fractions.size <= seen.size or np.median(seen) >= _SMALL or _are_means(fractions):
        return None
    example = np.sort(fractions)[fractions.size // 2]
    return f"the counts are small fractions such as {example:.3g}, like an index or a density"


def _base_year(series: Series) -> int | None:
    """Return a year whose count is 100, if the header names it, or it starts a run of decimals."""
    years = series.count_year[series.count == 100].tolist()
    bases = [int(year) for year in re.findall(r"\d{4}", series._count_name)]
    if years and np.mean(_is_whole(series.count * 6)) < 0.5:
        bases.append(series.count_year[0])
    return next((year for year in years if year in bases), None)


def without_place_names(sites: Mapping[str, Series]) -> dict[str, Series]:
    """Drop the headers that only seem to name a unit, as "Log Point" does in a wide table.

    A unit is believed if every site's header has one.
    """
    if all(unit_of(series._count_name) for series in sites.values()):
        return dict(sites)
    return {
        site: replace(series, _count_name="") if unit_of(series._count_name) else series
        for site, series in sites.items()
    }


def common_step(counts: Array) -> float:
    """Return the greatest common divisor of the counts, which need not be whole.

    It scales with their unit, and is at least a thousandth of the least count above zero.
    """
    values = np.unique(counts[counts > 0])
    if not values.size:
        return 1.0
    steps = values[0] / np.arange(1, _MOST_STEPS + 1)
    for value in values:
        steps = steps[_is_whole(value / steps)]
        if not steps.size:
            return float(values[0] / _MOST_STEPS)
    return float(steps[0])


def in_steps(sites: Mapping[str, Series]) -> tuple[dict[str, Series], float]:
    """Return the sites of an index in their common step, and that step.

    A site cannot tell the unit by itself if its values are all zeros, or happen to be whole.
    """
    step = common_step(np.concatenate([series.count for series in sites.values()]))
    return {
        site: replace(series, count=series.count / step, se=series.se / step, _count_name="index")
        for site, series in sites.items()
    }, step


def _is_whole(values: Array) -> Array:
    return np.abs(values - np.round(values)) <= 1e-12 * values


def _are_means(fractions: Array) -> bool:
    """Tell ratios such as 7/2 and 13/11 from numbers that were written to a few decimals."""
    fits = _is_whole(fractions[:, None] * np.arange(1, _MOST_REPEATS + 1))
    if not fits.any(axis=1).all():
        return False
    return bool(fits[:, :_FEW_REPEATS].any(axis=1).all() or not _is_whole(fractions * 1e8).all())
