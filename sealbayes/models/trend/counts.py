"""Log-normal counts of which a few are slips, and in which a zero is anything too small to see."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.data.indices import alone, rows_by_series
from sealbayes.data.series import Series
from sealbayes.data.units import common_step, why_not_animals
from sealbayes.models.trend.priors import slip_variance
from sealbayes.priors.densities import normal


class Errors(NamedTuple):
    """The parameters of the counts' error, each shaped to meet (draw, count)."""

    sigma: Any
    slip_chance: Any


@dataclass(frozen=True)
class HeavyCounts:
    """`logs` holds the log of each count, and for a zero that of `least`: half of the least step.

    `variance` is what is known of each log's error: from its SE, or if the counts are whole animals
    and it has none, from chance alone.
    """

    count: Array
    logs: Array
    variance: Array
    least: Array
    is_whole: Array
    family = "heavy-tailed"

    @classmethod
    def of(cls, series: Series) -> HeavyCounts:
        """Read the counts of a series."""
        count = series.count
        least, is_whole = np.empty(count.size), np.zeros(count.size, bool)
        for name, rows in rows_by_series(series).items():
            are_animals = not np.any(count[rows] % 1) and not why_not_animals(alone(series, name))
            is_whole[rows] = are_animals
            least[rows] = 0.5 if are_animals else common_step(count[rows]) / 2
        seen = np.maximum(count, least)
        given = np.log1p((series.se / seen) ** 2)
        by_chance = np.where(count > 0, is_whole / seen, 1.0)
        variance = np.where((count > 0) & ~np.isnan(given), given, by_chance)
        return cls(count, np.log(seen), variance, least, is_whole)

    @property
    def _can_be_zero(self) -> Array:
        return self.is_whole | (not self.count.all())

    def log_parts(self, log_expected: Array, errors: Errors, more: Any = 0.0) -> Array:
        """Return each count's log density as an ordinary one and as a slip, with those chances.

        `more` is a further variance of the expectation.
        """
        usual = self.variance + errors.sigma**2 + more
        sd = np.sqrt(
            [usual + 0 * log_expected, usual + slip_variance(errors.sigma) + 0 * log_expected]
        )
        parts = normal(self.logs, log_expected, sd) - self.logs
        if not self.count.all():
            from scipy.special import log_ndtr

            parts = np.where(self.count > 0, parts, log_ndtr((self.logs - log_expected) / sd))
        with np.errstate(divide="ignore"):
            return parts + np.log([1 - errors.slip_chance, errors.slip_chance])

    def log_density(self, log_expected: Array, errors: Errors, more: Any = 0.0) -> Array:
        """Return each count's log likelihood, given the logs of (draw, count) expectations."""
        return np.logaddexp(*self.log_parts(log_expected, errors, more))

    def replicate(self, expected: Array, errors: Errors, rng: np.random.Generator) -> Array:
        """Draw a count for each of (draw, count) expectations."""
        slipped = rng.random(expected.shape) < errors.slip_chance
        sd = np.sqrt(self.variance + errors.sigma**2 + slipped * slip_variance(errors.sigma))
        found = expected * np.exp(sd * rng.standard_normal(expected.shape))
        return np.where((found < self.least) & self._can_be_zero, 0, found)

    def pointwise(
        self, expected: Array, errors: Errors, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return each count's log likelihood and a replicate, given (draw, count) expectations."""
        return self.log_density(np.log(expected), errors), self.replicate(expected, errors, rng)

    def add_to_graph(self, log_expected: Any, errors: Errors) -> None:
        """Add the observed ``count`` to the current `pm.Model`."""
        import pytensor.tensor as pt

        pm = compat.pymc()

        def logp(value: Any, mean: Any, sigma: Any, chance: Any) -> Any:
            logs, parts = pt.log(pt.maximum(value, self.least)), []
            for weight, more in (1 - chance, 0.0), (chance, slip_variance(sigma)):
                law = pm.Normal.dist(mean, pt.sqrt(self.variance + sigma**2 + more))
                density = pt.where(value > 0, pm.logp(law, logs) - logs, pm.logcdf(law, logs))
                parts.append(pt.log(weight + 1e-300) + density)
            return pt.logaddexp(*parts)

        def dist(mean: Any, sigma: Any, chance: Any, size: Any) -> Any:
            slipped = pm.Uniform.dist(size=size) < chance
            sd = pt.sqrt(self.variance + sigma**2 + slipped * slip_variance(sigma))
            found = pt.exp(pm.Normal.dist(mean, sd, size=size))
            return pt.where(found < self.least * self._can_be_zero, 0.0, found)

        pm.CustomDist(
            "count",
            log_expected,
            *errors,
            dist=dist,
            logp=logp,
            observed=self.count,
            dims="observation",
            class_name="LogNormalWithSlips",
        )
