"""Plots of what an integrated fit estimates by year and by age, from its ``--json`` object."""

from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sealbayes.common.sheets import Result, words
from sealbayes.report.observations import Panel
from sealbayes.report.style import FITTED, label_axes, set_title

_RATES = {"births": "birth_rate", "pups": "pup_survival", "adults": "adult_survival"}
_MOST_LABELS = 15


def panels(derived: Result) -> Iterator[Panel]:
    """Yield the growth, each rate that drifts, and each fitted kill, share and selectivity."""
    if "growth" not in derived:
        return
    yearly = [("Yearly growth", "Growth since the year before", derived["growth"], True)]
    for rate in map(_RATES.get, derived["drifting"]):
        yearly.append((words(str(rate)), "Share", derived["vital_rates"][rate], True))
    yearly += [(f"Killed: {n}", "Animals", one, False) for n, one in derived["killed"].items()]
    for title, what, band, is_share in yearly:
        yield f"{title}, with its 95% band.", partial(_line, title, what, band, is_share)
    for name, band in derived["shares_seen"].items():
        draw = partial(_bars, f"Share seen: {name}", "Share of the animals", band["year"], band)
        yield f"The share of its animals that each count saw ({name}), with 95% limits.", draw
    for name, band in derived["selectivity"].items():
        caption = (
            f"The fitted selectivity of {name}, with 95% limits. The mean of the classes is 1."
        )
        yield caption, partial(_selectivity, name, band)


def _line(title: str, what: str, band: Result, is_share: bool, ax: Any) -> None:
    from matplotlib.ticker import PercentFormatter

    ax.fill_between(band["year"], band["lower"], band["upper"], color=FITTED, alpha=0.25, lw=0)
    ax.plot(band["year"], band["median"], color=FITTED)
    label_axes(ax)
    ax.set_ylabel(what)
    if is_share:
        ax.yaxis.set_major_formatter(PercentFormatter(1))
    if what != "Share":
        ax.axhline(0, color="grey", linewidth=0.8)
    set_title(ax, title)


def _bars(title: str, what: str, x: Any, band: Result, ax: Any) -> None:
    ax.vlines(x, band["lower"], band["upper"], color=FITTED, alpha=0.4, linewidth=3)
    ax.plot(x, band["median"], "o", color=FITTED, markersize=4)
    label_axes(ax)
    ax.set(ylabel=what, ylim=(0, 1.08 * ax.dataLim.y1))
    ax.yaxis.set_major_formatter("{x:g}")
    set_title(ax, title)


def _selectivity(name: str, band: Result, ax: Any) -> None:
    at, is_pooled = np.arange(len(band["age"])), band["sex"][0] == "both"
    _bars(f"Selectivity: {name}", "Relative selectivity", at, band, ax)
    ax.axhline(1, color="grey", linewidth=0.8)
    labels = [
        age if is_pooled else f"{sex[0].upper()}{age}"
        for sex, age in zip(band["sex"], band["age"], strict=True)
    ]
    step = -(-at.size // _MOST_LABELS)
    ax.set_xticks(at[::step], labels[::step], fontsize="small")
    ax.set_xlabel("Age" if is_pooled else "Females (F) and males (M), by age")
