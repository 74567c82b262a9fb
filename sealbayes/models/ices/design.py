"""The ICES model joined to one stock's data: its priors and its yearly rates."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.series import Columns
from sealbayes.data.stock import StockData
from sealbayes.dynamics import ages
from sealbayes.dynamics.ices import AGES, Observed
from sealbayes.models.ages.base import unused
from sealbayes.models.ages.design import Params, transpose_draws
from sealbayes.models.ages.maturity import by_year
from sealbayes.models.ages.removals import Removals
from sealbayes.models.ages.stock import StockDesign
from sealbayes.models.ages.table import Latent, Table
from sealbayes.models.base.year import Year
from sealbayes.models.sampling import free
from sealbayes.priors.bounded import Bounded, bounded
from sealbayes.priors.prior import Prior
from sealbayes.results.interface import interface

# rSPAMM keeps both mortalities below 1.
RANGES = {"initial_size": (0, math.inf), "mortality": (0, 1), "pup_mortality": (0, 1)}
SAMPLED = "sampled_fecundity"
_GROWTH_YEARS = 15
# Years. A sample further from the catches is taken for a typing error.
_FARTHEST_SAMPLE = 20
# Importance sampling fails with more unknowns than this.
_MANY_UNKNOWNS = 40


@dataclass(frozen=True)
class Design(StockDesign):
    """`spread` (year, sample) turns the fecundity samples into yearly values.

    Its last row is their mean, which holds from the last catch year on.
    """

    maturity: Array
    samples: Columns
    spread: Array
    notes: tuple[str, ...]

    @classmethod
    def of(cls, model: Any, data: StockData) -> Design:
        """Check that the data hold what the model needs."""
        for name in ("fecundity", "maturity"):
            if name not in data._tables:
                raise InputError(
                    f"{data.source}: the ICES model needs a table of {name}. Give it with --{name}."
                )
        if data.count.size == 0:
            raise InputError(f"{data.source}: has no pup surveys. Give them with --surveys.")
        if data.count_year[0] < data.years[0]:
            raise InputError(
                f"{data.source}: the survey of {data.count_year[0]} precedes the catches, which "
                f"start in {data.years[0]}. Add that year's catch, or remove the survey."
            )
        removals = Removals.of(data, model.struck_and_lost, AGES)
        pooled = removals.older + removals.by_age.sum(axis=1)
        removals = Removals(data, removals.pups, pooled, 0 * removals.by_age)
        removals.require_below_surveys()
        samples, spread = _fecundity(data, model.fecundity_error)
        names, covariates = interface(model).scaled_covariates(data)
        notes = (*data.notes, *unused(data, ("fecundity", "maturity", "priors"), names))
        notes += (*covariates.warnings, *_notes(data))
        ogives = (data._tables["maturity"][c] for c in ("first_year", "last_year", "age", "mature"))
        maturity = by_year(*ogives, years=data.years, ages=AGES)
        shared = model, data, _parameters(model, data), removals, model.variation, covariates
        return cls(*shared, maturity, samples, spread, notes)

    @property
    def features(self) -> dict[str, str]:
        """What an engine must allow for beside the model's options, each with its description."""
        unknown = free(self.parameters)
        if "initial_size" not in unknown:
            return {"fixed": "a fixed initial_size"}
        size = len(unknown) + self.spec.fecundity_error * self.spread.shape[1]
        return {"many": "this many samples of fecundity"} if size > _MANY_UNKNOWNS else {}

    @cached_property
    def table(self) -> Table:  # type: ignore[override]
        """With an error in fecundity, the sampled values are unknowns too."""
        table, mean = super().table, self.samples["fecundity"]
        if self.spec.fecundity_error:
            priors = [
                Bounded(Prior("TruncatedNormal", mu=mu, sigma=sd, lower=0, upper=1), 0, 1)
                for mu, sd in zip(mean, self.samples["sd"], strict=True)
            ]
            table.add_latent(SAMPLED, Latent(mean.clip(0.02, 0.98), priors, "fecundity_year"))
        return table

    @property
    def axes(self) -> dict[str, Any]:
        """The axes of every stock, and the years in which fecundity was sampled."""
        sampled = {"fecundity_year": self.samples["year"]} if self.spec.fecundity_error else {}
        return super().axes | sampled

    @property
    def fecundity(self) -> Array:
        """The yearly fecundity, at the sampled values."""
        return self.spread @ self.samples["fecundity"]

    def life(self, values: Params, effects: Sequence[Any] = (0.0, 0.0)) -> Observed:
        """Return a year's vital rates, with its effects on fecundity and pup mortality."""
        rates = (values[name] for name in ("fecundity", "maturity", "mortality", "pup_mortality"))
        return Observed(*rates, *effects)

    def start(self, xp: Any, values: Params) -> ages.Stock:
        """Return a stock in which each age is fewer by natural mortality."""
        size, mortality = values["initial_size"], values["mortality"]
        return ages.steady(xp, ages.geometric(xp, size, mortality, AGES, plus_group=True))

    def _yearly(self, xp: Any, values: Params) -> dict[str, Any]:
        if SAMPLED in values:
            fecundity = self.spread @ values[SAMPLED]
        else:
            fecundity = self.fecundity[:, None] + 0 * values["mortality"]
        return {"fecundity": fecundity, "maturity": self.maturity[..., None]}

    def _recorded(self, xp: Any, state: ages.State, values: Params) -> dict[str, Any]:
        return {"fecundity": state.pregnancy}

    def _usual_fecundity(self, draws: Draws) -> Array:
        """Return a fit's fecundity (draw, year) without its yearly effects."""
        effect = self.past_effects(transpose_draws(draws))[0].T
        return ages.on_logit(np, draws["fecundity"], -effect)

    def unknowns(self, draws: Draws) -> Draws:
        """Add the sampled values that lead to a fit's fecundity."""
        found = super().unknowns(draws)
        if not self.spec.fecundity_error:
            return found
        if SAMPLED not in draws:
            gap = self._usual_fecundity(draws) - self.fecundity
            moved = np.linalg.lstsq(self.spread, gap.T)[0].T
            return found | {SAMPLED: self.samples["fecundity"] + moved}
        return found | {SAMPLED: draws[SAMPLED]}

    def completed(self, draws: Draws) -> Draws:
        """Add the growth that there would be without a hunt."""
        run = super().completed(draws)
        return run | {"unhunted_growth": self.unhunted_growth(run)}

    def lasting(self, draws: Draws) -> dict[str, Any]:
        """Return draws with the fecundity and maturity of every year from the last on."""
        rates = {"fecundity": self._usual_fecundity(draws)[:, -1], "maturity": self.maturity[-1:].T}
        return draws | rates | {"design": self}

    def unhunted_growth(self, run: Draws) -> Array:
        """Return the factor by which 1+ would grow in the 15 years after the last catch."""
        model, params = self.spec, self.lasting(run)
        state, names = model.last_state(params), interface(model).covariates
        noise = [np.zeros(len(self.variation)), *[0.0] * model.extra_shocks]
        calm = Year.of(0.0, names, self.covariates, np.zeros(len(names)), noise)
        if self.data.first_open_year > self.data.years[-1]:
            last = ages.KnownCatch(np, *(values[-1] for values in self.removals.yearly(1)))
            killed, _ = last.take(model.animals(state))
            state = model.step(np, state, params, calm._replace(killed=killed))
        before, none = ages.total(state.numbers), dict.fromkeys(model.animals(state), 0.0)
        for _ in range(_GROWTH_YEARS):
            state = model.step(np, state, params, calm._replace(killed=none))
        return ages.total(state.numbers) / np.maximum(before, 1e-300)


