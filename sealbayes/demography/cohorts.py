"""Cohorts rebuilt backwards from their catches: sequential population analysis."""

import numpy as np
from numpy.typing import ArrayLike

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError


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


def cohort_backwards(survivors: ArrayLike, catches: ArrayLike, survival: ArrayLike) -> Array:
    """Rebuild one cohort from its catches, back to the number born.

    Parameters
    ----------
    survivors
        Animals alive a year after the last of the catches; 0 if the cohort had died out.
    catches
        Animals caught at each age from 0, along the last axis.
    survival
        The share that survives the year after each hunt: one number, or one for each age.
        Any argument may have leading axes, such as posterior draws.

    Returns
    -------
    numpy.ndarray
        Animals just before each age's hunt. The first is the births, and the last `survivors`.
    """
    numbers, caught, kept = _cohort("survivors", survivors, catches, survival)
    for age in reversed(range(caught.shape[-1])):
        numbers[..., age] = numbers[..., age + 1] / kept[..., age] + caught[..., age]
    return numbers


def cohort_forwards(births: ArrayLike, catches: ArrayLike, survival: ArrayLike) -> Array:
    """Follow one cohort from birth through its catches: the reverse of `cohort_backwards`.

    Parameters
    ----------
    births
        Animals born.
    catches, survival
        As in `cohort_backwards`.

    Returns
    -------
    numpy.ndarray
        Animals just before each age's hunt, and lastly a year after the last.
    """
    numbers, caught, kept = _cohort("births", births, catches, survival)
    for age in range(caught.shape[-1]):
        left = numbers[..., age] - caught[..., age]
        if np.any(left < -1e-9 * numbers[..., 0]):
            raise InputError(
                f"The catch at age {age} exceeds the animals left. Raise the births or survival."
            )
        numbers[..., age + 1] = np.maximum(left, 0) * kept[..., age]
    return numbers


def _cohort(
    name: str, known: ArrayLike, catches: ArrayLike, survival: ArrayLike
) -> tuple[Array, Array, Array]:
    """Check a cohort's inputs; the first result holds the known number at every age."""
    try:
        start, caught, kept = np.broadcast_arrays(
            np.asarray(known, float)[..., None],
            np.array(catches, float, ndmin=1),
            np.asarray(survival, float),
        )
    except (TypeError, ValueError):
        caught = np.zeros(0)
    if not caught.size or caught.shape[-1] != np.array(catches, ndmin=1).shape[-1]:
        raise InputError(
            f"A cohort takes numbers: its {name}, a catch for each age, and one survival for all "
            "ages or one for each."
        )
    if not all(np.all(np.isfinite(values) & (values >= 0)) for values in (start, caught)):
        raise InputError(f"The {name} and catches must be numbers of animals, at least 0.")
    if not np.all((kept > 0) & (kept <= 1)):
        raise InputError("survival must be above 0 and at most 1 (0.85 for 85%).")
    return np.concatenate([start, start[..., :1]], axis=-1), caught, kept
