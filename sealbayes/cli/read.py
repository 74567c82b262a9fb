"""The ``read`` command: how a table of any kind is understood."""

from dataclasses import replace
from pathlib import Path
from typing import Annotated, Any

import typer
from typer import Argument

from sealbayes.cli import options as o
from sealbayes.cli import parse, table_options
from sealbayes.cli.messages import say
from sealbayes.common.errors import InputError

_AS_MODEL = {"catch-curve": "hooded-seal"}


@table_options.takes(table_options.DATA)
def read(
    context: typer.Context,
    table: Annotated[
        Path,
        Argument(
            help="A table of counts, catches, ages or capture histories; a study; or a folder."
        ),
    ],
    model: Annotated[
        str | None,
        o.option(
            "Model",
            "--model",
            "NAME",
            "Whose table it is: a model of fit, catch-curve or matrix (default: by its header).",
        ),
    ] = None,
    groups: o.Groups = None,
    intervals: o.Intervals = None,
    by: o.By = None,
    json: o.Json = False,
) -> int:
    """Show how a table is understood."""
    parsed = dict(context.params)
    data = table_options.data(parsed)
    if model == "matrix":
        return _read_matrix(table, parsed)
    from sealbayes.io.study import Study, find_study, read_study

    path = None if table.is_dir() else find_study(str(table))
    study = read_study(path) if path else Study(table)
    if path:
        parsed["model"] = model or study.kind
    elif model is None and table.suffix.lower() != ".inp":
        parsed["model"] = _likely_model(table, data)
    if parse.is_popan(table, parsed):
        from sealbayes.cli import popan

        return popan.read(table, parsed)
    from sealbayes.cli import tables
    from sealbayes.cli.delivery import show_result
    from sealbayes.report import understood

    kind = _AS_MODEL.get(parsed["model"], parsed["model"])
    study = replace(study, data=study.data | data, model=study.model | {"kind": kind})
    if (by := study.data.get("by")) is None:
        series = study.series()
        result, faults = understood.series_object(series), list(series._faults.values())
    else:
        result = understood.sites_object(study.sites(), by)
        faults = [own["error"] for own in result["sites"] if "error" in own]
        if len(faults) == len(result["sites"]):
            raise InputError(faults[0])
    for note in (*result["notes"], *faults):
        say("Note", note)
    show_result(result, json, tables.show_series)
    return 0


def _read_matrix(table: Path, parsed: dict[str, Any]) -> int:
    from sealbayes.cli import tables
    from sealbayes.cli.delivery import show_result
    from sealbayes.io.layout import Layout
    from sealbayes.io.matrix import read_matrices
    from sealbayes.report.understood import matrices_object

    for name in parse.chosen(parsed) - {"table", "model", "json", *table_options.LAYOUT}:
        raise InputError(f"--{name.replace('_', '-')} does not apply to a matrix. Drop it.")
    found = read_matrices(table, None, False, Layout.of(table_options.layout(parsed)))
    result = matrices_object(found)
    for note in result["notes"]:
        say("Note", note)
    show_result(result, parsed["json"], tables.show_series)
    return 0


def _likely_model(table: Path, data: dict[str, Any]) -> str:
    """Tell the kind of a table from the options given, or else from its header."""
    from sealbayes.io.kinds import kind_of
    from sealbayes.io.stock import TABLES

    if table.is_dir() or data.keys() & set(TABLES) - {"covariates"}:
        return "harp"
    if "columns" in data or "age" in data:
        return "two-sex" if "columns" in data else "hooded-seal"
    kind, what = ("gompertz", "") if "count" in data else kind_of(table, data)
    if what:
        say("Note", f"By its header, this is a table of {what}; --model changes that.")
    return kind
