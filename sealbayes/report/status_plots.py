"""Plots of a trend: the trajectory with its window, the decline, and regions side by side."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.advice.red_list import THRESHOLDS
from sealbayes.advice.status import ALL, Status
from sealbayes.advice.trends import RECENT_YEARS
from sealbayes.common.errors import InputError
from sealbayes.report.style import (
    FITTED,
    PROJECTED,
    THRESHOLD,
    draw_counts,
    label_axes,
    new_axes,
    set_title,
)
from sealbayes.results.protocol import ScaledCounts

# The IUCN's own colours, paled; each band is also named.
_BANDS = {"none": "#EEEEEE", "VU": "#FCF3A6", "EN": "#FDC9A8", "CR": "#EFA59B"}
_MOST_PANELS, _MOST_ROWS = 12, 40
# A gain has no limit, so the axis of losses ends here.
_MOST_GAIN = 150


def trend(status: Status, ax: Any = None) -> Any:
    """Plot the trajectory with the window of its trend.

    A new figure also has any decline; and of many sites, each region's total and all their trends.

    Parameters
    ----------
    status
        What `sealbayes.trend` returned, or one of its `groups` or `totals`.
    ax
        Axes to draw the trajectory on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        Those of the trajectory.
    """
    if not _require(status).trend:
        return _surveys(status, ax)
    if ax is not None:
        return _trajectory(ax, status, _title(status))
    parts = [part for name, part in status.totals.items() if name != ALL][:_MOST_PANELS]
    further = [draw for draw, has in ((regions, status.groups), (decline, status.decline)) if has]
    axes = new_axes(1 + len(further) + len(parts))
    _trajectory(
        axes[0], status, "All sites" if status.groups else "" if further else _title(status)
    )
    axes[0].legend(frameon=False, fontsize="small")
    for panel, draw in zip(axes[1:], further, strict=False):
        draw(status, panel)
    for panel, part in zip(axes[1 + len(further) :], parts, strict=True):
        _trajectory(panel, part, part.title)
    if len(axes) > 1:
        axes[0].figure.suptitle(_title(status), parse_math=False)
    return axes[0]


def decline(status: Status, ax: Any = None) -> Any:
    """Plot the share lost over three generations against the Red List's categories.

    Parameters
    ----------
    status
        What `sealbayes.trend` returned, given a generation time.
    ax
        Axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not _require(status).trend:
        raise InputError("Surveys of one stock have no total: plot one of the groups.")
    if not (found := status.decline):
        raise InputError("This trend has no decline: give trend a generation time or a species.")
    ax, lost = ax or new_axes(1)[0], np.array(found["percentiles"])
    left = float(np.clip(lost[4], -_MOST_GAIN, -20))
    edges = [left, *THRESHOLDS[found["criterion"]].values(), 100]
    for (name, colour), low, high in zip(_BANDS.items(), edges, edges[1:], strict=False):
        ax.axvspan(low, high, color=colour, linewidth=0)
        label = f"{name}\n{found['categories'][name]:.0%}"
        ax.text(
            (low + high) / 2,
            0.97,
            label,
            transform=ax.get_xaxis_transform(),
            ha="center",
            va="top",
            fontsize="small",
        )
    # Smoothed in logs, where the draws are nearly Normal, and turned back into percent.
    grid, logs = np.linspace(left, 99.5, 400), np.log1p(-lost[2:-2].clip(max=99.5) / 100)
    width = max(0.3 * min(logs.std(), np.ptp(np.quantile(logs, [0.25, 0.75]))), 0.01)
    height = np.exp(-0.5 * ((np.log1p(-grid / 100)[:, None] - logs) / width) ** 2).mean(axis=1)
    height /= 100 - grid
    if (beyond := np.mean(lost < left)) < 0.95:
        ax.fill_between(grid, height, color=FITTED, alpha=0.75, linewidth=0)
    if beyond > 0.05:
        ax.text(
            0.02,
            0.6,
            f"\u2190 {beyond:.0%} is a gain\nof over {-left:.0f}%",
            transform=ax.transAxes,
        )
    ax.set(xlim=(left, 100), ylim=(0, 1.3 * height.max() + 1e-300), yticks=[])
    ax.set(xlabel="Percent lost (below 0 is a gain)", ylabel="Probability")
    ax.spines[["top", "right"]].set_visible(False)
    unseen = f", {found['projected_years']} years projected" if found["projected_years"] else ""
    set_title(ax, f"Loss in {found['from']}-{found['to']} under {found['criterion']}{unseen}")
    return ax


