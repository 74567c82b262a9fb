"""The ``nuts`` method for a set of Gompertz models."""

import logging
from collections.abc import Sequence

import numpy as np

from sealbayes.core.errors import InputError
from sealbayes.core.limits import MAX_SAMPLED_MODELS, require_cells
from sealbayes.core.names import safe_name
from sealbayes.core.settings import Settings
from sealbayes.core.solution import SAMPLER_STATISTICS, Solution
from sealbayes.inference.nuts import Sampler
from sealbayes.inference.solutions import merge, stored
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.spec import Spec, switches, when_omitted

log = logging.getLogger(__name__)


def solve(
    design: Design, models: Sequence[Spec], settings: Settings, rng: np.random.Generator
) -> Solution:
    """Sample models that are all subsets of the designed one, from one compiled graph."""
    if len(models) > MAX_SAMPLED_MODELS:
        raise InputError(
            f"{len(models):,} models are too many to sample: the limit for NUTS is "
            f"{MAX_SAMPLED_MODELS}. Use fewer covariates or lags."
        )
    require_cells(len(models) * settings.total * design.series.years.size, "Models x draws x years")
    log.info("Loading PyMC.")
    from sealbayes.models.gompertz.graph import build

    names = design.spec._coefficient_names
    shared = [
        *sorted(design.beliefs.keys() & {"r", "mu", "sigma_process", "sigma_obs"}),
        "abundance",
    ]
    sampler = Sampler(build(design, switches=bool(names)), [*shared, *map(safe_name, names)])
    parts = []

    for position, (model, included) in enumerate(zip(models, switches(models, names), strict=True)):
        log.info("Sampling model %d of %d: %s", position + 1, len(models), model.name)
        data = {"included": included.astype(float)} if names else {}
        run = sampler.run(f"Model {model.name}", data, settings, rng)
        draws = {name: run.draws[name] for name in (*shared, *SAMPLER_STATISTICS)}
        draws |= {name: run.draws[safe_name(name)] for name in model._coefficient_names}
        evidence = run.evidence.log_evidence, run.evidence.error
        draws = design.derive(draws)
        parts.append(([position], stored("nuts", draws, *evidence, run.diagnostics)))
    return merge(parts, when_omitted)
