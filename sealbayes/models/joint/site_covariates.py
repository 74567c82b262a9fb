"""The covariates of several sites. A population has one value of each a year."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.data.sites import gathered
from sealbayes.models.covariates import standardise
from sealbayes.models.joint.spec import Spec
from sealbayes.results.joint_fit import SiteCounts, mean_over_sites


def by_site(name: str, sites: Mapping[str, Series], years: Array) -> Array:
    """Return a covariate as (site, year), NaN where a site has no value."""
    values = np.full((len(sites), years.size), np.nan)
    for row, series in zip(values, sites.values(), strict=True):
        inside = (years[0] <= series.years) & (series.years <= years[-1])
        row[series.years[inside] - years[0]] = series.covariate(name)[inside]
    return values


def differing_years(values: Array) -> list[int]:
    """Return the positions of the years in which the sites of (site, year) disagree."""
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    return np.flatnonzero(~np.isclose(low, high, rtol=1e-9, atol=0, equal_nan=True)).tolist()


def standardised(
    spec: Spec, series: SiteCounts, names: Sequence[str], of_site: Array
) -> tuple[Array, dict[str, tuple[float, float]], Sequence[str]]:
    """Return the values (population, year, covariate), each one's mean and SD, and warnings.

    They are standardised over all populations together, so that a coefficient means one thing.
    """
    columns, own = spec.covariates, series._covariates_by_site(spec.covariates)
    warnings: Sequence[str] = ()
    if spec._pooled and columns:
        if missing := [name for name in columns if name not in own]:
            raise InputError(f"These counts lack each site's {missing[0]!r}. Compare the models.")
        values = np.stack([own[name] for name in columns], axis=-1)
    elif differing := {name: found for name, found in own.items() if differing_years(found)}:
        scaled = [
            standardise(_of(series, name, of_site == at, differing), columns, spec.fill)
            for at, name in enumerate(names)
        ]
        values = np.array([one.values * one.sd + one.mean for one in scaled])
        warnings = gathered({name: one.warnings for name, one in zip(names, scaled, strict=True)})
    else:
        one = standardise(series, columns, spec.fill)
        scales = dict(zip(columns, zip(one.mean, one.sd, strict=True), strict=True))
        return np.tile(one.values, (len(names), 1, 1)), scales, one.warnings
    mean, sd = np.nanmean(values, axis=(0, 1)), np.nanstd(values, axis=(0, 1), ddof=1)
    scales = dict(zip(columns, zip(mean, sd, strict=True), strict=True))
    return np.nan_to_num((values - mean) / sd), scales, warnings


def _of(series: SiteCounts, group: str, sites: Array, own: Mapping[str, Array]) -> Series:
    """Return the series with the covariates of one group, on which its sites must agree."""
    where = "" if sites.all() else f" of {group}"
    for name, values in own.items():
        if apart := differing_years(values[sites]):
            raise InputError(
                f"The covariate {name!r} differs between sites{where} in {series.years[apart[0]]}, "
                "and one population has one value a year. Make it the same, or group them apart."
            )
    means = {name: mean_over_sites(values[sites]) for name, values in own.items()}
    source = series.source if sites.all() else f"{series.source}, group {group}"
    return replace(series, covariates={**series.covariates, **means}, source=source)
