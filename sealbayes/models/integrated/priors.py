"""The parameters of an integrated model's life history, with their default priors."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.names import TREND
from sealbayes.models.ages.table import (
    ABOVE_ZERO,
    ANY,
    EFFECT,
    FROM_ZERO,
    SHARE,
    STANDARD,
    SURVIVAL,
    UNIFORM,
    WEIGHT,
    Latent,
    Range,
    Table,
)
from sealbayes.models.integrated.spec import RATES, Spec, effect_name
from sealbayes.models.integrated.species import life_history
from sealbayes.priors.prior import Prior

_YEARLY_SD = {"births": 0.5, "pups": 0.5, "adults": 0.3}
# Of a random walk's steps, which add up.
_STEP_SD = {"births": 0.2, "pups": 0.15, "adults": 0.1}
_GAMMA_2_MEDIAN = 1.678
_SHAPE = Prior("LogNormal", mu=math.log(2.39), sigma=0.6)


def by_region(spec: Spec, name: str) -> list[str]:
    """Name a parameter of which each region has its own."""
    return [f"{name}_{'_'.join(region.lower().split())}" for region in spec.regions] or [name]


def _ceiling(median: float) -> Prior:
    """Return a prior that reaches from a third of its median to seven times it.

    Its lower tail is short. With a long one, any collapse could be read as crowding in a stock that
    began at ten times its capacity.
    """
    return Prior("InverseGamma", alpha=2, beta=_GAMMA_2_MEDIAN * median)


def add_life_history(
    table: Table, spec: Spec, years: Array, sizes: Mapping[str, Array], births_observed: bool
) -> None:
    """Add the parameters of the vital rates to `table`.

    `sizes` are rough ones (year, region) of each stage, from the counts.
    """
    usual = life_history(spec.species)
    _add_births(table, spec, usual)
    _add_deaths(table, spec, usual)
    table.usual_size = np.median(sizes[spec.density_on], axis=0)[:, None]
    greatest, first = sizes[spec.density_on].max(axis=0), sizes[spec._start.stage][0]

    def add_sizes(name: str, values: Array, about: Callable[[float], Prior]) -> None:
        for regional, value in zip(by_region(spec, name), values, strict=True):
            table.add(regional, about(float(value)), typical=value)
            table.sizes.append(regional)

    add_sizes("initial_size", first, lambda size: Prior("LogNormal", mu=math.log(size), sigma=1.5))
    if any(rate.density == "capacity" for rate in spec._rates.values()):
        add_sizes("capacity", 1.5 * greatest, _ceiling)
    for name, rate in spec._rates.items():
        if rate.density == "power":
            add_sizes(f"density_size_{name}", 1.5 * greatest, _ceiling)
        if rate.density:
            table.add(f"theta_{name}", _SHAPE, typical=2.0)
        for covariate in rate.covariates:
            table.add(f"beta_{effect_name(name, covariate)}", EFFECT, ANY, 0.1)
            if not isinstance(covariate, str):
                table.add(f"mix_{effect_name(name, covariate)}", UNIFORM, WEIGHT)
        if rate.trend:
            table.add(f"beta_{effect_name(name, TREND)}", EFFECT, ANY, 0.0)
        _add_variation(table, spec, name, years, births_observed)


def _add_variation(
    table: Table, spec: Spec, name: str, years: Array, births_observed: bool
) -> None:
    """Add the yearly shocks of one vital rate, with their SD and autocorrelation."""
    rate = spec._rates[name]
    is_default = name == "births" and spec.births is None and "sigma_births" not in table.given
    if is_default and not births_observed:
        # Counts cannot tell a poor year for births from a low count, so their error has both.
        table.add("sigma_births", 0.0, FROM_ZERO)
    elif rate.variation:
        sd = (_STEP_SD if rate.walks else _YEARLY_SD)[name]
        table.add(f"sigma_{name}", Prior("HalfNormal", sigma=sd), FROM_ZERO)
        if not (steps := varying(rate, name, years).sum()):
            raise InputError(f"{RATES[name]}.variation_from leaves no year to vary. Lower it.")
        table.add_latent(f"shock_{name}", Latent(np.zeros(steps)))
        table.scales[f"sigma_{name}"] = f"shock_{name}"
    if rate.variation == "autocorrelated":
        table.add(f"rho_{name}", Prior("Beta", alpha=3, beta=2), Range(-1, 1))


def varying(rate: Any, name: str, years: Array) -> Array:
    """Tell which years' steps have a shock. A step holds its year's deaths and the next births."""
    acts_in = years + (name == "births")
    return (acts_in >= (rate.variation_from or 0)) & (years < years[-1])


def _add_births(table: Table, spec: Spec, usual: Mapping[str, Prior]) -> None:
    births = spec._rates["births"]
    if births.response == "s-shaped":
        table.add("birth_rate", usual["birth_rate"], SHARE, 0.85)
        table.add("birth_floor", UNIFORM, WEIGHT, 0.8)
        if births.covariates:
            table.add("birth_midpoint", Prior("Normal", mu=0, sigma=2), ANY)
    else:
        table.one_of(usual["birth_rate"], birth_rate=(SHARE, 0.85), birth_logit=(ANY, 2.0))
    if not (births.first_age or births.maturity):
        table.add("age_at_first_birth", usual["age_at_first_birth"], Range(1, spec.plus_group))
    if births.prime_age:
        table.add("birth_age_effect", Prior("HalfNormal", sigma=0.3), FROM_ZERO)
    table.add("newborn_survival", None, SHARE)
    if spec.sexes == 1:
        table.add("animals_per_female", usual.get("animals_per_female"), Range(1))


def _add_deaths(table: Table, spec: Spec, usual: Mapping[str, Prior]) -> None:
    pups, adults = spec._rates["pups"], spec._rates["adults"]
    table.one_of(
        usual["adult_survival"],
        adult_survival=(SURVIVAL, 0.94),
        adult_mortality=(ABOVE_ZERO, 0.07),
        adult_log_mortality=(ANY, -3.2),
    )
    # A bathtub reaches to the pups, unless they are given a prior of their own.
    table.one_of(
        None if adults.shape == "bathtub" else usual["pup_survival"],
        pup_survival=(SURVIVAL, 0.7),
        pup_mortality=(ABOVE_ZERO, 0.35),
        pup_survival_ratio=(SHARE, 0.75),
    )
    if adults.shape == "bathtub":
        table.add("young_slope", Prior("HalfNormal", sigma=0.3), FROM_ZERO, 0.15)
    if adults.shape == "bathtub" and adults.safest_age < spec.plus_group:
        table.add("old_slope", Prior("HalfNormal", sigma=0.005), FROM_ZERO, 0.001)
    if adults.shape == "interpolated":
        table.add("juvenile_shape", UNIFORM)
    if spec.sexes == 2:
        table.add("male_pup_excess", Prior("Normal", mu=0, sigma=0.2), ANY)
        table.add("male_adult_excess", Prior("Normal", mu=0.4, sigma=0.4), ANY)
    if pups.density and pups.density_fades:
        table.add("density_fade", Prior("LogNormal", mu=0, sigma=0.7), FROM_ZERO)
    for name in pups.hazards:
        table.add(f"level_{name}", STANDARD.uncut, ANY)
        table.add(f"slope_{name}", Prior("TruncatedNormal", mu=4, sigma=2, lower=0), FROM_ZERO)
