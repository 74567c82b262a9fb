"""A matrix analysis as the object that ``--json`` prints."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import band
from sealbayes.demography.leslie import SCALARS, MatrixAnalysis
from sealbayes.report.objects import INTERVAL, unlabelled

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
