"""Checks on the tables and yearly values that a user passes in."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_YEARS

if TYPE_CHECKING:
    import pandas as pd

MAX_AGE = 100


def keyed(option: str, table: object, keys: Sequence[str], columns: Sequence[str]) -> pd.DataFrame:
    """Return some columns of a table, in the order of its keys: the year, and perhaps the age.

    The keys may be columns or the index. Every year, and every age from 1, must come once.
    """
    import pandas as pd

    wanted = ", ".join([*keys, *columns])
    if not isinstance(table, pd.DataFrame):
        raise InputError(f"{option} must be a DataFrame with {wanted}, not {type(table).__name__}.")
    if not 0 < len(table) <= MAX_YEARS * MAX_AGE:
        raise InputError(f"{option} must have 1 to {MAX_YEARS * MAX_AGE:,} rows, not {len(table)}.")
    in_index = [key for key in keys if key in table.index.names and key not in table.columns]
    flat = table.reset_index(in_index) if in_index else table
    for name in (*keys, *columns):
        if list(flat.columns).count(name) != 1:
            raise InputError(f"{option} needs one column named {name!r}: give it {wanted}.")
    levels = [_whole(option, key, flat[key]) for key in keys]
    index = pd.MultiIndex.from_arrays(levels, names=keys)
    full = pd.MultiIndex.from_product([range(v.min(), v.max() + 1) for v in levels], names=keys)
    for odd, fault, remedy in (
        (index[index.duplicated()], "more than one row", "keep one"),
        (full.difference(index), "no row", "add it"),
    ):
        if len(odd):
            raise InputError(f"{option} has {fault} for {_place(keys, odd[0])}: {remedy}.")
    ordered = flat[list(columns)].set_axis(index).reindex(full)
    return ordered if len(keys) > 1 else ordered.set_axis(full.get_level_values(0))


def amounts(option: str, values: pd.Series, *, missing: bool = False) -> Array:
    """Return numbers that are finite and not negative; NaN too if they may be `missing`."""
    import pandas as pd

    numbers: Array = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = ~(np.isfinite(numbers) & (numbers >= 0)) & ~(missing & values.isna().to_numpy())
    if bad.any():
        at = bad.argmax()
        raise InputError(
            f"{option} is {values.iloc[at]} for {_place(values.index.names, values.index[at])}:"
            " give a number that is 0 or more."
        )
    return numbers


def along(option: str, values: Any, key: str, labels: Array, high: float = np.inf) -> Array:
    """Return an amount for each year or age, from one number, a sequence, or values by label."""
    import pandas as pd

    index = pd.Index(labels, name=key)
    if isinstance(values, Mapping | pd.Series):
        given = pd.Series(values)
        if given.index.has_duplicates:
            raise InputError(f"{option} has more than one value for one {key}: keep one.")
        absent = [label for label in labels if label not in given.index]
        if absent:
            raise InputError(f"{option} has no value for {key} {absent[0]}: label it by {key}.")
        series = given.reindex(index)
    else:
        listed = np.asarray(values, dtype=object)
        if listed.shape not in ((), index.shape):
            raise InputError(
                f"{option} must be one number, or {len(index)}: one for each {key} from"
                f" {labels[0]} to {labels[-1]}."
            )
        series = pd.Series(np.broadcast_to(listed, index.shape), index)
    numbers = amounts(option, series)
    if (numbers > high).any():
        at = (numbers > high).argmax()
        raise InputError(
            f"{option} is {numbers[at]:g} for {key} {labels[at]}: give at most {high}."
        )
    return numbers


def _whole(option: str, key: str, values: pd.Series) -> Array:
    import pandas as pd

    numbers = pd.to_numeric(values, errors="coerce").to_numpy(float, na_value=np.nan)
    bad = ~(np.abs(numbers) < 1e6) | (numbers != np.round(numbers))
    if bad.any():
        raise InputError(f"{option} has the {key} {values.iloc[bad.argmax()]}: give whole numbers.")
    low, high = int(numbers.min()), int(numbers.max())
    if key == "age" and (low != 1 or high > MAX_AGE):
        raise InputError(
            f"{option} has ages {low} to {high}: leave out the pups, and give every age from 1 to"
            f" at most {MAX_AGE}."
        )
    if high - low >= MAX_YEARS:
        raise InputError(f"{option} runs from {low} to {high}: give at most {MAX_YEARS:,} years.")
    return numbers.astype(int)


def _place(keys: Sequence[str], labels: Any) -> str:
    return ", ".join(f"{k} {v}" for k, v in zip(keys, np.atleast_1d(labels), strict=True))
