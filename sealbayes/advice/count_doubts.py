"""What the data themselves put against advice, whatever model is fitted to them."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from sealbayes.advice.basis import Basis
from sealbayes.advice.second_opinion import trend_fit
from sealbayes.advice.wording import percent
from sealbayes.common.findings import Finding, as_finding, reason, without_code
from sealbayes.data.removals import errors_left_out, removals_left_out
from sealbayes.data.screening import Screening, names_pups
from sealbayes.data.series import Series
from sealbayes.data.units import not_animals, why_not_animals
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface

# Canada counts a stock as data-poor beyond the first (DFO Research Document 2014/038).
_STALE_YEARS, _LOST_YEARS = 5, 10
_FEW_YEARS, _FEW_ANIMALS = 6, 50
_COLLAPSE = 0.5
# A gap between counts is long at this many times the usual one, and at the first of these years.
# After the second, one count says nothing of how the stock grows today.
_TIMES_USUAL, _LONG_GAP, _LOST_GAP = 3, 10, 25
# The trend model's jump, die-off or slip counts at this probability.
_SURE = 0.7


def of_the_data(basis: Basis) -> Iterator[Finding]:
    """Yield the findings of the reader and the fit, and doubts of what was counted, and when."""
    fit, series = basis.fit, basis.fit.series
    said = (*series.notes, *basis.notes, *fit.warnings)
    why = None if series._tables else why_not_animals(series)
    # That the counts are no animals covers the doubt that they are logs.
    yield from without_code(said, "looks_like_logs") if why else map(as_finding, said)
    yield from _of_the_years(series)
    if series._tables:
        return
    yield from not_animals(series)
    # A fit that was saved by an earlier release, or that is a user's own, has not said these.
    traits = interface(fit.model)
    yield from removals_left_out(series, traits.removal_columns)
    yield from errors_left_out(series, traits.covariates)
    if 0 < (counted := np.unique(series.count_year).size) < _FEW_YEARS:
        text = f"Only {counted} years have a count, so the advice rests on the priors."
        yield reason("few_counts", text)
    if not why and (stock := np.median(fit._draws["abundance"][:, -1])) < _FEW_ANIMALS:
        yield reason(
            "few_animals",
            f"The stock is about {stock:.0f} animals. So few are seldom a whole stock, and the "
            "model leaves out the chance of single births and deaths.",
        )
    yield from _of_pups(fit)


def _of_the_years(series: Series) -> Iterator[Finding]:
    years = np.unique(series.count_year)
    if years.size and (unseen := series.years[-1] - years[-1]) > _STALE_YEARS:
        yield reason(
            "stale_count",
            f"The last count is of {years[-1]}, {unseen} years before the end of the data, so the "
            "size of the stock is a forecast. A new survey is needed.",
            forbids=unseen > _LOST_YEARS,
        )
    if not series._is_plain or years.size < 3:
        return
    gaps = np.diff(years)
    is_long = gaps > max(_LONG_GAP, _TIMES_USUAL * np.median(gaps))
    if years[-1] > date.today().year and gaps[-1] > _TIMES_USUAL * np.median(gaps):
        text = f"The last count is of {years[-1]}, which is still to come. Correct that year."
        yield reason("lone_count", text, forbids=True)
    elif is_long[-1] or (is_long[-2] and gaps[-2] > _LOST_GAP):
        at = -1 if is_long[-1] else -2
        yield reason(
            "lone_count",
            f"No count lies between {years[at - 1]} and {years[at]}, so today's stock rests on "
            f"{'one count' if at == -1 else 'two counts'}. Check that year for a slip.",
            forbids=at == -1 and gaps[-1] > _LOST_GAP,
        )
    elif is_long[0] and gaps[0] > _LOST_GAP:
        text = f"The count of {years[0]} is {gaps[0]} years before the next. Check that year."
        yield reason("lone_count", text)


def _of_pups(fit: Fit) -> Iterator[Finding]:
    series = fit.series
    in_header = names_pups(series._count_name)
    if not in_header and not names_pups(series.source):
        return
    sign = f"The column {series._count_name!r}" if in_header else "By its name, the table"
    if interface(fit.model).counted_share < 1:
        yield reason(
            "pups_as_share",
            f"{sign} holds pups. They are taken as a fixed share of the stock, though a hunt "
            "shows in their number only years later.",
        )
    else:
        yield reason(
            "pups_as_stock",
            f"{sign} holds pups, yet they are taken as the whole stock. Give their share of it "
            "with --counted-share, or fit an age-structured model.",
            forbids=in_header,
        )


def of_the_counts(basis: Basis, seed: int) -> Iterator[Finding]:
    """Yield the slips, falls and jumps in the counts."""
    (slips, fall, growth, die_offs), series = basis.screening, basis.fit.series
    for slip in slips:
        text = f"{slip} The advice leaves it out." if slip in basis.left_out else str(slip)
        # The advice starts from the last count, so a doubt about that one must be settled first.
        yield reason(slip.code, text, forbids=slip.year >= series.count_year[-1])
    if fall and not fall.is_explained:
        yield reason(fall.code, str(fall), forbids=fall.unexplained > _COLLAPSE)
    if die_offs:
        yield reason(die_offs.code, str(die_offs))
    if growth:
        is_fresh = growth.rate > 1 and _is_recent(series, growth.since)
        yield reason(growth.code, str(growth), forbids=growth.is_impossible or is_fresh)
    if series._is_plain and (trend := trend_fit(basis.fit, _as_if_unhunted(basis.fit), seed)):
        for event in interface(trend.model).events(trend):
            if event["probability"] >= _SURE and not _is_named(event, basis.screening):
                yield _of_an_event(event, series)


def _is_recent(series: Series, since: int) -> bool:
    """Tell whether at most two years were counted after this one, so that both may be slips."""
    return bool(np.sum(np.unique(series.count_year) > since) <= 2)


def _as_if_unhunted(fit: Fit) -> Series:
    """Return the counts with the catches put back, since a large one would pass for a die-off."""
    series = fit.series
    if series.catch is None:
        return series
    sizes = np.median(fit._draws["abundance"], axis=0)[:-1]
    yearly = -np.log1p(-np.minimum(series.catch[:-1] / sizes, 0.9))
    # A steady hunt is only a lower growth, which the trend model fits for itself.
    factor = np.exp(np.r_[0, np.cumsum(yearly - yearly.mean())])[series.count_index]
    count = series.count * factor
    count = count if np.any(series.count % 1) else count.round()
    return replace(series, count=count, se=series.se * factor, catch=None)


def _is_named(event: dict[str, Any], screening: Screening) -> bool:
    """Tell whether the screening has found this event already."""
    slips, _, growth, die_offs = screening
    year = event["year"]
    if any(abs(slip.year - year) <= 1 for slip in slips):
        return True
    if event["kind"] == "jump":
        return growth is not None and growth.since < year <= growth.until
    return event["kind"] == "die-off" and die_offs is not None and year in die_offs.lost


def _of_an_event(event: dict[str, Any], series: Series) -> Finding:
    year, factor = event["year"], event["factor"]
    chance = f"(probability {percent(event['probability'])}, by the trend model)"
    if event["kind"] == "slip":
        text = f"The count of {year} is about {factor:.2g} times what the others imply {chance}."
        return reason("slip", f"{text} Check it for a slip, or for a change of method.")
    if event["kind"] == "die-off":
        return reason(
            "die_off",
            f"The counts fell at a stroke, by about {1 - factor:.0%} by {year} {chance}. The "
            "advice takes that for ordinary noise, and so misjudges the risk of another.",
        )
    return reason(
        "jump",
        f"The counts jumped by about {factor - 1:.0%} by {year} {chance}, which the advice takes "
        "for growth. If the method changed or animals arrived, fit the later years alone.",
        forbids=_is_recent(series, event["earliest"] - 1),
    )
