"""The posteriors of a set of harp models, or their priors where there are no data."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.core.arrays import Draws
from sealbayes.core.bounded import Bounded, conflicts, draw_priors, prior_quantile
from sealbayes.core.errors import InputError
from sealbayes.core.limits import require_cells
from sealbayes.core.names import safe_name
from sealbayes.core.settings import Settings
from sealbayes.core.solution import SAMPLER_STATISTICS, Diagnostics, Solution
from sealbayes.inference.nuts import Sampler
from sealbayes.inference.solutions import merge, stored
from sealbayes.models.ages import surveys
from sealbayes.models.harp.design import YEARLY, Design, has_data
from sealbayes.models.harp.spec import Spec, when_omitted
from sealbayes.models.harp.yields import reference_points

log = logging.getLogger(__name__)


def solve(
    design: Design, models: Sequence[Spec], settings: Settings, rng: np.random.Generator
) -> Solution:
    """Solve models that differ from the designed one only by feedbacks that are off."""
    cells = len(models) * settings.total * design.data.years.size * len(YEARLY)
    require_cells(cells, "Models x draws x yearly values")
    log.info("Loading PyMC.")
    if has_data(design.data):
        _require_bearable(design, rng)
        parts = list(_sample(design, models, settings, rng))
    else:
        parts = [_from_priors(design, model, settings, rng) for model in models]
    solution = merge([([at], part) for at, part in enumerate(parts)], when_omitted)
    warnings = list(design.notes())
    if has_data(design.data):
        # The model that the data favour shows whether any of them will do.
        best = int(np.nan_to_num(solution.log_evidence, nan=-np.inf).argmax())
        slots = np.arange(0, settings.total, max(settings.total // 2000, 1))
        warnings += _cautions(design, parts[best].draw(0 * slots, slots, True), rng)
    return replace(solution, warnings=tuple(warnings))


def _own(design: Design, model: Spec, draws: Draws) -> Draws:
    off = [f"{name}_slope" for name in design.spec.feedbacks if name not in model.feedbacks]
    return {name: values for name, values in draws.items() if name not in off}


def _from_priors(
    design: Design, model: Spec, settings: Settings, rng: np.random.Generator
) -> Solution:
    values = _own(design, model, draw_priors(design.parameters, settings.total, rng))
    deviations = {
        f"{rate}_deviation": rng.normal(0, values[f"sigma_{rate}"][:, None])
        for rate in design.variation
    }
    draws = design.run(values | deviations) | reference_points(design, values)
    return stored("prior", draws, 0.0, 0.0, Diagnostics())


def _sample(
    design: Design, models: Sequence[Spec], settings: Settings, rng: np.random.Generator
) -> Iterator[Solution]:
    from sealbayes.models.harp.graph import build

    free = [name for name, belief in design.parameters.items() if isinstance(belief, Bounded)]
    keep = [*map(safe_name, free), *(f"{rate}_deviation" for rate in design.variation)]
    if not keep:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a prior.")
    sampler = Sampler(build(design, fast=True), keep, _start(design, free))
    for position, model in enumerate(models, start=1):
        log.info("Sampling model %d of %d: %s", position, len(models), model.name)
        included = np.array(
            [name in model.feedbacks for name in design.spec.feedbacks], dtype=float
        )
        data = {"included": included} if included.size else {}
        run = sampler.run(f"Model {model.name}", data, settings, rng)
        values = {
            name: run.draws[safe_name(name)] if name in free else np.full(settings.total, belief)
            for name, belief in design.parameters.items()
        }
        deviations = {name: v for name, v in run.draws.items() if name in keep[len(free) :]}
        draws = design.run(_own(design, model, values) | deviations)
        design.removals.require_bearable(draws, "the fitted stock")
        draws |= {name: run.draws[name] for name in SAMPLER_STATISTICS}
        yield stored("nuts", draws, run.evidence.log_evidence, run.evidence.error, run.diagnostics)


def _start(design: Design, free: Sequence[str]) -> Draws:
    """Return the priors' medians. With surveys, the initial size starts where it lands on them."""
    start = {safe_name(name): prior_quantile(design.parameters[name], 0.5)[0] for name in free}
    if start.pop("initial_size", None) and not design.data.count.size:
        start["initial_size"] = prior_quantile(design.parameters["initial_size"], 0.99)[0]
    return start


def _require_bearable(design: Design, rng: np.random.Generator) -> None:
    """Refuse catches that no stock drawn from the priors survives, before the long wait."""
    run = design.run({n: prior_quantile(b, rng.random(1000)) for n, b in design.parameters.items()})
    largest = {name: run[name].max(axis=0, keepdims=True) for name in ("pups", "abundance")}
    design.removals.require_bearable(largest, "the largest plausible stock")


def _cautions(design: Design, draws: Draws, rng: np.random.Generator) -> Iterator[str]:
    expected = design.expected_surveys(np, draws, draws["pups"].T).T
    yield from surveys.misfit(design.data, design.spec.observation, expected)
    if design.samples:
        yield from design.samples.misfit(draws, design.smooth, rng)
    yield from design.removals.cautions(draws)
    if moved := list(conflicts(design.parameters, draws)):
        remedy = "Reconsider those priors; for a stock of another size, set --scale."
        if not design.smooth:
            remedy = "The paper's lines were fitted at 1-3 million seals: try --prior wide."
        yield f"The priors conflict with the data: {'; '.join(moved)}. {remedy}"
