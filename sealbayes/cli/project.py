"""The ``project`` command."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path
from typing import Any

from sealbayes.advice.scenarios import Scenarios
from sealbayes.cli import outputs
from sealbayes.cli.messages import say
from sealbayes.cli.printing import Brief, deliver
from sealbayes.common.errors import InputError
from sealbayes.common.sheets import Result
from sealbayes.io.saved.fits import load
from sealbayes.io.tables.layout import Layout
from sealbayes.io.tables.readers.series import read_yearly, yearly_table
from sealbayes.io.tables.table import Table
from sealbayes.report import brief
from sealbayes.report.objects import projection_object
from sealbayes.report.sheets import projection_sheets


def project(
    fit: Path,
    options: Result,
    layout: Result,
    seed: int | None = None,
    out: Sequence[Path] = (),
    json: bool = False,
    details: bool = False,
) -> int:
    """Project a saved fit. `layout` says how the tables of schedules and covariates are written."""
    named = (*options.get("schedule", ()), options.get("covariates"))
    files = [source for source in named if isinstance(source, Path)]
    if layout and not files:
        raise InputError(f"--{min(layout)} is for a table of catches or covariates. Drop it.")
    outputs.check(out, outputs.PROJECTION_SUFFIXES, [fit, *files])
    scenarios = Scenarios.checked(_with_tables(options, layout) if layout else options)
    future = scenarios.project(load(fit), seed)
    result = projection_object(future, scenarios.below)
    result["warnings"] = [*scenarios.notes, *result["warnings"]]
    save = partial(outputs.of_projection(future, result).write, out)
    short = None if details else Brief(brief.projection)
    return deliver(result, json, projection_sheets, save, short)


def _with_tables(options: Result, layout: Result) -> Result:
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
