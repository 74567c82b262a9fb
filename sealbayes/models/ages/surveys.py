"""Pup surveys: their level, and whether a model fits them."""

import math
from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.findings import Finding
from sealbayes.data.stock import StockData

# The chance of so poor a fit, below which the model is said to misfit.
_MISFIT = 0.01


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
        yield Finding(
            "survey_misfit",
            f"The model misfits the pup surveys: chi-square is {math.fsum(scores**2):.0f} on "
            f"{scores.size} surveys{f', and it misses by over 3 SD in {far}' * bool(far)}. Its "
            "intervals are too narrow, and any projection or quota from it may be far off. To "
            "allow for more error in the surveys and the vital rates, use --error extra and "
            "--variation.",
            "serious",
        )
