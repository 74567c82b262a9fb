"""The catches among which a reader of the report chooses: their risks, and their picture."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice.drivers import Drivers
from sealbayes.advice.futures import Futures
from sealbayes.advice.harvest import Quota
from sealbayes.advice.result import Advice
from sealbayes.advice.wording import percent, quota
from sealbayes.common.arrays import Array
from sealbayes.common.digits import headcount, spread
from sealbayes.common.errors import InputError
from sealbayes.common.names import year_name
from sealbayes.results.interface import scaled_counts

# The 95% limits, the 50% limits and the median, from the outside in.
QUANTILES = (0.025, 0.975, 0.25, 0.75, 0.5)
_MOST_ROUND_CATCHES = 10
_LABELS = {
    "no catch": "no catch",
    "quota": "the quota",
    "N70 catch": "the ceiling",
    "equilibrium catch": "holds the stock level",
    "PBR": "PBR formula",
}


class Choice(NamedTuple):
    """A constant catch, in words. `fan` is (quantile, year), from the year after the data."""

    catch: str
    label: str
    meets_rule: bool
    p_rule: str
    p_below_n30: str
    stock: str
    sentence: str
    fan: Array
    is_start: bool


def choices(advice: Advice, withheld: bool) -> list[Choice]:
    """Return the rows of the decision table with their fans; if `withheld`, only no catch."""
    kept = {scenario.name: scenario.abundance for scenario in advice.projection._scenarios}
    further = [name for name in advice._decisions if name not in kept]
    further = further[:: max(-(-len(further) // _MOST_ROUND_CATCHES), 1)]
    futures = None if withheld else _same_futures(advice)
    rows: dict[str, Any] = dict(advice._decisions)
    start = "no catch"
    if advice._unchanged_quota and advice.quota["catch"] and not withheld:
        start = "N70 catch" if advice.quota["catch"] == advice.n70_catch else "quota"
    if advice._unchanged_quota and start == "quota":
        kept[start], rows[start] = advice._unchanged_quota[0].abundance, advice._unchanged_quota[1]
    found = []
    for name, row in sorted(rows.items(), key=lambda item: item[1]["quota"]):
        if name in kept and (name == start or not withheld):
            paths = kept[name]
        elif futures and name in further:
            paths = futures.paths(futures.quota(row["quota"])).abundance
        else:
            continue
        found.append(
            _choice(advice, name, row, np.quantile(paths, QUANTILES, axis=0), name == start)
        )
    return found


def _same_futures(advice: Advice) -> Futures | None:
    """Return the futures that the advice was worked out in, if they can be had again."""
    future, rule = advice.projection, advice.rule
    asked, unhunted = advice._asked or future.fit, future._scenarios[0]
    share = unhunted.harvest.pup_share if isinstance(unhunted.harvest, Quota) else None
    try:
        drivers = Drivers.of(asked, rule["years"], None, rule["covariate_years"])
    except InputError:
        return None
    futures = Futures(asked, asked._draws, rule["years"], future.max_growth, future.seed, drivers)
    futures = replace(
        futures, pup_share=share, fleets=rule["fleets"], die_off=future.die_off
    ).resampled(future.fit)
    futures = futures.testing_every_catch()
    # Advice does not keep future covariates, and a fan must agree with its risks.
    again = futures.paths(futures.quota(0)).abundance
    return futures if np.array_equal(again, unhunted.abundance) else None


def _choice(advice: Advice, name: str, row: Any, fan: Array, is_start: bool) -> Choice:
    rule = advice.rule
    meets, catch = row["p_objective"] >= rule["probability"], quota(row["quota"])
    chance, risk = percent(row["p_objective"]), percent(row["p_below_n30"])
    if not meets and chance == percent(rule["probability"]):
        chance = f"just under {chance}"
    taken = f"a catch of {catch} a year" if row["quota"] else "no catch"
    stock = headcount(row["median"], row)
    sentence = (
        f"With {taken}, the chance of being above N70 {rule['when']} is {chance}, which "
        f"{'meets' if meets else 'does not meet'} the agencies' rule. The risk of falling below "
        f"N30 is {risk}. The stock in {year_name(rule['end_year'])} would be about "
        f"{stock} ({spread(row)})."
    )
    label = _LABELS.get(name, "")
    return Choice(catch, label, meets, chance, risk, stock, sentence, fan, is_start)


def outlook(advice: Advice, choices: Sequence[Choice]) -> dict[str, Any]:
    """Return the past, a fan for each choice, the reference points and the axes.

    The shapes are in percent of a frame, which so fits any width.
    """
    from matplotlib.ticker import MaxNLocator

    fit = advice.projection.fit
    years, ahead = fit.series.years, advice.projection.years
    past = np.quantile(fit._draws["abundance"], QUANTILES, axis=0)
    # A model need not follow the stock through every year of its data.
    is_known = np.isfinite(past).all(axis=0)
    years, past = years[is_known], past[:, is_known]
    seen = scaled_counts(fit, "all")
    pairs = [] if seen is None else zip(seen.year, seen.animals, strict=True)
    counts = [(year, count) for year, count in pairs if np.isfinite(count) and year >= years[0]]
    every = np.hstack([past, *(choice.fan for choice in choices)])
    # One scale for all catches; and a long upper tail must not flatten the rest.
    tallest = min(every[1].max(), 1.8 * every[-1].max())
    top = 1.06 * max(tallest, advice.n70, *(count for _, count in counts))
    first, last = years[0], ahead[-1]

    def x(year: Any) -> float:
        return round(float(100 * (year - first) / (last - first)), 2)

    def y(size: Any) -> float:
        return round(float(100 - 100 * min(size / top, 2)), 2)

    def shapes(when: Array, fan: Array) -> dict[str, str]:
        lines = [[f"{x(t)},{y(size)}" for t, size in zip(when, row, strict=True)] for row in fan]
        outer, inner = (" ".join(lines[at] + lines[at + 1][::-1]) for at in (0, 2))
        return {"outer": outer, "inner": inner, "median": " ".join(lines[-1])}

    joined = np.concatenate([years[-1:], ahead])
    ticks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=True).tick_values
    return {
        "past": shapes(years, past),
        "fans": [shapes(joined, np.hstack([past[:, -1:], choice.fan])) for choice in choices],
        "counts": [(x(year), y(count)) for year, count in counts],
        "counts_label": seen.label if seen and counts else "",
        "now": x(years[-1]),
        "levels": {"N70": y(advice.n70), "N30": y(advice.n30)},
        "years": [(x(t), f"{t:.0f}") for t in ticks(first, last) if first <= t <= last],
        "sizes": [(y(size), _short(size)) for size in ticks(0, top) if 0 <= size <= top],
    }


def _short(size: float) -> str:
    return f"{size / 1e6:.3g} M" if size >= 1e6 else f"{size:,.0f}"
