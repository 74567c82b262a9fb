"""A joint model set against its counts: the arrays and constants that every engine uses."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from statistics import NormalDist
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, log_sum_exp
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.sites import some_of
from sealbayes.models.counts.observation import Counts
from sealbayes.models.covariates import standardise
from sealbayes.models.gompertz.design import estimated_counts
from sealbayes.models.joint.spec import Spec
from sealbayes.priors.prior import PriorOrValue
from sealbayes.results.joint_fit import SiteCounts

# The chance that any site of one true population is said to drift away.
_FALSE_ALARM = 0.01
# -beta_dd x years. Sets of 40 simulated random walks of 25 years gave up to 2.5.
_SLOW_RETURN = 3.0


@dataclass(frozen=True)
class Design:
    """Each site is a population under ``pooled``; under ``shared`` all are of population 0.

    By count: `population`, and `log_count`, in animals at the site. By population: `ref`; less
    that, the logs of its `first` and of its `usual` size; and the standardised `covariates`
    (population, year, covariate).
    By site: `log_share`, a rough guess of its part of its population.
    """

    spec: Spec
    series: SiteCounts
    counts: Counts
    population: Array
    log_count: Array
    log_share: Array
    ref: Array
    first: Array
    usual: Array
    covariates: Array
    priors: dict[str, PriorOrValue]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, spec: Spec, series: SiteCounts) -> Design:
        """Set a model against the counts, or say why it cannot be."""
        counts, priors, site = _counts(spec, series), spec._all_priors, series.count_site
        if not counts.has_sigma_obs:
            del priors["sigma_obs"]
        log_count, warnings = np.log(series.count / spec.counted_share), counts.warnings
        if spec._pooled:
            population, log_share = site, np.zeros(site.max() + 1)
            covariates = _over_all_sites(spec, series)
        else:
            population, log_share = 0 * site, _rough_shares(site, series.count_index, log_count)
            scaled = standardise(series, spec.covariates, spec.fill)
            covariates, warnings = scaled.values[None], warnings + scaled.warnings
        whole = log_count - log_share[site]
        usual = _means(population, whole)
        earliest = series.count_index == series._tables["spans"]["start"][site]
        first = _means(population[earliest], whole[earliest])
        # Any series seems to return to its own mean. Were growth at that size pooled, the slight
        # bias of each site would add up to firm density dependence, even among random walks.
        ref = first if spec._pooled else usual
        return cls(
            spec,
            series,
            counts,
            population,
            log_count,
            log_share,
            ref,
            first - ref,
            usual - ref,
            covariates,
            priors,
            (*series.notes, *warnings),
        )

    @property
    def centred(self) -> Array:
        """The log counts less their population's `ref`."""
        return self.log_count - self.ref[self.population]

    def doubtful(self, beta_dd: float) -> Iterator[str]:
        """Warn of a typical density dependence among pooled sites that random walks also give."""
        spans = self.series._tables["spans"]
        if -beta_dd * np.mean(spans["stop"] - spans["start"]) < _SLOW_RETURN:
            yield Finding(
                "density_dependence_doubtful",
                "Density dependence this weak is also found among random walks of this length, "
                "and the prior excludes none at all. Compare the fit under the prior beta_dd=0.",
            )

    def drifting(self, states: Array, log_share: Array, sigma_obs: Any) -> Iterator[str]:
        """Warn of sites whose log counts trend away from their share of the yearly log `states`."""
        site, weight = self.series.count_site, self.counts.sd(np, None, max(sigma_obs, 1e-6)) ** -2
        year = self.series.count_index - _means(site, self.series.count_index, weight)[site]
        expected = states[self.series.count_index] + log_share[site]
        score = np.bincount(site, weight * year * (self.log_count - expected))
        limit = -NormalDist().inv_cdf(_FALSE_ALARM / 2 / score.size)
        apart = np.abs(score) > limit * np.sqrt(np.bincount(site, weight * year**2)) + 1e-6
        if apart.any():
            names = some_of(np.array(self.series.sites)[apart].tolist())
            yield Finding(
                "sites_diverge",
                f"The counts of {names} trend away from the shared population, so the sites may "
                "not be one. Compare the pooled model.",
                "serious",
            )


def _means(group: Array, values: Array, weight: Array | None = None) -> Array:
    weight = np.ones(values.size) if weight is None else weight
    return np.bincount(group, weight * values) / np.bincount(group, weight)


def _counts(spec: Spec, series: SiteCounts) -> Counts:
    given, estimated = ~np.isnan(series.se), estimated_counts(spec._alone(), series)
    warnings: tuple[str, ...] = ()
    if spec.error == "estimated" and given.any():
        warnings = (
            Finding(
                "errors_overridden", "The SEs in the table are not used, as the error options ask."
            ),
        )
    elif given.any() and not given.all():
        warnings = (
            Finding(
                "errors_missing",
                f"{np.sum(~given)} of {given.size} counts have no SE; their error is estimated.",
            ),
        )
    if "sigma_obs" in spec.priors and not estimated.any():
        raise InputError("Every count has an SE, so drop sigma_obs's prior, or use --error extra.")
    se = np.where(given & (spec.error != "estimated"), series.se, 0.0)
    logs = np.log(series.count)
    if not se.any() and np.allclose(logs, _means(series.count_site, logs)[series.count_site], 0):
        raise InputError("No site's count ever changes, so no error can be estimated. Give SEs.")
    return Counts("lognormal", series.count, se, estimated.astype(float), warnings)


def _rough_shares(site: Array, year: Array, log_count: Array) -> Array:
    """Return the log shares that one straight trend through all the sites implies."""
    within = year - _means(site, year)[site]
    slope = within @ log_count / max(within @ within, 1)
    level = _means(site, log_count - slope * year)
    return level - log_sum_exp(level)


def _over_all_sites(spec: Spec, series: SiteCounts) -> Array:
    """Standardise over sites and years together, so that a coefficient means one thing."""
    shape = (len(spec.covariates), len(series.sites), series.years.size)
    if not spec.covariates:
        return np.zeros((*shape[1:], 0))
    values = np.moveaxis(series._tables["covariates"]["value"].reshape(shape), 0, -1)
    mean, sd = np.nanmean(values, axis=(0, 1)), np.nanstd(values, axis=(0, 1), ddof=1)
    return np.nan_to_num((values - mean) / sd)
