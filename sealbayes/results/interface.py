"""All that fitting, averaging, advice, checks, files and reports ask of a model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import fields
from functools import cache
from importlib import import_module
from importlib.util import find_spec
from typing import Any, Protocol, Self, TypeVar

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.limits import as_tuple
from sealbayes.data.indices import on_one_scale
from sealbayes.data.screening import Screening, screen
from sealbayes.data.series import Series
from sealbayes.data.stock_tables import Wanted
from sealbayes.priors.bounded import Bounded, prior_quantile
from sealbayes.priors.prior import OutsidePrior, Prior
from sealbayes.results.protocol import (
    Axis,
    Dimensions,
    Future,
    Latents,
    Paths,
    Pointwise,
    ScaledCounts,
    Split,
)
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

# The kind of a user's model, and of one of ours whose equations a subclass has changed.
CUSTOM = "custom"
# Production models, the series to fit them to, and notes of what was changed for them.
StandIn = tuple[list[Any], Series, tuple[str, ...]]
_NOT_ONE_STOCK = "The production model is for counts of one stock. Leave basis out."


class ModelInterface:
    """The questions that can be put to a model, each with its default answer.

    Get it with ``interface(model)``. It is an object apart from the model, so that its names
    cannot clash with the fields of a user's dataclass. A built-in model names a subclass of it in
    ``_interface_class``, and overrides there what it knows better.

    Attributes
    ----------
    model
        The model that it answers for.
    kind
        The model's name in files. The layers above the models never branch on it.
    methods
        The methods that can fit it.
    can_be_compared
        Whether `compare` and `fit_sites` take it.
    panels
        The stages that a plot of the fit shows: ``"all"``, or variables such as ``"pups"``.
    by_age
        The posterior's vectors that are by age, from 1. Its other vectors are by year.
    needs_growth_cap
        Whether growth needs a cap under harvest, having no life history to bound it.
    basis
        What advice from this very model is called.
    """

    kind: str = CUSTOM
    methods: tuple[str, ...] = ("auto", "nuts")
    can_be_compared: bool = False
    panels: tuple[str, ...] = ("all",)
    by_age: tuple[str, ...] = ()
    needs_growth_cap: bool = False
    basis: str = "fit"

    def __init__(self, model: Any) -> None:
        self.model = model

    @classmethod
    def for_class(cls, model_class: type) -> type[Self]:
        """Return the interface that suits a class of model, which may be a user's subclass."""
        return cls

    # The data that the model reads.

    @property
    def covariates(self) -> Sequence[str]:
        """The columns that the model reads as covariates."""
        return as_tuple(getattr(self.model, "covariates", ()))

    @property
    def survey_covariates(self) -> Sequence[str]:
        """Those of them that move only the share that a count sees, and so not the future."""
        return ()

    @property
    def removal_columns(self) -> Sequence[str]:
        """The columns beside the catch that the model takes as animals killed."""
        return ()

    @property
    def tables(self) -> Mapping[str, Wanted]:
        """The tables that the model's options name."""
        return {}

    @property
    def counted_share(self) -> float:
        """The share of the stock that a count covers, or the median of its prior."""
        share = getattr(self.model, "counted_share", 1.0)
        if isinstance(share, Prior | OutsidePrior):
            return float(prior_quantile(Bounded(share, 0, 1), 0.5)[0])
        return float(share) if isinstance(share, int | float) and 0 < share <= 1 else 1.0

    def covered(self, series: Any) -> Series:
        """Return the part of the data that the model covers, with a note of any years left out."""
        return series

    def screen(self, series: Series) -> Screening:
        """Look for slips, die-offs and impossible growth in the counts, as the model reads them."""
        return screen(series, self.counted_share, self.covariates, self.kind == CUSTOM)

    def on_one_scale(self, series: Series) -> Series:
        """Return the counts as one series, without the breaks that the model allows for."""
        return on_one_scale(series)

    # Fitting and averaging.

    @property
    def comparison(self) -> Callable[..., Any] | None:
        """What does the work of `compare`, if that is not of one series. It takes its arguments."""
        return None

    def why_not_weighed(self, series: Series) -> Sequence[str]:
        """Give any reason why the model's evidence would be wrong."""
        return ()

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        """Compute each model's evidence and posterior, which holds ``abundance`` by year."""
        raise NotImplementedError(f"The {cls.kind} model is fitted by its fit method alone.")

    def point_estimate(self, series: Any) -> dict[str, Any]:
        """Return the fields of an `Estimate`. It is asked only if `methods` has ml or map."""
        raise NotImplementedError(f"The {self.kind} model has no point estimate.")

    def observations(self, series: Series) -> object:
        """Return a value that is equal for models whose evidences can be compared."""
        return None

    @classmethod
    def prior_weights(cls, models: Sequence[Any]) -> Array:
        """Return the default prior weights of a set of models, in any scale."""
        return np.ones(len(models))

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        """Return the model whose yearly step serves the draws of all these."""
        return models[0]

    def when_omitted(self, parameter: str) -> float:
        """Return a parameter's value in a model without it: 0, or NaN for undefined."""
        return np.nan

    def at_bounds(self, series: Series, draws: Draws) -> Iterable[str]:
        """Warn of the parameters whose posterior piles up at a bound of its prior."""
        return ()

    # Describing and saving a fit.

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        """Name the scalar quantities that a fit reports."""
        return ()

    def long_tailed(self) -> tuple[str, ...]:
        """Name the parameters whose mean and SD would mislead."""
        return ()

    def dimensions(self, series: Series, draws: Draws) -> Dimensions:
        """Return the axes of the posterior's variables, after that of the draws."""
        return {
            name: (Axis("age", np.arange(values.shape[1]) + 1),)
            if name in self.by_age
            else (Axis("year", series.years),)
            for name, values in draws.items()
            if values.ndim == 2
        }

    def latents(self, series: Series, draws: Draws, rng: np.random.Generator) -> Latents:
        """Return the free variables of ``build`` that a fit lacks, from the draws that it has."""
        return {}

    def prior_groups(
        self, fit: Any, draws: Draws, size: int, rng: np.random.Generator
    ) -> tuple[Draws, Draws, Array]:
        """Return draws from the parameters' prior, and a fit's log prior and log likelihood."""
        raise InputError("idata_with_prior is for a model of one stock.")

    def table_columns(self) -> dict[str, Any]:
        """Return the columns that describe the model in a table of weights."""
        return {}

    def derived(self, fit: Any) -> dict[str, Any]:
        """Return the quantities that the model derives from a fit, as keys of the JSON output."""
        return {}

    def events(self, fit: Any) -> list[dict[str, Any]]:
        """Return the die-offs, jumps and slips that a fit names."""
        return []

    def scaled_counts(self, series: Series, draws: Draws, stage: str) -> ScaledCounts | None:
        """Return the counts of a stage as the animals that they stand for, if it has any."""
        return None

    def to_dict(self) -> dict[str, Any]:
        """Return the arguments of the model's constructor, in a form that JSON can hold."""
        return {f.name: as_data(getattr(self.model, f.name)) for f in fields(self.model)}

    def stored(self) -> dict[str, Any]:
        """Return the model as a saved fit holds it."""
        return {"kind": self.kind, "options": self.to_dict()}

    # Checks.

    def pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        """Return each observation's log likelihood and a replicate of it, by draw."""
        return {}

    def left_out_density(self, series: Series, draws: Draws) -> Array | None:
        """Return each count's log density given the others, if the states can be integrated out."""
        return None

    def checks(self, fit: Any) -> Any:
        """Return the fit's `ModelChecks`: the ``CHECKS`` of ``checks.py`` in the model's folder.

        A folder without that file takes the one beside the nearest base of its interface.
        """
        # Imported on demand, since no fit needs it.
        for folder in (base.__module__.rpartition(".")[0] for base in type(self).__mro__):
            if folder.startswith("sealbayes.models.") and find_spec(f"{folder}.checks"):
                return import_module(f"{folder}.checks").CHECKS(fit)
        raise NotImplementedError(f"The {self.kind} model has no checks.py.")

    # Projection.

    @property
    def has_step(self) -> bool:
        """Whether the model can be projected."""
        return True

    @property
    def takes_growth_cap(self) -> bool:
        """Whether a projection heeds ``max_growth``."""
        return self.needs_growth_cap

    @property
    def draws_past_rates(self) -> bool:
        """Whether past years can be chosen for the future of its vital rates, covariates or not."""
        return False

    @property
    def fleets(self) -> Sequence[str]:
        """The sources of removals among which the model's options divide a quota."""
        return ()

    def simulate(self, series: Series, draws: Draws, future: Future) -> Paths:
        """Run each draw forward. It is asked only if `has_step`."""
        raise NotImplementedError(f"The {self.kind} model has no step.")

    def future_counts(
        self, series: Series, draws: Draws, abundance: Array, rng: np.random.Generator
    ) -> Array:
        """Simulate counts of projected animals (draw, year)."""
        raise NotImplementedError(f"The {self.kind} model simulates no counts.")

    def with_draws(self, estimate: Any) -> Any:
        """Return a `Fit` whose draws stand in for a point estimate's posterior, or None."""
        return None

    # Advice.

    @property
    def advises_itself(self) -> bool:
        """Whether advice rests on this model by default, and not on the production model."""
        return not self.needs_growth_cap or self.kind == CUSTOM

    def yields(self, draws: Draws, max_growth: float | None) -> Draws | None:
        """Return ``msy``, ``msy_stock``, ``mnpl`` and ``capacity``, if they have a closed form."""
        return None

    def drawn_catches(self, fit: Any) -> Array | None:
        """Return the past landings (draw, year), if the model estimates some of them."""
        return None

    def landed(self, fit: Any, killed: float, split: Split) -> float:
        """Return the catch that may be landed, if people may kill this many animals in all.

        It is divided by `split`, which matters where fleets or ages differ in their losses.
        """
        return killed

    def reservations(self, fit: Any) -> Iterable[str]:
        """Yield the model's reasons for caution with advice from a fit."""
        return ()

    def by_form(self, fit: Any) -> dict[str, Any]:
        """Return the fit under each form of density dependence, with that form's probability."""
        return {}

    def production_models(self, fit: Any) -> StandIn:
        """Return the production models that advise in place of a fit."""
        raise InputError(_NOT_ONE_STOCK)

    def stand_in(self, series: Series) -> StandIn:
        """Return the production models that advise in place of this model, unfitted."""
        raise InputError(_NOT_ONE_STOCK)

    def trend_model(self) -> Any:
        """Return the trend model that gives a second opinion on a forecast of the same counts."""
        raise NotImplementedError(f"The {self.kind} model is not of one series of counts.")

    # What one model alone answers: the trend model, the joint model and POPAN, in that order.

    def regions(self, sites: Any, years: Array, draws: int, rng: np.random.Generator) -> Any:
        """Return what the sites of each region share, given their series by region."""
        raise NotImplementedError(f"The {self.kind} model has no regions.")

    def by_site(self, series: Any, draws: Draws, seed: int) -> Callable[[int], Array]:
        """Return a function from a site's position to its animals (draw, year)."""
        raise NotImplementedError(f"The {self.kind} model has no sites.")

    def populations(self, series: Any) -> Mapping[str, Array]:
        """Return the positions of each population's sites, if the sites hold several."""
        return {}

    def replicates(self, data: Any, rates: Draws, rng: np.random.Generator) -> Any:
        """Simulate capture histories from draws of the rates."""
        raise NotImplementedError(f"The {self.kind} model has no capture histories.")


