"""The posteriors of a set of two-sex models."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_cells
from sealbayes.data.stages import SEX_STAGES
from sealbayes.inference.nuts import Sampler
from sealbayes.models.engines import solve_set
from sealbayes.models.sampling import conflict, medians, with_fixed
from sealbayes.models.two_sex import misfit, states
from sealbayes.models.two_sex.design import PUPS, SUBADULTS, Design
from sealbayes.models.two_sex.process import Steps
from sealbayes.models.two_sex.spec import COUNTING_SDS, GENERALISED, PROCESS_SDS
from sealbayes.priors.densities import normal
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Pointwise
from sealbayes.results.settings import Settings
from sealbayes.results.solution import SAMPLER_STATISTICS, Solution

log = logging.getLogger(__name__)


def sampler(design: Design, switched: bool, peelable: bool = False) -> Sampler:
    """Compile the model."""
    from sealbayes.models.two_sex.graph import build

    start = medians(design.parameters)
    keep = [*start] if design.form == "process" else [*start, "stages"]
    if not keep:
        raise InputError("Every parameter is fixed, so there is nothing to fit. Give one a prior.")
    return Sampler(build(design, switched, peelable), keep, start)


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
    """Sample models that differ only in their mating function, from one compiled graph."""
    whole = max(designs, key=lambda design: design.spec.mating == GENERALISED)
    if len(designs) > 1 and whole.spec.mating != GENERALISED:
        whole = Design.of(replace(whole.spec, mating=GENERALISED), whole.data)
    require_cells(2 * len(designs) * settings.total * whole.counts.size, "Models x draws x counts")
    if whole.form == "process" and np.isnan(whole.counts).any():
        raise InputError("A posterior from counts with gaps needs the state-space form. Use that.")
    log.info("Loading PyMC.")
    from sealbayes.models.two_sex.graph import switches

    compiled, parts, parameters = sampler(whole, len(designs) > 1), [], []
    for position, design in enumerate(designs):
        log.info("Sampling model %d of %d: %s", position + 1, len(designs), design.spec.name)
        data = {"mating": switches(design.spec.mating)} if len(designs) > 1 else {}
        run = compiled.run(f"Model {design.spec.name}", data, settings, rng)
        values, draws = named(design, run.draws, settings.total)
        parameters.append(values)
        statistics = {name: run.draws[name] for name in SAMPLER_STATISTICS}
        parts.append(([position], run.solution(draws | statistics)))

    def warn(best: int, draws: Draws) -> Iterator[str]:
        design = designs[best]
        yield from design.notes()
        yield from misfit.warning(design, draws, states.surprises(design, draws))
        yield from conflict(design.parameters, parameters[best])

    return solve_set(parts, interface(whole.spec).when_omitted, warn, np.arange(settings.total))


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
