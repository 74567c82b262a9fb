"""The Numba functions that simplify a tape and replay it.

Node i holds ``operation[i]`` of the earlier nodes ``left[i]`` and ``right[i]``. A finished tape is
one array of words (see `packed`), so that PyTensor and nutpie can each pass it on as it is.
"""

import math

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.caches import cached_kernel

# A GATE passes its right operand where its left one is not 0, and is otherwise -0.0, which changes
# no sum. A comparison gives 1 or 0. A FIXED_POWER is a POWER whose exponent is a constant.
INPUT, CONSTANT, ADD, SUBTRACT, MULTIPLY, DIVIDE, MAXIMUM, MINIMUM, GATE = range(9)
GREATER, AT_LEAST, POWER, FIXED_POWER = range(9, 13)
EXP, EXPM1, LOG, LOG1P, SQRT, LOGISTIC, LOG_GAMMA, SINE, ABSOLUTE = range(13, 22)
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
        return y if y > x or math.isnan(y) else x
    if operation == MINIMUM:
        return y if y < x or math.isnan(y) else x
    if operation == LOG:
        return float(np.log(x))
    if operation == LOGISTIC:
        return 1 / (1 + math.exp(-x))
    if operation == LOG_GAMMA:
        return x if math.isinf(x) else math.lgamma(x)
    if operation == EXPM1:
        return math.expm1(x)
    if operation in (POWER, FIXED_POWER):
        return float(x**y)
    if operation == GATE:
        return y if x != 0 else -0.0
    if operation == GREATER:
        return 1.0 if x > y else 0.0
    if operation == AT_LEAST:
        return 1.0 if x >= y else 0.0
    if operation == SINE:
        return float(np.sin(x))
    if operation == ABSOLUTE:
        return abs(x)
    return float(np.log1p(x) if operation == LOG1P else np.sqrt(x))


@_inlined
def _digamma(x: float) -> float:
    """By reflection to positive x, by recurrence up to 6, and there by the asymptotic series."""
    below = 0.0
    if x < 0:
        below, x = math.pi / float(np.tan(math.pi * (x - np.floor(x)))), 1 - x
    while x < 6:
        below, x = below + 1 / x, x + 1
    s = 1 / (x * x)
    series = s * (1 / 12 - s * (1 / 120 - s * (1 / 252 - s * (1 / 240 - s / 132))))
    return float(np.log(x)) - 0.5 / x - series - below


@_inlined
def _slopes(operation: int, x: float, y: float, result: float) -> tuple[float, float]:
    """Return the derivatives in both operands, of any but a sum. At a tie the left takes all."""
    if operation == MULTIPLY:
        return y, x
    if operation == DIVIDE:
        return 1 / y, -result * (1 / y)
    if operation == EXP:
        return result, 0.0
    if operation in (MAXIMUM, MINIMUM):
        return (1.0, 0.0) if result == x else (0.0, 1.0)
    if operation == LOG:
        return 1 / x, 0.0
    if operation == LOGISTIC:
        return result * (1 - result), 0.0
    if operation == LOG_GAMMA:
        return _digamma(x), 0.0
    if operation == EXPM1:
        return result + 1, 0.0
    if operation in (POWER, FIXED_POWER):
        lower = result / x if 1e-300 < abs(result) < np.inf else x ** (y - 1)
        in_exponent = result * np.log(x) if operation == POWER and result != 0 else 0.0
        return y * lower if y != 0 else 0.0, in_exponent
    if operation == GATE:
        return 0.0, 1.0 if x != 0 else 0.0
    if operation in (GREATER, AT_LEAST):
        return 0.0, 0.0
    if operation == SINE:
        return np.cos(x), 0.0
    if operation == ABSOLUTE:
        return np.sign(x), 0.0
    return 1 / (1 + x if operation == LOG1P else 2 * result), 0.0


