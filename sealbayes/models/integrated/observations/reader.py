"""The base class of every kind of observation, and what it reads from."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.models.ages.likelihoods import Observation
from sealbayes.models.ages.table import Table
from sealbayes.models.counts.observation import Counts
from sealbayes.models.integrated.removals import Take
from sealbayes.models.integrated.rows import Rows
from sealbayes.models.integrated.sections import Source, Uncertain

Params = Mapping[str, Any]


@dataclass(frozen=True, kw_only=True)
class Observed(Source):
    """A kind of observation. Its fields are the keys of its section in a study."""

    # Whether it tells a poor year for births from a low count.
    informs_births: ClassVar[bool] = False
    # Whether its `region` may name a column, which then gives each row's region.
    region_may_be_column: ClassVar[bool] = False

    def column_meanings(self) -> dict[str, str]:
        """Return what each column of numbers holds, which decides how its cells are parsed."""
        raise NotImplementedError

    def read(self, reader: Reader) -> Observation:
        """Return the data and their likelihood, and add any parameters to ``reader.table``."""
        raise NotImplementedError

    def check(self, spec: Any, place: str) -> None:
        """Refuse keys that contradict each other or the model, before any table is read."""

    def years_needed(self, year: Array) -> Array:
        """Return the years that the model must cover, given those of the rows."""
        return year


@dataclass(frozen=True, kw_only=True)
class Estimates(Uncertain, Observed):
    """Estimates of a yearly rate, with their SEs."""

    column: str = "estimate"

    def column_meanings(self) -> dict[str, str]:
        """Return the column of estimates."""
        return {self.column: "rate"}


class Reader(NamedTuple):
    """One observation's rows, with the model that they belong to.

    `table` holds the model's parameters, `covariates` are standardised and by year, and `takes`
    are the removals. `covariate_units` holds the mean and SD that each was standardised by.
    """

    spec: Any
    name: str
    kind: str
    rows: Rows
    years: Array
    table: Table
    covariates: Mapping[str, Array]
    takes: list[Take]
    covariate_units: Mapping[str, tuple[float, float]] = {}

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

    def rates(self, section: Estimates) -> Counts:
        """Return estimates of a yearly rate, with their Normal errors."""
        rows = self.rows.observing(section.column)
        value = rows.numbers(section.column, 0, 1)
        se = rows.standard_errors(section, section.column)
        fault = "needs an SE above 0 and at most 1. Give one, in a column se"
        rows.refuse(~((se > 0) & (se <= 1)), section.column, fault)
        return Counts("normal", value, se, np.zeros(se.size), ())
