"""A joint model set against its counts: the arrays and constants that every engine uses."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from statistics import NormalDist
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, reworded
from sealbayes.data.sites import some_of
from sealbayes.models.counts.observation import Counts
from sealbayes.models.covariates import TO_ESTIMATE, Covariates
from sealbayes.models.gompertz.design import estimated_counts
from sealbayes.models.joint.groups import populations, unused_groups
from sealbayes.models.joint.site_covariates import standardised
from sealbayes.models.joint.spec import Spec
from sealbayes.priors.bounded import Bounded, Parameters, bounded
from sealbayes.priors.prior import PriorOrValue
from sealbayes.results.joint_fit import SiteCounts

# The chance that any site of one true population is said to drift away.
_FALSE_ALARM = 0.01
# -beta_dd x years. Sets of 40 simulated random walks of 25 years gave up to 2.5.
_SLOW_RETURN = 3.0
# Years without a count, at either end, that draw no warning.
_UNCOUNTED = 4


def share_sd(sites: Any) -> Any:
    """Return how far the log shares of a group of so many sites may lie from their rough guesses.

    With the SD of 1 on each first state, it gives the sites' levels the same prior density under
    every grouping. Any other would tilt the evidence towards more groups, or towards fewer.
    """
    return sites ** (-0.5 / np.maximum(sites - 1, 1))


@dataclass(frozen=True)
class Design:
    """The sites, in populations: one each if pooled, one a group, or one for all if shared.

    By count: `population`, and `log_count`, in animals at the site. By population: its name; the
    position of the year in which its counts `start`; `ref`; less that, the logs of its `first` and
    of its `usual` size; and the standardised `covariates` (population, year, covariate).
    By site: `site_population`; and `log_share`, a rough guess of its part of that.
    By covariate: the mean and SD in `scales`.
    """

    spec: Spec
    series: SiteCounts
    counts: Counts
    names: tuple[str, ...]
    site_population: Array
    population: Array
    log_count: Array
    log_share: Array
    start: Array
    ref: Array
    first: Array
    usual: Array
    covariates: Array
    scales: dict[str, tuple[float, float]]
    priors: dict[str, PriorOrValue]
    warnings: tuple[str, ...]

    @classmethod
    def of(cls, spec: Spec, series: SiteCounts) -> Design:
        """Set a model against the counts, or say why it cannot be."""
        counts, priors, site = _counts(spec, series), spec._all_priors, series.count_site
        names, of_site = populations(spec, series)
        population, year = of_site[site], series.count_index
        log_count = np.log(series.count / spec.counted_share)
        covariates, scales, filled = standardised(spec, series, names, of_site)
        warnings = [*series.notes, *counts.warnings, *filled, *unused_groups(spec, series)]
        # A joint model cannot estimate gaps, so it does not advise that.
        warnings = [reworded(text, text.removesuffix(TO_ESTIMATE)) for text in warnings]
        if not counts.has_sigma_obs:
            del priors["sigma_obs"]
        if len(names) == 1 and priors.pop("correlation", None) is not None:
            text = f"{spec.name} has one group, so its noise has no correlation."
            warnings.append(Finding("option_without_effect", text))
        log_share = _rough_shares(of_site, site, year, log_count)
        whole = log_count - log_share[site]
        usual = _means(population, whole)
        start = year[np.unique(population, return_index=True)[1]]
        earliest = year == start[population]
        first = _means(population[earliest], whole[earliest])
        # Any series seems to return to its own mean. Were growth at that size pooled, the slight
        # bias of each site would add up to firm density dependence, even among random walks.
        ref = first if spec._pooled else usual
        return cls(
            spec,
            series,
            counts,
            names,
            of_site,
            population,
            log_count,
            log_share,
            start,
            ref,
            first - ref,
            usual - ref,
            covariates,
            scales,
            priors,
            (*warnings, *_uncounted(spec, series, names, population)),
        )

    @cached_property
    def members(self) -> list[Array]:
        """The positions of each population's sites."""
        return [np.flatnonzero(self.site_population == at) for at in range(len(self.names))]

    @property
    def least_correlation(self) -> float:
        """The least correlation that every pair of so many groups can have."""
        return -1 / max(len(self.names) - 1, 1)

    @cached_property
    def parameters(self) -> Parameters:
        """The priors, each confined to its parameter's range."""
        found = {n: p if isinstance(p, float) else Bounded(p) for n, p in self.priors.items()}
        if (prior := self.priors.get("correlation")) is not None:
            found["correlation"] = bounded("correlation", prior, self.least_correlation, 1.0)
        return found

    @property
    def features(self) -> dict[str, str]:
        """What importance sampling cannot take."""
        is_tied = self.spec.density_dependent and isinstance(self.priors["r"], float)
        return {"fixed r": "a fixed r with density dependence"} if is_tied else {}

    def future_covariates(self, members: Sequence[Array]) -> Covariates:
        """Return past values to draw from, as (year, covariate, row), for rows of these sites."""
        values = [self.covariates[self.site_population[sites[0]]] for sites in members]
        if self.spec._pooled:
            # Outside its own years a site has its mean.
            for at, (site,) in enumerate(members):
                span = self.series._span_of(site)
                values[at] = np.tile(values[at][span].mean(axis=0), (len(values[at]), 1))
                values[at][span] = self.covariates[site, span]
        mean, sd = np.reshape(list(self.scales.values()), (-1, 2)).T
        return Covariates(np.stack(values, axis=-1), mean, sd, ())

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
        """Warn of sites whose log counts trend away from their share of `states` (year, group)."""
        site, weight = self.series.count_site, self.counts.sd(np, None, max(sigma_obs, 1e-6)) ** -2
        year = self.series.count_index - _means(site, self.series.count_index, weight)[site]
        expected = states[self.series.count_index, self.population] + log_share[site]
        score = np.bincount(site, weight * year * (self.log_count - expected))
        limit = -NormalDist().inv_cdf(_FALSE_ALARM / 2 / score.size)
        apart = np.abs(score) > limit * np.sqrt(np.bincount(site, weight * year**2)) + 1e-6
        apart &= np.bincount(self.site_population)[self.site_population] > 1
        if apart.any():
            names = some_of(np.array(self.series.sites)[apart].tolist())
            whole = "the rest of their group" if len(self.names) > 1 else "the shared population"
            yield Finding(
                "sites_diverge",
                f"The counts of {names} trend away from {whole}, so the sites may not be one. "
                "Weigh a grouping that sets them apart.",
                "serious",
            )


