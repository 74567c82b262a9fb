"""Posteriors that pile up against a bound of their prior."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.findings import Finding, Severity
from sealbayes.priors.bounded import Bounded, Stated, prior_quantile

# Of the way from the bound to the posterior's far limit, the first tenth holds over this share of
# the draws. A flat posterior has 10% there, and half a Normal 18%.
_CROWDED = 0.13
# And the median lies in this outer share of the prior, or the prior itself may be the pile.
_OUTER = 0.25
_FEWEST_DRAWS = 100
# A prior of these kinds is highest at 0 on purpose: there may be no such noise, or no such effect.
_MAY_BE_NONE = ("HalfNormal", "HalfStudentT", "HalfCauchy", "Exponential")
# These shares may well be none or all: a die-off wholly after a count, or a stock never hunted.
_MAY_BE_AT_AN_END = ("_before_count", "initial_depletion")
_WIDEN = (
    "The bound, and not the data, then sets that end of the interval. Widen the prior if the true "
    "value could lie beyond it."
)


class Pile(NamedTuple):
    """The bound that a posterior lies against, and its median."""

    bound: float
    median: float


def piles(priors: Stated, draws: Draws) -> dict[str, Pile]:
    """Return the parameters whose posterior is densest at a bound that the data push it to."""
    return {
        name: pile
        for name, prior in priors.items()
        if isinstance(prior, Bounded) and name in draws and draws[name].ndim == 1
        for pile in _piles(name, prior, draws[name])
    }


def _piles(name: str, prior: Bounded, draws: np.ndarray) -> Iterator[Pile]:
    draws = draws[np.isfinite(draws)]
    if draws.size < _FEWEST_DRAWS:
        return
    kind = getattr(prior.uncut, "distribution", None)
    may_be_none = kind in _MAY_BE_NONE or name.startswith(("sigma", "cv_"))
    for bound, outer in zip(prior.support, (_OUTER, 1 - _OUTER), strict=True):
        is_an_end = bound in (0, 1) and name.endswith(_MAY_BE_AT_AN_END)
        if not math.isfinite(bound) or (bound == 0 and may_be_none) or is_an_end:
            continue
        gaps = np.abs(draws - bound)
        if np.mean(gaps < np.quantile(gaps, 0.975) / 10) > _CROWDED and np.median(gaps) < abs(
            prior_quantile(prior, outer)[0] - bound
        ):
            yield Pile(bound, float(np.median(draws)))


def piled_up(
    found: Mapping[str, Pile], remedy: str = _WIDEN, severity: Severity = "warning"
) -> Iterator[Finding]:
    """Warn of these piles, if there are any."""
    if not found:
        return
    listed = "; ".join(
        f"{name} at {pile.bound:,.6g} (median {float(f'{pile.median:.3g}'):,.10g})"
        for name, pile in found.items()
    )
    text = f"The posterior piles up at a bound of its prior: {listed}. {remedy}"
    yield Finding("posterior_at_bound", text, severity)
