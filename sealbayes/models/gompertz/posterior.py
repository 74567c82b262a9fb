"""The ``nuts`` method for a set of Gompertz models."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_SAMPLED_MODELS, require_cells
from sealbayes.data.series import Series
from sealbayes.inference.nuts import Run
from sealbayes.inference.solutions import merge
from sealbayes.models import taped
from sealbayes.models.counts.span import up_to
from sealbayes.models.engines import Jobs, Solved
from sealbayes.models.gompertz import guide
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.equilibrium import completed
from sealbayes.models.gompertz.growth.form import CURVATURE
from sealbayes.models.gompertz.spec import Spec
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.densities import normal
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

log = logging.getLogger(__name__)


def solve(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    """Sample each model of a family."""
    models, designs = zip(*jobs.values(), strict=True)
    runs = _runs(models, designs[0].series, settings, rng)
    for at, run in zip(jobs, runs, strict=True):
        yield [at], run.solution()


def peeled(
    design: Design,
    models: Sequence[Spec],
    settings: Settings,
    last_year: int,
    rng: np.random.Generator,
) -> Solution:
    """Sample the models on the series up to a year.

    Later abundance is predicted under the known catches and covariates, and is 0 once a catch has
    emptied the stock.
    """
    peel, parts = as_known_in(design, last_year), []
    omitted = dict.fromkeys((*design.spec._coefficient_names, CURVATURE), np.zeros(settings.total))
    for at, run in enumerate(_runs(models, up_to(design.series, last_year), settings, rng)):
        abundance = peel.continued(omitted | run.draws, run.draws["abundance"], rng)
        parts.append(([at], run.solution(run.draws | {"abundance": abundance})))
    return merge(parts, interface(design.spec).when_omitted)


def as_known_in(design: Design, last_year: int) -> Design:
    """Return the design of the whole series, with the constants that its earlier years give."""
    kept, whole = Design.of(design.spec, up_to(design.series, last_year)), design.covariates
    values = (whole.values * whole.sd + whole.mean - kept.covariates.mean) / kept.covariates.sd
    # Gaps in the kept years are filled from those years alone.
    values[: kept.series.years.size] = kept.covariates.values
    covariates = kept.covariates._replace(values=values)
    if whole.covariance is not None:
        units, early = whole.sd / kept.covariates.sd, kept.covariates.covariance
        covariance = whole.covariance * np.outer(units, units)
        covariance[: kept.series.years.size] = 0 if early is None else early
        covariates = covariates._replace(covariance=covariance)
    return replace(design, ref=kept.ref, covariates=covariates)


def _runs(
    models: Sequence[Spec], series: Series, settings: Settings, rng: np.random.Generator
) -> Iterator[Run]:
    if len(models) > MAX_SAMPLED_MODELS:
        raise InputError(
            f"{len(models):,} models are too many to sample: the limit for NUTS is "
            f"{MAX_SAMPLED_MODELS}. Use fewer covariates or lags."
        )
    require_cells(len(models) * settings.total * series.years.size, "Models x draws x years")
    for position, model in enumerate(models):
        log.info("Sampling model %d of %d: %s", position + 1, len(models), model.name)
        design = Design.of(model, series)
        run = taped.sample(partial(joint, design), f"Model {model.name}", settings, rng)
        yield run._replace(draws=completed(design, model, run.draws))


def joint(design: Design, unknowns: taped.Unknowns) -> dict[str, Any]:
    """State the model for `taped.sample`, in the coordinates of `guide`."""
    spec, priors = design.spec, design.parameters

    def parameter(name: str, *near: Any) -> Any:
        if name in design.tied:
            return unknowns.normal(design.tied[name], values["sigma_process"])
        if isinstance(priors[name], Bounded) and (moments := design.normal(name)):
            return unknowns.normal(*moments, *near)
        return unknowns.parameter(priors[name], design.unit(name))

    if "sigma_process" in priors:
        values = {"sigma_process": parameter("sigma_process")}
    else:
        values = {"sigma_process": design.process_sd(np, parameter("tau"))}
    for name in ("sigma_obs", *spec._coefficient_names, "theta"):
        if name in priors or name in design.tied:
            values[name] = parameter(name)
    p = guide.by_role(np, design, values)
    filtered = guide.Guide.of(np, design, p)
    centre, scale = filtered.level
    if spec._link_barker:
        values["mu"] = parameter("mu", design.ref + centre, scale)
        r, history = -p["slopes"].sum() * (values["mu"] - design.ref), [values["mu"]] * spec._order
    else:
        r, history = values.setdefault("r", parameter("r", centre, scale)), []
        for lag in reversed(range(spec._order)):
            history.insert(0, parameter("first_state", *filtered.start_of(np, lag, r, history)))
    p |= {"history": history, "drift": r + p["effect"], "r": r, "rows": filtered.rows}
    later, mean, scales = guide.path(np, design, p | {"scores": unknowns.scores(len(p["drift"]))})
    unknowns.add(normal(later, mean, p["sigma"]) + np.log(scales))
    states = np.concatenate([np.stack(history[:1]), later])
    seen = states[design.series.count_index] + np.log(spec.counted_share)
    unknowns.add(design.counts.log_density(seen, p["sigma_obs"]))
    return values | {"abundance": np.exp(states)}
