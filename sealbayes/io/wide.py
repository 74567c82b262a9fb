"""Tables with a column for each site."""

from __future__ import annotations

import re
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_COVARIATES
from sealbayes.common.names import listed
from sealbayes.data.headers import words_of
from sealbayes.io import numbers
from sealbayes.io.counts import Plan
from sealbayes.io.labels import label_of, likeness, matching
from sealbayes.io.names import COUNT, TOTAL, USUAL, YEAR, column_key
from sealbayes.io.table import Habits, Table, TableFault, missing_column
from sealbayes.io.uncertainty import error_kind, stems_of

# Where `sites_of` puts the years, the counts and the catches.
COLUMNS: tuple[int, int, list[int]] = (0, 1, [])
# Up to this many columns, any run of them is tried as the parts of a total.
_SEARCHED = 60
_NO_SITES = {
    "remarks": "Columns that hold no counts, and are not used",
    "signed": "Columns with negative values, which are covariates and no sites",
}
_ASIDE = re.compile(
    r"notes?|comments?|remarks?|source|references?|observers?|method|date|month|day|id"
    r"|(by)?catch(es)?|harvest|quota|effort|surveys"
)


def sites_of(table: Table, by: str, plan: Plan) -> dict[str, Table]:
    """Return each site's own table: its years, counts and errors, and the shared covariates."""
    option = "--where" if table.unmet else "--by"
    year = table.pick(plan.year)
    shared = [at for name in plan.not_counts if (at := table.find(name)) is not None]
    free = [at for at, title in enumerate(table.header) if title and at not in table.found]
    # A column of counts, or several rows a year, makes it a long table whose column is misspelt.
    years = [row[year] for row in table.rows if any(row[at][:1].isdigit() for at in free)]
    titles = [table.header[at] for at in free if not is_total(table.header[at])]
    # N beside S is the north.
    counts = [t for t in titles if COUNT.rank(t) >= USUAL and not (t == "N" and "S" in titles)]
    is_long = bool(counts) or plan.count.given
    if table.unmet and not table.turned and table.find(by) is not None:
        raise missing_column(table.source, next(iter(table.unmet)), table.header, option)
    if len(table.unmet) > 1 or (
        not table.turned and (is_long or len(set(years)) < 0.7 * len(years))
    ):
        raise missing_column(table.source, by, table.header, option)
    no_errors = plan.errors.named == {"se": "none"}
    if plan.count.given or plan.catch or (plan.errors.named and not no_errors):
        raise TableFault(
            f"{table.source}: has a column for each {by}, so no one column holds the counts, "
            "errors or catches. Drop those options, or give each site its own rows."
        )
    table.habits = table.habits or Habits(table.rows)
    kinds = {at: _kind(table, at) for at in free}
    for kind, text in _NO_SITES.items():
        if own := [table.header[at] for at in free if kinds[at] == kind]:
            table.note(f"{text}: {listed(own)}.")
    shared += [at for at in free if kinds[at] == "signed"]
    if len(shared) > MAX_COVARIATES:
        raise TableFault(
            f"{table.source}: most columns have negative values. Give counts, not logs."
        )
    sites, errors = _paired(table, [at for at in free if kinds[at] == "counts"], no_errors)
    if table.unmet:
        (values,) = table.unmet.values()
        known = {table.header[at]: label for label, at in sites.items()} | {k: k for k in sites}
        wanted = {known[t] for value in values for t in matching(table, by, [*known], value)}
        sites = {label: at for label, at in sites.items() if label in wanted}
    else:
        sites = _without_totals(table, sites)
        what = "row" if table.turned else "column"
        table.note(f"Each of {len(sites):,} {what}s is taken as one {by}: {listed(sites)}.")
    if not sites:
        raise missing_column(table.source, by, table.header, option)
    parts = {}
    for label, at in sites.items():
        columns = [year, at, *(() if no_errors else errors.get(at, ())), *shared]
        parts[label] = replace(
            table,
            source=f"{table.source}, {by} {label}",
            header=[table.header[column] for column in columns],
            rows=[[row[column] for column in columns] for row in table.rows],
            notes=[*table.notes],
            found=set(),
        )
    return parts


def _kind(table: Table, column: int) -> str:
    """Tell "counts" from "remarks" and from "signed" measurements."""
    title, cells = table.header[column], table.cells(column)
    if "".join(cells).isdecimal() and not (YEAR.rank(title) or _ASIDE.fullmatch(column_key(title))):
        return "counts"
    has_numbers = any(cell[:1].isdigit() or numbers.is_number(cell) for cell in cells)
    is_year = YEAR.rank(title) >= USUAL - 1 and all(map(YEAR.holds, cells))
    is_text = not has_numbers and any(map(numbers.is_word, cells))
    if is_text or is_year or _ASIDE.fullmatch(column_key(title)):
        return "remarks"
    negative = {cell for cell in cells if cell[:1] in ("-", "\u2212") and numbers.is_number(cell)}
    # One or two negative values are likelier codes for missing, which must be declared.
    is_signed = len(negative) > 2 or any(re.fullmatch(r".\d[.,]\d*[1-9]\d*", c) for c in negative)
    return "signed" if is_signed and not error_kind(title) else "counts"