Interface = TypeVar("Interface", bound=ModelInterface, covariant=True)


class HasInterface(Protocol[Interface]):
    """An object that names the class of its interface."""

    def _interface_class(self) -> type[Interface]: ...


class PopulationModel(HasInterface[ModelInterface], Protocol):
    """What users see of any model. `Model` describes these members."""

    @property
    def name(self) -> str:
        """A short name, made of the terms."""

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that this model includes."""

    @property
    def density_dependent(self) -> bool:
        """Whether any vital rate depends on the size of the population."""


def interface(model: HasInterface[Interface]) -> Interface:
    """Return the object that answers for a model."""
    model_class: type = type(model)
    return interface_class(model_class)(model)


@cache
def interface_class(model_class: Any) -> Any:
    """Return the class of a model's interface, given the class of the model."""
    return model_class._interface_class().for_class(model_class)


def fullest(models: Sequence[Any]) -> ModelInterface:
    """Return the interface of the first model of a set that has the most covariates."""
    return max(map(interface, models), key=lambda one: len(one.covariates))


def is_model(value: Any) -> bool:
    """Tell whether something that a user passed is a model that `compare` takes."""
    return hasattr(type(value), "_interface_class") and interface(value).can_be_compared


def scaled_counts(fit: Any, stage: str) -> ScaledCounts | None:
    """Return a fit's counts of a stage as the animals that they stand for, if it has any."""
    return interface(fit.model).scaled_counts(fit.series, getattr(fit, "_draws", {}), stage)


def future_counts(fit: Any, draws: Draws, abundance: Array, rng: np.random.Generator) -> Array:
    """Count the animals (draw, year) that some draws of a fit lead to, each by its own model."""
    owners, counts = draws.get("model", np.zeros(len(abundance), int)), np.empty(abundance.shape)
    for at in np.unique(owners):
        member, rows = interface(fit._members[at].model), owners == at
        its_draws = {name: values[rows] for name, values in draws.items()}
        counts[rows] = member.future_counts(fit.series, its_draws, abundance[rows], rng)
    return counts


def as_data(value: Any) -> Any:
    """Return an option in a form that JSON can hold; as its text, if there is no other."""
    if isinstance(value, Prior | OutsidePrior):
        return value.to_dict()
    if isinstance(value, Mapping):
        return {str(name): as_data(item) for name, item in value.items()}
    if isinstance(value, list | tuple):
        return tuple(as_data(item) for item in value)
    value = value.item() if isinstance(value, np.generic) else value
    return value if isinstance(value, str | int | float | None) else {"repr": repr(value)}
