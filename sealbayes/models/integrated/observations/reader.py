"""What the readers of all kinds of observation share."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.models.ages.table import Table
from sealbayes.models.counts.observation import Counts
from sealbayes.models.integrated import sections
from sealbayes.models.integrated.removals import Take
from sealbayes.models.integrated.rows import Rows
from sealbayes.models.integrated.spec import Spec

Params = Mapping[str, Any]


class Reader(NamedTuple):
    """One observation's rows, and the model about them. `covariates` are standardised, by year."""

    spec: Spec
    name: str
    kind: str
    rows: Rows
    years: Array
    table: Table
    covariates: Mapping[str, Array]
    takes: list[Take]

    def ages(self, column: str, pool_older: bool) -> Array:
        """Return each row's age, up to the plus group."""
        rows, oldest = self.rows, self.spec.plus_group
        ages = rows.ages(column)
        fault = "is an open class that includes other rows. Only a year's oldest age may be open"
        years = np.unique(rows.year, return_inverse=True)[1]
        np.maximum.at(most := np.zeros(years.max() + 1), years, ages)
        rows.refuse(rows.open_ages(column) & (ages < most[years].clip(max=oldest)), column, fault)
        if not pool_older:
            fault = f"is beyond the plus group of {oldest}. Raise that, or set pool_older = true"
            rows.refuse(ages > oldest, column, fault)
        return ages.clip(max=oldest)

    def rates(self, section: sections.Estimates) -> Counts:
        """Return estimates of a yearly rate, with their Normal errors."""
        rows = self.rows.observing(section.column)
        value = rows.numbers(section.column, 0, 1)
        se = rows.standard_errors(section, section.column)
        fault = "needs an SE above 0 and at most 1. Give one, in a column se"
        rows.refuse(~((se > 0) & (se <= 1)), section.column, fault)
        return Counts("normal", value, se, np.zeros(se.size), ())
