"""A panel for each population of a joint fit, and their section of the report."""

import warnings
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sealbayes.advice.project import project, projectable
from sealbayes.advice.projection import Projection
from sealbayes.common.arrays import band
from sealbayes.common.errors import ConvergenceWarning
from sealbayes.common.names import listed
from sealbayes.common.sheets import Sheet
from sealbayes.report.objects import INTERVAL, projection_object
from sealbayes.report.observations import Panel
from sealbayes.report.populations import population_sheet, populations_object
from sealbayes.report.style import FITTED, PROJECTED, draw_fan, label_axes, set_title
from sealbayes.results.interface import interface, scaled_counts

MOST_PANELS = 12
_YEARS = 10


def populations_section(fitted: Any) -> tuple[list[Sheet], list[Panel]]:
    """Return the table and the panels of a fit's populations, each with its forecast."""
    if not (populations := populations_object(fitted)):
        return [], []
    with warnings.catch_warnings():
        # The page says so.
        warnings.simplefilter("ignore", ConvergenceWarning)
        forecast = project(fitted, _YEARS)
    total = {"year": fitted._data.years} | fitted._band("all", INTERVAL)
    (ahead,) = projection_object(forecast, None)["scenarios"]
    table = population_sheet({"populations": populations, "abundance": total}, ahead)
    return [table], list(population_panels(fitted, forecast))


def population_panels(fitted: Any, forecast: Projection | None = None) -> Iterator[Panel]:
    """Yield the caption of each population, and what draws it; of many, only the largest."""
    populations = interface(fitted.model).populations(fitted._data)
    names = list(populations)
    if len(names) > MOST_PANELS:
        drawn = projectable(fitted, "plot")
        names.sort(key=lambda name: -np.median(drawn._animals(name)[:, -1]))
    for name in names[:MOST_PANELS]:
        sites = listed(fitted._data.sites[at] for at in populations[name])
        yield (
            f"{name}." if sites == name else f"Population {name}: {sites}.",
            partial(_draw, fitted, name, forecast),
        )


def _draw(fitted: Any, name: str, forecast: Projection | None, ax: Any) -> None:
    drawn, years = projectable(fitted, "plot"), fitted._data.years
    draw_fan(ax, years, partial(fitted._band, name), FITTED, "Fitted")
    seen, paths = scaled_counts(drawn, name), drawn._animals(name)
    assert seen is not None
    ax.plot(seen.year, seen.animals, "o", color="black", markersize=3, label=seen.label)
    if forecast is not None:
        ahead = np.column_stack([paths[:, -1], forecast._scenarios[0].stages[name]])
        draw_fan(ax, np.r_[years[-1], forecast.years], partial(band, ahead), PROJECTED, "No catch")
        paths = np.column_stack([paths, ahead])
    label_axes(ax)
    # The upper tail of a forecast would flatten everything else.
    usual, high = (np.nanmax([*band(paths, p)["upper"], *seen.animals]) for p in (0.5, 0.95))
    ax.set_ylim(0, min(1.05 * high, 1.6 * usual))
    set_title(ax, name)
    ax.legend(frameon=False, fontsize="x-small")
