"""The PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.two_sex import Mating, Rates
from sealbayes.inference.tape.graph import Packing, Taped
from sealbayes.models.graphs import add_guided_shocks, falling_root
from sealbayes.models.two_sex import state_space
from sealbayes.models.two_sex.design import Design
from sealbayes.models.two_sex.process import Steps
from sealbayes.models.two_sex.spec import PROCESS_SDS, UNITS
from sealbayes.models.two_sex.state_space import unpacked
from sealbayes.priors.bounded import add_parameter

pm = compat.pymc()


def build(design: Design, projection: str = "tape") -> Any:
    """Return the `pm.Model`."""
    coords = {"year": design.data.years, "stage": SEX_STAGES, "subunit": design.data.subunits}
    with pm.Model(coords=coords) as model:
        values = {
            name: add_parameter(name, prior, UNITS.get(name))
            for name, prior in design.parameters.items()
        }
        mating = Mating(*(pt.as_tensor(v, dtype="float64") for v in design.mating(pt, values)))
        rates = design.rates(pt, values, mating)
        if "natality" not in values:
            pm.Deterministic("natality", rates.natality)
        growth = pm.Deterministic("growth_rate", _growth(design, rates, projection))
        if design.form == "process":
            _process(design, values, rates, growth)
        else:
            _state_space(design, values, rates, growth, projection)
    return model


def _growth(design: Design, rates: Rates, projection: str) -> Any:
    def surplus(xp: Any, log_growth: Any, packed: Any) -> Any:
        return dynamics.surplus(xp, design.cycle, unpacked(packed), packed[6], xp.exp(log_growth))

    packed = pt.stack([rates.natality, *rates.mating, *rates[2:], design.overall_harem])
    if projection != "tape":
        given = {"rates": packed}
        return pt.exp(falling_root(lambda at, p: surplus(pt, at, p["rates"]), given, (-8.0, 8.0)))
    inputs = {"log_growth": np.array(0.02), "rates": packed}
    taped = Taped(lambda xp, v: [-surplus(xp, v["log_growth"], v["rates"])], Packing.of(inputs))
    return pt.exp(taped.root(taped.packing.joined(inputs)))


def _process(design: Design, values: dict[str, Any], rates: Rates, growth: Any) -> None:
    steps, sds = Steps.of(design), pt.stack([values[name] for name in PROCESS_SDS])
    predicted = pt.stack(steps.predicted(pt, rates, design.expansion(values), growth))
    pm.Normal("terms", predicted, sds[:, None], observed=steps.seen)
    # Summed in the graph, since PyMC cannot print a potential that is a bare constant.
    pm.Potential("terms_to_counts", pt.sum(steps.log_jacobian()))


def _state_space(
    design: Design, values: dict[str, Any], rates: Rates, growth: Any, projection: str
) -> None:
    """Add log-normal yearly variation and counting error."""
    counts, dims = design.counts.transpose(1, 0, 2), ("year", "stage", "subunit")
    earlier = pm.Normal("earlier_pups", shape=(design.cycle.lags, counts.shape[2]))
    given = state_space.inputs(pt, design, values, rates, growth, earlier)
    run = partial(state_space.run, design)
    (stages,) = add_guided_shocks("shock", run, given, dims, projection)
    mean, sd = state_space.counted(pt, design, given, pm.Deterministic("stages", stages, dims=dims))
    pm.LogNormal("counts", mean, sd, observed=counts[~np.isnan(counts)])
