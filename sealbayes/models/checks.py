"""How every model answers the checks: from its table of priors, and by refits to fewer years."""

from __future__ import annotations

import logging
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws, normalise
from sealbayes.inference.nuts import Run
from sealbayes.inference.solutions import merge
from sealbayes.models.prior_sensitivity import LEAST_EFFECTIVE, log_ratio, mean_weight, rescaled
from sealbayes.models.sampling import free
from sealbayes.priors.bounded import Bounded, Parameters
from sealbayes.results.interface import interface
from sealbayes.results.model_checks import ModelChecks, NotApplicable, Peel
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Solution

log = logging.getLogger(__name__)

NO_DATA = "No data were given: the result is the prior itself, so there is nothing to check it by."
MOST_DRAWS = 4000
# A peel samples the best models until they hold this much of the weight.
_BULK = 0.95
_PEEL_DRAWS = 2400
# A model's rescaled evidence must be reliable if it has this much weight, before or after.
_MATTERS = 0.001


class Predicted(NamedTuple):
    """The arrays of a `Peel`, for one model."""

    abundance: Array
    expected: Array
    replicates: Array
    log_likelihood: Array


class WithoutData(ModelChecks):
    """For a run from the priors alone."""

    def prior(self, *_: Any, **__: Any) -> Any:
        """Refuse, as every other question is refused."""
        raise NotApplicable(NO_DATA)

    power_scaling = rescaled_evidence = one_step = peels = prior


