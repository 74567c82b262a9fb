"""The two-sex projection function."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.paths import prepared, with_defaults
from sealbayes.dynamics.scan import unroll
from sealbayes.dynamics.two_sex import COUNTED, LEAST_SOFTNESS, Mating, Rates
from sealbayes.models.two_sex import theory
from sealbayes.models.two_sex.spec import GENERALISED, MATINGS, Spec


def two_sex_path(
    first: Mapping[str, Any],
    *,
    errors: Any = 0.0,
    killed: Any = 0.0,
    model: Spec | None = None,
    **rates: Any,
) -> dict[str, Any]:
    """Project a stock by the equations of `TwoSex`, in NumPy or in PyTensor.

    Each value is a number, an array or a tensor, with any axes of draws last. If one is a tensor,
    so are the results: a scan with a gradient, for a `pm.Model` of your own.

    Parameters
    ----------
    first
        The first year's ``pups``, ``adult_females``, ``subadult_males`` (those at sea too) and
        ``adult_males``, in animals. Earlier pups are taken to have grown at the equilibrium rate.
    errors
        By (step, stage), in that order of stages: what adds to the log of the animals expected.
    killed
        By (step, stage), the animals taken before the matings; at most those present. At least one
        of this and `errors` must be by step.
    model
        The `TwoSex` that gives the mating function and the constants of the life cycle.
    **rates
        ``natality``, ``mating_exponent``, ``female_survival`` and ``male_survival``, all yearly,
        and ``harem_size``. By default as in `TwoSex.equilibrium`.

    Returns
    -------
    dict
        Each of the four stages, and their sum as ``abundance``: animals by year, from `first` on.
    """
    spec = Spec() if model is None else model
    if not isinstance(spec, Spec):
        raise InputError("model must be a TwoSex.")
    if not isinstance(first, Mapping) or set(first) != set(SEX_STAGES):
        raise InputError(f"first must be a dict of the animals of {', '.join(SEX_STAGES)}.")
    (usual, _, harem), cycle = theory.settled(spec, {}, ()), spec._cycle
    names = [n for n in theory.VITAL if n != "mating_exponent" or spec.mating == GENERALISED]
    rates = with_defaults(rates, {name: usual[name] for name in names} | {"harem_size": harem})
    xp, params, yearly = prepared({**first, **rates}, {"errors": errors, "killed": killed}, 1)
    if any(getattr(v, "type", v).shape[1] not in (4, None) for v in yearly.values()):
        raise InputError("errors and killed must have the four stages on their second axis.")

    def vital(p: Mapping[str, Any]) -> Rates:
        mating = Mating(*(np.array(value) for value in MATINGS[spec.mating]))
        if spec.mating == GENERALISED:
            side, size = xp.where(p["mating_exponent"] > 0, 1.0, -1.0), xp.abs(p["mating_exponent"])
            mating = Mating(side, 1 / xp.maximum(size, LEAST_SOFTNESS), np.array(0.0))
        return Rates(p["natality"], mating, p["female_survival"], p["male_survival"])

    def surplus(log_growth: Any, p: Mapping[str, Any]) -> Any:
        return dynamics.surplus(xp, cycle, vital(p), p["harem_size"], xp.exp(log_growth))

    def step(state: Any, p: Any, error: Any, taken: Any) -> list[Any]:
        rows = [state[0][at] for at in range(cycle.lags + 4)]
        for stage, row in enumerate(COUNTED):
            rows[row] = xp.maximum(rows[row] - taken[stage], 0.0)
        mean = dynamics.expected(xp, cycle, vital(p), p["maturation"], p["harem_size"], rows)
        return [dynamics.advance(xp, cycle, xp.stack(rows), mean * xp.exp(error))]

    counted = xp.stack([params.pop(stage) for stage in SEX_STAGES])
    if xp is np:
        growth = dynamics.growth_rate(cycle, vital(params), params["harem_size"])
    else:
        from sealbayes.models.graphs import falling_root

        growth = xp.exp(falling_root(surplus, params, (-8.0, 8.0), like=counted[0]))
    earlier = xp.stack([counted[0] / growth**lag for lag in range(1, cycle.lags + 1)])
    params["maturation"] = cycle.maturation(growth)
    start = dynamics.first_state(xp, cycle, counted, earlier)
    (states,) = unroll(xp, step, [start], list(yearly.values()), params)
    stages = {stage: states[:, row] for stage, row in zip(SEX_STAGES, COUNTED, strict=True)}
    return {"abundance": sum(stages.values()), **stages}
