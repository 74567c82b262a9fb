"""The kinds of column that several tables share: amounts, ages, catches and covariates."""

from collections import Counter
from collections.abc import Collection, Hashable, Iterable, Sequence
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_COUNTS
from sealbayes.common.names import listed
from sealbayes.io.tables.numbers import MISSING, is_number, is_word
from sealbayes.io.tables.table import Table, TableFault, too_many_rows

# The limit on a table that has a row for each age or animal.
MOST_DETAILED_ROWS = 200_000
EVERY_CATCH = "Give every year's catch, with 0 where none was taken."
OR_GAPS = " Or say what an empty cell means, with --catch-gaps unknown or zero."
_LARGEST = 1e15
# From this many animals, a count does not fall to zero by chance.
_MANY = 50
_NINES = [float("9" * nines + end) for nines in range(2, 9) for end in ("", ".9", ".99", ".999")]
_CODES = [-code for code in _NINES]


def amounts(
    table: Table, column: int, what: str, percent: bool = False, cells: Sequence[str] | None = None
) -> Array:
    """Return a column of numbers that cannot be negative, NaN where missing."""
    values = table.numbers(column, percent, cells)
    if what != "entry":
        _require_no_nines(table, column, values)
    if not ((values < 0) | (values > _LARGEST)).any():
        return values
    if (negative := values < 0).any():
        code = f"--missing={values[negative][0]:g}"
        text = f"is negative, which no {what} can be. If it stands for missing, say so: {code}"
        if what == "count" and np.unique(values[negative]).size > 2:
            text = "is negative, as are others. If these are logs, give the counts themselves."
        table.refuse(negative, column, text)
    table.refuse(values > _LARGEST, column, f"is too large for any {what}. Correct it.")
    return values


def _require_no_nines(table: Table, column: int, values: Array) -> None:
    """Refuse a repeated 999 or its like that lies far above the rest, and note a doubtful one."""
    known = values[~np.isnan(values)]
    if "none" in table.missing or set(_NINES).isdisjoint(known.tolist()):
        return
    coded = np.isin(known, _NINES)
    for code, times in zip(*np.unique(known[coded], return_counts=True), strict=True):
        # A 99 beside a 999 is likely a true value.
        rest = np.abs(known[(known != code) & ~(coded & (known >= 999))])
        if not rest.any():
            continue
        above, hint = code / rest.max(), f"If it means missing, say --missing {code:.12g}"
        if times > 1 and above > 3:
            text = f"comes {times} times, far above the rest. {hint}; if not, --missing none"
            raise TableFault(*table.fault(int(np.argmax(values == code)), column, text).args)
        is_commonest = times > 2 * np.unique(rest, return_counts=True)[1].max()
        is_odd = is_commonest or (times > 1 and max(above, rest.min() / code) > 1.2)
        if above > 5 or (code >= 999 and (is_odd or above > 3)):
            how = f"comes {times} times" if times > 1 else "lies far above the rest"
            table.note(
                f"In column {table.header[column]!r}, {code:.12g} {how}. {hint}.",
                "looks_like_missing",
                "serious",
            )


def note_zeros(table: Table, column: int, counts: Array, years: Array) -> None:
    """Note zeros next to counts of the usual size, since they likely mean years with no survey."""
    seen = np.flatnonzero(counts)
    if "none" in table.missing or seen.size in (0, counts.size):
        return
    zeros, least = np.flatnonzero(counts == 0), max(_MANY, np.median(counts[seen]) / 3)
    after = np.searchsorted(seen, zeros)
    neighbours = counts[seen[np.clip([after - 1, after], 0, seen.size - 1)]]
    if (is_sudden := neighbours.min(axis=0) >= least).any():
        # A colony may be founded or lost at a stroke, but it seldom comes back at one.
        is_inside = (is_sudden & (after > 0) & (after < seen.size)).any()
        table.note(
            f"Column {table.header[column]!r} is 0 right beside large counts, in "
            f"{listed(np.unique(years[zeros[is_sudden]]), 4)}. That is read as no animals. If it "
            "means no survey, say --missing 0; if not, --missing none.",
            "zeros_as_gaps",
            "caution" if is_inside else "warning",
        )


