"""What each command does with its parsed arguments: call the package, print, and save."""

from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.advice.scenarios import Scenarios
from sealbayes.batch.recipe import Recipe
from sealbayes.cli import outputs, tables
from sealbayes.cli.delivery import deliver
from sealbayes.cli.messages import say
from sealbayes.common.errors import InputError
from sealbayes.io.fits import load
from sealbayes.io.layout import Layout
from sealbayes.io.series import read_yearly, yearly_table
from sealbayes.io.study import Study, bundled_studies, find_study, read_study
from sealbayes.io.table import Table
from sealbayes.report import objects
from sealbayes.results.estimate import POINT_METHODS

Options = dict[str, Any]
_OF_SITES = {"workers", "scheduler", "joint"}


def fit(
    data: str | None, columns: Options, model: Options, how: Options, out: list[Path], as_json: bool
) -> int:
    """Fit a table or a study; options on the command line override the study's."""
    path = None if data is None else find_study(data)
    study = read_study(path) if path else Study(None if data is None else Path(data))
    if "covariates" in model and model.get("kind", study.kind) == "harp":
        both = model.pop("covariates")
        for key in ("pregnancy_covariates", "pup_mortality_covariates"):
            model[key] = list(dict.fromkeys([*both, *model.get(key, ())]))
    if how.get("method") in POINT_METHODS:
        # The study's own fit options belong to its Bayesian method.
        study = replace(study, fit={k: v for k, v in study.fit.items() if k in _OF_SITES})
    if "priors" in model:
        model = model | {"priors": study.model.get("priors", {}) | model["priors"]}
    study = replace(
        study, data=study.data | columns, model=study.model | model, fit=study.fit | how
    )
    if _has_sites(study):
        return _fit_sites(study, out, [*study.inputs, path], as_json)
    outputs.check(
        out,
        outputs.fit_suffixes(study.kind != "gompertz" or study.fit.get("method") != "ml"),
        [*study.inputs, path],
    )
    fitted, result = Recipe.of(study).fit(study.series())
    return deliver(
        result, as_json, [tables.show_fit], partial(outputs.write_fit, out, fitted, result)
    )


def project(
    path: Path, options: Options, layout: Options, seed: int | None, out: list[Path], as_json: bool
) -> int:
    """Project a saved fit. `layout` says how the tables of schedules and covariates are written."""
    named = (*options.get("schedule", ()), options.get("covariates"))
    files = [source for source in named if isinstance(source, Path)]
    if layout and not files:
        raise InputError(
            f"--{next(iter(layout))} is for a table of catches or covariates. Drop it."
        )
    outputs.check(out, outputs.PROJECTION_SUFFIXES, [path, *files])
    scenarios = Scenarios.checked(_with_tables(options, layout) if layout else options)
    future = scenarios.project(load(path), seed)
    result = objects.projection_object(future, scenarios.below)
    result["warnings"] = [*scenarios.notes, *result["warnings"]]
    save = partial(outputs.write_projection, out, future, result)
    return deliver(result, as_json, [tables.show_projection], save)


def _with_tables(options: Options, layout: Options) -> Options:
    def opened(source: Any) -> Any:
        return yearly_table(source, Layout.of(layout)) if isinstance(source, Path) else source

    schedules = [opened(source) for source in options.get("schedule", ())]
    for at, table in enumerate(schedules):
        if isinstance(table, Table):
            columns, notes = read_yearly(table)
            if len(columns) != 1:
                raise InputError(f"{table.source}: a schedule has only the columns year and catch.")
            for note in notes:
                say("Note", note)
            schedules[at] = columns.popitem()[1]
    return options | {"schedule": schedules, "covariates": opened(options.get("covariates"))}


def run(name: str, model: Options, seed: int | None, out: Path | None, as_json: bool) -> int:
    """Fit a study, and project it if it has scenarios."""
    path = find_study(name)
    if path is None:
        known = ", ".join(bundled_studies())
        raise InputError(f"{name}: is not a study. Give a .toml file, or one of: {known}.")
    study = read_study(path)
    study = replace(study, model=study.model | model)
    if seed is not None:
        study = replace(study, fit=study.fit | {"seed": seed})
    if _has_sites(study):
        return _fit_sites(study, [out] if out else [], [*study.inputs, path], as_json)
    scenarios = None if study.projection is None else Scenarios.checked(study.projection)
    if scenarios and study.fit.get("method") == "ml":
        raise InputError(f"{path}: only a posterior is projected. Drop [projection] or the method.")
    if out is not None:
        outputs.check_study(out, [*study.inputs, path, *(scenarios.files if scenarios else ())])
    reported = out if out and (out.is_dir() or out.suffix.lower() != ".nc") else None
    if reported:
        from sealbayes.cli import reporting

        reporting.check_study(study)
    elif study.advice or study.checks:
        say("Note", "The study's advice and checks are for its report: add --out FOLDER.")
    fitted, result = Recipe.of(study).fit(study.series())
    future = None
    try:
        if scenarios:
            future = scenarios.project(fitted)
            projected = objects.projection_object(future, scenarios.below)
            said = dict.fromkeys([*result["warnings"], *scenarios.notes, *projected["warnings"]])
            result |= projected | {"warnings": list(said)}
    except InputError:
        # The fit may have taken minutes, and a faulty scenario is no reason to lose it.
        outputs.write_study(out, fitted, None, result)
        raise
    shows = [tables.show_fit, *[tables.show_projection] * bool(future)]
    status = deliver(
        result, as_json, shows, partial(outputs.write_study, out, fitted, future, result)
    )
    if reported:
        reporting.write_study_report(reported, fitted, future, study)
    return status


def _has_sites(study: Study) -> bool:
    for key in study.fit.keys() & _OF_SITES if "by" not in study.data else ():
        raise InputError(f"{key} is for many series. Name their column with --by, or drop {key}.")
    return "by" in study.data


def _fit_sites(study: Study, out: list[Path], inputs: list[Path | None], as_json: bool) -> int:
    from sealbayes.cli import joint, sites

    return (joint if "joint" in study.fit else sites).fit(study, out, inputs, as_json)
