"""Arrays that record what NumPy does with them, and the tape that results."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.inference.tape import kernel

_UFUNCS = {
    "add": kernel.ADD,
    "subtract": kernel.SUBTRACT,
    "multiply": kernel.MULTIPLY,
    "divide": kernel.DIVIDE,
    "maximum": kernel.MAXIMUM,
    "minimum": kernel.MINIMUM,
    "greater": kernel.GREATER,
    "greater_equal": kernel.AT_LEAST,
    "power": kernel.POWER,
    "absolute": kernel.ABSOLUTE,
    "exp": kernel.EXP,
    "expm1": kernel.EXPM1,
    "log": kernel.LOG,
    "log1p": kernel.LOG1P,
    "sqrt": kernel.SQRT,
    "expit": kernel.LOGISTIC,
    "gammaln": kernel.LOG_GAMMA,
    "sin": kernel.SINE,
}
_COMPARISONS = "greater", "greater_equal", "less", "less_equal"
# What NumPy does when every operand is true or false. It then adds by "or".
_LOGIC = dict.fromkeys(("bitwise_and", "multiply", "minimum"), kernel.MINIMUM)
_LOGIC |= dict.fromkeys(("bitwise_or", "add", "maximum"), kernel.MAXIMUM)
# Ufuncs that are built from other operations.
_COMPOSITE: dict[str, Callable[..., Any]] = {
    "negative": lambda x: -1.0 * x,
    "less": lambda x, y: np.greater(y, x),
    "less_equal": lambda x, y: np.greater_equal(y, x),
    "matmul": lambda matrix, columns: (matrix[..., None] * columns).sum(axis=-2),
}
# In place of the nodes of an array that has been changed in place.
_OVERWRITTEN = -1
# The check allows this relative error, and any that so small a move in the inputs would make.
_ROUNDING, _NUDGE = 1e-9, 1e-11


class Untraceable(InputError, TypeError):
    """Something that a tape cannot do exactly as NumPy does, in words that follow "cannot"."""

    def __str__(self) -> str:
        return (
            f"The quick gradient cannot {self.args[0]}. Write the equations without that: only a "
            "fit of all the data by NUTS can leave them to PyTensor."
        )


@contextmanager
def _refusing_errors() -> Iterator[None]:
    """Make any failure a refusal. A fault of the function's own will recur under PyTensor."""
    try:
        with np.errstate(all="ignore"):
            yield
    except InputError:
        raise
    except Exception as error:
        raise Untraceable(f"follow these equations ({error})") from error


class Recording:
    """The operations so far, as rows of (operation, left, right, value)."""

    def __init__(self) -> None:
        self.rows: list[Array] = []
        self.size = 0

    def record(self, operation: int, left: Any = 0, right: Any = 0, value: Any = 0.0) -> Array:
        """Add a node for each entry of the operands, broadcast together, and return them."""
        shape = np.broadcast(left, right, value).shape
        row = np.empty((4, *shape))
        row[0], row[1], row[2], row[3] = operation, left, right, value
        self.rows.append(row.reshape(4, -1))
        start, self.size = self.size, self.size + row.size // 4
        return np.arange(start, self.size).reshape(shape)

    def nodes(self, values: Any) -> Array:
        """Return the nodes of a traced array, or of new constants."""
        if isinstance(values, Traced):
            if values.tape is not self:
                raise Untraceable("use a value that was kept from an earlier call")
            return values.nodes
        if np.ma.isMaskedArray(values) or (values := np.asarray(values)).dtype.kind not in "biuf":
            raise Untraceable("take anything but plain real numbers")
        return self.record(kernel.CONSTANT, value=values)

    def apply(self, operation: int, *operands: Any, boolean: bool = False) -> Traced:
        """Record an operation of one operand or two."""
        nodes = [self.nodes(operand) for operand in operands]
        return Traced(self, self.record(operation, nodes[0], nodes[-1]), boolean)


def _in_place(ufunc: Any) -> Callable[..., Any]:
    """Return ``+=`` or its like. NumPy would change every view too, and PyTensor none."""

    def change(self: Traced, other: Any) -> Any:
        result = ufunc(self, other)
        if self.ndim:
            self.nodes[...] = _OVERWRITTEN
        return result

    return change


