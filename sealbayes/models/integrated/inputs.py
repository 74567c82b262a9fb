"""What an integrated model reads from its tables, beside observations and removals."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, interpolate_years
from sealbayes.common.errors import InputError
from sealbayes.common.findings import Finding
from sealbayes.common.limits import MAX_YEARS
from sealbayes.data.series import Series
from sealbayes.data.stock_tables import rows_in_words
from sealbayes.dynamics.integrated import ROUGH_SHARES
from sealbayes.models.ages.maturity import by_year
from sealbayes.models.covariate_gaps import estimate_gaps
from sealbayes.models.covariates import ESTIMATE, Covariates, standardise
from sealbayes.models.integrated import sections
from sealbayes.models.integrated.data import Tables
from sealbayes.models.integrated.observations.abundance import Count
from sealbayes.models.integrated.observations.reader import Observed
from sealbayes.models.integrated.rows import Rows
from sealbayes.models.integrated.spec import Spec


def years_of(
    spec: Spec,
    tables: Tables,
    observations: Iterable[tuple[Observed, Rows]],
    sources: Mapping[str, Any],
) -> Array:
    """Return the years given, or else those from the first observation or catch to the last."""
    if spec.years:
        return np.arange(spec.years[0], spec.years[1] + 1)
    found = [section.years_needed(rows.year) for section, rows in observations]
    found += [
        Rows(tables, source, f"removals.{n}").year for n, source in sources.items() if source.table
    ]
    first, last = min(map(min, found)), max(map(max, found))
    if not 1 < last - first < MAX_YEARS:
        raise InputError(
            f"The data run from {first} to {last}, and a model takes 3 to {MAX_YEARS:,} years. "
            "Correct the years in the tables."
        )
    return np.arange(first, last + 1)


def covariates(
    spec: Spec,
    tables: Tables,
    years: Array,
    observations: Sequence[tuple[Observed, Rows]],
    notes: list[str],
) -> dict[str, Array]:
    """Return each covariate by the year in which it acts."""
    found = {}
    for name, covariate in spec._drivers.items():
        column = covariate.column or name
        rows = Rows(tables, covariate, f"covariates.{name}").with_values(column)
        repeated = np.bincount(rows.year)[rows.year] > 1
        rows.refuse(repeated, covariate.year, "is there twice. Pick one row a year with `where`")
        known = dict(zip(rows.year + covariate.lag, rows.numbers(column, -np.inf), strict=True))
        found[name] = values = np.array([known.get(year, np.nan) for year in years])
        if (outside := ~np.isin(rows.year + covariate.lag, years)).any():
            text = f"{rows.place}: values that act outside the model's years are not used"
            text = f"{text}: {rows_in_words(rows.year[outside])}."
            notes.append(Finding("rows_not_used", text, "note"))
        if name not in spec._of_rates and covariate.fill is None and not np.isnan(values).all():
            # It acts only on counts, so the years without one need no value.
            idle = np.isnan(values) & ~np.isin(years, _surveyed(name, observations))
            values[idle] = np.nanmean(values)
        if (gaps := np.isnan(values)).any() and covariate.fill is None:
            raise InputError(
                f"{rows.place} has no value for {years[gaps][0] - covariate.lag}. "
                "Add it, or set fill to estimate, a number, interpolate, mean or previous."
            )
        if covariate.fill == ESTIMATE and (
            unknown := np.intersect1d(years[gaps], _surveyed(name, observations)).tolist()
        ):
            raise InputError(
                f"{rows.place} has no value for {unknown[0] - covariate.lag}, when it moves the "
                "share that a count sees. Such a gap cannot be estimated: add the value, leave "
                "that count out, or choose another fill."
            )
        if isinstance(covariate.fill, float) and gaps.any():
            values[gaps] = covariate.fill
            notes.append(
                Finding(
                    "covariate_filled",
                    f"{rows.place} was taken as {covariate.fill:g} in {gaps.sum()} years.",
                )
            )
    return found


def _surveyed(covariate: str, observations: Sequence[tuple[Observed, Rows]]) -> list[int]:
    """Return the years of the counts whose share a covariate moves."""
    return [
        year
        for section, rows in observations
        if isinstance(section, Count) and covariate in section.covariates_of_share
        for year in rows.year[~np.isnan(rows.numbers(section.column))]
    ]


def scaled(spec: Spec, series: Series) -> Covariates:
    """Fill or estimate each covariate's gaps, and standardise those that ask for it."""
    scores = np.zeros((series.years.size, len(spec._drivers)))
    mean, sd = np.zeros((2, len(spec._drivers)))
    warnings: tuple[str, ...] = ()
    for at, (name, covariate) in enumerate(spec._drivers.items()):
        rule = covariate.fill if isinstance(covariate.fill, str) else None
        one = standardise(series, [name], rule, first=0)
        scores[:, at], mean[at], sd[at] = one.values[:, 0], one.mean[0], one.sd[0]
        warnings += one.warnings
        if one.gaps is not None:
            scores[one.gaps.year, at] = np.nan
    is_raw = np.array([not covariate.standardise for covariate in spec._drivers.values()], bool)
    shift, unit = np.where(is_raw, mean, 0.0), np.where(is_raw, sd, 1.0)
    mean, sd = mean - shift, sd / unit
    if not np.isnan(scores).any():
        return Covariates(shift + unit * scores, mean, sd, warnings)
    gaps = estimate_gaps(scores)
    gaps = gaps._replace(means=shift + unit * gaps.means, root=unit[gaps.column, None] * gaps.root)
    return Covariates(gaps.means, mean, sd, warnings, gaps.yearly_covariance, gaps)


