"""How a table was understood, as ``sealbayes read`` gives it."""

import math
from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.common.findings import reworded
from sealbayes.common.names import listed
from sealbayes.common.sheets import Blocks, Result, Sheet, absent, figure, unrounded, words
from sealbayes.data.histories import Histories
from sealbayes.data.matrices import Matrices
from sealbayes.data.series import Columns, Series
from sealbayes.data.stock import StockData
from sealbayes.data.stock_tables import LINE, StockTables

_MOST_ROWS = 2_000


def series_object(series: Series) -> dict[str, Any]:
    """Return one series' rows and notes."""
    if isinstance(series, StockTables):
        tables = {name: _records(columns) for name, columns in series.shown.items()}
        return {"rows": _rows(series), "notes": list(series.notes), "tables": tables}
    result = {"rows": _rows(series), "notes": list(series.notes)}
    if isinstance(series, StockData):
        result["tables"] = {name: t.to_dict("records") for name, t in series.tables().items()}
    return result


def _records(columns: Columns) -> list[dict[str, Any]]:
    titles = ["row" if name == LINE and "row" not in columns else name for name in columns]
    rows = zip(*(values.tolist() for values in columns.values()), strict=True)
    return [dict(zip(titles, row, strict=True)) for row in rows]


def sites_object(sites: Mapping[str, Series | InputError], by: str) -> dict[str, Any]:
    """Return every site's rows in one table, a line on each site, and the notes."""
    rows: list[dict[str, Any]] = []
    lines: list[dict[str, Any]] = []
    said: dict[str, list[str]] = {}
    for name, series in sites.items():
        if isinstance(series, InputError):
            lines.append({"name": name, "error": str(series)})
            continue
        site_rows = _rows(series)
        rows += [{"by" if by in site_rows[0] else by: name} | row for row in site_rows]
        first, last = series.years[[0, -1]].tolist()
        lines.append({"name": name, "first_year": first, "last_year": last, "rows": len(site_rows)})
        lines[-1] |= {"counts": series.count.size}
        for note in series.notes:
            said.setdefault(note, []).append(name)
    read = sum("error" not in line for line in lines)
    notes = [
        note if len(names) == read else reworded(note, f"{by} {listed(names, 3)}: {note}")
        for note, names in said.items()
    ]
    return {"by": by, "sites": lines, "rows": rows, "notes": notes}


def histories_object(found: Histories | Mapping[str, Histories], by: str | None) -> dict[str, Any]:
    """Return the distinct histories, the intervals between occasions, and the notes."""
    parts: Mapping[Any, Histories] = {None: found} if isinstance(found, Histories) else found
    intervals = {value: part.intervals for value, part in parts.items()}
    return {
        "rows": [
            ({} if by is None else {"by" if by in row else by: value}) | row
            for value, part in parts.items()
            for row in part._rows()
        ],
        "intervals": intervals[None] if by is None else intervals,
        "notes": next(iter(parts.values())).notes,
    }


def matrices_object(found: Mapping[str, Matrices]) -> dict[str, Any]:
    """Return a row for each entry of each matrix, and the notes."""
    rows = []
    for name, matrix in found.items():
        for *draw, to, origin in np.ndindex(matrix.values.shape):
            where = ({"matrix": name} if name else {}) | ({"draw": draw[0] + 1} if draw else {})
            entry = {"to": matrix.stages[to], "from": matrix.stages[origin]}
            value = matrix.values[*draw, to, origin]
            rows.append({**where, **entry, "value": value})
    return {
        "rows": rows,
        "notes": list({note: 0 for matrix in found.values() for note in matrix.notes}),
    }


def data_sheets(result: Result, most: int | None = _MOST_ROWS, name: str = "rows") -> Blocks:
    """Yield the first rows of each table of one of these objects, with every digit.

    `name` is that of its table, if it has only one.
    """
    tables = result.get("tables", {name: result["rows"]})
    if "sites" in result:
        tables["sites"] = [
            {k: v for k, v in site.items() if k != "error"} for site in result["sites"]
        ]
    for title, records in tables.items():
        shown = records[:most]
        header = list(dict.fromkeys(key for row in shown for key in row))
        rows = [["" if absent(v) else unrounded(v) for v in map(row.get, header)] for row in shown]
        if rows:
            yield Sheet(words(title) if title.isidentifier() else title, header, rows)
        if len(records) > len(shown):
            yield f"... and {len(records) - len(shown):,} more, which --json gives."
    if (intervals := result.get("intervals")) is not None:
        for value, steps in (intervals if isinstance(intervals, dict) else {"": intervals}).items():
            yield f"{value} Intervals: {', '.join(map(figure, steps))}".strip()


def _rows(series: Series) -> list[dict[str, Any]]:
    if type(series) is not Series or series.index is not None:
        return series.to_frame().to_dict("records")
    # As `Series.to_frame` has them; pandas would take milliseconds for each of many sites.
    counts: dict[int, list[tuple[float, float]]] = {}
    for year, *count in zip(
        *(x.tolist() for x in (series.count_year, series.count, series.se)), strict=True
    ):
        counts.setdefault(year, []).append((count[0], count[1]))
    yearly = {name: values.tolist() for name, values in series._yearly_catches.items()}
    for name, values in series.covariates.items():
        taken = name in ("year", "count", "se", *yearly)
        yearly[f"{name} (unused)" if taken else name] = values.tolist()
    return [
        {"year": year, "count": count, "se": se}
        | {name: values[at] for name, values in yearly.items()}
        for at, year in enumerate(series.years.tolist())
        for count, se in counts.get(year, [(math.nan, math.nan)])
    ]
