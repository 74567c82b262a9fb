"""A Gompertz model set against one series: the arrays and constants that every engine uses."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.removals import check_catches, removals_left_out
from sealbayes.data.series import Series
from sealbayes.dynamics import gompertz as dynamics
from sealbayes.inference.gompertz.kalman import Record
from sealbayes.models.counts import observation
from sealbayes.models.counts.design import CountDesign
from sealbayes.models.counts.filter import Filter
from sealbayes.models.counts.observation import COUNT_FAMILIES, Counts
from sealbayes.models.counts.span import require_years, unused
from sealbayes.models.covariates import standardise
from sealbayes.models.gompertz.spec import Spec
from sealbayes.priors.bounded import Bounded, bounded, draw_priors
from sealbayes.priors.densities import POSITIVE
from sealbayes.priors.prior import Prior, normal_moments


@dataclass(frozen=True)
class Design(CountDesign):
    """`log_count` is in animals, and `catch` is that of each step, or None if there is none.

    Each coefficient in `tied` has a Normal prior with that mean and the SD ``sigma_process``.
    """

    spec: Spec
    log_count: Array
    ref: float
    catch: Array | None
    tied: Mapping[str, float]

    @classmethod
    def of(cls, spec: Spec, series: Series) -> Design:
        """Set a model against a series, or say why it cannot be."""
        require_years(series)
        counts = observe(spec, series)
        covariates = standardise(series, spec.covariates, spec.fill)
        log_count = np.log(counts.positive / spec.counted_share)
        ref = float(log_count.mean()) if spec.ref is None else spec.ref
        priors = spec._all_priors
        if not spec._link_barker and priors["first_state"] is None:
            # Several counts in the first year are averaged, so that their order is of no account.
            first = log_count[series.count_year == series.count_year[0]].mean()
            priors["first_state"] = Prior("Normal", mu=float(first), sigma=1)
        if not counts.has_sigma_obs:
            del priors["sigma_obs"]
        least = {"beta_dd": spec._form.least_slope}
        parameters = {
            name: bounded(name, prior, least.get(name, -math.inf), math.inf)
            for name, prior in priors.items()
            if prior is not None
        }
        tied = {n: float(-(n == "beta_dd")) for n in spec._coefficient_names if priors[n] is None}
        catch = series.catch[:-1] if series.catch is not None and series.catch[:-1].any() else None
        warnings = counts.warnings + covariates.warnings + check_catches(series, np.exp(log_count))
        if "beta_dd" in tied:
            warnings += (
                Finding(
                    "prior_not_for_advice",
                    "The link-barker prior centres beta_dd on -1, so it finds strong density "
                    "dependence even in a random walk. Use it to repeat the paper, not for advice.",
                    "serious",
                ),
            )
        return cls(
            spec, series, counts, covariates, parameters, warnings, log_count, ref, catch, tied
        )

    @property
    def features(self) -> dict[str, str]:
        """Describe the options too, where their names would not do."""
        spec, counts, chosen = self.spec, self.counts, self.spec._chosen
        named = {"form": f"the {spec.form} form", "lags": "lags of abundance"}
        named["prior"] = f"the {spec.prior} prior"
        found = {name: phrase for name, phrase in named.items() if name in chosen}
        if counts.family == "normal" and (counts.has_sigma_obs or not counts.count.all()):
            found["loose normal"] = "a Normal error with an estimated part or with zero counts"
        if isinstance(self.parameters.get("tau"), float):
            found["fixed tau"] = "a fixed tau"
        if self.covariates.covariance is not None:
            found["gaps"] = "estimated gaps in a covariate"
        return found | super().features

    @property
    def record(self) -> Record:
        """The counts as Gaussian observations of log abundance less `ref`."""
        return Record(
            self.series.count_index,
            self.log_count - self.ref,
            self.counts.log_variance,
            self.counts.estimated,
            self.covariates.values,
        )

    @property
    def spread(self) -> float:
        """A rough size of the SDs, by which the engines scale their coordinates."""
        change = 0.7 * np.std(np.diff(self.log_count))
        return float(max(change, np.sqrt(self.counts.log_variance.mean()), 1e-3))

    def unit(self, name: str) -> float | None:
        """Return the size down to which NUTS takes an SD on a linear scale; None for the others."""
        prior = self.parameters[name]
        is_sd = name in ("sigma_process", "sigma_obs") and isinstance(prior, Bounded)
        return self.spread / 5 if is_sd and prior.support == POSITIVE else None  # type: ignore[union-attr]

    def process_sd(self, xp: Any, tau: Any) -> Any:
        """Return ``sigma_process`` under the link-barker prior."""
        return 1 / xp.sqrt((2 + len(self.spec.covariates)) * tau)

    def step_sd(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return the SD of log growth by step: ``sigma_process``, and more in a covariate's gap."""
        effects = [params[name] for name in self.spec._covariate_names]
        return self.covariates.process_sd(xp, params["sigma_process"], effects)

    def normal(self, name: str) -> tuple[float, float] | None:
        """Return the mean and SD of a parameter that is fixed or has a Normal prior of its own."""
        prior = self.parameters.get(name)
        if prior is None:
            return None
        return normal_moments(prior.uncut if isinstance(prior, Bounded) else prior)

    def linear(self, name: str, shift: float = 0.0) -> tuple[float, Any]:
        """Return a coefficient's prior mean less `shift`, and its SD, which is None if tied."""
        mean, sd = self.normal(name) or (self.tied[name], None)
        return mean - shift, sd

    def error(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return ``sigma_obs``, or 0 where there is none."""
        return np.nan_to_num(params.get("sigma_obs", 0.0)).reshape(-1, 1)

    def advance(self, draws: Draws, history: list[Array], year: int, catch: Any) -> Array:
        """Return the expected log abundance at a position in the series, from the states before."""
        effects = zip(self.spec._covariate_names, self.covariates.values[year], strict=True)
        drift = draws["r"] + sum(draws[name] * z for name, z in effects)
        slopes, curve = self.spec._slopes(draws), self.spec._curve(self.spec._marks(draws) | draws)
        return dynamics.step(np, history, drift, slopes, self.ref, catch, curve=curve)

    @np.errstate(divide="ignore")
    def continued(self, draws: Draws, known: Array, rng: np.random.Generator) -> Array:
        """Return abundance (draw, year): that `known`, then predicted at the known catches."""
        states, sd = list(np.log(known).T), self.step_sd(np, draws)
        for year in range(len(states), self.series.years.size):
            history = [states[max(year - lag, 0)] for lag in range(1, self.spec._order + 1)]
            catch = 0.0 if self.catch is None else self.catch[year - 1]
            shock = sd[year - 1] * rng.standard_normal(len(known))
            state = self.advance(draws, history, year, catch) + shock
            states.append(np.minimum(state, dynamics.LARGEST_LOG))
        return np.exp(np.column_stack(states))

    def from_prior(self, size: int, rng: np.random.Generator) -> tuple[Draws, Array]:
        """Draw the parameters of the default prior, with any overrides, and their abundance."""
        draws = draw_priors(self.parameters, size, rng)
        draws |= {name: rng.normal(0, draws["sigma_process"]) for name in self.tied}
        return draws, self.continued(draws, np.exp(draws["first_state"])[:, None], rng)

    def filter(self, draws: Draws) -> Filter:
        """Return the forward filter, whose state is the log abundance of each lag."""
        size, order = len(draws["r"]), self.spec._order

        def expected(year: int, state: Array) -> Array:
            catch = None
            if self.catch is not None:
                # Later counts show that animals were left, even if the filter's mean says not.
                catch = np.minimum(self.catch[year - 1], 0.9 * np.exp(state[:, 0]))
            return np.column_stack([self.advance(draws, list(state.T), year, catch), state[:, :-1]])

        centre, sd = self.normal("first_state") or (draws.get("mu"), 0.0)
        if centre is None:
            first = self.parameters["first_state"]
            assert isinstance(first, Bounded)
            values = first.draw(10_000, np.random.default_rng(0))
            centre, sd = values.mean(), values.std()
        return Filter(
            self.counts,
            self.series.count_index,
            np.full(size, np.log(self.spec.counted_share)),
            np.broadcast_to(self.error(np, draws), (size, self.log_count.size)),
            np.zeros((size, order)) + np.reshape(centre, (-1, 1)),
            np.tile(sd**2 * np.eye(order), (size, 1, 1)),
            expected,
            self.step_sd(np, draws)[..., None] ** 2 * np.eye(order)[0],
        )


def starting_name(lag: int) -> str:
    """Name in a graph the log abundance of this many years before the first."""
    return f"earlier_state_{lag}" if lag else "first_state"


def estimated_counts(spec: Spec, series: Series) -> Array:
    """Tell which counts have ``sigma_obs`` in their error."""
    if spec.observation in COUNT_FAMILIES:
        return np.full(series.count.size, spec.observation != "poisson")
    return np.isnan(series.se) | (spec.error in ("estimated", "extra"))


def observe(spec: Spec, series: Series) -> Counts:
    """Settle the ``auto`` choices, and refuse counts that the chosen error cannot describe."""
    given = ~np.isnan(series.se)
    family, warnings = spec.observation, []
    if family == "auto":
        natural = spec._link_barker and given.all() and spec.error != "estimated"
        family = "normal" if natural else "lognormal"
    if family in COUNT_FAMILIES or spec.error == "estimated":
        if given.any():
            warnings.append(
                Finding(
                    "errors_overridden",
                    "The SEs in the table are not used, as the error options ask.",
                )
            )
        given[:] = False
    elif spec.error != "auto":
        observation.refuse(
            series, ~given, f"has no SE, which error {spec.error!r} needs. Add it, or use auto"
        )
    elif given.any() and not given.all():
        warnings.append(
            Finding(
                "errors_missing",
                f"{np.sum(~given)} of {given.size} counts have no SE, so their error is estimated.",
            )
        )
    estimated = estimated_counts(spec, series)
    observation.require_describable(series, family, given & ~estimated)
    if "sigma_obs" in spec.priors and not estimated.any():
        raise InputError(
            "A prior is set for sigma_obs, but these counts leave no error to estimate. "
            "Drop it, or use --error extra (or negative-binomial counts)."
        )
    se = np.where(given, series.se, 0.0)
    if family not in COUNT_FAMILIES and not isinstance(spec.priors.get("sigma_obs"), float):
        observation.require_scatter(series, se == 0)
    return Counts(family, series.count, se, estimated.astype(float), tuple(warnings))


def data_warnings(spec: Spec, series: Series) -> Iterator[str]:
    """Yield what the reader assumed, the columns left out, and what the years cannot show."""
    yield from unused(spec.covariates, series)
    yield from removals_left_out(series)
    alternate = not np.any(np.diff(series.count_year) % 2)
    if alternate and spec.density_dependent and "beta_dd" not in spec.priors:
        yield Finding(
            "counts_even_years",
            "All counts are an even number of years apart, so they cannot tell a slow return "
            "(beta_dd -0.2) from a yearly seesaw (-1.8), which would make a harvest look safer. "
            "Rule the seesaw out with the prior beta_dd=Uniform(lower=-1,upper=0).",
            "serious",
        )
