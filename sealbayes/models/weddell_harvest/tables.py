"""The paper's tables, as bundled in data/demaster."""

import csv
from functools import cache

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.bundled import bundled

_RESULTS = ("table2_no_harvest", "table3_pup_harvest", "table4_adult_harvest")


@cache
def rows(table: str) -> tuple[dict[str, str], ...]:
    """Return a table's rows, as text."""
    text = (bundled("data") / "demaster" / f"{table}.csv").read_text(encoding="utf-8")
    return tuple(csv.DictReader(text.splitlines()))


def printed(*columns: str) -> Array:
    """Return a figure of Tables 2 to 4 for each case, from whichever column has it, or NaN."""
    cases = [row for table in _RESULTS for row in rows(table)]
    return np.array([float("".join(row.get(c, "") for c in columns) or "nan") for row in cases])


def starting_vector(ages: int) -> Array:
    """Return the females (age, 1) with which the paper's runs began."""
    listed = [float(row["females"]) for row in rows("initial_population")]
    return np.pad(listed, (0, ages - len(listed)))[:, None]
