"""What befell a stock in the years of the data: its hunt, its die-offs, and a moving capacity."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, band
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, reason
from sealbayes.data.series import Series

CHANCE = "die_off_chance"
# A drifting capacity is straight in logs between this many years, and one more.
CAPACITY_STEPS = tuple(f"capacity_step_{number}" for number in (1, 2, 3, 4))
# With this slope the logistic of a standard Normal is within 0.01 of a Uniform, in probability.
_LOGISTIC = 1.702
# Of two years' catches within their ranges: a record that is short in one year is often so in all.
_CORRELATION = 0.5


def catch_within(xp: Any, lower: Any, width: Any, level: Any, score: Any) -> Any:
    """Return a catch in its range, given standard Normal scores: of all years, and of this one."""
    both = math.sqrt(_CORRELATION) * level + math.sqrt(1 - _CORRELATION) * score
    return lower + width / (1 + xp.exp(-_LOGISTIC * both))


def catch_limits(series: Series) -> tuple[Array, Array]:
    """Return each year's least catch, and the width of its range."""
    yearly = series._yearly_catches
    lower = yearly.get("catch_lower", yearly.get("catch", np.zeros(series.years.size)))
    return lower, yearly.get("catch_upper", lower) - lower


def die_off_names(year: int) -> tuple[str, str]:
    """Name the share that a die-off killed, and the part of it before the year's count."""
    return f"die_off_{year}", f"die_off_{year}_before_count"


def die_off_steps(series: Series, years: Sequence[int]) -> Array:
    """Return, for each die-off, 1 in the step into its year and in the step out of it."""
    ends = np.array([[year, year + 1] for year in years], int).ravel()
    return 1.0 * (series.years[1:, None] == ends)


def log_survival(xp: Any, years: Sequence[int], params: Mapping[str, Any], steps: Any) -> Any:
    """Return the log of the share that the known die-offs spare, given a row of `die_off_steps`."""
    found = 0.0
    for at, (killed, before) in enumerate(map(die_off_names, years)):
        part = params[before] * steps[2 * at] + (1 - params[before]) * steps[2 * at + 1]
        found = found + part * xp.log(1 - params[killed])
    return found


def future_die_offs(years: Sequence[int], draws: Draws) -> list[tuple[Array, Array]]:
    """Return, for each past die-off, the score below which a year repeats it, and its survivors.

    Each is as likely as the others, and a year has at most one: the last whose score it is below.
    """
    from scipy.special import ndtri

    return [
        (ndtri(draws[CHANCE] * (1 - at / len(years))), 1 - draws[die_off_names(year)[0]])
        for at, year in enumerate(years)
    ]


def in_the_future(years: Sequence[int], draws: Draws) -> Finding:
    """Say what a projection makes of the past die-offs."""
    shares = " or ".join(f"{np.median(draws[die_off_names(year)[0]]):.0%}" for year in years)
    return Finding(
        "past_die_offs_repeat",
        f"The past die-offs come again: in any year, with a chance of about "
        f"{np.mean(draws[CHANCE]):.1%}, one kills about {shares} of the animals. PBR and MSY do "
        "not allow for that.",
    )


def require_inside(years: Sequence[int], series: Series) -> None:
    """Refuse a die-off that the data cannot show."""
    first, last = series.count_year[[0, -1]]
    if outside := [year for year in years if not first <= year <= last]:
        raise InputError(
            f"The die-off of {outside[0]} lies outside the counts, which run from {first} to "
            f"{last}, so nothing shows its size. Leave it out. For a risk in the future alone, "
            "give advise a die-off's chance and severity."
        )


def about_die_offs(years: Sequence[int], series: Series) -> Iterator[Finding]:
    """Warn of a die-off that no later count has measured."""
    if years and years[-1] == series.count_year[-1]:
        yield reason(
            "die_off_not_seen",
            f"No count follows the die-off of {years[-1]}, so it is taken to have ended before "
            "that year's count. If it had not, the stock is smaller than this fit says.",
        )


def capacity_steps(series: Series) -> Array:
    """Return how each step of a drifting capacity moves its log from the last year's.

    It is (year, step), in yearly SDs. The steps divide the years of the counts evenly, and before
    the first count the capacity stays as it then was.
    """
    ends = np.linspace(series.count_year[0], series.years[-1], len(CAPACITY_STEPS) + 1)
    length = ends[1] - ends[0]
    return -math.sqrt(length) * ((ends[1:] - series.years[:, None]) / length).clip(0, 1)


def log_capacity_shift(params: Mapping[str, Any], steps: Any) -> Any:
    """Return the log of a year's capacity over the last year's, given its `capacity_steps`."""
    moves = (params[name] * steps[at] for at, name in enumerate(CAPACITY_STEPS))
    return params["sigma_capacity"] * sum(moves)


def drawn_catches(series: Series, draws: Draws) -> Array | None:
    """Return the catches (draw, year), if any is uncertain."""
    if "catch_score" not in draws:
        return None
    scores = draws["catch_level"][:, None], draws["catch_score"]
    return catch_within(np, *catch_limits(series), *scores)


def estimated(series: Series, draws: Draws) -> dict[str, Any]:
    """Return the 95% bands by year of any uncertain catches, and of a drifting capacity."""
    paths = {}
    if (catches := drawn_catches(series, draws)) is not None:
        paths["catches"] = catches
    if "sigma_capacity" in draws:
        # In a set, the draws of a model without that drift have no values of its parameters.
        known = {name: np.nan_to_num(draws[name]) for name in ("sigma_capacity", *CAPACITY_STEPS)}
        shift = log_capacity_shift(known, capacity_steps(series).T[..., None])
        paths["capacity_by_year"] = (draws["capacity"] * np.exp(shift)).T
    return {name: {"year": series.years} | band(values, 0.95) for name, values in paths.items()}
