"""Posterior draws run forward by a model's own step."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.models.base.year import Year
from sealbayes.models.counts.takings import Takings
from sealbayes.models.covariates import future_anomalies
from sealbayes.results.protocol import Future, Paths
from sealbayes.results.settings import random_stream

if TYPE_CHECKING:
    from sealbayes.models.base.model import Model

# An explosive draw would otherwise overflow, and spoil the quantiles.
_MOST = np.exp(600.0)


@np.errstate(all="ignore")
def simulate(model: Model, series: Series, draws: Draws, future: Future) -> Paths:
    """Project each draw from its own last state. A stock that is emptied stays so."""
    size, (names, scaling) = len(draws["abundance"]), model._covariates(series)
    takings, params = Takings(series, future, size), model._params(series, draws, future)
    state, capped = model.last_state(params), np.zeros((size, future.years), bool, order="F")
    abundance, present = np.zeros((size, future.years), order="F"), model.animals(state)
    noise = [random_stream(future.seed, f"process{n or ''}") for n in range(1 + model.extra_shocks)]
    for ahead, z in enumerate(future_anomalies(series, names, scaling, future, size)):
        catch = takings.take(ahead, present)
        shocks = [np.zeros(size) if future.calm else rng.standard_normal(size) for rng in noise]
        year = Year.of(catch, names, scaling, list(z.values()), shocks)
        state = model.step(np, state, params, year)
        animals = model.animals(state)
        if np.shape(animals) != (size,):
            raise InputError(
                f"The step of {model.name} gave animals of shape {np.shape(animals)}, not one "
                f"number for each of {size} draws. For a larger state, define animals(state)."
            )
        if future.max_growth is not None and not future.calm:
            capped[:, ahead] = model._capped(animals / (present - catch), params, year)
        abundance[:, ahead] = present = np.where(catch < present, np.clip(animals, 0, _MOST), 0)
        if np.isnan(present).any():
            raise InputError(
                f"The step of {model.name} gave NaN for {series.years[-1] + ahead + 1}. Make it "
                "return a number for every draw, however small the stock."
            )
    takings.finish(present)
    notes = model._assumptions(series, draws, future)
    return Paths(abundance, takings.catch, takings.short, capped=capped, notes=tuple(notes))
