"""Any data as named tables: DataFrames, a series of counts, or a stock from `read_stock`."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import as_tuple
from sealbayes.common.names import listed
from sealbayes.data.headers import names_removals
from sealbayes.data.indices import require_totals_and_catches
from sealbayes.data.removals import errors_left_out, removals_left_out
from sealbayes.data.series import Columns, Series
from sealbayes.data.stock import StockData
from sealbayes.data.stock_tables import LINE, StockTables
from sealbayes.models.counts.span import columns_left_out
from sealbayes.models.integrated import sections
from sealbayes.models.integrated.observations import observed
from sealbayes.models.integrated.outside import wanted_tables
from sealbayes.models.integrated.rows import table_name
from sealbayes.models.integrated.spec import Spec

Tables = Mapping[str, Columns]
_AGES = {"pups": (0, 0), "1+": (1, None), "all": (0, None)}
# The observation that each table of `_stock_samples` stands for.
_SAMPLES: dict[str, dict[str, Any]] = {
    "pregnancy": {"kind": "pregnancy"},
    "pregnancy_of_mature": {"kind": "pregnancy"},
    "pregnancy_rates": {"kind": "fecundity", "column": "rate"},
    "fecundity": {"kind": "fecundity", "column": "fecundity", "se": "sd"},
}
# What to add to the note on a table that is not used.
_TO_USE = {
    "maturity": ' To use the maturity, add --births \'maturity={table="maturity"}, '
    'variation="independent"\'.',
    "priors": " Give priors with --set-prior, such as that of adult_mortality.",
    "catch_at_age": " The catch of older animals is taken from all their ages alike.",
}


def read_tables(spec: Spec, data: Any) -> StockTables:
    """Take any data. DataFrames are read by the same rules as a study's files."""
    given = as_tables(data)
    if isinstance(data, StockTables):
        return given
    if isinstance(data, Series):
        used = [*_columns_named(section for _, section in spec._sources()), *spec._drivers]
        left = (*removals_left_out(data, used), *errors_left_out(data, used))
        return replace(given, notes=(*given.notes, *left))
    observations, removals = described(spec, given.named)
    sources = dict(spec._sources())
    sources |= {f"observations.{name}": section for name, (_, section) in observations.items()}
    sources |= {f"removals.{name}": section for name, section in removals.items()}
    # A table that has its rows' numbers has been read already.
    frames = {str(name): table for name, table in data.items() if LINE not in table}
    for name, table in frames.items():
        if isinstance(table, Mapping):
            frames[name] = {title: v for title, v in given.named[name].items() if title != LINE}
    wanted = {n: w for n, w in wanted_tables(spec, sources.items()).items() if n in frames}
    # The one import from a layer above, since only the model knows which columns it wants.
    from sealbayes.io.tables.readers.named_tables import read_frames

    tables, notes = read_frames(wanted, frames)
    return replace(given, notes=tuple(notes), _tables=given.named | tables)


def _columns_named(sources: Iterable[Any]) -> list[str]:
    named = (getattr(source, key, None) for source in sources for key in ("column", "uptake"))
    return [name for given in named for name in as_tuple(given) if isinstance(name, str)]


def as_tables(data: Any) -> StockTables:
    """Take a series of counts, a stock, or tables by name, such as DataFrames."""
    if isinstance(data, StockTables):
        return data
    none = np.zeros(0)
    if isinstance(data, Mapping):
        tables = {str(name): _columns(str(name), table) for name, table in data.items()}
        return StockTables(
            none, none, none, none, source="the tables", title="the tables", _tables=tables
        )
    if type(data) is Series:
        require_totals_and_catches(data, "a plain table for the integrated model")
    if type(data) not in (Series, StockData):
        raise InputError(
            "This model takes a dict of tables, or the result of sb.read_series or sb.read_stock."
        )
    given: dict[str, Any] = {
        "counts": {"year": data.count_year, "count": data.count, "se": data.se}
    }
    if data.covariates:
        given["covariates"] = {"year": data.years, **data.covariates}
    if data.catch is not None:
        given["catches"] = {"year": data.years, "catch": data.catch}
    further, notes = _stock_samples(data) if isinstance(data, StockData) else (data._tables, [])
    tables = {name: _columns(name, table) for name, table in (given | dict(further)).items()}
    about: dict[str, Any] = {"source": data.source, "title": data.title}
    about |= {"notes": (*data.notes, *notes), "_count_name": data._count_name}
    about["_catch_lag"] = data._catch_lag
    return StockTables(data.years, none, none, none, _tables=tables, **about)


def _columns(name: str, table: Any) -> Columns:
    if not hasattr(table, "items"):
        raise InputError(f"The table {name!r} must be a DataFrame, or a dict of columns.")
    columns = {}
    for title, values in table.items():
        if str(title) in columns or np.ndim(np.array(values, dtype=object)) > 1:
            raise InputError(f"The table {name!r} has several columns named {title!r}. Keep one.")
        try:
            columns[str(title)] = np.array(values, dtype=float, ndmin=1)
        except (TypeError, ValueError):
            cells = (str(cell) for cell in as_tuple(values))
            columns[str(title)] = np.array(
                ["" if cell in ("nan", "None", "<NA>") else cell for cell in cells]
            )
    if len(lengths := {len(values) for values in columns.values()}) != 1:
        raise InputError(f"The columns of the table {name!r} must have one length. Correct them.")
    lines = columns.pop(LINE, np.arange(1, lengths.pop() + 1))
    return {LINE: lines.astype(int)} | columns


