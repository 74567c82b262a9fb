"""The ``trend`` command."""

from collections.abc import Sequence
from dataclasses import fields as parts_of
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.advice.status import Status
from sealbayes.advice.trends import Question
from sealbayes.batch import trend as working
from sealbayes.cli import model_flags, outputs
from sealbayes.cli.data_flags import flag_of, with_covariate_tables
from sealbayes.cli.messages import say
from sealbayes.cli.printing import Brief, deliver
from sealbayes.cli.sources import Source, is_fit
from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Result
from sealbayes.io.saved.fits import load
from sealbayes.io.studies.study import Study, find_study, read_study, table_study
from sealbayes.models import KINDS
from sealbayes.report import brief
from sealbayes.report.status import status_object, status_sheets

_OF_A_REPORT = {"seed", "recovery_factor", "rmax", *(field.name for field in parts_of(Question))}
_KIND = KINDS["trend"]


def trend(
    source: str,
    asked: Result,
    data: Result,
    fields: Result,
    total_by: str | None = None,
    folder: Path | None = None,
    out: Sequence[Path] = (),
    json: bool = False,
    details: bool = False,
) -> int:
    """Give the trend of a table, a study or a saved fit."""
    study = _study(source, data, fields, total_by, folder)
    inputs = Source(source, study).inputs
    kind = "trends" if study and "by" in study.data else "trend"
    files = outputs.in_folders(out, kind, outputs.PROJECTION_SUFFIXES, inputs)
    if study and "by" in study.data and out:
        folders = [path for path in out if outputs.is_folder(path)]
        asked["out"] = folders[0] if folders else Path(f"{out[0]}.sites")
    status = _status(study, source, asked)
    result = status_object(status)
    forms = outputs.Forms(result, status.table, lambda plot: plot.trend(status))
    short = None if details else Brief(brief.trend)
    return deliver(result, json, status_sheets, partial(forms.write_anew, files), short)


def report_of_sites(
    source: str,
    asked: Result,
    data: Result,
    fields: Result,
    total_by: str | None,
    folder: Path | None,
    out: Path,
    json: bool,
    details: bool,
) -> int:
    """Write the page of many sites and their totals."""
    from sealbayes.report.sites_page import sites_page

    asked = {key: value for key, value in asked.items() if value is not None}
    if needless := asked.keys() - _OF_A_REPORT:
        flag = "--model" if min(needless) == "kind" else flag_of(min(needless))
        raise InputError(f"The report of many sites is of their trends, so drop {flag}.")
    if "species" in fields:
        asked["species"] = fields.pop("species")[-1]
    status = _status(_study(source, data, fields, total_by, folder), source, asked)
    result = {"report": str(out)} | status_object(status)
    short = None if details else Brief(brief.trend)
    return deliver(
        result, json, status_sheets, lambda: outputs.write(out, sites_page(status)), short
    )


def _study(
    source: str, data: Result, fields: Result, total_by: str | None, folder: Path | None
) -> Study | None:
    """Return a table or a study as one of the trend model, or None for a saved fit."""
    if is_fit(source, data | fields | {"total_by": total_by, "folder": folder}):
        return None
    path = find_study(source)
    study = read_study(path, folder) if path else table_study(source, folder)
    if (path and study.kind.data != _KIND.data) or study.kind.names_tables:
        raise InputError(f"{source}: is no study of counts. Fit it with --out, and name that fit.")
    # A study of another model of counts lends its table, and the options that both have.
    inherited = {
        key: value
        for key, value in study.model.items()
        if key in _KIND.options and (study.kind is _KIND or key != "priors")
    }
    options = inherited | model_flags.read(_KIND, fields, {}) | {"kind": _KIND.name}
    if total_by and "by" not in study.data | data:
        raise InputError("--total-by sums sites. Name their column with --by.")
    data = study.data | with_covariate_tables(data) | ({"total_by": total_by} if total_by else {})
    return replace(study, data=data, model=options)


def _status(study: Study | None, source: str, asked: Result) -> Status:
    """Return the trend of a study, or else of a saved fit."""
    if study is None:
        return working.trend(load(source), **asked)
    asked = {key: study.fit[key] for key in ("seed", "draws") if key in study.fit} | asked
    given: Any = study.sites() if "by" in study.data else study.series()
    try:
        status = working.trend(given, model=study.population_model(), **asked)
    except KeyboardInterrupt:
        if "out" in asked:
            say("Interrupted", f"Finished sites are in {asked['out']}. The same command resumes.")
        raise
    if "by" in study.data:
        return replace(status, title=study.title or status.title)
    return status