class WithPriors(ModelChecks):
    """For a model whose priors are a table of `Bounded`."""

    def _design(self, model: Any) -> Any:
        return model._design(self.fit.series)

    def _parameters(self, model: Any) -> Parameters:
        return self._design(model).parameters

    def _values(self, draws: Draws) -> Draws:
        """Return the draws with every parameter that has a prior."""
        return draws

    def _weights(self, log_evidence: Array | None = None) -> Array:
        """Return the models' weights at these evidences, or in the fit. NaN gets none."""
        logs = self.fit._log_weights
        if log_evidence is not None and logs.size > 1:
            with np.errstate(divide="ignore"):
                logs = np.log([member.prior_weight for member in self.fit._members]) + log_evidence
        return normalise(np.where(np.isnan(logs), -np.inf, logs))

    def _groups(self, owners: Array, draws: Draws) -> Iterator[tuple[Any, Array, Draws]]:
        """Split draws among models that serve them, given the position of each draw's own."""
        for at in np.unique(owners):
            rows = owners == at
            yield self.fit._members[at].model, rows, {n: v[rows] for n, v in draws.items()}

    def _best(self) -> tuple[Any, Draws]:
        """Return the model with most weight, and its draws."""
        model, _, draws = max(self.fit._by_model(), key=lambda part: part[1].size)
        return model, draws

    def power_scaling(self, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        """Use a set's best model."""
        model, draws = self._best()
        densities = self._log_priors(model, self._values(draws))
        if not densities:
            raise NotApplicable("Every parameter is fixed, so there is no prior to scale.")
        if not (scores := self._log_likelihood(model, draws, rng)).size:
            raise NotApplicable("There are no observations to set against the priors.")
        values = {name: v for name, v in self._values(draws).items() if name in densities}
        return values, np.sum(list(densities.values()), axis=0), scores.sum(axis=1)

    def _log_priors(self, model: Any, values: Draws) -> Draws:
        priors = free(self._parameters(model)).items()
        return {name: prior.log_density(values[name]) for name, prior in priors if name in values}

    def _log_likelihood(self, model: Any, draws: Draws, rng: np.random.Generator) -> Array:
        """Return that of each observation: given the yearly states, unless a filter is at hand."""
        return np.hstack(
            [s for s, _ in interface(model).pointwise(self.fit.series, draws, rng).values()]
        )

    def rescaled_evidence(self, factor: float, rng: np.random.Generator) -> Array:
        """Reweight each model's own draws, where it cannot be solved again as quickly."""
        members = self.fit._members
        if len(members) < 2:
            raise NotApplicable("This is one model, with no rivals to weigh it against.")
        evidence = np.array([member.log_evidence for member in members])
        change, effective = (
            self._solved_again(factor, rng) - evidence,
            np.full(len(members), np.inf),
        )
        for at, member in enumerate(members):
            if np.isnan(change[at]) and member.draws is not None:
                logs = self._log_ratios(member.model, self._values(member.draws), factor)
                change[at], effective[at] = (
                    mean_weight(np.sum(logs, axis=0)) if logs else (0, np.inf)
                )
        # A model too poor to have kept its draws changes as the others do on average.
        known = np.isfinite(change)
        usual = normalise(self.fit._log_weights[known]) @ change[known] if known.any() else np.nan
        evidence += np.where(np.isnan(change), usual, change)
        matters = np.fmax(self._weights(), self._weights(evidence)) > _MATTERS
        if (doubtful := np.flatnonzero(matters & (effective < LEAST_EFFECTIVE))).size:
            member, found = members[doubtful[0]], effective[doubtful[0]]
            raise NotApplicable(
                f"The draws of {member.name} cannot stand for priors {factor:g} times as wide "
                f"({found:.0f} effective draws; {LEAST_EFFECTIVE} are needed). Fit again with "
                f"other priors on {', '.join(self._scaled(member.model))}, and compare the weights."
            )
        return evidence

    def _solved_again(self, factor: float, rng: np.random.Generator) -> Array:
        """Return the log evidence under rescaled priors, or NaN where that would be slow."""
        if not any(self._scaled(member.model) for member in self.fit._members):
            raise NotApplicable("These models differ in no prior whose scale could be changed.")
        return np.full(len(self.fit._members), np.nan)

    def _scaled(self, model: Any) -> dict[str, Bounded]:
        """Return the priors to rescale: those in which a model differs from any other."""
        if not hasattr(self, "_tables"):
            self._tables = [self._parameters(member.model) for member in self.fit._members]
        priors = free(self._parameters(model)).items()
        return {n: prior for n, prior in priors if any(t.get(n) != prior for t in self._tables)}

    def _log_ratios(self, model: Any, values: Draws, factor: float) -> list[Array]:
        priors = self._scaled(model).items()
        return [log_ratio(n, old, rescaled(n, old, factor), values[n]) for n, old in priors]


class Peeling(WithPriors):
    """For a model that can be fitted again without its later observations."""

    def __init__(self, fit: Any) -> None:
        super().__init__(fit)
        self._peels: dict[int, Peel] = {}

    def _observed_years(self) -> Array:
        """Return the last year of every observation, of any kind."""
        return self.fit.series.count_year

    def _refit(
        self, model: Any, last_year: int, settings: Settings, rng: np.random.Generator
    ) -> Run:
        """Sample one model up to a year, and return draws with the names of a fit's."""
        raise NotImplementedError

    def _predict(
        self, model: Any, draws: Draws, last_year: int, rng: np.random.Generator
    ) -> Predicted:
        raise NotImplementedError

    def _scores(self, last_year: int, solution: Solution, rng: np.random.Generator) -> Array | None:
        """Return a `Peel`'s ``log_score``, if there is a better way to it than the evidences."""
        return None

    def _require_counts(self) -> None:
        if not self.fit.series.count.size:
            raise NotApplicable("There are no counts of pups to predict.")

    def _sampled(self) -> Array:
        """Return the positions of the models that a peel samples: at most the best three."""
        weights = self._weights()
        order = np.argsort(-weights, kind="stable")
        return order[: min(int(np.searchsorted(np.cumsum(weights[order]), _BULK)) + 1, 3)]

    def peels(self, last_years: Sequence[int], rng: np.random.Generator) -> Iterator[Peel]:
        """Refit the models that hold the bulk of the weight. The others' evidence is NaN."""
        self._require_counts()
        if (year := min(last_years)) < (first := self.fit.series.count_year.min()):
            raise NotApplicable(f"A fit up to {year} would have no count: the first is of {first}.")
        if self.fit.method == "prior":
            raise NotApplicable("Every parameter is fixed, so no observation changes the fit.")
        return (self._reused(int(year), rng) for year in last_years)

    def _reused(self, last_year: int, rng: np.random.Generator) -> Peel:
        years = self._observed_years()
        latest = int(years[years <= last_year].max())
        if latest not in self._peels:
            self._peels[latest] = self._peel(latest, rng)
        return self._peels[latest]._replace(last_year=last_year)

    def _refits(self, last_year: int, rng: np.random.Generator) -> tuple[Array, Solution, int]:
        """Return the positions of the models fitted again, their solution, and its draws."""
        members, given, parts = self.fit._members, self.fit._settings, []
        settings = replace(given, draws=min(given.draws, max(_PEEL_DRAWS // given.chains, 300)))
        for place, at in enumerate(positions := self._sampled()):
            log.info("Sampling %s up to %d.", members[at].name, last_year)
            parts.append(
                ([place], self._refit(members[at].model, last_year, settings, rng).solution())
            )
        solution = merge(parts, interface(self.fit.model).when_omitted)
        if len(members) > 1:
            held = {
                "models_sampled": len(parts),
                "weight_sampled": self._weights()[positions].sum(),
            }
            checks = replace(
                solution.diagnostics, measures={**solution.diagnostics.measures, **held}
            )
            solution = replace(solution, diagnostics=checks)
        return positions, solution, settings.total

    def _peel(self, last_year: int, rng: np.random.Generator) -> Peel:
        fit, score = self.fit, None
        evidence = np.array([member.log_evidence for member in fit._members])
        owners, draws, diagnostics = fit._owners, fit._draws, fit.diagnostics
        if last_year < self._observed_years().max():
            positions, solution, total = self._refits(last_year, rng)
            evidence[:], diagnostics = np.nan, solution.diagnostics
            evidence[positions] = solution.log_evidence
            # Where every bridge failed, the diagnostics say so and the fit's own weights serve.
            weights = self._weights(evidence if np.isfinite(evidence).any() else None)[positions]
            slots = np.linspace(0, total - 1, min(total, MOST_DRAWS)).astype(int)
            which = rng.choice(positions.size, slots.size, p=weights / weights.sum())
            owners, draws = positions[which], solution.draw(which, slots, True)
            score = self._scores(last_year, solution, rng)
        parts = [
            self._predict(m, its_draws, last_year, rng)
            for m, _, its_draws in self._groups(owners, draws)
        ]
        order = rng.permutation(owners.size)
        arrays = Predicted(*(np.concatenate(pieces)[order] for pieces in zip(*parts, strict=True)))
        return Peel(last_year, *arrays, evidence, diagnostics, score)
