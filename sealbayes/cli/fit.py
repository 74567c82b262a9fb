"""The ``fit`` and ``run`` commands, of which ``fit`` is a study written as flags."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.advice.fleets import require_fleets
from sealbayes.advice.scenarios import Scenarios
from sealbayes.cli import outputs, popan
from sealbayes.cli.messages import say
from sealbayes.cli.printing import Brief, deliver
from sealbayes.cli.sources import OF_SITES, fit_study, is_joint, study_of
from sealbayes.common.bundled import bundled_studies
from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Blocks, Result
from sealbayes.io.studies.study import Study, find_study, read_study
from sealbayes.models import own_sheets
from sealbayes.report import brief
from sealbayes.report.objects import projection_object
from sealbayes.report.popan import popan_sheets
from sealbayes.report.sheets import fit_sheets, projection_sheets
from sealbayes.results.popan_fit import NO_PROJECTION


def fit(
    data: Result,
    how: Result,
    model: Result,
    fields: Result,
    source: str | None = None,
    folder: Path | None = None,
    out: Sequence[Path] = (),
    json: bool = False,
    details: bool = False,
) -> int:
    """Fit a table or a study; options on the command line override the study's."""
    study = study_of(source, folder, data, how, model, fields)
    path, kind = study.path, study.kind
    if _has_sites(study):
        return _fit_sites(study, out, [*study.inputs, path], json)
    plotted = kind.plots_estimate or study.fit.get("method") != "ml"
    outputs.check(out, outputs.fit_suffixes(plotted), [*study.inputs, path])
    fitted, result = fit_study(study)
    save = partial(outputs.of_fit(fitted, result).write, out)
    return deliver(result, json, _show, save, _brief(fitted, details))


def run(
    name: str,
    folder: Path | None = None,
    settings: Result | None = None,
    seed: int | None = None,
    out: Path | None = None,
    json: bool = False,
    details: bool = False,
) -> int:
    """Fit a study, and project it if it has scenarios."""
    path, study = _named_study(name, folder, settings or {}, seed)
    if _has_sites(study):
        return _fit_sites(study, [out] if out else [], [*study.inputs, path], json)
    scenarios = _scenarios(study, path)
    if out is not None:
        inputs = [*study.inputs, path, *(scenarios.files if scenarios else ())]
        unwritten = [name for name in ("projection", "evaluation") if getattr(study, name) is None]
        outputs.check_study(out, inputs, unwritten)
    reported = out if out and (out.is_dir() or out.suffix.lower() != ".nc") else None
    if reported:
        from sealbayes.cli import assess

        assess.check_study(study)
    elif study.advice or study.checks or study.evaluation is not None:
        say(
            "Note",
            "The study's advice, evaluation and checks are for its report: add --out FOLDER.",
        )
    fitted, result = fit_study(study)
    future = None
    try:
        if scenarios:
            future = scenarios.project(fitted)
            projected = projection_object(future, scenarios.below)
            said = dict.fromkeys([*result["warnings"], *scenarios.notes, *projected["warnings"]])
            result |= projected | {"warnings": list(said)}
    except InputError:
        # The fit may have taken minutes, and a faulty scenario is no reason to lose it.
        outputs.write_study(out, fitted, None, result)
        raise
    save = partial(outputs.write_study, out, fitted, future, result)
    status = deliver(result, json, _show, save, _brief(fitted, details))
    if reported:
        assess.write_study_report(reported, fitted, future, study)
    return status


def _named_study(
    name: str, folder: Path | None, settings: Result, seed: int | None
) -> tuple[Path, Study]:
    """Return a study's file, and the study with these options of its model and this seed."""
    path = find_study(name)
    if path is None:
        known = ", ".join(bundled_studies())
        raise InputError(f"{name}: is not a study. Give a .toml file, or one of: {known}.")
    study = read_study(path, folder)
    study = replace(study, model=study.model | settings)
    if seed is not None:
        study = replace(study, fit=study.fit | {"seed": seed})
    if study.kind.data == "histories" and (study.projection is not None or study.advice):
        raise InputError(f"{path}: drop [projection] and [advice]. {NO_PROJECTION}")
    return path, study


def _scenarios(study: Study, path: Path) -> Scenarios | None:
    """Return a study's scenarios, checked before the fit."""
    if study.projection is None:
        return None
    scenarios = Scenarios.checked(study.projection)
    if study.fit.get("method") == "ml":
        raise InputError(f"{path}: only a posterior is projected. Drop [projection] or the method.")
    if named := study.projection.get("fleets"):
        require_fleets(study.population_model(), named, f"{path}: projection.fleets")
    return scenarios


def _brief(fitted: Any, details: bool) -> Brief | None:
    return None if details else Brief(brief.fit)


def _show(result: Result) -> Blocks:
    if "goodness_of_fit" in result:
        yield from popan_sheets(result)
        return
    yield from fit_sheets(result, own_sheets(result))
    if "scenarios" in result:
        yield from projection_sheets(result)


def _has_sites(study: Study) -> bool:
    if "by" not in study.data and (key := next((k for k in OF_SITES if k in study.fit), None)):
        raise InputError(f"{key} is for many series. Name their column with --by, or drop {key}.")
    return "by" in study.data


def _fit_sites(study: Study, out: Sequence[Path], inputs: list[Path | None], as_json: bool) -> int:
    if study.kind.data == "histories":
        return popan.each(study, out, inputs, as_json)
    from sealbayes.cli import sites

    return (sites.jointly if is_joint(study) else sites.each)(study, out, inputs, as_json)
