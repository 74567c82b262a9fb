"""Who takes a harvest: the sources under the quota, each with its losses and uptake."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.dynamics.harvest import OLDER, PUPS, Census, Division, Stages, in_shares, pooled
from sealbayes.dynamics.integrated import TRACE, Removing, spread
from sealbayes.models.ages.design import transpose_draws
from sealbayes.models.integrated.design import Design
from sealbayes.models.integrated.removals import Take
from sealbayes.results.protocol import Fleet, Future, HarvestRule, Split
from sealbayes.results.settings import random_stream

_PARTS = {PUPS: slice(0, 1), OLDER: slice(1, None)}


def held(design: Design) -> list[Take]:
    """Return the removals that go on whatever the quota is."""
    return [take for take in design.takes if not take.section.under_quota and take.lately]


def landed(design: Design, draws: Draws, killed: float, split: Split) -> float:
    """Return what is left to land of a limit on all deaths, after other removals and losses.

    The limit must hold if the quota is filled, so a low uptake does not raise it.
    """
    names = (*design.parameters, *design.table.latents)
    p = transpose_draws({name: draws[name] for name in names if name in draws})
    numbers = np.moveaxis(draws["numbers_at_age"], 0, -1)
    others = sum(pooled(take.onward(p).killed(numbers)) for take in held(design))
    hunts = [_Hunt.of(take, p, share) for take, share in _weighted(design.takes, split.fleets)]
    landing, dying = _pattern(numbers, hunts or [_ALL_ALIKE])
    loss = pooled(dying) / pooled(landing)
    if (pups := split.pup_share) is not None:
        # A stage that no source takes has no losses.
        each = [
            (pooled(dying[at]) + TRACE) / (pooled(landing[at]) + TRACE) for at in _PARTS.values()
        ]
        loss = pups * each[0] + (1 - pups) * each[1]
    return float(max(killed - np.median(others), 0) / np.median(loss))


class _Hunt(NamedTuple):
    """A take's selectivity, its share of the landings, and its deaths for each animal landed."""

    selectivity: Array
    share: Array | float
    loss: Array | float

    @classmethod
    def of(cls, take: Take, params: Mapping[str, Any], share: Array | float) -> _Hunt:
        return cls(take.selectivity.at(np, params), share, take.losses.at(params)[-1])


_ALL_ALIKE = _Hunt(np.ones((1, 1, 1, 1)), 1.0, 1.0)


def _pattern(numbers: Array, hunts: list[_Hunt]) -> tuple[Any, Any]:
    """Return each class's share of the landings, and the deaths that go with that share."""
    shares = [spread(numbers + TRACE, hunt.selectivity, hunt.share) for hunt in hunts]
    return sum(shares), sum(share * hunt.loss for share, hunt in zip(shares, hunts, strict=True))


def _numbers(stages: Stages) -> Array:
    return np.concatenate([stages[PUPS], stages[OLDER]])


def _weighted(takes: list[Take], fleets: Any) -> list[tuple[Take, float]]:
    """Return the takes that have a part in a quota, each with its share of it."""
    quota = [take for take in takes if take.section.under_quota]
    weights = [take.lately / float(take.uptake.mean()) for take in quota]
    if fleets := dict(fleets or ()):
        sources = dict.fromkeys(take.source for take in quota)
        for name in fleets:
            require_choice("A source under the quota", name, sources or ["(there is none)"])
        weights = [fleets.get(take.source, 0.0) * take.share for take in quota]
    elif not any(weights):
        weights = [take.share for take in quota]
    return [(take, w / sum(weights)) for take, w in zip(quota, weights, strict=True) if w]


