"""Coordinates in which NUTS meets no funnel.

Centred states fail when the process SD is small, and non-centred ones when the counts are
precise; a series with both SDs unknown has both troubles at once. So the states and the level are
sampled as standardised deviations from where a linear Gaussian approximation expects them, given
the other parameters. These are PyMC transforms: a poor approximation slows the sampler, but
cannot change the model, its posterior or its evidence.
"""

from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from sealbayes.core import compat
from sealbayes.core.arrays import Array
from sealbayes.dynamics import gompertz as dynamics
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.information import backward_information

pm = compat.pymc()


class _Standardised(Transform):
    """Subtract and divide by the last two parameters of the variable."""

    name = "guided"
    ndim_supp = 0
    keeps_support = True

    def forward(self, value: Any, *inputs: Any) -> Any:
        return (value - inputs[-2]) / inputs[-1]

    def backward(self, value: Any, *inputs: Any) -> Any:
        return inputs[-2] + inputs[-1] * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(inputs[-1])


def guided_normal(name: str, mu: Any, sigma: Any, precision: Any = 0.0, pull: Any = 0.0) -> Any:
    """Add a Normal variable x, for which the likelihood is near exp(pull x - precision x^2 / 2)."""
    variance = 1 / (1 / sigma**2 + pt.maximum(precision, 0))
    return pm.CustomDist(
        name,
        *(pt.as_tensor(x).astype("float64") for x in (mu, sigma)),
        (variance * (mu / sigma**2 + pull)).astype("float64"),
        pt.sqrt(variance).astype("float64"),
        logp=lambda value, mu, sigma, *_: pm.logp(pm.Normal.dist(mu, sigma), value),
        random=lambda mu, sigma, *_, rng, size: rng.normal(mu, sigma, size),
        support_point=lambda rv, size, mu, sigma, centre, scale: centre,
        default_transform=_Standardised(),
        class_name="Normal",
    )


def information(design: Design, slopes: Any, effect: Any, sigma: Any, sigma_obs: Any) -> Any:
    """Return what each year's later counts say about (states less ref, newest first; r; 1)."""
    order, years, index = slopes.type.shape[0], design.series.years.size, design.series.count_index
    size, value = order + 2, design.log_count - design.ref
    # The floor keeps the filter's differences of large numbers accurate.
    precision = 1 / (design.counts.log_variance + design.counts.estimated * sigma_obs**2 + 1e-12)
    weight = pt.zeros(years)[index].inc(precision)
    pull = pt.zeros(years)[index].inc(precision * value)
    observed = weight[:, None, None] * _unit(size, 0, 0) - pull[:, None, None] * (
        _unit(size, 0, -1) + _unit(size, -1, 0)
    )
    tangent, intercept = _survival_line(design)
    carry = np.eye(size, k=-1)
    carry[order:] = np.eye(size)[order:]
    carry[0, order] = 1
    steps = carry + (effect + (1 + slopes[0]) * intercept)[:, None, None] * _unit(size, 0, -1)
    steps += ((1 + slopes[0]) * tangent)[:, None, None] * _unit(size, 0, 0)
    for lag in range(1, order):
        steps += slopes[lag] * _unit(size, 0, lag)
    steps = pt.specify_shape(steps, (years - 1, size, size))
    return backward_information(steps, pt.specify_shape(observed, (years, size, size)), sigma**2)


def _unit(size: int, row: int, column: int) -> Array:
    matrix = np.zeros((size, size))
    matrix[row, column] = 1
    return matrix


def _survival_line(design: Design) -> tuple[Array, Array]:
    """Return the tangent of log survivors against log abundance, both less ref, near the counts."""
    steps = design.series.years.size - 1
    if design.catch is None:
        return np.ones(steps), np.zeros(steps)
    index = design.series.count_index
    counted = np.unique(index)
    yearly = np.bincount(index, design.log_count)[counted] / np.bincount(index)[counted]
    animals = np.maximum(np.exp(np.interp(np.arange(steps), counted, yearly)), 1.2 * design.catch)
    tangent = animals / (animals - design.catch)
    survivors = dynamics.log_survivors(np, np.log(animals), design.catch)
    return tangent, survivors - design.ref - tangent * (np.log(animals) - design.ref)


