"""Quadrature on a lattice that grows to wherever the integrands have mass.

The trapezoid rule converges faster than any power of the step for a smooth density that dies
away at both ends. So each parameter is mapped to the whole line, a coarse scan seeds every peak,
the lattice spreads from the nodes that matter, and an axis is halved until every density is smooth
from one node to the next.
"""

import itertools
import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from sealbayes.common.arrays import Array, log_sum_exp

# sinh(3.6) = 18.3, so a positive parameter ranges over 16 orders of magnitude.
_REACH = 3.6
_FIRST_HALF_WIDTH = 8
# The largest roughness allowed. Its square bounds the relative error for an analytic density.
_TOLERANCE = 1e-2
_NEGLIGIBLE = math.log(1e-8)
_MAX_NODES = 300_000
_MAX_HALVINGS = 15
_KEY_BITS = 20
# Limits on the log density's slope over a cell: less is lost to rounding, and more is unreliable.
_FLATTEST, _STEEPEST = 1e-4, 4.0


@dataclass(frozen=True)
class Axis:
    """A parameter's range, and a typical value about which the nodes lie closest."""

    lower: float
    upper: float
    typical: float

    def map(self, position: Array) -> tuple[Array, Array]:
        """Return the parameter's values at these positions, and the log Jacobian."""
        half = np.exp(position) / 2
        stretched, log_stretch = half - 0.25 / half, np.log(half + 0.25 / half)
        has_lower, has_upper = math.isfinite(self.lower), math.isfinite(self.upper)
        if has_lower and has_upper:
            width = self.upper - self.lower
            share = (self.typical - self.lower) / width
            logit = stretched + (math.log(share / (1 - share)) if 0 < share < 1 else 0.0)
            both = np.log(1 + np.exp(-np.abs(logit)))
            log_share, log_rest = np.minimum(logit, 0) - both, -np.maximum(logit, 0) - both
            value = self.lower + width * np.exp(log_share)
            return value, log_stretch + math.log(width) + log_share + log_rest
        if has_lower or has_upper:
            bound, sign = (self.lower, 1) if has_lower else (self.upper, -1)
            log_distance = stretched + math.log(abs(self.typical - bound) or 1.0)
            return bound + sign * np.exp(log_distance), log_stretch + log_distance
        return self.typical + stretched / 2, log_stretch - math.log(2)


