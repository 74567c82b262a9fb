"""Proposals of the coefficients and states, with exact weights, when the step is not linear.

The step is replaced by its tangent along a likely path, and a backward filter finds what the later
counts then say about each state. Paths are drawn forward by the true step, steered by that filter,
so they obey the model however small the process SD is. States are log abundance less `ref`, and
the last axis of every array runs over the draws.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws, interpolate_years
from sealbayes.inference.gompertz.kalman import Record

# Gauss-Newton steps from the counts towards each draw's most probable path.
_REFINEMENTS = 2
# A tangent is taken no nearer than this to a stock that its catch would empty.
_LEAST_OVER_CATCH = 1.05
_NUDGE = 1e-7


class _Filtered(NamedTuple):
    """The counts from a year on weigh its state x by exp(-precision x^2 / 2 - x pull . (1, b)).

    `kept` is the share of the step's variance that they leave, and `products` their quadratic form
    in (1, b) with every state integrated out, less its first row. b is (r, *betas).
    """

    precision: Array
    pull: Array
    kept: Array
    products: Array


@dataclass(frozen=True)
class CurvedModel:
    """One model's data and Normal priors.

    Attributes
    ----------
    record
        Gaussian stand-ins for the counts, and the model's own covariates.
    effect
        Of crowding on growth, given the log survivors and the values of the parameters.
    log_likelihood
        The counts' true one, given their states (count, draw) and ``sigma_obs``.
    coefficients
        Prior mean and SD of r and each covariate. An SD of None is ``sigma_process``.
    first_state
        Its prior mean and SD.
    catch
        That of each step in units of exp(ref), or None.
    """

    record: Record
    effect: Callable[[Array, Draws], Array]
    log_likelihood: Callable[[Array, Array], Array]
    coefficients: tuple[tuple[float, float | None], ...]
    first_state: tuple[float, float]
    catch: Array | None

    @cached_property
    def _regressors(self) -> Array:
        """What multiplies b in each year; nothing does in the first."""
        rows = np.column_stack([np.ones(len(self.record.covariates)), self.record.covariates])
        rows[0] = 0
        return rows

    @cached_property
    def _counted_path(self) -> Array:
        return interpolate_years(self.record.index, self.record.value, len(self.record.covariates))

    @np.errstate(all="ignore")
    def propose(self, values: Draws, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Return b, the states (year, draw), and log weights whose mean is the likelihood.

        `values` holds ``beta_dd``, ``theta``, ``sigma_process`` and ``sigma_obs``.
        """
        record, sigma = self.record, values["sigma_process"]
        sd = np.tile(sigma, (len(self._regressors), 1))
        sd[0] = self.first_state[1]
        variance = sd**2
        noise = record.variance[:, None] + record.estimated[:, None] * values["sigma_obs"] ** 2
        seen, seen_value = np.zeros_like(sd), np.zeros_like(sd)
        for year, value, precision in zip(record.index, record.value, 1 / noise, strict=True):
            seen[year] += precision
            seen_value[year] += precision * value
        path = np.tile(self._counted_path[:, None], sigma.size)
        for refinement in range(_REFINEMENTS + 1):
            slope, intercept = self._tangent(path, values)
            filtered = self._filter(slope, intercept, variance, seen, seen_value)
            last = refinement == _REFINEMENTS
            z = rng.standard_normal((len(self.coefficients), sigma.size)) if last else None
            b, log_weight = self._coefficients(filtered.products, sigma, z)
            drift = self._regressors @ b
            pull = filtered.pull[:, 0] + np.einsum("tjn,jn->tn", filtered.pull[:, 1:], b)
            if not last:
                path = filtered.kept * (intercept + drift - variance * pull)
                slope *= filtered.kept
                for year in range(1, len(path)):
                    path[year] += slope[year] * path[year - 1]

        z = rng.standard_normal(path.shape)
        shocks = np.sqrt(filtered.kept) * z - sd * filtered.kept * pull
        restoring = sd * filtered.kept * filtered.precision
        expected = np.full(sigma.size, self.first_state[0])
        for year in range(len(path)):
            if year:
                left = path[year - 1]
                if self.catch is not None:
                    left = np.log(np.exp(left) - self.catch[year - 1])
                expected = left + self.effect(left, values) + drift[year]
            shocks[year] -= restoring[year] * expected
            path[year] = expected + sd[year] * shocks[year]
        log_weight += 0.5 * (z**2 - shocks**2 + np.log(filtered.kept)).sum(axis=0)
        log_weight += self.log_likelihood(path[record.index], values["sigma_obs"])
        # A path that a catch emptied is NaN from then on.
        return b, path, np.where(np.isfinite(log_weight), log_weight, -np.inf)

    def _tangent(self, path: Array, values: Draws) -> tuple[Array, Array]:
        """Return the slope and intercept of each year's state against the one before."""
        # A wild path belongs to parameters of no weight, and must only stay finite.
        at = path[:-1].clip(self.record.value.min() - 5, self.record.value.max() + 3)
        left, steepening = at, np.ones(1)
        if self.catch is not None:
            animals = np.maximum(np.exp(at), _LEAST_OVER_CATCH * self.catch[:, None])
            survivors = animals - self.catch[:, None]
            at, left, steepening = np.log(animals), np.log(survivors), animals / survivors
        crowded = self.effect(left, values)
        slope, intercept = np.zeros_like(path), np.full_like(path, self.first_state[0])
        slope[1:] = steepening * (1 + (self.effect(left + _NUDGE, values) - crowded) / _NUDGE)
        intercept[1:] = left + crowded - slope[1:] * at
        return slope, intercept

    def _filter(
        self, slope: Array, intercept: Array, variance: Array, seen: Array, seen_value: Array
    ) -> _Filtered:
        rows, (years, size) = self._regressors, slope.shape
        precision, kept = seen.copy(), np.empty_like(seen)
        pull = np.zeros((years, rows.shape[1] + 1, size))
        pull[:, 0] = -seen_value
        # The gradient, in the step's mean, of what the counts say once the shock is integrated out.
        gradient = np.empty_like(pull)
        for year in range(years - 1, -1, -1):
            kept[year] = 1 / (1 + variance[year] * precision[year])
            softened = kept[year] * precision[year]
            own = np.multiply(pull[year], kept[year], out=gradient[year])
            own[0] += softened * intercept[year]
            own[1:] += rows[year, :, None] * softened
            if year:
                pull[year - 1] += slope[year] * own
                precision[year - 1] += softened * slope[year] ** 2
        products = np.tensordot(rows.T, gradient, 1)
        shrunk = pull[:, 1:] * kept[:, None]
        products[:, 0] += np.einsum("tin,tn->in", shrunk, intercept)
        products[:, 1:] += np.tensordot(rows.T, shrunk, 1).swapaxes(0, 1)
        products -= np.einsum("tin,tjn->ijn", shrunk * variance[:, None], pull)
        return _Filtered(precision, pull, kept, products)

    def _coefficients(self, products: Array, sigma: Array, z: Array | None) -> tuple[Array, Array]:
        """Draw b from the deviates `z`, or take its mean; and give its log prior over proposal."""
        mean = np.array([centre for centre, _ in self.coefficients])
        sd = np.array(
            [sigma if s is None else np.full_like(sigma, s) for _, s in self.coefficients]
        )
        # In units of the prior SDs, so that a fixed coefficient needs no case of its own.
        information = products[:, 1:] * sd * sd[:, None] + np.eye(mean.size)[..., None]
        score = -sd * (products[:, 0] + np.einsum("ijn,j->in", products[:, 1:], mean))
        pivots = np.empty_like(sd)
        for i in range(mean.size):
            # The prior alone gives 1, so anything less is rounding.
            pivots[i] = np.maximum(information[i, i], 1)
            share = information[i + 1 :, i] / pivots[i]
            information[i + 1 :, i + 1 :] -= share[:, None] * information[i, i + 1 :]
            score[i + 1 :] -= share * score[i]
        z = np.zeros_like(sd) if z is None else z
        standard = z / np.sqrt(pivots)
        for i in reversed(range(mean.size)):
            later = np.sum(information[i, i + 1 :] * standard[i + 1 :], axis=0)
            standard[i] += (score[i] - later) / pivots[i]
        log_weight = 0.5 * (z**2 - standard**2 - np.log(pivots)).sum(axis=0)
        return mean[:, None] + sd * standard, log_weight
