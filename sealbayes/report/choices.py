"""The catches among which a reader of the report chooses: their risks, and their picture."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice import ices_tables
from sealbayes.advice.result import Advice
from sealbayes.advice.risk_curve import QUANTILES, Stop
from sealbayes.advice.wording import percent, quota
from sealbayes.common.arrays import Array
from sealbayes.common.digits import headcount, spread
from sealbayes.common.findings import with_code
from sealbayes.results.interface import scaled_counts

_MOST_ROUND_CATCHES = 8
_LABELS = {
    "no catch": "no catch",
    "N70 catch": "the ceiling",
    "equilibrium catch": "stock stays level",
    "PBR": "US formula",
}
# By the code of a warning about one count.
_MARKS = {
    "slip": "doubtful count",
    "jump": "sudden rise",
    "die_off": "sudden fall",
    "fall": "sudden fall",
}
# The slider runs on until the rule is all but surely missed, but at most this far past the table.
_HOPELESS, _FURTHEST = 0.05, 3
# In the order in which the page's script takes them.
_FIGURES = ("p_objective", "p_below_n30", "median", "lower", "upper")


class Choice(NamedTuple):
    """A row of the table of catches. `says` has its figures in words."""

    catch: float
    label: str
    says: Mapping[str, str]
    meets_rule: bool
    is_start: bool


def in_whole_animals(advice: Advice) -> Advice:
    """Return advice whose tables are for the whole animals that its sentences name.

    In a small stock, a catch of 11.8 is markedly riskier than the 11 that can be taken.
    """
    rows = {
        name: advice._curve.at(math.floor(row["quota"])).row if name in _LABELS else row
        for name, row in advice._decisions.items()
    }
    catches = ("n70_catch", "equilibrium_catch")
    forms = {
        form: {**row, **{key: math.floor(row[key]) for key in catches if row[key]}}
        for form, row in advice._forms.items()
    }
    # The listed catches stay as they were typed.
    whole = {
        name: math.floor(row["catch"]) if name in (*_LABELS, "quota") else row["catch"]
        for name, row in advice._options.items()
    }
    options = ices_tables.options(advice._curve.futures, whole, (), advice._curve.levels)
    return replace(advice, _decisions=rows, _forms=forms, _options=options)


def choices(advice: Advice) -> list[Choice]:
    """Return the quota, the other advised catches, and some round ones of the decision table."""
    start = math.floor(advice.quota["catch"])
    labels: dict[float, list[str]] = {start: ["the quota"]}
    for name, label in _LABELS.items():
        if name in advice._decisions:
            labels.setdefault(advice._decisions[name]["quota"], []).append(label)
    further = [row["quota"] for name, row in advice._decisions.items() if name not in _LABELS]
    further = further[:: max(-(-len(further) // _MOST_ROUND_CATCHES), 1)]
    return [
        Choice(
            catch,
            ", ".join(labels.get(catch, ())),
            _in_words(advice, advice._curve.at(catch)),
            catch <= _ceiling(advice),
            catch == start,
        )
        for catch in sorted({*labels, *further})
    ]


def _ceiling(advice: Advice) -> float:
    """Return the largest catch that meets the rule, or -1 if not even zero does."""
    return -1 if advice.n70_catch is None else advice.n70_catch


def _in_words(advice: Advice, stop: Stop) -> dict[str, str]:
    """Write a catch's figures. The page's script writes those between two stops in the same way."""
    row, meets = stop.row, stop.catch <= _ceiling(advice)
    chance = percent(row["p_objective"])
    if not meets and chance == percent(advice.rule["probability"]):
        chance = f"just under {chance}"
    return {
        "catch": quota(stop.catch),
        "chance": chance,
        "meets": "meets" if meets else "does not meet",
        "risk": percent(row["p_below_n30"]),
        "stock": headcount(row["median"], row),
        "range": spread(row),
    }


class _Frame(NamedTuple):
    """Turns years and animals into percent of the picture, which so fits any width."""

    first: int
    last: int
    top: float

    def x(self, years: Any) -> Any:
        return np.round(100 * (np.asarray(years) - self.first) / (self.last - self.first), 2)

    def y(self, sizes: Any) -> Any:
        return np.round(100 - 100 * np.minimum(np.asarray(sizes) / self.top, 2), 1)

    def shapes(self, years: Array, fan: Array) -> dict[str, str]:
        across = self.x(years)
        lines = [[f"{x},{y}" for x, y in zip(across, row, strict=True)] for row in self.y(fan)]
        outer, inner = (" ".join(lines[at] + lines[at + 1][::-1]) for at in (0, 2))
        return {"outer": outer, "inner": inner, "median": " ".join(lines[-1])}


def outlook(advice: Advice, withheld: bool, findings: Sequence[str]) -> dict[str, Any]:
    """Return the past, the future at the quota, the levels and axes; and all other futures.

    A count that one of the `findings` is about is marked. If `withheld`, there is only no catch.
    """
    from matplotlib.ticker import MaxNLocator

    fit = advice.projection.fit
    past = np.quantile(fit._draws["abundance"], QUANTILES, axis=0)
    # A model need not follow the stock through every year of its data.
    is_known = np.isfinite(past).all(axis=0)
    years, past = fit.series.years[is_known], past[:, is_known]
    label, counts = _counts(advice, years[0])
    marks = list(_marked(counts, findings))
    doubtful = {(year, count) for year, count, text in marks if text == _MARKS["slip"]}
    every = np.hstack([past, advice._curve.at(0).fan])
    # One scale for all catches; and neither a long upper tail nor a slip may flatten the rest.
    tallest = min(every[1].max(), 1.8 * every[-1].max())
    top = 1.06 * max(tallest, advice.n70, *(dot[1] for dot in counts if dot not in doubtful))
    ahead = np.concatenate([years[-1:], advice.projection.years])
    frame = _Frame(years[0], ahead[-1], top)

    def joined(stop: Stop) -> Array:
        return np.hstack([past[:, -1:], stop.fan])

    ticks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=True).tick_values
    start = advice._curve.at(0 if withheld else math.floor(advice.quota["catch"]))
    picture = {
        "past": frame.shapes(years, past),
        "future": frame.shapes(ahead, joined(start)),
        "counts": [(frame.x(year), frame.y(count)) for year, count in counts if count <= top],
        "marks": [
            (frame.x(year), max(frame.y(count), 0), _mark_text(text, year, count, top))
            for year, count, text in marks
        ],
        "counts_label": label,
        "now": frame.x(years[-1]),
        "levels": {"n70": frame.y(advice.n70), "n30": frame.y(advice.n30)},
        "years": [
            (frame.x(t), f"{t:.0f}") for t in ticks(*frame[:2]) if frame.first <= t <= frame.last
        ],
        "sizes": [(frame.y(size), _short(size)) for size in ticks(0, top) if 0 <= size <= top],
    }
    if withheld:
        return picture
    listed = [row["quota"] for row in advice._decisions.values()]
    stops = advice._curve.stops([*listed, start.catch, advice._curve.everything])
    curve = {
        "across": frame.x(ahead).tolist(),
        "ceiling": _ceiling(advice),
        "wanted": percent(advice.rule["probability"]),
        "stops": [
            {"catch": stop.catch, "says": _in_words(advice, stop)}
            | {"figures": [float(f"{stop.row[key]:.5g}") for key in _FIGURES]}
            | {"fan": frame.y(joined(stop)).tolist()}
            for stop in stops
        ],
    }
    return picture | {"curve": curve, "slider": _slider(stops, max(*listed, 1))}


def _slider(stops: Sequence[Stop], largest: float) -> dict[str, int]:
    """Return the slider's end, and a round step that gives it a few hundred places at most."""
    hopeless = next((s.catch for s in stops if s.row["p_objective"] <= _HOPELESS), math.inf)
    end = min(max(largest, hopeless), _FURTHEST * largest)
    unit = 10 ** math.floor(math.log10(max(end / 500, 1)))
    step = next(unit * n for n in (1, 2, 5, 10) if unit * n * 500 >= end)
    return {"step": step, "end": step * math.ceil(end / step)}


