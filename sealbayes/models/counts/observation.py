"""How counts relate to abundance."""

import math
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.data.indices import alone, rows_by_series
from sealbayes.data.series import Series
from sealbayes.priors.densities import normal
from sealbayes.priors.prior import Prior
from sealbayes.results.protocol import ScaledCounts

COUNT_FAMILIES = ("poisson", "negative-binomial")
FAMILIES = ("auto", "lognormal", "normal", *COUNT_FAMILIES)
# Of an SD on the log scale that the data must supply.
SPREAD = Prior("HalfStudentT", nu=3, sigma=0.2)


@dataclass(frozen=True)
class Counts:
    """The counts under one model: `se` is 0 where none is used, `estimated` 1 for ``sigma_obs``."""

    family: str
    count: Array
    se: Array
    estimated: Array
    warnings: tuple[str, ...]

    @property
    def has_sigma_obs(self) -> bool:
        """Whether ``sigma_obs`` is a parameter."""
        return bool(self.estimated.any())

    @cached_property
    def positive(self) -> Array:
        """The counts with zeros raised to a half, for the constants that need a logarithm."""
        return np.where(self.count > 0, self.count, self.count[self.count > 0].min(initial=1) / 2)

    @cached_property
    def log_variance(self) -> Array:
        """The known variance of each log count: exact if log-normal, else an approximation."""
        if self.family in COUNT_FAMILIES:
            return 1 / self.positive
        return np.log1p((self.se / self.positive) ** 2)

    def sd(self, xp: Any, expected: Any, sigma_obs: Any) -> Any:
        """Return the SD of a log-normal count's log, or of a Normal count."""
        if self.family == "lognormal":
            return xp.sqrt(self.log_variance + self.estimated * sigma_obs**2)
        return xp.sqrt(self.se**2 + self.estimated * (sigma_obs * expected) ** 2)

    def log_density(self, log_expected: Array, sigma_obs: Array) -> Array:
        """Return each count's log likelihood, given the logs of (draw, count) expectations."""
        if self.family == "lognormal":
            log_count = np.log(self.count)
            return normal(log_count, log_expected, self.sd(np, None, sigma_obs)) - log_count
        expected, count = np.exp(log_expected), self.count
        if self.family == "normal":
            return normal(count, expected, self.sd(np, expected, sigma_obs))
        factorials = np.array([math.lgamma(each + 1) for each in count])
        if self.family == "poisson":
            return count * log_expected - expected - factorials
        from scipy.special import gammaln

        size = _size(sigma_obs)
        ways = gammaln(count + size) - gammaln(size) - factorials
        odds = log_expected - np.log(size)
        return ways + count * odds - (count + size) * np.log1p(expected / size)

    def stand_in(self, states: Array, sigma_obs: Array) -> tuple[Array, Array]:
        """Return Gaussian observations of log expectations (count, draw), and their variances.

        They are exact for log-normal counts. For whole counts they are good near `states`.
        """
        if self.family not in COUNT_FAMILIES:
            variance = self.log_variance + self.estimated * sigma_obs**2
            return np.log(self.positive)[:, None], variance.T
        expected = np.exp(states)
        # Fisher scoring, with a short step where the count is far above its expectation.
        value = states + np.minimum(self.count[:, None] / expected - 1, 2)
        return value, 1 / expected + (self.estimated * sigma_obs**2).T

    def replicate(self, expected: Array, sigma_obs: Array, rng: np.random.Generator) -> Array:
        """Draw a count for each of (draw, count) expectations."""
        if self.family == "lognormal":
            return rng.lognormal(np.log(expected), self.sd(np, expected, sigma_obs))
        if self.family == "normal":
            return rng.normal(expected, self.sd(np, expected, sigma_obs))
        if self.family == "poisson":
            return rng.poisson(expected)
        size = _size(sigma_obs)
        return rng.negative_binomial(size, size / (size + expected))

    @np.errstate(divide="ignore")
    def pointwise(
        self, expected: Array, sigma_obs: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return each count's log likelihood and a replicate, given (draw, count) expectations."""
        scores = self.log_density(np.log(expected), sigma_obs)
        return scores, self.replicate(expected, sigma_obs, rng)

    def law(self, log_expected: Any, sigma_obs: Any) -> tuple[Any, dict[str, Any]]:
        """Return the counts' PyMC distribution and its arguments."""
        import pytensor.tensor as pt

        pm, expected = compat.pymc(), pt.exp(log_expected)
        if self.family == "lognormal":
            return pm.LogNormal, {"mu": log_expected, "sigma": self.sd(pt, expected, sigma_obs)}
        if self.family == "normal":
            return pm.Normal, {"mu": expected, "sigma": self.sd(pt, expected, sigma_obs)}
        if self.family == "poisson":
            return pm.Poisson, {"mu": expected}
        return pm.NegativeBinomial, {"mu": expected, "alpha": 1 / sigma_obs**2}


def _size(sigma_obs: Array) -> Array:
    """Return the negative binomial's size, short of where its arithmetic would fail."""
    return 1 / np.maximum(sigma_obs**2, 1e-8)


def compared(series: Series, family: str) -> object:
    """Return a value that is equal for models whose evidences can be compared."""
    catch = np.zeros(series.years.size) if series.catch is None else series.catch
    data = (series.years, series.count_year, series.count, series.se, catch)
    # A probability of a count cannot be set against a density of it.
    arrays = [np.nan_to_num(x, nan=-1).tobytes() for x in data]
    return family in COUNT_FAMILIES, arrays, series.indices, dict(series.catch_ranges)


def seen(series: Series, share: float) -> ScaledCounts:
    """Return the counts as the animals that they stand for, if they cover this share."""
    label = "Counts" if share == 1 else f"Counts / {share:.3g}"
    se = None if np.isnan(series.se).all() else series.se / share
    return ScaledCounts(series.count_year, series.count / share, se, label, share=share)


def rank_among(replicates: Array, series: Series, rng: np.random.Generator) -> Array:
    """Return the share of forecasts (draw, count) below each count; NaN in the first year."""
    # Ties are broken at random, which makes the probability of a whole count uniform too.
    below, tied = (np.sum(test(replicates, series.count), 0) for test in (np.less, np.equal))
    share = (below + rng.random(below.size) * (tied + 1)) / (len(replicates) + 1)
    return np.where(series.count_index > 0, share, np.nan)


def require_describable(series: Series, family: str, by_se_alone: Array) -> None:
    """Refuse counts that this family of errors cannot give."""
    if family == "lognormal":
        refuse(
            series,
            series.count == 0,
            "is zero, which a log-normal error cannot give. Use --observation poisson or "
            "negative-binomial, or leave the cell empty if nobody counted",
        )
    if family in COUNT_FAMILIES:
        refuse(
            series,
            series.count % 1 != 0,
            f"is not a whole number, which {family} needs. Use --observation lognormal",
        )
    refuse(
        series,
        by_se_alone & (series.se == 0),
        "has an SE of zero. Give a small positive one, or use --error extra",
    )
    if not series.count.any():
        raise InputError(f"{series.source}: every count is zero, so there is nothing to fit.")


def require_scatter(series: Series, unknown: Array) -> None:
    """Refuse counts so alike that the likelihood grows without bound as their error shrinks."""
    if series.index is not None:
        for name, rows in rows_by_series(series).items():
            if rows.size > 1:
                part = replace(alone(series, name), source=f"{series.source}, {name or 'totals'}")
                require_scatter(part, unknown[rows])
        return
    pairs = np.column_stack([series.count_year, series.count])[unknown]
    if unknown.all() and np.ptp(series.count) == 0:
        raise InputError(
            f"{series.source}: every count is the same, so no error can be estimated. Give SEs."
        )
    years, repeats = np.unique(pairs[:, 0], return_counts=True)
    if np.any(repeats > 1) and len(np.unique(pairs, axis=0)) == years.size:
        raise InputError(
            f"{series.source}: the counts of {years[repeats > 1][0]:.0f} are identical, so the "
            "error would be estimated as zero. Remove the repeated rows, or give SEs."
        )


def refuse(series: Series, faulty: Array, fault: str) -> None:
    """Raise an error that names the year of the first faulty count, if there is one."""
    if faulty.any():
        raise InputError(f"{series.source}: the count of {series.count_year[faulty][0]} {fault}.")
