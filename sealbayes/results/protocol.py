"""The values that pass between a model and what projects, saves and plots it."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple

from sealbayes.common.arrays import Array
from sealbayes.common.limits import require_number


class Split(NamedTuple):
    """How a harvest falls on the ages and sexes; None where the user did not say."""

    pup_share: float | None = None
    pup_rate: float | None = None
    fleets: tuple[tuple[str, float], ...] | None = None
    stages: tuple[tuple[str, float], ...] | None = None


class Fleet(NamedTuple):
    """A fleet's or a country's `share` of a quota, and the share of its own that it lands."""

    share: float
    uptake: float = 1.0


class HarvestRule(NamedTuple):
    """One run of a quota, rate, schedule or control rule, as a model meets it.

    ``wanted(step, present)`` gives the animals wanted in a year, counted from the first open one.
    Unless the kind is ``rate``, it is asked once a year, in order, with the whole stock.
    Before that, any ``watch(step, animals, landed)`` is shown the animals by stage and in ``all``,
    and the catch of the year before.
    """

    kind: str
    split: Split
    wanted: Callable[[int, Array], Any]
    watch: Callable[[int, Mapping[str, Array], Array], None] | None = None


class Departure(NamedTuple):
    """How the true stock departs from the model.

    Attributes
    ----------
    ceiling
        For each year, the carrying capacity as a multiple of the model's.
    rmax
        For each draw, the greatest yearly growth in place of the model's.
    hidden_growth
        The yearly growth that unrecorded catches hid from the fit, by draw.
    """

    ceiling: Array | None = None
    rmax: Array | None = None
    hidden_growth: Array | None = None


@dataclass(frozen=True)
class DieOff:
    """A mass death that may strike in any projected year, whatever the series has shown.

    It kills the same share of every age and sex, just before that year's count. Every scenario
    meets it in the same years of the same paths.

    Parameters
    ----------
    probability
        The chance of one in each year, from 0 to 1.
    severity
        The share of the animals that it kills, from 0 to 1.
    """

    probability: float
    severity: float

    def __post_init__(self) -> None:
        for name, example in ("probability", "0.07 for 7% a year"), ("severity", "0.5 for half"):
            value = require_number(f"A die-off's {name} ({example})", getattr(self, name), 0, 1)
            object.__setattr__(self, name, value)

    def __str__(self) -> str:
        return (
            f"In any year, with a chance of {100 * self.probability:g}%, a die-off kills "
            f"{100 * self.severity:g}% of the animals."
        )


class Future(NamedTuple):
    """What to simulate. The random numbers depend on `seed` alone.

    Covariates not given are drawn from the past, or from the first to the last of
    `covariate_years`. A `calm` future has no process noise. A quota is taken `in_full`, or else as
    far as the model expects.
    """

    years: int
    harvest: HarvestRule | None
    covariates: Mapping[str, Array]
    max_growth: float | None
    seed: int
    covariate_years: tuple[int, int] | None = None
    calm: bool = False
    die_off: DieOff | None = None
    departure: Departure | None = None
    in_full: bool = False


class Paths(NamedTuple):
    """Simulated futures, each array (draw, year).

    `abundance` and the `stages` of it start in the year after the data. `catch` starts in the
    first year whose catch is not in the data, and `short` marks where it was less than wanted.
    `pup_share` is what the model takes as pups of a quota that names no share, and `fleets`
    are those who take it, if the model knows.
    """

    abundance: Array
    catch: Array
    short: Array
    stages: Mapping[str, Array] = {}
    capped: Array | None = None
    notes: tuple[str, ...] = ()
    pup_share: float | None = None
    fleets: Mapping[str, Fleet] = {}

    @property
    def uptake(self) -> float:
        """The share of a whole quota that is expected to be landed."""
        if all(fleet.uptake == 1 for fleet in self.fleets.values()):
            return 1.0
        return sum(share * uptake for share, uptake in self.fleets.values())


class ScaledCounts(NamedTuple):
    """Counts on the scale of the animals that they stand for, for a plot.

    `predicted` (draw, year) covers the last years, in a model that takes the counts as exact.
    `share` is that of the animals which the last count covers. If that changes, `shares` has each
    count's, and `share_cv` is the part of their scatter that no covariate foretells.
    `index` is as in a `Series`.
    """

    year: Array
    animals: Array
    se: Array | None
    label: str
    predicted: Array | None = None
    share: float = 1.0
    shares: Array | None = None
    share_cv: float = 0.0
    index: Array | None = None  # type: ignore[assignment]


class Axis(NamedTuple):
    """A named dimension of a posterior, with its coordinates."""

    name: str
    labels: Array


# By variable, its axes after that of the draws; None for one without a name.
Dimensions = Mapping[str, tuple[Axis | None, ...]]
# By name, a graph's free variables that a fit does not report: their draws, and their axes.
Latents = dict[str, tuple[Array, tuple[Axis | None, ...]]]
# By kind of observation, "count" first: its log likelihood and a replicate, each (draw, item).
Pointwise = dict[str, tuple[Array, Array]]
