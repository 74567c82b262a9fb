"""A matrix analysis as the object that ``--json`` prints, and as tables."""

from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import band
from sealbayes.common.sheets import BAND, Blocks, Result, Sheet, figure, named, sheet
from sealbayes.demography.leslie import SCALARS, MatrixAnalysis
from sealbayes.report.objects import INTERVAL, unlabelled

_WIDEST = 12
_ARRAYS = ("stable_distribution", "reproductive_value", "sensitivity", "elasticity")


def matrix_object(found: MatrixAnalysis, notes: Sequence[str]) -> dict[str, Any]:
    """Return each quantity; for a stack, medians of the numbers and means of the arrays."""
    result = {name: getattr(found, name) for name in (*SCALARS, *_ARRAYS)}
    result["draws"] = None
    if np.ndim(found.growth_rate):
        summary = unlabelled(found._summary(INTERVAL))
        result = {name: row["median"] for name, row in summary.items()} | {
            # Unlike medians, means of shares still sum to 1.
            **{name: result[name].mean(axis=0) for name in _ARRAYS},
            "draws": found.growth_rate.size,
            "p_decline": np.mean(found.growth_rate < 1),
            "interval": INTERVAL,
            "summary": summary,
            "bands": unlabelled({name: band(result[name], INTERVAL) for name in _ARRAYS}),
        }
    return {"stages": found.stages} | result | {"warnings": [*notes, *found.warnings]}


def matrix_sheets(result: Result) -> Blocks:
    """Yield the analysis of one matrix, or of each of several."""
    for name, matrix in result.get("matrices", {}).items():
        yield f"\n=== {name}"
        yield from matrix_sheets(matrix)
    if "matrices" in result:
        return
    stages, draws = result["stages"], result["draws"]
    if draws is None:
        yield f"Growth rate {result['growth_rate']:.7g}"
        yield _sheet("Life history", ["quantity", "value"], ((n, result[n]) for n in SCALARS[1:]))
    else:
        yield f"Probability of decline over {draws:,} draws: {result['p_decline']:.3f}"
        yield sheet("Life history", named(result["summary"]), {"name": "quantity"} | BAND)
    mean = "" if draws is None else " (mean of the draws)"
    by_class = zip(stages, result["stable_distribution"], result["reproductive_value"], strict=True)
    yield _sheet(f"Classes{mean}", ["class", "stable share", "reproductive value"], by_class)
    if len(stages) <= _WIDEST:
        for key in ("sensitivity", "elasticity"):
            rows = [[stage, *row] for stage, row in zip(stages, result[key], strict=True)]
            yield _sheet(f"{key.capitalize()}{mean}", ["to \\ from", *stages], rows)
        return
    rows = [
        [origin, to, result["sensitivity"][row][column], result["elasticity"][row][column]]
        for column, origin in enumerate(stages)
        for row, to in enumerate(stages)
        if result["elasticity"][row][column] > 0
    ]
    yield _sheet(f"Transitions{mean}", ["from", "to", "sensitivity", "elasticity"], rows)


def _sheet(title: str, header: list[str], rows: Iterable[Sequence[Any]]) -> Sheet:
    return Sheet(title, header, [list(map(figure, row)) for row in rows])
