"""The share of a population lost over three generations, against the IUCN's criterion A."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array

# The percent lost at which each category begins. A1 is for causes that are understood, reversible
# and have ceased.
THRESHOLDS = {"A1": {"VU": 50, "EN": 70, "CR": 90}, "A2": {"VU": 30, "EN": 50, "CR": 80}}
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


def categories(lost: Array, criterion: str) -> dict[str, Any]:
    """Return the probability of each category, given draws of the percent lost."""
    reached = np.searchsorted(list(THRESHOLDS[criterion].values()), lost, side="right")
    shares = np.bincount(reached, minlength=len(CATEGORIES))[::-1] / lost.size
    return dict(zip(CATEGORIES, shares.tolist(), strict=True))
