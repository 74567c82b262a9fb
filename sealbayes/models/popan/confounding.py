"""Which quantities a model leaves undetermined, from the rank of its probabilities' Jacobian."""

from collections.abc import Callable

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.models.popan.derived import Quantities
from sealbayes.models.popan.design import Design
from sealbayes.models.popan.likelihood import Rates, fates

_STEP = 1e-30
_FLAT = 1e-6


def jacobian(function: Callable[[Array], Array], point: Array) -> Array:
    """Return the derivatives (parameter, output) of a function of rows, exact by complex steps."""
    return function(point + 1j * _STEP * np.eye(point.size)).imag / _STEP


def detection(rates: Rates) -> Array:
    """Return each group's chance of being caught at least once."""
    return (fates(rates)[0] * rates.capture).sum(axis=-1)


def _observable(rates: Rates, released: Array) -> Array:
    """Return the chances of each first capture, and of each next one after a release."""
    first = fates(rates)[0] * rates.capture
    cells = [(first / first.sum(axis=-1, keepdims=True)).reshape(len(first), -1)]
    reaching = rates.survival[..., :-1]
    for lag in range(1, first.shape[-1]):
        cells.append((reaching * rates.capture[..., lag:])[:, released[:, :-lag]])
        reaching = (reaching * (1 - rates.capture[..., lag:]) * rates.survival[..., lag:])[..., :-1]
    return np.concatenate(cells, axis=-1)


def _at(design: Design, wanted: Quantities, point: Array, released: Array) -> tuple[int, Array]:
    rates = design.rates(point + 1j * _STEP * np.eye(point.size))
    # QR first, so that the SVD is of a small matrix.
    square = np.linalg.qr(_observable(rates, released).imag.T / _STEP, mode="r")
    _, spread, axes = np.linalg.svd(square)
    rank = int((spread > _FLAT * max(spread[0], 1)).sum())
    slopes = wanted.values(rates, wanted.tallies.seen / detection(rates)).imag / _STEP
    along_ridges = np.linalg.norm(axes[rank:] @ slopes, axis=0)
    return rank, along_ridges > 1e-4 * np.linalg.norm(slopes, axis=0) + _FLAT


def confounding(design: Design, wanted: Quantities, estimate: Array) -> tuple[int, Array]:
    """Return how many parameters count, and which quantities are confounded.

    An arbitrary point shows the model's own ridges, which a bound can hide at the estimate.
    The estimate shows those that these data add, as when nothing was caught on an occasion.
    """
    arbitrary = np.random.default_rng(0).uniform(0.3, 0.9, design.size)
    rank, always = _at(design, wanted, arbitrary, np.ones(design.shape, dtype=bool))
    released = wanted.tallies.caught > wanted.tallies.lost
    return rank, always | _at(design, wanted, estimate, released)[1]
