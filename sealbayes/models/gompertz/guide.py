"""Coordinates in which NUTS meets no funnel.

Centred states fail when the process SD is small, and non-centred ones when the counts are
precise; a series with both SDs unknown has both troubles at once. So the states and the level are
sampled as standardised deviations from where a linear Gaussian approximation expects them, given
the other parameters. A poor approximation slows the sampler, but cannot change the model, its
posterior or its evidence. `xp` is NumPy or `pytensor.tensor`.
"""

from collections.abc import Callable, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.dynamics import gompertz as dynamics
from sealbayes.dynamics.gompertz import crowding, log_survivors
from sealbayes.dynamics.scan import scan
from sealbayes.models.gompertz.design import Design


class Guide(NamedTuple):
    """What the counts say of each state, by a backward filter of the linearised model.

    The likelihood of a year's counts and all later ones is exp(-s'As/2), where s is (that year's
    states less ref and newest first, r, 1). `rows` holds the first row of A for each later year.
    `starts` holds the like for each starting state, with the newer ones integrated out, and
    `level` the centre and scale of r, or of mu less ref.
    """

    design: Design
    rows: Any
    level: Any
    starts: Sequence[Any]

    @classmethod
    def of(
        cls,
        xp: Any,
        design: Design,
        p: Mapping[str, Any],
        run: Callable[..., Sequence[Any]] = lambda function, inputs: function(np, inputs),
    ) -> "Guide":
        """Filter under the parameters `p`, as `by_role` names them. `run` calls the filter."""
        (tangent, intercept, near), record = _survival_line(design), design.record
        slopes, effect = [p["slopes"][lag] for lag in range(design.spec._order)], p["effect"]
        slope, ones = 1 + slopes[0], np.ones(design.series.years.size - 1)
        if design.spec._curved:
            steeper = xp.exp(xp.minimum(p["theta"] * near, 20))
            slope = 1 + slopes[0] * steeper
            effect = effect + slopes[0] * (crowding(xp, near, p["theta"]) - steeper * near)
        lines = slope * tangent, *slopes[1:], 1.0, effect + slope * intercept
        in_year = 1.0 * (record.index == np.arange(design.series.years.size)[:, None])
        # The floor keeps the differences of large precisions accurate.
        precision = in_year / (record.variance + record.estimated * p["sigma_obs"] ** 2 + 1e-12)
        inputs = {
            "lines": xp.stack([ones * column for column in lines], axis=1),
            "precision": precision.sum(axis=1),
            "weighted": (precision * record.value).sum(axis=1),
            "variance": p["sigma"] ** 2,
            "slopes": p["slopes"],
        }
        rows, level, *starts = run(lambda xp, values: _filtered(xp, design, values), inputs)
        return cls(design, rows, level, starts)

    def start_of(self, xp: Any, lag: int, r: Any, earlier: list[Any]) -> tuple[Any, Any]:
        """Return the centre and scale of a starting state, given those before it, newest first."""
        ref = self.design.ref
        rest = [*(state - ref for state in earlier), r]
        centre, scale = informed(xp, *_moments(self.design, "first_state"), self.starts[lag], rest)
        return ref + centre, scale


def by_role(xp: Any, design: Design, values: Mapping[str, Any]) -> dict[str, Any]:
    """Gather the parameters that the filter and the steps need. An absent one is 0.

    ``sigma`` and ``effect`` are by step.
    """
    spec, zero = design.spec, 0 * values["sigma_process"]
    effects = zip(spec._covariate_names, design.covariates.values[1:].T, strict=True)
    return {
        "sigma": design.step_sd(xp, values),
        "sigma_obs": values.get("sigma_obs", zero),
        "theta": zero + spec._theta(values),
        "slopes": xp.stack(spec._slopes({**values, "r": zero})),
        "effect": sum(
            (values[name] * z for name, z in effects), zero + 0 * design.series.years[1:]
        ),
    }


def expected(xp: Any, design: Design, p: Any, past: Any, drift: Any, catch: Any) -> Any:
    """Return the expected log abundance after the states `past`."""
    spec, taken = design.spec, None if design.catch is None else catch
    slopes = [p["slopes"][lag] for lag in range(spec._order)]

    def curve(xp: Any, distance: Any, slope: Any) -> Any:
        return spec._form.effect(xp, distance, slope, p["theta"])

    return dynamics.step(
        xp, past, drift, slopes, design.ref, taken, curve=curve if spec._curved else None
    )


