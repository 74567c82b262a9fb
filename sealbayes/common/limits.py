"""Stated limits on input, and the checks on plain numbers that enforce them."""

import math
from collections.abc import Iterable
from numbers import Integral, Real
from typing import Any

from sealbayes.common.errors import InputError

MAX_FILE_BYTES = 100_000_000
MAX_UNPACKED_BYTES = 200_000_000
MAX_STUDY_BYTES = 10_000_000
# Of a study's TOML: its words, numbers, strings and signs; its dots and brackets, one within
# another; and the characters of one number or bare key.
MAX_STUDY_PIECES = 200_000
MAX_STUDY_DEPTH = 32
MAX_STUDY_WORD = 300
MAX_ROWS = 1_000_000
MAX_COLUMNS = 20_000
MAX_TABLE_CELLS = 10_000_000
# In one series, or one stock's table of surveys or samples.
MAX_COUNTS = 5_000
MAX_INDICES = 12
MAX_COVARIATES = 100
MAX_SUBUNITS = 20
MAX_YEARS = 1_000
MIN_COUNTED_YEARS = 5
MAX_MODELS = 4_096
MAX_SAMPLED_MODELS = 128
MAX_DRAWS = 1_000_000
MAX_HORIZON = 1_000
# Draws x years (x scenarios) in one result: 400 MB of float64.
MAX_CELLS = 50_000_000
# Beyond this a float may not be the number that was typed.
_EXACT_IN_A_FLOAT = 2**53 - 1


def int_if_whole(value: Any) -> Any:
    """Return a float such as 15.0 as an int, since R writes 15 so. Anything else is unchanged."""
    is_float = isinstance(value, Real) and not isinstance(value, Integral)
    return int(value) if is_float and math.isfinite(value) and value == int(value) else value


def require_whole(option: str, value: object, low: int, high: int) -> int:
    """Return a whole number from `low` to `high` as an int, or refuse it."""
    if isinstance(whole := int_if_whole(value), int) and abs(whole) <= _EXACT_IN_A_FLOAT:
        value = whole
    if isinstance(value, bool) or not isinstance(value, Integral) or not low <= int(value) <= high:
        raise InputError(f"{option} must be a whole number from {low} to {high:,}, not {value!r}.")
    return int(value)


def require_number(
    option: str,
    value: object,
    low: float = -math.inf,
    high: float = math.inf,
    *,
    above: bool = False,
    below: bool = False,
) -> float:
    """Return a finite number in a range, or refuse it; `above` and `below` exclude the ends."""
    if isinstance(value, Real) and not isinstance(value, bool):
        number = float(value)
        at_open_end = (above and number == low) or (below and number == high)
        if math.isfinite(number) and low <= number <= high and not at_open_end:
            return number
    ends = []
    if low > -math.inf:
        ends.append(f"{'above' if above else 'at least'} {low:g}")
    if high < math.inf:
        ends.append(f"{'below' if below else 'at most'} {high:g}")
    wanted = f"a number {' and '.join(ends)}" if ends else "a finite number"
    raise InputError(f"{option} must be {wanted}, not {value!r}.")


def require_cells(cells: int, what: str) -> None:
    """Refuse a result too large to hold, before any of it is computed."""
    if cells > MAX_CELLS:
        raise InputError(
            f"{what} is {cells:,} numbers, and the limit is {MAX_CELLS:,}: ask for fewer."
        )


def as_tuple(values: Any) -> tuple[Any, ...]:
    """Return an option that may be one value, several or None, as a tuple."""
    if values is None:
        return ()
    return (
        tuple(values) if isinstance(values, Iterable) and not isinstance(values, str) else (values,)
    )
