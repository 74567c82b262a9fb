"""The PyMC model: priors, the step run over the years, and the counts."""

from functools import partial
from typing import Any

import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.dynamics.scan import unroll
from sealbayes.inference.tape.graph import on_tape
from sealbayes.models.production.design import Design
from sealbayes.priors.bounded import add_parameter

pm = compat.pymc()


def build(design: Design) -> Any:
    """Return the `pm.Model`."""
    series, drifts = design.series, design.spec.drift
    with pm.Model(coords=design.coords) as model:
        params = {n: add_parameter(safe_name(n), b) for n, b in design.parameters.items()}
        params |= {n: pm.Deterministic(n, v) for n, v in design.derived(pt, params).items()}
        mean, sd = design.first_state(pt, params)
        first = pt.exp(mean + sd * pm.Normal("first_shock"))
        shocks = pm.Normal("shock", dims="later_year")
        if drifts:
            innovations = pm.Normal("drift_shock", dims="year")
        else:
            innovations = pt.zeros(series.years.size)
        start = pt.stack([first, innovations[0] * params.get("sigma_drift", 1.0)])

        def run(xp: Any, values: dict[str, Any]) -> list[Any]:
            yearly = [design.yearly, values.pop("_shocks"), values.pop("_turns")[1:]]
            first = values.pop("_start")
            return unroll(xp, partial(design.step, xp), [first[0], first[1]], yearly, values)

        given = {"_start": start, "_shocks": shocks, "_turns": innovations}
        animals, drift = on_tape(run, params | given)
        animals = pm.Deterministic("abundance", animals, dims="year")
        if drifts:
            pm.Deterministic("drift", drift, dims="year")
        expected = params.get("counted_share", 1.0) * animals[series.count_index]
        law, arguments = design.counts.law(pt.log(expected), design.error(pt, params))
        law("count", **arguments, observed=design.counts.count, dims="observation")
    return model
