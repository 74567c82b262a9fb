"""A line for each of many sites."""

from collections.abc import Mapping
from typing import Any

from sealbayes.common.sheets import LIMITS, Blocks, Result, sheet
from sealbayes.report.sheets import fit_sheets
from sealbayes.report.sites import leading
from sealbayes.results.site_fits import SiteFits

_LAST = "last_abundance"


def site_sheets(fits: SiteFits) -> Blocks:
    """Yield the sites that were fitted alone."""
    briefs = {site: brief | {"status": fits._status(site)} for site, brief in fits._briefs.items()}
    how = "method " + ", ".join(dict.fromkeys(brief["method"] for brief in briefs.values()))
    if fits.seed is not None:
        how += f", seed {fits.seed}"
    yield f"{fits._title}: {len(briefs):,} of {len(fits.sites):,} sites fitted ({how})"
    further: dict[str, Any] = {"status": "status"}
    if any(brief["p_density_dependence"] for brief in briefs.values()):
        further = {"p_density_dependence": ("Pr(density)", ".3f")} | further
    yield from _sites(briefs, further, fits.errors)


def joint_sheets(result: Result) -> Blocks:
    """Yield what the sites of a joint model have in common, and then each site's own."""
    title, groups = f"{result['title']}: model {result['models'][0]['name']}", result["groups"]
    yield from fit_sheets(result | {"title": title})
    errors = {site: group["error"] for site, group in groups.items() if "error" in group}
    yield from _sites(
        {site: group for site, group in groups.items() if site not in errors}, {}, errors
    )


def _sites(fitted: Mapping[str, Result], further: Result, errors: Mapping[str, str]) -> Blocks:
    """Yield each site's leading parameters, the first with its interval; then the failures."""
    known = list(dict.fromkeys(name for group in fitted.values() for name in group["parameters"]))
    first, *others = [*leading(known), *{_LAST}.intersection(known)]
    is_posterior = "median" in next(iter(fitted.values()))["parameters"][first]
    centre = "median" if is_posterior else "estimate"
    cells = {(first, centre): first} | {(first, key): text for key, text in LIMITS.items()}
    cells |= {(name, centre): name for name in others}
    rows = [
        {"site": site, **group}
        | {(n, key): group["parameters"].get(n, {}).get(key) for n, key in cells}
        for site, group in fitted.items()
    ]
    columns = {key: (text, _animals if key[0] == _LAST else ".3f") for key, text in cells.items()}
    yield sheet(f"Sites ({centre}s)", rows, {"site": "site"} | columns | further)
    if errors:
        yield "\nNot fitted"
    yield from (f"{site}: {error}" for site, error in errors.items())


def _animals(value: float) -> str:
    return f"{value:,.0f}" if value < 1e12 else f"{value:.3f}"
