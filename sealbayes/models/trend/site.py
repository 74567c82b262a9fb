"""One site among many: its own path, drawn about each draw of its region's."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.inference import importance
from sealbayes.inference.mixture import Mixture
from sealbayes.models.counts import span
from sealbayes.models.trend import events
from sealbayes.models.trend.design import Design
from sealbayes.models.trend.importance import ENGINE, Posterior
from sealbayes.models.trend.peers import Course
from sealbayes.results.solution import Diagnostics

# Each draw has a path of its own, so fewer effective draws of the parameters will do.
_EFFECTIVE_SHARE, _LEAST_EFFECTIVE, _PILOT = 0.4, 400, 600
# Before and after its counts, a site's part of its region stays below this many times its greatest.
# A few wild paths of a small site would otherwise swamp the sum.
_MOST_UNSEEN = 5
# The prior odds that a site is unlike the others.
_UNLIKE = 0.02


class Drawn(NamedTuple):
    """A site's animals (draw, year) in all of the region's years, and what its fit found."""

    paths: Array
    events: list[dict[str, Any]]
    diagnostics: Diagnostics
    warnings: tuple[str, ...]


class _Fitted(NamedTuple):
    design: Design
    found: Any
    draws: dict[str, Array]
    events: list[dict[str, Any]]


def _fit(model: Any, series: Series, shared: Array, rng: np.random.Generator) -> _Fitted:
    """Fit a site about the mean of `shared` (draw, count), and move each draw to its own."""
    design, size = replace(Design.of(model, series), shared=shared.mean(axis=0)), len(shared)
    if obstacle := ENGINE.obstacle(design):
        raise InputError(f"Many sites cannot take {obstacle}. Use a common distribution.")
    target, wanted = Posterior(design, rng), max(_EFFECTIVE_SHARE * size, _LEAST_EFFECTIVE)
    start = Mixture.everywhere(target.axes)
    _, found = importance.adapt_and_sample(
        target, start, int(wanted), series.years.size, rng, _PILOT
    )
    raw = found.resample(size, rng)
    raw["states"][2] += (design.shared - shared).T
    draws = target.named(raw)
    return _Fitted(design, found, draws, events.found(replace(design, shared=shared), draws))


class Shared(NamedTuple):
    """Draws of what a region's sites share, down to those whose size is `least`.

    `path` (draw, year) is in logs, and `methods` (draw, change) are the changes of method.
    """

    least: float
    path: Array
    methods: Array


class Region(NamedTuple):
    """The `model` of a site about its region, and what its `classes` of size share, largest first.

    `unlike` is that model with the priors of a lone series.
    """

    model: Any
    unlike: Any
    years: Array
    classes: Sequence[Shared]
    changes: Sequence[int]
    counted_share: Array

    def draw(self, series: Series, rng: np.random.Generator) -> Drawn:
        """Fit a site about the region's mean path, and then draw its own about each of those."""
        course = Course.of(series)
        _, path, methods = next(shared for shared in self.classes if course.size >= shared.least)
        series = span.up_to(span.from_first_count(series, noted=False), self.years[-1])
        size, first = len(path), int(series.years[0] - self.years[0])
        earlier = series.count_year < np.reshape(self.changes, (-1, 1))
        shared = path[:, first + series.count_index] - methods @ earlier
        fitted = _fit(self.model, series, shared, rng)
        if len(fitted.events) > 1 or not series.count.all() or course.surged or course.collapsed:
            # A new colony, or a dying one, may be nothing like the others.
            loose = _fit(self.unlike, series, shared, rng)
            if loose.found.log_evidence + np.log(_UNLIKE) > fitted.found.log_evidence:
                fitted = loose
        design, found, draws, named = fitted
        inside, drift = draws["abundance"], draws["drift"]
        calm = np.zeros((self.years.size, design.yearly.shape[1]))
        later = design.onward(
            (inside[:, -1], drift[:, -1]), draws, calm[first + inside.shape[1] :], rng
        )
        # The drift is alike in either direction of time, so the years before are the step undone.
        grown = design.onward((np.ones(size), drift[:, 0]), draws, calm[:first], rng)
        paths = np.column_stack(
            [*(inside[:, 0] / factor for factor in grown[::-1]), inside, *later]
        )
        paths = np.minimum(paths, _MOST_UNSEEN * inside.max(axis=1, keepdims=True))
        series = series._allowing_for(self.changes)
        said = (
            *span.unused(self.model.covariates, series),
            *design.warnings,
            *events.in_words(named),
        )
        paths *= np.exp(path) / self.counted_share[:, None]
        return Drawn(paths, named, found.diagnostics(self.model.name), said)
