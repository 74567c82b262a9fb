"""A posterior, as data."""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws, band
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.limits import MAX_DRAWS, require_whole
from sealbayes.common.names import safe_name
from sealbayes.data.series import Series
from sealbayes.data.stages import of_stage
from sealbayes.results.base import BaseFit, Member, Replicates
from sealbayes.results.datasets import draw_groups, over_draws, pointwise_groups, series_groups
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Dimensions, Pointwise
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
    # All that a user's sampler recorded. A saved fit keeps those that ours would.
    _given_statistics: Draws = field(default_factory=dict)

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
        return band(self._animals(stage), interval)

    def _animals(self, stage: str) -> Array:
        """Return the draws of all animals, of a stage, or of one of several populations."""
        asked = interface(self.model)
        if stage == "all" or not (populations := asked.populations(self.series)):
            return of_stage(self._draws["abundance"], self._draws, stage)
        require_choice("stage", stage, ["all", *populations])
        return np.asarray(sum(map(self._animals_at, populations[stage])))

    @cached_property
    def _animals_at(self) -> Callable[[int], Array]:
        return interface(self.model).by_site(self.series, self._draws, self.seed)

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
            the count is ``inside`` the band, which includes the counting error. With indices, a
            column ``index`` names each row's series, and the row is in that one's unit.
        """
        import pandas as pd

        return pd.DataFrame(self._predictions(interval))

    def _predictions(self, interval: float) -> dict[str, Any]:
        seen = self.series.count
        limits = band(self._pointwise(random_stream(self.seed, "replicates"))["count"][1], interval)
        inside = (limits["lower"] <= seen) & (seen <= limits["upper"])
        named = {} if self.series.index is None else {"index": self.series.index}
        rows = {"year": self.series.count_year, **named, "observed": seen}
        return rows | limits | {"inside": inside}

    @cached_property
    def idata(self) -> Any:
        """The fit as the installed ArviZ takes it.

        Its groups are ``posterior``, ``posterior_predictive``, ``log_likelihood``,
        ``observed_data``, ``constant_data`` and, from NUTS, ``sample_stats``. An ICES fit by
        importance sampling has only ``diverging`` there. A joint fit has a dimension ``site``.

        For a model of one stock, ``posterior`` holds every free variable of the model's ``build``,
        whichever method made the draws. In a set, each is NaN where the draw's model lacks it.

        In the Gompertz and production models, ``log_likelihood`` is each count's density given
        the parameters and the other counts, as ``arviz.loo`` needs. In other models with yearly
        states it is given those, and so ``loo`` flatters them.
        """
        draws, dimensions = self._with_latents
        # PyMC looks for a variable under its name in the graph.
        draws = draws | {safe_name(name): values for name, values in draws.items()}
        dimensions = {safe_name(name): axes for name, axes in dimensions.items()} | dict(dimensions)
        groups = draw_groups(draws, self._settings.chains, dimensions)
        if self._given_statistics:
            groups["sample_stats"] = over_draws(self._given_statistics, self._settings.chains, {})
        groups |= series_groups(self.series)
        groups |= self._pointwise_groups(groups["observed_data"])
        if not self.series.count.size:
            groups["observed_data"] = groups["observed_data"].drop_dims("observation")
        return compat.inference_data({n: g for n, g in groups.items() if g.data_vars})

    def idata_with_prior(self, draws: int = 2000) -> Any:
        """Return the parameters as ArviZ's plots of priors and of prior sensitivity take them.

        Parameters
        ----------
        draws
            How many to take from the prior.

        Returns
        -------
        InferenceData or DataTree
            ``prior``, ``posterior`` and ``log_prior`` hold the parameters of the model's ``build``,
            without those that are fixed or by year. ``log_likelihood`` is that of all the data, and
            in the Gompertz, production and trend models has the yearly states integrated out.
        """
        size, rng = require_whole("draws", draws, 2, MAX_DRAWS), random_stream(self.seed, "prior")
        if len(self._members) > 1:
            raise InputError(
                "A set has a prior for each of its models. Fit the one that you want, from "
                ".models, and ask that fit."
            )
        if self.method == "prior":
            raise InputError("This fit had no data, so its posterior in idata is its prior.")
        (values, axes), chains = self._with_latents, self._settings.chains
        prior, log_prior, total = interface(self.model).prior_groups(self, values, size, rng)
        prior = {name: drawn for name, drawn in prior.items() if np.ptp(drawn, axis=0).any()}
        groups = {
            "prior": over_draws(prior, 1, axes),
            "posterior": over_draws({name: values[name] for name in prior}, chains, axes),
            "log_prior": over_draws(log_prior, chains, axes),
            "log_likelihood": over_draws({"data": total}, chains, {}),
        }
        return compat.inference_data(groups)

    @cached_property
    def _with_latents(self) -> tuple[Draws, Dimensions]:
        """The draws with the free variables of each model's ``build``, and their dimensions."""
        added: Draws = {}
        axes, rng = {}, random_stream(self.seed, "latents")
        for model, rows, every in self._by_model():
            draws = {name: values for name, values in every.items() if not np.isnan(values).all()}
            for name, (values, own) in interface(model).latents(self.series, draws, rng).items():
                shape = self._owners.size, *values.shape[1:]
                # Models of different classes may use one name for different shapes.
                if added.setdefault(name, np.full(shape, np.nan)).shape == shape:
                    added[name][rows], axes[name] = values, own
        added = {name: values for name, values in added.items() if name not in self._draws}
        return self._draws | added, {**axes, **self._dimensions}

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
