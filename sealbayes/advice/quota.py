"""The quota until the next survey, and whether the N70 catch could be kept up in its place."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from typing import Any

import numpy as np

from sealbayes.advice.closed_loop import is_vectorised, name_of, quota_of
from sealbayes.advice.decisions import limits
from sealbayes.advice.futures import Futures
from sealbayes.advice.monitoring import Monitoring
from sealbayes.advice.msy import Yields
from sealbayes.common import defaults
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.data.series import Series
from sealbayes.procedures import Adaptive
from sealbayes.procedures.names import named
from sealbayes.procedures.record import Record

KEPT_UP_YEARS = 50
_KEPT_UP_PATHS = 2000
# A catch cannot be kept up if it adds this much to the risk of falling below N30.
_TOO_RISKY = 0.2
# Surveys this many years apart were tested.
_LONGEST_TESTED = 5


def checked_procedure(given: Any) -> Any:
    """Read the argument `procedure` of `advise`."""
    procedure = Adaptive() if given is None else named(given) if isinstance(given, str) else given
    if not callable(procedure) or isinstance(procedure, type):
        raise InputError(
            "procedure must be a name, one of sb.procedures such as Adaptive(), or a function from "
            "a Series to a quota."
        )
    return procedure


def next_quota(
    futures: Futures, procedure: Any, every: int, cv: float | None, ceiling: float | None
) -> dict[str, Any]:
    """Return the quota of a procedure, which is never above the `ceiling`, and the next count."""
    series, monitoring = futures.fit.series, Monitoring.of(futures.fit, futures.split)
    by_rule = quota_of(procedure, monitoring.series)
    catch, year = min(by_rule, ceiling or 0.0), int(series.years[-1]) + every
    counts = monitoring.future_counts(
        futures.lasting(every), futures.quota(catch), np.array([year]), cv
    )
    return {
        "catch": catch,
        "from": series.first_open_year,
        "to": series.first_open_year + every - 1,
        "procedure": name_of(procedure),
        "next_count": {"year": year, **limits(counts[:, 0]), "stage": monitoring.stage},
        "uncapped_catch": by_rule,
    } | _bycatch(procedure, monitoring.series)


def _bycatch(procedure: Any, series: Series) -> dict[str, float]:
    """Return the yearly removals that one of our procedures takes off its limit, if any."""
    bycatch = Record.of(series).bycatch if is_vectorised(procedure) else 0.0
    return {"bycatch": bycatch} if bycatch else {}


def quota_warnings(quota: Mapping[str, Any], procedure: Any) -> Iterator[Finding]:
    """Warn where a quota is not one of those that were tested."""
    if procedure != Adaptive():
        yield Finding(
            "procedure_chosen",
            "The quota is not by the default rule at its default setting, so the trials on "
            "simulated herds do not cover it. Its risk on this stock is what evaluate gives.",
            "note",
        )
    elif (years := quota["to"] - quota["from"] + 1) > _LONGEST_TESTED:
        yield Finding(
            "surveys_too_rare",
            f"The rule was tuned for a survey every {defaults.SURVEY_EVERY} years, and not every "
            f"{years}. Tune it for that with evaluate.",
            "serious",
        )
    else:
        yield Finding(
            "procedure_not_tuned",
            "The quota's rule was tuned on simulated herds. To tune it to this stock, which can "
            "raise or lower the quota, use evaluate.",
            "note",
        )


def kept_up(futures: Futures, catch: float, n30: float, yields: Yields | None) -> dict[str, Any]:
    """Return the risk of a constant catch if it went on for long, and whether it could."""
    longer = futures.some(slice(_KEPT_UP_PATHS)).lasting(max(KEPT_UP_YEARS, futures.years))
    paths = [longer.paths(longer.quota(animals)) for animals in (catch, 0)]
    hunted, unhunted = (float(np.mean(run.abundance.min(axis=1) < n30)) for run in paths)
    above_msy = yields is not None and np.mean(catch * paths[0].uptake > yields.msy) > 0.5
    is_possible = not (above_msy or hunted - unhunted > _TOO_RISKY)
    return {"possible": is_possible, "years": longer.years, "p_below_n30": hunted}
