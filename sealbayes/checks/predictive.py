"""Prior and posterior predictive checks: whether the model could have given these data."""

import math
from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from sealbayes.checks.checked_fit import CheckedFit
from sealbayes.checks.result import (
    DOUBTFUL,
    FITS,
    MISFIT,
    RATES,
    SIZE,
    STRUCTURE,
    Source,
    Verdict,
    records,
)
from sealbayes.common.arrays import Array, band
from sealbayes.common.names import in_a_row
from sealbayes.common.sheets import Result
from sealbayes.results.model_checks import NotApplicable, Observations

# For all of a check's statistics together.
_PRIOR_LEVEL, _POSTERIOR_LEVEL = 0.02, 0.05
# Below this p a misfit is gross.
GROSS = 0.005
# A smaller p is extrapolated too far to be quoted.
SMALLEST_P = 0.001
_DRIFT = "a trend unlike another series'"


class _Named(NamedTuple):
    name: str
    label: str
    tells: str


def prior_predictive(checked: CheckedFit) -> Verdict:
    """Compare the counts' level, trend and roughness with those of series from the prior."""
    seen, replicates = checked.seen, checked.prior().get("replicates")
    if replicates is None or not replicates.size:
        raise NotApplicable("This model's prior predicts no counts.")
    replicates = replicates[~np.isnan(replicates).any(axis=1)]
    logs = checked.logs(np.vstack([seen.count, replicates]))
    tests = {
        f"{name} of {_label(group)}": _tail(values, two_sided=True)
        for group in dict.fromkeys(seen.group)
        for name, values in _shape(seen.year[seen.group == group], logs[:, seen.group == group])
    }
    worst, p = _least_likely(tests)
    message = (
        f"The priors allow for counts like these (least likely: the {worst}, p = {p:.2g}). "
        "Nothing needs doing."
        if p >= _PRIOR_LEVEL
        else f"The priors all but rule out the observed {worst} (p = {p:.2g}). "
        "Check their units and sources, and widen any that claims more than is known."
    )
    rows = _bands(seen.group, seen.year, seen.count, replicates)
    return Verdict(p >= _PRIOR_LEVEL, p, message, rows)


def posterior_predictive(checked: CheckedFit) -> Verdict:
    """Compare the misfit of each source of data with the misfits of its replicates."""
    found = list(_sources(checked))
    rows = [row for _, _, its_rows in found for row in its_rows]
    tests = sum(len(its_tests) for _, its_tests, _ in found)
    if not tests:
        raise NotApplicable("This fit has no observations to replicate.")
    sources = [_judged(*source, tests) for source in found if source[1]]
    misfits = sorted((one for one in sources if one.verdict == MISFIT), key=lambda one: one.p)
    p = min(source.p for source in sources)
    if misfits:
        named = in_a_row([f"{source.label} ({source.tally})" for source in misfits])
        worst = misfits[0]
        remedy = "Look for a wrong entry, then for errors larger than stated or a missing process."
        if worst.fault == _DRIFT:
            remedy = "Look for a change in where or how one of them was counted."
        message = (
            f"The fitted model does not reproduce {named}. The worst is {worst.fault}"
            f"{f', in {worst.label}' if misfits[1:] else ''} ({_p_in_words(p)}). {remedy}"
        )
    else:
        inside = sum(row["inside"] for row in rows)
        message = (
            f"The fitted model reproduces the observations: {inside} of {len(rows)} lie in their "
            f"95% bands ({_p_in_words(p)}). "
        )
        doubts = [source.label for source in sources if source.verdict == DOUBTFUL]
        message += f"Keep an eye on {in_a_row(doubts)}." if doubts else "Nothing needs doing."
    # Unlike trends show that two series disagree, and not that the fit follows the wrong one.
    is_grave = any(
        its_p * tests < GROSS
        for named, its_tests, _ in found
        for fault, its_p in its_tests.items()
        if named.tells != STRUCTURE and fault != _DRIFT
    )
    return Verdict(not misfits, p, message, rows, grave=is_grave, sources=sources)


