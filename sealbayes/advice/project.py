"""Posterior-predictive projection under harvest."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, Literal, TypeGuard

from sealbayes.advice.basis import BASES, basis_of, screened
from sealbayes.advice.drivers import Drivers, checked_years
from sealbayes.advice.futures import Futures
from sealbayes.advice.harvest import Schedule
from sealbayes.advice.names import told_apart
from sealbayes.advice.projection import Harvest, Projection, Scenario
from sealbayes.advice.second_opinion import disagreement, other_trend
from sealbayes.common import defaults
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_HORIZON, require_cells, require_number, require_whole
from sealbayes.data.series import Series
from sealbayes.inference.averaging import announce
from sealbayes.results.base import BaseFit
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.popan_fit import NO_PROJECTION, PopanFit
from sealbayes.results.protocol import DieOff
from sealbayes.results.settings import resolve_seed


def project(
    fit: Fit | Estimate,
    years: int | None = None,
    harvest: Harvest | Sequence[Harvest] | None = None,
    *,
    covariates: Any = None,
    covariate_years: Sequence[int] | None = None,
    max_growth: float | Literal["auto"] | None = "auto",
    die_off: DieOff | None = None,
    seed: int | None = None,
) -> Projection:
    """Simulate the population's future, once for each posterior draw.

    The paths carry the uncertainty in parameters, model, last state and future process noise.
    All scenarios share the same random numbers, so they differ by their harvest alone.
    Under a harvest, a Gompertz fit's projection holds the production model's beside its own, and so
    does a trend fit's. A Gompertz fit's plain forecast says if the trend model disagrees.

    Parameters
    ----------
    fit
        A fit or a model set, live or loaded; or an ICES fit by ``map``, by the delta method.
    years
        How many years after the data: 15, or the length of a schedule.
    harvest
        A `Quota`, `Rate`, `Schedule` or `ControlRule`, or a list of them. None is a plain
        forecast. The first catch falls in the first year whose catch is not in the data.
    covariates
        Future values in the units of the data: a table (path or DataFrame) with a ``year``
        column, or by name a number or one value a year. Any not given are resampled from the
        past years.
    covariate_years
        The first and last of the past years to resample from; by default all.
    max_growth
        The cap on expected yearly growth in log abundance; None lifts it. ``"auto"`` is 0.12
        under any harvest, a quota of zero included, and no cap in a plain forecast. That is for
        the Gompertz model. The production model needs none, but a number caps its ``rmax``.
    die_off
        A `DieOff` that may strike in any year.
    seed
        By default the fit's own, so a saved and reloaded fit projects identically.

    Returns
    -------
    Projection
        Bands, risks, catches and warnings.
    """
    fit = projectable(fit, "project")
    harvests = _harvests(harvest)
    if years is None:
        years = next((len(h.catches) for h in harvests if isinstance(h, Schedule)), defaults.YEARS)
    years = require_whole("years", years, 1, MAX_HORIZON)
    require_cells(fit._settings.total * years * len(harvests), "Draws x years x scenarios")
    cap = cap_for(fit, max_growth, hunted=harvest is not None)
    seed = fit.seed if seed is None else resolve_seed(seed)
    drivers = Drivers.of(fit, years, covariates, covariate_years)
    is_list = not isinstance(harvest, Harvest | None)
    futures = Futures(fit, fit._draws, years, cap, seed, drivers, die_off=checked_die_off(die_off))
    projection, traits = _projected(futures, harvests, is_list), interface(fit.model)
    announce(fit.diagnostics)
    if not any(s.catch.any() for s in projection._scenarios):
        is_plain = (
            traits.needs_growth_cap and fit.series._is_plain and not (die_off or drivers.given)
        )
        return _warned(projection, other_trend(projection)) if is_plain else projection
    if traits.advises_itself and not traits.needs_growth_cap:
        return projection
    if any(one and one._split.stages for one in harvests):
        # The production model has one stock, and so no population to aim a hunt at.
        return projection
    basis = basis_of(fit, "production")
    if basis.failure:
        said = (
            f"The production model could not be fitted, so this risk stands alone. {basis.failure}"
        )
        return _warned(projection, [Finding("no_production_model", said)])
    cap = cap_for(basis.fit, max_growth, hunted=True)
    futures = replace(futures, fit=basis.fit, draws=basis.fit._draws, max_growth=cap)
    other = _projected(futures, harvests, is_list)
    return replace(_warned(projection, disagreement(projection, other)), production=other)


def _warned(projection: Projection, warnings: Iterable[str]) -> Projection:
    """Put these warnings before those that a projection has."""
    return replace(projection, warnings=(*warnings, *projection.warnings))


def _projected(futures: Futures, harvests: Sequence[Harvest | None], is_list: bool) -> Projection:
    fit, scenarios, notes = futures.fit, [], [*futures.drivers.notes]
    notes += futures.drivers.assumptions(fit) if any(one is not None for one in harvests) else ()
    names = ["forecast" if one is None else str(one) for one in harvests]
    for one, label in zip(harvests, told_apart(harvests, names), strict=True):
        paths = futures.paths(one)
        scenarios.append(Scenario.of(label, one, paths))
        notes += paths.notes
    notes += _about_the_last_catch(fit.series, scenarios)
    return futures.projection(scenarios, notes, is_list, first=screened(fit).warnings)


def _about_the_last_catch(series: Series, scenarios: Sequence[Scenario]) -> Iterator[Finding]:
    """Warn of a catch that follows the last projected count, and so has no effect."""
    hunted = [scenario for scenario in scenarios if scenario.catch[:, -1].any()]
    if not (series._has_last_catch and hunted):
        return
    year = series.first_open_year + hunted[0].catch.shape[1] - 1
    text = f"The catch of {year} follows the last projected count, so it changes no stock or risk."
    if any(isinstance(scenario.harvest, Schedule) for scenario in hunted):
        text += " To see its effect, end the schedule with one more year, of 0."
        yield Finding("last_catch_untested", text, "serious")
    else:
        yield Finding("last_catch_untested", f"{text} To see its effect, project a year more.")


def is_projectable(fit: BaseFit) -> TypeGuard[Fit | Estimate]:
    """Tell whether a fit has a step, and draws or a mode from which to make them."""
    has_draws = isinstance(fit, Fit) or interface(fit.model).with_draws(fit) is not None
    return has_draws and interface(fit.model).has_step


def projectable(fit: Any, job: str) -> Fit:
    """Return a fit with draws: itself, or for a mode the draws of its approximation."""
    if isinstance(fit, PopanFit):
        raise InputError(NO_PROJECTION)
    if isinstance(fit, Estimate):
        if (stand_in := interface(fit.model).with_draws(fit)) is None:
            raise InputError(
                f"A fit by {fit.method} has no posterior to project. Fit again with method auto."
            )
        return stand_in
    if not isinstance(fit, Fit):
        raise InputError(f"{job} takes a fit or a model set, not {type(fit).__name__}.")
    return fit


def cap_for(fit: Fit, max_growth: Any, hunted: bool) -> float | None:
    """Return the cap on a fit's growth, which a model with a life history does not take."""
    cap = growth_cap(max_growth, hunted and interface(fit.model).needs_growth_cap)
    if cap is not None and not interface(fit.model).takes_growth_cap:
        raise InputError(
            "Only the Gompertz and production models take a cap on growth: leave max_growth out."
        )
    return cap


