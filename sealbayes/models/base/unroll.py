"""A yearly step as a PyTensor graph over all years."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import pytensor
import pytensor.tensor as pt


def unroll(
    advance: Callable[..., Sequence[Any]],
    start: Sequence[Any],
    yearly: Sequence[Any],
    params: Mapping[str, Any],
) -> list[Any]:
    """Return each part of a state by year, from `start` on.

    ``advance(state, params, *rows)`` takes one step, given that step's row of each of `yearly`.
    """
    first = [pt.as_tensor(part).astype("float64") for part in start]

    def one(*given: Any) -> list[Any]:
        rows, state = given[: len(yearly)], given[len(yearly) : len(yearly) + len(first)]
        values = dict(zip(params, given[len(yearly) + len(first) :], strict=True))
        return list(advance(state, values, *rows))

    later = pytensor.scan(
        one,
        sequences=[pt.as_tensor(values) for values in yearly],
        outputs_info=first,
        non_sequences=[pt.as_tensor(value) for value in params.values()],
        return_updates=False,
    )
    parts = later if isinstance(later, list) else [later]
    return [pt.concatenate([a[None], b]) for a, b in zip(first, parts, strict=True)]
