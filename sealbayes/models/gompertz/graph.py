"""The PyMC model."""

from functools import partial
from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.dynamics.scan import scan, unroll
from sealbayes.models import model_class
from sealbayes.models.base.year import Year
from sealbayes.models.gompertz import reparameterisation
from sealbayes.models.gompertz.design import Design, starting_name
from sealbayes.models.gompertz.reparameterisation import Given, Guide
from sealbayes.models.graphs import add_guided_shocks, add_normal
from sealbayes.priors.bounded import Bounded, add_parameter
from sealbayes.priors.densities import POSITIVE

pm = compat.pymc()


def build(
    design: Design, switches: bool = False, peeling: bool = False, projection: str = "tape"
) -> Any:
    """Return the `pm.Model`.

    With `switches`, the data ``included`` turns each coefficient on or off, so that one compiled
    graph serves a whole model set. A coefficient that is off is drawn from its prior, which
    integrates to 1 and so leaves the evidence as it is. Unless the design is of the Gompertz form,
    the data ``form`` likewise picks theta: its fixed value, and 1 if it is estimated instead.

    With `peeling`, each field of `Given` is data too, the mask ``observed`` among them. That graph
    is for the posterior only, not for predictive draws.
    """
    spec, years = design.spec, design.series.years
    names = spec._coefficient_names
    coords = {"year": years, "later_year": years[1:], "observation": range(design.log_count.size)}
    with pm.Model(coords=coords) as model:
        included = pm.Data("included", np.ones(len(names))) if switches else np.ones(len(names))
        given = Given.of(design)
        if peeling:
            given = Given(*(pm.Data(n, v, shape=v.shape) for n, v in given._asdict().items()))
        on = {name: included[position] for position, name in enumerate(names)}
        sigma = _process_sd(design, sum(on[name] for name in spec._covariate_names))
        zero = pt.zeros(())
        sigma_obs = _parameter(design, "sigma_obs") if design.counts.has_sigma_obs else zero
        beta = {name: on[name] * _coefficient(design, name, sigma) for name in names}
        by_lag = {lag: beta[name] for lag, name in spec._slope_names.items()}
        slopes = [by_lag.get(lag, zero) for lag in range(1, max(by_lag, default=1) + 1)]
        betas = [beta[name] for name in spec._covariate_names]
        theta = _theta(design, switches)
        effect = sum((b * given.covariates[:, at] for at, b in enumerate(betas)), zero)
        guide = Guide.of(design, given, sigma, sigma_obs, theta, slopes, effect, projection)
        r, history = _start(design, given.ref, slopes, guide)
        if type(spec).step is model_class("gompertz").step:
            path = reparameterisation.GuidedPath(design, len(slopes), projection)
            later = _later_states(path, given, r, history, r + effect, slopes, theta, sigma, guide)
        else:
            params = {"r": r, "sigma_process": sigma, "theta": theta, **beta}
            params |= spec._marks(params) | {"_history": pt.stack(history), "_error": sigma_obs}
            run = partial(_run_step, design)
            (later,) = add_guided_shocks("shock", run, params, ["later_year"], projection)
        states = pm.Deterministic(
            "log_abundance", pt.concatenate([history[:1], later]), dims="year"
        )
        pm.Deterministic("abundance", pt.exp(states), dims="year")
        _observe(
            design,
            states[design.series.count_index],
            sigma_obs,
            given.observed if peeling else None,
        )
    return model


def _parameter(design: Design, name: str, *near: Any, called: str | None = None) -> Any:
    """Add a parameter. With a Normal prior, it is sampled about the centre and scale `near`."""
    prior, label = design.parameters[name], called or safe_name(name)
    if not isinstance(prior, Bounded):
        return add_parameter(label, prior)
    if name in ("sigma_process", "sigma_obs") and prior.support == POSITIVE:
        return add_parameter(label, prior, unit=design.spread / 5)
    if moments := design.normal(name):
        return add_normal(label, *moments, *near)
    return prior.create_variable(label)


