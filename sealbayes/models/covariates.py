"""Covariates as the model sees them: whole, standardised, and distinct."""

from collections.abc import Collection, Iterator, Sequence
from itertools import combinations
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError, require_choice
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_COVARIATES
from sealbayes.data.series import Series
from sealbayes.models.covariate_gaps import Gaps, estimate_gaps
from sealbayes.results.protocol import Future
from sealbayes.results.settings import random_stream

ESTIMATE = "estimate"
TO_ESTIMATE = " To avoid that, estimate the gaps with --fill estimate."
_RULES = ("interpolate", "mean", "previous")
# Fewer values say too little of how a covariate varies.
_LEAST_MEASURED = 5


class Covariates(NamedTuple):
    """Standardised values (year, covariate), with the mean and SD that made them so.

    Where gaps are estimated, `values` holds their means and `covariance` (year, covariate,
    covariate) their uncertainty. The Gompertz model integrates them out, year by year, with
    `process_sd`. The production and trend models draw a score for each year, with `at_scores`. A
    model with ages samples them together, from `gaps`.
    """

    values: Array
    mean: Array
    sd: Array
    warnings: tuple[str, ...]
    covariance: Array | None = None
    gaps: Gaps | None = None

    @property
    def is_estimated(self) -> Array:
        """Tell which covariates have a gap that is estimated."""
        if self.covariance is None:
            return np.zeros(self.mean.size, bool)
        return np.asarray(self.covariance[1:].any(axis=(0, 1)))

    @property
    def gap_roots(self) -> Array:
        """What one standard score of each estimated covariate adds, as (step, covariate, score)."""
        if self.covariance is None:
            return np.zeros((len(self.values) - 1, self.mean.size, 0))
        sizes, axes = np.linalg.eigh(self.covariance[1:])
        # Unlike the axes alone, the symmetric root is the same on every machine.
        roots = axes * np.sqrt(sizes.clip(0))[:, None] @ axes.swapaxes(1, 2)
        return roots[..., self.is_estimated]

    @property
    def by_step(self) -> Array:
        """The values that act on each step, and then its `gap_roots`, as (step, column)."""
        roots = self.gap_roots
        return np.column_stack([self.values[1:], *roots.transpose(2, 0, 1)])

    def at_scores(self, row: Any, scores: Sequence[Any]) -> list[Any]:
        """Return the values of a row of `by_step`, with its gaps at these scores, or else at 0."""
        size = self.mean.size
        return [
            sum((row[size * (1 + of) + at] * score for of, score in enumerate(scores)), row[at])
            for at in range(size)
        ]

    def gap_variance(self, effects: Sequence[Any]) -> Any:
        """Return what the gaps add to the variance of log growth, as (step, ...), or else 0.

        `effects` holds each covariate's coefficient: a number, a tensor, or an array of draws.
        """
        if self.covariance is None:
            return 0.0
        by_step = self.covariance[1:].reshape(*self.covariance[1:].shape, *[1] * _axes(effects[0]))
        pairs = np.argwhere(self.covariance[1:].any(axis=0))
        return sum(effects[one] * effects[other] * by_step[:, one, other] for one, other in pairs)

    def process_sd(self, xp: Any, sigma: Any, effects: Sequence[Any]) -> Any:
        """Return the SD of log growth about its expectation, as (step, ...)."""
        if self.covariance is None:
            return sigma + np.zeros((len(self.values) - 1, *[1] * _axes(sigma)))
        return xp.sqrt(sigma**2 + self.gap_variance(effects))

    def after_average_years(self, years: Array, added: int) -> "Covariates":
        """Return the covariates on `years`, of which the first `added` are new and average."""
        if not added:
            return self
        text = f"The covariates are taken as average before the first count, in {years[added]}."
        said = [Finding("covariate_filled", text, "note")] if self.mean.size else []
        values, covariance = (
            None if part is None else np.concatenate([np.zeros((added, *part.shape[1:])), part])
            for part in (self.values, self.covariance)
        )
        assert values is not None
        return Covariates(values, self.mean, self.sd, (*self.warnings, *said), covariance)

    def require_measured(self, what: str) -> None:
        """Refuse estimated gaps, which `what` would otherwise take as measured."""
        if self.covariance is not None:
            check_fill(ESTIMATE, unable=what)


def _axes(value: Any) -> int:
    return getattr(value, "ndim", 0)


