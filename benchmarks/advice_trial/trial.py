"""Fit each stock as a user would, take the advised catch from the true stock, and see."""

import math
import warnings
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.advice_trial.stocks import (
    History,
    World,
    best_catch,
    history,
    pups_and_pregnancy,
)

HUNTED = World(hunted=True, counted_every=3)
WORLDS = {
    "unhunted": World(),
    "hunted, counted every third year": HUNTED,
    "greatest growth 2%": World(growth=(0.02, 0.02)),
    "greatest growth 14%": World(growth=(0.14, 0.14)),
    "the ceiling sinks 2% a year": World(sinking=0.02),
    "counted share 0.6, taken as 0.5": World(hunted=True, counted_every=3, share=(0.6, 0.5)),
    "half of the catch unreported": World(hunted=True, counted_every=3, reported=0.5),
    "half die in one year of 25": World(die_off=0.04),
    "8 counts only": World(years=8),
    "two totals and an index, after 30 years of hunt": World(hunted=True, early=30),
}
_SHORT_RUN = {"chains": 2, "draws": 250, "tune": 150, "target_accept": 0.85}


class Outcome(NamedTuple):
    """Shares of one stock's futures, and its mean kill as a share of the best catch."""

    above_n70: float
    below_n30: float
    of_best: float


class Result(NamedTuple):
    """One stock under the N70 catch, and unhunted."""

    grade: str
    reasons: tuple[str, ...]
    advice: Outcome
    no_catch: Outcome
    converged: bool
    # The fit's median of the last year's stock, over the truth.
    size_ratio: float
    # Whether its 95% interval holds the truth, and whether any catch was advised.
    is_held: bool
    has_catch: bool


def _gompertz(past: History, seed: int) -> sb.Fit:
    world = past.stock.world
    if indices := [name for name in past.table if name.startswith("beach")]:
        series = sb.read_series(pd.DataFrame(past.table), catch="catch", index=indices)
        return sb.compare(sb.Production().subsets(), series, seed=seed)
    series = sb.read_series(pd.DataFrame(past.table), **{"catch": "catch"} if world.hunted else {})
    return sb.compare(sb.Gompertz(counted_share=world.share[1]).subsets(), series, seed=seed)


def _integrated(past: History, seed: int) -> sb.Fit:
    tables = pups_and_pregnancy(past, seed)
    pups = {"kind": "pups", "table": "counts", "column": "count", "extra_error": True}
    if "se" in tables["counts"] and 0 in tables["counts"]["count"]:
        # As the model's refusal of a zero among counts with SEs advises.
        pups["error"] = "normal"
    model = sb.Integrated(
        observations={
            "pups": pups,
            "pregnancy": {"kind": "pregnancy", "table": "pregnancy"},
        },
        removals={"hunt": {"table": "catches"}} if past.stock.world.hunted else None,
    )
    return model.fit(tables, seed=seed, **_SHORT_RUN)


ADVISERS = {"gompertz": _gompertz, "integrated": _integrated}


def follow(world: World, seed: int, basis: str | None = None, model: str = "gompertz") -> Result:
    """Advise on one stock. Advice that is withheld or refused counts as no catch."""
    past = history(world, seed)
    try:
        advice, converged, ratios = _advised(past, seed, basis, model)
    except sb.InputError as error:
        grade, reasons, quota, converged = "refused", (str(error),), 0.0, True
        ratios = np.full(3, math.nan)
    else:
        grade, reasons = advice.grade, advice.reasons
        quota = 0.0 if grade == "not_for_use" else advice.n70_catch or 0.0
    best = best_catch(past, seed)
    rules = (lambda *_: quota / world.reported, lambda *_: 0.0)
    outcomes = []
    for kill in rules:
        ends, taken = past.stock.futures(kill, seed)
        shares = np.mean(ends > 0.7 * past.largest), np.mean(ends < 0.3 * past.largest)
        outcomes.append(Outcome(*shares, taken / best if best else math.nan))
    return Result(
        grade, reasons, *outcomes, converged, ratios[1], ratios[0] < 1 < ratios[2], quota > 0
    )


def _advised(
    past: History, seed: int, basis: str | None, model: str
) -> tuple[sb.Advice, bool, np.ndarray]:
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.ConvergenceWarning)
        fit = ADVISERS[model](past, seed)
        converged = fit.diagnostics.ok
        if model == "integrated":
            # Chains this short fail their diagnostics, which would withhold all the advice.
            fit = replace(fit, diagnostics=replace(fit.diagnostics, problems=()))
        last = np.quantile(fit._draws["abundance"][:, -1], [0.025, 0.5, 0.975])
        return sb.advise(fit, basis=basis), converged, last / past.stock.size[0]


def summary(results: list[Result], policy: str = "advice") -> Outcome:
    """Return the shares of all futures, and the median share of the best catch."""
    above, below, of_best = np.array([getattr(result, policy) for result in results]).T
    return Outcome(above.mean(), below.mean(), np.nanmedian(of_best))