def _counts(advice: Advice, first: int) -> tuple[str, list[tuple[int, float]]]:
    """Return what the dots are, and their years and animals; also those left out of the advice."""
    fit = advice.projection.fit
    if (seen := scaled_counts(fit, "all")) is None:
        return "", []
    dots = list(zip(seen.year, seen.animals, strict=True))
    given, kept = (advice._asked or fit).series, fit.series
    if given.count.size > kept.count.size:
        used = set(zip(kept.count_year, kept.count, strict=True))
        pairs = zip(given.count_year, given.count, strict=True)
        dots += [(year, count / seen.share) for year, count in pairs if (year, count) not in used]
    dots = [(year, count) for year, count in dots if np.isfinite(count) and year >= first]
    return seen.label if dots else "", dots


def _marked(
    counts: Sequence[tuple[int, float]], findings: Sequence[str]
) -> Iterator[tuple[int, float, str]]:
    """Yield each count that a warning is about. Of several in a year, it is the oddest."""
    kinds: dict[int, str] = {}
    for finding in with_code(findings, *_MARKS):
        if finding._year is not None:
            kinds.setdefault(finding._year, _MARKS[finding.code])
    for year, text in kinds.items():
        if its_own := [count for when, count in counts if when == year]:
            near = sorted(counts, key=lambda dot: abs(dot[0] - year))[: len(its_own) + 2]
            usual = np.median([count for _, count in near])
            yield year, max(its_own, key=lambda n: abs(math.log((n + 1) / (usual + 1)))), text


def _mark_text(kind: str, year: int, count: float, top: float) -> str:
    return f"{year}: {kind}" + (f" ({count:,.0f}, off the scale)" if count > top else "")


def _short(size: float) -> str:
    return f"{size / 1e6:.3g} M" if size >= 1e6 else f"{size:,.0f}"
