"""Each operation of the tape, against NumPy's and SciPy's values and known derivatives."""

import threading

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest
from scipy import special

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.inference.tape import kernel
from sealbayes.inference.tape.frame import Frame
from sealbayes.inference.tape.graph import on_tape
from sealbayes.inference.tape.sampler import TapeSampler
from sealbayes.inference.tape.tracing import Tape, Untraceable
from sealbayes.results.settings import Settings
from tests.graphs import by_scan, evaluator, jittered

POSITIVE = np.array([1e-6, 0.03, 0.9, 1.0, 5.99, 6.01, 40.0])
REAL = np.array([-30.0, -1.5, -1e-9, 0.4, 25.0])
# A function, its derivative, and where to try them.
OF_ONE = {
    "exp": (np.exp, np.exp, REAL),
    "expm1": (np.expm1, np.exp, REAL),
    "log": (np.log, np.reciprocal, POSITIVE),
    "log1p": (np.log1p, lambda x: 1 / (1 + x), POSITIVE),
    "sqrt": (np.sqrt, lambda x: 0.5 / np.sqrt(x), POSITIVE),
    "logistic": (special.expit, lambda x: special.expit(x) * special.expit(-x), REAL),
    "log gamma": (special.gammaln, special.digamma, np.r_[POSITIVE, 1e7, -0.3, -7.6]),
    "square": (lambda x: x**2, lambda x: 2 * x, np.r_[REAL, 0]),
    "power": (lambda x: x**-0.5, lambda x: -0.5 * x**-1.5, POSITIVE),
    "cube": (lambda x: x**3, lambda x: 3 * x * x, np.r_[REAL, 0]),
    "inverse square": (lambda x: x**-2, lambda x: -2 / x**3, REAL),
    "power at 0": (lambda x: x**1.5 + x**0, lambda x: 1.5 * np.sqrt(x), np.r_[POSITIVE, 0]),
    "power of 0": (lambda x: 0.0**x, lambda x: 0, POSITIVE),
    "guarded root": (
        lambda x: np.where(x > 0, np.sqrt(x) * np.log(x), 0),
        lambda x: (np.log(x) / 2 + 1) / np.sqrt(x) if x > 0 else 0,
        np.r_[REAL, 0],
    ),
    "numeric condition": (lambda x: np.where(x, x * x, 7), lambda x: 2 * x, np.r_[REAL, 0]),
    "added truths": (lambda x: x * ((x > 0) + (x > 0.1)), lambda x: 1.0 * (x > 0), REAL),
    "exponent": (lambda x: 3.0**x, lambda x: np.log(3) * 3**x, REAL),
    "negative": (lambda x: -x, lambda x: -1, REAL),
    "maximum": (lambda x: np.maximum(x, 0.2), lambda x: 1.0 * (x > 0.2), REAL),
    "minimum": (lambda x: np.minimum(0.2, x), lambda x: 1.0 * (x < 0.2), REAL),
    "sine": (np.sin, np.cos, REAL),
    "absolute": (np.abs, np.sign, REAL),
    "clip": (lambda x: np.clip(x, -1, 1), lambda x: 1.0 * (abs(x) < 1), REAL),
    "where": (
        lambda x: np.where((x > 0) & (x <= 1) | (x < -9), x * x, -x) + 0,
        lambda x: 2 * x if 0 < x <= 1 or x < -9 else -1,
        REAL,
    ),
    "folded": (lambda x: (0 + x * 1 - 0) / 1 + 0 * x + 0 / x - (0 - x), lambda x: 2, REAL),
    "repeated": (lambda x: x * x + x * x + x / x - (x - x), lambda x: 4 * x, POSITIVE[1:]),
}
WEIGHTS = np.random.default_rng(0).normal(size=(3, 4))
OF_MANY = {
    "sums": lambda x: (x.sum(axis=0) ** 2).sum() + (x[:, :, None] * x[:, None]).sum(axis=(0, 2))[1],
    "running sums": lambda x: (x.cumsum(axis=0) ** 2 * WEIGHTS).sum(),
    "running sums across": lambda x: (x.cumsum(-1) * np.cumsum(x, axis=1) * WEIGHTS).sum(),
    "an empty sum": lambda x: (x[:, :0].sum(axis=1) + x[:, 0]).sum() + x[:0].sum(),
    "indices": lambda x: (x[[2, 0, 2]] * x.T[::-1, 1]).sum() / x[:, WEIGHTS[0] > 0].sum(),
    "joins": lambda x: (np.concatenate([x[1:], np.ones((1, 4))]) / np.stack([x[0]] * 3)).sum(),
    "a matrix": lambda x: ((WEIGHTS.T @ x) ** 2).sum(),
    "an input": lambda x: x[1, 2],
    "a constant": lambda x: 0 * x[0, 0] + 3,
}


