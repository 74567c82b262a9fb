"""The report: one HTML file that needs no network."""

from __future__ import annotations

import os
import textwrap
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.advice.advise import advise
from sealbayes.advice.evaluation.result import Evaluation
from sealbayes.advice.project import is_projectable
from sealbayes.advice.projection import Projection
from sealbayes.advice.result import UNTESTED, Advice, status_sentence
from sealbayes.advice.status import Status
from sealbayes.advice.update.result import Changes
from sealbayes.advice.wording import GRADES, IN_THE_ANSWER, NOT_FOR_USE, catch_taken
from sealbayes.checks import CHECKS
from sealbayes.checks.priors import parameters_at_fault
from sealbayes.checks.result import Checks
from sealbayes.common import stock_sheets
from sealbayes.common.digits import WITH_CAPACITY
from sealbayes.common.errors import InputError
from sealbayes.common.findings import (
    as_finding,
    gravest_first,
    is_at_least,
    with_code,
    without_code,
)
from sealbayes.common.progress import progress
from sealbayes.common.sheets import Result, Sheet, words
from sealbayes.data.age_sample import AgeSample
from sealbayes.io.atomic import require_writable, write_atomically
from sealbayes.report import (
    findings,
    first_screen,
    plain_names,
    plot,
    popan,
    sheets,
    understood,
)
from sealbayes.report.advice import advice_object, advice_sheets
from sealbayes.report.changes import changes_object, changes_sheets
from sealbayes.report.checks import details_sheet, source_sheet
from sealbayes.report.choices import choices, in_whole_animals, leaves_counts_out, outlook
from sealbayes.report.evaluation import evaluation_object, evaluation_sheets
from sealbayes.report.objects import brief_object, projection_object
from sealbayes.report.popan import LABELS
from sealbayes.report.population_plots import populations_section
from sealbayes.report.rendering import Figure, render
from sealbayes.report.sites_page import sites_page
from sealbayes.report.style import new_axes, set_title, source_of
from sealbayes.report.trust import (
    advising_fit,
    as_warning,
    checks_beside,
    for_the_quota,
    headroom,
    with_checked_bands,
)
from sealbayes.results.base import BaseFit
from sealbayes.results.estimate import POINT_METHODS
from sealbayes.results.interface import CUSTOM, interface
from sealbayes.results.popan_fit import NO_PROJECTION, PopanFit

# The answer and the table of catches tell of these.
_TOLD = (*IN_THE_ANSWER, "rule_not_met")
_EARLY = ("early_catches", "early_rows_not_used")
# In inches: legible at the width of a phone, and two to a row on a wide screen.
_PANEL = (5.4, 4.0)
# A plot's section, function and caption, and whether it has several panels.
_Plot = tuple[str, Callable[..., Any], str, bool]
_CHECK_PLOTS: dict[str, tuple[Callable[..., Any], str]] = {
    "posterior_predictive": (plot.predictive, "The counts against those that the fit predicts."),
    "residuals": (plot.residuals, "Each count against its prediction from earlier years."),
    "retrospective": (plot.retrospective, "The fit as it would have been in earlier years."),
    "hindcast": (plot.hindcast, "Forecasts of counts that were held out."),
}


