"""What the checks ask of a Gompertz fit, whose sets are large and mostly quick to solve again."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws, log_sum_exp
from sealbayes.data.series import Series
from sealbayes.inference.solutions import merge
from sealbayes.models.checks import MOST_DRAWS
from sealbayes.models.counts.checks import CountChecks
from sealbayes.models.counts.span import counts_up_to
from sealbayes.models.gompertz import exact, posterior, sets
from sealbayes.models.gompertz.design import Design, observe
from sealbayes.models.gompertz.growth import FORMS
from sealbayes.models.gompertz.spec import Spec
from sealbayes.models.prior_sensitivity import log_ratio, rescaled
from sealbayes.models.sampling import free
from sealbayes.priors.bounded import Bounded
from sealbayes.results.interface import interface
from sealbayes.results.model_checks import NotApplicable
from sealbayes.results.solution import Solution

# Models x draws x counts in one peel's forecast scores.
_SCORE_CELLS = 2_000_000
# Below this a beta_dd is explosive, so a wider prior would only waste its mass.
_LEAST = {"beta_dd": -2.0}


class GompertzChecks(CountChecks):
    """For one model or a set. A maximum-likelihood estimate supports only the residual checks."""

    @cached_property
    def _models(self) -> list[Any]:
        return [member.model for member in self.fit._members]

    @cached_property
    def _families(self) -> list[tuple[list[int], Design]]:
        """The positions of the models of each form that one design serves, with that design."""
        families = sets.families(self._models)
        split = ([i for i in at if self._models[i].form == f] for f in FORMS for at in families)
        return [(at, self._design_of(at)) for at in split if at]

    def _design_of(self, positions: list[int]) -> Design:
        return self._design(sets.enclosing([self._models[at] for at in positions]))

    def _groups(self, owners: Array, draws: Draws) -> Iterator[tuple[Any, Array, Draws]]:
        for positions, design in self._families:
            if (rows := np.isin(owners, positions)).any():
                absent = dict.fromkeys(design.spec._coefficient_names, np.zeros(rows.sum()))
                yield design.spec, rows, absent | {name: v[rows] for name, v in draws.items()}

    def _best(self) -> tuple[Any, Draws]:
        best = self.fit._members[int(self.fit._log_weights.argmax())]
        return best.model, dict(best.draws or {})

    def _thinned(self) -> tuple[Array, Draws]:
        if self.fit.method != "ml":
            return super()._thinned()
        estimates = self.fit._estimates.items()
        return np.zeros(MOST_DRAWS, int), {n: np.full(MOST_DRAWS, e.value) for n, e in estimates}

    def _require_counts(self) -> None:
        if self.fit.method == "ml":
            raise NotApplicable(
                "A fit by ml has no yearly abundance. Fit with method auto to peel."
            )

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw every form's parameters, and the counts of the most general."""
        found: Draws = {}
        for _, design in sorted(self._families, key=lambda family: len(family[1].spec.terms)):
            if design.spec._link_barker:
                raise NotApplicable("The link-barker prior is too diffuse to be drawn from.")
            found |= self._from_prior(design, size, rng)
        return found

    def _log_priors(self, model: Any, values: Draws) -> Draws:
        # A Normal whose SD is sigma_process enters without its normalising constant. Power scaling
        # then narrows that Normal, and leaves the prior of sigma_process as it was.
        design, sigma = self._design(model), values["sigma_process"]
        found = {n: -(((values[n] - centre) / sigma) ** 2) / 2 for n, centre in design.tied.items()}
        if isinstance(tau := design.parameters.get("tau"), Bounded):
            found["sigma_process"] = tau.log_density(1 / ((2 + len(model.covariates)) * sigma**2))
        return super()._log_priors(model, values) | found

    def _scaled(self, model: Any) -> dict[str, Bounded]:
        priors = free(self._parameters(model)).items()
        return {name: prior for name, prior in priors if name not in ("first_state", "tau")}

    def _rescaled(self, model: Any, factor: float) -> dict[str, Bounded]:
        priors = self._scaled(model).items()
        return {n: rescaled(n, prior, factor, _LEAST.get(n, -np.inf)) for n, prior in priors}

    def _solved_again(self, factor: float, rng: np.random.Generator) -> Array:
        evidence = np.full(len(self._models), np.nan)
        for positions, design in self._families:
            if _is_quick(design):
                # Stretching a covariate is the same as stretching the prior of its coefficient.
                stretch = [factor if n in design.tied else 1 for n in design.spec._covariate_names]
                covariates = design.covariates._replace(values=design.covariates.values * stretch)
                parameters = {**design.parameters, **self._rescaled(design.spec, factor)}
                wider = replace(design, parameters=parameters, covariates=covariates)
                solution = exact.solve(wider, [self._models[at] for at in positions], rng)
                evidence[positions] = solution.log_evidence if solution.diagnostics.ok else np.nan
        return evidence

    def _log_ratios(self, model: Any, values: Draws, factor: float) -> list[Array]:
        old, new = self._scaled(model), self._rescaled(model, factor)
        tied = self._design(model).tied.keys() & model._covariate_names
        scores = (values[name] / values["sigma_process"] for name in sorted(tied))
        logs = [(1 - factor**-2) * score**2 / 2 - np.log(factor) for score in scores]
        return logs + [log_ratio(name, old[name], new[name], values[name]) for name in old]

    def _is_sampled(self, design: Design) -> bool:
        return "nuts" in self.fit.method and not _is_quick(design)

    def _refits(self, last_year: int, rng: np.random.Generator) -> tuple[Array, Solution, int]:
        """Fit every model again."""
        models, settings, parts = self._models, self.fit._settings, []
        sampled = {i for at, design in self._families if self._is_sampled(design) for i in at}
        for family in sets.families(models):
            if at := [i for i in family if i in sampled]:
                job = self._design_of(at), [models[i] for i in at], settings
                parts.append((at, posterior.peeled(*job, last_year, rng)))
        if at := [i for i in range(len(models)) if i not in sampled]:
            exact_settings = replace(settings, method="exact", seed=int(rng.integers(2**31)))
            job = [models[i] for i in at], counts_up_to(self.fit.series, last_year), exact_settings  # type: ignore[assignment]
            parts.append((at, sets.solve(*job, "importance" in self.fit.method)))  # type: ignore[arg-type]
        return (
            np.arange(len(models)),
            merge(parts, interface(self.fit.model).when_omitted),
            settings.total,
        )

    def _scores(self, last_year: int, solution: Solution, rng: np.random.Generator) -> Array | None:
        """Return each model's log predictive density of the first counted year after this one."""
        series, models = self.fit.series, len(self._models)
        if models == 1:
            return None
        each = int(np.clip(_SCORE_CELLS // (models * series.count.size), 30, 1000))
        slots = np.linspace(0, self.fit._settings.total - 1, each).astype(int)
        which = np.repeat(np.arange(models), each)
        draws, density = solution.draw(which, np.tile(slots, models), False), np.empty(which.size)
        following = series.count_year == series.count_year[series.count_year > last_year][0]
        for model, rows, model_draws in self._groups(which, draws):
            if self._is_sampled(design := self._design(model)):
                design = posterior.as_known_in(design, last_year)
            else:
                design = replace(design, ref=Design.of(model, counts_up_to(series, last_year)).ref)
            found = design.filter(self._completed(model, model_draws, rng)).forecasts()
            density[rows] = found.log_density[:, following].sum(axis=1)
        density[np.isnan(density)] = -np.inf
        return log_sum_exp(density.reshape(models, each)) - np.log(each)

    def null_statistic(self, log_bayes_factor: float, rng: np.random.Generator) -> float:
        return self._factor(self.fit.series, rng)

    def _factor(self, series: Series, rng: np.random.Generator) -> float:
        if all(_is_quick(design) for _, design in self._families):
            prior = np.array([member.prior_weight for member in self.fit._members])
            return _log_bayes_factor(self._models, prior, series, rng)
        return _surrogate_bayes_factor(self._best()[0], series, rng)

    def null_bayes_factors(self, size: int, rng: np.random.Generator) -> Iterator[float]:
        # Simulate spare series: those that the catches wipe out are dropped, as the real one lived.
        design, draws = self._without_density(5 * size, rng)
        first = rng.choice(self.fit._draws["abundance"][:, 0], 5 * size)
        abundance = design.continued(draws, first[:, None], rng)
        counts = design.pointwise(draws, abundance, rng)[1]
        usable = counts[abundance.all(axis=1) & (counts > 0).any(axis=1)]
        if len(usable) < size:
            raise NotApplicable("Without density dependence the catches would have left no stock.")
        for simulated in usable[:size]:
            yield self._factor(_with_counts(design, simulated), rng)

    def _without_density(self, size: int, rng: np.random.Generator) -> tuple[Design, Draws]:
        """Return the best density-independent model's design, and draws from its posterior."""
        fit, dependent = self.fit, [model.density_dependent for model in self._models]
        member = fit._members[int(np.where(dependent, -np.inf, fit._log_weights).argmax())]
        design, slots = self._design(member.model), rng.integers(fit._settings.total, size=size)
        if member.draws is not None:
            return design, {name: v[slots % v.size] for name, v in member.draws.items()}
        return design, sets.solve([design.spec], fit.series, fit._settings).draw(
            0 * slots, slots, False
        )


def _is_quick(design: Design) -> bool:
    """Tell whether quadrature alone solves these models, in a fraction of a second."""
    return design.counts.family == "lognormal" and exact.ENGINE.obstacle(design) is None


def _with_counts(design: Design, counts: Array) -> Series:
    """Return the series with other counts; a log-normal count keeps its CV."""
    series = design.series
    se = series.se * counts / series.count if design.counts.family == "lognormal" else series.se
    return replace(series, count=counts.clip(0), se=se)


def _log_bayes_factor(
    models: Sequence[Spec], prior: Array, series: Series, rng: np.random.Generator
) -> float:
    """Return the log Bayes factor for density dependence in a set that is quick to solve."""
    log_weights = np.log(prior)
    for positions in sets.families(models):
        family = [models[at] for at in positions]
        design = Design.of(sets.enclosing(family), series)
        log_weights[positions] += np.nan_to_num(
            exact.solve(design, family, rng).log_evidence, nan=-np.inf
        )
    has = np.array([model.density_dependent for model in models])
    odds = log_sum_exp(log_weights[has]) - log_sum_exp(log_weights[~has])
    return float(odds - np.log(prior[has].sum() / prior[~has].sum()))


def _surrogate_bayes_factor(model: Spec, series: Series, rng: np.random.Generator) -> float:
    """Return the log Bayes factor of the plain log-normal model, with this one's covariates.

    A hundred fits by NUTS would take hours. A Monte Carlo test keeps its level with any statistic,
    so long as the observed and the simulated series are treated alike.
    """
    counts = observe(model, series)
    se = counts.positive * np.sqrt(np.expm1(counts.log_variance))
    plain = replace(series, count=counts.positive, se=se, catch=None)
    error = "extra" if counts.has_sigma_obs else "auto"
    pair = [
        type(model)(model.covariates, density_dependent=has, error=error, fill=model.fill)
        for has in (True, False)
    ]
    return _log_bayes_factor(pair, np.ones(2), plain, rng)


CHECKS = GompertzChecks
