"""Ways to build a `Solution` from draws in hand, or from other solutions."""

from collections.abc import Callable, Sequence

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.results.solution import SAMPLER_STATISTICS, Diagnostics, Solution, worst_of


def stored(
    method: str,
    draws: Draws,
    log_evidence: float,
    error: float,
    diagnostics: Diagnostics,
    warnings: tuple[str, ...] = (),
) -> Solution:
    """Return one model's solution from draws that already exist."""

    def draw(which: Array, slots: Array, states: bool) -> Draws:
        return {name: v[slots] for name, v in draws.items() if states or v.ndim == 1}

    return Solution(
        method, np.array([log_evidence]), np.array([error]), draw, diagnostics, warnings
    )


def merge(
    parts: Sequence[tuple[Sequence[int], Solution]], when_omitted: Callable[[str], float]
) -> Solution:
    """Join solutions, each given with the positions of its models in the whole set."""
    size = sum(len(positions) for positions, _ in parts)
    owner, place = np.empty(size, dtype=int), np.empty(size, dtype=int)
    log_evidence, error = np.empty(size), np.empty(size)
    for number, (positions, part) in enumerate(parts):
        at = list(positions)
        owner[at], place[at] = number, np.arange(len(at))
        log_evidence[at], error[at] = part.log_evidence, part.log_evidence_error
    methods = sorted({part.method for _, part in parts})

    def draw(which: Array, slots: Array, states: bool) -> Draws:
        joined: Draws = {}
        for number in np.unique(owner[which]):
            rows = owner[which] == number
            for name, values in (
                parts[number][1].draw(place[which[rows]], slots[rows], states).items()
            ):
                if name in SAMPLER_STATISTICS and len(methods) > 1:
                    continue
                if name not in joined:
                    fill = 0 if name in SAMPLER_STATISTICS else when_omitted(name)
                    joined[name] = np.full((which.size, *values.shape[1:]), fill, values.dtype)
                joined[name][rows] = values
        return joined

    warnings = tuple(dict.fromkeys(text for _, part in parts for text in part.warnings))
    diagnostics = worst_of(part.diagnostics for _, part in parts)
    return Solution("+".join(methods), log_evidence, error, draw, diagnostics, warnings)
