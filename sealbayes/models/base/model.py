"""A population model is a `pm.Model` and a yearly step."""

from __future__ import annotations

import inspect
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, Self

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import as_tuple
from sealbayes.data.series import Series
from sealbayes.data.stages import stage_names
from sealbayes.dynamics.harvest import Division
from sealbayes.inference.averaging import fit_by
from sealbayes.inference.solutions import merge
from sealbayes.models import model_class
from sealbayes.models.base.future import assumptions, simulate, thinned
from sealbayes.models.base.graph import Graph, require_yearly
from sealbayes.models.base.year import Year
from sealbayes.models.counts import observation, span
from sealbayes.models.covariates import Covariates, as_they_are, standardise
from sealbayes.models.options import Options
from sealbayes.results.estimate import POINT_METHODS
from sealbayes.results.fit import Fit
from sealbayes.results.model_checks import ModelChecks
from sealbayes.results.protocol import Axis, Dimensions, Future, Paths, Pointwise, ScaledCounts
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import Solution

OWN_KIND = "custom"
_RECENT_COUNTS = 5
_EQUATIONS = ("build", "step")
_UNFITTED = Finding(
    "step_not_fitted",
    "The changed step acts in projections and advice, but not in this fit, whose growth rate and "
    "yields are those of the original model. To fit the change, override build too.",
    "serious",
)
_SHORTCUTS = (
    "_methods",
    "_solve",
    "_solve_one",
    "_enclosing",
    "_parameter_names",
    "_observations",
    "_checks",
    "_by_form",
    "_yields",
    "_left_out",
    "_derived",
    "_basis",
)


