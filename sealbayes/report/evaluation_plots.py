"""Plots of tested procedures. Those of an evaluation that is not for use say so."""

from __future__ import annotations

from itertools import cycle
from typing import Any

import numpy as np

from sealbayes.advice.evaluation.objective import RISK_LEVEL
from sealbayes.advice.evaluation.result import Evaluation
from sealbayes.advice.wording import GRADES, USABLE
from sealbayes.common.errors import InputError, require_choice
from sealbayes.report.style import (
    GROUPS,
    THRESHOLD,
    label_axes,
    new_axes,
    set_title,
    source_of,
)

_MARKERS = "osD^vP*"
# The risk at which a cell of the grid is darkest.
_DARKEST = 0.5


def trade_off(evaluation: Evaluation, ax: Any = None) -> Any:
    """Plot each procedure's mean catch against its risk, over all trials.

    A line joins the settings that its tuning tried.

    Parameters
    ----------
    evaluation
        What `evaluate` returned.
    ax
        Axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    from matplotlib.ticker import PercentFormatter, StrMethodFormatter

    _require(evaluation)
    ax, objective = ax or new_axes(1)[0], evaluation.objective
    styles = zip(cycle(GROUPS), cycle(_MARKERS))
    for (name, row), (colour, marker) in zip(evaluation._rows.items(), styles, strict=False):
        tried = sorted(evaluation._tried[name], key=lambda found: found["setting"])
        # Far too high a setting ends the stock, and its catch with it.
        tried = [found for found in tried if found["risk"] <= max(_DARKEST, row["risk"])]
        line = [[found[key] for found in tried] for key in ("risk", "mean_catch")]
        ax.plot(*line, ".-", color=colour, linewidth=0.8, markersize=3, alpha=0.6)
        point = {"color": colour, "markersize": 8, "clip_on": False, "label": _plain(name)}
        ax.plot(row["risk"], row["mean_catch"], marker, **point)
    if objective == type(objective)(probability=objective.probability):
        allowed = 1 - (objective.probability or 0)
        ax.axvline(allowed, color=THRESHOLD, linestyle=":", label=f"Risk allowed: {allowed:.0%}")
    ax.set_xlabel("Risk of falling below half of the unhunted stock")
    ax.set_ylabel("Mean catch, animals a year")
    widest = max(0.2, *(1.2 * row["risk"] for row in evaluation._rows.values()))
    ax.set(xlim=(0, min(widest, 1)), ylim=(0, 1.1 * ax.get_ylim()[1]))
    ax.xaxis.set_major_formatter(PercentFormatter(1, decimals=0))
    ax.locator_params(axis="x", nbins=5)
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.spines[["top", "right"]].set_visible(False)
    ax.legend(frameon=False, fontsize="small", loc="lower right")
    set_title(ax, _title(evaluation))
    return ax


def trials(evaluation: Evaluation, ax: Any = None) -> Any:
    """Plot the risk of each procedure in each trial, as a grid.

    Parameters
    ----------
    evaluation
        What `evaluate` returned.
    ax
        Axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    _require(evaluation)
    ax, names = ax or new_axes(1)[0], list(evaluation._rows)
    rows = {
        trial: [evaluation._by_trial[n][trial]["risk"] for n in names]
        for trial in evaluation.trials
    }
    risks = np.array([*rows.values(), [evaluation._rows[name]["risk"] for name in names]])
    ax.imshow(risks, cmap="Oranges", vmin=0, vmax=_DARKEST, aspect="auto")
    for (row, column), risk in np.ndenumerate(risks):
        colour = "white" if risk > 0.65 * _DARKEST else "black"
        ax.text(column, row, f"{risk:.0%}", ha="center", va="center", color=colour)
    ax.axhline(len(rows) - 0.5, color="black", linewidth=0.8)
    slanted = {"rotation": 20, "ha": "right"} if sum(map(len, names)) > 36 else {}
    ax.set_xticks(range(len(names)), map(_plain, names), **slanted)
    ax.set_yticks(range(len(risks)), [*map(_plain, rows), "all together"])
    ax.set_xlabel("Risk of falling below half of the unhunted stock")
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    set_title(ax, _title(evaluation))
    return ax


