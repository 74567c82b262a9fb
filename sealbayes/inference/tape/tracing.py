"""Arrays that record what NumPy does with them, and the tape that results."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.inference.tape import kernel

_UFUNCS = {
    "add": kernel.ADD,
    "subtract": kernel.SUBTRACT,
    "multiply": kernel.MULTIPLY,
    "divide": kernel.DIVIDE,
    "maximum": kernel.MAXIMUM,
    "exp": kernel.EXP,
    "expm1": kernel.EXPM1,
    "log": kernel.LOG,
    "log1p": kernel.LOG1P,
    "sqrt": kernel.SQRT,
    "expit": kernel.LOGISTIC,
    "gammaln": kernel.LOG_GAMMA,
    "sin": kernel.SINE,
}
# Functions that are built from those operations. A comparison gives 1 or 0.
_COMPOSITE: dict[Any, Callable[..., Any]] = {
    np.negative: lambda x: 0.0 - x,
    np.minimum: lambda x, y: -np.maximum(-x, -y),
    np.absolute: lambda x: np.maximum(x, -x),
    np.power: lambda x, y: x * x if np.isscalar(y) and y == 2 else np.exp(y * np.log(x)),
    np.matmul: lambda matrix, columns: (matrix[..., None] * columns).sum(axis=-2),
    np.greater: lambda x, y: _gate(x - y, 1.0),
    np.less: lambda x, y: _gate(y - x, 1.0),
    np.greater_equal: lambda x, y: 1.0 - _gate(y - x, 1.0),
    np.less_equal: lambda x, y: 1.0 - _gate(x - y, 1.0),
    np.bitwise_and: np.multiply,
    np.bitwise_or: np.maximum,
    np.clip: lambda x, low, high: np.minimum(np.maximum(x, low), high),
    np.where: lambda holds, x, y: _gate(holds, x) + _gate(1.0 - holds, y),
    np.zeros_like: lambda x: np.zeros(x.shape),
    np.ones_like: lambda x: np.ones(x.shape),
}
# These only move entries about, so they act on the nodes' numbers as they would on values.
_JOINING, _SHAPING = (np.concatenate, np.stack), (np.broadcast_to, np.reshape)


class Recording:
    """The operations so far, as rows of (operation, left, right, value)."""

    def __init__(self) -> None:
        self.rows: list[tuple[Array, ...]] = []
        self.size = 0

    def record(self, operation: int, left: Any = 0, right: Any = 0, value: Any = 0.0) -> Traced:
        """Add a node for each entry of the operands, broadcast together."""
        columns = np.broadcast_arrays(operation, left, right, value)
        self.rows.append(tuple(column.ravel() for column in columns))
        start, self.size = self.size, self.size + columns[0].size
        return Traced(self, np.arange(start, self.size).reshape(columns[0].shape))

    def nodes(self, values: Any) -> Array:
        """Return the nodes of a traced array, or of new constants."""
        is_traced = isinstance(values, Traced)
        return (values if is_traced else self.record(kernel.CONSTANT, value=values)).nodes


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """An array of nodes on a tape, which takes NumPy's arithmetic, indexing and joining."""

    def __init__(self, tape: Recording, nodes: Array) -> None:
        self.tape, self.nodes, self.shape, self.ndim = tape, nodes, nodes.shape, nodes.ndim

    def __getitem__(self, index: Any) -> Traced:
        return Traced(self.tape, np.asarray(self.nodes[index]))

    def __len__(self) -> int:
        return len(self.nodes)

    @property
    def T(self) -> Traced:
        """The array with its axes reversed."""
        return Traced(self.tape, self.nodes.T)

    def reshape(self, *shape: Any) -> Traced:
        """Return the same entries in another shape."""
        return Traced(self.tape, self.nodes.reshape(*shape))

    def sum(self, axis: int | tuple[int, ...] | None = None) -> Any:
        """Add up in pairs, which takes few calls and lets the processor overlap the additions."""
        axes = np.atleast_1d(np.arange(self.ndim) if axis is None else axis)
        moved = np.moveaxis(self.nodes, list(axes), range(axes.size))
        left: Any = Traced(self.tape, moved.reshape(-1, *moved.shape[axes.size :]))
        while (half := len(left) // 2) > 0:
            left = np.concatenate([left[:half] + left[half : 2 * half], left[2 * half :]])
        return left[0]

    def cumsum(self, axis: int) -> Any:
        """Return the running sums along the first axis."""
        assert axis == 0
        sums: list[Any] = [self[0]]
        for at in range(1, len(self)):
            sums.append(sums[-1] + self[at])
        return np.stack(sums)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **_: Any) -> Any:
        x, y = inputs[0], inputs[-1]
        if ufunc in _COMPOSITE and method == "__call__" and (ufunc is not np.matmul or y.ndim == 2):
            return _COMPOSITE[ufunc](*inputs)
        if method != "__call__" or ufunc.__name__ not in _UFUNCS:
            return NotImplemented
        return self.tape.record(_UFUNCS[ufunc.__name__], self.tape.nodes(x), self.tape.nodes(y))

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        first, *rest = arguments
        if function in _JOINING:
            return Traced(self.tape, function([*map(self.tape.nodes, first)], *rest, **options))
        if function in _SHAPING:
            return Traced(self.tape, function(first.nodes, *rest, **options))
        return _COMPOSITE[function](*arguments) if function in _COMPOSITE else NotImplemented

    def __bool__(self) -> bool:
        raise TypeError("A tape cannot branch on a value.")


def _gate(key: Any, value: Any) -> Any:
    for operand in key, value:
        if isinstance(operand, Traced):
            return operand.tape.record(
                kernel.GATE, operand.tape.nodes(key), operand.tape.nodes(value)
            )
    return np.where(key > 0, value, 0.0)


class Tape:
    """A function of a vector of `size` values, traced once. It returns a list of arrays."""

    def __init__(self, function: Callable[[Any], Sequence[Any]], size: int) -> None:
        recording = Recording()
        with np.errstate(all="ignore"):
            results = function(recording.record(kernel.INPUT, np.arange(size)))
        nodes = [recording.nodes(result) for result in results]
        outputs = np.concatenate([output.ravel() for output in nodes])
        columns = (np.concatenate(column) for column in zip(*recording.rows, strict=True))
        types = np.uint8, np.int64, np.int64, np.float64
        operation, left, right, value = (c.astype(t) for c, t in zip(columns, types, strict=True))
        needed, depth = kernel.simplify(operation, left, right, value, outputs)
        # Nodes of one depth do not wait for each other, so like operations can run together.
        kept = np.flatnonzero(needed)
        kept = kept[np.lexsort((operation[kept], depth[kept]))]
        place, operation = np.zeros(recording.size, np.uint32), operation[kept]
        place[kept] = np.arange(kept.size)
        starts = np.flatnonzero(np.diff(operation) | np.diff(depth[kept])) + 1
        runs = np.column_stack(
            [operation[starts], starts, np.r_[starts[1:], kept.size][: starts.size]]
        )
        self.size, self.shapes = size, [output.shape for output in nodes]
        self.words = kernel.packed(
            runs[runs[:, 0] > kernel.CONSTANT].astype(np.uint32),
            *(place[indices] for indices in (left[kept], right[kept], outputs)),
            value[kept][operation == kernel.CONSTANT],
        )

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the one output, as a log density that may be -inf, and its gradient."""
        value, gradient = kernel.value_and_gradient(np.ascontiguousarray(point), self.words)
        return value if math.isfinite(value) else -math.inf, gradient
