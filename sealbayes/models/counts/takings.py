"""The catches of a projection of a stock without ages or sexes."""

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.data.series import Series
from sealbayes.results.protocol import Future, Split


class Takings:
    """`catch` and `short` are those of `Paths`, filled as each year's catch is taken."""

    def __init__(self, series: Series, future: Future, size: int) -> None:
        if future.harvest is not None and future.harvest._split != Split():
            raise InputError(
                "This model has no ages or sexes, so it cannot divide a harvest among them. "
                "Give the total alone, or fit an age-structured model."
            )
        self._series, self._future = series, future
        # Filled a year at a time, so stored by year.
        self.catch = np.zeros((size, future.years), order="F")
        self.short = np.zeros((size, future.years), bool, order="F")

    def take(self, ahead: int, present: Array) -> Array:
        """Return the catch this many years after the data, which is at most the animals present."""
        series, harvest = self._series, self._future.harvest
        at = int(series.years[-1]) + ahead - series.first_open_year
        if at < 0:
            assert series.catch is not None
            return np.minimum(series.catch[-1], present)
        wanted = 0.0 if harvest is None else harvest._wanted(at, present)
        self.catch[:, at], self.short[:, at] = np.minimum(wanted, present), wanted > present
        return self.catch[:, at]

    def finish(self, present: Array) -> None:
        """Take the last catch, which follows the last step if the data held the first one."""
        if self._series.first_open_year > self._series.years[-1]:
            self.take(self._future.years, present)


def assumptions(series: Series, future: Future, counts_all: bool) -> list[str]:
    """Say what a projection takes for granted of the table."""
    last_count, last_row, said = series.count_year[-1], series.years[-1], []
    if last_row > last_count:
        said.append(
            f"The last count is of {last_count}, but the table runs to {last_row}, so the "
            "projection and any harvest start from there. Remove those rows to start earlier."
        )
    if future.harvest is not None and counts_all:
        said.append(
            "The counted share is 1: counts are taken as the whole population. If they are an "
            "index (pups, or animals hauled out), fit again with --counted-share."
        )
    if future.harvest is not None and series.catch is None:
        said.append("No past catches were given, so each harvest comes on top of any past hunting.")
    return said
