"""Tables with a column for each site."""

from __future__ import annotations

import re
from collections import defaultdict
from dataclasses import replace

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Severity
from sealbayes.common.limits import MAX_COVARIATES
from sealbayes.common.names import listed
from sealbayes.data.headers import names_removals, names_the_catch, words_of
from sealbayes.io.tables import numbers
from sealbayes.io.tables.columns.uncertainty import COUNT_ENDINGS, error_kind, errors_in, stems_of
from sealbayes.io.tables.labels import label_of, matching
from sealbayes.io.tables.names import COUNT, USUAL, YEAR, column_key, is_total, qualifier_kind
from sealbayes.io.tables.readers.counts import Plan
from sealbayes.io.tables.table import Table, TableFault, missing_column

# Where `sites_of` puts the years, the counts and the catches.
COLUMNS: tuple[int, int, list[int]] = (0, 1, [])
# Up to this many columns, any run of them is tried as the parts of a total.
_SEARCHED = 60
_NO_SITES: dict[str, tuple[str, str, Severity]] = {
    "remarks": ("Columns that hold no counts, and are not used", "columns_not_used", "note"),
    "signed": (
        "Columns with negative values, which are covariates and no sites",
        "column_read_as",
        "note",
    ),
    "removals": (
        "Removals are not used in a table with a column for each site",
        "catch_not_used",
        "caution",
    ),
}
_ASIDE = re.compile(
    r"notes?|comments?|remarks?|source|references?|observers?|date|month|day|id"
    r"|quota|effort|surveys"
)


def sites_of(table: Table, by: str, plan: Plan) -> dict[str, Table]:
    """Return each site's own table: its years, counts and errors, and the shared covariates."""
    year = table.pick(plan.year)
    shared = [at for name in plan.not_counts if (at := table.find(name)) is not None]
    _require_wide(table, by, plan, year)
    kinds, no_errors = _classified(table, plan), bool(plan.errors.named)
    shared += kinds["signed"]
    if len(shared) > MAX_COVARIATES:
        raise TableFault(
            f"{table.source}: most columns have negative values. Give counts, not logs."
        )
    shared += kinds["qualifier"]
    errors = _errors_by_site(table, kinds["counts"], no_errors)
    sites = _named(table, errors)
    sites = _picked(table, by, sites) if table.unmet else _without_totals(table, by, sites)
    if not sites:
        raise missing_column(table.source, by, table.header, "--by")
    return {
        label: _columns(
            table, f"{by} {label}", [year, at, *([] if no_errors else errors[at]), *shared]
        )
        for label, at in sites.items()
    }


def _columns(table: Table, site: str, columns: list[int]) -> Table:
    return replace(
        table,
        source=f"{table.source}, {site}",
        header=[table.header[at] for at in columns],
        rows=[[row[at] for at in columns] for row in table.rows],
        notes=[*table.notes],
        found=set(),
        habits=table.file_habits,
    )


def _require_wide(table: Table, by: str, plan: Plan, year: int) -> None:
    """Refuse a long table whose column of sites is misspelt, and options that need a long one."""
    if table.unmet and not table.is_transposed and table.find(by) is not None:
        raise missing_column(table.source, next(iter(table.unmet)), table.header, "--where")
    if len(table.unmet) > 1 or (
        not table.is_transposed and (plan.count.given or _is_long(table, year))
    ):
        raise missing_column(table.source, by, table.header, "--where" if table.unmet else "--by")
    if plan.count.given or plan.catch or plan.errors.named not in ({}, {"se": "none"}):
        raise TableFault(
            f"{table.source}: has a column for each {by}, so no one column holds the counts, "
            "errors or catches. Drop those options, or give each site its own rows."
        )


def _is_long(table: Table, year: int) -> bool:
    """Tell whether a table has a column of counts, or several rows a year."""
    free = [at for at, title in enumerate(table.header) if title and at not in table.found]
    years = [row[year] for row in table.rows if any(row[at][:1].isdigit() for at in free)]
    titles = {table.header[at] for at in free if not is_total(table.header[at])}
    # N beside S is the north.
    titles -= {"N"} if "S" in titles else set()
    return any(COUNT.rank(title) >= USUAL for title in titles) or len(set(years)) < 0.7 * len(years)


def _classified(table: Table, plan: Plan) -> dict[str, list[int]]:
    """Return the columns of each kind, and note those that are no sites."""
    kinds, titles = defaultdict(list), set(map(words_of, table.header))
    for at, title in enumerate(table.header):
        if at not in table.found and (title or table.holds_data(at)):
            kinds[_kind(title, table.cells(at), titles)].append(at)
    if plan.removals.is_declined:
        kinds["remarks"] += kinds.pop("removals", [])
    for kind, (text, code, severity) in _NO_SITES.items():
        if kinds[kind]:
            table.note(f"{text}: {listed(map(table.name, kinds[kind]), 30)}.", code, severity)
    return kinds


def _kind(title: str, cells: list[str], titles: set[tuple[str, ...]]) -> str:
    """Tell "counts" and their errors from "remarks", "removals" and "signed" measurements."""
    # A column that says what was counted, or how, says so of every site.
    if qualifier_kind(title) and (
        column_key(title) == "method" or any(map(numbers.is_word, cells))
    ):
        return "qualifier"
    is_year = YEAR.rank(title) >= USUAL - 1 and all(map(YEAR.holds, cells))
    if not title or is_year or _ASIDE.fullmatch(column_key(title)):
        return "remarks"
    if _is_catch(title, titles):
        return "removals"
    if "".join(cells).isdecimal():
        return "counts"
    if not any(cell[:1].isdigit() or numbers.is_number(cell) for cell in cells):
        return "remarks" if any(map(numbers.is_word, cells)) else "counts"
    return "signed" if _is_signed(cells) and not error_kind(title) else "counts"


