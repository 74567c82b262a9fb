"""What a reader of a projection must be told."""

from collections.abc import Iterator, Mapping, Sequence

import numpy as np

from sealbayes.advice.projection import Scenario
from sealbayes.core.arrays import Array
from sealbayes.core.fit import Fit

# Even a steady population passes its past extremes now and then: about 1 year in n + 1.
_OUTSIDE = 0.2
_BEYOND_SEALS = 0.2


def cautions(
    fit: Fit,
    scenarios: Sequence[Scenario],
    max_growth: float | None,
    covariates: Mapping[str, Array],
) -> Iterator[str]:
    """Yield the fit's warnings, the projection's assumptions, and where it extrapolates."""
    if not fit.diagnostics.ok:
        yield "The fit did not converge, so do not rely on this projection."
    yield from fit.warnings
    last_count, last_row = fit.series.count_year[-1], fit.series.years[-1]
    if last_row > last_count:
        yield (
            f"The last count is of {last_count}, but the table runs to {last_row}, so the "
            "projection and any harvest start from there. Remove those rows to start earlier."
        )
    if scenarios[0].harvest is not None:
        yield from _harvest_assumptions(fit, max_growth)
    if max_growth is not None:
        shares = ", ".join(f"{scenario.capped:.0%} under {scenario.name}" for scenario in scenarios)
        yield f"Growth is capped at {max_growth:g} a year. Share of years that it acted: {shares}."
    yield from _extrapolation(fit, scenarios)
    for name, future in covariates.items():
        past = fit.series.covariate(name)
        if future.min() < np.nanmin(past) or future.max() > np.nanmax(past):
            yield f"The future values of {name!r} leave the range of the data."


def _harvest_assumptions(fit: Fit, max_growth: float | None) -> Iterator[str]:
    if fit.model.counted_share == 1:
        yield (
            "The counted share is 1: counts are taken as the whole population. If they are an "
            "index (pups, or animals hauled out), fit again with --counted-share."
        )
    if fit.series.catch is None:
        yield "No past catches were given, so each harvest comes on top of any past hunting."
    if max_growth is None or max_growth > _BEYOND_SEALS:
        state = "not capped" if max_growth is None else "all but uncapped (0.12 is about 12%)"
        yield (
            f"Growth is {state}. The model may then refill a hunted stock faster than seals "
            "can breed, and make an unsafe harvest look safe."
        )


def _extrapolation(fit: Fit, scenarios: Sequence[Scenario]) -> Iterator[str]:
    observed = fit.series.count / fit.model.counted_share
    smallest, largest = observed.min(), observed.max()
    sides = {
        f"below the smallest size seen ({smallest:,.0f})": lambda paths: paths < smallest,
        f"above the largest size seen ({largest:,.0f})": lambda paths: paths > largest,
    }
    for side, is_outside in sides.items():
        worst = {s.name: is_outside(s.abundance).mean(axis=0).max() for s in scenarios}
        listed = [f"{share:.0%} under {name}" for name, share in worst.items() if share > _OUTSIDE]
        if listed:
            yield (
                f"Paths leave the range of the data, where the model is untested. Share {side} "
                f"in the worst year: {', '.join(listed)}."
            )
