"""Posterior draws of an age-structured stock, run forward in NumPy."""

from collections.abc import Callable, Iterator

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.data.stock import StockData
from sealbayes.dynamics.ages import (
    WHELPING_LAG,
    Hunt,
    KnownCatch,
    Life,
    Stock,
    step,
    survive,
    total,
)
from sealbayes.models.ages.removals import Removals
from sealbayes.results.protocol import Future, HarvestRule, Paths, Split

_RECENT_YEARS = 5
# With no recent catch to go by: the share that Lett, Mohn and Gray's yields assume.
_USUAL_PUP_SHARE = 0.8


def simulate(
    data: StockData,
    factors: tuple[float, float],
    draws: Draws,
    future: Future,
    life_in: Callable[[int], Life],
    pattern: Array | None = None,
) -> Paths:
    """Project each draw from its last year, which is year 0 to `life_in`.

    `pattern` (age, sex) divides the 1+ catch. Without it, every animal is hunted alike.
    """
    size, years, harvest = len(draws["pups"]), future.years, future.harvest
    abundance, pups, catch = np.zeros((3, size, years))
    short = np.zeros((size, years), dtype=bool)
    if harvest is not None and harvest._split.stages:
        raise InputError("This model divides a harvest by pup_share, and not by stages.")
    pup_share, notes = _pup_share(data, harvest)
    known_last = data.first_open_year > data.years[-1]

    def hunt_in(ahead: int) -> Hunt:
        at = ahead - known_last
        if at < 0:
            removals = Removals.of(data, factors, draws["numbers_at_age"].shape[1])
            killed_pups, older, by_age = (values[-1] for values in removals.yearly(1))
            return KnownCatch(np, killed_pups, older, by_age.repeat(sexes, axis=1) / sexes)
        if harvest is None or at == years:
            return lambda born, numbers: (born, numbers)

        def hunt(born: Array, numbers: Array) -> tuple[Array, Array]:
            present = total(numbers)
            of_pups, of_older = _wanted(harvest, at, born[0], present, pup_share)
            shares = (
                numbers / np.maximum(present, 1e-300)
                if pattern is None
                else pattern[..., None, None]
            )
            killed_pups = np.minimum(factors[0] * of_pups, born)
            killed = np.minimum(factors[1] * of_older * shares, numbers)
            catch[:, at] = killed_pups[0] / factors[0] + total(killed) / factors[1]
            short[:, at] = catch[:, at] < (of_pups + of_older) * (1 - 1e-9)
            return born - killed_pups, numbers - killed

        return hunt

    sexes = 1 if pattern is None else pattern.shape[1]
    stock = _last_stock(draws, sexes)
    stock = survive(np, life_in(0), stock, *hunt_in(0)(draws["pups"][None, :, -1], stock.numbers))
    for ahead in range(1, years + 1):
        year, stock = step(np, life_in(ahead), stock, hunt_in(ahead))
        pups[:, ahead - 1] = year.pups[0]
        abundance[:, ahead - 1] = year.pups[0] + total(year.stock.numbers)
    if harvest is not None:
        notes += _about_losses(factors)
    return Paths(abundance, catch, short, {"pups": pups}, notes=tuple(notes), pup_share=pup_share)


def _last_stock(draws: Draws, sexes: int) -> Stock:
    numbers = np.ascontiguousarray(draws["numbers_at_age"].T)[:, None, None]
    older = (draws["abundance"] - draws["pups"]).T
    lagged = (len(older) - 1 - np.arange(1, WHELPING_LAG + 1)).clip(0)
    # This year's whelping is past, so nothing reads last year's adults.
    return Stock(np.repeat(numbers / sexes, sexes, axis=1), older[lagged], None)


def _pup_share(data: StockData, harvest: HarvestRule | None) -> tuple[float | None, list[str]]:
    """Return the share of pups in the catch, None for a rate on all ages, and a note if assumed."""
    split = Split() if harvest is None else harvest._split
    if harvest is None or split.pup_share is not None or harvest._kind == "rate":
        return split.pup_share, []
    catches = data._tables["catches"]
    pups, older = (
        catches[k][~np.isnan(catches[k])][-_RECENT_YEARS:].sum() for k in ("pups", "older")
    )
    share, basis = _USUAL_PUP_SHARE, "for want of a recent catch to go by"
    if pups + older:
        share, basis = pups / (pups + older), "as in the last five years' catches"
    return share, [
        f"Pups are taken to be {share:.0%} of a quota, {basis}. Set it with --pup-share."
    ]


def _wanted(
    harvest: HarvestRule, at: int, pups: Array, older: Array, pup_share: float | None
) -> tuple[Array | float, Array | float]:
    """Return the landed catch wanted of pups, and of older animals."""
    if harvest._split.pup_rate is not None:
        return harvest._split.pup_rate * pups, harvest._wanted(at, older)
    if pup_share is None:
        return harvest._wanted(at, pups), harvest._wanted(at, older)
    wanted = harvest._wanted(at, pups + older)
    return pup_share * wanted, (1 - pup_share) * wanted


def _about_losses(factors: tuple[float, float]) -> Iterator[str]:
    if factors == (1, 1):
        yield "A harvest is of all animals killed, any that are struck and lost included."
    else:
        yield (
            f"A harvest is of animals landed. For each, {factors[0]:g} pups or {factors[1]:g} "
            "older animals are killed."
        )
