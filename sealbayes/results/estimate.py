"""A maximum of the likelihood or the posterior, as data."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.rows import Rows, frame
from sealbayes.data.series import Series
from sealbayes.results.base import BaseFit
from sealbayes.results.intervals import PointEstimate, standard_errors

if TYPE_CHECKING:
    import pandas as pd

POINT_METHODS = ("ml", "map")


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate(BaseFit):
    """A point estimate. A model's `fit` with method ``ml`` or ``map``, and `load`, make these.

    Attributes
    ----------
    model, series, method, diagnostics, warnings, versions
        As in `Fit`.
    log_likelihood
        At the highest peak. For the Gompertz model, that of the log counts.
    peaks
        Every distinct local maximum found, highest first, with its ``log_likelihood`` or,
        for ``map``, its ``log_posterior``.
    """

    series: Series
    log_likelihood: float
    peaks: tuple[Mapping[str, float], ...]
    _estimates: Mapping[str, PointEstimate]
    # By stage: the animals in each year, and their SEs.
    _yearly: Mapping[str, Sequence[Sequence[float]]] = field(default_factory=dict)
    # The models that were weighed by AICc. The estimates are those of the first.
    _models: Rows = field(default_factory=dict)

    def table(self) -> pd.DataFrame:
        """Return the joint models that `compare` weighed by AICc, the best first.

        Returns
        -------
        pandas.DataFrame
            ``name``; what describes the model; its ``weight``; and its number of ``parameters``,
            ``log_likelihood``, ``aicc`` and ``delta_aicc``. Another model has one row.
        """
        return frame(self._table(), "name").reset_index()

    def _table(self) -> Rows:
        return self._models or {
            self.model.name: {"weight": 1.0, "log_likelihood": self.log_likelihood}
        }

    @property
    def _data(self) -> Series:
        return self.series

    @property
    def _has_plot(self) -> bool:
        return bool(self._yearly or self._profiles)

    def _band(self, stage: str, interval: float) -> dict[str, Any]:
        if not self._yearly:
            raise InputError("This estimate has no yearly abundance. Fit again with method auto.")
        require_choice("stage", stage, self._yearly)
        value, se = np.array(self._yearly[stage])
        factor = np.exp(np.minimum(standard_errors(interval) * se / value, 600))
        limits = {"lower": value / factor, "upper": value * factor, "interval": interval}
        return {"estimate": value, "se": se} | limits