def yearly(spec: Spec, tables: Tables, years: Array, notes: list[str]) -> dict[str, Array]:
    """Return any maturity by year, and the share of the pups that each further hazard acts on."""
    found, shares, counted = {}, {}, {}
    if maturity := spec._rates["births"].maturity:
        rows = Rows(tables, maturity, "births.maturity").with_values(maturity.column)
        ogives = _maturity(rows, maturity, spec.plus_group, notes)
        found["_mature"] = by_year(*ogives, years=years, ages=spec.plus_group)[:, :, None, None]
    for name, hazard in spec._stated_rates["pups"].hazards.items():
        place = f"pup_deaths.hazards.{name}.share"
        if isinstance(share := hazard.share, float):
            found[f"_share_{name}"] = np.full(years.size, share)
        else:
            rows = Rows(tables, share, place).with_values(share.column)
            pups = np.bincount(rows.positions(years), rows.numbers(share.column), years.size)
            shares[f"_share_{name}"], counted[place] = pups, set(rows.year.tolist())
    for place, covered in counted.items():
        if missing := set().union(*counted.values()) - covered:
            raise InputError(
                f"{place} has no pups for {min(missing)}, and others do. Add them, or 0."
            )
    if shares:
        # Pups by area give the shares; a year without them takes the mean.
        total = np.sum(list(shares.values()), axis=0)
        if not total.any():
            raise InputError("pup_deaths.hazards: the tables of shares hold no pups. Correct them.")
        for name, pups in shares.items():
            found[name] = np.full(years.size, np.mean(pups[total > 0] / total[total > 0]))
            found[name][total > 0] = pups[total > 0] / total[total > 0]
    return found


def _maturity(
    rows: Rows, maturity: sections.Maturity, oldest: int, notes: list[str]
) -> list[Array]:
    """Return each row's first and last year, its age, and its share mature."""
    if rows.has("first_year") or rows.has("last_year"):
        first, last = rows.whole("first_year"), rows.whole("last_year")
        rows.refuse(last < first, "last_year", "is before first_year. Correct it")
    else:
        is_dated = rows.has(maturity.year) or maturity.year != "year"
        first = last = rows.year if is_dated else np.zeros(len(rows))
    ages, mature = rows.ages(maturity.age), rows.numbers(maturity.column, 0, 1)
    _, at, times = np.unique(first * 1000 + ages, return_inverse=True, return_counts=True)
    rows.refuse(times[at] > 1, maturity.age, "is there twice for one period. Pick one with `where`")
    for period in np.unique(first):
        kept = (first == period) & (ages <= oldest)
        if not mature[kept].any():
            rows.fail(f"no female is mature by the plus group of {oldest}. Raise that")
        if mature[first == period].max() > mature[kept].max():
            notes.append(
                Finding(
                    "maturity_beyond_plus_group",
                    f"births.maturity still rises beyond age {oldest}, whose share holds for all "
                    "older females. Raise plus_group to use the rest.",
                )
            )
    return [first, last, ages, mature]


def first_ages(spec: Spec, tables: Tables) -> Array | None:
    """Return the given shares of the ages from 1 in the first year, if there are any."""
    if not isinstance(section := spec._start.ages, sections.Column):
        return None
    rows = Rows(tables, section, "start.ages").with_values(section.column)
    ages = rows.ages("age")
    rows.refuse(ages == 0, "age", "is of pups, which follow from the births. Remove that row")
    fault = f"is an open class below the plus group of {spec.plus_group}. Lower that to it"
    rows.refuse(rows.open_ages("age") & (ages < spec.plus_group), "age", fault)
    shares = np.bincount(
        ages.clip(max=spec.plus_group), rows.numbers(section.column), spec.plus_group + 1
    )
    if not shares.any():
        raise InputError("start.ages: every share is 0. Correct the table.")
    return shares[1:] / shares.sum()


def rough_sizes(
    spec: Spec,
    years: Array,
    observations: list[Any],
    rows: Mapping[str, Rows],
) -> dict[str, Array]:
    """Guess each stage's animals (year, region) from the counts, to scale priors and starts."""
    regions = spec.regions or [""]
    guesses: list[tuple[Any, ...]] = []
    for seen in observations:
        if isinstance(rows[seen.name].source, Count):
            total = seen.predict.implied_totals(seen.observed)
            where = seen.group if seen.group is not None else np.full(total.size, "")
            guesses += zip(seen.year - years[0], np.log(total), where, strict=True)
    if not guesses:
        raise InputError(
            "observations holds no count, and nothing else tells a stock's size. Add one."
        )
    at, logs, where = map(np.array, zip(*guesses, strict=True))
    paths = []
    for region in regions:
        kept = where == region if region in where else np.ones(at.size, bool)
        scale = np.log(len(regions)) * (where[kept] == "")
        paths.append(np.exp(interpolate_years(at[kept], logs[kept] - scale, years.size)))
    return {stage: share * np.column_stack(paths) for stage, share in ROUGH_SHARES.items()}
