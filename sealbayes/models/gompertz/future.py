"""The Gompertz model's step, from its parameters by name."""

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.dynamics import gompertz as dynamics
from sealbayes.models.base.year import Year
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.spec import CURVATURE, Spec
from sealbayes.results.protocol import Future

# An explosive draw would otherwise overflow, and spoil the quantiles.
_LARGEST_LOG = 600.0
_BEYOND_SEALS = 0.2


def slopes_by_lag(spec: Spec, draws: Mapping[str, Any]) -> list[Array]:
    """Return the coefficient of each lag from 1 to the longest, 0 where the model has none."""
    names, zeros = spec._slope_names, 0 * draws["r"]
    lags = range(1, max(names, default=1) + 1)
    return [draws[names[lag]] if lag in names else zeros for lag in lags]


def step(spec: Spec, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
    """Take one year's step in animals. `params` also holds ``ref`` and any ``max_growth``."""
    past = state if spec.lags else (state,)
    drift = sum((params[f"beta_{n}"] * year.anomalies[n] for n in spec.covariates), params["r"])
    expected, _ = dynamics.step(
        xp,
        [xp.log(animals) for animals in past],
        drift,
        slopes_by_lag(spec, params),
        params["ref"],
        year.catch,
        params.get("max_growth"),
        params.get(CURVATURE),
    )
    animals = xp.exp(xp.minimum(expected + params["sigma_process"] * year.shock, _LARGEST_LOG))
    return (animals, *past[:-1]) if spec.lags else animals


@np.errstate(divide="ignore")
def continued(design: Design, draws: Draws, known: int, rng: np.random.Generator) -> Array:
    """Return ``abundance`` predicted after its first `known` years, at the series' own catches."""
    spec, abundance = design.spec, draws["abundance"].copy()
    slopes, theta = slopes_by_lag(spec, draws), draws.get(CURVATURE)
    history = list(np.log(abundance[:, known - 1 :: -1][:, : len(slopes)]).T)
    for year in range(known, abundance.shape[1]):
        effects = zip(spec._covariate_names, design.covariates.values[year], strict=True)
        drift = draws["r"] + sum(draws[name] * z for name, z in effects)
        catch = 0.0 if design.catch is None else design.catch[year - 1]
        expected, _ = dynamics.step(np, history, drift, slopes, design.ref, catch, theta=theta)
        state = expected + draws["sigma_process"] * rng.standard_normal(len(abundance))
        history = [np.minimum(state, _LARGEST_LOG), *history[:-1]]
        abundance[:, year] = np.exp(history[0])
    return abundance


def uncapped(future: Future) -> Iterator[str]:
    """Warn of a harvest under no cap on growth, or under one that is too high to matter."""
    cap = future.max_growth
    if future.harvest is not None and (cap is None or cap > _BEYOND_SEALS):
        state = "not capped" if cap is None else "all but uncapped (0.12 is about 12%)"
        yield (
            f"Growth is {state}. The model may then refill a hunted stock faster than seals "
            "can breed, and make an unsafe harvest look safe."
        )
