"""Coordinates in which NUTS meets no funnel.

Centred states fail when the process SD is small, and non-centred ones when the counts are
precise; a series with both SDs unknown has both troubles at once. So the states and the level are
sampled as standardised deviations from where a linear Gaussian approximation expects them, given
the other parameters. These are PyMC transforms: a poor approximation slows the sampler, but
cannot change the model, its posterior or its evidence.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np
import pytensor.tensor as pt
from pymc.logprob.transforms import Transform

from sealbayes.common.arrays import Array
from sealbayes.dynamics import gompertz as dynamics
from sealbayes.dynamics.gompertz import crowding, log_survivors
from sealbayes.dynamics.scan import scan, unroll
from sealbayes.inference.tape.graph import Packing
from sealbayes.models.gompertz.design import Design
from sealbayes.models.graphs import of_vector, parameters_of, projected

# The variance of a held-out count, so large that the count has no weight.
_UNSEEN = 1e30


class Given(NamedTuple):
    """All that a graph takes from the data: arrays, or `pm.Data` if they are to change.

    `catch` is in animals, and logs are less `ref`. A row of `counts` is (year, value, known
    variance, estimated), and one of `steps` (tangent and intercept of log survivors, their value
    there, *covariates). `start` is (starts at equilibrium, the level's mean and SD, the states').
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


class Guide(NamedTuple):
    """What the counts say of each state, by a backward filter of the linearised model.

    The likelihood of a year's counts and all later ones is exp(-s'As/2), where s is (that year's
    states less ref and newest first, r, 1). `rows` holds the first row of A for each later year.
    `starts` holds the like for each starting state, with the newer ones integrated out, and
    `level` the centre and scale of r, or of mu less ref.
    """

    rows: Any
    level: Any
    starts: Sequence[Any]
    start_prior: Any

    @classmethod
    def of(
        cls,
        design: Design,
        given: Given,
        sigma: Any,
        sigma_obs: Any,
        theta: Any,
        slopes: list[Any],
        effect: Any,
        projection: str,
    ) -> "Guide":
        """Filter under these parameters. `effect` is that of the covariates in each step."""
        (tangent, intercept, near), counts = (given.steps[:, at] for at in range(3)), given.counts
        slope, ones = 1 + slopes[0], pt.ones(design.series.years.size - 1)
        if design.spec._curved:
            steeper = pt.exp(pt.minimum(theta * near, 20))
            slope = 1 + slopes[0] * steeper
            effect = effect + slopes[0] * (crowding(pt, near, theta) - steeper * near)
        lines = slope * tangent, *slopes[1:], 1.0, effect + slope * intercept
        in_year = 1.0 * (design.series.count_index == np.arange(design.series.years.size)[:, None])
        # The floor keeps the differences of large precisions accurate.
        precision = in_year / (counts[:, 2] + counts[:, 3] * sigma_obs**2 + 1e-12)
        inputs = {
            "lines": pt.stack([ones * column for column in lines], axis=1),
            "precision": precision.sum(axis=1),
            "weighted": (precision * counts[:, 1]).sum(axis=1),
            "variance": sigma**2,
            "slopes": pt.stack(slopes),
            "start": given.start,
        }
        at_equilibrium = design.spec._link_barker
        rows, level, *starts = projected(
            lambda xp, values: _filtered(xp, values, len(slopes), at_equilibrium),
            inputs,
            projection,
        )
        return cls(rows, level, starts, given.start[3:])

    def start_of(self, lag: int, r: Any, earlier: list[Any], ref: Any) -> tuple[Any, Any]:
        """Return the centre and scale of a starting state, given those before it, newest first."""
        row, rest = self.starts[lag], [*(state - ref for state in earlier), r]
        centre, scale = _informed(pt, self.start_prior[0], self.start_prior[1], row, rest)
        return ref + centre, scale


def _informed(xp: Any, mean: Any, sd: Any, row: Any, rest: Sequence[Any]) -> tuple[Any, Any]:
    """Return the mean and SD of a Normal state under its row of A, given the rest of s."""
    kept = 1 / (1 + sd**2 * xp.maximum(row[0], 0.0))
    pull = sum((row[1 + at] * value for at, value in enumerate(rest)), row[-1])
    return kept * (mean - sd**2 * pull), sd * xp.sqrt(kept)


