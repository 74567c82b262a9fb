"""What the checks ask of the two-sex model. Stages are (stage, subunit, ..., draw)."""

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.inference.nuts import Run
from sealbayes.models.checks import Peeling, Predicted
from sealbayes.models.sampling import free
from sealbayes.models.two_sex import posterior, states
from sealbayes.models.two_sex.design import (
    EARLIER_SD,
    FIRST_SD,
    PUPS,
    SUBADULTS,
    Design,
    past_states,
)
from sealbayes.models.two_sex.spec import COUNTING_SDS, PROCESS_SDS, STAND_INS
from sealbayes.priors.bounded import draw_priors
from sealbayes.priors.densities import normal
from sealbayes.results.model_checks import NotApplicable, Observations
from sealbayes.results.settings import Settings

_FILTERED_DRAWS = 60
_MEMBERS = 500
# A wild draw of the priors would otherwise overflow, or leave no animals to take the log of.
_RANGE = (1e-100, 1e100)


class TwoSexChecks(Peeling):
    """The pups are the counts that are predicted; a peel holds out all four stages."""

    def _design(self, model: Any) -> Design:
        return model._design(self.fit.series)

    def _values(self, draws: Draws) -> Draws:
        values = dict(draws)
        if "mating_exponent" in draws:
            values["mating_softness"] = 1 / np.abs(draws["mating_exponent"])
        if "subadult_expansion" in draws:
            values["subadults_at_sea"] = draws["subadult_expansion"] - 1
        return values

    def _require_draws(self) -> None:
        if self.fit.method == "ml":
            raise NotApplicable("This check needs a posterior: fit again with method auto.")

    def _require_counts(self) -> None:
        self._require_draws()
        super()._require_counts()

    def _observed_years(self) -> Array:
        design = self._design(self.fit.model)
        return design.data.years[np.any(~np.isnan(design.counts), axis=(0, 2))]

    def _sampled(self) -> Array:
        if self._design(self.fit.model).form != "process":
            return super()._sampled()
        # With no states to sample, every model can be afforded.
        return np.flatnonzero([member.prior_weight for member in self.fit._members])

    def observations(self) -> Observations:
        """Return the pups, by subunit if there are several."""
        data: Any = self.fit.series
        names = np.array(data.subunits if len(data.subunits) > 1 else ["pups"])
        return Observations(data.count_year, data.count, names[np.nonzero(data._scored("pups"))[1]])

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw the priors. The process form predicts each year from the counts before it."""
        self._require_draws()
        design = self._design(self.fit.model)
        draws = design.reported(draw_priors(design.parameters, size, rng))
        if design.form != "process":
            draws |= states.as_draws(design, stages_from_prior(design, draws, rng))
        reported = {stand_in: name for name, stand_in in STAND_INS.items() if stand_in not in draws}
        names = [reported.get(name, name) for name in free(design.parameters)]
        replicates = posterior.pointwise(design, draws, rng)["count"][1]
        return {name: draws[name] for name in names} | {"replicates": replicates}

    def power_scaling(self, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        """Refuse a point estimate, which has no priors."""
        self._require_draws()
        return super().power_scaling(rng)

    def one_step(self, rng: np.random.Generator) -> Array:
        """Average each count's forecast over the posterior of the parameters."""
        from scipy.special import ndtr

        self._require_counts()
        design, draws = self._design(self.fit.model), self.fit._draws
        if design.form == "process":
            year = design.data.years[-1]
            expected = self._predict(self.fit.model, draws, year, rng).expected
            sd = draws[PROCESS_SDS[PUPS]][:, None]
            return ndtr(np.log(design.data.count / expected) / sd).mean(axis=0)
        size = len(draws["abundance"])
        rows = rng.choice(size, min(size, _FILTERED_DRAWS), replace=False)
        chances = one_step_chances(design, {n: v[rows] for n, v in draws.items()}, rng)
        # Subunits share no states, so each one's first count has nothing before it.
        counted = np.any(~np.isnan(design.counts), axis=0)
        chances[np.cumsum(counted, axis=0) <= 1] = np.nan
        return chances.mean(axis=-1)[design.data._scored("pups")]

    def _refit(
        self, model: Any, last_year: int, settings: Settings, rng: np.random.Generator
    ) -> Run:
        return posterior.sample(self._design(model), settings, rng, last_year)[1]

    def _predict(
        self, model: Any, draws: Draws, last_year: int, rng: np.random.Generator
    ) -> Predicted:
        design = self._design(model)
        scored, logs = design.data._scored("pups"), np.log(design.data.count)
        if design.form == "process":
            stages, pups = forecast(design, draws, last_year, rng)
            sd = draws[PROCESS_SDS[PUPS]][:, None]
        else:
            stages = states.from_draws(design, draws)
            pups, sd = stages[PUPS], draws[COUNTING_SDS[PUPS]][:, None]
        mean = np.log(pups[scored].T)
        scores, abundance = normal(logs, mean, sd) - logs, stages.sum(axis=(0, 2)).T
        return Predicted(abundance, np.exp(mean), rng.lognormal(mean, sd), scores)


