"""Removals and errors that a table holds, and that a fit would leave out."""

from collections.abc import Iterable, Iterator

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, Severity, with_code
from sealbayes.common.names import listed, year_span
from sealbayes.data.headers import (
    names_bycatch,
    names_error,
    names_removals,
    names_the_catch,
    removal_headers,
    words_of,
)
from sealbayes.data.indices import on_one_scale
from sealbayes.data.series import Series

# The code of the note that the user asked for no catches.
DECLINED = "catch_declined"
EARLY = "early_catches"
# A hunted stock is back-calculated at this yearly growth. Its peak matters if it exceeds the
# largest count by this factor.
_MODEST_GROWTH, _MOVES_N70 = 0.04, 1.1
# How far a sum may differ from its total, as a share: in any table, and in one of round figures.
_ROUNDING, _COARSEST = 0.01, 0.15


def further_columns(series: Series, used: Iterable[str] = ()) -> list[str]:
    """Name a series' further columns, but for those that are used."""
    taken = {name.lower() for name in used}
    return [name for name in (*series.covariates, *series._faults) if name.lower() not in taken]


def plain_catch_column(series: Series, used: Iterable[str] = ()) -> str | None:
    """Return the one unused column that plainly holds the whole catch, if there is such a one."""
    columns = [name for name in _unused_removals(series, used) if not names_bycatch(name)]
    if series.catch is not None or with_code(series.notes, DECLINED):
        return None
    for name in filter(names_the_catch, columns):
        # Zeros and ones may only say whether there was a hunt.
        if not np.any(series.covariates.get(name, np.inf) > 1):
            continue
        rest = [other for other in columns if other != name]
        if not rest or _adds_up(series, rest, series.covariates.get(name)):
            return name
    return None


def removals_left_out(series: Series, used: Iterable[str] = ()) -> Iterator[Finding]:
    """Warn of columns of animals killed that are no part of the series' catch."""
    columns = _unused_removals(series, used)
    hunted = [name for name in columns if not names_bycatch(name)]
    if series.catch is not None:
        # The parts of the total that is used, or the total of the parts, lose nothing.
        catch = np.roll(series.catch, series._catch_lag)
        hunted = [name for name in hunted if not _adds_up(series, [name], catch)]
        hunted = [] if _adds_up(series, hunted, catch) else hunted
    if hunted:
        is_chosen = series.catch is not None or with_code(series.notes, DECLINED)
        severity: Severity = "caution" if is_chosen else "not_for_use"
        whole = plain_catch_column(series, used)
        remedy = f"Name the catches with --catch {as_typed([whole] if whole else hunted)}"
        if series.catch is not None:
            remedy = "If they are not in the catch already, add them to --catch"
        elif not is_chosen:
            remedy += ", or say --catch none"
        text = f"Removals are not used: {listed(hunted)}. {remedy}."
        yield Finding("catch_not_used", text, severity)
    if accidental := [name for name in columns if names_bycatch(name)]:
        remedy = "Add them to --catch, or name that column with --model production --bycatch"
        if series._tables:
            remedy = "Add each to its stage, as in --catch pup_catch+bycatch,catch_1plus"
        text = f"Further deaths are not used: {listed(accidental)}. {remedy}."
        yield Finding("bycatch_not_used", text, "caution")


def errors_left_out(series: Series, used: Iterable[str] = ()) -> Iterator[Finding]:
    """Warn of columns that seem to hold the errors of counts that have none."""
    columns = further_columns(series, used)
    # The SD of a covariate is no error of the counts.
    of_others = {words_of(name) for name in further_columns(series) if not names_error(name)}
    stems = {
        name: tuple(word for word in words_of(name) if not names_error(word))
        for name in filter(names_error, columns)
    }
    # Nor is that of a catch.
    errors = [
        name
        for name, stem in stems.items()
        if stem not in of_others and not names_removals(" ".join(stem))
    ]
    if errors and np.isnan(series.se).all():
        yield Finding(
            "errors_not_used",
            f"The counts are fitted without errors, though the table has {listed(errors)}. If "
            "those are the counts' errors, name them with --se, --cv, or --lower and --upper.",
            "caution",
        )


