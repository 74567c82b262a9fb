"""How each count stands to the stock: as a total, by an earlier method, or as an index."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import combinations
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding, reason
from sealbayes.common.limits import as_tuple, require_whole
from sealbayes.data import indices
from sealbayes.data.screening import names_pups, slope_of
from sealbayes.data.series import TOTAL, Series
from sealbayes.priors.bounded import Bounded, Parameters
from sealbayes.priors.prior import Prior

# The parameters of an index start with these.
FACTOR, ERROR = "factor_", "sigma_obs_"
# Of the log of the ratio between two methods' counts.
METHOD = Bounded(Prior("Normal", mu=0, sigma=0.5))
# The prior SD of the log of the scale that the indices' factors have in common.
_SCALE_SD = 2.0
# Without a total, that prior is centred on a stock this many times the largest catch.
_TIMES_THE_CATCH = 30
# Catches set the scale if they leave a 95% interval whose ends are within this factor.
_WIDEST_SCALE = 6.0
# Two series disagree if their ratio changes by this factor, and by this many SEs.
_APART, _APART_SES = 1.25, 3.5
_FEWEST = 3


@dataclass(frozen=True)
class Surveys:
    """The counts of a series, and the first year of each new method by which its totals were made.

    A model's state is the stock as the `reference` series would count it: the totals by the
    latest method, or else the longest index.
    """

    series: Series
    method_changes: Sequence[int] = ()

    @cached_property
    def reference(self) -> str:
        """The name of that series."""
        return indices.reference(self.series)

    @property
    def share_name(self) -> str:
        """The parameter that is the share of the stock which the reference counts."""
        return FACTOR + self.reference if self.reference else "counted_share"

    def share(self, params: Mapping[str, Any]) -> Any:
        """Return that share."""
        return params.get(self.share_name, 1.0)

    @cached_property
    def _terms(self) -> dict[str, Array]:
        """By parameter, what multiplies it in each log count; for a factor, its log."""
        found = {FACTOR + name: rows for name, rows in indices.index_terms(self.series).items()}
        earlier = indices.method_terms(self.series, self.method_changes)
        return found | dict(zip(method_names(self.method_changes), earlier, strict=True))

    @cached_property
    def _rough(self) -> indices.Offsets:
        return indices.rough_offsets(self.series, np.column_stack([*self._terms.values()]))

    @cached_property
    def rough_offsets(self) -> Array:
        """Return `offsets` as the counts alone give them."""
        if not self._terms:
            return np.zeros(self.series.count.size)
        return self._rough.mean @ np.array([*self._terms.values()])

    def offsets(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return how far each log count (..., count) lies from one by the reference."""
        found = np.zeros(self.series.count.size)
        for name, rows in self._terms.items():
            value = params[name]
            value = xp.log(value / self.share(params)) if name.startswith(FACTOR) else value
            found = found + value[..., None] * rows
        return found

    def errors(self, params: Mapping[str, Any], of_totals: Any) -> Any:
        """Return each count's estimated error (..., count), given that of the totals."""
        if self.series.index is None:
            return of_totals
        found = of_totals * indices.is_total(self.series)
        for name in self.series.indices:
            found = found + params[ERROR + name][..., None] * (self.series.index == name)
        return found

    def priors(self, error: Any, has_catches: bool, given: Mapping[str, Any]) -> dict[str, Any]:
        """Return the default priors of the changes of method, and of each index.

        If nothing can set the scale, the stock is in the units of the reference.
        """
        table: dict[str, Any] = dict.fromkeys(method_names(self.method_changes), METHOD)
        if not (names := self.series.indices):
            return table
        rows, logs = indices.rows_by_series(self.series), indices.log_counts(self.series)
        level, sd = 0.0, _SCALE_SD * math.sqrt(len(names))
        if self.reference and has_catches:
            assert self.series.catch is not None
            stock = _TIMES_THE_CATCH * np.nanmax(self.series.catch)
            level = float((logs - self.rough_offsets).max()) - math.log(stock)
        for name in names:
            centre = level + float(self.rough_offsets[rows[name][0]])
            table[FACTOR + name] = Bounded(Prior("LogNormal", mu=centre, sigma=sd), 0)
            table[ERROR + name] = error
        if self.reference and not has_catches and not self._has_given_factor(given):
            table[self.share_name] = 1.0
        return table

    def _has_given_factor(self, given: Mapping[str, Any]) -> bool:
        return any(FACTOR + name in given for name in self.series.indices)

    def well_known(self, free: Collection[str]) -> list[str]:
        """Name the factors and errors that are near Normal, given those of the longest index."""
        rows = indices.rows_by_series(self.series)
        names = sorted(
            self.series.indices, key=lambda name: (name != self.reference, -rows[name].size)
        )
        factors = [FACTOR + name for name in names if FACTOR + name in free]
        return [*factors[1:], *(ERROR + name for name in names[1:] if ERROR + name in free)]

    def guesses(self, parameters: Parameters, size: int, rng: np.random.Generator) -> Draws:
        """Draw the factors and the errors from roughly their posterior, to start a sampler."""
        series, found = self.series, {}
        if series.index is None:
            return {}
        rows, sds = indices.rows_by_series(series), indices.log_sds(series)
        for name in series.indices:
            if np.isnan(series.se[rows[name]]).all():
                spread = 1.5 / math.sqrt(rows[name].size)
                found[ERROR + name] = np.median(sds[rows[name]]) * rng.lognormal(0, spread, size)
        if not self._terms:
            return found
        logs = rng.multivariate_normal(self._rough.mean, 2 * self._rough.covariance, size).T
        offsets = dict(zip(self._terms, logs, strict=True)) | {self.share_name: np.zeros(size)}
        # The tightest prior of a factor sets the scale.
        priors = {n: parameters.get(n, 1.0) for n in offsets if not n.startswith("method_")}
        drawn = {
            name: prior.draw(size, rng) if isinstance(prior, Bounded) else np.full(size, prior)
            for name, prior in priors.items()
        }
        tightest = min(drawn, key=lambda name: np.log(drawn[name]).std())
        share = drawn[tightest] / np.exp(offsets[tightest])
        return found | offsets | {name: share * np.exp(offsets[name]) for name in priors}

    def cautions(self, draws: Draws, given: Mapping[str, Any]) -> Iterator[Finding]:
        """Warn of a scale that nothing sets, and of series that disagree."""
        if self.series.index is None:
            return
        if self.reference:
            yield self._about_the_scale(self.share(draws), self._has_given_factor(given))
        yield from self._disagreements(np.log(np.median(draws["abundance"], axis=0)))
        for name in filter(names_pups, self.series.indices):
            yield Finding(
                "pups_as_index",
                f"The index {name!r} is of pups, and is taken as a fixed share of the stock. A "
                "change in births then passes for one in the stock, and a hunt shows late.",
            )

    def _about_the_scale(self, share: Array, is_given: bool) -> Finding:
        low, high = np.quantile(share, [0.025, 0.975])
        remedy = (
            "Name a column of totals with --count (one year is enough), or give "
            f"{self.share_name} a prior."
        )
        if low == high and not is_given:
            text = (
                "There is no total, so nothing sets the size of the stock: all sizes are in the "
                f"units of the index {self.reference!r}, and not in animals. {remedy}"
            )
            return reason(indices.NO_SCALE, text, forbids=True)
        if high > _WIDEST_SCALE * low:
            cause = "the factor's prior is too wide" if is_given else "the catches do not show"
            text = (
                f"There is no total, and {cause}, so nothing sets the size of the stock: it is "
                f"open by a factor of {high / low:,.0f}. {remedy}"
            )
            return reason(indices.NO_SCALE, text, forbids=True)
        if is_given:
            text = "There is no total, so the size of the stock rests on your prior for a factor."
            return Finding("scale_from_prior", text, "serious")
        return reason(
            "scale_from_catches",
            "There is no total, so the size of the stock rests on how far the catches moved the "
            f"indices, and on the prior of rmax. It is known within a factor of {high / low:.1f}.",
        )

    def _disagreements(self, log_stock: Array) -> Iterator[Finding]:
        """Compare each two series' trends about the fitted stock, in the years that both span."""
        series, years = self.series, self.series.count_year
        left = indices.log_counts(series) - self.rough_offsets - log_stock[series.count_index]
        variance, rows = indices.log_sds(series) ** 2, indices.rows_by_series(series)
        for pair in combinations(rows, 2):
            first = max(years[rows[name][0]] for name in pair)
            last = min(years[rows[name][-1]] for name in pair)
            inside = [rows[n][(first <= years[rows[n]]) & (years[rows[n]] <= last)] for n in pair]
            # Two totals show a trend too, if their errors are known.
            fewest = [2 if np.isfinite(series.se[at]).all() else _FEWEST for at in inside]
            if any(np.unique(years[at]).size < n for at, n in zip(inside, fewest, strict=True)):
                continue
            (one, se), (other, other_se) = (
                slope_of((years[at] - first) / (last - first), left[at], variance[at])
                for at in inside
            )
            if abs(one - other) > max(math.log(_APART), _APART_SES * math.hypot(se, other_se)):
                higher, lower = map(self._in_words, pair if one > other else pair[::-1])
                yield reason(
                    "indices_disagree",
                    f"The series disagree: from {first} to {last}, {higher} gained "
                    f"{math.expm1(abs(one - other)):.0%} on {lower}. They cannot both be in "
                    "proportion to the stock. Fit without each in turn, and use the lower advice.",
                )

    def _in_words(self, name: str) -> str:
        return f"the index {name!r}" if name != TOTAL else "the totals"


