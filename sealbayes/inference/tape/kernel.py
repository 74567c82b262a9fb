"""The Numba functions that simplify a tape and replay it.

Node i holds ``operation[i]`` of the earlier nodes ``left[i]`` and ``right[i]``. A finished tape is
one array of words (see `packed`), so that PyTensor and nutpie can each pass it on as it is.
"""

import math

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.caches import cached_kernel

# A GATE passes its right operand where its left one is above 0, and is otherwise 0.
INPUT, CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, GATE = range(8)
EXP, EXPM1, LOG, LOG1P, SQRT, LOGISTIC, LOG_GAMMA, SINE = range(8, 16)
# The parts of a finished tape. Each of the runs is (operation, first node, last node + 1).
RUNS, LEFT, RIGHT, OUTPUTS, CONSTANTS = range(5)
_ROOT_STEP, _ROOT_STRIDE, _MOST_ROOT_STEPS = 1e-7, 1.0, 100
compiled = cached_kernel(error_model="numpy", nogil=True)
_inlined = cached_kernel(error_model="numpy", forceinline=True)


def packed(*parts: Array) -> Array:
    """Join arrays into one of 32-bit words, after a list of where each starts and ends."""
    words = [np.ascontiguousarray(array).ravel().view(np.uint32) for array in parts]
    # Each starts on an even word, so that it can be read as floats.
    starts = np.cumsum([2 * len(words), *(chunk.size + chunk.size % 2 for chunk in words)])
    whole = np.zeros(starts[-1], np.uint32)
    for at, chunk in enumerate(words):
        whole[2 * at : 2 * at + 2] = start, stop = starts[at], starts[at] + chunk.size
        whole[start:stop] = chunk
    return whole


@_inlined
def part(words: Array, at: int) -> Array:
    """Return one of the arrays that were packed, as words."""
    return words[words[2 * at] : words[2 * at + 1]]


@_inlined
def _apply(operation: int, x: float, y: float) -> float:
    if operation == MULTIPLY:
        return x * y
    if operation == ADD:
        return x + y
    if operation == SUBTRACT:
        return x - y
    if operation == DIVIDE:
        return x / y
    if operation == EXP:
        return math.exp(x)
    if operation == MAXIMUM:
        return y if y > x else x
    if operation == LOG:
        return float(np.log(x))
    if operation == LOGISTIC:
        return 1 / (1 + math.exp(-x))
    if operation == LOG_GAMMA:
        return math.lgamma(x)
    if operation == EXPM1:
        return math.expm1(x)
    if operation == GATE:
        return y if x > 0 else 0.0
    if operation == SINE:
        return float(np.sin(x))
    return float(np.log1p(x) if operation == LOG1P else np.sqrt(x))


@_inlined
def _digamma(x: float) -> float:
    """For positive x: by recurrence up to 6, and there by the asymptotic series."""
    below = 0.0
    while 0 <= x < 6:
        below, x = below + 1 / x, x + 1
    s = 1 / (x * x)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return float(np.log(x)) - 0.5 / x - series - below


@compiled
def simplify(
    operation: Array, left: Array, right: Array, value: Array, outputs: Array
) -> tuple[Array, Array]:
    """Fold constants and merge repeated work, in place.

    Returns the nodes that the outputs depend on, and the longest chain that leads to each.
    """
    same, constants, results = np.arange(len(operation)), {0.0: -1}, {(0, 0, 0): -1}
    constants.clear()
    for i in range(len(operation)):
        op = operation[i]
        if op > CONSTANT:
            a, b = same[left[i]], same[right[i]]
            left[i], right[i] = a, b
            x = value[a] if operation[a] == CONSTANT else np.nan
            y = value[b] if operation[b] == CONSTANT else np.nan
            if operation[a] == CONSTANT and operation[b] == CONSTANT:
                operation[i], value[i] = CONSTANT, _apply(op, x, y)
            elif op == GATE and x <= 0:
                operation[i], value[i] = CONSTANT, 0.0
            elif (
                (op == MULTIPLY and (x == 1 or y == 0))
                or (op == ADD and x == 0)
                or (op == GATE and x > 0)
            ):
                same[i] = b
            elif (op in (MULTIPLY, DIVIDE) and (y == 1 or x == 0)) or (
                op in (ADD, SUBTRACT) and y == 0
            ):
                same[i] = a
            else:
                same[i] = results.setdefault((int(op) + 0 * i, a, b), i)
        if operation[i] == CONSTANT and not math.isnan(value[i]):
            same[i] = constants.setdefault(value[i], i)
    needed, depth = operation == INPUT, np.zeros(len(operation), np.int64)
    for at in range(len(outputs)):
        outputs[at] = same[outputs[at]]
        needed[outputs[at]] = True
    for i in range(len(operation) - 1, -1, -1):
        if needed[i] and operation[i] > CONSTANT:
            needed[left[i]] = needed[right[i]] = True
    for i in range(len(operation)):
        if operation[i] > CONSTANT:
            depth[i] = 1 + max(depth[left[i]], depth[right[i]])
    return needed, depth


