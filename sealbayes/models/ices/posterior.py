"""The full posterior of the ICES model."""

from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.inference.solutions import stored
from sealbayes.models.ages import surveys
from sealbayes.models.ages.density import log_likelihood
from sealbayes.models.ages.importance import by_importance_or_nuts
from sealbayes.models.ices import importance
from sealbayes.models.ices.design import RANGES, Design
from sealbayes.models.sampling import conflict
from sealbayes.priors.bounded import prior_quantile
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics, Solution


def require_bearable(design: Design) -> None:
    """Refuse catches that even the largest, most productive stock of the priors cannot bear."""
    generous = {
        name: prior_quantile(design.priors[name], 1 if name == "initial_size" else 0.001)
        for name in RANGES
    }
    usual = {name: prior_quantile(prior, 0.5) for name, prior in design.priors.items()}
    no_shocks = {name: latent.start[None] for name, latent in design.table.latents.items()}
    run = design.completed(usual | generous | no_shocks)
    design.removals.require_bearable(run, "the largest plausible stock")


def solve(design: Design, settings: Settings, rng: np.random.Generator) -> Solution:
    """Sample the model; with nothing free, run it as it is."""
    require_bearable(design)
    if design.coordinates().size:
        run, found, diagnostics, method = by_importance_or_nuts(
            importance.ENGINE, design, settings, rng
        )
        evidence = found.log_evidence, found.error
    else:
        values = design.table.draw(settings.total, rng)
        run, method, diagnostics = design.completed(values), "prior", Diagnostics()
        evidence = float(log_likelihood(design, values)[0]), 0.0
    design.removals.require_bearable(run, "the fitted stock")
    warnings = [*design.notes, *design.misfit(run), *design.removals.warnings(run)]
    warnings += conflict(design.parameters, run)
    warnings += unseen_cohorts(design, run)
    return stored(method, run, *evidence, diagnostics, tuple(warnings))


def unseen_cohorts(design: Design, draws: Draws) -> Iterator[str]:
    """Warn if much of the last total is animals too young to have whelped at the last survey."""
    # The mean age of maturity, from the share mature at each age from 1.
    age = 1 + np.sum(1 - design.maturity[design.data.count_index.max()])
    varies = "pup_mortality" in design.variation or bool(design.spec.pup_mortality_covariates)
    return surveys.unseen_cohorts(design.data, draws, age, varies)
