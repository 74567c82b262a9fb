"""The animals that people took: from each source's table to the kill of each class."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.defaults import RECENT_YEARS
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_number
from sealbayes.data.series import Columns
from sealbayes.data.stock_tables import rows_in_words
from sealbayes.models.ages.table import Latent, Table
from sealbayes.models.integrated.rows import Rows
from sealbayes.models.integrated.sections import Removal, Selective

# Of fitted log selectivities; the correlation is among the ages between pups and the plus group.
_SD, _CORRELATION = 0.5, 0.95
# Sizes guessed from the counts may be this far out, within so many years of one.
_MOST_OF_ROUGH, _NEAR_YEARS = 1.5, 3


class Selectivity(NamedTuple):
    """Weights (age, sex, region, 1), and for fitted ones the latent and root of its covariance."""

    weights: Array
    latent: str | None = None
    root: Array | None = None

    @classmethod
    def of(cls, spec: Any, name: str, section: Selective, table: Table) -> Selectivity:
        """Return a section's selectivity, and add the unknowns of a fitted one to the table."""
        weights = spec._classes(section)
        if section.selectivity != "fitted":
            return cls(weights)
        age, sex = np.nonzero(weights.any(axis=(2, 3)))
        between = (age > 0) & (age < spec.plus_group)
        alike = np.outer(between, between) & (sex[:, None] == sex)
        given = section.selectivity_correlation
        correlation = np.where(
            np.eye(age.size), 1, alike * (_CORRELATION if given is None else given)
        )
        root = np.zeros((*weights.shape[:2], age.size))
        root[age, sex] = (section.selectivity_sd or _SD) * np.linalg.cholesky(correlation)
        table.add_latent(f"selectivity_{name}", Latent(np.zeros(age.size)))
        return cls(weights, f"selectivity_{name}", root)

    @property
    def stage(self) -> str:
        """Whether it takes ``pups``, ``older`` animals, or ``all``."""
        return "pups" if not self.weights[1:].any() else "all" if self.weights[0].any() else "older"

    def at(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return the weights (age, sex, region, draw) under values of the parameters."""
        if self.root is None or self.latent is None:
            return self.weights
        logs = (self.root[..., None] * params[self.latent]).sum(axis=2)
        return self.weights * xp.exp(logs)[:, :, None]


class Take(NamedTuple):
    """A source, or its part among the pups or the older animals. Its arrays are by year."""

    source: str
    section: Removal
    selectivity: Selectivity
    landed: Array
    losses: Array
    # Of the source's future catch.
    share: float = 1.0

    @property
    def killed(self) -> Array:
        """The deaths, with none where the last year's catch is not known yet."""
        return np.nan_to_num(self.landed) * self.losses

    @property
    def lately(self) -> float:
        """The yearly landings that are taken to go on."""
        if self.section.future is not None:
            return self.section.future * self.share
        return float(self.landed[~np.isnan(self.landed)][-RECENT_YEARS:].mean())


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
        if section.table:
            rows = Rows(tables, section, place)
            rows.require_same_sex_and_region(spec.regions)
            landed, by_year = _yearly(rows, section, years, notes)
            pups = pups if by_year is None else by_year
        whole = Take(name, section, selectivity, landed, _losses(section, place, years))
        found += [whole] if pups is None else _by_stage(whole, pups + 0 * landed.clip(0), place)
    return found


def _yearly(rows: Rows, section: Removal, years: Array, notes: list[str]) -> tuple[Array, Any]:
    """Sum each year's rows. Returns the landings and, from a column, their share of pups."""
    empty = np.isnan(rows.numbers(section.column))
    partial = empty & np.isin(rows.year, rows.year[~empty])
    rows.refuse(
        partial, section.column, "leaves a year's catch incomplete. Fill it, if only with 0"
    )
    rows.with_values(section.column)
    year, animals, place = rows.year, rows.numbers(section.column), rows.place
    if not np.isin(year, years).any():
        rows.fail(
            f"every catch lies outside the model's years, {years[0]}-{years[-1]}. Widen those"
        )
    notes += _outside(place, year, animals, years)
    known, at = np.unique(year, return_inverse=True)
    nearest = np.abs(years[:, None] - known).argmin(axis=1)
    landed, gaps, shares = np.bincount(at, animals)[nearest], ~np.isin(years, known), None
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
            landed[gaps] = require_number(f"{place}.fill", section.fill, 0)
    landed[-1] = np.nan if gaps[-1] else landed[-1]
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


def _losses(section: Removal, place: str, years: Array) -> Array:
    given, name = section.struck_and_lost, f"{place}.struck_and_lost"
    steps = given if isinstance(given, Mapping) else {"0": given}
    if not all(map(str.isdecimal, steps)) or min(map(int, steps), default=np.inf) > years[0]:
        raise InputError(f"{name} must give a factor from each year on, starting by {years[0]}.")
    losses = np.ones(years.size)
    for year in sorted(steps, key=int):
        what = f"{name} (animals killed for each one landed)"
        losses[years >= int(year)] = require_number(what, steps[year], 1, 10)
    return losses


def _by_stage(whole: Take, pups: Array, place: str) -> list[Take]:
    weights, parts = whole.selectivity.weights, []
    is_pup = (np.arange(len(weights)) == 0)[:, None, None, None]
    known = ~np.isnan(pups)
    for classes, share in (is_pup, pups), (~is_pup, 1 - pups):
        if not (weights * classes).any():
            raise InputError(f"{place}: pup_share needs ages that hold pups and older animals.")
        selectivity = whole.selectivity._replace(weights=weights * classes)
        lately = float(share[known][-RECENT_YEARS:].mean())
        parts.append(
            whole._replace(selectivity=selectivity, landed=whole.landed * share, share=lately)
        )
    return parts


def pooled(found: list[Take]) -> dict[str, tuple[Selectivity, Array]]:
    """Join the takes that select alike, since their hazards could not be told apart."""
    groups: dict[Any, list[Take]] = {}
    for take in found:
        if take.killed.any():
            key = take.selectivity.weights.tobytes(), take.selectivity.latent
            groups.setdefault(key, []).append(take)
    named = {}
    for group in groups.values():
        stage = group[0].selectivity.stage
        name = group[0].source if len(group) == 1 and group[0].share == 1 else stage
        while name in named:
            name = f"{name}_{group[0].source}"
        named[name] = group[0].selectivity, np.sum([take.killed for take in group], axis=0)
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