@pytest.mark.parametrize("name", OF_ONE)
def test_a_function_of_one_number(name):
    function, derivative, points = OF_ONE[name]
    taped = Tape(lambda x: [function(x)], 1)
    for x in points:
        value, (slope,) = taped(np.array([x]))
        with np.errstate(all="ignore"):
            wanted = float(function(x)), derivative(x)
        assert (value, slope) == pytest.approx(wanted, rel=1e-9, abs=1e-14)


@pytest.mark.parametrize("name", OF_MANY)
def test_a_function_of_an_array(name):
    def function(x):
        return OF_MANY[name](x.reshape(3, 4))

    point = np.random.default_rng(1).uniform(0.5, 2, 12)
    value, gradient = Tape(lambda x: [function(x)], 12)(point)
    # A complex step has no rounding error.
    slopes = [np.imag(function(point + step)) * 1e20 for step in 1e-20j * np.eye(12)]
    assert value == pytest.approx(function(point), rel=1e-13)
    assert gradient == pytest.approx(slopes, rel=1e-12)


def test_an_impossible_point_has_no_density_and_spoils_no_later_one():
    taped = Tape(lambda x: [np.log(x).sum()], 2)
    assert taped(np.array([-1.0, 1]))[0] == taped(np.array([0.0, 1]))[0] == -np.inf
    assert np.hstack(taped(np.array([1.0, 2]))) == pytest.approx([np.log(2), 1, 0.5])


@pytest.mark.parametrize("start", [-30.0, 0.0, 9.0])
def test_a_root_and_its_slope_are_found_from_far_away(start):
    # Flat on one side and steep on the other, as the level of pups is beside a cliff.
    tape = Tape(lambda x: [np.maximum(np.exp(3 * x[0]), 1e-3) - x[1]], 2)
    found, slopes = kernel.root(np.array([start, 2.0]), 0, tape.words)
    assert (found, *slopes) == pytest.approx((np.log(2) / 3, 0, 1 / 6), rel=1e-6)
    assert np.isnan(kernel.root(np.array([start, -2.0]), 0, tape.words)[0])


SPECIAL = np.array([np.nan, -np.inf, -2.0, -0.5, 0.0, 1.0, 3.0, np.inf])
BINARY = [np.add, np.subtract, np.multiply, np.divide, np.maximum, np.minimum, np.power]
COMPARISONS = [np.greater, np.greater_equal, np.less, np.less_equal]
UNARY = [np.exp, np.expm1, np.log, np.log1p, np.sqrt, np.sin, np.abs, np.negative, special.expit]


@np.errstate(all="ignore")
def test_nan_infinity_and_zero_give_what_numpy_gives():
    def every(x):
        pairs = [function(x[:, None], x) for function in (*BINARY, *COMPARISONS)]
        ones = [function(x) for function in (*UNARY, special.gammaln)]
        return [*pairs, *ones, np.where(x[:, None], x, x[::-1]), np.clip(x[:, None], x, 2)]

    found = kernel.evaluate(SPECIAL, Tape(every, SPECIAL.size).words)
    wanted = np.hstack([values.ravel() for values in every(SPECIAL)])
    np.testing.assert_allclose(found, wanted, rtol=1e-13, atol=1e-15)


