"""The trend model, as users meet it."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import KW_ONLY, dataclass, field, replace
from statistics import NormalDist
from typing import Any, Self

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_MODELS, MIN_COUNTED_YEARS, as_tuple
from sealbayes.data.screening import Screening
from sealbayes.data.series import Series
from sealbayes.models.base.year import Year
from sealbayes.models.counts.drift import DriftInterface, DriftModel, next_drift, plus_effects
from sealbayes.models.counts.observation import compared
from sealbayes.models.counts.priors import uncertain
from sealbayes.models.counts.surveys import checked_years, method_names, of_an_index
from sealbayes.models.covariates import checked_names
from sealbayes.models.options import choices
from sealbayes.models.trend import events, importance, priors
from sealbayes.models.trend.counts import Errors
from sealbayes.models.trend.design import Design, require_fittable
from sealbayes.priors.bounded import checked_priors
from sealbayes.priors.prior import as_prior
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future, Latents, Paths


@dataclass(frozen=True, repr=False)
class Trend(DriftModel):
    """A model for trends and forecasts of yearly counts, whose growth drifts and is damped.

    With x the log of abundance in animals, and z the standardised covariates::

        x[t+1] = x[t] + r + drift[t] + beta . z + noise

    Now and then the noise is a shock, such as a die-off, and a count's error is a slip. The fit
    names those, and they do not widen the other years. There is no density dependence.

    Parameters
    ----------
    covariates
        Names of columns. The value of year t acts on the step from t-1 to t.
    priors
        Overrides by parameter name: a `Prior`, a pymc-extras or PreliZ object, or a number to fix
        the parameter. An index has ``factor_<name>`` and ``sigma_obs_<name>``.
    method_changes
        The first year of each new survey method. Each adds ``method_<year>``, the log of the new
        method's count over the old one's. Abundance is as the latest method would count it.
    counted_share, counted_share_cv
        The share of the stock that a count covers: a number, with or without a CV; or a `Prior`.
    fill
        For gaps in a covariate: ``"estimate"``, which allows for their uncertainty, or the rule
        ``"interpolate"``, ``"mean"`` or ``"previous"``.
    """

    covariates: Sequence[str] = ()
    _: KW_ONLY
    priors: Mapping[str, Any] = field(default_factory=dict)
    method_changes: Sequence[int] = ()
    counted_share: Any = 1.0
    counted_share_cv: float | None = None
    fill: str | None = None

    extra_shocks = 2

    def __post_init__(self) -> None:
        changes = checked_years("The first year of a new method", self.method_changes)
        self._set(covariates=as_tuple(self.covariates), method_changes=changes)
        checked_names(self.covariates, ("trend",), self.fill)
        self._set(counted_share=as_prior("counted_share", self.counted_share))
        self._set(
            priors=checked_priors(self.priors, [*self._prior_names, *of_an_index(self.priors)])
        )
        uncertain("counted_share", self.counted_share, self.counted_share_cv, 0, 1)

    @property
    def terms(self) -> tuple[str, ...]:
        """The covariates."""
        return tuple(self.covariates)

    def subsets(self) -> list[Self]:
        """Return the model set: every choice of covariates."""
        if 2 ** len(self.covariates) > MAX_MODELS:
            raise InputError(f"These covariates make over {MAX_MODELS:,} models. Use fewer.")
        return [self._with(covariates=chosen) for chosen in choices(self.covariates)]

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
            It holds the parameters, ``abundance`` (animals) and ``drift`` by ``year``, and the
            observed ``count``.
        """
        import pytensor.tensor as pt

        pm, design = compat.pymc(), self._design(interface(self).covered(data))
        with pm.Model(coords=design.coords) as model:
            params, first_shock = design.add_parameters(), pm.Normal("first_shock")
            sigma, chance = params["sigma_process"], params["shock_chance"]
            # Log growth itself, since in SDs of an ordinary year a shock would lie very far out.
            process_error = pm.NormalMixture(
                "luck",
                pt.stack([1 - chance, chance]),
                [0, priors.SHOCK_MEAN],
                pt.stack([sigma, pt.sqrt(sigma**2 + priors.shock_variance(sigma))]),
                dims="later_year",
            )
            abundance = design.add_states(params, first_shock, process_error / sigma, projection)
            sigma_obs = design.surveys.errors(params, params.get("sigma_obs", 0.0))
            errors = Errors(sigma_obs, params["slip_chance"])
            design.counts.add_to_graph(design.log_expected(params, abundance), errors)
        return model

    def step(self, xp: Any, state: Any, params: Mapping[str, Any], year: Year) -> Any:
        """Return next year's animals and drift, given this year's. See `Model.step`.

        The second of ``year.extra_shocks`` picks the years with a shock. In `build` it is None,
        and ``year.shock`` has the heavy tails itself.
        """
        (animals, drift), (innovation, lottery) = state, year.extra_shocks
        sigma = params["sigma_process"]
        process_error = sigma * year.shock
        if lottery is not None:
            wider = xp.sqrt(sigma**2 + priors.shock_variance(sigma)) * year.shock
            is_shock = lottery < _score(params["shock_chance"])
            process_error = xp.where(is_shock, priors.SHOCK_MEAN + wider, process_error)
        deviation = plus_effects(process_error, self.covariates, params, year)
        grown = (animals - year.catch) * xp.exp(params["r"] + drift + deviation)
        return grown, next_drift(xp, drift, params, innovation)

    @property
    def _method_names(self) -> list[str]:
        return method_names(self.method_changes)

    @property
    def _prior_names(self) -> list[str]:
        return [*priors.DEFAULTS, *self._covariate_names, *self._method_names]

    def _design(self, series: Series) -> Design:
        return Design.of(self, series)

    @staticmethod
    def _interface_class() -> type[TrendInterface]:
        return TrendInterface