def _uncounted(
    spec: Spec, series: SiteCounts, names: Sequence[str], population: Array
) -> Iterator[Finding]:
    """Warn of populations that were not counted near the start or the end of the others' counts."""
    years, latest = series.count_year, np.zeros(len(names), int)
    np.maximum.at(latest, population, years)
    gaps = {"last": years[-1] - latest}
    # A pooled site has no animals before its first count.
    if not spec._pooled:
        gaps["first"] = years[np.unique(population, return_index=True)[1]] - years[0]
    for end, gap in gaps.items():
        if found := [name for name, size in zip(names, gap, strict=True) if size > _UNCOUNTED]:
            yield Finding(
                "population_extrapolated",
                f"Some populations have no count in the {end} {_UNCOUNTED + 1} years or more: "
                f"{some_of(found)}. So part of the total is extrapolated in those years.",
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


def _rough_shares(of_site: Array, site: Array, year: Array, log_count: Array) -> Array:
    """Return the log shares that one straight trend through each population's sites implies."""
    within, population = year - _means(site, year)[site], of_site[site]
    slope = np.bincount(population, within * log_count) / np.bincount(population, within**2).clip(1)
    level = _means(site, log_count - slope[population] * year)
    level -= _means(of_site, level)[of_site]
    return level - np.log(np.bincount(of_site, np.exp(level)))[of_site]