def futures(
    evaluation: Evaluation, procedure: str | None = None, trial: str | None = None, axes: Any = None
) -> Any:
    """Plot a few single futures: the stock beside its unhunted twin, and the quota.

    Parameters
    ----------
    evaluation
        What `evaluate` returned.
    procedure
        By name; by default the first that meets the objective.
    trial
        By name; by default the first trial, and beside it the one with most risk.
    axes
        Axes to draw on, as (stock and quota, trial); by default those of a new figure.

    Returns
    -------
    numpy.ndarray
        The axes.
    """
    import matplotlib.pyplot as plt

    _require(evaluation)
    procedure = procedure or evaluation._leading or next(iter(evaluation._rows))
    require_choice("procedure", procedure, evaluation._rows)
    by_trial = evaluation._by_trial[procedure]
    require_choice("trial", trial or next(iter(by_trial)), by_trial)
    worst = max(by_trial, key=lambda name: by_trial[name]["risk"])
    shown = [trial] if trial else list(dict.fromkeys([next(iter(by_trial)), worst]))
    if axes is None:
        figure = plt.figure(figsize=(11, 6), layout="constrained")
        axes = figure.subplots(2, len(shown), sharex=True, sharey="row", squeeze=False)
        figure.suptitle(_title(evaluation), fontsize="medium", parse_math=False)
    for name, (above, below) in zip(shown, np.reshape(axes, (2, -1)).T, strict=False):
        _draw_futures(evaluation, procedure, name, above, below)
    return axes


def _draw_futures(
    evaluation: Evaluation, procedure: str, trial: str, above: Any, below: Any
) -> None:
    paths, series = evaluation._examples[procedure][trial], evaluation.fit.series
    ahead = np.arange(paths["stock"].shape[1])
    years = series.years[-1] + 1 + ahead
    for at, colour in enumerate(GROUPS[: len(paths["stock"])]):
        labels = ("Hunted", "With no catch") if at == 0 else (None, None)
        above.plot(years, paths["stock"][at], color=colour, label=labels[0])
        above.plot(years, paths["twin"][at], ":", color=colour, linewidth=1, label=labels[1])
        below.step(series.first_open_year + ahead, paths["quota"][at], where="post", color=colour)
        at_risk = paths["stock"][at] < RISK_LEVEL * paths["twin"][at]
        above.plot(years[at_risk], paths["stock"][at][at_risk], "x", color=colour, markersize=3)
    for ax in (above, below):
        label_axes(ax)
        ax.update_datalim([(years[0], 0)])
        ax.autoscale_view()
    above.set_xlabel("")
    above.legend(frameon=False, fontsize="small")
    below.set_ylabel("Quota, animals a year")
    set_title(above, f"{procedure}, in the trial '{trial}'")


def overview(evaluation: Evaluation) -> Any:
    """Draw the three plots of an evaluation as one figure, and return its axes."""
    import matplotlib.pyplot as plt

    figure = plt.figure(figsize=(11, 11), layout="constrained")
    panels = figure.subplots(3, 2, height_ratios=(4, 3, 3))
    left, right = panels[0]
    for row in panels[1:]:
        row[1].sharey(row[0])
    set_title(trade_off(evaluation, left), "Catch against risk")
    set_title(trials(evaluation, right), "Procedures by trials")
    axes = futures(evaluation, axes=panels[1:])
    for ax in axes.flat:
        ax.set_visible(bool(ax.lines))
    figure.suptitle(_title(evaluation), parse_math=False)
    return panels


def _require(evaluation: Any) -> None:
    if not isinstance(evaluation, Evaluation):
        raise InputError("This plots what evaluate returns: call evaluate first.")


def _title(evaluation: Evaluation) -> str:
    grade = "" if evaluation.grade == USABLE else f". Grade: {GRADES[evaluation.grade].upper()}"
    return source_of(evaluation.fit) + grade


def _plain(name: str) -> str:
    """Keep a user's name from being read as mathematics, or hidden as a legend's private label."""
    return name.replace("$", r"\$").lstrip("_")
