"""Sets of production models, and what is said of the best."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_MODELS
from sealbayes.data.screening import left_open
from sealbayes.models.options import choices
from sealbayes.models.production import priors
from sealbayes.models.production.design import Design
from sealbayes.models.sampling import conflict


def subsets(model: Any, every_choice: bool = True) -> list[Any]:
    """Return the model with and without drift, and with every choice of its covariates."""
    if 2 ** (len(model.covariates) * every_choice + model.drift) > MAX_MODELS:
        raise InputError(f"These covariates make over {MAX_MODELS:,} models. Use fewer.")
    sets = choices(model.covariates) if every_choice else [model.covariates]
    drifts = (False, True)[: 1 + model.drift]
    return [model._with(drift=drift, covariates=own) for drift in drifts for own in sets]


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
    if "median" in left_open(draws["capacity"], np.median(draws["abundance"], axis=0).max()):
        yield "The counts show no ceiling, so the capacity and MNPL are open, and rest on priors."
