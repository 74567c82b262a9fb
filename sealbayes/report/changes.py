"""The changes between two assessments as the object that ``--json`` prints, and as text."""

from sealbayes.advice.update.noise import FIGURES
from sealbayes.advice.update.result import Changes, rounded, stands_out
from sealbayes.advice.wording import GRADES, NOT_FOR_USE, animals
from sealbayes.common.digits import headcount, spread
from sealbayes.common.names import year_name
from sealbayes.common.sheets import Blocks, Result, Sheet
from sealbayes.report.advice import advice_object

_HEADINGS = {"stock": "stock", "pbr": "PBR", "n70_catch": "N70 catch"}


def changes_object(changes: Changes) -> Result:
    """Return both pieces of advice, the steps between them, and the new counts' forecast."""
    both = {"old": advice_object(changes.old), "new": advice_object(changes.new)}
    problems = [
        f"The {name} fit: {problem}"
        for name, advice in both.items()
        for problem in advice["diagnostics"]["problems"]
    ]
    return {
        "answer": changes._sentences(),
        **both,
        "steps": list(changes.steps),
        "forecast": list(changes.forecast),
        "diagnostics": {"ok": not problems, "problems": problems},
        "warnings": list(changes.warnings),
    }


def changes_sheets(result: Result) -> Blocks:
    """Yield the answer, the two assessments and the steps; no catch that is not for use."""
    first, *rest = result["answer"]
    yield first
    yield from (f"\n{sentence}" for sentence in rest)
    old, new = _column(result["old"]), _column(result["new"])
    yield Sheet("The two assessments", ["", "old", "new"], [[n, old[n], new[n]] for n in old])
    steps = [step for step in result["steps"] if step["what"]]
    if not steps:
        return
    is_withheld = NOT_FOR_USE in (result["old"]["grade"], result["new"]["grade"])
    shown = FIGURES[:1] if is_withheld else FIGURES
    rows = [
        [step["cause"].replace("_", " ").replace("+", ", "), *(_change(step, n) for n in shown)]
        for step in steps
    ]
    yield Sheet("What moved them, in animals", ["cause", *(_HEADINGS[n] for n in shown)], rows)
    if any(cell.startswith("(") for row in rows for cell in row):
        yield "A change in brackets is one that Monte Carlo noise alone could make."


def _column(advice: Result) -> dict[str, str]:
    stock = advice["stock"]
    catches = {"quota": animals(advice["quota"]["catch"])} | {
        _HEADINGS[name]: "none" if advice[name] is None else animals(advice[name])
        for name in FIGURES[1:]
    }
    return {
        "grade": GRADES[advice["grade"]],
        "last year": year_name(advice["rule"]["last_year"]),
        "stock": headcount(stock["median"], stock),
        "95% interval": spread(stock),
        "N70": headcount(advice["n70"], stock),
    } | (dict.fromkeys(catches, "withheld") if advice["grade"] == NOT_FOR_USE else catches)


def _change(step: Result, figure: str) -> str:
    text = rounded(step[figure], step["noise"][figure], "+")
    return text if stands_out(step, figure) else f"({text})"
