"""The PyMC model."""

import math
from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.scan import scan
from sealbayes.dynamics.two_sex import Mating, Rates
from sealbayes.inference.tape.graph import Packing, Taped
from sealbayes.models.graphs import add_guided_shocks, falling_root
from sealbayes.models.sampling import add_known, add_observed
from sealbayes.models.two_sex.design import EARLIER_SD, FIRST_SD, PUPS, SUBADULTS, Design
from sealbayes.models.two_sex.process import Steps
from sealbayes.models.two_sex.spec import COUNTING_SDS, GENERALISED, MATINGS, PROCESS_SDS
from sealbayes.priors.bounded import add_parameter

pm = compat.pymc()
# These are sampled on linear scales down to about these values. The counts identify only the sum of
# two variances, and no softness below some level, so a log scale would have a long, flat tail.
_UNITS = dict.fromkeys(PROCESS_SDS + COUNTING_SDS, 0.003) | {"mating_softness": 0.025}


def switches(mating: str) -> Array:
    """Return the data that turn the generalised mean into one of the mating functions."""
    return np.array([mating != GENERALISED, *np.nan_to_num(MATINGS[mating])], dtype=float)


def known(design: Design, last_year: float = math.inf) -> dict[str, Array]:
    """Return all that the graph takes from the counts up to a year, but for their values."""
    data, then = design.data, design.until(last_year)
    given = {} if "natality" in design.parameters else {"log_capacity": np.log([then.capacity])}
    if design.form == "process":
        return given | {"kept": 1.0 * (data.count_year <= last_year)}
    kept = np.ascontiguousarray(~np.isnan(then.counts.transpose(1, 0, 2)), dtype=float)
    return given | {"kept": kept, "log_first_guess": np.log(then.first_guess())}


def build(
    design: Design, switched: bool = False, peelable: bool = False, projection: str = "tape"
) -> Any:
    """Return the `pm.Model`.

    If `switched`, the data ``mating`` picks the mating function, so that one compiled graph serves
    the whole set. An unused softness is drawn from its prior, which leaves the evidence as it is.
    If `peelable`, what `known` returns is data too.
    """
    coords = {"year": design.data.years, "stage": SEX_STAGES, "subunit": design.data.subunits}
    with pm.Model(coords=coords) as model:
        given = add_known(known(design), peelable)
        values = {
            name: add_parameter(name, prior, _UNITS.get(name))
            for name, prior in design.parameters.items()
        }
        mating = design.mating(pt, values)
        if switched:
            chosen = pm.Data("mating", switches(GENERALISED))
            mating = Mating(
                *(pt.where(chosen[0], chosen[1 + at], value) for at, value in enumerate(mating))
            )
        rates = design.rates(
            pt,
            values,
            Mating(*(pt.as_tensor(v, dtype="float64") for v in mating)),
            given.get("log_capacity", [None])[0],
        )
        if "natality" not in values:
            pm.Deterministic("natality", rates.natality)
        growth = pm.Deterministic("growth_rate", _growth(design, rates, projection))
        if design.form == "process":
            _process(design, values, rates, growth, given["kept"])
        else:
            _state_space(design, values, rates, growth, given, projection)
    return model


def _unpacked(vector: Any) -> Rates:
    return Rates(vector[0], Mating(vector[1], vector[2], vector[3]), vector[4], vector[5])


def _growth(design: Design, rates: Rates, projection: str) -> Any:
    def surplus(xp: Any, log_growth: Any, packed: Any) -> Any:
        return dynamics.surplus(xp, design.cycle, _unpacked(packed), packed[6], xp.exp(log_growth))

    packed = pt.stack([rates.natality, *rates.mating, *rates[2:], design.overall_harem])
    if projection != "tape":
        given = {"rates": packed}
        return pt.exp(falling_root(lambda at, p: surplus(pt, at, p["rates"]), given, (-8.0, 8.0)))
    inputs = {"log_growth": np.array(0.02), "rates": packed}
    taped = Taped(lambda xp, v: [-surplus(xp, v["log_growth"], v["rates"])], Packing.of(inputs))
    return pt.exp(taped.root(taped.packing.joined(inputs)))


