"""What a life history comes to under lasting, average conditions: growth, capacity and MSY."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.search import bisect, golden_section
from sealbayes.dynamics import integrated as dynamics
from sealbayes.models.integrated import drift
from sealbayes.models.integrated.life import Conditions, Life

GROWTH = ("rmax", "generation_time")
YIELDS = ("carrying_capacity", "mnpl", "msy")
# The capacity is sought within this factor of the stock's usual size.
_FARTHEST = 1e4
_HALVINGS, _SECTIONS = 26, 15


@np.errstate(all="ignore")
def reference_points(design: Any, values: Draws, deviations: Array) -> Draws:
    """Return those of each draw, in animals of all ages, summed over the regions.

    The MSY is of a hunt that takes every age alike, as the year's first cause of death. A rate
    that drifts is at its last level, given the last `deviations` (rate, draw).
    """
    life = design.life(np, values)
    life = life._replace(p={**life.p, **drift.reached(design)})
    empty = Conditions(design.usual, deviations * drift.walks(design.spec), 0.0)
    _, factor, mothers = life.stable(empty)
    found = dict(zip(GROWTH, (factor[0] - 1, mothers[0]), strict=True))
    if not design.spec.density_dependent:
        return found

    def at(size: Array) -> tuple[Array, Array]:
        """Return the surplus and the whole stock, where the stage that crowds is of this size."""
        numbers, factor, _ = life.stable(empty._replace(size=size))
        whole = (
            numbers.sum(axis=(0, 1)) * size / dynamics.stage_size(numbers, design.spec.density_on)
        )
        return whole * (1 - 1 / factor), whole

    ceiling = _ceiling(life, empty, design.table.usual_size + 0 * factor)
    _, (surplus, stock) = golden_section(lambda size, _: at(size), 0 * ceiling, ceiling, _SECTIONS)
    points = (
        np.where(factor > 1, point, 0).sum(axis=0) for point in (at(ceiling)[1], stock, surplus)
    )
    return found | dict(zip(YIELDS, points, strict=True))


def _ceiling(life: Life, given: Conditions, usual: Array) -> Array:
    """Return the size at which each pup leaves one pup."""

    def grows(log_size: Array) -> Array:
        schedule = life.schedule(given._replace(size=np.exp(log_size)))
        return dynamics.lifetime_pups(np, *schedule) > 1

    low, high = np.log(usual / _FARTHEST), np.log(usual * _FARTHEST)
    return np.exp(bisect(grows, low, high, _HALVINGS) + (high - low) / 2**_HALVINGS)
