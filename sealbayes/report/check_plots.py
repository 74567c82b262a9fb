"""Plots of the checks. Each function returns matplotlib axes."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from sealbayes.checks.result import Check, Checks
from sealbayes.checks.run import check
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.report.style import (
    FITTED,
    PROJECTED,
    THRESHOLD,
    label_axes,
    new_axes,
    set_title,
    source_of,
)
from sealbayes.results.base import BaseFit

_MOST_PRIORS = 40
_GREY = "#999999"
_POINTS: dict[str, Any] = {"color": "black", "markersize": 4, "linestyle": "none", "marker": "o"}


def priors(checks: Checks | BaseFit, ax: Any = None) -> Any:
    """Plot each free parameter's posterior over its prior.

    Parameters
    ----------
    checks
        What `check` returned; or a fit, for which the one check needed is run.
    ax
        Axes to draw on, one for each parameter; by default those of a new figure, which shows at
        most the 40 parameters that the data inform least.

    Returns
    -------
    numpy.ndarray
        The axes, one for each parameter.
    """
    fit, found = _result(checks, "prior_to_posterior")
    rows = found._records
    if ax is None and len(rows) > _MOST_PRIORS:
        rows = sorted(rows, key=lambda row: (row["status"] == "informed", -row["width"]))
        rows = rows[:_MOST_PRIORS]
    axes = _axes(ax, len(rows), 2.0)
    for panel, row in zip(axes, rows, strict=True):
        name = row["parameter"]
        before, after = (found._draws[f"{which} {name}"] for which in ("prior", "posterior"))
        # A heavy tail of the prior would squeeze the posterior into one bar.
        low, high = np.quantile(before, [0.25, 0.75])
        ends = [low - 2 * (high - low), high + 2 * (high - low)]
        ends += list(np.quantile(after, [0.01, 0.99]))
        for values, colour, label in (
            (before, _GREY, "Prior"),
            (after, FITTED, "Posterior"),
        ):
            lower, upper = np.clip(np.quantile(values, [0, 1]), min(ends), max(ends))
            counts, edges = np.histogram(values, 30, (lower, upper))
            density = counts / values.size / np.diff(edges)
            panel.stairs(density, edges, fill=True, color=colour, alpha=0.6, label=label)
        set_title(panel, name if row["status"] == "informed" else f"{name}: {row['status']}")
        panel.set_yticks([])
        panel.locator_params(axis="x", nbins=6)
        panel.spines[["top", "right", "left"]].set_visible(False)
    _finish(axes, fit, ax is None)
    return axes


def residuals(checks: Checks | BaseFit, ax: Any = None) -> Any:
    """Plot the one-step-ahead residuals by year, in the band that should hold 95% of them.

    Parameters
    ----------
    checks
        What `check` returned; or a fit, for which the one check needed is run.
    ax
        Axes to draw on, one for each stage or place; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the first panel.
    """
    fit, found = _result(checks, "residuals")
    axes = []
    for panel, rows in _panels(found.table(), ax):
        panel.axhspan(-1.96, 1.96, color=FITTED, alpha=0.12, lw=0, label="Expected: 95%")
        panel.axhline(0, color=THRESHOLD, linewidth=1)
        panel.vlines(rows["year"], 0, rows["residual"], color=THRESHOLD, linewidth=0.8)
        panel.plot(rows["year"], rows["residual"], label="Count less its forecast", **_POINTS)
        reach = max(3, 1.1 * rows["residual"].abs().max())
        panel.set(ylabel="Residual (SDs)", ylim=(-reach, reach))
        axes.append(panel)
    return _finish(axes, fit, ax is None)


def retrospective(checks: Checks | BaseFit, ax: Any = None) -> Any:
    """Plot the abundance from each peel against that from all years.

    Parameters
    ----------
    checks
        What `check` returned; or a fit, for which the one check needed is run.
    ax
        Axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    fit, found = _result(checks, "retrospective")
    (panel,) = _axes(ax, 1)
    for order, (peel, rows) in enumerate(found.table().groupby("peel")):
        year, median = rows["year"], rows["median"]
        if not peel:
            _band(panel, rows, "All years: median, 95%")
            continue
        label = "Peels, each ending at its dot" if order == 1 else None
        line = {"color": PROJECTED, "linewidth": 1, "markevery": [len(rows) - 1]}
        panel.plot(year, median, marker="o", markersize=5, label=label, **line)
    label_axes(panel)
    return _finish([panel], fit, ax is None, f"Mohn's rho {found.value:.3f}")


