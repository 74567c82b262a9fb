"""One table that holds the series of many sites."""

from __future__ import annotations

from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

from sealbayes.common.errors import InputError
from sealbayes.common.names import listed
from sealbayes.data.series import Series
from sealbayes.io.tables.columns.removals import Removals
from sealbayes.io.tables.columns.uncertainty import ErrorColumns
from sealbayes.io.tables.files.read_table import read_table
from sealbayes.io.tables.labels import group_rows, label_of, likeness
from sealbayes.io.tables.layout import TABLE_OPTIONS, Layout, TableOptions
from sealbayes.io.tables.names import AGE, YEAR, Role, is_total
from sealbayes.io.tables.readers import wide
from sealbayes.io.tables.readers.ages import CAUGHT, read_ages
from sealbayes.io.tables.readers.counts import Plan
from sealbayes.io.tables.table import Table, TableFault

Sites = dict[str, Series | InputError]
_BY = Role("site", "--by")
_NO_GROUP = ("", "NA")


def read_sites(
    source: Any,
    *,
    by: str,
    total_by: str | None = None,
    year: str | None = None,
    count: str | None = None,
    se: str | None = None,
    cv: str | None = None,
    lower: str | None = None,
    upper: str | None = None,
    interval: str | None = None,
    level: float | None = None,
    catch: str | Sequence[str] | None = None,
    covariates: Any = None,
    not_counts: Sequence[str] = (),
    repeats: bool = False,
    yearly: str | None = None,
    catch_timing: str | None = None,
    **options: Unpack[TableOptions],
) -> dict[str, Series | InputError]:
    """Read the counts of many sites from one table. The other arguments are `read_series`'s.

    Parameters
    ----------
    source
        A path or a DataFrame: long, with a row for each site and year; wide, with a column for
        each site; or with a row for each site and the years across.
    by
        The column that names the sites. For a wide table, any word for them, such as ``"site"``.
    total_by
        In a long table, the column that names each site's region, for the totals of `trend`.

    Returns
    -------
    dict
        By name and in the table's order, each site's `Series`, or the `InputError` that its own
        rows cause. Totals of other sites are left out, which each series' ``notes`` say.

    Raises
    ------
    InputError
        For a fault of the whole table.
    """
    layout = Layout.of(options)
    errors = ErrorColumns(se, cv, lower, upper, interval, level)
    removals = Removals.of(catch, catch_timing)
    plan = Plan.of(layout, year, count, errors, removals, covariates, not_counts, repeats, yearly)
    table = read_table(source, [plan.year, plan.count, _BY.named(by)], layout, by=by, wide=True)
    if table.is_transposed or table.unmet or (column := table.find(by)) is None:
        if total_by is not None:
            raise InputError(
                f"{table.source}: has no columns {by!r} and {total_by!r} on every row. For totals "
                "by region, give each site and year a row, with the site's region in it."
            )
        return _each(partial(plan.series, columns=wide.COLUMNS), wide.sites_of(table, by, plan))
    columns = plan.columns(table)
    if len(columns[2]) < len(plan.catch):
        raise InputError(
            f"{table.source}: each {by} needs its own catch, and a further table has one for all. "
            "Put the catches beside the counts."
        )
    if column in (columns[0], columns[1], *columns[2]):
        raise InputError(f"{table.source}: one column is named for two purposes. Check --by.")
    regions = {} if total_by is None else _regions(table, total_by, (column, *columns[:2]))
    parts = _parts(table, column, columns[0])
    sites = _each(partial(plan.series, columns=columns), parts)
    if not total_by:
        return sites
    for site, region in _one_each(table, parts, by, total_by, regions).items():
        if isinstance(series := sites[site], Series):
            sites[site] = replace(series, _region=region)
    return sites


