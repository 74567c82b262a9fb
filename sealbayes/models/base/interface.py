"""The interface of a model of one stock, all derived from its `build` and `step`."""

from __future__ import annotations

import contextlib
import inspect
from collections.abc import Iterable, Mapping, Sequence
from typing import Any, Self

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import as_tuple
from sealbayes.data.indices import require_totals_and_catches
from sealbayes.data.series import Series
from sealbayes.data.stages import stage_names
from sealbayes.dynamics.harvest import Division
from sealbayes.inference.solutions import merge
from sealbayes.models import model_class, prior_views
from sealbayes.models.base.future import assumptions, simulate, thinned
from sealbayes.models.base.graph import Graph, require_yearly
from sealbayes.models.base.year import Year
from sealbayes.models.counts import observation, span
from sealbayes.models.covariates import Covariates, as_they_are, standardise
from sealbayes.priors.bounded import Stated
from sealbayes.priors.piling import piled_up, piles
from sealbayes.results.estimate import POINT_METHODS
from sealbayes.results.interface import CUSTOM, ModelInterface, StandIn, interface, interface_class
from sealbayes.results.protocol import Axis, Dimensions, Future, Paths, Pointwise, ScaledCounts
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import Solution

_RECENT_COUNTS = 5
_UNFITTED = Finding(
    "step_not_fitted",
    "The changed step acts in projections and advice, but not in this fit, whose growth rate and "
    "yields are those of the original model. To fit the change, override build too.",
    "serious",
)


