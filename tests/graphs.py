"""Evaluate a PyMC model and its gradient with nothing compiled."""

from unittest import mock

import numpy as np
import pytensor
import pytest

from sealbayes.common import compat


def evaluator(model, names, gradient=True, mode=None):
    """Return a function from a point to the log density, its gradient and some variables."""
    density = sum(term.sum() for term in model.logp(sum=False))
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
    return mock.patch("sealbayes.inference.tape.graph.Tape", side_effect=TypeError)