class Traced(np.lib.mixins.NDArrayOperatorsMixin):
    """An array of nodes on a tape, which takes NumPy's arithmetic, indexing and joining.

    A `boolean` one holds 1 for true and 0 for false.
    """

    __iadd__, __isub__, __imul__ = map(_in_place, (np.add, np.subtract, np.multiply))
    __itruediv__, __ipow__ = map(_in_place, (np.divide, np.power))

    def __init__(self, tape: Recording, nodes: Array, boolean: bool = False) -> None:
        self.tape, self.nodes, self.boolean = tape, nodes, boolean
        self.shape, self.ndim = nodes.shape, nodes.ndim

    def moved(self, nodes: Any) -> Traced:
        """Return these entries of it."""
        return Traced(self.tape, np.asarray(nodes), self.boolean)

    def __getitem__(self, index: Any) -> Traced:
        return self.moved(self.nodes[index])

    def __setitem__(self, index: Any, value: Any) -> None:
        raise Untraceable("assign to part of an array")

    def __len__(self) -> int:
        return len(self.nodes)

    def __iter__(self) -> Iterator[Traced]:
        return map(self.moved, self.nodes)

    def __bool__(self) -> bool:
        raise Untraceable("branch on a value")

    def __array__(self, *_: Any, **__: Any) -> Array:
        raise Untraceable("put an unknown into a plain array, or index by one")

    @property
    def T(self) -> Traced:
        """The array with its axes reversed."""
        return self.moved(self.nodes.T)

    def reshape(self, *shape: Any) -> Traced:
        """Return the same entries in another shape."""
        return self.moved(self.nodes.reshape(*shape))

    def sum(self, axis: int | tuple[int, ...] | None = None, *, keepdims: bool = False) -> Any:
        """Add up in pairs, which takes few calls and lets the processor overlap the additions."""
        options: dict[str, Any] = {"axis": axis, "keepdims": keepdims}
        shape = self.nodes.sum(**options).shape
        if not self.nodes.size:
            return Traced(self.tape, self.tape.nodes(np.zeros(shape)))
        axes = range(self.ndim) if axis is None else np.atleast_1d(axis).tolist()
        left = np.moveaxis(self.nodes, axes, range(len(axes))).reshape(-1, *shape).copy()
        while (half := len(left) // 2) > 0:
            pairs = self.tape.record(kernel.ADD, left[:half], left[half : 2 * half])
            left = np.concatenate([pairs, left[2 * half :]])
        return Traced(self.tape, left.reshape(shape))

    def cumsum(self, axis: int | None = None) -> Any:
        """Return the running sums along an axis, or of all the entries."""
        sums = self.nodes.flatten() if axis is None else self.nodes.copy()
        rows = np.moveaxis(sums, axis or 0, 0)
        for at in range(1, len(rows)):
            rows[at] = self.tape.record(kernel.ADD, rows[at - 1], rows[at])
        return Traced(self.tape, sums)

    def __array_ufunc__(self, ufunc: Any, method: str, *inputs: Any, **options: Any) -> Any:
        name = ufunc.__name__
        if method != "__call__":
            raise Untraceable(f"record {name}.{method}")
        if options:
            raise Untraceable(f"record {name} in place, or with {' or '.join(options)}=")
        if name not in _COMPARISONS and all(map(_is_boolean, inputs)):
            if name not in _LOGIC:
                raise Untraceable(f"record {name} of true and false")
            return self.tape.apply(_LOGIC[name], *inputs, boolean=True)
        if name in _COMPOSITE and (name != "matmul" or inputs[1].ndim == 2):
            return _COMPOSITE[name](*inputs)
        if name not in _UFUNCS:
            raise Untraceable(f"record {name}")
        return self.tape.apply(_UFUNCS[name], *inputs, boolean=name in _COMPARISONS)

    def __array_function__(self, function: Any, _: Any, arguments: Any, options: Any) -> Any:
        if function not in _FUNCTIONS:
            raise Untraceable(f"record {function.__name__}")
        # Each takes only the options that it honours, so any other is a TypeError.
        return _FUNCTIONS[function](self.tape, *arguments, **options)


def _is_boolean(values: Any) -> bool:
    return values.boolean if isinstance(values, Traced) else np.asarray(values).dtype == bool


def _joining(function: Any) -> Callable[..., Traced]:
    def join(tape: Recording, arrays: Any, axis: int | None = 0) -> Traced:
        nodes = function([tape.nodes(array) for array in arrays], axis)
        return Traced(tape, nodes, all(map(_is_boolean, arrays)))

    return join


def _filling(function: Any) -> Callable[..., Array]:
    def fill(_: Recording, like: Traced, *more: Any, **options: Any) -> Array:
        return function(np.empty(like.shape, bool if like.boolean else float), *more, **options)

    return fill


def _where(tape: Recording, holds: Any, x: Any, y: Any) -> Traced:
    boolean = _is_boolean(x) and _is_boolean(y)
    if not isinstance(holds, Traced):
        return Traced(tape, np.where(holds, tape.nodes(x), tape.nodes(y)), boolean)
    fails = 1.0 - holds if holds.boolean else abs(holds) <= 0
    gates = tape.apply(kernel.GATE, holds, x), tape.apply(kernel.GATE, fails, y)
    return tape.apply(kernel.ADD, *gates, boolean=boolean)


def _clip(_: Recording, x: Any, low: Any, high: Any) -> Any:
    raised = np.maximum(x, -np.inf if low is None else low)
    return np.minimum(raised, np.inf if high is None else high)


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.clip: _clip,
    np.concatenate: _joining(np.concatenate),
    np.stack: _joining(np.stack),
    np.zeros_like: _filling(np.zeros_like),
    np.ones_like: _filling(np.ones_like),
    np.broadcast_to: lambda _, x, shape: x.moved(np.broadcast_to(x.nodes, shape)),
    np.reshape: lambda _, x, shape: x.reshape(shape),
    np.sum: lambda _, x, *axis, **options: x.sum(*axis, **options),
    np.cumsum: lambda _, x, axis=None: x.cumsum(axis),
}