class TrendInterface(DriftInterface):
    """The trend model names its own slips and die-offs, and leaves advice to production."""

    model: Trend
    kind = "trend"
    engine = importance.ENGINE

    @property
    def advises_itself(self) -> bool:
        return self.kind != "trend"

    def from_its_start(self, series: Series) -> Series:
        series = super().from_its_start(series)
        require_fittable(series)
        return series

    def table_columns(self) -> dict[str, Any]:
        return super().table_columns() | {"covariates": list(self.model.covariates)}

    def observations(self, series: Series) -> object:
        # The chance of a zero beside densities of the rest is like no other model's likelihood.
        if not series.count.all():
            return "zeros", compared(series, "")
        return compared(series, "lognormal")

    def parameter_names(self, series: Series) -> tuple[str, ...]:
        return tuple(self.model._design(series).parameters)

    def latents(self, series: Series, draws: Draws, rng: np.random.Generator) -> Latents:
        return self.model._design(series).latents(draws, "luck", 1.0, rng)

    @classmethod
    def enclosing(cls, models: Sequence[Any]) -> Any:
        return cls.with_every_term(models)

    @staticmethod
    def cautions(design: Design, draws: Draws) -> Iterator[str]:
        series = design.series
        yield from events.in_words(events.found(design, draws))
        if (counted := np.unique(series.count_year).size) < MIN_COUNTED_YEARS:
            text = f"Only {counted} years have a count, so the result rests much on the priors."
            yield Finding("few_counts", text)
        if series.catch is not None and np.nansum(series.catch):
            yield Finding(
                "trend_net_of_catch",
                "The trend is what the catches left, and not the growth of an unhunted stock. The "
                "trend model's own forecast assumes that such hunting goes on.",
            )

    def screen(self, series: Series) -> Screening:
        # The fit itself names slips and die-offs, and follows a fall or a rise.
        return Screening()

    def derived(self, fit: Any) -> dict[str, Any]:
        return {"events": self.events(fit)} | super().derived(fit)

    def events(self, fit: Any) -> list[dict[str, Any]]:
        model, _, draws = max(fit._by_model(), key=lambda part: part[1].size)
        return events.found(model._design(fit.series), draws)

    def left_out_density(self, series: Series, draws: Draws) -> Array:
        return events.left_out(self.model._design(series), draws)

    def reservations(self, fit: Any) -> Iterable[str]:
        yield Finding(
            "trend_basis",
            "The trend model knows nothing of what a stock can yield. Use the basis 'production'.",
            "caution",
        )

    def simulate(self, series: Series, draws: Draws, future: Future) -> Paths:
        # The growth that was seen is already net of the last year's catch, as of the others.
        net = None if series.catch is None else 0 * series.catch
        return super().simulate(replace(series, catch=net), draws, future)

    def assumptions(self, series: Series, draws: Draws, future: Future) -> list[str]:
        said = super().assumptions(series, draws, future)
        if future.harvest is not None and series.catch is not None:
            text = "Each harvest comes on top of past hunting, which the trend takes to go on."
            said.append(Finding("harvest_on_top", text))
        return said

    def regions(self, sites: Any, years: Array, draws: int, rng: np.random.Generator) -> Any:
        from sealbayes.models.trend.regions import share

        return share(self.model, sites, years, draws, rng)


def _score(chance: Array) -> Any:
    """Return the standard Normal deviate below which this share lies."""
    if np.ptp(chance) == 0 and 0 < chance.flat[0] < 1:
        return NormalDist().inv_cdf(chance.flat[0])
    from scipy.special import ndtri

    return ndtri(chance)
