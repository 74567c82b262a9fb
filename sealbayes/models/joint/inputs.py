"""The sites' series joined into one table, less the sites that a joint model cannot take."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MIN_COUNTED_YEARS
from sealbayes.data.series import Series
from sealbayes.data.sites import Sites, checked_sites, gathered, left_out, shared_title
from sealbayes.models.counts.observation import refuse, require_describable
from sealbayes.models.counts.span import from_first_count
from sealbayes.models.covariates import standardise
from sealbayes.models.gompertz.design import data_warnings, estimated_counts
from sealbayes.models.joint.spec import Spec
from sealbayes.results.joint_fit import SiteCounts

MAX_SITES = 500
MAX_SPAN = 300


def gather(spec: Spec, sites: Sites) -> SiteCounts:
    """Join the sites. The notes of the result say what was assumed, and what was left out."""
    if len(checked_sites(sites)) > MAX_SITES:
        raise InputError(
            f"There are {len(sites):,} sites, and a joint model takes at most {MAX_SITES}. "
            "Fit them region by region, or each alone."
        )
    used, errors, notes, alone = {}, {}, {}, spec._alone()
    for name, series in sites.items():
        try:
            if isinstance(series, InputError):
                raise series
            used[name], warnings = _usable(spec, series)
            notes[name] = [*data_warnings(alone, series), *warnings]
        except InputError as error:
            errors[name] = str(error)
    if len(used) < 2:
        reason = next((f" {name}: {error}" for name, error in errors.items()), "")
        raise InputError(f"A joint model needs two usable sites, and has {len(used)}.{reason}")
    title, years = shared_title(used), _years(used)
    count_year, count, se = (
        np.concatenate([getattr(series, column) for series in used.values()])
        for column in ("count_year", "count", "se")
    )
    if (counted := np.unique(count_year).size) < MIN_COUNTED_YEARS:
        raise InputError(
            f"{title}: only {counted} years have a count at any site, and a fit needs at least "
            f"{MIN_COUNTED_YEARS}. Add more years."
        )
    site = np.repeat(np.arange(len(used)), [series.count.size for series in used.values()])
    order = np.argsort(count_year, kind="stable")
    covered = [series.years if spec._pooled else years for series in used.values()]
    start, stop = np.array([(span[0], span[-1] + 1) for span in covered]).T - years[0]
    tables = {
        "sites": {
            "name": frozen(list(sites), str),
            "error": frozen([errors.get(name, "") for name in sites], str),
        },
        "spans": {"start": frozen(start, int), "stop": frozen(stop, int)},
        "counts": {"site": frozen(site[order], int)},
    }
    covariates = {}
    if not spec._pooled:
        whole = {name: series for name, series in sites.items() if isinstance(series, Series)}
        covariates = {name: _in_common(name, whole, years) for name in spec.covariates}
    elif spec.covariates:
        values = np.array([_by_site(name, used, years) for name in spec.covariates])
        tables["covariates"] = {"value": frozen(values.ravel())}
    return SiteCounts(
        frozen(years, int),
        frozen(count_year[order], int),
        frozen(count[order]),
        frozen(se[order]),
        None,
        covariates,
        title,
        title,
        (*left_out(errors, len(sites)), *gathered(notes)),
        _tables=tables,
    )


def _usable(spec: Spec, series: Series) -> tuple[Series, tuple[str, ...]]:
    """Return a site's series from its first count, and warnings; or say why it cannot serve."""
    if not series.count.size:
        raise InputError(f"{series.source}: there is no count.")
    series = from_first_count(series)
    refuse(
        series,
        series.count == 0,
        "is zero, which a joint model's log-normal error cannot give. Fit this site alone with "
        "--observation negative-binomial, or add it to a neighbour",
    )
    if spec.error in ("given", "extra"):
        refuse(
            series,
            np.isnan(series.se),
            f"has no SE, which error {spec.error!r} needs. Add it, or use auto",
        )
    require_describable(series, "lognormal", ~estimated_counts(spec._alone(), series))
    if series.catch is not None and np.nansum(series.catch):
        raise InputError(f"{series.source}: a joint model takes no catches. Fit this site alone.")
    if not spec._pooled:
        return series, ()
    if series.count_year[0] == series.count_year[-1]:
        raise InputError(f"{series.source}: one counted year shows no growth. Add another.")
    scaled = standardise(series, spec.covariates, spec.fill)
    filled = dict(zip(spec.covariates, (scaled.values * scaled.sd + scaled.mean).T, strict=True))
    return replace(series, covariates=filled), scaled.warnings


def _years(used: Mapping[str, Series]) -> Array:
    first = min(series.years[0] for series in used.values())
    last = max(series.years[-1] for series in used.values())
    if last - first >= MAX_SPAN:
        raise InputError(
            f"The sites span {first}-{last}, and a joint model takes at most {MAX_SPAN} years. "
            "Check for a mistyped year."
        )
    return np.arange(first, last + 1)


def _by_site(name: str, sites: Mapping[str, Series], years: Array) -> Array:
    """Return a covariate as (site, year), NaN where a site has no value."""
    values = np.full((len(sites), years.size), np.nan)
    for row, series in zip(values, sites.values(), strict=True):
        inside = (years[0] <= series.years) & (series.years <= years[-1])
        row[series.years[inside] - years[0]] = series.covariate(name)[inside]
    return values


def _in_common(name: str, sites: Mapping[str, Series], years: Array) -> Array:
    values = _by_site(name, sites, years)
    low, high = np.fmin.reduce(values), np.fmax.reduce(values)
    if (apart := years[~np.isclose(low, high, rtol=1e-9, atol=0, equal_nan=True)]).size:
        raise InputError(
            f"The covariate {name!r} differs between sites in {apart[0]}, and one population has "
            "one value a year. Make it the same, or use the pooled model."
        )
    return frozen(low)
