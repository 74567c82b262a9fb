"""The animals that people took: from each source's table to the kill of each class."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.defaults import RECENT_YEARS
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import as_tuple, require_number
from sealbayes.data.series import Columns
from sealbayes.data.stock_tables import rows_in_words
from sealbayes.dynamics.integrated import Removing
from sealbayes.models.ages.table import FROM_ZERO, SHARE, Range, Table
from sealbayes.models.integrated.ranges import (
    Params,
    Ranged,
    between_limits,
    checked_range,
    stepped,
)
from sealbayes.models.integrated.rows import Rows
from sealbayes.models.integrated.sections import Removal
from sealbayes.models.integrated.selectivity import Selectivity

# Sizes guessed from the counts may be this far out, within so many years of one.
_MOST_OF_ROUGH, _NEAR_YEARS = 1.5, 3

_LOSSES, _OF_STOCK = Range(1.0, 10.0), Range(0.0, 0.5)


class Take(NamedTuple):
    """A source, or its part among the pups or the older animals. Its arrays are by year.

    `landed` is at the middle of any range, and NaN where the last year's is not known yet.
    `amount` is the whole source's: in animals, or as a share of the animals that `of` marks. `part`
    is this take's share of that, and `share` its share of the source's future catch.
    """

    source: str
    section: Removal
    selectivity: Selectivity
    landed: Array
    amount: Ranged
    losses: Ranged
    part: Array
    of: Array | None = None
    # The shares of a quota that may be landed, each as likely.
    uptake: Array = np.ones(1)
    share: float = 1.0

    @property
    def killed(self) -> Array:
        """The deaths at the middle of any range, with none where the catch is not known yet."""
        return np.nan_to_num(self.landed) * self.losses.usual

    @property
    def is_certain(self) -> bool:
        """Whether `killed` holds under any values of the parameters."""
        return self.of is None and not (self.amount.fitted or self.losses.fitted)

    def deaths(self, params: Params) -> Any:
        """Return the deaths (year, draw): in animals, or as a share of those that `of` marks."""
        if self.is_certain:
            return self.killed[:, None]
        return self.amount.at(params) * self.part[:, None] * self.losses.at(params)

    def dead(self, params: Params, numbers: Any) -> Any:
        """Return the deaths (year, draw) in animals, given the stock by year."""
        exposed = 1.0 if self.of is None else (numbers * self.of).sum(axis=(1, 2, 3))
        return self.deaths(params) * exposed

    @property
    def lately(self) -> float:
        """The yearly landings that are taken to go on, at the middle of any range."""
        if self.section.future is not None:
            return self.section.future * self.share
        return float(self.landed[self._recent].mean())

    @property
    def _recent(self) -> Array:
        """The years that the future is like. A number that a study gives holds from its year on."""
        return np.flatnonzero(~np.isnan(self.landed))[-RECENT_YEARS if self.section.table else -1 :]

    def landing(self, params: Params) -> Any:
        """Return a future year's landings by draw, in the units of `amount` or of ``future``."""
        if self.section.future is not None or self.is_certain:
            return self.lately
        return (self.amount.at(params) * self.part[:, None])[self._recent].mean(axis=0)

    def onward(self, params: Params) -> Removing:
        """Return the kill of each future year, for a source outside the quota."""
        deaths = self.landing(params) * self.losses.at(params)[-1]
        of = self.of if self.section.future is None else None
        return Removing(self.selectivity.at(np, params), deaths, of)


class Hunt(NamedTuple):
    """Takes that select alike. They are joined, since their hazards could not be told apart."""

    selectivity: Selectivity
    takes: list[Take]

    @property
    def killed(self) -> Array:
        """The yearly deaths, at the middle of any range."""
        return np.sum([take.killed for take in self.takes], axis=0)

    @property
    def is_certain(self) -> bool:
        """Whether those deaths are known."""
        return all(take.is_certain for take in self.takes)


