"""A time series of counts, with its catches and covariates."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import TYPE_CHECKING, Self

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import without_code

if TYPE_CHECKING:
    import pandas as pd

Columns = Mapping[str, Array]
# In `Series.index`, a count of animals.
TOTAL = ""


@dataclass(frozen=True, eq=False, repr=False)
class Series:
    """Counts on an unbroken run of calendar years. Make one with `read_series`.

    Attributes
    ----------
    years
        Every year from the table's first to its last.
    count_year, count, se
        One entry for each count, in order of year. `count` and `se` are in animals counted,
        and `se` is NaN where none is given.
    catch
        Animals removed in each year, after that year's count. None without a catch column;
        NaN in the last year if that catch is not known yet.
    covariates
        Each further numeric column, by year, NaN in its gaps.
    source
        The file name, for messages.
    title
        What the data are, for headings and plots: a study's title, or else the file name.
    notes
        What the reader assumed.
    index
        For each count, the name of the index that it belongs to, or ``""`` for a total. An
        index's values and SEs are in its own unit. None if there is no index.
    catch_ranges
        By year, the least and the greatest catch where that is uncertain. `catch` has the middle.
    """

    years: Array
    count_year: Array
    count: Array
    se: Array
    catch: Array | None = None
    covariates: Mapping[str, Array] = field(default_factory=dict)
    source: str = "the table"
    title: str = "the table"
    notes: tuple[str, ...] = ()
    # A column of remarks must not block a fit, so its fault is raised only when it is used.
    _faults: Mapping[str, str] = field(default_factory=dict)
    # The further tables of a subclass, by name.
    _tables: Mapping[str, Columns] = field(default_factory=dict)
    # The header of the counts, which may say that they are of pups.
    _count_name: str = ""
    # Of a site among many, the region in whose total it counts.
    _region: str = ""
    # 1 if each count follows its year's hunt. `catch` then holds that of the next calendar year.
    _catch_lag: int = 0
    # Where a column shows the method to change: the last year of the old, and the first of the new.
    _method_changes: tuple[tuple[int, int], ...] = ()
    index: Array | None = field(default=None, kw_only=True)
    catch_ranges: Mapping[int, tuple[float, float]] = field(default_factory=dict, kw_only=True)
    # The catches of the years just before `years`, if a model that starts later has cut them off.
    _earlier_catch: tuple[float, ...] = field(default=(), kw_only=True)

    def __repr__(self) -> str:
        span = f"{self.years[0]}-{self.years[-1]}"
        return f"<Series {self.source}: {self.count.size} counts, {span}>"

    @property
    def count_index(self) -> Array:
        """The position in `years` of each count."""
        return self.count_year - self.years[0]

    @property
    def indices(self) -> list[str]:
        """The names of the indices, in alphabetical order."""
        return [] if self.index is None else sorted({*self.index.tolist()} - {TOTAL})

    @property
    def first_open_year(self) -> int:
        """The first year whose catch is not in the data."""
        return int(self.years[-1]) + self._has_last_catch + self._catch_lag

    @property
    def _has_last_catch(self) -> bool:
        """Whether the catch that follows the last year's count is in the data."""
        return self.catch is not None and not np.isnan(self.catch[-1])

    @property
    def _is_plain(self) -> bool:
        """Whether these are counts alone, with no ages, stages or sites."""
        return bool(self.count.size) and not self._tables

    @property
    def _count_labels(self) -> Columns:
        """What tells the counts apart, as ArviZ's coordinates."""
        named = {} if self.index is None else {"index_name": self.index}
        return {"count_year": self.count_year} | named

    @property
    def _other_observations(self) -> Mapping[str, Array]:
        return {}

    def _with_counts(self, kept: Array) -> Self:
        """Return the series with only some of its counts, given by position or by a mask."""
        return replace(
            self,
            count_year=self.count_year[kept],
            count=self.count[kept],
            se=self.se[kept],
            index=None if self.index is None else self.index[kept],
        )

    @property
    def _yearly_catches(self) -> Columns:
        """The catch by year, and its limits if any is uncertain."""
        if self.catch is None:
            return {}
        pairs = zip(self.years.tolist(), self.catch.tolist(), strict=True)
        lower, upper = np.array([self.catch_ranges.get(year, (c, c)) for year, c in pairs]).T
        limits = {"catch_lower": lower, "catch_upper": upper} if self.catch_ranges else {}
        return {"catch": self.catch} | limits

    def _allowing_for(self, changes: Sequence[int]) -> Series:
        """Drop the warning that the method changes, if these years hold every change."""
        is_held = [any(old < year <= new for year in changes) for old, new in self._method_changes]
        if not is_held or not all(is_held):
            return self
        return replace(self, notes=without_code(self.notes, "method_changes"))

    def covariate(self, name: str) -> Array:
        """Return one covariate by year, or say why that column cannot serve."""
        columns = [*self.covariates, *self._faults]
        alike = [name] if name in columns else [c for c in columns if c.lower() == name.lower()]
        if len(alike) != 1:
            if name.lower() in ("year", "count"):
                raise InputError(f"{name!r} cannot be a covariate too. Copy it to another column.")
            have = ", ".join(self.covariates) or "none"
            raise InputError(
                f"{self.source}: there is no covariate column {name!r} (numeric columns: {have}). "
                "Check the spelling, or add the column."
            )
        if alike[0] in self._faults:
            raise InputError(self._faults[alike[0]])
        return self.covariates[alike[0]]

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each count, and one for each year without a count."""
        import pandas as pd

        yearly = {"year": self.years, **self._yearly_catches}
        counts = pd.DataFrame({"year": self.count_year, "count": self.count, "se": self.se})
        if self.index is not None:
            counts["index"] = self.index
        frame = counts.merge(pd.DataFrame(yearly), on="year", how="outer")
        for name, values in self.covariates.items():
            # An unused column may be named like one that was read from elsewhere.
            label = f"{name} (unused)" if name in frame else name
            frame[label] = frame["year"].map(dict(zip(self.years, values, strict=True)))
        return frame
