"""The PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.dynamics import gompertz as dynamics
from sealbayes.dynamics.scan import scan, unroll
from sealbayes.inference.tape.graph import Packing, Taped
from sealbayes.models import model_class
from sealbayes.models.base.year import Year
from sealbayes.models.gompertz import reparameterisation
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.reparameterisation import Given
from sealbayes.models.gompertz.state_transform import OFFSET, SCALE
from sealbayes.priors.bounded import Bounded, add_parameter
from sealbayes.priors.densities import POSITIVE

pm = compat.pymc()


def build(design: Design, switches: bool = False, peeling: bool = False) -> Any:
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
        table = reparameterisation.transform_table(
            design, given, [sigma, sigma_obs, theta], slopes, betas
        )
        r, history = _start(design, given.ref, slopes, table)
        drift = r + sum(b * given.covariates[:, column] for column, b in enumerate(betas))
        if type(spec).step is model_class("gompertz").step:
            later = _later_states(design, given, r, history, drift, slopes, theta, sigma, table)
        else:
            params = {"r": r, "sigma_process": sigma, "theta": theta, **beta}
            later = _states_of_changed_step(
                design, history, params | spec._marks(params), sigma_obs
            )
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
        return reparameterisation.standardised_normal(label, *moments, *(near or moments))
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
    mean = design.tied[name]
    return reparameterisation.standardised_normal(safe_name(name), mean, sigma, mean, sigma)


def _start(design: Design, ref: Any, slopes: list[Any], table: Any) -> tuple[Any, list[Any]]:
    """Add the level and the starting states; return r, and those states newest first."""
    if design.spec._link_barker:
        mu = _parameter(design, "mu", ref + table[0, OFFSET], table[0, SCALE])
        return pm.Deterministic("r", -sum(slopes) * (mu - ref)), [mu] * len(slopes)
    r = _parameter(design, "r", table[0, OFFSET], table[0, SCALE])
    history: list[Any] = []
    for lag in reversed(range(len(slopes))):
        near = reparameterisation.start_of(table, r, history, ref)
        label = f"earlier_state_{lag}" if lag else "first_state"
        history.insert(0, _parameter(design, "first_state", *near, called=label))
    return r, history


def _later_states(
    design: Design,
    given: Given,
    r: Any,
    history: list[Any],
    drift: Any,
    slopes: list[Any],
    theta: Any,
    sigma: Any,
    table: Any,
) -> Any:
    """Add log abundance from the second year on: the projection under Normal shocks."""
    order, curved = len(slopes), design.spec._curved
    steps, transform = design.series.years.size - 1, reparameterisation.StandardisedPath(design)

    def curve(theta: Any) -> dynamics.Curve:
        return (
            (lambda xp, d, slope: design.spec._form.effect(xp, d, slope, theta)) if curved else None
        )

    def advance(past: Any, params: Any, drift: Any, shock: Any, catch: Any) -> Any:
        slopes, taken = list(params["slopes"]), None if design.catch is None else catch
        state = dynamics.step(
            pt, past, drift, slopes, design.ref, taken, curve=curve(params["theta"])
        )
        return [state + shock, *past[:-1]]

    def projection(
        drift: Any, slopes: Any, theta: Any, sigma: Any, _: Any, known: Any, *__: Any
    ) -> Any:
        catch = np.zeros(steps) if design.catch is None else design.catch
        yearly = [drift, pm.Normal.dist(0, sigma, shape=steps), catch]
        start = [known[order - lag] + design.ref for lag in range(order)]
        return unroll(pt, advance, start, yearly, {"slopes": slopes, "theta": theta})[0][1:]

    # Given the states, every year's step can be taken at once, which needs no scan.
    def logp(
        value: Any, drift: Any, slopes: Any, theta: Any, sigma: Any, fixed: Any, known: Any, _: Any
    ) -> Any:
        ref, catch = fixed[0], None if design.catch is None else fixed[1:]
        states = pt.concatenate([known[1:] + ref, value])
        past = [states[order - 1 - lag : -1 - lag] for lag in range(order)]
        expected = dynamics.step(pt, past, drift, list(slopes), ref, catch, curve=curve(theta))
        return pm.logp(pm.Normal.dist(expected, sigma), value).sum()

    return pm.CustomDist(
        "later_states",
        drift * pt.ones(steps),
        pt.stack(slopes),
        theta,
        sigma,
        pt.concatenate([pt.atleast_1d(given.ref), given.catch]),
        pt.stack([r, *(state - given.ref for state in reversed(history))]),
        table,
        dist=projection,
        logp=logp,
        support_point=lambda rv, size, *inputs: transform.backward(pt.zeros(steps), *inputs),
        signature="(t),(l),(),(),(c),(k),(n,g)->(t)",
        default_transform=transform,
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


def _states_of_changed_step(
    design: Design, history: list[Any], params: Mapping[str, Any], error: Any
) -> Any:
    """Add the yearly ``shock`` of a subclass's step; return log abundance from the second year."""
    given = {**params, "_history": pt.stack(history), "_error": error}
    packing, steps = Packing.of(given), design.series.years.size - 1
    path, vector = _GuidedShocks(design, packing, steps), packing.joined(given)
    shocks = pm.CustomDist(
        "shock",
        vector,
        logp=lambda value, _: pm.logp(pm.Normal.dist(), value).sum(),
        random=lambda _, rng, size: rng.standard_normal((*(size or ()), steps)),
        support_point=lambda rv, size, inputs: path.backward(pt.zeros(steps), inputs),
        signature=f"(n)->({steps})",
        default_transform=path,
        class_name="YearlyShocks",
        dims="later_year",
    )
    return path.of_shocks(pt.concatenate([vector, shocks]))[0]


class _GuidedShocks(Transform):
    """Sample each shock as its distance from the one that would meet that year's count.

    A precise count fixes the year's state, so a plain shock would have to follow every change in
    the parameters, and in the shocks before it.
    """

    name = "guided"
    ndim_supp = 1
    keeps_support = True

    def __init__(self, design: Design, packing: Packing, steps: int) -> None:
        both = Packing({**packing.shapes, "_yearly": (steps,)})
        self.of_shocks = Taped(lambda xp, values: _run_step(xp, design, values, False), both)
        self.of_scores = Taped(lambda xp, values: _run_step(xp, design, values, True), both)

    def forward(self, value: Any, *given: Any) -> Any:
        _, centre, scale = self.of_shocks(pt.concatenate([given[-1], value]))
        return (value - centre) / scale

    def backward(self, value: Any, *given: Any) -> Any:
        _, centre, scale = self.of_scores(pt.concatenate([given[-1], value]))
        return centre + scale * value

    def log_jac_det(self, value: Any, *given: Any) -> Any:
        return pt.log(self.of_scores(pt.concatenate([given[-1], value]))[2]).sum()


def _run_step(xp: Any, design: Design, values: dict[str, Any], are_scores: bool) -> list[Any]:
    """Return by year the log abundance, and the centre and scale of the shock given the count."""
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
        return state, [xp.log(state[0]), centre, scale]

    # A column of zeros keeps the rows from being empty.
    rows = np.column_stack([np.zeros(len(in_year)), scaling.values[1:]])
    catch = np.zeros(len(in_year)) if design.catch is None else design.catch
    start = [xp.exp(values["_history"][lag]) for lag in range(max(spec.lags, default=1))]
    params = {name: value for name, value in values.items() if name not in ("_history", "_yearly")}
    return scan(xp, advance, start, [catch, rows, values["_yearly"], *information], params)[0]
