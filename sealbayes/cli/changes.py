"""The ``changes`` command."""

from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sealbayes.advice.update import steps
from sealbayes.cli import outputs
from sealbayes.cli.printing import Brief, deliver
from sealbayes.common.sheets import Result
from sealbayes.report.changes import changes_object, changes_sheets


def changes(
    old: Path,
    new: Path,
    rule: Result,
    seed: int | None = None,
    out: Sequence[Path] = (),
    json: bool = False,
    details: bool = False,
) -> int:
    """Say what moved the advice between two saved fits."""
    outputs.check(out, outputs.TABLE_SUFFIXES, [old, new, rule.get("covariates")])
    found = steps.changes(old, new, **rule, seed=seed)
    result = changes_object(found)
    grades = {"old_grade": found.old.grade, "new_grade": found.new.grade}
    forms = outputs.Forms(result, lambda: found.table().reset_index().assign(**grades))
    save = partial(forms.write, out)
    short = None if details else Brief(changes_sheets)
    return deliver(result, json, changes_sheets, save, short)
