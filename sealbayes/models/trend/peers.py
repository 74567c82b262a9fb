"""Which sites share a regional path, and each one's weight in it.

A year in which a site was not counted follows its neighbours. Only those can tell of it that are
of its own size or larger, and that are neither being colonised nor dying out.
"""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.data.series import Series
from sealbayes.models.trend.counts import HeavyCounts

# In logs: a change that neither counting error, nor then births or deaths in each year, explain.
_BEYOND_ERROR, _BEYOND_BREEDING = 0.9, 0.1
# Added to each count, in halves of an animal, so that chance among a few is no great change.
_A_FEW = 4
# Of a class's typical size: the least that is in the class, and the least that has a full say.
_SAME_CLASS, _FULL_SAY = 1 / 12, 1 / 5


class Course(NamedTuple):
    """A site's mean, least and greatest size, and whether it ever surged or collapsed."""

    size: float
    least: float
    greatest: float
    surged: bool
    collapsed: bool

    @classmethod
    def of(cls, series: Series) -> Course:
        """Read a site's counts, but for any single slip."""
        years, at, repeats = np.unique(series.count_year, return_inverse=True, return_counts=True)
        sizes = np.bincount(at, series.count) / repeats
        sizes[1:-1] = np.median([sizes[:-2], sizes[1:-1], sizes[2:]], axis=0)
        few = _A_FEW * HeavyCounts.of(series).least[0]
        logs, allowed = np.log(sizes + few), _BEYOND_BREEDING * years
        rise, fall = (
            np.max(net - np.minimum.accumulate(net)) for net in (logs - allowed, -logs - allowed)
        )
        limits = float(sizes.min()), float(sizes.max())
        return cls(float(sizes.mean()), *limits, rise > _BEYOND_ERROR, fall > _BEYOND_ERROR)


class SizeClass(NamedTuple):
    """The sites down to the size `least`, and every site's weight (0 to 1) in their path."""

    least: float
    say: Array


def settled(sites: Sequence[Series]) -> Array:
    """Tell which sites neither surged nor collapsed, unless most of the animals did so."""
    size, least, greatest, surged, collapsed = map(
        np.array, zip(*map(Course.of, sites), strict=True)
    )
    found = np.ones(len(sites), bool)
    for changed, before in (surged, least), (collapsed, greatest):
        if before[changed].sum() < size[~changed].sum():
            found &= ~changed
    return found


def size_classes(sites: Sequence[Series]) -> Iterator[SizeClass]:
    """Part a region's sites by size, the largest first. Sites of like sizes make one class."""
    sizes, speaks = np.array([Course.of(series).size for series in sites]), settled(sites)
    left = sizes[sizes > 0]
    if not left.size:
        yield SizeClass(0.0, np.ones(len(sites)))
    while left.size:
        # The size of the site at which an average animal is.
        typical = np.exp(np.average(np.log(left), weights=left))
        least = _SAME_CLASS * typical
        say = (speaks & (sizes >= least)) * np.minimum(sizes / (_FULL_SAY * typical), 1) ** 2
        left = left[left < least]
        yield SizeClass(least if left.size else 0.0, say)
