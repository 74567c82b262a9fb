"""The reference points N70, N50 and N30, and where the stock stands among them."""

from __future__ import annotations

import numpy as np

from sealbayes.advice.msy import Yields
from sealbayes.common.errors import InputError
from sealbayes.results.fit import Fit

ZONES = {
    "healthy": "above N70",
    "cautious_upper": "between N50 and N70",
    "cautious_lower": "between N30 and N50",
    "critical": "below N30",
}


def largest_stock(fit: Fit) -> float:
    """Return the largest posterior median of any past year, in animals."""
    return float(np.median(fit._draws["abundance"], axis=0).max())


def reference_size(reference: str | float, fit: Fit, yields: Yields | None) -> float:
    """Return the size of which the reference points are shares."""
    if not isinstance(reference, str):
        return reference
    if reference == "largest":
        return largest_stock(fit)
    if yields is None or np.median(yields.capacity) < 1:
        raise InputError(
            "This fit has no carrying capacity, for want of density dependence or of growth. "
            "Use the reference 'largest', or a number of animals."
        )
    return float(np.median(yields.capacity))


def levels_of(size: float) -> dict[str, float]:
    """Return N70, N50 and N30."""
    return {f"n{share}": share * size / 100 for share in (70, 50, 30)}


def zones_of(fit: Fit, size: float) -> dict[str, float]:
    """Return the probability that the last year's stock is in each zone."""
    stock = fit._draws["abundance"][:, -1]
    below = (stock[:, None] <= np.array([*levels_of(size).values()])).sum(axis=1)
    return dict(zip(ZONES, (np.bincount(below, minlength=4) / stock.size).tolist(), strict=True))
