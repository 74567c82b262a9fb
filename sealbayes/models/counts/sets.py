"""A set of production or trend models, each given to an engine."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.data.series import Series
from sealbayes.inference.solutions import merge
from sealbayes.models.counts.span import unused
from sealbayes.models.engines import Engine, Jobs, Solved, by_first_engine
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import SAMPLER_STATISTICS, Solution

_GLIMPSE = 1000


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
    parts = by_first_engine([engine], _sampled, jobs, settings, rng)
    merged = merge(sorted(parts, key=lambda part: part[0]), models[-1]._when_omitted)
    best = int(np.nan_to_num(merged.log_evidence, nan=-np.inf).argmax())
    named = (name for m in models for name in (*m.covariates, getattr(m, "bycatch", None)))
    columns = [name for name in named if isinstance(name, str)]
    said = [*unused(columns, series), *(text for _, own in jobs.values() for text in own.warnings)]
    slots = np.linspace(0, settings.total - 1, min(settings.total, _GLIMPSE)).astype(int)
    said += cautions(jobs[best][1], merged.draw(0 * slots + best, slots, True))
    return replace(merged, warnings=tuple(dict.fromkeys(said)))


def _sampled(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    for at, (model, design) in jobs.items():
        # A chain that starts at random can stay for good where the catches have emptied the stock.
        graph = model._graph(replace(design.series, count=design.counts.count))
        run = graph.sample(settings, rng, from_mode=True)
        kept = (*model._parameter_names(design.series), "abundance", "drift", *SAMPLER_STATISTICS)
        yield [at], run.solution({name: run.draws[name] for name in kept if name in run.draws})