def takes(
    spec: Any,
    sources: Mapping[str, Removal],
    tables: Mapping[str, Columns],
    years: Array,
    table: Table,
    notes: list[str],
) -> list[Take]:
    """Read each source of removals, and add to `notes` what was assumed."""
    found = []
    for name, section in sources.items():
        place, selectivity = f"removals.{name}", Selectivity.of(spec, name, section, table)
        landed, pups = np.r_[np.zeros(years.size - 1), np.nan], section.pup_share
        amount, of, rows = Ranged(np.zeros(years.size)), None, None
        if section.table:
            rows = Rows(tables, section, place)
            rows.require_same_sex_and_region(spec.regions)
            limits, by_year = _yearly(rows, section, years, notes)
            pups, landed = pups if by_year is None else by_year, limits[1]
            amount = Ranged(np.nan_to_num(landed))
            if not section.is_reported:
                amount = between_limits(table, f"position_{name}", *limits)
        elif not section.is_reported:
            is_share = section.animals is None
            key, within = ("share_of_stock", _OF_STOCK) if is_share else ("animals", FROM_ZERO)
            what = f"{place}.{key}" + (" (0.05 for 5%)" if is_share else "")
            amount = stepped(table, f"{key}_{name}", getattr(section, key), years, what, within)
            landed, of = amount.usual, (selectivity.weights > 0) * 1.0 if is_share else None
        what = f"{place}.struck_and_lost (animals killed for each one landed)"
        given = section.struck_and_lost
        losses = stepped(table, f"struck_and_lost_{name}", given, years, what, _LOSSES)
        rest = np.ones(years.size), of, _uptake(section, place, rows, years)
        whole = Take(name, section, selectivity, landed, amount, losses, *rest)
        found += [whole] if pups is None else _by_stage(whole, pups + 0 * landed.clip(0), place)
    return found


def in_animals(found: list[Take], sizes: Mapping[str, Array]) -> list[Take]:
    """Give each share of the stock its rough landings, from the sizes guessed from the counts."""

    def exposed(of: Array) -> Array:
        classes = of.mean(axis=(1, 3))
        return sizes["pups"] @ classes[0] + sizes["1+"] @ classes[1:].mean(axis=0)

    return [t if t.of is None else t._replace(landed=t.landed * exposed(t.of)) for t in found]


def _uptake(section: Removal, place: str, rows: Rows | None, years: Array) -> Array:
    """Return the shares of its quota that a source may land: as given, or those of recent years."""
    if not isinstance(given := section.uptake, str):
        ends = checked_range(
            1.0 if given is None else given, f"{place}.uptake (0.6 for 60%)", SHARE
        )
        if not ends[1]:
            raise InputError(f"{place}.uptake is 0. Give that source no weight with --fleet.")
        return np.unique(np.linspace(*ends, 101))
    assert rows is not None
    known, at = np.unique(rows.year, return_inverse=True)
    landed, allowed = (
        np.bincount(at, rows.numbers(name)) for name in (*as_tuple(section.column), given)
    )
    if not (recent := np.flatnonzero((allowed > 0) & np.isin(known, years))[-RECENT_YEARS:]).size:
        rows.fail(f"the column {given!r} holds no quota. Name another, or give uptake as a number")
    if not landed[recent].any():
        rows.fail("nothing was landed under the recent quotas. Give uptake as a number")
    return landed[recent] / allowed[recent]


def _yearly(rows: Rows, section: Removal, years: Array, notes: list[str]) -> tuple[Array, Any]:
    """Sum each year's rows.

    Returns the least, the likeliest and the most landed; and from a column, their share of pups.
    """
    columns = as_tuple(section.column)
    for column in columns:
        empty = np.isnan(rows.numbers(column))
        filled = ~np.all([np.isnan(rows.numbers(name)) for name in columns], axis=0)
        partial = empty & np.isin(rows.year, rows.year[filled])
        rows.refuse(partial, column, "leaves a year's catch incomplete. Fill it, if only with 0")
    rows.with_values(*columns)
    low, high = rows.numbers(columns[0]), rows.numbers(columns[-1])
    animals = rows.numbers(columns[1]) if len(columns) == 3 else (low + high) / 2
    rows.refuse(animals < low, columns[0], "is above the next column. List the least first")
    rows.refuse(animals > high, columns[-1], "is below the column before. List the least first")
    year, place = rows.year, rows.place
    if not np.isin(year, years).any():
        rows.fail(
            f"every catch lies outside the model's years, {years[0]}-{years[-1]}. Widen those"
        )
    notes += _outside(place, year, animals, years)
    known, at = np.unique(year, return_inverse=True)
    nearest = np.abs(years[:, None] - known).argmin(axis=1)
    landed = np.array([np.bincount(at, values)[nearest] for values in (low, animals, high)])
    gaps, shares = ~np.isin(years, known), None
    if isinstance(section.pup_share, str):
        share = rows.numbers(section.pup_share, 0, 1)
        needed = np.isnan(share) & (animals > 0)
        rows.refuse(needed, section.pup_share, "is needed for that year's catch. Fill it")
        if not (hunted := np.bincount(at, animals) > 0).any():
            rows.fail("there is no catch to take a share of pups from. Give pup_share as a number")
        # A year without a catch has the share of the nearest with one.
        pups = np.bincount(at, animals * np.nan_to_num(share))[hunted]
        shares = pups / np.bincount(at, animals)[hunted]
        shares = shares[np.abs(years[:, None] - known[hunted]).argmin(axis=1)]
    # The last year's catch acts on no count, so it may be unknown yet.
    if (missing := years[:-1][gaps[:-1]]).size:
        listed = ", ".join(map(str, missing[:6]))
        if missing.size > 6:
            listed += ", ..."
        if section.fill is None:
            raise InputError(
                f'{place} has no catch for {listed}. Add it, or set fill = 0 or fill = "nearest".'
            )
        notes.append(
            Finding("catch_filled", f"{place}: the catch of {listed} was filled as {section.fill}.")
        )
        if section.fill != "nearest":
            landed[:, gaps] = require_number(f"{place}.fill", section.fill, 0)
    landed[:, -1] = np.nan if gaps[-1] else landed[:, -1]
    return landed, shares


