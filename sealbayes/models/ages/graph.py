"""The PyMC model: priors, the step run over the years, and the observations."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.distributions.transforms import Interval
from pymc.logprob.transforms import Transform

from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.inference.tape import kernel
from sealbayes.inference.tape.graph import Packing, Taped, on_tape
from sealbayes.models.ages.density import MAGNIFIED, excess, log_likelihood, may_have_ridge
from sealbayes.models.ages.design import AgeDesign
from sealbayes.priors.bounded import Bounded, add_from_median
from sealbayes.priors.prior import has_closed_form

pm = compat.pymc()
# In log size: the unit of distance from the ridge, small enough for a jittered start to survive.
_WIDTH = 0.01
_SIZE = "initial_size"


def build(design: AgeDesign) -> Any:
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
        results = iter(on_tape(run, _add_unknowns(design)))
        pm.Potential(design.overcatch_name, -next(results) / 2)
        for name in names:
            pm.Deterministic(name, next(results)[:, 0], dims="year")
        for seen, has_spread in zip(design.observations, spreads, strict=True):
            predicted = next(results), next(results) if has_spread else None
            seen.add_to_graph(pt, *predicted, **design.in_graph(seen))
    return model


def up_to(design: AgeDesign, last_year: float) -> Any:
    """Return a `pm.Model` whose one potential is the likelihood up to a year."""
    with pm.Model(coords=design.axes) as model:
        values = _add_unknowns(design, last_year)
        (found,) = on_tape(
            lambda _, unknowns: [log_likelihood(design, unknowns, last_year)], values
        )
        pm.Potential("log_likelihood", found[0])
    return model


def _add_unknowns(design: AgeDesign, last_year: float = math.inf) -> dict[str, Any]:
    """Add the parameters and vectors, and return each with a last axis of one draw."""
    table, last = design.table, _SIZE if may_have_ridge(design, last_year) else None
    values = {name: _add_scalar(design, name) for name in table.parameters if name != last}
    values |= {n: latent.add_to_graph(safe_name(n), values) for n, latent in table.latents.items()}
    values = {name: value[..., None] for name, value in values.items()}
    if last:
        values[last] = _add_size(design, values, last_year)[None]
    return values


def _add_scalar(design: AgeDesign, name: str) -> Any:
    """Start at a typical value: much of a wide prior is a stock that dies out, and has no slope."""
    prior = design.parameters[name]
    if not (
        isinstance(prior, Bounded) and has_closed_form(prior.uncut) and name in design.table.typical
    ):
        return add_from_median(safe_name(name), prior)
    start, (lower, upper) = design.coordinates().blocks[name].start[0], prior.support
    ends = [end if math.isfinite(end) else None for end in (lower, upper)]
    transform = _WithinSupport(*ends) if ends != [None, None] else None
    return _add_with_start(safe_name(name), prior, transform, lambda: pt.constant(start))


def _add_size(design: AgeDesign, others: Mapping[str, Any], last_year: float) -> Any:
    """Add the initial size; along its ridge, if typical values of the rest make a thin one."""
    starts: dict[str, Any] = dict(design.parameters)
    starts |= {name: block.start for name, block in design.coordinates().blocks.items()}
    middle = math.log(starts[_SIZE][0])

    def gap(xp: Any, values: dict[str, Any]) -> list[Any]:
        natural = values | {_SIZE: xp.exp(values[_SIZE])}
        return [excess(xp, design, natural, values[_SIZE] - middle, last_year)]

    inputs = {_SIZE: np.array([middle]), **others}
    taped, prior = Taped(gap, Packing.of(inputs)), design.parameters[_SIZE]
    if not taped.function and isinstance(prior, Bounded):
        point = np.hstack([np.log(starts[_SIZE]), *(starts[name] for name in others)])
        point[0] = kernel.root(point, 0, taped.tape.words)[0]
        if taped.tape(point)[1][0] > MAGNIFIED:
            ridge = taped.root(taped.packing.joined(inputs | {_SIZE: point[:1]}))
            return _add_with_start(
                _SIZE, prior, AlongRidge(), lambda on: pt.exp(on[0]), ridge[None]
            )
    return _add_scalar(design, _SIZE)


def _add_with_start(
    name: str, stated: Bounded, transform: Any, start: Callable[..., Any], *given: Any
) -> Any:
    """Add a parameter under its own prior. The vectors `given` serve its transform and its start.

    PyMC's own initial values would keep the model from `pm.do` and `pm.compute_log_likelihood`.
    """
    prior = stated.distribution()

    def random(*_: Any, rng: np.random.Generator, size: Any) -> Any:
        return stated.draw(int(np.prod(size or ())), rng).reshape(size or ())

    return pm.CustomDist(
        name,
        *given,
        logp=lambda value, *_: pm.logp(prior, value, warn_rvs=False),
        random=random,
        support_point=lambda rv, size, *inputs: start(*inputs),
        signature=",".join(f"(n{at})" for at in range(len(given))) + "->()",
        default_transform=transform,
        class_name=getattr(stated.uncut, "distribution", "Prior"),
    )


class _WithinSupport(Interval):
    """PyMC's log or logit scale, between the very bounds of the prior."""

    keeps_support = True


class AlongRidge(Transform):
    """Sample the log of the initial size as its distance from the variable's last parameter."""

    name = "ridge"
    ndim_supp = 0
    keeps_support = True

    def forward(self, value: Any, *given: Any) -> Any:
        return (pt.log(value) - given[-1][0]) / _WIDTH

    def backward(self, value: Any, *given: Any) -> Any:
        return pt.exp(given[-1][0] + _WIDTH * value)

    def log_jac_det(self, value: Any, *given: Any) -> Any:
        return given[-1][0] + _WIDTH * value + np.log(_WIDTH)
