"""The production models that advise in place of another model of the same counts."""

from collections.abc import Iterator
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.models.counts.observation import COUNT_FAMILIES
from sealbayes.models.production.sets import subsets
from sealbayes.results.interface import StandIn, interface

# The options that are carried over, that have a warning of their own, or that only pick one
# model of a set.
_ACCOUNTED_FOR = {"covariates", "observation", "counted_share", "counted_share_cv", "fill", "error"}
_ACCOUNTED_FOR |= {"priors", "form", "method_changes", "density_dependent"}


def for_advice(production: Any, model: Any, series: Series) -> StandIn:
    """Return them with and without drift, their data, and a note of any option not carried over."""
    observation = getattr(model, "observation", "auto")
    if observation in COUNT_FAMILIES:
        observation = "negative-binomial"
    is_uncertain = hasattr(model, "counted_share_cv")
    own = production(
        interface(model).covariates,
        observation=observation,
        counted_share=model.counted_share if is_uncertain else interface(model).counted_share,
        counted_share_cv=model.counted_share_cv if is_uncertain else None,
        fill=getattr(model, "fill", None),
    )
    if getattr(model, "error", None) == "estimated":
        series = replace(series, se=np.full(series.se.size, np.nan))
    return subsets(own, every_choice=False), series, tuple(_not_carried_over(model))


def _not_carried_over(model: Any) -> Iterator[Finding]:
    if priors := getattr(model, "priors", None):
        yield Finding(
            "option_not_in_advice",
            f"The priors set on {', '.join(priors)} are your model's, and the production model has "
            "its own. To change those, fit it with --model production.",
        )
    if getattr(model, "_curved", False):
        text = "To compare the advice under your forms of growth, use the basis 'fit'."
        yield Finding("option_not_in_advice", text)
    if changes := getattr(model, "method_changes", None):
        yield Finding(
            "method_changes_not_used",
            "The production model takes the counts as made by one method, and would read a change "
            f"as growth. For advice, keep only the rows from {max(changes)} on.",
            "not_for_use",
        )
    if others := [name for name in model._chosen if name not in _ACCOUNTED_FOR]:
        text = f"The advice is from the production model, which has no option {', '.join(others)}."
        yield Finding("option_not_in_advice", text)
