"""Abundance estimated from capture histories, as data."""

from __future__ import annotations

import math
from collections.abc import Mapping
from dataclasses import dataclass, field
from statistics import NormalDist
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Draws, band
from sealbayes.common.errors import InputError
from sealbayes.common.names import safe_name
from sealbayes.common.rows import Rows, frame
from sealbayes.common.version import library_versions
from sealbayes.data.histories import Histories
from sealbayes.results.estimate import PointEstimate, _standard_errors
from sealbayes.results.solution import Diagnostics

if TYPE_CHECKING:
    import pandas as pd


class Animals(NamedTuple):
    """A number of animals, which cannot be below the `seen` ones."""

    value: float
    se: float
    seen: float

    def limits(self, z: float) -> tuple[float, float]:
        """Return the interval in which the animals never seen are log-normal."""
        unseen = max(self.value - self.seen, 1e-9)
        factor = math.exp(z * math.sqrt(math.log1p((self.se / unseen) ** 2)))
        # With nearly all seen, the log-normal's upper limit would shrink to nothing.
        upper = max(self.seen + unseen * factor, self.value + z * self.se)
        # And its lower limit would exclude that none was missed, even where that is likely.
        maybe_none = self.seen > 0 and math.exp(-unseen) > NormalDist().cdf(-z)
        return min(self.seen + (0 if maybe_none else unseen / factor), self.value), upper


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class PopanFit:
    """One POPAN model, or the average of several. `Popan.fit` makes these.

    Attributes
    ----------
    histories
        What was fitted.
    method, likelihood
        ``"ml"`` or ``"nuts"``; ``"full"`` or ``"conditional"``.
    confounded
        The quantities that the data cannot determine. They are NaN in the summary.
    boundary
        The maximum-likelihood estimates that lie at the end of their range.
    goodness_of_fit
        ``chi_square``, ``df``, ``p_value`` and ``c_hat`` over all, and each of the ``tests``.
    c_hat
        The factor by which variances were inflated.
    seed
        The seed that repeats this fit.
    diagnostics, warnings, versions
        As in `Fit`.
    """

    histories: Histories
    method: str
    likelihood: str
    confounded: tuple[str, ...]
    boundary: tuple[str, ...]
    goodness_of_fit: Mapping[str, Any]
    c_hat: float
    seed: int
    diagnostics: Diagnostics
    warnings: tuple[str, ...]
    versions: Mapping[str, str] = field(default_factory=library_versions)
    _models: Rows
    _estimates: Mapping[str, PointEstimate | Animals] = field(default_factory=dict)
    # (chain, draw), NaN where the model of that draw confounds the quantity.
    _draws: Draws = field(default_factory=dict)

    def __repr__(self) -> str:
        state = "" if self.diagnostics.ok else ", NOT CONVERGED"
        return f"<PopanFit ({self.method}) on {self.histories.source}{state}>"

    def summary(self, interval: float = 0.95) -> pd.DataFrame:
        """Summarise each quantity, averaged over the models that determine it.

        Parameters
        ----------
        interval
            The confidence level, or the probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            ``estimate`` and ``se``, or for NUTS ``mean``, ``sd`` and ``median``; then ``lower``,
            ``upper`` and ``interval``. ``superpopulation``, ``count`` and ``abundance`` are in
            animals, and ``survival`` is per unit of time.
        """
        return frame(self._summary(interval), "parameter")

    def _summary(self, interval: float) -> Rows:
        z, rows = _standard_errors(interval), {}
        for name, point in self._estimates.items():
            lower, upper = point.limits(z)
            limits = {"lower": lower, "upper": upper, "interval": interval}
            rows[name] = {"estimate": point.value, "se": point.se} | limits
        for name, draws in self._draws.items():
            known = np.full(2, np.nan) if name in self.confounded else draws[~np.isnan(draws)]
            rows[name] = {"mean": known.mean(), "sd": known.std(ddof=1)} | band(known, interval)
        return rows

    def table(self) -> pd.DataFrame:
        """Return each model's weight, fit and own superpopulation, the best first."""
        return frame(self._models, "model")

    @property
    def idata(self) -> Any:
        """The posterior of a NUTS fit as the installed ArviZ takes it, less what is confounded."""
        import xarray

        if not self._draws:
            raise InputError("Maximum likelihood has no posterior. Fit again with method nuts.")
        kept = {n: v for n, v in self._draws.items() if n not in self.confounded}
        posterior = xarray.Dataset({safe_name(n): (("chain", "draw"), v) for n, v in kept.items()})
        positions = {name: np.arange(size) for name, size in posterior.sizes.items()}
        return compat.inference_data({"posterior": posterior.assign_coords(positions)})
