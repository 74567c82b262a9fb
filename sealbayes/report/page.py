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
from sealbayes.advice.wording import GRADES, IN_THE_ANSWER, NOT_FOR_USE
from sealbayes.checks import CHECKS
from sealbayes.checks.result import Check, Checks
from sealbayes.checks.run import check
from sealbayes.common import stock_sheets
from sealbayes.common.errors import InputError
from sealbayes.common.findings import gravest_first, is_at_least
from sealbayes.common.progress import progress
from sealbayes.common.sheets import Result, Sheet, figure, words
from sealbayes.data.age_sample import AgeSample
from sealbayes.io.atomic import require_writable, write_atomically
from sealbayes.report import findings, plain_names, plot, popan, sheets, understood
from sealbayes.report.advice import advice_object, advice_sheets
from sealbayes.report.checks import details_sheet
from sealbayes.report.choices import choices, outlook
from sealbayes.report.evaluation import evaluation_object, evaluation_sheets
from sealbayes.report.objects import brief_object, projection_object
from sealbayes.report.popan import LABELS
from sealbayes.report.population_plots import populations_section
from sealbayes.report.rendering import Figure, render
from sealbayes.report.sites_page import sites_page
from sealbayes.report.style import new_axes, set_title, source_of
from sealbayes.results.base import BaseFit
from sealbayes.results.estimate import POINT_METHODS
from sealbayes.results.interface import CUSTOM, interface
from sealbayes.results.popan_fit import NO_PROJECTION, PopanFit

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
        What `advise` and `check` returned for this fit; by default each is run as it stands.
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
    checks = check(fit) if checks is None else checks
    content = page(fit, advice, checks, projection, evaluation=evaluation)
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
    since: Sequence[str | Sheet] = (),
    evaluation: Evaluation | None = None,
) -> bytes:
    """Return the content of a report.

    `status` says which way the stock is heading; by default the path in the picture does.
    `since` is what has changed since the last assessment.
    """
    withheld = not fit.diagnostics.ok or (advice is not None and advice.grade == NOT_FOR_USE)
    # The user's own scenarios name catches too.
    shown = None if withheld else projection
    figures: dict[str, list[Figure]] = {}
    wanted = list(_plots(fit, None if withheld else advice, checks, shown))
    population_sheets, population_figures = populations_section(fit)
    wanted += [("populations", draw, caption, False) for caption, draw in population_figures]
    wanted += _evaluation_plots(None if withheld else evaluation)
    for section, draw, caption, wide in progress(wanted, "Drawing the report", len(wanted)):
        framed = draw if wide else partial(_in_a_panel, draw, source_of(fit))
        figures.setdefault(section, []).append(Figure.of(framed, caption, wide))
    kind, is_production = interface(fit.model).kind, interface(fit.model).basis == "production"
    has_more = is_production or "observations" in figures
    fitted = brief_object(fit) | (interface(fit.model).derived(fit) if has_more else {})
    # The data's own, since a set's best model need not have every one.
    covariates = tuple(getattr(fit._data, "covariates", ()))
    tables = _of_the_fit(fit, fitted)
    parameters = findings.plain_parameters(tables.pop("parameters"), fitted, covariates, withheld)
    explain = partial(plain_names.explained, symbols=fitted["parameters"], covariates=covariates)
    future = shown and projection_object(shown, None)
    data, pictured = fit._data, advice.projection.fit if advice else fit
    return render(
        "report.html",
        title=plain_names.title(data.title, data.source, getattr(data, "years", ())),
        fit=fit,
        data=data,
        description=[f"methods/{kind}.html", "methods/custom.html"],
        model_name=f"{words(kind)} model",
        is_production=is_production,
        methods=fit.method.split("+"),
        models=len(fitted["models"]),
        settings=fit._options,
        advice=advice,
        withheld=withheld,
        **_of_the_advice(advice, withheld, is_tested=evaluation is not None),
        heading=findings.heading(pictured) if status is None else str(status).splitlines(),
        drivers=list(findings.drivers(fitted, covariates)),
        model_covariates=interface(fit.model).covariates,
        is_users=any(interface(member.model).kind == CUSTOM for member in fit._members),
        since=since,
        **_of_the_evaluation(evaluation, withheld),
        scenario_sheets=list(sheets.projection_sheets(future)) if future else [],
        population_sheets=population_sheets,
        has_hidden_scenarios=projection is not shown,
        **tables,
        parameters=parameters,
        model_sheets=_model_sheets(fitted, withheld) if "observations" in figures else [],
        checks=checks,
        check_sheets={result.name: details_sheet(result) for result in checks},
        not_run=[name for name in CHECKS if name not in checks],
        **_cautions(fit, advice, checks, shown, status, explain),
        figures=figures,
    )


