"""A yearly step repeated: as a loop under NumPy, and as a scan under PyTensor."""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np

# (state, params, *this year's inputs) -> (next year's state, what to record)
Advance = Callable[..., tuple[Sequence[Any], Sequence[Any]]]


def scan(
    xp: Any,
    advance: Advance,
    start: Sequence[Any],
    yearly: Sequence[Any],
    params: Mapping[str, Any],
) -> tuple[list[Any], Sequence[Any]]:
    """Take a step for each row of the `yearly` inputs. A state is a sequence of arrays.

    Returns each record by year, and the state from which the last step was taken.
    """
    if xp is np:
        state, last, kept = start, start, []
        for inputs in zip(*yearly, strict=True):
            last, (state, records) = state, advance(state, params, *inputs)
            kept.append(records)
        return [np.stack(values) for values in zip(*kept, strict=True)], last
    import pytensor

    first = [xp.as_tensor(part).astype("float64") for part in start]
    rows = [xp.as_tensor(values) for values in yearly]
    tensors = {name: v for name, v in params.items() if isinstance(v, xp.TensorVariable)}

    def one_year(*values: Any) -> list[Any]:
        inputs, rest = values[: len(rows)], values[len(rows) :]
        inner = dict(zip(tensors, rest[len(first) :], strict=True))
        state, records = advance(rest[: len(first)], {**params, **inner}, *inputs)
        # Scan wants each state back in the type that it had, lengths of 1 included.
        pairs = zip(state, first, strict=True)
        return [
            *(
                xp.specify_shape(xp.as_tensor(new).astype(old.dtype), old.type.shape)
                for new, old in pairs
            ),
            *records,
        ]

    recorded = advance(first, params, *(values[0] for values in rows))[1]
    results = pytensor.scan(
        one_year,
        sequences=rows,
        outputs_info=[*first, *[None] * len(recorded)],
        non_sequences=list(tensors.values()),
        return_updates=False,
    )
    last = [xp.concatenate([a[None], b])[-2] for a, b in zip(first, results, strict=False)]
    return list(results[len(first) :]), last


def unroll(
    xp: Any,
    step: Callable[..., Sequence[Any]],
    start: Sequence[Any],
    yearly: Sequence[Any],
    params: Mapping[str, Any],
) -> list[Any]:
    """Return each part of a state by year, from `start` on, given ``step(state, params, *row)``."""

    def advance(*given: Any) -> tuple[Sequence[Any], Sequence[Any]]:
        return (after := step(*given)), after

    later, _ = scan(xp, advance, start, yearly, params)
    return [xp.concatenate([xp.stack([a]), b]) for a, b in zip(start, later, strict=True)]
