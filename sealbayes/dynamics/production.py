"""Surplus production: growth that falls from a greatest rate to nothing at the capacity.

`xp` is NumPy or `pytensor.tensor`.
"""

from typing import Any

# The curve turns negative far above the capacity; crowding alone at worst halves a stock.
_LEAST_GROWTH = 0.5
# Removals leave this share, so that a likelihood has a slope where they are too large.
_LEAST_LEFT = 0.01
# A filter is kept stable where the removals are nearly the whole stock.
_STEEPEST = 1.5


def step(xp: Any, animals: Any, removed: Any, rmax: Any, capacity: Any, shape: Any) -> Any:
    """Return next year's animals in an average year. Removals precede growth."""
    left = xp.maximum(animals - removed, _LEAST_LEFT * animals)
    grown = left * xp.maximum(1 + rmax * (1 - (left / capacity) ** shape), _LEAST_GROWTH)
    # A steep curve would crash a stock that is a little too large, as long-lived animals do not.
    return xp.maximum(grown, xp.minimum(left, capacity))


def elasticity(animals: Any, removed: Any, after: Any, rmax: Any, shape: Any) -> Any:
    """Return the slope of the step in logs, given the arrays that it took and gave."""
    left = (animals - removed).clip(_LEAST_LEFT * animals)
    growth = after / left
    return (animals / left * (1 - shape * (1 + rmax - growth) / growth)).clip(0, _STEEPEST)


def most_productive_size(capacity: Any, shape: Any) -> Any:
    """Return the maximum net productivity level (MNPL), in the units of the capacity."""
    return capacity * (1 + shape) ** (-1 / shape)


def greatest_surplus(rmax: Any, capacity: Any, shape: Any) -> Any:
    """Return the animals that a stock at its MNPL adds in a year."""
    return most_productive_size(capacity, shape) * rmax * shape / (1 + shape)
