"""Totals and indices as a fit shows them: on the stock's scale, and each against its band."""

from typing import Any

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.data.indices import is_total, rows_by_series
from sealbayes.results.protocol import ScaledCounts

_KEYS = ("year", "observed", "median", "lower", "upper")


def scaled(design: Any, draws: Draws) -> ScaledCounts:
    """Return every count as the animals that it stands for.

    The SE of an index holds its estimated error too, so that each series has its due weight.
    """
    series, surveys = design.series, design.surveys
    drawn = [name for name in design.parameters if not np.isnan(draws.get(name, np.nan)).all()]
    medians = {name: np.nanmedian(draws[name]) for name in drawn}
    share = float(surveys.share(medians))
    factor = share * np.exp(surveys.offsets(np, medians))
    whole = np.hypot(np.nan_to_num(series.se), series.count * surveys.errors(medians, 0.0))
    se = np.where(is_total(series), series.se, whole) / factor
    label = "Counts" if series.index is None else "Totals"
    label += "" if share == 1 or surveys.reference else f" / {share:.3g}"
    label += ", as by the latest method" if surveys.method_changes else ""
    known = None if np.isnan(se).all() else se
    return ScaledCounts(
        series.count_year, series.count / factor, known, label, None, share, index=series.index
    )


def against_the_fit(fit: Any) -> dict[str, Any]:
    """Return each series' values with their 95% predictive bands, in its own unit."""
    rows, found = fit._predictions(0.95), {}
    for name, at in rows_by_series(fit.series).items():
        kind, label = ("index", "Index") if name else ("count", "Animals counted")
        table = {"kind": kind, "label": label, "group": None} | {k: rows[k][at] for k in _KEYS}
        found[name or fit.series._count_name or "count"] = table
    return found
