"""The data of an age-structured assessment."""

from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

from sealbayes.common.arrays import Array
from sealbayes.data.series import Columns, Series

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False)
class StockData(Series):
    """A stock's catches, pup surveys and reproduction. Make one with `read_stock`.

    As a `Series`, its years are those of the catches, its counts are the surveys of pups born,
    and its catch is that of all ages. A survey may precede the first year.
    """

    def __repr__(self) -> str:
        span = f"{self.years[0]}-{self.years[-1]}"
        return f"<StockData {self.source}: {self.count.size} pup surveys, {span}>"

    @property
    def count_index(self) -> Array:
        """The position in `years` of each survey; 0 for one before the first year."""
        return (self.count_year - self.years[0]).clip(0)

    @property
    def _other_observations(self) -> Columns:
        samples = self._tables.get("pregnancy")
        return {} if samples is None else {"pregnancy_sample": samples["rate"]}

    def tables(self) -> dict[str, pd.DataFrame]:
        """Return each table as it was understood, under the name of its `read_stock` argument."""
        import pandas as pd

        surveys = {"year": self.count_year, "pups": self.count, "se": self.se}
        tables = {"surveys": surveys, **self._tables}
        if self.covariates:
            tables["covariates"] = {"year": self.years, **self.covariates}
        return {name: pd.DataFrame(dict(columns)) for name, columns in tables.items()}
