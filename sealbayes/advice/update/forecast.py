"""The counts that came in since an assessment, against its forecast."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.advice.drivers import Drivers
from sealbayes.advice.futures import Futures
from sealbayes.advice.harvest import Schedule
from sealbayes.advice.monitoring import Monitoring
from sealbayes.advice.result import Advice
from sealbayes.common.arrays import Array, band
from sealbayes.common.findings import Finding
from sealbayes.data.indices import alone, reference, rows_by_series
from sealbayes.data.series import Series
from sealbayes.data.stages import stage_names
from sealbayes.results.fit import Fit

INTERVAL = 0.95


def against_forecast(advice: Advice, old: Series, new: Fit) -> tuple[list[dict[str, Any]], str]:
    """Return a row for each later count; and what the forecast assumes, or why there is none."""
    projection, last = advice.projection, int(old.years[-1])
    fit, monitoring = projection.fit, Monitoring.of(projection.fit)
    if not np.any(new.series.count_year > old.count_year.max(initial=-1)):
        return [], ""
    years, counts = _comparable_counts(monitoring, fit, old, new)
    if not years.size:
        return [], (
            "The new counts are not set against the old forecast, which is of other animals or on "
            "another scale."
        )
    ahead, first = max(int(years.max()) - last, 1), fit.series.first_open_year
    hunts, catch = new.series.years + new.series._catch_lag, new.series.catch
    taken = {} if catch is None else dict(zip(hunts, catch, strict=True))
    schedule = Schedule(
        [np.nan_to_num(taken.get(first + n, 0.0)) for n in range(ahead)],
        pup_share=advice.rule["pup_share"] if stage_names(fit._draws) else None,
        fleets=advice.rule["fleets"],
    )
    futures = Futures(
        fit,
        fit._draws,
        ahead,
        projection.max_growth,
        projection.seed,
        Drivers(),
        die_off=projection.die_off,
        in_full=True,
    ).resampled(fit)
    foreseen = monitoring.future_counts(futures, schedule, years)
    rows = []
    for year, count, draws in zip(years.tolist(), counts.tolist(), foreseen.T, strict=True):
        limits = {name: float(value) for name, value in band(draws, INTERVAL).items()}
        inside = limits["lower"] <= count <= limits["upper"]
        rows.append({"year": year, "observed": count, **limits, "inside": inside})
        rows[-1]["p_below"] = float(np.mean(draws < count))
    if catch is None:
        return rows, "That forecast has no catch in it, since the new data give none."
    return rows, "That forecast allows for the catches that were taken."


def _comparable_counts(
    monitoring: Monitoring, fit: Fit, old: Series, new: Fit
) -> tuple[Array, Array]:
    """Return the years and the numbers of the later counts of the kind that `fit` foresees."""
    if old._is_plain:
        # The forecast is of the totals, or else of the longest index.
        name = reference(fit.series)
        if name not in rows_by_series(new.series):
            return np.zeros(0), np.zeros(0)
        counts = alone(new.series, name)
        later = counts.count_year > alone(old, name).count_year.max()
        return counts.count_year[later], counts.count[later]
    now = Monitoring.of(new)
    if (
        monitoring.counts is None
        or now.counts is None
        or now.stage != monitoring.stage
        or fit.series._is_plain
    ):
        return np.zeros(0), np.zeros(0)
    later = now.counts.year > monitoring.counts.year.max()
    shares = now.counts.share if now.counts.shares is None else now.counts.shares
    return now.counts.year[later], (now.counts.animals * shares)[later]


def outside_the_band(rows: Sequence[Mapping[str, Any]]) -> Iterator[Finding]:
    """Warn if the latest count lies outside the old assessment's forecast band."""
    for row in [row for row in rows if row["year"] == rows[-1]["year"] and not row["inside"]][:1]:
        yield Finding(
            "count_outside_band",
            f"The count of {row['year']} is outside the band that the old advice gave it. Do not "
            "just set the next quota by the rule: check that count, and evaluate the rule again.",
            "serious",
        )