def check_fill(fill: str | None, unable: str | None = None) -> None:
    """Refuse an unknown rule for gaps, and their estimation by a model that is named `unable`."""
    if fill == ESTIMATE and unable:
        raise InputError(
            f"{unable} cannot estimate the gaps in a covariate. Add the values, or use --fill "
            "interpolate, mean or previous."
        )
    if fill is not None:
        require_choice("fill", fill, _RULES if unable else (ESTIMATE, *_RULES))


def checked_names(names: Sequence[str], reserved: Collection[str], fill: str | None) -> None:
    """Refuse covariates that are named twice or like a model's own terms, and an unknown rule."""
    check_fill(fill)
    for position, name in enumerate(names):
        if not isinstance(name, str) or not name.strip() or name in reserved:
            raise InputError(
                f"A covariate cannot be named {name!r}: give column names, and none of "
                f"{', '.join(sorted(reserved))}."
            )
        if name in names[:position]:
            raise InputError(f"The covariate {name!r} is listed twice: list it once.")


def standardise(
    series: Series, names: Sequence[str], fill: str | None, first: int = 1
) -> Covariates:
    """Fill or estimate the gaps by the user's rule, and scale to mean 0 and sample SD 1.

    Values are needed from position `first`: no step ends in the first year.
    """
    if len(names) > MAX_COVARIATES:
        raise InputError(f"A model has at most {MAX_COVARIATES} covariates. Use fewer.")
    raw = np.empty((series.years.size, len(names)))
    warnings: list[str] = []
    for column, name in enumerate(names):
        values = series.covariate(name)
        if fill is None and (unseen := _after_the_counts(series, values)).any():
            values = np.where(unseen, np.nanmean(values), values)
            text = (
                f"The covariate {name!r} is taken as average from {series.years[unseen][0]} on, "
                "where the data have catches and no counts."
            )
            warnings.append(Finding("covariate_filled", text))
        missing = series.years[first:][np.isnan(values[first:])]
        if missing.size:
            years = ", ".join(map(str, missing[:6])) + (
                f" and {missing.size - 6} more years" if missing.size > 6 else ""
            )
            if fill is None:
                raise InputError(
                    f"{series.source}: the covariate {name!r} has no value in {years}. Add it, "
                    "or pick a rule with --fill (estimate, interpolate, mean or previous)."
                )
            if fill == ESTIMATE:
                _require_enough(series, name, values)
            else:
                values = _filled(series, name, fill, first)
            warnings.append(_about_gaps(name, fill, years))
        acting = values[first:][~np.isnan(values[first:])]
        if np.ptp(acting) <= 1e-12 * np.abs(acting).max():
            raise InputError(
                f"{series.source}: the covariate {name!r} is constant from {series.years[first]} "
                "on, so its effect cannot be told from the growth rate. Leave it out."
            )
        raw[:, column] = values
    mean, sd = np.nanmean(raw, axis=0), np.nanstd(raw, axis=0, ddof=1)
    standard = (raw - mean) / sd
    _require_distinct(series, names, standard[first:])
    if not np.isnan(standard[first:]).any():
        return Covariates(np.nan_to_num(standard), mean, sd, tuple(warnings))
    gaps = estimate_gaps(standard)
    return Covariates(gaps.means, mean, sd, tuple(warnings), gaps.yearly_covariance, gaps)


def _about_gaps(name: str, fill: str, years: str) -> Finding:
    if fill == ESTIMATE:
        text = f"The covariate {name!r} has no value in {years}, and is estimated there."
        return Finding("covariate_estimated", text, "note")
    return Finding(
        "covariate_filled",
        f"The covariate {name!r} was filled by rule {fill!r} in {years}. That makes its effect "
        "seem smaller and surer than it is: with a third of the years filled, simulated effects "
        "came out a tenth to a half too small, and their 95% intervals often missed." + TO_ESTIMATE,
    )


def _require_enough(series: Series, name: str, values: Array) -> None:
    if (measured := np.sum(~np.isnan(values))) < _LEAST_MEASURED:
        raise InputError(
            f"{series.source}: the covariate {name!r} has {measured} values, and its gaps can be "
            f"estimated from no fewer than {_LEAST_MEASURED}. Add some, or leave it out."
        )


def _after_the_counts(series: Series, values: Array) -> Array:
    """Tell where a covariate has gaps in the years for which only the catches go on."""
    if not series._is_plain or series.catch is None or np.isnan(values).all():
        return np.zeros(values.size, bool)
    return np.isnan(values) & (series.years > series.count_year[-1])


