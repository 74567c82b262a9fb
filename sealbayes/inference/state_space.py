"""An importance proposal for paths of log abundance whose growth rate drifts.

    x[t+1] = expected(t, x[t]) + g[t] + Normal(0, sigma)
    g[t+1] = persistence g[t] + noise, with the stationary SD `drift_sd`

The step is linearised along a likely path, and a backward information filter gives the likelihood
of the later counts for each state. Paths are drawn forward by the true step, guided by that filter.
The last axis of every array runs over the draws of the parameters.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array

# Gauss-Newton steps from the counts towards each draw's most probable path.
_REFINEMENTS = 1
_MIN_SECANT_STEP, _MAX_SECANT_STEP = 1e-5, 0.2
# Paths are clipped this far outside the rough states. Only draws of negligible weight get there.
_BELOW, _ABOVE = 3.0, 2.0


class _Information(NamedTuple):
    """The likelihood of the counts from one year on, given that year's state, in information form.

    Its log is hx x + hg g - (xx x^2 + 2 xg x g + gg g^2) / 2.
    """

    xx: Array
    xg: Array
    gg: Array
    hx: Array
    hg: Array

    def over_drift_noise(self, variance: Array) -> "_Information":
        """Integrate out the noise in g, which leaves a function of x and of the mean of g."""
        xx, xg, gg, hx, hg = self
        kept = 1 / (1 + variance * gg)
        lost = variance * kept * xg
        return _Information(xx - lost * xg, xg * kept, gg * kept, hx - lost * hg, hg * kept)

    def over_process_noise(self, variance: Array) -> "_Information":
        """Integrate out the noise in x, which leaves a function of g and of the mean of x."""
        xx, xg, gg, hx, hg = self
        kept = 1 / (1 + variance * xx)
        lost = variance * kept * xg
        return _Information(xx * kept, xg * kept, gg - lost * xg, hx * kept, hg - lost * hx)


@dataclass(frozen=True)
class StateSpace:
    """One series under many draws of its parameters.

    Attributes
    ----------
    expected
        From the positions of some steps (a slice, or one) and their states to the next states,
        without noise or drift.
    index
        The year of each count, from 0.
    stand_in
        From the counts' states (count, draw) to Gaussian observations of them and their variances.
    start
        A rough state for each year.
    first
        The prior mean and SD of the first state.
    sigma
        By draw; or for `draw_linear`, by (step, draw).
    """

    expected: Callable[[slice | int, Array], Array]
    index: Array
    stand_in: Callable[[Array], tuple[Array, Array]]
    start: Array
    first: tuple[Array | float, float]
    sigma: Array
    persistence: Array
    drift_sd: Array

    @np.errstate(all="ignore")
    def propose(self, rng: np.random.Generator) -> tuple[Array, Array, Array]:
        """Return x and g by (year, draw), and their log prior over the proposal's density."""
        path = np.tile(self.start[:, None], self.sigma.size)
        for refinement in range(_REFINEMENTS + 1):
            path = path.clip(self.start.min() - _BELOW, self.start.max() + _ABOVE)
            slope, intercept = self._linearise(slice(None), path[:-1])
            later = self._filter(path, slope, intercept)
            if refinement < _REFINEMENTS:
                path = self._forward(later, _linear(slope, intercept), None)[0]
        return self._forward(later, self.expected, rng.standard_normal((2, *path.shape)))

    def draw_linear(self, growth: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return exact draws of x and g, where each step adds this `growth` (step, draw)."""
        path = np.zeros((len(self.start), self.drift_sd.size))
        later = self._filter(path, np.ones(len(growth)), growth)
        return self._forward(later, self.expected, rng.standard_normal((2, *path.shape)))[:2]

    def _linearise(self, steps: slice | int, at: Array) -> tuple[Array, Array]:
        """Return the slope and intercept of the step's secant, over about one SD to either side."""
        below, above = (self.expected(steps, at + side * self._secant_step) for side in (-1, 1))
        slope = (above - below) / (2 * self._secant_step)
        return slope, (above + below) / 2 - slope * at

    @cached_property
    def _secant_step(self) -> Array:
        """Roughly the SD of a state given the counts, as for a random walk."""
        count_precision, _ = self._counts(np.tile(self.start[:, None], self.sigma.size))
        noise = np.hypot(self.sigma, self.drift_sd)
        spread = np.sqrt(noise / 2 / np.sqrt(count_precision.mean(axis=0)))
        return np.minimum(spread, 2 * noise).clip(_MIN_SECANT_STEP, _MAX_SECANT_STEP)

    def _sds(self, year: int) -> tuple[Array | float, Array]:
        """Return the SDs of the noise in x and in g."""
        if not year:
            return self.first[1], self.drift_sd
        sigma = self.sigma[year - 1] if self.sigma.ndim > 1 else self.sigma
        return sigma, self._drift_innovation_sd

    @cached_property
    def _drift_innovation_sd(self) -> Array:
        return self.drift_sd * np.sqrt(1 - self.persistence**2)

    def _counts(self, path: Array) -> tuple[Array, Array]:
        """Return each year's precision from its counts, and that times their mean."""
        count_precision, weighted_counts = np.zeros((2, *path.shape))
        for year, value, variance in zip(self.index, *self.stand_in(path[self.index]), strict=True):
            count_precision[year] += 1 / variance
            weighted_counts[year] += value / variance
        return count_precision, weighted_counts

    def _filter(
        self, path: Array, slope: Array, intercept: Array
    ) -> list[tuple[_Information, _Information]]:
        """Return each year's information, before and after g's noise is integrated out."""
        (count_precision, weighted_counts), phi, found = self._counts(path), self.persistence, []
        variances, drift_variance = self.sigma**2, self._drift_innovation_sd**2
        xx = xg = gg = hx = hg = np.zeros(path.shape[1])
        for year in range(len(path) - 1, -1, -1):
            joint = _Information(xx + count_precision[year], xg, gg, hx + weighted_counts[year], hg)
            marginal = joint.over_drift_noise(drift_variance if year else self.drift_sd**2)
            found.append((joint, marginal))
            if year:
                xx, xg, gg, hx, hg = marginal.over_process_noise(
                    variances[year - 1] if variances.ndim > 1 else variances
                )
                a, b = slope[year - 1], intercept[year - 1]
                hx, hg, cross = hx - xx * b, hg - xg * b, xx + phi * xg
                gg = cross + phi * (xg + phi * gg)
                xx, xg, hx, hg = a * a * xx, a * cross, a * hx, hx + phi * hg
        return found[::-1]

    def _forward(
        self,
        later: list[tuple[_Information, _Information]],
        expected: Callable[[int, Array], Array],
        z: Array | None,
    ) -> tuple[Array, Array, Array]:
        """Draw a path from the deviates `z`, or without them take the most probable one."""
        x, g = np.empty((2, len(later), self.drift_sd.size))
        log_weight = np.zeros(self.drift_sd.size)
        for year, (joint, marginal) in enumerate(later):
            sd, drift_sd = self._sds(year)
            mean = expected(year - 1, x[year - 1]) + g[year - 1] if year else self.first[0]
            drift_mean = self.persistence * g[year - 1] if year else 0.0
            precision = 1 + sd * sd * marginal.xx
            shock = sd * (marginal.hx - marginal.xx * mean - marginal.xg * drift_mean) / precision
            if z is not None:
                shock += z[0, year] / np.sqrt(precision)
            x[year] = mean + sd * shock
            drift_precision = 1 + drift_sd * drift_sd * joint.gg
            score = joint.hg - joint.xg * x[year] - joint.gg * drift_mean
            drift_innovation = drift_sd * score / drift_precision
            if z is not None:
                drift_innovation += z[1, year] / np.sqrt(drift_precision)
                squares = shock * shock + drift_innovation * drift_innovation
                log_weight -= squares + np.log(precision * drift_precision)
            g[year] = drift_mean + drift_sd * drift_innovation
        return x, g, 0.5 * (log_weight + (0 if z is None else (z * z).sum(axis=(0, 1))))


def _linear(slope: Array, intercept: Array) -> Callable[[int, Array], Array]:
    return lambda step, state: slope[step] * state + intercept[step]
