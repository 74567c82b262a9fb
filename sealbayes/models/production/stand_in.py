"""The production models that advise in place of another model of the same counts."""

from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.data.series import Series
from sealbayes.models.counts.observation import COUNT_FAMILIES
from sealbayes.models.production.sets import subsets

StandIn = tuple[list[Any], Series, tuple[str, ...]]


def for_advice(production: Any, model: Any, series: Series) -> StandIn:
    """Return them with and without drift, their data, and a note of any option not carried over."""
    observation = getattr(model, "observation", "auto")
    if observation in COUNT_FAMILIES:
        observation = "negative-binomial"
    is_uncertain = hasattr(model, "counted_share_cv")
    own = production(
        model._covariate_columns,
        observation=observation,
        counted_share=model.counted_share if is_uncertain else model._typical_share,
        counted_share_cv=model.counted_share_cv if is_uncertain else None,
        fill=getattr(model, "fill", None),
    )
    if getattr(model, "error", None) == "estimated":
        series = replace(series, se=np.full(series.se.size, np.nan))
    notes = []
    if priors := getattr(model, "priors", None):
        notes.append(
            f"The priors set on {', '.join(priors)} are your model's, and the production model has "
            "its own. To change those, fit it with --model production."
        )
    if getattr(model, "_curved", False):
        notes.append("To compare the advice under your forms of growth, use the basis 'fit'.")
    return subsets(own, every_choice=False), series, tuple(notes)
