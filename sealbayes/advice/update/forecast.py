"""The counts that came in since an assessment, against what it foresaw."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.advice.drivers import Drivers
from sealbayes.advice.futures import Futures
from sealbayes.advice.harvest import Schedule
from sealbayes.advice.result import Advice
from sealbayes.common.arrays import band
from sealbayes.data.series import Series
from sealbayes.results import ask
from sealbayes.results.settings import random_stream

INTERVAL = 0.95


def against_forecast(advice: Advice, old: Series, new: Series) -> tuple[list[dict[str, Any]], str]:
    """Return a row for each later count; and what the forecast assumes, or why there is none."""
    told, later = advice.projection, new.count_year > old.count_year.max(initial=-1)
    fit, last = told.fit, int(old.years[-1])
    if not later.any():
        return [], ""
    # The basis may have rescaled the counts, as for a change of method.
    if not (old._is_plain and np.isin(fit.series.count, old.count).all()):
        return [], (
            "The new counts are not set against the old forecast, which can be done only for one "
            "series of counts that the advice takes as they are."
        )
    years, counts = new.count_year[later], new.count[later]
    ahead, first = max(int(years.max()) - last, 1), fit.series.first_open_year
    hunts = new.years + new._catch_lag
    taken = {} if new.catch is None else dict(zip(hunts, new.catch, strict=True))
    schedule = Schedule([np.nan_to_num(taken.get(first + n, 0.0)) for n in range(ahead)])
    futures = Futures(
        fit, fit._draws, ahead, told.max_growth, told.seed, Drivers(), die_off=told.die_off
    ).resampled(fit)
    # The old table may have run on past its last count.
    animals = np.hstack([futures.draws["abundance"], futures.paths(schedule).abundance])
    rng = random_stream(told.seed, "future counts")
    foreseen = ask.future_counts(fit, futures.draws, animals[:, years - fit.series.years[0]], rng)
    rows = []
    for year, count, own in zip(years.tolist(), counts.tolist(), foreseen.T, strict=True):
        limits = {name: float(value) for name, value in band(own, INTERVAL).items()}
        inside = limits["lower"] <= count <= limits["upper"]
        rows.append({"year": year, "observed": count, **limits, "inside": inside})
        rows[-1]["p_below"] = float(np.mean(own < count))
    if new.catch is None:
        return rows, "That forecast has no catch in it, since the new data give none."
    return rows, "That forecast allows for the catches that were taken."
