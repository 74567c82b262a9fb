"""Sets of production models: making them, and giving each to an engine."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import TYPE_CHECKING, TypeVar

import numpy as np

from sealbayes.common.arrays import Array, normalise
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_MODELS
from sealbayes.data.screening import left_open
from sealbayes.data.series import Series
from sealbayes.inference import importance_sets
from sealbayes.inference.solutions import merge, stored
from sealbayes.models.counts.span import unused
from sealbayes.models.options import choices
from sealbayes.models.production import importance, priors
from sealbayes.models.production.design import Design
from sealbayes.models.sampling import conflict
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import SAMPLER_STATISTICS, Diagnostics, Solution

if TYPE_CHECKING:
    from sealbayes.models.production.model import Production

log = logging.getLogger(__name__)
Own = TypeVar("Own", bound="Production")

# A model this many log units of evidence behind the best gets no draw even if that is well off.
_NEGLIGIBLE = 15.0
_GLIMPSE = 1000


def subsets(model: Own, every_choice: bool = True) -> list[Own]:
    """Return the model with and without drift, and with every choice of its covariates."""
    if 2 ** (len(model.covariates) * every_choice + model.drift) > MAX_MODELS:
        raise InputError(f"These covariates make over {MAX_MODELS:,} models. Use fewer.")
    found = []
    for drift in (False, True)[: 1 + model.drift]:
        for covariates in choices(model.covariates) if every_choice else [model.covariates]:
            bare = replace(model, drift=drift, covariates=covariates, priors={})
            own = {n: prior for n, prior in model.priors.items() if n in bare._prior_names}
            found.append(replace(bare, priors=own))
    return found


def prior_weights(models: Sequence[Production]) -> Array:
    """Make a drift less probable than none."""
    weights = np.array(
        [priors.DRIFT_WEIGHT if m.drift else 1 - priors.DRIFT_WEIGHT for m in models]
    )
    # Of 1 on average, as those of other models in the same set are.
    return weights / weights.mean()


def solve(models: Sequence[Production], series: Series, settings: Settings) -> Solution:
    """Weigh each model by importance sampling, and under auto run NUTS where that fails."""
    designs, rng = [Design.of(m, series) for m in models], random_stream(settings.seed, "posterior")
    solved = {} if settings.method == "nuts" else _weighed(designs, settings, rng)
    for at, design in enumerate(designs):
        if at not in solved:
            solved[at] = _sampled(design, settings, rng)
    merged = merge([([at], solved[at]) for at in sorted(solved)], models[0]._when_omitted)
    best = int(normalise(np.nan_to_num(merged.log_evidence, nan=-1e300, neginf=-1e300)).argmax())
    columns = [name for m in models for name in (*m.covariates, m.bycatch) if isinstance(name, str)]
    said = [*unused(columns, series), *(text for design in designs for text in design.warnings)]
    said += _of_the_posterior(designs[best], solved[best], settings)
    return replace(merged, warnings=tuple(dict.fromkeys(said)))


def _weighed(
    designs: Sequence[Design], settings: Settings, rng: np.random.Generator
) -> dict[int, Solution]:
    insist, targets = settings.method == "importance", {}
    # Minutes of NUTS would not mend removals that no stock could bear, and a warning names them.
    growth = designs[0].model._screen(designs[0].series).growth
    hopeless = growth is not None and growth.is_impossible
    for at, design in enumerate(designs):
        if (what := importance.obstacle(design)) is None:
            targets[at] = importance.Posterior(design)
        elif insist:
            raise InputError(f"Method importance cannot take {what}. Use method nuts or auto.")
        else:
            log.info("Importance sampling cannot take %s, so NUTS is used.", what)
    years = designs[0].series.years.size
    found = importance_sets.solve(list(targets.values()), settings.total, years, rng)
    if insist and not np.isfinite([solution.log_evidence[0] for solution in found]).all():
        raise InputError(
            f"{designs[0].series.source}: no importance draw could give these counts. Check that "
            "the priors and catches allow them, or use method nuts."
        )
    best = max((s.log_evidence[0] for s in found if s.diagnostics.ok), default=-np.inf)
    solved = {}
    for at, solution in zip(targets, found, strict=True):
        if not solution.diagnostics.ok and -np.inf < solution.log_evidence[0] < best - _NEGLIGIBLE:
            solution = replace(solution, diagnostics=Diagnostics())
        if insist or solution.diagnostics.ok or (hopeless and solution.log_evidence[0] > -np.inf):
            solved[at] = solution
        else:
            log.info("The importance weights of %s failed, so NUTS is used.", targets[at].name)
    return solved


def _sampled(design: Design, settings: Settings, rng: np.random.Generator) -> Solution:
    model, series = design.model, design.series
    # A chain that starts at random can stay for good where the catches have emptied the stock.
    graph = model._graph(replace(series, count=design.counts.count))
    run = graph.sample(settings, rng, from_mode=True)
    kept = (*model._parameter_names(series), "abundance", "drift", *SAMPLER_STATISTICS)
    draws = {name: run.draws[name] for name in kept if name in run.draws}
    return stored("nuts", draws, run.evidence.log_evidence, run.evidence.error, run.diagnostics)


def _of_the_posterior(design: Design, solution: Solution, settings: Settings) -> Iterator[str]:
    slots = np.linspace(0, settings.total - 1, min(settings.total, _GLIMPSE)).astype(int)
    draws = solution.draw(0 * slots, slots, True)
    remedy = "Look for a wrong count, a catch left out, or animals that came or left."
    yield from conflict(design.parameters, draws, remedy)
    if "median" in left_open(draws["capacity"], np.median(draws["abundance"], axis=0).max()):
        yield "The counts show no ceiling, so the capacity and mnpl are open: mostly prior."
