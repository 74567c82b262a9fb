"""The choices that make up one Gompertz model, and the priors that follow from them."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.limits import as_tuple, require_number, require_whole
from sealbayes.dynamics.gompertz import Curve
from sealbayes.models.counts.model import CountModel
from sealbayes.models.counts.observation import COUNT_FAMILIES, FAMILIES, SPREAD
from sealbayes.models.covariates import checked_names
from sealbayes.models.gompertz.growth import FORMS, STANDARD, theta_logistic
from sealbayes.models.gompertz.growth.form import CURVATURE, Form
from sealbayes.priors.bounded import checked_priors
from sealbayes.priors.prior import (
    Prior,
    PriorOrValue,
    PriorTable,
    normal_moments,
    require_positive,
)

LAGS = range(2, 6)
DENSITY_DEPENDENCE = "density"
# Marks the draws of each form whose effect is not that of the standard ones.
_MARKS = {f"_is_{name}": form for name, form in FORMS.items() if name not in STANDARD}
_RESERVED = {"dd", DENSITY_DEPENDENCE, "none", *(f"lag{lag}" for lag in LAGS)}
_OWN_PRIORS = {
    "default": {
        "r": Prior("Normal", mu=0, sigma=0.1),
        "first_state": None,
        "beta_dd": Prior("Uniform", lower=-2, upper=0),
        "sigma_process": SPREAD,
    },
    "link-barker": {
        "mu": Prior("Normal", mu=0, sigma=100),
        "beta_dd": None,
        "tau": Prior("Gamma", alpha=0.001, beta=0.001),
        "sigma_process": None,
    },
}
_LAG_PRIOR = Prior("Normal", mu=0, sigma=0.25)
_THETA_PRIOR = Prior("LogNormal", mu=0, sigma=0.75)


@dataclass(frozen=True, repr=False)
class Spec(CountModel):
    """The fields of `Gompertz`, which documents them."""

    covariates: Sequence[str] = ()
    _: KW_ONLY
    density_dependent: bool = True
    lags: Sequence[int] = ()
    prior: str = "default"
    priors: Mapping[str, Any] = field(default_factory=dict)
    observation: str = "auto"
    error: str = "auto"
    counted_share: float = 1.0
    fill: str | None = None
    ref: float | None = None
    form: str = "gompertz"

    def __post_init__(self) -> None:
        if isinstance(self.counted_share, Prior | Mapping):
            raise InputError(
                "The Gompertz model takes one number as the counted share. For an uncertain one, "
                "fit the production model (--model production)."
            )
        share = require_number("counted_share", self.counted_share, 0, 1, above=True)
        lags = (require_whole("A lag", lag, LAGS[0], LAGS[-1]) for lag in as_tuple(self.lags))
        self._set(covariates=as_tuple(self.covariates), lags=tuple(sorted(set(lags))))
        self._set(counted_share=share)
        if self.ref is not None:
            self._set(ref=require_number("ref (a log abundance)", self.ref, -50, 50))
        self._check_choices()
        checked_names(self.covariates, _RESERVED, self.fill)
        self._set(priors=self._checked_priors())

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that the model includes: ``density``, lags and covariates."""
        density = (DENSITY_DEPENDENCE,) if self.density_dependent else ()
        return (*density, *(f"lag{lag}" for lag in self.lags), *self.covariates)

    @property
    def name(self) -> str:
        """The terms joined by ``+``, or ``none``. Any form but Gompertz replaces ``density``."""
        return "+".join((self.form, *self.terms[1:]) if self._curved else self.terms) or "none"

    @property
    def _curved(self) -> bool:
        """Whether growth is not linear in log abundance."""
        return self.form != "gompertz"

    @property
    def _has_theta(self) -> bool:
        return self._form.theta is None

    @property
    def _form(self) -> Form:
        return FORMS[self.form]

    def _theta(self, params: Mapping[str, Any]) -> Any:
        return params["theta"] if self._has_theta else self._form.theta

    def _marks(self, draws: Draws) -> Draws:
        """Return what tells a step that draws are of this form, among those of others."""
        ones = 0 * draws["r"] + 1
        marks = {mark: ones for mark, form in _MARKS.items() if form is self._form}
        return marks | {CURVATURE: self._theta(draws) * ones} if self._curved else {}

    def _curve(self, params: Mapping[str, Any]) -> Curve:
        """Return the effect of crowding, in the form that each draw is marked as."""
        if CURVATURE not in params:
            return None

        def curve(xp: Any, distance: Any, slope: Any) -> Any:
            found = theta_logistic.effect(xp, distance, slope, params[CURVATURE])
            for mark in _MARKS.keys() & params.keys():
                marked = _MARKS[mark].effect(xp, distance, slope * params[mark], params[CURVATURE])
                found = xp.where(params[mark] > 0, marked, found)
            return found

        return curve

    @property
    def _order(self) -> int:
        """The years that the state holds."""
        return max(self.lags, default=1)

    def _slopes(self, params: Mapping[str, Any]) -> list[Any]:
        """Return the coefficient of each lag from 1 to the longest, 0 where the model has none."""
        names, lags = self._slope_names, range(1, self._order + 1)
        return [params[names[lag]] if lag in names else 0 * params["r"] for lag in lags]

    @property
    def _zero_when_omitted(self) -> tuple[str, ...]:
        """The variables that are 0, and not undefined, in a model without them."""
        return (*self._coefficient_names, *_MARKS, CURVATURE)

    @property
    def _prior_names(self) -> list[str]:
        return list(self._all_priors)

    @property
    def _link_barker(self) -> bool:
        return self.prior == "link-barker"

    @property
    def _slope_names(self) -> dict[int, str]:
        """The coefficient of each lag of abundance."""
        direct = {1: "beta_dd"} if self.density_dependent else {}
        return direct | {lag: f"beta_lag{lag}" for lag in self.lags}

    @property
    def _coefficient_names(self) -> list[str]:
        return [*self._slope_names.values(), *self._covariate_names]

    @property
    def _all_priors(self) -> dict[str, PriorOrValue | None]:
        """Each parameter's prior; None where it follows from the data or from other parameters."""
        table: dict[str, PriorOrValue | None] = dict(_OWN_PRIORS[self.prior])
        if not self.density_dependent:
            del table["beta_dd"]
        if self._has_theta:
            table["theta"] = _THETA_PRIOR
        table |= {f"beta_lag{lag}": _LAG_PRIOR for lag in self.lags}
        table |= dict.fromkeys(self._covariate_names)
        return table | {"sigma_obs": SPREAD} | dict(self.priors)

    def _check_choices(self) -> None:
        require_choice("prior", self.prior, _OWN_PRIORS)
        require_choice("observation", self.observation, FAMILIES)
        require_choice("error", self.error, ("auto", "given", "estimated", "extra"))
        self._set(density_dependent=require_flag("density_dependent", self.density_dependent))
        if not self.density_dependent and (self.lags or self._link_barker):
            what = "Lags of abundance are" if self.lags else "Every link-barker model is"
            raise InputError(f"{what} density dependent: leave density_dependent on.")
        require_choice("form", self.form, FORMS)
        if self._curved and not self.density_dependent:
            raise InputError(
                f"The {self.form} form is density dependent: leave density_dependent on."
            )
        if self._curved and self._link_barker:
            raise InputError(
                f"The link-barker prior is for the Gompertz form, not {self.form}. "
                "Use the default prior."
            )
        if self.observation in COUNT_FAMILIES and self.error != "auto":
            raise InputError(
                f"{self.observation} counts carry their own variance: leave error at auto."
            )

    def _checked_priors(self) -> PriorTable:
        given = self.priors
        self._set(priors={})
        table = checked_priors(given, self._all_priors)
        for name in table.keys() & {"sigma_process", "sigma_obs", "tau", "theta"}:
            require_positive(name, table[name])
        for name in table.keys() & {"first_state", "mu"}:
            centre, _ = normal_moments(table[name]) or (0.0, 0.0)
            require_number(f"{name} (a log abundance)", centre, -50, 50)
        if table.keys() >= {"tau", "sigma_process"}:
            raise InputError("tau determines sigma_process: set the prior of only one of them.")
        return table


def switches(models: Sequence[Spec], names: Sequence[str]) -> Array:
    """Tell which of these coefficients each model has, as (model, coefficient)."""
    rows = [
        [name in included for name in names] for included in (m._coefficient_names for m in models)
    ]
    return np.array(rows, dtype=bool).reshape(len(models), len(names))
