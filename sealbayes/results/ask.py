"""What the layers above `models` may ask of a model.

A model's own members are private, so that they neither become an interface nor clash with the
fields of a user's subclass. Advice, checks, files and reports reach them here alone.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.screening import Screening
from sealbayes.data.series import Series
from sealbayes.data.stock_tables import Wanted
from sealbayes.results.fit import Fit
from sealbayes.results.model_checks import ModelChecks
from sealbayes.results.protocol import Future, Paths, PopulationModel, ScaledCounts


class Traits(NamedTuple):
    """Plain facts about a model. `kind` is its name in files, and is never to be branched on."""

    kind: str
    methods: tuple[str, ...]
    # The stages that a plot of the fit shows.
    panels: tuple[str, ...]
    covariates: Sequence[str]
    removal_columns: Sequence[str]
    counted_share: float
    has_step: bool
    # Whether past years can be chosen for the future of its vital rates, covariates or not.
    draws_past_rates: bool
    needs_growth_cap: bool
    takes_growth_cap: bool
    # What advice from this very model is called, and whether it is the default.
    basis: str
    advises_itself: bool


def traits(model: PopulationModel) -> Traits:
    """Return the facts about a model."""
    return Traits(
        model._kind,
        model._methods,
        model._panels,
        model._covariate_columns,
        model._removal_columns,
        model._typical_share,
        model._has_step,
        model._draws_past_rates,
        model._needs_growth_cap,
        model._needs_growth_cap or model._takes_growth_cap,
        model._basis,
        model._advises_itself,
    )


def is_model(value: Any) -> bool:
    """Tell whether something that a user passed is a model."""
    return hasattr(value, "_solve")


def stored(model: PopulationModel) -> dict[str, Any]:
    """Return a model as JSON can hold it."""
    return {"kind": model._kind, "options": model._to_dict()}


def tables(model: Any) -> Mapping[str, Wanted]:
    """Return the tables that a model's own options name."""
    return getattr(model, "_tables", {})


def fleets(model: Any) -> Sequence[str]:
    """Return the sources among which a model's own options divide a quota, if they name any."""
    return getattr(model, "_fleets", ())


def columns(model: PopulationModel) -> dict[str, Any]:
    """Return a model's own columns of a table of weights."""
    return model._describe()


def covered(model: PopulationModel, data: Any) -> Series:
    """Return the part of the data that a model covers."""
    return model._span(data)


def screening(model: PopulationModel, series: Series) -> Screening:
    """Look over the counts, as the model reads them."""
    return model._screen(series)


def derived(model: PopulationModel, fit: Any, **options: Any) -> dict[str, Any]:
    """Return the quantities that a model derives from a fit, as its keys of the JSON output."""
    return model._derived(fit, **options)


def scaled_counts(fit: Any, stage: str) -> ScaledCounts | None:
    """Return the counts of a stage as the animals that they stand for, if it has any."""
    return fit.model._scaled_counts(fit.series, getattr(fit, "_draws", {}), stage)


def model_checks(fit: Any) -> ModelChecks:
    """Return what answers the checks' questions about a fit."""
    return fit.model._checks(fit)


def with_draws(estimate: Any) -> Fit | None:
    """Return draws that stand in for a point estimate's posterior, if its model has any."""
    return estimate.model._as_fit(estimate)


def simulate(fit: Fit, draws: Draws, future: Future) -> Paths:
    """Run some draws of a fit forward."""
    return fit.model._simulate(fit.series, draws, future)


def future_counts(fit: Fit, draws: Draws, abundance: Array, rng: np.random.Generator) -> Array:
    """Count the animals (draw, year) that some draws of a fit lead to, each by its own model."""
    owners, found = draws.get("model", np.zeros(len(abundance), int)), np.empty(abundance.shape)
    for at in np.unique(owners):
        model: Any = fit._members[at].model
        own = {name: values[owners == at] for name, values in draws.items()}
        found[owners == at] = model._future_counts(fit.series, own, abundance[owners == at], rng)
    return found


def events(fit: Fit) -> list[dict[str, Any]]:
    """Return the die-offs, jumps and slips that a fit's model names, if it names any."""
    model: Any = fit.model
    return model._events(fit) if hasattr(model, "_events") else []


def trend_model(fit: Any) -> Any:
    """Return the trend model of the same counts as a fit's."""
    return fit.model._trend_model()


def regions(model: Any, sites: Any, years: Array, draws: int, rng: np.random.Generator) -> Any:
    """Return what each region's sites share under a trend model, given their series by region."""
    return model._regions(sites, years, draws, rng)


def landed(fit: Fit, killed: float) -> float:
    """Return the catch that may be landed if this many animals may die at people's hands."""
    return fit.model._landed(fit, killed)


def reservations(fit: Fit) -> Iterable[str]:
    """Yield the model's own reasons for caution with advice."""
    return fit.model._reservations(fit)


def yields(fit: Fit, draws: Draws, max_growth: float | None) -> Draws | None:
    """Return ``msy``, ``msy_stock``, ``mnpl`` and ``capacity``, if they have a closed form."""
    return fit.model._yields(draws, max_growth)


def by_form(fit: Fit) -> dict[str, tuple[Fit, float]]:
    """Return the fit under each form of density dependence, with that form's probability."""
    return fit.model._by_form(fit)


def stand_in(model: Any, series: Series) -> tuple[list[Any], Series, tuple[str, ...]]:
    """Return the same as `production_models`, for a model of counts that is not fitted."""
    return model._stand_in(model._span(series))


def production_models(fit: Fit) -> tuple[list[Any], Series, tuple[str, ...]]:
    """Return the production models of a fit's data, those data, and what was changed for them."""
    return fit.model._for_advice(fit)
