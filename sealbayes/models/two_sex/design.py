"""The two-sex model joined to a table of counts."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.stage_counts import StageCounts, with_scored
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.two_sex import LEAST_SOFTNESS, Cycle, Mating, Rates
from sealbayes.models.two_sex import spec as options
from sealbayes.models.two_sex.spec import COUNTING_SDS, GENERALISED, MATINGS, STAND_INS, Spec
from sealbayes.priors.bounded import Bounded

PUPS, FEMALES, SUBADULTS, MALES = range(4)
MIN_PREDICTED_YEARS = 5
# Each stage for one pup, ashore, at Peninsula Valdes: a rough guide where a stage has no count.
USUAL_STRUCTURE = np.array([1.0, 0.9, 0.07, 0.08])
# In logs: the prior SD of the first year's stages, and of the pups born in the years before it.
FIRST_SD, EARLIER_SD = 1.0, 0.2
# The draws that say which mating function each one has.
MATING_DRAWS = ("_mating_side", "_mating_softness", "_mating_one_sex")


def counts_of(data: StageCounts) -> Array:
    """Return the counts as (stage, year, subunit)."""
    return np.array([data._grid(stage) for stage in SEX_STAGES])


def form_of(spec: Spec, data: StageCounts) -> str:
    """Resolve ``auto``: the paper's form, unless a count is missing."""
    if spec.form != "auto":
        return spec.form
    return "state-space" if np.isnan(counts_of(data)).any() else "process"


def past_states(cycle: Cycle, stages: Array) -> Array:
    """Return the state of each year (row, year, ...) from its stages; NaN where lags reach back."""
    state, states = np.full((cycle.lags + 4, *stages.shape[2:]), np.nan), []
    for year in range(stages.shape[1]):
        # Subadult females are never counted, so they start as if births had been steady.
        steady = dynamics.female_recruits(cycle, state) / (1 - cycle.subadult_female_stay)
        state = dynamics.advance(np, cycle, state, stages[:, year])
        state[-4] = np.where(np.isnan(state[-4]), steady, state[-4])
        states.append(state)
    return np.stack(states, axis=1)


def scored(spec: Spec, data: Any, form: str | None = None) -> StageCounts:
    """Mark the counts that this model predicts, and refuse too few."""
    if not isinstance(data, StageCounts):
        raise InputError("The two-sex model takes counts by stage: read them with sb.read_stages.")
    cycle, counts = spec._cycle, counts_of(data)
    lag = max(cycle.subadult_female_age + 1, cycle.subadult_male_age)
    needed, counted = lag + MIN_PREDICTED_YEARS, np.any(~np.isnan(counts), axis=(0, 2))
    if np.ptp(data.years[counted]) + 1 < needed or counted.sum() < MIN_PREDICTED_YEARS:
        raise InputError(
            f"{data.source}: has {counted.sum()} years of counts, and {needed} are needed: "
            f"{lag} for the lags, and {MIN_PREDICTED_YEARS} to predict. Add years."
        )
    for name, of_subunit in zip(data.subunits, counts.transpose(2, 0, 1), strict=True):
        if np.any(~np.isnan(of_subunit), axis=0).sum() < 3:
            raise InputError(
                f"{data.source}: the subunit {name!r} has under 3 years of counts. Check its "
                "spelling, or remove it."
            )
    if (counts == 0).any():
        stage, year, _ = np.argwhere(counts == 0)[0]
        raise InputError(
            f"{data.source}: {SEX_STAGES[stage]} is 0 in {data.years[year]}, and this model's "
            "errors are in logs. Start the series later, or empty that cell."
        )
    marks = np.ones(counts.shape[1:], dtype=bool)
    if (form or form_of(spec, data)) == "process":
        rates = Rates(1.0, MATINGS["harmonic"], 1.0, 1.0)
        ahead = dynamics.expected(np, cycle, rates, 0.1, 1.0, past_states(cycle, counts)[:, :-1])
        marks[0], marks[1:] = False, ~np.isnan(ahead + counts[:, 1:]).any(axis=0)
        if (predicted := marks.any(axis=1).sum()) < MIN_PREDICTED_YEARS:
            raise InputError(
                f"{data.source}: only {predicted} years can be predicted from complete counts, and "
                f"{MIN_PREDICTED_YEARS} are needed ({needed} years in a row, of all four stages). "
                "Use method nuts with the state-space form, which takes gaps."
            )
    return with_scored(data, marks)


