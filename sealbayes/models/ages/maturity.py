"""Maturity by year and age, from ogives that were sampled in a few periods."""

import numpy as np

from sealbayes.common.arrays import Array


def by_year(*table: Array, years: Array, ages: int) -> Array:
    """Return the share mature (year, age from 1): constant in a period, linear between them.

    The columns of `table` are each period's first and last year, the age, and the share mature.
    """
    (first, last, age, mature), knots, ogives = table, [], []
    for start in np.unique(first):
        rows = np.flatnonzero(first == start)
        rows = rows[np.argsort(age[rows])]
        ogive = np.interp(np.arange(1, ages + 1), age[rows], mature[rows], left=0)
        for year in np.unique([start, last[rows][0]]):
            knots.append(year)
            ogives.append(ogive)
    return np.array([np.interp(years, knots, at_age) for at_age in np.array(ogives).T]).T.copy()
