"""All that averaging, projection, saving and plotting know about a population model."""

from __future__ import annotations

from collections.abc import Callable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple, Protocol, Self

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.limits import require_number
from sealbayes.data.screening import Screening
from sealbayes.data.series import Series
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution


class Split(NamedTuple):
    """How a harvest falls on the ages and sexes; None where the user did not say."""

    pup_share: float | None = None
    pup_rate: float | None = None
    fleets: tuple[tuple[str, float], ...] | None = None
    stages: tuple[tuple[str, float], ...] | None = None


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
    `covariate_years`. A `calm` future has no process noise.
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


class Paths(NamedTuple):
    """Simulated futures, each array (draw, year).

    `abundance` and the `stages` of it start in the year after the data. `catch` starts in the
    first year whose catch is not in the data, and `short` marks where it was less than wanted.
    `pup_share` is what the model takes as pups of a quota that names no share.
    """

    abundance: Array
    catch: Array
    short: Array
    stages: Mapping[str, Array] = {}
    capped: Array | None = None
    notes: tuple[str, ...] = ()
    pup_share: float | None = None


class ScaledCounts(NamedTuple):
    """Counts on the scale of the animals that they stand for, for a plot.

    `predicted` (draw, year) covers the last years, in a model that takes the counts as exact.
    `share` is that of the animals which the last count covers.
    """

    year: Array
    animals: Array
    se: Array | None
    label: str
    predicted: Array | None = None
    share: float = 1.0


class Axis(NamedTuple):
    """A named dimension of a posterior, with its coordinates."""

    name: str
    labels: Array


# By variable, its axes after that of the draws; None for one without a name.
Dimensions = Mapping[str, tuple[Axis | None, ...]]
# By kind of observation, "count" first: its log likelihood and a replicate, each (draw, item).
Pointwise = dict[str, tuple[Array, Array]]


class PopulationModel(Protocol):
    """An immutable description of one model.

    Members with an underscore are not public; those without a word here are described in `ask`.
    Every posterior holds ``abundance``, in animals, by year.
    """

    _kind: ClassVar[str]
    _methods: ClassVar[tuple[str, ...]]
    # The stages that a plot of the fit shows: "all", or names in the posterior such as "pups".
    _panels: ClassVar[tuple[str, ...]]
    # Whether growth needs a cap under harvest, having no life history to bound it.
    _needs_growth_cap: ClassVar[bool]
    _takes_growth_cap: ClassVar[bool]
    _basis: ClassVar[str]

    @property
    def name(self) -> str:
        """A short name, made of the terms."""

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that this model includes."""

    @property
    def density_dependent(self) -> bool:
        """Whether any vital rate answers to the size of the population."""

    @property
    def _covariate_columns(self) -> Sequence[str]:
        """The covariates that the model reads."""

    @property
    def _removal_columns(self) -> Sequence[str]:
        """The further columns that the model takes as animals killed."""

    @property
    def _typical_share(self) -> float:
        """The share of the stock that a count covers, or the median of its prior."""

    @property
    def _has_step(self) -> bool: ...

    @property
    def _draws_past_rates(self) -> bool: ...

    @property
    def _advises_itself(self) -> bool: ...

    def _derived(self, fit: Any) -> dict[str, Any]: ...

    def _by_form(self, fit: Any) -> dict[str, Any]: ...

    def _yields(self, draws: Draws, max_growth: float | None) -> Draws | None: ...

    def _for_advice(self, fit: Any) -> Any: ...

    def _screen(self, series: Series) -> Screening:
        """Look over the counts, given the share that they cover and all that is removed."""

    def _landed(self, fit: Any, killed: float) -> float:
        """Return the catch that may be landed if this many animals may die at people's hands."""

    def _reservations(self, fit: Any) -> Iterable[str]:
        """Yield the model's own reasons for caution with advice from a fit."""

    def _describe(self) -> dict[str, Any]:
        """Return the model's own columns of a weights table."""

    def _to_dict(self) -> dict[str, Any]:
        """Return constructor arguments that JSON can hold."""

    def _span(self, series: Series) -> Series:
        """Return the years of the series that the model covers, with a note of any left out."""

    def _observations(self, series: Series) -> object:
        """Return a value that is equal for models whose evidences can be compared."""

    def _parameter_names(self, series: Series) -> tuple[str, ...]:
        """Name the scalar quantities that a fit reports."""

    def _dimensions(self, series: Series, draws: Draws) -> Dimensions:
        """Declare the dimensions of the posterior's variables."""

    def _long_tailed(self) -> tuple[str, ...]:
        """Name the parameters whose mean and SD would mislead."""

    def _when_omitted(self, parameter: str) -> float:
        """Return a parameter's value in a model without it: 0, or NaN for undefined."""

    @classmethod
    def _enclosing(cls, models: Sequence[Self]) -> Self:
        """Return the model whose yearly step serves the draws of all these."""

    @classmethod
    def _prior_weights(cls, models: Sequence[Self]) -> Array:
        """Return the default prior weights, in any scale."""

    @classmethod
    def _solve(cls, models: Sequence[Self], series: Series, settings: Settings) -> Solution:
        """Compute the evidence and posterior of each model."""

    def _pointwise(self, series: Series, draws: Draws, rng: np.random.Generator) -> Pointwise:
        """Score and replicate each observation."""

    def _checks(self, fit: Any) -> Any:
        """Return the `ModelChecks` that answer the checks' questions about a fit."""

    def _scaled_counts(self, series: Series, draws: Draws, stage: str) -> ScaledCounts | None:
        """Return the counts of a stage, if it has any."""

    def _simulate(self, series: Series, draws: Draws, future: Future) -> Paths:
        """Run each draw forward."""
