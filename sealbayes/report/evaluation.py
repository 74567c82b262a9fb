"""An evaluation as the object that ``--json`` prints, and as tables of text."""

from collections.abc import Iterator
from dataclasses import asdict

from sealbayes.advice.evaluation.result import Evaluation
from sealbayes.advice.evaluation.scores import DECLINE_YEARS
from sealbayes.advice.wording import NOT_FOR_USE, grade_lines, percent, quota, share
from sealbayes.common.sheets import WORDS, Blocks, Result, Sheet, named, sheet, styled
from sealbayes.report.objects import diagnostics_object

_MEASURES = {
    **styled({"risk": "risk", "ruin": "ruin"}, share),
    "mean_catch": ("mean catch", quota),
    "variation": ("variation", ".2f"),
}


def evaluation_object(evaluation: Evaluation) -> Result:
    """Return each procedure's measures, over all trials and in each, and any plans of surveys."""
    fit = evaluation.fit
    procedures = {
        name: {
            **row,
            "meets_objective": evaluation._meets(name),
            "trials": evaluation._by_trial[name],
        }
        for name, row in evaluation._rows.items()
    }
    return {
        "source": fit.series.source,
        "title": fit.series.title,
        "grade": evaluation.grade,
        "reasons": evaluation.reasons,
        "answer": evaluation._sentences(),
        "objective": asdict(evaluation.objective),
        **evaluation.settings,
        "trials": {
            name: asdict(trial) | {"truth": str(trial)} for name, trial in evaluation.trials.items()
        },
        "procedures": procedures,
        "surveys": list(evaluation._surveys),
        "diagnostics": diagnostics_object(evaluation._asked if fit.diagnostics.ok else fit),
        "warnings": list(evaluation.warnings),
    }


def evaluation_in_words(result: Result, details: bool = True) -> Blocks:
    """Yield the grade and its reasons, the answer, and then the tables."""
    grade, *answer = result["answer"]
    yield from grade_lines(grade, result["reasons"])
    yield from (f"\n{sentence}" for sentence in answer)
    yield f"{result['title']} (seed {result['seed']})"
    yield from evaluation_sheets(result, details)


def evaluation_sheets(result: Result, details: bool = True) -> Iterator[Sheet]:
    """Yield the tables of an evaluation; none if it is not for use, since each names catches."""
    if result["grade"] == NOT_FOR_USE:
        return
    rows = [row | {"setting": _setting(row)} for row in named(result["procedures"])]
    is_of_risk = result["objective"]["kind"] == "risk"
    objective = {} if is_of_risk else {"p_objective": ("objective met", share)}
    yield sheet(
        "Over all trials. Risk and ruin are the chances of falling below 50% and 30% of the "
        "unhunted stock",
        rows,
        {"name": "procedure", "quota": ("first quota", quota), **objective, **_MEASURES}
        | {"setting": ("setting", WORDS)},
    )
    yield _by_trial(result, "The risk in each trial", "risk")
    if result["surveys"]:
        decline = f"a fall of {result['decline']:.0%} in {DECLINE_YEARS} years"
        yield sheet(
            f"Which survey pays, under {result['surveys'][0]['procedure']}; and the chance that it "
            f"detects {decline}",
            result["surveys"],
            {"survey_every": "every, years", "survey_cv": ("CV", ".2g"), **objective}
            | {key: _MEASURES[key] for key in ("risk", "mean_catch", "variation")}
            | {"p_detect": ("detected", percent)},
        )
    if details:
        yield _by_trial(result, "The mean catch in each trial", "mean_catch")
        yield _by_trial(result, "The ruin in each trial", "ruin")
        columns = {"name": "trial", "weight": "weight", "truth": ("the truth", WORDS)}
        yield sheet("The trials", named(result["trials"]), columns)


def _setting(row: Result) -> str:
    if row["parameter"] is None:
        return ""
    return f"{row['setting']:g}{'' if row['tuned'] else ', not tuned'}"


def _by_trial(result: Result, title: str, measure: str) -> Sheet:
    procedures, style = result["procedures"], _MEASURES[measure][1]
    rows = [
        {0: trial} | {name: found["trials"][trial][measure] for name, found in procedures.items()}
        for trial in result["trials"]
    ]
    return sheet(title, rows, {0: "trial"} | {name: (name, style) for name in procedures})
