"""Beside a projection from counts: the production model's risk, and the trend model's forecast."""

import warnings
from collections.abc import Iterator

import numpy as np

from sealbayes.advice.projection import Projection
from sealbayes.advice.wording import percent
from sealbayes.common.errors import ConvergenceWarning, InputError
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future

# Of the largest past stock, which gives N30, N50 and N70; and of the last.
_LEVELS = (0.3, 0.5, 0.7)
# Two probabilities disagree by this much, or where one is small and the other this many times it.
_APART, _TIMES, _SMALL = 0.2, 4.0, 0.1
# Forecasts disagree if, this many years on, one median lies outside the other's quartiles, and
# the two are this factor apart.
_AHEAD, _FACTOR = 5, 1.25


def disagreement(projection: Projection, other: Projection) -> Iterator[str]:
    """Warn where the two give a harvest different risks of a low stock."""
    if not other.fit.diagnostics.ok:
        text = "The production model did not converge, so do not rely on its risks."
        yield Finding("not_converged", text, "serious")
    past, clauses = np.median(other.fit._draws["abundance"], axis=0), []
    sizes = sorted(level * size for level in _LEVELS for size in (past.max(), past[-1]))
    for ours, theirs in zip(projection._scenarios, other._scenarios, strict=True):
        for size in sizes if ours.catch.any() else ():
            low, high = sorted(risks := (ours.risk(size), theirs.risk(size)))
            if high - low > _APART or high > max(_TIMES * low, _SMALL):
                clauses.append(
                    f"under {ours.name}, of falling below {size:,.0f}, {percent(risks[1])} "
                    f"against this fit's {percent(risks[0])}"
                )
                break
    if clauses:
        yield Finding(
            "production_disagrees",
            f"The production model disagrees on the risk: {'; '.join(clauses)}. Set a catch by the "
            "production model, whose growth a seal's life history bounds.",
            "serious",
        )


def trend_fit(fit: Fit, series: Series, seed: int) -> Fit | None:
    """Fit the trend model to a fit's counts, quickly; or return None where that fails."""
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore", ConvergenceWarning)
            trend = (
                interface(fit.model)
                .trend_model()
                .fit(series, method="importance", draws=250, seed=seed)
            )
    except InputError:
        return None
    return trend if trend.diagnostics.ok else None


def other_trend(projection: Projection) -> Iterator[str]:
    """Warn where the trend model forecasts something else from the same counts."""
    ahead = min(projection.years.size, _AHEAD)
    if (fit := trend_fit(projection.fit, projection.fit.series, projection.seed)) is None:
        return
    paths = (
        interface(fit.model)
        .simulate(fit.series, fit._draws, Future(ahead, None, {}, None, projection.seed))
        .abundance
    )
    low, theirs, high = np.quantile(paths[:, -1], [0.25, 0.5, 0.75])
    ours = np.median(projection._scenarios[0].abundance[:, ahead - 1])
    if not min(low, theirs / _FACTOR) <= ours <= max(high, theirs * _FACTOR):
        yield Finding(
            "trend_disagrees",
            f"The trend model disagrees: for {projection.years[ahead - 1]} it forecasts about "
            f"{theirs:,.0f} animals, against this fit's {ours:,.0f}. It forecasts real counts "
            "better, so for where they are heading, fit --model trend.",
            "serious",
        )