def check_catches(series: Series, animals: Array) -> tuple[str, ...]:
    """Refuse or warn of catches beyond the animals that the counts stand for."""
    if series.catch is None:
        return ()
    remedy = "If the counts cover only part of the population, set --counted-share."
    for year, catch in zip(series.years, series.catch, strict=True):
        # An earlier hunt may have taken more than any count has found since.
        if catch >= animals.max() and year >= series.count_year[0]:
            raise InputError(
                f"{series.source}: the catch of {year} ({catch:,.0f}) is more than the largest "
                f"size seen ({animals.max():,.0f}). {remedy}"
            )
    heavy = series.count_year[series.catch[series.count_index] >= animals]
    if not heavy.size:
        return ()
    text = f"The catch of {heavy[0]} exceeds that year's count. {remedy}"
    return (Finding("catch_exceeds_count", text, "serious"),)


def before_the_counts(series: Series, years: Array, catch: Array, share: float = 1.0) -> Finding:
    """Say that the catches of some years before the first count are not used.

    They lower the grade if they show that the stock was larger than any count of this `share`.
    """
    series = on_one_scale(series)
    window = min(series.count.size, 3)
    sizes = np.convolve(series.count / share, np.ones(window) / window, "valid")
    animals, peak = sizes[0], 0.0
    for taken in catch[::-1]:
        animals = animals / (1 + _MODEST_GROWTH) + taken
        peak = max(peak, animals)
    first, last = years[catch > 0][[0, -1]] + series._catch_lag
    span = year_span(first, last)
    text = f"The catches of {span} ({catch.sum():,.0f} animals) precede the first count"
    if peak < _MOVES_N70 * sizes.max():
        return Finding(EARLY, f"{text}. They are not used, and are too few to move N70.", "note")
    return Finding(
        EARLY,
        f"{text}, and N70 ignores them. They imply a stock of roughly {float(f'{peak:.2g}'):,.0f} "
        "before that hunt, above any count. To set N70 by such a size, give it with --reference.",
        "caution",
    )


def _unused_removals(series: Series, used: Iterable[str]) -> list[str]:
    """Name the further columns of animals killed. One of zeros holds none."""
    return [
        name
        for name in removal_headers(further_columns(series))
        if name in further_columns(series, used) and np.any(series.covariates.get(name, 1.0) > 0)
    ]


def _adds_up(series: Series, parts: list[str], total: Array | None) -> bool:
    if total is None or not parts or not set(parts) <= set(series.covariates):
        return False
    return adds_up([series.covariates[name] for name in parts], total)


def adds_up(parts: list[Array], total: Array, share: float = 1.0) -> bool:
    """Tell whether removals sum to a total but for rounding, in this share of the years."""
    summed = np.sum(parts, axis=0)
    known = ~np.isnan(summed + total)
    if not known.any():
        return False
    steps = sum(_rounded_to(values[known]) for values in (*parts, total))
    # Round figures may also be exact, so they excuse only a small difference.
    slack = np.maximum(np.minimum(steps, _COARSEST * total), _ROUNDING * total + 0.5)
    return bool(np.mean((np.abs(summed - total) <= slack)[known]) >= share)


def _rounded_to(values: Array) -> int:
    """Return the roundest number of which all are multiples."""
    return next((step for step in (1000, 500, 100, 50, 10, 5) if not np.any(values % step)), 1)


def as_typed(names: list[str]) -> str:
    """Write the names of columns as a shell takes them."""
    joined = ",".join(names)
    return joined if joined.replace(",", "").replace("_", "").isalnum() else f'"{joined}"'
