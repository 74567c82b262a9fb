"""Coordinates in which NUTS meets no funnel.

Centred states fail when the process SD is small, and non-centred ones when the counts are
precise; a series with both SDs unknown has both troubles at once. So the states and the level are
sampled as standardised deviations from where a linear Gaussian approximation expects them, given
the other parameters. These are PyMC transforms: a poor approximation slows the sampler, but
cannot change the model, its posterior or its evidence.
"""

from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.dynamics.gompertz import crowding, log_survivors
from sealbayes.inference.kernel_op import KernelOp
from sealbayes.models.gompertz import state_transform
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.state_transform import (
    BY_BEND,
    BY_LAG,
    BY_LEVEL,
    BY_SURVIVORS,
    OFFSET,
    SCALE,
    THETA,
)

pm = compat.pymc()

# The variance of a held-out count, so large that the count has no weight.
_UNSEEN = 1e30


class Given(NamedTuple):
    """All that a graph takes from the data: arrays, or `pm.Data` if they are to change.

    `counts`, `steps` and `start` are those of `state_transform`. `catch` is in animals.
    """

    observed: Any
    ref: Any
    catch: Any
    counts: Any
    steps: Any
    start: Any

    @classmethod
    def of(cls, design: Design, observed: Array | None = None) -> "Given":
        """Return the arrays, which depend on no count that is not `observed`."""

        def moments(name: str, otherwise: float, shift: float) -> tuple[float, float]:
            mean, sd = design.normal(name) or (otherwise, 1.0)
            return mean - shift, sd

        record, ref, at_equilibrium = design.record, design.ref, design.spec._link_barker
        seen = np.ones(record.index.size, dtype=bool) if observed is None else observed
        level = moments("mu", ref, ref) if at_equilibrium else moments("r", 0, 0)
        start = [at_equilibrium, *level, *moments("first_state", design.log_count[0], ref)]
        value, variance = np.where(seen, record.value, 0), np.where(seen, record.variance, _UNSEEN)
        counts = np.column_stack([record.index, value, variance, record.estimated])
        steps = np.column_stack([*_survival_line(design, seen), record.covariates[1:]])
        catch = np.zeros(len(steps)) if design.catch is None else design.catch
        arrays = (seen, ref, catch, counts, steps, start)
        return cls(*(np.array(values, dtype=float, order="C") for values in arrays))

    @property
    def covariates(self) -> Any:
        """The standardised values, as (step, covariate)."""
        return self.steps[:, 3:]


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


def standardised_normal(name: str, mu: Any, sigma: Any, centre: Any, scale: Any) -> Any:
    """Add a Normal variable that is sampled as its distance from `centre`, in units of `scale`."""
    return pm.CustomDist(
        name,
        *(pt.as_tensor(value, dtype="float64") for value in (mu, sigma, centre, scale)),
        logp=lambda value, mu, sigma, *_: pm.logp(pm.Normal.dist(mu, sigma), value),
        random=lambda mu, sigma, *_, rng, size: rng.normal(mu, sigma, size),
        support_point=lambda rv, size, mu, sigma, centre, scale: centre,
        default_transform=_Standardised(),
        class_name="Normal",
    )


def transform_table(
    design: Design, given: Given, scalars: list[Any], slopes: list[Any], betas: list[Any]
) -> Any:
    """Return the table that `state_transform` describes; `scalars` are the two SDs and theta."""
    shape = (len(slopes) + design.series.years.size, BY_LAG + len(slopes))
    op = KernelOp(state_transform.__name__, "table", [pt.TensorType("float64", shape)], varying=1)
    return op(pt.stack([*scalars, *slopes, *betas]), given.counts, given.steps, given.start)


def _survival_line(design: Design, seen: Array) -> tuple[Array, Array, Array]:
    """Return log survivors' slope, intercept and value near the counts, with logs less ref."""
    steps = design.series.years.size - 1
    index, log_count = design.series.count_index[seen], design.log_count[seen]
    counted = np.unique(index)
    yearly = np.bincount(index, log_count)[counted] / np.bincount(index)[counted]
    near = np.interp(np.arange(steps), counted, yearly)
    if design.catch is None:
        return np.ones(steps), np.zeros(steps), near - design.ref
    animals = np.maximum(np.exp(near), 1.2 * design.catch)
    tangent = animals / (animals - design.catch)
    survivors = log_survivors(np, np.log(animals), design.catch) - design.ref
    return tangent, survivors - tangent * (np.log(animals) - design.ref), survivors


def start_of(table: Any, r: Any, earlier: list[Any], ref: Any) -> tuple[Any, Any]:
    """Return the centre and scale of a starting state, given those before it, newest first."""
    row = 1 + len(earlier)
    centre = ref + table[row, OFFSET] + table[row, BY_LEVEL] * r
    for lag, state in enumerate(earlier):
        centre += table[row, BY_LAG + lag] * (state - ref)
    return centre, table[row, SCALE]


class StandardisedPath(Transform):
    """The transform of the later states, whose last parameters are `fixed`, `known` and the table.

    `fixed` is ref and then the catches. `known` is r and then the starting states, oldest first
    and less ref. A transform may hold no `pm.Data` of its own, so these all come as parameters.
    """

    name = "guided"
    ndim_supp = 1
    keeps_support = True

    def __init__(self, design: Design) -> None:
        self.steps, self.curved = design.series.years.size - 1, design.spec._curved

    def forward(self, value: Any, *inputs: Any) -> Any:
        ref, catch, known, table = self._arguments(inputs)
        states, rows = pt.concatenate([known, value - ref]), table[-self.steps :]
        centre = rows[:, OFFSET] + rows[:, BY_LEVEL] * known[0]
        survivors = log_survivors(pt, states[-self.steps - 1 : -1], catch)
        centre += rows[:, BY_SURVIVORS] * survivors
        if self.curved:
            centre += rows[:, BY_BEND] * (crowding(pt, survivors, rows[:, THETA]) - survivors)
        for lag in range(table.type.shape[1] - BY_LAG):
            centre += rows[:, BY_LAG + lag] * states[-self.steps - 1 - lag : -1 - lag]
        return (value - ref - centre) / rows[:, SCALE]

    def backward(self, value: Any, *inputs: Any) -> Any:
        ref, catch, known, table = self._arguments(inputs)
        states = pt.TensorType("float64", table.type.shape[:1])
        op = KernelOp(state_transform.__name__, "path", [states], varying=2)
        return op(table, pt.concatenate([known, value]), catch)[-self.steps :] + ref

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.log(self._arguments(inputs)[-1][-self.steps :, SCALE]).sum()

    @staticmethod
    def _arguments(inputs: Any) -> tuple[Any, Any, Any, Any]:
        # PyMC adds the size and random generators around a variable's own parameters.
        *_, fixed, known, table = (v for v in inputs if getattr(v, "dtype", "") == "float64")
        return fixed[0], fixed[1:] / pt.exp(fixed[0]), known, table