def write_report(
    fit: BaseFit | Status,
    path: str | os.PathLike[str],
    *,
    advice: Advice | None = None,
    checks: Checks | None = None,
    projection: Projection | None = None,
    evaluation: Evaluation | None = None,
) -> None:
    """Write the answer, the fit, the risks, the checks and the methods as one HTML page.

    Parameters
    ----------
    fit
        A fit, a model set, a point estimate or a POPAN fit; or what `trend` returned for many
        sites.
    path
        The file, by custom ending in ``.html``. A failed write leaves an earlier one whole.
    advice, checks
        What `advise` and `check` returned for this fit; by default each is run as it stands. If
        the advice is from another model, those same checks are run on that model too.
    projection
        Further scenarios to draw, from `project`.
    evaluation
        Tested procedures to show, from `evaluate`. Unless `advice` is given, the quota is then by
        the first of them that meets the objective, as it was tuned.
    """
    if isinstance(fit, Status):
        if any(part is not None for part in (advice, checks, projection, evaluation)):
            raise InputError("The report of many sites takes no advice, checks or projection.")
        require_writable(Path(path))
        write_atomically(Path(path), sites_page(fit))
        return
    if not isinstance(fit, BaseFit):
        raise InputError(f"write_report takes a fit and then a path, not {type(fit).__name__}.")
    require_writable(Path(path))
    given: dict[str, Any] = {"advice": (advice, Advice), "checks": (checks, Checks)}
    given |= {"projection": (projection, Projection), "evaluation": (evaluation, Evaluation)}
    for name, (part, kind) in given.items():
        if part is not None and not (isinstance(part, kind) and _same(part, fit)):
            raise InputError(f"{name} must be the {kind.__name__} of this same fit. Make it anew.")
    if advice is None and is_projectable(fit):
        advice = advise(fit, **(evaluation._for_advice if evaluation else {}))
    checks, aside = checks_beside(fit, advice, checks)
    content = page(fit, advice, checks, projection, evaluation=evaluation, aside=aside)
    write_atomically(Path(path), content)


def _same(part: Any, fit: BaseFit) -> bool:
    # A mode is projected through a stand-in, which shares its data and its warnings.
    other: Any = part._asked if isinstance(part, Advice | Evaluation) else part.fit
    return other is fit or (
        other._data is fit._data and other.method == fit.method in POINT_METHODS
    )


def page(
    fit: BaseFit,
    advice: Advice | None,
    checks: Checks,
    projection: Projection | None,
    status: Status | None = None,
    changes: Changes | None = None,
    evaluation: Evaluation | None = None,
    aside: Checks | None = None,
) -> bytes:
    """Return the content of a report.

    `status` says which way the stock is heading; by default the path in the picture does.
    `changes` are those since the last assessment. `checks` and `aside` are from `checks_beside`.
    """
    withheld = not fit.diagnostics.ok or (advice is not None and advice.grade == NOT_FOR_USE)
    advice = advice and in_whole_animals(advice)
    # The user's own scenarios name catches too.
    shown = None if withheld else projection
    basis, kind = advising_fit(fit, advice), interface(fit.model).kind
    stands_in = interface(basis.model).kind != kind
    derived = plot.derived_of(fit)
    derived = with_checked_bands(derived, checks) if basis is fit else derived
    has_indices = bool(getattr(fit._data, "indices", ()))
    figures: dict[str, list[Figure]] = {}
    wanted = list(_plots(fit, derived, None if withheld else advice, checks, shown))
    population_sheets, population_figures = populations_section(fit)
    wanted += [("populations", draw, caption, False) for caption, draw in population_figures]
    wanted += _evaluation_plots(None if withheld else evaluation)
    for section, draw, caption, wide in progress(wanted, "Drawing the report", len(wanted)):
        framed = draw if wide else partial(_in_a_panel, draw, source_of(fit))
        figures.setdefault(section, []).append(Figure.of(framed, caption, wide))
    # The data's own, since a set's best model need not have every one.
    covariates = tuple(getattr(fit._data, "covariates", ()))
    # Without a slip, the production model is fitted anew, and that fit is the one to give.
    described = [basis, fit] if stands_in else [basis]
    objects = [brief_object(one) | {"open": findings.open_ends(one, advice)} for one in described]
    fitted, tables = derived | objects[-1], _of_the_fit(described[-1], objects[-1])
    parameters = [
        findings.plain_parameters(table, result, covariates, withheld)
        for result, table in zip(
            objects,
            [*(sheets.parameter_sheet(o, True) for o in objects[:-1]), tables.pop("parameters")],
            strict=True,
        )
    ]
    symbols = [symbol for result in objects for symbol in result["parameters"]]
    named = [*symbols, *(name for one in checks.failed for name in parameters_at_fault(one))]
    explain = partial(plain_names.explained, symbols=named, covariates=covariates)
    future = shown and projection_object(shown, None)
    trend = status._result if status else findings.own_trend(basis)
    parts = [part for part in (advice, fit, checks, status, changes) if part is not None]
    said = [text for part in parts for text in part.warnings]
    if advice is not None:
        # The model that advises may use the early catches that another leaves out.
        said = [*advice.warnings, *without_code(said, *_EARLY), *with_code(basis.warnings, *_EARLY)]
    return render(
        "report.html",
        title=plain_names.title(fit._data.title, fit._data.source, getattr(fit._data, "years", ())),
        fit=fit,
        data=fit._data,
        description=[f"methods/{kind}.html", "methods/custom.html"],
        model_name=f"{words(kind)} model",
        is_production=interface(basis.model).basis == "production",
        stands_in=stands_in,
        keeps_slips=advice is not None and leaves_counts_out(advice),
        methods=fit.method.split("+"),
        models=len(fitted["models"]),
        settings=fit._options,
        advice=advice,
        withheld=withheld,
        cards=first_screen.cards(advice, withheld, trend, changes),
        **_of_the_advice(advice, withheld, said, is_tested=evaluation is not None),
        heading=findings.heading(trend),
        drivers=list(findings.drivers(fitted, covariates)),
        model_covariates=interface(fit.model).covariates,
        is_users=any(interface(member.model).kind == CUSTOM for member in fit._members),
        since=list(changes_sheets(changes_object(changes))) if changes else [],
        **_of_the_evaluation(evaluation, withheld),
        scenario_sheets=list(sheets.projection_sheets(future)) if future else [],
        population_sheets=population_sheets,
        has_hidden_scenarios=projection is not shown,
        **tables,
        parameters=parameters,
        has_yields=any(symbol in WITH_CAPACITY for symbol in symbols),
        model_sheets=_model_sheets(fitted, checks, withheld) if derived and not has_indices else [],
        **_of_the_checks(checks, advice, withheld, objects[0]["open"], covariates),
        **_cautions(fit, advice, checks, shown, said, explain),
        aside=[result for result in aside or () if result.ok is not None],
        explain=explain,
        figures=figures,
    )


