"""What an integrated model's data show before any fit: slips, and counts that cannot both hold."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.findings import Finding
from sealbayes.data.screening import screen
from sealbayes.data.series import Series
from sealbayes.models.integrated.observations.abundance import Count
from sealbayes.models.integrated.removals import Take
from sealbayes.models.integrated.rows import Rows

# The stock that a count implies, over the one that the pups imply. Below the first, the older
# animals are fewer than half the pups; above the second, there are over 100 of them to a pup.
_FEWEST, _MOST = 0.14, 30.0
# A count is set against the pups of so many years about it.
_NEAR_YEARS = 10
_LONGEST_GAP = 40


class _Counts(NamedTuple):
    """One observation's counts in one region, in order of year, and the stock that each implies."""

    place: str
    region: str
    section: Count
    year: Array
    observed: Array
    se: Array
    total: Array


def findings(
    observations: Sequence[Any],
    rows: Mapping[str, Rows],
    takes: Sequence[Take],
    years: Array,
) -> Iterator[Finding]:
    """Yield a warning of each thing in the data that looks like a mistake."""
    counted = [
        counts
        for seen in observations
        if seen.name in rows and isinstance(section := rows[seen.name].source, Count)
        for counts in _by_region(seen, section, seen.predict.implied_totals(seen.observed))
    ]
    for counts in counted:
        yield from _slips(counts)
        yield from _beside_pups(counts, counted)
    listed = (take for take in takes if take.section.table and take.section.fill is None)
    hunted = [years[take.killed > 0] for take in listed]
    present = np.unique(np.concatenate([*(seen.year for seen in observations), *hunted]))
    for at in np.flatnonzero(np.diff(present) > _LONGEST_GAP):
        text = f"No table has a row between {present[at]} and {present[at + 1]}: check those years."
        yield Finding("gap_in_years", text, "caution")


def _by_region(seen: Any, section: Count, total: Array) -> Iterator[_Counts]:
    regions = np.full(total.size, "") if seen.group is None else seen.group
    se = np.where(seen.counts.se > 0, seen.counts.se, np.nan)
    order = np.argsort(seen.year, kind="stable")
    for region in np.unique(regions):
        place = f"observations.{seen.name}" + (f", {region}" if region else "")
        kept = order[regions[order] == region]
        columns = (column[kept] for column in (seen.year, seen.observed, se, total))
        yield _Counts(place, region, section, *columns)


def _slips(counts: _Counts) -> Iterator[Finding]:
    years = np.arange(counts.year[0], counts.year[-1] + 1)
    for slip in screen(Series(years, counts.year, counts.observed, counts.se)).slips:
        if counts.section.covariates_of_share:
            text = f"{counts.place}: {slip} The share seen may explain it: see that count's plot."
            yield Finding("slip", text)
            continue
        # Advice starts from the last count.
        is_last = slip.year == counts.year[-1]
        yield Finding("slip", f"{counts.place}: {slip}", "not_for_use" if is_last else "caution")


def _beside_pups(counts: _Counts, counted: Sequence[_Counts]) -> Iterator[Finding]:
    """Name a count of older animals that no stock could have beside its pups."""
    # Only a class with a good part of the mothers says how many pups there can be.
    youngest, oldest = counts.section.ages or (0, np.inf)
    surveys = [other for other in counted if other.section.ages == (0, 0)]
    alike = [other for other in surveys if other.region == counts.region]
    if oldest - youngest < 2 or not surveys or (counts.region and not alike):
        return
    for year, count, total in zip(counts.year, counts.observed, counts.total, strict=True):
        by_region: dict[str, list[float]] = {}
        for pups in alike or surveys:
            if (near := np.abs(pups.year - year) <= _NEAR_YEARS).any():
                by_region.setdefault(pups.region, []).extend(pups.total[near])
        if not by_region or not count:
            continue
        # The least and the most that those years' pups allow, since a season may fail.
        least, most = np.sum([(min(found), max(found)) for found in by_region.values()], axis=0)
        if total < _FEWEST * least or total > _MOST * most:
            which = "few to bear" if total < least else "many for"
            yield Finding(
                "impossible_total",
                f"{counts.place}: the count of {year}, {count:,.6g}, is impossible: that is far "
                f"too {which} the pups of those years. If either is in thousands, give single "
                "animals; if either sees only a part of the stock, give it a share.",
                "not_for_use",
            )
            return
