"""NUTS on a taped density, in coordinates in which its mode is round."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference.nuts import Attempt, Run, Sampler
from sealbayes.inference.optimise import Density
from sealbayes.inference.tape.frame import Frame

_THINNINGS = 1, 2, 3, 4, 6, 8, 12, 16, 24, 32
# Unknowns x thinning: the draws that are held in memory.
_HELD = 4000
# The share of steps rejected is to be this many times smaller: after divergences, and without.
_SHORTER, _SOMEWHAT = 7, 4
# If it still diverges, its steps are made this many times shorter.
_AGAIN = 2.5


class TapeSampler(Sampler):
    """Its draws are ``point``. The first run is short, and shows the later ones their scales."""

    attempts, first_attempt = 4, Attempt(0.93, 400, 1)

    def __init__(self, frame: Frame, weighed: bool) -> None:
        self.frame, self.weighed, self.from_mode, self.low_rank = frame, weighed, True, True
        # The last run's draws, before any shift along the ridge.
        self._earlier = np.zeros((0, frame.centre.size))

    def _density(self, compiled: Any = None) -> Density:
        return self.frame

    def _about_the_mode(self, seed: int) -> Array:
        """Draw a start, nearer to the mode where a ridge bends away from it."""
        frame, rng = self.frame, np.random.default_rng(seed)
        offset = rng.standard_normal(frame.centre.size)
        while offset.any() and not frame(offset)[0] > frame(0 * offset)[0] - offset.size - 10:
            offset /= 2
        return offset

    def _with(self, data: Mapping[str, Array]) -> Any:
        frame = self.frame
        if self.low_rank:
            return frame.for_nutpie(self._about_the_mode)
        # Solved here: nutpie asks for starts from threads whose small stacks LAPACK overflows.
        starts = np.linalg.solve(frame.axes, (self._earlier - frame.centre).T).T
        return frame.for_nutpie(lambda seed: np.random.default_rng(seed).choice(starts))

    def _kept(self, trace: Any, free: Array, rows: slice) -> tuple[Draws, Array]:
        frame, points = self.frame, self.frame.points(free)
        self._earlier = frame.centre + free.reshape(-1, frame.centre.size) @ frame.axes.T
        return {"point": points}, points

    def _after(self, attempt: Attempt, run: Run) -> Attempt:
        """Learn the scales from the last run, and then draw until the checks pass.

        nutpie's own scales lean on the gradients, and so are too short along a bent ridge.
        """
        diverged = run.diagnostics.measures["divergences"]
        if not self.low_rank and attempt.earlier:
            # Tuning hardly shortens the steps of a chain that already accepts nearly all.
            return attempt._replace(step_size=float(np.median(run.draws["step_size"])) / _AGAIN)
        accept = 1 - (1 - attempt.target_accept) / (_SHORTER if diverged else _SOMEWHAT)
        if self.low_rank and diverged and len(run.diagnostics.problems) == 1:
            # Its scales mixed well, so only its steps need mending.
            return attempt._replace(target_accept=accept)
        frame, points, size = self.frame, self._earlier, self.frame.centre.size
        if len(points) > 4 * size and np.isfinite(points).all():
            covariance = 0.9 * np.atleast_2d(np.cov(points.T)) + 0.1 * frame.axes @ frame.axes.T
            # Turned, so that nutpie's diagonal adaptation cannot single out a slow direction.
            turn = np.linalg.qr(np.random.default_rng(0).standard_normal((size, size)))[0]
            axes = np.linalg.cholesky(covariance) @ turn
            self.frame = Frame(frame.density, points.mean(axis=0), axes, frame.ridge)
            self.low_rank = False
        *earlier, thin = (own for own in _THINNINGS if own <= max(_HELD // size, 2))
        return Attempt(accept, attempt.tune if self.low_rank else 200, thin, tuple(earlier))
