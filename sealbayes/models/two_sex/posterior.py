"""The posteriors of a set of two-sex models."""

import logging
import math
from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_cells
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.inference.nuts import Run
from sealbayes.models import taped
from sealbayes.models.engines import solve_set
from sealbayes.models.sampling import conflict, with_fixed
from sealbayes.models.two_sex import misfit, state_space, states
from sealbayes.models.two_sex.design import PUPS, SUBADULTS, Design
from sealbayes.models.two_sex.process import Steps
from sealbayes.models.two_sex.spec import COUNTING_SDS, PROCESS_SDS, UNITS
from sealbayes.priors.densities import normal
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Pointwise
from sealbayes.results.settings import Settings
from sealbayes.results.solution import SAMPLER_STATISTICS, Solution

log = logging.getLogger(__name__)


def joint(design: Design, last_year: float, unknowns: taped.Unknowns) -> dict[str, Any]:
    """State the model of the counts up to a year, for `taped.sample`."""
    then = design.until(last_year)
    held = () if design.form == "process" else PROCESS_SDS + COUNTING_SDS
    values = {
        n: unknowns.parameter(p, UNITS.get(n), n in held) for n, p in design.parameters.items()
    }
    rates = then.rates(np, values, design.mating(np, values))
    growth = dynamics.growth_rate(design.cycle, rates, design.overall_harem)
    if design.form == "process":
        steps, sds = Steps.of(design), np.stack([values[name] for name in PROCESS_SDS])
        predicted = np.stack(steps.predicted(np, rates, design.expansion(values), growth))
        terms = normal(steps.seen, predicted, sds[:, None]) + steps.log_jacobian()
        unknowns.add(terms[:, design.data.count_year <= last_year])
        return values
    counts = then.counts.transpose(1, 0, 2)
    earlier, scores = (
        unknowns.scores(design.cycle.lags, counts.shape[2]),
        unknowns.scores(*counts.shape),
    )
    given = state_space.inputs(np, then, values, rates, growth, earlier)
    centre, scale, stages = state_space.run(then, np, given | {"_yearly": scores}, True)
    logs = np.log(counts[~np.isnan(counts)])
    unknowns.add(normal(earlier, 0, 1))
    unknowns.add(normal(centre + scale * scores, 0, 1) + np.log(scale))
    unknowns.add(normal(logs, *state_space.counted(np, then, given, stages)) - logs)
    return values | {"stages": stages}


def sample(
    design: Design, settings: Settings, rng: np.random.Generator, last_year: float = math.inf
) -> tuple[Draws, Run]:
    """Sample one model. Return its parameters, and a run with the draws under a fit's names."""
    label = f"Model {design.spec.name}" + (f" up to {last_year}" if last_year < math.inf else "")
    run = taped.sample(partial(joint, design, last_year), label, settings, rng)
    then = replace(design, capacity=design.until(last_year).capacity)
    values, draws = named(then, run.draws, settings.total)
    return values, run._replace(draws=draws | {n: run.draws[n] for n in SAMPLER_STATISTICS})


def named(design: Design, sampled: Draws, size: int) -> tuple[Draws, Draws]:
    """Return the parameters, and the draws under a fit's names, given the sampler's draws."""
    values = with_fixed(design.parameters, sampled, size)
    if design.form == "process":
        stages = np.repeat(design.counts[..., None], size, axis=-1)
        stages[SUBADULTS] *= design.expansion(values)
    else:
        stages = sampled["stages"].transpose(2, 1, 3, 0)
    return values, design.reported(values) | states.as_draws(design, stages)


def solve(designs: Sequence[Design], settings: Settings, rng: np.random.Generator) -> Solution:
    """Sample each model of a set."""
    first, parts, parameters = designs[0], [], []
    require_cells(2 * len(designs) * settings.total * first.counts.size, "Models x draws x counts")
    if any(design.form == "process" for design in designs) and np.isnan(first.counts).any():
        raise InputError("A posterior from counts with gaps needs the state-space form. Use that.")
    for position, design in enumerate(designs):
        log.info("Sampling model %d of %d: %s", position + 1, len(designs), design.spec.name)
        values, run = sample(design, settings, rng)
        parameters.append(values)
        parts.append(([position], run.solution()))

    def warn(best: int, draws: Draws) -> Iterator[str]:
        design = designs[best]
        yield from design.notes()
        yield from misfit.warning(design, draws, states.surprises(design, draws))
        yield from conflict(design.parameters, parameters[best])

    return solve_set(parts, interface(first.spec).when_omitted, warn, np.arange(settings.total))


def pointwise(design: Design, draws: Draws, rng: np.random.Generator) -> Pointwise:
    """Score and replicate each stage's counts: given the year before, or given their own state."""
    if design.form == "process":
        both = _one_step(design, draws, rng)
    else:
        stages, both = states.from_draws(design, draws), []
        stages[SUBADULTS] /= design.expansion(draws)
        for at, stage in enumerate(SEX_STAGES):
            scored = design.data._scored(stage)
            mean, logs = np.log(stages[at][scored].T), np.log(design.counts[at][scored])
            sd = draws.get(COUNTING_SDS[at], np.ones(len(mean)))[:, None]
            both.append((normal(logs, mean, sd) - logs, rng.lognormal(mean, sd)))
    kinds = ["count", *(f"{stage}_count" for stage in SEX_STAGES[1:])]
    return {
        kind: pair
        for kind, pair in zip(kinds, both, strict=True)
        if pair[0].size or kind == "count"
    }


def _one_step(design: Design, draws: Draws, rng: np.random.Generator) -> list[tuple[Array, Array]]:
    steps, columns = Steps.of(design), {n: v[:, None] for n, v in draws.items() if v.ndim == 1}
    mean = np.array(
        steps.predicted(
            np, states.rates_of(columns), columns["subadult_expansion"], columns["growth_rate"]
        )
    )
    sd = np.array([columns[name] for name in PROCESS_SDS])
    terms = rng.normal(mean, sd)
    replicates = [np.exp(terms[PUPS]), terms[1] * np.exp(terms[PUPS]), *np.exp(terms[2:])]
    scores = normal(steps.seen[:, None], mean, sd) + steps.log_jacobian()[:, None]
    return list(zip(scores, replicates, strict=True))
