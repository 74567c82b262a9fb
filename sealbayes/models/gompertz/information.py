"""A backward information filter as a PyTensor Op, with its reverse pass in Numba.

For a linear Gaussian state s, what the counts from year t on say about s[t] is exp(-s'As/2). A
constant 1 as the last entry of s carries the linear terms. Only the first entry has process noise.
The same recursion as a `scan` over small matrices spends its time allocating them.
"""

import hashlib
from pathlib import Path
from typing import Any

import numba
import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op
from pytensor.link.numba.dispatch.basic import register_funcify_and_cache_key

from sealbayes.core.arrays import Array
from sealbayes.core.compat import with_gradient


@numba.njit(cache=True, error_model="numpy")
def _filter(steps: Array, observed: Array, variance: Array) -> Array:
    """Return A for each year, from each step's matrix F and each year's own information."""
    years, size, _ = observed.shape
    result, carried = observed.copy(), np.empty((size, size))
    q = variance[0]
    for t in range(years - 1, 0, -1):
        a, f = result[t], steps[t - 1]
        k = q / (1 + q * a[0, 0])
        # A[t-1] += F'BF, where B = A - k a a' is A with the noise integrated out.
        for i in range(size):
            for j in range(size):
                carried[i, j] = 0.0
                for m in range(size):
                    carried[i, j] += (a[i, m] - k * a[i, 0] * a[0, m]) * f[m, j]
        for i in range(size):
            for j in range(size):
                for m in range(size):
                    result[t - 1, i, j] += f[m, i] * carried[m, j]
    return result


@numba.njit(cache=True, error_model="numpy")
def _reverse(
    steps: Array, result: Array, variance: Array, cotangent: Array
) -> tuple[Array, Array, Array]:
    """Return the gradients with respect to the three inputs of `_filter`."""
    years, size, _ = result.shape
    d_observed, d_steps, d_variance = cotangent.copy(), np.zeros(steps.shape), np.zeros(1)
    right, left = np.empty((size, size)), np.empty((size, size))
    q = variance[0]
    for t in range(1, years):
        a, f, g = result[t], steps[t - 1], d_observed[t - 1]
        k = q / (1 + q * a[0, 0])
        for i in range(size):
            for j in range(size):
                right[i, j], left[i, j] = 0.0, 0.0
                for m in range(size):
                    right[i, j] += f[i, m] * g[m, j]
                    left[i, j] += f[i, m] * g[j, m]
        d_k = 0.0
        for i in range(size):
            for j in range(size):
                b, d_b = a[i, j] - k * a[i, 0] * a[0, j], 0.0
                for m in range(size):
                    d_b += right[i, m] * f[j, m]
                    d_steps[t - 1, i, m] += b * left[j, m]
                    d_steps[t - 1, j, m] += b * right[i, m]
                d_observed[t, i, j] += d_b
                d_observed[t, i, 0] -= d_b * k * a[0, j]
                d_observed[t, 0, j] -= d_b * k * a[i, 0]
                d_k -= d_b * a[i, 0] * a[0, j]
        d_observed[t, 0, 0] -= d_k * k * k
        d_variance[0] += d_k / (1 + q * a[0, 0]) ** 2
    return d_steps, d_observed, d_variance


class _Reverse(Op):
    __props__ = ()

    def make_node(self, steps: Any, result: Any, variance: Any, cotangent: Any) -> Any:
        outputs = [steps.type(), result.type(), variance.type()]
        return Apply(self, [steps, result, variance, pt.as_tensor(cotangent)], outputs)

    def perform(self, node: Any, inputs: Any, storage: Any) -> None:
        for cell, value in zip(storage, _reverse(*inputs), strict=True):
            cell[0] = value


def _gradient(op: Any, inputs: Any, outputs: Any, cotangents: Any) -> Any:
    steps, _, variance = inputs
    return _Reverse()(steps, outputs[0], variance, cotangents[0])


@with_gradient(_gradient)
class _Filter(Op):
    __props__ = ()

    def make_node(self, steps: Any, observed: Any, variance: Any) -> Any:
        return Apply(self, [steps, observed, variance], [observed.type()])

    def perform(self, node: Any, inputs: Any, storage: Any) -> None:
        storage[0][0] = _filter(*inputs)


# PyTensor caches compiled graphs under this key, so it must change whenever the kernels do.
_KEY = hashlib.sha256(Path(__file__).read_bytes()).hexdigest()
register_funcify_and_cache_key(_Filter)(lambda op, **_: (_filter, f"filter{_KEY}"))
register_funcify_and_cache_key(_Reverse)(lambda op, **_: (_reverse, f"reverse{_KEY}"))


def backward_information(steps: Any, observed: Any, variance: Any) -> Any:
    """Return A (year, state, state) from F (step, state, state) and the counts' information."""
    return _Filter()(pt.as_tensor(steps), pt.as_tensor(observed), pt.as_tensor([variance]))
