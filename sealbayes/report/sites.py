"""Many sites, fitted alone or jointly: the object that ``--json`` prints, and its tables."""

from __future__ import annotations

import json
from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

from sealbayes.common.sheets import LIMITS, WORDS, Blocks, Result, sheet
from sealbayes.report.objects import (
    INTERVAL,
    fit_object,
    to_json,
    unlabelled,
)
from sealbayes.report.populations import population_sheet, populations_object
from sealbayes.report.sheets import fit_sheets
from sealbayes.results.estimate import Estimate
from sealbayes.results.joint_fit import by_site, site_band
from sealbayes.results.site_fits import SiteFits, SiteResult, status_of, table_by_site

_MOST_LEADING = 4
SIZES = ("equilibrium", "last_abundance")
_LAST = "last_abundance"


def sites_object(fits: SiteFits) -> dict[str, Any]:
    """Return what ``--json`` says of the run as a whole."""
    checks = fits.diagnostics
    return {
        "title": fits._title,
        "seed": fits.seed,
        "interval": INTERVAL,
        "files": fits._files,
        "diagnostics": {"ok": checks.ok, "problems": list(checks.problems)},
        "warnings": list(fits.warnings),
    }


def sites_json(fits: SiteFits) -> Iterator[str]:
    """Yield the whole object piece by piece, since each site's part is text already."""
    yield to_json(sites_object(fits)).removesuffix("\n}") + ',\n  "groups": {'
    for position, site in enumerate(fits.sites):
        text = fits._results.get(site) or to_json({"error": fits.errors[site]})
        comma = "," if position else ""
        yield f"{comma}\n{json.dumps(site)}: {text}".replace("\n", "\n    ")
    yield "\n  }\n}\n"


def leading(parameters: Sequence[str]) -> list[str]:
    """Return the few parameters by which sites are compared at a glance."""
    derived = (*SIZES, "mu", "a", "c", "process_variance", "observation_variance")
    return [name for name in parameters if name not in derived][:_MOST_LEADING]


def joint_object(fit: Any) -> dict[str, Any]:
    """Return the usual object of a fit, with each site's own values under ``groups``.

    If the sites hold several populations, ``populations`` has each one's sites and animals.
    """
    series, model = fit.series, fit.model
    result, groups = (_of_estimate if isinstance(fit, Estimate) else _of_posterior)(fit)
    if populations := populations_object(fit):
        result["populations"] = populations
    for name, population in populations.items():
        for site in population["sites"]:
            groups[site]["population"] = name
    groups |= {site: {"error": error} for site, error in series.errors.items()}
    return result | {"joint": model.form, "groups": {site: groups[site] for site in series._given}}


def joint_table(result: dict[str, Any]) -> Any:
    """Return what the sites have in common, in rows with no site, and then each site's own."""
    problems, columns = result["diagnostics"]["problems"], {"interval": result["interval"]}
    return table_by_site(
        {
            site: group.get("error") or SiteResult(group["parameters"], problems, columns)
            for site, group in (("", result), *result["groups"].items())
        }
    )


def _of_estimate(fit: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    result = fit_object(fit)
    result.pop("stages", None)
    groups: dict[str, Any] = defaultdict(lambda: {"parameters": {}})
    for site in fit.series.sites:
        for name in ("offset", "share"):
            groups[site]["parameters"][name] = result["parameters"].pop(f"{name}[{site}]")
    return result, groups


def _of_posterior(fit: Any) -> tuple[dict[str, Any], dict[str, Any]]:
    result = fit_object(fit) | {
        "abundance": _band({"year": fit.series.years} | fit._band("all", INTERVAL))
    }
    return result, {
        site: {"parameters": unlabelled(rows), "abundance": _band(site_band(fit, at, INTERVAL))}
        for at, (site, rows) in enumerate(by_site(fit, INTERVAL))
    }


def _band(limits: dict[str, Any]) -> dict[str, Any]:
    return unlabelled({0: limits})[0]


def site_sheets(fits: SiteFits) -> Blocks:
    """Yield the sites that were fitted alone."""
    briefs = {
        site: brief | {"status": status_of(brief["diagnostics"]["problems"])}
        for site, brief in fits._briefs.items()
    }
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
    models, groups = result["models"], result["groups"]
    which = f"{len(models)} models" if models[1:] else f"model {models[0]['name']}"
    several = (
        [population_sheet(result)]
        if "populations" in result and result["joint"] != "pooled"
        else []
    )
    yield from fit_sheets(result | {"title": f"{result['title']}: {which}"}, several)
    errors = {site: group["error"] for site, group in groups.items() if "error" in group}
    further = {"population": ("group", WORDS)} if several else {}
    yield from _sites(
        {site: group for site, group in groups.items() if site not in errors}, further, errors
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
