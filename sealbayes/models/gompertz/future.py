"""Posterior draws run forward in NumPy."""

from collections.abc import Mapping

import numpy as np

from sealbayes.core.arrays import Array, Draws
from sealbayes.core.errors import InputError
from sealbayes.core.protocol import Paths, Take
from sealbayes.core.settings import random_stream
from sealbayes.dynamics.gompertz import step
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.spec import Spec

# An explosive draw would otherwise overflow, and spoil the quantiles.
_LARGEST_LOG = 600.0


def slopes_by_lag(spec: Spec, draws: Draws) -> list[Array]:
    """Return the coefficient of each lag from 1 to the longest, 0 where the model has none."""
    names, zeros = spec._slope_names, np.zeros_like(draws["r"])
    lags = range(1, max(names, default=1) + 1)
    return [draws[names[lag]] if lag in names else zeros for lag in lags]


@np.errstate(divide="ignore")
def simulate(
    design: Design,
    draws: Draws,
    years: int,
    take: Take,
    covariates: Mapping[str, Array],
    max_growth: float | None,
    seed: int,
) -> Paths:
    """Project each draw from its own last states; covariates not given are resampled."""
    spec, scaling, size = design.spec, design.covariates, len(draws["r"])
    for name in covariates.keys() - set(spec.covariates):
        known = ", ".join(spec.covariates) or "none"
        raise InputError(f"The fit has no covariate {name!r} (it has: {known}). Leave it out.")
    slopes = slopes_by_lag(spec, draws)
    history = list(np.log(draws["abundance"][:, : -len(slopes) - 1 : -1]).T)
    shocks, past_years = random_stream(seed, "process"), random_stream(seed, "covariates")
    abundance, capped = np.empty((size, years)), np.zeros((size, years), dtype=bool)
    for ahead in range(years):
        # A whole past year is drawn, which keeps the covariates' correlation with each other.
        z = scaling.values[past_years.integers(1, len(scaling.values), size)]
        drift = draws["r"]
        for column, name in enumerate(spec.covariates):
            if name in covariates:
                z[:, column] = (covariates[name][ahead] - scaling.mean[column]) / scaling.sd[column]
            drift = drift + draws[f"beta_{name}"] * z[:, column]
        catch = take(int(design.series.years[-1]) + ahead, np.exp(history[0]))
        expected, wanted = step(np, history, drift, slopes, design.ref, catch, max_growth)
        state = expected + draws["sigma_process"] * shocks.standard_normal(size)
        history = [np.minimum(state, _LARGEST_LOG), *history[:-1]]
        abundance[:, ahead] = np.exp(history[0])
        if max_growth is not None:
            capped[:, ahead] = wanted > max_growth
    return Paths(abundance, capped)
