"""The ``exact`` method: when it applies, and its draws under the model's parameter names."""

import math
from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, Draws, normalise
from sealbayes.inference.gompertz.importance import reweigh
from sealbayes.inference.gompertz.quadrature import Correction, LinearGompertz, Quadrature
from sealbayes.inference.lattice import Axis
from sealbayes.inference.solutions import merge
from sealbayes.models.engines import Engine, Jobs, Solved, Takes, is_insisted
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.equilibrium import completed
from sealbayes.models.gompertz.spec import Spec, switches
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.densities import POSITIVE, REAL, normal
from sealbayes.priors.prior import has_closed_form, normal_moments
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics, Solution

_NONLINEAR = ("beta_dd", "theta", "sigma_process", "sigma_obs", "tau")
# Models that share one lattice. More would share more work, but take more memory.
_BLOCK = 128
_DRAWS_AT_ONCE = 4096
_MAX_QUADRATURE_ERROR = 2e-3
_MAX_WEIGHT_ERROR = 1e-3
_MIN_EFFICIENCY = 0.1
# Importance draws x years for a whole set: a few seconds' work.
_IMPORTANCE_BUDGET = 40_000_000


def takes_prior(name: str, prior: Bounded) -> bool:
    """Tell whether a prior has a closed form; a Normal one, if it is to be integrated out."""
    return has_closed_form(prior.uncut) if name in _NONLINEAR else bool(normal_moments(prior.uncut))


