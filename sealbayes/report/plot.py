"""Plots. Each function returns matplotlib axes."""

from __future__ import annotations

from functools import partial
from itertools import islice
from typing import Any

import numpy as np

from sealbayes.advice.projection import Projection, Scenario
from sealbayes.advice.result import Advice
from sealbayes.advice.wording import GRADES, NOT_FOR_USE, USABLE, animals
from sealbayes.common.arrays import band
from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Result
from sealbayes.data.age_sample import AgeSample
from sealbayes.data.stock_tables import StockTables
from sealbayes.report import rates
from sealbayes.report.ages import age_fit
from sealbayes.report.check_plots import hindcast, predictive, priors, residuals, retrospective
from sealbayes.report.evaluation_plots import futures, overview, trade_off, trials  # noqa: F401
from sealbayes.report.observations import Panel, panels
from sealbayes.report.popan import popan_fit
from sealbayes.report.population_plots import population_panels
from sealbayes.report.site_plots import sites
from sealbayes.report.status_plots import decline, regions, trend
from sealbayes.report.style import (
    FITTED,
    PROJECTED,
    THRESHOLD,
    draw_counts,
    draw_fan,
    label_axes,
    new_axes,
    set_title,
    source_of,
)
from sealbayes.results.base import BaseFit
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface, scaled_counts
from sealbayes.results.model_set import ModelSet
from sealbayes.results.popan_fit import PopanFit

__all__ = [
    "decline",
    "fit",
    "futures",
    "hindcast",
    "predictive",
    "priors",
    "projection",
    "regions",
    "residuals",
    "retrospective",
    "risk",
    "sites",
    "trade_off",
    "trend",
    "trials",
    "weights",
]

_BARS = 16
_DEVIANCE_95, _DEVIANCE_SHOWN = 3.841, 10


def fit(fitted: BaseFit, ax: Any = None, *, stage: str | None = None) -> Any:
    """Plot the counts, and the fitted abundance with its 50% and 95% bands.

    For a two-sex fit by ``ml``, plot the likelihood profiles instead. For POPAN, plot
    abundance, survival, capture and entry by occasion and group. A new figure of an integrated
    model's posterior also has a panel for each region and each observation.

    Parameters
    ----------
    fitted
        A fit, a model set, a POPAN fit, or an estimate of the ICES or two-sex model.
    ax
        Axes to draw on; by default those of a new figure.
    stage
        As in `Fit.abundance`. By default a new figure has a panel for each stage of interest, and
        given axes get the first of those. For POPAN it names one of the four quantities.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the first panel.
    """
    if not (isinstance(fitted, BaseFit) and fitted._has_plot):
        raise InputError("This estimate has nothing to plot: use method auto for a Bayesian fit.")
    if isinstance(fitted, PopanFit):
        return popan_fit(fitted, ax, stage)
    if fitted._profiles:
        if ax is not None or stage is not None:
            raise InputError("Profiles take a figure of their own: leave ax and stage out.")
        return _profiles(fitted)
    whole_figure = ax is None and stage is None
    if isinstance(fitted, Fit) and isinstance(fitted.series, AgeSample) and whole_figure:
        return age_fit(fitted)
    stages = [stage] if stage else interface(fitted.model).panels[: None if ax is None else 1]
    further = []
    if whole_figure:
        further = [*further_panels(fitted, derived_of(fitted)), *population_panels(fitted)]
    axes = new_axes(len(stages) + len(further)) if ax is None else [ax]
    for panel, (_, draw) in zip(axes[len(stages) :], further, strict=True):
        draw(panel)
    for panel, shown in zip(axes, stages, strict=False):
        _draw_past(panel, fitted, shown)
        label_axes(panel, shown)
        panel.legend(frameon=False, fontsize="small")
    if len(axes) == 1:
        set_title(axes[0], source_of(fitted))
    else:
        axes[0].figure.suptitle(source_of(fitted), parse_math=False)
        for panel in axes[: len(stages)]:
            panel.set_ylim(bottom=0)
    return axes[0]


def derived_of(fitted: BaseFit) -> Result:
    """Return what a posterior derives, if its data have several sources; else nothing."""
    if isinstance(fitted, Fit) and (
        isinstance(fitted.series, StockTables) or fitted.series.indices
    ):
        return interface(fitted.model).derived(fitted)
    return {}


def further_panels(fitted: Any, derived: Result) -> list[Panel]:
    """Return the panels of such a fit's regions, observations and rates."""
    return [*panels(fitted, derived), *rates.panels(derived)] if derived else []