def read_groupings(
    source: Any, columns: Sequence[str], *, by: str, **options: Any
) -> dict[str, dict[str, str]]:
    """Return, for each of these columns of a long table, the group that it gives each site.

    They are keyed by the table's own spelling. The options are those of `read_sites`.
    """
    layout = Layout.of({key: options[key] for key in TABLE_OPTIONS if key in options})
    year = YEAR.named(options.get("year"))
    table = read_table(source, [year, _BY.named(by)], layout, by=by, wide=True)
    if table.is_transposed or table.unmet or (site := table.find(by)) is None:
        raise InputError(
            f"{table.source}: --group-by needs a row for each {by} and year, with its group in a "
            "column. For this table, give each site its group with --site-group SITE=GROUP."
        )
    parts, found = _parts(table, site, table.pick(year)), {}
    for name in columns:
        column = table.require(name, "--group-by")
        # A group written once stands for all the rows of its site.
        cells = {cell for cell in table.cells(column) if cell not in _NO_GROUP}
        spelt: dict[str, str] = {}
        names = {c: spelt.setdefault(likeness(c), label_of(c)) for c in sorted(cells)}
        own = dict(zip(parts, parts, strict=True))
        found[table.header[column]] = (
            own if column == site else _one_each(table, parts, by, name, names)
        )
    return found


def _one_each(
    table: Table, parts: Mapping[str, Table], by: str, name: str, meant: Mapping[str, str]
) -> dict[str, str]:
    """Return the one value that a column has for each site, given what each spelling means."""
    column, values = table.require(name, ""), {}
    for site, part in parts.items():
        found = list(dict.fromkeys(meant[cell] for cell in part.cells(column) if cell in meant))
        if not found:
            raise InputError(f"{table.source}: {by} {site} has no {name}. Fill it in.")
        if len(found) > 1:
            raise InputError(
                f"{table.source}: {by} {site} has more than one {name} ({listed(found)}). "
                "Give it one, or if these are different sites, give them different names."
            )
        values[site] = found[0]
    return values


def _regions(table: Table, name: str, taken: Sequence[int]) -> dict[str, str]:
    """Return the region that each spelling in a column stands for."""
    column = table.require(name, "--total-by")
    if column in taken:
        raise InputError(f"{table.source}: one column is named for two purposes. Check --total-by.")
    groups = group_rows(table, column, taken[0])
    if "all" in groups:
        raise InputError(f"{table.source}: 'all' is the total of every {name}. Rename that {name}.")
    return {table.rows[at][column]: region for region, rows in groups.items() for at in rows}


def split_sites(reader: Callable[..., Series], source: Any, *, by: str, **options: Any) -> Sites:
    """Read each site of a long table of ages or of stages, with that kind's reader."""
    layout = Layout.of({key: options.pop(key) for key in TABLE_OPTIONS if key in options})
    roles = [YEAR.named(options.get("year"))]
    if reader is read_ages:
        roles = [AGE.named(options.get("age")), CAUGHT]
    table = read_table(source, [*roles, _BY.named(by)], layout)
    column, key = table.require(by, "--by"), table.pick(roles[0])
    if column == key:
        raise InputError(f"{table.source}: one column is named for two purposes. Check --by.")
    return _each(partial(reader, **options), _parts(table, column, key))


def _parts(table: Table, column: int, key: int) -> dict[str, Table]:
    groups, by = group_rows(table, column, key), table.header[column]
    totals = [name for name in groups if is_total(name)]
    if totals and len(totals) < len(groups):
        table.note(
            f"Left out as totals, by their names: {listed(totals)}. --where picks any.",
            "totals_left_out",
        )
        groups = {name: rows for name, rows in groups.items() if name not in totals}
    return {name: table.part(rows, f"{table.source}, {by} {name}") for name, rows in groups.items()}


def _each(read: Callable[[Table], Series], parts: Mapping[str, Table]) -> Sites:
    sites: Sites = {}
    for name, part in parts.items():
        try:
            sites[name] = read(part)
        except TableFault:
            raise
        except InputError as fault:
            # Without its traceback, which would keep the whole table alive.
            sites[name] = InputError(str(fault))
    return sites
