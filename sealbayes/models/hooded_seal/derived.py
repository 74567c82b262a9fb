"""What a hooded seal study reports beside its parameters: the risks, and the paper's tables."""

import math
from collections.abc import Iterator
from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.findings import Finding
from sealbayes.dynamics.hooded_seal import CLASSES, life_of
from sealbayes.models.hooded_seal import classical, tables
from sealbayes.models.hooded_seal.classical import Hunt, Row
from sealbayes.models.hooded_seal.design import Design
from sealbayes.models.hooded_seal.spec import Spec
from sealbayes.priors.bounded import prior_quantile

CATCHES = ("sustainable_catch", "sustainable_adult_catch", "sustainable_adults_only")
_RISKS = (0.05, 0.1, 0.2, 0.5)


def derived_quantities(design: Design, draws: Draws) -> dict[str, Any]:
    """Return the keys that a fit's result gains."""
    spec, growth, rows = design.spec, draws["growth_rate"], classical_tables(design)
    inputs = [n for n in ("apparent_survival", *spec._all_priors()) if np.ptp(draws[n]) > 0]
    return {
        "first_age": design.first_age,
        "adult_catch": spec.adult_catch,
        "pup_catch": spec.pup_catch,
        "p_decline": float(np.mean(growth < 1)),
        "p_decline_unhunted": float(np.mean(draws["unhunted_growth"] < 1)),
        "catch_at_risk": [
            {"risk": risk} | {name: float(np.quantile(draws[name], risk)) for name in CATCHES}
            for risk in _RISKS
        ],
        "growth_variance_shares": {n: np.corrcoef(draws[n], growth)[0, 1] ** 2 for n in inputs},
        "classical": rows,
        "warnings": list(_gaps(rows)),
    }


def _gaps(rows: dict[str, list[Row]]) -> Iterator[str]:
    if any(math.isnan(row["growth_rate"]) for k in ("growth", "by_mortality") for row in rows[k]):
        yield Finding(
            "growth_rate_undefined",
            "A classical growth rate is blank where natural survival is not between 0 and 1, or "
            "where no steady age structure could supply a catch of the sample's ages.",
            "note",
        )


def _central(spec: Spec, name: str, usual: float) -> float:
    """Return the median of the user's prior, or else the paper's value."""
    if name not in spec.priors:
        return usual
    return float(f"{prior_quantile(spec._all_priors()[name], 0.5)[0]:.3g}")


def _trial_sizes(spec: Spec) -> list[float]:
    if spec.trial_sizes is not None:
        return list(spec.trial_sizes)
    if "breeding_females" not in spec.priors and spec._fewest < min(tables.BREEDING_FEMALES):
        return list(tables.BREEDING_FEMALES)
    return sorted(
        set(prior_quantile(spec._all_priors()["breeding_females"], 0.1, 0.5, 0.9).tolist())
    )


def classical_tables(design: Design) -> dict[str, list[Row]]:
    """Work the paper's Tables 4 to 12 through for a sample, with nothing rounded."""
    spec, sizes = design.spec, _trial_sizes(design.spec)
    shares = classical.catch_shares(design.sample, design.first_age)
    hunt = Hunt(spec.adult_catch, spec.pup_catch, shares)
    trend = _central(spec, "cohort_trend", tables.COHORT_TREND)
    juvenile = _central(spec, "juvenile_survival", tables.JUVENILE_SURVIVAL)
    total = design.trials[design.first_age]["heincke"] * trend
    survival = list(classical.survival_rows(total, hunt, sizes))
    options = dict.fromkeys([spec.juvenile_years, tables.OPTIONS["A"], tables.OPTIONS["B"]])
    # Unless told otherwise, the paper's pairing: Jacobsen's rates go with a trial mortality.
    births, other_births = spec._births(), spec._births("jacobsen")

    def case(rates: Any, size: float, adult: float, years: int) -> Row:
        return classical.growth_row(hunt, rates, size, adult, (juvenile, years), spec._youngest)

    def with_total(years: int) -> float:
        life = life_of(np, total, juvenile, years, births)
        return classical.unhunted_growth(life) if 0 < total < 1 else math.nan

    return {
        "catch_curve": [{"first_age": age} | row for age, row in design.trials.items()],
        "natural_survival": survival,
        "catch_shares": [
            {
                "age": age,
                "share": shares[age],
                "pups_per_female": births[min(age, CLASSES - 1)],
                "share_over_rate": hunt.per_pup(births)[age],
            }
            for age in range(spec._youngest, CLASSES + 1)
        ],
        "growth": [
            case(births, row["breeding_females"], row["natural_survival"], years)
            | {"total_survival_growth": with_total(years)}
            for years in options
            for row in survival
        ],
        "by_mortality": [
            {"natural_mortality": rate} | case(other_births, size, math.exp(-rate), 0)
            for rate in tables.MORTALITIES
            for size in sizes
        ],
    }
