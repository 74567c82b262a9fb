"""A figure that a paper prints, beside what this package computes for it."""

from typing import Any

import numpy as np

from sealbayes.core.arrays import Array

Record = dict[str, Any]


def record(
    quantity: str, printed: Any, computed: Any, tolerance: Any = None, difference: str | None = None
) -> Record:
    """Judge one comparison. One tolerance may serve a whole list."""
    wanted, found, allowed = np.broadcast_arrays(
        *(np.array(values, dtype=float, ndmin=1) for values in (printed, computed, tolerance))
    )
    held = ~np.isnan(allowed)

    def plain(values: Array) -> Any:
        listed = [None if np.isnan(value) else float(value) for value in values]
        return listed[0] if len(listed) == 1 or np.isnan(values).all() else listed

    return {
        "quantity": quantity,
        "printed": plain(wanted),
        "computed": plain(found),
        "tolerance": plain(allowed),
        "ok": bool(held.any() and (np.abs(found - wanted) <= allowed)[held].all()),
        "known_difference": difference,
    }
