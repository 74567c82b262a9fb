"""What the models that are sampled by NUTS do alike with their parameters and observations."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.common.names import safe_name
from sealbayes.priors.bounded import Bounded, Parameters, conflicts, prior_quantile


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


def medians(parameters: Parameters) -> Draws:
    """Return the free parameters' prior medians, under their names in a graph."""
    return {safe_name(n): prior_quantile(prior, 0.5)[0] for n, prior in free(parameters).items()}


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


def add_known(known: Mapping[str, Array], peelable: bool) -> dict[str, Any]:
    """Return what a graph takes from the observations: as `pm.Data` if a peel is to change it."""
    if not peelable:
        return dict(known)
    import pytensor.tensor as pt

    pm = compat.pymc()
    return {name: pt.specify_shape(pm.Data(name, v), v.shape) for name, v in known.items()}


def add_observed(name: str, family: Any, *arguments: Any, kept: Any, **seen: Any) -> None:
    """Add observations to the current `pm.Model`. If `kept` is data, only those where it is 1."""
    if isinstance(kept, np.ndarray):
        family(name, *arguments, **seen)
        return
    pm = compat.pymc()
    each = pm.logp(family.dist(*arguments), seen["observed"], warn_rvs=False)
    pm.Potential(name, pm.math.switch(kept > 0, each, 0.0).sum())
