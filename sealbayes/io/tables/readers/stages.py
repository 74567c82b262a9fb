"""Tables of counts by sex and stage."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, Unpack
from unicodedata import normalize

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import MAX_SUBUNITS
from sealbayes.data.stage_counts import StageCounts, with_scored
from sealbayes.data.stages import SEX_STAGES
from sealbayes.io.tables.columns.values import amounts, repeats
from sealbayes.io.tables.files.read_table import read_table
from sealbayes.io.tables.layout import Layout, TableOptions
from sealbayes.io.tables.names import YEAR, Role
from sealbayes.io.tables.table import Table

_ROLES = (*SEX_STAGES, "weanlings", "harem_size", "subunit")
STAGE_ROLES = (
    Role("pups", "--column pups=COLUMN", ("pup", "pups_born", "births")),
    Role("adult_females", "--column adult_females=COLUMN", ("adult_female", "cows")),
    Role("subadult_males", "--column subadult_males=COLUMN", ("subadult_male",)),
    Role("adult_males", "--column adult_males=COLUMN", ("adult_male", "bulls")),
)


def read_stages(
    source: Any,
    *,
    year: str | None = None,
    columns: Mapping[str, str] | None = None,
    **options: Unpack[TableOptions],
) -> StageCounts:
    """Read the data of the `TwoSex` model from a text file, a workbook or a DataFrame.

    Parameters
    ----------
    source
        A table of ``year, pups, adult_females, subadult_males, adult_males``, in animals ashore.
        A year, a cell or a whole stage may be missing. With ``weanlings`` in place of ``pups``,
        births are adult females plus weanlings. Optional columns are ``harem_size`` (females a
        harem, where it was observed) and ``subunit`` (a name).
    year
        The column of calendar years.
    columns
        The table's own name for any of those columns, such as ``{"adult_males": "bulls"}``.
    **options
        Those of every table, such as `sheet` and `missing`: see `read_series`.

    Returns
    -------
    StageCounts
        Its ``notes`` list what was assumed.

    Raises
    ------
    InputError
        Naming the row and column at fault.
    """
    table = read_table(source, [YEAR.named(year), *STAGE_ROLES], Layout.of(options))
    year_column = table.pick(YEAR.named(year))
    found, row_year = _columns(table, year_column, columns), table.years(year_column)
    names, unit = _subunits(table, found.pop("subunit", None))
    years = np.arange(row_year.min(), row_year.max() + 1)
    cell = (row_year - years[0]) * names.size + unit
    text = "comes twice. Name the places with --column subunit=COLUMN, or split them with --by."
    table.refuse(repeats(cell), year_column, text)
    values = {role: amounts(table, column, "count") for role, column in found.items()}
    if "harem_size" in values:
        table.refuse(values["harem_size"] == 0, found["harem_size"], "is no harem. Empty the cell.")
    if "weanlings" in values:
        values["pups"] = values["adult_females"] + values.pop("weanlings")
        table.note("Births are taken as adult females plus weanlings.", "column_read_as")
    stages = {"year": np.repeat(years, names.size), "subunit": np.tile(names, years.size)}
    for role in (*SEX_STAGES, "harem_size"):
        stages[role] = np.full(years.size * names.size, np.nan)
        stages[role][cell] = values.get(role, np.nan)
    if never := [stage for stage in SEX_STAGES if np.isnan(stages[stage]).all()]:
        table.note(
            f"Never counted: {', '.join(never)}. Name any such column with --column.",
            "stage_not_counted",
        )
    if {"pups", "adult_females"} <= set(never):
        raise InputError(
            f"{table.source}: has no counts of pups or adult_females (columns: "
            f"{', '.join(table.header[:12])}). Name them, as with --column adult_females=cows."
        )
    return with_scored(
        StageCounts(
            frozen(years, int),
            frozen([], int),
            frozen([]),
            frozen([]),
            source=table.source,
            title=table.source,
            notes=tuple(table.notes),
            _tables={"stages": {name: frozen(v, v.dtype) for name, v in stages.items()}},
        ),
        np.ones((years.size, names.size), dtype=bool),
    )


def _columns(table: Table, year_column: int, named: Any) -> dict[str, int]:
    """Return the column of each role that the table has."""
    if not isinstance(named, Mapping | None):
        raise InputError('columns must map stages to column names, as {"adult_males": "bulls"}.')
    named = named or {}
    for role in named:
        require_choice("A column's role", role, _ROLES)
    found = {role: table.require(name, "--column") for role, name in named.items()}
    if len({year_column, *found.values()}) <= len(found):
        raise InputError(f"{table.source}: one column is named for two purposes. Name it once.")
    _add_by_header(table, found)
    if found.keys() >= {"pups", "weanlings"}:
        # Whichever was named wins; by default, the pups.
        only_weanlings = "weanlings" in named and "pups" not in named
        table.found.discard(found.pop("pups" if only_weanlings else "weanlings"))
    if "weanlings" in found and "adult_females" not in found:
        raise InputError(
            f"{table.source}: weanlings give births only with adult_females. Add them."
        )
    table.note_unused()
    return found


def _add_by_header(table: Table, found: dict[str, int]) -> None:
    """Add the roles that the user has not named: by their very names, and then by usual ones."""
    for role in _ROLES:
        column = None if role in found else table.find(role)
        if column is not None and column not in found.values():
            found[role] = column
    for usual in STAGE_ROLES:
        if usual.name in found or (usual.name == "pups" and "weanlings" in found):
            continue
        titled = [at for at, title in enumerate(table.header) if usual.rank(title)]
        if free := [at for at in titled if at not in found.values()]:
            found[usual.name] = table.only(usual, free)


def _subunits(table: Table, column: int | None) -> tuple[Array, Array]:
    """Return the subunits' names in order, and each row's position among them."""
    cells = ["" if column is None else normalize("NFKC", row[column]) for row in table.rows]
    if column is not None:
        text = "names no subunit. Name one in every row."
        table.refuse(np.array([not cell for cell in cells]), column, text)
    if len(order := sorted(set(cells))) > MAX_SUBUNITS:
        raise InputError(f"{table.source}: has over {MAX_SUBUNITS} subunits. Pool some.")
    names, position = np.array(order), np.array([order.index(cell) for cell in cells])
    if len({name.casefold() for name in names}) < names.size:
        raise InputError(f"{table.source}: two subunits differ only in case. Spell them alike.")
    if np.ptp(rows := np.bincount(position)):
        listed = ", ".join(f"{name} {count}" for name, count in zip(names, rows, strict=True))
        table.note(
            f"The subunits differ in their rows ({listed}): check the spelling.",
            "spellings_apart",
            "warning",
        )
    return names, position
