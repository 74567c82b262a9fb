"""What given vital rates imply: the equilibrium, fertility, and simulated counts."""

from __future__ import annotations

import math
from collections.abc import Mapping, Sequence
from numbers import Real
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.two_sex import LEAST_SOFTNESS, Mating, Rates
from sealbayes.models.two_sex import process
from sealbayes.models.two_sex.design import SUBADULTS
from sealbayes.models.two_sex.spec import (
    GENERALISED,
    MATINGS,
    PROCESS_SDS,
    STAND_INS,
    VALDES_HAREM_SIZE,
    Spec,
    confined,
)

# Ferrari, Lewis and Campagna's Table 1, whose first two labels are swapped in print.
TABLE_1 = {
    "natality": 0.943,
    "mating_exponent": -4.030,
    "female_survival": 0.783,
    "male_survival": 0.556,
    "subadult_expansion": 4.646,
    **dict(zip(PROCESS_SDS, map(math.sqrt, (0.00009, 0.00072, 0.02939, 0.00102)), strict=True)),
}
VITAL = ("natality", "mating_exponent", "female_survival", "male_survival")


def with_exponent(exponent: Any) -> Mating:
    """Return the generalised mean of any exponent, the infinite ones included."""
    if not isinstance(exponent, Real) or math.isnan(exponent):
        raise InputError(f"mating_exponent must be a number or infinite, not {exponent!r}.")
    return Mating(
        1.0 if float(exponent) > 0 else -1.0, 1 / max(abs(float(exponent)), LEAST_SOFTNESS)
    )


def settled(
    spec: Spec, given: Mapping[str, Any], known: Sequence[str]
) -> tuple[dict[str, float], Rates, float]:
    """Return the values, from those given, then the model's fixed ones, then Table 1."""
    known = [name for name in known if name != "mating_exponent" or spec.mating == GENERALISED]
    if idle := given.keys() - set(known):
        raise InputError(
            f"{min(idle)!r} plays no part here. The values that do: {', '.join(known)}."
        )
    fixed = {name: value for name, value in spec.priors.items() if isinstance(value, float)}
    if proxies := fixed.keys() & set(STAND_INS.values()):
        raise InputError(
            f"Here {min(proxies)} cannot stand in for a vital rate. Fix that rate itself."
        )
    values = TABLE_1 | fixed | dict(given)
    mating = (
        with_exponent(values["mating_exponent"])
        if spec.mating == GENERALISED
        else MATINGS[spec.mating]
    )
    for name in (name for name in known if name != "mating_exponent"):
        values[name] = require_number(name, values[name], 0)
        if name not in PROCESS_SDS:
            confined(name, values[name])
    if isinstance(spec.harem_size, tuple):
        raise InputError("This is for one population: give the model one harem_size.")
    rates = Rates(values["natality"], mating, values["female_survival"], values["male_survival"])
    return values, rates, spec.harem_size or VALDES_HAREM_SIZE


def equilibrium(spec: Spec, given: Mapping[str, Any]) -> dict[str, Any]:
    """Return the growth rates, the structure, and which sex limits."""
    (_, rates, harem), cycle = settled(spec, given, VITAL), spec._cycle
    growth = dynamics.growth_rate(cycle, rates, harem)
    young_females, females, young_males, males = dynamics.per_pup(np, cycle, rates, growth)
    critical = dynamics.critical_harem_size(cycle, rates)
    found = {"growth_rate": growth}
    for name in ("female-only", "male-only"):
        alone = dynamics.growth_rate(cycle, rates._replace(mating=MATINGS[name]), harem)
        found[f"{name.replace('-', '_')}_growth_rate"] = alone
    found |= {"adult_sex_ratio": females / males, "critical_harem_size": critical}
    found |= {"male_maturation": cycle.maturation(growth), "subadult_females": young_females}
    found |= dict(zip(SEX_STAGES[1:], (females, young_males, males), strict=True))
    return {name: float(value) for name, value in found.items()} | {
        "limiting_sex": "male" if rates.mating.is_male_limited(harem, critical) else "female"
    }


def fertility(mating: Mating, harem: float, ratios: Array, anchor: tuple[float, float]) -> Array:
    """Return pups a female at each sex ratio, on the curve through (sex ratio, fertility)."""
    return (
        anchor[1]
        * mating.matings(np, 1.0, harem / ratios)
        / mating.matings(np, 1.0, harem / anchor[0])
    )


def simulate(
    spec: Spec, given: Mapping[str, Any], years: int, pups: float, rng: np.random.Generator
) -> Array:
    """Return counts ashore (year, stage) with the paper's errors, from the equilibrium."""
    (values, rates, harem), cycle = settled(spec, given, list(TABLE_1)), spec._cycle
    growth = dynamics.growth_rate(cycle, rates, harem)
    state = pups * np.array(
        [*growth ** -np.arange(cycle.lags), *dynamics.per_pup(np, cycle, rates, growth)]
    )
    sd, counts = np.array([values[name] for name in PROCESS_SDS]), np.empty((years, 4))
    for year in range(years):
        expected = dynamics.expected(np, cycle, rates, cycle.maturation(growth), harem, state)
        counts[year] = process.realised(expected, sd * rng.standard_normal(4))
        state = dynamics.advance(np, cycle, state, counts[year])
    counts[:, SUBADULTS] /= values["subadult_expansion"]
    return counts
