"""An importance proposal for paths of log abundance whose growth rate drifts.

    x[t+1] = expected(t, x[t], any further scores) + g[t] + Normal(0, sigma)
    g[t+1] = persistence g[t] + noise, with the stationary SD `drift_sd`; 0 before the first count

The step is linearised along a likely path, and a backward information filter gives the likelihood
of the later counts for each state. Paths are drawn forward by the true step, guided by that filter.
The last axis of every array runs over the draws of the parameters, whose precision is kept.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array

# Gauss-Newton steps from the counts towards each draw's most probable path.
_REFINEMENTS = 1
_MIN_SECANT_STEP, _MAX_SECANT_STEP = {"float64": 1e-5, "float32": 5e-3}, 0.2
# Before the first count a wider secant serves better, as the paths there stray far and together.
_UNSEEN_SDS, _MAX_UNSEEN_STEP = 1.4, 0.3
# The straight lines fail the more, the further back. So that paths are not held to them too
# tightly, the filter takes the process variance as this much larger, from so many years back.
_DOUBT, _DOUBT_YEARS = 0.7, 15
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


class Proposed(NamedTuple):
    """Paths by (year, draw), with their log prior over the proposal's density.

    `scores` (score, year, draw) are the further ones of the step that starts in each year.
    """

    x: Array
    g: Array
    scores: Array
    log_weight: Array


@dataclass(frozen=True)
class StateSpace:
    """One series under many draws of its parameters.

    Attributes
    ----------
    expected
        From the positions of some steps (a slice, or one) and their states to the next states,
        without noise or drift. It may be given the further scores too, which are otherwise 0.
    index
        The year of each count, from 0.
    stand_in
        From the counts' states (count, draw) to Gaussian observations of them and their variances.
    start
        A rough state for each year, or for each (year, draw).
    first
        The prior mean and SD of the first state.
    sigma
        By draw; or for `draw_linear`, by (step, draw).
    further
        How many further standard Normal scores each step takes, as for an uncertain catch.
    is_gaussian
        Whether `stand_in` gives the same for all states.
    """

    expected: Callable[..., Array]
    index: Array
    stand_in: Callable[[Array], tuple[Array, Array]]
    start: Array
    first: tuple[Array | float, float]
    sigma: Array
    persistence: Array
    drift_sd: Array
    further: int = 0
    is_gaussian: bool = False

    @cached_property
    def rough_path(self) -> Array:
        """`start` by (year, draw)."""
        path = self._zeros(len(self.start))
        path[:] = np.reshape(self.start, (len(self.start), -1))
        return path

    @cached_property
    def _first_counted(self) -> int:
        return int(self.index[0])

    def _zeros(self, *shape: int) -> Array:
        """Return zeros with a last axis of draws, in the parameters' precision."""
        return np.zeros((*shape, self.drift_sd.size), self.drift_sd.dtype)

    @np.errstate(all="ignore")
    def propose(self, rng: np.random.Generator) -> Proposed:
        """Draw a path for each draw of the parameters."""
        path = self.rough_path
        lowest, highest = path.min(axis=0) - _BELOW, path.max(axis=0) + _ABOVE
        for refinement in range(_REFINEMENTS + 1):
            path = path.clip(lowest, highest)
            slope, intercept = self._linearise(path[:-1])
            gains = self._gains(path)
            later = self._filter(path, slope, intercept, gains)
            if refinement < _REFINEMENTS:
                path = self._forward(later, _linear(slope, intercept, gains), gains, None).x
        z = rng.standard_normal((2 + self.further, *path.shape), path.dtype)
        z[1, : self._first_counted] = 0
        return self._forward(later, self.expected, gains, z)

    def draw_linear(self, growth: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Return exact draws of x and g, where each step adds this `growth` (step, draw)."""
        path = self._zeros(len(self.start))
        later = self._filter(path, np.ones(len(growth)), growth, [])
        return self._forward(later, self.expected, [], rng.standard_normal((2, *path.shape)))[:2]

    def step_variances(self, path: Array) -> Array:
        """Return the variance that each (step, draw) adds to x along a path, with the scores'."""
        return sum((gain**2 for gain in self._gains(path)), self.sigma**2 + 0 * path[1:])

    def _gains(self, path: Array) -> list[Array]:
        """Return how far each further score moves each (step, draw), over one SD to either side."""
        return [
            (self.expected(slice(None), path[:-1], *unit) / 2)
            - (self.expected(slice(None), path[:-1], *-unit) / 2)
            for unit in np.eye(self.further, dtype=path.dtype)
        ]

    def _linearise(self, at: Array) -> tuple[Array, Array]:
        """Return the slope and intercept of each step's secant, over about one SD either side."""
        step = self._secant_step
        below, above = (self.expected(slice(None), at + side * step) for side in (-1, 1))
        slope = (above - below) / (2 * step)
        return slope, (above + below) / 2 - slope * at

    @cached_property
    def _secant_step(self) -> Array:
        """Roughly the SD of a state given the counts, as for a random walk.

        It is by draw; or by (step, draw), if the walk goes unseen for years before the first count.
        """
        count_precision, _ = self._counts_along_rough_path
        noise = np.hypot(self.sigma, self.drift_sd)
        spread = np.sqrt(noise / 2 / np.sqrt(count_precision.mean(axis=0)))
        least = _MIN_SECANT_STEP[noise.dtype.name]
        seen = np.minimum(spread, 2 * noise).clip(least, _MAX_SECANT_STEP)
        if not (first := self._first_counted):
            return seen
        year = np.arange(len(self.start) - 1, dtype=seen.dtype)[:, None]
        bridge = np.sqrt((year * (first - year) / first + 1).clip(0))
        unseen = _UNSEEN_SDS * bridge * self.sigma
        return np.maximum(seen, np.minimum(unseen, _MAX_UNSEEN_STEP))

    def _process_sd(self, year: int) -> Array | float:
        if not year:
            return self.first[1]
        return self.sigma[year - 1] if self.sigma.ndim > 1 else self.sigma

    def drift_noise(self, year: int) -> Array:
        """Return the SD of the noise that enters g in a year."""
        if year > self._first_counted:
            return self._drift_innovation_sd
        return self.drift_sd if year == self._first_counted else 0 * self.drift_sd

    @cached_property
    def _drift_innovation_sd(self) -> Array:
        return self.drift_sd * np.sqrt(1 - self.persistence**2)

    def _counts(self, path: Array) -> tuple[Array, Array]:
        """Return each year's precision from its counts, and that times their mean."""
        return self._counts_along_rough_path if self.is_gaussian else self._counts_along(path)

    @cached_property
    def _counts_along_rough_path(self) -> tuple[Array, Array]:
        return self._counts_along(self.rough_path)

    def _counts_along(self, path: Array) -> tuple[Array, Array]:
        count_precision, weighted_counts = self._zeros(2, len(path))
        for year, value, variance in zip(self.index, *self.stand_in(path[self.index]), strict=True):
            count_precision[year] += 1 / variance
            weighted_counts[year] += value / variance
        return count_precision, weighted_counts

    def _filter(
        self, path: Array, slope: Array, intercept: Array, gains: list[Array]
    ) -> list[tuple[_Information, _Information]]:
        """Return each year's information, before and after g's noise is integrated out."""
        (count_precision, weighted_counts), phi, found = self._counts(path), self.persistence, []
        variances = sum((gain**2 for gain in gains), self.sigma**2)
        drift_variance, first = self._drift_innovation_sd**2, self._first_counted
        xx = xg = gg = hx = hg = none = self._zeros()
        for year in range(len(path) - 1, first - 1, -1):
            joint = _Information(xx + count_precision[year], xg, gg, hx + weighted_counts[year], hg)
            marginal = joint.over_drift_noise(drift_variance if year > first else self.drift_sd**2)
            found.append((joint, marginal))
            if year:
                xx, xg, gg, hx, hg = marginal.over_process_noise(
                    variances[year - 1] if variances.ndim > 1 else variances
                )
                a, b = slope[year - 1], intercept[year - 1]
                hx, hg, cross = hx - xx * b, hg - xg * b, xx + phi * xg
                gg = cross + phi * (xg + phi * gg)
                xx, xg, hx, hg = a * a * xx, a * cross, a * hx, hx + phi * hg
        # Before the first count there is no drift, and x is all the state.
        for year in range(first - 1, -1, -1):
            found.append((alone := _Information(xx, none, none, hx, none), alone))
            if year:
                variance = variances[year - 1] if variances.ndim > 1 else variances
                doubt = 1 + _DOUBT * min((first - year) / _DOUBT_YEARS, 1)
                a, b = slope[year - 1], intercept[year - 1]
                kept = a / (1 + doubt * variance * xx)
                xx, hx = a * kept * xx, kept * (hx - xx * b)
        return found[::-1]

    def _forward(
        self,
        later: list[tuple[_Information, _Information]],
        expected: Callable[..., Array],
        gains: list[Array],
        z: Array | None,
    ) -> Proposed:
        """Draw a path from the deviates `z`, or without them take the most probable one."""
        x, g = self._zeros(2, len(later))
        scores, log_weight = self._zeros(len(gains), len(later)), self._zeros()
        first = self._first_counted
        for year, (joint, marginal) in enumerate(later):
            sd, drift_mean = self._process_sd(year), 0.0
            mean = expected(year - 1, x[year - 1]) if year else self.first[0]
            if year > first:
                mean, drift_mean = mean + g[year - 1], self.persistence * g[year - 1]
            pull = marginal.hx - marginal.xx * mean - marginal.xg * drift_mean
            if gains and year:
                scores[:, year - 1], weight = _guided_scores(
                    [gain[year - 1] for gain in gains],
                    sd,
                    pull,
                    marginal.xx,
                    None if z is None else z[2:, year - 1],
                )
                mean = expected(year - 1, x[year - 1], *scores[:, year - 1]) + g[year - 1]
                pull = marginal.hx - marginal.xx * mean - marginal.xg * drift_mean
                log_weight += weight
            precision = 1 + sd * sd * marginal.xx
            shock = sd * pull / precision
            if z is not None:
                shock += z[0, year] / np.sqrt(precision)
            x[year] = mean + sd * shock
            if year < first:
                if z is not None:
                    log_weight -= shock * shock + np.log(precision)
                continue
            drift_sd = self.drift_noise(year)
            drift_precision = 1 + drift_sd * drift_sd * joint.gg
            score = joint.hg - joint.xg * x[year] - joint.gg * drift_mean
            drift_innovation = drift_sd * score / drift_precision
            if z is not None:
                drift_innovation += z[1, year] / np.sqrt(drift_precision)
                squares = shock * shock + drift_innovation * drift_innovation
                log_weight -= squares + np.log(precision * drift_precision)
            g[year] = drift_mean + drift_sd * drift_innovation
        if z is None:
            return Proposed(x, g, scores, log_weight)
        # No step follows the last year, whose scores keep their prior.
        scores[:, -1] = z[2:, -1]
        return Proposed(x, g, scores, 0.5 * (log_weight + (z[:2] * z[:2]).sum(axis=(0, 1))))


def _guided_scores(
    gains: list[Array], sd: Array | float, pull: Array, information: Array, z: Array | None
) -> tuple[list[Array], Array | float]:
    """Draw one step's further scores in turn, each given the later counts and those before it.

    `pull` and `information` are the slope and the curvature of those counts' log likelihood in x.
    Also returns twice the scores' log prior over the proposal's density.
    """
    scores, weight = [], 0.0
    whole = 1 + information * sum((gain**2 for gain in gains), sd * sd)
    for at, gain in enumerate(gains):
        rest = whole - information * gain**2
        score = gain * pull / whole
        if z is not None:
            score = score + z[at] * np.sqrt(rest / whole)
            weight = weight + z[at] ** 2 - score**2 + np.log(rest / whole)
        scores.append(score)
        pull, whole = pull - information * gain * score, rest
    return scores, weight


def _linear(slope: Array, intercept: Array, gains: list[Array]) -> Callable[..., Array]:
    def expected(step: int, state: Array, *scores: Array) -> Array:
        moves = (gain[step] * score for gain, score in zip(gains, scores, strict=False))
        return sum(moves, slope[step] * state + intercept[step])

    return expected