@_inlined
def _propagate(operation: int, a: int, b: int, i: int, value: Array, adjoint: Array) -> None:
    """Pass node i's adjoint on to its operands."""
    d = adjoint[i]
    if operation == MULTIPLY:
        adjoint[a] += d * value[b]
        adjoint[b] += d * value[a]
    elif operation in (ADD, SUBTRACT):
        adjoint[a] += d
        adjoint[b] += d if operation == ADD else -d
    elif operation == DIVIDE:
        d /= value[b]
        adjoint[a] += d
        adjoint[b] -= d * value[i]
    elif operation == EXP:
        adjoint[a] += d * value[i]
    elif operation == MAXIMUM:
        adjoint[b if value[b] > value[a] else a] += d
    elif operation == LOG:
        adjoint[a] += d / value[a]
    elif operation == LOGISTIC:
        adjoint[a] += d * value[i] * (1 - value[i])
    elif operation == LOG_GAMMA:
        adjoint[a] += d * _digamma(value[a])
    elif operation == EXPM1:
        adjoint[a] += d * (value[i] + 1)
    elif operation == GATE:
        adjoint[b] += d if value[a] > 0 else 0.0
    elif operation == SINE:
        adjoint[a] += d * np.cos(value[a])
    else:
        adjoint[a] += d / (1 + value[a] if operation == LOG1P else 2 * value[i])


@compiled
def _forward(point: Array, tape: Array) -> Array:
    """Return every node's value, with room for its adjoint in a second row.

    The two commonest operations have loops of their own, with no branch inside.
    """
    runs, left, right = part(tape, RUNS), part(tape, LEFT), part(tape, RIGHT)
    nodes, constants = np.empty((2, len(left))), part(tape, CONSTANTS).view(np.float64)
    value = nodes[0]
    for i in range(len(point)):
        value[i] = point[i]
    for i in range(len(constants)):
        value[len(point) + i] = constants[i]
    for run in range(0, len(runs), 3):
        op, start, stop = runs[run], np.uint64(runs[run + 1]), np.uint64(runs[run + 2])
        if op == MULTIPLY:
            for i in range(start, stop):
                value[i] = value[left[i]] * value[right[i]]
        elif op == ADD:
            for i in range(start, stop):
                value[i] = value[left[i]] + value[right[i]]
        else:
            for i in range(start, stop):
                value[i] = _apply(op, value[left[i]], value[right[i]])
    return nodes


@compiled
def _reverse(nodes: Array, tape: Array, seeds: Array) -> Array:
    """Return each node's adjoint, given those of the outputs."""
    runs, left, right = part(tape, RUNS), part(tape, LEFT), part(tape, RIGHT)
    value, adjoint, outputs = nodes[0], nodes[1], part(tape, OUTPUTS)
    for i in range(len(adjoint)):
        adjoint[i] = 0
    for at in range(len(outputs)):
        adjoint[outputs[at]] += seeds[at]
    for run in range(len(runs) - 3, -1, -3):
        op, start, stop = runs[run], np.uint64(runs[run + 1]), np.uint64(runs[run + 2])
        if op == MULTIPLY:
            for i in range(start, stop):
                _propagate(MULTIPLY, left[i], right[i], i, value, adjoint)
        elif op == ADD:
            for i in range(start, stop):
                _propagate(ADD, left[i], right[i], i, value, adjoint)
        else:
            for i in range(start, stop):
                _propagate(op, left[i], right[i], i, value, adjoint)
    return adjoint


@compiled
def evaluate(point: Array, tape: Array) -> Array:
    """Return the outputs."""
    return _forward(point, tape)[0][part(tape, OUTPUTS)]


@compiled
def evaluate_gradient(point: Array, tape: Array, seeds: Array) -> Array:
    """Pull back through `evaluate`."""
    return _reverse(_forward(point, tape), tape, seeds)[: len(point)].copy()


@compiled
def value_and_gradient(point: Array, tape: Array) -> tuple[float, Array]:
    """Return a tape's one output, and its gradient."""
    nodes = _forward(point, tape)
    value = nodes[0, part(tape, OUTPUTS)[0]]
    return value, _reverse(nodes, tape, np.ones(1))[: len(point)].copy()


@compiled
def root(point: Array, at: int, tape: Array, near_enough: float = 0.0) -> tuple[float, Array]:
    """Solve for the input `at` at which an increasing output is 0; also return its gradient.

    Newton's method starts from the point, and is kept in a bracket. It gives NaN if it fails.
    An output that is `near_enough` to 0 takes one last step.
    """
    point, low, high, last = point.copy(), -np.inf, np.inf, np.inf
    for _ in range(_MOST_ROOT_STEPS):
        (gap, slopes), now = value_and_gradient(point, tape), point[at]
        step = -gap / slopes[at]
        if (abs(step) < _ROOT_STEP or abs(gap) < near_enough) and slopes[at] > 0:
            slopes /= -slopes[at]
            slopes[at] = 0
            return now + step, slopes
        low, high = (now, high) if gap < 0 else (low, now)
        if high - low < np.inf:
            # Steps that do not shrink are circling the root.
            use_newton = low < now + step < high and abs(step) < last
            point[at] = now + step if use_newton else (low + high) / 2
        else:
            use_newton = slopes[at] > 0 and abs(step) < _ROOT_STRIDE
            point[at] += step if use_newton else _ROOT_STRIDE if gap < 0 else -_ROOT_STRIDE
        last = 0.9 * abs(point[at] - now)
    return np.nan, point * np.nan


@compiled
def approach(point: Array, at: int, tape: Array, slope: float) -> None:
    """Move the input `at` nearer its `root`, from a guess at the slope, with no reverse pass."""
    start, gap = point[at], evaluate(point, tape)[0]
    step = -gap / slope
    if not _ROOT_STEP < abs(step) < _ROOT_STRIDE:
        return
    point[at] = start + step
    secant = step * gap / (gap - evaluate(point, tape)[0])
    point[at] = start + secant if 0.2 < secant / step < 5 else start


@compiled
def solve(point: Array, tape: Array) -> Array:
    """Return the `root` in the first input, and then its slopes in the others."""
    found, slopes = root(point, 0, tape)
    slopes[0] = found
    return slopes