@dataclass(frozen=True)
class Lattice:
    """The integrals of several densities over shared nodes.

    `positions` is (node, axis), `step` the spacing on each axis, and `log_share` (density, node)
    the log of each node's share of each integral. `error` is relative, and errs on the high side.
    """

    positions: Array
    step: Array
    log_share: Array
    log_integral: Array
    error: Array

    @cached_property
    def _neighbours(self) -> Array:
        """Each node's neighbours (side, axis, node); the node itself where it has none."""
        keys = _keys(np.rint(self.positions / self.step).astype(np.int64))
        order, units = np.argsort(keys), _keys(np.eye(self.step.size, dtype=np.int64))
        at, found = _find(keys[order], keys + np.array([-units, units])[..., None])
        return np.where(found, order[at], np.arange(keys.size))

    def propose(self, which: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw positions cell by cell from the named densities, with their log proposal density.

        Within a cell the log density is taken as a plane, whose slopes are the neighbours'.
        """
        node, log_cell = np.empty(which.size, dtype=int), np.empty(which.size)
        uniform, within = rng.random(which.size), rng.random((self.step.size, which.size))
        slope, (below, above) = np.empty_like(within), self._neighbours
        for density in np.flatnonzero(np.bincount(which)):
            rows, height = np.flatnonzero(which == density), self.log_share[density]
            slopes = ((height[above] - height[below]) / 2).clip(-_STEEPEST, _STEEPEST)
            # A tilted cell holds more than a level one of the same height.
            log_mass = (height + (slopes**2).sum(axis=0) / 24).astype(float)
            cumulative = np.cumsum(np.exp(log_mass))
            cells = node[rows] = np.searchsorted(cumulative, uniform[rows] * cumulative[-1])
            slope[:, rows], log_cell[rows] = (
                slopes[:, cells],
                log_mass[cells] - np.log(cumulative[-1]),
            )
        slope[np.abs(slope) < _FLATTEST] = _FLATTEST
        rise = np.exp(slope) - 1
        growth = 1 + within * rise
        log_within = np.log(growth * slope / rise / self.step[:, None]).sum(axis=0)
        offset = np.log(growth) / slope - 0.5
        return self.positions[node] + offset.T * self.step, log_cell + log_within


def integrate(log_density: Callable[[Array], Array], dimensions: int) -> Lattice:
    """Integrate over positions, where `log_density` maps (node, axis) to (density, node)."""
    half_width = np.full(dimensions, _FIRST_HALF_WIDTH)
    side = 2 * _FIRST_HALF_WIDTH + 1
    grid = np.indices([side] * dimensions, dtype=np.int64).reshape(dimensions, side**dimensions)
    nodes = grid.T - _FIRST_HALF_WIDTH
    values = log_density(nodes * _REACH / half_width)
    seeds = np.zeros(len(nodes), dtype=bool)
    while True:
        nodes, values, wanted = _spread(nodes, values, seeds, half_width, log_density)
        log_total = log_sum_exp(values)
        share = np.exp(values - log_total[:, None])
        roughness, coarse = _roughness(nodes, share)
        coarse &= half_width < _FIRST_HALF_WIDTH << _MAX_HALVINGS
        if not coarse.any() or wanted.sum() << coarse.sum() > _MAX_NODES:
            break
        nodes, values = nodes[wanted] << coarse, values[:, wanted]
        seeds = np.ones(len(nodes), dtype=bool)
        half_width = half_width << coarse
    step = _REACH / half_width
    # Mass in the outermost coarse cell means that more lies beyond the reach.
    outermost = (np.abs(nodes) * _FIRST_HALF_WIDTH > half_width * (_FIRST_HALF_WIDTH - 0.5)).any(1)
    error = roughness**2 + share[:, outermost].sum(axis=1)
    if len(nodes) >= _MAX_NODES:
        error = np.maximum(error, 1.0)
    log_share = (values[:, wanted] - log_total[:, None]).clip(-1e30).astype(np.float32)
    return Lattice(nodes[wanted] * step, step, log_share, log_total + np.log(step).sum(), error)


def _spread(
    nodes: Array,
    values: Array,
    seeds: Array,
    half_width: Array,
    log_density: Callable[[Array], Array],
) -> tuple[Array, Array, Array]:
    """Add the neighbours of every node that holds mass or is a local peak, until none is new.

    A peak too narrow for the present step shows only as a local maximum, however low. Following
    it keeps that mode in sight until the step resolves it.
    """
    offsets = np.array(list(itertools.product((-1, 0, 1), repeat=nodes.shape[1])), dtype=np.int64)
    # Each density's integral only grows as nodes are added, so early heights keep too much.
    log_total = log_sum_exp(values)
    height = np.max(values - log_total[:, None], axis=0)
    chunks, keys = [values], _keys(nodes)
    frontier = seeds | (height > _NEGLIGIBLE) | _is_peak(keys, height, keys, height, offsets)
    while len(nodes) < _MAX_NODES:
        new_nodes = _around(keys[frontier], keys, half_width)
        if not len(new_nodes):
            break
        new_keys = _keys(new_nodes)
        chunks.append(log_density(new_nodes * _REACH / half_width))
        log_total = np.logaddexp(log_total, log_sum_exp(chunks[-1]))
        new_height = np.max(chunks[-1] - log_total[:, None], axis=0)
        nodes, keys = np.concatenate([nodes, new_nodes]), np.concatenate([keys, new_keys])
        height = np.concatenate([height, new_height])
        grows = new_height > _NEGLIGIBLE
        grows[~grows] = _is_peak(new_keys[~grows], new_height[~grows], keys, height, offsets)
        frontier = np.concatenate([np.zeros(len(nodes) - len(new_nodes), dtype=bool), grows])
        if not grows.any():
            break
    values = np.concatenate(chunks, axis=1)
    height = np.max(values - log_total[:, None], axis=0)
    wanted = height > _NEGLIGIBLE
    wanted[~wanted] = _is_peak(keys[~wanted], height[~wanted], keys, height, offsets)
    return nodes, values, wanted


def _keys(nodes: Array) -> Array:
    """Pack each node into one integer, such that neighbours differ by fixed amounts."""
    return nodes @ (1 << _KEY_BITS * np.arange(nodes.shape[1], dtype=np.int64))


def _find(sorted_keys: Array, wanted: Array) -> tuple[Array, Array]:
    """Return where keys lie among sorted ones, and whether they are there."""
    at = np.minimum(np.searchsorted(sorted_keys, wanted), sorted_keys.size - 1)
    return at, sorted_keys[at] == wanted


def _around(keys: Array, known: Array, half_width: Array) -> Array:
    """Return the nodes within reach that touch these keys and are not yet known."""
    shifts = _KEY_BITS * np.arange(half_width.size)
    # One axis at a time, which meets each neighbour far fewer times than all at once.
    for unit in 1 << shifts:
        keys = np.sort(np.concatenate([keys - unit, keys, keys + unit]))
        keys = keys[np.diff(keys, prepend=keys[:1] - 1) > 0]
    keys = keys[~_find(np.sort(known), keys)[1]]
    middle = 1 << _KEY_BITS - 1
    nodes = ((keys + (middle << shifts).sum())[:, None] >> shifts & 2 * middle - 1) - middle
    return nodes[(np.abs(nodes) <= half_width).all(axis=1)]


def _is_peak(
    keys: Array, height: Array, all_keys: Array, all_heights: Array, offsets: Array
) -> Array:
    """Tell which nodes no evaluated neighbour rises above."""
    order = np.argsort(all_keys)
    sorted_keys = all_keys[order]
    candidates = np.flatnonzero(np.isfinite(height))
    for shift in _keys(offsets):
        if not candidates.size:
            break
        at, found = _find(sorted_keys, keys[candidates] + shift)
        candidates = candidates[~(found & (all_heights[order[at]] > height[candidates]))]
    peak = np.zeros(len(keys), dtype=bool)
    peak[candidates] = True
    return peak


def _roughness(nodes: Array, share: Array) -> tuple[Array, Array]:
    """Return how much of each density varies from node to node, and the axes to halve.

    This is the Fourier term near the highest frequency that the lattice holds, along each axis
    and each diagonal. Comparing even nodes with odd ones would be the term at that frequency,
    which a narrow peak midway between two nodes can fool.
    """
    directions = np.array(list(itertools.product((0, 1, -1), repeat=nodes.shape[1])), dtype=int)
    directions = directions[_keys(directions) > 0]
    if not len(directions):
        return np.zeros(len(share)), np.zeros(0, dtype=bool)
    # The wave repeats after 20 nodes, so a short table holds it.
    phase_index = ((nodes % 20).astype(float) @ (directions.T % 20)).astype(np.intp)
    phase = 0.9 * np.pi * np.arange(phase_index.max() + 1)
    terms = 2 * np.hypot(share @ np.cos(phase)[phase_index], share @ np.sin(phase)[phase_index])
    failing = directions[terms.max(axis=0) > _TOLERANCE] != 0
    along_axis = failing[failing.sum(axis=1) == 1]
    return terms.max(axis=1), (along_axis if len(along_axis) else failing).any(axis=0)
