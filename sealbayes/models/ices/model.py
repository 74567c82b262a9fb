"""The ICES model, as users meet it."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.errors import InputError, require_flag
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.data.stock import StockData
from sealbayes.dynamics.harvest import Division
from sealbayes.inference.averaging import fit_by
from sealbayes.models.ages.base import AgeInterface, AgeStructured, require_stock
from sealbayes.models.ages.stock import LAST_YEAR
from sealbayes.models.ices import posterior
from sealbayes.models.ices.design import RANGES, Design
from sealbayes.models.ices.estimate import as_fit, estimate
from sealbayes.priors.bounded import bounded, checked_priors
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.protocol import Future
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution


@dataclass(frozen=True, repr=False, kw_only=True)
class Ices(AgeStructured):
    """The model of the ICES working group on harp and hooded seals, as in the R package rSPAMM.

    It has ages 1 to 20+, observed fecundity and maturity, and no density dependence. Its
    parameters are ``initial_size`` (animals aged 1+ in the first year; rSPAMM's K), and the
    yearly instantaneous ``mortality`` of those animals and ``pup_mortality``.

    Parameters
    ----------
    priors
        Overrides of the stock's own priors by name: a `Prior`, or a number to fix the parameter.
    fecundity_error
        If True, each sampled fecundity is uncertain by its SD, which rSPAMM ignores.
    struck_and_lost
        Animals killed for each one in the catches: one factor, or two for pups and 1+.
    variation
        Which of ``"fecundity"`` and ``"pup_mortality"`` vary from year to year.
    fecundity_covariates, pup_mortality_covariates
        Columns that act, in the same year, on the logit of fecundity or the log of pup mortality.
    fill
        The rule for gaps in a covariate, as in `Gompertz`.
    error
        ``"given"`` takes the surveys' SEs as they are. ``"extra"`` adds a CV, ``sigma_obs``.
    """

    priors: Mapping[str, Any] = field(default_factory=dict)
    fecundity_error: bool = False
    struck_and_lost: Any = (1.0, 1.0)
    variation: Sequence[str] = ()
    fecundity_covariates: Sequence[str] = ()
    pup_mortality_covariates: Sequence[str] = ()
    fill: str | None = None
    error: str = "given"
    observation: ClassVar[str] = "normal"
    _varying: ClassVar[tuple[str, str]] = ("fecundity", "pup_mortality")
    _observed: ClassVar[tuple[str, ...]] = ("fecundity", "maturity")

    def __post_init__(self) -> None:
        self._set(variation=self.variation or ())
        self._check_options()
        self._set(
            priors=checked_priors(self.priors, [*RANGES, *self._added(self.variation)]),
            fecundity_error=require_flag("fecundity_error", self.fecundity_error),
        )
        for name in RANGES.keys() & self.priors.keys():
            bounded(name, self.priors[name], *RANGES[name])

    @property
    def name(self) -> str:
        """``ices``, with any term."""
        return "+".join(("ices", *self.terms))

    @property
    def terms(self) -> tuple[str, ...]:
        """``fecundity_error`` if that is on, and the parameters that the other options add."""
        added = tuple(self._added(self.variation))
        return ("fecundity_error", *added) if self.fecundity_error else added

    def build(self, stock: StockData, *, projection: str = "tape") -> Any:
        """Return this model as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        stock
            The data, from `read_stock`.
        projection
            ``"tape"`` runs the years as one operation of ours, which is quick to compile and to
            sample. ``"pytensor"`` gives the same model in PyTensor's own, for any backend.

        Returns
        -------
        pymc.Model
            It holds the parameters, ``abundance`` (all ages) and ``pups`` in animals by ``year``,
            and the surveys as the observed ``count``.
        """
        return self._built(stock, projection)

    def fit(
        self,
        stock: StockData,
        *,
        method: str = "auto",
        draws: int | None = None,
        chains: int | None = None,
        tune: int | None = None,
        target_accept: float | None = None,
        seed: int | None = None,
    ) -> Fit | Estimate:
        """Fit the model.

        Parameters
        ----------
        stock
            The data, from `read_stock`.
        method
            ``"auto"`` for the posterior by importance sampling where that serves, and else by
            ``"nuts"``, as also if `tune` or `target_accept` is set; ``"importance"`` to insist on
            the first; ``"map"`` for rSPAMM's mode and SEs.
        draws, chains, tune, target_accept, seed
            As in `compare`.

        Returns
        -------
        Fit or Estimate
            An `Estimate` for ``"map"``.
        """
        return fit_by(self, stock, method, draws, chains, tune, target_accept, seed)

    def _design(self, series: Any) -> Design:
        return Design.of(self, require_stock(series))

    @staticmethod
    def _interface_class() -> type[IcesInterface]:
        return IcesInterface


class IcesInterface(AgeInterface):
    """The ICES model has an importance engine, and a mode that can be projected."""

    model: Ices
    kind = "ices"
    methods = ("auto", "importance", "nuts", "map")

    def point_estimate(self, series: StockData) -> dict[str, Any]:
        if self.model.fecundity_error:
            raise InputError(
                "Method map takes fecundity as known, as rSPAMM does. Use method nuts."
            )
        if self.model.terms:
            raise InputError(
                f"Method map is rSPAMM's, which has no {self.model.terms[0]}. Use auto."
            )
        return {"series": series} | estimate(self.model._design(series))

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        return (*RANGES, *self.model._added(self.model.variation), *LAST_YEAR, "unhunted_growth")

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        with_error = any(model.fecundity_error for model in models)
        return replace(cls.joined(models), fecundity_error=with_error)

    def solve_one(self, series: Series, settings: Settings, rng: np.random.Generator) -> Solution:
        return posterior.solve(self.model._design(series), settings, rng)

    def with_draws(self, estimate: Estimate) -> Fit:
        return as_fit(self.model._design(estimate.series), estimate)

    def reservations(self, fit: Any) -> Iterable[str]:
        design = self.model._design(fit.series)
        return list(posterior.unseen_cohorts(design, fit._draws))

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        return self.model._design(series).lasting(draws)

    def division(self, series: Series, params: Mapping[str, Any], future: Future) -> Division:
        division = super().division(series, params, future)
        alike = "The ICES model hunts all ages alike: leave fleets out."
        return division._replace(refused={"fleets": alike, **division.refused})

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        said = (
            Finding(
                "no_density_dependence",
                "The ICES model has no density dependence, so a growing stock grows without limit.",
            )
            if self.model.variation
            else Finding(
                "no_density_dependence",
                "The ICES model has no density dependence or yearly variation: its bands hold "
                "only the uncertainty in its parameters, and a growing stock grows without limit.",
            )
        )
        return [*super().assumptions(series, draws, future), said]
