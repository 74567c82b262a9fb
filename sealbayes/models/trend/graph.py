"""The PyMC model: priors, the step run over the years, and the counts."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.dynamics.scan import unroll
from sealbayes.inference.tape.graph import on_tape
from sealbayes.models.trend import priors
from sealbayes.models.trend.counts import Errors
from sealbayes.models.trend.design import Design
from sealbayes.priors.bounded import add_parameter

pm = compat.pymc()


def build(design: Design) -> Any:
    """Return the `pm.Model`."""
    series, z = design.series, design.covariates.values[1:]
    with pm.Model(coords=design.coords) as model:
        params = {n: add_parameter(safe_name(n), b) for n, b in design.parameters.items()}
        share, sigma = params.get("counted_share", 1.0), params["sigma_process"]
        first = pt.exp(design.first + priors.FIRST_SD * pm.Normal("first_shock")) / share
        # Log growth itself, since in SDs of an ordinary year a shock would lie very far out.
        process_error = pm.NormalMixture(
            "luck",
            pt.stack([1 - params["shock_chance"], params["shock_chance"]]),
            [0, priors.SHOCK_MEAN],
            pt.stack([sigma, pt.sqrt(sigma**2 + priors.shock_variance(sigma))]),
            dims="later_year",
        )
        innovations = pm.Normal("drift_shock", dims="year")

        def run(xp: Any, values: dict[str, Any]) -> list[Any]:
            def advance(state: Any, params: Any, row: Any, shock: Any, innovation: Any) -> Any:
                return design.step(xp, state, params, row[1:], shock, innovation, None)

            # A column of zeros keeps the rows from being empty.
            rows, deviates = np.column_stack([np.zeros(len(z)), z]), values.pop("_turns")
            start = values.pop("_first"), deviates[0] * values["sigma_drift"]
            return unroll(xp, advance, start, [rows, values.pop("_shocks"), deviates[1:]], values)

        given = {"_first": first, "_shocks": process_error / sigma, "_turns": innovations}
        animals, drift = on_tape(run, params | given)
        pm.Deterministic("abundance", animals, dims="year")
        pm.Deterministic("drift", drift, dims="year")
        expected = pt.log(share * animals[series.count_index]) + design.offsets(params)
        design.counts.add_to_graph(expected, Errors(params["sigma_obs"], params["slip_chance"]))
    return model
