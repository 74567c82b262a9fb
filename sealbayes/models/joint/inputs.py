"""The sites' series joined into one table, less the sites that a joint model cannot take."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.findings import without_code
from sealbayes.common.limits import MIN_COUNTED_YEARS
from sealbayes.data.series import Series
from sealbayes.data.sites import (
    Sites,
    checked_sites,
    gathered,
    left_out,
    require_no_indices,
    shared_title,
)
from sealbayes.models.counts.observation import refuse, require_describable
from sealbayes.models.counts.span import from_first_count
from sealbayes.models.covariates import standardise
from sealbayes.models.gompertz.design import data_warnings, estimated_counts
from sealbayes.models.joint.site_covariates import by_site, differing_years
from sealbayes.models.joint.spec import Spec
from sealbayes.results.joint_fit import SiteCounts, mean_over_sites

MAX_SITES = 500
MAX_SPAN = 300


def gather(models: Spec | Sequence[Spec], sites: Sites) -> SiteCounts:
    """Join the sites that a model can take, or that all of several can.

    The notes of the result say what was assumed, and what was left out.
    """
    specs = [models] if isinstance(models, Spec) else models
    names = list(dict.fromkeys(name for spec in specs for name in spec.covariates))
    is_pooled = any(spec._pooled for spec in specs)
    if len(checked_sites(sites)) > MAX_SITES:
        raise InputError(
            f"There are {len(sites):,} sites, and a joint model takes at most {MAX_SITES}. "
            "Fit them region by region, or each alone."
        )
    require_no_indices(sites, "a joint model")
    used, errors = {}, {}
    notes: dict[str, list[str]] = {}
    alone = replace(specs[0]._alone(), covariates=names)
    for name, series in sites.items():
        try:
            if isinstance(series, InputError):
                raise series
            notes[name] = []
            for spec in specs:
                series, warnings = _usable(spec, series)
                notes[name] += warnings
            used[name], notes[name] = series, [*data_warnings(alone, series), *notes[name]]
        except InputError as error:
            errors[name] = str(error)
            notes.pop(name, None)
    if len(used) < 2:
        reason = next((f" {name}: {error}" for name, error in errors.items()), "")
        raise InputError(f"A joint model needs two usable sites, and has {len(used)}.{reason}")
    title, years = shared_title(used), _years(used)
    for name, series in used.items():
        # Unless it is pooled, a site has animals from the first count of any.
        if not is_pooled and series.years[0] > years[0]:
            notes[name] = [*without_code(notes[name], "rows_not_used")]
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
    covered = [series.years if is_pooled else years for series in used.values()]
    start, stop = np.array([(span[0], span[-1] + 1) for span in covered]).T - years[0]
    tables = {
        "sites": {
            "name": frozen(list(sites), str),
            "error": frozen([errors.get(name, "") for name in sites], str),
        },
        "spans": {"start": frozen(start, int), "stop": frozen(stop, int)},
        "counts": {"site": frozen(site[order], int)},
    }
    whole = {name: series for name, series in sites.items() if isinstance(series, Series)}
    values = {name: by_site(name, whole, years) for name in names}
    if names and (is_pooled or any(map(differing_years, values.values()))):
        # A pooled site's gaps are filled by now.
        own = used if is_pooled else {name: whole[name] for name in used}
        tables["covariates"] = {
            "value": frozen(np.ravel([by_site(name, own, years) for name in names])),
            "name": frozen(np.repeat(names, len(used) * years.size), str),
        }
    covariates = {name: frozen(mean_over_sites(found)) for name, found in values.items()}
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
    return replace(series, covariates={**series.covariates, **filled}), scaled.warnings


def _years(used: Mapping[str, Series]) -> Array:
    first = min(series.years[0] for series in used.values())
    last = max(series.years[-1] for series in used.values())
    if last - first >= MAX_SPAN:
        raise InputError(
            f"The sites span {first}-{last}, and a joint model takes at most {MAX_SPAN} years. "
            "Check for a mistyped year."
        )
    return np.arange(first, last + 1)