def as_they_are(series: Series) -> tuple[list[str], Covariates]:
    """Return the columns that have no gap after the first year, with their scaling."""
    names = [name for name, values in series.covariates.items() if np.isfinite(values[1:]).all()]
    raw = np.array([series.covariates[name] for name in names]).reshape(-1, series.years.size).T
    mean, sd = np.nanmean(raw, axis=0), np.nanstd(raw, axis=0, ddof=1)
    sd = np.where(sd > 0, sd, 1.0)
    return names, Covariates(np.nan_to_num((raw - mean) / sd), mean, sd, ())


def joined(parts: Sequence[tuple[Sequence[str], Covariates]]) -> tuple[list[str], Covariates]:
    """Return the covariates of several models together, each as the last to have it scales it."""
    columns = {name: (part, at) for names, part in parts for at, name in enumerate(names)}
    years, size = len(parts[0][1].values), len(columns)
    values, (mean, sd) = np.empty((years, size)), np.empty((2, size))
    covariance = np.zeros((years, size, size))
    for to, (part, at) in enumerate(columns.values()):
        values[:, to], mean[to], sd[to] = part.values[:, at], part.mean[at], part.sd[at]
        for beside, (other, place) in enumerate(columns.values()):
            if other is part and part.covariance is not None:
                covariance[:, to, beside] = part.covariance[:, at, place]
    return list(columns), Covariates(values, mean, sd, (), covariance if covariance.any() else None)


def future_anomalies(
    series: Series,
    names: Sequence[str],
    scaling: Covariates,
    future: Future,
    size: int,
    first: int = 1,
) -> Iterator[dict[str, Array]]:
    """Yield each future year's standardised values: those given, or a past year's for each draw."""
    given, rng = future.covariates, random_stream(future.seed, "covariates")
    # The years of a hunt before the first count have no values of their own.
    start, stop = first + (series.count_index[0] if series._is_plain else 0), len(scaling.values)
    if future.covariate_years is not None:
        since, until = (year - int(series.years[0]) for year in future.covariate_years)
        start, stop = max(start, since), min(stop, until + 1)
    if start >= stop:
        raise InputError(f"No covariate of {series.years[0]} was fitted: draw from later years.")
    roots = None if scaling.covariance is None else _roots(scaling.covariance)
    for ahead in range(future.years):
        # A whole past year is drawn, which keeps the covariates' correlation with each other.
        past = rng.integers(start, stop, size) if set(names) - set(given) else None
        drawn = scaling.values[past]
        if roots is not None and past is not None:
            # The mean of a gap varies less than the covariate did.
            drawn = drawn + np.einsum("nij,nj->ni", roots[past], rng.standard_normal(drawn.shape))
        yield {
            name: (given[name][ahead] - scaling.mean[column]) / scaling.sd[column]
            if name in given
            else drawn[:, column]
            for column, name in enumerate(names)
        }


def _roots(covariance: Array) -> Array:
    sizes, axes = np.linalg.eigh(covariance)
    return axes * np.sqrt(sizes.clip(0))[:, None]


def _filled(series: Series, name: str, rule: str, first: int) -> Array:
    values = series.covariate(name)
    known = np.flatnonzero(~np.isnan(values))
    if not known.size:
        raise InputError(f"{series.source}: the covariate {name!r} is empty. Leave it out.")
    positions = np.arange(values.size)
    if rule == "mean":
        guess = np.full(values.size, values[known].mean())
    elif rule == "interpolate":
        guess = np.interp(positions, known, values[known])
    elif known[0] > first:
        raise InputError(
            f"{series.source}: the covariate {name!r} has no value before {series.years[first]} to "
            "carry forward. Use --fill interpolate or mean."
        )
    else:
        guess = values[known[(np.searchsorted(known, positions, side="right") - 1).clip(0)]]
    return np.where(np.isnan(values) & (positions >= first), guess, values)


def _require_distinct(series: Series, names: Sequence[str], values: Array) -> None:
    for first, second in combinations(range(len(names)), 2):
        pair = values[:, [first, second]]
        pair = pair[~np.isnan(pair).any(axis=1)]
        # Any two values lie on a line, so a pair with gaps needs more years in common.
        if len(pair) < min(len(values), _LEAST_MEASURED) or not np.ptp(pair, axis=0).all():
            continue
        if abs(np.corrcoef(pair.T)[0, 1]) <= 1 - 1e-6:
            continue
        raise InputError(
            f"{series.source}: the covariate {names[second]!r} duplicates {names[first]!r} "
            "(apart from units), so their effects cannot be told apart. Leave one out."
        )
