"""The year of an integrated model: removals and natural deaths, ageing, then births.

Numbers have the axes (age, sex, region, draw), from pups to a plus group, with one sex or with
females first. `xp` is NumPy or `pytensor.tensor`.
"""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

# Keeps a ratio or a logarithm finite in a stock that has died out.
TRACE = 1e-9
_NEWTON_STEPS = _SECANT_STEPS = 5
# Each cuts the error of a hazard of removal by a factor of about half that hazard.
_CATCH_STEPS, _MOST_HAZARD = 3, 10.0
# Each stage of a usual stock of 1, for first guesses.
ROUGH_SHARES = {"pups": 0.22, "1+": 0.78, "all": 1.0}


class State(NamedTuple):
    """The stock just after births.

    `deviations` (rate, draw) are the latest of births, pup deaths and adult deaths. The rest is
    what led here: the `birth_rate` (age, region, draw) of mature females, and of the year before,
    each class's natural `hazard` and its `survival` of all causes.
    """

    numbers: Any
    deviations: Any
    birth_rate: Any
    hazard: Any
    survival: Any


def stage_size(numbers: Any, stage: str) -> Any:
    """Return the animals (region, draw) of ``all`` ages, those aged ``1+``, or the ``pups``."""
    return {"all": numbers, "1+": numbers[1:], "pups": numbers[:1]}[stage].sum(axis=(0, 1))


def exposure(xp: Any, hazard: Any) -> Any:
    """Return the share of the year that an animal lives, on average, under a constant hazard."""
    return -xp.expm1(-(hazard + TRACE)) / (hazard + TRACE)


def aged(xp: Any, survivors: Any, recruits: Any) -> Any:
    """Return next year's animals aged 1 and over. Each surviving pup counts as `recruits`."""
    return xp.concatenate(
        [recruits * survivors[:1], survivors[1:-2], survivors[-2:-1] + survivors[-1:]]
    )


def with_pups(xp: Any, older: Any, fecundity: Any, sexes: int) -> Any:
    """Add the pups, given those born (age, region, draw) to each animal of the first sex."""
    born = (fecundity * older[:, 0]).sum(axis=0) / sexes
    return xp.concatenate([xp.stack([born] * sexes)[None], older])


def survivorship(xp: Any, hazard: Any, recruits: Any, sexes: int) -> Any:
    """Return the animals that reach each age from 1, for each pup born."""
    return xp.exp(-hazard[:-1].cumsum(axis=0)) * recruits / sexes


def lifetime_pups(xp: Any, hazard: Any, reaching: Any, fecundity: Any) -> Any:
    """Return R0 (region, draw): the pups that one pup leaves, on average."""
    born = reaching[:, 0] * fecundity
    return born[:-1].sum(axis=0) - born[-1] / xp.expm1(-hazard[-1, 0])


def stable_growth(
    xp: Any, hazard: Any, reaching: Any, fecundity: Any, ages: Any
) -> tuple[Any, Any]:
    """Solve the Euler-Lotka equation. Returns the yearly factor and the mean age of mothers.

    Newton's steps are in the log of that factor less the plus group's survival, in which the
    equation is nearly straight and has no pole.
    """
    born, staying = reaching[:, 0] * fecundity + TRACE**2, xp.exp(-hazard[-1, 0])
    excess = 1.02 - staying
    for _ in range(_NEWTON_STEPS):
        factor = staying + excess
        terms = born * xp.exp(-ages[:, None, None] * xp.log(factor))
        oldest = terms[-1] * factor / excess
        total = terms[:-1].sum(axis=0) + oldest
        summed_ages = (ages[:-1, None, None] * terms[:-1]).sum(axis=0)
        mothers = (summed_ages + oldest * (ages[-1] + staying / excess)) / total
        excess = excess * xp.exp(xp.minimum(xp.log(total) * factor / (mothers * excess), 2.0))
    return staying + excess, mothers


def stable_ages(xp: Any, hazard: Any, reaching: Any, factor: Any, ages: Any) -> Any:
    """Return the animals aged 1 and over for each pup, in a stock that grows by a yearly factor."""
    older = reaching * xp.exp(-ages[:, None, None, None] * xp.log(factor))
    leaving = xp.maximum(1 - xp.exp(-hazard[-1:]) / factor, 1e-3)
    return xp.concatenate([older[:-1], older[-1:] / leaving])


def fixed_size(xp: Any, implied: Callable[[Any], Any], guess: Any) -> Any:
    """Solve ``size = implied(size)`` by the secant method in logs. Iterating can oscillate."""
    at, last = xp.log(guess), None
    for _ in range(_SECANT_STEPS):
        gap, fall = xp.log(implied(xp.exp(at)) + TRACE) - at, 1.0
        if last is not None:
            # Once the steps are down to rounding, the slope is taken as -1.
            moved = at - last[0]
            fall = xp.maximum(((last[1] - gap) * moved + TRACE**2) / (moved**2 + TRACE**2), 0.2)
        at, last = at + gap / fall, (at, gap)
    return xp.exp(at)


def spread(numbers: Any, selectivity: Any, animals: Any) -> Any:
    """Return a kill of so many animals, in proportion to each class's number and selectivity."""
    exposed = numbers * selectivity
    return exposed * (animals / (exposed.sum(axis=(0, 1, 2)) + TRACE))


class Removing(NamedTuple):
    """A yearly kill: so many animals, or that share of the animals that `of` marks."""

    selectivity: Any
    amount: Any
    of: Any = None

    def animals(self, numbers: Any) -> Any:
        """Return the whole kill, by draw."""
        return self.amount * (1.0 if self.of is None else (numbers * self.of).sum(axis=(0, 1, 2)))

    def killed(self, numbers: Any) -> Any:
        """Return the kill of each class."""
        return spread(numbers, self.selectivity, self.animals(numbers))


def competing_hazard(xp: Any, numbers: Any, other: Any, removals: Sequence[Removing]) -> Any:
    """Solve the catch equation for the hazard of these kills, beside that of all `other` causes."""
    found, wanted = 0.0, [one.animals(numbers) for one in removals]
    for _ in range(_CATCH_STEPS):
        lived = numbers * exposure(xp, other + found)
        found = sum(
            one.selectivity * (animals / ((one.selectivity * lived).sum(axis=(0, 1, 2)) + TRACE))
            for one, animals in zip(removals, wanted, strict=True)
        )
        found = xp.minimum(found, _MOST_HAZARD)
    return found
