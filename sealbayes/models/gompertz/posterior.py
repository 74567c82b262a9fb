"""The ``nuts`` method for a set of Gompertz models."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_SAMPLED_MODELS, require_cells
from sealbayes.common.names import safe_name
from sealbayes.inference.nuts import Sampler
from sealbayes.inference.solutions import merge
from sealbayes.models.counts.span import up_to
from sealbayes.models.engines import Jobs, Solved
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.equilibrium import completed
from sealbayes.models.gompertz.growth.form import CURVATURE
from sealbayes.models.gompertz.spec import Spec, switches
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from sealbayes.results.solution import SAMPLER_STATISTICS, Solution

log = logging.getLogger(__name__)


def solve(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    """Sample the models of one family from one compiled graph."""
    models, designs = zip(*jobs.values(), strict=True)
    design = Design.of(interface(models[0]).enclosing(models), designs[0].series)
    sampler = _compiled(design, models, settings, False)
    yield list(jobs), _sample(sampler, design, models, settings, {}, rng)


def peeled(
    design: Design,
    models: Sequence[Spec],
    settings: Settings,
    last_year: int,
    samplers: dict[Any, Sampler],
    rng: np.random.Generator,
) -> Solution:
    """Sample the models on the counts up to a year, from a graph that `samplers` keeps.

    Each evidence and posterior is that of the series cut at that year, with the `ref` and the
    covariates' scaling of the years kept. Later abundance is predicted under the known catches and
    covariates, and is 0 once a catch has emptied the stock.
    """
    peel, series = as_known_in(design, last_year), design.series
    if design.spec not in samplers:
        samplers[design.spec] = _compiled(design, models, settings, True)
    from sealbayes.models.gompertz.reparameterisation import Given

    # A later catch shows that the stock was there to take, which a peel must not know.
    catch = None if peel.catch is None else peel.catch * (series.years[:-1] < last_year)
    data = Given.of(replace(peel, catch=catch), series.count_year <= last_year)._asdict()
    known = int(np.sum(series.years <= last_year))
    return _sample(samplers[design.spec], peel, models, settings, data, rng, known)


def as_known_in(design: Design, last_year: int) -> Design:
    """Return the design of the whole series, with the constants that its earlier years give."""
    kept, whole = Design.of(design.spec, up_to(design.series, last_year)), design.covariates
    values = (whole.values * whole.sd + whole.mean - kept.covariates.mean) / kept.covariates.sd
    # Gaps in the kept years are filled from those years alone.
    values[: kept.series.years.size] = kept.covariates.values
    return replace(design, ref=kept.ref, covariates=kept.covariates._replace(values=values))


def _shared(design: Design) -> list[str]:
    return [
        *sorted(design.parameters.keys() & {"r", "mu", "sigma_obs"}),
        "sigma_process",
        "abundance",
    ]


def _optional(model: Spec) -> list[str]:
    """Return the parameters that this model has, and that others of its set may lack."""
    names = list(model._coefficient_names)
    return [*names, "theta"] if model._has_theta else names


def _compiled(design: Design, models: Sequence[Spec], settings: Settings, peeling: bool) -> Sampler:
    if len(models) > MAX_SAMPLED_MODELS:
        raise InputError(
            f"{len(models):,} models are too many to sample: the limit for NUTS is "
            f"{MAX_SAMPLED_MODELS}. Use fewer covariates or lags."
        )
    require_cells(len(models) * settings.total * design.series.years.size, "Models x draws x years")
    log.info("Loading PyMC.")
    from sealbayes.models.gompertz.graph import build

    names = design.spec._coefficient_names
    keep = [*_shared(design), *map(safe_name, _optional(design.spec))]
    return Sampler(build(design, switches=bool(names), peeling=peeling), keep)


def _sample(
    sampler: Sampler,
    design: Design,
    models: Sequence[Spec],
    settings: Settings,
    given: Draws,
    rng: np.random.Generator,
    known: int | None = None,
) -> Solution:
    """Sample each model with these data, and predict the years after the first `known`."""
    names, parts = design.spec._coefficient_names, []
    for position, (model, included) in enumerate(zip(models, switches(models, names), strict=True)):
        log.info("Sampling model %d of %d: %s", position + 1, len(models), model.name)
        data = given | ({"included": included.astype(float)} if names else {})
        if design.spec._curved:
            data["form"] = np.array([model._form.theta or 0.0, model._has_theta])
        run = sampler.run(f"Model {model.name}", data, settings, rng)
        draws = {name: run.draws[name] for name in (*_shared(design), *SAMPLER_STATISTICS)}
        draws |= {name: run.draws[safe_name(name)] for name in _optional(model)}
        draws = completed(design, model, draws)
        if known is not None:
            omitted = dict.fromkeys((*names, CURVATURE), np.zeros(settings.total))
            draws["abundance"] = design.continued(
                omitted | draws, draws["abundance"][:, :known], rng
            )
        parts.append(([position], run.solution(draws)))
    return merge(parts, interface(design.spec).when_omitted)