def _solve_jobs(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    models, (design, *_) = zip(*jobs.values(), strict=True)
    solution = solve(design, models, rng)
    # NUTS takes over if Normal errors are too large to reweight, but not if the quadrature fails.
    if is_insisted(settings) or design.counts.family != "normal" or solution.diagnostics.ok:
        yield list(jobs), solution


# The options that only settle the data and the priors, which an engine reads from the design.
DESIGNED = {"covariates", "density_dependent", "priors", "observation", "error", "counted_share"}
DESIGNED |= {"fill", "ref"}
ENGINE = Engine(
    "exact", Takes({*DESIGNED, "prior", "lognormal", "normal"}, takes_prior), _solve_jobs
)


def solve(design: Design, models: Sequence[Spec], rng: np.random.Generator) -> Solution:
    """Solve models that are all subsets of the designed one."""
    included = switches(models, design.spec._covariate_names)
    dependent = np.array([model.density_dependent for model in models])
    budget = _IMPORTANCE_BUDGET // (design.series.years.size * len(models))
    parts, efficiency = [], 1.0
    for with_density in np.unique(dependent):
        alike = np.flatnonzero(dependent == with_density)
        if alike.size > _BLOCK and included.size:
            # Each block then agrees on its later covariates, and takes them out once for all.
            alike = alike[np.lexsort(included[alike].T)]
        for block in np.array_split(alike, math.ceil(alike.size / _BLOCK)):
            part = _solve_block(design, with_density, included[block], budget * block.size, rng)
            efficiency = min(efficiency, part.diagnostics.measures.get("importance_ess_share", 1))
            parts.append((block.tolist(), part))
    solution = merge(parts, interface(design.spec).when_omitted)
    weights = normalise(solution.log_evidence)
    errors = weights * solution.log_evidence_error
    weight_error = np.hypot(
        (1 - weights) * errors, weights * np.sqrt(errors @ errors - errors**2 + 1e-18)
    )
    problems = solution.diagnostics.problems
    if design.counts.family == "normal" and not (
        weight_error.max() <= _MAX_WEIGHT_ERROR and efficiency >= _MIN_EFFICIENCY
    ):
        problems += (
            "These Normal errors are too large for the exact method's importance weights "
            f"({efficiency:.0%} of its draws count). Use method nuts.",
        )
    measures = {**solution.diagnostics.measures, "weight_error": float(weight_error.max())}
    return Solution(
        "exact",
        solution.log_evidence,
        solution.log_evidence_error,
        solution.draw,
        Diagnostics(problems, measures),
    )


def _solve_block(
    design: Design, dependent: bool, included: Array, budget: int, rng: np.random.Generator
) -> Solution:
    centred = design
    if design.spec._link_barker:
        # The first count all but fixes mu. Measured from anywhere else, a small counting error
        # leaves the misfit as the difference of two huge numbers.
        centred = replace(design, ref=float(design.log_count[0]))
    problem, counts = _problem(centred, dependent), design.counts
    correction: Correction | None = None
    if counts.family == "normal":
        unit = design.spec.counted_share * math.exp(centred.ref)
        weighed = reweigh(problem, included, counts.count / unit, counts.se / unit, budget, rng)
        quadrature, correction, log_ratio = weighed[:3]
        to_counts, error = log_ratio - counts.count.size * math.log(unit), weighed.error
        measures = {"importance_ess_share": weighed.efficiency, "pareto_k": weighed.pareto_k}
    else:
        quadrature, log_ratio, measures = Quadrature(problem, included), np.zeros(1), {}
        # The evidence is a density of the counts, not of their logs, under every error model.
        to_counts, error = -np.log(counts.count).sum(), np.zeros(len(included))
    lattice = quadrature.lattice
    measures["quadrature_error"] = float(lattice.error.max())
    problems: tuple[str, ...] = ()
    if not lattice.error.max() <= _MAX_QUADRATURE_ERROR:
        problems = (
            "The quadrature did not converge: the counts may follow the model with no error at "
            "all, or a prior may be extreme. Give SEs, or priors that keep the SDs from zero.",
        )

    def draw(which: Array, slots: Array, states: bool) -> Draws:
        chunks = np.array_split(which, math.ceil(which.size / _DRAWS_AT_ONCE))
        raw = (quadrature.draw(chunk, rng, states, correction, log_ratio) for chunk in chunks)
        parts = [_named(centred, dependent, part, states) for part in raw]
        joined = {name: np.concatenate([p[name] for p in parts]) for name in parts[0]}
        return completed(design, design.spec, joined) if dependent else joined

    return Solution(
        "exact",
        lattice.log_integral + to_counts,
        np.hypot(lattice.error, error),
        draw,
        Diagnostics(problems, measures),
    )


def _problem(design: Design, dependent: bool) -> LinearGompertz:
    priors = {"sigma_obs": 0.0, **design.parameters} | ({} if dependent else {"beta_dd": 0.0})
    typical = {"beta_dd": -0.5, "sigma_process": design.spread, "sigma_obs": design.spread}
    # Where a prior follows from other parameters, these are its bounds.
    bounds = {"beta_dd": REAL, "sigma_process": POSITIVE}
    nonlinear: dict[str, Axis | float] = {}
    for name in typical:
        if isinstance(prior := priors.get(name), float):
            nonlinear[name] = prior
        else:
            nonlinear[name] = Axis(*prior.support if prior else bounds[name], typical[name])

    def log_prior(values: Draws, covariates: Array) -> Array:
        sigma, total = values["sigma_process"], np.zeros(np.shape(covariates))
        for name in typical:
            if isinstance(prior := priors.get(name), Bounded):
                total = total + prior.log_density(values[name])
            elif prior is None and name in design.tied:
                total = total + normal(values[name], design.tied[name], sigma)
            elif prior is None and isinstance(tau := priors["tau"], Bounded):
                precision = 1 / ((2 + covariates) * sigma**2)
                total = total + tau.log_density(precision) + np.log(2 * precision / sigma)
        return total

    betas = [design.linear(name) for name in design.spec._covariate_names]
    if design.spec._link_barker:
        level, first_state = design.linear("mu", design.ref), None
    else:
        level, first_state = design.linear("r"), design.linear("first_state", design.ref)
    return LinearGompertz(design.record, nonlinear, log_prior, (level, *betas), first_state)


def _named(design: Design, dependent: bool, raw: Draws, states: bool) -> Draws:
    level, *betas = raw["coefficients"]
    draws = {"mu": level + design.ref} if design.spec._link_barker else {"r": level}
    draws |= dict(zip(design.spec._covariate_names, betas, strict=True))
    draws["sigma_process"] = raw["sigma_process"]
    if design.counts.has_sigma_obs:
        draws["sigma_obs"] = raw["sigma_obs"]
    if states:
        draws["abundance"] = np.exp(raw["states"].T + design.ref)
    return draws | {"beta_dd": raw["beta_dd"]} if dependent else draws
