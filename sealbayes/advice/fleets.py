"""Advice by fleet or country: each one's part of the catches, and of a quota that is not filled."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.advice import catches
from sealbayes.advice.futures import Futures
from sealbayes.advice.rule import Rule
from sealbayes.advice.wording import animals, percent
from sealbayes.common.arrays import Array
from sealbayes.common.errors import require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.rows import Rows
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Fleet


def require_fleets(model: Any, named: Any, place: str) -> None:
    """Refuse a fleet that the model does not name, before a fit that may be long."""
    sources = interface(model).fleets
    for fleet in named if sources else ():
        require_choice(place, fleet, sources)


def by_fleet(fleets: Mapping[str, Fleet], advised: Mapping[str, float | None], asked: Any) -> Rows:
    """Return each fleet's part of each advised catch.

    One fleet that lands it all needs no row, unless the division was `asked` for.
    """
    if len(fleets) == 1 and not asked and all(fleet.uptake == 1 for fleet in fleets.values()):
        return {}
    shares = np.array([fleet.share for fleet in fleets.values()])
    parts = {key: _in_whole_animals(catch, shares) for key, catch in advised.items()}
    rows = {}
    for at, (name, (share, uptake)) in enumerate(fleets.items()):
        part = {key: each[at] for key, each in parts.items()}
        landed = uptake * (part["quota"] or 0.0)
        rows[name] = {"share": share, "uptake": uptake, "landed": landed} | part
    return rows


def _in_whole_animals(catch: float | None, shares: Array) -> Sequence[float | None]:
    """Divide a catch so that its parts add up to it. Spare animals go to the largest remainders."""
    if catch is None:
        return [None] * shares.size
    exact = np.floor(catch) * shares
    parts = np.floor(exact)
    parts[np.argsort(parts - exact, kind="stable")[: round(exact.sum() - parts.sum())]] += 1
    return parts.tolist()


def uptake_of(fleets: Rows) -> float:
    """Return the share of a whole quota that is expected to be landed."""
    return sum(fleet["share"] * fleet["uptake"] for fleet in fleets.values()) or 1.0


def if_filled(futures: Futures, rule: Rule, n70: float, fleets: Rows) -> Iterator[Finding]:
    """Give the N70 catch of a quota that is taken in full, where the advice assumes it is not."""
    if all(fleet["uptake"] >= 1 for fleet in fleets.values()):
        return
    catch = catches.safe_catch(replace(futures, in_full=True), rule, n70)
    if catch is not None:
        yield Finding(
            "ceiling_needs_low_uptake",
            f"The N70 catch and the risks assume that {percent(uptake_of(fleets))} of a quota is "
            f"landed. If all of it could be, the N70 catch is {animals(catch)} a year.",
            "serious",
        )