def _of_the_advice(
    advice: Advice | None, withheld: bool, warnings: Sequence[str], is_tested: bool
) -> dict[str, Any]:
    """Return the picture of a page with advice, the advice in full, and its tables."""
    if advice is None:
        return {"rule": None, "advice_sheets": [], "answer": []}
    result = advice_object(advice)
    answer = result["answer"][1:]
    if withheld and advice.grade != NOT_FOR_USE:
        result, answer = result | {"grade": NOT_FOR_USE}, ["No quota is offered."]
    if withheld and first_screen.is_of_animals(advice) and status_sentence(advice) not in answer:
        answer.insert(1, status_sentence(advice))
    return {
        "grade": result["grade"],
        "grade_name": GRADES[result["grade"]],
        "rule": result["rule"],
        "terms": first_screen.terms(advice, withheld),
        "assumed": first_screen.assumed(advice),
        # Any tests have their own part.
        "answer": [text for text in answer if not (is_tested and text == UNTESTED)],
        "choices": [] if withheld else choices(advice),
        "outlook": outlook(advice, withheld, warnings),
        "advice_sheets": list(advice_sheets(result)),
    }


def _of_the_checks(
    checks: Checks,
    advice: Advice | None,
    withheld: bool,
    open_ends: Sequence[str],
    covariates: Sequence[str],
) -> dict[str, Any]:
    """Return the verdicts with their details, and what each failure means for the quota."""

    def name_of(symbol: str) -> str:
        return plain_names.parameter(symbol, covariates).text

    meanings = for_the_quota(checks, advice, withheld, name_of) if advice else {}
    return {
        "checks": checks,
        "check_sheets": {result.name: details_sheet(result, open_ends) for result in checks},
        "not_run": [name for name in CHECKS if name not in checks],
        "meanings": meanings,
        "headroom": headroom(advice) if advice and meanings and not withheld else "",
        "sources": checks._sources and source_sheet(checks._source_rows)._replace(title=""),
    }