@dataclass(frozen=True)
class Design:
    """`harem` is (year, subunit), and `capacity` the males' capacity for each female on average."""

    spec: Spec
    data: StageCounts
    form: str
    counts: Array
    harem: Array
    usual_harem: Array
    capacity: float
    parameters: Mapping[str, Bounded | float]

    @classmethod
    def of(cls, spec: Spec, data: StageCounts, form: str | None = None) -> Design:
        """Resolve the harem sizes and the parameters."""
        form, counts = form or form_of(spec, data), counts_of(data)
        usual = _usual_harems(spec, data)
        harem = np.where(np.isnan(data._grid("harem_size")), usual, data._grid("harem_size"))
        capacity = _capacity(counts, harem, usual)
        return cls(
            spec, data, form, counts, harem, usual, capacity, _parameters(spec, counts, form)
        )

    def until(self, last_year: float) -> Design:
        """Return the same model and harem sizes, with nothing taken from the later counts."""
        counts = np.where((self.data.years <= last_year)[:, None], self.counts, np.nan)
        return replace(
            self, counts=counts, capacity=_capacity(counts, self.harem, self.usual_harem)
        )

    def first_guess(self) -> Array:
        """Return a rough size of each stage (stage, subunit) in the first year."""
        counts, usual = self.counts, USUAL_STRUCTURE[:, None]
        earliest = np.take_along_axis(counts, np.isnan(counts).argmin(axis=1)[:, None], axis=1)[
            :, 0
        ]
        sizes = earliest / usual
        # In a peel, a subunit may have no count yet. It is then guessed to be like the others.
        sizes[:, np.isnan(sizes).all(axis=0)] = np.nanmedian(sizes)
        guess = np.where(np.isnan(earliest), usual * np.nanmedian(sizes, axis=0), earliest)
        # The prior's median is four subadult males for each one ashore.
        guess[SUBADULTS] *= 4
        return guess

    @property
    def cycle(self) -> Cycle:
        """The constants of the life cycle."""
        return self.spec._cycle

    @property
    def overall_harem(self) -> float:
        """The mean of the subunits' usual harem sizes."""
        return float(self.usual_harem.mean())

    def mating(self, xp: Any, values: Mapping[str, Any]) -> Mating:
        """Return the model's mating function at these values."""
        if "mating_exponent" in values:
            exponent = values["mating_exponent"]
            return Mating(
                xp.where(exponent > 0, 1.0, -1.0), 1 / xp.maximum(xp.abs(exponent), LEAST_SOFTNESS)
            )
        stated = MATINGS[self.spec.mating]
        return (
            stated._replace(softness=values["mating_softness"])
            if self.spec.mating == GENERALISED
            else stated
        )

    def rates(self, xp: Any, values: Mapping[str, Any], mating: Mating) -> Rates:
        """Return the vital rates, with natality from the fertility if that stands in for it."""
        natality = values.get("natality")
        if natality is None:
            log_capacity = np.log(self.capacity)
            natality = values["fertility"] / xp.exp(mating.log_matings(xp, 0.0, log_capacity))
        return Rates(natality, mating, values["female_survival"], values["male_survival"])

    def expansion(self, values: Mapping[str, Any]) -> Any:
        """Return the subadult males alive for each one ashore."""
        return values.get("subadult_expansion", 1 + values.get("subadults_at_sea", 0.0))

    def reported(self, values: Draws) -> Draws:
        """Return the parameters and what follows from them, under the names that a fit gives."""
        mating = self.mating(np, values)
        rates, ones = self.rates(np, values, mating), np.ones_like(values["male_survival"])
        critical = dynamics.critical_harem_size(self.cycle, rates)
        found = {n: v for n, v in values.items() if n not in STAND_INS.values()}
        found |= {"natality": rates.natality, "critical_harem_size": critical}
        if self.spec.mating == "male-only":
            # Its natality is not a rate for each female, so it implies no female-only model.
            found["critical_harem_size"] = ones * np.nan
        found["fertility"] = rates.natality * mating.matings(np, 1.0, self.capacity)
        if self.spec.mating == GENERALISED:
            with np.errstate(divide="ignore"):
                found["mating_exponent"] = mating.side / mating.softness
        if not np.isnan(self.counts[SUBADULTS]).all():
            found["subadult_expansion"] = self.expansion(values)
        for ending, harem in self.harems().items():
            found[f"growth_rate{ending}"] = dynamics.growth_rate(self.cycle, rates, harem)
            found[f"males_limiting{ending}"] = ones * mating.is_male_limited(harem, critical)
        return found | {
            name: ones * value for name, value in zip(MATING_DRAWS, mating, strict=True)
        }

    def harems(self) -> dict[str, float]:
        """Return the overall harem size and each subunit's, by the ending of results' names."""
        units = zip(self.data.subunits, self.usual_harem, strict=True)
        return {"": self.overall_harem} | {
            f"_in_{u}": h for u, h in units if self.usual_harem.size > 1
        }

    def names(self) -> list[str]:
        """Name the scalar results of a Bayesian fit."""
        names = ["natality"]
        if self.spec.mating == GENERALISED:
            names.append("mating_exponent")
        names += ["fertility", "female_survival", "male_survival"]
        if not np.isnan(self.counts[SUBADULTS]).all():
            names.append("subadult_expansion")
        names += [f"growth_rate{ending}" for ending in self.harems()] + ["critical_harem_size"]
        names += [f"males_limiting{ending}" for ending in self.harems()]
        return names + [
            name for name in self.parameters if name in options.PROCESS_SDS + COUNTING_SDS
        ]

    def notes(self) -> Iterator[str]:
        """Yield what was assumed."""
        data, spec = self.data, self.spec
        yield from data.notes
        unknown = np.isnan(data._grid("harem_size")).all(axis=0)
        if spec.harem_size is None and unknown.any():
            yield Finding(
                "harem_size_assumed",
                "The harem size is taken as 26, as at Peninsula Valdes. Set it with --harem-size.",
            )
        if spec.male_recruitment is None and spec.subadult_male_age != 6:
            yield Finding(
                "male_survival_assumed",
                f"Male survival to age {spec.subadult_male_age} is taken as "
                f"{self.cycle.male_recruitment:.3f}, from 0.241 to age 6 and subadult survival.",
            )
        if spec.mating == "male-only":
            yield Finding(
                "harem_size_meaningless",
                "Under male-only mating, critical_harem_size has no meaning.",
                "note",
            )
        if self.form == "state-space" and spec.form == "auto":
            yield Finding(
                "state_space_used",
                "Some counts are missing, so the state-space form is used.",
                "note",
            )
        lag = max(self.cycle.subadult_female_age + 1, self.cycle.subadult_male_age)
        if (lost := data.years[lag:][~data._grid("scored")[lag:].all(axis=1)]).size:
            years = ", ".join(map(str, lost[:10]))
            if lost.size > 10:
                years += " and more"
            yield Finding(
                "years_not_predicted",
                f"Not predicted, for want of counts: {years}. The state-space form uses them.",
            )


