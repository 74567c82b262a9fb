"""How a harvest is divided: first among a model's stages, then within each stage.

A stage is an array whose last axis is the draws, and whose other axes are any ages, sexes or areas.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.data.series import Series
from sealbayes.results.protocol import Fleet, Future, HarvestRule, Split

PUPS, OLDER = "pups", "1+"
Stages = Mapping[str, Any]
# Keeps a ratio finite in an empty stage.
_TRACE = 1e-100
_NO_FLEETS = "This model has no fleets: divide its harvest by stages."


def pooled(stage: Any) -> Any:
    """Sum over every axis but that of the draws."""
    return stage.sum(axis=tuple(range(stage.ndim - 1)))


def alike(xp: Any, present: Any, wanted: Any, total: Any) -> Any:
    """Return a kill that takes the same share of all the `total` animals present, at most all."""
    return present * xp.minimum(wanted / (total + _TRACE), 1.0)


def in_shares(present: Array, wanted: Any, shares: Array, make_up: bool = False) -> Array:
    """Return a kill in fixed shares, but of no more than are present.

    If `make_up`, what one class cannot supply falls on the other hunted classes alike.
    """
    killed = np.minimum(wanted * shares, present)
    if not make_up:
        return killed
    spare = (present - killed) * (shares > 0)
    return killed + alike(np, spare, np.maximum(wanted - pooled(killed), 0), pooled(spare))


def falls_short(catch: Array, wanted: Any) -> Array:
    """Tell whether a catch is less than was wanted, by more than rounding."""
    return catch < wanted * (1 - 1e-9)


def is_plain_rate(harvest: HarvestRule) -> bool:
    """Tell whether a harvest is a share of each stage, and not a total that is then divided."""
    return harvest.kind == "rate" and harvest.split.pup_share is None


def leaves_pup_share_open(harvest: HarvestRule | None) -> bool:
    """Tell whether a harvest is a number of animals that does not say how many are pups."""
    return harvest is not None and harvest.kind != "rate" and harvest.split.pup_share is None


class Census(NamedTuple):
    """A year's animals: in all, and any stages, each also pooled."""

    total: Any
    stages: Stages
    totals: Stages

    @classmethod
    def of(cls, animals: Any) -> "Census":
        """Count a whole stock, or a mapping of its stages."""
        if not isinstance(animals, Mapping):
            return cls(animals, {}, {})
        totals = {name: pooled(stage) for name, stage in animals.items()}
        return cls(sum(totals.values()), animals, totals)

    def shares(self, *left_out: str) -> dict[str, Array]:
        """Return each stage's share. They sum to 1 even with no animals, so a quota falls short."""
        kept = {
            name: animals + _TRACE for name, animals in self.totals.items() if name not in left_out
        }
        whole = sum(kept.values())
        return {name: animals / whole for name, animals in kept.items()}


