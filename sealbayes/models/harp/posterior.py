"""The posteriors of a set of harp models, or their priors where there are no data."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.limits import require_cells
from sealbayes.inference.solutions import merge, stored
from sealbayes.models.ages import cohorts
from sealbayes.models.ages.posterior import predictions, sample
from sealbayes.models.harp.design import Design, has_data
from sealbayes.models.harp.yields import reference_points
from sealbayes.models.sampling import conflict
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics, Solution

log = logging.getLogger(__name__)
_YEARLY_VALUES = 6


def solve(designs: Sequence[Design], settings: Settings, rng: np.random.Generator) -> Solution:
    """Solve each model of a set."""
    data, parts = designs[0].data, []
    cells = len(designs) * settings.total * data.years.size * _YEARLY_VALUES
    require_cells(cells, "Models x draws x yearly values")
    if has_data(data):
        _require_bearable(designs[0], rng)
    for position, design in enumerate(designs, start=1):
        if has_data(data):
            log.info("Sampling model %d of %d: %s", position, len(designs), design.spec.name)
            run = sample(design, settings, rng, weighed=len(designs) > 1)
            design.removals.require_bearable(run.draws, "the fitted stock")
            parts.append(run.solution())
        else:
            values = design.table.draw(settings.total, rng)
            draws = design.completed(values) | reference_points(design, values)
            parts.append(stored("prior", draws, 0.0, 0.0, Diagnostics()))
    solution = merge([([at], own) for at, own in enumerate(parts)], designs[0].spec._when_omitted)
    warnings = [note for design in designs for note in design.notes()]
    if has_data(data):
        # The model that the data favour shows whether any of them will do.
        best = int(np.nan_to_num(solution.log_evidence, nan=-np.inf).argmax())
        slots = np.arange(0, settings.total, max(settings.total // 2000, 1))
        warnings += _cautions(designs[best], parts[best].draw(0 * slots, slots, True), rng)
    return replace(solution, warnings=tuple(dict.fromkeys(warnings)))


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
        yield from cohorts.unseen(design.data, draws, whelping, bool(varies))
