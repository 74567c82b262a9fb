"""The checks as a JSON object, and as text."""

import textwrap
from collections.abc import Sequence
from typing import Any

from sealbayes.checks import EVERY_CHECK
from sealbayes.checks.predictive import SMALLEST_P
from sealbayes.checks.result import Check, Checks
from sealbayes.common.digits import OPEN, WITH_CAPACITY, rounded_band
from sealbayes.common.sheets import LIMITS, WORDS, Blocks, Result, Sheet, sheet, styled, unrounded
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
            | {"for_quota": None if c.ok else EVERY_CHECK[c.name].for_quota}
            for c in checks
            if c.ok is not None
        ],
        "not_applicable": [{"name": c.name, "message": c.message} for c in checks if c.ok is None],
        "sources": checks._source_rows,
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
        yield from (" " * 6 + line for line in textwrap.wrap(in_full(check), 90))
    if result["sources"]:
        yield source_sheet(result["sources"])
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


def in_full(check: Result) -> str:
    """Return a check's message, and if it failed, what that means for a quota."""
    meaning = check.get("for_quota")
    return f"{check['message']} For a quota: {meaning}" if meaning else check["message"]


def source_sheet(sources: list[Result]) -> Sheet:
    """Return the verdict on each source of data."""
    rows = [
        source
        | {
            "name": source["name"].replace("_", " "),
            "inside": "{inside} of {items}".format(**source),
        }
        | ({"p": f"below {SMALLEST_P:g}"} if source["p"] < SMALLEST_P else {})
        for source in sources
    ]
    columns = {"name": "data", "verdict": ("verdict", WORDS), "inside": "in their 95% bands"}
    faults = {"fault": ("what is off", WORDS)} if any(row["fault"] for row in rows) else {}
    return sheet("Each source of data", rows, columns | {"p": ("p", ".2g")} | faults)


def details_sheet(check: Check, open_ends: Sequence[str] = ()) -> Sheet | None:
    """Return the rows behind a verdict, if there are any. Of many, all that failed come first.

    `open_ends` are the figures of the capacity that the data leave open.
    """
    unknown = {f"posterior_{end}": OPEN for end in open_ends if check.name == "prior_to_posterior"}
    rows = [{**r, **unknown} if r.get("parameter") in WITH_CAPACITY else r for r in check._records]
    title = ""
    if len(rows) > _DETAILS_SHOWN:
        failed = [row for row in rows if _is_at_fault(row)]
        rest = [row for row in rows if not _is_at_fault(row)][
            : max(_DETAILS_SHOWN - len(failed), 0)
        ]
        title = f"The first {len(rest)} of {len(rows):,} rows"
        if failed:
            title = (
                f"All {len(failed):,} rows that stand out, and {len(rest)} others, of {len(rows):,}"
            )
        rows = failed + rest
    columns: dict[str, Any] = {}
    for key in (key for row in rows for key in row if key != "interval"):
        style = unrounded if "year" in key or key == "age" else ""
        columns[key] = _HEADINGS.get(key, key.replace("_", " ")), style
    return sheet(title, map(rounded_band, rows), columns) if rows else None


def _is_at_fault(row: Any) -> bool:
    """Tell whether a row of any check is one that a reader would look for after a failure."""
    return bool(
        not row.get("inside", True)
        or abs(row.get("residual", 0)) > 1.96
        or row.get("status", "informed") != "informed"
        or row.get("diagnosis", "none") != "none"
        or row.get("kind") == "term"
        or (row.get("peel") and row["year"] == row["last_year"])
    )
