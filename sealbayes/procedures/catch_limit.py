"""The International Whaling Commission's Catch Limit Algorithm.

    P[1] = K, in the first year
    P[t+1] = P[t] - C[t] + 1.4184 mu P[t] (1 - (P[t] / K)^2)
    limit = a posterior quantile of  slope mu max(0, D - 0.54) P[T],  where D = P[T] / K

The priors are flat in mu, in D and in the surveys' bias, and the log likelihood has a weight of
1/16. The bias is integrated out in closed form, and mu and K on a grid.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from sealbayes.common.arrays import Array, weighted_quantile
from sealbayes.common.defaults import DefaultFloat
from sealbayes.procedures.base import Assessment, Procedure, first_size, relative
from sealbayes.procedures.record import Count, Hunt, Record

_GROWTH_PER_MU, _PROTECTION_LEVEL, _GREATEST_BIAS, _WEIGHT = 1.4184, 0.54, 5 / 3, 1 / 16
# Once the last survey is older than the first, each year takes the second off the limit.
_FRESH_YEARS, _PHASE_OUT = 8, 0.2
# Values of mu and of K. Many futures start from fewer, and keep only some of K.
_FINE, _COARSE, _KEPT_CAPACITIES = (48, 1500), (8, 500), 64
# K goes up to this multiple of the counts and catches.
_RANGE = 100.0
# With no catch every K has D = 1. This trace of one gives the limit that small catches tend to.
_TRACE = 1e-6
# These keep single precision from numbers so small that arithmetic on them is slow.
_TAIL, _NEGLIGIBLE = 10.0, 22.0


@dataclass(frozen=True)
class CatchLimit(Procedure):
    """The Catch Limit Algorithm of the International Whaling Commission, as tuned in 2001.

    It takes the stock to be at its capacity in the series' first year, and gives no catch to one
    that is probably below 54% of that. From the ninth year after the last survey, each year takes
    a fifth off the limit.

    Parameters
    ----------
    slope
        Multiplies the limit. Unless it is given, `evaluate` tunes it.
    quantile
        The posterior quantile that is taken.
    mu_max
        The upper bound of the productivity. The greatest yearly growth is 1.4184 times it.
    """

    slope: float = DefaultFloat(3.0)
    quantile: float = 0.402
    mu_max: float = 0.05
    greatest: ClassVar[dict[str, float]] = {"slope": 50, "quantile": 1, "mu_max": 0.5}
    first_guess: ClassVar[float | None] = 0.7
    _gains_from_threads: ClassVar[bool] = True

    def _assessment(self, record: Record, is_alone: bool) -> Assessment:
        grid = _Grid(record, self.mu_max, *(_FINE if is_alone else _COARSE))
        if not is_alone:
            grid.thin(_KEPT_CAPACITIES)

        def limit() -> Array:
            stale = max(record.open_year - record.counts[-1].year - _FRESH_YEARS, 0)
            return self.slope * grid.quantile(self.quantile) * max(1 - _PHASE_OUT * stale, 0)

        return limit


class _Grid:
    """The stock under each mu and K, as (future, mu, K), with its fit to the surveys so far."""

    def __init__(self, record: Record, mu_max: float, mus: int, capacities: int) -> None:
        self.record, self.unit, self.read = record, first_size(record), 0
        self.mu = mu_max * (np.arange(mus)[:, None] + 0.5) / mus
        self.capacity = np.broadcast_to(self._capacities(capacities), (1, mus, capacities))
        # Stored as 1 - D, which keeps its precision when D is near 1.
        self.lost = np.zeros(self.capacity.shape)
        # Over the surveys: the weights, and the weighted residuals and their squares.
        self.weight: Any = 0.0
        self.residuals: Any = 0.0
        self.squares: Any = 0.0

    def _capacities(self, size: int) -> Array:
        """Return values of K, closest together about the recent counts."""
        sizes = np.concatenate([relative(count.animals, self.unit) for count in self.record.counts])
        hunts = (event.killed for event in self.record.events if isinstance(event, Hunt))
        taken = np.concatenate([[0], *hunts]) / self.unit
        # The prior puts most of its weight on stocks that the catches have all but emptied.
        least = np.clip(taken.max(), sizes.min() / _RANGE**2, sizes.min() / 10)
        centre, greatest = np.exp(np.log(sizes[-3:]).mean()), _RANGE * (sizes.max() + taken.sum())
        low, high = np.arcsinh(2 * np.log([least / centre, greatest / centre]))
        return centre * np.exp(np.sinh(np.linspace(low, high, size)) / 2)

    def thin(self, kept: int) -> None:
        """Keep few values of K for each mu, in single precision: half where K probably lies."""
        weights = self._cells()[0][0] + 1e-300
        shares = np.cumsum(
            weights / weights.sum(axis=1, keepdims=True) + 1 / weights.shape[1], axis=1
        )
        chosen = np.array([np.searchsorted(row, np.linspace(0, row[-1], kept)) for row in shares])
        for name in ("capacity", "lost", "residuals", "squares"):
            values = np.take_along_axis(getattr(self, name), chosen[None], axis=2)
            setattr(self, name, values.astype(np.float32))
        self.mu, self.weight = self.mu.astype(np.float32), self.weight.astype(np.float32)

    def _catch_up(self) -> None:
        growth = _GROWTH_PER_MU * self.mu
        for event in self.record.events[self.read :]:
            if isinstance(event, Count):
                seen = self._column(relative(event.animals, self.unit))
                residual = np.log(seen / (self.capacity * np.maximum(1 - self.lost, 1e-9)))
                weight = self._column(_WEIGHT / event.sd**2)
                self.weight = self.weight + weight
                self.residuals = self.residuals + weight * residual
                self.squares = self.squares + weight * residual * residual
            else:
                lost, taken = self.lost, self._column(event.killed / self.unit) / self.capacity
                # An emptied stock stays so, but how far it was overdrawn places D = 0 on the grid.
                alive = np.maximum(1 - lost, 0)
                self.lost = lost + taken - growth * alive * lost * (1 + alive)
        self.read = len(self.record.events)

    def _column(self, values: Array) -> Array:
        return values.astype(self.lost.dtype)[:, None, None]

    @np.errstate(divide="ignore", invalid="ignore")
    def quantile(self, probability: float) -> Array:
        """Return that quantile of mu max(0, D - 0.54) P, in animals, for each future."""
        weights, limits = (values.reshape(len(values), -1) for values in self._cells())
        found = weighted_quantile(limits, weights, probability)
        return self.unit * np.maximum(np.nan_to_num(found), 0)

    @np.errstate(invalid="ignore")
    def _cells(self) -> tuple[Array, Array]:
        """Return the posterior weight and the limit between each two values of K."""
        from scipy.special import ndtr

        self._catch_up()
        mean = self.residuals / self.weight
        # The integral over the bias b, of a Normal curve in log b.
        reach = (math.log(_GREATEST_BIAS) - mean - 1 / self.weight) * np.sqrt(self.weight)
        # Far in the tail, where that integral would round to zero, its log is a parabola.
        near = np.maximum(reach, -_TAIL)
        log_density = np.log(ndtr(near)) - 0.5 * (reach * reach - near * near)
        log_density += mean - 0.5 * (self.squares - self.residuals * mean)
        lost = np.minimum(self.lost + _TRACE / self.capacity, 1)
        log_density[lost == 1] = -np.inf
        log_density -= log_density.max(axis=(1, 2), keepdims=True)
        # Simpson's rule over each cell's range of D, for a density whose log is straight there.
        root = np.exp(np.maximum(log_density / 2, -_NEGLIGIBLE))
        low, high = root[..., :-1], root[..., 1:]
        weights = (low * (low + 4 * high) + high * high) * np.abs(np.diff(lost))
        limits = self.mu * (1 - lost - _PROTECTION_LEVEL) * (1 - lost) * self.capacity
        return weights, (limits[..., 1:] + limits[..., :-1]) / 2
