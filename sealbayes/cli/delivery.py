"""How every command ends: save, print, and choose the exit status."""

from collections.abc import Callable, Sequence

from sealbayes.cli.messages import say
from sealbayes.cli.printing import Result
from sealbayes.report.objects import to_json

NOT_CONVERGED = 3
Show = Callable[[Result], None]


def show_result(result: Result, as_json: bool, *shows: Show) -> None:
    """Print a result as JSON or as tables, then its warnings."""
    if as_json:
        print(to_json(result), flush=True)
    else:
        for show in shows:
            show(result)
    printed = "" if as_json else " ".join(result.get("reasons", ()))
    for warning in (text for text in result.get("warnings", ()) if text not in printed):
        say("Warning", warning)
    for problem in result.get("diagnostics", {}).get("problems", ()):
        say("Not converged", problem)


def deliver(result: Result, as_json: bool, shows: Sequence[Show], save: Callable[[], None]) -> int:
    """Save and print, so that neither a closed pipe nor a full disk costs the other."""
    try:
        save()
    finally:
        show_result(result, as_json, *shows)
    return 0 if result.get("diagnostics", {"ok": True})["ok"] else NOT_CONVERGED
