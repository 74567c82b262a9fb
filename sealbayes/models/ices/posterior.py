"""The full posterior of the ICES model."""

import logging

import numpy as np

from sealbayes.core.bounded import Bounded, conflicts, prior_quantile
from sealbayes.core.settings import Settings
from sealbayes.core.solution import SAMPLER_STATISTICS, Diagnostics, Solution
from sealbayes.inference.nuts import Sampler
from sealbayes.inference.solutions import stored
from sealbayes.models.ages import surveys
from sealbayes.models.ices.design import Design

log = logging.getLogger(__name__)


def require_bearable(design: Design) -> None:
    """Refuse catches that even the largest, most productive stock of the priors cannot bear."""
    generous = {
        name: prior_quantile(belief, 1 if name == "initial_size" else 0.001)
        for name, belief in design.parameters.items()
    }
    design.removals.require_bearable(design.run(generous), "the largest plausible stock")


def solve(design: Design, settings: Settings, rng: np.random.Generator) -> Solution:
    """Sample the model; with nothing free, run it as it is."""
    data = design.data
    free = [name for name, belief in design.parameters.items() if isinstance(belief, Bounded)]
    log.info("Loading PyMC.")
    require_bearable(design)
    values = {n: np.full(settings.total, b) for n, b in design.parameters.items() if n not in free}
    method, fecundity, statistics = "prior", None, {}
    evidence, diagnostics = (0.0, 0.0), Diagnostics()
    if keep := free + ["sampled_fecundity"] * design.fecundity_error:
        from sealbayes.models.ices.graph import build

        start = {
            n: prior_quantile(design.parameters[n], 0.5)[0] for n in free if n != "initial_size"
        }
        sampled = Sampler(build(design, fast=True), keep, start).run(
            "The ICES model", {}, settings, rng
        )
        values |= {name: sampled.draws[name] for name in free}
        statistics = {name: sampled.draws[name] for name in SAMPLER_STATISTICS}
        if design.fecundity_error:
            fecundity = sampled.draws["sampled_fecundity"] @ design.spread.T
        method, diagnostics = "nuts", sampled.diagnostics
        evidence = sampled.evidence.log_evidence, sampled.evidence.error
    run = design.run(values, fecundity)
    overcatch, expected = run.pop("overcatch"), run["pups"][:, data.count_index]
    design.removals.require_bearable(run, "the fitted stock")
    if not keep:
        likelihood, _ = surveys.pointwise(data, "normal", expected[:1], rng)
        evidence = float(likelihood.sum() - overcatch[0] / 2), 0.0
    warnings = [*design.notes, *surveys.misfit(data, "normal", expected)]
    warnings += design.removals.cautions(run)
    if moved := list(conflicts(design.parameters, run)):
        warnings.append(f"The priors conflict with the data: {'; '.join(moved)}. Reconsider them.")
    run["unhunted_growth"] = design.unhunted_growth(run)
    return stored(method, run | statistics, *evidence, diagnostics, tuple(warnings))
