"""Each count's prediction from the others, by an extended Kalman filter over many draws at once.

For a linear step and log-normal counts it is exact. Otherwise the step is linearised, and each
count is taken in by Gauss-Hermite quadrature.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, log_sum_exp
from sealbayes.models.counts.observation import Counts
from sealbayes.priors.densities import normal

_NODES, _WEIGHTS = np.polynomial.hermite_e.hermegauss(15)
_LOG_WEIGHTS = np.log(_WEIGHTS) + _NODES**2 / 2
_NUDGE = 1e-5
# Counts can be drawn between these logs of animals.
LOG_RANGE = (-25.0, 35.0)


class Forecasts(NamedTuple):
    """By (draw, count): the predicted log abundance, and the count's log density."""

    mean: Array
    variance: Array
    log_density: Array


class _Update(NamedTuple):
    """What one count did to the log abundance, and the states' regression on that."""

    item: int
    before: Array
    spread: Array
    after: Array
    left: Array
    gain: Array


@dataclass(frozen=True)
class Filter:
    """A model of one series under many draws. A state is (draw, part), with log abundance first.

    Attributes
    ----------
    index
        The year of each count, from 0.
    log_share, sigma_obs
        Of the counts, by (draw, count). A share that all counts have may be by draw alone.
    mean, covariance
        Of the first year's state.
    advance
        From a year and the state before it to its expected state.
    noise
        The yearly variance of each part of the state: by (draw, part), or by (step, draw, part).
    """

    counts: Counts
    index: Array
    log_share: Array
    sigma_obs: Array
    mean: Array
    covariance: Array
    advance: Callable[[int, Array], Array]
    noise: Array

    @property
    def _log_shares(self) -> Array:
        return np.broadcast_to(self.log_share.reshape(len(self.mean), -1), self.sigma_obs.shape)

    def forecasts(self) -> Forecasts:
        """Predict each count from those before it."""
        return self._forward(None)

    def replicate(self, rng: np.random.Generator) -> Array:
        """Draw each count (draw, count) from its prediction by those before it."""
        mean, variance, _ = self.forecasts()
        logs = rng.normal(mean, np.sqrt(variance)).clip(*LOG_RANGE) + self._log_shares
        return self.counts.replicate(np.exp(logs), self.sigma_obs, rng)

    @np.errstate(all="ignore")
    def left_out(self) -> Array:
        """Return each count's log density given all the others, as (draw, count)."""
        steps: list[Array | _Update] = []
        densities = self._forward(steps).log_density
        # The later counts' score and information about the state (de Jong's smoother).
        score, information = np.zeros_like(self.mean), np.zeros_like(self.covariance)
        for step in reversed(steps):
            if isinstance(step, _Update):
                item, before, spread, after, left, gain = step
                reach = gain * left[:, None]
                mean = after + np.sum(reach * score, axis=1)
                variance = left - np.einsum("ni,nij,nj->n", reach, information, reach)
                # The smoothed state, with this count's information removed.
                others = 1 / (1 / variance - 1 / left + 1 / spread)
                centre = mean + others * ((mean - after) / left - (mean - before) / spread)
                densities[:, item] = self._take_in(item, centre, others)[2]
                carried = np.tile(np.eye(gain.shape[1]), (len(gain), 1, 1))
                carried[:, :, 0] -= gain * (1 - left / spread)[:, None]
            else:
                carried = step
            score = np.einsum("nji,nj->ni", carried, score)
            information = np.einsum("nji,njk,nkl->nil", carried, information, carried)
            if isinstance(step, _Update):
                score[:, 0] += (after - before) / spread
                information[:, 0, 0] += (spread - left) / spread**2
        return densities

    @np.errstate(all="ignore")
    def _forward(self, steps: list[Array | _Update] | None) -> Forecasts:
        """Filter the series, and add each Jacobian and update to any list of `steps`."""
        mean, covariance, parts = self.mean, self.covariance, np.arange(self.mean.shape[1])
        found = Forecasts(*np.empty((3, len(mean), self.index.size)))
        for year in range(self.index.max() + 1):
            if year:
                centre, nudges = self.advance(year, mean), _NUDGE * np.eye(parts.size)
                moved = np.stack([self.advance(year, mean + nudge) for nudge in nudges], axis=-1)
                jacobian, mean = (moved - centre[..., None]) / _NUDGE, centre.clip(*LOG_RANGE)
                covariance = np.einsum("nij,njk,nlk->nil", jacobian, covariance, jacobian)
                noise = self.noise[year - 1] if self.noise.ndim > 2 else self.noise
                covariance[:, parts, parts] += noise
                if steps is not None:
                    steps.append(jacobian)
            for item in np.flatnonzero(self.index == year).tolist():
                before, spread = mean[:, 0], covariance[:, 0, 0] + 1e-14
                after, left, density = self._take_in(item, before, spread)
                for values, latest in zip(found, (before, spread, density), strict=True):
                    values[:, item] = latest
                gain = covariance[:, 0] / spread[:, None]
                mean = mean + gain * (after - before)[:, None]
                covariance = covariance - np.einsum("ni,nj,n->nij", gain, gain, spread - left)
                if steps is not None:
                    steps.append(_Update(item, before, spread, after, left, gain))
        return found

    def _take_in(self, item: int, mean: Array, variance: Array) -> tuple[Array, Array, Array]:
        """Return log abundance's mean and variance given one more count, and its log density."""
        counts, sigma_obs = self.counts, self.sigma_obs[:, item]
        log_share = self._log_shares[:, item]
        value = np.log(counts.positive[item]) - log_share
        noise = counts.log_variance[item] + counts.estimated[item] * sigma_obs**2
        gain = variance / (variance + noise)
        centre, spread = mean + gain * (value - mean), gain * noise
        if counts.family == "lognormal":
            density = normal(value, mean, np.sqrt(variance + noise)) - np.log(counts.count[item])
            return centre, spread, density
        # That log-normal answer places the nodes.
        sd = 1.2 * np.sqrt(spread)[:, None]
        nodes = centre[:, None] + sd * _NODES
        one = replace(
            counts, **{k: getattr(counts, k)[[item]] for k in ("count", "se", "estimated")}
        )
        joint = one.log_density(nodes.clip(*LOG_RANGE) + log_share[:, None], sigma_obs[:, None])
        joint += (
            normal(nodes, mean[:, None], np.sqrt(variance)[:, None]) + _LOG_WEIGHTS + np.log(sd)
        )
        density = log_sum_exp(joint)
        weights = np.exp(joint - density[:, None])
        centre = np.sum(weights * nodes, axis=1)
        return centre, np.sum(weights * (nodes - centre[:, None]) ** 2, axis=1), density
