"""The yearly step of an age-structured seal stock: whelping, the hunt, then natural mortality.

Numbers are animals aged 1 and over, with the axes (age, sex, herd) and then any axes of draws.
With one sex the animals are pooled and half are female; with two, females come first. Pups have
the axes (herd, ...). `xp` is NumPy or `pytensor.tensor`.
"""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np

from sealbayes.dynamics.harvest import OLDER, PUPS

# The age of whelping depends on the stock of this many years before.
WHELPING_LAG = 5
# In a fit, a catch that leaves less than this share is eased so that some animals remain.
LEAST_LEFT = 0.05
# A catch this much above the animals present, in logs, is one SD of misfit.
OVERCATCH_SD = 0.05
# Animals; keeps a rate finite when a trial stock has died out.
TRACE = 1e-6


class Stock(NamedTuple):
    """The animals just before whelping, and the past sizes that the feedbacks depend on.

    `earlier` (lag, ...) is the number aged 1+ in each of the five years before, the latest first.
    `adults` is the number aged 2+ a year before.
    """

    numbers: Any
    earlier: Any
    adults: Any


class State(NamedTuple):
    """The animals just after whelping and before the hunt, which is when a stock is counted.

    `numbers` and `earlier` are as in `Stock`. `pup_effect` is on the log of these pups' mortality.
    `pregnancy` and `maturity` are the `Breeding` that bore them, which no later year reads.
    """

    pups: Any
    numbers: Any
    earlier: Any
    pup_effect: Any = 0.0
    pregnancy: Any = None
    maturity: Any = None


class Breeding(NamedTuple):
    """The share of mature females that whelp, and the share mature (age, ...)."""

    pregnancy: Any
    maturity: Any


class Life(Protocol):
    """One year's vital rates. Mortalities are instantaneous, a year."""

    @property
    def mortality(self) -> Any:
        """Of animals aged 1 and over."""

    @property
    def plus_group(self) -> bool:
        """Whether the oldest age keeps its survivors."""

    @property
    def older_mothers(self) -> float:
        """The factor on births that stands for females past the oldest age."""

    def breeding(self, xp: Any, stock: Stock) -> Breeding:
        """Return this year's reproduction."""

    def pup_mortality(self, xp: Any, escapement: Any) -> Any:
        """Return the mortality of the pups that escape the hunt, all herds together."""


def logistic(xp: Any, x: Any) -> Any:
    """Return 1 / (1 + exp(-x)), without overflow."""
    if xp is not np:
        return xp.sigmoid(x)
    from scipy.special import expit

    return expit(x)


def on_logit(xp: Any, share: Any, effect: Any) -> Any:
    """Return a share after an effect is added to its logit."""
    return share * xp.exp(effect) / (1 + share * xp.expm1(effect))


def total(numbers: Any) -> Any:
    """Sum over age, sex and herd."""
    return numbers.sum(axis=(0, 1, 2))


def steady(xp: Any, numbers: Any) -> Stock:
    """Return a stock whose size was the same in the years before."""
    return Stock(numbers, xp.stack([total(numbers)] * WHELPING_LAG), total(numbers[1:]))


def geometric(xp: Any, size: Any, decline: Any, ages: int, plus_group: bool) -> Any:
    """Return `size` pooled animals, fewer by the factor exp(-decline) with each year of age."""
    shares = xp.exp(-along_ages(xp, ages, decline) * decline)
    if plus_group:
        shares = xp.concatenate([shares[:-1], shares[-1:] / -xp.expm1(-decline)])
    return (size * shares / shares.sum(axis=0))[:, None, None]


def along_ages(xp: Any, ages: int, like: Any) -> Any:
    """Return the ages from 1, shaped to go in front of the axes of `like`."""
    return xp.arange(1.0, ages + 1, dtype="float64").reshape((ages, *[1] * like.ndim))


def births(breeding: Breeding, numbers: Any, older_mothers: float) -> Any:
    """Return each herd's pups."""
    females = numbers[:, 0] / (3 - numbers.shape[1])
    return older_mothers * breeding.pregnancy * (breeding.maturity[:, None] * females).sum(axis=0)


def survive(xp: Any, life: Life, stock: State, escapement: Any, survivors: Any) -> Stock:
    """Return next year's stock from the pups and older animals that the hunt left."""
    recruits = escapement * xp.exp(-life.pup_mortality(xp, escapement.sum(axis=0)))
    alive = survivors * xp.exp(-life.mortality)
    youngest = xp.ones_like(alive[:1]) * recruits / survivors.shape[1]
    oldest = alive[-2:-1] + alive[-1:] if life.plus_group else alive[-2:-1]
    return Stock(
        xp.concatenate([youngest, alive[:-2], oldest]),
        xp.concatenate([total(stock.numbers)[None], stock.earlier[:-1]]),
        total(stock.numbers[1:]),
    )


def whelp(xp: Any, life: Life, stock: Stock, pup_effect: Any = 0.0) -> State:
    """Return a stock with its new pups."""
    breeding = life.breeding(xp, stock)
    pups = births(breeding, stock.numbers, life.older_mothers)
    return State(pups, stock.numbers, stock.earlier, pup_effect, *breeding)


def advance(xp: Any, life: Life, state: State, killed: Mapping[str, Any]) -> State:
    """Take a year from one count to the next, given the kill of pups and of 1+."""
    left = state.pups - killed[PUPS], state.numbers - killed[OLDER]
    return whelp(xp, life, survive(xp, life, state, *left), state.pup_effect)


@dataclass(frozen=True)
class KnownCatch:
    """One year's recorded catch of a pooled stock: pups, 1+ of unknown age, and 1+ by age.

    The part of unknown age falls on every age alike. So does some of a catch that would take over
    half of its age, since teeth are misread and a model's cohorts are rough. `by_age` is shaped
    like the numbers.
    """

    xp: Any
    pups: Any
    older: Any
    by_age: Any

    def take(self, stages: Mapping[str, Any]) -> tuple[dict[str, Any], Any]:
        """Return the kill of pups and of 1+, and the squared misfit of any catch above them."""
        xp, pups, numbers = self.xp, stages[PUPS], stages[OLDER]
        left, older, aged = numbers, self.older, xp is not np or self.by_age.any()
        if aged:
            scarce = numbers**2 / (4 * xp.maximum(self.by_age, TRACE))
            left = xp.where(numbers >= 2 * self.by_age, numbers - self.by_age, scarce)
            older = older + total(self.by_age - (numbers - left))
        pup_rate, rate = self.pups / (pups + TRACE), older / (total(left) + TRACE)
        kept = share_left(xp, rate)
        killed = {
            PUPS: pups * (1 - share_left(xp, pup_rate)),
            OLDER: numbers - left * kept if aged else numbers * (1 - kept),
        }
        return killed, squared_excess(xp, pup_rate).sum(axis=0) + squared_excess(xp, rate)


def share_left(xp: Any, rate: Any) -> Any:
    """Return the share that a recorded catch leaves, given its ratio to the animals present."""
    # A hard limit would stop the sampler, so the share left tends smoothly to 0.
    eased = LEAST_LEFT**2 / xp.maximum(2 * LEAST_LEFT - 1 + rate, LEAST_LEFT)
    return xp.maximum(1 - rate, eased)


def squared_excess(xp: Any, rate: Any) -> Any:
    """Return the squared misfit of a catch that is this many times the animals present."""
    return (xp.log(xp.maximum(rate, 1.0)) / OVERCATCH_SD) ** 2