def measures(table: Table, column: int) -> Array:
    """Return a covariate's column, which may be negative but holds no undeclared code."""
    cells = table.cells(column)
    percent = all("%" in cell or cell.lower() in MISSING for cell in cells)
    values = table.numbers(column, percent, cells, signed=True)
    if np.fmax.reduce(values, initial=0) > 99:
        _require_no_nines(table, column, values)
    if np.sum(values == -9) > 1 and np.nanmin(values[values != -9], initial=0) > -3:
        table.note(
            f"In column {table.header[column]!r}, -9 lies far below the rest. If it means "
            "missing, say --missing=-9.",
            "looks_like_missing",
            "serious",
        )
    if (values <= -99).any():
        coded = np.isin(values, _CODES)
        # -99 is believable among values of its own size.
        coded &= (values <= -999) | (np.nan_to_num(values[~coded]).min(initial=0) > -50)
        if coded.any():
            text = (
                f"looks like a code for missing. If it is, say so: --missing={values[coded][0]:g}"
            )
            table.refuse(coded, column, text)
    return values


def require_few_rows(table: Table, rows: int, limit: int = MAX_COUNTS) -> None:
    """Refuse more observations than one population's model is meant for."""
    if rows > limit:
        raise too_many_rows(table.source, limit)


def by_year(table: Table, column: int, values: Array, row_year: Array) -> Array:
    """Return one value for each year, which that year's rows must agree on."""
    yearly = np.full(np.ptp(row_year) + 1, np.nan)
    known = ~np.isnan(values)
    position = row_year - row_year.min()
    yearly[position[known][::-1]] = values[known][::-1]
    text = "differs from another row of the same year. Give each year one value."
    table.refuse(known & (yearly[position] != values), column, text)
    return frozen(yearly)


def yearly_catches(
    table: Table, columns: Sequence[int], row_year: Array, has_gaps: bool | None = None
) -> Array:
    """Return the catches (column, year), which every year but the last must have.

    `has_gaps` waives that. It is None for a reader that has no such option.
    """
    parts = []
    for column in columns:
        # Where 0 stands for no survey, it still stands for no hunt.
        missing = tuple(code for code in table.missing if code != "0")
        values = amounts(replace(table, missing=missing), column, "catch")
        parts.append(by_year(table, column, values, row_year))
        if np.bincount(row_year[values > 0]).max(initial=0) > 1:
            table.note(
                f"A {table.header[column]!r} repeated within a year is taken once, not summed.",
                "catch_repeated",
                "warning",
            )
    unknown = np.isnan(parts)
    # The last year's catch may be still to come; part of it cannot be.
    unknown[:, -1] &= ~unknown[:, -1].all()
    if unknown.any() and not has_gaps:
        position, which = np.argwhere(unknown.T)[0]
        raise InputError(
            f"{table.source}: column {table.header[columns[which]]!r} has no catch for "
            f"{row_year.min() + position}. {EVERY_CATCH}{'' if has_gaps is None else OR_GAPS}"
        )
    return np.array(parts)


def covariate_columns(
    table: Table, used: Collection[int], row_year: Array
) -> tuple[dict[str, Array], dict[str, str]]:
    """Return the columns that can serve as covariates, and the fault of each that cannot."""
    columns, faults, titles = {}, {}, Counter(table.header)
    for column, name in enumerate(table.header):
        if column in used:
            continue
        if not name:
            if table.holds_data(column):
                table.note(
                    f"Column {column + 1} has no header, and is not used.", "columns_not_used"
                )
            continue
        try:
            if titles[name] > 1:
                raise InputError(f"{table.source}: two columns are named {name!r}. Rename one.")
            cells = table.cells(column)
            if not any(map(is_number, cells)) and any(map(is_word, cells)):
                raise InputError(f"{table.source}: column {name!r} holds text, so is no covariate.")
            columns[name] = by_year(table, column, measures(table, column), row_year)
        except InputError as fault:
            faults[name] = str(fault)
    return columns, faults


def whole_ages(table: Table, column: int) -> Array:
    """Return a column of ages in years, NaN where missing. The last may be marked, as in 8+."""
    cells = [cell[:-1].strip() if cell.endswith("+") else cell for cell in table.cells(column)]
    ages = amounts(table, column, "age", cells=cells)
    table.refuse((ages % 1 > 0) | (ages > 100), column, "is not an age. Give whole years.")
    return ages


def complete(table: Table, column: int, values: Array) -> Array:
    """Return a column's values, none of which may be missing."""
    table.refuse(np.isnan(values), column, "is missing. Give a number, or remove the row.")
    return values


def codes(labels: Iterable[Hashable]) -> Array:
    """Return a number for each label, since an array of text is as wide as its longest entry."""
    seen: dict[Hashable, int] = {}
    return np.array([seen.setdefault(label, len(seen)) for label in labels])


def repeats(keys: Array) -> Array:
    """Tell which rows have the key of an earlier one."""
    repeated = np.ones(keys.size, dtype=bool)
    repeated[np.unique(keys, return_index=True)[1]] = False
    return repeated
