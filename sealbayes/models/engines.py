"""Solving a set of models, and the engines that do it faster than NUTS.

An engine lists the options that it supports, so a model with a new option goes to NUTS until the
engine lists it. tests/test_engines.py holds every engine equal to ``build()``.
"""

from __future__ import annotations

import logging
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple, TypeVar

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.inference.solutions import merge
from sealbayes.models.sampling import free
from sealbayes.priors.bounded import Bounded, Parameters
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

log = logging.getLogger(__name__)

# By position in a set: a model, and a design that serves it.
Jobs = Mapping[int, tuple[Any, Any]]
Solved = tuple[list[int], Solution]
Result = TypeVar("Result")


class Takes(NamedTuple):
    """What an engine supports.

    Attributes
    ----------
    options
        Options of a model, and features of its data. None is every option, and no feature.
    prior
        Tells whether it supports this prior on the parameter of this name.
    """

    options: Collection[str] | None
    prior: Callable[[str, Bounded], bool]

    def obstacle(self, model: Any, features: Mapping[str, str], priors: Parameters) -> str | None:
        """Describe the first option, feature or prior that is not supported, if there is one."""
        chosen = {name: f"the option {name}" for name in model._chosen}
        taken = chosen.keys() - features.keys() if self.options is None else self.options
        unknown = [
            phrase for name, phrase in (chosen | dict(features)).items() if name not in taken
        ]
        unknown += [f"this prior on {n}" for n, p in free(priors).items() if not self.prior(n, p)]
        return unknown[0] if unknown else None


class Engine(NamedTuple):
    """A way to compute posteriors. `solve` yields only those that it computed reliably."""

    method: str
    takes: Takes
    solve: Callable[[Jobs, Settings, np.random.Generator], Iterable[tuple[list[int], Any]]]

    def obstacle(self, design: Any) -> str | None:
        """Describe the first thing that keeps a design from this engine."""
        return self.takes.obstacle(design.spec, design.features, design.parameters)


def is_insisted(settings: Settings) -> bool:
    """Tell whether the user named an engine, in which case NUTS is not a fallback."""
    return settings.method not in ("auto", "nuts")


def by_first_engine(
    engines: Sequence[Engine],
    nuts: Callable[[Jobs, Settings, np.random.Generator], Iterable[tuple[list[int], Result]]],
    jobs: Jobs,
    settings: Settings,
    rng: np.random.Generator,
) -> Iterator[tuple[list[int], Result]]:
    """Give each model to the first engine that takes it and succeeds, and the rest to NUTS."""
    left, engines = dict(jobs), () if settings.method == "nuts" else engines
    designs = {id(design): design for _, design in jobs.values()}
    obstacles = [{key: e.obstacle(design) for key, design in designs.items()} for e in engines]
    for key in designs if is_insisted(settings) else ():
        if all(found[key] for found in obstacles):
            raise _refusal(settings, obstacles[-1][key])
    for engine, found in zip(engines, obstacles, strict=True):
        taken = {at: job for at, job in left.items() if not found[id(job[1])]}
        for positions, solution in engine.solve(taken, settings, rng) if taken else ():
            yield positions, solution
            for at in positions:
                del left[at]
    if left and engines:
        what = obstacles[-1][id(next(iter(left.values()))[1])] or "a posterior of this shape"
        if is_insisted(settings):
            raise _refusal(settings, what)
        log.info("The %s method cannot take %s, so NUTS is used.", engines[-1].method, what)
    if left:
        yield from nuts(left, settings, rng)


def _refusal(settings: Settings, obstacle: str | None) -> InputError:
    return InputError(f"Method {settings.method} cannot take {obstacle}. Use method nuts or auto.")


def solve_set(
    solved: Iterable[Solved],
    when_omitted: Callable[[str], float],
    warn: Callable[[int, Draws], Iterable[str]],
    slots: Array,
    states: bool = True,
) -> Solution:
    """Join the solutions of a set's models, and add warnings about the most probable one.

    If that model fits badly, so do the others. `warn` is given its position in the set and its
    draws at `slots`, which include the yearly states unless `states` is false.
    """
    merged = merge(sorted(solved, key=lambda part: part[0]), when_omitted)
    best = int(np.nan_to_num(merged.log_evidence, nan=-np.inf).argmax())
    warnings = warn(best, merged.draw(np.full(slots.size, best), slots, states))
    return replace(merged, warnings=tuple(dict.fromkeys([*warnings, *merged.warnings])))