def hindcast(checks: Checks | BaseFit, ax: Any = None) -> Any:
    """Plot each held-out count beside its forecast, and beside the count before it.

    Parameters
    ----------
    checks
        What `check` returned; or a fit, for which the one check needed is run.
    ax
        Axes to draw on, one for each stage or place; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the first panel.
    """
    fit, found = _result(checks, "hindcast")
    axes, colour = [], PROJECTED
    for panel, rows in _panels(found.table(), ax):
        year = rows["year"]
        panel.vlines(year, rows["lower"], rows["upper"], color=colour, alpha=0.3, linewidth=8)
        panel.plot(year, rows["predicted"], "D", color=colour, label="Forecast: median, 95%")
        panel.plot(year, rows["naive"], "x", color=THRESHOLD, label="Same as last time")
        panel.plot(year, rows["observed"], label="Held-out count", **_POINTS)
        panel.set_xlim(year.min() - 0.7, year.max() + 0.7)
        axes.append(panel)
    return _finish(axes, fit, ax is None, f"MASE {found.value:.2f}")


def predictive(checks: Checks | BaseFit, ax: Any = None, *, prior: bool = False) -> Any:
    """Plot the observations in the 95% bands of their replicates.

    Parameters
    ----------
    checks
        What `check` returned; or a fit, for which the one check needed is run.
    ax
        Axes to draw on, one for each kind of observation; by default those of a new figure.
    prior
        If True, the replicates are from the prior, and the scale is logarithmic.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the first panel.
    """
    source = "prior" if prior else "posterior"
    fit, found = _result(checks, f"{source}_predictive")
    axes, colour = [], FITTED
    for panel, rows in _panels(found.table(), ax):
        x = rows["year"]
        if x.isna().any():
            x = np.arange(1, len(rows) + 1)
            panel.set(xlabel="Observation, in the order of its table", ylabel="Value")
        width = float(np.clip(150 / len(rows), 1, 7))
        panel.vlines(x, rows["lower"], rows["upper"], color=colour, alpha=0.3, linewidth=width)
        label = f"From the {source}: median, 95%"
        panel.plot(x, rows["median"], "_", color=colour, markersize=width + 3, label=label)
        panel.plot(x, rows["observed"], label="Observed", **_POINTS | {"markersize": 3})
        if prior:
            panel.set_yscale("symlog", linthresh=1)
            panel.yaxis.set_major_formatter("{x:,.10g}")
        axes.append(panel)
    return _finish(axes, fit, ax is None)


def _result(checks: Checks | BaseFit, name: str) -> tuple[BaseFit, Check]:
    checks = checks if isinstance(checks, Checks) else check(checks, only=name)
    if name not in checks:
        raise InputError(f"The {name} check was left out, so there is nothing to plot: run it.")
    if checks[name].ok is None:
        raise InputError(f"The {name} check has nothing to plot. {checks[name].message}")
    return checks.fit, checks[name]


def _axes(given: Any, panels: int, height: float = 3.2) -> Array:
    axes = new_axes(panels, height) if given is None else np.ravel(given)
    if len(axes) != panels:
        raise InputError(f"Give {panels} axes, one for each panel of this plot.")
    return axes


def _panels(table: Any, given: Any) -> Iterator[tuple[Any, Any]]:
    """Yield labelled axes and the rows of each group of observations."""
    groups = table.groupby("group", sort=False)
    for panel, (name, rows) in zip(_axes(given, len(groups)), groups, strict=True):
        label_axes(panel)
        panel.set_ylabel("Animals counted")
        if len(groups) > 1:
            set_title(panel, name.replace("_", " "))
        yield panel, rows


def _band(ax: Any, rows: Any, label: str) -> None:
    colour = FITTED
    ax.fill_between(rows["year"], rows["lower"], rows["upper"], color=colour, alpha=0.18, lw=0)
    ax.plot(rows["year"], rows["median"], color=colour, linewidth=2, label=label)


def _finish(axes: Any, fit: BaseFit, is_new_figure: bool, figure: str = "") -> Any:
    """Add the legend, the source of the data and any headline figure."""
    first, legend = axes[0], {"frameon": False, "fontsize": "small"}
    if is_new_figure:
        title = f"{source_of(fit)}\n{figure}" if figure else source_of(fit)
        first.figure.suptitle(title, parse_math=False, fontsize="medium")
        handles = first.get_legend_handles_labels()
        first.figure.legend(*handles, loc="outside lower center", ncols=3, **legend)
    else:
        first.legend(title=figure or None, **legend)
    return first