def weights(models: BaseFit, ax: Any = None) -> Any:
    """Plot the posterior weights of the 16 best-supported models.

    Parameters
    ----------
    models
        A model set, or a POPAN fit, whose weights under ``ml`` are by AICc.
    ax
        Axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not (isinstance(models, ModelSet | PopanFit) or getattr(models, "_models", None)):
        raise InputError("Only a model set, from compare, has weights to plot.")
    ax = ax or new_axes(1)[0]
    table = models._table()
    shown = {name: row["weight"] for name, row in islice(table.items(), _BARS)}
    rows = range(len(shown))
    ax.bar_label(ax.barh(rows, list(shown.values()), color=FITTED), fmt="%.3f", padding=3)
    ax.set_yticks(rows, list(shown), parse_math=False)
    ax.invert_yaxis()
    ax.margins(x=0.12)
    ax.spines[["top", "right"]].set_visible(False)
    rest = f" (the best {_BARS} of {len(table):,} models)" if len(table) > _BARS else ""
    ax.set_xlabel(f"{'Posterior' if models._draws else 'Akaike'} weight{rest}")
    set_title(ax, source_of(models))
    return ax


def projection(future: Projection, ax: Any = None, *, below: float | None = None) -> Any:
    """Draw a fan chart for each scenario, after the counts and the fitted abundance.

    Parameters
    ----------
    future
        What `project` returned.
    ax
        Axes to draw on, one for each scenario; by default those of a new figure.
    below
        A size in animals, drawn as a line with the risk of falling below it.

    Returns
    -------
    matplotlib.axes.Axes or numpy.ndarray
        An array of axes if `project` was given a list of harvests.
    """
    if not isinstance(future, Projection):
        raise InputError("This plots what project returns: call project first.")
    scenarios = future._scenarios
    axes = new_axes(len(scenarios)) if ax is None else np.ravel(ax)
    if len(axes) != len(scenarios):
        raise InputError(f"Give {len(scenarios)} axes, one for each scenario.")
    for panel, scenario in zip(axes, scenarios, strict=True):
        draw_scenario(panel, future, scenario, below)
    top = ceiling(future, below)
    for panel in axes:
        panel.set_ylim(0, top)
    if ax is None:
        cap = "" if future.max_growth is None else f", growth capped at {future.max_growth:g}"
        figure = axes[0].figure
        figure.suptitle(source_of(future.fit) + cap, parse_math=False)
        handles = axes[0].get_legend_handles_labels()
        figure.legend(
            *handles, loc="outside lower center", ncols=4, frameon=False, fontsize="small"
        )
    else:
        axes[0].legend(frameon=False, fontsize="small")
    return axes if future._listed else axes[0]


def _draw_past(ax: Any, fitted: BaseFit, stage: str = "all") -> None:
    years = fitted._data.years
    seen = scaled_counts(fitted, stage)
    if seen is not None and seen.predicted is not None:
        later = years[-seen.predicted.shape[1] :]
        draw_fan(ax, later, partial(band, seen.predicted), FITTED, "Predicted a year ahead")
    else:
        draw_fan(ax, years, partial(fitted._band, stage), FITTED, "Fitted")
    if seen is not None and not np.isnan(seen.animals).all():
        draw_counts(ax, seen)


def _profiles(fitted: BaseFit) -> Any:
    axes, summary = new_axes(len(fitted._profiles), height=2.3), fitted._summary(0.95)
    for panel, (name, (value, deviance, _)) in zip(axes, fitted._profiles.items(), strict=True):
        row, x, y = summary[name], np.array(value), np.array(deviance)
        limits = [
            f"{row[end]:.4g}" if np.isfinite(row[end]) else "open" for end in ("lower", "upper")
        ]
        set_title(panel, f"{name} {row['estimate']:.4g} (95%: {' to '.join(limits)})")
        if name == "mating_exponent":
            # The minimum function, at minus infinity, is then on the page.
            x, ticks = -1 / x, [-np.inf, -10, -6, -4, -3, -2, -1.5, -1]
            panel.set_xticks(
                -1 / np.array(ticks), ["\u2212\u221e", *(f"\u2212{-t:g}" for t in ticks[1:])]
            )
        near = np.convolve(y < _DEVIANCE_SHOWN, np.ones(3))[1:-1] > 0
        panel.plot(x[near], y[near], color=FITTED)
        panel.axhline(_DEVIANCE_95, color=THRESHOLD, linestyle="--", linewidth=1)
        panel.set(ylim=(-0.2, _DEVIANCE_SHOWN), ylabel="Deviance")
        panel.spines[["top", "right"]].set_visible(False)
    axes[0].figure.suptitle(f"Likelihood profiles. {source_of(fitted)}", parse_math=False)
    return axes[0]


def ceiling(future: Projection, below: float | None) -> float:
    """Return the top of an axis that all of a projection's scenarios share."""
    fitted = future.fit
    seen = scaled_counts(fitted, "all")
    past = band(fitted._draws["abundance"], 0.95)["upper"].max()
    if seen is not None:
        past = np.nanmax(
            [past, *(seen.animals + 2 * np.nan_to_num(0 if seen.se is None else seen.se))]
        )
    usual, high = (
        max(past, *(band(s.abundance, interval)["upper"].max() for s in future._scenarios))
        for interval in (0.5, 0.95)
    )
    # The upper tail of a long forecast would flatten everything else.
    return max(min(1.05 * high, 2.5 * usual), 1.05 * (below or 0))