def _parameters(model: Any, data: StockData) -> dict[str, Bounded | float]:
    table, parameters = data._tables.get("priors"), {}
    for row, (name, limits) in enumerate(RANGES.items()):
        if name in model.priors:
            prior = model.priors[name]
        elif table is not None and not np.isnan(table["mean"][row]):
            prior = Prior("Normal", mu=table["mean"][row], sigma=table["sd"][row])
        else:
            raise InputError(
                f"{data.source}: has no prior for {name}. Give a table with --priors, or "
                f"--set-prior '{name}=Normal(mu=...,sigma=...)'."
            )
        parameters[name] = bounded(name, prior, *limits)
    for name, (usual, least) in model._added(model.variation).items():
        parameters[name] = bounded(name, model.priors.get(name, usual), least, math.inf)
    return parameters


def _fecundity(data: StockData, with_error: bool) -> tuple[Columns, Array]:
    table = data._tables["fecundity"]
    spread = np.array(
        [np.interp(data.years, table["year"], unit) for unit in np.eye(table["year"].size)]
    ).T
    spread[data.years >= data.first_open_year - 1] = 1 / table["year"].size
    if not with_error:
        return table, spread
    if (years := table["year"][~(table["sd"] > 0)]).size:
        raise InputError(
            f"{data.source}: the fecundity of {years[0]} has no SD above 0. Give one, or leave "
            "fecundity_error off."
        )
    # The working group repeats one pooled sample in each of the years that it covers.
    steps = np.diff([table["year"], table["fecundity"], table["sd"]], axis=1)
    first = np.flatnonzero(np.r_[True, np.any(steps != [[1], [0], [0]], axis=0)])
    return {k: v[first] for k, v in table.items()}, np.add.reduceat(spread, first, axis=1)


def _notes(data: StockData) -> Iterator[str]:
    maturity, fecundity = data._tables["maturity"], data._tables["fecundity"]
    for name, first, last in (
        ("fecundity", fecundity["year"], fecundity["year"]),
        ("maturity", maturity["first_year"], maturity["last_year"]),
    ):
        gap = np.maximum(first - data.years[-1], data.years[0] - last)
        if gap.max() > 0:
            outside = f"{name} of {first[gap.argmax()]} lies outside the catches"
            if gap.max() > _FARTHEST_SAMPLE:
                raise InputError(f"{data.source}: the {outside} by {gap.max()} years. Correct it.")
            yield Finding("sample_outside_years", f"The {outside}, and is used all the same.")
    periods = np.unique(maturity["first_year"]).size
    if np.sum((maturity["age"] >= 1) & (maturity["age"] <= AGES)) < periods * AGES:
        yield Finding(
            "maturity_extended",
            "Maturity is taken as 0 below the ages given, and as that of the oldest above them.",
            "note",
        )
    if maturity["age"].max() > AGES:
        yield Finding(
            "rows_not_used",
            f"Age {AGES} is a plus group, so the maturity of older ages is not used.",
            "note",
        )
    if "catch_at_age" in data._tables:
        yield Finding(
            "ages_pooled",
            "The ICES model hunts all ages alike, so it uses only the sums of the catch at age.",
            "note",
        )
