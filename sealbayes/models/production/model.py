"""The production model, as users meet it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.findings import Finding
from sealbayes.common.limits import as_tuple, require_number
from sealbayes.data.screening import FASTEST, Screening, left_open
from sealbayes.data.series import Series
from sealbayes.dynamics import production as dynamics
from sealbayes.models.base.year import Year
from sealbayes.models.counts.model import CountInterface, CountModel
from sealbayes.models.counts.observation import compared
from sealbayes.models.counts.priors import uncertain
from sealbayes.models.counts.sets import solve
from sealbayes.models.covariates import checked_names
from sealbayes.models.production import importance, sets
from sealbayes.models.production import priors as defaults
from sealbayes.models.production.design import LEVEL, Design, family_of
from sealbayes.models.production.stand_in import for_advice
from sealbayes.priors.bounded import Bounded, checked_priors, prior_quantile
from sealbayes.priors.prior import PriorOrValue, as_prior, normal_moments
from sealbayes.results.fit import Fit
from sealbayes.results.interface import StandIn, interface
from sealbayes.results.protocol import Future
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

# The options that may be uncertain, with the value at which they change nothing.
_NEUTRAL = {"counted_share": 1.0, "struck_and_lost": 1.0, "bycatch": 0.0}


@dataclass(frozen=True, repr=False)
class Production(CountModel):
    """A surplus-production model of yearly counts, with growth bounded by a seal's life history.

    With N the stock in animals, S what the removals leave, and z the standardised covariates::

        N[t+1] = S (1 + rmax (1 - (S / capacity)^shape)) exp(drift[t] + beta . z + noise)

    Parameters
    ----------
    covariates
        Names of columns. The value of year t acts on the step from t-1 to t.
    drift
        Whether growth has a lasting, damped change. `subsets` tries it with and without.
    priors
        Overrides by parameter name: a `Prior`, a pymc-extras or PreliZ object, or a number to fix
        the parameter. ``capacity`` is in animals, and ``first_state`` a Normal on their log.
    observation
        ``"lognormal"``, ``"normal"`` or ``"negative-binomial"``. ``"auto"`` is the first, or the
        last if a count is zero.
    counted_share, counted_share_cv
        The share of the stock that a count covers: a number, with or without a CV; or a `Prior`.
    struck_and_lost, struck_and_lost_cv
        Animals killed for each one landed, such as 1.05, past and future. The CV is of the losses.
    bycatch, bycatch_cv
        Further animals killed each year: a number, a `Prior`, or the name of a column. A column
        goes on at the mean of its last five years, and its CV is of one factor for all years.
    fill
        The rule for gaps in a covariate: ``"interpolate"``, ``"mean"`` or ``"previous"``.
    """

    covariates: Sequence[str] = ()
    _: KW_ONLY
    drift: bool = True
    priors: Mapping[str, Any] = field(default_factory=dict)
    observation: str = "auto"
    counted_share: Any = 1.0
    counted_share_cv: float | None = None
    struck_and_lost: Any = 1.0
    struck_and_lost_cv: float | None = None
    bycatch: Any = 0.0
    bycatch_cv: float | None = None
    fill: str | None = None

    density_dependent, extra_shocks = True, 1

    def __post_init__(self) -> None:
        self._set(covariates=as_tuple(self.covariates), drift=require_flag("drift", self.drift))
        checked_names(self.covariates, ("drift", "production"), self.fill)
        families = "auto", "lognormal", "normal", "negative-binomial"
        require_choice("observation", self.observation, families)
        if isinstance(self.struck_and_lost, list | tuple):
            if len(self.struck_and_lost) != 1:
                raise InputError("This model has no ages: give struck_and_lost as one factor.")
            self._set(struck_and_lost=self.struck_and_lost[0])
        for name in _NEUTRAL:
            if not (name == "bycatch" and isinstance(self.bycatch, str)):
                self._set(**{name: as_prior(name, getattr(self, name))})
        self._set(priors=checked_priors(self.priors, self._prior_names))
        if "first_state" in self.priors:
            centre, _ = normal_moments(self.priors["first_state"]) or (None, None)
            require_number("The mean of first_state's Normal prior (a log)", centre, -50, 50)
        _ = self._uncertain

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that the model includes: ``drift`` and covariates."""
        return (*["drift"] * self.drift, *self.covariates)

    @property
    def name(self) -> str:
        """``production`` and the terms, joined by ``+``."""
        return "+".join(
            (
                "production" if interface(self).kind == "production" else type(self).__name__,
                *self.terms,
            )
        )

    def subsets(self) -> list[Self]:
        """Return the model set: every choice of covariates, with and without drift."""
        return sets.subsets(self)

    def build(self, data: Series) -> Any:
        """Return this model as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        data
            The series, from `read_series`.

        Returns
        -------
        pymc.Model
            It holds the parameters, ``abundance`` (animals) and any ``drift`` by ``year``, and
            the observed ``count``.
        """
        design = Design.of(self, interface(self).covered(data))
        from sealbayes.models.production.graph import build

        return build(design)

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's animals and drift, given this year's. See `Model.step`."""
        animals, drift = state
        removed = year.catch * params.get("struck_and_lost", 1.0) + params.get("bycatch", 0.0)
        curve = params["rmax"], params["capacity"], params["shape"]
        luck = drift + params["sigma_process"] * year.shock
        for name in self.covariates:
            luck = luck + params[f"beta_{name}"] * year.anomalies[name]
        animals = dynamics.step(xp, animals, removed, *curve) * xp.exp(luck)
        if not self.drift:
            return animals, drift
        kept, sd = params["drift_persistence"], params["sigma_drift"]
        return animals, kept * drift + sd * xp.sqrt(1 - kept**2) * year.extra_shocks[0]

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return the animals and the drift of the last year of the data."""
        return params["abundance"][:, -1], params["drift"][:, -1] if self.drift else 0.0

    def animals(self, state: Any) -> Any:
        """Return the first of the state's two parts."""
        return state[0]

    @property
    def _prior_names(self) -> list[str]:
        names = [name for name in defaults.DEFAULTS if self.drift or name not in defaults.DRIFT]
        return ["capacity", "first_state", *names, *self._covariate_names]

    @property
    def _uncertain(self) -> dict[str, PriorOrValue]:
        """The counted share and the further removals in use; for a column, its factor."""
        given = {name: getattr(self, name) for name in _NEUTRAL}
        given |= {"bycatch": 1.0} if isinstance(self.bycatch, str) else {}
        found = {
            n: uncertain(n, v, getattr(self, f"{n}_cv"), *defaults.range_of(n))
            for n, v in given.items()
        }
        return {name: prior for name, prior in found.items() if prior != _NEUTRAL[name]}

    def _design(self, series: Series) -> Design:
        return Design.of(self, series)

    @staticmethod
    def _interface_class() -> type[ProductionInterface]:
        return ProductionInterface


