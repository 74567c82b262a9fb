"""Importance sampling of an age-structured model, with NUTS for what it cannot take."""

import math
from collections.abc import Iterator
from functools import partial
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference import importance
from sealbayes.inference.bridge import Evidence
from sealbayes.inference.nuts import Run
from sealbayes.models.ages import posterior
from sealbayes.models.ages.design import AgeDesign
from sealbayes.models.engines import Engine, by_first_engine
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics

# Resampling repeats some draws, so the pool is made this many times as large in effect.
_SURPLUS, _LEAST_ESS = 2, 4000


def by_importance_or_nuts(
    engine: Engine,
    design: AgeDesign,
    settings: Settings,
    rng: np.random.Generator,
    weighed: bool = True,
    last_year: float = math.inf,
) -> Run:
    """Fit the observations up to a year, which the engine's `solve` takes as `last_year`."""

    def by_nuts(*_: object) -> Iterator[tuple[list[int], Run]]:
        yield [0], posterior.sample(design, settings, rng, weighed, last_year)

    is_tuned = settings.method == "auto" and (settings.tune or settings.target_accept)
    solve: Any = engine.solve
    engines = [] if is_tuned else [engine._replace(solve=partial(solve, last_year=last_year))]
    return next(by_first_engine(engines, by_nuts, {0: (design.spec, design)}, settings, rng))[1]


def wanted(total: int) -> int:
    """Return the effective size of the pool from which so many draws are taken."""
    return max(_SURPLUS * total, _LEAST_ESS)


def as_run(design: AgeDesign, pool: importance.Sample, unknowns: Draws, watched: Array) -> Run:
    """Complete resampled unknowns. R-hat is reported for the draws `watched`."""
    measures = pool.measures | importance.mcmc_measures(watched, pool.ess)
    return Run(
        design.completed(unknowns) | {"diverging": np.zeros(watched.size, bool)},
        Evidence(float(pool.log_evidence), pool.error, True),
        Diagnostics((), measures),
        "importance",
    )
