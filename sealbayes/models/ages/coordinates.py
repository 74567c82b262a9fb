"""The coordinates in which an age-structured model is maximised and sampled.

They are changes of variable with exact Jacobians: a poor one slows the sampler, but cannot change
the posterior or the evidence.
"""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple, Self

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.models.sampling import free
from sealbayes.priors.bounded import Bounded, is_abrupt, prior_quantile
from sealbayes.priors.scales import LogScale, Scale

_UNITS_IN_QUARTILES = 12


class Block(NamedTuple):
    """One parameter or vector: its place in a point, its scale, and values to start from."""

    place: Any
    scale: Scale | LogScale
    start: Array


@dataclass(frozen=True)
class Coordinates:
    """`centring` gives for each SD its value at the mode, and how far each shock is centred."""

    design: Any
    centring: Mapping[str, tuple[float, Array]] = field(default_factory=dict)

    @cached_property
    def blocks(self) -> dict[str, Block]:
        """The unknowns, in the order of a point."""
        table, blocks, size = self.design.table, {}, 0
        for name, prior in free(table.parameters).items():
            low, middle, high = prior_quantile(prior, 0.001, 0.5, 0.999)
            start = np.clip([table.typical.get(name, middle)], low, high)
            blocks[name], size = Block(size, self._scale(name, prior), start), size + 1
        for name, latent in table.latents.items():
            blocks[name] = Block(
                slice(size, size + latent.start.size), Scale(*latent.support), latent.start
            )
            size += latent.start.size
        return blocks

    @property
    def size(self) -> int:
        """The number of unknowns."""
        return sum(block.start.size for block in self.blocks.values())

    @property
    def units(self) -> Array:
        """The typical scale of each coordinate under its prior."""
        linear = [isinstance(b.scale, Scale) and b.scale.unit for b in self.blocks.values()]
        sizes = [block.start.size for block in self.blocks.values()]
        return np.repeat(
            [_UNITS_IN_QUARTILES / 3 if is_linear else 1.0 for is_linear in linear], sizes
        )

    def start(self, larger: float = 1.0) -> Array:
        """Return the point of typical values, in a stock that is so many times larger."""
        sizes = dict.fromkeys(self.design.table.sizes, larger)
        return np.concatenate(
            [b.scale.position(b.start * sizes.get(n, 1)) for n, b in self.blocks.items()]
        )

    def values(self, points: Any) -> tuple[dict[str, Any], Any]:
        """Return the parameters at points (unknown, draw), and the log Jacobian."""
        fixed = {n: v for n, v in self.design.parameters.items() if isinstance(v, float)}
        values = {name: np.full(points.shape[1], value) for name, value in fixed.items()}
        log_jacobians: dict[str, Any] = {}
        for name, (place, scale, _) in self.blocks.items():
            values[name], log_jacobians[name] = scale.value(points[place])
        self._straighten(points, values, log_jacobians)
        for sd, (usual, shares) in self.centring.items():
            name, logs = self.design.table.scales[sd], shares[:, None] * np.log(usual / values[sd])
            values[name], log_jacobians[name] = values[name] * np.exp(logs), logs
        return values, sum(
            term.sum(axis=0) if term.ndim > 1 else term for term in log_jacobians.values()
        )

    def about(self, point: Array, variance: Array) -> Self:
        """Centre each shock by how far its variance is below 1. The mode does not move."""
        values = self.values(point[:, None])[0]
        centring = {
            sd: (float(values[sd][0]), 1 - variance[self.blocks[shocks].place].clip(max=1))
            for sd, shocks in self.design.table.scales.items()
            if sd in self.blocks
        }
        return replace(self, centring=centring)

    def _straighten(
        self, points: Any, values: dict[str, Any], log_jacobians: dict[str, Any]
    ) -> None:
        """Reparameterise correlated unknowns, changing their values and log Jacobians in place."""

    def _is_additive(self, name: str, prior: Bounded) -> bool:
        """Tell whether the data inform a parameter through a sum, so a linear scale suits it."""
        table = self.design.table
        return is_abrupt(prior) and name not in table.sizes and name not in table.scales

    def _scale(self, name: str, prior: Bounded) -> Scale | LogScale:
        lower, upper = prior.support
        is_linear = self._is_additive(name, prior) or math.isfinite(upper - lower)
        if is_linear and name != "initial_size" and (lower > -math.inf or upper < math.inf):
            quartiles = float(np.ptp(prior_quantile(prior, 0.25, 0.75)))
            return Scale(lower, upper, quartiles / _UNITS_IN_QUARTILES)
        return Scale(lower, upper)
