"""The harp and ICES models against a stock's catches and pup surveys: all but their vital rates."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from types import SimpleNamespace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.data.stock import StockData
from sealbayes.dynamics.ages import TRACE, KnownCatch, Life, State, Stock, total, whelp
from sealbayes.dynamics.scan import scan
from sealbayes.models.ages import surveys
from sealbayes.models.ages.design import AgeDesign, Params, transpose_draws
from sealbayes.models.ages.gaps import LatentGaps
from sealbayes.models.ages.likelihoods import Measured
from sealbayes.models.ages.removals import Removals
from sealbayes.models.ages.table import Latent, Table
from sealbayes.models.base.year import Year
from sealbayes.models.counts.observation import Counts
from sealbayes.models.covariates import Covariates
from sealbayes.priors.bounded import Bounded, Parameters
from sealbayes.results.interface import interface

LAST_YEAR = ("total_last_year", "pups_last_year")


@dataclass(frozen=True)
class StockDesign(AgeDesign):
    """Values are given by name: each as (draw,), or if yearly as (year, draw)."""

    spec: Any
    data: StockData
    priors: Parameters
    removals: Removals
    variation: tuple[str, ...]
    covariates: Covariates
    overcatch_name = "catches_were_taken"

    def life(self, values: Params, effects: Sequence[Any] = (0.0, 0.0)) -> Life:
        """Return the vital rates, with a year's effects on births and on pup mortality."""
        raise NotImplementedError

    def start(self, xp: Any, values: Params) -> Stock:
        """Return the stock of the first year."""
        raise NotImplementedError

    def _yearly(self, xp: Any, values: Params) -> dict[str, Any]:
        """Return the rates that are given by year."""
        return {}

    def _recorded(self, xp: Any, state: State, values: Params) -> dict[str, Any]:
        """Return what to keep of a year beside its animals."""
        return {}

    @property
    def series(self) -> StockData:
        """The data."""
        return self.data

    @property
    def classes(self) -> int:
        """The ages, with the pups."""
        return self.removals.by_age.shape[1] + 1

    @property
    def axes(self) -> dict[str, Any]:
        """The years and the surveys."""
        return super().axes | {"observation": range(self.data.count.size)}

    @cached_property
    def table(self) -> Table:  # type: ignore[override]
        """The parameters, and a standard score for each year of a rate that varies."""
        table = Table({})
        table.parameters, table.sizes = dict(self.priors), ["initial_size"]
        for rate in self.variation:
            table.add_latent(f"{rate}_score", Latent(np.zeros(self.data.years.size), axis="year"))
            table.scales[f"sigma_{rate}"] = f"{rate}_score"
        self.gaps.add_to(table)
        return table

    @cached_property
    def gaps(self) -> LatentGaps:
        """The covariates, of which some values may be unknowns."""
        return LatentGaps(interface(self.spec).covariates, self.covariates)

    @cached_property
    def observations(self) -> list[Any]:  # type: ignore[override]
        """The pup surveys, if there are any."""
        data, is_extra = self.data, self.spec.error == "extra"

        def predict(xp: Any, values: Params, past: Any) -> tuple[Any, Any]:
            pups = (past.pups[data.count_index] + TRACE) * xp.exp(values.get("survey_bias", 0.0))
            return pups, values.get("sigma_obs", 0 * pups[0])

        extra = np.full(data.count.size, float(is_extra))
        errors = Counts(self.spec.observation, data.count, data.se, extra, ())
        seen = Measured("count", "pups", "Pups", data.count_year, errors, predict)
        return [seen] if data.count.size else []

    def in_graph(self, seen: Any) -> dict[str, Any]:
        """Keep the observations' own names."""
        return {"name": seen.name, "dims": "observation" if seen.name == "count" else None}

    def effects(self, values: Params, covariates: Any) -> list[Any]:
        """Sum each rate's deviation and covariate effects; covariates run along the first axis."""
        columns, effects = interface(self.spec).covariates, []
        for rate in self.spec._varying:
            effect = values.get(f"{rate}_deviation", 0.0)
            for name, column in self.spec._coefficients(rate).items():
                effect = effect + values[name] * covariates[columns.index(column)]
            effects.append(effect)
        return effects

    def past_effects(self, values: Params) -> list[Any]:
        """Return the two effects in each year of the data."""
        zeros = np.zeros((self.data.years.size, 1))
        return [zeros + effect for effect in self.effects(values, self.gaps.anomalies(values))]

    def _deviations(self, values: Params) -> dict[str, Any]:
        return {
            f"{rate}_deviation": values[f"sigma_{rate}"] * values[f"{rate}_score"]
            for rate in self.variation
        }

    def run(self, xp: Any, params: Params) -> Any:
        """Return by year ``pups``, ``abundance`` and ``overcatch``; and the last ``numbers``."""
        spec, data, names = self.spec, self.data, interface(self.spec).covariates
        effects = [
            effect[0] for effect in self.past_effects({**params, **self._deviations(params)})
        ]
        yearly, fixed = self._yearly(xp, params), {name: params[name] for name in self.priors}
        then = fixed | {name: rate[0] for name, rate in yearly.items()}
        first = whelp(xp, self.life(then, effects), self.start(xp, params), effects[1])
        assert data.catch is not None
        # A step is told the catch of the year that it leaves, and the conditions of the next.
        following = np.arange(1, data.years.size + 1).clip(max=data.years.size - 1)
        ahead = *self.gaps.anomalies(params), *yearly.values()
        ahead += tuple(params[f"{rate}_score"] for rate in self.variation)
        inputs = [np.nan_to_num(data.catch), *self.removals.yearly(1)]

        def advance(parts: Any, fixed: Params, catch: Any, *rows: Any) -> tuple[State, list[Any]]:
            state, hunt, rest = State(*parts), KnownCatch(xp, *rows[:3]), iter(rows[3:])
            z, values = [next(rest) for _ in names], {**fixed, **{n: next(rest) for n in yearly}}
            killed, overcatch = hunt.take(spec.animals(state))
            noise = [list(rest), *[0.0] * spec.extra_shocks]
            year, pups = Year.of(catch, names, self.covariates, z, noise, killed), state.pups[0]
            sizes = [pups, pups + total(state.numbers), overcatch]
            return spec.step(xp, state, values, year), [
                *sizes,
                *self._recorded(xp, state, values).values(),
            ]

        inputs += [column[following] for column in ahead]
        records, last = scan(xp, advance, first, inputs, fixed | {"design": self})
        kept = ("pups", "abundance", "overcatch", *self._recorded(xp, first, then))
        return SimpleNamespace(
            **dict(zip(kept, records, strict=True)), numbers=State(*last).numbers
        )

    def tracked(self, params: Params, past: Any) -> dict[str, Any]:
        """Return all that a run keeps by year, and the deviations."""
        kept = {n: values for n, values in vars(past).items() if n not in ("overcatch", "numbers")}
        return self._deviations(params) | self.gaps.estimated(params) | kept

    def completed(self, draws: Draws) -> Draws:
        """Return the parameters with the states that follow from them."""
        values = transpose_draws(self.unknowns(draws))
        past = self.run(np, values)
        run = transpose_draws(
            self.tracked(values, past) | {"numbers_at_age": past.numbers[:, 0, 0]}
        )
        last = zip(LAST_YEAR, (run["abundance"][:, -1], run["pups"][:, -1]), strict=True)
        return {name: values[name] for name in self.priors} | dict(last) | run

    def unknowns(self, draws: Draws) -> Draws:
        """Add the fixed parameters, and the scores that a fit's deviations stand for."""
        size = len(next(iter(draws.values())))
        found = {
            name: draws[name] if isinstance(prior, Bounded) else np.full(size, prior)
            for name, prior in self.priors.items()
        }
        for rate in self.variation:
            name, sd = f"{rate}_score", found[f"sigma_{rate}"][:, None] + 1e-100
            found[name] = draws[name] if name in draws else draws[f"{rate}_deviation"] / sd
        return found | self.gaps.scores(draws)

    def histories(self, draws: Draws) -> Iterator[tuple[Draws, Any]]:
        """Take the run that a fit's draws already hold."""
        if "pups" in draws:
            values = transpose_draws(draws)
            return iter([(values, SimpleNamespace(**values))])
        return super().histories(draws)

    def misfit(self, run: Draws) -> Iterator[str]:
        """Warn if the surveys scatter far more than their stated errors allow."""
        for seen in self.counts if self.spec.error == "given" else ():
            expected = seen.predict(np, *next(self.histories(run)))[0].T
            yield from surveys.misfit(self.data, self.spec.observation, expected)