def _filtered(xp: Any, values: Mapping[str, Any], order: int, at_equilibrium: bool) -> list[Any]:
    """Return the `rows`, `level` and `starts` of a `Guide`."""
    axes = np.eye(order + 2)
    newest, one = axes[0], axes[-1]
    # A step shifts the older states along, and keeps r and the 1.
    shift = np.vstack([0 * newest, axes[: order - 1], axes[order:]])
    inner = np.outer(1 - newest, 1 - newest)

    def counted(a: Any, precision: Any, weighted: Any) -> Any:
        cross = np.outer(newest, one)
        return a + precision * np.outer(newest, newest) - weighted * (cross + cross.T)

    def blurred(a: Any, variance: Any, inner: Array) -> Any:
        """Add Normal noise to the first entry of s. Its own row is scaled, which loses nothing."""
        kept = 1 / (1 + variance * a[0, 0])
        return inner * (a - variance * kept * a[0][:, None] * a[0]) + (1 - inner) * kept * a

    def back(state: Any, params: Any, line: Any, *counts: Any) -> tuple[Any, Any]:
        a, step = counted(state[0], *counts), shift + newest[:, None] * line
        halfway = (blurred(a, params["variance"], inner)[:, :, None] * step).sum(axis=1)
        earlier = (step[:, :, None] * halfway[:, None]).sum(axis=0)
        return [earlier], [a[0], earlier]

    information = values["precision"], values["weighted"]
    yearly = [values["lines"][::-1], *(column[:0:-1] for column in information)]
    (rows, forms), _ = scan(xp, back, [0 * axes], yearly, {"variance": values["variance"]})
    a, start, starts = counted(forms[-1], *(c[0] for c in information)), values["start"], []
    if at_equilibrium:
        # Every starting state is at the level, and r is the level times minus the slopes' sum.
        along = axes[:order].sum(axis=0) - values["slopes"].sum() * axes[order]
        pulled = (a * along).sum(axis=1)
        row = [(pulled * along).sum(), pulled[-1]]
    else:
        for lag in range(order):
            starts.append(a[0])
            left = order + 2 - lag
            a = blurred(a, start[4] ** 2, inner[:left, :left])
            moved = start[3] * a[0][1:, None] * one[1 - left :]
            a = a[1:, 1:] + moved + moved.T
        row = a[0]
    return [rows[::-1], xp.stack(_informed(xp, start[1], start[2], row, [])), *starts]


class GuidedPath(Transform):
    """The later states, each as a standard score given the years before it and the later counts."""

    name = "guided"
    ndim_supp = 1
    keeps_support = True

    def __init__(self, design: Design, order: int, projection: str) -> None:
        self.steps, self.order = design.series.years.size - 1, order
        self.form = design.spec._form if design.spec._curved else None
        self.hunted, yearly = design.catch is not None, (self.steps,)
        # The variable's parameters, in order. `history` is the starting states, newest first.
        self.shapes = {"history": (order,), "drift": yearly, "slopes": (order,), "theta": ()}
        self.shapes |= {"sigma": (), "ref": (), "catch": yearly, "r": ()}
        self.shapes["rows"] = (self.steps, order + 2)
        self.packing = Packing(self.shapes | {"scores": yearly})
        self.states = of_vector(self._of_scores, self.packing, projection)

    def named(self, inputs: Sequence[Any]) -> dict[str, Any]:
        """Return the variable's parameters by name."""
        return dict(zip(self.shapes, parameters_of(inputs), strict=True))

    def expected(self, xp: Any, p: Mapping[str, Any], past: Any, drift: Any, catch: Any) -> Any:
        """Return the expected log abundance after the states `past`."""
        form, slopes = self.form, [p["slopes"][lag] for lag in range(self.order)]
        curve = (lambda xp, at, slope: form.effect(xp, at, slope, p["theta"])) if form else None
        taken = catch if self.hunted else None
        return dynamics.step(xp, past, drift, slopes, p["ref"], taken, curve=curve)

    def past(self, p: Mapping[str, Any], later: Any) -> list[Any]:
        """Return each lag's states by step. Given those, all the steps can be taken at once."""
        states = pt.concatenate([p["history"][::-1], later])
        return [states[self.order - 1 - lag : -1 - lag] for lag in range(self.order)]

    def _near(self, xp: Any, p: Any, past: Any, drift: Any, catch: Any, row: Any) -> Any:
        mean = self.expected(xp, p, past, drift, catch) - p["ref"]
        rest = [*(state - p["ref"] for state in past[:-1]), p["r"]]
        centre, scale = _informed(xp, mean, p["sigma"], row, rest)
        return p["ref"] + centre, scale

    def _of_scores(self, xp: Any, p: dict[str, Any]) -> list[Any]:
        def advance(past: Any, params: Any, score: Any, *year: Any) -> Any:
            centre, scale = self._near(xp, params, past, *year)
            return [centre + scale * score, *past[:-1]]

        yearly = [p.pop(name) for name in ("scores", "drift", "catch", "rows")]
        start = [p["history"][lag] for lag in range(self.order)]
        return [unroll(xp, advance, start, yearly, p)[0][1:]]

    def forward(self, value: Any, *inputs: Any) -> Any:
        p = self.named(inputs)
        centre, scale = self._near(pt, p, self.past(p, value), p["drift"], p["catch"], p["rows"].T)
        return (value - centre) / scale

    def backward(self, value: Any, *inputs: Any) -> Any:
        return self.states(self.packing.joined(self.named(inputs) | {"scores": value}))[0]

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        p = self.named(inputs)
        return pt.log(_informed(pt, 0.0, p["sigma"], p["rows"].T, [])[1]).sum()
