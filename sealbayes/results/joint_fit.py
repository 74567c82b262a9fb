"""The counts of several sites under one model, and that model's posterior, as data."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common.arrays import Array, band
from sealbayes.common.rows import Rows
from sealbayes.data.series import Columns, Series
from sealbayes.data.sites import no_such_site
from sealbayes.results.base import summarise
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.site_fits import SiteResult, table_by_site

if TYPE_CHECKING:
    import pandas as pd

# Sets a site's own value apart from the common one of that name.
BY_SITE = "site_"


@dataclass(frozen=True, eq=False, repr=False)
class SiteCounts(Series):
    """All sites' counts in order of year.

    Its table ``sites`` has every site given, with the ``error`` of any left out, and ``spans``
    the years of those used. ``counts`` gives each count's ``site``, as a position in `sites`.
    A covariate is the mean over the sites, and the table ``covariates`` has any site's own.
    """

    @property
    def sites(self) -> list[str]:
        """The sites that the model covers."""
        return [name for name, error in self._given.items() if not error]

    @property
    def errors(self) -> dict[str, str]:
        """By site, why it was left out."""
        return {name: error for name, error in self._given.items() if error}

    @property
    def count_site(self) -> Array:
        """The position in `sites` of each count."""
        return self._tables["counts"]["site"]

    @property
    def _count_labels(self) -> Columns:
        return {**super()._count_labels, "count_site": np.array(self.sites)[self.count_site]}

    @property
    def _given(self) -> dict[str, str]:
        table = self._tables["sites"]
        return dict(zip(table["name"].tolist(), table["error"].tolist(), strict=True))

    def _span_of(self, site: int) -> slice:
        """Return a site's part of `years`."""
        spans = self._tables["spans"]
        return slice(int(spans["start"][site]), int(spans["stop"][site]))

    def _covariates_by_site(self, names: Sequence[str]) -> dict[str, Array]:
        """Return those of these covariates that the sites have their own of, as (site, year)."""
        if (table := self._tables.get("covariates")) is None:
            return {}
        values = table["value"].reshape(-1, len(self.sites), self.years.size)
        held = table["name"][:: values[0].size].tolist() if "name" in table else names
        return {name: part for name, part in zip(held, values, strict=True) if name in names}

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each count."""
        import pandas as pd

        site = self._count_labels["count_site"]
        yearly = {name: values[self.count_index] for name, values in self.covariates.items()}
        for name, values in self._covariates_by_site(list(yearly)).items():
            yearly[name] = values[self.count_site, self.count_index]
        columns = {"site": site, "year": self.count_year, "count": self.count, "se": self.se}
        return pd.DataFrame(columns | {k: v for k, v in yearly.items() if k not in columns})


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class JointFit(Fit):
    """The posterior of a `Joint` model. Its `fit`, and `load`, make these.

    As a `Fit`, it describes what the sites have in common, and their total abundance. Under
    ``pooled`` that total is NaN until every site has been counted. ``abundance(stage=name)`` gives
    that of one group.
    """

    series: SiteCounts

    def __post_init__(self) -> None:
        # A pooled fit of formats 2 to 4 has its covariates by site alone.
        names = interface(self.model).covariates
        if names and not self.series.covariates:
            means = {
                n: mean_over_sites(v) for n, v in self.series._covariates_by_site(names).items()
            }
            object.__setattr__(self, "series", replace(self.series, covariates=means))

    @property
    def errors(self) -> dict[str, str]:
        """By site, why it was left out of the model."""
        return self.series.errors

    def table(self, interval: float = 0.95) -> pd.DataFrame:
        """Return one row for each site and parameter, and one for each site left out.

        Parameters
        ----------
        interval
            The probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            ``site``, ``parameter``, the columns of `summary`, ``status`` and ``problem``, as in
            `SiteFits.table`.
        """
        problems = self.diagnostics.problems
        fitted = {site: SiteResult(rows, problems) for site, rows in by_site(self, interval)}
        return table_by_site({**fitted, **self.errors})

    def site_abundance(self, site: str, interval: float = 0.95) -> pd.DataFrame:
        """Return one site's smoothed abundance in each year, in animals.

        Parameters
        ----------
        site
            Its name.
        interval
            The probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            ``median``, ``lower``, ``upper`` and ``interval``, by year.
        """
        import pandas as pd

        if site not in (sites := self.series.sites):
            raise no_such_site(site, sites, self.errors)
        return pd.DataFrame(site_band(self, sites.index(site), interval)).set_index("year")


def by_site(fit: Any, interval: float) -> Iterator[tuple[str, Rows]]:
    """Yield the parameters of each site of a joint fit, or of a set of them."""
    draws = {
        name.removeprefix(BY_SITE): fit._draws[name]
        for name, axes in fit._dimensions.items()
        if axes and axes[0] and axes[0].name == "site"
    }
    for at, site in enumerate(fit.series.sites):
        yield site, {n: summarise(fit.model, n, v[:, at], interval) for n, v in draws.items()}


def site_band(fit: Any, site: int, interval: float) -> dict[str, Any]:
    """Return the years and the animals of the site at this position."""
    span = fit.series._span_of(site)
    return {"year": fit.series.years[span]} | band(fit._animals_at(site)[:, span], interval)


def mean_over_sites(values: Array) -> Array:
    """Return each year's mean of (site, year), or NaN where no site has a value."""
    known = (~np.isnan(values)).sum(axis=0)
    return np.nansum(values, axis=0) / np.where(known, known, np.nan)
