"""Each operation of the tape, against NumPy's and SciPy's values and known derivatives."""

import threading

import numpy as np
import pytest
from scipy import special

from sealbayes.inference.tape import kernel
from sealbayes.inference.tape.frame import Frame
from sealbayes.inference.tape.sampler import TapeSampler
from sealbayes.inference.tape.tracing import Tape
from sealbayes.results.settings import Settings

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
    "log gamma": (special.gammaln, special.digamma, np.r_[POSITIVE, 1e7]),
    "square": (lambda x: x**2, lambda x: 2 * x, np.r_[REAL, 0]),
    "power": (lambda x: x**-0.5, lambda x: -0.5 * x**-1.5, POSITIVE),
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
        assert (value, slope) == pytest.approx((function(x), derivative(x)), rel=1e-9, abs=1e-14)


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


def test_a_branch_on_a_value_is_refused_and_not_frozen():
    with pytest.raises(TypeError, match="cannot branch"):
        Tape(lambda x: [x if x[0] > 0 else -x], 1)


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
