"""Figures rounded to the precision of their intervals."""

import math
from collections.abc import Callable, Mapping, Sequence
from numbers import Real
from typing import Any

from sealbayes.common.sheets import BAND, MOMENTS, absent, figure

# Printed in place of a figure that the data do not bound.
OPEN = "open"
WITH_CAPACITY: tuple[str, ...] = ("capacity", "carrying_capacity", "equilibrium", "ceiling", "mnpl")
WITH_CAPACITY += ("msy", "msy_stock", "msy_population")
_FINEST, _LARGEST = -6, 1e12
# A limit of over so many animals, and so many times its median, bounds nothing.
_MANY, _UNBOUNDED = 1e6, 1000


def round_to_interval(value: float, limits: Mapping[str, Any]) -> str:
    """Write a value to the decimal place of the second digit of ``upper - lower``."""
    lower, upper = limits.get("lower"), limits.get("upper")
    if lower is None or upper is None or absent(value):
        return figure(value)
    median = limits.get("median")
    if not abs(value) < _LARGEST or (median and value > max(_MANY, _UNBOUNDED * abs(median))):
        return OPEN
    width = upper - lower
    if not 0 < width < math.inf:
        return figure(value)
    place = math.floor(math.log10(width)) - 1
    if lower > 0 and value > min(10.0**_FINEST, 10.0 ** (place + _FINEST)):
        # A long upper tail must not round the rest of a positive quantity away.
        place = min(place, math.floor(math.log10(value)) - 1)
    if place < _FINEST:
        return figure(value)
    return f"{round(value, -place) + 0.0:,.{max(-place, 0)}f}"


def headcount(value: float, limits: Mapping[str, Any]) -> str:
    """Write a number of animals as `round_to_interval` does, but never in fractions of one."""
    text = round_to_interval(value, limits)
    return f"{value:,.0f}" if "." in text and value < _LARGEST else text


def rounded_band(
    row: Mapping[str, Any], write: Callable[..., str] = round_to_interval
) -> dict[str, Any]:
    """Return a row with its centre and limits as text, by `round_to_interval` or `headcount`."""
    keys = (key for key in ("estimate", *BAND) if isinstance(row.get(key), Real))
    return {**row, **{key: write(row[key], row) for key in keys}}


def with_open_limits(rows: Mapping[str, Any], ends: Sequence[str]) -> dict[str, Any]:
    """Mark these `ends` as open, in the capacity and in each parameter that grows with it."""
    unknown = dict.fromkeys((*MOMENTS, *ends), OPEN) if ends else {}
    return {
        name: {**row, **unknown} if name in WITH_CAPACITY else row for name, row in rows.items()
    }


def spread(limits: Mapping[str, Any]) -> str:
    """Write the interval of a number of animals."""
    return f"{headcount(limits['lower'], limits)} to {headcount(limits['upper'], limits)}"
