"""Evidence and independent posterior draws of Gompertz models with Gaussian log counts.

The level, the covariates' coefficients and the states are integrated in closed form. What is
left (``beta_dd`` and the two SDs) is integrated on a lattice.
"""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference.gompertz import kalman
from sealbayes.inference.lattice import Axis, integrate

# (states (year, draw)) -> log of the true likelihood over the Gaussian one
Correction = Callable[[Array], Array]
# rows -> a candidate for each, along the last axis, and its log weight; weights average 1
Proposal = Callable[[Array], tuple[Draws, Array]]

# The share of the target that may lie above the ceiling on the weights, and so be missed.
_MISSED = 0.001
_HIGHEST_CEILING = 60.0
# A smaller round would cost as much, and would say little of the largest weights.
_LEAST_ROUND = 400


@dataclass(frozen=True)
class LinearGompertz:
    """The data and priors of models that differ only in which covariates they include.

    Attributes
    ----------
    nonlinear
        ``beta_dd``, ``sigma_process`` and ``sigma_obs``: an axis, or a fixed value.
    log_prior
        Their log density, given their values and the number of covariates included.
    coefficients
        Prior mean and SD of the level and each covariate. An SD of None is ``sigma_process``.
    first_state
        Its prior mean and SD. None if the level is the equilibrium, at which the series starts.
    """

    record: kalman.Record
    nonlinear: Mapping[str, Axis | float]
    log_prior: Callable[[Draws, Array], Array]
    coefficients: tuple[tuple[float, float | None], ...]
    first_state: tuple[float, float] | None

    @property
    def axes(self) -> dict[str, Axis]:
        """The parameters to integrate over."""
        return {name: axis for name, axis in self.nonlinear.items() if isinstance(axis, Axis)}

    def values(self, positions: Array) -> tuple[Draws, Array]:
        """Return the parameters at these lattice positions, and the log Jacobian."""
        values = {
            name: np.full(len(positions), fixed)
            for name, fixed in self.nonlinear.items()
            if not isinstance(fixed, Axis)
        }
        log_jacobian = np.zeros(len(positions))
        for (name, axis), position in zip(self.axes.items(), positions.T, strict=True):
            values[name], log_stretch = axis.map(position)
            log_jacobian += log_stretch
        return values, log_jacobian

    def process(self, values: Draws) -> kalman.Process:
        """Return the filter's form of these parameter values."""
        slope, ones = values["beta_dd"], np.ones_like(values["beta_dd"])
        variances = values["sigma_process"] ** 2, values["sigma_obs"] ** 2
        if self.first_state is None:
            return kalman.Process(1 + slope, *variances, 0 * ones, 0 * ones, ones, -slope)
        mean, sd = self.first_state
        return kalman.Process(1 + slope, *variances, mean * ones, sd**2 * ones, 0 * ones, ones)

    def coefficient_prior(self, column: int, values: Draws) -> tuple[float, Array | float]:
        """Return the prior mean and variance of the level (column 0) or a covariate."""
        mean, sd = self.coefficients[column]
        return mean, (values["sigma_process"] if sd is None else sd) ** 2


