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
_PERCENTILES = (np.arange(200) + 0.5) / 200


class Windows(NamedTuple):
    """The first and last year of the trend, and of any decline."""

    trend: tuple[int, int]
    decline: tuple[int, int] | None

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
        require_choice("criterion", self.criterion, red_list.THRESHOLDS)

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
            return Windows((start, end), None)
        years = red_list.span(self.generation_time)
        # Too short a series is carried forward, as JARA does.
        since = max(end - years, min(first, start))
        return Windows((start, end), (since, since + years))

    def answer(
        self, years: Array, paths: Array, counted: tuple[int, int], windows: Windows
    ) -> Result:
        """Return the keys of ``--json``, given paths (draw, year) and the years of the counts."""
        (start, end), logs = windows.trend, np.log(np.maximum(paths, 1e-300))
        yearly = _percent_a_year(years, logs, start, end)
        trend = {
            "from": start,
            "to": end,
            **_limits(yearly),
            "p_decline": float(np.mean(yearly < 0)),
        }
        trend["projected_years"] = _unseen(windows.trend, counted)
        decline: Result | None = None
        if windows.decline:
            since, until = (int(year - years[0]) for year in windows.decline)
            lost = -100 * np.expm1(np.minimum(logs[:, until] - logs[:, since], 600))
            unseen = _unseen(windows.decline, counted)
            decline = {"years": until - since, "from": windows.decline[0], "to": windows.decline[1]}
            decline |= _limits(lost) | {"criterion": self.criterion}
            decline |= {"categories": red_list.categories(lost, self.criterion)}
            decline |= {"projected_years": unseen, "projected_share": unseen / (until - since)}
            decline |= {"generation_time": self.generation_time}
            decline |= {"percentiles": np.quantile(lost, _PERCENTILES).round(1).tolist()}
        shown = (min(start, counted[0]) <= years) & (years <= max(end, counted[1]))
        abundance = {"year": years[shown].tolist(), **_limits(paths[:, shown])}
        answer = list(_sentences(trend, decline))
        if end - start > 1.5 * RECENT_YEARS:
            answer[0] = (
                _turn(trend, _percent_a_year(years, logs, end - RECENT_YEARS, end)) + answer[0]
            )
        return {
            "answer": answer,
            "trend": trend,
            "decline": decline,
            "abundance": abundance,
        }


def _percent_a_year(years: Array, logs: Array, start: int, end: int) -> Array:
    inside = (start <= years) & (years <= end)
    apart = years[inside] - years[inside].mean()
    return 100 * np.expm1(logs[:, inside] @ apart / (apart @ apart))


def _turn(trend: Result, recent: Array) -> str:
    """Say first if the last years surely went another way than the whole window."""
    chance, rate = np.mean(recent < 0), np.median(recent)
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


def _sentences(trend: Result, decline: Result | None) -> Iterator[str]:
    chance, size = trend["p_decline"], f"{abs(trend['median']):.1f}% a year"
    sure, verb = max(chance, 1 - chance), "fell" if chance > 0.5 else "rose"
    what = f"{'probably ' * (sure < _SURE)}{verb} by about {size}"
    if sure < _LIKELY:
        what = f"showed no clear change: {trend['median']:+z.1f}% a year"
    unseen = trend["projected_years"]
    yield (
        f"From {trend['from']} to {trend['to']} the population {what} (95% interval "
        f"{trend['lower']:+z.1f}% to {trend['upper']:+z.1f}%; probability of decline "
        f"{percent(chance)})."
        + f" Of those years, {unseen} are projected and not seen."
        * bool(unseen)
    )
    if decline is None:
        return
    lost, unseen = decline["median"], decline["projected_years"]
    change = f"a loss of {lost:.0f}%" if lost > 0 else f"a gain of {-lost:,.0f}%"
    likeliest = max(decline["categories"], key=decline["categories"].get)
    span = (
        "three generations"
        if decline["years"] < 3 * decline["generation_time"] + 1
        else "the least span"
    )
    yield (
        f"Over {span} ({decline['from']}-{decline['to']}) the best estimate is {change}. "
        f"Under Red List criterion {decline['criterion']} it is most probably "
        f"{red_list.CATEGORIES[likeliest]} ({percent(decline['categories'][likeliest])})."
        + f" Of those {decline['years']} years, {unseen} are projected and not seen."
        * bool(unseen)
    )
