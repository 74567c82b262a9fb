"""Quantities that a study gives as a number or as a range, perhaps changing by year or by age."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import require_number
from sealbayes.models.ages.table import Range, Table
from sealbayes.models.integrated.sections import NumberOrRange, Steps
from sealbayes.priors.bounded import prior_quantile
from sealbayes.priors.prior import Prior

Params = Mapping[str, Any]


class Ranged(NamedTuple):
    """Values by year or age. If they are uncertain, `usual` is the middle of their prior."""

    usual: Array
    # From the parameters to the values (entry, draw); None if they are known.
    fitted: Callable[[Params], Any] | None = None

    def at(self, params: Params) -> Any:
        """Return the values (entry, draw) under these parameters."""
        return self.usual[:, None] if self.fitted is None else self.fitted(params)


def checked_range(given: NumberOrRange, place: str, within: Range) -> tuple[float, float]:
    """Return the two ends of a range, which are equal for a number."""
    low, high = given if isinstance(given, tuple) else (given, given)
    for end in (low, high):
        require_number(place, end, within.lower, within.upper)
    if low > high:
        raise InputError(f"{place} runs from {low:g} back to {high:g}: turn it round.")
    return low, high


def add_range(table: Table, name: str, given: NumberOrRange, place: str, within: Range) -> float:
    """Make a range the uniform prior of a parameter, and return the quantity's usual value.

    A number becomes a parameter only if the user gives it a prior by its name.
    """
    low, high = checked_range(given, place, within)
    prior = Prior("Uniform", lower=low, upper=high) if low < high else None
    if not table.add(name, prior, within):
        return low
    return float(prior_quantile(table.parameters[name], 0.5)[0])


def stepped(
    table: Table, name: str, given: Steps, along: Array, place: str, within: Range
) -> Ranged:
    """Read a quantity that may change at some of these years or ages. Each range is a parameter."""
    if not isinstance(given, Mapping):
        steps = [(name, along[0], given)]
    elif all(map(str.isdecimal, given)) and min(map(int, given), default=np.inf) <= along[0]:
        steps = [(f"{name}_{key}", int(key), given[key]) for key in sorted(given, key=int)]
    else:
        entry = "age" if "age" in place.rpartition(".")[2] else "year"
        raise InputError(f"{place} must give a value from each {entry} on, starting by {along[0]}.")
    known, usual, terms = np.zeros(along.size), np.zeros(along.size), {}
    ends = [start for _, start, _ in steps[1:]] + [np.inf]
    for (parameter, start, value), end in zip(steps, ends, strict=True):
        if not (holds := (start <= along) & (along < end)).any():
            checked_range(value, place, within)
            continue
        usual[holds] = add_range(table, parameter, value, place, within)
        if parameter in table.parameters:
            terms[parameter] = holds[:, None] * 1.0
        else:
            known[holds] = usual[holds]

    def fitted(params: Params) -> Any:
        return known[:, None] + sum(holds * params[term] for term, holds in terms.items())

    return Ranged(usual, fitted if terms else None)


def between_limits(table: Table, name: str, low: Array, middle: Array, high: Array) -> Ranged:
    """Return yearly values that one parameter moves from `low` (0) by `middle` (0.5) to `high` (1).

    One position serves all years, since an error that lasts matters more than one that cancels.
    """
    table.add(name, Prior("Uniform", lower=0, upper=1), Range(0.0, 1.0))
    width = np.nan_to_num(high - low)[:, None]
    halfway = (np.nan_to_num(middle - low)[:, None] / (width + (width == 0))).clip(0.01, 0.99)

    def fitted(params: Params) -> Any:
        upward = halfway * params[name]
        way = upward / (upward + (1 - halfway) * (1 - params[name]))
        return np.nan_to_num(low)[:, None] + width * way

    return Ranged(np.nan_to_num(middle), fitted)
