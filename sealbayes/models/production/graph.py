"""The PyMC model: priors, the step run over the years, and the counts."""

from typing import Any

import pytensor
import pytensor.tensor as pt

from sealbayes.core import compat
from sealbayes.core.bounded import add_parameter
from sealbayes.core.names import safe_name
from sealbayes.models.production.design import Design

pm = compat.pymc()


def build(design: Design) -> Any:
    """Return the `pm.Model`."""
    series, drifts = design.series, design.model.drift
    coords = {"year": series.years, "later_year": series.years[1:]}
    with pm.Model(coords=coords | {"observation": range(series.count.size)}) as model:
        params = {n: add_parameter(safe_name(n), b) for n, b in design.parameters.items()}
        params |= {n: pm.Deterministic(n, v) for n, v in design.derived(pt, params).items()}
        mean, sd = design.first_state(pt, params)
        first = pt.exp(mean + sd * pm.Normal("first_shock")).astype("float64")
        shocks = pm.Normal("shock", dims="later_year")
        turns = pm.Normal("drift_shock", dims="year") if drifts else pt.zeros(series.years.size)
        start = first, turns[0] * params.get("sigma_drift", 1.0)

        def advance(row: Any, shock: Any, turn: Any, animals: Any, drift: Any, *values: Any) -> Any:
            own = dict(zip(params, values, strict=True))
            return design.step(pt, (animals, drift), own, row, shock, turn)

        later = pytensor.scan(
            advance,
            sequences=[pt.as_tensor(design.yearly), shocks, turns[1:]],
            outputs_info=list(start),
            non_sequences=list(params.values()),
            return_updates=False,
        )
        animals, drift = (pt.concatenate([a[None], b]) for a, b in zip(start, later, strict=True))
        animals = pm.Deterministic("abundance", animals, dims="year")
        if drifts:
            pm.Deterministic("drift", drift, dims="year")
        expected = params.get("counted_share", 1.0) * animals[series.count_index]
        law, arguments = design.counts.law(pt.log(expected), design.error(pt, params))
        law("count", **arguments, observed=design.counts.count, dims="observation")
    return model
