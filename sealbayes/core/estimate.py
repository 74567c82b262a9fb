"""A maximum-likelihood result, as data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from sealbayes.core.limits import require_number
from sealbayes.core.protocol import PopulationModel
from sealbayes.core.rows import Rows, frame
from sealbayes.core.series import Series
from sealbayes.core.solution import Diagnostics
from sealbayes.core.version import library_versions

if TYPE_CHECKING:
    import pandas as pd


class PointEstimate(NamedTuple):
    """A value and its SE (NaN at a bound); the interval is symmetric on the named `scale`."""

    value: float
    se: float
    scale: str = "linear"

    def limits(self, z: float) -> tuple[float, float]:
        """Return the Wald interval of `z` standard errors."""
        steps = np.array([-z, z]) * self.se
        if np.isnan(self.se):
            return np.nan, np.nan
        if self.scale == "log":
            with np.errstate(over="ignore"):
                lower, upper = self.value * np.exp(steps / self.value)
        elif self.scale == "linear":
            lower, upper = self.value + steps
        else:
            # An autoregression coefficient lies in (-1, 1); "slope" is that less 1.
            shift = {"autoregression": 0.0, "slope": 1.0}[self.scale]
            c = self.value + shift
            lower, upper = np.tanh(np.arctanh(c) + steps / (1 - c**2)) - shift
        return float(lower), float(upper)


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Estimate:
    """A maximum-likelihood fit. A model's `fit` with ``method="ml"`` and `load` make these.

    Attributes
    ----------
    model, series, method, diagnostics, warnings, versions
        As in `Fit`.
    log_likelihood
        At the highest peak, of the log counts.
    peaks
        Every distinct local maximum found, highest first, with its ``log_likelihood``.
    """

    model: PopulationModel
    series: Series
    method: str
    log_likelihood: float
    peaks: tuple[Mapping[str, float], ...]
    diagnostics: Diagnostics
    warnings: tuple[str, ...]
    versions: Mapping[str, str] = field(default_factory=library_versions)
    _estimates: Mapping[str, PointEstimate]

    def __repr__(self) -> str:
        state = "" if self.diagnostics.ok else ", NOT CONVERGED"
        return f"<Estimate {self.model.name} ({self.method}) on {self.series.source}{state}>"

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise each parameter.

        Parameters
        ----------
        interval
            The confidence level of the Wald interval.

        Returns
        -------
        pandas.DataFrame
            ``estimate``, ``se``, ``lower``, ``upper`` and ``interval``. A parameter that is
            fixed or at a bound has no SE or limits.
        """
        return frame(self._summary(interval), "parameter")

    def _summary(self, interval: float) -> Rows:
        level = require_number("interval", interval, 0, 1, above=True, below=True)
        z = NormalDist().inv_cdf((1 + level) / 2)
        columns = ("estimate", "se", "lower", "upper", "interval")
        return {
            name: dict(zip(columns, (e.value, e.se, *e.limits(z), level), strict=True))
            for name, e in self._estimates.items()
        }