def near(
    xp: Any, design: Design, p: Any, past: Any, mean: Any, sd: Any, row: Any
) -> tuple[Any, Any]:
    """Return the centre and scale of a state with this `mean` and `sd`, given the later counts."""
    rest = [*(state - design.ref for state in past[:-1]), p["r"]]
    centre, scale = informed(xp, mean - design.ref, sd, row, rest)
    return design.ref + centre, scale


def path(xp: Any, design: Design, p: Mapping[str, Any]) -> list[Any]:
    """Return by year the later states that ``scores`` stand for, their means and their scales."""

    def advance(past: Any, params: Any, score: Any, drift: Any, catch: Any, *spread: Any) -> Any:
        mean = expected(xp, design, params, past, drift, catch)
        centre, scale = near(xp, design, params, past, mean, *spread)
        return [state := centre + scale * score, *past[:-1]], [state, mean, scale]

    start = [p["history"][lag] for lag in range(design.spec._order)]
    yearly = [p["scores"], p["drift"], catches(design), p["sigma"], p["rows"]]
    return scan(xp, advance, start, yearly, {n: p[n] for n in ("slopes", "theta", "r")})[0]


def catches(design: Design) -> Array:
    """Return the catch of each step, in animals."""
    return np.zeros(design.series.years.size - 1) if design.catch is None else design.catch


def _moments(design: Design, name: str) -> tuple[float, float]:
    """Return a Normal prior's mean and SD, or a stand-in for another. Logs are less ref."""
    usual = {"r": 0.0, "mu": design.ref, "first_state": design.log_count[0]}[name]
    mean, sd = design.normal(name) or (usual, 1.0)
    return mean - (0.0 if name == "r" else design.ref), sd


def _survival_line(design: Design) -> tuple[Array, Array, Array]:
    """Return log survivors' slope, intercept and value near the counts, with logs less ref."""
    steps = design.series.years.size - 1
    index, log_count = design.series.count_index, design.log_count
    counted = np.unique(index)
    yearly = np.bincount(index, log_count)[counted] / np.bincount(index)[counted]
    near = np.interp(np.arange(steps), counted, yearly)
    if design.catch is None:
        return np.ones(steps), np.zeros(steps), near - design.ref
    animals = np.maximum(np.exp(near), 1.2 * design.catch)
    tangent = animals / (animals - design.catch)
    survivors = log_survivors(np, np.log(animals), design.catch) - design.ref
    return tangent, survivors - tangent * (np.log(animals) - design.ref), survivors


def informed(xp: Any, mean: Any, sd: Any, row: Any, rest: Sequence[Any]) -> tuple[Any, Any]:
    """Return the mean and SD of a Normal state under its row of A, given the rest of s."""
    kept = 1 / (1 + sd**2 * xp.maximum(row[0], 0.0))
    pull = sum((row[1 + at] * value for at, value in enumerate(rest)), row[-1])
    return kept * (mean - sd**2 * pull), sd * xp.sqrt(kept)


def _filtered(xp: Any, design: Design, values: Mapping[str, Any]) -> list[Any]:
    """Return the `rows`, `level` and `starts` of a `Guide`."""
    order, at_equilibrium = design.spec._order, design.spec._link_barker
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

    def back(state: Any, _: Any, line: Any, variance: Any, *counts: Any) -> tuple[Any, Any]:
        a, step = counted(state[0], *counts), shift + newest[:, None] * line
        halfway = (blurred(a, variance, inner)[:, :, None] * step).sum(axis=1)
        earlier = (step[:, :, None] * halfway[:, None]).sum(axis=0)
        return [earlier], [a[0], earlier]

    information = values["precision"], values["weighted"]
    yearly = [
        values["lines"][::-1],
        values["variance"][::-1],
        *(column[:0:-1] for column in information),
    ]
    (rows, forms), _ = scan(xp, back, [0 * axes], yearly, {})
    a, starts = counted(forms[-1], *(c[0] for c in information)), []
    if at_equilibrium:
        # Every starting state is at the level, and r is the level times minus the slopes' sum.
        along = axes[:order].sum(axis=0) - values["slopes"].sum() * axes[order]
        pulled = (a * along).sum(axis=1)
        row = [(pulled * along).sum(), pulled[-1]]
    else:
        mean, sd = _moments(design, "first_state")
        for lag in range(order):
            starts.append(a[0])
            left = order + 2 - lag
            a = blurred(a, sd**2, inner[:left, :left])
            moved = mean * a[0][1:, None] * one[1 - left :]
            a = a[1:, 1:] + moved + moved.T
        row = a[0]
    level = informed(xp, *_moments(design, "mu" if at_equilibrium else "r"), row, [])
    return [rows[::-1], xp.stack(level), *starts]