def _capacity(counts: Array, harem: Array, usual: Array) -> float:
    ratios = (harem * counts[MALES] / counts[FEMALES]).ravel()
    if np.isnan(ratios).all():
        ratios = usual * USUAL_STRUCTURE[MALES] / USUAL_STRUCTURE[FEMALES]
    return float(np.exp(np.nanmean(np.log(ratios))))


def _usual_harems(spec: Spec, data: StageCounts) -> Array:
    """Return each subunit's harem size: the one given, else its mean observed one, else Valdes'."""
    if isinstance(spec.harem_size, float):
        return np.full(len(data.subunits), spec.harem_size)
    if spec.harem_size is not None:
        given = {name.casefold(): size for name, size in spec.harem_size}
        if given.keys() != {name.casefold() for name in data.subunits}:
            units = ", ".join(data.subunits) or "none"
            raise InputError(f"harem_size must be one number, or one for each subunit ({units}).")
        return np.array([given[name.casefold()] for name in data.subunits])
    seen = [sizes[~np.isnan(sizes)] for sizes in data._grid("harem_size").T]
    return np.array([sizes.mean() if sizes.size else options.VALDES_HAREM_SIZE for sizes in seen])


def _parameters(spec: Spec, counts: Array, form: str) -> dict[str, Bounded | float]:
    counted = [not np.isnan(of_stage).all() for of_stage in counts]
    absent = {
        sd for sd, seen in zip(COUNTING_SDS, counted, strict=True) if not seen or form == "process"
    }
    if not counted[SUBADULTS]:
        absent |= {"subadult_expansion", "subadults_at_sea"}
    if idle := absent & spec.priors.keys():
        raise InputError(
            f"In the {form} form on these counts {min(idle)} plays no part: leave it out."
        )
    absent |= {stand_in for name, stand_in in STAND_INS.items() if name in spec.priors}
    if spec.mating != GENERALISED:
        absent.add("mating_softness")
    priors = {name: prior for name, prior in options.DEFAULT_PRIORS.items() if name not in absent}
    return {
        name: options.confined(name, given) for name, given in (priors | dict(spec.priors)).items()
    }