def _expected(design: Design, draws: Draws, year: int, state: Array) -> Array:
    """Return the stages expected in the year at this position, from the state a year before."""
    harem = design.harem[year - 1].reshape(-1, *[1] * (state.ndim - 2))
    return states.expected(design, draws, harem, state).clip(*_RANGE)


def _step(design: Design, draws: Draws, expected: Array, rng: np.random.Generator) -> Array:
    return states.realised(design, draws, expected, rng.standard_normal(expected.shape))


def _first_state(design: Design, draws: Draws, members: int, rng: np.random.Generator) -> Array:
    """Draw the state-space form's first state (row, subunit, member, draw) from its prior."""
    cycle, growth = design.cycle, draws["growth_rate"]
    shape = (design.harem.shape[1], members, growth.size)
    first = design.first_guess()[..., None, None] * rng.lognormal(0, FIRST_SD, (4, *shape))
    back = np.arange(1, cycle.lags + 1).reshape(-1, 1, 1, 1)
    before = first[PUPS] * growth**-back * rng.lognormal(0, EARLIER_SD, (cycle.lags, *shape))
    return dynamics.first_state(np, cycle, first, before)


def stages_from_prior(design: Design, draws: Draws, rng: np.random.Generator) -> Array:
    """Return the state-space form's stages (stage, year, subunit, draw), given no counts."""
    state = _first_state(design, draws, 1, rng)[:, :, 0]
    stages = [state[dynamics.COUNTED]]
    for year in range(1, design.data.years.size):
        stages.append(_step(design, draws, _expected(design, draws, year, state), rng))
        state = dynamics.advance(np, design.cycle, state, stages[-1])
    return np.stack(stages, axis=1)


def forecast(
    design: Design, draws: Draws, last_year: int, rng: np.random.Generator
) -> tuple[Array, Array]:
    """Run the process form on from a year's counts; return its stages, and the pups expected.

    Both cover every year. Up to that one, the stages are the counts.
    """
    stages, years = states.from_draws(design, draws), design.data.years
    known = past_states(design.cycle, stages)
    pups, state = np.full(stages.shape[1:], np.nan), known[:, 0]
    for at in range(1, years.size):
        expected = _expected(design, draws, at, state)
        pups[at] = expected[PUPS]
        if years[at] <= last_year:
            state = known[:, at]
        else:
            stages[:, at] = _step(design, draws, expected, rng)
            state = dynamics.advance(np, design.cycle, state, stages[:, at])
    return stages, pups


def one_step_chances(design: Design, draws: Draws, rng: np.random.Generator) -> Array:
    """Return the chance of fewer pups (year, subunit, draw), given all counts of earlier years.

    It is an ensemble Kalman filter of the state-space form, in logs, at each draw's parameters.
    """
    from scipy.special import ndtr

    state, seen = _first_state(design, draws, _MEMBERS, rng), np.log(design.counts)
    chances = np.empty((*seen.shape[1:], state.shape[-1]))
    for year in range(seen.shape[1]):
        if year:
            realised = _step(design, draws, _expected(design, draws, year, state), rng)
            state = dynamics.advance(np, design.cycle, state, realised)
        logs = np.log(state)
        spread = np.sqrt(logs[PUPS].var(axis=1, ddof=1) + draws[COUNTING_SDS[PUPS]] ** 2)
        chances[year] = ndtr((seen[PUPS, year, :, None] - logs[PUPS].mean(axis=1)) / spread)
        for stage, unit in np.argwhere(~np.isnan(seen[:, year])):
            hidden = np.log(design.expansion(draws)) if stage == SUBADULTS else 0.0
            count, sd = seen[stage, year, unit] + hidden, draws[COUNTING_SDS[stage]]
            logs[:, unit] = _updated(logs[:, unit], dynamics.COUNTED[stage], count, sd)
        state = np.exp(logs)
    return chances


def _updated(members: Array, row: int, count: Array, sd: Array) -> Array:
    """Condition an ensemble (row, member, draw) on a count of one row, adding no noise."""
    mean = members.mean(axis=1, keepdims=True)
    anomaly = members[row] - mean[row]
    covariance = np.sum((members - mean) * anomaly, axis=1, keepdims=True) / (_MEMBERS - 1)
    variance = covariance[row] + sd**2
    return members + covariance / variance * (
        count - mean[row] - anomaly / (1 + sd / variance**0.5)
    )


CHECKS = TwoSexChecks
