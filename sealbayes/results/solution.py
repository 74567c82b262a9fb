"""What an inference engine hands back."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping
from dataclasses import dataclass, field

from sealbayes.common.arrays import Array, Draws

# Kept beside each NUTS draw, under ArviZ's names.
SAMPLER_STATISTICS = ("diverging", "energy", "lp", "n_steps", "step_size", "tree_depth")
_OF_CHAINS = ("r_hat", "ess_bulk", "ess_tail", "divergences", "max_tree_depth")


@dataclass(frozen=True)
class Diagnostics:
    """Whether a computation converged.

    Attributes
    ----------
    problems
        One sentence for each failed check, with its remedy.
    measures
        The worst value of each check over the models, such as ``r_hat``.
    """

    problems: tuple[str, ...] = ()
    measures: Mapping[str, float] = field(default_factory=dict)

    @property
    def ok(self) -> bool:
        """True if every check passed."""
        return not self.problems


def applicable_diagnostics(measures: Mapping[str, float], method: str) -> dict[str, float]:
    """Drop the measures of chains where none ran. They are kept for programs that read them."""
    return {n: v for n, v in measures.items() if method != "importance" or n not in _OF_CHAINS}


def worst_of(parts: Iterable[Diagnostics]) -> Diagnostics:
    """Join the diagnostics of several computations."""
    problems: dict[str, None] = {}
    values: dict[str, list[float]] = {}
    for part in parts:
        problems |= dict.fromkeys(part.problems)
        for name, value in part.measures.items():
            values.setdefault(name, []).append(value)
    measures = {
        name: sum(seen) if name == "divergences" else min(seen) if "ess" in name else max(seen)
        for name, seen in values.items()
    }
    return Diagnostics(tuple(problems), measures)


@dataclass(frozen=True)
class Solution:
    """The evidence of one or more models, and a way to draw from each posterior.

    ``draw(which, slots, states)`` gives one draw from model ``which[i]`` for each i. An engine
    that holds chains returns its draw number ``slots[i]``. Without `states`, only the scalar
    parameters are needed.
    """

    method: str
    log_evidence: Array
    log_evidence_error: Array
    draw: Callable[[Array, Array, bool], Draws]
    diagnostics: Diagnostics
    warnings: tuple[str, ...] = ()
