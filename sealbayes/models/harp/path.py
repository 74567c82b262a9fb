"""The harp seal projection function."""

from typing import Any

import numpy as np

from sealbayes.common.errors import require_flag
from sealbayes.common.limits import require_number
from sealbayes.dynamics import ages
from sealbayes.dynamics.harp import AGES
from sealbayes.dynamics.harvest import OLDER, PUPS
from sealbayes.dynamics.paths import prepared, with_defaults
from sealbayes.dynamics.scan import unroll
from sealbayes.models.harp import priors


def harp_path(
    initial_size: Any,
    *,
    pup_catch: Any = 0.0,
    older_catch: Any = 0.0,
    pregnancy_effect: Any = 0.0,
    pup_effect: Any = 0.0,
    smooth: bool = False,
    scale: float = 1.0,
    **rates: Any,
) -> dict[str, Any]:
    """Project a stock by the equations of `Harp`, in NumPy or in PyTensor.

    Each value is a number, an array or a tensor, with any axes of draws last. If one is a tensor,
    so are the results: a scan with a gradient, for a `pm.Model` of your own. At least one of the
    catches and effects must be by year.

    Parameters
    ----------
    initial_size
        The animals aged 1 and over in the first year.
    pup_catch, older_catch
        By year, the animals killed after whelping. The older fall on every age alike. A catch
        that would leave under 5% is eased, as in a fit. The last year's acts on nothing.
    pregnancy_effect, pup_effect
        By year, what adds to the logit of pregnancy, and to the log of pup mortality.
    smooth
        False for the paper's lines; True for the curves and plus group of the wide priors.
    scale
        As in `Harp`.
    **rates
        ``mortality``, ``initial_decline``, ``ogive_slope``, and each feedback's ``_level`` and
        ``_slope``, as a fit names them. By default the paper's estimates.

    Returns
    -------
    dict
        Animals by year, at whelping: ``abundance`` (all ages), ``pups``, and ``numbers_at_age``
        by (year, age from 1).
    """
    smooth, scale = require_flag("smooth", smooth), require_number("scale", scale, 0, above=True)
    given = {"initial_size": initial_size} | with_defaults(rates, priors.estimates())
    rows = {"pup_catch": pup_catch, "older_catch": older_catch}
    rows |= {"pregnancy_effect": pregnancy_effect, "pup_effect": pup_effect}
    xp, params, yearly = prepared(given, rows)
    taken, older, on_births, on_pups = yearly.values()

    def step(parts: Any, p: Any, taken: Any, older: Any, on_births: Any, on_pups: Any) -> Any:
        state = ages.State(*parts)
        hunt = ages.KnownCatch(xp, taken, older, np.zeros(()))
        killed = hunt.take({PUPS: state.pups, OLDER: state.numbers})[0]
        life = priors.vital_rates(p, (on_births, state.pup_effect), smooth, scale)
        return (*ages.advance(xp, life, state, killed)[:3], on_pups)

    numbers = ages.geometric(xp, params["initial_size"], params["initial_decline"], AGES, smooth)
    life = priors.vital_rates(params, (on_births[0], on_pups[0]), smooth, scale)
    start = ages.whelp(xp, life, ages.steady(xp, numbers), on_pups[0])[:4]
    # One step too many, so that a single year needs no case of its own.
    ahead = [xp.concatenate([effect[1:], effect[-1:]]) for effect in (on_births, on_pups)]
    pups, numbers, *_ = unroll(xp, step, start, [taken, older, *ahead], params)
    pups, numbers = pups[:-1, 0], numbers[:-1, :, 0, 0]
    return {"abundance": pups + numbers.sum(axis=1), "pups": pups, "numbers_at_age": numbers}