def draw_scenario(ax: Any, future: Projection, scenario: Scenario, below: float | None) -> None:
    """Draw the past and one scenario's fan."""
    _draw_past(ax, future.fit)
    label_axes(ax)
    years = np.concatenate([future.fit.series.years[-1:], future.years])
    # Advice runs each draw several times, and only the bands of each year are drawn.
    last = np.resize(future.fit._draws["abundance"][:, -1], len(scenario.abundance))
    paths = np.column_stack([last, scenario.abundance])
    draw_fan(ax, years, partial(band, paths), PROJECTED, "Projected")
    title = scenario.name[:1].upper() + scenario.name[1:]
    if below is not None:
        title += ":\n" if len(title) > 16 else ": "
        title += f"{scenario.risk(below):.1%} risk of falling below {below:,.10g}"
        ax.axhline(below, color=THRESHOLD, linestyle="--", linewidth=1, label="Threshold")
    set_title(ax, title)


def risk(advice: Advice, ax: Any = None) -> Any:
    """Plot risk against catch, over the range of the decision table, with the advised ones marked.

    Advice that is not for use has no marks.

    Parameters
    ----------
    advice
        What `advise` returned.
    ax
        Axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    if not isinstance(advice, Advice):
        raise InputError("This plots what advise returns: call advise first.")
    ax, rows = ax or new_axes(1)[0], advice._decisions
    stops = advice._curve.stops(row["quota"] for row in rows.values())
    met, below = np.transpose([stop.chances for stop in stops])
    curves = (
        (1 - met, f"Below N70 {advice.rule['when']}", FITTED, "-"),
        (below, "Below N30 in any year", PROJECTED, "--"),
    )
    for values, label, colour, shape in curves:
        label = label.replace("in every year", "in any year")
        ax.plot([stop.catch for stop in stops], values, shape, color=colour, label=label)
    allowed = 1 - advice.rule["probability"]
    ax.axhline(allowed, color=THRESHOLD, linestyle=":", label=f"Risk allowed: {allowed:.0%}")
    marks = {
        n: row["quota"] for n, row in rows.items() if n in ("PBR", "equilibrium catch", "N70 catch")
    }
    for level, (name, catch) in enumerate(() if advice.grade == NOT_FOR_USE else marks.items()):
        ax.axvline(catch, color=THRESHOLD, linewidth=0.6)
        box = {"facecolor": "white", "edgecolor": "none", "pad": 1, "alpha": 0.85}
        place = {"xytext": (3, 0), "textcoords": "offset points", "fontsize": "small", "bbox": box}
        ax.annotate(f"{name} {animals(catch)}", (catch, 0.97 - 0.06 * level), **place)
    ax.set(xlabel="Constant catch, animals a year", ylabel="Probability", ylim=(-0.02, 1.02))
    ax.xaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    # Catches of six digits run together at the usual spacing.
    ax.locator_params(axis="x", nbins=5)
    ax.yaxis.set_major_formatter(PercentFormatter(1))
    ax.spines[["top", "right"]].set_visible(False)
    below = {"loc": "upper center", "bbox_to_anchor": (0.5, -0.14), "ncols": 3}
    ax.legend(frameon=False, fontsize="small", **below)
    if advice.grade != USABLE:
        ax.set_xlabel(f"{ax.get_xlabel()}. Grade: {GRADES[advice.grade].upper()}")
    set_title(ax, source_of(advice.projection.fit))
    return ax
