"""The picture of past and future, as shapes in percent of a frame that fits any width."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any

import numpy as np

from sealbayes.advice.result import Advice
from sealbayes.common.arrays import Array
from sealbayes.report.choices import QUANTILES, Choice
from sealbayes.results.interface import scaled_counts


def outlook(advice: Advice, choices: Sequence[Choice]) -> dict[str, Any]:
    """Return the past, a fan for each choice, the reference points and the axes."""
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
