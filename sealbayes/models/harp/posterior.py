"""The posteriors of a set of harp models, or their priors where there are no data."""

import logging
from collections.abc import Iterator, Sequence

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.limits import require_cells
from sealbayes.inference.solutions import stored
from sealbayes.models.ages import surveys
from sealbayes.models.ages.importance import by_importance_or_nuts
from sealbayes.models.ages.posterior import predictions
from sealbayes.models.engines import Solved, solve_set
from sealbayes.models.harp import importance
from sealbayes.models.harp.design import Design, has_data
from sealbayes.models.harp.equilibrium import reference_points
from sealbayes.models.sampling import conflict
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics, Solution

log = logging.getLogger(__name__)
_YEARLY_VALUES = 6


def solve(designs: Sequence[Design], settings: Settings, rng: np.random.Generator) -> Solution:
    """Solve each model of a set."""
    data = designs[0].data
    cells = len(designs) * settings.total * data.years.size * _YEARLY_VALUES
    require_cells(cells, "Models x draws x yearly values")

    def warn(best: int, draws: Draws) -> Iterator[str]:
        for design in designs:
            yield from design.notes()
        if has_data(data):
            yield from _cautions(designs[best], draws, rng)

    solved = (_posteriors if has_data(data) else _priors)(designs, settings, rng)
    slots = np.arange(0, settings.total, max(settings.total // 2000, 1))
    return solve_set(solved, interface(designs[0].spec).when_omitted, warn, slots)


def _posteriors(
    designs: Sequence[Design], settings: Settings, rng: np.random.Generator
) -> Iterator[Solved]:
    _require_bearable(designs[0], rng)
    for at, design in enumerate(designs):
        log.info("Sampling model %d of %d: %s", at + 1, len(designs), design.spec.name)
        run = by_importance_or_nuts(importance.ENGINE, design, settings, rng, len(designs) > 1)
        design.removals.require_bearable(run.draws, "the fitted stock")
        yield [at], run.solution()


def _priors(
    designs: Sequence[Design], settings: Settings, rng: np.random.Generator
) -> Iterator[Solved]:
    for at, design in enumerate(designs):
        values = design.table.draw(settings.total, rng)
        draws = design.completed(values) | reference_points(design, values)
        yield [at], stored("prior", draws, 0.0, 0.0, Diagnostics())


def _require_bearable(design: Design, rng: np.random.Generator) -> None:
    """Refuse catches that no stock drawn from the priors survives, before the long wait."""
    run = design.completed(design.table.draw(1000, rng))
    largest = {name: run[name].max(axis=0, keepdims=True) for name in ("pups", "abundance")}
    design.removals.require_bearable(largest, "the largest plausible stock")


def _cautions(design: Design, draws: Draws, rng: np.random.Generator) -> Iterator[str]:
    yield from design.misfit(draws)
    if samples := design.samples:
        yield from samples.misfit(predictions(design, draws, [samples])[samples.name][0], rng)
    yield from design.removals.warnings(draws)
    yield from unseen_cohorts(design, draws)
    remedy = "Reconsider those priors; for a stock of another size, set --scale."
    if not design.smooth:
        remedy = "The paper's lines were fitted at 1-3 million seals: try --prior wide."
    yield from conflict(design.parameters, draws, remedy)


def unseen_cohorts(design: Design, draws: Draws) -> Iterator[str]:
    """Warn if much of the last total is animals too young to have whelped at the last survey."""
    if design.data.count.size:
        varies = "pup_mortality" in design.variation or design.spec.pup_mortality_covariates
        whelping = np.median(draws["whelping_age"][:, design.data.count_index.max()])
        yield from surveys.unseen_cohorts(design.data, draws, whelping, bool(varies))
