"""The solutions of several models by importance sampling."""

from collections.abc import Hashable, Sequence
from dataclasses import replace
from typing import Protocol

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.inference import importance
from sealbayes.inference.mixture import Mixture
from sealbayes.results.solution import Solution

# The effective draws behind a model's evidence: in a large set, and the most for one model.
_WANTED_ESS = (1000, 20_000)
# The states of more models would fill the memory, so they are drawn afresh when needed.
_MOST_KEPT = 4
_LEAST_PILOT, _PILOT_PER_AXIS = 800, 200


class Posterior(Protocol):
    """One model's unnormalised posterior. Its raw draws hold ``states``, by year."""

    name: str
    axes: int
    # Models of one kind start from each other's proposals.
    kind: Hashable

    def __call__(self, positions: Array, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Serve as an `importance.Target`."""

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws."""


def solve(
    targets: Sequence[Posterior], total: int, series: Series, insist: bool, rng: np.random.Generator
) -> list[Solution]:
    """Solve each model, for `total` draws among them all.

    With `insist` no other engine follows, so a model with no usable draw raises an error.
    """
    years, few = series.years.size, len(targets) <= _MOST_KEPT
    wanted = int(np.clip(total if few else total // len(targets), *_WANTED_ESS))
    proposals: dict[Hashable, Mixture] = {}
    solutions: list[Solution] = []
    for target in targets:
        layout = getattr(target, "layout", None)
        widest = layout.widest if layout else Mixture.everywhere(target.axes)
        start = proposals.get(target.kind, widest)
        pilot = max(_LEAST_PILOT, _PILOT_PER_AXIS * (layout.leading if layout else target.axes))
        # Where draws are dear, the later models make more only if their weight calls for it.
        enough = _WANTED_ESS[0] if layout and solutions else wanted
        proposal, found = importance.adapt_and_sample(target, start, enough, years, rng, pilot)
        if insist and not np.isfinite(found.log_evidence):
            raise InputError(
                f"{series.source}: no importance draw of {target.name} could give these counts. "
                "Check that the priors and catches allow them, or use method nuts."
            )
        proposals[target.kind] = proposal
        if not few:
            del found.draws["states"]
        solutions.append(_solution(target, proposal, found, years, rng))
    return solutions


def with_mcmc_fields(solution: Solution, total: int) -> Solution:
    """Add the measures and ``diverging`` of NUTS, for a model that NUTS once fitted."""
    slots, checks = np.arange(total), solution.diagnostics
    growth = solution.draw(0 * slots, slots, False)["r"]
    measures = {
        **checks.measures,
        **importance.mcmc_measures(growth, checks.measures["importance_ess"]),
    }

    def draw(which: Array, slots: Array, states: bool) -> Draws:
        return solution.draw(which, slots, states) | {"diverging": np.zeros(which.size, bool)}

    return replace(solution, draw=draw, diagnostics=replace(checks, measures=measures))


def _solution(
    target: Posterior,
    proposal: Mixture,
    found: importance.Sample,
    years: int,
    rng: np.random.Generator,
) -> Solution:
    diagnostics = found.diagnostics(target.name)

    def draw(which: Array, slots: Array, states: bool) -> Draws:
        pool, too_few = found, diagnostics.ok and found.ess < which.size
        if states and ("states" not in found.draws or too_few):
            pool = importance.sample(target, proposal, max(which.size, 100), years, rng)
        if not states:
            pool = pool._replace(draws={n: v for n, v in pool.draws.items() if n != "states"})
        return target.named(pool.resample(which.size, rng))

    evidence = np.array([found.log_evidence]), np.array([found.error])
    return Solution("importance", *evidence, draw, diagnostics)
