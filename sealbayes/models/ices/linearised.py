"""A posterior mode made projectable by the delta method, as rSPAMM does it."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.models.ices.design import Design
from sealbayes.models.ices.estimate import runs_about
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future, Paths
from sealbayes.results.settings import Settings, random_stream

# In SEs. Draws of the parameters themselves would fall off the posterior's thin curved ridge.
_STEP = 1e-4
_PAIRS = 2000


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