@dataclass(frozen=True, repr=False)
class Model(Options):
    """The base of a population model. Subclass it as a frozen dataclass, whose fields are options.

    With `build`, the model can be fitted, compared, checked, saved and reported. With `step` it
    can be projected and advised on too. A field named ``covariates`` lists the columns that a
    projection may be given future values of.

    This package's models of one stock are such subclasses, and can be subclassed in turn.
    """

    _kind: ClassVar[str] = OWN_KIND
    _methods: ClassVar[tuple[str, ...]] = ("auto", "nuts")
    _panels: ClassVar[tuple[str, ...]] = ("all",)
    _needs_growth_cap: ClassVar[bool] = False
    # The position of the first year whose covariates act. For counts, no step ends in year 0.
    _first_covariate_year: ClassVar[int] = 1

    # Whether chains start about the mode, since much of the prior is a stock that dies out.
    _climbs_first: ClassVar[bool] = False
    # Members that are quick because they know a model's equations. A subclass that changes the
    # equations gets the general ones in their place.
    _shortcuts: ClassVar[tuple[str, ...]] = _SHORTCUTS
    # False where `build` rests on the equilibrium of the model's own equations.
    _builds_from_step: ClassVar[bool] = True
    _about_changes: ClassVar[tuple[str, ...]] = ()

    def __init_subclass__(cls) -> None:
        ours = next(base for base in cls.__mro__ if base.__module__.startswith("sealbayes.models"))
        assert issubclass(ours, Model)
        changed = {name for name in _EQUATIONS if getattr(cls, name) is not getattr(ours, name)}
        if changed and ours is not Model:
            cls._kind = OWN_KIND
            is_unfitted = changed == {"step"} and not ours._builds_from_step
            cls._about_changes = (_UNFITTED,) if is_unfitted else ()
            for name in cls._shortcuts:
                if next(base for base in cls.__mro__ if name in vars(base)) in ours.__mro__:
                    setattr(cls, name, inspect.getattr_static(Model, name))

    @property
    def density_dependent(self) -> bool:
        """Whether growth falls with size. Set it to True in your class, and advice gives an MSY."""
        return False

    @property
    def extra_shocks(self) -> int:
        """How many standard Normal deviates a year the step takes beside ``year.shock``."""
        return 0

    @property
    def name(self) -> str:
        """The model's name in tables: by default that of its class."""
        return type(self).__name__

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that the model includes, for the weights of a set."""
        return ()

    def build(self, data: Series) -> Any:
        """Return the model as a `pm.Model`.

        Parameters
        ----------
        data
            The series, from its first count on.

        Returns
        -------
        pymc.Model
            It must observe ``data.count`` or its log, and hold ``abundance`` in animals for each
            of ``data.years``.
        """
        raise InputError(f"{self.name} has no build(data). Define it to return a pm.Model.")

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's state.

        Parameters
        ----------
        xp
            NumPy, over all draws at once; or `pytensor.tensor` if `build` calls the step.
        state
            This year's, at first from `last_state`.
        params
            The posterior's variables by name.
        year
            The catch in animals, the shocks and the covariates.
        """
        raise InputError(
            f"{self.name} has no step(xp, state, params, year), so it cannot be projected or "
            "advised on. Define one that returns next year's abundance."
        )

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return the state of the last year of the data: by default its ``abundance``."""
        return params["abundance"][:, -1]

    def animals(self, state: Any) -> Any:
        """Return the animals of a state: by default the state itself.

        Give one number for each draw; or a dict of stages, each an array whose last axis is the
        draws. A harvest is then divided among the stages, and the step is told ``year.killed``.
        """
        return state

    def subsets(self) -> list[Self]:
        """Return the models to weigh against each other: by default this one alone."""
        return [self]

    def fit(
        self,
        series: Series,
        *,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> Fit:
        """Fit this one model.

        Parameters
        ----------
        series
            The data, from `read_series`.
        method, draws, chains, tune, target_accept, seed
            As in `compare`.

        Returns
        -------
        Fit
            The posterior and its evidence.
        """
        return fit_by(self, series, method, draws, chains, tune, target_accept, seed)

    # The rest is the PopulationModel protocol, derived from the methods above.

    @property
    def _covariate_columns(self) -> Sequence[str]:
        return as_tuple(getattr(self, "covariates", ()))

    @property
    def _has_step(self) -> bool:
        return type(self).step is not Model.step

    def _covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        """Return the columns that the step is given: those named, or else all without gaps."""
        if not hasattr(self, "covariates"):
            return as_they_are(series)
        names = self._covariate_columns
        return names, standardise(series, names, getattr(self, "fill", None))

    def _graph(self, series: Series) -> Graph:
        return Graph(self.name, self.build(series), series)

    def _describe(self) -> dict[str, Any]:
        return {"density_dependent": self.density_dependent}

    def _to_dict(self) -> dict[str, Any]:
        options = super()._to_dict()
        if self._kind != OWN_KIND:
            return options
        known = {"title": self.name, "included": self.terms, "regulated": self.density_dependent}
        return {"class_name": type(self).__name__, "options": options} | known

    def _for_advice(self, fit: Fit) -> Any:
        if not fit.series._is_plain:
            raise InputError(
                f"The production model is for counts of a whole stock, and {self.name} has a life "
                "history of its own. Leave basis out."
            )
        models, series, notes = self._stand_in(fit.series)
        if fit._is_outside or self._kind == OWN_KIND:
            notes += (
                Finding(
                    "additions_not_in_advice",
                    "The production model has the counts alone, and nothing that you added.",
                ),
            )
        return models, series, notes

    def _stand_in(self, series: Series) -> Any:
        return model_class("production")._standing_in_for(self, series)

    def _trend_model(self) -> Any:
        """Return the trend model that gives a second opinion on a forecast of the same counts."""
        return model_class("trend")(counted_share=self._typical_share)

    def _span(self, series: Series) -> Series:
        return span.from_first_count(series, share=self._typical_share)

    def _observations(self, series: Series) -> object:
        return self._graph(series).observations()

    def _from_graph(self, series: Series, draws: Draws) -> Draws:
        """Add what a fit holds beyond the variables of `build`."""
        return draws

    def _checks(self, fit: Any) -> ModelChecks:
        if self._kind == OWN_KIND:
            from sealbayes.models.base.checks import GraphChecks

            return GraphChecks(fit)
        return super()._checks(fit)

    def _parameter_names(self, series: Series) -> tuple[str, ...]:
        return tuple(n for n, v in self._graph(series).variables.items() if v.ndim == 0)

    def _dimensions(self, series: Series, draws: Draws) -> Dimensions:
        own = self._graph(series).dimensions if self._kind == OWN_KIND else {}
        return self._with_own_dimensions(series, draws, own)

    def _with_own_dimensions(self, series: Series, draws: Draws, own: Dimensions) -> Dimensions:
        """Let a user's dimensions stand, but for those that projections and plots rely on."""
        ours = super()._dimensions(series, draws)
        years = Axis("year", series.years)
        named = {
            name: tuple(years if axis and axis.name == years.name else axis for axis in axes)
            for name, axes in own.items()
        }
        kept = ("abundance", *stage_names(draws), *self._by_age)
        return {**ours, **named} | {name: ours[name] for name in kept if name in ours}

    def _when_omitted(self, parameter: str) -> float:
        return np.nan

    @classmethod
    def _enclosing(cls, models: Sequence[Any]) -> Any:
        return models[0] if len(models) == 1 else model_class("several")(tuple(models))

    @staticmethod
    def _of_any_classes() -> type[Model]:
        return model_class("several")

    @classmethod
    def _solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        sampled = [method for method in cls._methods if method not in POINT_METHODS]
        require_choice("method", settings.method, sampled)
        rng = random_stream(settings.seed, "posterior")
        parts = [([at], model._solve_one(series, settings, rng)) for at, model in enumerate(models)]
        return merge(parts, models[0]._when_omitted)

    def _solve_one(self, series: Series, settings: Settings, rng: np.random.Generator) -> Solution:
        """Compute this model's evidence and posterior, sharing nothing with others of a set."""
        run = self._graph(series).sample(settings, rng, self._climbs_first)
        draws = self._from_graph(series, run.draws)
        require_yearly(self.name, draws, series)
        return run.solution(draws, (*self._about_changes, *series.notes))

    def _pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        return {"count": self._graph(series).pointwise(draws, rng)}

    def _future_counts(
        self, series: Series, draws: Draws, abundance: Array, rng: np.random.Generator
    ) -> Array:
        """Count animals (draw, year), with relative errors like those of the last few counts."""
        replicates = self._pointwise(series, draws, rng)["count"][1]
        errors = (replicates / draws["abundance"][:, series.count_index])[:, -_RECENT_COUNTS:]
        chosen = rng.integers(errors.shape[1], size=abundance.shape)
        return np.maximum(abundance * np.take_along_axis(errors, chosen, axis=1), 0)

    def _scaled_counts(self, series: Series, draws: Draws, stage: str) -> ScaledCounts | None:
        return observation.seen(series, float(np.median(self._counted_share(draws))))

    def _counted_share(self, draws: Draws) -> Array | float:
        share = draws.get("counted_share", getattr(self, "counted_share", 1.0))
        return np.nan_to_num(share, nan=1.0) if isinstance(share, np.ndarray | float) else 1.0

    def _simulate(self, series: Series, draws: Draws, future: Future) -> Paths:
        return simulate(self, series, draws, future)

    def _params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        """Return what the step is given as its parameters."""
        return draws

    def _division(self, series: Series, params: Mapping[str, Any], future: Future) -> Division:
        """Say how a harvest falls on the stages, if there are any."""
        return Division()

    def _shock_axes(self, params: Mapping[str, Any]) -> tuple[int, ...]:
        """Return the shape of ``year.shock`` before its axis of draws."""
        return ()

    def _assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        """Say what a projection takes for granted."""
        return [*assumptions(series, future, getattr(self, "counted_share", None) == 1)]

    def _thinned(self, state: Any, kept: Array) -> Any:
        """Return a state of which each draw keeps this share of its animals."""
        return thinned(state, self.animals(state), kept)

    def _capped(self, grown: Array, params: Mapping[str, Any], year: Year) -> Array:
        """Tell where the cap on growth acted, given the factor by which the survivors grew."""
        return np.zeros(grown.size, bool)
