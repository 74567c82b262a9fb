"""The Gompertz model, as users meet it."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any, Literal, Self, overload

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.dynamics import gompertz as dynamics
from sealbayes.inference.averaging import fit_by
from sealbayes.models.base.year import Year
from sealbayes.models.counts.model import CountInterface
from sealbayes.models.counts.observation import compared
from sealbayes.models.gompertz import forms as growth_forms
from sealbayes.models.gompertz import sets
from sealbayes.models.gompertz.derived import derived_quantities
from sealbayes.models.gompertz.design import Design, estimated_counts
from sealbayes.models.gompertz.equilibrium import completed
from sealbayes.models.gompertz.estimate import estimate
from sealbayes.models.gompertz.latent import latents
from sealbayes.models.gompertz.spec import Spec
from sealbayes.models.options import checked_projection
from sealbayes.priors.bounded import Stated
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future, Latents
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

_BEYOND_SEALS = 0.2


@dataclass(frozen=True, repr=False)
class Gompertz(Spec):
    """A Gompertz state-space model of yearly counts.

    With x the log of abundance in animals, and z the standardised covariates::

        x[t] = x[t-1] + r + beta_dd (x[t-1] - ref) + beta . z[t] + Normal(0, sigma_process)

    Catches in the series are removed after each count and before growth.

    Parameters
    ----------
    covariates
        Names of columns. The value of year t acts on the step from t-1 to t.
    density_dependent
        If False, ``beta_dd`` is 0.
    lags
        Any of 2 to 5: each adds ``beta_lag<k> (x[t-k] - ref)``.
    prior
        ``"default"``, or ``"link-barker"`` to repeat Rotella et al. (2009).
    priors
        Overrides by parameter name: a `Prior`, a pymc-extras or PreliZ object, or a number to
        fix the parameter. ``first_state`` and ``mu`` are logs of animals.
    observation
        ``"lognormal"``, ``"normal"``, ``"poisson"`` or ``"negative-binomial"``. ``"auto"`` is
        log-normal, but Normal under link-barker when every count has an SE.
    error
        ``"given"`` (the SEs), ``"estimated"`` (``sigma_obs``), or ``"extra"`` (both). ``"auto"``
        uses a count's SE if it has one, and ``sigma_obs`` if not.
    counted_share
        The share of the population that a count covers, above 0 and at most 1.
    fill
        For gaps in a covariate: ``"estimate"``, which allows for their uncertainty, or the rule
        ``"interpolate"``, ``"mean"`` or ``"previous"``. If None, a gap is an error.
    ref
        The log abundance at which growth is ``r``. By default the mean over the counts.
    form
        How crowding acts: ``"gompertz"``, or a curve such as ``"ricker"``, ``"theta-logistic"`` or
        ``"beverton-holt"``. ``r`` and ``beta_dd`` mean the same at `ref` in every form.
    """

    def subsets(self, forms: str | Sequence[str] | None = None) -> list[Self]:
        """Return the model set: every choice of covariates, with and without density dependence.

        Each choice of lags is tried in the density-dependent models. Under link-barker all
        models are density dependent.

        Parameters
        ----------
        forms
            The forms of density dependence to try; by default this model's own. ``"all"`` stands
            for Gompertz, Ricker and theta-logistic.
            The forms of one model share its prior weight.
        """
        return sets.subsets(self, forms)

    def build(self, series: Series, *, projection: str = "tape") -> Any:
        """Return this model as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        series
            The data, from `read_series`.
        projection
            ``"tape"`` runs the years as one operation of ours, which is quick to compile and to
            sample. ``"pytensor"`` gives the same model in PyTensor's own, for any backend.

        Returns
        -------
        pymc.Model
            It holds the parameters, ``abundance`` (animals) and ``log_abundance`` by ``year``,
            and the observed ``count``.
        """
        design = Design.of(self, interface(self).covered(series))
        from sealbayes.models.gompertz.graph import build

        return build(design, projection=checked_projection(projection))

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's animals, given this year's. See `Model.step`.

        With lags, the state is the animals of this year and of each one before it.
        """
        past = state if self.lags else (state,)
        effects = (params[f"beta_{name}"] * year.anomalies[name] for name in self.covariates)
        expected = dynamics.step(
            xp,
            [xp.log(animals) for animals in past],
            sum(effects, params["r"]),
            self._slopes(params),
            params["ref"],
            year.catch,
            params.get("max_growth"),
            self._curve(params),
        )
        log_animals = expected + params["sigma_process"] * year.shock
        animals = xp.exp(xp.minimum(log_animals, dynamics.LARGEST_LOG))
        return (animals, *past[:-1]) if self.lags else animals

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return the last year's animals; with lags, also those of the years before."""
        latest = params["abundance"].T[::-1]
        return tuple(latest[: max(self.lags)]) if self.lags else latest[0]

    def animals(self, state: Any) -> Any:
        """Return this year's animals of a state."""
        return state[0] if self.lags else state

    @overload
    def fit(self, series: Series, *, method: Literal["ml"], seed: int | None = ...) -> Estimate: ...

    @overload
    def fit(
        self,
        series: Series,
        *,
        method: Literal["auto", "exact", "importance", "nuts"] = ...,
        draws: int | None = ...,
        chains: int | None = ...,
        tune: int | None = ...,
        target_accept: float | None = ...,
        seed: int | None = ...,
    ) -> Fit: ...

    def fit(
        self,
        series: Series,
        *,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> Fit | Estimate:
        """Fit this one model.

        Parameters
        ----------
        series
            The data, from `read_series`.
        method
            ``"auto"``, ``"exact"``, ``"importance"`` or ``"nuts"`` for the posterior; ``"ml"`` for
            maximum likelihood with a stationary first state, which uses no random numbers.
        draws, chains, tune, target_accept, seed
            As in `compare`.

        Returns
        -------
        Fit or Estimate
            An `Estimate` for ``"ml"``.
        """
        return fit_by(self, series, method, draws, chains, tune, target_accept, seed)

    def _design(self, series: Series) -> Design:
        return Design.of(self, series)

    @staticmethod
    def _interface_class() -> type[GompertzInterface]:
        return GompertzInterface


class GompertzInterface(CountInterface):
    """The Gompertz model has exact engines, and needs a cap on growth under harvest."""

    model: Gompertz
    kind = "gompertz"
    methods = ("auto", "exact", "importance", "nuts", "ml")
    needs_growth_cap = True

    def point_estimate(self, series: Series) -> dict[str, Any]:
        series = self.covered(series)
        return {"series": series} | estimate(Design.of(self.model, series))

    def table_columns(self) -> dict[str, Any]:
        return {
            "density_dependent": self.model.density_dependent,
            "covariates": list(self.model.covariates),
            "lags": list(self.model.lags),
        } | ({"form": self.model.form} if self.model._curved else {})

    def by_form(self, fit: Fit) -> dict[str, tuple[Fit, float]]:
        return growth_forms.by_form(fit)

    def derived(self, fit: Fit, sizes: Any = None) -> dict[str, Any]:
        return derived_quantities(fit, sizes)

    def from_graph(self, series: Series, draws: Draws) -> Draws:
        kept = {n: v for n, v in draws.items() if n != "log_abundance"}
        return completed(self.model._design(series), self.model, kept)

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        return draws | {"ref": Design.of(self.model, series).ref, "max_growth": future.max_growth}

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        said, cap = super().assumptions(series, draws, future), future.max_growth
        if future.harvest is not None and (cap is None or cap > _BEYOND_SEALS):
            state = "not capped" if cap is None else "all but uncapped (0.12 is about 12%)"
            said.append(
                Finding(
                    "growth_uncapped",
                    f"Growth is {state}. The model may then refill a hunted stock faster than "
                    "seals can breed, and make an unsafe harvest look safe.",
                    "serious",
                )
            )
        return said

    def capped(self, grown: Array, params: Mapping[str, Any], year: Year) -> Array:
        expected = np.log(grown) - params["sigma_process"] * year.shock
        return np.isfinite(expected) & (expected > params["max_growth"] - 1e-9)

    def observations(self, series: Series) -> object:
        return compared(series, self.model.observation)

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        model = self.model
        names = ["r", "mu"] if model._link_barker else ["r"]
        names += model._coefficient_names
        if model._has_theta:
            names.append("theta")
        names.append("sigma_process")
        if estimated_counts(model, series).any():
            names.append("sigma_obs")
        if model.density_dependent:
            names.append("equilibrium")
        return tuple(names)

    def priors(self, series: Series) -> Stated:
        design = self.model._design(series)
        tied = {n: f"Normal(mu={mu:g}, sigma=sigma_process)" for n, mu in design.tied.items()}
        return {**design.parameters, **tied}

    def latents(self, series: Series, draws: Draws, rng: np.random.Generator) -> Latents:
        return latents(self.model._design(series), draws, rng)

    def when_omitted(self, parameter: str) -> float:
        return 0.0 if parameter in self.model._zero_when_omitted else np.nan

    def to_dict(self) -> dict[str, Any]:
        return {k: v for k, v in super().to_dict().items() if k != "form" or self.model._curved}

    def long_tailed(self) -> tuple[str, ...]:
        return () if self.model._link_barker else ("equilibrium",)

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        return sets.enclosing(models)

    @classmethod
    def prior_weights(cls, models: Sequence[Any]) -> Array:
        return sets.prior_weights(models)

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        return sets.solve(models, series, settings)
