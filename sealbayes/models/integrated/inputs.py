"""What an integrated model reads from its tables, beside observations and removals."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common import frame_reader
from sealbayes.common.arrays import Array, interpolate_years
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_YEARS, as_tuple
from sealbayes.common.names import listed
from sealbayes.data.headers import names_removals
from sealbayes.data.removals import errors_left_out, removals_left_out
from sealbayes.data.series import Columns, Series
from sealbayes.data.stock import StockData
from sealbayes.data.stock_tables import LINE, StockTables, rows_in_words
from sealbayes.dynamics.integrated import ROUGH_SHARES
from sealbayes.models.ages.likelihoods import Observation
from sealbayes.models.ages.maturity import by_year
from sealbayes.models.ages.table import Table
from sealbayes.models.counts.span import columns_left_out
from sealbayes.models.covariates import Covariates, standardise
from sealbayes.models.integrated import sections, stock
from sealbayes.models.integrated.observations import observed
from sealbayes.models.integrated.observations.abundance import Count
from sealbayes.models.integrated.observations.reader import Observed
from sealbayes.models.integrated.outside import wanted_tables
from sealbayes.models.integrated.rows import Rows, table_name
from sealbayes.models.integrated.spec import Spec

Tables = Mapping[str, Columns]
_AGES = {"pups": (0, 0), "1+": (1, None), "all": (0, None)}


def read_tables(spec: Spec, data: Any) -> StockTables:
    """Take any data. DataFrames are read by the same rules as a study's files."""
    given = as_tables(data)
    if isinstance(data, StockTables):
        return given
    if isinstance(data, Series):
        used = [getattr(section, "column", None) or "" for _, section in spec._sources()]
        used += spec._drivers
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
    tables, notes = frame_reader.read_frames(wanted, frames)
    return replace(given, notes=tuple(notes), _tables=given.named | tables)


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
    further, notes = stock.samples(data) if isinstance(data, StockData) else (data._tables, [])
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
            cells = (str(own) for own in as_tuple(values))
            columns[str(title)] = np.array(
                [own * (own not in ("nan", "None", "<NA>")) for own in cells]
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
        usual = {"counts": counts} | {n: own | {"table": n} for n, own in stock.SAMPLES.items()}
        usual["pregnancy"]["pool_older"] = "age" in tables.get("pregnancy", ())
        found = observed({name: own for name, own in usual.items() if name in tables})
    if spec.removals is None and not spec.observations and "catches" in tables:
        # A stock's first survey may be of the year before its first catch.
        ages = {"catch": None, "pups": (0, 0), "older": (1, spec.plus_group)}
        sources = {
            column: sections.Removal(table="catches", column=column, ages=own, fill=own and 0.0)
            for column, own in ages.items()
            if column in tables["catches"]
        }
    return found, sources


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


def years_of(
    spec: Spec,
    tables: Tables,
    observations: Iterable[tuple[Observed, Rows]],
    sources: Mapping[str, Any],
) -> Array:
    """Return the years given, or else those from the first observation or catch to the last."""
    if spec.years:
        return np.arange(spec.years[0], spec.years[1] + 1)
    found = [section.years_needed(rows.year) for section, rows in observations]
    found += [Rows(tables, own, f"removals.{n}").year for n, own in sources.items() if own.table]
    first, last = min(map(min, found)), max(map(max, found))
    if not 1 < last - first < MAX_YEARS:
        raise InputError(
            f"The data run from {first} to {last}, and a model takes 3 to {MAX_YEARS:,} years. "
            "Correct the years in the tables."
        )
    return np.arange(first, last + 1)


def covariates(spec: Spec, tables: Tables, years: Array, notes: list[str]) -> dict[str, Array]:
    """Return each covariate by the year in which it acts."""
    found = {}
    for name, own in spec._drivers.items():
        column = own.column or name
        rows = Rows(tables, own, f"covariates.{name}").with_values(column)
        repeated = np.bincount(rows.year)[rows.year] > 1
        rows.refuse(repeated, own.year, "is there twice. Pick one row a year with `where`")
        known = dict(zip(rows.year + own.lag, rows.numbers(column, -np.inf), strict=True))
        found[name] = values = np.array([known.get(year, np.nan) for year in years])
        if (outside := ~np.isin(rows.year + own.lag, years)).any():
            text = f"{rows.place}: values that act outside the model's years are not used"
            text = f"{text}: {rows_in_words(rows.year[outside])}."
            notes.append(Finding("rows_not_used", text, "note"))
        if (gaps := np.isnan(values)).any() and own.fill is None:
            raise InputError(
                f"{rows.place} has no value for {years[gaps][0] - own.lag}. Add it, or set fill "
                "to a number, interpolate, mean or previous."
            )
        if isinstance(own.fill, float) and gaps.any():
            values[gaps] = own.fill
            notes.append(
                Finding(
                    "covariate_filled",
                    f"{rows.place} was taken as {own.fill:g} in {gaps.sum()} years.",
                )
            )
    return found


def scaled(spec: Spec, series: Series) -> Covariates:
    """Fill any gaps by each covariate's rule, and standardise those that ask for it."""
    values = np.zeros((series.years.size, len(spec._drivers)))
    mean, sd = np.zeros((2, len(spec._drivers)))
    warnings: tuple[str, ...] = ()
    for at, (name, own) in enumerate(spec._drivers.items()):
        one = standardise(series, [name], own.fill if isinstance(own.fill, str) else None, first=0)
        centre, unit = (one.mean[0], one.sd[0]) if own.standardise else (0.0, 1.0)
        values[:, at] = (one.values[:, 0] * one.sd + one.mean - centre) / unit
        mean[at], sd[at], warnings = centre, unit, warnings + one.warnings
    return Covariates(values, mean, sd, warnings)


def yearly(spec: Spec, tables: Tables, years: Array, notes: list[str]) -> dict[str, Array]:
    """Return any maturity by year, and the share of the pups that each further hazard acts on."""
    found, shares, counted = {}, {}, {}
    if own := spec._rates["births"].maturity:
        rows = Rows(tables, own, "births.maturity").with_values(own.column)
        ogives = _maturity(rows, own, spec.plus_group, notes)
        found["_mature"] = by_year(*ogives, years=years, ages=spec.plus_group)[:, :, None, None]
    for name, hazard in spec._stated_rates["pups"].hazards.items():
        place = f"pup_deaths.hazards.{name}.share"
        if isinstance(share := hazard.share, float):
            found[f"_share_{name}"] = np.full(years.size, share)
        else:
            rows = Rows(tables, share, place).with_values(share.column)
            pups = np.bincount(rows.positions(years), rows.numbers(share.column), years.size)
            shares[f"_share_{name}"], counted[place] = pups, set(rows.year.tolist())
    for place, own_years in counted.items():
        if missing := set().union(*counted.values()) - own_years:
            raise InputError(
                f"{place} has no pups for {min(missing)}, and others do. Add them, or 0."
            )
    if shares:
        # Pups by area give the shares; a year without them takes the mean.
        total = np.sum(list(shares.values()), axis=0)
        if not total.any():
            raise InputError("pup_deaths.hazards: the tables of shares hold no pups. Correct them.")
        for name, pups in shares.items():
            found[name] = np.full(years.size, np.mean(pups[total > 0] / total[total > 0]))
            found[name][total > 0] = pups[total > 0] / total[total > 0]
    return found


def _maturity(rows: Rows, own: sections.Maturity, oldest: int, notes: list[str]) -> list[Array]:
    """Return each row's first and last year, its age, and its share mature."""
    if rows.has("first_year") or rows.has("last_year"):
        first, last = rows.whole("first_year"), rows.whole("last_year")
        rows.refuse(last < first, "last_year", "is before first_year. Correct it")
    else:
        is_dated = rows.has(own.year) or own.year != "year"
        first = last = rows.year if is_dated else np.zeros(len(rows))
    ages, mature = rows.ages(own.age), rows.numbers(own.column, 0, 1)
    _, at, times = np.unique(first * 1000 + ages, return_inverse=True, return_counts=True)
    rows.refuse(times[at] > 1, own.age, "is there twice for one period. Pick one with `where`")
    for period in np.unique(first):
        kept = (first == period) & (ages <= oldest)
        if not mature[kept].any():
            rows.fail(f"no female is mature by the plus group of {oldest}. Raise that")
        if mature[first == period].max() > mature[kept].max():
            notes.append(
                Finding(
                    "maturity_beyond_plus_group",
                    f"births.maturity still rises beyond age {oldest}, whose share holds for all "
                    "older females. Raise plus_group to use the rest.",
                )
            )
    return [first, last, ages, mature]


def unused(spec: Spec, tables: Tables, sources: Sequence[sections.Source]) -> list[str]:
    """Name the tables that no section reads, and the further columns of a plain series."""
    read = set(map(table_name, sources))
    notes: list[str] = []
    if not spec.observations and "covariates" in tables:
        columns = [name for name in tables["covariates"] if name not in (LINE, "year")]
        used = [getattr(own, "column", None) or "" for own in sources]
        notes += columns_left_out(columns, [*spec._drivers, *used])
        read.add("covariates")
    left = [name for name in tables if name not in read]
    if catches := [name for name in left if names_removals(name) and name not in stock.TO_USE]:
        text = f"Removals are not used: {listed(catches)}. Give each a section under `removals`."
        notes.append(Finding("catch_not_used", text, "caution"))
    left = [name for name in left if name not in catches]
    remedies = "".join(stock.TO_USE.get(name, "") for name in left)
    if left:
        notes.append(
            Finding(
                "tables_not_used",
                f"Tables that this model does not use: {', '.join(left)}.{remedies}",
            )
        )
    return notes


def first_ages(spec: Spec, tables: Tables) -> Array | None:
    """Return the given shares of the ages from 1 in the first year, if there are any."""
    if not isinstance(own := spec._start.ages, sections.Column):
        return None
    rows = Rows(tables, own, "start.ages").with_values(own.column)
    ages = rows.ages("age")
    rows.refuse(ages == 0, "age", "is of pups, which follow from the births. Remove that row")
    fault = f"is an open class below the plus group of {spec.plus_group}. Lower that to it"
    rows.refuse(rows.open_ages("age") & (ages < spec.plus_group), "age", fault)
    shares = np.bincount(
        ages.clip(max=spec.plus_group), rows.numbers(own.column), spec.plus_group + 1
    )
    if not shares.any():
        raise InputError("start.ages: every share is 0. Correct the table.")
    return shares[1:] / shares.sum()


def implied_totals(spec: Spec, section: Count, seen: Observation, table: Table) -> Array:
    """Return roughly how many animals of all ages each count stands for."""
    classes = spec._classes(section).max(axis=2).mean(axis=(1, 2))
    covered = classes[0] * ROUGH_SHARES["pups"] + classes[1:].mean() * ROUGH_SHARES["1+"]
    return np.maximum(seen.observed, 0.5) / covered / table.usual_share(seen.name)


def rough_sizes(
    spec: Spec,
    years: Array,
    observations: list[Observation],
    rows: Mapping[str, Rows],
    table: Table,
) -> dict[str, Array]:
    """Guess each stage's animals (year, region) from the counts, to scale priors and starts."""
    regions = spec.regions or [""]
    guesses: list[tuple[Any, ...]] = []
    for seen in observations:
        if isinstance(section := rows[seen.name].source, Count):
            total = implied_totals(spec, section, seen, table)
            where = seen.group if seen.group is not None else np.full(total.size, "")
            guesses += zip(seen.year - years[0], np.log(total), where, strict=True)
    if not guesses:
        raise InputError(
            "observations holds no count, and nothing else tells a stock's size. Add one."
        )
    at, logs, where = map(np.array, zip(*guesses, strict=True))
    paths = []
    for region in regions:
        kept = where == region if region in where else np.ones(at.size, bool)
        scale = np.log(len(regions)) * (where[kept] == "")
        paths.append(np.exp(interpolate_years(at[kept], logs[kept] - scale, years.size)))
    return {stage: share * np.column_stack(paths) for stage, share in ROUGH_SHARES.items()}
