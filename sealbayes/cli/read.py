"""The ``read`` command: how a table of any kind is understood."""

from collections.abc import Iterator
from dataclasses import replace
from pathlib import Path

from sealbayes.cli.data_flags import flag_of, refuse_other_kinds, with_covariate_tables
from sealbayes.cli.messages import say
from sealbayes.cli.printing import deliver
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, is_at_least, without_code
from sealbayes.common.sheets import Result
from sealbayes.data.removals import errors_left_out, removals_left_out
from sealbayes.data.series import Series
from sealbayes.data.units import not_animals, why_not_animals
from sealbayes.io.studies.options import LAYOUT, keys
from sealbayes.io.studies.study import Study, find_study, read_study, table_study
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.readers.kinds import kind_of
from sealbayes.io.tables.readers.matrix import read_matrices
from sealbayes.models import reading, registered
from sealbayes.report import understood
from sealbayes.results.interface import interface


def read(
    table: Path,
    data: Result,
    folder: Path | None = None,
    model: str | None = None,
    json: bool = False,
) -> int:
    """Show a table as the model, or the command, that it is meant for would read it."""
    path = None if table.is_dir() else find_study(str(table))
    study = read_study(path, folder) if path else table_study(table, folder)
    if model == "matrix":
        if needless := data.keys() - keys(LAYOUT):
            raise InputError(f"{flag_of(min(needless))} does not apply to a matrix. Drop it.")
        found = read_matrices(table, None, False, Layout.of(data))
        return _show(understood.matrices_object(found), [], json)
    given = with_covariate_tables(data)
    if model == "catch-curve":
        model = reading("ages")[0]
    elif model is None and not path:
        held, what = kind_of(table, given)
        if what:
            say("Note", f"By its header, this is a table of {what}; --model changes that.")
        model = reading(held)[0]
    kind = registered(model) if model else study.kind
    refuse_other_kinds(kind, data)
    study = replace(study, data=study.data | given, model=study.model | {"kind": kind.name})
    by = study.data.get("by")
    if kind.data == "histories":
        return _show(understood.histories_object(study.histories(), by), [], json)
    if by is None:
        series = study.series()
        if type(series) is Series:
            used = _model_columns(study)
            series = replace(series, notes=tuple(_findings(series, used)))
        return _show(understood.series_object(series), list(series._faults.values()), json)
    result = understood.sites_object(study.sites(), by)
    faults = [site["error"] for site in result["sites"] if "error" in site]
    if len(faults) == len(result["sites"]):
        raise InputError(faults[0])
    return _show(result, faults, json)


def _model_columns(study: Study) -> list[str]:
    """Name the further columns that a study's model uses."""
    if not study.path:
        return []
    traits = interface(study.population_model())
    return [*traits.covariates, *traits.removal_columns]


def _findings(series: Series, used: list[str]) -> Iterator[Finding]:
    """Yield the notes, and whatever else would lower the grade of advice and needs no fit."""
    yield from without_code(series.notes, *(["looks_like_logs"] if why_not_animals(series) else []))
    yield from not_animals(series)
    yield from removals_left_out(series, used)
    yield from errors_left_out(series, used)


def _show(result: Result, faults: list[str], json: bool) -> int:
    for note in (*result["notes"], *faults):
        say("Warning" if is_at_least(note, "caution") else "Note", note)
    return deliver(result, json, understood.data_sheets)
