"""The years that a model of counts covers, and warnings about what the table gives it."""

from collections.abc import Iterator, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MIN_COUNTED_YEARS
from sealbayes.data.removals import (
    before_the_counts,
    errors_left_out,
    further_columns,
)
from sealbayes.data.series import Series


def from_first_count(series: Series, noted: bool = True, share: float = 1.0) -> Series:
    """Drop the years before the first count, which covers this share of the stock.

    The first state's prior is centred on that count. Placed decades earlier, it would act as one
    more observation, and bend the growth rate.
    """
    if not isinstance(series, Series):
        raise InputError("Read the data first: pass the file or DataFrame to sb.read_series.")
    if series._tables:
        raise InputError("This model takes counts: read them with sb.read_series.")
    start = int(series.count_index[0])
    if not start:
        return series
    year = series.count_year[0]
    text = f"The fit starts with the first count, in {year}; earlier rows are not used."
    notes = [Finding("rows_not_used", text, "note")] if start > series._catch_lag else []
    if series.catch is not None and series.catch[:start].any():
        notes.append(before_the_counts(series, series.years[:start], series.catch[:start], share))
    return replace(
        series,
        years=series.years[start:],
        catch=None if series.catch is None else series.catch[start:],
        covariates={name: values[start:] for name, values in series.covariates.items()},
        notes=(*series.notes, *notes) if noted else series.notes,
    )


def up_to(series: Series, last_year: int) -> Series:
    """Drop the years after this one."""
    years, counts = series.years <= last_year, series.count_year <= last_year
    return replace(
        series,
        years=series.years[years],
        count_year=series.count_year[counts],
        count=series.count[counts],
        se=series.se[counts],
        catch=None if series.catch is None else series.catch[years],
        covariates={name: values[years] for name, values in series.covariates.items()},
    )


def counts_up_to(series: Series, year: int) -> Series:
    """Blank the later counts. Catches and covariates stay, and so does their scaling."""
    kept = series.count_year <= year
    return replace(
        series, count_year=series.count_year[kept], count=series.count[kept], se=series.se[kept]
    )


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
