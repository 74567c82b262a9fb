"""The ``map`` method: the mode, with SEs by the delta method."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.common.findings import Finding
from sealbayes.data.stages import of_stage
from sealbayes.inference.optimise import DELTA_STEP, point_estimate
from sealbayes.models.ages.design import transpose_draws
from sealbayes.models.integrated.design import Design
from sealbayes.models.integrated.equilibrium import GROWTH, YIELDS
from sealbayes.results.interface import interface
from sealbayes.results.solution import Diagnostics

# The searches for these are too coarse for a smaller step.
_ROUGH_STEP = 0.05


def estimate(design: Design) -> dict[str, Any]:
    """Return the fields of an `Estimate`."""
    density, peak, root = design.mode

    def with_errors(step: float) -> dict[str, tuple[Any, Any]]:
        points = peak.point[:, None] + step * np.c_[0 * peak.point, root, -root]
        draws = design.completed(transpose_draws(density.coordinates.values(points)[0]))
        draws["1+"] = of_stage(draws["abundance"], draws, "1+")
        halves = {name: np.split(runs[1:], 2) for name, runs in draws.items()}
        errors = {n: np.linalg.norm(a - b, axis=0) / (2 * step) for n, (a, b) in halves.items()}
        return {name: (runs[0], errors[name]) for name, runs in draws.items()}

    found = with_errors(DELTA_STEP)
    if design.spec.density_dependent:
        found |= {name: pair for name, pair in with_errors(_ROUGH_STEP).items() if name in YIELDS}
    estimates = {}
    for name in interface(design.spec).parameter_names(design.series):
        prior = design.parameters.get(name)
        lower, upper = getattr(prior, "support", (-np.inf if name == GROWTH[0] else 0, np.inf))
        if np.isfinite(upper - lower):
            estimates[name] = point_estimate(*found[name], "logit")._replace(
                least=lower, most=upper
            )
        else:
            estimates[name] = point_estimate(*found[name], "linear" if lower < 0 else "log")
    values = density.coordinates.values(peak.point[:, None])[0]
    past = design.run(np, values)
    scores = (seen.log_density(*seen.predict(np, values, past)) for seen in design.observations)
    quick = Finding(
        "approximate_intervals",
        "A mode is a quick look, whose intervals are approximate. For advice use method auto.",
    )
    return {
        "log_likelihood": float(sum(score.sum() for score in scores)),
        "peaks": (
            {"log_posterior": peak.log_likelihood} | {n: e.value for n, e in estimates.items()},
        ),
        "diagnostics": Diagnostics(
            () if peak.settled else ("The search for the mode did not settle.",)
        ),
        "warnings": (*design.series.notes, quick),
        "_estimates": estimates,
        "_yearly": {
            stage: [part.tolist() for part in found["abundance" if stage == "all" else stage]]
            for stage in ("all", "pups", "1+")
        },
    }
