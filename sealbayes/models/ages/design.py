"""What the density, the graph, the sampler and the checks ask of an age-structured model."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.names import safe_name
from sealbayes.models.ages.coordinates import Coordinates
from sealbayes.models.ages.table import Table
from sealbayes.priors.bounded import Parameters

Params = Mapping[str, Any]
COUNTS = ("pups", "count")
# Years x classes x draws in one run of the history.
_CELLS_AT_ONCE = 1_000_000


class AgeDesign:
    """A model set against its data: unknowns, a run of the years, and what was observed of it."""

    spec: Any
    series: Any
    table: Table
    observations: list[Any]
    # The graph's name for the misfit of catches above the animals present.
    overcatch_name = "overcatch"
    # Whether NUTS gains by `inference.bend`, where the unknowns are few.
    is_bent = False

    def run(self, xp: Any, params: Params) -> Any:
        """Take the model's step through the years. All values have a last axis of draws.

        The result holds ``overcatch`` by year, and what the observations predict from.
        """
        raise NotImplementedError

    def tracked(self, params: Params, past: Any) -> dict[str, Any]:
        """Return what a graph names by year: ``abundance``, ``pups`` and any more."""
        raise NotImplementedError

    def completed(self, draws: Draws) -> Draws:
        """Return what a fit holds, given draws of the unknowns."""
        raise NotImplementedError

    def require_bearable(self, past: Any, last_year: float) -> None:
        """Refuse a catch that is more than the animals of the best-fitting run."""

    def coordinates(self) -> Coordinates:
        """Return the coordinates in which the posterior is maximised and sampled."""
        return Coordinates(self)

    def in_graph(self, seen: Any) -> dict[str, Any]:
        """Name an observed variable, with a prefix so that it cannot clash with ``pups``."""
        return {"name": safe_name(f"observed_{seen.name}")}

    @property
    def axes(self) -> dict[str, Any]:
        """The coordinates of a graph."""
        return {"year": self.series.years}

    @property
    def classes(self) -> int:
        """The number of ages, sexes and regions in a year."""
        raise NotImplementedError

    @property
    def parameters(self) -> Parameters:
        """The prior or fixed value of each scalar."""
        return self.table.parameters

    @property
    def counts(self) -> list[Any]:
        """The observations of abundance."""
        return [seen for seen in self.observations if seen.kind in COUNTS]

    def as_counted(self, parts: Sequence[Array]) -> Array:
        """Join one array for each of `counts` along the last axis, in order of year."""
        order = np.argsort(np.concatenate([seen.year for seen in self.counts]), kind="stable")
        return np.concatenate(parts, axis=-1)[..., order]

    def unknowns(self, draws: Draws) -> Draws:
        """Return the parameters and vectors that a fit's draws came from."""
        return {name: draws[name] for name in (*self.parameters, *self.table.latents)}

    def histories(self, draws: Draws) -> Iterator[tuple[Draws, Any]]:
        """Run draws through the years in batches, and yield each one's unknowns with its run."""
        unknowns = self.unknowns(draws)
        batch = max(_CELLS_AT_ONCE // (self.series.years.size * self.classes), 1)
        for start in range(0, len(next(iter(unknowns.values()))), batch):
            values = transpose_draws(
                {name: drawn[start : start + batch] for name, drawn in unknowns.items()}
            )
            with np.errstate(all="ignore"):
                yield values, self.run(np, values)


def transpose_draws(draws: Draws) -> Draws:
    """Move the axis of draws from first to last, or back."""
    return {name: values.T for name, values in draws.items()}