def expression(rng, depth):
    """Return a random function from a vector of three to another."""

    def pick(choices):
        return choices[rng.integers(len(choices))]

    if not depth:
        order, shift = rng.integers(3, size=3), pick([0, 0, 1, -0.5])
        return lambda x: x[order] + shift
    a, b, c = (expression(rng, rng.integers(depth // 2, depth)) for _ in range(3))
    one, two, test, number = map(pick, (UNARY, BINARY, COMPARISONS, [-2, -1, 0.5, 1, 1.5, 2, 3]))
    return pick(
        [
            lambda x: one(a(x)),
            lambda x: two(a(x), b(x)),
            lambda x: two(a(x), number),
            lambda x: two(number, a(x)),
            lambda x: a(x) ** number,
            lambda x: np.where(test(a(x), number / 7), b(x), c(x)),
            lambda x: np.where(a(x) > 0, np.sqrt(a(x)), b(x)),
            lambda x: np.clip(a(x), -1, b(x)),
            lambda x: a(x).cumsum(-1) - b(x)[1:].sum(),
            lambda x: np.concatenate([a(x)[:1], b(x)[:0:-1]]),
            lambda x: (WEIGHTS[:, :3] @ np.stack([a(x), b(x)], axis=1))[:, 0],
        ]
    )


@np.errstate(all="ignore")
def test_random_expressions_have_numpys_values_and_slopes():
    rng, slopes_tried = np.random.default_rng(1), 0
    for _ in range(300):
        function = expression(rng, 4)
        words = Tape(lambda x, function=function: [function(x)], 3).words
        for point in rng.normal(0.5, 1.5, (3, 3)):
            wanted, direction = function(point), rng.normal(size=3)
            np.testing.assert_allclose(kernel.evaluate(point, words), wanted, 1e-8, 1e-11)
            coarse, fine = (
                (function(point + step * direction) - function(point - step * direction)) / step / 2
                for step in (1e-5, 1e-6)
            )
            # Differences are a reference only where they have converged, and rounding is slight.
            for at in np.flatnonzero(np.isclose(coarse, fine, 1e-6, 1e-8) & (abs(wanted) < 1e3)):
                slope = kernel.evaluate_gradient(point, words, np.eye(3)[at]) @ direction
                assert slope == pytest.approx(fine[at], rel=1e-5, abs=1e-6)
                slopes_tried += 1
    assert slopes_tried > 1500


def assigned(x):
    x = x + 1
    x[0] = 3
    return x


def assigned_to_plain(x):
    plain = np.zeros(2)
    plain[0] = x[0]
    return plain


def changed_under_another_name(x):
    first = second = x + 1
    first += 1
    return second


REFUSED = {
    "a branch": lambda x: x if x[0] > 0 else -x,
    "out": lambda x: np.add(x, 1, out=np.zeros(2)),
    "where": lambda x: np.add(x, 1, where=np.array([True, False]), out=None),
    "an option of a sum": lambda x: x.sum(where=np.array([True, False])),
    "assignment": assigned,
    "assignment to a plain array": assigned_to_plain,
    "a change in place": changed_under_another_name,
    "an unknown function": np.tanh,
    "an unknown method": lambda x: x.prod(),
    "a mask": lambda x: x[x > 0.5],
    "other values than NumPy's": lambda x: x * (1.000001 if isinstance(x, np.ndarray) else 1),
    "other shapes than NumPy's": lambda x: x if isinstance(x, np.ndarray) else x[None],
}


@pytest.mark.parametrize("name", REFUSED)
def test_what_cannot_be_recorded_exactly_is_refused(name):
    with pytest.raises(Untraceable):
        Tape(lambda x: [REFUSED[name](x)], 2)


def test_a_graph_leaves_that_to_pytensor_and_says_when_it_too_cannot():
    x, point = pt.tensor(shape=(2,)), np.array([0.3, -2.0])
    (found,) = on_tape(lambda xp, given: [xp.tanh(given["x"]).sum()], {"x": x})
    with compat.without_c_compiler():
        slopes = pytensor.grad(found, x).eval({x: point}, mode=compat.python_mode())
    assert slopes == pytest.approx(np.cosh(point) ** -2)
    with pytest.raises(sb.InputError, match="in place of assigning"):
        on_tape(lambda _, given: [assigned(given["x"])], {"x": x})


def test_a_step_with_a_cube_has_the_density_of_one_with_the_product(weddell):
    def built(cube):
        class Cubic(sb.Production):
            def step(self, xp, state, params, year):
                animals, drift = super().step(xp, state, params, year)
                return animals * xp.exp(cube(1 - state[0] / params["capacity"]) / 10), drift

        return Cubic(drift=False).build(weddell)

    with compat.without_c_compiler():
        models = [built(lambda g: g**3), built(lambda g: g * g * g)]
        with by_scan():
            models.append(built(lambda g: g**3))
        point = jittered(models[0], np.random.default_rng(1), {})
        power, *others = (evaluator(model, ["abundance", "capacity"])(*point) for model in models)
    assert (power[-2] > power[-1]).any(), "The base of the power must be negative in some year."
    for other in others:
        assert np.hstack(power) == pytest.approx(np.hstack(other), rel=1e-8)


@pytest.mark.nuts
def test_a_repeated_run_solves_for_its_starts_outside_the_samplers_threads(monkeypatch):
    # With some hundreds of unknowns, OpenBLAS overflows the stack of such a thread.
    threads, solve = [], np.linalg.solve

    def watched(*arguments):
        threads.append(threading.current_thread())
        return solve(*arguments)

    monkeypatch.setattr(np.linalg, "solve", watched)
    tape = Tape(lambda x: [-(x**2).sum() / 2], 2)
    sampler = TapeSampler(Frame(tape, np.zeros(2), np.eye(2), None), weighed=False)
    # So few draws cannot pass, and the run is repeated.
    sampler.attempts, settings = 2, Settings.checked(draws=100, seed=1)
    run = sampler.run("Normal", {}, settings, np.random.default_rng(1))
    assert not sampler.low_rank
    assert set(threads) == {threading.main_thread()}
    assert run.draws["point"].std(axis=0) == pytest.approx(1, abs=0.15)
