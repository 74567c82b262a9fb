"""What all plots share: colours, panels, titles and bands."""

from collections.abc import Callable
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.results.base import BaseFit
from sealbayes.results.protocol import ScaledCounts

# From Okabe and Ito's palette for colour-blind readers.
FITTED, PROJECTED, THRESHOLD = "#0072B2", "#D55E00", "#555555"
GROUPS = (FITTED, PROJECTED, "#009E73", "#CC79A7", "#E69F00", "#56B4E9")


def new_axes(panels: int, height: float = 3.2) -> Array:
    """Return the panels of a new figure, in two columns."""
    import matplotlib.pyplot as plt

    columns = 1 if panels == 1 else 2
    rows = -(-panels // columns)
    size = (8, 4.8) if panels == 1 else (11, 1 + height * rows)
    figure = plt.figure(figsize=size, layout="constrained")
    return np.array([figure.add_subplot(rows, columns, panel + 1) for panel in range(panels)])


def source_of(fitted: BaseFit) -> str:
    """Return the title of the data, and whether the fit failed."""
    return fitted._data.title + ("" if fitted.diagnostics.ok else " (NOT CONVERGED)")


def set_title(ax: Any, text: str) -> None:
    """Title a panel. The text may be a user's, so it is never read as mathematics."""
    ax.set_title(text, loc="left", fontsize="medium", parse_math=False)


def draw_fan(
    ax: Any, years: Array, band_of: Callable[[float], Any], colour: str, label: str
) -> None:
    """Draw a centre line with its 50% and 95% bands."""
    for interval, alpha in (0.95, 0.18), (0.5, 0.35):
        limits = band_of(interval)
        style = {"color": colour, "alpha": alpha, "linewidth": 0}
        ax.fill_between(years, limits["lower"], limits["upper"], **style)
        if years.size == 1:
            ax.vlines(years, limits["lower"], limits["upper"], **style | {"linewidth": 14})
    centre = "median" if "median" in limits else "estimate"
    style = {"color": colour, "marker": "o" if years.size == 1 else None}
    ax.plot(years, limits[centre], label=f"{label}: {centre}, 50%, 95%", **style)


def label_axes(ax: Any, stage: str = "all") -> None:
    """Label the axes in years and animals."""
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter

    ax.set(
        xlabel="Year",
        ylabel={"all": "Animals", "1+": "Animals aged 1+"}.get(
            stage, stage.replace("_", " ").capitalize()
        ),
    )
    ax.xaxis.set_major_locator(
        MaxNLocator(nbins=8, integer=True, min_n_ticks=1, steps=[1, 2, 5, 10])
    )
    ax.yaxis.set_major_formatter(StrMethodFormatter("{x:,.10g}"))
    ax.spines[["top", "right"]].set_visible(False)


def draw_counts(ax: Any, seen: ScaledCounts) -> None:
    """Draw the totals with their errors, and each index on their scale with a mark of its own."""
    names = np.full(seen.year.size, "") if seen.index is None else seen.index
    for at, name in enumerate(sorted({*names.tolist()} - {""})):
        rows, colour = names == name, GROUPS[2:][at % (len(GROUPS) - 2)]
        style = {"color": colour, "markersize": 4, "markerfacecolor": "none"}
        # Matplotlib reads a label between dollar signs as mathematics.
        label = "Index: " + name.replace("$", r"\$")
        ax.plot(seen.year[rows], seen.animals[rows], "^sDvPX"[at % 6], label=label, **style)
    if (rows := names == "").any():
        bars = None if seen.se is None or np.isnan(seen.se[rows]).all() else 2 * seen.se[rows]
        label = seen.label if bars is None else f"{seen.label} \u00b1 2 SE"
        style = {"color": "black", "markersize": 3 if seen.index is None else 5, "linewidth": 0.8}
        ax.errorbar(seen.year[rows], seen.animals[rows], bars, fmt="o", label=label, **style)
