"""The posterior mode on the natural scale, with SEs and projections by the delta method.

Both are as rSPAMM makes them.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass, replace
from itertools import compress
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.data.stages import of_stage
from sealbayes.inference import optimise
from sealbayes.models.ages import surveys
from sealbayes.models.ages.stock import LAST_YEAR
from sealbayes.models.ices.design import RANGES, Design
from sealbayes.models.ices.level import LARGEST, Rates, solve_initial_size
from sealbayes.models.sampling import free, with_fixed
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.densities import normal
from sealbayes.priors.prior import has_closed_form
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.intervals import PointEstimate
from sealbayes.results.protocol import Future, Paths
from sealbayes.results.settings import Settings, random_stream
from sealbayes.results.solution import Diagnostics

_STARTS = 3
_STAGES = ("all", "pups", "1+")
_GRID = {"mortality": np.geomspace(0.01, 0.6, 24), "pup_mortality": np.linspace(0.05, 0.95, 7)}
# Newton's next step, in SEs, beyond which the search has not ended.
_MAX_STEP = 0.01
# In SEs. Draws of the parameters themselves would fall off the posterior's thin curved ridge.
_STEP = 1e-4
_PAIRS = 2000


class _Search:
    """The posterior as a sum of squares. A point holds the initial size in units of `size`."""

    def __init__(self, design: Design, size: float = 1.0) -> None:
        self.design = design
        self.priors = {
            name: _normal(name, prior) for name, prior in free(design.parameters).items()
        }
        sized = np.array([name == "initial_size" for name in self.priors])
        self.unit = np.where(sized, size, 1.0)
        scaled = np.reshape([*self.priors.values()], (-1, 4)).T / self.unit
        self.mean, self.sd, self.lower, self.upper = scaled
        self.objective = optimise.Objective.of_residuals(self.residuals, self.lower, self.upper)

    def values(self, points: Array) -> Draws:
        values = dict(zip(self.priors, (points * self.unit).T, strict=True))
        return with_fixed(self.design.parameters, values, len(points))

    def run(self, points: Array) -> Draws:
        return self.design.completed(self.values(points))

    def residuals(self, points: Array) -> Array:
        rows, data = points.reshape(-1, self.unit.size), self.design.data
        past = self.design.run(np, self.values(rows))
        fit = surveys.residuals(data, "normal", past.pups[data.count_index].T)
        overcatch = np.sqrt(past.overcatch.sum(axis=0))
        found = np.column_stack([fit, (rows - self.mean) / self.sd, overcatch])
        return found.reshape(*points.shape[:-1], -1)

    def inside(self, point: Array) -> Array:
        return np.minimum(point - self.lower, self.upper - point) > 1e-5 * np.minimum(self.sd, 1)

    def covariance_root(self, point: Array) -> tuple[Array, float]:
        slopes = optimise.differences(self.residuals, point, np.diag(1e-7 * point)) / (1e-7 * point)
        return optimise.covariance_root(self.objective, point, self.inside(point), jacobian=slopes)

    def reported(self, point: Array) -> dict[str, Any]:
        run = self.run(point[None])
        found = {name: run[name] for name in (*RANGES, *LAST_YEAR, "unhunted_growth")}
        found |= {stage: of_stage(run["abundance"], run, stage) for stage in _STAGES}
        return {name: values[0] for name, values in found.items()}


def _normal(name: str, given: Bounded) -> tuple[float, float, float, float]:
    prior = given.uncut
    if not has_closed_form(prior) or prior.distribution != "TruncatedNormal":
        raise InputError(
            f"Method map takes a Normal prior or a number for {name}. Use method nuts."
        )
    return prior.arguments["mu"], prior.arguments["sigma"], max(given.lower, 1e-6), given.upper


def estimate(design: Design) -> dict[str, Any]:
    """Return the fields of an `Estimate`."""
    if not free(design.parameters):
        raise InputError("Every parameter is fixed, so there is no mode to find. Use method auto.")
    starts, data = _starts(design), design.data
    search = _Search(design, starts[0, 0])
    peaks = optimise.distinct(optimise.climb(search.objective, starts / search.unit))
    point = peaks[0].point
    run, inside = search.run(point[None]), search.inside(point)
    design.removals.require_bearable(run, "the best-fitting stock")
    root, step = search.covariance_root(point)
    found = optimise.delta_method(search.reported, point, root)
    yearly = {stage: np.array(found.pop(stage)).tolist() for stage in _STAGES}
    estimates = {
        name: optimise.point_estimate(*value_and_se, "logit" if name in _GRID else "log")
        for name, value_and_se in found.items()
    }
    unfinished = "The search for the mode did not end. Use firmer priors, or method nuts."
    expected = run["pups"][:, data.count_index]
    return {
        "log_likelihood": float(normal(data.count, expected, data.se).sum()),
        "peaks": tuple(
            {"log_posterior": height}
            | dict(zip(search.priors, (at * search.unit).tolist(), strict=True))
            for at, height, _ in peaks
        ),
        "diagnostics": Diagnostics(
            () if step <= _MAX_STEP else (unfinished,), {"newton_step": step}
        ),
        "warnings": (
            *design.notes,
            *surveys.misfit(data, "normal", expected),
            *design.removals.warnings(run),
            *_at_bounds(estimates, compress(search.priors, ~inside)),
            *_too_vague(estimates),
        ),
        "_estimates": estimates,
        "_yearly": yearly,
    }


def runs_about(design: Design, estimates: Mapping[str, PointEstimate], step: float) -> Draws:
    """Run the mode, then `step` SEs up each independent axis of its errors, then down each."""
    search = _Search(design, estimates["initial_size"].value)
    point = np.array([estimates[name].value for name in search.priors]) / search.unit
    steps = step * search.covariance_root(point)[0].T
    return search.run(np.vstack([point, point + steps, point - steps]))


def _starts(design: Design) -> Array:
    """Try a grid of mortalities, each with the initial size that matches the surveys."""
    search = _Search(design)
    names = list(search.priors)
    grids = [_GRID.get(name, np.ones(1)) for name in names]
    points = np.stack(np.meshgrid(*grids), axis=-1).reshape(-1, len(names))
    suggested = [search.mean]
    if table := design.data._tables.get("priors"):
        suggested.append(table["start"][[list(RANGES).index(name) for name in names]])
    points = np.vstack([points, *(row for row in suggested if not np.isnan(row).any())])
    points = points.clip(search.lower, search.upper)
    if names[0] == "initial_size":
        values, fecundity = search.values(points), np.tile(design.fecundity[:, None], len(points))
        rates = Rates(values["mortality"], values["pup_mortality"], fecundity)
        size = np.fmin(solve_initial_size(design, np.ones(len(points)), rates).size, LARGEST)
        points[:, 0] = size.clip(search.lower[0], search.upper[0])
    return points[np.argsort(search.objective.loss(points))[:_STARTS]]


def _too_vague(estimates: dict[str, PointEstimate]) -> Iterator[str]:
    if vague := [name for name, estimate in estimates.items() if estimate.se > estimate.value]:
        yield Finding(
            "vague_mode",
            f"The SE exceeds the estimate for {', '.join(vague)}, so the mode says little about "
            "the posterior. Use method nuts.",
        )


def _at_bounds(estimates: dict[str, PointEstimate], names: Iterable[str]) -> Iterator[str]:
    for name in names:
        yield Finding(
            "mode_at_bound",
            f"The mode of {name} is at its bound ({round(estimates[name].value, 3):g}), so it has "
            "no SE and the other SEs are too small. Use method nuts.",
        )


@dataclass(frozen=True)
class _Linearised:
    """Stands in for the model. `runs` are at the mode, then a step up and down each axis."""

    model: Any
    runs: Draws

    def __getattr__(self, name: str) -> Any:
        return getattr(self.model, name)

    @staticmethod
    def _interface_class() -> type[_LinearisedInterface]:
        return _LinearisedInterface


class _LinearisedInterface:
    """The model's interface, except that it projects the runs and spreads the draws about them."""

    def __init__(self, linearised: _Linearised) -> None:
        self.original, self.runs = interface(linearised.model), linearised.runs

    @classmethod
    def for_class(cls, model_class: type) -> type[_LinearisedInterface]:
        return cls

    def __getattr__(self, name: str) -> Any:
        return getattr(self.original, name)

    def reservations(self, fit: Fit) -> Any:
        return self.original.reservations(replace(fit, _draws=self.runs))

    def simulate(self, series: Series, draws: Draws, future: Future) -> Paths:
        if future.harvest is not None and future.harvest.kind == "rule":
            raise InputError("A control rule is tested on a posterior. Fit again with method auto.")
        if future.die_off:
            raise InputError("A die-off is projected from a posterior. Fit again with method auto.")
        paths, normals = self.original.simulate(series, self.runs, future), draws["_normals"]
        note = Finding(
            "approximate_intervals",
            "This is a fit by map, so its bands and risks are Normal, by the delta method.",
        )
        return Paths(
            _spread(paths.abundance, normals),
            _spread(paths.catch, normals),
            np.broadcast_to(paths.short[0], (len(normals), future.years)),
            {name: _spread(values, normals) for name, values in paths.stages.items()},
            notes=(*paths.notes, note),
            pup_share=paths.pup_share,
        )


