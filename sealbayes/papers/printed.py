"""A figure that a paper prints, beside what this package computes for it."""

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array

Record = dict[str, Any]


def record(
    quantity: str,
    printed: Any,
    computed: Any,
    tolerance: Any = None,
    difference: str | None = None,
    *,
    note: str | None = None,
    tests_model: bool = True,
) -> Record:
    """Judge one comparison.

    Parameters
    ----------
    quantity
        What is compared.
    printed, computed, tolerance
        Numbers in one unit, or lists in the order that `quantity` names. One tolerance may serve
        a whole list.
    difference
        Why the figures cannot be reproduced. Such a row has no tolerance.
    note
        Anything else needed to weigh the row, such as the ground for its tolerance.
    tests_model
        False if agreement would not show that a model here matches the paper's.

    Returns
    -------
    dict
        One row of ``sealbayes reproduce``. It is ``ok`` only if every figure has a tolerance and
        is within it.
    """
    wanted, found, allowed = np.broadcast_arrays(
        *(np.array(values, dtype=float, ndmin=1) for values in (printed, computed, tolerance))
    )

    def plain(values: Array) -> Any:
        listed = [None if np.isnan(value) else float(value) for value in values]
        return listed[0] if len(listed) == 1 or np.isnan(values).all() else listed

    return {
        "quantity": quantity,
        "printed": plain(wanted),
        "computed": plain(found),
        "tolerance": plain(allowed),
        "ok": bool((np.abs(found - wanted) <= allowed).all()),
        "known_difference": difference,
        "note": note,
        "tests_model": tests_model and computed is not None,
    }
