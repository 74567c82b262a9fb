"""The checks that stand beside advice, and what each failure means for its quota."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Callable, Iterator, Mapping
from dataclasses import replace
from functools import cache, partial
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice.catches import safe_catch
from sealbayes.advice.grade import QUICK_CHECKS
from sealbayes.advice.result import Advice
from sealbayes.advice.rule import levels_of
from sealbayes.advice.wording import GRADES
from sealbayes.checks import EVERY_CHECK
from sealbayes.checks.priors import parameters_at_fault
from sealbayes.checks.result import MISFIT, RATES, SIZE, STRUCTURE, Check, Checks
from sealbayes.checks.run import check
from sealbayes.common.findings import Finding, with_code
from sealbayes.common.names import in_a_row
from sealbayes.common.sheets import Result
from sealbayes.data.screening import largest_stock
from sealbayes.results.base import BaseFit
from sealbayes.results.interface import interface

# Of a model that does not give the advice, the page tells only what its weights show.
_OF_THE_WEIGHTS = ("convergence", "weight_sensitivity", "density_null")
# A model is meant to lean on its priors, so these failures are the slighter ones.
_OF_THE_PRIORS = ("prior_to_posterior", "power_scaling", "weight_sensitivity")
_MOST_PARAMETERS, _FEWEST_FUTURES = 3, 200
# The stock must move by this share before the quota is said to.
_MOVED = 0.05
_MISFIT_MEANS = {
    SIZE: "The quota is set from counts, so a misfit of {} bears on it directly.",
    STRUCTURE: (
        "The misfit of {} is in ages or sexes. The model may misjudge which animals die or are "
        "taken, and so how hard a catch hits the stock."
    ),
    RATES: "By the misfit of {}, the model may misjudge how fast the stock replaces a catch.",
}


class _End(NamedTuple):
    """With a parameter at one end of its range: the N70 catch, and the relative change in stock."""

    ceiling: float
    stock: float


def advising_fit(fit: BaseFit, advice: Advice | None) -> BaseFit:
    """Return the fit that the advice is from. A mode stands for the draws that are made from it."""
    return fit if advice is None or advice.projection.fit.method == "map" else advice.projection.fit


def checks_beside(
    fit: BaseFit, advice: Advice | None, given: Checks | None = None, **options: Any
) -> tuple[Checks, Checks | None]:
    """Return the checks of the model that gives the advice; and any of another that was fitted.

    They are run with the `options` of `check`, or as those were that are `given`.
    """
    basis = advising_fit(fit, advice)
    is_other = interface(basis.model).kind != interface(fit.model).kind
    if given is not None and (given.fit is basis or basis is fit):
        checks = given
    else:
        if given is not None:
            options = {"only": [result.name for result in given], "seed": given.seed}
        checks = check(basis, **options)
    aside = given if given is not None and given.fit is fit and is_other else None
    names = [name for name in _OF_THE_WEIGHTS if name in checks]
    if getattr(fit, "probability_of_density_dependence", 0) < 0.5:
        # The page then claims no crowding, and testing that claim takes many fits.
        names = [name for name in names if name != "density_null"]
    if is_other and aside is None and names:
        aside = check(fit, only=names, seed=checks.seed)
    return _with_those_of_the_grade(checks, advice), aside


def _with_those_of_the_grade(checks: Checks, advice: Advice | None) -> Checks:
    """Put in the very checks that the grade rests on, so that the two cannot disagree."""
    if advice is None:
        return checks
    seed = advice.rule["seed"]
    if not (names := [name for name in QUICK_CHECKS if name not in checks or checks.seed != seed]):
        return checks
    found = {**checks._checks, **check(checks.fit, only=names, seed=seed)._checks}
    return replace(checks, _checks={name: found[name] for name in EVERY_CHECK if name in found})


def as_warning(failed: Check) -> Finding:
    """Return a failed check as a warning, to be ranked among the others."""
    severity: Any = "warning" if failed.name in _OF_THE_PRIORS else "serious"
    return Finding(f"{failed.name}_failed", failed.message, severity)


def headroom(advice: Advice) -> str:
    """Say how far the model's forecast could be wrong before the quota changed."""
    quota, ceiling = math.floor(advice.quota["catch"]), math.floor(advice.n70_catch or 0)
    if not quota and advice.quota["uncapped_catch"] < 1:
        return "The quota's own rule allows no catch, so no fault of the forecast could lower it."
    if quota >= ceiling:
        return "The quota is held down by the model's ceiling, so a fault there passes into it."
    return (
        f"The quota of {quota:,} is set by a rule from the counts, scaled to the whole stock. The "
        f"model's forecast only caps it, at the ceiling of {ceiling:,}. That would have to be "
        f"{1 - quota / ceiling:.0%} lower before it cut the quota."
    )