class StockInterface(ModelInterface):
    """The interface of a user's `Model`, and the base of those of our models of one stock.

    Attributes
    ----------
    first_covariate_year
        The position of the first year whose covariates act. For counts, no step ends in year 0.
    starts_at_mode
        Whether chains start about the mode, since much of the prior is a stock that dies out.
    builds_from_step
        False where `build` rests on the equilibrium of the model's equations, and not on `step`.
    shortcuts
        The members that a built-in model overrides by knowing its equations. A user's subclass
        that changes `build` or `step` gets the general ones of this class in their place.
    change_warnings
        What a fit of such a subclass must say of the change.
    """

    can_be_compared = True
    first_covariate_year: int = 1
    starts_at_mode: bool = False
    builds_from_step: bool = True
    shortcuts: tuple[str, ...] = (
        "methods",
        "solve",
        "solve_one",
        "enclosing",
        "parameter_names",
        "priors",
        "latents",
        "observations",
        "by_form",
        "yields",
        "left_out_density",
        "derived",
        "basis",
    )
    change_warnings: tuple[str, ...] = ()

    @classmethod
    def for_class(cls, model_class: type) -> type[Self]:
        """Return this interface, without its shortcuts if the class changes `build` or `step`."""
        built_in = _our_bases(model_class)[0]
        changed = {
            name
            for name in ("build", "step")
            if getattr(model_class, name) is not getattr(built_in, name)
        }
        if not changed or cls is StockInterface:
            return cls
        members = {name: inspect.getattr_static(StockInterface, name) for name in cls.shortcuts}
        members["kind"] = CUSTOM
        if changed == {"step"} and not cls.builds_from_step:
            members["change_warnings"] = (_UNFITTED,)
        return type(f"Changed{cls.__name__}", (cls,), members)

    # The general answers to `ModelInterface`.

    def covered(self, series: Any) -> Series:
        series = span.from_first_count(series, share=self.counted_share)
        require_totals_and_catches(series, f"the model {self.model.name}")
        return series

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        sampled = [method for method in cls.methods if method not in POINT_METHODS]
        require_choice("method", settings.method, sampled)
        rng = random_stream(settings.seed, "posterior")
        parts = [
            ([at], interface(model).solve_one(series, settings, rng))
            for at, model in enumerate(models)
        ]
        return merge(parts, interface(models[0]).when_omitted)

    def observations(self, series: Series) -> object:
        return self.graph(series).observations()

    def why_not_weighed(self, series: Series) -> tuple[Finding, ...]:
        return self._unvouched(self.graph(series)) if self.kind == CUSTOM else ()

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        return models[0] if len(models) == 1 else model_class("several")(tuple(models))

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        return tuple(n for n, v in self.graph(series).variables.items() if v.ndim == 0)

    def priors(self, series: Series) -> Stated:
        """Return each parameter's prior or fixed value."""
        return prior_views.of_graph(self.graph(series))

    def at_bounds(self, series: Series, draws: Draws) -> Iterable[str]:
        return piled_up(piles(self.priors(series), draws))

    def prior_groups(
        self, fit: Any, draws: Draws, size: int, rng: np.random.Generator
    ) -> tuple[Draws, Draws, Array]:
        prior, log_prior = prior_views.prior_groups(self.graph(fit.series), draws, size, rng)
        return prior, log_prior, prior_views.log_likelihood(fit, rng)

    def dimensions(self, series: Series, draws: Draws) -> Dimensions:
        declared = self.graph(series).dimensions if self.kind == CUSTOM else {}
        return self.with_dimensions(series, draws, declared)

    def table_columns(self) -> dict[str, Any]:
        return {"density_dependent": self.model.density_dependent}

    def scaled_counts(self, series: Series, draws: Draws, stage: str) -> ScaledCounts | None:
        return observation.seen(series, float(np.median(self.share_by_draw(draws))))

    def to_dict(self) -> dict[str, Any]:
        model, options = self.model, super().to_dict()
        if self.kind != CUSTOM:
            return options
        return {
            "class_name": type(model).__name__,
            "options": options,
            "title": model.name,
            "included": model.terms,
            "regulated": model.density_dependent,
        }

    def pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        return {"count": self.graph(series).pointwise(draws, rng)}

    def checks(self, fit: Any) -> Any:
        if self.kind == CUSTOM:
            from sealbayes.models.base.checks import GraphChecks

            return GraphChecks(fit)
        return super().checks(fit)

    @property
    def has_step(self) -> bool:
        # The last of our bases to have a step is `Model`, whose step only refuses.
        refusing = [base for base in _our_bases(type(self.model)) if "step" in vars(base)][-1]
        return type(self.model).step is not refusing.step

    def simulate(self, series: Series, draws: Draws, future: Future) -> Paths:
        return simulate(self.model, series, draws, future)

    def future_counts(
        self, series: Series, draws: Draws, abundance: Array, rng: np.random.Generator
    ) -> Array:
        """Count animals (draw, year), with relative errors like those of the last few counts."""
        replicates = self.pointwise(series, draws, rng)["count"][1]
        errors = (replicates / draws["abundance"][:, series.count_index])[:, -_RECENT_COUNTS:]
        chosen = rng.integers(errors.shape[1], size=abundance.shape)
        return np.maximum(abundance * np.take_along_axis(errors, chosen, axis=1), 0)

    def production_models(self, fit: Any) -> StandIn:
        if not fit.series._is_plain:
            raise InputError(
                f"The production model is for counts of a whole stock, and {self.model.name} has "
                "a life history of its own. Leave basis out."
            )
        models, series, notes = self.stand_in(fit.series)
        if fit._is_outside or self.kind == CUSTOM:
            notes += (
                Finding(
                    "additions_not_in_advice",
                    "The production model has the counts alone, and nothing that you added.",
                ),
            )
        return models, series, notes

    def stand_in(self, series: Series) -> StandIn:
        return interface_class(model_class("production")).standing_in_for(self.model, series)

    def trend_model(self) -> Any:
        return model_class("trend")(counted_share=self.counted_share)

    # The parts of a fit, for a built-in model to override.

    @staticmethod
    def for_mixed_set() -> type[StockInterface]:
        """Return the interface that fits and averages models of different classes."""
        return interface_class(model_class("several"))

    def graph(self, series: Series) -> Graph:
        """Return the `pm.Model` of `build`, ready to sample and score."""
        return Graph(self.model.name, self.model.build(series), series)

    def solve_one(self, series: Series, settings: Settings, rng: np.random.Generator) -> Solution:
        """Compute this model's evidence and posterior, sharing nothing with others of a set."""
        graph = self.graph(series)
        unweighed = self._unvouched(graph) if self.kind == CUSTOM else ()
        run = graph.sample(settings, rng, self.starts_at_mode, weighed=not unweighed)
        draws = self.from_graph(series, run.draws)
        require_yearly(self.model.name, draws, series)
        said = *unweighed, *self.change_warnings, *graph.findings, *series.notes
        return run.solution(draws, said)

    def _unvouched(self, graph: Graph) -> tuple[Finding, ...]:
        """Say why there is no evidence, if the user does not vouch for a potential of theirs."""
        model, (ours, *_) = self.model, _our_bases(type(self.model))
        vouched = as_tuple(model.vouched_potentials)
        names = [term.name for term in graph.model.potentials if term.name not in vouched]
        if names:
            # The base class has no build, and a built-in one may not suit the user's data.
            with contextlib.suppress(InputError):
                built_in = [term.name for term in ours.build(model, graph.series).potentials]
                names = [name for name in names if name not in built_in]
        if not names:
            return ()
        text = (
            f"{model.name} has no evidence, and so no weight, because of its pm.Potential "
            f"{', '.join(map(repr, names))}. If that holds further data, observe them by a "
            "distribution, in every model that you compare. If it holds no data, and the whole "
            "prior still integrates to 1 with it, say so in your class: "
            f"vouched_potentials = {(*vouched, *names)!r}."
        )
        return (Finding("not_weighed", text),)

    def from_graph(self, series: Series, draws: Draws) -> Draws:
        """Add what a fit holds beyond the variables of `build`."""
        return draws

    def with_dimensions(self, series: Series, draws: Draws, declared: Dimensions) -> Dimensions:
        """Keep a user's dimensions, except those that projections and plots rely on."""
        ours = super().dimensions(series, draws)
        years = Axis("year", series.years)
        named = {
            name: tuple(years if axis and axis.name == years.name else axis for axis in axes)
            for name, axes in declared.items()
        }
        kept = ("abundance", *stage_names(draws), *self.by_age)
        return {**ours, **named} | {name: ours[name] for name in kept if name in ours}

    def share_by_draw(self, draws: Draws) -> Array | float:
        """Return the share of the stock that a count covers, by draw if it is uncertain."""
        share = draws.get("counted_share", getattr(self.model, "counted_share", 1.0))
        return np.nan_to_num(share, nan=1.0) if isinstance(share, np.ndarray | float) else 1.0

    # The parts of a projection, which the loop in `future.py` asks for.

    def scaled_covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        """Return the columns that the step is given: those named, or else all without gaps."""
        if not hasattr(self.model, "covariates"):
            return as_they_are(series)
        names = self.covariates
        return names, standardise(series, names, getattr(self.model, "fill", None))

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        """Return what the step is given as its parameters."""
        return draws

    def division(self, series: Series, params: Mapping[str, Any], future: Future) -> Division:
        """Say how a harvest falls on the stages, if there are any."""
        return Division()

    def chance(self, series: Series, params: Draws, future: Future) -> Any:
        """Return a function from an expected state to one with demographic noise, or None."""
        return None

    def shock_axes(self, params: Mapping[str, Any]) -> tuple[int, ...]:
        """Return the shape of ``year.shock`` before its axis of draws."""
        return ()

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        """Say what a projection takes for granted."""
        return [*assumptions(series, future, getattr(self.model, "counted_share", None) == 1)]

    def thinned(self, state: Any, kept: Array) -> Any:
        """Return a state of which each draw keeps this share of its animals."""
        return thinned(state, self.model.animals(state), kept)

    def capped(self, grown: Array, params: Mapping[str, Any], year: Year) -> Array:
        """Tell where the cap on growth acted, given the factor by which the survivors grew."""
        return np.zeros(grown.size, bool)


def _our_bases(model_class: type) -> list[Any]:
    """Return this package's classes among a class and its bases, the nearest first."""
    return [base for base in model_class.__mro__ if base.__module__.startswith("sealbayes.models")]
