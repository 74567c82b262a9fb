"""What the models that are sampled by NUTS do alike with their parameters and observations."""

from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.common.names import safe_name
from sealbayes.priors.bounded import Bounded, Parameters, conflicts


def free(parameters: Parameters) -> dict[str, Bounded]:
    """Return the parameters that have a prior and not a fixed value."""
    return {name: prior for name, prior in parameters.items() if isinstance(prior, Bounded)}


def at_scores(parameters: Parameters, scores: Array) -> Draws:
    """Return every parameter, given standard Normal scores (parameter, draw) of the free ones."""
    rows = iter(scores)
    return {
        name: prior.at(next(rows))
        if isinstance(prior, Bounded)
        else np.full(scores.shape[1], prior)
        for name, prior in parameters.items()
    }


def with_fixed(parameters: Parameters, sampled: Draws, size: int) -> Draws:
    """Return draws of every parameter, given a sampler's draws of the free ones."""
    return {
        name: sampled[safe_name(name)] if isinstance(prior, Bounded) else np.full(size, prior)
        for name, prior in parameters.items()
    }


def conflict(
    parameters: Parameters, draws: Draws, remedy: str = "Reconsider them."
) -> Iterator[str]:
    """Warn if the data have moved any parameter further than its prior allowed for."""
    if moved := list(conflicts(parameters, draws)):
        text = f"The priors conflict with the data: {'; '.join(moved)}. {remedy}"
        yield Finding("prior_conflict", text, "caution")
