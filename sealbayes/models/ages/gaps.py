"""The estimated gaps of covariates, as unknowns of a model with ages.

Such a model has no process error to fold them into. It samples a standard score for each gap, and
its fit holds the covariates that those lead to.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.models.ages.table import Latent, Table
from sealbayes.models.covariates import Covariates

SCORES = "gap_score"


class LatentGaps(NamedTuple):
    """The covariates of these names. Values are given by name, each with its draws last."""

    names: Sequence[str]
    scaling: Covariates

    @property
    def variables(self) -> dict[int, str]:
        """By the position of each covariate with gaps, its name in a fit."""
        columns = () if self.scaling.gaps is None else np.unique(self.scaling.gaps.column).tolist()
        return {at: f"estimated_{self.names[at]}" for at in columns}

    def add_to(self, table: Table) -> None:
        """Add the scores, if there are gaps."""
        if (gaps := self.scaling.gaps) is not None:
            table.add_latent(SCORES, Latent(np.zeros(gaps.year.size)))

    def anomalies(self, values: Mapping[str, Any]) -> list[Any]:
        """Return each standardised covariate (year, draw), from scores or from a fit's draws."""
        scaling, gaps = self.scaling, self.scaling.gaps
        found = list(scaling.values.T[..., None])
        for at, name in self.variables.items():
            assert gaps is not None
            if SCORES in values:
                is_in = (gaps.year == np.arange(len(found[at]))[:, None]) & (gaps.column == at)
                found[at] = found[at] + (is_in @ gaps.root) @ values[SCORES]
            else:
                found[at] = (values[name] - scaling.mean[at]) / scaling.sd[at]
        return found

    def estimated(self, values: Mapping[str, Any]) -> dict[str, Any]:
        """Return the covariates with gaps, by year and in their own units."""
        mean, sd, anomalies = self.scaling.mean, self.scaling.sd, self.anomalies(values)
        return {name: mean[at] + sd[at] * anomalies[at] for at, name in self.variables.items()}

    def scores(self, draws: Draws) -> Draws:
        """Return the scores (draw, gap) that a fit's draws came from."""
        if (gaps := self.scaling.gaps) is None:
            return {}
        if SCORES in draws:
            return {SCORES: draws[SCORES]}
        found = self.anomalies({name: draws[name].T for name in self.variables.values()})
        places = zip(gaps.year, gaps.column, strict=True)
        apart = [found[at][year] - self.scaling.values[year, at] for year, at in places]
        return {SCORES: np.linalg.solve(gaps.root, apart).T}
