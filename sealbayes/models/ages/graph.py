"""The PyMC model: priors, the step run over the years, and the observations."""

from __future__ import annotations

import math
from collections.abc import Mapping
from contextlib import suppress
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.names import safe_name
from sealbayes.inference.tape import kernel
from sealbayes.inference.tape.graph import Packing, Taped, on_tape
from sealbayes.models.ages import mode
from sealbayes.models.ages.density import (
    MAGNIFIED,
    Density,
    excess,
    log_likelihood,
    may_have_ridge,
    obstacle,
)
from sealbayes.models.ages.design import AgeDesign
from sealbayes.models.graphs import parameters_of, projected
from sealbayes.priors.bounded import Bounded, add_parameter, prior_quantile
from sealbayes.priors.prior import has_closed_form
from sealbayes.priors.scales import Scale
from sealbayes.priors.soft_bounds import OnScale

pm = compat.pymc()
# In log size: the unit of distance from the ridge, small enough for a jittered start to survive.
_WIDTH = 0.01
_SIZE = "initial_size"
# Without a mode, a unit of the sampler is this share of the distance between a prior's quartiles.
_OF_QUARTILES = 0.2


def build(design: AgeDesign, projection: str = "tape") -> Any:
    """Return the `pm.Model`."""

    def run(xp: Any, values: Mapping[str, Any]) -> list[Any]:
        past = design.run(xp, values)
        tracked = design.tracked(values, past)
        predicted = [seen.predict(xp, values, past) for seen in design.observations]
        names[:], spreads[:] = tracked, [spread is not None for _, spread in predicted]
        given = (part for pair in predicted for part in pair if part is not None)
        return [past.overcatch.sum(), *tracked.values(), *given]

    names: list[str] = []
    spreads: list[bool] = []
    with pm.Model(coords=design.axes) as model:
        unknowns, start = _add_unknowns(design, projection)
        results = iter(projected(run, unknowns, projection, start))
        pm.Potential(design.overcatch_name, -next(results) / 2)
        for name in names:
            pm.Deterministic(safe_name(name), next(results)[:, 0], dims="year")
        for seen, has_spread in zip(design.observations, spreads, strict=True):
            predicted = next(results), next(results) if has_spread else None
            seen.add_to_graph(pt, *predicted, **design.in_graph(seen))
    return model


def up_to(design: AgeDesign, last_year: float) -> Any:
    """Return a `pm.Model` whose one potential is the likelihood up to a year."""
    with pm.Model(coords=design.axes) as model:
        values, start = _add_unknowns(design, "tape", last_year)
        (found,) = on_tape(
            lambda _, unknowns: [log_likelihood(design, unknowns, last_year)], values, start
        )
        pm.Potential("log_likelihood", found[0])
    return model


class _Start(NamedTuple):
    """Where a sampler starts an unknown, the scale that it moves on, and its unit on that scale."""

    value: Array
    scale: Scale
    unit: float


def _starts(design: AgeDesign, last_year: float) -> dict[str, _Start]:
    """Start at the mode, in units of each unknown's SD given the others.

    PyMC moves each start by up to one unit. On its own scales that is often a stock that dies out
    under the catches, where a chain finds no slope to follow and stays for good.
    """
    coordinates, latents = design.coordinates(), design.table.latents
    scales = {
        name: block.scale if isinstance(block.scale, Scale) else Scale(*sorted(block.scale[:2]))
        for name, block in coordinates.blocks.items()
    }
    # A user's step that no tape takes, or data without a mode, still give a graph.
    with suppress(InputError, np.linalg.LinAlgError, TypeError), np.errstate(all="ignore"):
        if not obstacle(design):
            found = mode.find(Density(coordinates, last_year))
            nearby = found.peak.point[:, None] + 1e-4 * np.c_[0 * found.peak.point, found.root]
            values = found.density.coordinates.values(nearby)[0]
            positions = np.vstack([scale.position(values[n]) for n, scale in scales.items()])
            root = (positions[:, 1:] - positions[:, :1]) / 1e-4
            units = 1 / np.linalg.norm(np.linalg.inv(root), axis=0)
            if np.isfinite(np.log(units)).all():
                return {
                    name: _Start(np.atleast_1d(values[name][..., 0]), scales[name], units[at].min())
                    for name, (at, *_) in coordinates.blocks.items()
                }
    starts = {}
    for name, scale in scales.items():
        unit = 1.0
        if name not in latents:
            quartiles = prior_quantile(design.parameters[name], 0.25, 0.75)
            unit = _OF_QUARTILES * float(np.ptp(scale.position(quartiles)))
        starts[name] = _Start(coordinates.blocks[name].start, scale, unit)
    return starts


