"""Many futures of one fit, all from the same random numbers, so that a search is smooth."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from sealbayes.advice.drivers import Drivers
from sealbayes.advice.harvest import Quota
from sealbayes.advice.projection import Harvest, Projection, Scenario
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface, scaled_counts
from sealbayes.results.protocol import Departure, DieOff, Future, HarvestRule, Paths, Split
from sealbayes.results.settings import random_stream

# A probability of 0.8 then has a simulation error of 0.0045.
PATHS = 8000
_PRECISION = 1e-3
# Even a steady population passes its past extremes now and then: about 1 year in n + 1.
_OUTSIDE = 0.2


@dataclass(frozen=True)
class Futures:
    """The draws of a fit, and what every run of them shares."""

    fit: Fit
    draws: Draws
    years: int
    max_growth: float | None
    seed: int
    drivers: Drivers
    pup_share: float | None = None
    die_off: DieOff | None = None
    # The years of catches that are kept, if not all.
    hunted_years: int | None = None
    fleets: Mapping[str, float] | None = None
    # Whether a quota is filled, though the model expects less.
    in_full: bool = False

    def testing_every_catch(self) -> Futures:
        """Return futures that run on to the count after the last of their years of catches."""
        longer = self.lasting(self.years + self.fit.series._has_last_catch)
        return replace(longer, hunted_years=self.years)

    def resampled(self, fit: Fit) -> Futures:
        """Return the same futures of a fit's draws, repeated or thinned to `PATHS`."""
        rows = random_stream(self.seed, "paths").permutation(len(fit._draws["abundance"]))[:PATHS]
        rows = np.tile(rows, -(-PATHS // rows.size))
        return replace(self, fit=fit, draws={name: v[rows] for name, v in fit._draws.items()})

    def some(self, rows: Array | slice) -> Futures:
        """Return the futures of some of the draws."""
        return replace(self, draws={name: values[rows] for name, values in self.draws.items()})

    def quota(self, animals: float) -> Quota:
        """Return a constant catch, divided as the advice asks."""
        return Quota(animals, pup_share=self.pup_share, fleets=self.fleets)

    @property
    def split(self) -> Split:
        """That division."""
        return self.quota(0)._split

    def paths(self, harvest: Harvest | None) -> Paths:
        """Run every draw under a harvest."""
        if harvest is None:
            return self.run(None)
        first = self.fit.series.first_open_year
        harvest._require_years(range(first, first + self.years))
        return self.run(harvest._started(self.seed))

    def run(self, rule: HarvestRule | None, departure: Departure | None = None) -> Paths:
        """Run every draw under a harvest that is ready to start."""
        given, past, _ = self.drivers
        future = Future(
            self.years,
            rule,
            given,
            self.max_growth,
            self.seed,
            past,
            False,
            self.die_off,
            departure,
            self.in_full,
        )
        paths, kept = (
            interface(self.fit.model).simulate(self.fit.series, self.draws, future),
            slice(self.hunted_years),
        )
        return paths._replace(catch=paths.catch[:, kept], short=paths.short[:, kept])

    def projection(
        self,
        scenarios: Sequence[Scenario],
        notes: Iterable[str],
        listed: bool = True,
        first: Iterable[str] = (),
    ) -> Projection:
        """Gather scenarios. Their own warnings come after `first`, and before the `notes`."""
        fit, ahead = self.fit, np.arange(self.years)
        of_scenarios = _warnings(fit, scenarios, self.max_growth, self.drivers)
        return Projection(
            fit=fit,
            years=fit.series.years[-1] + 1 + ahead,
            catch_years=fit.series.first_open_year + ahead[: self.hunted_years],
            max_growth=self.max_growth,
            seed=self.seed,
            warnings=tuple(dict.fromkeys([*first, *of_scenarios, *notes])),
            _scenarios=tuple(scenarios),
            _listed=listed,
            die_off=self.die_off,
            _draws=self.draws,
        )

    def lasting(self, years: int) -> Futures:
        """Return the same futures over another horizon."""
        return replace(self, years=years, drivers=self.drivers.lasting(years), hunted_years=None)


def largest(margin: Callable[[float], float], guess: float, most: float = np.inf) -> float | None:
    """Return the largest harvest whose margin is not negative, or None if not even zero's is."""
    low, at_low, high = 0.0, margin(0.0), min(guess, most)
    if at_low < 0:
        return None
    while (at_high := margin(high)) >= 0:
        if high == most:
            return most
        low, at_low, high = high, at_high, min(3 * high, most)
    first_width, is_slow = high - low, False
    while (width := high - low) > (precision := _PRECISION * max(low, guess / 100)):
        # The secant's root, pushed towards the middle so that both ends close in.
        middle, root = low + width / 2, low + width * at_low / (at_low - at_high)
        push = max(0.2 * width**2 / first_width, 0.45 * precision)
        tried = middle if is_slow else root + float(np.clip(middle - root, -push, push))
        if (found := margin(tried)) >= 0:
            low, at_low = tried, found
        else:
            high, at_high = tried, found
        is_slow = high - low > 0.8 * width
    return low


def _warnings(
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