def _outside(place: str, year: Array, animals: Array, years: Array) -> Iterator[Finding]:
    """Name the catches before and after the model's years. Advice needs the later ones."""
    if (early := year[year < years[0]]).size:
        text = f"{place}: the catches of {rows_in_words(early)} are before the model's years"
        yield Finding("rows_not_used", f"{text}, and are not used.")
    if (late := year > years[-1]).any():
        text = f"{place}: the catches of {rows_in_words(year[late])} are after the model's years"
        if animals[late].any():
            remedy = "Widen those; or to leave them out on purpose, set `years` in this section."
            yield Finding("catch_not_used", f"{text}, and are not used. {remedy}", "caution")
        else:
            yield Finding("rows_not_used", f"{text}, and are all 0.", "note")


def _by_stage(whole: Take, pups: Array, place: str) -> list[Take]:
    weights, parts = whole.selectivity.weights, []
    is_pup = (np.arange(len(weights)) == 0)[:, None, None, None]
    known = ~np.isnan(pups)
    for classes, share in (is_pup, pups), (~is_pup, 1 - pups):
        if not (weights * classes).any():
            raise InputError(f"{place}: pup_share needs ages that hold pups and older animals.")
        selectivity = whole.selectivity._replace(weights=weights * classes)
        lately = float(share[known][-RECENT_YEARS:].mean())
        part = whole._replace(landed=whole.landed * share, part=np.nan_to_num(share), share=lately)
        parts.append(part._replace(selectivity=selectivity))
    return parts


def pooled(found: list[Take]) -> dict[str, Hunt]:
    """Join the reported takes that select alike, and name each group."""
    groups: dict[Any, list[Take]] = {}
    for take in found:
        if take.section.is_reported and take.killed.any():
            key = take.selectivity.weights.tobytes(), take.selectivity.latent
            groups.setdefault(key, []).append(take)
    named = {}
    for group in groups.values():
        stage = group[0].selectivity.stage
        name = group[0].source if len(group) == 1 and group[0].share == 1 else stage
        while name in named:
            name = f"{name}_{group[0].source}"
        named[name] = Hunt(group[0].selectivity, group)
    return named


def require_bearable(
    found: list[Take], years: Array, sizes: Mapping[str, Array], counted: list[Array]
) -> None:
    """Refuse a catch far above all that the counts of the years about it allow."""
    near = np.abs(years[:, None] - np.concatenate(counted)).min(axis=1) <= _NEAR_YEARS
    # One failed season of pups says little of the stock.
    about = np.abs(years[:, None] - years) <= _NEAR_YEARS
    for take in found:
        stage = "pups" if take.selectivity.stage == "pups" else "all"
        most = _MOST_OF_ROUGH * (about * sizes[stage].sum(axis=1)).max(axis=1)
        if (beyond := near & (take.killed > most)).any():
            raise InputError(
                f"removals.{take.source}: the catch of {years[beyond][0]} kills "
                f"{take.killed[beyond][0]:,.0f}, and the counts allow for about "
                f"{most[beyond][0] / _MOST_OF_ROUGH:,.0f} {stage.replace('all', 'animals')}. "
                "Check that catch, the units, and the share that is counted."
            )
