"""Adaptive importance sampling of a few parameters, from a mixture of Normals.

Parameters are taken at their positions on an `Axis`, or as the scores of their priors. The
posterior falls off at least as fast as a standard Normal there, so the mixture's tails are the
heavier ones.
"""

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws, log_sum_exp, normalise
from sealbayes.inference.mixture import Mixture, fitted, fitted_in_layout, pooled_density
from sealbayes.results.solution import Diagnostics

# (positions (axis, draw), rng) -> draws along the last axis, and their log density in position
Target = Callable[[Array, np.random.Generator], tuple[Draws, Array]]

_PILOT_DRAWS = 800
_MAX_ROUNDS = 15
# Adapting ends at this effective size over the pilot's, or after so many good rounds.
_ADAPTED, _ADAPTED_IF_POOLED = (0.3, 3), (0.8, 5)
# Pilot draws this many log units below the heaviest are left out of a pooled fit.
_WEIGHTLESS = 12.0
# Draws x years in one pass, which keeps it within the processor's cache.
_BATCH_CELLS = 40_000
# The same for a target with a layout, whose passes have a greater fixed cost.
_LARGE_BATCH_CELLS, _LARGE_BATCH = 160_000, 2000
MIN_EFFICIENCY = 0.02
_MIN_ESS = 400
_LONGER = 8
# Above this the weights' tail is too heavy to trust their mean (Vehtari et al. 2024).
MAX_PARETO_K = 0.7


class Sample(NamedTuple):
    """Weighted draws, thinned from `proposed` ones whose effective size was `ess`."""

    draws: Draws
    log_weight: Array
    log_evidence: float
    ess: float
    proposed: int
    pareto_k: float

    @property
    def measures(self) -> dict[str, float]:
        """The figures by which the weights are judged."""
        return {
            "importance_ess": self.ess,
            "importance_ess_share": self.ess / self.proposed,
            "pareto_k": self.pareto_k,
        }

    def diagnostics(self, model: str) -> Diagnostics:
        """Judge the weights of the model with this name."""
        share, faults = self.ess / self.proposed, []
        if self.ess < _MIN_ESS or share < MIN_EFFICIENCY:
            faults.append(f"only {share:.1%} of the importance draws count")
        elif self.pareto_k > MAX_PARETO_K:
            faults.append(
                f"a few importance draws outweigh the rest (Pareto k {self.pareto_k:.2f})"
            )
        remedy = "so its posterior and weight are unreliable. Use method nuts."
        return Diagnostics(tuple(f"Model {model}: {f}, {remedy}" for f in faults), self.measures)

    @property
    def error(self) -> float:
        """The standard error of the log evidence."""
        return math.sqrt(max(1 / self.ess - 1 / self.proposed, 0)) if self.ess else math.inf

    def resample(self, size: int, rng: np.random.Generator) -> Draws:
        """Return equally weighted draws in random order, with as few repeats as may be."""
        spaced = (np.arange(size) + rng.random()) / size
        rows = np.searchsorted(np.cumsum(normalise(self.log_weight)), spaced)
        rows = rng.permutation(rows.clip(max=self.log_weight.size - 1))
        return {name: values[..., rows] for name, values in self.draws.items()}


def effective_size(log_weight: Array) -> float:
    """Return Kish's effective number of draws."""
    if not np.isfinite(log_weight).any():
        return 0.0
    return float(1 / np.sum(normalise(log_weight) ** 2))


def pareto_k(log_weight: Array) -> float:
    """Return the shape of the weights' upper tail, by the estimator of Zhang and Stephens (2009).

    ArviZ has it too, but takes longer to import than a fit takes to run.
    """
    size = math.ceil(min(log_weight.size / 5, 3 * math.sqrt(log_weight.size)))
    largest = np.sort(log_weight)[-size - 1 :]
    if size < 5 or not np.isfinite(largest[1]):
        return math.inf
    excess = np.exp(largest[1:] - largest[-1]) - np.exp(largest[0] - largest[-1])
    quartile = excess[int(size / 4 + 0.5) - 1]
    if quartile <= 0:
        return math.inf if excess[-1] > 0 else 0.0
    points = 30 + int(math.sqrt(size))
    rates = (1 - np.sqrt(points / (np.arange(points) + 0.5))) / (3 * quartile) + 1 / excess[-1]
    shapes = np.log1p(-rates[:, None] * excess).mean(axis=1)
    rate = normalise(size * (np.log(-rates / shapes) - shapes - 1)) @ rates
    # Shrunk towards 0.5 with a pseudo-count of 10, as in the reference implementation.
    return float((size * np.log1p(-rate * excess).mean() + 5) / (size + 10))


