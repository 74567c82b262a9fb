"""The ``changes`` command."""

import textwrap
from collections.abc import Sequence
from functools import partial
from pathlib import Path

from sealbayes.advice.update import steps
from sealbayes.cli import outputs
from sealbayes.cli.printing import deliver
from sealbayes.common.sheets import Blocks, Result
from sealbayes.report.changes import changes_object, changes_sheets

_WIDTH = 80


def changes(
    old: Path,
    new: Path,
    rule: Result,
    seed: int | None = None,
    out: Sequence[Path] = (),
    json: bool = False,
) -> int:
    """Say what moved the advice between two saved fits."""
    outputs.check(out, outputs.TABLE_SUFFIXES, [old, new, rule.get("covariates")])
    found = steps.changes(old, new, **rule, seed=seed)
    result = changes_object(found)
    grades = {"old_grade": found.old.grade, "new_grade": found.new.grade}
    forms = outputs.Forms(result, lambda: found.table().reset_index().assign(**grades))
    return deliver(result, json, _wrapped, partial(forms.write, out))


def _wrapped(result: Result) -> Blocks:
    for block in changes_sheets(result):
        if isinstance(block, str):
            first, *rest = textwrap.wrap(block.strip(), _WIDTH)
            yield from ("\n" * block.startswith("\n") + first, *rest)
        else:
            yield block
