"""The warnings of a projection."""

from collections.abc import Iterator, Sequence

import numpy as np

from sealbayes.advice.drivers import Drivers
from sealbayes.advice.projection import Scenario
from sealbayes.common.findings import Finding
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface, scaled_counts

# Even a steady population passes its past extremes now and then: about 1 year in n + 1.
_OUTSIDE = 0.2


def projection_warnings(
    fit: Fit,
    scenarios: Sequence[Scenario],
    max_growth: float | None,
    drivers: Drivers,
) -> Iterator[str]:
    """Yield the fit's warnings, how often the cap acted, and where the paths extrapolate."""
    if not fit.diagnostics.ok:
        yield Finding(
            "not_converged",
            "The fit did not converge, so do not rely on this projection.",
            "serious",
        )
    yield from fit.warnings
    if max_growth is not None and interface(fit.model).needs_growth_cap:
        shares = "; ".join(f"{scenario.capped:.0%} under {scenario.name}" for scenario in scenarios)
        yield Finding(
            "growth_capped",
            f"Growth is capped at {max_growth:g} a year. Share of years that it acted: {shares}.",
        )
    if fit.series.years.size > 1:
        yield from _extrapolation(fit, scenarios)
    for name in drivers.beyond_the_data(fit):
        yield Finding(
            "covariate_beyond_data", f"The future values of {name!r} leave the range of the data."
        )


def _extrapolation(fit: Fit, scenarios: Sequence[Scenario]) -> Iterator[str]:
    seen = scaled_counts(fit, "all")
    observed = np.median(fit._draws["abundance"], axis=0) if seen is None else seen.animals
    smallest, largest = observed.min(), observed.max()
    # A fitted size is rounded to three digits at most; a count is quoted as it is.
    low, high = (x if seen else float(f"{x:.3g}") for x in (smallest, largest))
    sides = {
        f"below the smallest size seen ({low:,.0f})": lambda paths: paths < smallest,
        f"above the largest size seen ({high:,.0f})": lambda paths: paths > largest,
    }
    for side, is_outside in sides.items():
        worst = {s.name: is_outside(s.abundance).mean(axis=0).max() for s in scenarios}
        listed = [f"{share:.0%} under {name}" for name, share in worst.items() if share > _OUTSIDE]
        if listed:
            yield Finding(
                "extrapolation",
                f"Paths leave the range of the data, where the model is untested. Share {side} "
                f"in the worst year: {'; '.join(listed)}.",
            )
