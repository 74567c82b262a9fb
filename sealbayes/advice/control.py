"""A harvest that answers to surveys of the stock."""

from __future__ import annotations

from dataclasses import KW_ONLY, dataclass
from typing import Any, ClassVar

from sealbayes.advice.closed_loop import ClosedLoop, Surveys
from sealbayes.advice.harvest import Divisible
from sealbayes.common import defaults
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_HORIZON, require_number, require_whole
from sealbayes.procedures.base import ramp
from sealbayes.procedures.record import Record
from sealbayes.results.protocol import HarvestRule


@dataclass(frozen=True)
class ControlRule(Divisible):
    """A quota that is set from each survey, and stands until the next: a closed loop.

    The first survey is in the first year of the harvest. Each finds the whole stock, before the
    hunt, with a log-normal error whose mean is 1.

    Parameters
    ----------
    rate
        The quota as a share of the survey's estimate: 0.05 is 5%.
    limit, trigger
        In animals. The rate falls in a straight line from its full value at an estimate of
        `trigger`, to zero at `limit`. By default it is never cut.
    survey_every
        Years between surveys.
    survey_cv
        The coefficient of variation of a survey.
    pup_share, fleets, stages
        As in `Quota`.
    """

    rate: float
    _: KW_ONLY
    limit: float = 0.0
    trigger: float | None = None
    survey_every: int = defaults.RULE_SURVEY_EVERY
    survey_cv: float = defaults.RULE_SURVEY_CV
    pup_share: float | None = None
    fleets: Any = None
    stages: Any = None
    _kind: ClassVar[str] = "rule"

    def __post_init__(self) -> None:
        checked = {
            "rate": require_number("A rule's rate (0.05 for 5%)", self.rate, 0, 1),
            "limit": require_number("limit", self.limit, 0),
            "trigger": require_number(
                "trigger", self.limit if self.trigger is None else self.trigger, 0
            ),
            "survey_every": require_whole("survey_every", self.survey_every, 1, MAX_HORIZON),
            "survey_cv": require_number("survey_cv (0.2 for 20%)", self.survey_cv, 0, 2),
        }
        if checked["trigger"] < checked["limit"]:
            raise InputError("A rule's trigger must be at or above its limit: swap them.")
        self._settle(**checked)

    def __str__(self) -> str:
        cut = f", cut from {self.trigger:,.0f} to none at {self.limit:,.0f}" if self.trigger else ""
        return f"rule {100 * self.rate:.3g}% of each survey{cut}{self._divided}"

    def _started(self, seed: int) -> HarvestRule:
        record, surveys = Record(None, []), Surveys(self.survey_every, self.survey_cv)
        loop = ClosedLoop(record, lambda: self._quota(record.counts[-1].animals), surveys, seed)
        return loop.rule(self._split)

    def _quota(self, estimate: Array) -> Array:
        return self.rate * estimate * ramp(estimate, self.limit, self.trigger or 0.0)