class Quadrature:
    """The posteriors of the models that the rows of `included` (model, covariate) describe."""

    def __init__(self, problem: LinearGompertz, included: Array) -> None:
        self.problem, self.included = problem, included
        self.lattice = integrate(self._log_density, len(problem.axes))

    @np.errstate(all="ignore")
    def _log_density(self, positions: Array) -> Array:
        problem = self.problem
        values, log_jacobian = problem.values(positions)
        products, determinant = kalman.cross_products(problem.record, problem.process(values))
        result = np.empty((len(self.included), len(positions)))

        # Models that agree on their later covariates share that much of the work.
        def descend(products: Array, determinant: Array, models: Array) -> None:
            column = len(products) - 1
            if not column:
                result[models] = -0.5 * (determinant + np.maximum(products[0, 0], 0))
                return
            has = self.included[models, column - 1]
            if (holders := models[has]).size:
                left = kalman.absorb(products, *priors[column])
                descend(left.products, determinant + left.log_determinant, holders)
            if holders.size < models.size:
                descend(products[:-1, :-1], determinant, models[~has])

        # Every model has the level, so it goes first.
        priors = [problem.coefficient_prior(column, values) for column in range(len(products) - 1)]
        order = [0, *range(2, len(products)), 1]
        shared = kalman.absorb(products[np.ix_(order, order)], *priors[0])
        descend(shared.products, determinant + shared.log_determinant, np.arange(len(result)))
        result += log_jacobian + problem.log_prior(values, self.included.sum(axis=1)[:, None])
        return np.where(np.isfinite(result), result, -np.inf)

    def draw(
        self,
        which: Array,
        rng: np.random.Generator,
        states: bool,
        correction: Correction | None = None,
        log_ratio: Array | float = 0.0,
    ) -> Draws:
        """Draw once from each model in `which`: the nonlinear parameters and ``coefficients``.

        The lattice's cells are a close proposal, which rejection turns into independent draws of
        the true density. `log_ratio` is the log of each model's mean correction.
        """
        log_mean = self.lattice.log_integral + log_ratio

        def propose(rows: Array) -> tuple[Draws, Array]:
            found = self.candidates(which[rows], rng, correction)
            if not states:
                found.pop("states", None)
            return found, found["weight"] - log_mean[which[rows]]

        draws = by_rejection(propose, which.size, rng)
        if states and "states" not in draws:
            draws["states"] = self._states(draws, rng)
        return draws

    @np.errstate(all="ignore")
    def candidates(
        self,
        which: Array,
        rng: np.random.Generator,
        correction: Correction | None,
        mirror: bool = False,
    ) -> Draws:
        """Propose draws, with their log importance ``weight``; ``correction`` is part of it.

        With `mirror` those two are (2, draw), for a path of states and its reflection.
        """
        problem, included = self.problem, self.included[which].T
        positions, log_proposal = self.lattice.propose(which, rng)
        values, log_jacobian = problem.values(positions)
        # The filter's work grows with the square of its columns, so it carries no unused one.
        used = np.flatnonzero(included.any(axis=1))
        record = replace(problem.record, covariates=problem.record.covariates[:, used])
        products, determinant = kalman.cross_products(record, problem.process(values))
        columns, conditionals = [0, *(used + 1)], []
        for column in reversed(columns):
            has = included[column - 1] if column else True
            mean, variance = problem.coefficient_prior(column, values)
            products, extra, row, variance = kalman.absorb(products, mean * has, variance * has)
            determinant = determinant + extra
            conditionals.append((mean * has, row, variance))
        drawn = rng.standard_normal((len(columns), which.size))
        for at, (centre, row, spread) in enumerate(reversed(conditionals)):
            score = row[0] - np.sum(row[1:] * drawn[:at], axis=0)
            drawn[at] = centre + spread * score + np.sqrt(spread) * drawn[at]
        coefficients = np.zeros((len(included) + 1, which.size))
        coefficients[columns] = drawn
        log_prior = problem.log_prior(values, included.sum(axis=0)) + log_jacobian
        weight = log_prior - 0.5 * (determinant + np.maximum(products[0, 0], 0)) - log_proposal
        draws = values | {"coefficients": coefficients}
        if correction is not None:
            states = draws["states"] = self._states(draws, rng, mirror)
            draws["correction"] = correction(states.reshape(len(states), -1)).reshape(
                states[0].shape
            )
            weight = weight + draws["correction"]
        return draws | {"weight": np.where(np.isfinite(weight), weight, -np.inf)}

    def _states(self, draws: Draws, rng: np.random.Generator, mirror: bool = False) -> Array:
        process = self.problem.process(draws)
        return kalman.draw_states(self.problem.record, process, draws["coefficients"], rng, mirror)


def by_rejection(propose: Proposal, size: int, rng: np.random.Generator) -> Draws:
    """Return one draw for each of `size` rows, by rejection. Their targets may differ.

    The first round's weights set the ceiling. Weights that average far below 1 come from a
    computation that has failed its checks, and rows then keep their first candidate.
    """
    waiting, proposed, ceiling = np.arange(size), 0, 1.0
    draws: Draws = {}
    while waiting.size and proposed < 3 * ceiling * (size + 4 * _LEAST_ROUND):
        rows = np.repeat(waiting, -(-_LEAST_ROUND // waiting.size))
        found, log_weight = propose(rows)
        weight = np.exp(np.minimum(np.nan_to_num(log_weight, nan=-np.inf), 300))
        if not proposed:
            ceiling = _ceiling(weight)
            draws = {name: v[..., :: rows.size // size].copy() for name, v in found.items()}
        proposed += rows.size
        accepted = (ceiling * rng.random(rows.size) < weight).reshape(waiting.size, -1)
        done = accepted.any(axis=1)
        if proposed > size:
            first = np.flatnonzero(done) * accepted.shape[1] + accepted.argmax(axis=1)[done]
            for name, values in found.items():
                draws[name][..., waiting[done]] = values[..., first]
        waiting = waiting[~done]
    return draws


def _ceiling(weight: Array) -> float:
    """Return the height above which the weights hold `_MISSED` of their expected sum."""
    above = np.cumsum(np.sort(weight)[::-1]) - _MISSED * weight.size
    return float(np.clip(np.max(above / np.arange(1, weight.size + 1)), 1, _HIGHEST_CEILING))
