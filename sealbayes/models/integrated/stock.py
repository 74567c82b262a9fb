"""The samples of a stock that `read_stock` read, as tables that an integrated model can take."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.common.findings import Finding
from sealbayes.common.names import listed
from sealbayes.data.series import Columns
from sealbayes.data.stock import StockData

# The observation that each table of `samples` stands for.
SAMPLES: dict[str, dict[str, Any]] = {
    "pregnancy": {"kind": "pregnancy"},
    "pregnancy_of_mature": {"kind": "pregnancy"},
    "pregnancy_rates": {"kind": "fecundity", "column": "rate"},
    "fecundity": {"kind": "fecundity", "column": "fecundity", "se": "sd"},
}
# What to add to the note on a table that is not used.
TO_USE = {
    "maturity": ' To use the maturity, add --births \'maturity={table="maturity"}, '
    'variation="independent"\'.',
    "priors": " Give priors with --set-prior, such as that of adult_mortality.",
    "catch_at_age": " The catch of older animals is taken from all their ages alike.",
}


def samples(stock: StockData) -> tuple[dict[str, Columns], list[str]]:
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
