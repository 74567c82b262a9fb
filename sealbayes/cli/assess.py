"""The ``advise``, ``check`` and ``report`` commands, and the report of a study."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.advice import advise as advising
from sealbayes.advice.fleets import require_fleets
from sealbayes.advice.kept_rule import in_force, kept_options
from sealbayes.advice.project import is_projectable
from sealbayes.advice.projection import Projection
from sealbayes.advice.result import Advice
from sealbayes.advice.scenarios import Scenarios
from sealbayes.advice.wording import USABLE
from sealbayes.checks import run as checking
from sealbayes.checks.result import Checks
from sealbayes.cli import outputs
from sealbayes.cli.messages import say
from sealbayes.cli.printing import Brief, deliver
from sealbayes.cli.sources import Source, is_joint
from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Blocks, Result
from sealbayes.io.saved.fits import load
from sealbayes.io.studies.study import Study
from sealbayes.procedures.names import named
from sealbayes.report import brief
from sealbayes.report.advice import advice_in_words, advice_object
from sealbayes.report.checks import check_sheets, checks_object
from sealbayes.report.objects import diagnostics_object
from sealbayes.results.interface import interface

_ADVICE_LINES = 30


def advise(
    source: str,
    rule: Result,
    data: Result,
    model: Result,
    fields: Result,
    folder: Path | None = None,
    seed: int | None = None,
    out: Sequence[Path] = (),
    out_history: Path | None = None,
    out_options: Path | None = None,
    json: bool = False,
    details: bool = False,
) -> int:
    """Advise from a saved fit, a table or a study."""
    given = Source.of(source, folder, data, model, fields)
    whole = given.options("advice", rule)
    inputs, tables = (
        [*given.inputs, whole.get("covariates")],
        [*filter(None, (out_history, out_options))],
    )
    outputs.check(out, outputs.PROJECTION_SUFFIXES, inputs)
    outputs.check(tables, (".csv",), inputs)
    if len({*map(Path.resolve, tables)} - {*map(Path.resolve, out)}) < len(tables):
        raise InputError("Two tables would go to one file. Give each a name of its own.")
    if given.study:
        _check_advice(given.study, whole)
    fitted = given.fit_for_advice(seed, whole.get("basis"))
    advice = advising.advise(fitted, **rule, seed=seed)
    result = advice_object(advice)

    def save() -> None:
        outputs.of_advice(advice, result).write(out)
        outputs.write_ices_tables(advice, out_history, out_options)

    show = partial(brief.advice, every_harvest="harvest" in in_force(fitted, rule))
    short = None if details else Brief(show, _ADVICE_LINES - len(out) - len(tables))
    return deliver(result, json, advice_in_words, save, short)


def check(
    fit: Path,
    chosen: Result,
    seed: int | None = None,
    out: Sequence[Path] = (),
    json: bool = False,
    details: bool = False,
) -> int:
    """Check a saved fit."""
    outputs.check(out, outputs.TABLE_SUFFIXES, [fit])
    checks = checking.check(load(fit), **chosen, seed=seed)
    result = checks_object(checks)
    save = partial(outputs.Forms(result, checks.table).write, out)
    short = None if details else Brief(brief.checks)
    return deliver(result, json, check_sheets, save, short)


def report(
    source: str,
    out: Path,
    rule: Result,
    chosen: Result,
    question: Result,
    data: Result,
    model: Result,
    fields: Result,
    folder: Path | None = None,
    total_by: str | None = None,
    since: Path | None = None,
    evaluate: bool = False,
    seed: int | None = None,
    json: bool = False,
    details: bool = False,
) -> int:
    """Write the page of a saved fit, a table or a study, and print its answer."""
    given = Source.of(source, folder, data, model, fields)
    typed, rule, chosen = rule, given.options("advice", rule), given.options("checks", chosen)
    outputs.check([out], outputs.PAGE_SUFFIXES, [*given.inputs, since, rule.get("covariates")])
    if total_by or (given.study and "by" in given.study.data and not is_joint(given.study)):
        from sealbayes.cli.trend import report_of_sites

        asked = (
            rule
            | chosen
            | question
            | {"since": since, "seed": seed, "evaluate": evaluate or None}
            | model
        )
        return report_of_sites(source, asked, data, fields, total_by, folder, out, json, details)
    if given.study:
        check_study(replace(given.study, advice=rule, checks=chosen))
    scenarios = given.study.projection if given.study else None
    future = None if scenarios is None else Scenarios.checked(scenarios)
    earlier, fitted = since and load(since), given.fit(seed)
    is_tested = evaluate or kept_options(fitted, "evaluation") is not None
    tested = _evaluation(fitted, typed, seed) if is_tested else None
    projection = future.project(fitted) if future else None
    status = _trend(fitted, question, seed)
    advice, checks = _write_page(
        out, fitted, projection, typed, chosen, seed, status, tested, earlier
    )
    result = {
        "report": str(out),
        "grade": advice.grade if advice else None,
        "reasons": advice.reasons if advice else [],
        "answer": advice._sentences() if advice else [],
        "quota": advice.quota if advice else None,
        "trend": status and status.trend,
        "failed_checks": [check.name for check in checks.failed],
        "checked_model": interface(checks.fit.model).kind,
        "diagnostics": diagnostics_object(fitted),
        "warnings": list((advice or fitted).warnings),
    }
    short = None if details else Brief(partial(_answer, most=3))
    return deliver(result, json, _answer, None, short)


def _answer(result: Result, most: int | None = None) -> Blocks:
    yield from result["answer"][:most]
    yield f"Failed checks: {', '.join(result['failed_checks']) or 'none'}."
    if result["grade"] == USABLE and result["failed_checks"]:
        yield "They do not lower the grade. The report says what each means for the quota."


def check_study(study: Study) -> None:
    """Refuse a study's faulty advice, evaluation or checks before a fit that may be long."""
    if (study.advice or study.evaluation is not None) and study.fit.get("method") == "ml":
        raise InputError(
            "Advice needs a posterior, and ml gives none. Drop [advice] or the method."
        )
    _check_advice(study, study.advice)
    checking.planned(**study.checks)
    if study.evaluation is not None:
        from sealbayes.batch.evaluate import arguments

        arguments(study.advice, study.evaluation)


