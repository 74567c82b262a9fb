"""NUTS on a taped density, whitened by the Hessian at the mode."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference.nuts import Attempt, Run, Sampler
from sealbayes.inference.optimise import Density
from sealbayes.inference.tape.frame import Frame

_THINNINGS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32
# The limit on unknowns x thinning, which bounds the memory that a run's draws take.
_MAX_HELD = 4000
# A repeat divides 1 - target_accept by one of these.
_CUT_IF_DIVERGED, _CUT_OTHERWISE = 7, 4
# If that run still diverges, the next divides its step size by this.
_STEP_SIZE_CUT = 2.5


class TapeSampler(Sampler):
    """Keeps one variable, ``point``. A short first run estimates the covariance for any repeat."""

    attempts, first_attempt = 4, Attempt(0.93, 400, 1)

    def __init__(self, frame: Frame, weighed: bool, low_rank: bool = True) -> None:
        self.frame, self.weighed, self.from_mode, self.low_rank = frame, weighed, True, low_rank
        # Whether the frame is still that of the mode, and not yet of a run's draws.
        self._is_at_mode = True
        # The last run's draws, before any shift along the ridge.
        self._last_draws = np.zeros((0, frame.centre.size))

    def _density(self, compiled: Any = None) -> Density:
        return self.frame

    def _start_near_mode(self, seed: int) -> Array:
        """Draw a start, and move it towards the mode while its density is far below the mode's."""
        frame, rng = self.frame, np.random.default_rng(seed)
        offset = rng.standard_normal(frame.centre.size)
        while offset.any() and not frame(offset)[0] > frame(0 * offset)[0] - offset.size - 10:
            offset /= 2
        return offset

    def _nutpie_model(self, data: Mapping[str, Array]) -> Any:
        frame = self.frame
        if self._is_at_mode:
            return frame.for_nutpie(self._start_near_mode)
        # Solved here: nutpie asks for starts from threads whose small stacks LAPACK overflows.
        starts = np.linalg.solve(frame.axes, (self._last_draws - frame.centre).T).T
        return frame.for_nutpie(lambda seed: np.random.default_rng(seed).choice(starts))

    def _kept(self, trace: Any, free: Array, rows: slice) -> tuple[Draws, Array]:
        frame, points = self.frame, self.frame.points(free)
        self._last_draws = frame.centre + free.reshape(-1, frame.centre.size) @ frame.axes.T
        return {"point": points}, points

    def _next_attempt(self, attempt: Attempt, run: Run) -> Attempt:
        """Whiten by the last run's covariance, and plan a run that lasts until the checks pass.

        nutpie estimates its scales partly from gradients, so they are too small on a curved ridge.
        """
        diverged = run.diagnostics.measures["divergences"]
        if not self._is_at_mode and attempt.earlier:
            # Tuning hardly shortens the steps of a chain that already accepts nearly all.
            step_size = float(np.median(run.draws["step_size"]))
            return attempt._replace(step_size=step_size / _STEP_SIZE_CUT)
        cut = _CUT_IF_DIVERGED if diverged else _CUT_OTHERWISE
        accept = 1 - (1 - attempt.target_accept) / cut
        if self._is_at_mode and diverged and len(run.diagnostics.problems) == 1:
            # The chains mixed well, so only the step size needs to change.
            return attempt._replace(target_accept=accept)
        frame, points, size = self.frame, self._last_draws, self.frame.centre.size
        if len(points) > 4 * size and np.isfinite(points).all():
            covariance = 0.9 * np.atleast_2d(np.cov(points.T)) + 0.1 * frame.axes @ frame.axes.T
            # Rotated, so that nutpie's diagonal adaptation cannot single out a slow direction.
            rotation = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
            # A chain that ran far off leaves no usable covariance, and then the frame stays.
            with suppress(np.linalg.LinAlgError):
                axes = np.linalg.cholesky(covariance) @ rotation
                self.frame = Frame(frame.density, points.mean(axis=0), axes, frame.ridge)
                self.low_rank = self._is_at_mode = False
        *earlier, thin = (every for every in _THINNINGS if every <= max(_MAX_HELD // size, 2))
        return Attempt(accept, attempt.tune if self._is_at_mode else 200, thin, tuple(earlier))
