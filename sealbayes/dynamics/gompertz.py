"""The Gompertz model's yearly step, and its projection over time.

Abundances are logs of animals. `xp` is NumPy or `pytensor.tensor`.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np


def log_survivors(xp: Any, log_abundance: Any, catch: Any) -> Any:
    """Return the log of what a catch leaves: minus infinity if it leaves nothing."""
    return xp.log(xp.maximum(xp.exp(log_abundance) - catch, 0.0))


def growth(history: Sequence[Any], drift: Any, slopes: Sequence[Any], ref: float) -> Any:
    """Return the expected change in log abundance over one year.

    `history` runs back in time from this year's survivors, and `slopes` holds the coefficient
    of each entry, ``beta_dd`` first. `drift` is r plus the covariates' effect.
    """
    return drift + sum(slope * (x - ref) for slope, x in zip(slopes, history, strict=True))


def step(
    xp: Any,
    history: Sequence[Any],
    drift: Any,
    slopes: Sequence[Any],
    ref: float,
    catch: Any = None,
    max_growth: float | None = None,
) -> tuple[Any, Any]:
    """Return next year's expected log abundance, and the growth before any cap.

    `history` runs back in time from this year's log abundance. The catch follows the count and
    precedes growth, and zero is final.
    """
    survivors = history[0] if catch is None else log_survivors(xp, history[0], catch)
    alive = survivors > -np.inf
    living = [xp.where(alive, x, ref) for x in (survivors, *history[1:])]
    wanted = growth(living, drift, slopes, ref)
    allowed = wanted if max_growth is None else xp.minimum(wanted, max_growth)
    return survivors + allowed, xp.where(alive, wanted, 0.0)


def project(
    history: Any,
    drift: Any,
    slopes: Any,
    ref: float,
    shocks: Any,
    catch: Any = None,
    feedback: Any = None,
) -> Any:
    """Return the PyTensor graph of log abundance in the years after `history`.

    Parameters
    ----------
    history, slopes
        Vectors of one length, as for `step`.
    drift, shocks, catch
        Vectors with one entry for each step. A shock adds to log abundance; a catch is in animals.
    feedback
        Optional, (step, lag). Each row weighs the expected state and the states before it, all
        less `ref`, and the sum adds to that step's shock.
    """
    import pytensor
    import pytensor.tensor as pt

    order = slopes.type.shape[0]
    given = {"drift": drift, "shock": shocks} | ({} if catch is None else {"catch": catch})
    # Scalars throughout: small vectors inside a scan cost an allocation at every step.
    given |= {} if feedback is None else {f"gain{lag}": feedback[:, lag] for lag in range(order)}

    def advance(*arguments: Any) -> Any:
        now = dict(zip(given, arguments, strict=False))
        past = arguments[len(given) : -order][::-1]
        expected, _ = step(pt, past, now["drift"], arguments[-order:], ref, now.get("catch"))
        state = expected + now["shock"]
        if feedback is not None:
            recent = (expected, *past[:-1])
            state += sum(now[f"gain{lag}"] * (x - ref) for lag, x in enumerate(recent))
        return state

    earlier = {"initial": history[::-1], "taps": list(range(-order, 0))}
    return pytensor.scan(
        advance,
        sequences=[pt.as_tensor(values) for values in given.values()],
        outputs_info=[history[0] if order == 1 else earlier],
        non_sequences=[slopes[lag] for lag in range(order)],
        return_updates=False,
    )