def _process_sd(design: Design, covariates: Any) -> Any:
    if "sigma_process" in design.parameters:
        return _parameter(design, "sigma_process")
    tau = _parameter(design, "tau")
    return pm.Deterministic("sigma_process", 1 / pt.sqrt((2 + covariates) * tau))


def _theta(design: Design, switches: bool) -> Any:
    spec = design.spec
    estimated = _parameter(design, "theta") if spec._has_theta else 0.0
    form = np.array([spec._form.theta or 0.0, spec._has_theta])
    chosen = (
        pm.Data("form", form) if switches and spec._curved else pt.constant(form, dtype="float64")
    )
    return chosen[0] + chosen[1] * estimated


def _coefficient(design: Design, name: str, sigma: Any) -> Any:
    if name not in design.tied:
        return _parameter(design, name)
    return add_normal(safe_name(name), design.tied[name], sigma)


def _start(design: Design, ref: Any, slopes: list[Any], guide: Guide) -> tuple[Any, list[Any]]:
    """Add the level and the starting states; return r, and those states newest first."""
    if design.spec._link_barker:
        mu = _parameter(design, "mu", ref + guide.level[0], guide.level[1])
        return pm.Deterministic("r", -sum(slopes) * (mu - ref)), [mu] * len(slopes)
    r = _parameter(design, "r", *guide.level)
    history: list[Any] = []
    for lag in reversed(range(len(slopes))):
        near = guide.start_of(lag, r, history, ref)
        history.insert(0, _parameter(design, "first_state", *near, called=starting_name(lag)))
    return r, history


def _later_states(
    path: reparameterisation.GuidedPath,
    given: Given,
    r: Any,
    history: list[Any],
    drift: Any,
    slopes: list[Any],
    theta: Any,
    sigma: Any,
    guide: Guide,
) -> Any:
    """Add log abundance from the second year on: the projection under Normal shocks."""

    def projection(*parameters: Any) -> Any:
        p = path.named(parameters)

        def advance(past: Any, params: Any, drift: Any, catch: Any, shock: Any) -> Any:
            return [path.expected(pt, params, past, drift, catch) + shock, *past[:-1]]

        shocks = pm.Normal.dist(0, p["sigma"], shape=path.steps)
        start = [p["history"][lag] for lag in range(path.order)]
        params = {name: p[name] for name in ("slopes", "theta", "ref")}
        return unroll(pt, advance, start, [p["drift"], p["catch"], shocks], params)[0][1:]

    def logp(value: Any, *parameters: Any) -> Any:
        p = path.named(parameters)
        expected = path.expected(pt, p, path.past(p, value), p["drift"], p["catch"])
        return pm.logp(pm.Normal.dist(expected, p["sigma"]), value).sum()

    parameters = [pt.stack(history), drift * pt.ones(path.steps), pt.stack(slopes), theta, sigma]
    parameters += [given.ref, given.catch, r, guide.rows]
    return pm.CustomDist(
        "later_states",
        *(pt.as_tensor(value).astype("float64") for value in parameters),
        dist=projection,
        logp=logp,
        support_point=lambda rv, size, *inputs: path.backward(pt.zeros(path.steps), *inputs),
        signature="(l),(t),(l),(),(),(),(t),(),(t,g)->(t)",
        default_transform=path,
        class_name="GompertzPath",
        dims="later_year",
    )


def _observe(design: Design, states: Any, sigma_obs: Any, observed: Any) -> None:
    counts = design.counts
    if observed is not None:
        # An overflow at a count that is held out would still reach the gradient.
        states = pt.where(observed, states, design.log_count[0])
    law, arguments = counts.law(states + np.log(design.spec.counted_share), sigma_obs)
    if observed is None:
        law("count", **arguments, observed=counts.count, dims="observation")
    else:
        pm.Potential(
            "count", pt.where(observed, pm.logp(law.dist(**arguments), counts.count), 0).sum()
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
    catch = np.zeros(len(in_year)) if design.catch is None else design.catch
    start = [xp.exp(values["_history"][lag]) for lag in range(max(spec.lags, default=1))]
    params = {name: value for name, value in values.items() if name not in ("_history", "_yearly")}
    return scan(xp, advance, start, [catch, rows, values["_yearly"], *information], params)[0]