def _spread(values: Array, normals: Array) -> Array:
    above, below = np.split(values[1:], 2)
    return np.maximum(values[0] + normals @ (above - below) / (2 * _STEP), 0)


def as_fit(design: Design, estimate: Estimate) -> Fit:
    """Return Normal draws about the mode, in mirrored pairs so that their median is the mode."""
    runs = runs_about(design, estimate._estimates, _STEP)
    if np.isnan(runs["abundance"]).any():
        raise InputError("This mode has no SEs to project. Fit again with method auto.")
    axes = len(runs["abundance"]) // 2
    half = random_stream(0, "delta method").standard_normal((_PAIRS, axes))
    # Scaled to the exact covariance, so that no seed shows in the result.
    half = half @ np.linalg.inv(np.linalg.cholesky(half.T @ half / _PAIRS)).T
    normals = np.vstack([half, -half])
    standing_in: Any = _Linearised(estimate.model, runs)
    return Fit(
        model=standing_in,
        series=estimate.series,
        method=estimate.method,
        log_evidence=np.nan,
        log_evidence_error=np.nan,
        diagnostics=estimate.diagnostics,
        warnings=estimate.warnings,
        versions=estimate.versions,
        _settings=Settings(estimate.method, len(normals), 1, None, None, 0),
        _draws={name: _spread(runs[name], normals) for name in ("abundance", "pups")}
        | {"_normals": normals},
    )
