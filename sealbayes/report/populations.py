"""The several populations of a joint fit: their part of the ``--json`` object, and their table."""

from typing import Any

import numpy as np

from sealbayes.common.arrays import band
from sealbayes.common.digits import headcount, spread
from sealbayes.common.sheets import Result, Sheet, at, sheet
from sealbayes.report.objects import INTERVAL
from sealbayes.results.interface import interface


def populations_object(fit: Any) -> Result:
    """Return each population's sites, growth rate ``r`` and yearly animals, if there are several.

    In a set they are the best model's populations, with their figures averaged over all the models.
    """
    found, sites = {}, np.array(getattr(fit._data, "sites", ()))
    summary = {} if fit._draws else fit._summary(INTERVAL)
    for name, members in interface(fit.model).populations(fit._data).items():
        growth = summary.get(f"r[{name}]") or band(
            fit._draws["site_r"][:, members].mean(1), INTERVAL
        )
        yearly = {"year": fit._data.years} | fit._band(name, INTERVAL)
        del growth["interval"], yearly["interval"]
        found[name] = {"sites": sites[members].tolist(), "r": growth, "abundance": yearly}
    return found


def population_sheet(result: Result, forecast: Result | None = None) -> Sheet:
    """Return each population's last size and growth, and the total; with any forecast."""
    parts = result["populations"] | {"all": {"abundance": result["abundance"]}}
    every = [site for part in result["populations"].values() for site in part["sites"]]
    rows = []
    for name, part in parts.items():
        last, growth = at(part["abundance"], -1), part.get("r")
        row = {"name": name, "sites": len(part.get("sites", every)), "now": _animals(last)}
        if growth:
            centre, lower, upper = (growth[key] for key in (_centre(growth), "lower", "upper"))
            limits = "" if np.isnan(lower) else f" ({lower:.3f} to {upper:.3f})"
            row["r"] = f"{centre:.3f}{limits}"
        if forecast:
            row["then"] = _animals(at(forecast["populations"].get(name, forecast), -1))
        rows.append(row)
    columns: dict[str, Any] = {"name": "population", "now": f"animals in {last['year']}"}
    if forecast:
        columns["then"] = f"in {forecast['year'][-1]}, with no catch"
    columns["r"] = "growth rate r"
    columns |= {"sites": "sites"} if len(every) > len(result["populations"]) else {}
    return sheet("Populations, with 95% intervals", rows, columns)


def _centre(limits: Result) -> str:
    return "median" if "median" in limits else "estimate"


def _animals(limits: Result) -> str:
    if np.isnan(limits["lower"]):
        return "-" if np.isnan(size := limits[_centre(limits)]) else f"{size:,.0f}"
    return f"{headcount(limits[_centre(limits)], limits)} ({spread(limits)})"
