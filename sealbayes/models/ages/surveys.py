"""Pup surveys: their level, whether a model fits them, and the cohorts that they miss."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.data.stock import StockData

# The chance of so poor a fit, below which the model is said to misfit.
_MISFIT = 0.01
# The share of the last total, above which unseen cohorts are warned of.
_MUCH = 0.2


def until(data: StockData, last_year: float) -> StockData:
    """Return the stock without its surveys after a year."""
    kept = data.count_year <= last_year
    return replace(data, count_year=data.count_year[kept], count=data.count[kept], se=data.se[kept])


def error_sd(data: StockData, family: str) -> Array:
    """Return each survey's SD: in animals if `normal`, and in logs if `lognormal`."""
    return data.se if family == "normal" else np.sqrt(np.log1p((data.se / data.count) ** 2))


def residuals(data: StockData, family: str, expected: Array) -> Array:
    """Return how many SDs each survey lies above its expectation."""
    gap = data.count - expected if family == "normal" else np.log(data.count / expected)
    return gap / error_sd(data, family)


def level(data: StockData) -> tuple[Array, float]:
    """Return weights on each year's pups that sum to 1 at the surveys, and the SE of that sum."""
    precision = (data.count / data.se) ** 2
    weights = np.bincount(data.count_index, precision / data.count, data.years.size)
    return weights / precision.sum(), precision.sum() ** -0.5


def misfit(data: StockData, family: str, expected: Array) -> Iterator[str]:
    """Warn if the surveys scatter far more than their errors allow, given draws (draw, survey)."""
    from scipy.special import chdtrc

    if not data.count.size:
        return
    chance = chdtrc(data.count.size, np.sum(residuals(data, family, expected) ** 2, axis=1)).mean()
    if not chance >= _MISFIT:
        scores = residuals(data, family, np.median(expected, axis=0))
        far = ", ".join(map(str, np.unique(data.count_year[np.abs(scores) > 3])))
        misses = f", and it misses by over 3 SD in {far}" if far else ""
        yield Finding(
            "survey_misfit",
            f"The model misfits the pup surveys: chi-square is {math.fsum(scores**2):.0f} on "
            f"{scores.size} surveys{misses}. Its "
            "intervals are too narrow, and any projection or quota from it may be far off. To "
            "allow for more error in the surveys and the vital rates, use --error extra and "
            "--variation.",
            "serious",
        )


def unseen_cohorts(data: Series, draws: Draws, whelping_age: float, varies: bool) -> Iterator[str]:
    """Warn if much of the last total is cohorts that had not whelped by the last survey.

    Pup surveys show a cohort's survival only once it whelps. `varies` is whether the model lets
    pup mortality vary by year.
    """
    if not data.count.size:
        return
    surveyed, last = int(data.count_year.max()), int(data.years[-1])
    oldest = last - surveyed + int(np.ceil(whelping_age)) - 1
    share = np.median(draws["numbers_at_age"][:, :oldest].sum(axis=1) / draws["abundance"][:, -1])
    if share <= _MUCH:
        return
    meaning = (
        "Their survival is that of the model's ordinary years and its covariates, so after worse "
        "years for pups that total is too high."
        if varies
        else "No yearly variation in pup mortality is fitted, so after bad years for pups, as on "
        "poor ice, that total is too high and its interval too narrow. Compare a fit with "
        "pup_mortality in --variation, or with --pup-mortality-covariates."
    )
    yield Finding(
        "unseen_cohorts",
        f"Only pups are counted, and {share:.0%} of the total in {last} is cohorts that no survey "
        f"has seen survive: those born from {last - oldest} on, mostly too young to whelp by the "
        f"last survey ({surveyed}). {meaning}",
    )
