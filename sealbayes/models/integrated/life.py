"""An integrated model's vital rates, its first state and its step, for NumPy and PyTensor alike.

Every parameter has a last axis of draws, of length 1 in a graph. Names with an underscore are of
what `prepared` works out once, and of the table's inputs to a year.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.names import TREND
from sealbayes.dynamics import integrated as dynamics
from sealbayes.dynamics.ages import logistic
from sealbayes.dynamics.integrated import ROUGH_SHARES, TRACE, State, stage_size
from sealbayes.models.base.year import Year
from sealbayes.models.integrated.priors import by_region
from sealbayes.models.integrated.spec import RATES, Spec, effect_name

Params = Mapping[str, Any]
# In years: with an uncertain age at first birth, about 95% begin within three of these of it.
_OGIVE_SPREAD = 0.4
# A crowded stock's logit or log hazard moves no further than this, so nothing overflows.
_MOST_CROWDING = 3.0
# Below this R0 - 1, crowding fades away smoothly. To end at R0 = 1 would put a cliff in the
# posterior of every stock that may be unable to grow.
_LEAST_SURPLUS = 0.2


class Conditions(NamedTuple):
    """What the vital rates depend on: covariates by name, the deviations, and the stock's size."""

    covariates: Params
    deviations: Any
    size: Any


