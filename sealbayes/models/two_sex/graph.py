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
from sealbayes.inference.tape.graph import Packing, Taped, on_tape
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


def build(design: Design, switched: bool = False, peelable: bool = False) -> Any:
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
        growth = pm.Deterministic("growth_rate", _growth(design, rates))
        if design.form == "process":
            _process(design, values, rates, growth, given["kept"])
        else:
            _state_space(design, values, rates, growth, given)
    return model


def _unpacked(vector: Any) -> Rates:
    return Rates(vector[0], Mating(vector[1], vector[2], vector[3]), vector[4], vector[5])


def _growth(design: Design, rates: Rates) -> Any:
    def shortfall(xp: Any, trial: dict[str, Any]) -> list[Any]:
        factor, harem = xp.exp(trial["log_growth"]), trial["rates"][6]
        return [-dynamics.surplus(xp, design.cycle, _unpacked(trial["rates"]), harem, factor)]

    packed = pt.stack([rates.natality, *rates.mating, *rates[2:], design.overall_harem])
    inputs = {"log_growth": np.array(0.02), "rates": packed}
    taped = Taped(shortfall, Packing.of(inputs))
    return pt.exp(taped.root(taped.packing.joined(inputs)))


def _process(design: Design, values: dict[str, Any], rates: Rates, growth: Any, kept: Any) -> None:
    steps, sds = Steps.of(design), pt.stack([values[name] for name in PROCESS_SDS])
    predicted = pt.stack(steps.predicted(pt, rates, design.expansion(values), growth))
    add_observed("terms", pm.Normal, predicted, sds[:, None], observed=steps.seen, kept=kept)
    pm.Potential("terms_to_counts", pt.as_tensor((kept * steps.log_jacobian()).sum()))


def _state_space(
    design: Design,
    values: dict[str, Any],
    rates: Rates,
    growth: Any,
    given: dict[str, Any],
) -> None:
    """Add log-normal yearly variation and counting error.

    A state's prior times its count's likelihood equals the count's density given the year before,
    times the state's given both. Written that way, each state is a standard score whether the
    counts are precise or the variation is small, and NUTS meets no funnel.
    """
    cycle, counts = design.cycle, design.counts.transpose(1, 0, 2)
    seen, log_counts = ~np.isnan(counts), np.log(np.nan_to_num(counts, nan=1.0))
    unseen = pt.ones(())
    process = pt.stack([values[name] for name in PROCESS_SDS])[:, None]
    counting = pt.stack([values.get(name, unseen) for name in COUNTING_SDS])[:, None]
    hidden = (np.arange(4) == SUBADULTS)[:, None] * pt.log(design.expansion(values) * unseen)
    sd = pt.concatenate(
        [pt.full((1, 4, 1), FIRST_SD), pt.repeat(process[None], len(counts) - 1, 0)]
    )
    spread = pt.sqrt(sd**2 + counting**2)
    counted = given["kept"]
    gain = counted * (sd / spread) ** 2
    scores = pm.Normal("scores", shape=counts.shape, dims=("year", "stage", "subunit"))
    shift = gain * (log_counts + hidden) + pt.where(counted, sd * counting / spread, sd) * scores

    centre = given["log_first_guess"]
    first = pt.exp((1 - gain[0]) * centre + shift[0])
    back = np.arange(1, cycle.lags + 1)[:, None]
    earlier = pm.Normal("earlier_pups", shape=(cycle.lags, counts.shape[2]))
    before = first[PUPS] * growth**-back * pt.exp(EARLIER_SD * earlier)
    start = dynamics.first_state(pt, cycle, first, before)
    start = pt.specify_shape(start, (cycle.lags + 4, counts.shape[2]))

    def run(xp: Any, values: dict[str, Any]) -> list[Any]:
        def advance(state: Any, params: Any, harem: Any, kept: Any, shift: Any) -> tuple[Any, Any]:
            vital, maturation = _unpacked(params["rates"]), params["rates"][6]
            log_expected = xp.log(dynamics.expected(xp, cycle, vital, maturation, harem, state[0]))
            realised = xp.exp(kept * log_expected + shift)
            return [dynamics.advance(xp, cycle, state[0], realised)], [log_expected, realised]

        yearly = [values[name] for name in ("harem", "kept", "shift")]
        return scan(xp, advance, [values["start"]], yearly, {"rates": values["rates"]})[0]

    packed = pt.stack([rates.natality, *rates.mating, *rates[2:], cycle.maturation(growth)])
    kept, shift = (pt.specify_shape(term[1:], counts[1:].shape) for term in (1 - gain, shift))
    inputs = {"start": start, "rates": packed, "harem": design.harem[:-1]}
    log_expected, realised = on_tape(run, inputs | {"kept": kept, "shift": shift})
    pm.Deterministic(
        "stages", pt.concatenate([first[None], realised]), dims=("year", "stage", "subunit")
    )
    mean, at = pt.concatenate([centre[None], log_expected]) - hidden, np.flatnonzero(seen)
    spread = pt.broadcast_to(spread, seen.shape)
    mean, spread, kept = (values.ravel()[at] for values in (mean, spread, counted))
    add_observed("counts", pm.LogNormal, mean, spread, observed=counts[seen], kept=kept)