def for_the_quota(
    checks: Checks, advice: Advice, withheld: bool, name_of: Callable[[str], str]
) -> dict[str, str]:
    """Say what each failed check means for this quota. `name_of` names a parameter."""
    meanings, tried = {}, cache(partial(_if_low_or_high, advice))
    told: set[str] = set()
    for failed in checks.failed:
        said = list(_of_the_sources(failed)) or [EVERY_CHECK[failed.name].for_quota]
        if not withheld:
            ends = {name_of(p): tried(p) for p in parameters_at_fault(failed)[:_MOST_PARAMETERS]}
            ends = {name: both for name, both in ends.items() if both}
            said += _of_the_parameters(ends, told, advice.quota["catch"])
            told |= ends.keys()
            if failed.name == "retrospective":
                said.append(
                    f"If so, it is about {abs(failed.value):.0%} too "
                    f"{'high' if failed.value > 0 else 'low'}, and a quota in proportion to it "
                    f"would be about {_roughly(advice.quota['catch'] / (1 + failed.value))}."
                )
        code = "not_converged" if failed.name == "convergence" else f"{failed.name}_failed"
        if reasons := with_code(advice.reasons, code):
            said.append(f"By itself, this makes the grade {GRADES[reasons[0].severity]}.")
        elif not withheld:
            said.append("The grade does not depend on this check.")
        meanings[failed.name] = " ".join(said)
    return meanings


def _of_the_sources(failed: Check) -> Iterator[str]:
    for tells, meaning in _MISFIT_MEANS.items():
        if names := [s.label for s in failed._sources if (s.verdict, s.tells) == (MISFIT, tells)]:
            yield meaning.format(in_a_row(names))


def _of_the_parameters(
    ends: Mapping[str, list[_End]], told: set[str], quota: float
) -> Iterator[str]:
    if again := [f'"{name}"' for name in ends if name in told]:
        yield f"The effect of {in_a_row(again)} is given above."
    for name, (low, high) in ends.items():
        if name in told:
            continue
        first, second = _roughly(low.ceiling), _roughly(high.ceiling)
        text = f'If "{name}" is at the low end of its range, the ceiling is about {first}'
        yield text + (
            f"; at the high end, {second}." if first != second else ", as at the high end."
        )
        if max(abs(low.stock), abs(high.stock)) > _MOVED:
            yield f"The stock and the quota then move by {low.stock:+.0%} or {high.stock:+.0%}."
    every = [end for both in ends.values() for end in both]
    if any(end.ceiling < math.floor(quota) for end in every):
        yield "A ceiling below the quota would cut it."
    elif every and all(abs(end.stock) <= _MOVED for end in every):
        yield "Neither ceiling would cut the quota."


def _if_low_or_high(advice: Advice, parameter: str) -> list[_End]:
    """Work the ceiling out again from the lowest and the highest quarter of a parameter's draws."""
    futures, rule = advice._curve.futures, advice._curve.rule
    # The production model samples its capacity under another name.
    values = futures.draws.get(parameter.removeprefix("log_counted_"), np.empty(0))
    known = np.flatnonzero(np.isfinite(values)) if values.ndim == 1 else np.empty(0, int)
    if (quarter := known.size // 4) < _FEWEST_FUTURES:
        return []
    order, ends = known[np.argsort(values[known], kind="stable")], []
    for part in futures.some(order[:quarter]), futures.some(order[-quarter:]):
        past, level = part.draws["abundance"], advice.n70
        if rule.reference == "largest":
            level = levels_of(largest_stock(past))["n70"]
        stock = np.median(past[:, -1]) / advice._stock["median"] - 1
        ends.append(_End(safe_catch(part, rule, level) or 0.0, stock))
    return ends


def _roughly(catch: float) -> str:
    return f"{math.floor(float(f'{catch:.2g}')):,}"


def with_checked_bands(derived: Result, checks: Checks) -> Result:
    """Give each observation the bands that its verdict was reached by.

    Bands drawn anew would differ a little, and so might hold another number of observations.
    """
    if not checks._sources or "observations" not in derived:
        return derived
    rows: dict[tuple[Any, ...], list[Mapping[str, Any]]] = defaultdict(list)
    for row in checks["posterior_predictive"]._records:
        rows[row["group"], row["year"], row["observed"]].append(row)
    observations = {}
    for name, seen in derived["observations"].items():
        bands = {key: np.array(seen[key], float) for key in ("median", "lower", "upper")}
        for at, item in enumerate(zip(seen["year"], seen["observed"], strict=True)):
            region = name if seen.get("group") is None else f"{name}, {seen['group'][at]}"
            if alike := rows[region, *item] or rows[name, *item]:
                row = alike.pop(0)
                for key, values in bands.items():
                    values[at] = row[key]
        observations[name] = seen | bands
    return derived | {"observations": observations}
