"""The rate of change and the decline of a population, from draws of its path."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice import red_list
from sealbayes.advice.wording import percent
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import MAX_HORIZON, require_number, require_whole
from sealbayes.common.sheets import Result

_QUANTILES = {"median": 0.5, "lower": 0.025, "upper": 0.975}
# Beyond this probability of a fall or a rise, the sentence says so; beyond the next, probably.
_SURE, _LIKELY = 0.975, 0.8
RECENT_YEARS = 10
# A rate that is carried forward is taken over at least so many years, if there are as many.
_FEWEST_FOR_A_RATE = 5
_PERCENTILES = (np.arange(200) + 0.5) / 200


class Windows(NamedTuple):
    """The first and last year of the trend, and of any decline, with that one's criterion."""

    trend: tuple[int, int]
    decline: tuple[int, int] | None = None
    criterion: str | None = None

    @property
    def end(self) -> int:
        """The last year that is needed."""
        return max(self.trend[1], *(self.decline or (0, 0)))


@dataclass(frozen=True)
class Question:
    """The options of `trend` that say what is asked of a path."""

    first_year: int | None = None
    last_year: int | None = None
    generation_time: float | None = None
    criterion: str = "A2"

    def __post_init__(self) -> None:
        for what, name in ("The first year", "first_year"), ("The last year", "last_year"):
            if (year := getattr(self, name)) is not None:
                object.__setattr__(self, name, require_whole(what, year, 0, 9999))
        if self.generation_time is not None:
            require_number(
                "The generation time, in years,", self.generation_time, 0, 100, above=True
            )
        if self.criterion in red_list.THRESHOLDS.keys() - set(red_list.OF_THE_PAST):
            raise InputError(
                f"Criterion {self.criterion} follows from the years: it is A4 if they run past the "
                "last count, and A3 if all lie after it. Drop the criterion, and set --to."
            )
        require_choice("criterion", self.criterion, red_list.OF_THE_PAST)

    def windows(self, first: int, last: int, limits: tuple[int, int] | None = None) -> Windows:
        """Settle the years, given the first and last that were counted.

        Of a site among many, `limits` are those of the whole table.
        """
        earliest, latest = limits or (first, last)
        start = first if self.first_year is None else self.first_year
        end = last if self.last_year is None else self.last_year
        if limits and start >= end:
            # Such a site was counted once, or only outside the one year that was asked for.
            start = earliest if self.first_year is None else start
            end = latest if self.last_year is None else end
        if start < earliest:
            raise InputError(
                f"The counts begin in {earliest}, after {start}. Start there or later."
            )
        if start >= end:
            raise InputError(
                f"A trend from {start} to {end} spans no time. The counts run from {earliest} to "
                f"{latest}: give a first year that lies before the last."
            )
        if end > latest + MAX_HORIZON:
            raise InputError(f"{end} is over {MAX_HORIZON:,} years past the counts. End sooner.")
        if self.generation_time is None:
            return Windows((start, end))
        years = red_list.span(self.generation_time)
        # Too short a series is carried forward, as JARA does.
        furthest = latest + red_list.MOST_YEARS_AHEAD
        since = max(min(end, furthest) - years, min(first, start))
        decline = since, min(since + years, furthest)
        return Windows(
            (start, end), decline, red_list.criterion_of(decline, latest, self.criterion)
        )

    def answer(
        self, years: Array, paths: Array, counted: tuple[int, int], windows: Windows
    ) -> Result:
        """Return the keys of ``--json``, given paths (draw, year) and the years of the counts."""
        (start, end), logs = windows.trend, np.log(np.maximum(paths, 1e-300))
        trend = _trend(years, logs, windows.trend, counted)
        decline = self._decline(years, logs, counted, windows)
        shown = (min(start, counted[0]) <= years) & (years <= max(end, counted[1]))
        abundance = {"year": years[shown].tolist(), **_limits(paths[:, shown])}
        answer = [trend_in_words(trend)]
        if decline:
            answer.append(" ".join(_decline_in_words(decline, self.criterion)))
        recent = None
        # A long decline can hide a recovery, and a long rise a fall.
        if end - start > 1.5 * RECENT_YEARS:
            recent = _trend(years, logs, (end - RECENT_YEARS, end), counted)
            answer[0] = _recent_reversal(trend, recent) + answer[0]
        return {
            "answer": answer,
            "trend": trend,
            "recent": recent,
            "decline": decline,
            "abundance": abundance,
        }

    def _decline(
        self, years: Array, logs: Array, counted: tuple[int, int], windows: Windows
    ) -> Result | None:
        """Return the decline; and if it runs past the counts, also that at a constant rate."""
        if windows.decline is None or windows.criterion is None:
            return None
        (since, until), criterion = windows.decline, windows.criterion
        ends, unseen = np.array(windows.decline), _unseen(windows.decline, counted)
        lost = _percent_lost(logs[:, ends - years[0]])
        chances = red_list.categories(lost, criterion)
        decline: Result = {"years": until - since, "from": since, "to": until}
        decline |= _graded(lost, criterion) | {"criterion": criterion, "categories": chances}
        decline |= {"projected_years": unseen, "projected_share": unseen / (until - since)}
        decline |= {"generation_time": self.generation_time, "if_rate_continues": None}
        decline |= {"percentiles": np.quantile(lost, _PERCENTILES).round(1).tolist()}
        first, last = counted
        if first < last < until:
            if last - windows.trend[0] >= _FEWEST_FOR_A_RATE:
                first = max(first, windows.trend[0])
            rate = _percent_a_year(years, logs, first, last)
            ahead = np.log1p(rate / 100)[:, None] * np.maximum(ends - last, 0)
            carried = _percent_lost(logs[:, np.minimum(ends, last) - years[0]] + ahead)
            seen = {"from": first, "to": last, "rate": float(np.median(rate))}
            decline["if_rate_continues"] = seen | _graded(carried, criterion)
        return decline