class Tape:
    """A function of a vector of `size` values, traced once. It returns a list of arrays.

    The tape is checked against the function itself `at` a point, which should be a typical one.
    Without it the point is of numbers between 0 and 1. Whatever cannot be recorded exactly raises
    `Untraceable`.
    """

    def __init__(
        self, function: Callable[[Any], Sequence[Any]], size: int, at: Array | None = None
    ) -> None:
        recording = Recording()
        with _refusing_errors():
            results = function(Traced(recording, recording.record(kernel.INPUT, np.arange(size))))
            nodes = [recording.nodes(result) for result in results]
        outputs = np.concatenate([output.ravel() for output in nodes])
        columns = np.concatenate(recording.rows, axis=1)
        types = np.uint8, np.int64, np.int64, np.float64
        operation, left, right, value = (c.astype(t) for c, t in zip(columns, types, strict=True))
        if any((used == _OVERWRITTEN).any() for used in (left, right, outputs)):
            raise Untraceable("use an array that was changed in place under another name")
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
        self._check(function, at)

    @np.errstate(all="ignore")
    def _check(self, function: Callable[[Any], Sequence[Any]], at: Array | None) -> None:
        """Refuse a function that gives other values in NumPy than on its tape."""

        def by_numpy(point: Array) -> Array:
            with _refusing_errors():
                results = function(point.copy())
            if [np.shape(result) for result in results] != self.shapes:
                raise Untraceable("give the shapes that NumPy gives for these equations")
            return np.concatenate([np.ravel(result) for result in results], dtype=float)

        # Each entry is moved, since a typical point has zeros and ties that hide whole terms.
        spread = np.random.default_rng(0).uniform(0.2, 0.8, self.size)
        point = spread if at is None else np.where(at, at * (1 - spread / 100), spread / 100)
        found, wanted = kernel.evaluate(point, self.words), by_numpy(point)
        # NumPy's NaN may be of a constant 0 times infinity, which is 0 here and in PyTensor.
        wrong = ~np.isclose(found, wanted, _ROUNDING, 0) & ~np.isnan(wanted)
        if wrong.any():
            # Cancellation and unstable dynamics magnify rounding, as they magnify a nudge.
            moved = abs(by_numpy(point * (1 + _NUDGE * spread)) - wanted)
            room = 10 * np.nan_to_num(moved, posinf=0) + _ROUNDING / 1000
            if not (abs(found - wanted) <= room)[wrong].all():
                raise Untraceable("give the values that NumPy gives for these equations")

    def __call__(self, point: Array) -> tuple[float, Array]:
        """Return the one output, as a log density that may be -inf, and its gradient."""
        value, gradient = kernel.value_and_gradient(np.ascontiguousarray(point), self.words)
        return value if math.isfinite(value) else -math.inf, gradient

    def outputs(self, points: Array) -> list[Array]:
        """Return each output at points (draw, input), with the draws along its first axis."""
        rows = np.array(
            [kernel.evaluate(point, self.words) for point in np.ascontiguousarray(points)]
        )
        parts = np.split(rows, np.cumsum([math.prod(shape) for shape in self.shapes])[:-1], axis=1)
        return [part.reshape(-1, *shape) for part, shape in zip(parts, self.shapes, strict=True)]
