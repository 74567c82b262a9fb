"""Posterior draws run forward by a model's own step."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sealbayes.core.arrays import Draws
from sealbayes.core.errors import InputError
from sealbayes.core.protocol import Future, Paths
from sealbayes.core.series import Series
from sealbayes.core.settings import random_stream
from sealbayes.models.base.year import Year
from sealbayes.models.counts.takings import Takings, assumptions
from sealbayes.models.covariates import future_anomalies

if TYPE_CHECKING:
    from sealbayes.models.base.model import Model


@np.errstate(all="ignore")
def simulate(model: Model, series: Series, draws: Draws, future: Future) -> Paths:
    """Project each draw from its own last state. A stock that is emptied stays so."""
    size, (names, scaling) = len(draws["abundance"]), model._covariates(series)
    takings, state = Takings(series, future, size), model.last_state(draws)
    abundance, present = np.zeros((size, future.years), order="F"), model.animals(state)
    noise = [random_stream(future.seed, f"process{n or ''}") for n in range(1 + model.extra_shocks)]
    for ahead, z in enumerate(future_anomalies(series, names, scaling, future, size)):
        catch = takings.take(ahead, present)
        shocks = [np.zeros(size) if future.calm else rng.standard_normal(size) for rng in noise]
        values = {n: scaling.mean[at] + scaling.sd[at] * z[n] for at, n in enumerate(names)}
        state = model.step(np, state, draws, Year(catch, shocks[0], values, z, shocks[1:]))
        animals = model.animals(state)
        if np.shape(animals) != (size,):
            raise InputError(
                f"The step of {model.name} gave animals of shape {np.shape(animals)}, not one "
                f"number for each of {size} draws. For a larger state, define animals(state)."
            )
        abundance[:, ahead] = present = np.where(catch < present, np.maximum(animals, 0), 0)
        if np.isnan(present).any():
            raise InputError(
                f"The step of {model.name} gave NaN for {series.years[-1] + ahead + 1}. Make it "
                "return a number for every draw, however small the stock."
            )
    takings.finish(present)
    notes = assumptions(series, future, getattr(model, "counted_share", None) == 1)
    return Paths(abundance, takings.catch, takings.short, notes=tuple(notes))
