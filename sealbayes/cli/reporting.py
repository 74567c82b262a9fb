"""The advice and checks behind a page, for ``report`` and for ``run --out``."""

from pathlib import Path
from typing import Any

from sealbayes.advice.advise import advise, require_options
from sealbayes.advice.project import is_projectable
from sealbayes.advice.projection import Projection
from sealbayes.advice.result import Advice
from sealbayes.checks.result import Checks
from sealbayes.checks.run import check, planned
from sealbayes.cli import outputs
from sealbayes.cli.messages import say
from sealbayes.common.errors import InputError
from sealbayes.io.study import Study
from sealbayes.report import export
from sealbayes.report.advice import advice_object
from sealbayes.report.page import page


def check_study(study: Study) -> None:
    """Refuse a faulty ``[advice]`` or ``[checks]`` before the fit, which may take minutes."""
    if study.advice and study.fit.get("method") == "ml":
        raise InputError(
            "Advice needs a posterior, and ml gives none. Drop [advice] or the method."
        )
    require_options(study.advice)
    planned(**study.checks)


def write_study_report(out: Path, fit: Any, future: Projection | None, study: Study) -> None:
    """Write a study's report; in a folder, with the tables of its advice and checks."""
    in_folder, *tables, verdicts = (out / name for name in outputs.REPORT_FILES)
    path = out if outputs.is_page(out) else in_folder
    advice, checks = write_report(path, fit, future, study.advice, study.checks)
    if path == in_folder:
        if advice is not None:
            outputs.write_advice(tables, advice, advice_object(advice))
        outputs.write(verdicts, export.spreadsheet(checks.table()))
    if checks.failed:
        say("Warning", f"Failed checks: {', '.join(c.name for c in checks.failed)}. See {path}.")


def write_report(
    path: Path, fit: Any, future: Projection | None, rule: dict[str, Any], chosen: dict[str, Any]
) -> tuple[Advice | None, Checks]:
    """Advise, check and write the page; return the advice and the checks."""
    planned(**{key: value for key, value in chosen.items() if key != "seed"})
    # A rule given for a fit that cannot be projected is refused, and not ignored.
    advice = advise(fit, **rule) if is_projectable(fit) or rule.keys() - {"seed"} else None
    checks = check(fit, **chosen)
    outputs.write(path, page(fit, advice, checks, future))
    return advice, checks
