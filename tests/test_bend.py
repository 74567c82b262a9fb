"""The map that straightens a curved posterior, on a banana whose answer is known."""

import numpy as np
import pytest

from sealbayes.inference.bend import Bend


def banana(point):
    """x is standard Normal, and y lies within 0.01 of x^2 / 2."""
    x, y = point
    gap = (y - x**2 / 2) / 0.01
    return -(x**2 + gap**2) / 2, np.array([-x + gap * x / 0.01, -gap / 0.01])


def test_a_banana_becomes_a_standard_normal():
    bend = Bend.fitted(banana, np.zeros(2), np.diag([1, 0.01]), np.eye(2))
    scores = np.random.default_rng(1).normal(0, 2, (2, 50))
    points, log_jacobian = bend(scores)
    heights = np.array([banana(point)[0] for point in points.T]) + log_jacobian
    assert heights == pytest.approx(-(scores**2).sum(axis=0) / 2 + np.log(0.01), abs=1e-4)


@pytest.mark.parametrize("tight", [0, 1, 3])
def test_the_jacobian_is_that_of_the_map(tight):
    rng, loose = np.random.default_rng(tight), 5 - tight
    shear = np.triu(rng.normal(size=(1 + loose, tight, tight)), 1).reshape(1 + loose, tight**2).T
    shift = rng.normal(size=(tight, (loose + 1) * (loose + 2) // 2))
    log_sd = rng.normal(size=(tight, 1 + loose))
    bend = Bend(rng.normal(size=5), rng.normal(size=(5, 5)), shift, log_sd, shear)
    scores, steps = rng.normal(size=(5, 1)), 1e-6 * np.eye(5)
    slopes = (bend(scores + steps)[0] - bend(scores - steps)[0]) / 2e-6
    assert bend(scores)[1] == pytest.approx(np.linalg.slogdet(slopes)[1], abs=1e-5)


def test_a_posterior_with_no_loose_direction_is_only_whitened():
    root = np.diag([1, 0.01])
    bend = Bend.fitted(banana, np.zeros(2), root, 1e-3 * np.eye(2))
    assert bend(np.eye(2))[0] == pytest.approx(root)
