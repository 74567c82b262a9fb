"""Vital rates that drift, by a trend or a random walk, and the level that they have reached.

Both average 0 over the model's years, so a rate's own parameter is that of an average year.
"""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.models.integrated.spec import RATES, Spec


def drifting(spec: Spec) -> list[str]:
    """Name the rates that have a trend or a random walk."""
    return [name for name, rate in spec._rates.items() if rate.trend or rate.walks]


def decades(spec: Spec, years: Array) -> dict[str, Array]:
    """Return the time on which each trend acts, by year, under the name that the step reads."""
    found = {}
    for name, rate in spec._rates.items():
        if rate.trend:
            time = np.maximum(years, rate.trend_from or 0) / 10
            if not np.ptp(time[: None if name == "births" else -1]):
                raise InputError(f"{RATES[name]}.trend_from leaves no year to change. Lower it.")
            found[f"_decades_{name}"] = time - time.mean()
    return found


def first_deviations(
    xp: Any, spec: Spec, years: Array, params: Mapping[str, Any], shocks: Mapping[str, Any]
) -> Any:
    """Return where each random walk starts (rate, draw), given each step's shocks by rate."""
    found = []
    for name, rate in spec._rates.items():
        # The share of the years that a step's shock lasts for. Births feel it a year later.
        lasting = (years[-1] - years + (name != "births"))[:, None] / years.size
        sigma = params[f"sigma_{name}"] if rate.walks else 0.0
        found.append(-sigma * (lasting * shocks[name]).sum(axis=0))
    return xp.stack(found)


def reached(design: Any, years: Array | slice = slice(-1, None)) -> dict[str, float]:
    """Return the time of each trend: in the last year, or its mean in some years."""
    times = (name for name in design.yearly if name.startswith("_decades_"))
    return {name: design.yearly[name][years].mean() for name in times}


def walks(spec: Spec) -> Array:
    """Tell which rates (rate, 1) keep their last deviation."""
    return np.array([[rate.walks] for rate in spec._rates.values()])
