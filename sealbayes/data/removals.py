"""Removals and errors that a table holds, and that a fit would leave out."""

from collections.abc import Iterable, Iterator

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.findings import Finding, Severity, with_code
from sealbayes.common.names import listed, year_span
from sealbayes.data.headers import (
    names_bycatch,
    names_error,
    names_removals,
    names_the_catch,
    words_of,
)
from sealbayes.data.series import Series

# The code of the note that the user asked for no catches.
DECLINED = "catch_declined"
EARLY = "early_catches"
# A hunted stock is traced back at this yearly growth. Its peak matters if it passes the counts'
# by this factor.
_MODEST_GROWTH, _MOVES_N70 = 0.04, 1.1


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
        remedy = f"Name the catches with --catch {_typed([whole] if whole else hunted)}"
        if series.catch is not None:
            remedy = "If they are not in the catch already, add them to --catch"
        elif not is_chosen:
            remedy += ", or say --catch none"
        text = f"Removals are not used: {listed(hunted)}. {remedy}."
        yield Finding("catch_not_used", text, severity)
    if accidental := [name for name in columns if names_bycatch(name)]:
        yield Finding(
            "bycatch_not_used",
            f"Further deaths are not used: {listed(accidental)}. Name that column with --model "
            "production --bycatch, or add it to --catch.",
            "caution",
        )


def errors_left_out(series: Series, used: Iterable[str] = ()) -> Iterator[Finding]:
    """Warn of columns that seem to hold the errors of counts that have none."""
    columns = further_columns(series, used)
    # The SD of a covariate is no error of the counts.
    of_others = {words_of(name) for name in further_columns(series) if not names_error(name)}
    errors = [
        name
        for name in filter(names_error, columns)
        if tuple(word for word in words_of(name) if not names_error(word)) not in of_others
    ]
    if errors and np.isnan(series.se).all():
        yield Finding(
            "errors_not_used",
            f"The counts are fitted without errors, though the table has {listed(errors)}. If "
            "those are the counts' errors, name them with --se, --cv, or --lower and --upper.",
            "caution",
        )


def before_the_counts(series: Series, years: Array, catch: Array, share: float = 1.0) -> Finding:
    """Say that the catches of some years before the first count are not used.

    They lower the grade if they show that the stock was larger than any count of this `share`.
    """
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
        for name in filter(names_removals, further_columns(series, used))
        if np.any(series.covariates.get(name, 1.0) > 0)
    ]


def _adds_up(series: Series, parts: list[str], total: Array | None) -> bool:
    if total is None or not parts or not set(parts) <= set(series.covariates):
        return False
    return adds_up([series.covariates[name] for name in parts], total)


def adds_up(parts: list[Array], total: Array) -> bool:
    """Tell whether some yearly removals sum to a total, but for rounding."""
    summed = np.sum(parts, axis=0)
    known = ~np.isnan(summed + total)
    return bool(known.any()) and np.allclose(summed[known], total[known], rtol=0.01, atol=0.5)


def _typed(names: list[str]) -> str:
    """Write the names of columns as a shell takes them."""
    joined = ",".join(names)
    return joined if joined.replace(",", "").replace("_", "").isalnum() else f'"{joined}"'
