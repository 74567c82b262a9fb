"""Futures of one trial, run under a procedure and measured against their unhunted twins."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Any

import numpy as np

from sealbayes.advice.closed_loop import ClosedLoop, Surveys, quota_setter
from sealbayes.advice.evaluation.objective import Objective
from sealbayes.advice.evaluation.trials import Trial
from sealbayes.advice.futures import Futures
from sealbayes.advice.harvest import Divisible, Rate
from sealbayes.advice.monitoring import Monitoring
from sealbayes.common.arrays import Array, Draws
from sealbayes.common.limits import as_tuple
from sealbayes.data.screening import FASTEST
from sealbayes.data.series import Series
from sealbayes.procedures.record import Record
from sealbayes.results.protocol import Departure, HarvestRule, Split
from sealbayes.results.settings import random_stream

# The futures that run together. More would outgrow the processor's cache, and be harder to share.
BATCH = 100
# The first futures of a batch, whose paths are kept for a picture.
EXAMPLES = 3
MEASURES = ("lowest", "margin", "catch", "variation")


@dataclass(frozen=True)
class Setting:
    """What all runs of an evaluation share.

    `futures` holds every draw of the fit. `yardstick` is the reference size or MNPL, by draw.
    """

    futures: Futures
    monitoring: Monitoring
    trials: Mapping[str, Trial]
    objective: Objective
    yardstick: Array | None
    per_trial: int
    survey_every: int
    survey_cv: float

    def batches(self, purpose: str) -> list[Batch]:
        """Return the futures of every trial. Tuning and reporting get separate random draws."""
        rng = random_stream(self.futures.seed, f"evaluation {purpose}")
        return [batch for name in self.trials for batch in self._batches(name, rng.spawn(1)[0])]

    def _batches(self, name: str, rng: np.random.Generator) -> Iterator[Batch]:
        whole, trial = self.futures, self.trials[name]
        drawn = np.resize(rng.permutation(len(whole.draws["abundance"])), self.per_trial)
        cv = np.maximum(self.survey_cv, _spread(trial.survey_cv or 0.0, drawn.size, rng))
        surveys = self.monitoring.surveys(whole.fit, whole.some(drawn).draws, self.survey_every, cv)
        rmax = None if trial.rmax is None else _spread(trial.rmax, drawn.size, rng)
        for part in np.array_split(np.arange(drawn.size), -(-drawn.size // BATCH)):
            futures = whole.some(drawn[part])
            futures = replace(
                futures,
                # A worker is sent these draws alone.
                fit=replace(whole.fit, _draws=futures.draws),
                seed=int(rng.integers(2**31)),
                die_off=trial.die_off or whole.die_off,
            )
            factor = np.broadcast_to(surveys.factor, drawn.size)[part]
            yield Batch(
                name,
                trial,
                futures,
                self.monitoring.series,
                surveys._replace(cv=cv[part], factor=factor, stated_cv=trial.stated_cv),
                None if rmax is None else rmax[part],
                self.objective,
                None if self.yardstick is None else self.yardstick[drawn[part]],
            )


def _spread(ends: Any, size: int, rng: np.random.Generator) -> Array:
    """Return values that cover a range evenly, in a random order."""
    low, high = as_tuple(ends)[0], as_tuple(ends)[-1]
    return low + (high - low) * (rng.permutation(size) + 0.5) / size


@dataclass(frozen=True)
class Batch:
    """Some futures of one trial.

    The stock is simulated in the fit's units. Counts that are too high are the same there as
    catches that are too low, so both only multiply what is taken.
    """

    name: str
    trial: Trial
    futures: Futures
    series: Series
    surveys: Surveys
    rmax: Array | None
    objective: Objective
    yardstick: Array | None

    @cached_property
    def twin(self) -> Array:
        """The stock (future, year) with the same chance events, and no catch from now on."""
        return self.futures.run(None, self._departure).abundance

    def margins(self, stock: Array) -> Array:
        """Return by how much each of these futures meets the objective."""
        if self.objective.kind == "risk":
            return self.objective._margins(stock, self.twin)
        if self.yardstick is None:
            return self.objective._margins(stock, self.futures.draws["abundance"][:, -1:])
        # N70 stays as it is now, while MNPL moves with the capacity.
        ceiling = self._departure.ceiling if self.objective.kind == "mnpl" else None
        yardstick = self.yardstick[:, None] * (1 if ceiling is None else ceiling)
        return self.objective._margins(stock, yardstick)

    @np.errstate(divide="ignore", invalid="ignore")
    def run(self, procedure: Any) -> Draws:
        """Return the `MEASURES` of each future, and the paths of the first few, in animals."""
        rule, quotas = self._rule(procedure)
        paths = self.futures.run(self._with_catch_error(rule), self._departure)
        landed = paths.catch / self._taken_per_reported
        period_quotas = np.transpose(quotas) if quotas else landed[:, :: self.surveys.every]
        changes = np.abs(np.diff(period_quotas)).sum(axis=1)
        shown, bias = slice(EXAMPLES), self.trial.count_bias
        return {
            "lowest": np.nan_to_num(paths.abundance / self.twin, nan=1.0).min(axis=1),
            "margin": self.margins(paths.abundance),
            "catch": landed.mean(axis=1),
            "variation": np.nan_to_num(changes / period_quotas.sum(axis=1)),
            "stock": paths.abundance[shown] / bias,
            "twin": self.twin[shown] / bias,
            "quota": period_quotas[shown].repeat(self.surveys.every, axis=1)[:, : landed.shape[1]],
        }

    @property
    def _taken_per_reported(self) -> float:
        return self.trial.count_bias * self.trial.killed_per_reported

    def _rule(self, procedure: Any) -> tuple[HarvestRule, list[Array]]:
        """Return what the model runs, and the list that will hold the quotas that it sets."""
        split, factor = self.futures.split, self._taken_per_reported
        if isinstance(procedure, Divisible) and procedure._split != Split():
            split = procedure._split
        if isinstance(procedure, Rate):
            # A rate is a share of the true stock, and needs no count.
            factor = self.trial.killed_per_reported
            if split.pup_rate is not None:
                split = split._replace(pup_rate=min(factor * split.pup_rate, 1))
            share = min(factor * procedure.share, 1)
            return HarvestRule("rate", split, lambda _, present: share * present), []
        record = Record.of(self.series)
        set_quota = quota_setter(procedure, record, len(self.twin))
        loop = ClosedLoop(record, set_quota, self.surveys, self.futures.seed)
        return loop.rule(split, factor), loop.quotas

    def _with_catch_error(self, rule: HarvestRule) -> HarvestRule:
        if not self.trial.catch_cv:
            return rule
        rng = random_stream(self.futures.seed, "catches")
        errors = rng.normal(1, self.trial.catch_cv, (self.futures.years, len(self.twin))).clip(0)
        return rule._replace(wanted=lambda step, present: errors[step] * rule.wanted(step, present))

    @cached_property
    def _departure(self) -> Departure:
        trial, ceiling = self.trial, None
        if trial.ceiling_change:
            ceiling = (1 + trial.ceiling_change) ** np.arange(1, self.futures.years + 1)
            if trial.ceiling_limit is not None:
                ceiling = ceiling.clip(min(1, trial.ceiling_limit), max(1, trial.ceiling_limit))
        return Departure(ceiling, self.rmax, self._hidden_growth())

    def _hidden_growth(self) -> Array | None:
        """Return the growth that made up for the catches that the fit was not told of.

        It is left out where the model has ages, since a pup that was taken cost the stock less.
        """
        series, draws = self.futures.fit.series, self.futures.draws
        hidden = self._taken_per_reported - 1
        if not hidden or self.rmax is not None or series.catch is None or not series._is_plain:
            return None
        growth = hidden * np.mean(series.catch[:-1] / draws["abundance"][:, :-1], axis=1)
        return np.minimum(growth, np.maximum(FASTEST - draws.get("rmax", FASTEST), 0))
