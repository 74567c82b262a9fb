"""Covariates as the model sees them: whole, standardised, and distinct."""

from collections.abc import Collection, Iterator, Sequence
from typing import NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_COVARIATES
from sealbayes.data.series import Series
from sealbayes.results.protocol import Future
from sealbayes.results.settings import random_stream


class Covariates(NamedTuple):
    """Standardised values (year, covariate), with the mean and SD that made them so."""

    values: Array
    mean: Array
    sd: Array
    warnings: tuple[str, ...]


def checked_names(names: Sequence[str], reserved: Collection[str], fill: str | None) -> None:
    """Refuse covariates that are named twice or like a model's own terms, and an unknown rule."""
    if fill is not None:
        require_choice("fill", fill, ("interpolate", "mean", "previous"))
    for position, name in enumerate(names):
        if not isinstance(name, str) or not name.strip() or name in reserved:
            raise InputError(
                f"A covariate cannot be named {name!r}: give column names, and none of "
                f"{', '.join(sorted(reserved))}."
            )
        if name in names[:position]:
            raise InputError(f"The covariate {name!r} is listed twice: list it once.")


def standardise(
    series: Series, names: Sequence[str], fill: str | None, first: int = 1
) -> Covariates:
    """Fill the gaps by the user's rule, and scale to mean 0 and sample SD 1.

    Values are needed from position `first`: no step ends in the first year.
    """
    if len(names) > MAX_COVARIATES:
        raise InputError(f"A model has at most {MAX_COVARIATES} covariates. Use fewer.")
    raw = np.empty((series.years.size, len(names)))
    warnings: list[str] = []
    for column, name in enumerate(names):
        values = series.covariate(name)
        if fill is None and (unseen := _after_the_counts(series, values)).any():
            values = np.where(unseen, np.nanmean(values), values)
            text = (
                f"The covariate {name!r} is taken as average from {series.years[unseen][0]} on, "
                "where the data have catches and no counts."
            )
            warnings.append(Finding("covariate_filled", text))
        gaps = series.years[first:][np.isnan(values[first:])]
        if gaps.size:
            years = ", ".join(map(str, gaps[:6])) + (
                f" and {gaps.size - 6} more years" if gaps.size > 6 else ""
            )
            if fill is None:
                raise InputError(
                    f"{series.source}: the covariate {name!r} has no value in {years}. Add it, "
                    "or pick a rule with --fill (interpolate, mean or previous)."
                )
            values = _filled(series, name, fill, first)
            warnings.append(
                Finding(
                    "covariate_filled",
                    f"The covariate {name!r} was filled by rule {fill!r} in {years}.",
                )
            )
        if np.ptp(values[first:]) <= 1e-12 * np.abs(values[first:]).max():
            raise InputError(
                f"{series.source}: the covariate {name!r} is constant from {series.years[first]} "
                "on, so its effect cannot be told from the growth rate. Leave it out."
            )
        raw[:, column] = values
    mean, sd = np.nanmean(raw, axis=0), np.nanstd(raw, axis=0, ddof=1)
    standard = np.nan_to_num((raw - mean) / sd)
    _require_distinct(series, names, standard[first:])
    return Covariates(standard, mean, sd, tuple(warnings))


def _after_the_counts(series: Series, values: Array) -> Array:
    """Tell where a covariate has gaps in the years for which only the catches go on."""
    if not series._is_plain or series.catch is None or np.isnan(values).all():
        return np.zeros(values.size, bool)
    return np.isnan(values) & (series.years > series.count_year[-1])


def as_they_are(series: Series) -> tuple[list[str], Covariates]:
    """Return the columns that have no gap after the first year, with their scaling."""
    names = [name for name, values in series.covariates.items() if np.isfinite(values[1:]).all()]
    raw = np.array([series.covariates[name] for name in names]).reshape(-1, series.years.size).T
    mean, sd = np.nanmean(raw, axis=0), np.nanstd(raw, axis=0, ddof=1)
    sd = np.where(sd > 0, sd, 1.0)
    return names, Covariates(np.nan_to_num((raw - mean) / sd), mean, sd, ())


def future_anomalies(
    series: Series,
    names: Sequence[str],
    scaling: Covariates,
    future: Future,
    size: int,
    first: int = 1,
) -> Iterator[dict[str, Array]]:
    """Yield each future year's standardised values: those given, or a past year's for each draw."""
    given, rng = future.covariates, random_stream(future.seed, "covariates")
    start, stop = first, len(scaling.values)
    if future.covariate_years is not None:
        since, until = (year - int(series.years[0]) for year in future.covariate_years)
        start, stop = max(start, since), min(stop, until + 1)
    if start >= stop:
        raise InputError(f"No covariate of {series.years[0]} was fitted: draw from later years.")
    for ahead in range(future.years):
        # A whole past year is drawn, which keeps the covariates' correlation with each other.
        past = rng.integers(start, stop, size) if set(names) - set(given) else None
        yield {
            name: (given[name][ahead] - scaling.mean[column]) / scaling.sd[column]
            if name in given
            else scaling.values[:, column][past]
            for column, name in enumerate(names)
        }


def _filled(series: Series, name: str, rule: str, first: int) -> Array:
    values = series.covariate(name)
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        raise InputError(f"{series.source}: the covariate {name!r} is empty. Leave it out.")
    positions = np.arange(values.size)
    if rule == "mean":
        guess = np.full(values.size, values[known].mean())
    elif rule == "interpolate":
        guess = np.interp(positions, known, values[known])
    elif known[0] > first:
        raise InputError(
            f"{series.source}: the covariate {name!r} has no value before {series.years[first]} to "
            "carry forward. Use --fill interpolate or mean."
        )
    else:
        guess = values[known[(np.searchsorted(known, positions, side="right") - 1).clip(0)]]
    return np.where(np.isnan(values) & (positions >= first), guess, values)


def _require_distinct(series: Series, names: Sequence[str], values: Array) -> None:
    if len(names) < 2:
        return
    same = np.triu(np.abs(np.corrcoef(values.T)) > 1 - 1e-6, k=1)
    if same.any():
        first, second = np.argwhere(same)[0]
        raise InputError(
            f"{series.source}: the covariate {names[second]!r} duplicates {names[first]!r} "
            "(apart from units), so their effects cannot be told apart. Leave one out."
        )
