"""The Gompertz projection function."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.limits import require_whole
from sealbayes.dynamics import gompertz as dynamics
from sealbayes.dynamics.paths import prepared
from sealbayes.dynamics.scan import unroll
from sealbayes.models.gompertz.spec import LAGS


def gompertz_path(
    first: Any,
    *,
    r: Any,
    beta_dd: Any = 0.0,
    ref: Any = None,
    theta: Any = 0.0,
    lags: Mapping[int, Any] | None = None,
    errors: Any = 0.0,
    catch: Any = 0.0,
) -> Any:
    """Project a stock by the equations of `Gompertz`, in NumPy or in PyTensor.

    Each argument is a number, an array or a tensor, with any axes of draws last. If one is a
    tensor, so is the result: a scan with a gradient, for a `pm.Model` of your own.

    Parameters
    ----------
    first
        The animals of the first year, and of any years before it that the lags reach.
    r, beta_dd
        The yearly growth in logs at `ref`, and its slope in log abundance.
    ref
        A log abundance. By default that of `first`.
    theta
        0 for the Gompertz form, 1 for Ricker's, and otherwise the theta-logistic's exponent.
    lags
        The coefficient of each lag from 2 to 5, such as ``{2: -0.1}``.
    errors
        By step, what adds to log growth: the process error and the covariates' effects.
    catch
        By step, the animals taken after the count and before growth. At least one of this and
        `errors` must be by step.

    Returns
    -------
    array or tensor
        Animals by year, from `first` on. A stock that a catch empties stays at 0.
    """
    later = {require_whole("A lag", k, LAGS[0], LAGS[-1]): b for k, b in (lags or {}).items()}
    slopes = [beta_dd, *(later.get(lag, 0.0) for lag in range(2, max(later, default=1) + 1))]
    given = {"first": first, "r": r, "theta": theta} | ({} if ref is None else {"ref": ref})
    names = ["beta_dd", *(f"lags[{lag + 1}]" for lag in range(1, len(slopes)))]
    given |= dict(zip(names, slopes, strict=True))
    xp, params, yearly = prepared(given, {"errors": errors, "catch": catch})
    start = xp.log(params.pop("first"))
    params.setdefault("ref", start)

    def step(past: Any, p: Any, error: Any, taken: Any) -> list[Any]:
        def curve(xp: Any, distance: Any, slope: Any) -> Any:
            return slope * dynamics.crowding(xp, distance, p["theta"])

        slopes = [p[name] for name in names]
        return [
            dynamics.step(xp, past, p["r"] + error, slopes, p["ref"], taken, None, curve),
            *past[:-1],
        ]

    with np.errstate(divide="ignore"):
        return xp.exp(unroll(xp, step, [start] * len(names), list(yearly.values()), params)[0])
