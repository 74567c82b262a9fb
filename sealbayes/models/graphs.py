"""What the models' graphs share: the choice of projection, and the guides for a sampler.

A guide is a PyMC transform. A poor one slows the sampler, but cannot change the model, its
posterior or its evidence. A transform sees only its variable's own parameters, so a ``Guided``
distribution has further ones, after those of its density.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform
from pytensor.gradient import disconnected_grad, grad

from sealbayes.common import compat
from sealbayes.dynamics.scan import scan
from sealbayes.inference.tape.graph import Function, Packing, Taped, on_tape

pm = compat.pymc()
_HALVINGS = 36


def projected(
    function: Function, inputs: Mapping[str, Any], projection: str, at: Any = None
) -> Sequence[Any]:
    """Return the outputs of ``function(xp, inputs)``: from the tape, or as PyTensor's own graph."""
    if projection == "tape":
        return on_tape(function, inputs, at)
    shapes = Packing.of(inputs).shapes
    return function(pt, {n: pt.specify_shape(v, shapes[n]) for n, v in inputs.items()})


def of_vector(function: Function, packing: Packing, projection: str) -> Callable[[Any], Any]:
    """Return `projected` as a function of the packed inputs, for a transform to call."""
    if projection == "tape":
        return Taped(function, packing)
    return lambda vector: function(pt, packing.split(vector))


def falling_root(
    function: Callable[[Any, Mapping[str, Any]], Any],
    params: Mapping[str, Any],
    ends: Sequence[float],
    exists: Any = np.True_,
    like: Any = 0.0,
) -> Any:
    """Return where ``function(x, params)`` falls through 0 between two ends, in plain PyTensor.

    It acts on each entry of an x shaped `like` this.
    """

    def halve(state: Any, params: Any, width: Any) -> tuple[Any, Any]:
        low = pt.where(function(state[0] + width, params) > 0, state[0] + width, state[0])
        return [low], [low]

    widths = np.ptp(ends) / 2.0 ** np.arange(1, _HALVINGS + 1)
    (lows,), _ = scan(pt, halve, [ends[0] + pt.zeros_like(like, dtype="float64")], [widths], params)
    near = disconnected_grad(lows[-1])
    # Bisection has no gradient. One Newton step from its answer has that of the root.
    missed = function(near, params)
    return near - missed / disconnected_grad(pt.where(exists, grad(missed.sum(), near), -1.0))


def parameters_of(inputs: Sequence[Any]) -> list[Any]:
    """Drop the size and the random generators that PyMC adds to a variable's parameters."""
    return [value for value in inputs if getattr(value, "dtype", "") == "float64"]


class Standardised(Transform):
    """Subtract and divide by the last two parameters of the variable."""

    name = "guided"
    ndim_supp = 0
    keeps_support = True

    def forward(self, value: Any, *inputs: Any) -> Any:
        centre, scale = parameters_of(inputs)[-2:]
        return (value - centre) / scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        centre, scale = parameters_of(inputs)[-2:]
        return centre + scale * value

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(parameters_of(inputs)[-1])


def add_normal(name: str, mu: Any, sigma: Any, *near: Any) -> Any:
    """Add a Normal variable, sampled in units of its prior or about the centre and scale `near`."""
    given = [pt.as_tensor(value, dtype="float64") for value in (mu, sigma, *near)]
    if not near:
        return pm.Normal(name, *given, default_transform=Standardised())
    return pm.CustomDist(
        name,
        *given,
        dist=lambda mu, sigma, centre, scale, size: pm.Normal.dist(mu, sigma, size=size),
        logp=lambda value, mu, sigma, *_: pm.logp(pm.Normal.dist(mu, sigma), value),
        support_point=lambda rv, size, mu, sigma, centre, scale: centre,
        default_transform=Standardised(),
        class_name="GuidedNormal",
    )


# (xp, inputs, whether ``_yearly`` holds standard scores and not shocks) -> centre, scale, any more
Guide = Callable[[Any, dict[str, Any], bool], Sequence[Any]]


def add_guided_shocks(
    name: str, run: Guide, inputs: Mapping[str, Any], dims: Sequence[str], projection: str
) -> Sequence[Any]:
    """Add standard Normal shocks, and return the further outputs of `run` under them.

    A precise count fixes the year's state, so a plain shock would have to follow every change in
    the parameters, and in the shocks before it. Each is sampled instead as a standard score about
    the centre and scale that `run` gives for it.
    """
    coords = pm.modelcontext(None).coords
    packing, shape = Packing.of(inputs), tuple(len(coords[dim]) for dim in dims)
    guide = _GuidedShocks(run, packing, shape, projection)
    vector = packing.joined(inputs).astype("float64")
    shocks = pm.CustomDist(
        name,
        *(pt.constant(value, dtype="float64") for value in (0, 1)),
        vector,
        dist=lambda mu, sigma, vector, size: pm.Normal.dist(mu, sigma, size=shape),
        logp=lambda value, mu, sigma, _: pm.logp(pm.Normal.dist(mu, sigma), value).sum(),
        support_point=lambda rv, size, *given: guide.backward(pt.zeros(shape), *given),
        signature=f"(),(),(n)->({','.join(dims)})",
        default_transform=guide,
        class_name="GuidedNormal",
        dims=tuple(dims),
    )
    return guide.run(guide.of_shocks, shocks, [vector])[2:]


class _GuidedShocks(Transform):
    name = "guided"
    keeps_support = True

    def __init__(
        self, run: Guide, packing: Packing, shape: tuple[int, ...], projection: str
    ) -> None:
        both, self.ndim_supp = Packing({**packing.shapes, "_yearly": shape}), len(shape)
        self.of_shocks = of_vector(lambda xp, values: run(xp, values, False), both, projection)
        self.of_scores = of_vector(lambda xp, values: run(xp, values, True), both, projection)

    @staticmethod
    def run(function: Any, value: Any, given: Sequence[Any]) -> Sequence[Any]:
        return function(pt.concatenate([parameters_of(given)[-1], value.ravel()]))

    def forward(self, value: Any, *given: Any) -> Any:
        centre, scale, *_ = self.run(self.of_shocks, value, given)
        return (value - centre) / scale

    def backward(self, value: Any, *given: Any) -> Any:
        centre, scale, *_ = self.run(self.of_scores, value, given)
        return centre + scale * value

    def log_jac_det(self, value: Any, *given: Any) -> Any:
        return pt.log(self.run(self.of_scores, value, given)[1]).sum()
