"""Posterior draws run forward in NumPy."""

from collections.abc import Iterator

import numpy as np

from sealbayes.core.arrays import Array, Draws
from sealbayes.core.protocol import Future, Paths
from sealbayes.core.settings import random_stream
from sealbayes.dynamics.gompertz import step
from sealbayes.models.counts.takings import Takings, assumptions
from sealbayes.models.covariates import future_anomalies
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.spec import CURVATURE, Spec

# An explosive draw would otherwise overflow, and spoil the quantiles.
_LARGEST_LOG = 600.0
_BEYOND_SEALS = 0.2


def slopes_by_lag(spec: Spec, draws: Draws) -> list[Array]:
    """Return the coefficient of each lag from 1 to the longest, 0 where the model has none."""
    names, zeros = spec._slope_names, np.zeros_like(draws["r"])
    lags = range(1, max(names, default=1) + 1)
    return [draws[names[lag]] if lag in names else zeros for lag in lags]


@np.errstate(divide="ignore")
def simulate(design: Design, draws: Draws, future: Future) -> Paths:
    """Project each draw from its own last states; covariates not given are resampled."""
    spec, size = design.spec, len(draws["r"])
    series, max_growth, shape = design.series, future.max_growth, (size, future.years)
    takings = Takings(series, future, size)
    # Filled a year at a time, so stored by year.
    abundance, capped = np.zeros(shape, order="F"), np.zeros(shape, bool, order="F")
    slopes, theta = slopes_by_lag(spec, draws), draws.get(CURVATURE)
    history = list(np.log(draws["abundance"][:, : -len(slopes) - 1 : -1]).T)
    shocks, noisy = random_stream(future.seed, "process"), draws["sigma_process"].any()
    present = np.exp(history[0])
    anomalies = future_anomalies(series, spec.covariates, design.covariates, future, size)
    for ahead, z in enumerate(anomalies):
        catch = takings.take(ahead, present)
        drift = sum((draws[f"beta_{name}"] * z[name] for name in z), draws["r"])
        state, wanted = step(np, history, drift, slopes, design.ref, catch, max_growth, theta)
        if noisy:
            state += draws["sigma_process"] * shocks.standard_normal(size)
        history = [np.minimum(state, _LARGEST_LOG), *history[:-1]]
        abundance[:, ahead] = present = np.exp(history[0])
        if max_growth is not None:
            capped[:, ahead] = wanted > max_growth
    takings.finish(present)
    notes = tuple(_assumptions(design, future))
    return Paths(abundance, takings.catch, takings.short, capped=capped, notes=notes)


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
        expected, _ = step(np, history, drift, slopes, design.ref, catch, theta=theta)
        state = expected + draws["sigma_process"] * rng.standard_normal(len(abundance))
        history = [np.minimum(state, _LARGEST_LOG), *history[:-1]]
        abundance[:, year] = np.exp(history[0])
    return abundance


def _assumptions(design: Design, future: Future) -> Iterator[str]:
    yield from assumptions(design.series, future, design.spec.counted_share == 1)
    uncapped = future.max_growth is None
    if future.harvest is not None and (uncapped or (future.max_growth or 0) > _BEYOND_SEALS):
        state = "not capped" if uncapped else "all but uncapped (0.12 is about 12%)"
        yield (
            f"Growth is {state}. The model may then refill a hunted stock faster than seals "
            "can breed, and make an unsafe harvest look safe."
        )
