"""The harp model's futures: yearly variation, covariates and fleets."""

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import require_choice
from sealbayes.dynamics.harp import Feedbacks
from sealbayes.models.ages import future as forward
from sealbayes.models.covariates import future_anomalies
from sealbayes.models.harp.design import Design
from sealbayes.models.harp.hunt import FLEETS, patterns
from sealbayes.results.protocol import Future, Paths
from sealbayes.results.settings import random_stream


def simulate(design: Design, draws: Draws, future: Future) -> Paths:
    """Project each draw; covariates not given are resampled by whole past years."""
    size, scaling = len(draws["mortality"]), design.covariates
    shocks, names = random_stream(future.seed, "process"), design.spec._covariate_columns
    anomalies = future_anomalies(design.data, names, scaling, future, size, first=0)

    def life_in(ahead: int) -> Feedbacks:
        if not ahead:
            past = design.past_effects(np, {name: values.T for name, values in draws.items()})
            return design.life(draws, [effect[-1] for effect in past])
        z = np.array([np.broadcast_to(own, size) for own in next(anomalies).values()])
        deviations = {
            f"{rate}_deviation": draws[f"sigma_{rate}"] * shocks.standard_normal(size)
            for rate in design.variation
        }
        return design.life(draws, design.effects(draws | deviations, z))

    factors, pattern = design.spec.struck_and_lost, _pattern(future)
    paths = forward.simulate(design.data, factors, draws, future, life_in, pattern)
    if design.variation:
        return paths
    note = "No rate was fitted with yearly variation, so the bands leave that source of risk out."
    return paths._replace(notes=(*paths.notes, note))


def _pattern(future: Future) -> Array | None:
    """Return the shares (age, sex) of the 1+ catch under the harvest's mix of fleets."""
    fleets = future.harvest._split.fleets if future.harvest else None
    if fleets is None:
        return None
    weights = np.zeros(len(FLEETS))
    for name, weight in fleets:
        require_choice("A fleet", name, FLEETS)
        weights[FLEETS.index(name)] = weight
    return patterns()[..., 0, 0, 0] @ weights / weights.sum()
