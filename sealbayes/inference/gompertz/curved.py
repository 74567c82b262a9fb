"""An importance proposal for the coefficients and states, when the step is not linear.

The step is linearised along a likely path, and a backward information filter gives the likelihood
of the later counts for each state. Paths are drawn forward by the true step, guided by that filter,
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
# The step is linearised at a stock of at least this many times its catch.
_LEAST_OVER_CATCH = 1.05
_DIFFERENCE_STEP = 1e-7


class _Filtered(NamedTuple):
    """The likelihood of the counts from each year on, given its state x and b = (r, *betas).

    It is exp(-precision x^2 / 2 - x linear . (1, b)). `kept` is the share of the step's variance
    that remains given those counts. `products` is their quadratic form in (1, b) with every state
    integrated out, less its first row.
    """

    precision: Array
    linear: Array
    kept: Array
    products: Array


@dataclass(frozen=True)
class CurvedModel:
    """One model's data and Normal priors.

    Attributes
    ----------
    record
        Gaussian approximations to the counts, and the covariates that the model includes.
    effect
        The effect of crowding on growth, given the log survivors and the values of the parameters.
    log_likelihood
        The counts' true log likelihood, given their states (count, draw) and ``sigma_obs``.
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
    def propose(
        self, values: Draws, effects: Array, step_sd: Array, rng: np.random.Generator
    ) -> tuple[Array, Array, Array]:
        """Return b, the states (year, draw), and log weights whose mean is the likelihood.

        `values` holds ``beta_dd``, ``theta``, ``sigma_process`` and ``sigma_obs``. By (step,
        draw), `effects` is any growth beside that of b, and `step_sd` the SD of growth.
        """
        record, sigma = self.record, values["sigma_process"]
        sd = np.vstack([np.full(sigma.size, self.first_state[1]), step_sd])
        variance = sd**2
        noise = record.variance[:, None] + record.estimated[:, None] * values["sigma_obs"] ** 2
        count_precision, weighted_counts = np.zeros_like(sd), np.zeros_like(sd)
        for year, value, precision in zip(record.index, record.value, 1 / noise, strict=True):
            count_precision[year] += precision
            weighted_counts[year] += precision * value
        path = np.tile(self._counted_path[:, None], sigma.size)
        for refinement in range(_REFINEMENTS + 1):
            slope, intercept = self._tangent(path, values)
            intercept[1:] += effects
            filtered = self._filter(slope, intercept, variance, count_precision, weighted_counts)
            last = refinement == _REFINEMENTS
            z = rng.standard_normal((len(self.coefficients), sigma.size)) if last else None
            b, log_weight = self._coefficients(filtered.products, sigma, z)
            drift = self._regressors @ b
            linear = filtered.linear[:, 0] + np.einsum("tjn,jn->tn", filtered.linear[:, 1:], b)
            if not last:
                path = filtered.kept * (intercept + drift - variance * linear)
                slope *= filtered.kept
                for year in range(1, len(path)):
                    path[year] += slope[year] * path[year - 1]

        z = rng.standard_normal(path.shape)
        shocks = np.sqrt(filtered.kept) * z - sd * filtered.kept * linear
        restoring = sd * filtered.kept * filtered.precision
        expected = np.full(sigma.size, self.first_state[0])
        for year in range(len(path)):
            if year:
                left = path[year - 1]
                if self.catch is not None:
                    left = np.log(np.exp(left) - self.catch[year - 1])
                expected = left + self.effect(left, values) + drift[year] + effects[year - 1]
            shocks[year] -= restoring[year] * expected
            path[year] = expected + sd[year] * shocks[year]
        log_weight += 0.5 * (z**2 - shocks**2 + np.log(filtered.kept)).sum(axis=0)
        log_weight += self.log_likelihood(path[record.index], values["sigma_obs"])
        # A path that a catch emptied is NaN from then on.
        return b, path, np.where(np.isfinite(log_weight), log_weight, -np.inf)

    def _tangent(self, path: Array, values: Draws) -> tuple[Array, Array]:
        """Return the slope and intercept of each year's state against the one before."""
        # Clipped to stay finite. Only draws of negligible weight stray this far.
        at = path[:-1].clip(self.record.value.min() - 5, self.record.value.max() + 3)
        left, catch_slope = at, np.ones(1)
        if self.catch is not None:
            animals = np.maximum(np.exp(at), _LEAST_OVER_CATCH * self.catch[:, None])
            survivors = animals - self.catch[:, None]
            at, left, catch_slope = np.log(animals), np.log(survivors), animals / survivors
        crowded = self.effect(left, values)
        slope, intercept = np.zeros_like(path), np.full_like(path, self.first_state[0])
        effect_slope = (self.effect(left + _DIFFERENCE_STEP, values) - crowded) / _DIFFERENCE_STEP
        slope[1:] = catch_slope * (1 + effect_slope)
        intercept[1:] = left + crowded - slope[1:] * at
        return slope, intercept

    def _filter(
        self,
        slope: Array,
        intercept: Array,
        variance: Array,
        count_precision: Array,
        weighted_counts: Array,
    ) -> _Filtered:
        rows, (years, size) = self._regressors, slope.shape
        precision, kept = count_precision.copy(), np.empty_like(count_precision)
        linear = np.zeros((years, rows.shape[1] + 1, size))
        linear[:, 0] = -weighted_counts
        # The gradient in the step's mean, once the shock is integrated out.
        gradient = np.empty_like(linear)
        for year in range(years - 1, -1, -1):
            kept[year] = 1 / (1 + variance[year] * precision[year])
            marginal_precision = kept[year] * precision[year]
            row_gradient = np.multiply(linear[year], kept[year], out=gradient[year])
            row_gradient[0] += marginal_precision * intercept[year]
            row_gradient[1:] += rows[year, :, None] * marginal_precision
            if year:
                linear[year - 1] += slope[year] * row_gradient
                precision[year - 1] += marginal_precision * slope[year] ** 2
        products = np.tensordot(rows.T, gradient, 1)
        shrunk = linear[:, 1:] * kept[:, None]
        products[:, 0] += np.einsum("tin,tn->in", shrunk, intercept)
        products[:, 1:] += np.tensordot(rows.T, shrunk, 1).swapaxes(0, 1)
        products -= np.einsum("tin,tjn->ijn", shrunk * variance[:, None], linear)
        return _Filtered(precision, linear, kept, products)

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
