"""The ``trend`` command."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.batch import trend as working
from sealbayes.cli import model_flags, outputs
from sealbayes.cli.data_flags import with_covariate_tables
from sealbayes.cli.messages import say
from sealbayes.cli.printing import Brief, deliver
from sealbayes.cli.sources import is_fit
from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Result
from sealbayes.io.study import find_study, read_study, table_study
from sealbayes.models import KINDS
from sealbayes.report import brief
from sealbayes.report.status import status_object, status_sheets

_FILES = ("trends.csv", "result.json", "trends.png")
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
    given: Any = source
    inputs: list[Path | None] = [Path(source)]
    if not is_fit(source, data | fields | {"total_by": total_by, "folder": folder}):
        path = find_study(source)
        study = read_study(path, folder) if path else table_study(source, folder)
        if (path and study.kind.data != _KIND.data) or study.kind.names_tables:
            raise InputError(
                f"{source}: is no study of counts. Fit it with --out, and name that fit."
            )
        # A study of another model of counts lends its table, and the options that both have.
        own = {
            k: v
            for k, v in study.model.items()
            if k in _KIND.options and (study.kind is _KIND or k != "priors")
        }
        options = own | model_flags.read(_KIND, fields, {}) | {"kind": _KIND.name}
        if total_by and "by" not in study.data | data:
            raise InputError("--total-by sums sites. Name their column with --by.")
        data = (
            study.data | with_covariate_tables(data) | ({"total_by": total_by} if total_by else {})
        )
        study = replace(study, data=data, model=options)
        asked = {key: study.fit[key] for key in ("seed", "draws") if key in study.fit} | asked
        asked["model"], inputs = study.population_model(), [*study.inputs, path]
    files = outputs.in_folders(out, _FILES, outputs.PROJECTION_SUFFIXES, inputs)
    if "model" in asked:
        given = study.sites() if "by" in data else study.series()
    if "by" in data and out:
        folders = [path for path in out if outputs.is_folder(path)]
        asked["out"] = folders[0] if folders else Path(f"{out[0]}.sites")
    try:
        status = working.trend(given, **asked)
    except KeyboardInterrupt:
        if "out" in asked:
            say("Interrupted", f"Finished sites are in {asked['out']}. The same command resumes.")
        raise
    if "by" in data:
        status = replace(status, title=study.title or status.title)
    result = status_object(status)
    forms = outputs.Forms(result, status.table, lambda plot: plot.trend(status))
    short = None if details else Brief(brief.trend, getattr(given, "notes", ()))
    return deliver(result, json, status_sheets, partial(forms.write_anew, files), short)