def _is_catch(title: str, titles: set[tuple[str, ...]]) -> bool:
    """Tell a catch from a place: Hunt Island is a place, but North_catch beside North is not."""
    if not names_removals(title):
        return False
    rest = tuple(word for word in words_of(title) if not names_removals(word))
    if not rest or names_the_catch(title):
        return True
    return any(other[: len(rest)] == rest for other in titles - {words_of(title)})


def _is_signed(cells: list[str]) -> bool:
    """Tell negative measurements from codes for missing, of which there are only one or two."""
    negative = {cell for cell in cells if cell[:1] in ("-", "\u2212") and numbers.is_number(cell)}
    return len(negative) > 2 or any(re.fullmatch(r".\d[.,]\d*[1-9]\d*", c) for c in negative)


def _named_as_errors(
    table: Table, columns: list[int], no_errors: bool
) -> dict[int, tuple[str, str]]:
    """Return the kind and the stem of each header that is an error's, and no place's."""
    has_compass = {"ne", "nw", "sw"} & {column_key(table.header[at]) for at in columns}
    found, errors = errors_in(tuple(table.header)), {}
    for at in filter(found.__contains__, columns):
        (kind, stem), (_, space, rest) = found[at], table.header[at].partition(" ")
        # "SE Island" and "Lower Bay" are places: an error's word comes last, or is joined by _.
        is_place = (
            space and not error_kind(rest) if stem else no_errors or (has_compass and kind == "se")
        )
        if not is_place:
            errors[at] = kind, stem
    return errors


def _errors_by_site(table: Table, columns: list[int], no_errors: bool) -> dict[int, list[int]]:
    """Return the column of each site, with the columns of its errors, which get plain names."""
    named, owners = _named_as_errors(table, columns, no_errors), defaultdict(list)
    for at in (at for at in columns if named and at not in named):
        for stem in stems_of(table.header[at]):
            owners[stem].append(at)
    sites: list[int] = []
    errors: dict[int, list[int]] = defaultdict(list)
    for at in columns:
        kind, stem = named.get(at, ("", ""))
        found = sites[-1:] if kind and not stem else owners[stem]
        found = [site for site in found if "".join(words_of(table.header[site])) == stem] or found
        if not found:
            sites.append(at)
            continue
        owner, title = sites[-1] if sites and sites[-1] in found else found[0], table.header[at]
        errors[owner].append(at)
        table.header[at] = " ".join([kind, *re.findall(r"\b(?:50|80|90|95|99)\b|%", title)])
        if len(errors) == 1:
            fate = "left out" if no_errors else "read"
            remedy = "" if stem else " If they are sites, add --se none."
            text = (
                f"Columns such as {title!r} are {fate} as errors, here of {table.header[owner]!r}."
            )
            table.note(text + remedy, "errors_read_as")
    return {at: errors[at] for at in sites}


def _named(table: Table, errors: dict[int, list[int]]) -> dict[str, int]:
    """Return each site's column by its name. North_N beside its error is North."""
    sites: dict[str, int] = {}
    for at in errors:
        label = label_of(table.header[at])
        if errors[at]:
            label = re.sub(
                rf"(?<=.)([ _.]|(?<=[A-Z])(?=[a-z]{{3}}))(?i:{COUNT_ENDINGS})$", "", label
            )
        if sites.setdefault(label, at) != at:
            raise TableFault(f"{table.source}: two columns are named {label!r}. Rename one.")
    return sites


def _picked(table: Table, by: str, sites: dict[str, int]) -> dict[str, int]:
    """Keep the sites that --where names."""
    (values,) = table.unmet.values()
    known = {table.header[at]: label for label, at in sites.items()} | {k: k for k in sites}
    wanted = {known[name] for value in values for name in matching(table, by, [*known], value)}
    if others := [label for label in sites if label not in wanted]:
        table.note(f"Left out by --where: {listed(others)}.", "rows_selected")
    return {label: at for label, at in sites.items() if label in wanted}


def _without_totals(table: Table, by: str, sites: dict[str, int]) -> dict[str, int]:
    named = np.array([is_total(label) for label in sites], bool)
    named &= not named.all()
    summed = (
        _sums(np.array([_values(table, at) for at in sites.values()]).T, named) if sites else ()
    )
    if totals := [label for at, label in enumerate(sites) if named[at] or at in summed]:
        table.note(
            f"Left out as totals, by their names or because they sum others: {listed(totals)} "
            "(--where picks any).",
            "totals_left_out",
        )
    sites = {label: at for label, at in sites.items() if label not in totals}
    what = "row" if table.is_transposed else "column"
    table.note(f"Each of {len(sites):,} {what}s is taken as one {by}: {listed(sites)}.", "layout")
    return sites


def _values(table: Table, column: int) -> Array:
    try:
        return np.fmax(replace(table, notes=[], habits=table.file_habits).numbers(column), 0)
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
        total = values[rows, column, None]
        start, stop = np.triu_indices(size + 1, 2) if size <= _SEARCHED else (edges[:1], edges[-1:])
        for skipped in ([column], [column, *found, *np.flatnonzero(named)]):
            parts = values[rows]
            parts[:, skipped] = 0
            sums, filled = (np.pad(x.cumsum(axis=1), ((0, 0), (1, 0))) for x in (parts, parts > 0))
            # Large totals may have been rounded apart from their parts.
            equal = np.abs(sums[:, stop] - sums[:, start] - total) <= np.minimum(total / 500, 2)
            is_of_several = equal & (filled[:, stop] - filled[:, start] > 1)
            if np.any((equal.mean(axis=0) >= 0.8) & (is_of_several.sum(axis=0) >= 3)):
                found.add(column)
    return found
