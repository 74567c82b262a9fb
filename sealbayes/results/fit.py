"""A posterior, as data."""

from __future__ import annotations

from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws, band
from sealbayes.data.series import Series
from sealbayes.data.stages import of_stage
from sealbayes.results.base import BaseFit, Member, Replicates
from sealbayes.results.datasets import draw_groups, pointwise_groups, series_groups
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Pointwise
from sealbayes.results.settings import Settings, random_stream

if TYPE_CHECKING:
    import pandas as pd


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(BaseFit):
    """One model's posterior. A model's `fit` and `load` make these.

    Attributes
    ----------
    model, series
        What was fitted, and to what.
    method
        ``"exact"`` or ``"nuts"``; ``"prior"`` if there was nothing to condition on or to sample.
    log_evidence, log_evidence_error
        The log marginal likelihood of the counts, and its numerical error.
    diagnostics
        Use the fit only if ``diagnostics.ok``.
    warnings
        What to know before relying on the result.
    versions
        The libraries that computed it.
    """

    series: Series
    log_evidence: float
    log_evidence_error: float
    _settings: Settings = field()

    @property
    def seed(self) -> int:
        """The seed that repeats this fit."""
        return self._settings.seed

    @property
    def _data(self) -> Series:
        return self.series

    @cached_property
    def _members(self) -> tuple[Member, ...]:
        evidence = self.log_evidence, self.log_evidence_error
        return (Member(self.model.name, self.model, 1.0, *evidence, self._draws),)

    def _band(self, stage: str, interval: float) -> dict[str, Any]:
        return band(of_stage(self._draws["abundance"], self._draws, stage), interval)

    def draws(self) -> pd.DataFrame:
        """Return the posterior draws of the parameters that `summary` lists.

        Returns
        -------
        pandas.DataFrame
            A row for each draw: its ``chain`` and ``draw``, both from 0 as in `idata`, and a
            column for each parameter. A set's draws are those of the averaged posterior.
        """
        import pandas as pd

        size = self._owners.size
        chain, draw = np.divmod(np.arange(size), size // self._settings.chains)
        values = {name: self._draws[name] for name in self._parameters}
        return pd.DataFrame({"chain": chain, "draw": draw} | values)

    def predictions(self, interval: float = 0.95) -> pd.DataFrame:
        """Set each count or survey beside its posterior-predictive band, in animals counted.

        Parameters
        ----------
        interval
            The probability inside the equal-tailed interval.

        Returns
        -------
        pandas.DataFrame
            ``year``, ``observed``, ``median``, ``lower``, ``upper``, ``interval``, and whether
            the count is ``inside`` the band, which includes the counting error.
        """
        import pandas as pd

        return pd.DataFrame(self._predictions(interval))

    def _predictions(self, interval: float) -> dict[str, Any]:
        seen = self.series.count
        limits = band(self._pointwise(random_stream(self.seed, "replicates"))["count"][1], interval)
        inside = (limits["lower"] <= seen) & (seen <= limits["upper"])
        return {"year": self.series.count_year, "observed": seen} | limits | {"inside": inside}

    @cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ takes it.

        Its groups are ``posterior``, ``posterior_predictive``, ``log_likelihood``,
        ``observed_data``, ``constant_data`` and, from NUTS, ``sample_stats``. An ICES fit by
        importance sampling has only ``diverging`` there. A joint fit has a dimension ``site``.

        In the Gompertz and production models, ``log_likelihood`` is each count's density given
        the parameters and the other counts, as ``arviz.loo`` needs. In other models with yearly
        states it is given those, and so ``loo`` flatters them.
        """
        groups = draw_groups(self._draws, self._settings.chains, self._dimensions)
        groups |= series_groups(self.series)
        groups |= self._pointwise_groups(groups["observed_data"])
        if not self.series.count.size:
            groups["observed_data"] = groups["observed_data"].drop_dims("observation")
        return compat.inference_data({n: g for n, g in groups.items() if g.data_vars})

    def _pointwise_groups(self, observed: Any) -> dict[str, Any]:
        """Return ``log_likelihood`` and ``posterior_predictive``, if anything was observed."""
        pointwise = self._pointwise(random_stream(self.seed, "replicates"))
        for model, rows, draws in self._by_model():
            if (left_out := interface(model).left_out_density(self.series, draws)) is not None:
                pointwise["count"][0][rows] = left_out
        return pointwise_groups(pointwise, self._settings.chains, observed)

    def _pointwise(self, rng: np.random.Generator) -> Pointwise:
        # The models may differ in their error, so each one scores its own draws.
        both: dict[str, Array] = {}
        size = self._owners.size
        for model, rows, draws in self._by_model():
            for kind, pair in interface(model).pointwise(self.series, draws, rng).items():
                both.setdefault(kind, np.empty((2, size, pair[0].shape[1])))[:, rows] = pair
        return {kind: (values[0], values[1]) for kind, values in both.items()}

    def _replicates(self, rng: np.random.Generator) -> Replicates:
        pointwise = self._pointwise(rng)
        observed = {"count": self.series.count, **self.series._other_observations}
        return {
            kind: (values, pointwise[kind][1])
            for kind, values in observed.items()
            if kind in pointwise and values.size
        }

    def _where_defined(self, parameter: str) -> Draws:
        """Return the parameter draws in which `parameter` has a value."""
        defined = ~np.isnan(self._draws[parameter])
        return {name: self._draws[name][defined] for name in self._parameters}
