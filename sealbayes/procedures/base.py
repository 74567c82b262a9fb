"""What the procedures share: one rule that serves a series, and all simulated futures at once."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import fields, replace
from typing import Any, ClassVar, Self

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.defaults import is_default
from sealbayes.common.limits import require_number
from sealbayes.data.series import Series
from sealbayes.procedures.record import Record

# Returns the limit on all deaths a year in each future, from a record as it then stands.
Assessment = Callable[[], Array]
# Sizes are held within this factor of the first count, so that single precision serves.
WIDEST = 1e6


class Procedure:
    """The base of our procedures, each a frozen dataclass whose first field is the one to tune."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    # The greatest value of each field.
    greatest: ClassVar[dict[str, float]]
    # Where tuning starts, if the default is far from what suits seals.
    first_guess: ClassVar[float | None] = None
    # Whether it spends its time in large arrays, where NumPy lets another thread run.
    _gains_from_threads: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name, most in self.greatest.items():
            if not is_default(value := getattr(self, name)):
                object.__setattr__(self, name, require_number(name, value, 0, most))

    def __call__(self, series: Series) -> float:
        """Return the quota, in animals landed a year, from the first year with no known catch.

        Parameters
        ----------
        series
            Counts of the whole stock, with any catches. Any indices are scaled to the totals.
            Columns named ``bycatch`` (animals a year) and ``struck_and_lost`` (animals killed for
            each one landed) are allowed for.
        """
        record = Record.of(series)
        return float(record.landed(self._assessment(record, is_alone=True)())[0])

    def _assessment(self, record: Record, is_alone: bool) -> Assessment:
        """Return the function that is called after each survey; with `is_alone`, only once."""
        raise NotImplementedError

    @property
    def _setting(self) -> tuple[str, float]:
        """The name and the value of the parameter that is tuned."""
        name = fields(self)[0].name
        return name, getattr(self, name)

    def _set_to(self, value: float) -> Self:
        return replace(self, **{self._setting[0]: value})


def ramp(stock: Array, limit: Array | float, trigger: Array | float) -> Array:
    """Return the share of a catch that is kept: all above `trigger`, and none below `limit`."""
    return np.clip((stock - limit) / np.maximum(trigger - limit, 1e-30), 0, 1)


def first_size(record: Record) -> Array:
    """Return the first count that is not zero, which gives a rule its unit of animals."""
    return next((count.animals for count in record.counts if count.animals.all()), np.ones(1))


def relative(animals: Array, unit: Array) -> Array:
    """Return a count in a unit. One of zero is taken as half an animal, or of a smaller unit."""
    size = np.where(animals > 0, animals, np.minimum(unit, 1) / 2) / unit
    return size.clip(1 / WIDEST, WIDEST)
