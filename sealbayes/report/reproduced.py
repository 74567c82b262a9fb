"""The papers' figures beside the computed ones, as rows of text and as a page."""

import textwrap
from collections import Counter
from collections.abc import Sequence
from typing import Any

import numpy as np

from sealbayes.common.sheets import Blocks, Result, Sheet
from sealbayes.papers.printed import Record
from sealbayes.report import export
from sealbayes.report.objects import to_json

_HEADER = ("quantity", "printed", "computed", "tolerance", "verdict")
_NUMBERS = _HEADER[1:4]
_WIDTH = 60
_INTRODUCTION = """\
# Reproduced results

`sealbayes reproduce --out docs/evidence/reproduced.md` writes this page. A test keeps it current.
Each figure that one of the five papers prints is set beside what the package computes for it.
Where one row has several figures, they follow in the order that it names. A statement without a
number is 1 if it holds.

| verdict | meaning |
| --- | --- |
| reproduced | Every figure in the row is within its tolerance, in the same unit. |
| reproduced, tests no model | The same, but agreement does not show that a model here matches \
the paper's. The note says why, and `tests_model` is false in the JSON. |
| known difference | The row is not reproduced, and its note says what is known of the cause. |
| FAILED | Any other row. The command then exits with status 3. |
"""


def reproduced_sheets(result: Result) -> Blocks:
    """Yield each paper's table and notes, and then the count of the verdicts."""
    for paper, (rows, reasons) in _by_paper(result["results"], _WIDTH).items():
        yield Sheet(paper, list(_HEADER), rows)
        yield from reasons
    yield f"\n{_tally(result['results'])}"


def _by_paper(
    records: Sequence[Record], width: int | None
) -> dict[str, tuple[list[list[str]], list[str]]]:
    """Return each paper's rows, one figure a line, and its numbered notes."""
    papers: dict[str, tuple[list[list[str]], list[str]]] = {}
    numbers: dict[tuple[str, str], int] = {}
    for record in records:
        rows, reasons = papers.setdefault(record["paper"], ([], []))
        verdict = record["verdict"]
        if _tests_nothing(record):
            verdict += ", tests no model"
        note = " ".join(filter(None, (record["known_difference"], record["note"])))
        if note:
            key = record["paper"], note
            if key not in numbers:
                numbers[key] = len(reasons) + 1
                reasons.append(f"{numbers[key]}. {note}")
            verdict += f" (note {numbers[key]})"
        figures = np.broadcast_arrays(*(np.array(record[k], float, ndmin=1) for k in _NUMBERS))
        words = textwrap.wrap(record["quantity"], width) if width else [record["quantity"]]
        columns = [words, *([_figure(v) for v in values] for values in figures), [verdict]]
        for line in range(max(map(len, columns))):
            rows.append([column[line] if line < len(column) else "" for column in columns])
    return papers


def _tally(records: Sequence[Record]) -> str:
    """Count the verdicts, keeping apart the agreements that test no model."""
    count = Counter(record["verdict"] for record in records)
    idle = sum(map(_tests_nothing, records))
    return (
        f"{len(records)} comparisons: {count['reproduced'] - idle} reproduced by a model, "
        f"{idle} that agree but test no model, {count['known difference']} known differences, "
        f"{count['FAILED']} failed."
    )


def content(result: dict[str, Any], suffix: str) -> bytes:
    """Return the results as a Markdown page, CSV or JSON."""
    if suffix == ".json":
        return to_json(result).encode()
    if suffix == ".csv":
        import pandas as pd

        return export.spreadsheet(pd.DataFrame(result["results"]))
    lines = [_INTRODUCTION, _tally(result["results"])]
    for paper, (rows, reasons) in _by_paper(result["results"], None).items():
        table = [_HEADER, ("---", "--:", "--:", "--:", "---"), *rows]
        lines += ["", f"## {paper}", "", *(f"| {' | '.join(row)} |" for row in table), "", *reasons]
    return ("\n".join(lines) + "\n").encode()


def _tests_nothing(record: Record) -> bool:
    return record["ok"] and not record["tests_model"]


def _figure(value: float) -> str:
    if np.isnan(value):
        return "-"
    # Rounding error is no finding, and would differ between machines.
    return f"{value:,.0f}" if abs(value) >= 1e4 else f"{round(value, 8) + 0:.5g}"
