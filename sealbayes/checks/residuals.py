"""One-step-ahead residuals, which are independent standard Normals under a sound model."""

import numpy as np

from sealbayes.checks.checked_fit import CheckedFit
from sealbayes.checks.result import Verdict, records
from sealbayes.common.arrays import Array
from sealbayes.data.screening import DieOffs
from sealbayes.data.series import Series
from sealbayes.results.interface import interface
from sealbayes.results.model_checks import NotApplicable

_LEVEL = 0.05
_FEWEST = 4
# A simulated probability can be 0 or 1; this keeps its residual within 4.75.
_SMALLEST = 1e-6
_REMEDIES = {
    "bias": "are biased: the model's growth is off. Free a fixed rate, or widen its prior",
    "wide": "scatter too widely. {more_error}",
    "narrow": "scatter too little. See whether the SEs are overstated or the counts smoothed",
    "outlier": "have an outlier in {year}. Check that count, and what happened in that year",
    "pattern": "follow a pattern in time. Look for a missing covariate, lag or change of method",
}


def residuals(checked: CheckedFit) -> Verdict:
    """Test the residuals for bias, spread, an outlier, autocorrelation and runs."""
    from scipy import special

    seen, below = checked.seen, checked.model_checks.one_step(checked.rng("one step"))
    known = np.flatnonzero(~np.isnan(below))
    if known.size < _FEWEST:
        raise NotApplicable(f"{known.size} residuals are too few to test: {_FEWEST} are needed.")
    known = known[np.lexsort((seen.year[known], seen.group[known]))]
    year, group = seen.year[known], seen.group[known]
    z = special.ndtri(below[known].clip(_SMALLEST, 1 - _SMALLEST))
    n, neighbours = z.size, group[1:] == group[:-1]
    narrow = special.chdtr(n, z @ z)
    correlation, pattern = _autocorrelation(z, neighbours)
    tests = [
        ("bias", 2 * special.stdtr(n - 1, -abs(z.mean()) * np.sqrt(n) / (z.std(ddof=1) + 1e-12))),
        ("narrow", 2 * narrow) if narrow < 0.5 else ("wide", 2 * special.chdtrc(n, z @ z)),
        ("outlier", 2 * n * special.ndtr(-np.abs(z).max())),
        ("pattern", 2 * special.ndtr(-abs(pattern))),
        ("pattern", 2 * special.ndtr(-abs(_runs(z > 0, neighbours)))),
    ]
    fault, p = min(tests, key=lambda test: test[1])
    p = min(1.0, p * len(tests))
    figures = (
        f"Mean {z.mean():.2f}, SD {z.std(ddof=1):.2f}, autocorrelation {correlation:.2f}, "
        f"p = {p:.2g}."
    )
    worst = np.abs(z).argmax()
    where = f"{year[worst]}" if neighbours.all() else f"{year[worst]} ({group[worst]})"
    sound = "show no bias, wrong spread, outlier or pattern. Nothing needs doing"
    found, remedy = (
        part.format(year=where, more_error=checked.model_checks.more_error)
        for part in (sound if p >= _LEVEL else _REMEDIES[fault]).split(". ")
    )
    message = f"The {n} one-step-ahead residuals {found}. {figures} {remedy}."
    rows = records(group=group, year=year, observed=seen.count[known], residual=z)
    if p >= _LEVEL and (die_offs := _die_offs(checked)) and not die_offs.is_explained:
        # Two of them widen the fitted noise so much that neither is an outlier.
        return Verdict(False, p, str(die_offs), rows)
    return Verdict(p >= _LEVEL, p, message, rows)


def _die_offs(checked: CheckedFit) -> DieOffs | None:
    fit = checked.fit
    is_plain = isinstance(fit._data, Series) and fit._data._is_plain
    return interface(fit.model).screen(fit._data).die_offs if is_plain else None


def _autocorrelation(z: Array, neighbours: Array) -> tuple[float, float]:
    """Return the correlation of neighbours in a group, and its standard score."""
    centred, pairs = z - z.mean(), neighbours.sum()
    if not pairs or not centred.any():
        return 0.0, 0.0
    correlation = (centred[1:] * centred[:-1])[neighbours].sum() / (centred @ centred)
    score = (correlation + pairs / (z.size * (z.size - 1))) * z.size / np.sqrt(pairs)
    return float(correlation), float(score)


def _runs(positive: Array, neighbours: Array) -> float:
    """Return Wald and Wolfowitz's standard score of the runs of one sign, summed over groups."""
    excess = variance = 0.0
    for signs in np.split(positive, np.flatnonzero(~neighbours) + 1):
        if (n := signs.size) > 2:
            expected = 2 * signs.sum() * (~signs).sum() / n
            excess += np.sum(signs[1:] != signs[:-1]) - expected
            variance += expected * (expected - 1) / (n - 1)
    return excess / np.sqrt(variance) if variance > 0 else 0.0