def _of_the_advice(advice: Advice | None, withheld: bool, is_tested: bool) -> dict[str, Any]:
    """Return the first screen of a page with advice, and the advice's tables."""
    if advice is None:
        return {"rule": None, "advice_sheets": [], "choices": [], "further": []}
    result, offered = advice_object(advice), choices(advice, withheld)
    _, lead, *further = result["answer"]
    ceiling = "" if withheld else further.pop(0)
    if withheld and advice.grade != NOT_FOR_USE:
        result, lead, further = result | {"grade": NOT_FOR_USE}, "No quota is offered.", []
    # The first screen has the stock and the reference points, and any tests have their own part.
    said = {status_sentence(advice), UNTESTED} if is_tested else {status_sentence(advice)}
    return {
        "grade": result["grade"],
        "grade_name": GRADES[result["grade"]],
        "rule": result["rule"],
        "lead": lead,
        "ceiling": ceiling,
        "how_many": findings.how_many(advice),
        "reference_points": findings.reference_points(advice),
        "further": [text for text in further if text not in said],
        "choices": offered,
        "outlook": outlook(advice, offered),
        "advice_sheets": list(advice_sheets(result)),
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
    status: Status | None,
    explain: Callable[[str], str],
) -> dict[str, Any]:
    """Give each warning one place on the page: the first at which it could be said."""
    once = findings.Once()
    reasons = once(advice.reasons if advice else ())
    problems = once(fit.diagnostics.problems)
    notes = once(text for text in fit._data.notes if not is_at_least(text, "serious"))
    messages = {result.name: result.message for result in checks}
    # Several checks may pass, or not apply, for one reason; only a failure is a warning.
    messages |= {result.name: _beyond(result, fit, once) for result in checks.failed}
    parts = (advice, fit, checks, status)
    found = gravest_first(text for part in parts if part is not None for text in part.warnings)
    unsaid = once(finding for finding in found if finding.code not in IN_THE_ANSWER)
    warnings = [explain(text) for text in unsaid]
    # A first screen that says only "usable" would hide that the catch cannot be kept up.
    is_grave = any(is_at_least(text, "serious") for text in unsaid)
    gravest = warnings.pop(0) if advice and not reasons and is_grave else ""
    return {
        "gravest": gravest,
        "reasons": [*map(explain, reasons)],
        "problems": problems,
        "notes": notes,
        "messages": {name: explain(text) for name, text in messages.items()},
        "warnings": warnings,
        "scenario_warnings": once(projection.warnings if projection else ()),
    }


def _model_sheets(fitted: Result, withheld: bool) -> list[Sheet]:
    """Return the tables of a model of a stock. The MSY is a catch, and is withheld as one."""
    if withheld:
        kept = {name: row for name, row in fitted["parameters"].items() if name != "msy"}
        fitted = fitted | {"parameters": kept}
    return [block for block in stock_sheets.sheets(fitted) if isinstance(block, Sheet)]


def _beyond(failed: Check, fit: BaseFit, once: findings.Once) -> str:
    """Return what a failed check adds to the grade's reasons and the fit's own problems."""
    if any(problem in failed.message for problem in fit.diagnostics.problems):
        return ""
    return "".join(once([failed.message]))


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
    fit: BaseFit, advice: Advice | None, checks: Checks, projection: Projection | None
) -> Iterator[_Plot]:
    yield from _plots_of_the_fit(fit)
    further = list(plot.further_panels(fit))
    yield from (("observations", draw_panel, caption, False) for caption, draw_panel in further)
    if len(fit._members) > 1:
        yield "weights", partial(plot.weights, fit), "The weight of each model.", False
    if "prior_to_posterior" in checks and checks["prior_to_posterior"].ok is not None:
        yield "priors", partial(plot.priors, checks), "Each prior and its posterior.", True
    if advice is not None:
        yield "risk", partial(plot.risk, advice), "Risk against a constant catch.", False
    for scenario in projection._scenarios if projection else ():
        catch = f": a mean catch of {figure(scenario.catch.mean())}" if scenario.catch.any() else ""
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
