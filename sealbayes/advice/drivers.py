"""The covariates of the future: values that the user gives, or past years to draw them from."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import require_number, require_whole
from sealbayes.io.tables.readers.series import read_yearly
from sealbayes.results.fit import Fit
from sealbayes.results.interface import interface

# The last third of a covariate is unusual if its mean is this far from that of the rest.
_SHIFT_SES, _FEWEST = 2.5, 4


class Drivers(NamedTuple):
    """Values by future year, and the first and last past year from which the others are drawn."""

    given: Mapping[str, Array] = {}
    past: tuple[int, int] | None = None
    notes: tuple[str, ...] = ()

    @classmethod
    def of(
        cls, fit: Fit, years: int, covariates: Any, covariate_years: Any, may_end: bool = False
    ) -> Drivers:
        """Check the future covariates for so many years. With `may_end`, last values repeat."""
        first, last = (int(year) for year in fit.series.years[[0, -1]])
        columns = interface(fit.model).covariates
        given, notes = _future_values(covariates, last + np.arange(1, years + 1), columns, may_end)
        past, of_surveys = checked_years(covariate_years), interface(fit.model).survey_covariates
        if of_surveys and (
            set(given) & set(of_surveys)
            or (
                past
                and set(columns) == set(of_surveys)
                and not interface(fit.model).draws_past_rates
            )
        ):
            text = f"The future of {', '.join(of_surveys)} has no effect: it moves only the counts."
            notes.append(Finding("option_had_no_effect", text))
        if past and not (set(columns) - set(given) or interface(fit.model).draws_past_rates):
            raise InputError("This fit has no covariate to draw: leave covariate_years out.")
        if past and not first <= past[0] <= past[1] <= last:
            raise InputError(f"covariate_years must lie within the fit's years, {first}-{last}.")
        return cls({n: v for n, v in given.items() if n not in of_surveys}, past, tuple(notes))

    def lasting(self, years: int) -> Drivers:
        """Return these for another horizon. A longer one repeats the last values given."""
        ahead = np.arange(years)
        return self._replace(given={n: v.take(ahead, mode="clip") for n, v in self.given.items()})

    def means(self, fit: Fit) -> dict[str, float]:
        """Return each covariate's mean in the future."""
        years = fit.series.years
        first, last = self.past or years[[0, -1]]
        drawn = (first <= years) & (years <= last)
        means = {}
        for name in interface(fit.model).covariates:
            past = fit.series.covariate(name)
            known = drawn if np.isfinite(past[drawn]).any() else slice(None)
            means[name] = float(np.nanmean(self.given.get(name, past[known])))
        return means

    def shifts(self, fit: Fit) -> Iterator[Finding]:
        """Warn of a covariate that is drawn from all years, though its recent ones are unusual."""
        for name in () if self.past else self._drawn(fit):
            values = fit.series.covariate(name)
            years, values = fit.series.years[~np.isnan(values)], values[~np.isnan(values)]
            if (size := values.size // 3) < _FEWEST:
                continue
            before, recent = values[:-size], values[-size:]
            error = values.std(ddof=1) * np.sqrt(1 / before.size + 1 / size)
            if abs(recent.mean() - before.mean()) > _SHIFT_SES * error:
                yield Finding(
                    "covariate_shift",
                    f"The covariate {name!r} has been unlike its past since "
                    f"{years[-size]}, yet the advice assumes that its earlier values return. "
                    f"Compare --covariate-years {years[-size]}-{years[-1]}.",
                    "caution",
                )

    def beyond_the_data(self, fit: Fit) -> dict[str, float]:
        """Return how far the values given leave the past's range, in its SDs, where they do."""
        excess = {}
        for name, future in self.given.items():
            past = fit.series.covariate(name)
            outside = max(np.nanmin(past) - future.min(), future.max() - np.nanmax(past))
            excess[name] = float(outside / np.nanstd(past, ddof=1))
        return {name: value for name, value in excess.items() if value > 0}

    def assumptions(self, fit: Fit) -> Iterator[str]:
        """Say where the future's covariates come from."""
        if self.given:
            yield Finding(
                "future_covariates",
                f"The future values of {', '.join(self.given)} are those given.",
                "note",
            )
        if drawn := self._drawn(fit):
            first, last = self.past or fit.series.years[[0, -1]]
            remedy = ""
            if not self.past:
                remedy = " If they will not, give --future-covariates or --covariate-years."
            yield Finding(
                "future_covariates",
                f"Future values of {', '.join(drawn)} are drawn from {first}-{last}, which assumes "
                f"that the conditions of those years return.{remedy}",
            )

    def _drawn(self, fit: Fit) -> list[str]:
        model = interface(fit.model)
        return [n for n in model.covariates if n not in (*self.given, *model.survey_covariates)]


def checked_years(given: Any) -> tuple[int, int] | None:
    """Read the option `covariate_years`: a first and a last year, or a range."""
    if given is None:
        return None
    years = list(given) if isinstance(given, Iterable) and not isinstance(given, str) else []
    if isinstance(given, range) and given.step == 1:
        years = [*years[:1], *years[-1:]]
    if len(years) != 2:
        raise InputError("covariate_years is a first and a last year, such as 2000 and 2019.")
    first, last = (require_whole("Each of covariate_years", year, 0, 9999) for year in years)
    if first > last:
        raise InputError(f"covariate_years runs from {first} back to {last}: turn it round.")
    return first, last


def _future_values(
    given: Any, years: Array, columns: Sequence[str], may_end: bool
) -> tuple[dict[str, Array], list[str]]:
    notes: list[str] = []
    if given is not None and not isinstance(given, Mapping):
        given, notes = read_future(given, columns)
    future = {}
    for name, values in (given or {}).items():
        if name not in columns:
            known_names = ", ".join(columns) or "none"
            raise InputError(
                f"The fit has no covariate {name!r} (it has: {known_names}). Leave it out."
            )
        if hasattr(values, "items"):
            given_years = years[years <= max([years[0], *values.keys()])] if may_end else years
            if gaps := [year for year in given_years if year not in values]:
                raise InputError(
                    f"The future covariate {name!r} has no value for {gaps[0]}. Add it."
                )
            values = [values[year] for year in given_years]
        listed = list(values) if isinstance(values, Iterable) else [values] * years.size
        if may_end and 0 < len(listed) < years.size:
            text = f"The future covariate {name!r} keeps its value of {years[len(listed) - 1]}."
            notes.append(Finding("future_covariates", text))
            listed += listed[-1:] * (years.size - len(listed))
        if len(listed) != years.size:
            raise InputError(
                f"The future covariate {name!r} has {len(listed)} values. "
                f"Give one number, or one for each of {years[0]}-{years[-1]}."
            )
        future[name] = np.array([require_number(f"A future {name}", value) for value in listed])
    return future, notes


def read_future(table: Any, columns: Sequence[str]) -> tuple[dict[str, Any], list[str]]:
    """Read a table of covariates. As with counts, names match in any case, and others are noted."""
    given, notes = read_yearly(table)
    known = {column.lower(): column for column in columns}
    unused = [name for name in given if name.lower() not in known]
    if len(unused) == len(given):
        return given, notes
    if unused:
        text = f"Future columns not used: {', '.join(unused)}."
        notes.append(Finding("columns_not_used", text, "note"))
    return {known[n.lower()]: values for n, values in given.items() if n not in unused}, notes
