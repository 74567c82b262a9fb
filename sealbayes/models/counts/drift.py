"""What the production and trend models share: their state is the animals and a drift in growth."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import require_choice
from sealbayes.data.indices import on_one_scale
from sealbayes.data.series import Series
from sealbayes.inference import importance_sets
from sealbayes.inference.mixture import Layout, Mixture
from sealbayes.models.base.year import Year
from sealbayes.models.counts import derived as shown
from sealbayes.models.counts.model import CountInterface, CountModel
from sealbayes.models.counts.span import from_first_count, unused
from sealbayes.models.counts.surveys import require_suitable
from sealbayes.models.engines import (
    Engine,
    Jobs,
    Solved,
    Takes,
    by_first_engine,
    is_insisted,
    solve_set,
)
from sealbayes.models.sampling import at_scores, free
from sealbayes.priors.densities import normal
from sealbayes.priors.prior import has_closed_form
from sealbayes.results.interface import CUSTOM, interface
from sealbayes.results.protocol import ScaledCounts
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import SAMPLER_STATISTICS, Solution

_WARNING_DRAWS = 1000
_SHARED_OPTIONS = {"covariates", "priors", "counted_share", "counted_share_cv", "fill"}
_SHARED_OPTIONS |= {"method_changes"}
_GUESSES = 500


@dataclass(frozen=True, repr=False)
class DriftModel(CountModel):
    """A base for `Production` and `Trend`."""

    @property
    def name(self) -> str:
        """``production`` or ``trend`` and the terms, joined by ``+``."""
        kind = interface(self).kind
        return "+".join((type(self).__name__ if kind == CUSTOM else kind, *self.terms))

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return the animals and the drift of the last year of the data."""
        return params["abundance"][:, -1], params["drift"][:, -1]

    def animals(self, state: Any) -> Any:
        """Return the first of the state's two parts."""
        return state[0]


def plus_effects(
    growth: Any, names: Sequence[str], params: Mapping[str, Any], year: Year, on: str = ""
) -> Any:
    """Add the effects of these covariates to a year's log growth, or to what they act `on`."""
    for name in names:
        growth = growth + params[f"beta_{on}{name}"] * year.anomalies[name]
    return growth


def next_drift(xp: Any, drift: Any, params: Mapping[str, Any], innovation: Any) -> Any:
    """Advance the drift, an AR(1) process whose stationary SD is ``sigma_drift``."""
    persistence, sd = params["drift_persistence"], params["sigma_drift"]
    return persistence * drift + sd * xp.sqrt(1 - persistence**2) * innovation


class DriftInterface(CountInterface):
    """Fits each model by its importance `engine`, and under auto by NUTS where that fails."""

    model: Any
    methods = ("auto", "importance", "nuts")
    engine: Engine

    @staticmethod
    def cautions(design: Any, draws: Draws) -> Iterable[str]:
        """Yield the warnings about the best model of a set, given its design and its draws."""
        return ()

    def covered(self, series: Series) -> Series:
        series = self.from_its_start(series)
        require_suitable(self.model, series)
        return series._allowing_for(self.model.method_changes)

    def from_its_start(self, series: Series) -> Series:
        """Drop the years before the first that the model follows."""
        return from_first_count(series, share=self.counted_share)

    def on_one_scale(self, series: Series) -> Series:
        return on_one_scale(series, self.model.method_changes)

    def scaled_counts(self, series: Series, draws: Draws, stage: str) -> ScaledCounts | None:
        if series.index is None and not self.model.method_changes:
            return super().scaled_counts(series, draws, stage)
        return shown.scaled(self.model._design(series), draws)

    def derived(self, fit: Any) -> dict[str, Any]:
        return {"observations": shown.against_the_fit(fit)} if fit.series.indices else {}

    def when_omitted(self, parameter: str) -> float:
        return 0.0 if parameter.startswith("beta_") or parameter == "drift" else np.nan

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        require_choice("method", settings.method, cls.methods)
        jobs = {at: (model, model._design(series)) for at, model in enumerate(models)}
        rng = random_stream(settings.seed, "posterior")

        def warn(best: int, draws: Draws) -> Iterator[str]:
            members = [interface(model) for model in models]
            read = [name for m in members for name in (*m.covariates, *m.removal_columns)]
            yield from unused(read, series)
            for _, design in jobs.values():
                yield from design.warnings
            model, design = jobs[best]
            yield from design.surveys.cautions(draws, model.priors)
            yield from cls.cautions(design, draws)

        solved = by_first_engine([cls.engine], _by_nuts, jobs, settings, rng)
        slots = np.linspace(0, settings.total - 1, min(settings.total, _WARNING_DRAWS)).astype(int)
        return solve_set(solved, interface(models[-1]).when_omitted, warn, slots)


