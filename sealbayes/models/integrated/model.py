"""The integrated model, as users meet it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache
from typing import Any, Self

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import MAX_SAMPLED_MODELS
from sealbayes.data.screening import Screening
from sealbayes.data.series import Series
from sealbayes.data.stock_tables import StockTables, Wanted
from sealbayes.dynamics.harvest import OLDER, PUPS, Stages
from sealbayes.dynamics.integrated import State
from sealbayes.models.ages.base import completed
from sealbayes.models.ages.density import obstacle
from sealbayes.models.ages.posterior import pointwise
from sealbayes.models.ages.stock import LAST_YEAR
from sealbayes.models.base.interface import StockInterface
from sealbayes.models.base.year import Year
from sealbayes.models.counts.observation import COUNT_FAMILIES
from sealbayes.models.covariates import Covariates
from sealbayes.models.integrated import derived, division, future, posterior, yearly
from sealbayes.models.integrated.data import read_tables
from sealbayes.models.integrated.design import Design
from sealbayes.models.integrated.equilibrium import GROWTH, YIELDS
from sealbayes.models.integrated.estimate import estimate
from sealbayes.models.integrated.life import Life
from sealbayes.models.integrated.outside import wanted_tables
from sealbayes.models.integrated.sections import SEXES
from sealbayes.models.integrated.spec import RATES, Spec
from sealbayes.models.options import checked_projection, choices
from sealbayes.priors.bounded import Stated
from sealbayes.priors.piling import piles
from sealbayes.results.protocol import Axis, Dimensions, Future, Pointwise, ScaledCounts, Split
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import Solution


@dataclass(frozen=True, repr=False, kw_only=True)
class Integrated(Spec):
    """An age-structured model of any seal stock, fitted to all of its data at once.

    Its data are a dict of tables by name, such as DataFrames; or the result of `read_series` or
    `read_stock`, which need no `observations`. docs/models/integrated.md has the keys.

    Parameters
    ----------
    species
        Whose life history gives the default priors, such as ``"grey-seal"``.
    counted
        What a plain series counts: ``"pups"``, ``"1+"`` or ``"all"``.
    years
        The first and last year. By default those of the data.
    plus_group
        The age that holds all older animals too.
    sexes
        1 to pool them, or 2.
    regions
        Names. Each has its own size and capacity, and all share the vital rates.
    start
        A section: the stage that ``initial_size`` counts, and the first year's ages.
    births, pup_deaths, adult_deaths
        Sections: each rate's covariates, response to density, trend and yearly variation.
    density_on
        The animals whose number crowds the stock: ``"all"``, ``"1+"`` or ``"pups"``.
    covariates
        Sections by name: where each is found, and its lag in years. In a study or as a flag, a
        list of a series' columns will do, which then act on both births and pup deaths.
    removals
        Sections by name: each source's table or range, its selectivity, losses and uptake.
    timing
        ``"first"`` takes the removals, as known, before natural deaths. With ``"competing"`` both
        act through the year, and the catches are observations.
    observations
        Sections by name, each with a ``kind`` and a ``table``.
    priors
        By parameter name: a `Prior`, or a number to fix the parameter. Sizes are in animals.
    omit
        Terms to leave out, as the models of a set do.
    demographic_noise
        Whether projections leave it to chance which animals survive and give birth. By default
        they do in a herd of under 5,000.
    """

    def subsets(self) -> list[Self]:
        """Return the model set: every choice of its responses to density and to covariates."""
        if 2 ** len(self.terms) > MAX_SAMPLED_MODELS:
            raise InputError(
                f"These terms make {2 ** len(self.terms):,} models, and the limit is "
                f"{MAX_SAMPLED_MODELS}. Use fewer, or fit this one alone with --only."
            )
        return [replace(self, omit=(*self.omit, *out)) for out in choices(self.terms)]

    def build(self, data: Any, *, projection: str = "tape") -> Any:
        """Return this model as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        data
            The tables, a series or a stock.
        projection
            ``"tape"`` runs the years as one operation of ours, which is quick to compile and to
            sample. ``"pytensor"`` gives the same model in PyTensor's own, for any backend.

        Returns
        -------
        pymc.Model
            It holds the parameters, ``abundance`` (all ages) and ``pups`` in animals by ``year``,
            and each observation as ``observed_`` and its name.
        """
        design = self._design(read_tables(self, data))
        from sealbayes.models.ages.graph import build

        return build(design, checked_projection(projection))

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> State:
        """Return next year's stock, just after its births. See `Model.step`.

        The state's ``numbers`` are animals by (age from 0, sex, region, draw).
        """
        return Life(self, xp, params).step(state, year)

    def last_state(self, params: Mapping[str, Any]) -> State:
        """Return the stock of the last year of the data."""
        numbers = np.ascontiguousarray(np.moveaxis(params["numbers_at_age"], 0, -1))
        return State(numbers, params["_deviations"].T, None, None, None)

    def animals(self, state: State) -> Stages:
        """Return the stages ``pups`` and ``1+``."""
        return {PUPS: state.numbers[:1], OLDER: state.numbers[1:]}

    def _design(self, series: Any) -> Design:
        return _designed(self, series)

    @staticmethod
    def _interface_class() -> type[IntegratedInterface]:
        return IntegratedInterface


class IntegratedInterface(StockInterface):
    """The integrated model names its tables, and divides a harvest among its removals."""

    model: Integrated
    kind = "integrated"
    methods = ("auto", "nuts", "map")
    panels = ("pups", "all")
    first_covariate_year = 0
    starts_at_mode = True
    shortcuts = ("methods", "solve", "solve_one")

    @property
    def covariates(self) -> Sequence[str]:
        return list(self.model._drivers)

    @property
    def survey_covariates(self) -> Sequence[str]:
        return [name for name in self.model._drivers if name not in self.model._of_rates]

    @property
    def tables(self) -> dict[str, Wanted]:
        return wanted_tables(self.model, self.model._sources())

    @property
    def fleets(self) -> list[str]:
        return [name for name, source in self.model._removals.items() if source.under_quota]

    def covered(self, series: Any) -> Series:
        return Design.of(replace(self.model, omit=()), read_tables(self.model, series)).series

    def scaled_covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        return self.covariates, self.model._design(series).covariates

    @property
    def draws_past_rates(self) -> bool:
        return any(rate.variation or rate.trend for rate in self.model._rates.values())

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        yields = YIELDS if self.model.density_dependent else ()
        ours = (*LAST_YEAR, *GROWTH, *yields, *self.model._design(series).parameters)
        added = super().parameter_names(series) if self._is_extended else ()
        return tuple(dict.fromkeys((*ours, *added)))

    @property
    def _is_extended(self) -> bool:
        """Whether a subclass builds a graph of its own, which may hold more."""
        return type(self.model).build is not Integrated.build

    def priors(self, series: Series) -> Stated:
        stated = self.model._design(series).table.stated()
        return {**super().priors(series), **stated} if self._is_extended else stated

    def at_bounds(self, series: Series, draws: Draws) -> Iterable[str]:
        return posterior.at_bounds(self.model._design(series), piles(self.priors(series), draws))

    def when_omitted(self, parameter: str) -> float:
        is_off = any(parameter in (f"beta_{term}", f"_on_{term}") for term in self.model._all_terms)
        return 0.0 if is_off else np.nan

    def long_tailed(self) -> tuple[str, ...]:
        return YIELDS

    def dimensions(self, series: Series, draws: Draws) -> Dimensions:
        year, regions = (
            Axis("year", series.years),
            Axis("region", np.array(self.model.regions or ["all"])),
        )
        sexes = Axis("sex", np.array(SEXES if self.model.sexes == 2 else ["both"]))
        ages, design = Axis("age", np.arange(self.model.plus_group + 1)), self.model._design(series)
        by_year = ["abundance", "pups", "share_giving_birth", *(f"deviation_{r}" for r in RATES)]
        by_year += [
            *yearly.SURVIVALS,
            *design.gaps.variables.values(),
            *(yearly.variable(yearly.KILLED, t.source) for t in design.takes),
        ]
        found: dict[str, Any] = dict.fromkeys(by_year, (year,))
        for name in design.table.selectivities:
            found[yearly.variable(yearly.SELECTED, name)] = ages, sexes
        found["numbers_at_age"] = ages, sexes, regions
        return found | {"abundance_by_region": (year, regions)}

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        if len({replace(model, omit=()) for model in models}) > 1:
            return StockInterface.enclosing(models)
        return replace(
            models[0], omit=[t for t in models[0].omit if all(t in m.omit for m in models)]
        )

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        require_choice("method", settings.method, ("auto", "nuts"))
        designs = [model._design(series) for model in models]
        return posterior.solve(designs, settings, random_stream(settings.seed, "posterior"))

    def point_estimate(self, series: Any) -> dict[str, Any]:
        series = self.covered(series)
        if what := obstacle(self.model._design(series)):
            raise InputError(f"Method map cannot take {what}. Use method auto.")
        return {"series": series} | estimate(self.model._design(series))

    def from_graph(self, series: Series, draws: Draws) -> Draws:
        return completed(
            self.model.name, draws, posterior.completed(self.model._design(series), draws)
        )

    def pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        design = self.model._design(series)
        return pointwise(design, draws, design.observations, rng)

    def observations(self, series: Any) -> object:
        # A probability of a count cannot be set against a density of it.
        design = self.model._design(series)
        whole = [survey.counts.family in COUNT_FAMILIES for survey in design.counts]
        seen = [(kind.year.tobytes(), kind.observed.tobytes()) for kind in design.observations]
        if self._is_extended and len((graph := self.graph(series)).model.observed_RVs) != len(seen):
            return whole, seen, graph.observations()
        return whole, seen

    def scaled_counts(self, series: Series, draws: Draws, stage: str) -> ScaledCounts | None:
        return derived.scaled_counts(self.model._design(series), draws, stage)

    def derived(self, fit: Any) -> dict[str, Any]:
        return (
            {"observations": derived.observation_fits(fit)}
            | derived.regions(fit)
            | derived.by_year_and_age(fit)
        )

    def screen(self, series: Series) -> Screening:
        # Counts of different animals and places are no one series, so the design screens each.
        return Screening()

    def landed(self, fit: Any, killed: float, split: Split) -> float:
        return division.landed(self.model._design(fit.series), fit._draws, killed, split)

    def reservations(self, fit: Any) -> Iterable[str]:
        yield from derived.reservations(self.model._design(fit.series), fit._draws)

    def step_params(self, series: Series, draws: Draws, ahead: Future) -> dict[str, Any]:
        return future.parameters(self.model._design(series), draws, ahead)

    def division(self, series: Series, params: Mapping[str, Any], ahead: Future) -> Any:
        return division.BySource(self.model._design(series).takes, params, ahead)

    def chance(self, series: Series, params: Draws, ahead: Future) -> Any:
        return future.with_chance(self.model._design(series), params, ahead)

    def shock_axes(self, params: Mapping[str, Any]) -> tuple[int, ...]:
        return (len(RATES),)

    def assumptions(self, series: Series, draws: Draws, ahead: Future) -> list[str]:
        return list(future.assumptions(self.model._design(series), draws, ahead))


@lru_cache(maxsize=8)
def _designed(model: Integrated, series: StockTables) -> Design:
    """Read the tables once, for the hundreds of projections of one piece of advice."""
    return Design.of(model, series)
