"""The paper's constants, and its tables as bundled in data/flipse."""

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.bundled import table_rows

ADULT_CATCH, PUP_CATCH = 6_500.0, 10_000.0
BREEDING_FEMALES = (50_000.0, 70_000.0, 90_000.0)
JUVENILE_SURVIVAL = 0.85
COHORT_TREND = 0.986
MORTALITIES = (0.08, 0.10, 0.12, 0.14, 0.16)
# The years of life that each option gives the juvenile survival.
OPTIONS = {"A": 3, "B": 1, "C": 0}
SCHEDULES = {"oritsland": "oritsland_1975", "jacobsen": "jacobsen_1979"}
YOUNGEST_HUNTED = 4


def printed(table: int, name: str, **where: str) -> Array:
    """Return a column of a numbered table, in the rows that match, with NaN for an empty cell."""
    rows = table_rows("flipse", f"table{table}_*")
    return frozen([row[name] or np.nan for row in rows if where.items() <= row.items()])


def schedule(name: str) -> Array:
    """Return the pups of both sexes for each female, at ages 0 to 11+."""
    return frozen([0, 0, 0, *printed(2, "pups_per_female", schedule=SCHEDULES[name])])
