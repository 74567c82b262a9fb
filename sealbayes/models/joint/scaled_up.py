"""The counts of sites, scaled up by their fitted shares to the animals that they stand for."""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.series import Series
from sealbayes.models.counts.span import from_first_count
from sealbayes.models.joint.design import Design
from sealbayes.results.protocol import ScaledCounts

# Two yearly totals whose errors are more alike than this say the same thing twice.
_ALIKE = 0.4


class ScaledUp(NamedTuple):
    """A fit's counts. `animals_at` gives a site's animals in each of the `draws`."""

    design: Design
    populations: Mapping[str, Array]
    draws: Draws
    animals_at: Callable[[int], Array]

    def for_a_plot(self, stage: str) -> ScaledCounts:
        """Return each count as its population's animals; or for the sum of several, each year's."""
        series, covered = self.design.series, self.design.spec.counted_share
        if stage == "all" and self.populations:
            years, totals, _ = self._totals()
            return ScaledCounts(
                years, totals / covered, None, "Counts / the share that was counted"
            )
        share = covered * self._shares(stage)
        known = ~np.isnan(share)
        count, se = (values[known] / share[known] for values in (series.count, series.se))
        label = "Counts / their site's share"
        return ScaledCounts(
            series.count_year[known], count, None if np.isnan(se).all() else se, label
        )

    def as_one_series(self) -> Series:
        """Return yearly totals of all sites, for a model that takes their errors as independent.

        While a large population goes uncounted, the totals share one error. Only the last of them
        is kept, since together they would seem far surer than they are.
        """
        series = self.design.series
        if self.populations:
            years, totals, covariance = self._totals()
            cv, kept = np.sqrt(np.diag(covariance)), [years.size - 1]
            for at in reversed(range(years.size - 1)):
                if covariance[at, kept[0]] < _ALIKE * cv[at] * cv[kept[0]]:
                    kept.insert(0, at)
            years, totals, se = years[kept], totals[kept], (totals * cv)[kept]
        else:
            years, of_year = np.unique(series.count_year, return_inverse=True)
            totals = np.bincount(of_year, series.count) / np.bincount(of_year, self._shares("all"))
            se = np.nan * totals
        whole: dict[str, Any] = {"count_year": years, "count": totals, "se": se, "_tables": {}}
        return from_first_count(Series(**vars(series) | whole), noted=False)

    def _shares(self, stage: str) -> Array:
        """Return each count's site as a share of one population; NaN if it is no part of that."""
        series = self.design.series
        if not self.populations and "model" not in self.draws:
            return np.median(self.draws["site_share"], axis=0)[series.count_site]
        sites = self.populations.get(stage, np.arange(len(series.sites)))
        whole = sum(map(self.animals_at, sites))
        shares = np.full((len(series.sites), series.years.size), np.nan)
        shares[sites] = [np.median(self.animals_at(site) / whole, axis=0) for site in sites]
        return shares[series.count_site, series.count_index]

    def _totals(self) -> tuple[Array, Array, Array]:
        """Return the counted years, their totals, and the covariance of those on the log scale.

        That holds the counting error, and the doubt about the share of the sites that were counted.
        """
        series = self.design.series
        index, of_year = np.unique(series.count_index, return_inverse=True)
        animals = np.array([self.animals_at(site)[:, index] for site in range(len(series.sites))])
        times = np.zeros((len(animals), index.size))
        np.add.at(times, (series.count_site, of_year), 1)
        shares = np.log((animals * times[:, None]).sum(axis=0) / animals.sum(axis=0))
        known = ~np.isnan(shares).any(axis=0)
        sigma_obs = np.sqrt(np.nanmean(self.draws.get("sigma_obs", np.zeros(1)) ** 2))
        errors = series.count * self.design.counts.sd(np, None, sigma_obs)
        counted = np.bincount(of_year, series.count)
        counting = np.diag((np.bincount(of_year, errors**2) / counted**2)[known])
        totals = counted[known] / np.exp(np.median(shares[:, known], axis=0))
        return series.years[index[known]], totals, counting + np.cov(shares[:, known].T)
