"""The closed loop: a stock is surveyed, a rule sets the quota, and that stands until the next."""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping
from dataclasses import KW_ONLY, dataclass
from numbers import Real
from typing import Any, ClassVar, NamedTuple

import numpy as np

from sealbayes.advice.harvest import Divisible, Quota
from sealbayes.common import defaults
from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_HORIZON, require_number, require_whole
from sealbayes.data.series import Series
from sealbayes.procedures.base import Procedure, ramp
from sealbayes.procedures.record import Record
from sealbayes.results.protocol import HarvestRule, Split
from sealbayes.results.settings import random_stream


class Surveys(NamedTuple):
    """The surveys of the future. Each has a log-normal error whose mean is 1.

    Attributes
    ----------
    every, cv
        The years between them, and their true CV.
    stage, factor
        What is counted, and what turns that into the estimate of the whole stock, by future.
    stated_cv
        The CV that a rule is told, if not the true one.
    """

    every: int
    cv: Array | float
    stage: str = "all"
    factor: Array | float = 1.0
    stated_cv: float | None = None

    def estimates(self, counted: Array, rng: np.random.Generator) -> Array:
        """Survey the animals of the stage in each future."""
        sd = np.sqrt(np.log1p(np.square(self.cv)))
        return self.factor * counted * rng.lognormal(-(sd**2) / 2, sd, counted.shape)


class ClosedLoop:
    """One run of a rule over many futures. It sees only what is added to its `record`.

    The first quota rests on the real data. With none, it rests on a survey of the first year.
    `quotas` gains each one that is set.
    """

    def __init__(
        self, record: Record, set_quota: Callable[[], Array], surveys: Surveys, seed: int
    ) -> None:
        self._record, self._set_quota, self._surveys = record, set_quota, surveys
        self._rng, self._first_year = random_stream(seed, "surveys"), record.open_year
        # Where the last real catch follows the last count, each quota is set after a year's hunt.
        self._lag = int(record.past is not None and record.past._has_last_catch)
        self.quotas: list[Array] = []

    def rule(self, split: Split, killed_per_reported: float = 1.0) -> HarvestRule:
        """Return what a model runs."""

        def watch(step: int, animals: Mapping[str, Array], landed: Array) -> None:
            self._watch(step, animals, landed / killed_per_reported)

        return HarvestRule("rule", split, lambda *_: killed_per_reported * self.quotas[-1], watch)

    def _watch(self, step: int, animals: Mapping[str, Array], reported: Array) -> None:
        record, surveys, year = self._record, self._surveys, self._first_year + step
        is_due = step % surveys.every == 0
        if step:
            record.add_catch(year - 1, reported)
        if is_due and self._lag:
            self.quotas.append(self._set_quota() + 0 * reported)
        if (step + self._lag) % surveys.every == 0 and (step + self._lag or not record.events):
            stated = surveys.cv if surveys.stated_cv is None else surveys.stated_cv
            record.add_count(year, surveys.estimates(animals[surveys.stage], self._rng), stated)
        if is_due and not self._lag:
            self.quotas.append(self._set_quota() + 0 * reported)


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
        loop = ClosedLoop(record, lambda: self._quota(record), surveys, seed)
        return loop.rule(self._split)

    def _quota(self, record: Record) -> Array:
        estimate = record.counts[-1].animals
        return self.rate * estimate * ramp(estimate, self.limit, self.trigger or 0.0)


def is_vectorised(procedure: Any) -> bool:
    """Tell whether a procedure is one of ours, whose call a subclass has not changed."""
    return isinstance(procedure, Procedure) and type(procedure).__call__ is Procedure.__call__


def quota_setter(procedure: Any, record: Record, futures: int) -> Callable[[], Array]:
    """Return what gives each future's quota from the record as it then stands."""
    if isinstance(procedure, ControlRule):
        return lambda: procedure._quota(record)
    if isinstance(procedure, Quota):
        return lambda: np.array(procedure.animals)
    if is_vectorised(procedure):
        limit = procedure._assessment(record, is_alone=False)
        return lambda: record.landed(limit())
    return lambda: np.array([quota_of(procedure, one) for one in record.each_series(futures)])


def quota_of(procedure: Callable[[Series], Any], series: Series) -> float:
    """Call a procedure, and refuse an answer that is no quota."""
    quota = procedure(series)
    quota = quota.item() if isinstance(quota, np.ndarray) and quota.size == 1 else quota
    if not isinstance(quota, Real) or not 0 <= float(quota) < math.inf:
        raise InputError(
            f"The procedure {name_of(procedure)} gave {quota!r} for {series.first_open_year}. It "
            "must return the animals a year, as one number of at least 0."
        )
    return float(quota)


def name_of(procedure: Any) -> str:
    """Name a procedure by its function or its class."""
    return getattr(procedure, "__name__", type(procedure).__name__).strip("<>")
