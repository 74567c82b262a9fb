"""Counts by sex and stage."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from sealbayes.common.arrays import Array, frozen
from sealbayes.data.series import Columns, Series
from sealbayes.data.stages import SEX_STAGES

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class StageCounts(Series):
    """Yearly counts of pups, adult females, subadult males and adult males, by subunit.

    Make one with `read_stages`. As a `Series`, its counts are the pups; in a fit, those of the
    years that the model predicts.
    """

    def __repr__(self) -> str:
        units = f", {len(self.subunits)} subunits" if len(self.subunits) > 1 else ""
        return f"<StageCounts {self.source}: {self.years[0]}-{self.years[-1]}{units}>"

    @property
    def subunits(self) -> list[str]:
        """The names of the subunits; one empty name if the table has none."""
        return [str(name) for name in self._tables["stages"]["subunit"][: self._width]]

    def to_frame(self) -> pd.DataFrame:
        """Return one row for each year and subunit, in animals."""
        import pandas as pd

        hidden = ["scored", "subunit"] if self.subunits == [""] else ["scored"]
        return pd.DataFrame(dict(self._tables["stages"])).drop(columns=hidden)

    @property
    def _width(self) -> int:
        return self._tables["stages"]["year"].size // self.years.size

    def _grid(self, column: str) -> Array:
        """Return a column as (year, subunit)."""
        return self._tables["stages"][column].reshape(self.years.size, -1)

    def _scored(self, stage: str) -> Array:
        """Tell which counts (year, subunit) of a stage are observations to the fit."""
        return (self._grid("scored") > 0) & ~np.isnan(self._grid(stage))

    @property
    def _other_observations(self) -> Columns:
        return {
            f"{s}_count": self._grid(s)[self._scored(s)]
            for s in SEX_STAGES[1:]
            if self._scored(s).any()
        }


def with_scored(data: StageCounts, scored: Array) -> StageCounts:
    """Mark the years and subunits that are observations; their pups become the series' counts."""
    stages = {**data._tables["stages"], "scored": frozen(scored.ravel(), "int8")}
    seen = scored.ravel() & ~np.isnan(stages["pups"])
    year, pups = frozen(stages["year"][seen], int), frozen(stages["pups"][seen])
    return replace(
        data, count_year=year, count=pups, se=frozen(pups * np.nan), _tables={"stages": stages}
    )
