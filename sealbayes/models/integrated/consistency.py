"""Refusals of options that contradict each other, or that would have no effect."""

from __future__ import annotations

from typing import Any

from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import require_number, require_whole
from sealbayes.models.integrated import sections
from sealbayes.models.integrated.observations.reader import Observed

_OF_A_TABLE = ("sheet", "where", "year", "years", "column", "fill")


def check_rates(spec: Any) -> None:
    """Check the sections of the vital rates, with all their terms."""
    rates = births, pups, adults = spec._stated_rates.values()
    ages = {
        "births.first_age": births.first_age,
        "births.prime_age": births.prime_age,
        "adult_deaths.prime_age": adults.prime_age,
    }
    for place, age in ages.items():
        if age is not None:
            require_whole(f"{place}, up to the plus group,", age, 1, spec.plus_group)
    for place, rate in zip(("births", "pup_deaths", "adult_deaths"), rates, strict=True):
        if rate.variation_from is not None and not rate.variation:
            raise InputError(f"{place}.variation_from needs variation. Add that.")
        if any(not isinstance(term, str) and term[0] == term[1] for term in rate.covariates):
            raise InputError(f"{place}.covariates mixes a covariate with itself. Name two.")
    _check_births(births)
    if pups.density_fades and pups.density != "power":
        raise InputError('pup_deaths.density_fades needs density = "power". Set that.')
    if adults.prime_age and adults.shape != "bathtub":
        raise InputError('adult_deaths.prime_age needs shape = "bathtub". Set that.')
    if spec.density_on != "all" and not any(rate.density for rate in rates):
        raise InputError("density_on acts on nothing. Give a rate a density, or drop it.")
    if births.density and (spec._start.stage == "pups") != (spec.density_on == "pups"):
        raise InputError(
            "start.stage: where crowding lowers births, pups and older animals do not tell each "
            f'other\'s number. Set it to "{spec.density_on}", as density_on is.'
        )
    _check_hazards(pups.hazards)


def _check_births(births: sections.Births) -> None:
    if births.first_age and births.maturity:
        raise InputError("births takes first_age or a table of maturity, not both: drop one.")
    if births.prime_age and births.prime_age <= (births.first_age or 1):
        raise InputError("births.prime_age leaves no younger mothers. Raise it, or drop it.")
    moves = births.covariates or births.variation or births.prime_age or births.density == "power"
    if births.response == "s-shaped" and not moves:
        raise InputError("births.response has nothing to respond to. Add a covariate, or drop it.")


def _check_hazards(hazards: Any) -> None:
    for name, hazard in hazards.items():
        if hazard.log_range[0] >= hazard.log_range[1]:
            raise InputError(f"pup_deaths.hazards.{name}.log_range must rise. Correct it.")
        if isinstance(hazard.share, float):
            require_number(f"pup_deaths.hazards.{name}.share", hazard.share, 0, 1, above=True)
    by_area = [
        name for name, hazard in hazards.items() if isinstance(hazard.share, sections.Column)
    ]
    if len(by_area) == 1:
        raise InputError(
            f"pup_deaths.hazards.{by_area[0]}.share: tables divide the pups among two or more "
            "hazards. For one alone, give a number."
        )


def check_section(spec: Any, place: str, section: Any) -> None:
    """Check a section that reads a table or picks out animals."""
    if (ages := getattr(section, "ages", None)) and ages[1] > spec.plus_group:
        raise InputError(
            f"{place}.ages reaches {ages[1]}, beyond the plus group of {spec.plus_group}. "
            "Lower it, or raise plus_group."
        )
    if spec.sexes == 1 and (getattr(section, "sex", None) or getattr(section, "by_sex", None)):
        raise InputError(f"{place} tells the sexes apart, and the model does not: set sexes = 2.")
    if region := getattr(section, "region", None):
        if not spec.regions:
            raise InputError(f"{place} has a region, and the model has none: list its regions.")
        may_be_column = isinstance(section, Observed) and section.region_may_be_column
        if spec._region_at(region) == slice(None) and not may_be_column:
            require_choice(f"{place}.region", region, spec.regions)
    if isinstance(section, sections.Selective):
        _check_selectivity(spec, place, section)
    if isinstance(section, sections.Uncertain):
        _check_errors(place, section)
    if isinstance(section, sections.Removal):
        _check_removal(place, section)
    if isinstance(section, Observed):
        section.check(spec, place)


def _check_errors(place: str, section: sections.Uncertain) -> None:
    if section.cv is not None and section.se not in (None, "none"):
        raise InputError(f"{place} takes se or cv, not both: drop one.")
    if isinstance(section.cv, float):
        require_number(f"{place}.cv (0.1 for 10%)", section.cv, 0, 2, above=True)


def _check_selectivity(spec: Any, place: str, section: sections.Selective) -> None:
    weights = section.selectivity
    if isinstance(weights, tuple) and (len(weights) != spec.plus_group + 1 or min(weights) < 0):
        raise InputError(
            f"{place}.selectivity needs a weight of at least 0 for each age from 0 to "
            f"{spec.plus_group}. Correct it."
        )
    if not (classes := spec._classes(section).any(axis=(2, 3))).any():
        raise InputError(f"{place} selects no animal. Correct its ages or selectivity.")
    low, high = section.ages or (0, spec.plus_group)
    if weights and (classes.sum() == 1 if weights == "fitted" else low == high):
        raise InputError(f"{place}.selectivity has no effect on one age. Drop it, or widen ages.")
    sd, correlation = section.selectivity_sd, section.selectivity_correlation
    for key, value in ("selectivity_sd", sd), ("selectivity_correlation", correlation):
        if value is not None and weights != "fitted":
            raise InputError(f'{place}.{key} needs selectivity = "fitted". Set that.')
    if sd is not None:
        require_number(f"{place}.selectivity_sd", sd, 0, 10, above=True)
    if correlation is not None:
        require_number(f"{place}.selectivity_correlation", correlation, 0, 1, below=True)
        if classes[1:-1].sum(axis=0).max() < 2:
            raise InputError(
                f"{place}.selectivity_correlation needs two ages between the pups and the plus "
                "group. Drop it."
            )


def _check_removal(place: str, section: sections.Removal) -> None:
    if place in ("removals.living", "removals.dead"):
        raise InputError(f"{place}: a composition has its own use for that name. Choose another.")
    if section.future is not None:
        require_number(f"{place}.future", section.future, 0)
        if section.quota:
            raise InputError(
                f"{place}.future is for a source outside the quota: set quota = false."
            )
    if isinstance(section.pup_share, float):
        require_number(f"{place}.pup_share", section.pup_share, 0, 1)
    if not section.table:
        idle = [
            key for key in _OF_A_TABLE if getattr(section, key) != getattr(sections.Removal(), key)
        ]
        if isinstance(section.pup_share, str):
            idle.append("pup_share")
        if idle:
            raise InputError(f"{place}.{idle[0]} is about a table, and there is none. Name one.")