def _of_the_evaluation(evaluation: Evaluation | None, withheld: bool) -> dict[str, Any]:
    if evaluation is None or withheld:
        left_out = ["They are left out, since this assessment is not for use."]
        return {
            "tested": left_out if evaluation else [],
            "tested_sheets": [],
            "tested_warnings": [],
        }
    result, known = evaluation_object(evaluation), {*evaluation.reasons, *evaluation.fit.warnings}
    return {
        "tested": result["answer"][1:],
        "tested_sheets": list(evaluation_sheets(result)),
        "tested_warnings": [text for text in evaluation.warnings if text not in known],
    }


def _evaluation_plots(
    evaluation: Evaluation | None,
) -> Iterator[tuple[str, Callable[..., Any], str, bool]]:
    if evaluation is None:
        return
    caption = "Catch against risk. The lines join the settings that were tried."
    yield "tested", partial(plot.trade_off, evaluation), caption, False
    yield "tested", partial(plot.trials, evaluation), "The risk in each trial.", False
    caption = "A few single futures. Crosses mark a stock below half of its unhunted size."
    yield "tested", partial(plot.futures, evaluation), caption, True


def _cautions(
    fit: BaseFit,
    advice: Advice | None,
    checks: Checks,
    projection: Projection | None,
    said: Sequence[str],
    explain: Callable[[str], str],
) -> dict[str, Any]:
    """Give each warning one place on the page, and put the gravest in plain words."""
    once, failed = findings.Once(), [as_warning(result) for result in checks.failed]
    # A check that failed has its own place, whether or not it lowers the grade.
    once(failure for failure in failed if failure.code != "convergence_failed")
    lowering = advice.reasons if advice else ()
    reasons, problems = once(lowering), once(fit.diagnostics.problems)
    read = *without_code(fit._data.notes, *_EARLY), *advising_fit(fit, advice)._data.notes
    notes = once(text for text in read if not is_at_least(text, "serious"))
    warnings = once(one for one in gravest_first(said) if one.code not in _TOLD)
    # That the ceiling cannot be kept up is grave only if the quota is at it.
    answered = with_code(said, *IN_THE_ANSWER)
    if advice and advice.quota["catch"] != advice.n70_catch:
        answered = [*without_code(answered, "catch_not_sustainable")]
    # Of equals, one prior that is off matters less to a manager than data that are not fitted.
    weighed = sorted(lowering, key=lambda one: as_finding(one).code == "prior_conflict")
    ranked = gravest_first(
        one for one in (*weighed, *failed, *answered, *warnings) if is_at_least(one, "warning")
    )
    # A failed check that lowers the grade is named among the reasons, and told in full below them.
    by_checks = with_code(lowering, *(one.code for one in failed))
    reasons += [first_screen.plainly(one, checks) for one in by_checks if one not in reasons]
    return {
        "gravest": first_screen.plainly(ranked[0], checks) if ranked else "",
        "reasons": [*map(explain, reasons)],
        "problems": problems,
        "notes": notes,
        "warnings": [*map(explain, warnings)],
        "scenario_warnings": once(projection.warnings if projection else ()),
    }


def _model_sheets(fitted: Result, checks: Checks, withheld: bool) -> list[Sheet]:
    """Return the tables of a model of a stock. The MSY is a catch, and is withheld as one."""
    if withheld:
        kept = {name: row for name, row in fitted["parameters"].items() if name != "msy"}
        fitted = fitted | {"parameters": kept}
    if checks._sources:
        # Their verdicts have the same tally.
        fitted = fitted | {"observations": {}}
    return [block for block in stock_sheets.sheets(fitted) if isinstance(block, Sheet)]