def described(spec: Spec, tables: Tables) -> tuple[dict[str, tuple[str, Any]], dict[str, Any]]:
    """Return the observations and removals: those given, or else those of a series or stock."""
    found, sources = spec._observed, spec._removals
    if not found:
        if "counts" not in tables:
            raise InputError("observations is empty. Describe at least one count there.")
        low, high = _AGES[spec.counted]
        counts = {"table": "counts", "column": "count", "extra_error": True}
        counts |= {"kind": "count", "ages": (low, spec.plus_group if high is None else high)}
        usual = {"counts": counts} | {n: keys | {"table": n} for n, keys in _SAMPLES.items()}
        usual["pregnancy"]["pool_older"] = "age" in tables.get("pregnancy", ())
        found = observed({name: keys for name, keys in usual.items() if name in tables})
    if not spec.observations and "catches" in tables:
        sources = _with_own_catches(spec, tables["catches"])
    return found, sources


def _with_own_catches(spec: Spec, catches: Columns) -> dict[str, Any]:
    """Return the sources of a series or a stock that has catches.

    A section named for one of those adds its keys to it, and a range of bycatch comes on top. Any
    other section replaces the catches.
    """
    ages = {"catch": None, "pups": (0, 0), "older": (1, spec.plus_group)}
    ages, given = {name: span for name, span in ages.items() if name in catches}, spec._removals
    replacing = (one.table or (one.is_reported and n not in ages) for n, one in given.items())
    if spec.removals is not None and (not given or any(replacing)):
        return given
    found = {}
    for name, span in ages.items():
        if not (section := given.get(name, sections.Removal())).is_reported:
            raise InputError(f"removals.{name}: the catches have that name. Choose another.")
        # A stock's first survey may be of the year before its first catch.
        usual: dict[str, Any] = {"table": "catches", "column": name, "fill": span and 0.0}
        found[name] = replace(section, ages=section.ages or span, **usual)
    return found | {name: section for name, section in given.items() if name not in found}


def taken_as_pups(spec: Spec, data: StockTables) -> list[str]:
    """Say that a plain series is taken as pups, unless its header says so too."""
    name = data._count_name
    if spec.observations or spec.counted != "pups" or re.search("^$|pup|birth|born", name.lower()):
        return []
    return [
        Finding(
            "taken_as_pups",
            f"Column {name!r} is taken as pups. If it is not, add --counted all or --counted 1+.",
        )
    ]


def unused(spec: Spec, tables: Tables, sources: Sequence[sections.Source]) -> list[str]:
    """Name the tables that no section reads, and the further columns of a plain series."""
    read = set(map(table_name, sources))
    notes: list[str] = []
    if not spec.observations and "covariates" in tables:
        columns = [name for name in tables["covariates"] if name not in (LINE, "year")]
        notes += columns_left_out(columns, [*spec._drivers, *_columns_named(sources)])
        read.add("covariates")
    left = [name for name in tables if name not in read]
    if catches := [name for name in left if names_removals(name) and name not in _TO_USE]:
        text = f"Removals are not used: {listed(catches)}. Give each a section under `removals`."
        notes.append(Finding("catch_not_used", text, "caution"))
    left = [name for name in left if name not in catches]
    remedies = "".join(_TO_USE.get(name, "") for name in left)
    if left:
        notes.append(
            Finding(
                "tables_not_used",
                f"Tables that this model does not use: {', '.join(left)}.{remedies}",
            )
        )
    return notes


def _stock_samples(stock: StockData) -> tuple[dict[str, Columns], list[str]]:
    """Return the stock's tables with its samples sorted by their form, and what was assumed."""
    tables, notes = dict(stock._tables), list[str]()

    def keep(name: str, columns: Columns, rows: Any) -> None:
        if rows.any():
            tables[name] = {title: values[rows] for title, values in columns.items()}

    def leave_out(what: str, years: Any) -> None:
        if years.size:
            notes.append(
                Finding(
                    "rows_not_used", f"Not used, {what}: {listed(np.unique(years).astype(int))}."
                )
            )

    if given := tables.pop("pregnancy", None):
        first, last, sampled = given["first_year"], given["last_year"], given["sampled"]
        year = ((first + last) // 2).clip(stock.years[0], stock.years[-1])
        if (first < last).any():
            notes.append(
                Finding(
                    "sample_year_assumed",
                    "A pregnancy sample of several years is taken as of its middle year.",
                    "note",
                )
            )
        counted, aged = ~np.isnan(sampled), ~np.isnan(given["age"])
        females = {"year": year, "sampled": sampled, "pregnant": np.round(given["rate"] * sampled)}
        keep("pregnancy", females | {"age": given["age"]}, counted & aged)
        keep("pregnancy_of_mature", females, counted & ~aged)
        rates = {"year": year, "rate": given["rate"], "se": given["se"]}
        keep("pregnancy_rates", rates, ~counted & ~aged)
        leave_out("as pregnancy by age needs the numbers sampled", year[~counted & aged])
    if given := tables.pop("fecundity", None):
        year, has_error = given["year"], given["sd"] > 0
        is_inside = np.isin(year, stock.years)
        keep("fecundity", given, has_error & is_inside)
        leave_out("as fecundity without an sd", year[~has_error])
        leave_out("as fecundity outside the years of the catches", year[~is_inside])
    return tables, notes
