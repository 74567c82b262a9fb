"""What a fit reports, under names that serve every model of a set."""

from collections.abc import Mapping, Sequence

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.data.histories import Histories
from sealbayes.models.popan.design import Structure, by_group, by_time
from sealbayes.models.popan.likelihood import Rates, carry, tally
from sealbayes.results.popan_fit import ALL_GROUPS

Shares = Mapping[str, tuple[float, float]]


class Quantities:
    """The numbers of animals, then the rates. `seen` is the least that each number can be."""

    def __init__(self, data: Histories, structures: Sequence[Structure], shares: Shares) -> None:
        self.data, self.tallies = data, tally(data)
        self.share, self.share_se = np.array([shares.get(g, (1.0, 0.0)) for g in data.groups]).T
        self.counted = bool(shares)
        groups = len(data.groups)
        # Each row sums the groups in its own way: all, the counted shares, then one at a time.
        self.names = ["superpopulation", "count"] if self.counted else ["superpopulation"]
        self.names += [f"superpopulation[{group}]" for group in data.groups if groups > 1]
        self.seen = self._sums(self.tallies.seen, self.share * (self.share_se == 0))
        self.totals = len(self.names)
        present = {ALL_GROUPS: [f"abundance[{k}]" for k in data.occasions]}
        if groups > 1:
            present |= {g: [f"abundance[{g},{k}]" for k in data.occasions] for g in data.groups}
        # By quantity and group, the name of its value on each occasion.
        self.curves = {"abundance": present}
        self.names += [name for names in present.values() for name in names]
        self.seen = np.append(self.seen, np.zeros(len(self.names) - self.totals))
        self.cells: list[Array] = []
        for rate, forms in zip(Structure._fields, zip(*structures, strict=True), strict=True):
            split, timed = any(map(by_group, forms)), rate == "entry" or any(map(by_time, forms))
            occasions = data.occasions.size - (rate == "survival")
            cells = list(np.ndindex(groups if split else 1, occasions if timed else 1))
            self.cells.append(np.transpose(cells))
            self.curves[rate] = {}
            for g, k in cells:
                parts = [data.groups[g]] if split else []
                if timed:
                    parts.append(str(data.occasions[k]))
                label = ",".join(parts)
                self.names.append(f"{rate}[{label}]" if label else rate)
                curve = self.curves[rate].setdefault(data.groups[g] if split else ALL_GROUPS, [])
                curve += self.names[-1:] * (1 if timed else occasions)

    def _sums(self, sizes: Array, share: Array) -> Array:
        parts = [sizes.sum(axis=-1, keepdims=True)]
        if self.counted:
            parts.append((sizes * share).sum(axis=-1, keepdims=True))
        if sizes.shape[-1] > 1:
            parts.append(sizes)
        return np.concatenate(parts, axis=-1)

    def values(self, rates: Rates, sizes: Array, share: Array | None = None) -> Array:
        """Return every quantity (last axis), given each group's superpopulation."""
        added = sizes[..., None] * rates.entry
        added[..., 1:] -= (self.tallies.lost * rates.survival)[..., :-1]
        present = carry(added, rates.survival)
        parts = [self._sums(sizes, self.share if share is None else share), present.sum(axis=-2)]
        if sizes.shape[-1] > 1:
            parts.append(present.reshape(*sizes.shape[:-1], -1))
        per_unit = rates.survival[..., :-1] ** (1 / self.data.intervals)
        for rate, (g, k) in zip((per_unit, *rates[1:]), self.cells, strict=True):
            parts.append(rate[..., g, k])
        return np.concatenate(parts, axis=-1)
