"""Tested procedures, as data and in words."""

from __future__ import annotations

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sealbayes.advice.evaluation.objective import Objective
from sealbayes.advice.evaluation.trials import Trial
from sealbayes.advice.wording import (
    GRADES,
    NO_PROTECTION,
    NO_QUOTA,
    NOT_FOR_USE,
    animals,
    grade_sentence,
    of_pups,
    share,
)
from sealbayes.common.arrays import Draws
from sealbayes.common.names import year_span
from sealbayes.common.rows import Rows, frame
from sealbayes.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

# A result misses the objective if it is this many simulation errors short of it.
_ERRORS = 2


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Evaluation:
    """Procedures tested in a closed loop on one stock. `evaluate` makes these.

    Attributes
    ----------
    grade, reasons
        As in `Advice`, of the fit that the futures come from.
    fit
        That fit: for counts, the production model's.
    procedures
        Each procedure by name, as it was tuned. Give one to `advise` for its quota.
    trials, objective
        The `Trial` of each name, and the `Objective`.
    settings
        The ``years``, the ``futures`` of each trial, ``survey_every``, ``survey_cv``, the
        ``decline`` that surveys should detect, the ``pup_share`` of a catch, and the ``seed``.
    warnings
        What to know before relying on the result.
    """

    grade: str
    reasons: tuple[str, ...]
    fit: Fit
    procedures: Mapping[str, Any]
    trials: Mapping[str, Trial]
    objective: Objective
    settings: Mapping[str, Any]
    warnings: tuple[str, ...]
    _rows: Rows
    # By procedure and then by trial.
    _by_trial: Mapping[str, Rows]
    _examples: Mapping[str, Mapping[str, Draws]]
    # By procedure, the measures of each setting that the tuning tried.
    _tried: Mapping[str, Sequence[Mapping[str, float]]]
    _surveys: Sequence[Mapping[str, Any]]
    # The simulation error of the objective's probability.
    _error: float
    # The fit that was asked about, which need not be `fit`.
    _asked: Fit

    def __repr__(self) -> str:
        names = ", ".join(self.procedures)
        return f"<Evaluation on {self.fit.series.source}: {GRADES[self.grade]}; {names}>"

    def __str__(self) -> str:
        return "\n".join(self._sentences())

    def table(self) -> pd.DataFrame:
        """Return each procedure's result over all trials together.

        Returns
        -------
        pandas.DataFrame
            ``risk`` and ``ruin``, the shares of futures in which the stock ever falls below 0.5
            and 0.3 of what it would be with no catch; ``mean_catch``, in animals landed a year;
            ``variation``, the median of the summed changes of the quota over the summed quotas;
            ``p_objective``; the first ``quota``; and any ``parameter``, its ``setting``, and
            whether that was ``tuned``.
        """
        return frame(self._rows, "procedure")

    def by_trial(self) -> pd.DataFrame:
        """Return the first five columns of `table` for each procedure and trial."""
        import pandas as pd

        frames = {name: frame(rows, "trial") for name, rows in self._by_trial.items()}
        return pd.concat(frames, names=["procedure"])

    def surveys(self) -> pd.DataFrame:
        """Return what each plan of surveys is worth, if any were asked for.

        Returns
        -------
        pandas.DataFrame
            For each ``survey_every`` (years) and ``survey_cv``: the first procedure's ``setting``,
            tuned anew, and its measures as in `table`; and ``p_detect``, the chance that ten years
            of those surveys show the decline, by a one-sided test at 5%.
        """
        import pandas as pd

        return pd.DataFrame(self._surveys)

    def _meets(self, name: str) -> bool:
        """Tell whether a procedure meets the objective, within the error of the simulation."""
        assert self.objective.probability is not None
        return self._rows[name]["p_objective"] >= self.objective.probability - _ERRORS * self._error

    @property
    def _leading(self) -> str | None:
        """The first procedure that meets the objective."""
        return next(filter(self._meets, self._rows), None)

    @property
    def _for_advice(self) -> dict[str, Any]:
        """The options with which `advise` gives the quota of the leading procedure."""
        procedure = self.procedures.get(self._leading or "")
        options = {"procedure": procedure, "survey_every": self.settings["survey_every"]}
        return options if callable(procedure) else {}

    def _sentences(self) -> list[str]:
        return [grade_sentence(self.grade, self.reasons), *_answer(self)]


def _answer(evaluation: Evaluation) -> Iterator[str]:
    if evaluation.grade == NOT_FOR_USE:
        yield NO_QUOTA
        return
    settings, name, trials = evaluation.settings, evaluation._leading, len(evaluation.trials)
    every = "year" if settings["survey_every"] == 1 else f"{settings['survey_every']} years"
    if name is None:
        yield f"No procedure meets the objective, which is {evaluation.objective}."
    else:
        row, first = evaluation._rows[name], evaluation.fit.series.first_open_year
        tuned = ", tuned to this stock," if row["tuned"] else ""
        yield (
            f"The quota by {name}{tuned} is {animals(row['quota'])} animals a year in "
            f"{year_span(first, first + settings['survey_every'] - 1)}"
            f"{of_pups(settings['pup_share'])}. Set anew after each survey "
            f"for {settings['years']} years, it lands {animals(row['mean_catch'])} a year on "
            f"average. It meets the objective, which is {evaluation.objective}."
        )
        if (tried := evaluation._tried[name]) and not evaluation.procedures[name].first_guess:
            yield (
                f"Its {row['parameter']} is tuned to {row['setting']:g}. At the default of "
                f"{tried[0]['setting']:g}, which advise uses unless it is given this one, the risk "
                f"is {share(tried[0]['risk'])}."
            )
        worst, at_worst = max(evaluation._by_trial[name].items(), key=lambda item: item[1]["risk"])
        if trials > 1 and at_worst["risk"]:
            yield (
                f"The risk is {share(row['risk'])} over all trials, but {share(at_worst['risk'])} "
                f"where {evaluation.trials[worst]}. The data may not show whether that is so."
            )
    yield (
        f"{'The trial has' if trials == 1 else f'Each of the {trials} trials has'} "
        f"{settings['futures']:,} futures, with a survey every {every} at a CV of "
        f"{settings['survey_cv']:.2g}. The objective's probability has a simulation error of "
        f"{100 * evaluation._error:.1f} points."
    )
    yield NO_PROTECTION
