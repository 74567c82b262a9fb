"""Cohorts rebuilt backwards from their catches: sequential population analysis."""

import numpy as np

from sealbayes.core.arrays import Array


def reconstruct(catch: Array, last_year: Array, oldest: Array, mortality: float) -> Array:
    """Return the numbers just before each year's hunt, which precedes natural mortality.

    Parameters
    ----------
    catch
        Animals caught, with the axes (year, age). There is no plus group.
    last_year
        Animals at each age in the last year.
    oldest
        Animals of the oldest age in each year but the last.
    mortality
        Instantaneous natural mortality, a year.

    Returns
    -------
    numpy.ndarray
        Animals, shaped like the catch.
    """
    numbers = np.empty(catch.shape)
    numbers[-1] = last_year
    numbers[:-1, -1] = oldest
    for year in reversed(range(len(catch) - 1)):
        numbers[year, :-1] = numbers[year + 1, 1:] * np.exp(mortality) + catch[year, :-1]
    return numbers


def exploitation_rates(catch: Array, numbers: Array) -> Array:
    """Return the catch over the animals present, or NaN where there were none."""
    rates: Array = np.divide(catch, numbers, out=np.full(catch.shape, np.nan), where=numbers > 0)
    return rates
