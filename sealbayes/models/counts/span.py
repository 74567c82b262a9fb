"""The years that a model of counts covers, and warnings about what the table gives it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import frozen
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, without_code
from sealbayes.common.limits import MIN_COUNTED_YEARS
from sealbayes.data.indices import is_total
from sealbayes.data.removals import (
    EARLY,
    before_the_counts,
    errors_left_out,
    further_columns,
)
from sealbayes.data.series import Series

_EARLY_ROWS = "early_rows_not_used"


def from_first_count(series: Series, noted: bool = True, share: float = 1.0) -> Series:
    """Drop the years before the first count, which covers this share of the stock.

    The first state's prior is centred on that count. Placed decades earlier, it would act as one
    more observation, and bend the growth rate.
    """
    _require_counts(series)
    start, catch = int(series.count_index[0]), series.catch
    if not start:
        return series
    year = series.count_year[0]
    text = f"The fit starts with the first count, in {year}; earlier rows are not used."
    notes = [Finding(_EARLY_ROWS, text, "note")] if start > series._catch_lag else []
    earlier = () if catch is None else (*series._earlier_catch, *catch[:start].tolist())
    if catch is not None and catch[:start].any():
        notes.append(before_the_counts(series, series.years[:start], catch[:start], share))
    return replace(_from(series, start, notes if noted else []), _earlier_catch=earlier)


def from_first_catch(series: Series, share: float = 1.0) -> Series:
    """Drop the years before the first catch, or before the first count if that came first."""
    _require_counts(series)
    start = int(series.count_index[0])
    hunted = [] if series.catch is None else np.flatnonzero(series.catch[:start]).tolist()
    # If each count follows its year's hunt, the first of those hunts is no history.
    if not hunted or hunted[0] >= start - series._catch_lag:
        return from_first_count(series, share=share)
    year = series.years[hunted[0]] + series._catch_lag
    text = f"The fit starts with the first catch, in {year}; earlier rows are not used."
    return _from(series, hunted[0], [Finding(_EARLY_ROWS, text, "note")] if hunted[0] else [])


def with_earlier_catches(series: Series) -> Series:
    """Give back to a series the catches that `from_first_count` cut off."""
    if series.catch is None or not any(earlier := series._earlier_catch):
        return series
    unknown = np.full(len(earlier), np.nan)
    return replace(
        series,
        years=frozen(np.arange(series.years[0] - len(earlier), series.years[-1] + 1), int),
        catch=frozen(np.r_[earlier, series.catch]),
        covariates={name: frozen(np.r_[unknown, v]) for name, v in series.covariates.items()},
        notes=without_code(series.notes, _EARLY_ROWS, EARLY),
        _earlier_catch=(),
    )


def _require_counts(series: Series) -> None:
    if not isinstance(series, Series):
        raise InputError("Read the data first: pass the file or DataFrame to sb.read_series.")
    if series._tables:
        raise InputError("This model takes counts: read them with sb.read_series.")


def _from(series: Series, start: int, notes: Sequence[Finding]) -> Series:
    return replace(
        series,
        years=series.years[start:],
        catch=None if series.catch is None else series.catch[start:],
        covariates={name: values[start:] for name, values in series.covariates.items()},
        notes=(*series.notes, *notes),
    )


def up_to(series: Series, last_year: int) -> Series:
    """Drop the years after this one."""
    years = series.years <= last_year
    return replace(
        series._with_counts(series.count_year <= last_year),
        years=series.years[years],
        catch=None if series.catch is None else series.catch[years],
        covariates={name: values[years] for name, values in series.covariates.items()},
    )


def counts_up_to(series: Series, year: int) -> Series:
    """Blank the later counts. Catches and covariates stay, and so does their scaling.

    So does the first total, without which indices would have no scale.
    """
    kept = series.count_year <= year
    kept[np.flatnonzero(is_total(series))[:1]] = True
    return series._with_counts(kept)


def require_years(series: Series) -> None:
    """Refuse a series that is too short to fit."""
    counted = np.unique(series.count_year).size
    if counted < MIN_COUNTED_YEARS:
        raise InputError(
            f"{series.source}: only {counted} years have a count, and a fit needs at least "
            f"{MIN_COUNTED_YEARS}. Add more years."
        )


def unused(covariates: Sequence[str], series: Series) -> Iterator[str]:
    """Yield what the reader assumed, and the columns left out."""
    yield from series.notes
    yield from errors_left_out(series, covariates)
    yield from columns_left_out(further_columns(series), covariates)


def columns_left_out(columns: Sequence[str], covariates: Sequence[str]) -> Iterator[str]:
    """Yield a warning of those of a series' further columns that are not among the covariates."""
    used = {name.lower() for name in covariates}
    if left := [name for name in columns if name.lower() not in used]:
        yield Finding(
            "columns_not_used",
            f"Columns not used: {', '.join(left)}. "
            "Name any that should be with --covariates, --catch, --se or --cv.",
            "note",
        )
