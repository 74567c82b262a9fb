"""A procedure's risk and catch over all trials, its tuning, and what its surveys can show."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from statistics import NormalDist
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice.evaluation.objective import RISK_LEVEL, RUIN_LEVEL
from sealbayes.advice.evaluation.runs import MEASURES, Batch
from sealbayes.common.arrays import Array, Draws, weighted_quantile
from sealbayes.procedures.base import Procedure

# The tuning ends when a step would change the setting by less than this share.
_CLOSE_ENOUGH, _MOST_RUNS = 0.04, 8
# The factors by which a setting may rise in one step, and falls if it is far too high.
_LONGEST_STEP, _RETREAT = 3.0, 5.0
DECLINE_YEARS, _LEVEL = 10, 0.05


class Scores(NamedTuple):
    """The measures of each future, with its trial's name and its weight."""

    futures: Draws
    trial: Array
    weight: Array

    @classmethod
    def of(cls, batches: Sequence[Batch], runs: Sequence[Draws]) -> Scores:
        """Join the runs of some batches."""
        sizes = [len(run["margin"]) for run in runs]
        weight = np.repeat([batch.trial.weight for batch in batches], sizes)
        joined = {n: np.concatenate([run[n] for run in runs]) for n in MEASURES if n in runs[0]}
        return cls(joined, np.repeat([batch.name for batch in batches], sizes), weight)

    def summary(self, trial: str | None = None) -> dict[str, float]:
        """Return the measures over all trials together, or over one."""
        kept = slice(None) if trial is None else self.trial == trial
        lowest, margin, catch, variation = (self.futures[name][kept] for name in MEASURES)
        weight = self.weight[kept] / self.weight[kept].sum()
        return {
            "risk": float(weight @ (lowest < RISK_LEVEL)),
            "ruin": float(weight @ (lowest < RUIN_LEVEL)),
            "mean_catch": float(weight @ catch),
            "variation": self._quantile(variation, weight, 0.5),
            "p_objective": float(weight @ (margin >= 0)),
        }

    def error(self, probability: float) -> float:
        """Return the simulation error of a probability over these futures."""
        effective = self.weight.sum() ** 2 / np.sum(self.weight**2)
        return math.sqrt(probability * (1 - probability) / effective)

    def margin(self, probability: float) -> float:
        """Return by how much the objective is met, with one simulation error to spare."""
        allowed = max(1 - probability - self.error(probability), (1 - probability) / 2)
        return self._quantile(self.futures["margin"], self.weight, allowed)

    @staticmethod
    def _quantile(values: Array, weight: Array, probability: float) -> float:
        if values.size == 1:
            return float(values[0])
        return float(weighted_quantile(values[None], weight[None], probability)[0])


class Tuning(NamedTuple):
    """A tuned procedure, and the measures of each setting that was tried on the way."""

    procedure: Any
    tried: list[dict[str, float]]


def tuned(procedure: Procedure, batches: Sequence[Batch], score: Callable[[Any], Scores]) -> Tuning:
    """Find the greatest setting that meets the objective, by secants through its margin."""
    probability = batches[0].objective.probability
    assert probability is not None
    unhunted = Scores.of(batches, [{"margin": batch.margins(batch.twin)} for batch in batches])
    margins, tried = {0.0: unhunted.margin(probability)}, []
    if margins[0.0] <= 0:
        return Tuning(procedure._set_to(0.0), [])
    name, default = procedure._setting
    setting = procedure.first_guess or default
    for _ in range(_MOST_RUNS):
        scores = score(procedure._set_to(setting))
        margins[setting] = scores.margin(probability)
        tried.append({"setting": float(setting)} | scores.summary())
        last, setting = setting, min(_next_setting(margins), procedure.greatest[name])
        if tried[-1]["p_objective"] < probability / 2 and list(margins)[1:] == [last]:
            # The margin of a stock that is gone says nothing of how far the setting is too high.
            setting = last / _RETREAT
        if abs(setting - last) <= _CLOSE_ENOUGH * last:
            break
    else:
        setting = max(value for value, margin in margins.items() if margin >= 0)
    return Tuning(procedure._set_to(float(f"{setting:.3g}")), tried)


def _next_setting(margins: dict[float, float]) -> float:
    """Return where the line through the last two settings crosses zero, within what is known."""
    (before, was), (last, now) = list(margins.items())[-2:]
    too_high = min((value for value, margin in margins.items() if margin < 0), default=math.inf)
    safe = max(value for value, margin in margins.items() if margin >= 0 and value < too_high)
    if (now - was) * (last - before) >= 0:
        guess = math.inf
    elif before:
        # Away from zero, the margin is straighter in the log of the setting.
        guess = last * (before / last) ** np.clip(now / (now - was), -10, 10)
    else:
        guess = last * was / (was - now)
    if too_high == math.inf:
        return min(guess, _LONGEST_STEP * last)
    return guess if safe < guess < too_high else (safe + too_high) / 2


def chance_of_detecting(decline: float, every: int, cv: float) -> float:
    """Return the power of a one-sided test of the slope of the log counts.

    The stock loses the share `decline` at a steady rate over ten years. It is surveyed at the start
    and then at this interval, with a CV that is known.
    """
    years = np.arange(0, DECLINE_YEARS + 1, every)
    if years.size < 2:
        return 0.0
    error = math.sqrt(math.log1p(cv**2) / np.sum((years - years.mean()) ** 2))
    slope, normal = -math.log1p(-decline) / DECLINE_YEARS, NormalDist()
    return normal.cdf(slope / max(error, 1e-12) + normal.inv_cdf(_LEVEL))
