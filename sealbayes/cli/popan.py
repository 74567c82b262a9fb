"""``fit`` and ``run`` for capture histories: once, or for each value of a column."""

import sys
from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any

import numpy as np

from sealbayes.batch.recipe import Recipe
from sealbayes.cli import outputs
from sealbayes.cli.messages import say
from sealbayes.cli.printing import deliver
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, reworded
from sealbayes.common.sheets import Result, absent
from sealbayes.data.histories import Histories
from sealbayes.io.studies.study import Study
from sealbayes.report import export
from sealbayes.report.objects import fit_object
from sealbayes.results.popan_fit import PopanFit


def fit(study: Study) -> tuple[PopanFit, Result]:
    """Fit one run of surveys, and return the fit with the object that ``--json`` prints."""
    model, histories, how = _prepared(study)
    fitted = model.fit(histories, **how)
    return fitted, fit_object(fitted)


def each(study: Study, out: Sequence[Path], inputs: Sequence[Path | None], as_json: bool) -> int:
    """Fit each value of a column, and print the counts as a table for a population model."""
    if study.checks:
        raise InputError("[checks] is for one fit. Drop it, or pick a year with where, not by.")
    outputs.check(out, outputs.TABLE_SUFFIXES, inputs)
    (model, histories, how), by = _prepared(study), study.data["by"]
    result = _each_object(model.fit_each(histories, **how), by)
    if any(np.ravel(share)[1:].any() for share in how.get("shares", {}).values()):
        say("Note", f"A share's error is the same for every {by}, so their errors correlate.")
    rows = [{by: value} | _count(part) for value, part in result["groups"].items()]
    save = partial(outputs.Forms(result, partial(_frame, rows)).write, out)
    return deliver(result, as_json, partial(_print_csv, rows), save)


def _prepared(study: Study) -> tuple[Any, Any, Result]:
    """Return the model, the histories and the arguments of the fit, saying what was assumed."""
    recipe = Recipe.of(study)
    if "likelihood" in study.model and recipe.how.get("method") == "nuts":
        say("Note", "Under NUTS the full and conditional likelihoods give the same posterior.")
    found = study.histories()
    for note in (found if isinstance(found, Histories) else next(iter(found.values()))).notes:
        say("Note", note)
    return recipe.models[0], found, recipe.how


def _each_object(fits: Mapping[str, PopanFit | InputError], by: str) -> Result:
    errors = [fit for fit in fits.values() if isinstance(fit, InputError)]
    if len(errors) == len(fits):
        raise InputError(f"No {by} could be fitted. The first: {errors[0]}")
    groups, problems = {}, []
    warnings: list[Finding] = []
    for value, fit in fits.items():
        if isinstance(fit, InputError):
            groups[value] = {"error": str(fit)}
            warnings.append(Finding("group_not_fitted", f"{by} {value} has no count. {fit}"))
            continue
        groups[value] = fit_object(fit)
        if absent(_count(groups[value])["count"]):
            text = f"{by} {value} has no count, since that is confounded."
            warnings.append(Finding("count_confounded", text))
        warnings += [reworded(text, f"{by} {value}: {text}") for text in fit.warnings]
        problems += [f"{by} {value}: {problem}" for problem in fit.diagnostics.problems]
    diagnostics = {"ok": not problems, "problems": problems}
    return {
        "model": "popan",
        "by": by,
        "groups": groups,
        "diagnostics": diagnostics,
        "warnings": warnings,
    }


def _count(result: Result) -> dict[str, float | None]:
    """Return the count and its SE. An empty count is a missing year to the Gompertz fit."""
    if "error" in result:
        return {"count": None, "se": None}
    row = result["parameters"].get("count") or result["parameters"]["superpopulation"]
    count, se = (row[key] for key in (("mean", "sd") if "mean" in row else ("estimate", "se")))
    # Two decimals cannot be mistaken for thousands, and an SE must not round to 0.
    return {"count": round(count, 2), "se": None if absent(se) else max(round(se, 2), 0.01)}


def _frame(rows: Sequence[Result]) -> Any:
    import pandas as pd

    return pd.DataFrame(rows)


def _print_csv(rows: Sequence[Result], _: Result) -> None:
    sys.stdout.write(export.csv_text(_frame(rows)))
    sys.stdout.flush()