def _check_advice(study: Study, rule: Result) -> None:
    advising.require_options(rule)
    if named := rule.get("fleets"):
        require_fleets(study.population_model(), named, "A fleet")


def _evaluation(fit: Any, typed: Result, seed: int | None) -> Any:
    from sealbayes.batch.evaluate import arguments, evaluate

    rule, section = in_force(fit, typed), kept_options(fit, "evaluation") or {}
    if "procedure" in rule and "procedures" not in section:
        # The report's quota is by the first procedure.
        section = section | {"procedures": [rule["procedure"]]}
    return evaluate(fit, **arguments(rule, section), seed=seed)


def write_study_report(out: Path, fit: Any, future: Projection | None, study: Study) -> None:
    """Write a study's report; in a folder, with the tables of its advice and checks."""
    in_folder, *tables, verdicts = (out / name for name in outputs.REPORT_FILES)
    path = out if outputs.is_page(out) else in_folder
    status = _trend(fit, {}, None)
    tested = None if study.evaluation is None else _evaluation(fit, {}, None)
    advice, checks = _write_page(path, fit, future, {}, study.checks, None, status, tested)
    if path == in_folder:
        if tested is not None:
            from sealbayes.report.evaluation import evaluation_object

            files = [out / f"evaluation.{ending}" for ending in ("json", "csv", "png")]
            outputs.of_evaluation(tested, evaluation_object(tested)).write(files)
        if advice is not None:
            outputs.of_advice(advice, advice_object(advice)).write(tables)
            outputs.write_ices_tables(advice, out / "history.csv", out / "options.csv")
        outputs.Forms({}, checks.table).write([verdicts])
    if checks.failed:
        say("Warning", f"Failed checks: {', '.join(c.name for c in checks.failed)}. See {path}.")


def _write_page(
    path: Path,
    fit: Any,
    future: Projection | None,
    rule: Result,
    chosen: Result,
    seed: int | None,
    status: Any,
    evaluation: Any,
    earlier: Any = None,
) -> tuple[Advice | None, Checks]:
    # The page brings the plots with it, which advise and check do not need.
    from sealbayes.report.page import page
    from sealbayes.report.trust import checks_beside

    checking.planned(**chosen)
    if evaluation is not None and (tuned := evaluation._for_advice):
        asked = in_force(fit, rule).get("procedure")
        is_tested = asked is None or type(named(asked)) is type(tuned["procedure"])
        rule = rule | tuned if is_tested else rule
    if earlier is None:
        # A rule given for a fit that cannot be projected is refused, and not ignored.
        is_asked = is_projectable(fit) or in_force(fit, rule)
        advice = advising.advise(fit, **rule, seed=seed) if is_asked else None
        found = None
    else:
        from sealbayes.advice.update.steps import changes

        found = changes(earlier, fit, **rule, seed=seed)
        advice = found.new
    checks, aside = checks_beside(fit, advice, **chosen, seed=seed)
    outputs.write(path, page(fit, advice, checks, future, status, found, evaluation, aside))
    return advice, checks


def _trend(fit: Any, question: Result, seed: int | None) -> Any:
    """Return the trend of plain counts by the trend model, which forecasts them best.

    With None, the page gives the trend of the fit itself.
    """
    from sealbayes.batch.trend import trend

    if not (is_projectable(fit) and fit.series._is_plain):
        return trend(fit, **question, seed=seed) if question else None
    seed = seed if seed is not None else getattr(fit, "seed", None)
    # A trend fit has its own options. Any other fit has already said which columns it left out.
    is_trend = isinstance(fit.model, type(interface(fit.model).trend_model()))
    given = fit if is_trend else replace(fit.series, covariates={}, _faults={})
    try:
        return trend(given, **question, seed=seed)
    except InputError:
        if question:
            raise
        return None
