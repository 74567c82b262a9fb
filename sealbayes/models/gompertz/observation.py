"""How counts relate to abundance."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.core.arrays import Array
from sealbayes.core.densities import normal
from sealbayes.core.errors import InputError
from sealbayes.core.series import Series
from sealbayes.models.gompertz.spec import COUNT_FAMILIES, Spec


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

    @property
    def positive(self) -> Array:
        """The counts with zeros raised to a half, for the constants that need a logarithm."""
        return np.where(self.count > 0, self.count, self.count[self.count > 0].min(initial=1) / 2)

    @property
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

    def pointwise(
        self, expected: Array, sigma_obs: Array, rng: np.random.Generator
    ) -> tuple[Array, Array]:
        """Return each count's log likelihood and a replicate, given (draw, count) expectations."""
        if self.family == "lognormal":
            sd, log_count = self.sd(np, expected, sigma_obs), np.log(self.count)
            centre = np.log(expected)
            return normal(log_count, centre, sd) - log_count, rng.lognormal(centre, sd)
        if self.family == "normal":
            sd = self.sd(np, expected, sigma_obs)
            return normal(self.count, expected, sd), rng.normal(expected, sd)
        from scipy import stats

        size = 1 / np.maximum(sigma_obs**2, 1e-10)
        poisson = self.family == "poisson"
        law = stats.poisson(expected) if poisson else stats.nbinom(size, size / (size + expected))
        return law.logpmf(self.count), law.rvs(expected.shape, random_state=rng)


def estimated_counts(spec: Spec, series: Series) -> Array:
    """Tell which counts have ``sigma_obs`` in their error."""
    if spec.observation in COUNT_FAMILIES:
        return np.full(series.count.size, spec.observation != "poisson")
    return np.isnan(series.se) | (spec.error in ("estimated", "extra"))


def observe(spec: Spec, series: Series) -> Counts:
    """Settle the ``auto`` choices, and refuse counts that the chosen error cannot describe."""
    given = ~np.isnan(series.se)
    family, warnings = spec.observation, []
    if family == "auto":
        natural = spec._link_barker and given.all() and spec.error != "estimated"
        family = "normal" if natural else "lognormal"
    if family in COUNT_FAMILIES or spec.error == "estimated":
        if given.any():
            warnings.append("The SEs in the table are not used, as the error options ask.")
        given[:] = False
    elif spec.error != "auto":
        _refuse(series, ~given, f"has no SE, which error {spec.error!r} needs. Add it, or use auto")
    elif given.any() and not given.all():
        warnings.append(
            f"{np.sum(~given)} of {given.size} counts have no SE, so their error is estimated."
        )
    estimated = estimated_counts(spec, series)
    if family == "lognormal":
        _refuse(
            series,
            series.count == 0,
            "is zero, which a log-normal error cannot give. Use --observation poisson or "
            "negative-binomial, or leave the cell empty if nobody counted",
        )
    if family in COUNT_FAMILIES:
        _refuse(
            series,
            series.count % 1 != 0,
            f"is not a whole number, which {family} needs. Use --observation lognormal",
        )
    _refuse(
        series,
        given & (series.se == 0) & ~estimated,
        "has an SE of zero. Give a small positive one, or use --error extra",
    )
    if not series.count.any():
        raise InputError(f"{series.source}: every count is zero, so there is nothing to fit.")
    if "sigma_obs" in spec.priors and not estimated.any():
        raise InputError(
            "A prior is set for sigma_obs, but these counts leave no error to estimate. "
            "Drop it, or use --error extra (or negative-binomial counts)."
        )
    se = np.where(given, series.se, 0.0)
    if family not in COUNT_FAMILIES and not isinstance(spec.priors.get("sigma_obs"), float):
        _require_scatter(series, se == 0)
    return Counts(family, series.count, se, estimated.astype(float), tuple(warnings))


def _require_scatter(series: Series, unknown: Array) -> None:
    """Refuse counts so alike that the likelihood grows without bound as their error shrinks."""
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


def _refuse(series: Series, faulty: Array, fault: str) -> None:
    if faulty.any():
        raise InputError(f"{series.source}: the count of {series.count_year[faulty][0]} {fault}.")