class Life(NamedTuple):
    """A model's life history at given values of its parameters."""

    spec: Spec
    xp: Any
    p: Params

    @property
    def ages(self) -> Any:
        """The ages from 1."""
        return np.arange(1.0, self.spec.plus_group + 1)

    @property
    def recruits(self) -> Any:
        """The animals that a surviving pup stands for: 1, unless older males are fewer."""
        return self.p.get("animals_per_female", 2.0) / 2

    def prepared(self, usual: Params) -> Life:
        """Add what holds in every year. `usual` are the covariates of an average year."""
        xp, p, spec = self.xp, dict(self.p), self.spec
        for name in ("initial_size", "capacity", *(f"density_size_{rate}" for rate in RATES)):
            if (names := by_region(spec, name))[0] in p:
                p[f"_{name}"] = xp.stack([p[regional] for regional in names])
        regions = np.zeros((max(len(spec.regions), 1), 1))
        p |= {"_log_hazard": self._log_hazard() + regions, "_logit": self._logit() + regions}
        if (births := spec._rates["births"]).first_age:
            p["_mature"] = (self.ages >= births.first_age).astype(float)[:, None, None]
        elif not births.maturity:
            since = self.ages[:-1, None, None] - p["age_at_first_birth"] + 0.5
            younger = logistic(xp, since / _OGIVE_SPREAD)
            p["_mature"] = xp.concatenate([younger, 0 * younger[:1] + 1])
        if linked := [name for name, rate in spec._rates.items() if rate.density == "capacity"]:
            empty, sharing = Life(spec, xp, p | {"_strength": 0.0}), sum(map(self._on, linked))
            hazard, reaching, fecundity = empty.schedule(Conditions(usual, np.zeros(3), 0.0))
            lifetime = dynamics.lifetime_pups(xp, hazard, reaching, fecundity)
            # At the capacity, the rates with this link together undo R0.
            surplus = (lifetime + TRACE) ** (1 / np.maximum(sharing, 1)) - 1
            fading = xp.exp(xp.minimum(surplus / _LEAST_SURPLUS - 1, 0.0))
            p["_strength"] = xp.maximum(surplus, _LEAST_SURPLUS) * fading
        return Life(spec, xp, p)

    def hazard(self, given: Conditions) -> Any:
        """Return the natural hazard (age, sex, region, draw)."""
        xp, p, pups = self.xp, self.p, self.spec._rates["pups"]
        crowding, dividing = self._density("pups", given.size)
        first = xp.exp(p["_log_hazard"][:1] + (self._effect("pups", given) + crowding))
        first = first + xp.log1p(dividing)
        for name, further in pups.hazards.items():
            level = p[f"level_{name}"] - p[f"slope_{name}"] * given.covariates[further.covariate]
            least, most = further.log_range
            share = p[f"_share_{name}"] * p.get(f"_on_{name}", 1.0)
            first = first + share * xp.exp(least + (most - least) * logistic(xp, level))
        older = self._effect("adults", given) + self._density("adults", given.size)[0]
        if pups.density and pups.density_fades:
            older = older + crowding * (self.ages[:, None, None, None] + 0.5) ** -p["density_fade"]
        return xp.concatenate([first, xp.exp(p["_log_hazard"][1:] + older)])

    def birth_rate(self, given: Conditions) -> Any:
        """Return the share of mature females that give birth (age, region, draw)."""
        p, (crowding, dividing) = self.p, self._density("births", given.size)
        rate = logistic(self.xp, p["_logit"] + (self._effect("births", given) - crowding))
        if self.spec._rates["births"].response == "s-shaped":
            rate = p["birth_rate"] * (p["birth_floor"] + (1 - p["birth_floor"]) * rate)
        return rate / (1 + dividing)

    def fecundity(self, birth_rate: Any) -> Any:
        """Return the pups for each female, or for each animal where the sexes are pooled."""
        females = 1 / self.p.get("animals_per_female", 2.0) if self.spec.sexes == 1 else 1.0
        return birth_rate * (self.p["_mature"] * (self.p.get("newborn_survival", 1.0) * females))

    def schedule(self, given: Conditions) -> tuple[Any, Any, Any]:
        """Return the hazard, the survivorship and the fecundity under conditions that last."""
        hazard = self.hazard(given)
        reaching = dynamics.survivorship(self.xp, hazard, self.recruits, self.spec.sexes)
        return hazard, reaching, self.fecundity(self.birth_rate(given))

    def stable(self, given: Conditions, factor: Any = None) -> tuple[Any, Any, Any]:
        """Return the numbers that one pup goes with, the yearly factor and the age of mothers."""
        xp, (hazard, reaching, fecundity), mothers = self.xp, self.schedule(given), None
        if factor is None:
            factor, mothers = dynamics.stable_growth(xp, hazard, reaching, fecundity, self.ages)
        older = dynamics.stable_ages(xp, hazard, reaching, factor, self.ages)
        return dynamics.with_pups(xp, older, fecundity, self.spec.sexes), factor, mothers

    def first_state(self, covariates: Params, shares: Any, deviations: Any) -> State:
        """Return the first year's stock, with any given `shares` of the ages from 1."""
        xp, spec, size = self.xp, self.spec, self.p["_initial_size"]
        deviations = deviations + 0 * size[0]
        stage, crowding = spec._start.stage, spec.density_on

        def stock(crowd: Any) -> tuple[Any, Any]:
            given = Conditions(covariates, deviations, crowd)
            rate = self.birth_rate(given)
            if shares is None:
                numbers = self.stable(given, 1.0 if spec._start.ages == "steady" else None)[0]
            else:
                older = shares[:, None, None, None] * np.ones((spec.sexes, 1, 1)) + 0 * size
                numbers = dynamics.with_pups(xp, older, self.fecundity(rate), spec.sexes)
            return numbers * (size / stage_size(numbers, stage)), rate

        crowd = size
        if stage != crowding and spec.density_dependent:
            # The rates shape the stock, whose size in turn shapes the rates.
            guess = size * (ROUGH_SHARES[crowding] / ROUGH_SHARES[stage])
            crowd = dynamics.fixed_size(
                xp, lambda trial: stage_size(stock(trial)[0], crowding), guess
            )
        numbers, rate = stock(crowd)
        return State(numbers, deviations, rate, 0 * numbers, 0 * numbers)

    def step(self, state: State, year: Year) -> State:
        """Take a year's deaths, and the next year's births."""
        xp, p, spec, numbers = self.xp, self.p, self.spec, state.numbers
        deviations = xp.stack([self._deviation(n, state, year.shock) for n in enumerate(RATES)])
        given = Conditions(year.anomalies, deviations, stage_size(numbers, spec.density_on))
        hazard = self.hazard(given)
        total = hazard + p.get("_removal_hazard", 0.0)
        if unreported := p.get("_unreported"):
            total = total + dynamics.competing_hazard(xp, numbers, total, unreported)
        survival = xp.exp(-total)
        if year.killed:
            killed = xp.concatenate([year.killed["pups"], year.killed["1+"]])
            for removing in p.get("_held", ()):
                killed = killed + removing.killed(numbers)
            if spec.timing == "competing":
                # Taken through the year, some would have died anyway.
                killed = killed / dynamics.exposure(xp, hazard)
            survival = survival * xp.maximum(1 - killed / (numbers + TRACE), 0.0)
        older = dynamics.aged(xp, numbers * survival, self.recruits)
        if spec.density_on == "1+":
            given = given._replace(size=older.sum(axis=(0, 1)))
        rate = self.birth_rate(given)
        numbers = dynamics.with_pups(xp, older, self.fecundity(rate), spec.sexes)
        return State(numbers, deviations, rate, hazard, survival)

    def _deviation(self, rate: tuple[int, str], state: State, shock: Any) -> Any:
        (at, name), p = rate, self.p
        if not self.spec._rates[name].variation:
            return state.deviations[at]
        if self.spec._rates[name].walks:
            return state.deviations[at] + p[f"sigma_{name}"] * shock[at]
        mean = p.get(f"_mean_{name}", 0.0)
        kept = p.get(f"rho_{name}", 0.0) * (state.deviations[at] - mean)
        return mean + kept + p[f"sigma_{name}"] * shock[at]

    def _on(self, rate: str) -> Any:
        """Return 1 for the draws of models in which this rate depends on density."""
        return self.p.get(f"_on_density_{rate}", 1.0)

    def _density(self, rate: str, size: Any) -> tuple[Any, Any]:
        """Return the change in a rate's logit or log hazard, and what its divisor gains."""
        xp, p, link = self.xp, self.p, self.spec._rates[rate].density
        if link is None:
            return 0.0, 0.0
        scale = p["_capacity" if link == "capacity" else f"_density_size_{rate}"]
        log_power = p[f"theta_{rate}"] * xp.log((size + TRACE) / scale)
        if link == "capacity":
            return 0.0, self._on(rate) * p["_strength"] * xp.exp(xp.minimum(log_power, 200.0))
        return self._on(rate) * xp.exp(xp.minimum(log_power, _MOST_CROWDING)), 0.0

    def _effect(self, rate: str, given: Conditions) -> Any:
        total = given.deviations[list(RATES).index(rate)]
        if self.spec._rates[rate].trend:
            decades = self.p[f"_decades_{rate}"]
            total = total + self.p[f"beta_{effect_name(rate, TREND)}"] * decades
        for covariate in self.spec._rates[rate].covariates:
            term = effect_name(rate, covariate)
            if isinstance(covariate, str):
                value = given.covariates[covariate]
            else:
                one, other = (given.covariates[name] for name in covariate)
                value = other + self.p[f"mix_{term}"] * (one - other)
            total = total + self.p[f"beta_{term}"] * value
        return total

    def _logit(self) -> Any:
        xp, p, births = self.xp, self.p, self.spec._rates["births"]
        if "birth_midpoint" in p:
            level = -p["birth_midpoint"] * p[f"beta_{effect_name('births', births.covariates[0])}"]
        elif births.response == "s-shaped":
            level = 0 * p["birth_rate"]
        elif "birth_logit" in p:
            level = p["birth_logit"]
        else:
            level = xp.log(p["birth_rate"]) - xp.log(1 - p["birth_rate"] + TRACE)
        young = np.maximum((births.prime_age or 0) - self.ages, 0)[:, None, None] ** 2
        return level - young * p.get("birth_age_effect", 0.0)

    def _log_hazard(self) -> Any:
        """Return the log hazard in an average year at zero density, by (age, sex, 1, draw)."""
        xp, p, adults = self.xp, self.p, self.spec._rates["adults"]
        ages = self.ages[:, None]
        if "adult_survival" in p:
            grown = xp.log(-xp.log(p["adult_survival"]))
        else:
            grown = (
                xp.log(p["adult_mortality"]) if "adult_mortality" in p else p["adult_log_mortality"]
            )
        older, first = grown + 0 * ages, grown
        if adults.shape == "bathtub":
            young, old = (
                np.maximum(adults.safest_age - ages, 0),
                np.maximum(ages - adults.safest_age, 0),
            )
            older = older + young * p["young_slope"] + old**2 * p.get("old_slope", 0.0)
            first = grown + adults.safest_age * p["young_slope"]
        if "pup_survival_ratio" in p:
            first = xp.log(xp.exp(grown) - xp.log(p["pup_survival_ratio"]))
        elif "pup_survival" in p or "pup_mortality" in p:
            first = xp.log(
                p["pup_mortality"] if "pup_mortality" in p else -xp.log(p["pup_survival"])
            )
        by_sex = [(first, older)]
        if self.spec.sexes == 2:
            by_sex.append((first + p["male_pup_excess"], older + p["male_adult_excess"]))
        if adults.shape == "interpolated":
            way = (ages / ages[-1]) ** p["juvenile_shape"]
            by_sex = [(young, young + way * (old - young)) for young, old in by_sex]
        return xp.stack([xp.concatenate([a[None], b]) for a, b in by_sex], axis=1)[:, :, None]
