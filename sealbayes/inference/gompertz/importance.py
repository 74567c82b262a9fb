"""Importance weights that turn Gaussian log counts into Normal errors on the natural scale."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws, normalise
from sealbayes.inference.gompertz.kalman import Record
from sealbayes.inference.gompertz.quadrature import Correction, LinearGompertz, Quadrature
from sealbayes.inference.importance import pareto_k
from sealbayes.priors.densities import normal

_PILOT_DRAWS = 2000
# Enough to tell whether the Gaussian approximations need refitting, or a model needs more draws.
_FIRST_DRAWS = 300
# The target SE of a model's weight, so that three SEs are under 0.002.
_WEIGHT_ERROR = 0.0006
_LOG_EVIDENCE_ERROR = 0.02
_BATCH_CELLS = 100_000


class Reweighted(NamedTuple):
    """Each model's log of true over Gaussian evidence, with its error, and how to draw from it."""

    quadrature: Quadrature
    correction: Correction
    log_ratio: Array
    error: Array
    efficiency: float
    pareto_k: float


def reweigh(
    problem: LinearGompertz,
    included: Array,
    counts: Array,
    se: Array,
    budget: int,
    rng: np.random.Generator,
) -> Reweighted:
    """Weigh models in which each count is Normal about exp(state), with about `budget` draws.

    `counts` and `se` are in the units of exp(state). The record of `problem` is the first guess
    at a Gaussian approximation to each count's likelihood.
    """

    def log_likelihood(states: Array) -> Array:
        return normal(counts[:, None], np.exp(states[problem.record.index]), se[:, None])

    def correction_for(record: Record) -> Correction:
        constant = np.log(np.sqrt(record.variance) / se).sum()

        def correction(states: Array) -> Array:
            logs = states[record.index]
            true = np.exp(logs)
            true -= counts[:, None]
            logs -= record.value[:, None]
            stand_in = (0.5 / record.variance) @ np.square(logs, out=logs)
            return constant + stand_in - (0.5 / se**2) @ np.square(true, out=true)

        return correction

    first_guess = problem.record
    quadrature = Quadrature(problem, included)

    def pilot(size: int) -> Draws:
        which = rng.choice(len(included), size, p=normalise(quadrature.lattice.log_integral))
        return quadrature.candidates(which, rng, correction_for(problem.record))

    for _ in range(3):
        if np.std(pilot(_FIRST_DRAWS)["correction"]) < 0.15:
            break
        states = pilot(_PILOT_DRAWS)["states"]
        record = _fit_stand_ins(first_guess, states[first_guess.index], log_likelihood(states))
        problem = replace(problem, record=record)
        quadrature = Quadrature(problem, included)
    correction = correction_for(problem.record)
    return Reweighted(quadrature, correction, *_mean_weights(quadrature, correction, budget, rng))


def _fit_stand_ins(record: Record, states: Array, log_likelihood: Array) -> Record:
    """Fit each count's log likelihood with a parabola, over the states that are probable."""
    centre, spread = states.mean(axis=1), states.std(axis=1) + 1e-12
    z = (states - centre[:, None]) / spread[:, None]
    basis = np.stack([np.ones_like(z), z, -0.5 * z**2], axis=-1)
    _, slope, curvature = (np.linalg.pinv(basis) @ log_likelihood[..., None])[..., 0].T
    # Far below a count the likelihood is convex, which no Gaussian can be.
    precision = np.maximum(curvature / spread**2, 0.02 / record.variance)
    return replace(record, value=centre + slope / spread / precision, variance=1 / precision)


def _mean_weights(
    quadrature: Quadrature, correction: Correction, budget: int, rng: np.random.Generator
) -> tuple[Array, Array, float, float]:
    """Estimate each model's mean correction, drawing most where the model weights need it.

    The correction is mostly cubic in the states' errors, so antithetic pairs cancel much of it.
    """
    models = len(quadrature.included)
    batch = max(_BATCH_CELLS // len(quadrature.problem.record.covariates), 1000)
    # Sums of 1, v, w, v^2, vw and w^2: v corrects the lattice's cells, and w is v times the rest.
    # Last, of w^2 for each path alone, on which the efficiency of the posterior draws depends.
    sums, shift, every = np.zeros((7, models)), np.nan, []
    wanted = np.full(models, int(np.clip(budget // (4 * models), 100, _FIRST_DRAWS)))
    while wanted.any():
        which = np.repeat(np.arange(models), wanted)
        for rows in np.array_split(which, -(-which.size // batch)):
            draws = quadrature.candidates(rows, rng, correction, mirror=True)
            shift = float(np.nanmedian(draws["correction"])) if np.isnan(shift) else shift
            log_w = draws["weight"] - quadrature.lattice.log_integral[rows]
            with np.errstate(invalid="ignore"):
                v = np.nan_to_num(np.exp(log_w[0] - draws["correction"][0]))
            pair = np.exp(np.minimum(log_w - shift, 300))
            w = pair.mean(axis=0)
            every.append((rows, log_w[0]))
            terms = (np.ones_like(v), v, w, v * v, v * w, w * w, np.mean(pair**2, axis=0))
            sums += [np.bincount(rows, term, models) for term in terms]
        n, v, w, vv, vw, ww, alone = sums
        ratio = np.maximum(w / v, 1e-300)
        error = np.sqrt(np.maximum(ww - 2 * ratio * vw + ratio**2 * vv, 0)) / (ratio * v)
        weight = normalise(quadrature.lattice.log_integral + np.log(ratio))
        # An error in one evidence moves every weight, so the target depends on its influence.
        # The weight is capped, since a model that dominates this block may not dominate the set.
        weight = weight.clip(1e-12, 0.5)
        influence = np.sqrt(weight * (1 - weight) / 2)
        target = np.minimum(_WEIGHT_ERROR / influence, _LOG_EVIDENCE_ERROR)
        more = np.where(error > target, n * (1.2 * (error / target) ** 2 - 1), 0)
        left = budget - n.sum()
        wanted = (more * min(1, left / max(more.sum(), 1))).astype(int) * (left > 10 * models)
    # One tail for all the models, each about its own mean: they share the counts' correction.
    shape = pareto_k(np.concatenate([logs - np.log(ratio[rows]) for rows, logs in every]))
    return np.log(ratio) + shift, error, float(np.min(w**2 / np.maximum(n * alone, 1e-300))), shape
