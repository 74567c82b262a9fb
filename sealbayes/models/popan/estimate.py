"""One model's maximum likelihood, by Newton's method inside the parameters' bounds."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
from scipy.special import digamma

from sealbayes.common.arrays import Array
from sealbayes.inference.optimise import Objective, Peak, climb, principal_axes
from sealbayes.models.popan.derived import Quantities
from sealbayes.models.popan.design import EDGE, Design
from sealbayes.models.popan.likelihood import Rates, fates, log_likelihood, slopes

# An estimate of more animals than this for each one seen has run off to infinity.
_RUNAWAY = 1e3
_AT_BOUND = 1e-6
_STEP = 1e-30
_FLAT = 1e-6


class Maximum(NamedTuple):
    """A fitted model, with an entry of each array for each quantity."""

    design: Design
    peak: Peak
    parameters: int
    value: Array
    variance: Array
    share_variance: Array
    confounded: Array
    at_bound: Array


class Surface:
    """A model's negative log likelihood. The full one adds log(N / seen) for each group."""

    def __init__(self, design: Design, wanted: Quantities, full: bool) -> None:
        self.design, self.wanted, self.data, self.full = design, wanted, wanted.tallies, full
        groups = design.shape[0] * full
        self.lower = np.append(np.full(design.size, EDGE), np.zeros(groups))
        self.upper = np.append(np.full(design.size, 1 - EDGE), np.full(groups, math.log(1e5)))
        self.upper[design.parts[2]] = np.inf
        self.objective = Objective(self.loss, self._derivatives, self.lower, self.upper)

    def _unseen(self, point: Array) -> Array | None:
        return self.data.seen * (np.exp(point[..., self.design.size :]) - 1) if self.full else None

    def loss(self, point: Array) -> Array:
        """Return the loss at each row, with a term that is 0 once the entry weights sum to 1."""
        linear = self.design.linear(point)
        anchor = (self.data.seen * (linear[2].sum(axis=-1) - 1) ** 2).sum(axis=-1) / 2
        return anchor - log_likelihood(self.design.finish(*linear), self.data, self._unseen(point))

    def gradient(self, point: Array) -> Array:
        """Return the gradient of the loss at each row."""
        design, seen, unseen = self.design, self.data.seen, self._unseen(point)
        base, _, weights = linear = design.linear(point)
        rates = design.finish(*linear)
        by, never = slopes(rates, self.data, unseen)
        by.survival[..., :-1] *= design.power[:-1] * rates.survival[..., :-1] / base[..., :-1]
        total = weights.sum(axis=-1, keepdims=True)
        by_weights = (by.entry - (by.entry * rates.entry).sum(axis=-1, keepdims=True)) / total
        by_weights -= seen[:, None] * (total - 1)
        parts = [
            slope.reshape(len(point), -1) @ matrix.T
            for slope, matrix in zip((*by[:2], by_weights), design.maps, strict=True)
        ]
        if unseen is not None:
            size = seen + unseen
            parts.append(size * (digamma(size + 1) - digamma(unseen + 1) + np.log(never)))
        return -np.concatenate(parts, axis=-1)

    def start(self, rng: np.random.Generator | None = None) -> Array:
        """Return crude estimates from the tallies, or a random point."""
        data, ones = self.data, np.ones(self.design.shape)
        again, alive = (data.caught - data.new)[:, :-1].sum(), data.survived.sum()
        capture = np.clip((again + 1) / (again + data.missed.sum() + 2), 0.05, 0.9)
        survival = np.clip(alive / (alive + capture * data.vanished[:, :-1].sum()), 0.1, 0.9)
        entry = (data.new + 1) / (data.new + 1).sum(axis=1, keepdims=True)
        if rng is not None:
            survival, capture = rng.uniform(0.1, 0.98, (2, 1, 1)) * rng.uniform(
                0.8, 1, (2, *ones.shape)
            )
            entry = rng.dirichlet(2 * ones[0], len(ones))
        point = self.design.nearest(Rates(survival * ones, capture * ones, entry))
        sizes = -np.log(detection(self.design.rates(point))) if self.full else np.zeros(0)
        return np.clip(np.append(point, sizes), self.lower, self.upper)

    def _derivatives(self, points: Array) -> tuple[Array, Array]:
        """Return the gradient of the loss, and its Hessian, which is exact by complex steps."""
        both = np.array([self.gradient(point + 1e-30j * np.eye(point.size)) for point in points])
        return both[:, 0].real, both.imag / 1e-30

    def climb(self, point: Array) -> Peak:
        """Go from a start to the nearest maximum."""
        return climb(self.objective, point[None])[0]

    def maximum(self, peak: Peak) -> Maximum:
        """Return the estimates at a peak, with their variances by the delta method."""
        design, wanted, seen = self.design, self.wanted, self.data.seen
        size, groups = design.size, seen.size

        def quantities(rows: Array) -> Array:
            rates, factor = design.rates(rows), np.exp(rows[..., size:])
            sizes = seen * factor / (1 if self.full else detection(rates))
            return np.concatenate([wanted.values(rates, sizes), sizes], axis=-1)

        point = peak.point if self.full else np.append(peak.point, np.zeros(groups))
        _, (axes,), (curvature,), (free,) = principal_axes(self.objective, peak.point[None])
        value, change = quantities(point), jacobian(quantities, point)
        variance = (1 / np.maximum(curvature, 1e-9)) @ (axes.T @ change[: len(axes)]) ** 2
        # Where N is no free parameter, it still has the binomial error of who was seen.
        missed = np.maximum(1 - detection(design.rates(point)), EDGE)
        variance += (missed / seen * (~free[size:] if self.full else 1)) @ change[size:] ** 2
        (value, sizes), (variance, spread) = (
            np.split(value, [-groups]),
            np.split(variance, [-groups]),
        )
        share_variance = np.zeros(value.size)
        if wanted.counted:
            share_variance[1] = wanted.share_se**2 @ (sizes**2 + spread)

        rank, confounded = confounding(design, wanted, point[:size])
        runaway = sizes > _RUNAWAY * seen
        numbers = slice(wanted.seen.size)
        confounded[numbers] |= (change[size:][runaway, numbers] != 0).any(axis=0)
        at_bound = (value < _AT_BOUND) | (value > 1 - _AT_BOUND)
        at_bound &= (change[:size, :-groups] != 0).any(axis=0)  # a fixed rate is no estimate
        at_bound[numbers] = (wanted.seen > 0) & (value[numbers] < wanted.seen + _AT_BOUND)
        parameters = rank + groups * self.full
        return Maximum(
            design, peak, parameters, value, variance, share_variance, confounded, at_bound
        )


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