class ProductionInterface(CountInterface):
    """Where `Production` departs from the defaults of its interface."""

    model: Production
    kind = "production"
    basis = "production"
    takes_growth_cap = True
    methods = ("auto", "importance", "nuts")

    @staticmethod
    def standing_in_for(model: Any, series: Series) -> StandIn:
        """Return the production models that advise in place of another model of these counts."""
        return for_advice(Production, model, series)

    @property
    def removal_columns(self) -> Sequence[str]:
        return [self.model.bycatch] if isinstance(self.model.bycatch, str) else []

    def table_columns(self) -> dict[str, Any]:
        return super().table_columns() | {
            "drift": self.model.drift,
            "covariates": list(self.model.covariates),
        }

    def observations(self, series: Series) -> object:
        return compared(series, family_of(self.model, series))

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        sampled = (name for name in Design.of(self.model, series).parameters if name != LEVEL)
        names = [
            "rmax",
            "capacity",
            "mnpl",
            *sampled,
            *["bycatch"] * isinstance(self.model.bycatch, str),
        ]
        return tuple(dict.fromkeys(names))

    def when_omitted(self, parameter: str) -> float:
        return 0.0 if parameter.startswith("beta_") or parameter == "drift" else np.nan

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        return cls.with_every_term(models, drift=any(model.drift for model in models))

    @classmethod
    def prior_weights(cls, models: Sequence[Any]) -> Array:
        return sets.prior_weights(models)

    @classmethod
    def solve(cls, models: Sequence[Any], series: Series, settings: Settings) -> Solution:
        require_choice("method", settings.method, cls.methods)
        return solve(models, series, settings, importance.ENGINE, sets.cautions)

    @property
    def counted_share(self) -> float:
        return self._median("counted_share")

    def _median(self, name: str) -> float:
        """Return the prior median of the counted share or of a further removal."""
        prior = self.model._uncertain.get(name, _NEUTRAL[name])
        own = prior if isinstance(prior, float) else Bounded(prior, *defaults.range_of(name))
        return float(prior_quantile(own, 0.5)[0])

    def screen(self, series: Series) -> Screening:
        landed = np.zeros(series.years.size) if series.catch is None else series.catch
        yearly = (
            series.covariate(self.model.bycatch) if isinstance(self.model.bycatch, str) else 1.0
        )
        killed = landed * self._median("struck_and_lost") + yearly * self._median("bycatch")
        return super().screen(replace(series, catch=killed))

    def landed(self, fit: Any, killed: float) -> float:
        return float(np.median(_as_landed(fit._draws, killed)))

    def by_form(self, fit: Fit) -> dict[str, tuple[Fit, float]]:
        return {"production": (fit, 1.0)}

    def derived(self, fit: Fit) -> dict[str, Any]:
        largest = np.median(fit._draws["abundance"], axis=0).max()
        return {"open": left_open(fit._draws["capacity"], largest)}

    def reservations(self, fit: Any) -> Iterable[str]:
        if "bycatch" in fit._draws and not isinstance(self.model.bycatch, str):
            yield from sets.constant_bycatch(fit.series, fit._draws)
        if (rmax := np.median(fit._draws["rmax"])) > FASTEST:
            yield Finding(
                "rmax_too_high",
                f"Its prior lets rmax be {rmax:.2f}, and no seal is known to pass about 0.12.",
                "caution",
            )

    def production_models(self, fit: Fit) -> Any:
        if self.kind != "production":
            return super().production_models(fit)
        return [member.model for member in fit._members], fit.series, ()

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        # In a set, the draws of a model without drift have no values of its parameters.
        absent = {name: np.nan_to_num(draws[name]) for name in defaults.DRIFT if name in draws}
        no_drift = {"drift": np.zeros((len(draws["abundance"]), 1))}
        return no_drift | draws | absent | {"rmax": _within(draws["rmax"], future.max_growth)}

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        return [*super().assumptions(series, draws, future), *self._removals(draws, future)]

    def _removals(self, draws: Draws, future: Future) -> Iterator[str]:
        if "bycatch" in draws:
            yearly = np.median(draws["bycatch"])
            yield Finding(
                "bycatch_goes_on",
                f"A bycatch of about {yearly:,.0f} a year goes on, on top of any harvest.",
            )
        if "struck_and_lost" in draws and future.harvest is not None:
            killed = np.median(draws["struck_and_lost"])
            yield Finding(
                "struck_and_lost",
                f"A harvest is of animals landed. For each, about {killed:.3g} are killed.",
            )

    def yields(self, draws: Draws, max_growth: float | None) -> Draws | None:
        """Return the landed MSY, the stock before that catch, MNPL and capacity, in closed form."""
        rmax = _within(draws["rmax"], max_growth)
        surplus = dynamics.greatest_surplus(rmax, draws["capacity"], draws["shape"])
        found = {"msy": _as_landed(draws, surplus), "msy_stock": draws["mnpl"] + surplus}
        return found | {name: draws[name] for name in ("capacity", "mnpl")}


def _as_landed(draws: Draws, killed: Array | float) -> Array:
    """Return what bycatch and losses leave of a number of deaths, for each draw."""
    return np.maximum(killed - draws.get("bycatch", 0), 0) / draws.get("struck_and_lost", 1)


def _within(rmax: Array, max_growth: float | None) -> Array:
    return rmax if max_growth is None else np.minimum(rmax, np.expm1(max_growth))