def regions(status: Status, ax: Any = None) -> Any:
    """Plot the trends of the regions side by side, with the recent ones; or those of the sites.

    Parameters
    ----------
    status
        What `sealbayes.trend` returned for many sites.
    ax
        Axes to draw on; by default those of a new figure.

    Returns
    -------
    matplotlib.axes.Axes
    """
    if not _require(status).groups:
        raise InputError("This is the trend of one series: give trend a table of many, with by.")
    parts = {name: part for name, part in status.totals.items() if name != ALL} or status.groups
    largest = sorted(parts, key=lambda name: -parts[name]._result["abundance"]["median"][-1])
    most = _MOST_ROWS if ax is None else _MOST_PANELS
    shown = sorted(largest[:most], key=lambda name: parts[name].trend["median"])
    rows, labels, ax = [parts[name] for name in shown], shown, ax or new_axes(1)[0]
    if status.trend:
        rows, labels = [*rows, status], [*shown, "All sites"]
    trends, apart = [part.trend for part in rows], 0.15 * any(part.recent for part in rows)
    for row, part in enumerate(rows):
        both = (part.trend, row - apart, FITTED, "o"), (part.recent, row + apart, PROJECTED, "D")
        for trend, y, colour, marker in both:
            if trend:
                ax.plot([trend["lower"], trend["upper"]], [y, y], color=colour)
                ax.plot(trend["median"], y, marker, color=colour, markersize=5)
    if apart:
        ax.plot([], "o", color=FITTED, label="All years")
        ax.plot([], "D", color=PROJECTED, label=f"The last {RECENT_YEARS}")
        ax.legend(frameon=False, fontsize="small", loc="best")
    ax.axvline(0, color=THRESHOLD, linestyle="--", linewidth=1)
    ax.set_yticks(range(len(trends)), labels, parse_math=False, fontsize="small")
    ax.invert_yaxis()
    ax.set_xlabel("Percent a year: median, 95%")
    ax.spines[["top", "right"]].set_visible(False)
    windows = {(trend["from"], trend["to"]) for trend in trends}
    when = (
        "Trends in {}-{}".format(*windows.pop())
        if len(windows) == 1
        else "Trends, each over its own years"
    )
    if len(parts) > most:
        when += f" (the largest {most} of {len(parts):,})"
    set_title(ax, when)
    return ax


def _surveys(status: Status, ax: Any) -> Any:
    """Plot each survey's trajectory, since they have no total."""
    if ax is not None:
        raise InputError(
            "Surveys of one stock have no total: plot one of the groups on these axes."
        )
    shown = list(status.groups.values())[:_MOST_PANELS]
    axes = new_axes(len(shown))
    for panel, survey in zip(axes, shown, strict=True):
        _trajectory(panel, survey, survey.title)
    axes[0].legend(frameon=False, fontsize="small")
    axes[0].figure.suptitle(_title(status), parse_math=False)
    return axes[0]


def _require(status: Any) -> Status:
    if not isinstance(status, Status):
        raise InputError("This plots what trend returns: call trend first.")
    return status


def _title(status: Status) -> str:
    return status.title + ("" if status.diagnostics.ok else " (NOT CONVERGED)")


def _trajectory(ax: Any, status: Status, name: str) -> Any:
    yearly, rate = {k: np.array(v) for k, v in status._result["abundance"].items()}, status.trend
    years, median, top = yearly["year"], yearly["median"], 0.0
    ax.axvspan(rate["from"], rate["to"], color="#F1F1F1", linewidth=0, label="The trend's years")
    ax.fill_between(years, yearly["lower"], yearly["upper"], color=FITTED, alpha=0.25, linewidth=0)
    ax.plot(years, median, color=FITTED, label="Median, 95%")
    if counts := status._result.get("counts"):
        index = np.array(counts["index"]) if "index" in counts else None
        year, animals = np.array(counts["year"]), np.array(counts["count"], float)
        label = "Counts" if index is None else "Totals"
        draw_counts(ax, ScaledCounts(year, animals, None, label, index=index))
        top = np.nanmax(counts["count"])
    if "counted" in yearly:
        seen = yearly["counted"] > 0
        label = "Part at sites counted that year"
        ax.bar(years[seen], (median * yearly["counted"])[seen], color="#BBBBBB", label=label)
    for event in (found for found in status.events if found["probability"] >= 0.5):
        ax.annotate(
            event["kind"],
            (event["year"], 0.02),
            xycoords=ax.get_xaxis_transform(),
            rotation=90,
            ha="right",
            fontsize="small",
            color=THRESHOLD,
        )
        ax.axvline(event["year"], color=THRESHOLD, linestyle=":", linewidth=1)
    label_axes(ax, "all" if status._is_of_animals else "index")
    # The upper tail of unsurveyed years would flatten everything else.
    ax.set_ylim(0, 1.08 * max(min(yearly["upper"].max(), 2 * median.max()), top))
    change = f"{rate['median']:+.1f}% a year ({rate['lower']:+.1f} to {rate['upper']:+.1f})"
    headline = f"{change}, {rate['from']}-{rate['to']}"
    set_title(ax, f"{name}: {headline}" if name else headline)
    return ax
