"""Draws of single models of a set, beside the averaged posterior."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.results.solution import Solution


def per_model_draws(
    solution: Solution, names: Mapping[int, Sequence[str]], slots: Array
) -> dict[int, Any]:
    """Return the named parameters of the models at these positions.

    Exact draws are most of the cost of a fit, and weights, projections and refits never read
    these. So they are made on first use, all at once, which keeps them the same for one seed.
    """
    pool = _Pool(solution, names, slots)
    if solution.method != "exact":
        return pool.drawn()
    return {at: _Deferred(pool, at) for at in names}


class _Pool:
    def __init__(
        self, solution: Solution, names: Mapping[int, Sequence[str]], slots: Array
    ) -> None:
        self.names, self._slots = names, slots
        self._held: Solution | dict[int, Draws] = solution

    def drawn(self) -> dict[int, Draws]:
        if isinstance(self._held, Solution):
            owner = np.repeat(list(self.names), self._slots.size)
            own = self._held.draw(owner, np.tile(self._slots, len(self.names)), False)
            self._held = {
                at: {name: own[name][owner == at] for name in names}
                for at, names in self.names.items()
            }
        return self._held


class _Deferred(Mapping[str, Array]):
    def __init__(self, pool: _Pool, position: int) -> None:
        self._pool, self._position = pool, position

    def __getitem__(self, name: str) -> Array:
        return self._pool.drawn()[self._position][name]

    def __iter__(self) -> Iterator[str]:
        return iter(self._pool.names[self._position])

    def __len__(self) -> int:
        return len(self._pool.names[self._position])

    def __or__(self, other: Draws) -> Draws:
        return {**self, **other}

    def __reduce__(self) -> tuple[Any, ...]:
        # A worker process sends back the draws, not the lattice.
        return dict, (dict(self),)
