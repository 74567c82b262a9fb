"""Sampling an age-structured model, and what its draws predict."""

from __future__ import annotations

import logging
from collections.abc import Sequence
from typing import Any
from urllib.parse import unquote

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.names import safe_name
from sealbayes.inference.bend import MAX_UNKNOWNS
from sealbayes.inference.nuts import Run, Sampler
from sealbayes.models.ages import mode
from sealbayes.models.ages.density import MAGNIFIED, Density, excess, may_have_ridge, obstacle
from sealbayes.models.ages.design import AgeDesign, transpose_draws
from sealbayes.results.protocol import Pointwise
from sealbayes.results.settings import Settings
from sealbayes.results.solution import SAMPLER_STATISTICS

log = logging.getLogger(__name__)


def peak(design: AgeDesign, last_year: float = np.inf) -> mode.Mode:
    """Find the mode, and refuse catches that not even it can bear."""
    log.info("Finding the mode of model %r.", design.spec.name)
    found = mode.find(Density(design.coordinates(), last_year))
    values = found.density.coordinates.values(found.peak.point[:, None])[0]
    design.require_bearable(design.run(np, values), last_year)
    return found


def sample(
    design: AgeDesign,
    settings: Settings,
    rng: np.random.Generator,
    weighed: bool,
    last_year: float = np.inf,
) -> Run:
    """Run NUTS from the mode. The evidence must be reliable if the model is to be `weighed`."""
    label = f"Model {design.spec.name}" + (f" up to {last_year}" if last_year < np.inf else "")
    from sealbayes.inference.tape.tracing import Untraceable

    what, is_taped = obstacle(design), True
    try:
        found = None if what else mode.straightened(peak(design, last_year))
    except Untraceable:
        if last_year < np.inf:
            raise
        found, what, is_taped = None, "these equations", False
    if found is None:
        from sealbayes.models.ages.graph import build, up_to

        log.info("The quick sampler cannot take %s, so PyMC compiles this model.", what)
        names = [safe_name(name) for name in (*design.parameters, *design.table.latents)]
        sampler = Sampler(up_to(design, last_year) if is_taped else build(design), names, {})
        sampler.weighed = weighed
        run = sampler.run(label, {}, settings, rng)
        values = {unquote(name): run.draws[name] for name in names}
    else:
        log.info("Sampling %d unknowns of model %r.", found.peak.point.size, design.spec.name)
        run, points = _on_tape(found, label, settings, rng, weighed)
        values = transpose_draws(found.density.coordinates.values(points)[0])
    statistics = {name: run.draws[name] for name in SAMPLER_STATISTICS}
    return run._replace(draws=design.completed(values) | statistics)


def _on_tape(
    found: mode.Mode, label: str, settings: Settings, rng: np.random.Generator, weighed: bool
) -> tuple[Run, Array]:
    """Sample in the best coordinates to hand. Return the run, and its points (unknown, draw)."""
    from sealbayes.inference.tape.frame import Frame
    from sealbayes.inference.tape.sampler import TapeSampler
    from sealbayes.inference.tape.tracing import Tape

    density, point, frame, bend = found.density, found.peak.point, _along_ridge(found), None
    design = density.coordinates.design
    if not frame and design.is_bent and not design.table.latents and point.size <= MAX_UNKNOWNS:
        bend = mode.bend(found)

        def bent(scores: Any) -> list[Any]:
            points, log_jacobian = bend(scores[:, None])
            return [density(points) + log_jacobian]

        frame = Frame(Tape(bent, point.size), 0 * point, np.eye(point.size), None)
    frame = frame or Frame(density.taped, point, found.root, None)
    run = TapeSampler(frame, weighed).run(label, {}, settings, rng)
    return run, bend(run.draws["point"].T)[0] if bend else run.draws["point"].T


def _along_ridge(found: mode.Mode) -> Any:
    """Return a frame that measures the initial size from its thin ridge, if it has one."""
    from sealbayes.inference.tape.frame import Frame, Ridge
    from sealbayes.inference.tape.tracing import Tape

    (density, (point, *_), axes), coordinates = found, found.density.coordinates
    if not may_have_ridge(coordinates.design, density.last_year):
        return None
    at = coordinates.blocks["initial_size"].place

    def distance(trial: Any) -> list[Any]:
        values, rise = coordinates.values(trial[:, None])[0], trial[at] - point[at]
        return [excess(np, coordinates.design, values, rise, density.last_year)]

    tape = Tape(distance, point.size)
    ridge, value = Ridge.near(tape, at, point)
    log.debug("The catches magnify the initial size %.1f times.", tape(point)[1][at])
    if not (tape(point)[1][at] > MAGNIFIED and np.isfinite(value)):
        return None
    centre, axes = point.copy(), axes.copy()
    centre[at] -= value
    axes[at] -= ridge.lines[0, :-1] @ axes + centre[at] * ridge.lines[1, :-1] @ axes
    return Frame(density.taped, centre, axes, ridge)


def predictions(
    design: AgeDesign, draws: Draws, among: Sequence[Any]
) -> dict[str, tuple[Array, Any]]:
    """Return what each observation's `predict` gives, over all the draws."""
    parts = [
        [seen.predict(np, values, past) for seen in among]
        for values, past in design.histories(draws)
    ]
    return {
        seen.name: tuple(
            None if p[0] is None else np.concatenate(p, axis=-1) for p in zip(*batches, strict=True)
        )  # type: ignore[misc]
        for seen, batches in zip(among, zip(*parts, strict=True), strict=True)
    }


@np.errstate(all="ignore")
def pointwise(
    design: AgeDesign, draws: Draws, among: Sequence[Any], rng: np.random.Generator
) -> Pointwise:
    """Score and replicate some observations, with all the counts joined as ``count``."""
    found = predictions(design, draws, among)
    each = {
        s.name: (s.log_density(*found[s.name]), s.replicate(*found[s.name], rng)) for s in among
    }
    if not design.counts:
        nothing = np.zeros((len(next(iter(draws.values()))), 0))
        return {"count": (nothing, nothing)} | each
    scores, replicates = zip(*(each.pop(seen.name) for seen in design.counts), strict=True)
    return {"count": (design.as_counted(scores), design.as_counted(replicates))} | each
