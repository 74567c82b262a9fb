"""Results on standard output, and how every command ends: save, print, and choose the status."""

import sys
import textwrap
from collections.abc import Callable, Iterable, Sequence
from typing import NamedTuple

from rich.cells import cell_len

from sealbayes.advice.wording import IN_THE_ANSWER
from sealbayes.cli.messages import printable, say
from sealbayes.common.findings import gravest_first, is_at_least
from sealbayes.common.sheets import Result, Sheet
from sealbayes.report.objects import to_json

NOT_CONVERGED, WIDTH = 3, 80
# Gives a result's lines and tables; or None, having printed it in a form of its own.
Show = Callable[[Result], Iterable[str | Sheet] | None]


class Brief(NamedTuple):
    """How to print a result without ``--details``, in at most so many `lines`, if that is set."""

    show: Callable[[Result], Iterable[str | Sheet]]
    lines: int | None = None


def deliver(
    result: Result,
    as_json: bool,
    show: Show,
    save: Callable[[], None] | None = None,
    brief: Brief | None = None,
) -> int:
    """Save and print, so that a full disk does not cost the printed result."""
    try:
        if save:
            save()
    finally:
        if brief and not as_json:
            _print_briefly(result, brief)
        else:
            _print_result(result, as_json, show)
    return 0 if result.get("diagnostics", {"ok": True})["ok"] else NOT_CONVERGED


def _unsaid(result: Result, key: str = "warnings") -> list[str]:
    printed = " ".join(result.get("reasons", ()))
    said = result.get("diagnostics", {}) if key == "problems" else result
    return [text for text in said.get(key, ()) if text not in printed]


def _print_result(result: Result, as_json: bool, show: Show) -> None:
    if as_json:
        print(to_json(result), flush=True)
    else:
        for block in show(result) or ():
            print(*(_laid_out(block) if isinstance(block, Sheet) else [_line(block)]), sep="\n")
    for warning in gravest_first(result.get("warnings", ()) if as_json else _unsaid(result)):
        say("Warning", warning)
    for problem in result.get("diagnostics", {}).get("problems", ()):
        say("Not converged", problem)


def _print_briefly(result: Result, brief: Brief) -> None:
    shown = list(brief.show(result))
    blocks = [_narrow(block) for block in shown]
    ranked = [one for one in gravest_first(_unsaid(result)) if one.code not in IN_THE_ANSWER]
    warnings = [one for one in ranked if one.severity != "note"]
    notes = ranked[len(warnings) :]
    kinds: dict[str, Sequence[str]] = {
        "Not converged": _unsaid(result, "problems"),
        "Warning": warnings,
        "Note": notes,
    }
    said = [_wrapped(f"{kind}: {text}", "  ") for kind, texts in kinds.items() for text in texts]
    more = "--details has the rest."
    if brief.lines:
        # Any warning outranks what follows the table, and the gravest outranks the table.
        table = next((at for at, block in enumerate(shown) if isinstance(block, Sheet)), 0) + 1
        answer = len(result.get("reasons", ())[1:]) + 2
        # One line is for the last sentence, and one for any bar of progress.
        room, total = brief.lines - 2, len(said)
        _shorten(blocks, max(table, answer), room - _height(said[: total - len(notes)]))
        _shorten(blocks, answer, room - _height(said[:1]))
        _shorten(said, 0, room - _height(blocks))
        if left := total - len(said):
            more = f"--details has the rest, with {left} more of the warnings and notes."
    # What would lower a grade is said before an answer that has none.
    grave = sum(is_at_least(one, "caution") for one in warnings)
    first = len(kinds["Not converged"]) + grave if grave and "grade" not in result else 0
    for lines in said[:first]:
        print(*lines, sep="\n", file=sys.stderr, flush=True)
    print(*(line for block in blocks for line in block), more, sep="\n", flush=True)
    for lines in said[first:]:
        print(*lines, sep="\n", file=sys.stderr, flush=True)


def _height(blocks: list[list[str]]) -> int:
    return sum(map(len, blocks))


def _shorten(blocks: list[list[str]], kept: int, room: int) -> None:
    """Drop the last blocks until the rest fit in so many lines, or only `kept` are left."""
    while len(blocks) > kept and _height(blocks) > room:
        blocks.pop()


def _wrapped(text: str, indent: str = "") -> list[str]:
    lines = textwrap.wrap(printable(text), WIDTH, subsequent_indent=indent, break_on_hyphens=False)
    return lines or [""]


def _narrow(block: str | Sheet) -> list[str]:
    """Return a block's lines within the width. A table gives up its last columns for that."""
    if isinstance(block, str):
        text = block.removeprefix("\n")
        lines = _wrapped(text, "  " if text.startswith("- ") else "")
        return lines if text == block else ["", *lines]
    for columns in range(len(block.header), 1, -1):
        part = block._replace(header=block.header[:columns], rows=[r[:columns] for r in block.rows])
        lines = _laid_out(part)[2:]
        if max(map(cell_len, lines)) <= WIDTH:
            break
    return ["", *_wrapped(block.title), *lines]


def _line(text: str) -> str:
    blank_line = "\n" if text.startswith("\n") else ""
    return blank_line + printable(text.removeprefix("\n")).rstrip()


def _laid_out(sheet: Sheet) -> list[str]:
    # By hand: rich's tables would take a sixth of a small fit's whole time.
    header, *rows = ([printable(cell) for cell in row] for row in (sheet.header, *sheet.rows))
    widths = [max(map(cell_len, column)) for column in zip(header, *rows, strict=True)]

    def laid_out(cells: Sequence[str]) -> str:
        gaps = [" " * (width - cell_len(cell)) for cell, width in zip(cells, widths, strict=True)]
        return "  ".join(
            cell + gaps[at] if at == 0 or at in sheet.flush_left else gaps[at] + cell
            for at, cell in enumerate(cells)
        )

    rule = "\u2500" if (sys.stdout.encoding or "utf").lower().startswith("utf") else "-"
    ruled = rule * (sum(widths) + 2 * len(widths) - 2)
    return ["", _line(sheet.title), laid_out(header), ruled, *map(laid_out, rows)]
