"""What the production and trend models share: their state is the animals and a drift in growth."""

from __future__ import annotations

from collections.abc import Hashable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import require_choice
from sealbayes.data.series import Series
from sealbayes.inference import importance_sets
from sealbayes.models.base.year import Year
from sealbayes.models.counts.model import CountInterface, CountModel
from sealbayes.models.counts.span import unused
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
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import SAMPLER_STATISTICS, Solution

_WARNING_DRAWS = 1000
_SHARED_OPTIONS = {"covariates", "priors", "counted_share", "counted_share_cv", "fill"}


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


def plus_effects(growth: Any, names: Sequence[str], params: Mapping[str, Any], year: Year) -> Any:
    """Add the effects of the covariates of these names to a year's log growth."""
    for name in names:
        growth = growth + params[f"beta_{name}"] * year.anomalies[name]
    return growth


def next_drift(xp: Any, drift: Any, params: Mapping[str, Any], innovation: Any) -> Any:
    """Advance the drift, an AR(1) process whose stationary SD is ``sigma_drift``."""
    persistence, sd = params["drift_persistence"], params["sigma_drift"]
    return persistence * drift + sd * xp.sqrt(1 - persistence**2) * innovation


class DriftInterface(CountInterface):
    """Fits each model by its importance `engine`, and under auto by NUTS where that fails."""

    methods = ("auto", "importance", "nuts")
    engine: Engine

    @staticmethod
    def cautions(design: Any, draws: Draws) -> Iterable[str]:
        """Yield the warnings about the best model of a set, given its design and its draws."""
        return ()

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
            yield from cls.cautions(jobs[best][1], draws)

        solved = by_first_engine([cls.engine], _by_nuts, jobs, settings, rng)
        slots = np.linspace(0, settings.total - 1, min(settings.total, _WARNING_DRAWS)).astype(int)
        return solve_set(solved, interface(models[-1]).when_omitted, warn, slots)


def _by_nuts(jobs: Jobs, settings: Settings, rng: np.random.Generator) -> Iterator[Solved]:
    for at, (model, design) in jobs.items():
        graph = interface(model).graph(replace(design.series, count=design.counts.count))
        # A chain that starts at random can stay for good where the catches have emptied the stock.
        run = graph.sample(settings, rng, from_mode=True)
        parameters = interface(model).parameter_names(design.series)
        kept = (*parameters, "abundance", "drift", *SAMPLER_STATISTICS)
        yield [at], run.solution({name: run.draws[name] for name in kept if name in run.draws})


class DriftPosterior:
    """The importance sampler's target: the unnormalised posterior of the free parameters' scores.

    A subclass proposes the latent states, and turns them into paths.
    """

    def __init__(self, design: Any, rng: np.random.Generator) -> None:
        self.design, self.rng, names = design, rng, tuple(free(design.parameters))
        self.name, self.axes = design.spec.name, len(names)
        self.kind: Hashable = names

    def propose(self, values: Draws, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        """Return the parameters to keep, latent states, and their log weights."""
        raise NotImplementedError

    def paths(self, draws: Draws, states: Array) -> Iterable[Array]:
        """Return the log of the animals counted and any drift, each (year, draw)."""
        return states

    @np.errstate(all="ignore")
    def __call__(self, positions: Array, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw the latent states for each position, and weigh both."""
        values, states, density = self.propose(at_scores(self.design.parameters, positions), rng)
        density = density + normal(positions, 0, 1).sum(axis=0)
        # Single precision halves the memory, and is far finer than the draws' sampling error.
        draws = values | {"states": states.astype(np.float32, copy=False)}
        return draws, np.where(np.isfinite(density), density, -np.inf)

    def named(self, raw: Draws) -> Draws:
        """Return what a fit holds of these draws."""
        draws = {name: values for name, values in raw.items() if name != "states"}
        if "states" in raw:
            counted, *drift = self.paths(draws, raw["states"].astype(float))
            draws["abundance"] = (np.exp(counted) / draws.get("counted_share", 1.0)).T
            draws |= {"drift": drift[0].T} if drift else {}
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
