"""The commands that fit no model. Each imports its own work, which the others do not need."""

from pathlib import Path

from sealbayes.cli.messages import say
from sealbayes.cli.printing import deliver
from sealbayes.common.findings import reworded
from sealbayes.common.sheets import Result
from sealbayes.io.studies.options import CELLS, keys

NOT_REPRODUCED = 3


def matrix(
    table: Path,
    layout: Result,
    name: str | None = None,
    plus_group: bool = False,
    births: Path | None = None,
    json: bool = False,
) -> int:
    """Analyse each matrix of a table."""
    from sealbayes.demography.leslie import analyse_matrix
    from sealbayes.io.tables.layout import Layout
    from sealbayes.io.tables.readers.matrix import read_matrices, read_matrix
    from sealbayes.report.matrices import matrix_object, matrix_sheets

    checked, fertile = Layout.of(layout), None
    if births is not None:
        fertile = read_matrix(births, **{key: getattr(checked, key) for key in keys(CELLS)})
        for note in fertile.notes:
            say("Note", f"{births.name}: {note}")
    found = {
        key: matrix_object(analyse_matrix(found, births=fertile), found.notes)
        for key, found in read_matrices(table, name, plus_group, checked).items()
    }
    said = [
        reworded(text, f"{key}: {text}") for key, part in found.items() for text in part["warnings"]
    ]
    result = found.popitem()[1] if len(found) == 1 else {"matrices": found, "warnings": said}
    return deliver(result, json, matrix_sheets)


def catch_curve(table: Path, ages: Result, layout: Result, json: bool = False) -> int:
    """Estimate survival from a sample of ages."""
    from sealbayes.demography.catch_curve import catch_curve as estimate
    from sealbayes.demography.catch_curve_sheets import catch_curve_sheets
    from sealbayes.io.tables.readers.ages import read_ages
    from sealbayes.report.ages import catch_curve_object

    sample = read_ages(table, **layout)
    return deliver(catch_curve_object(sample, estimate(sample, **ages)), json, catch_curve_sheets)


def reproduce(out: Path | None = None, json: bool = False) -> int:
    """Recompute the papers' figures."""
    from sealbayes.cli import outputs
    from sealbayes.papers.reproduce import reproduce as recompute
    from sealbayes.report import reproduced

    outputs.check([out] if out else [], (".md", *outputs.TABLE_SUFFIXES), [])
    result = {"results": recompute()}

    def save() -> None:
        if out is not None:
            outputs.write(out, reproduced.content(result, out.suffix.lower()))

    deliver(result, json, reproduced.reproduced_sheets, save)
    return NOT_REPRODUCED * any(row["verdict"] == "FAILED" for row in result["results"])
