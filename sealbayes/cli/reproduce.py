"""The ``reproduce`` command."""

from pathlib import Path
from typing import Annotated, Any

from typer import Option

from sealbayes.cli import options as o

NOT_REPRODUCED = 3


def reproduce(
    out: Annotated[
        Path | None,
        Option("--out", metavar="FILE", help="Save the results as a page (.md), .csv or .json."),
    ] = None,
    json: o.Json = False,
) -> int:
    """Recompute the printed figures of the five papers, and set them side by side."""
    from sealbayes.cli import outputs
    from sealbayes.cli.delivery import deliver
    from sealbayes.papers.reproduce import reproduce as recompute
    from sealbayes.report import reproduced

    outputs.check([out] if out else [], (".md", ".csv", ".json"), [])
    result = {"results": recompute()}

    def save() -> None:
        if out is not None:
            outputs.write(out, reproduced.content(result, out.suffix.lower()))

    deliver(result, json, [_show], save)
    return NOT_REPRODUCED * any(row["verdict"] == "FAILED" for row in result["results"])


def _show(result: dict[str, Any]) -> None:
    from sealbayes.cli.printing import print_line, print_table
    from sealbayes.report import reproduced

    for paper, (rows, reasons) in reproduced.by_paper(result["results"]).items():
        print_table(paper, reproduced.HEADER, rows)
        for reason in reasons:
            print_line(reason)
    print_line(f"\n{reproduced.tally(result['results'])}")