class _Path(Transform):
    """Project the states from standard shocks, each steered towards the later counts."""

    name = "guided"
    ndim_supp = 1
    keeps_support = True

    def __init__(self, ref: float, catch: Array | None) -> None:
        self.ref, self.catch = ref, catch

    def forward(self, value: Any, *inputs: Any) -> Any:
        history, drift, slopes, _, steering = inputs[-5:]
        expected, past = _one_step_ahead(value, history, drift, slopes, self.ref, self.catch)
        recent = pt.stack([expected, *past[:-1]], axis=1) - self.ref
        steered = expected + steering[:, 0] + (steering[:, 2:] * recent).sum(axis=1)
        return (value - steered) / steering[:, 1]

    def backward(self, value: Any, *inputs: Any) -> Any:
        history, drift, slopes, _, steering = inputs[-5:]
        shocks = steering[:, 0] + steering[:, 1] * value
        path = dynamics.project(
            history, drift, slopes, self.ref, shocks, self.catch, steering[:, 2:]
        )
        return pt.specify_shape(path, drift.type.shape)

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(inputs[-1][:, 1]).sum()


def _one_step_ahead(
    path: Any, history: Any, drift: Any, slopes: Any, ref: float, catch: Array | None
) -> tuple[Any, list[Any]]:
    """Return each state's expectation, and the states before it by lag."""
    order = slopes.type.shape[0]
    whole = pt.concatenate([history[::-1], path])
    past = [whole[order - 1 - lag : -1 - lag] for lag in range(order)]
    return dynamics.step(pt, past, drift, [slopes[lag] for lag in range(order)], ref, catch)[
        0
    ], past


def guided_path(
    name: str,
    design: Design,
    history: Any,
    r: Any,
    effect: Any,
    slopes: Any,
    sigma: Any,
    later: Any,
) -> Any:
    """Add log abundance from the second year on. `later` is `information` for those years."""
    ref, catch, order = design.ref, design.catch, slopes.type.shape[0]
    steps = design.series.years.size - 1
    variance = sigma**2 / (1 + sigma**2 * later[:, 0, 0])
    offset = -variance * (later[:, 0, order] * r + later[:, 0, -1])
    columns = [
        offset[:, None],
        pt.sqrt(variance)[:, None],
        -variance[:, None] * later[:, 0, :order],
    ]
    steering = pt.specify_shape(pt.concatenate(columns, axis=1), (steps, order + 2))
    transform = _Path(ref, catch)

    def logp(value: Any, history: Any, drift: Any, slopes: Any, sigma: Any, _: Any) -> Any:
        expected, _ = _one_step_ahead(value, history, drift, slopes, ref, catch)
        return pm.logp(pm.Normal.dist(expected, sigma), value).sum()

    @np.errstate(divide="ignore")
    def random(
        history: Array, drift: Array, slopes: Array, sigma: Array, _: Array, rng: Any, size: Any
    ) -> Array:
        past, path = list(history), []
        for year in range(steps):
            taken = None if catch is None else catch[year]
            expected, _ = dynamics.step(np, past, drift[year], list(slopes), ref, taken)
            path.append(expected + sigma * rng.standard_normal())
            past = [path[-1], *past[:-1]]
        return np.array(path)

    return pm.CustomDist(
        name,
        history,
        pt.specify_shape(r + effect, steps),
        slopes,
        sigma,
        steering,
        logp=logp,
        random=random,
        support_point=lambda rv, size, *inputs: transform.backward(pt.zeros(steps), *inputs),
        signature="(l),(t),(l),(),(t,g)->(t)",
        default_transform=transform,
        class_name="GompertzPath",
        dims="later_year",
    )
