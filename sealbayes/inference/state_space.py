"""Paths of a log abundance with a drift in its growth, proposed with exact weights.

    x[t+1] = expected(t, x[t]) + g[t] + Normal(0, sigma)
    g[t+1] = persistence g[t] + noise, with the stationary SD `drift_sd`

The step is replaced by a straight line along a likely path, and a backward filter finds what the
later counts then say about each state. Paths are drawn forward by the true step, steered by it.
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
_LEAST_REACH, _MOST_REACH = 1e-5, 0.2
# A wild path belongs to parameters of no weight, and must only stay finite.
_BELOW, _ABOVE = 3.0, 2.0


class _Later(NamedTuple):
    """How the counts from a year on weigh its state.

    The log weight is hx x + hg g - (xx x^2 + 2 xg x g + gg g^2) / 2.
    """

    xx: Array
    xg: Array
    gg: Array
    hx: Array
    hg: Array

    def without_drift_noise(self, variance: Array) -> "_Later":
        """Return the weight as a function of x and of the mean of g."""
        xx, xg, gg, hx, hg = self
        kept = 1 / (1 + variance * gg)
        lost = variance * kept * xg
        return _Later(xx - lost * xg, xg * kept, gg * kept, hx - lost * hg, hg * kept)

    def without_noise(self, variance: Array) -> "_Later":
        """Return the weight as a function of the mean of x and of g."""
        xx, xg, gg, hx, hg = self
        kept = 1 / (1 + variance * xx)
        lost = variance * kept * xg
        return _Later(xx * kept, xg * kept, gg - lost * xg, hx * kept, hg - lost * hx)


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
            slope, intercept = self._line(slice(None), path[:-1])
            later = self._filter(path, slope, intercept)
            if refinement < _REFINEMENTS:
                path = self._forward(later, _linear(slope, intercept), None)[0]
        return self._forward(later, self.expected, rng.standard_normal((2, *path.shape)))

    def draw_linear(self, growth: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return exact draws of x and g, where each step adds this `growth` (step, draw)."""
        path = np.zeros((len(self.start), self.drift_sd.size))
        later = self._filter(path, np.ones(len(growth)), growth)
        return self._forward(later, self.expected, rng.standard_normal((2, *path.shape)))[:2]

    def _line(self, steps: slice | int, at: Array) -> tuple[Array, Array]:
        """Return the line through the step at about a state's SD to either side."""
        below, above = (self.expected(steps, at + side * self._reach) for side in (-1, 1))
        slope = (above - below) / (2 * self._reach)
        return slope, (above + below) / 2 - slope * at

    @cached_property
    def _reach(self) -> Array:
        """Roughly the SD of a state given the counts, as for a random walk."""
        seen, _ = self._counts(np.tile(self.start[:, None], self.sigma.size))
        noise = np.hypot(self.sigma, self.drift_sd)
        spread = np.sqrt(noise / 2 / np.sqrt(seen.mean(axis=0)))
        return np.minimum(spread, 2 * noise).clip(_LEAST_REACH, _MOST_REACH)

    def _sds(self, year: int) -> tuple[Array | float, Array]:
        """Return the SDs of the noise in x and in g."""
        if not year:
            return self.first[1], self.drift_sd
        return self.sigma[year - 1] if self.sigma.ndim > 1 else self.sigma, self._turning

    @cached_property
    def _turning(self) -> Array:
        return self.drift_sd * np.sqrt(1 - self.persistence**2)

    def _counts(self, path: Array) -> tuple[Array, Array]:
        """Return each year's precision from its counts, and that times their mean."""
        seen, pull = np.zeros((2, *path.shape))
        for year, value, variance in zip(self.index, *self.stand_in(path[self.index]), strict=True):
            seen[year] += 1 / variance
            pull[year] += value / variance
        return seen, pull

    def _filter(self, path: Array, slope: Array, intercept: Array) -> list[tuple[_Later, _Later]]:
        """Return each year's weight of its state, before and after g's noise is integrated out."""
        (seen, pull), phi, found = self._counts(path), self.persistence, []
        variances, drift_variance = self.sigma**2, self._turning**2
        xx = xg = gg = hx = hg = np.zeros(path.shape[1])
        for year in range(len(path) - 1, -1, -1):
            own = _Later(xx + seen[year], xg, gg, hx + pull[year], hg)
            found.append(
                (own, own.without_drift_noise(drift_variance if year else self.drift_sd**2))
            )
            if year:
                xx, xg, gg, hx, hg = found[-1][1].without_noise(
                    variances[year - 1] if variances.ndim > 1 else variances
                )
                a, b = slope[year - 1], intercept[year - 1]
                hx, hg, cross = hx - xx * b, hg - xg * b, xx + phi * xg
                gg = cross + phi * (xg + phi * gg)
                xx, xg, hx, hg = a * a * xx, a * cross, a * hx, hx + phi * hg
        return found[::-1]

    def _forward(
        self,
        later: list[tuple[_Later, _Later]],
        expected: Callable[[int, Array], Array],
        z: Array | None,
    ) -> tuple[Array, Array, Array]:
        """Draw a path from the deviates `z`, or without them take the most probable one."""
        x, g = np.empty((2, len(later), self.drift_sd.size))
        log_weight = np.zeros(self.drift_sd.size)
        for year, (own, softer) in enumerate(later):
            sd, drift_sd = self._sds(year)
            mean = expected(year - 1, x[year - 1]) + g[year - 1] if year else self.first[0]
            lasting = self.persistence * g[year - 1] if year else 0.0
            precision = 1 + sd * sd * softer.xx
            shock = sd * (softer.hx - softer.xx * mean - softer.xg * lasting) / precision
            if z is not None:
                shock += z[0, year] / np.sqrt(precision)
            x[year] = mean + sd * shock
            firmness = 1 + drift_sd * drift_sd * own.gg
            turn = drift_sd * (own.hg - own.xg * x[year] - own.gg * lasting) / firmness
            if z is not None:
                turn += z[1, year] / np.sqrt(firmness)
                log_weight -= shock * shock + turn * turn + np.log(precision * firmness)
            g[year] = lasting + drift_sd * turn
        return x, g, 0.5 * (log_weight + (0 if z is None else (z * z).sum(axis=(0, 1))))


def _linear(slope: Array, intercept: Array) -> Callable[[int, Array], Array]:
    return lambda step, state: slope[step] * state + intercept[step]