def _process(design: Design, values: dict[str, Any], rates: Rates, growth: Any, kept: Any) -> None:
    steps, sds = Steps.of(design), pt.stack([values[name] for name in PROCESS_SDS])
    predicted = pt.stack(steps.predicted(pt, rates, design.expansion(values), growth))
    add_observed("terms", pm.Normal, predicted, sds[:, None], observed=steps.seen, kept=kept)
    # Summed in the graph, since PyMC cannot print a potential that is a bare constant.
    pm.Potential("terms_to_counts", pt.sum(kept * steps.log_jacobian()))


def _state_space(
    design: Design,
    values: dict[str, Any],
    rates: Rates,
    growth: Any,
    given: dict[str, Any],
    projection: str,
) -> None:
    """Add log-normal yearly variation and counting error.

    Each ``shock`` is sampled about its distribution given the year before and that year's count.
    NUTS then meets no funnel, whether the counts are precise or the variation is small.
    """
    cycle, counts = design.cycle, design.counts.transpose(1, 0, 2)
    seen, log_counts = ~np.isnan(counts), np.log(np.nan_to_num(counts, nan=1.0))
    unseen = pt.ones(())
    process = pt.stack([values[name] for name in PROCESS_SDS])[:, None]
    counting = pt.stack([values.get(name, unseen) for name in COUNTING_SDS])[:, None]
    hidden = (np.arange(4) == SUBADULTS)[:, None] * pt.log(design.expansion(values) * unseen)
    earlier = pm.Normal("earlier_pups", shape=(cycle.lags, counts.shape[2]))

    def run(xp: Any, values: dict[str, Any], are_scores: bool) -> list[Any]:
        def realised(p: Any, log_expected: Any, sd: Any, logs: Any, kept: Any, given: Any) -> Any:
            precision = kept / p["counting"] ** 2
            variance = 1 / (1 + sd**2 * precision)
            centre = variance * sd * precision * (logs + p["hidden"] - log_expected)
            shock = centre + xp.sqrt(variance) * given if are_scores else given
            return [centre, xp.sqrt(variance), xp.exp(log_expected + sd * shock)]

        def advance(state: Any, p: Any, harem: Any, *row: Any) -> tuple[Any, Any]:
            vital, maturation = _unpacked(p["rates"]), p["rates"][6]
            log_expected = xp.log(dynamics.expected(xp, cycle, vital, maturation, harem, state[0]))
            found = realised(p, log_expected, p["process"], *row)
            return [dynamics.advance(xp, cycle, state[0], found[2])], found

        yearly = [log_counts, values["kept"], values["_yearly"]]
        first = realised(values, values["log_guess"], FIRST_SD, *(row[0] for row in yearly))
        start = dynamics.first_state(xp, cycle, first[2], first[2][PUPS] * values["before"])
        params = {name: values[name] for name in ("rates", "process", "counting", "hidden")}
        rows = [design.harem[:-1], *(row[1:] for row in yearly)]
        later = scan(xp, advance, [start], rows, params)[0]
        return [xp.concatenate([a[None], b]) for a, b in zip(first, later, strict=True)]

    inputs = {
        "rates": pt.stack([rates.natality, *rates.mating, *rates[2:], cycle.maturation(growth)]),
        "before": growth ** -np.arange(1, cycle.lags + 1)[:, None] * pt.exp(EARLIER_SD * earlier),
        "process": process,
        "counting": counting,
        "hidden": hidden,
        "kept": given["kept"],
        "log_guess": given["log_first_guess"],
    }
    dims = "year", "stage", "subunit"
    (stages,) = add_guided_shocks("shock", run, inputs, dims, projection)
    stages, at = pm.Deterministic("stages", stages, dims=dims), np.flatnonzero(seen)
    each = pt.log(stages) - hidden, pt.broadcast_to(counting, seen.shape), given["kept"]
    mean, spread, kept = (values.ravel()[at] for values in each)
    add_observed("counts", pm.LogNormal, mean, spread, observed=counts[seen], kept=kept)
