"""A taped density in the coordinates that NUTS samples, as the C function that nutpie calls.

A point is `centre` plus `axes` times what is sampled. One of its entries may then be measured from
a ridge: the value at which another tape gives 0.
"""

from __future__ import annotations

import math
from functools import cache, cached_property
from typing import Any, NamedTuple

import numpy as np
from numba import carray, types

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.common.caches import cached_c_function, cached_kernel
from sealbayes.inference.tape.kernel import (
    approach,
    compiled,
    packed,
    part,
    root,
    value_and_gradient,
)
from sealbayes.inference.tape.tracing import Tape

_DENSITY, _GAP, _LINES, _CENTRE, _AXES, _NUMBERS = range(6)
_STEP = 1e-3
# The tolerance on the gap. A shift by any function of the other entries leaves the posterior as it
# is, so the root's error need only be well below the ridge's width. The last step about squares it.
_NEAR_ENOUGH = 2e-3
_summing = cached_kernel(fastmath=True, nogil=True)


class Ridge(NamedTuple):
    """The value of the entry `at` for which `gap` is 0, as a function of the other entries.

    `lines` has two rows, each to be multiplied by (the point, 1). The first is where the search
    starts. The second is the log of the ridge's width, relative to its width at the point given to
    `near`, where the gap's slope is `gap_slope`.
    """

    gap: Tape
    at: int
    lines: Array
    gap_slope: float

    @classmethod
    def near(cls, gap: Tape, at: int, point: Array) -> tuple[Ridge, float]:
        """Return the ridge, and its value at the other entries of a point."""
        (found, slopes), step = root(point, at, gap.words), np.eye(point.size)[at]
        on_ridge = point + (found - point[at]) * step
        gap_slope = gap(on_ridge)[1][at]
        nudge = _STEP / gap_slope * step
        curvatures = (gap(on_ridge + nudge)[1] - gap(on_ridge - nudge)[1]) / (2 * _STEP)
        widening = -(curvatures + curvatures[at] * slopes) * (1 - step)
        lines = [np.r_[slopes, found - slopes @ point], np.r_[widening, -widening @ point]]
        return cls(gap, at, np.array(lines), gap_slope), found


@_summing
def _times(axes: Array, vector: Array, start: Array) -> Array:
    found, size = start.copy(), len(vector)
    for i in range(size):
        row, total = axes[i * size : (i + 1) * size], 0.0
        for j in range(size):
            total += row[j] * vector[j]
        found[i] += total
    return found


@_summing
def _transposed_times(axes: Array, vector: Array) -> Array:
    found, size = np.zeros(len(vector)), len(vector)
    for i in range(size):
        row = axes[i * size : (i + 1) * size]
        for j in range(size):
            found[j] += row[j] * vector[i]
    return found


@compiled
def _point(sampled: Array, words: Array) -> tuple[Array, Array, float]:
    """Return the point, the slopes of its entry on the ridge, and the log of that ridge's width."""
    axes, centre = part(words, _AXES).view(np.float32), part(words, _CENTRE).view(np.float64)
    point, lines = _times(axes, sampled, centre), part(words, _LINES).view(np.float64)
    size, at = len(point), int(part(words, _NUMBERS).view(np.float64)[0])
    if not len(lines):
        return point, np.zeros(0), 0.0
    widening = lines[size + 1 : -1]
    log_width = lines[-1] + (widening * point).sum()
    offset, point[at] = point[at] * math.exp(log_width), lines[size] + (lines[:size] * point).sum()
    gap_slope = part(words, _NUMBERS).view(np.float64)[2]
    approach(point, at, part(words, _GAP), gap_slope * math.exp(-log_width))
    found, slopes = root(point, at, part(words, _GAP), _NEAR_ENOUGH)
    point[at] = found + offset
    slopes += offset * widening
    slopes[at] = math.exp(log_width)
    return point, slopes, log_width


@compiled
def _density(sampled: Array, words: Array) -> tuple[float, Array]:
    point, slopes, log_width = _point(sampled, words)
    value, gradient = value_and_gradient(point, part(words, _DENSITY))
    numbers = part(words, _NUMBERS).view(np.float64)
    if len(slopes):
        at = int(numbers[0])
        along, gradient[at] = gradient[at], 0.0
        gradient += along * slopes + part(words, _LINES).view(np.float64)[len(point) + 1 : -1]
    axes = part(words, _AXES).view(np.float32)
    return value + log_width + numbers[1], _transposed_times(axes, gradient)


def _for_nutpie(size: int, sampled: Any, gradient: Any, value: Any, data: Any) -> int:
    words = carray(data, carray(data, 2 * _NUMBERS + 2, np.uint32)[-1], np.uint32)
    found, slopes = _density(carray(sampled, size), words)
    value[0] = found
    for i in range(size):
        gradient[i] = slopes[i]
    # To nutpie, 3 is a recoverable error: it rejects the point and carries on.
    return 0 if math.isfinite(found + slopes.sum()) else 3


def _first(size: int, kept: int, sampled: Any, out: Any, data: Any) -> int:
    out[0] = sampled[0]
    return 0


@cache
def _c_functions() -> tuple[Any, Any]:
    size, floats = types.uint64, types.CPointer(types.double)
    return (
        cached_c_function(_for_nutpie, types.int64(size, floats, floats, floats, types.voidptr)),
        cached_c_function(_first, types.int64(size, size, floats, floats, types.voidptr)),
    )


class Frame:
    """The density in whitened coordinates. `axes` is kept in single precision, for speed."""

    def __init__(self, density: Tape, centre: Array, axes: Array, ridge: Ridge | None) -> None:
        self.density, self.centre, self.ridge = density, centre, ridge
        self.axes = axes.astype(np.float32).astype(float)

    @cached_property
    def _words(self) -> Array:
        gap, at, lines, gap_slope = self.ridge or (self.density, 0, np.zeros(0), 1.0)
        numbers = np.array([at, np.linalg.slogdet(self.axes)[1], gap_slope])
        axes = self.axes.astype(np.float32)
        return packed(self.density.words, gap.words, lines, self.centre, axes, numbers)

    def __call__(self, sampled: Array) -> tuple[float, Array]:
        """Return the log density and its gradient."""
        value, gradient = _density(np.ascontiguousarray(sampled), self._words)
        return value if math.isfinite(value) else -math.inf, gradient

    def points(self, sampled: Array) -> Array:
        """Return the points that these values (..., unknown) stand for."""
        rows = np.ascontiguousarray(sampled).reshape(-1, self.centre.size)
        return np.reshape([_point(row, self._words)[0] for row in rows], sampled.shape)

    def for_nutpie(self, start: Any) -> Any:
        """Return what nutpie samples, given a function from a seed to a start."""
        return compat.nutpie_model(*_c_functions(), self._words, self.centre.size, start)
