"""DeMaster's yearly step: a Leslie matrix of females whose survival depends on density.

Numbers are females before the hunt, by age from 0 (pups), and then any axes of draws. `xp` is
NumPy or `pytensor.tensor`.
"""

from typing import Any, NamedTuple

from sealbayes.dynamics.harvest import alike
from sealbayes.dynamics.scan import unroll

# Keeps a ratio finite in an empty class.
TRACE = 1e-100
# The gradient of a cumulative product divides by each factor.
_LEAST_SURVIVAL = 1e-12


class Life(NamedTuple):
    """The vital rates. `fecundity` and uncrowded `survival` are by age.

    The last survival is that of staying in the oldest class. One curve serves every form of
    density dependence: a slope of 0 turns off its linear part, and a far limit its nonlinear part.
    `compensation` is 1 if survival depends on the numbers after the hunt, and 0 if on those before.
    """

    fecundity: Any
    survival: Any
    pup_slope: Any
    pup_steepness: Any
    pup_limit: Any
    adult_slope: Any
    adult_steepness: Any
    adult_limit: Any
    compensation: Any
    adult_age: int
    adult_survival_age: int


def _crowded(xp: Any, best: Any, size: Any, slope: Any, steepness: Any, limit: Any) -> Any:
    room = xp.maximum(limit - size, 0.0)
    return xp.maximum(best - slope * size, 0.0) * -xp.expm1(-steepness * room)


def pup_survival(xp: Any, life: Life, pups: Any) -> Any:
    """Return the survival out of age 0 among this many pups."""
    return _crowded(xp, life.survival[0], pups, life.pup_slope, life.pup_steepness, life.pup_limit)


def older_survival(xp: Any, life: Life, adults: Any) -> Any:
    """Return the survival out of each age from 1 among this many adults."""
    first, curve = life.adult_survival_age, (life.adult_slope, life.adult_steepness)
    crowded = _crowded(xp, life.survival[first:], adults, *curve, life.adult_limit)
    return xp.concatenate([life.survival[1:first] + xp.zeros_like(crowded[0]), crowded])


def count_adults(life: Life, numbers: Any) -> Any:
    """Return the females of the ages that an adult harvest takes."""
    return numbers[life.adult_age :].sum(axis=0)


def adults_killed(xp: Any, life: Life, older: Any, wanted: Any) -> Any:
    """Return the catch at each age from 1 when these many adults are wanted."""
    young, grown = older[: life.adult_age - 1], older[life.adult_age - 1 :]
    return xp.concatenate([0 * young, alike(xp, grown, wanted, grown.sum(axis=0))])


def hunt(xp: Any, life: Life, numbers: Any, quota: Any, pup_share: Any) -> Any:
    """Return the catch at age of a quota with this share of pups, or all that there are."""
    adults = adults_killed(xp, life, numbers[1:], quota * (1 - pup_share))
    return xp.concatenate([xp.minimum(numbers[:1], quota * pup_share), adults])


def survival(xp: Any, life: Life, numbers: Any, catch: Any) -> Any:
    """Return this year's survival out of each age."""
    crowd = numbers - life.compensation * catch
    older = older_survival(xp, life, count_adults(life, crowd))
    return xp.concatenate([pup_survival(xp, life, crowd[0])[None], older])


def step(xp: Any, life: Life, numbers: Any, catch: Any) -> Any:
    """Return next year's females after this catch at age. A female taken leaves no pup."""
    left = numbers - catch
    alive = survival(xp, life, numbers, catch) * left
    born = (life.fecundity * left).sum(axis=0)
    return xp.concatenate([born[None], alive[:-2], alive[-2:-1] + alive[-1:]])


def project(xp: Any, life: Life, start: Any, quotas: Any, pup_share: float) -> Any:
    """Return the females (year, age, ...) from `start` on, given the catch wanted by year."""

    def advance(state: Any, rates: Any, quota: Any) -> list[Any]:
        inner_life = Life(**rates)
        catch = hunt(xp, inner_life, state[0], quota, pup_share)
        return [step(xp, inner_life, state[0], catch)]

    return unroll(xp, advance, [start], [quotas], life._asdict())[0]


class Balance(NamedTuple):
    """A steady age structure, which lasts where `surplus` (lifetime daughters less 1) is 0."""

    surplus: Any
    pups: Any
    older: Any


def balance(xp: Any, life: Life, adults: Any, pup_rate: Any = 0.0, rate: Any = 0.0) -> Balance:
    """Return the life table with this many adults, under harvest rates on pups and adults."""
    first = life.adult_age - 1
    natural = older_survival(xp, life, adults * (1 - life.compensation * rate))
    kept = xp.concatenate([natural[:first], natural[first:] * (1 - rate)])
    reach = xp.cumprod(xp.maximum(kept[:-1], _LEAST_SURVIVAL), axis=0)
    reach = xp.concatenate([xp.ones_like(kept[:1]), reach[:-1], reach[-1:] / (1 - kept[-1])])
    born = life.fecundity[1:] * reach
    daughters = born[:first].sum(axis=0) + (1 - rate) * born[first:].sum(axis=0)
    daughters = daughters / xp.maximum(1 - life.fecundity[0] * (1 - pup_rate), _LEAST_SURVIVAL)
    yearlings = adults / (reach[first:].sum(axis=0) + TRACE)
    pups = yearlings * daughters
    recruited = (1 - pup_rate) * pup_survival(xp, life, pups * (1 - life.compensation * pup_rate))
    return Balance(recruited * daughters - 1, pups, yearlings * reach)
