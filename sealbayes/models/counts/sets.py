"""A set of production or trend models, each given to an engine."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.data.series import Series
from sealbayes.models.counts.span import unused
from sealbayes.models.engines import Engine, Jobs, Solved, by_first_engine, solve_set
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import SAMPLER_STATISTICS, Solution

_WARNING_DRAWS = 1000


def solve(
    models: Sequence[Any],
    series: Series,
    settings: Settings,
    engine: Engine,
    cautions: Callable[[Any, Draws], Iterable[str]],
) -> Solution:
    """Weigh each model by importance sampling, and under auto run NUTS where that fails.

    `cautions` gives the warnings of the best model, from its design and its draws.
    """
    jobs = {at: (model, model._design(series)) for at, model in enumerate(models)}
    rng = random_stream(settings.seed, "posterior")

    def warn(best: int, draws: Draws) -> Iterator[str]:
        named = (name for m in models for name in (*m.covariates, getattr(m, "bycatch", None)))
        yield from unused([name for name in named if isinstance(name, str)], series)
        for _, design in jobs.values():
            yield from design.warnings
        yield from cautions(jobs[best][1], draws)

    solved = by_first_engine([engine], _sampled, jobs, settings, rng)
    slots = np.linspace(0, settings.total - 1, min(settings.total, _WARNING_DRAWS)).astype(int)
    return solve_set(solved, interface(models[-1]).when_omitted, warn, slots)


def _sampled(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    for at, (model, design) in jobs.items():
        # A chain that starts at random can stay for good where the catches have emptied the stock.
        graph = interface(model).graph(replace(design.series, count=design.counts.count))
        run = graph.sample(settings, rng, from_mode=True)
        kept = (
            *interface(model).parameter_names(design.series),
            "abundance",
            "drift",
            *SAMPLER_STATISTICS,
        )
        yield [at], run.solution({name: run.draws[name] for name in kept if name in run.draws})
