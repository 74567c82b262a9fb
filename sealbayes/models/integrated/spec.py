"""The options of `Integrated`, checked against each other before any data are read."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import (
    MAX_COVARIATES,
    MAX_SUBUNITS,
    MAX_YEARS,
    as_tuple,
    require_number,
    require_whole,
)
from sealbayes.common.names import TREND
from sealbayes.models.base.model import Model
from sealbayes.models.integrated import sections
from sealbayes.models.integrated.observations import observed
from sealbayes.models.integrated.observations.reader import Observed
from sealbayes.models.integrated.sections import SEXES, checked
from sealbayes.models.integrated.species import known_species
from sealbayes.priors.bounded import checked_priors
from sealbayes.priors.prior import PriorTable

# Each vital rate, by its word in the names of parameters, with the option that describes it.
RATES = {"births": "births", "pups": "pup_deaths", "adults": "adult_deaths"}
_MOST_AGES = 100
_USUAL = {
    "births": {"variation": "independent"},
    "pup_deaths": {"density": "capacity", "variation": "autocorrelated"},
}
_KINDS = {"births": sections.Births, "pups": sections.PupDeaths, "adults": sections.AdultDeaths}
_SECTIONS = ("start", *RATES.values(), "covariates", "removals", "observations")
_OF_A_TABLE = ("sheet", "where", "year", "years", "column", "fill")


@dataclass(frozen=True, repr=False, kw_only=True)
class Spec(Model):
    """The fields of `Integrated`, which documents them."""

    species: str | None = None
    counted: str = "pups"
    years: Sequence[int] | None = None
    plus_group: int = 10
    sexes: int = 1
    regions: Sequence[str] = ()
    start: Mapping[str, Any] | None = None
    births: Mapping[str, Any] | None = None
    pup_deaths: Mapping[str, Any] | None = None
    adult_deaths: Mapping[str, Any] | None = None
    density_on: str = "all"
    covariates: Mapping[str, Any] | None = None
    removals: Mapping[str, Any] | None = None
    timing: str = "first"
    observations: Mapping[str, Any] | None = None
    priors: Mapping[str, Any] = field(default_factory=dict)
    omit: Sequence[str] = ()
    demographic_noise: bool | None = None

    def __post_init__(self) -> None:
        self._set(
            species=self.species and known_species(self.species),
            years=checked(sections.Span | None, _frozen(self.years), "years"),
            plus_group=require_whole("plus_group", self.plus_group, 2, _MOST_AGES),
            sexes=require_whole("sexes", self.sexes, 1, 2),
            regions=checked(tuple[str, ...], _frozen(self.regions), "regions"),
            omit=as_tuple(self.omit),
            demographic_noise=checked(bool | None, self.demographic_noise, "demographic_noise"),
            priors=checked_priors(self.priors, self.priors or ()),
            **{name: _frozen(getattr(self, name)) for name in _SECTIONS},
        )
        for option in ("counted", "density_on"):
            checked(sections.Stage, getattr(self, option), option)
        require_choice("timing", self.timing, ("first", "competing"))
        if self.years and not 1 < self.years[1] - self.years[0] < MAX_YEARS:
            raise InputError(f"years must span 3 to {MAX_YEARS:,} years. Correct it.")
        names = {"_".join(region.lower().split()) for region in self.regions} - {""}
        if len(names) < len(self.regions) or len(names) > MAX_SUBUNITS:
            raise InputError(f"regions takes up to {MAX_SUBUNITS} names, each once. Correct it.")
        if self.observations and self.counted != "pups":
            raise InputError("Each of the observations says what it counts: drop counted.")
        for term in self.omit:
            require_choice("omit", term, self._all_terms)
        if len(set(self._all_terms)) < len(self._all_terms):
            raise InputError("A covariate or hazard is listed twice for one rate: list it once.")
        _check_rates(self)
        for place, section in self._sources():
            _check_section(self, place, section)

    @property
    def terms(self) -> tuple[str, ...]:
        """The responses to density and to covariates, and the trends, that the model includes."""
        return tuple(term for term in self._all_terms if term not in self.omit)

    @property
    def name(self) -> str:
        """The terms joined by ``+``, or ``none``."""
        return "+".join(self.terms) or "none"

    @property
    def density_dependent(self) -> bool:
        """Whether any vital rate answers to the size of the stock."""
        return any(rate.density for rate in self._rates.values())

    @cached_property
    def _stated_rates(self) -> dict[str, Any]:
        given = {option: getattr(self, option) for option in RATES.values()}
        given = {o: _USUAL.get(o, {}) if keys is None else keys for o, keys in given.items()}
        return {rate: checked(_KINDS[rate], given[o], o) for rate, o in RATES.items()}

    @cached_property
    def _all_terms(self) -> tuple[str, ...]:
        rates = self._stated_rates
        density = [f"density_{name}" for name, rate in rates.items() if rate.density]
        effects = [
            effect_name(name, covariate)
            for name, rate in rates.items()
            for covariate in rate.covariates
        ]
        trends = [effect_name(name, TREND) for name, rate in rates.items() if rate.trend]
        return (*density, *effects, *trends, *rates["pups"].hazards)

    @cached_property
    def _rates(self) -> dict[str, Any]:
        """The vital rates, less the terms omitted."""
        rates = {}
        for name, rate in self._stated_rates.items():
            kept = tuple(
                covariate
                for covariate in rate.covariates
                if effect_name(name, covariate) not in self.omit
            )
            density = None if f"density_{name}" in self.omit else rate.density
            trend = rate.trend and effect_name(name, TREND) not in self.omit
            rates[name] = replace(rate, covariates=kept, density=density, trend=trend)
        hazards = {
            name: hazard for name, hazard in rates["pups"].hazards.items() if name not in self.omit
        }
        return rates | {"pups": replace(rates["pups"], hazards=hazards)}

    @cached_property
    def _start(self) -> sections.Start:
        return checked(sections.Start, self.start or {}, "start")

    @cached_property
    def _removals(self) -> dict[str, sections.Removal]:
        return checked(Mapping[str, sections.Removal], self.removals or {}, "removals")

    @cached_property
    def _observed(self) -> dict[str, tuple[str, Any]]:
        return observed(self.observations or {})

    @cached_property
    def _of_rates(self) -> list[str]:
        """The covariates that act on a vital rate, in the model with all its terms."""
        rates = self._stated_rates
        used = [
            name
            for rate in rates.values()
            for covariate in rate.covariates
            for name in as_tuple(covariate)
        ]
        return used + [hazard.covariate for hazard in rates["pups"].hazards.values()]

    @cached_property
    def _drivers(self) -> dict[str, sections.Covariate]:
        """Every covariate of the model with all its terms, and where it is found."""
        used = [*self._of_rates]
        for _, section in self._observed.values():
            used += getattr(section, "covariates_of_share", ())
        stated = checked(Mapping[str, sections.Covariate], self.covariates or {}, "covariates")
        if idle := [name for name in stated if name not in used]:
            raise InputError(
                f"covariates.{idle[0]} acts on nothing. List it in the covariates of "
                f"{', '.join(RATES.values())}, or drop it."
            )
        if len(set(used)) > MAX_COVARIATES:
            raise InputError(f"A model takes up to {MAX_COVARIATES} covariates. Use fewer.")
        return {name: stated.get(name, sections.Covariate()) for name in used}

    def _sources(self) -> Iterator[tuple[str, Any]]:
        """Yield every section that reads a table or picks out animals, with its place."""
        yield from (
            (f"observations.{name}", section) for name, (_, section) in self._observed.items()
        )
        yield from ((f"removals.{name}", section) for name, section in self._removals.items())
        yield from ((f"covariates.{name}", section) for name, section in self._drivers.items())
        hazards = self._stated_rates["pups"].hazards
        further = {
            f"pup_deaths.hazards.{name}.share": hazard.share for name, hazard in hazards.items()
        }
        further |= {
            "births.maturity": self._rates["births"].maturity,
            "start.ages": self._start.ages,
        }
        yield from (
            (k, source) for k, source in further.items() if isinstance(source, sections.Source)
        )

    def _classes(self, section: Any, ages: Sequence[int] | None = None) -> Array:
        """Return 1 for the animals that a section is about, by (age, sex, region, 1)."""
        mask = np.zeros((self.plus_group + 1, self.sexes, max(len(self.regions), 1), 1))
        low, high = ages or getattr(section, "ages", None) or (0, self.plus_group)
        sex, region = getattr(section, "sex", None), self._region_at(section.region)
        mask[low : high + 1, SEXES.index(sex) if sex else slice(None), region] = 1
        if isinstance(weights := getattr(section, "selectivity", None), tuple):
            mask *= np.reshape(weights, (-1, 1, 1, 1))
        return mask

    def _region_at(self, name: str | None) -> int | slice:
        lower = [region.lower() for region in self.regions]
        return lower.index(name.lower()) if name and name.lower() in lower else slice(None)


def effect_name(rate: str, covariate: str | Sequence[str]) -> str:
    """Name the term of a covariate, or of a mix of two, in a rate."""
    return "_".join((rate, *as_tuple(covariate)))


def _frozen(value: Any) -> Any:
    """Return nested options in a form that cannot change, so that the model can be a key."""
    if isinstance(value, Mapping):
        return PriorTable({str(name): _frozen(item) for name, item in value.items()})
    if isinstance(value, np.ndarray | np.generic):
        value = value.tolist()
    return tuple(map(_frozen, value)) if isinstance(value, list | tuple) else value


def _check_rates(spec: Any) -> None:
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
        if rate.trend_from is not None and not rate.trend:
            raise InputError(f"{place}.trend_from needs trend = true. Add that.")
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
    if births.response == "s-shaped" and not (moves or births.trend):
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


def _check_section(spec: Any, place: str, section: Any) -> None:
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
        if section.under_quota:
            raise InputError(
                f"{place}.future is for a source outside the quota: set quota = false."
            )
    if isinstance(section.pup_share, float):
        require_number(f"{place}.pup_share", section.pup_share, 0, 1)
    _check_uncertain_removal(place, section)
    if not section.table:
        idle = [
            key for key in _OF_A_TABLE if getattr(section, key) != getattr(sections.Removal(), key)
        ]
        idle += [key for key in ("pup_share", "uptake") if isinstance(getattr(section, key), str)]
        if idle:
            raise InputError(f"{place}.{idle[0]} is about a table, and there is none. Name one.")


def _check_uncertain_removal(place: str, section: sections.Removal) -> None:
    given = {"table": section.table or None, "animals": section.animals}
    given["share_of_stock"] = section.share_of_stock
    if len(keys := [key for key, value in given.items() if value is not None]) > 1:
        raise InputError(f"{place} takes {keys[0]} or {keys[1]}, not both: drop one.")
    columns = section.column
    if not isinstance(columns, str) and not 2 <= len(set(columns)) == len(columns) <= 3:
        raise InputError(
            f"{place}.column is one name; or the columns [lower, upper]; or [lower, estimate, "
            "upper]. Correct it."
        )
    if section.quota and not section.is_reported:
        raise InputError(
            f"{place}: a source under the quota needs its landings, in one column of a table. "
            "Drop quota, or give those, with any range for struck_and_lost."
        )
    if section.uptake is not None and not section.under_quota:
        raise InputError(f"{place}.uptake is for a source under the quota. Drop it.")