def _of_the_fit(fit: BaseFit, fitted: Result) -> dict[str, Any]:
    """Return the tables of a fit and its data, and any sentences that stand in for advice."""
    if isinstance(fit, PopanFit):
        read = understood.data_sheets(
            understood.histories_object(fit.histories, None), None, "histories"
        )
        return {
            "no_advice": [popan.answer(fitted), NO_PROJECTION],
            "parameters": popan.estimate_sheet(fitted),
            "weight_sheets": [popan.model_sheet(fitted)],
            "data_sheets": [block for block in read if isinstance(block, Sheet)],
        }
    as_read = understood.series_object(fit._data)
    return {
        "no_advice": [],
        "parameters": sheets.parameter_sheet(fitted, with_signs=True),
        "weight_sheets": list(sheets.weight_sheets(fitted)),
        "data_sheets": list(understood.data_sheets(as_read, None, "counts")),
    }


def _in_a_panel(draw: Callable[..., Any], title: str) -> Any:
    ax = new_axes(1)[0]
    ax.figure.set_size_inches(_PANEL)
    draw(ax=ax)
    # A figure may be copied from the page, so it names its data.
    ax.figure.suptitle(textwrap.fill(title, 72), fontsize="small", parse_math=False)
    if ax.get_title("left") == title:
        set_title(ax, "")
    if legend := ax.get_legend():
        # In so small a panel it would cover the data.
        if headline := legend.get_title().get_text():
            set_title(ax, headline)
        legend.remove()
        ax.figure.legend(loc="outside lower center", ncols=3, frameon=False, fontsize="x-small")
    return ax


def _plots(
    fit: BaseFit,
    derived: Result,
    advice: Advice | None,
    checks: Checks,
    projection: Projection | None,
) -> Iterator[_Plot]:
    yield from _plots_of_the_fit(fit)
    further = plot.further_panels(fit, derived)
    yield from (("observations", draw_panel, caption, False) for caption, draw_panel in further)
    if len(fit._members) > 1:
        yield "weights", partial(plot.weights, fit), "The weight of each model.", False
    if "prior_to_posterior" in checks and checks["prior_to_posterior"].ok is not None:
        yield "priors", partial(plot.priors, checks), "Each prior and its posterior.", True
    if advice is not None:
        yield "risk", partial(plot.risk, advice), "Risk against a constant catch.", False
    for scenario in projection._scenarios if projection else ():
        mean = scenario.catch.mean()
        catch = f": a mean catch of {catch_taken(mean)}" if mean else ""
        assert projection is not None
        draw = partial(_fan, projection, scenario, advice)
        yield "scenarios", draw, f"{words(scenario.name)}{catch}.", False
    for name, (draw_check, caption) in _CHECK_PLOTS.items():
        is_shown = further and name == "posterior_predictive"
        if name in checks and checks[name].ok is not None and not is_shown:
            groups = {row.get("group") for row in checks[name]._records}
            yield "checks", partial(draw_check, checks), caption, len(groups) > 1


def _plots_of_the_fit(fit: BaseFit) -> Iterator[_Plot]:
    if isinstance(fit, PopanFit):
        for quantity, label in LABELS.items():
            yield "fit", partial(plot.fit, fit, stage=quantity), f"{label}.", False
    elif isinstance(fit._data, AgeSample) or fit._profiles:
        yield "fit", partial(plot.fit, fit), "The fit.", True
    elif fit._has_plot:
        for stage in interface(fit.model).panels:
            caption = f"{'All animals' if stage == 'all' else words(stage)}, with any counts."
            yield "fit", partial(plot.fit, fit, stage=stage), caption, False


def _fan(future: Projection, scenario: Any, advice: Advice | None, ax: Any) -> None:
    plot.draw_scenario(ax, future, scenario, None)
    ax.set_ylim(0, plot.ceiling(future, None))
    for name, style in (("n70", "--"), ("n30", ":")) if advice else ():
        ax.axhline(getattr(advice, name), color="black", ls=style, lw=0.8, label=name.upper())
    ax.legend()
