"""Bridge sampling: the integral of a density, from draws of it.

The optimal bridge of Meng and Wong (1996) between a standard Normal and the density after it
is centred, scaled and symmetrised (Warp-III, Meng and Schilling 2002). The error follows
Fruhwirth-Schnatter (2004), with the draws' autocorrelation taken from their effective size.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, log_sum_exp
from sealbayes.common.errors import InputError

# Beyond this the two densities barely overlap, and the error estimate fails with them.
MAX_ERROR = 0.1
_MAX_ITERATIONS = 1000


@dataclass(frozen=True)
class Evidence:
    """A marginal likelihood by bridge sampling.

    Attributes
    ----------
    log_evidence
        Its natural logarithm.
    error
        The Monte Carlo standard error of `log_evidence`.
    converged
        True if the iteration settled and the error is at most 0.1.
    """

    log_evidence: float
    error: float
    converged: bool


def bridge(
    log_density: Callable[[Array], Array],
    draws: Array,
    rng: np.random.Generator,
    gradient: Callable[[Array], Array] | None = None,
) -> Evidence:
    """Integrate `log_density`, a function of rows, given its draws (chain, draw, dimension).

    The first half of each chain shapes the warp and the second half enters the estimate: one set
    of draws for both would bias it. The density's `gradient`, also of rows, lets the warp be
    shaped far more exactly in many dimensions.
    """
    chains, length, dimensions = draws.shape
    if length < 20 or chains * length < 4 * dimensions**0.5 + 40:
        raise InputError(f"{chains} x {length} draws are too few for bridge sampling: take more.")
    shaping = draws[:, : length // 2].reshape(-1, dimensions)
    held = draws[:, length // 2 :].reshape(-1, dimensions)
    if not np.all(np.isfinite(draws)) or np.any(np.ptp(shaping, axis=0) == 0):
        return Evidence(math.nan, math.inf, False)
    centre, root = shaping.mean(axis=0), _covariance_root(shaping)
    if gradient is not None:
        centre, root = _matched_to_gradients(shaping, gradient(shaping)) or (centre, root)
    log_volume = np.log(np.diag(root)).sum() + dimensions / 2 * math.log(2 * math.pi)

    def log_ratio(standard: Array) -> Array:
        offsets = standard @ root.T
        mirrored = np.logaddexp(log_density(centre + offsets), log_density(centre - offsets))
        return mirrored - math.log(2) + log_volume + 0.5 * np.sum(standard**2, axis=1)

    at_draws = log_ratio(np.linalg.solve(root, (held - centre).T).T)
    at_proposals = log_ratio(rng.standard_normal((2 * len(held), dimensions)))
    if not np.all(np.isfinite(at_draws)) or not np.any(np.isfinite(at_proposals)):
        return Evidence(math.nan, math.inf, False)
    return _iterate(at_draws.reshape(chains, -1), at_proposals)


def _iterate(at_draws: Array, at_proposals: Array) -> Evidence:
    log_draws, log_proposals = math.log(_effective_size(at_draws)), math.log(at_proposals.size)
    estimate, settled = float(np.median(at_draws)), False
    for _ in range(_MAX_ITERATIONS):
        rest = log_proposals + estimate
        above = at_proposals - np.logaddexp(log_draws + at_proposals, rest)
        below = -np.logaddexp(log_draws + at_draws, rest)
        previous, estimate = estimate, _log_mean(above) - _log_mean(below)
        if settled := abs(estimate - previous) < 1e-9:
            break
    above, below = np.exp(above - _log_mean(above)), np.exp(below - _log_mean(below))
    error = math.sqrt(above.var() / above.size + below.var() / _effective_size(below))
    return Evidence(estimate, error, settled and error <= MAX_ERROR)


def _log_mean(values: Array) -> float:
    return float(log_sum_exp(values.ravel())) - math.log(values.size)


def _effective_size(values: Array) -> float:
    if np.ptp(values) < 1e-12:
        return values.size
    return min(float(compat.arviz().ess(values, method="mean")), values.size)


def _matched_to_gradients(draws: Array, gradients: Array) -> tuple[Array, Array] | None:
    """Return the mean and Cholesky factor of the Normal whose gradients best match these.

    That is exact for a Normal from barely more draws than dimensions, where a sample covariance
    is still mostly noise. It is used only if it also predicts held-out draws better.
    """

    def matched(points: Array, slopes: Array) -> tuple[Array, Array]:
        factor = np.linalg.cholesky(np.atleast_2d(np.cov(points.T)))
        values, axes = np.linalg.eigh(np.atleast_2d(np.cov((slopes @ factor).T)))
        half = factor @ axes / values**0.25
        covariance = half @ half.T
        return points.mean(axis=0) + covariance @ slopes.mean(axis=0), np.linalg.cholesky(
            covariance
        )

    (train, test), slopes = np.array_split(draws, 2), np.array_split(gradients, 2)[0]
    try:
        with np.errstate(all="ignore"):
            plain = _loss(train.mean(axis=0), _covariance_root(train), test)
            return (
                matched(draws, gradients) if _loss(*matched(train, slopes), test) < plain else None
            )
    except (np.linalg.LinAlgError, StopIteration):
        return None


def _loss(centre: Array, factor: Array, draws: Array) -> float:
    standard = np.linalg.solve(factor, (draws - centre).T)
    return np.log(np.diag(factor)).sum() + 0.5 * np.mean(np.sum(standard**2, axis=0))


def _covariance_root(draws: Array) -> Array:
    """Return a Cholesky factor of the covariance, with or without its weak correlations.

    With hundreds of nearly independent states, the sample correlations are mostly noise, which
    would ruin the overlap. Whichever form better predicts held-out draws is used.
    """

    def root(sample: Array, threshold: float) -> Array | None:
        correlation = np.atleast_2d(np.corrcoef(sample.T))
        weak = np.abs(correlation) < min(threshold / math.sqrt(len(sample)), 1 - 1e-9)
        try:
            return sample.std(axis=0)[:, None] * np.linalg.cholesky(np.where(weak, 0, correlation))
        except np.linalg.LinAlgError:
            return None

    def loss(threshold: float) -> float:
        train, test = np.array_split(draws, 2)
        factor = root(train, threshold) if np.all(np.ptp(train, axis=0) > 0) else None
        return math.inf if factor is None else _loss(train.mean(axis=0), factor, test)

    factors = (root(draws, threshold) for threshold in sorted((0.0, 4.0, math.inf), key=loss))
    return next(factor for factor in factors if factor is not None)
