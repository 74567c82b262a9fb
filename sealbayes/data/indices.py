"""Several series of one stock: its totals, and indices that are each an unknown factor of it."""

from collections.abc import Sequence
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.data.series import TOTAL, Series

# The code of the warning that nothing turns the indices into animals.
NO_SCALE = "scale_unknown"
# Where counts have no SE, their scatter is pooled with this CV, as if from so many more counts.
_USUAL_CV, _USUAL_COUNTS = 0.2, 2
_LEAST_SD = 0.01
# SDs in logs: of a stock's yearly change about its trend, of that trend, and of any offset.
_YEARLY_SD, _TREND_SD, _OFFSET_SD = 0.04, 0.05, 1000.0


class Offsets(NamedTuple):
    """Estimates of what some terms add to the log counts, and their covariance."""

    mean: Array
    covariance: Array


def rows_by_series(series: Series) -> dict[str, Array]:
    """Return the positions of the counts of each series: the totals first, if there are any."""
    if series.index is None:
        return {TOTAL: np.arange(series.count.size)}
    return {name: np.flatnonzero(series.index == name) for name in sorted({*series.index.tolist()})}


def is_total(series: Series) -> Array:
    """Tell which counts are of animals, and not of an index."""
    return np.ones(series.count.size, bool) if series.index is None else series.index == TOTAL


def alone(series: Series, name: str = TOTAL) -> Series:
    """Return the totals or one index as a plain series. It has no counts if there is none such."""
    if series.index is None:
        return series
    part = series._with_counts(series.index == name)
    return replace(part, index=None, _count_name=name or series._count_name)


def reference(series: Series) -> str:
    """Name the series that the others are scaled to: the totals, or else the longest index."""
    rows = rows_by_series(series)
    return TOTAL if TOTAL in rows else max(rows, key=lambda name: rows[name].size)


def log_counts(series: Series) -> Array:
    """Return the log of each count. A zero is taken as half of 1, or of its series' least."""
    logs = np.empty(series.count.size)
    for rows in rows_by_series(series).values():
        count = series.count[rows]
        logs[rows] = np.log(np.where(count > 0, count, count[count > 0].min(initial=1) / 2))
    return logs


def off_the_line(years: Array, logs: Array) -> Array:
    """Return each inner count's distance from the line between its neighbours.

    It is scaled so that its SD is that of a log count, whatever their trend.
    """
    span = years[2:] - years[:-2]
    after = np.where(span > 0, (years[1:-1] - years[:-2]) / np.maximum(span, 1), 0.5)
    apart = logs[1:-1] - (1 - after) * logs[:-2] - after * logs[2:]
    return np.abs(apart) / np.sqrt(1 + after**2 + (1 - after) ** 2)


def log_sd(cv: Array | float) -> Array:
    """Return the SD of the log of a count with this CV."""
    return np.maximum(np.sqrt(np.log1p(cv**2)), _LEAST_SD)


def log_sds(series: Series) -> Array:
    """Return the SD of each count's log: from its SE, or else from the scatter of its series."""
    is_seen = series.count > 0
    sds = log_sd(series.se / np.where(is_seen, series.count, 1))
    for rows in rows_by_series(series).values():
        bare = rows[np.isnan(sds[rows]) & is_seen[rows]]
        squares = off_the_line(series.count_year[bare], np.log(series.count[bare])) ** 2
        pooled = squares.sum() + _USUAL_COUNTS * _USUAL_CV**2
        sds[bare] = np.sqrt(pooled / (squares.size + _USUAL_COUNTS))
    # A count of zero says only that there are few.
    return np.where(is_seen, sds, 1.0)


def rough_offsets(series: Series, terms: Array) -> Offsets:
    """Regress the log counts on `terms` (count, term), about a random walk with a trend.

    It needs no model of the stock, and serves to screen the counts and to start a sampler.
    """
    years, position = np.unique(series.count_year, return_inverse=True)
    levels, gaps, size = np.eye(years.size), np.diff(years)[:, None], terms.shape[1]
    sds = log_sds(series)
    seen = np.hstack([levels[position], np.zeros((sds.size, 1)), terms]) / sds[:, None]
    steps = np.hstack([np.diff(levels, axis=0), -gaps, np.zeros((gaps.size, size))])
    steps /= _YEARLY_SD * np.sqrt(gaps)
    prior = np.r_[np.zeros(years.size), _TREND_SD**-2, np.full(size, _OFFSET_SD**-2)]
    covariance = np.linalg.inv(seen.T @ seen + steps.T @ steps + np.diag(prior))
    mean, wanted = covariance @ (seen.T @ (log_counts(series) / sds)), slice(years.size + 1, None)
    return Offsets(mean[wanted], covariance[wanted, wanted])


def index_terms(series: Series) -> dict[str, Array]:
    """Return, for each series but the reference, 1 where a count is of it and 0 elsewhere."""
    others = rows_by_series(series).keys() - {reference(series)}
    return {name: np.where(series.index == name, 1.0, 0.0) for name in sorted(others)}


def method_terms(series: Series, changes: Sequence[int]) -> list[Array]:
    """Return, for each change of method, -1 where a total was made before it and 0 elsewhere."""
    return [-1.0 * (is_total(series) & (series.count_year < year)) for year in changes]


def on_one_scale(
    series: Series, method_changes: Sequence[int] = (), die_offs: Sequence[int] = ()
) -> Series:
    """Return all the counts as one series in the units of the reference, with no known break.

    Each count is given the error of its own series. Nothing but the counts sets the factors.
    """
    terms = [*index_terms(series).values(), *method_terms(series, method_changes)]
    # A die-off may show in its year's count, or in the next.
    terms += [1.0 * (series.count_year < year + later) for year in die_offs for later in (0, 1)]
    if not terms:
        return series if series.index is None else replace(series, index=None)
    columns = np.column_stack(terms)
    factor, se = np.exp(columns @ rough_offsets(series, columns).mean), series.se
    if series.index is not None:
        se = np.where(series.count > 0, series.count * np.sqrt(np.expm1(log_sds(series) ** 2)), se)
    return replace(series, count=frozen(series.count / factor), se=frozen(se / factor), index=None)


def require_totals_and_catches(series: Series, model: str) -> None:
    """Refuse indices and uncertain catches, for a model that cannot take them."""
    if names := series.indices:
        raise InputError(
            f"{series.source}: {model} takes one series of counts, and not the index {names[0]!r}. "
            "Use --model production or --model trend, or drop --index."
        )
    if years := sorted(series.catch_ranges):
        raise InputError(
            f"{series.source}: {model} needs every catch, and that of {years[0]} is uncertain. "
            "Use --model production, or give one number for each year."
        )
