"""The checks as a JSON object, and as text."""

import textwrap
from typing import Any

from sealbayes.checks.result import Check, Checks
from sealbayes.common.digits import rounded_band
from sealbayes.common.sheets import LIMITS, Blocks, Result, Sheet, sheet, styled, unrounded
from sealbayes.report.objects import diagnostics_object

_MODELS_SHOWN = 8
_DETAILS_SHOWN = 60
_WEIGHTS = {"weight": "weight", "halved": "scales halved", "doubled": "scales doubled"}
_WEIGHTS |= {"log_score": "forecast score"}
_HEADINGS = LIMITS | {"p_positive": "Pr(>0)", "bayes_factor": "Bayes factor"}


def checks_object(checks: Checks) -> dict[str, Any]:
    """Return the verdicts; those without one are listed apart, so that ``ok`` is a boolean."""
    return {
        "title": checks.fit._data.title,
        "ok": checks.ok,
        "checks": [
            {"name": c.name, "ok": c.ok, "value": c.value, "message": c.message}
            | {"details": c._records}
            for c in checks
            if c.ok is not None
        ],
        "not_applicable": [{"name": c.name, "message": c.message} for c in checks if c.ok is None],
        "seed": checks.seed,
        "diagnostics": diagnostics_object(checks.fit),
        "warnings": list(checks.warnings),
    }


def check_sheets(result: Result) -> Blocks:
    """Yield each verdict with its reason, the weights under other priors, and a tally."""
    yield f"Checks of {result['title']}"
    verdicts = [("pass" if c["ok"] else "FAIL", c) for c in result["checks"]]
    for verdict, check in (*verdicts, *(("n/a", c) for c in result["not_applicable"])):
        yield f"\n{verdict:<6}{check['name']}"
        yield from (" " * 6 + line for line in textwrap.wrap(check["message"], 90))
    details = {c["name"]: c["details"] for c in result["checks"]}
    models: dict[str, Result] = {}
    for row in (*details.get("weight_sensitivity", ()), *details.get("leave_future_out", ())):
        if row.get("kind") != "term":
            models.setdefault(row["name"], {}).update(row)
    if rows := list(models.values())[:_MODELS_SHOWN]:
        columns = styled({key: text for key, text in _WEIGHTS.items() if key in rows[0]}, ".3f")
        title = f"Weights of the best {len(rows)} of {len(models):,} models"
        yield sheet(title, rows, {"name": "model"} | columns)
    failed = [c["name"] for c in result["checks"] if not c["ok"]]
    ending = f"; failed: {', '.join(failed)}." if failed else "."
    yield f"\nPassed {len(verdicts) - len(failed)} of {len(verdicts)}{ending}"


def details_sheet(check: Check) -> Sheet | None:
    """Return the rows behind a verdict, if there are any."""
    rows = check._records
    is_cut = len(rows) > _DETAILS_SHOWN
    title = f"The first {_DETAILS_SHOWN} of {len(rows):,} rows" if is_cut else ""
    columns: dict[str, Any] = {}
    for key in (key for row in rows for key in row if key != "interval"):
        style = unrounded if "year" in key or key == "age" else ""
        columns[key] = _HEADINGS.get(key, key.replace("_", " ")), style
    return sheet(title, map(rounded_band, rows[:_DETAILS_SHOWN]), columns) if rows else None