def adapt(
    target: Target, proposal: Mixture, rng: np.random.Generator, pilot: int = _PILOT_DRAWS
) -> Mixture:
    """Fit a proposal to the target, tempering the weights while their effective size is small.

    A target that proposes further values itself may `learn` from the weights of its last call.
    One with many axes has a `layout`, and each fit then takes the draws of all rounds so far.
    """
    if not proposal.mean.size:
        return proposal
    good, least, layout, rounds = 0, pilot // 10, getattr(target, "layout", None), []
    enough, good_rounds = _ADAPTED_IF_POOLED if layout else _ADAPTED
    for _ in range(_MAX_ROUNDS):
        positions, log_proposal = proposal.draw(pilot, rng)
        log_density = target(positions, rng)[1]
        log_weight = log_density - log_proposal
        if np.isfinite(log_weight).sum() <= least:
            continue
        ess, weight = effective_size(log_weight), _tempered(log_weight, least)
        if layout:
            rounds.append((proposal, positions, log_density))
            proposals, *drawn = zip(*rounds, strict=True)
            positions, log_density = (np.concatenate(part, axis=-1) for part in drawn)
            log_weight = log_density - pooled_density(proposals, positions)
            ess, pooled = effective_size(log_weight), _tempered(log_weight, least)
            kept = pooled > pooled.max() * math.exp(-_WEIGHTLESS)
            pooled = pooled[kept] / pooled[kept].sum()
            proposal = fitted_in_layout(positions[:, kept], pooled, layout, rng)
        else:
            proposal = fitted(positions, weight, rng)
        if learn := getattr(target, "learn", None):
            learn(weight)
        good += ess >= least
        if ess >= enough * pilot or good == good_rounds:
            break
    return proposal


def _tempered(log_weight: Array, least: int) -> Array:
    """Return weights that sum to 1, flattened until their effective size is at least this."""
    for _ in range(200):
        if effective_size(log_weight) >= least:
            break
        log_weight = 0.7 * log_weight
    return normalise(log_weight)


def sample(
    target: Target,
    proposal: Mixture,
    wanted: int,
    years: int,
    rng: np.random.Generator,
) -> Sample:
    """Draw until the effective size is `wanted`, or `MIN_EFFICIENCY` says that it never will be."""
    batch = min(max(_BATCH_CELLS // years, 500), max(wanted, 200))
    if getattr(target, "layout", None):
        batch = max(batch, min(_LARGE_BATCH_CELLS // years, _LARGE_BATCH))
    parts, kept, every, sums, proposed, ess = [], [], [], np.full(2, -np.inf), 0, 0.0
    while ess < wanted and proposed * MIN_EFFICIENCY < wanted:
        positions, log_proposal = proposal.draw(batch, rng)
        draws, log_density = target(positions, rng)
        log_weight, proposed = log_density - log_proposal, proposed + batch
        every.append(log_weight)
        sums = np.logaddexp(sums, log_sum_exp(np.outer([1, 2], log_weight)))
        if np.isfinite(sums[0]):
            ess = math.exp(2 * sums[0] - sums[1])
        # To save memory, a draw below the mean weight is at random dropped or raised to that mean,
        # which adds no bias.
        floor = sums[0] - math.log(proposed)
        rows = log_weight > floor - rng.exponential(size=batch)
        parts.append({name: values[..., rows] for name, values in draws.items()})
        kept.append(np.maximum(log_weight[rows], floor))
    joined = {name: np.concatenate([part[name] for part in parts], axis=-1) for name in parts[0]}
    log_evidence, shape = sums[0] - math.log(proposed), pareto_k(np.concatenate(every))
    return Sample(joined, np.concatenate(kept), log_evidence, ess, proposed, shape)


def adapt_and_sample(
    target: Target,
    proposal: Mixture,
    wanted: int,
    years: int,
    rng: np.random.Generator,
    pilot: int = _PILOT_DRAWS,
) -> tuple[Mixture, Sample]:
    """Adapt and sample; and if the weights fail, do both with a larger pilot, then draw more."""
    for size in (pilot, 4 * pilot, 12 * pilot):
        proposal = adapt(target, proposal, rng, size)
        found = sample(target, proposal, wanted, years, rng)
        is_hopeless = found.ess * 10 < MIN_EFFICIENCY * found.proposed
        # With many axes, one stray weight may be all that went wrong.
        is_worth_a_second_try = size == pilot and getattr(target, "layout", None)
        if found.diagnostics("").ok or (is_hopeless and not is_worth_a_second_try):
            break
    else:
        if found.ess >= wanted:
            # Only Pareto k failed, and a short run can mistake a few large weights for a long tail.
            found = sample(target, proposal, _LONGER * wanted, years, rng)
    return proposal, found


@np.errstate(invalid="ignore")
def mcmc_measures(draws: Array, pool: float) -> dict[str, float]:
    """Return R-hat, ESS and divergences, for programs that expect the measures of NUTS."""
    effective, length = 1 / (1 / draws.size + 1 / pool), draws.size // 2
    halves = draws[: 2 * length].reshape(2, length)
    between = halves.mean(axis=1).var(ddof=1) / halves.var(axis=1, ddof=1).mean()
    r_hat = float(np.sqrt(1 - 1 / length + between))
    sizes = {"ess_bulk": effective, "ess_tail": effective}
    return {"r_hat": r_hat, **sizes, "divergences": 0, "max_tree_depth": 0}