def _by_nuts(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    for at, (model, design) in jobs.items():
        graph = interface(model).graph(replace(design.series, count=design.counts.count))
        # A chain that starts at random can stay for good where the catches have emptied the stock.
        run = graph.sample(settings, rng, from_mode=True)
        parameters = interface(model).parameter_names(design.series)
        kept = (*parameters, "abundance", "drift", *design.further_shocks, *SAMPLER_STATISTICS)
        yield [at], run.solution({name: run.draws[name] for name in kept if name in run.draws})


class DriftPosterior:
    """The importance sampler's target: the unnormalised posterior of the free parameters' scores.

    A subclass proposes the latent states, and turns them into paths.
    """

    def __init__(self, design: Any, rng: np.random.Generator) -> None:
        self.design, self.rng, self.name = design, rng, design.spec.name
        self._trailing = design.surveys.well_known(free(design.parameters))
        in_order = sorted(design.parameters.items(), key=lambda item: item[0] in self._trailing)
        self.parameters = dict(in_order)
        self.kind: Hashable = tuple(free(self.parameters))
        self.axes = len(free(self.parameters))

    @cached_property
    def layout(self) -> Layout | None:
        """How to fit the proposal, if indices or the stock's history have added to its axes."""
        if not self.design.has_many_parameters:
            return None
        return Layout(self.axes - len(self._trailing), self._first_proposal())

    def _first_proposal(self) -> Mixture:
        """Return the priors; but for what the counts fix far more tightly, rough estimates."""
        priors, start = free(self.parameters), Mixture.everywhere(self.axes)
        guesses = self.design.surveys.guesses(self.design.parameters, _GUESSES, self.rng)
        if not (axes := [at for at, name in enumerate(priors) if name in guesses]):
            return start
        grid = np.linspace(-6, 6, 601)
        scores = [
            np.interp(guesses[n], prior.at(grid), grid)
            for n, prior in priors.items()
            if n in guesses
        ]
        start.mean[0, axes] = np.mean(scores, axis=1)
        start.root[0][np.ix_(axes, axes)] = np.linalg.cholesky(
            np.cov(scores) + 1e-8 * np.eye(len(axes))
        )
        return start

    def at(self, positions: Array) -> tuple[Array, Draws, Array | float]:
        """Return the priors' scores at some positions, the parameters, and the log Jacobian."""
        return positions, at_scores(self.parameters, positions), 0.0

    def propose(self, values: Draws, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        """Return the parameters to keep, latent states, and their log weights."""
        raise NotImplementedError

    def paths(self, draws: Draws, states: Array) -> Iterable[Array]:
        """Return the log of the animals counted, any drift and further shocks, by (year, draw)."""
        return states

    @np.errstate(all="ignore")
    def __call__(self, positions: Array, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw the latent states for each position, and weigh both."""
        scores, values, log_jacobian = self.at(positions)
        values, states, density = self.propose(values, rng)
        density = density + normal(scores, 0, 1).sum(axis=0) + log_jacobian
        # Single precision halves the memory, and is far finer than the draws' sampling error.
        draws = values | {"states": states.astype(np.float32, copy=False)}
        return draws, np.where(np.isfinite(density), density, -np.inf)

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws."""
        draws = {name: values for name, values in raw.items() if name != "states"}
        if "states" in raw:
            design = self.design
            counted, *others = self.paths(draws, raw["states"].astype(float))
            draws["abundance"] = (np.exp(counted) / design.surveys.share(draws)).T
            names = ["drift"] if "sigma_drift" in design.parameters else []
            names += design.further_shocks
            draws |= {name: values.T for name, values in zip(names, others, strict=True)}
        return draws

    def excused(self, solution: Solution, best: float) -> Solution | None:
        """Return a solution that failed its checks, unless NUTS should replace it.

        `best` is the greatest log evidence among the models of the set that passed.
        """
        return None

    @classmethod
    def engine(cls, *options: str) -> Engine:
        """Return an engine that takes these options, the shared ones, and priors in closed form."""
        takes = Takes({*_SHARED_OPTIONS, *options}, lambda _, prior: has_closed_form(prior.uncut))
        return Engine("importance", takes, cls._solve)

    @classmethod
    def _solve(cls, jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
        targets, insist = [cls(design, rng) for _, design in jobs.values()], is_insisted(settings)
        series = targets[0].design.series
        found = importance_sets.solve(targets, settings.total, series, insist, rng)
        best = max((s.log_evidence[0] for s in found if s.diagnostics.ok), default=-np.inf)
        for at, target, solution in zip(jobs, targets, found, strict=True):
            kept = solution if solution.diagnostics.ok else target.excused(solution, best)
            if kept or insist:
                yield [at], kept or solution