@dataclass
class BySource:
    """Serves as a `Division`: a harvest is shared among the sources under the quota.

    Each has its selectivity, losses and uptake. By default they share it as they have lately.
    """

    takes: list[Take]
    params: Mapping[str, Any]
    future: Future
    pup_share: float | None = None
    fleets: dict[str, Fleet] = field(default_factory=dict)

    def __post_init__(self) -> None:
        harvest = self.future.harvest
        self._quota = _weighted(self.takes, harvest and harvest.split.fleets)
        self._is_filled = self.future.in_full or harvest is None or harvest.kind == "rate"
        landing = [share * self._uptake(take) for take, share in self._quota]
        is_partly = not self._is_filled and any(t.section.uptake for t, _ in self._quota)
        self._taken = sum(landing) if is_partly else 1.0
        self._filled = [_Hunt.of(t, self.params, share) for t, share in self._quota if is_partly]
        self._hunts = [
            _Hunt.of(take, self.params, share)
            for (take, _), share in zip(self._quota, landing, strict=True)
        ] or [_ALL_ALIKE]

    def _uptake(self, take: Take) -> Array | float:
        """Return the share of its quota that a take lands. Each future keeps one for good."""
        if self._is_filled or take.section.uptake is None:
            return 1.0
        rng = random_stream(self.future.seed, f"uptake of {take.source}")
        return rng.choice(take.uptake, len(self.params["abundance"])).clip(TRACE)

    def require(self, split: Split, census: Census) -> None:
        """Refuse a split that these animals cannot be divided by."""
        Division({}).require(split, census)
        if split.fleets and (split.stages or split.pup_rate is not None):
            raise InputError("Divide a harvest by sources or by stages, not both: drop one.")

    def wanted(self, harvest: HarvestRule, step: int, census: Census) -> Stages:
        """Return the landed catch wanted of each stage."""
        self._shares, split = _pattern(_numbers(census.stages), self._hunts), harvest.split
        if step == 0:
            self.fleets = self._fleets(census, split)
        if split.stages or (split.pup_share, split.pup_rate) != (None, None):
            by_stage = Division({}).wanted(harvest, step, census)
            return {n: animals * self._taken_of(n, census) for n, animals in by_stage.items()}
        whole, pups = harvest.wanted(step, census.total) * self._taken, pooled(self._shares[0][:1])
        pups = pups / pooled(self._shares[0])
        if self.pup_share is None:
            self.pup_share = float(np.mean(pups))
        return {PUPS: whole * pups, OLDER: whole * (1 - pups)}

    def _taken_of(self, stage: str, census: Census) -> Array | float:
        """Return the uptake of the sources that hunt a stage."""
        if not self._filled:
            return 1.0
        shares = self._shares[0], _pattern(_numbers(census.stages), self._filled)[0]
        landed, allowed = (pooled(each[_PARTS[stage]]) + TRACE**2 for each in shares)
        return landed / allowed

    def _fleets(self, census: Census, split: Split) -> dict[str, Fleet]:
        """Return each source's share of the quota. A share of pups that is asked for moves it."""
        shares = np.array([share for _, share in self._quota])
        if split.pup_share is not None and self._quota:
            numbers = _numbers(census.stages) + TRACE
            pups = np.array([pooled(spread(numbers, s, 1.0)[:1]).mean() for s, *_ in self._hunts])
            parts = (split.pup_share, shares * pups), (1 - split.pup_share, shares * (1 - pups))
            if any(wanted and part.sum() < TRACE for wanted, part in parts):
                # Some of the catch is of a stage that no source takes.
                return {}
            shares = np.sum([want * part / (part.sum() + TRACE**2) for want, part in parts], axis=0)
        found: dict[str, Fleet] = {}
        for (take, _), share in zip(self._quota, shares, strict=True):
            before = found.get(take.source, Fleet(0.0)).share
            uptake = 1.0 if self._is_filled else float(take.uptake.mean())
            found[take.source] = Fleet(before + float(share), uptake)
        return found

    def kill(self, census: Census, wanted: Stages) -> tuple[Array, Stages]:
        """Return the catch that is landed, and the animals of each stage that die for it."""
        landed, killed = np.zeros(census.total.shape), {}
        for name, part in _PARTS.items():
            present, (landing, dying) = (
                census.stages[name],
                (shares[part] for shares in self._shares),
            )
            if not dying.any():
                # No source takes this stage, so a catch of it falls on all of its classes.
                landing = dying = present + TRACE
            loss = pooled(dying) / pooled(landing)
            killed[name] = in_shares(present, loss * wanted[name], dying / pooled(dying), True)
            landed += pooled(killed[name]) / loss
        return landed, killed

    def recorded(self, stages: Stages) -> Stages:
        """Return the kill of the data's last year, beyond what the step adds of other removals."""
        numbers = _numbers(stages)
        killed = 0 * numbers
        for take in self.takes:
            if np.isnan(take.landed[-1]):
                continue
            selectivity, deaths = take.selectivity.at(np, self.params), take.deaths(self.params)
            killed += Removing(selectivity, deaths[-1], take.of).killed(numbers)
            if not take.section.under_quota:
                killed -= take.onward(self.params).killed(numbers)
        return {name: killed[part] for name, part in _PARTS.items()}