class Division(NamedTuple):
    """How one model's stages are hunted. By default every animal is hunted alike.

    Attributes
    ----------
    refused
        For each field of `Split` that the model cannot follow, the message that says so.
    pup_share
        The share of pups in a quota that does not give one.
    within
        By stage, a function from its animals and the kill wanted to the kill of each class.
    losses
        By stage, the animals killed for each one landed.
    recorded
        A function from the stages to their kill, if the data hold their last year's catch.
    fleets
        By name, those who take this harvest.
    """

    refused: Mapping[str, str] = {"fleets": _NO_FLEETS}
    pup_share: float | None = None
    within: Mapping[str, Callable[[Array, Any], Array]] = {}
    losses: Mapping[str, float] = {}
    recorded: Callable[[Stages], Stages] | None = None
    fleets: Mapping[str, Fleet] = {}

    def require(self, split: Split, census: Census) -> None:
        """Refuse a split that these animals cannot be divided by."""
        if not census.stages and split != Split():
            raise InputError(
                "This model has no ages or sexes, so it cannot divide a harvest among them. "
                "Give the total alone, or fit an age-structured model."
            )
        for option, message in self.refused.items():
            if getattr(split, option) is not None:
                raise InputError(message)
        for stage, _ in split.stages or ():
            require_choice("A stage", stage, list(census.stages))
        if (split.pup_share, split.pup_rate) != (None, None) and not {PUPS} < set(census.stages):
            raise InputError(
                f"pup_share and pup_rate need a stage named {PUPS!r} and an older one. Divide "
                f"this harvest by stages: {', '.join(census.stages)}."
            )

    def wanted(self, harvest: HarvestRule, step: int, census: Census) -> Stages:
        """Return the landed catch wanted of each stage, in a year counted from the first open."""
        split = harvest.split
        weights = dict.fromkeys(census.stages, 0.0 if split.stages else 1.0)
        weights |= dict(split.stages or ())
        if is_plain_rate(harvest):
            wanted = {n: w * harvest.wanted(step, census.totals[n]) for n, w in weights.items()}
            if split.pup_rate is not None:
                wanted[PUPS] = split.pup_rate * census.totals[PUPS]
            return wanted
        pups = self.pup_share if split.pup_share is None else split.pup_share
        shares: Stages
        if split.stages:
            shares = {name: weight / sum(weights.values()) for name, weight in weights.items()}
        elif pups is None:
            shares = census.shares()
        else:
            shares = {PUPS: pups} | {n: (1 - pups) * s for n, s in census.shares(PUPS).items()}
        whole = harvest.wanted(step, census.total)
        return {name: whole * share for name, share in shares.items()}

    def kill(self, census: Census, wanted: Stages) -> tuple[Array, Stages]:
        """Return the catch that is landed, and the animals of each stage that die for it."""
        landed, killed = np.zeros(census.total.shape), {}
        for name, present in census.stages.items():
            loss, within = self.losses.get(name, 1.0), self.within.get(name)
            if within:
                killed[name] = within(present, loss * wanted[name])
                landed += pooled(killed[name]) / loss
            else:
                killed[name] = alike(np, present, loss * wanted[name], census.totals[name])
                landed += np.minimum(wanted[name], census.totals[name] / loss)
        return landed, killed


class Takings:
    """The catches of one projection. `catch` and `short` are those of `Paths`."""

    def __init__(self, series: Series, future: Future, division: Division, first: Census) -> None:
        if future.harvest is not None:
            division.require(future.harvest.split, first)
        self._series, self._harvest, self._division = series, future.harvest, division
        # Filled a year at a time, so stored by year.
        self.catch = np.zeros((first.total.size, future.years), order="F")
        self.short = np.zeros(self.catch.shape, bool, order="F")

    def take(self, ahead: int, census: Census) -> tuple[Array, Stages]:
        """Return the catch this many years after the data, and the kill of any stages."""
        series, harvest, division = self._series, self._harvest, self._division
        step = ahead - series._has_last_catch
        if step < 0:
            assert series.catch is not None
            catch = np.minimum(series.catch[-1], census.total)
            if division.recorded:
                return catch, division.recorded(census.stages)
            return catch, {n: alike(np, v, catch, census.total) for n, v in census.stages.items()}
        if harvest is None or step == self.catch.shape[1]:
            none = {name: np.broadcast_to(0.0, v.shape) for name, v in census.stages.items()}
            return np.zeros(census.total.shape), none
        if harvest.watch:
            harvest.watch(step, {**census.totals, "all": census.total}, self.catch[:, step - 1])
        wanted: Any
        if census.stages:
            by_stage = division.wanted(harvest, step, census)
            (catch, killed), wanted = division.kill(census, by_stage), sum(by_stage.values())
        else:
            wanted = harvest.wanted(step, census.total)
            catch, killed = np.minimum(wanted, census.total), {}
        self.catch[:, step], self.short[:, step] = catch, falls_short(catch, wanted)
        return catch, killed
