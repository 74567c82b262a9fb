"""The catches among which a reader of the report chooses, each with its future and its risks."""

from __future__ import annotations

from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice.drivers import Drivers
from sealbayes.advice.futures import Futures
from sealbayes.advice.harvest import Quota
from sealbayes.advice.result import Advice
from sealbayes.advice.wording import percent, quota
from sealbayes.common.arrays import Array
from sealbayes.common.digits import headcount, spread
from sealbayes.common.errors import InputError
from sealbayes.common.names import year_name

# The 95% limits, the 50% limits and the median, from the outside in.
QUANTILES = (0.025, 0.975, 0.25, 0.75, 0.5)
_MOST_ROUND_CATCHES = 10
_LABELS = {
    "no catch": "no catch",
    "quota": "the quota",
    "N70 catch": "the ceiling",
    "equilibrium catch": "holds the stock level",
    "PBR": "PBR formula",
}


class Choice(NamedTuple):
    """A constant catch, in words. `fan` is (quantile, year), from the year after the data."""

    catch: str
    label: str
    meets_rule: bool
    p_rule: str
    p_below_n30: str
    stock: str
    sentence: str
    fan: Array
    is_start: bool


def choices(advice: Advice, withheld: bool) -> list[Choice]:
    """Return the rows of the decision table with their fans; if `withheld`, only no catch."""
    kept = {scenario.name: scenario.abundance for scenario in advice.projection._scenarios}
    further = [name for name in advice._decisions if name not in kept]
    further = further[:: max(-(-len(further) // _MOST_ROUND_CATCHES), 1)]
    futures = None if withheld else _same_futures(advice)
    rows: dict[str, Any] = dict(advice._decisions)
    start = "no catch"
    if advice._unchanged_quota and advice.quota["catch"] and not withheld:
        start = "N70 catch" if advice.quota["catch"] == advice.n70_catch else "quota"
    if advice._unchanged_quota and start == "quota":
        kept[start], rows[start] = advice._unchanged_quota[0].abundance, advice._unchanged_quota[1]
    found = []
    for name, row in sorted(rows.items(), key=lambda item: item[1]["quota"]):
        if name in kept and (name == start or not withheld):
            paths = kept[name]
        elif futures and name in further:
            paths = futures.paths(futures.quota(row["quota"])).abundance
        else:
            continue
        found.append(
            _choice(advice, name, row, np.quantile(paths, QUANTILES, axis=0), name == start)
        )
    return found


def _same_futures(advice: Advice) -> Futures | None:
    """Return the futures that the advice was worked out in, if they can be had again."""
    future, rule = advice.projection, advice.rule
    asked, unhunted = advice._asked or future.fit, future._scenarios[0]
    share = unhunted.harvest.pup_share if isinstance(unhunted.harvest, Quota) else None
    try:
        drivers = Drivers.of(asked, rule["years"], None, rule["covariate_years"])
    except InputError:
        return None
    futures = Futures(asked, asked._draws, rule["years"], future.max_growth, future.seed, drivers)
    futures = replace(futures, pup_share=share, die_off=future.die_off).resampled(future.fit)
    futures = futures.testing_every_catch()
    # Advice does not keep future covariates, and a fan must agree with its risks.
    again = futures.paths(futures.quota(0)).abundance
    return futures if np.array_equal(again, unhunted.abundance) else None


def _choice(advice: Advice, name: str, row: Any, fan: Array, is_start: bool) -> Choice:
    rule = advice.rule
    meets, catch = row["p_objective"] >= rule["probability"], quota(row["quota"])
    chance, risk = percent(row["p_objective"]), percent(row["p_below_n30"])
    if not meets and chance == percent(rule["probability"]):
        chance = f"just under {chance}"
    taken = f"a catch of {catch} a year" if row["quota"] else "no catch"
    stock = headcount(row["median"], row)
    sentence = (
        f"With {taken}, the chance of being above N70 {rule['when']} is {chance}, which "
        f"{'meets' if meets else 'does not meet'} the agencies' rule. The risk of falling below "
        f"N30 is {risk}. The stock in {year_name(rule['end_year'])} would be about "
        f"{stock} ({spread(row)})."
    )
    label = _LABELS.get(name, "")
    return Choice(catch, label, meets, chance, risk, stock, sentence, fan, is_start)