def _sources(checked: CheckedFit) -> Iterator[tuple[_Named, dict[str, float], list[Result]]]:
    """Yield each group of counts and each other observation, with its tests and its rows."""
    replicated = checked.posterior()._replicates(checked.rng("replicates"))
    answers = checked.model_checks
    if (seen := answers.observations()).count.size:
        replicates = replicated.pop("count")[1]
        logs = checked.logs(np.vstack([seen.count, replicates]))
        # An index that drifts from the others is given a wide error, which hides it from the rest.
        slopes = _slopes(seen, logs) if getattr(checked.fit._data, "indices", ()) else {}
        for group in dict.fromkeys(seen.group):
            at = seen.group == group
            tests = dict(_misfits(logs[:, at]))
            if (steps := dict(_shape(seen.year[at], logs[:, at])).get("roughness")) is not None:
                tests["the change from one count to the next"] = _far_tail(steps, two_sided=True)
            if group in slopes and (others := slopes.keys() - {group}):
                apart = (np.exp(slopes[group] - slopes[other]) for other in others)
                least = min(_far_tail(ratio, two_sided=True) for ratio in apart)
                tests[_DRIFT] = min(1.0, least * len(others))
            rows = _bands(seen.group[at], seen.year[at], seen.count[at], replicates[:, at])
            yield _Named(str(group), _label(group), SIZE), tests, rows
    for kind, (observed, replicates) in replicated.items():
        # The root evens out the variance of small frequencies.
        roots = np.sqrt(np.vstack([observed, replicates]).clip(0))
        years = answers.years_of(kind)
        years = np.full(observed.size, np.nan) if years is None else years
        tells = STRUCTURE if kind in answers.of_structure else RATES
        yield (
            _Named(kind, f"the {kind.replace('_', ' ')} data", tells),
            dict(_misfits(roots)),
            _bands([kind] * observed.size, years, observed, replicates),
        )


def _slopes(seen: Observations, logs: Array) -> dict[str, Array]:
    """Return the yearly trend of each group that has one, in each row of log counts."""
    groups = {group: seen.group == group for group in dict.fromkeys(seen.group)}
    return {
        group: np.polyfit(seen.year[at] - seen.year[at].mean(), logs[:, at].T, 1)[0]
        for group, at in groups.items()
        if np.ptp(seen.year[at])
    }


def _judged(named: _Named, tests: dict[str, float], rows: list[Result], in_all: int) -> Source:
    """Give one source its verdict, allowing for the tests made of all sources."""
    fault, alone = _least_likely(tests)
    p = min(1.0, tests[fault] * in_all)
    verdict = MISFIT if p < _POSTERIOR_LEVEL else DOUBTFUL if alone < _POSTERIOR_LEVEL else FITS
    inside = int(sum(row["inside"] for row in rows))
    return Source(*named, verdict, p, len(rows), inside, "" if verdict == FITS else fault)


def _p_in_words(p: float) -> str:
    return f"p = {p:.2g}" if p >= SMALLEST_P else f"p below {SMALLEST_P:g}"


def _label(group: str) -> str:
    return "the counts" if group == "count" else f"the counts of {group}"


def _shape(years: Array, logs: Array) -> Iterator[tuple[str, Array]]:
    """Yield statistics of each row of log counts, as far as there are years for them."""
    yield "level", logs.mean(axis=1)
    if np.ptp(years):
        yield "trend", logs @ (years - years.mean())
    if years.size > 3:
        yield "roughness", np.diff(logs[:, np.argsort(years, kind="stable")]).std(axis=1)


def _misfits(values: Array) -> Iterator[tuple[str, float]]:
    """Test the first row's sum of squared distances from the others, and its largest."""
    usable = values[:, np.isfinite(values).all(axis=0)]
    if usable.size:
        squares = (usable - usable.mean(axis=0)) ** 2 / (usable.var(axis=0) + 1e-12)
        yield "the scatter", _far_tail(squares.sum(axis=1))
        yield "the most extreme value", _far_tail(squares.max(axis=1))


def _far_tail(values: Array, two_sided: bool = False) -> float:
    """Return `_tail` of a positive statistic; beyond every replicate, by a log-normal.

    With many sources, a share of some thousand replicates could never be small enough to fail.
    """
    p, logs = _tail(values, two_sided), np.log(values + 1e-12)
    if logs[1:].min() <= logs[0] <= logs[1:].max():
        return p
    score = abs(logs[0] - logs[1:].mean()) / (logs[1:].std() + 1e-12)
    beyond = math.erfc(score / math.sqrt(2))
    return min(p, beyond) if two_sided or logs[0] > logs[1] else p


def _tail(values: Array, two_sided: bool = False) -> float:
    """Return the share of the values that are as extreme as the first."""
    above, below = np.mean(values >= values[0]), np.mean(values <= values[0])
    return float(2 * min(above, below) if two_sided else above)


def _least_likely(tests: dict[str, float]) -> tuple[str, float]:
    """Return the test with the smallest p, and that p by Bonferroni's correction."""
    worst = min(tests, key=tests.__getitem__)
    return worst, min(1.0, tests[worst] * len(tests))


def _bands(group: Any, year: Any, observed: Array, replicates: Array) -> list[dict[str, Any]]:
    limits = band(replicates.clip(max=1e300), 0.95)
    del limits["interval"]
    inside = (limits["lower"] <= observed) & (observed <= limits["upper"])
    return records(group=group, year=year, observed=observed, **limits, inside=inside)
