"""The yearly step of the Gompertz model and its other forms.

Abundances are logs of animals. `xp` is NumPy or `pytensor.tensor`.
"""

from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

# A growth of -exp(200) already empties any stock, and its square does not overflow.
LARGEST_EXPONENT = 200.0
# An explosive draw would otherwise overflow, and spoil the quantiles.
LARGEST_LOG = 600.0
# (xp, distance above ref, beta_dd) -> the effect of crowding on growth. None is a straight line.
Curve = Callable[[Any, Any, Any], Any] | None


def log_survivors(xp: Any, log_abundance: Any, catch: Any) -> Any:
    """Return the log of what a catch leaves: minus infinity if it leaves nothing."""
    return xp.log(xp.maximum(xp.exp(log_abundance) - catch, 0.0))


def crowding(xp: Any, distance: Any, theta: Any) -> Any:
    """Return what ``beta_dd`` multiplies, at a distance of log abundance above `ref`.

    It is (exp(theta distance) - 1) / theta, which is 0 with slope 1 at `ref` whatever `theta` is.
    """
    curved = theta > 0
    safe = xp.where(curved, theta, 1.0)
    return xp.where(
        curved, xp.expm1(xp.minimum(safe * distance, LARGEST_EXPONENT)) / safe, distance
    )


def growth(
    history: Sequence[Any],
    drift: Any,
    slopes: Sequence[Any],
    ref: float,
    curve: Curve = None,
    xp: Any = np,
) -> Any:
    """Return the expected change in log abundance over one year.

    `history` runs back in time from this year's survivors, and `slopes` holds the coefficient
    of each entry, ``beta_dd`` first. `drift` is r plus the covariates' effect.
    """
    effects = [slope * (x - ref) for slope, x in zip(slopes, history, strict=True)]
    if curve is not None:
        effects[0] = curve(xp, history[0] - ref, slopes[0])
    return drift + sum(effects)


def step(
    xp: Any,
    history: Sequence[Any],
    drift: Any,
    slopes: Sequence[Any],
    ref: float,
    catch: Any = None,
    max_growth: float | None = None,
    curve: Curve = None,
) -> Any:
    """Return next year's expected log abundance.

    `history` runs back in time from this year's log abundance. The catch follows the count and
    precedes growth, and zero is final.
    """
    if catch is None and max_growth is None:
        return history[0] + growth(history, drift, slopes, ref, curve, xp)
    survivors = log_survivors(xp, history[0], 0.0 if catch is None else catch)
    alive = survivors > -np.inf
    living = [xp.where(alive, x, ref) for x in (survivors, *history[1:])]
    wanted = growth(living, drift, slopes, ref, curve, xp)
    return survivors + (wanted if max_growth is None else xp.minimum(wanted, max_growth))
