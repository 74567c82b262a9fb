"""The production model, and the example of a built-in one.

`Production` is what a user would write: fields, `build` and `step`. `ProductionInterface` is the
addition that makes it built in: a name in files, a faster engine, and yields in closed form.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from typing import Any, Self

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice, require_flag
from sealbayes.common.findings import Finding
from sealbayes.common.limits import as_tuple, require_number
from sealbayes.data.indices import is_total, on_one_scale
from sealbayes.data.screening import FASTEST, Screening, left_open, screen_together
from sealbayes.data.series import Series
from sealbayes.dynamics import production as dynamics
from sealbayes.models.base.year import Year
from sealbayes.models.counts.drift import DriftInterface, DriftModel, next_drift, plus_effects
from sealbayes.models.counts.observation import compared
from sealbayes.models.counts.span import from_first_catch, from_first_count
from sealbayes.models.counts.surveys import checked_years, method_names, of_an_index
from sealbayes.models.covariates import Covariates, checked_names
from sealbayes.models.production import history, importance, sets
from sealbayes.models.production import priors as defaults
from sealbayes.models.production.design import Design
from sealbayes.models.production.inputs import DEPLETION, LEVEL, family_of
from sealbayes.priors.bounded import Bounded, Stated, checked_priors, prior_quantile
from sealbayes.priors.prior import Prior, as_prior, normal_moments
from sealbayes.results.fit import Fit
from sealbayes.results.interface import CUSTOM, StandIn, interface
from sealbayes.results.protocol import Future, Latents, Split


@dataclass(frozen=True, repr=False)
class Production(DriftModel):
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
        ``initial_depletion`` is the first stock over the capacity, after a long early hunt.
        An index has ``factor_<name>`` and ``sigma_obs_<name>``.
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
    bycatch_share, bycatch_share_cv
        Or the share of the stock that is killed so each year, such as 0.02, past and future.
    method_changes
        The first year of each new method of the totals. Each adds ``method_<year>``, the log of
        the new method's count over the old one's. Abundance is as the latest would count it.
    die_off_years
        The years of known die-offs. Each adds ``die_off_<year>``, the share that it killed.
        Projections repeat them at random, about as often as they came.
    capacity_covariates
        Columns that move the capacity. Each is one more term for `subsets` to weigh.
    capacity_drift
        Whether the capacity drifts, which is one more such term. ``capacity`` is then today's.
    fill
        For gaps in a covariate: ``"estimate"``, which allows for their uncertainty, or the rule
        ``"interpolate"``, ``"mean"`` or ``"previous"``.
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
    bycatch_share: Any = 0.0
    bycatch_share_cv: float | None = None
    method_changes: Sequence[int] = ()
    die_off_years: Sequence[int] = ()
    capacity_covariates: Sequence[str] = ()
    capacity_drift: bool = False
    fill: str | None = None

    density_dependent = True

    def __post_init__(self) -> None:
        self._set(
            covariates=as_tuple(self.covariates),
            drift=require_flag("drift", self.drift),
            method_changes=checked_years("The first year of a new method", self.method_changes),
            die_off_years=checked_years("The year of a die-off", self.die_off_years),
            capacity_covariates=as_tuple(self.capacity_covariates),
            capacity_drift=require_flag("capacity_drift", self.capacity_drift),
        )
        for names in self.covariates, self.capacity_covariates:
            checked_names(names, ("drift", "production"), self.fill)
        families = "auto", "lognormal", "normal", "negative-binomial"
        require_choice("observation", self.observation, families)
        if isinstance(self.struck_and_lost, list | tuple):
            if len(self.struck_and_lost) != 1:
                raise InputError("This model has no ages: give struck_and_lost as one factor.")
            self._set(struck_and_lost=self.struck_and_lost[0])
        for name in defaults.NEUTRAL:
            if not (name == "bycatch" and isinstance(self.bycatch, str)):
                self._set(**{name: as_prior(name, getattr(self, name))})
        known = [*self._prior_names, *of_an_index(self.priors)]
        self._set(priors=checked_priors(self.priors, known))
        if "first_state" in self.priors:
            if DEPLETION in self.priors:
                raise InputError(f"first_state and {DEPLETION} both set the first stock. Drop one.")
            centre, _ = normal_moments(self.priors["first_state"]) or (None, None)
            require_number("The mean of first_state's Normal prior (a log)", centre, -50, 50)
        # Refuses a CV that does not suit its value.
        defaults.uncertain_options(self)

    @property
    def terms(self) -> tuple[str, ...]:
        """The optional terms that the model includes: ``drift``, covariates, and the capacity's."""
        drifts = ["drift"] if self.drift else []
        moving = [*(["drift"] if self.capacity_drift else []), *self.capacity_covariates]
        return (*drifts, *self.covariates, *(f"capacity_{name}" for name in moving))

    @property
    def extra_shocks(self) -> int:
        """One for the drift in growth; and then those of a die-off and of a drifting capacity."""
        return 3 if self.capacity_drift else 2 if self.die_off_years else 1

    def subsets(self) -> list[Self]:
        """Return the model set: every choice of covariates, with and without each drift."""
        return sets.subsets(self)

    def build(self, data: Series, *, projection: str = "tape") -> Any:
        """Return this model as a `pm.Model`, to sample or extend.

        Parameters
        ----------
        data
            The series, from `read_series`.
        projection
            ``"tape"`` runs the years as one operation of ours, which is quick to compile and to
            sample. ``"pytensor"`` gives the same model in PyTensor's own, for any backend.

        Returns
        -------
        pymc.Model
            It holds the parameters, ``abundance`` (animals) and any ``drift`` by ``year``, and
            the observed ``count``.
        """
        import pytensor.tensor as pt

        pm, design = compat.pymc(), self._design(interface(self).covered(data))
        with pm.Model(coords=design.coords) as model:
            params = design.add_parameters()
            first_shock, shocks = pm.Normal("first_shock"), pm.Normal("shock", dims="later_year")
            abundance = design.add_states(params, first_shock, shocks, projection)
            expected = design.log_expected(params, abundance)
            law, arguments = design.counts.law(expected, design.error(pt, params))
            law("count", **arguments, observed=design.counts.count, dims="observation")
        return model

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's animals and drift, given this year's. See `Model.step`.

        In a projection, the state's third part is the log of the move of a drifting capacity.
        """
        animals, drift, *moved = state
        removed = year.catch * params.get("struck_and_lost", 1.0) + params.get("bycatch", 0.0)
        if "bycatch_share" in params:
            removed = removed + params["bycatch_share"] * animals
        capacity = params["capacity"]
        if moved or self.capacity_covariates:
            names = self.capacity_covariates
            capacity = capacity * xp.exp(plus_effects(sum(moved), names, params, year, "capacity_"))
        curve = params["rmax"], capacity, params["shape"]
        process_error = params["sigma_process"] * year.shock
        deviation = plus_effects(drift + process_error, self.covariates, params, year)
        survival = 1.0
        for score, spared in params.get("future_die_offs", ()):
            survival = xp.where(year.extra_shocks[1] < score, spared, survival)
        animals = dynamics.step(xp, animals, removed, *curve) * (xp.exp(deviation) * survival)
        if self.drift:
            drift = next_drift(xp, drift, params, year.extra_shocks[0])
        if moved:
            return animals, drift, moved[0] + params["sigma_capacity"] * year.extra_shocks[2]
        return animals, drift

    def last_state(self, params: Mapping[str, Any]) -> Any:
        """Return the state of the last year of the data."""
        state = params["abundance"][:, -1], params["drift"][:, -1] if self.drift else 0.0
        return (*state, 0.0) if self.capacity_drift else state

    @property
    def _prior_names(self) -> list[str]:
        names = [name for name in defaults.DEFAULTS if self.drift or name not in defaults.DRIFT]
        names += [f"beta_{name}" for name in self.covariates] + method_names(self.method_changes)
        names += [f"beta_capacity_{name}" for name in self.capacity_covariates]
        names += ["sigma_capacity"] if self.capacity_drift else []
        names += [name for year in self.die_off_years for name in history.die_off_names(year)]
        names += [history.CHANCE] if self.die_off_years else []
        return ["capacity", "first_state", DEPLETION, *names]

    def _design(self, series: Series) -> Design:
        return Design.of(self, series)

    @staticmethod
    def _interface_class() -> type[ProductionInterface]:
        return ProductionInterface


class ProductionInterface(DriftInterface):
    """What the production model knows better than the defaults of `ModelInterface`."""

    model: Production
    kind = "production"
    basis = "production"
    takes_growth_cap = True

    # Its data.

    @property
    def covariates(self) -> Sequence[str]:
        return tuple(dict.fromkeys([*self.model.covariates, *self.model.capacity_covariates]))

    @property
    def removal_columns(self) -> Sequence[str]:
        return [self.model.bycatch] if isinstance(self.model.bycatch, str) else []

    @property
    def counted_share(self) -> float:
        return defaults.median_of(self.model, "counted_share")

    def from_its_start(self, series: Series) -> Series:
        # A prior on the first state is of the year of the first count.
        if "first_state" in self.model.priors:
            series = super().from_its_start(series)
        series = from_first_catch(series, self.counted_share)
        history.require_inside(self.model.die_off_years, series)
        return series

    def scaled_covariates(self, series: Series) -> tuple[Sequence[str], Covariates]:
        names, scaling = super().scaled_covariates(from_first_count(series, noted=False))
        return names, scaling.after_average_years(series.years, series.count_index[0])

    def on_one_scale(self, series: Series) -> Series:
        return on_one_scale(series, self.model.method_changes, self.model.die_off_years)

    def screen(self, series: Series) -> Screening:
        model = self.model
        landed = np.zeros(series.years.size) if series.catch is None else series.catch
        hunted = landed * defaults.median_of(model, "struck_and_lost")
        yearly = series.covariate(model.bycatch) if isinstance(model.bycatch, str) else 1.0
        killed = hunted + yearly * defaults.median_of(model, "bycatch")
        # With no total, the catches cannot be set against the counts.
        series = replace(series, catch=killed if is_total(series).any() else None)
        breaks = model.method_changes, model.die_off_years
        found = screen_together(
            series, self.counted_share, self.covariates, self.kind == CUSTOM, *breaks
        )
        return found if series.catch is not None or not landed.any() else found._replace(fall=None)

    # Fitting and averaging, with nothing compiled.

    engine = importance.ENGINE
    cautions = staticmethod(sets.cautions)

    def observations(self, series: Series) -> object:
        return compared(series, family_of(self.model, series))

    @classmethod
    def prior_weights(cls, models: Sequence[Any]) -> Array:
        return sets.prior_weights(models)

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        moving = dict.fromkeys(name for model in models for name in model.capacity_covariates)
        return cls.with_every_term(
            models,
            drift=any(model.drift for model in models),
            capacity_drift=any(model.capacity_drift for model in models),
            capacity_covariates=tuple(moving),
        )

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        names = ["rmax", "capacity", "mnpl"]
        names += [name for name in Design.of(self.model, series).parameters if name != LEVEL]
        if self.removal_columns:
            names.append("bycatch")
        return tuple(dict.fromkeys(names))

    def priors(self, series: Series) -> Stated:
        design = self.model._design(series)
        if DEPLETION in design.parameters:
            return design.parameters
        share = design.parameters.get(name := design.surveys.share_name, 1.0)
        mean, sd = design.first_state(np, {name: prior_quantile(share, 0.5)[0]})
        first: Any = Bounded(Prior("Normal", mu=float(mean), sigma=sd)) if sd else float(mean)
        if isinstance(share, Bounded) and "first_state" not in self.model.priors:
            first = f"Normal(mu=log(first count / {name}), sigma={sd:g})"
        return {**design.parameters, "first_state": first}

    def latents(self, series: Series, draws: Draws, rng: np.random.Generator) -> Latents:
        design = self.model._design(series)
        found = design.latents(draws, "shock", draws["sigma_process"], rng)
        if LEVEL in design.parameters:
            found[LEVEL] = np.log(draws["capacity"] * design.share(draws)), ()
        return found

    def table_columns(self) -> dict[str, Any]:
        terms = {"drift": self.model.drift, "covariates": list(self.model.covariates)}
        return super().table_columns() | terms

    def derived(self, fit: Fit) -> dict[str, Any]:
        found = {"open": left_open(fit._draws["capacity"], fit._draws["abundance"])}
        return found | history.estimated(fit.series, fit._draws) | super().derived(fit)

    # Projection.

    def step_params(self, series: Series, draws: Draws, future: Future) -> dict[str, Any]:
        # In a set, the draws of a model without drift have no values of its parameters.
        optional = *defaults.DRIFT, "sigma_capacity"
        absent: dict[str, Any] = {
            name: np.nan_to_num(draws[name]) for name in optional if name in draws
        }
        if (years := self.model.die_off_years) and not future.calm:
            absent["future_die_offs"] = history.future_die_offs(years, draws)
        no_drift = {"drift": np.zeros((len(draws["abundance"]), 1))}
        return no_drift | draws | absent | {"rmax": _within(draws["rmax"], future.max_growth)}

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        notes = super().assumptions(series, draws, future)
        if "bycatch" in draws:
            yearly = np.median(draws["bycatch"])
            text = f"A bycatch of about {yearly:,.0f} a year goes on, on top of any harvest."
            notes.append(Finding("bycatch_goes_on", text))
        if "bycatch_share" in draws:
            share = np.median(draws["bycatch_share"])
            text = f"A bycatch of about {share:.1%} of the stock goes on, on top of any harvest."
            notes.append(Finding("bycatch_goes_on", text))
        if years := self.model.die_off_years:
            notes.append(history.in_the_future(years, draws))
        if "struck_and_lost" in draws and future.harvest is not None:
            killed = np.median(draws["struck_and_lost"])
            text = f"A harvest is of animals landed. For each, about {killed:.3g} are killed."
            notes.append(Finding("struck_and_lost", text))
        return notes

    # Advice.

    def yields(self, draws: Draws, max_growth: float | None) -> Draws | None:
        """Return the landed MSY, the stock before that catch, MNPL and capacity, in closed form."""
        rmax = _within(draws["rmax"], max_growth)
        capacity, shape = draws["capacity"], draws["shape"]
        if "bycatch_share" in draws:
            # What a share leaves to the hunt is the surplus of a slower and smaller stock.
            spared = 1 - draws["bycatch_share"]
            net = np.maximum(spared * (1 + rmax) - 1, 1e-9)
            rmax, capacity = net, capacity * (net / (spared * rmax)) ** (1 / shape)
        surplus = dynamics.greatest_surplus(rmax, capacity, shape)
        stock = dynamics.most_productive_size(capacity, shape) + surplus
        stock = stock / (1 - draws.get("bycatch_share", 0.0))
        found = {"msy": _as_landed(draws, surplus), "msy_stock": stock}
        return found | {name: draws[name] for name in ("capacity", "mnpl")}

    def drawn_catches(self, fit: Fit) -> Array | None:
        return history.drawn_catches(fit.series, fit._draws)

    def landed(self, fit: Fit, killed: float, split: Split) -> float:
        shared = fit._draws.get("bycatch_share", 0.0) * fit._draws["abundance"][:, -1]
        return float(np.median(_as_landed(fit._draws, killed - shared)))

    def reservations(self, fit: Fit) -> Iterable[str]:
        if "bycatch" in fit._draws and not self.removal_columns:
            yield from sets.constant_bycatch(fit.series, fit._draws)
        if (rmax := np.median(fit._draws["rmax"])) > FASTEST:
            yield Finding(
                "rmax_too_high",
                f"Its prior lets rmax be {rmax:.2f}, and no seal is known to pass about 0.12.",
                "caution",
            )

    def by_form(self, fit: Fit) -> dict[str, tuple[Fit, float]]:
        return {"production": (fit, 1.0)}

    def production_models(self, fit: Fit) -> StandIn:
        if self.kind != "production":
            return super().production_models(fit)
        return [member.model for member in fit._members], fit.series, ()

    @staticmethod
    def standing_in_for(model: Any, series: Series) -> StandIn:
        """Return the production models that advise in place of another model of these counts."""
        return sets.standing_in_for(Production, model, series)


def _as_landed(draws: Draws, killed: Array | float) -> Array:
    """Return what bycatch and losses leave of a number of deaths, for each draw."""
    return np.maximum(killed - draws.get("bycatch", 0), 0) / draws.get("struck_and_lost", 1)


def _within(rmax: Array, max_growth: float | None) -> Array:
    return rmax if max_growth is None else np.minimum(rmax, np.expm1(max_growth))
