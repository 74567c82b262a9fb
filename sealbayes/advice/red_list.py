"""The share of a population lost over three generations, against the IUCN's criterion A."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array

# The percent lost at which each category begins. A1 is for causes that are understood, reversible
# and have ceased.
THRESHOLDS = {"A1": {"VU": 50, "EN": 70, "CR": 90}} | {
    criterion: {"VU": 30, "EN": 50, "CR": 80} for criterion in ("A2", "A3", "A4")
}
# The criteria of a past decline. A3 is of one to come, and A4 of one that is under way.
OF_THE_PAST = ("A1", "A2")
MOST_YEARS_AHEAD = 100
CATEGORIES = {
    "CR": "Critically Endangered",
    "EN": "Endangered",
    "VU": "Vulnerable",
    "none": "not threatened by decline",
}
_LEAST_YEARS = 10


def span(generation_time: float) -> int:
    """Return the years over which a decline is measured."""
    return max(round(3 * generation_time), _LEAST_YEARS)


def criterion_of(window: tuple[int, int], present: int, asked: str) -> str:
    """Return the criterion for these years: the one asked for, unless they reach the future."""
    if window[1] <= present:
        return asked
    return "A3" if window[0] >= present else "A4"


def category(lost: float, criterion: str) -> str:
    """Return the category of a percent lost."""
    reached = [name for name, least in THRESHOLDS[criterion].items() if lost >= least]
    return reached[-1] if reached else "none"


def categories(lost: Array, criterion: str) -> dict[str, Any]:
    """Return the probability of each category, given draws of the percent lost."""
    reached = np.searchsorted(list(THRESHOLDS[criterion].values()), lost, side="right")
    shares = np.bincount(reached, minlength=len(CATEGORIES))[::-1] / lost.size
    return dict(zip(CATEGORIES, shares.tolist(), strict=True))
