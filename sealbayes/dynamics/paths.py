"""What the public projection functions share: they take arrays and tensors alike."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError


def prepared(
    constant: Mapping[str, Any], yearly: Mapping[str, Any], own_axes: int = 0
) -> tuple[Any, dict[str, Any], dict[str, Any]]:
    """Return NumPy or `pytensor.tensor`, and the values with the same last axes of draws.

    A `yearly` value is one number, or has the steps as its first axis and then `own_axes` more.
    """
    xp: Any = np
    if any(hasattr(value, "owner") for value in (*constant.values(), *yearly.values())):
        import pytensor.tensor as pt

        xp = pt

    def floats(name: str, value: Any) -> Any:
        if hasattr(value, "owner"):
            return value.astype("float64")
        try:
            array = np.asarray(value, dtype=float)
        except (TypeError, ValueError):
            raise InputError(f"{name} must be a number, an array or a tensor.") from None
        return array if xp is np else xp.as_tensor(array)

    fixed, rows = ({n: floats(n, v) for n, v in given.items()} for given in (constant, yearly))
    listed = {name: values for name, values in rows.items() if values.ndim}
    if not listed:
        raise InputError(f"Give {' or '.join(rows)} with a value for each step, on its first axis.")
    known = {name: getattr(values, "type", values).shape for name, values in listed.items()}
    if len(lengths := {shape[0] for shape in known.values()} - {None}) > 1 or 0 in lengths:
        said = ", ".join(f"{name} has {shape[0]}" for name, shape in known.items())
        raise InputError(f"Give each the same number of steps, and at least one: {said}.")
    if short := [name for name, values in listed.items() if values.ndim <= own_axes]:
        raise InputError(f"{short[0]} must have {own_axes + 1} axes, before any of draws.")
    each = [*fixed.values(), *(values[(0,) * (1 + own_axes)] for values in listed.values())]
    try:
        zero: Any = sum(xp.zeros_like(value) for value in each)
    except ValueError:
        raise InputError("The last axes, of draws, must be alike in all the arguments.") from None
    like = next(iter(listed.values()))
    zeros = xp.zeros_like(like[(slice(None),) * (1 + own_axes) + (0,) * (like.ndim - 1 - own_axes)])
    zeros = zeros[(..., *[None] * zero.ndim)] + zero

    def spread(values: Any) -> Any:
        lacking = range(1 + own_axes, 1 + own_axes + zeros.ndim - values.ndim)
        return zeros + (xp.expand_dims(values, tuple(lacking)) if values.ndim else values)

    return xp, {n: v + zero for n, v in fixed.items()}, {n: spread(v) for n, v in rows.items()}


def with_defaults(given: Mapping[str, Any], defaults: Mapping[str, Any]) -> dict[str, Any]:
    """Fill in the parameters that were not given, and refuse an unknown one."""
    if unknown := given.keys() - defaults.keys():
        raise InputError(
            f"There is no parameter {min(unknown)!r}. They are: {', '.join(defaults)}."
        )
    return {**defaults, **given}
