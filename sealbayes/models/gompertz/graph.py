"""The PyMC model."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.dynamics.scan import scan, unroll
from sealbayes.inference.tape.graph import Packing
from sealbayes.models import model_class
from sealbayes.models.base.year import Year
from sealbayes.models.gompertz import guide
from sealbayes.models.gompertz.design import Design, starting_name
from sealbayes.models.gompertz.guide import Guide
from sealbayes.models.graphs import (
    add_guided_shocks,
    add_normal,
    of_vector,
    parameters_of,
    projected,
)
from sealbayes.priors.bounded import Bounded, add_parameter

pm = compat.pymc()


def build(design: Design, projection: str = "tape") -> Any:
    """Return the `pm.Model`."""
    spec, years = design.spec, design.series.years
    coords = {"year": years, "later_year": years[1:], "observation": range(design.log_count.size)}
    with pm.Model(coords=coords) as model:
        values = {"sigma_process": _process_sd(design)}
        if design.counts.has_sigma_obs:
            values["sigma_obs"] = _parameter(design, "sigma_obs")
        for name in spec._coefficient_names:
            values[name] = _coefficient(design, name, values["sigma_process"])
        if spec._has_theta:
            values["theta"] = _parameter(design, "theta")
        p = guide.by_role(pt, design, values)
        filtered = Guide.of(pt, design, p, partial(projected, projection=projection))
        r, history = _start(design, p["slopes"], filtered)
        if type(spec).step is model_class("gompertz").step:
            p |= {"history": pt.stack(history), "drift": r + p["effect"], "r": r}
            later = _later_states(_GuidedPath(design, projection), p | {"rows": filtered.rows})
        else:
            design.covariates.require_measured("A model with a step of your own")
            params = values | {"r": r, "theta": p["theta"]}
            params |= spec._marks(params) | {
                "_history": pt.stack(history),
                "_error": p["sigma_obs"],
            }
            run = partial(_run_step, design)
            (later,) = add_guided_shocks("shock", run, params, ["later_year"], projection)
        states = pm.Deterministic(
            "log_abundance", pt.concatenate([history[:1], later]), dims="year"
        )
        pm.Deterministic("abundance", pt.exp(states), dims="year")
        seen = states[design.series.count_index] + np.log(spec.counted_share)
        law, arguments = design.counts.law(seen, p["sigma_obs"])
        law("count", **arguments, observed=design.counts.count, dims="observation")
    return model


def _parameter(design: Design, name: str, *near: Any, called: str | None = None) -> Any:
    """Add a parameter. With a Normal prior, it is sampled about the centre and scale `near`."""
    prior, label = design.parameters[name], called or safe_name(name)
    if not isinstance(prior, Bounded):
        return add_parameter(label, prior)
    if unit := design.unit(name):
        return add_parameter(label, prior, unit=unit)
    if moments := design.normal(name):
        return add_normal(label, *moments, *near)
    return prior.create_variable(label)


def _process_sd(design: Design) -> Any:
    if "sigma_process" in design.parameters:
        return _parameter(design, "sigma_process")
    tau = _parameter(design, "tau")
    return pm.Deterministic("sigma_process", design.process_sd(pt, tau))


def _coefficient(design: Design, name: str, sigma: Any) -> Any:
    if name not in design.tied:
        return _parameter(design, name)
    return add_normal(safe_name(name), design.tied[name], sigma)


def _start(design: Design, slopes: Any, filtered: Guide) -> tuple[Any, list[Any]]:
    """Add the level and the starting states; return r, and those states newest first."""
    order, (centre, scale) = design.spec._order, filtered.level
    if design.spec._link_barker:
        mu = _parameter(design, "mu", design.ref + centre, scale)
        return pm.Deterministic("r", -slopes.sum() * (mu - design.ref)), [mu] * order
    r = _parameter(design, "r", centre, scale)
    history: list[Any] = []
    for lag in reversed(range(order)):
        near = filtered.start_of(pt, lag, r, history)
        history.insert(0, _parameter(design, "first_state", *near, called=starting_name(lag)))
    return r, history


class _GuidedPath(Transform):
    """The later states, each as a standard score given the years before it and the later counts."""

    name = "guided"
    ndim_supp = 1
    keeps_support = True

    def __init__(self, design: Design, projection: str) -> None:
        self.design, self.steps = design, design.series.years.size - 1
        lags = (design.spec._order,)
        # The variable's parameters, in order. `history` is the starting states, newest first.
        self.shapes = {"history": lags, "drift": (self.steps,), "slopes": lags, "theta": ()}
        self.shapes |= {
            "sigma": (self.steps,),
            "r": (),
            "rows": (self.steps, design.spec._order + 2),
        }
        self.packing = Packing(self.shapes | {"scores": (self.steps,)})
        self.states = of_vector(
            lambda xp, p: guide.path(xp, design, p)[:1], self.packing, projection
        )

    def named(self, inputs: Sequence[Any]) -> dict[str, Any]:
        """Return the variable's parameters by name."""
        return dict(zip(self.shapes, parameters_of(inputs), strict=True))

    def steps_at_once(self, p: Mapping[str, Any], later: Any) -> tuple[list[Any], Any]:
        """Return each lag's states by step, and the mean of each later state given those."""
        design, states = self.design, pt.concatenate([p["history"][::-1], later])
        order = design.spec._order
        past = [states[order - 1 - lag : -1 - lag] for lag in range(order)]
        return past, guide.expected(pt, design, p, past, p["drift"], guide.catches(design))

    def forward(self, value: Any, *inputs: Any) -> Any:
        p = self.named(inputs)
        past, mean = self.steps_at_once(p, value)
        centre, scale = guide.near(pt, self.design, p, past, mean, p["sigma"], p["rows"].T)
        return (value - centre) / scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.states(self.packing.joined(self.named(inputs) | {"scores": value}))[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        p = self.named(inputs)
        return pt.log(guide.informed(pt, 0.0, p["sigma"], p["rows"].T, [])[1]).sum()


def _later_states(path: _GuidedPath, given: Mapping[str, Any]) -> Any:
    """Add log abundance from the second year on: the projection under Normal shocks."""
    design = path.design

    def projection(*parameters: Any) -> Any:
        p = path.named(parameters)

        def advance(past: Any, params: Any, drift: Any, catch: Any, shock: Any) -> Any:
            return [guide.expected(pt, design, params, past, drift, catch) + shock, *past[:-1]]

        yearly = [
            p["drift"],
            guide.catches(design),
            pm.Normal.dist(0, p["sigma"], shape=path.steps),
        ]
        start = [p["history"][lag] for lag in range(design.spec._order)]
        return unroll(pt, advance, start, yearly, {n: p[n] for n in ("slopes", "theta")})[0][1:]

    def logp(value: Any, *parameters: Any) -> Any:
        p = path.named(parameters)
        return pm.logp(pm.Normal.dist(path.steps_at_once(p, value)[1], p["sigma"]), value).sum()

    return pm.CustomDist(
        "later_states",
        *(pt.as_tensor(given[name]).astype("float64") for name in path.shapes),
        dist=projection,
        logp=logp,
        support_point=lambda rv, size, *inputs: path.backward(pt.zeros(path.steps), *inputs),
        signature="(l),(t),(l),(),(t),(),(t,g)->(t)",
        default_transform=path,
        class_name="GompertzPath",
        dims="later_year",
    )


def _run_step(design: Design, xp: Any, values: dict[str, Any], are_scores: bool) -> list[Any]:
    """Take a subclass's step: return by year the shock's centre and scale, and log abundance."""
    spec, scaling, series, counts = design.spec, design.covariates, design.series, design.counts
    in_year = 1.0 * (series.count_index == np.arange(1, series.years.size)[:, None])
    precision = in_year / (counts.log_variance + counts.estimated * values["_error"] ** 2)
    # Each year's counts in information form: their precision-weighted sum, and their precision.
    information = (precision * design.log_count).sum(axis=1), precision.sum(axis=1)

    def advance(state: Any, params: Any, catch: Any, row: Any, given: Any, *counted: Any) -> Any:
        def after(shock: Any) -> Any:
            year = Year.of(xp.minimum(catch, state[0]), spec.covariates, scaling, row[1:], [shock])
            found = spec.step(
                xp, state if spec.lags else state[0], params | {"ref": design.ref}, year
            )
            return found if spec.lags else [found]

        weighted_sum, count_precision = counted
        sigma, no_shock = params["sigma_process"], 0 * given
        variance = 1 / (1 + sigma**2 * count_precision)
        centre = variance * sigma * (weighted_sum - count_precision * xp.log(after(no_shock)[0]))
        scale = xp.sqrt(variance)
        state = after(centre + scale * given if are_scores else given)
        return state, [centre, scale, xp.log(state[0])]

    # A column of zeros keeps the rows from being empty.
    rows = np.column_stack([np.zeros(len(in_year)), scaling.values[1:]])
    catch = guide.catches(design)
    start = [xp.exp(values["_history"][lag]) for lag in range(max(spec.lags, default=1))]
    params = {name: value for name, value in values.items() if name not in ("_history", "_yearly")}
    return scan(xp, advance, start, [catch, rows, values["_yearly"], *information], params)[0]
