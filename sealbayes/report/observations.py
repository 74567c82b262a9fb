"""Plots of a fit to many kinds of observation, from the object that ``--json`` prints."""

from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, band
from sealbayes.common.sheets import Result
from sealbayes.report.style import FITTED, draw_fan, label_axes, set_title
from sealbayes.results.base import BaseFit

Panel = tuple[str, Callable[..., None]]
_MOST_LABELS = 15


def panels(fitted: BaseFit, derived: Result) -> Iterator[Panel]:
    """Yield the caption of each region and observation, and what draws it on some axes."""
    for at, name in enumerate(derived.get("regions", ())):
        animals = fitted._draws["abundance_by_region"][..., at]
        yield f"All animals in {name}.", partial(_region, name, fitted._data.years, animals)
    for name, observed in derived.get("observations", {}).items():
        if observed["group"] is not None and np.ptp(observed["year"]) == 0:
            title = f"{name}, {observed['year'][0]}"
            yield (
                f"{observed['label']} ({title}).",
                partial(_by_label, title, observed, "group", observed["label"]),
            )
            continue
        groups = (
            np.full(len(observed["year"]), "") if observed["group"] is None else observed["group"]
        )
        names = list(dict.fromkeys(groups))
        if observed["kind"] == "pregnancy":
            # Age 9 comes before age 10.
            names.sort(key=lambda age: (len(age.rstrip("+")), age))
        for group in names:
            title = ", ".join(filter(None, (name, group)))
            caption = f"{observed['label']} ({title}), as observed and as the fit predicts."
            yield caption, partial(_by_year, title, observed, groups == group, fitted._data.years)
        if "classes" in observed:
            caption = f"The samples of {name}, summed over the years."
            yield (
                caption,
                partial(
                    _by_label, f"{name}, all years", observed["classes"], "class", "Animals sampled"
                ),
            )


def _region(name: str, years: Array, animals: Array, ax: Any) -> None:
    draw_fan(ax, years, partial(band, animals), FITTED, "Fitted")
    label_axes(ax)
    _finish(ax, name, from_zero=True)


def _by_year(title: str, observed: Result, rows: Array, years: Array, ax: Any) -> None:
    _against(ax, observed["year"][rows], observed, rows)
    label_axes(ax)
    ax.set(
        ylabel=observed["label"], xlim=(min(years[0], observed["year"].min()) - 1, years[-1] + 1)
    )
    _finish(ax, title, from_zero=observed["kind"] in ("pups", "count", "index", "removals"))


def _by_label(title: str, observed: Result, key: str, what: str, ax: Any) -> None:
    at, labels = np.arange(len(observed[key])), observed[key]
    _against(ax, at, observed, at)
    label_axes(ax)
    step, is_long = -(-at.size // _MOST_LABELS), max(map(len, labels)) > 3
    slant = {"rotation": 45, "ha": "right", "rotation_mode": "anchor"} if is_long else {}
    ax.set_xticks(at[::step], labels[::step], parse_math=False, **slant)
    ax.set(xlabel="Age" if key == "class" and labels[0].isdecimal() else "", ylabel=what)
    _finish(ax, title, from_zero=True)


def _against(ax: Any, x: Array, observed: Result, rows: Array) -> None:
    """Draw a band for each item, since each has its own error and the years between have none."""
    lower, median, upper, seen = (
        observed[k][rows] for k in ("lower", "median", "upper", "observed")
    )
    width = np.clip(160 / (np.ptp(x) + 1), 2, 7)
    ax.vlines(x, lower, upper, color=FITTED, alpha=0.3, linewidth=width, label="95% predicted")
    ax.plot(x, median, "_", color=FITTED, markersize=width, label="Median")
    ax.plot(x, seen, "o", color="black", markersize=3, label="Observed")


def _finish(ax: Any, title: str, from_zero: bool) -> None:
    if from_zero:
        ax.set_ylim(0, 1.08 * ax.dataLim.y1)
    set_title(ax, title)
    # Inside the panel, its dot could be taken for an observation.
    tight = {"handlelength": 1, "columnspacing": 1, "borderpad": 0, "handletextpad": 0.4}
    ax.legend(
        loc="lower right",
        bbox_to_anchor=(1, 1),
        ncols=3,
        frameon=False,
        fontsize="x-small",
        **tight,
    )
