"""The state-space form: log-normal yearly variation, and counting error.

Each shock is sampled about its distribution given the year before and that year's count. NUTS then
meets no funnel, whether the counts are precise or the variation is small. Arrays are (year, stage,
subunit), and `xp` is NumPy or `pytensor.tensor`.
"""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.scan import scan
from sealbayes.dynamics.two_sex import Mating, Rates
from sealbayes.models.two_sex.design import EARLIER_SD, FIRST_SD, PUPS, SUBADULTS, Design
from sealbayes.models.two_sex.spec import COUNTING_SDS, PROCESS_SDS


def unpacked(vector: Any) -> Rates:
    """Return the vital rates from the first six entries of a vector."""
    return Rates(vector[0], Mating(vector[1], vector[2], vector[3]), vector[4], vector[5])


def inputs(
    xp: Any, design: Design, values: Mapping[str, Any], rates: Rates, growth: Any, earlier: Any
) -> dict[str, Any]:
    """Gather what `run` needs. `earlier` is the scores of the pups before the first year."""
    cycle, unseen = design.cycle, xp.ones(())
    return {
        "rates": xp.stack([rates.natality, *rates.mating, *rates[2:], cycle.maturation(growth)]),
        "before": growth ** -np.arange(1.0, cycle.lags + 1)[:, None] * xp.exp(EARLIER_SD * earlier),
        "process": xp.stack([values[name] for name in PROCESS_SDS])[:, None],
        "counting": xp.stack([values.get(name, unseen) for name in COUNTING_SDS])[:, None],
        "hidden": (np.arange(4) == SUBADULTS)[:, None] * xp.log(design.expansion(values) * unseen),
    }


def run(design: Design, xp: Any, values: Mapping[str, Any], are_scores: bool) -> list[Any]:
    """Return each shock's centre and scale, and the stages. ``_yearly`` is shocks or scores."""
    cycle, counts = design.cycle, design.counts.transpose(1, 0, 2)

    def realised(p: Any, log_expected: Any, sd: Any, logs: Any, seen: Any, given: Any) -> Any:
        precision = seen / p["counting"] ** 2
        variance = 1 / (1 + sd**2 * precision)
        centre = variance * sd * precision * (logs + p["hidden"] - log_expected)
        shock = centre + xp.sqrt(variance) * given if are_scores else given
        return [centre, xp.sqrt(variance), xp.exp(log_expected + sd * shock)]

    def advance(state: Any, p: Any, harem: Any, *row: Any) -> tuple[Any, Any]:
        vital, maturation = unpacked(p["rates"]), p["rates"][6]
        log_expected = xp.log(dynamics.expected(xp, cycle, vital, maturation, harem, state[0]))
        found = realised(p, log_expected, p["process"], *row)
        return [dynamics.advance(xp, cycle, state[0], found[2])], found

    yearly = [np.log(np.nan_to_num(counts, nan=1.0)), 1.0 * ~np.isnan(counts), values["_yearly"]]
    first = realised(values, np.log(design.first_guess()), FIRST_SD, *(row[0] for row in yearly))
    start = dynamics.first_state(xp, cycle, first[2], first[2][PUPS] * values["before"])
    params = {name: values[name] for name in ("rates", "process", "counting", "hidden")}
    later = scan(xp, advance, [start], [design.harem[:-1], *(r[1:] for r in yearly)], params)[0]
    return [xp.concatenate([a[None], b]) for a, b in zip(first, later, strict=True)]


def counted(xp: Any, design: Design, given: Mapping[str, Any], stages: Any) -> tuple[Any, Any]:
    """Return the mean and SD of each count's log."""
    at = np.nonzero(~np.isnan(design.counts.transpose(1, 0, 2)))
    return (xp.log(stages) - given["hidden"])[at], given["counting"][at[1], 0]