def _percent_lost(ends: Array) -> Array:
    """Return the loss between logs (draw, 2). A gain is negative."""
    return -100 * np.expm1(np.minimum(ends[:, 1] - ends[:, 0], 600))


def _graded(lost: Array, criterion: str) -> Result:
    """Return a loss with its interval, its median's category, and the chance of any category."""
    limits, least = _limits(lost), red_list.THRESHOLDS[criterion]["VU"]
    category = red_list.category(limits["median"], criterion)
    return limits | {"category": category, "p_threatened": float(np.mean(lost >= least))}


def _percent_a_year(years: Array, logs: Array, start: int, end: int) -> Array:
    inside = (start <= years) & (years <= end)
    apart = years[inside] - years[inside].mean()
    return 100 * np.expm1(logs[:, inside] @ apart / (apart @ apart))


def _trend(years: Array, logs: Array, window: tuple[int, int], counted: tuple[int, int]) -> Result:
    yearly = _percent_a_year(years, logs, *window)
    return {
        "from": window[0],
        "to": window[1],
        **_limits(yearly),
        "p_decline": float(np.mean(yearly < 0)),
        "projected_years": _unseen(window, counted),
    }


def direction(trend: Result) -> str:
    """Name the way that a trend goes, as surely as the data show it."""
    sure = max(trend["p_decline"], 1 - trend["p_decline"])
    way = "falling" if trend["p_decline"] > 0.5 else "rising"
    return way if sure >= _SURE else f"probably {way}" if sure >= _LIKELY else "no clear change"


def _recent_reversal(trend: Result, recent: Result) -> str:
    """Return a sentence if the recent trend clearly opposes that of the whole window."""
    chance, rate = recent["p_decline"], recent["median"]
    overall = trend["p_decline"] if chance > 0.5 else 1 - trend["p_decline"]
    if max(chance, 1 - chance) < _SURE or overall >= _LIKELY or abs(rate) < 1:
        return ""
    verb, since = "fell" if rate < 0 else "rose", trend["to"] - RECENT_YEARS
    return f"The trend has turned: after {since} the population {verb} by {abs(rate):.1f}% a year. "


def _limits(draws: Array) -> dict[str, Any]:
    return dict(
        zip(_QUANTILES, np.quantile(draws, list(_QUANTILES.values()), axis=0).tolist(), strict=True)
    )


def _unseen(window: tuple[int, int], counted: tuple[int, int]) -> int:
    """Return the years of a window that lie before the first count or after the last."""
    return window[1] - window[0] - max(min(window[1], counted[1]) - max(window[0], counted[0]), 0)


def trend_in_words(trend: Result) -> str:
    """Write a trend with its interval, and the probability of a decline."""
    chance, size = trend["p_decline"], f"{abs(trend['median']):.1f}% a year"
    sure, verb = max(chance, 1 - chance), "fell" if chance > 0.5 else "rose"
    what = f"{verb} by about {size}"
    if sure < _LIKELY:
        what = f"showed no clear change: {trend['median']:+z.1f}% a year"
    elif sure < _SURE:
        what = f"probably {what}"
    text = (
        f"From {trend['from']} to {trend['to']} the population {what} (95% interval "
        f"{trend['lower']:+z.1f}% to {trend['upper']:+z.1f}%; probability of decline "
        f"{percent(chance)})."
    )
    if unseen := trend["projected_years"]:
        text += f" Of those years, {unseen} are projected and not seen."
    return text


def _decline_in_words(decline: Result, asked: str) -> Iterator[str]:
    years, criterion = decline["years"], decline["criterion"]
    is_cut = years < red_list.span(decline["generation_time"])
    span = "three generations" if years < 3 * decline["generation_time"] + 1 else "the least span"
    yield (
        f"Over {f'{years} years' if is_cut else span} ({decline['from']}-{decline['to']}) the best "
        f"estimate is {_change(decline['median'], criterion)}, which under Red List criterion "
        f"{criterion} is {red_list.CATEGORIES[decline['category']]}. The chance of being "
        f"threatened (a loss of {red_list.THRESHOLDS[criterion]['VU']}% or more) is "
        f"{percent(decline['p_threatened'])}."
    )
    if is_cut:
        yield (
            "The span is under three generations, as the Red List looks at most "
            f"{red_list.MOST_YEARS_AHEAD} years ahead."
        )
    if asked == "A1" and criterion != asked:
        yield "A1 is only for a decline that lies wholly in the past."
    if unseen := decline["projected_years"]:
        yield f"Of those {years} years, {unseen} are projected and not seen."
    if carried := decline["if_rate_continues"]:
        yield (
            f"If instead the rate of {carried['from']}-{carried['to']} ({carried['rate']:+z.1f}% "
            f"a year) goes on unchanged, there is {_change(carried['median'], criterion)}: "
            f"{red_list.CATEGORIES[carried['category']]}."
        )


def _change(lost: float, criterion: str) -> str:
    if lost <= 0:
        return f"a gain of {-lost:,.0f}%" if lost > -1e4 else "a gain of over 100-fold"
    if lost > 99.5:
        return "a loss of over 99%"
    # Rounding must not carry a loss into the next category.
    is_at_limit = red_list.category(round(lost), criterion) != red_list.category(lost, criterion)
    return f"a loss of {'just under ' if is_at_limit else ''}{lost:.0f}%"
