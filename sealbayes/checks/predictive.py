"""Prior and posterior predictive checks: whether the model could have given these data."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sealbayes.checks.checked_fit import CheckedFit
from sealbayes.checks.result import Verdict, records
from sealbayes.common.arrays import Array, band
from sealbayes.results.model_checks import NotApplicable

# For all of a check's statistics together.
_PRIOR_LEVEL, _POSTERIOR_LEVEL = 0.02, 0.05
# Below this p a misfit is gross.
GROSS = 0.005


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
    """Compare the misfit of each kind of observation with the misfits of its replicates."""
    fit = checked.posterior()
    replicated, seen = (
        fit._replicates(checked.rng("replicates")),
        checked.model_checks.observations(),
    )
    tests: dict[str, float] = {}
    lesser: set[str] = set()
    rows: list[dict[str, Any]] = []
    if seen.count.size:
        replicates = replicated.pop("count")[1]
        logs = checked.logs(np.vstack([seen.count, replicates]))
        rows += _bands(seen.group, seen.year, seen.count, replicates)
        tests |= dict(_misfits("the counts", logs))
        for group in dict.fromkeys(seen.group):
            in_group = seen.group == group
            if (
                roughness := dict(_shape(seen.year[in_group], logs[:, in_group])).get("roughness")
            ) is not None:
                tests[f"roughness of {_label(group)}"] = _tail(roughness, two_sided=True)
    behind = dict.fromkeys(tests, rows.copy())
    for kind, (observed, replicates) in replicated.items():
        # The root evens out the variance of small frequencies.
        roots = np.sqrt(np.vstack([observed, replicates]).clip(0))
        misfits = dict(_misfits(f"the {kind.replace('_', ' ')} data", roots))
        tests |= misfits
        lesser |= misfits.keys() if kind in checked.model_checks.of_structure else set()
        kind_rows = _bands([kind] * observed.size, [np.nan] * observed.size, observed, replicates)
        rows += kind_rows
        behind |= dict.fromkeys(misfits, kind_rows)
    if not tests:
        raise NotApplicable("This fit has no observations to replicate.")
    worst, p = _least_likely(tests)
    # A misfit of one kind would be lost among the other kinds.
    reported = rows if p >= _POSTERIOR_LEVEL else behind[worst]
    inside = f"{sum(row['inside'] for row in reported)} of {len(reported)} lie in their 95% bands"
    message = (
        f"The fitted model reproduces the observations: {inside} (p = {p:.2g}). "
        "Nothing needs doing."
        if p >= _POSTERIOR_LEVEL
        else f"The fitted model does not reproduce the {worst} (p = {p:.2g}); {inside}. "
        "Look for a wrong entry, then for errors larger than stated or a missing process."
    )
    graver = {name: p_value for name, p_value in tests.items() if name not in lesser}
    is_grave = worst in graver or (bool(graver) and _least_likely(graver)[1] < GROSS)
    return Verdict(p >= _POSTERIOR_LEVEL, p, message, rows, grave=is_grave)


def _label(group: str) -> str:
    return "the counts" if group == "count" else f"the counts of {group}"


def _shape(years: Array, logs: Array) -> Iterator[tuple[str, Array]]:
    """Yield statistics of each row of log counts, as far as there are years for them."""
    yield "level", logs.mean(axis=1)
    if np.ptp(years):
        yield "trend", logs @ (years - years.mean())
    if years.size > 3:
        yield "roughness", np.diff(logs[:, np.argsort(years, kind="stable")]).std(axis=1)


def _misfits(what: str, values: Array) -> Iterator[tuple[str, float]]:
    """Test the first row's sum of squared distances from the others, and its largest."""
    usable = values[:, np.isfinite(values).all(axis=0)]
    if usable.size:
        squares = (usable - usable.mean(axis=0)) ** 2 / (usable.var(axis=0) + 1e-12)
        yield f"scatter of {what}", _tail(squares.sum(axis=1))
        yield f"most extreme of {what}", _tail(squares.max(axis=1))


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
