"""Whether a series' counts are numbers of animals."""

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.data.headers import unit_in_words, unit_of
from sealbayes.data.series import Series

# An estimate of a stock may have decimals, but no stock that is estimated is as small as this.
_SMALL = 10
# A year's mean is of at most so many counts; one of the first few can also be a short decimal.
_MOST_REPEATS, _FEW_REPEATS = 366, 8


def why_not_animals(series: Series) -> str | None:
    """Say in a clause why the counts are not numbers of animals, or return None if they are.

    The header decides first: an index, a density, a weight, a share, logs or thousands. Then the
    values do: small fractions are no animals, unless they are means of whole counts.
    """
    if unit := unit_of(series._count_name):
        return f"the column {series._count_name!r} is {unit_in_words(unit)}"
    return why_not_by_values(series.count)


def why_not_by_values(counts: Array) -> str | None:
    """Say in a clause why these values are not numbers of animals, whatever their header."""
    seen = counts[counts > 0]
    fractions = seen[~_is_whole(seen)]
    if 2 * fractions.size <= seen.size or np.median(seen) >= _SMALL or _are_means(fractions):
        return None
    example = np.sort(fractions)[fractions.size // 2]
    return f"the counts are small fractions such as {example:.3g}, like an index or a density"


def _is_whole(values: Array) -> Array:
    return np.abs(values - np.round(values)) <= 1e-12 * values


def _are_means(fractions: Array) -> bool:
    """Tell ratios such as 7/2 and 13/11 from numbers that were written to a few decimals."""
    fits = _is_whole(fractions[:, None] * np.arange(1, _MOST_REPEATS + 1))
    if not fits.any(axis=1).all():
        return False
    return bool(fits[:, :_FEW_REPEATS].any(axis=1).all() or not _is_whole(fractions * 1e8).all())
