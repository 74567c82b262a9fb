"""The catches among which a reader of the report chooses: their risks, and their picture."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from itertools import repeat
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice import ices_tables
from sealbayes.advice.result import Advice
from sealbayes.advice.risk_curve import QUANTILES, Stop
from sealbayes.advice.wording import percent, quota
from sealbayes.common.arrays import Array
from sealbayes.common.digits import headcount, spread
from sealbayes.common.findings import as_finding, with_code
from sealbayes.data.series import TOTAL
from sealbayes.report.findings import Once
from sealbayes.report.first_screen import is_of_animals
from sealbayes.results.interface import scaled_counts

_MOST_ROUND_CATCHES = 8
_LABELS = {
    "no catch": "no catch",
    "N70 catch": "the ceiling",
    "equilibrium catch": "stock stays level",
    "PBR": "cap in US law",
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


class _Dot(NamedTuple):
    """A count in the picture. Its `series` is the name of its index, if it is of one."""

    year: int
    size: float
    series: str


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
    doubtful = {dot for dot, text in marks if text == _MARKS["slip"]}
    every = np.hstack([past, advice._curve.at(0).fan])
    # One scale for all catches; and neither a long upper tail nor a slip may flatten the rest.
    tallest = min(every[1].max(), 1.8 * every[-1].max())
    top = 1.06 * max(tallest, advice.n70, *(dot.size for dot in counts if dot not in doubtful))
    ahead = np.concatenate([years[-1:], advice.projection.years])
    frame = _Frame(years[0], ahead[-1], top)

    def joined(stop: Stop) -> Array:
        return np.hstack([past[:, -1:], stop.fan])

    def placed(series: str) -> list[tuple[float, float]]:
        dots = (dot for dot in counts if dot.series == series and dot.size <= top)
        return [(frame.x(dot.year), frame.y(dot.size)) for dot in dots]

    ticks = MaxNLocator(5, steps=[1, 2, 5, 10], integer=True).tick_values
    start = advice._curve.at(0 if withheld else math.floor(advice.quota["catch"]))
    picture = {
        "past": frame.shapes(years, past),
        "future": frame.shapes(ahead, joined(start)),
        "counts": placed(TOTAL),
        "indices": {name: placed(name) for name in fit.series.indices},
        "marks": [
            (frame.x(dot.year), max(frame.y(dot.size), 0), _mark_text(text, dot, top))
            for dot, text in marks
        ],
        "counts_label": label,
        "unit": "Animals" if is_of_animals(advice) else "Index",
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


def leaves_counts_out(advice: Advice) -> bool:
    """Tell whether the advice is without some counts. Summing those of many sites drops none."""
    given, kept = (advice._asked or advice.projection.fit).series, advice.projection.fit.series
    return given._is_plain and given.count.size > kept.count.size


def _counts(advice: Advice, first: int) -> tuple[str, list[_Dot]]:
    """Return what the counts are called, and each as animals; also those left out of the advice."""
    fit = advice.projection.fit
    if (seen := scaled_counts(fit, "all")) is None:
        return "", []
    dots = [*map(_Dot, seen.year, seen.animals, _series_of(seen))]
    given, kept = (advice._asked or fit).series, fit.series
    if leaves_counts_out(advice):
        used = [*map(_Dot, kept.count_year, kept.count, _series_of(kept))]
        scales = {one: dot.size / one.size for one, dot in zip(used, dots, strict=True) if one.size}
        for one in map(_Dot, given.count_year, given.count, _series_of(given)):
            alike = [other for other in scales if other.series == one.series]
            if one not in used and alike:
                nearest = alike[np.argmin([abs(other.year - one.year) for other in alike])]
                dots.append(one._replace(size=one.size * scales[nearest]))
    return seen.label, [dot for dot in dots if np.isfinite(dot.size) and dot.year >= first]


def _series_of(counts: Any) -> Iterable[str]:
    return repeat(TOTAL) if counts.index is None else counts.index.tolist()


def _marked(counts: Sequence[_Dot], findings: Sequence[str]) -> Iterator[tuple[_Dot, str]]:
    """Yield each count that a warning is about. Of several in a year, it is the oddest."""
    kinds: dict[int, str] = {}
    for finding in with_code(findings, *_MARKS):
        if finding._year is not None:
            kinds.setdefault(finding._year, _MARKS[finding.code])
    slips = Counter(as_finding(one)._year for one in Once()(with_code(findings, "slip")))
    for year, text in kinds.items():
        if its_own := [dot for dot in counts if dot.year == year]:
            near = sorted(counts, key=lambda dot: abs(dot.year - year))[: 3 * len(its_own)]
            usual = np.median([dot.size for dot in near]) + 1
            its_own.sort(key=lambda dot: -abs(math.log((dot.size + 1) / usual)))
            yield from ((dot, text) for dot in its_own[: max(slips[year], 1)])


def _mark_text(kind: str, dot: _Dot, top: float) -> str:
    text = f"{dot.year}: {kind}" + (f" in {dot.series}" if dot.series else "")
    if dot.size <= top:
        return text
    # An index's own number is not of animals.
    return f"{text} (off the scale)" if dot.series else f"{text} ({dot.size:,.0f}, off the scale)"


def _short(size: float) -> str:
    return f"{size / 1e6:.3g} M" if size >= 1e6 else f"{size:,.0f}"
