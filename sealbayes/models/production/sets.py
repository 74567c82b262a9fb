"""Sets of production models, and what is said of the best."""

from __future__ import annotations

import itertools
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, reason
from sealbayes.common.limits import MAX_MODELS
from sealbayes.data.screening import left_open
from sealbayes.data.series import Series
from sealbayes.models.counts.observation import COUNT_FAMILIES
from sealbayes.models.counts.span import with_earlier_catches
from sealbayes.models.counts.surveys import method_names, of_an_index
from sealbayes.models.options import choices
from sealbayes.models.production import priors
from sealbayes.models.production.design import Design
from sealbayes.models.sampling import conflict
from sealbayes.results.interface import StandIn, interface

# In yearly growth: about a quarter of a usual rmax.
_BYCATCH_SHIFT = 0.02
# Another model's options that its stand-in carries over, that have a warning of their own, or
# that only pick one model of a set.
_ACCOUNTED_FOR = {"covariates", "observation", "counted_share", "counted_share_cv", "fill", "error"}
_ACCOUNTED_FOR |= {"priors", "form", "method_changes", "density_dependent"}


def subsets(model: Any, every_choice: bool = True) -> list[Any]:
    """Return the model with and without each drift, and with every choice of its covariates."""
    options: dict[str, Sequence[Any]] = {
        name: (False, True) if getattr(model, name) else (False,)
        for name in ("capacity_drift", "drift")
    }
    optional = len(model.covariates) + len(model.capacity_covariates) if every_choice else 0
    if 2 ** (optional + model.drift + model.capacity_drift) > MAX_MODELS:
        raise InputError(f"These covariates make over {MAX_MODELS:,} models. Use fewer.")
    for name in "capacity_covariates", "covariates":
        options[name] = choices(getattr(model, name)) if every_choice else [getattr(model, name)]
    return [
        model._with(**dict(zip(options, chosen, strict=True)))
        for chosen in itertools.product(*options.values())
    ]


def standing_in_for(production: Any, model: Any, series: Series) -> StandIn:
    """Return the set that advises in place of another model, with notes of options it lacks."""
    observation = getattr(model, "observation", "auto")
    if observation in COUNT_FAMILIES:
        observation = "negative-binomial"
    is_uncertain = hasattr(model, "counted_share_cv")
    full = production(
        interface(model).covariates,
        observation=observation,
        counted_share=model.counted_share if is_uncertain else interface(model).counted_share,
        counted_share_cv=model.counted_share_cv if is_uncertain else None,
        fill=getattr(model, "fill", None),
        method_changes=getattr(model, "method_changes", ()),
        priors={name: model.priors[name] for name in _of_the_surveys(model)},
    )
    series = with_earlier_catches(series)
    if getattr(model, "error", None) == "estimated":
        series = replace(series, se=np.full(series.se.size, np.nan))
    return subsets(full, every_choice=False), series, tuple(_not_carried_over(model))


def _of_the_surveys(model: Any) -> list[str]:
    """Name a model's priors on the indices and the methods, which mean the same in any model."""
    given, methods = (
        getattr(model, "priors", {}),
        method_names(getattr(model, "method_changes", ())),
    )
    return [*of_an_index(given), *(name for name in methods if name in given)]


def _not_carried_over(model: Any) -> Iterator[Finding]:
    if priors := [
        name for name in getattr(model, "priors", ()) if name not in _of_the_surveys(model)
    ]:
        yield Finding(
            "option_not_in_advice",
            f"The priors set on {', '.join(priors)} are your model's, and the production model has "
            "its own. To change those, fit it with --model production.",
        )
    if getattr(model, "_curved", False):
        text = "To compare the advice under your forms of growth, use the basis 'fit'."
        yield Finding("option_not_in_advice", text)
    if others := [name for name in model._chosen if name not in _ACCOUNTED_FOR]:
        text = f"The advice is from the production model, which has no option {', '.join(others)}."
        yield Finding("option_not_in_advice", text)


def prior_weights(models: Sequence[Any]) -> Array:
    """Make a drift less probable than none."""
    weights = np.array(
        [priors.DRIFT_WEIGHT if m.drift else 1 - priors.DRIFT_WEIGHT for m in models]
    )
    # Of 1 on average, as those of other models in the same set are.
    return weights / weights.mean()


def cautions(design: Design, draws: Draws) -> Iterator[str]:
    """Warn of priors that conflict with the counts, and of a capacity that they leave open."""
    remedy = "Look for a wrong count, a catch left out, or animals that came or left."
    yield from conflict(design.parameters, draws, remedy)
    if "median" in left_open(draws["capacity"], draws["abundance"]):
        yield Finding(
            "capacity_open",
            "The counts do not level off, so the capacity and MNPL are open, and rest on priors.",
        )


def constant_bycatch(series: Series, draws: Draws) -> Iterator[Finding]:
    """Warn where today's bycatch, taken from a smaller past stock too, passes for fast growth."""
    sizes, bycatch = np.median(draws["abundance"], axis=0), np.median(draws["bycatch"])
    then, now = bycatch / sizes.min(), bycatch / sizes[-1]
    if then - now > _BYCATCH_SHIFT:
        yield reason(
            "bycatch_too_large_earlier",
            f"A bycatch of {bycatch:,.0f} is {now:.1%} of today's stock, but {then:.1%} of that of "
            f"{series.years[sizes.argmin()]}. The model makes up for that with faster growth, "
            "which raises the catch. If the bycatch grew with the stock, give it as a column, or "
            "as a share with --bycatch-share.",
        )
