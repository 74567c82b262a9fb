"""Searches in one dimension, for every draw at once."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array

_GOLDEN = (math.sqrt(5) - 1) / 2


def bisect(holds: Callable[[Any], Array], low: Any, high: Any, halvings: int) -> Array:
    """Return the highest point found at which a condition holds. It must fail at all above."""
    width = high - low
    for halving in range(1, halvings + 1):
        middle = low + width * 0.5**halving
        low = np.where(holds(middle), middle, low)
    return low


def root(falling: Callable[[Any], Array], low: Any, high: Any, halvings: int = 24) -> Array:
    """Return where a falling function is 0, or else the nearer end: by bisection, then a secant."""
    near, width = bisect(lambda x: falling(x) > 0, low, high, halvings), (high - low) / 2**halvings
    above, below = falling(near), falling(near + width)
    return near + width * np.clip(above / np.maximum(above - below, 1e-100), 0, 1)


def golden_section(
    outcome: Callable[[Array, Any], Any], low: Array, high: Array, sections: int, guess: Any = None
) -> tuple[Array, Array]:
    """Return the harvest rate with the greatest yield, and its outcome.

    ``outcome(rate, best)`` gives rows by draw: the yield, then anything else to keep. `best` is
    the best outcome so far, or at first `guess`, from which an inner search may start.
    """
    rate = low + _GOLDEN * (high - low)
    best = np.array(outcome(rate, guess))
    for _ in range(sections):
        other = low + high - rate
        trial = np.array(outcome(other, best))
        # Where both rates end the stock, the better one lies below them.
        better = (trial[0] > best[0]) | ((trial[0] == best[0]) & (other < rate))
        best = np.where(better, trial, best)
        rate, worse = np.where(better, (other, rate), (rate, other))
        low, high = np.where(worse < rate, (worse, high), (low, worse))
    return rate, best