def _add_unknowns(
    design: AgeDesign, projection: str, last_year: float = math.inf
) -> tuple[dict[str, Any], Array]:
    """Add the parameters and vectors, and return each with a last axis of one draw.

    Also returns their start as one vector, at which to check a tape. At an arbitrary point the
    catches may exceed the stock, where rounding alone would fail the check.
    """
    table, last = design.table, _SIZE if may_have_ridge(design, last_year) else None
    starts = _starts(design, last_year)
    values = {n: _add_scalar(design, n, starts) for n in table.parameters if n != last}
    values |= {n: latent.add_to_graph(safe_name(n), values) for n, latent in table.latents.items()}
    values = {name: value[..., None] for name, value in values.items()}
    if last:
        values[last] = _add_size(design, values, starts, projection, last_year)[None]
    at: dict[str, Any] = dict(table.parameters) | {n: start.value for n, start in starts.items()}
    return values, np.hstack([at[name] for name in values])


def _add_scalar(design: AgeDesign, name: str, starts: Mapping[str, _Start]) -> Any:
    prior = design.parameters[name]
    if not (isinstance(prior, Bounded) and has_closed_form(prior.uncut)):
        return add_parameter(safe_name(name), prior)
    (start,), scale, unit = starts[name]
    return prior.add_from(safe_name(name), lambda: start, OnScale(scale, start, unit))


def _add_size(
    design: AgeDesign,
    others: Mapping[str, Any],
    starts: Mapping[str, _Start],
    projection: str,
    last_year: float,
) -> Any:
    """Add the initial size; along its ridge, if the starting values of the rest make a thin one."""
    at: dict[str, Any] = dict(design.parameters) | {n: start.value for n, start in starts.items()}
    middle = math.log(at[_SIZE][0])

    def gap(xp: Any, values: dict[str, Any]) -> list[Any]:
        natural = values | {_SIZE: xp.exp(values[_SIZE])}
        return [excess(xp, design, natural, values[_SIZE] - middle, last_year)]

    inputs = {_SIZE: np.array([middle]), **others}
    taped, prior = Taped(gap, Packing.of(inputs)), design.parameters[_SIZE]
    if not taped.function and isinstance(prior, Bounded):
        point = np.hstack([middle, *(at[name] for name in others)])
        point[0], slopes = kernel.root(point, 0, taped.tape.words)
        if taped.tape(point)[1][0] > MAGNIFIED:
            vector = taped.packing.joined(inputs | {_SIZE: point[:1]})
            # A search would put one scan inside another, so PyTensor takes the ridge's tangent.
            tangent = point[0] + (slopes * (vector - point)).sum()
            ridge = taped.root(vector) if projection == "tape" else tangent
            return prior.add_from(_SIZE, pt.exp, AlongRidge(), ridge)
    return _add_scalar(design, _SIZE, starts)


class AlongRidge(Transform):
    """Sample the log of the initial size as its distance from the variable's last parameter."""

    name = "ridge"
    ndim_supp = 0
    keeps_support = True

    def forward(self, value: Any, *given: Any) -> Any:
        return (pt.log(value) - parameters_of(given)[-1]) / _WIDTH

    def backward(self, value: Any, *given: Any) -> Any:
        return pt.exp(parameters_of(given)[-1] + _WIDTH * value)

    def log_jac_det(self, value: Any, *given: Any) -> Any:
        return parameters_of(given)[-1] + _WIDTH * value + np.log(_WIDTH)