def require_future_options(given: Mapping[str, Any]) -> None:
    """Refuse faulty values of the options on the future that `advise` and `evaluate` share."""
    growth_cap(given["max_growth"], hunted=True)
    checked_die_off(given["die_off"])
    checked_years(given["covariate_years"])
    require_choice("basis", given["basis"] or BASES[0], BASES)


def checked_die_off(given: Any) -> DieOff | None:
    """Read the option `die_off`: as it is, or from its two numbers."""
    if isinstance(given, DieOff | None):
        return given
    if not isinstance(given, list | tuple) or len(given) != 2:
        raise InputError("A die-off is a yearly chance and the share killed, such as 0.07,0.5.")
    return DieOff(*given)


def growth_cap(max_growth: Any, hunted: bool) -> float | None:
    """Settle the `max_growth` option."""
    if max_growth == "auto":
        return defaults.MAX_GROWTH if hunted else None
    if max_growth in (None, "none", math.inf):
        return None
    return require_number("max_growth (0.12 for about 12% a year)", max_growth, 0)


def _harvests(harvest: Any) -> list[Harvest | None]:
    if isinstance(harvest, Harvest | None):
        return [harvest]
    listed = list(harvest) if isinstance(harvest, Iterable) else []
    if not listed or not all(isinstance(item, Harvest) for item in listed):
        raise InputError(
            "harvest must be a Quota, Rate or Schedule, a ControlRule, or a list of them. "
            "For no catch in a list, use Quota(0)."
        )
    return listed
