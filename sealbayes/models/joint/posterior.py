"""The posterior of joint models, and the yearly animals of their sites."""

import math
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from functools import partial
from typing import Any
from urllib.parse import unquote

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import as_finding
from sealbayes.common.limits import require_cells
from sealbayes.common.names import safe_name
from sealbayes.inference.bridge import Evidence
from sealbayes.inference.gompertz import kalman
from sealbayes.inference.nuts import EVIDENCE_NOT_CONVERGED, Run, Sampler
from sealbayes.models.engines import Jobs, Solved, by_first_engine, is_insisted
from sealbayes.models.joint import smoother
from sealbayes.models.joint.derived import BY_GROUP, NONLINEAR, reported
from sealbayes.models.joint.design import Design
from sealbayes.models.joint.importance import ENGINE
from sealbayes.results.joint_fit import BY_SITE
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import SAMPLER_STATISTICS, Diagnostics, Solution


class _Unweighed(Sampler):
    """For a model with no rivals: a poor evidence is left out, and does not fail the run.

    Setting `weighed` to false would also bridge fewer draws of a repeated run.
    """

    def _attempt(self, *arguments: Any) -> Run:
        run = super()._attempt(*arguments)
        if run.evidence.converged:
            return run
        found = map(as_finding, run.diagnostics.problems)
        problems = tuple(problem for problem in found if problem.code != EVIDENCE_NOT_CONVERGED)
        checks = Diagnostics(problems, run.diagnostics.measures)
        return Run(run.draws, Evidence(math.nan, math.nan, False), checks)


def solve(designs: Sequence[Design], settings: Settings) -> list[Solution]:
    """Return each model's evidence and posterior. Those of pooled sites need NUTS."""
    grouped: dict[int, Any] = {}
    pooled: dict[int, Any] = {}
    for at, design in enumerate(designs):
        paths = 1 if design.spec._pooled else len(design.names)
        columns = paths * design.series.years.size + 7 * design.log_share.size
        require_cells(settings.total * columns, "Draws x (years x groups + 7 x sites)")
        (pooled if design.spec._pooled else grouped)[at] = design.spec, design
    if pooled and is_insisted(settings):
        raise InputError(f"Method {settings.method} cannot take pooled sites. Use method auto.")
    rng = random_stream(settings.seed, "posterior")
    nuts = partial(_by_nuts, Sampler if len(designs) > 1 else _Unweighed)
    solved = [
        *by_first_engine([ENGINE], nuts, grouped, settings, rng),
        *nuts(pooled, settings, rng),
    ]
    return [
        replace(solution, warnings=designs[at].warnings)
        for (at,), solution in sorted(solved, key=lambda part: part[0])
    ]


def _by_nuts(
    sampler: Callable[..., Sampler], jobs: Jobs, settings: Settings, rng: np.random.Generator
) -> Iterator[Solved]:
    """Sample the parameters, and then draw the yearly animals exactly."""
    for at, (spec, design) in jobs.items():
        from sealbayes.models.joint.graph import build

        model = build(design)
        by_site = [f"{BY_SITE}{name}" for name in (*design.priors, "r_usual", "offset", "share")]
        keep = [*map(safe_name, design.priors), *(n for n in by_site if n in model.named_vars)]
        run = sampler(model, keep).run(f"Model {spec.name}", {}, settings, rng)
        draws = {unquote(name): values for name, values in run.draws.items()}
        if spec._pooled:
            draws["abundance"] = total_animals(design, draws, settings.seed)
        else:
            statistics = {name: draws[name] for name in SAMPLER_STATISTICS}
            draws = _with_states(design, draws, settings.seed) | statistics
        yield [at], run.solution(draws)


def cautions(design: Design, draws: Draws) -> Iterator[str]:
    """Warn of sites that leave their group, or of doubtful density dependence if pooled."""
    if not design.spec._pooled:
        states, shares = (
            np.log(values).mean(axis=0)
            for values in (_of_groups(design, draws), draws["site_share"])
        )
        yield from design.drifting(states, shares, np.median(draws.get("sigma_obs", 0.0)))
    elif design.spec.density_dependent:
        yield from design.doubtful(float(np.median(draws["beta_dd"])))


def _with_states(design: Design, draws: Draws, seed: int) -> Draws:
    """Return what a fit of groups reports, given draws of all that its graph holds."""
    size, names = len(draws["r"]), design.spec._covariate_names
    values = {name: draws.get(name, np.zeros(size)) for name in NONLINEAR}
    betas = np.array([draws[name] for name in names]).reshape(-1, size).T
    means = draws["r"].reshape(size, -1), betas, np.log(draws["site_share"])
    known = smoother.Linear(*means, 0.0, np.zeros(len(names)), free_shares=False)
    _, smoothed = smoother.draw(design, values, known, random_stream(seed, "states"))
    return reported(design, values, smoothed)


def _of_groups(design: Design, draws: Draws) -> Array:
    groups = len(design.names)
    return draws[BY_GROUP][..., :groups] if groups > 1 else draws["abundance"][..., None]


def animals_by_site(design: Design, draws: Draws, seed: int) -> Callable[[int], Array]:
    """Return a function from a site's position to its animals (draw, year).

    The paths of all pooled sites would not fit in memory. Each has a separate random stream
    instead, so it gets the same paths whenever it is asked for.
    """
    if design.spec._pooled:
        return lambda site: _of_site(design, draws, site, random_stream(seed, f"site {site}"))
    animals, population = _of_groups(design, draws), design.site_population
    return lambda site: animals[..., population[site]] * draws["site_share"][:, [site]]


def total_animals(design: Design, draws: Draws, seed: int) -> Array:
    """Return the animals at all sites together; NaN until every pooled site has been counted."""
    if not design.spec._pooled:
        return _with_states(design, draws, seed)["abundance"]
    return np.asarray(sum(map(animals_by_site(design, draws, seed), range(len(design.names)))))


def of_pooled_site(design: Design, draws: Draws, name: str, site: int) -> Array:
    """Return a site's own value of a parameter, or else the common one; 0 if there is none."""
    if name not in design.priors:
        return np.zeros(len(draws["site_r"]))
    return draws[BY_SITE + name][:, site] if BY_SITE + name in draws else draws[name]


def _of_site(design: Design, draws: Draws, site: int, rng: np.random.Generator) -> Array:
    """Filter a pooled site forward and sample it backward; then carry it on to the last year."""
    series, span = design.series, design.series._span_of(site)
    r, slope, sigma, sigma_obs, *betas = (
        of_pooled_site(design, draws, name, site)
        for name in ("r", "beta_dd", "sigma_process", "sigma_obs", *design.spec._covariate_names)
    )
    at, counts, zeros, ones = design.population == site, design.counts, 0 * r, 0 * r + 1
    record = kalman.Record(
        series.count_index[at] - span.start,
        design.centred[at],
        counts.log_variance[at],
        counts.estimated[at],
        design.covariates[site, span],
    )
    first = zeros + design.first[site]
    process = kalman.Process(1 + slope, sigma**2, sigma_obs**2, first, ones, zeros, ones)
    states = np.full((series.years.size, r.size), np.nan)
    states[span] = kalman.draw_states(record, process, np.array([r, *betas]), rng)
    # Its covariates stay at their mean.
    drift = r + sum(z * beta for z, beta in zip(record.covariates.mean(axis=0), betas, strict=True))
    for year in range(span.stop, len(states)):
        states[year] = (1 + slope) * states[year - 1] + drift + sigma * rng.standard_normal(r.size)
    return np.exp((states.T + design.ref[site]).clip(-300, 300))
