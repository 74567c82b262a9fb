"""The tables of an ICES advice sheet, as text."""

from collections.abc import Iterator

from sealbayes.advice.wording import NOT_FOR_USE, catch_taken, percent, quota
from sealbayes.common.digits import headcount
from sealbayes.common.names import year_name
from sealbayes.common.sheets import LIMITS, Result, Sheet, sheet

# The catch that is landed gets a column if it falls short of any option by this share.
_SHORT = 0.01


def ices_sheets(result: Result) -> Iterator[Sheet]:
    """Yield next year's options, unless the advice is not for use; and the stock's history."""
    if result["grade"] != NOT_FOR_USE:
        yield _options(result["options"])
    yield _history(result["history"])


def _options(rows: list[Result]) -> Sheet:
    year, after = (year_name(rows[0][key]) for key in ("year", "stock_year"))
    shown = [row | _rounded(row, "stock") for row in rows]
    before = headcount(rows[0]["stock_before"], _band(rows[0], "stock"))
    since = year_name(rows[0]["stock_year"] - 1)
    title = f"Catch options for {year}. The stock's change is from {before} in {since}"
    columns: Result = {"name": "basis", "catch": ("catch", quota)}
    if rows[0]["catch_change_percent"] is not None:
        title += f", and the catch's from that of {year_name(rows[0]['year'] - 1)}"
        columns["catch_change_percent"] = "change", _signed
    if any(row["landed"] < (1 - _SHORT) * row["catch"] for row in rows):
        columns |= {"catch": ("allowed", quota), "landed": ("landed", catch_taken)}
    columns |= {"harvest_rate": ("harvest rate", ".1%"), **_stock(f"stock in {after}")}
    columns |= {"stock_change_percent": ("change", _signed)}
    columns |= {f"p_below_{n}": (f"below {n.upper()}", percent) for n in ("n70", "n30")}
    return sheet(title, shown, columns)


def _history(rows: list[Result]) -> Sheet:
    title, columns = "The stock by year", {"year": ("year", str), **_stock("stock")}
    sizes = [name for name in ("stock", "pups") if name in rows[0]]
    if "pups" in sizes:
        columns["pups"] = "pups"
    if any(row["catch"] is not None for row in rows):
        title += ", and its catch. Bycatch and losses are not in the catch or the harvest rate"
        columns |= {"catch": ("catch", ",.0f"), "harvest_rate": ("harvest rate", ".1%")}
        columns |= {f"harvest_rate_{end}": (text, ".1%") for end, text in LIMITS.items()}
    shown = (row | {k: v for name in sizes for k, v in _rounded(row, name).items()} for row in rows)
    return sheet(title, shown, columns)


def _stock(heading: str) -> Result:
    return {"stock": heading} | {f"stock_{end}": text for end, text in LIMITS.items()}


def _band(row: Result, name: str) -> Result:
    return {"median": row[name]} | {end: row[f"{name}_{end}"] for end in LIMITS}


def _rounded(row: Result, name: str) -> Result:
    """Write a size and its limits to the precision of the interval."""
    if row[name] is None:
        return {}
    keys = (name, *(f"{name}_{end}" for end in LIMITS))
    return {key: headcount(row[key], _band(row, name)) for key in keys}


def _signed(change: float) -> str:
    return f"{change:+z,.0f}%" if abs(change) >= 10 else f"{change:+z.1f}%"
