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

import numpy as np

from sealbayes.core.arrays import Array, log_sum_exp

# sinh(3.6) = 18.3, so a positive parameter ranges over 16 orders of magnitude.
_REACH = 3.6
_FIRST_HALF_WIDTH = 8
# On the roughness, whose square bounds the relative error for an analytic density.
_TOLERANCE = 1e-2
_NEGLIGIBLE = math.log(1e-8)
_MAX_NODES = 300_000
_MAX_HALVINGS = 15
_KEY_BITS = 20


@dataclass(frozen=True)
class Axis:
    """A parameter's range, and a typical value about which the nodes lie closest."""

    lower: float
    upper: float
    typical: float

    def map(self, position: Array) -> tuple[Array, Array]:
        """Return the parameter's values at these positions, and the log Jacobian."""
        stretched, log_stretch = np.sinh(position), np.log(np.cosh(position))
        has_lower, has_upper = math.isfinite(self.lower), math.isfinite(self.upper)
        if has_lower and has_upper:
            width = self.upper - self.lower
            share = (self.typical - self.lower) / width
            logit = stretched + (math.log(share / (1 - share)) if 0 < share < 1 else 0.0)
            log_share, log_rest = -np.logaddexp(0, -logit), -np.logaddexp(0, logit)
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

    def propose(self, which: Array, rng: np.random.Generator) -> tuple[Array, Array]:
        """Draw positions cell by cell from the named densities, with their log proposal density."""
        node = np.empty(which.size, dtype=int)
        uniform = rng.random(which.size)
        for density in np.unique(which):
            rows = which == density
            cumulative = np.cumsum(np.exp(self.log_share[density], dtype=float))
            node[rows] = np.searchsorted(cumulative, uniform[rows] * cumulative[-1])
        jitter = rng.uniform(-0.5, 0.5, (which.size, self.step.size)) * self.step
        log_proposal = self.log_share[which, node] - np.log(self.step).sum()
        return self.positions[node] + jitter, log_proposal


def integrate(log_density: Callable[[Array], Array], dimensions: int) -> Lattice:
    """Integrate over positions, where `log_density` maps (node, axis) to (density, node)."""
    half_width = np.full(dimensions, _FIRST_HALF_WIDTH)
    line = range(-_FIRST_HALF_WIDTH, _FIRST_HALF_WIDTH + 1)
    nodes = np.array(list(itertools.product(line, repeat=dimensions)), dtype=np.int64)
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
        around = (nodes[frontier, None] + offsets).reshape(frontier.sum() * len(offsets), -1)
        around = around[(np.abs(around) <= half_width).all(axis=1)]
        new_keys, first = np.unique(_keys(around), return_index=True)
        fresh = ~np.isin(new_keys, keys, assume_unique=True)
        if not fresh.any():
            break
        new_nodes, new_keys = around[first[fresh]], new_keys[fresh]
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


def _is_peak(
    keys: Array, height: Array, all_keys: Array, all_heights: Array, offsets: Array
) -> Array:
    """Tell which nodes no evaluated neighbour rises above."""
    order = np.argsort(all_keys)
    sorted_keys = all_keys[order]
    candidates = np.flatnonzero(np.isfinite(height))
    for shift in _keys(offsets):
        wanted = keys[candidates] + shift
        at = np.searchsorted(sorted_keys, wanted).clip(max=len(order) - 1)
        beaten = (sorted_keys[at] == wanted) & (all_heights[order[at]] > height[candidates])
        candidates = candidates[~beaten]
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
    phase = 0.9 * np.pi * (nodes @ directions.T)
    terms = 2 * np.hypot(share @ np.cos(phase), share @ np.sin(phase))
    failing = directions[terms.max(axis=0) > _TOLERANCE] != 0
    along_axis = failing[failing.sum(axis=1) == 1]
    return terms.max(axis=1), (along_axis if len(along_axis) else failing).any(axis=0)
