"""The ages of a sample of animals."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.common.errors import InputError
from sealbayes.data.series import Columns, Series

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class AgeSample(Series):
    """The animals caught at each age. Make one with `read_ages`.

    As a `Series` it has no counts, and one year: that of the sample, or 0 if that is not known.
    """

    def __repr__(self) -> str:
        span = f"{self._labels[0]}-{self._labels[-1]}"
        return f"<AgeSample {self.source}: {self.caught.sum():,.0f} animals, ages {span}>"

    @property
    def ages(self) -> Array:
        """Every age in years, from the table's youngest to its oldest."""
        return self._tables["ages"]["age"]

    @property
    def caught(self) -> Array:
        """The animals at each of `ages`."""
        return self._tables["ages"]["catch"]

    @property
    def plus_group(self) -> bool:
        """Whether the last age holds all older animals too."""
        return bool(self._tables["ages"]["plus_group"][-1])

    def to_frame(self) -> pd.DataFrame:
        """Return ``age``, ``catch`` and ``plus_group``, one row for each age."""
        import pandas as pd

        return pd.DataFrame(dict(self._tables["ages"]))

    @property
    def _labels(self) -> list[str]:
        labels = [str(age) for age in self.ages]
        if self.plus_group:
            labels[-1] += "+"
        return labels

    @property
    def _other_observations(self) -> Columns:
        return {"age_sample": self.caught}

    def _from_age(self, youngest: int) -> AgeSample:
        """Return the sample from an age on, with zeros below the table's own youngest."""
        ages = np.arange(youngest, self.ages[-1] + 1)
        caught = np.concatenate([np.zeros(self.ages[0]), self.caught])[youngest:]
        return replace(self, _tables=age_tables(ages, caught, self.plus_group))


def age_tables(ages: Array, caught: Array, plus_group: bool) -> dict[str, Columns]:
    """Return the tables of an `AgeSample`, from an unbroken run of ages."""
    is_open = frozen((ages == ages[-1]) & plus_group, "int8")
    return {"ages": {"age": frozen(ages, int), "catch": frozen(caught), "plus_group": is_open}}


def require_ages(sample: Any) -> AgeSample:
    """Refuse data that `read_ages` did not make."""
    if not isinstance(sample, AgeSample):
        raise InputError("This takes a table of age and catch: read it with sb.read_ages.")
    return sample
