"""The PyMC model."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.core import compat
from sealbayes.core.names import safe_name
from sealbayes.core.priors import Belief, normal_moments
from sealbayes.models.gompertz import guide
from sealbayes.models.gompertz.design import Design

pm = compat.pymc()


def build(design: Design, switches: bool = False) -> Any:
    """Return the `pm.Model`.

    With `switches`, the data ``included`` turns each coefficient on or off, so that one compiled
    graph serves a whole model set. A coefficient that is off is drawn from its prior, which
    integrates to 1 and so leaves the evidence as it is.
    """
    spec, years = design.spec, design.series.years
    names = spec._coefficient_names
    coords = {
        "year": years,
        "later_year": years[1:],
        "observation": range(design.counts.count.size),
    }
    with pm.Model(coords=coords) as model:
        included = np.ones(len(names))
        if switches:
            included = pt.specify_shape(pm.Data("included", included), len(names))
        on = {name: included[position] for position, name in enumerate(names)}
        sigma = _process_sd(design, sum(on[name] for name in spec._covariate_names))
        zero = pt.zeros(())
        sigma_obs = zero
        if design.counts.has_sigma_obs:
            sigma_obs = _parameter("sigma_obs", design.beliefs["sigma_obs"])
        beta = {name: on[name] * _coefficient(name, design.beliefs[name], sigma) for name in names}
        by_lag = {lag: beta[name] for lag, name in spec._slope_names.items()}
        slopes = pt.stack([by_lag.get(lag, zero) for lag in range(1, max(by_lag, default=1) + 1)])
        effect = pt.zeros(years.size - 1)
        for column, name in enumerate(spec._covariate_names):
            effect += beta[name] * design.covariates.values[1:, column]
        information = guide.information(design, slopes, effect, sigma, sigma_obs)
        start = _start_at_equilibrium if spec._link_barker else _start_freely
        r, history = start(design, slopes, information[0])
        later = guide.guided_path(
            "later_states", design, history, r, effect, slopes, sigma, information[1:]
        )
        states = pm.Deterministic(
            "log_abundance", pt.concatenate([history[:1], later]), dims="year"
        )
        pm.Deterministic("abundance", pt.exp(states), dims="year")
        _observe(design, states[design.series.count_index], sigma_obs)
    return model


def _parameter(name: str, belief: Belief | None, precision: Any = None, pull: Any = None) -> Any:
    """Add a parameter. A Normal prior is guided by the likelihood's `precision` and `pull`."""
    assert belief is not None
    if isinstance(belief, float):
        return pm.Deterministic(safe_name(name), pt.constant(belief, dtype="float64"))
    moments = normal_moments(belief)
    if moments is None or precision is None:
        return belief.create_variable(safe_name(name))
    return guide.guided_normal(safe_name(name), *moments, precision, pull)


def _process_sd(design: Design, covariates: Any) -> Any:
    if design.beliefs["sigma_process"] is not None:
        return _parameter("sigma_process", design.beliefs["sigma_process"])
    tau = _parameter("tau", design.beliefs["tau"])
    return pm.Deterministic("sigma_process", 1 / pt.sqrt((2 + covariates) * tau))


def _coefficient(name: str, belief: Belief | None, sigma: Any) -> Any:
    if belief is not None:
        return _parameter(name, belief)
    return guide.guided_normal(safe_name(name), -1.0 if name == "beta_dd" else 0.0, sigma)


def _start_at_equilibrium(design: Design, slopes: Any, information: Any) -> tuple[Any, Any]:
    """Return r and the first states, all of which follow from ``mu``."""
    order = slopes.type.shape[0]
    loading = pt.concatenate([pt.ones(order), [-slopes.sum()]])
    precision = (information[:-1, :-1] * loading * loading[:, None]).sum()
    pull = precision * design.ref - (information[:-1, -1] * loading).sum()
    mu = _parameter("mu", design.beliefs["mu"], precision, pull)
    r = pm.Deterministic("r", -slopes.sum() * (mu - design.ref))
    return r, pt.stack([mu] * order)


def _start_freely(design: Design, slopes: Any, information: Any) -> tuple[Any, Any]:
    """Return r and the first states, newest first, each guided given those drawn before it."""
    order, belief = slopes.type.shape[0], design.beliefs["first_state"]
    assert belief is not None
    mean, sd = normal_moments(belief) or (design.log_count[0], 1.0)
    # Integrate the states out one by one, keeping what each one's row was at its turn.
    rows = []
    for lag in range(order):
        rows.append(information[0])
        offset = (mean - design.ref) * np.eye(order + 2 - lag)[-1]
        shifted = information + information[:, :1] * offset
        shifted += offset[:, None] * shifted[:1]
        shrink = sd**2 / (1 + sd**2 * shifted[0, 0])
        information = shifted[1:, 1:] - shrink * shifted[1:, :1] * shifted[:1, 1:]
    r = _parameter("r", design.beliefs["r"], information[0, 0], -information[0, 1])
    history: list[Any] = []
    for lag in range(order - 1, -1, -1):
        row, known = rows[lag], [*(state - design.ref for state in history), r, 1.0]
        pull = row[0] * design.ref - sum(row[1 + i] * value for i, value in enumerate(known))
        name = f"earlier_state_{lag}" if lag else "first_state"
        history.insert(0, _parameter(name, belief, row[0], pull))
    return r, pt.stack(history)


def _observe(design: Design, states: Any, sigma_obs: Any) -> None:
    counts = design.counts
    log_expected = states + np.log(design.spec.counted_share)
    expected = pt.exp(log_expected)
    seen = {"observed": counts.count, "dims": "observation"}
    if counts.family == "lognormal":
        pm.LogNormal("count", log_expected, counts.sd(pt, expected, sigma_obs), **seen)
    elif counts.family == "normal":
        pm.Normal("count", expected, counts.sd(pt, expected, sigma_obs), **seen)
    elif counts.family == "poisson":
        pm.Poisson("count", expected, **seen)
    else:
        pm.NegativeBinomial("count", mu=expected, alpha=1 / sigma_obs**2, **seen)
