"""Independent draws by rejection, from a proposal that is close to its target."""

from collections.abc import Callable

import numpy as np

from sealbayes.common.arrays import Array, Draws

# rows -> a candidate for each, along the last axis, and its log weight; weights average 1
Proposal = Callable[[Array], tuple[Draws, Array]]

# The share of the target that may lie above the ceiling on the weights, and so be missed.
_MISSED = 0.001
_HIGHEST_CEILING = 60.0
# A smaller round would cost as much, and would say little of the largest weights.
_LEAST_ROUND = 400


def by_rejection(propose: Proposal, size: int, rng: np.random.Generator) -> Draws:
    """Return one draw for each of `size` rows, which may each have a target of their own.

    The first round's weights set the ceiling. Weights that average far below 1 come from a
    computation that has failed its checks, and rows then keep their first candidate.
    """
    waiting, spent, ceiling = np.arange(size), 0, 1.0
    draws: Draws = {}
    while waiting.size and spent < 3 * ceiling * (size + 4 * _LEAST_ROUND):
        rows = np.repeat(waiting, -(-_LEAST_ROUND // waiting.size))
        found, log_weight = propose(rows)
        weight = np.exp(np.minimum(np.nan_to_num(log_weight, nan=-np.inf), 300))
        if not spent:
            ceiling = _ceiling(weight)
            draws = {name: v[..., :: rows.size // size].copy() for name, v in found.items()}
        spent += rows.size
        accepted = (ceiling * rng.random(rows.size) < weight).reshape(waiting.size, -1)
        done = accepted.any(axis=1)
        if spent > size:
            first = np.flatnonzero(done) * accepted.shape[1] + accepted.argmax(axis=1)[done]
            for name, values in found.items():
                draws[name][..., waiting[done]] = values[..., first]
        waiting = waiting[~done]
    return draws


def _ceiling(weight: Array) -> float:
    """Return the height above which the weights hold `_MISSED` of their expected sum."""
    above = np.cumsum(np.sort(weight)[::-1]) - _MISSED * weight.size
    return float(np.clip(np.max(above / np.arange(1, weight.size + 1)), 1, _HIGHEST_CEILING))
