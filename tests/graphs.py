"""Evaluate a PyMC model and its gradient with nothing compiled."""

from unittest import mock

import numpy as np
import pytensor
import pytest
from scipy import optimize, special, stats

from sealbayes.common import compat


def evaluator(model, names, gradient=True, mode=None):
    """Return a function from a point to the log density, its gradient and some variables."""
    # Not by addition, which in Python mode takes no more than 32 terms.
    density = pytensor.tensor.concatenate([term.ravel() for term in model.logp(sum=False)]).sum()
    outputs = [density, *(pytensor.grad(density, model.value_vars) if gradient else ())]
    outputs += model.replace_rvs_by_values([model[name] for name in names])
    return pytensor.function(model.value_vars, outputs, mode=mode or compat.python_mode())


def jittered(model, rng, start):
    from pymc.initial_point import make_initial_point_fn

    point = make_initial_point_fn(model=model, overrides=start, jitter_rvs=set())(0)
    return [point[v.name] + rng.normal(0, 0.3, point[v.name].shape) for v in model.value_vars]


def assert_gradient(function, point, rng):
    direction = [rng.normal(size=np.shape(value)) for value in point]
    above, below = (
        function(*(np.asarray(p + step * d) for p, d in zip(point, direction, strict=True)))[0]
        for step in (1e-5, -1e-5)
    )
    slope = sum(np.sum(g * d) for g, d in zip(function(*point)[1:], direction, strict=False))
    assert slope == pytest.approx((above - below) / 2e-5, rel=1e-4)


def by_scan():
    """Have a build() that is called within it use PyTensor's scan, as for a step no tape takes."""
    from sealbayes.inference.tape.tracing import Untraceable

    return mock.patch("sealbayes.inference.tape.graph.Tape", side_effect=Untraceable("be used"))


def untransformed(model):
    return compat.pymc().model.transform.conditioning.remove_value_transforms(model)


def log_integral(model, rng, size=600, df=20):
    """Return a model's log evidence and its SE, by sampling a Student t about the mode."""
    function, initial = evaluator(model, []), model.initial_point()
    start = [initial[variable.name] for variable in model.value_vars]
    ends = np.cumsum([value.size for value in start])[:-1]

    def split(point):
        parts = zip(np.split(point, ends), start, strict=True)
        return [part.reshape(value.shape) for part, value in parts]

    def loss(point):
        density, *gradient = function(*split(point))
        return -density, -np.hstack(gradient)

    mode = optimize.minimize(loss, np.hstack(start), jac=True).x
    curvature = optimize.approx_fprime(mode, lambda point: loss(point)[1], 1e-6)
    covariance = np.linalg.inv((curvature + curvature.T) / 2)
    proposal = stats.multivariate_t(mode, covariance, df=df, seed=rng)
    points = proposal.rvs(size)
    alone = evaluator(model, [], gradient=False)
    log_weights = np.array([alone(*split(point))[0] for point in points]) - proposal.logpdf(points)
    error = np.sqrt(np.sum(special.softmax(log_weights) ** 2) - 1 / size)
    return special.logsumexp(log_weights) - np.log(size), error
