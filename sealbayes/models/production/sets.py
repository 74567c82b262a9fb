"""Sets of production models, and what is said of the best."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, reason
from sealbayes.common.limits import MAX_MODELS
from sealbayes.data.screening import left_open
from sealbayes.data.series import Series
from sealbayes.models.options import choices
from sealbayes.models.production import priors
from sealbayes.models.production.design import Design
from sealbayes.models.sampling import conflict

# In yearly growth: about a quarter of a usual rmax.
_BYCATCH_SHIFT = 0.02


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
        yield Finding(
            "capacity_open",
            "The counts show no ceiling, so the capacity and MNPL are open, and rest on priors.",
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
            "which raises the catch. If the bycatch grew with the stock, give it as a column.",
        )