def _paired(
    table: Table, columns: list[int], no_errors: bool
) -> tuple[dict[str, int], dict[int, list[int]]]:
    """Return each site's column by its name, and the columns of errors that go with each."""
    kinds = {at: own for at in columns if (own := error_kind(table.header[at]))}
    if {"ne", "nw", "sw"} & {column_key(table.header[at]) for at in columns}:
        kinds = {at: own for at, own in kinds.items() if own != ("se", "")}
    if no_errors:
        # A bare SE, Lower or Upper is then a place.
        kinds = {at: own for at, own in kinds.items() if own[1]}
    owners: dict[str, list[int]] = {}
    for at in (at for at in columns if kinds and at not in kinds):
        for stem in stems_of(table.header[at]):
            owners.setdefault(stem, []).append(at)
    errors: dict[int, list[int]] = {}
    counts: list[int] = []
    for at in columns:
        kind, stem = kinds.get(at, ("", ""))
        found = owners.get(stem, []) if stem else counts[-1:] * bool(kind)
        found = [o for o in found if "".join(words_of(table.header[o])) == stem] or found
        # "SE Island" and "Lower Bay" are places: an error's word comes last, or is joined by _.
        title = table.header[at]
        is_place = bool(stem) and " " in title and not error_kind(title.split(" ", 1)[1])
        if not found or is_place:
            counts.append(at)
            continue
        owner = found[0] if len(found) == 1 or counts[-1] not in found else counts[-1]
        errors.setdefault(owner, []).append(at)
        # Under a plain name, the site's own table has no doubt whose error it is.
        table.header[at] = " ".join([kind, *re.findall(r"\b(?:50|80|90|95|99)\b|%", title)])
        if len(errors) == 1:
            fate = "left out" if no_errors else "read"
            table.note(
                f"Columns such as {title!r} are {fate} as errors, here of {table.header[owner]!r}."
                + " If they are sites, add --se none." * (not stem)
            )
    sites: dict[str, int] = {}
    for at in counts:
        label = label_of(table.header[at])
        if at in errors:
            label = (
                re.sub(r"[ _.](n|count|est|estimate|abundance)$", "", label, flags=re.I) or label
            )
        if label in sites:
            raise TableFault(f"{table.source}: two columns are named {label!r}. Rename one.")
        sites[label] = at
    return sites, errors


def is_total(label: str) -> bool:
    """Tell whether a site's name says that it is the sum of others."""
    if TOTAL.fullmatch(label) or {"total", "totals", "subtotal"} & set(words_of(label)):
        return True
    return likeness(label) in ("all", "allsites", "combined")


def _without_totals(table: Table, sites: dict[str, int]) -> dict[str, int]:
    totals = [label for label in sites if is_total(label)]
    totals = [] if len(totals) == len(sites) else totals
    values = np.array([_values(table, at) for at in sites.values()]).T
    labels, named = list(sites), np.array([label in totals for label in sites], bool)
    summed = _sums(values, named) if sites else []
    totals = [label for at, label in enumerate(labels) if named[at] or at in summed]
    if totals:
        table.note(
            f"Left out as totals, by their names or because they sum others: {listed(totals)} "
            "(--where picks any)."
        )
    return {label: at for label, at in sites.items() if label not in totals}


def _values(table: Table, column: int) -> Array:
    try:
        return np.fmax(replace(table, notes=[]).numbers(column), 0)
    except InputError:
        return np.zeros(len(table.rows))


def _sums(values: Array, named: Array) -> set[int]:
    """Return the columns (of year, column) that are the sum of a run of others."""
    size = values.shape[1]
    found: set[int] = set()
    edges = np.arange(size + 1)
    # In a very wide table, only a grand total at either edge is looked for.
    for column in range(size) if size <= _SEARCHED else (0, size - 1):
        rows = values[:, column] > 0
        if rows.sum() < 3:
            continue
        own = values[rows, column, None]
        start, stop = np.triu_indices(size + 1, 2) if size <= _SEARCHED else (edges[:1], edges[-1:])
        for skipped in ([column], [column, *found, *np.flatnonzero(named)]):
            parts = values[rows]
            parts[:, skipped] = 0
            sums, filled = (np.pad(x.cumsum(axis=1), ((0, 0), (1, 0))) for x in (parts, parts > 0))
            # Large totals may have been rounded apart from their parts.
            equal = np.abs(sums[:, stop] - sums[:, start] - own) <= np.minimum(own / 500, 2)
            telling = equal & (filled[:, stop] - filled[:, start] > 1)
            if np.any((equal.mean(axis=0) >= 0.8) & (telling.sum(axis=0) >= 3)):
                found.add(column)
    return found
