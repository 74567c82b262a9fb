"""A mixture of Normals, and its fit to weighted draws: the importance sampler's proposal."""

import math
from collections.abc import Sequence
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, log_sum_exp

_COMPONENTS = 4
# Shares of two defensive components: the posterior at twice its width, and the whole range.
_WIDE, _EVERYWHERE = 0.1, 0.04
_RANGE_SD = 1.2
# How much the trailing axes are widened: in the fitted components, and in the wide one.
_TRAILING_WIDTHS = 1.05, 1.4


class Mixture(NamedTuple):
    """`root` (component, axis, axis) holds the Cholesky factors of the covariances."""

    share: Array
    mean: Array
    root: Array

    @classmethod
    def everywhere(cls, axes: int) -> "Mixture":
        """Return a wide first proposal, which covers the whole range."""
        return cls(np.ones(1), np.zeros((1, axes)), _RANGE_SD * np.eye(axes)[None])

    def draw(self, size: int, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return positions (axis, draw) and their log density."""
        which = rng.choice(self.share.size, size, p=self.share)
        z = rng.standard_normal((size, self.mean.shape[1]))
        positions = (self.mean[which] + np.einsum("nij,nj->ni", self.root[which], z)).T
        return positions, log_sum_exp(self.log_parts(positions), axis=0)

    def log_parts(self, positions: Array) -> Array:
        """Return each component's share times its density, in logs."""
        z = np.linalg.inv(self.root) @ (positions - self.mean[..., None])
        volume = np.log(math.sqrt(2 * math.pi) * np.diagonal(self.root, axis1=1, axis2=2))
        return (np.log(self.share) - volume.sum(axis=1))[:, None] - 0.5 * (z**2).sum(axis=1)


class Layout(NamedTuple):
    """How to fit a mixture of many axes, of which the last are close to Normal.

    Components that were free in all axes would need far more draws. So they differ only in the
    `leading` ones, and share one regression of the rest on those. `widest` covers the whole range.
    """

    leading: int
    widest: Mixture


def pooled_density(proposals: Sequence[Mixture], positions: Array) -> Array:
    """Return the log density of positions that came from some proposals in equal numbers."""
    parts = np.vstack([proposal.log_parts(positions) for proposal in proposals])
    return log_sum_exp(parts, axis=0) - math.log(len(proposals))


def fitted_in_layout(
    positions: Array, weight: Array, layout: Layout, rng: np.random.Generator
) -> Mixture:
    """Fit the mixture to the leading axes, and extend it to the others."""
    n, (centre, covariance) = layout.leading, _moments(positions, weight)
    leading, root = fitted(positions[:n], weight, rng), np.linalg.cholesky(covariance)
    slopes = root[n:, :n] @ np.linalg.inv(root[:n, :n])
    means = np.c_[leading.mean, centre[n:] + (leading.mean - centre[:n]) @ slopes.T]
    roots = np.zeros((leading.share.size, *root.shape))
    roots[:, :n, :n], roots[:, n:, :n] = leading.root, slopes @ leading.root
    roots[:-2, n:, n:], roots[-2, n:, n:] = (width * root[n:, n:] for width in _TRAILING_WIDTHS)
    means[-1], roots[-1] = layout.widest.mean[0], layout.widest.root[0]
    return Mixture(leading.share, means, roots)


def _moments(positions: Array, weight: Array) -> tuple[Array, Array]:
    centre = positions @ weight
    deviations = positions - centre[:, None]
    return centre, (deviations * weight) @ deviations.T + 1e-12 * np.eye(len(positions))


def fitted(positions: Array, weight: Array, rng: np.random.Generator) -> Mixture:
    """Fit the mixture by weighted EM, and add the components that guard against a poor fit."""
    axes, ess = len(positions), 1 / np.sum(weight**2)
    centre, whole = _moments(positions, weight)
    root = np.linalg.cholesky(whole)
    seeds = positions.T[rng.choice(weight.size, _COMPONENTS, replace=False, p=weight)]
    fit = Mixture(np.ones(_COMPONENTS), seeds, np.tile(0.7 * root, (_COMPONENTS, 1, 1)))
    for _ in range(8):
        parts = fit.log_parts(positions)
        responsibility = weight * np.exp(parts - log_sum_exp(parts, axis=0)) + 1e-300
        share = responsibility.sum(axis=1)
        mean = responsibility @ positions.T / share[:, None]
        deviations = positions - mean[..., None]
        # Shrinking to the whole covariance (pseudo-count 3) keeps a component from collapsing.
        scatter = (
            ess * (deviations * responsibility[:, None]) @ deviations.swapaxes(1, 2) + 3 * whole
        )
        fit = Mixture(share, mean, np.linalg.cholesky(scatter / (ess * share + 3)[:, None, None]))
    everywhere = Mixture.everywhere(axes)
    return Mixture(
        np.r_[(1 - _WIDE - _EVERYWHERE) * fit.share, _WIDE, _EVERYWHERE],
        np.vstack([fit.mean, centre, everywhere.mean]),
        np.concatenate([1.1 * fit.root, 2 * root[None], everywhere.root]),
    )