def method_names(changes: Sequence[int]) -> list[str]:
    """Name the parameter of each change of method."""
    return [f"method_{year}" for year in changes]


def checked_years(what: str, years: Any) -> tuple[int, ...]:
    """Return an option of calendar years in order, each once."""
    return tuple(sorted({require_whole(what, year, 0, 9999) for year in as_tuple(years)}))


def of_an_index(priors: Any) -> list[str]:
    """Name the priors that could be an index's. Only the data tell which indices there are."""
    names = priors if isinstance(priors, Mapping) else ()
    return [name for name in names if str(name).startswith((FACTOR, ERROR))]


def require_suitable(model: Any, series: Series) -> None:
    """Refuse options of a model that do not suit these totals and indices."""
    known = [start + name for name in series.indices for start in (FACTOR, ERROR)]
    if unknown := [name for name in of_an_index(model.priors) if name not in known]:
        raise InputError(
            f"A prior is set for {unknown[0]}, but the data have no such index. Their indices: "
            f"{', '.join(series.indices) or 'none'}."
        )
    years = series.count_year[indices.is_total(series)]
    if not years.size and (model.counted_share != 1 or model.method_changes):
        option = "--method-changes" if model.method_changes else "--counted-share"
        raise InputError(
            f"{option} is for totals, and there are none. Give the index's factor a prior, and "
            "put an index whose method changed in two columns."
        )
    if model.method_changes:
        require_inside(model.method_changes, years[0], years[-1])


def require_inside(changes: Sequence[int], first: int, last: int) -> None:
    """Refuse a change of method that has no counts on one side."""
    if outside := [year for year in changes if not first < year <= last]:
        raise InputError(
            f"A new method from {outside[0]} leaves no counts by one of the two, which run from "
            f"{first} to {last}. Give the new method's first year, or leave it out."
        )