@compiled
def simplify(
    operation: Array, left: Array, right: Array, value: Array, outputs: Array
) -> tuple[Array, Array]:
    """Fold constants and merge repeated work, in place.

    As in PyTensor, a constant 0 times or over an unknown is 0, even where NumPy would give NaN.
    Returns the nodes that the outputs depend on, and the longest chain that leads to each.
    """
    # Constants are told apart by their bits, since 0.0 equals -0.0 and NaN equals nothing.
    same, bits = np.arange(len(operation)), value.view(np.int64)
    known = {(np.int64(0), np.int64(0), np.int64(0)): -1}
    for i in range(len(operation)):
        op = operation[i]
        if op > CONSTANT:
            a, b = same[left[i]], same[right[i]]
            left[i], right[i] = a, b
            x = value[a] if operation[a] == CONSTANT else np.nan
            y = value[b] if operation[b] == CONSTANT else np.nan
            if operation[a] == CONSTANT and operation[b] == CONSTANT:
                operation[i], value[i] = CONSTANT, _apply(op, x, y)
            elif (op in (MULTIPLY, DIVIDE) and x == 0) or (op == MULTIPLY and y == 0):
                same[i] = a if x == 0 else b
            elif (op == MULTIPLY and x == 1) or (op == ADD and x == 0):
                same[i] = b
            elif (op in (MULTIPLY, DIVIDE, POWER) and y == 1) or (op in (ADD, SUBTRACT) and y == 0):
                same[i] = a
            else:
                if op == POWER and y == 2:
                    operation[i], right[i] = MULTIPLY, a
                elif op == POWER and operation[b] == CONSTANT:
                    operation[i] = FIXED_POWER
                same[i] = known.setdefault((np.int64(operation[i]), a, right[i]), i)
        if operation[i] == CONSTANT:
            same[i] = known.setdefault((np.int64(CONSTANT), bits[i], np.int64(0)), i)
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


@compiled
def _forward(point: Array, tape: Array) -> Array:
    """Return every node's value, with room for its adjoint in a second row.

    Arithmetic has loops of its own, with no branch inside.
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
        elif op == SUBTRACT:
            for i in range(start, stop):
                value[i] = value[left[i]] - value[right[i]]
        elif op == DIVIDE:
            for i in range(start, stop):
                value[i] = value[left[i]] / value[right[i]]
        else:
            for i in range(start, stop):
                value[i] = _apply(op, value[left[i]], value[right[i]])
    return nodes


@compiled
def _reverse(nodes: Array, tape: Array, seeds: Array, size: int) -> Array:
    """Return the adjoints of the `size` inputs, given those of the outputs.

    A zero adjoint or slope passes nothing on, even against an infinity or a NaN, so a branch that
    was not taken cannot spoil the gradient. The commonest operations test for that only on a
    second try.
    """
    runs, left, right = part(tape, RUNS), part(tape, LEFT), part(tape, RIGHT)
    value, adjoint, outputs = nodes[0], nodes[1], part(tape, OUTPUTS)
    for second_try in range(2):
        for i in range(len(adjoint)):
            adjoint[i] = 0
        for at in range(len(outputs)):
            adjoint[outputs[at]] += seeds[at]
        for run in range(len(runs) - 3, -1, -3):
            op, start, stop = runs[run], np.uint64(runs[run + 1]), np.uint64(runs[run + 2])
            if op == MULTIPLY and not second_try:
                for i in range(start, stop):
                    a, b, d = left[i], right[i], adjoint[i]
                    adjoint[a] += d * value[b]
                    adjoint[b] += d * value[a]
            elif op == ADD:
                for i in range(start, stop):
                    a, b, d = left[i], right[i], adjoint[i]
                    adjoint[a] += d
                    adjoint[b] += d
            elif op == SUBTRACT:
                for i in range(start, stop):
                    a, b, d = left[i], right[i], adjoint[i]
                    adjoint[a] += d
                    adjoint[b] -= d
            elif op == DIVIDE and not second_try:
                for i in range(start, stop):
                    a, b = left[i], right[i]
                    d = adjoint[i] / value[b]
                    adjoint[a] += d
                    adjoint[b] -= d * value[i]
            elif op == EXP and not second_try:
                for i in range(start, stop):
                    adjoint[left[i]] += adjoint[i] * value[i]
            else:
                for i in range(start, stop):
                    a, b, d = left[i], right[i], adjoint[i]
                    if d != 0:
                        in_left, in_right = _slopes(op, value[a], value[b], value[i])
                        if in_left != 0:
                            adjoint[a] += d * in_left
                        if in_right != 0:
                            adjoint[b] += d * in_right
        total = 0.0
        for i in range(size):
            total += adjoint[i]
        if not math.isnan(total):
            break
    return adjoint[:size].copy()


@compiled
def evaluate(point: Array, tape: Array) -> Array:
    """Return the outputs."""
    return _forward(point, tape)[0][part(tape, OUTPUTS)]


@compiled
def evaluate_gradient(point: Array, tape: Array, seeds: Array) -> Array:
    """Pull back through `evaluate`."""
    return _reverse(_forward(point, tape), tape, seeds, len(point))


@compiled
def value_and_gradient(point: Array, tape: Array) -> tuple[float, Array]:
    """Return a tape's one output, and its gradient."""
    nodes = _forward(point, tape)
    value = nodes[0, part(tape, OUTPUTS)[0]]
    return value, _reverse(nodes, tape, np.ones(1), len(point))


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
