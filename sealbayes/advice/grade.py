"""Whether advice can be used, and if not, why."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from dataclasses import replace
from datetime import date
from typing import Any

import numpy as np

from sealbayes.advice.basis import Basis
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.result import Advice
from sealbayes.advice.second_opinion import trend_fit
from sealbayes.advice.wording import BELOW_THE_LIMIT, CAUTION, NOT_FOR_USE, USABLE, percent
from sealbayes.checks.predictive import GROSS
from sealbayes.checks.run import check
from sealbayes.common.findings import (
    Finding,
    as_finding,
    gravest_first,
    is_at_least,
    of_year,
    reason,
    without_code,
)
from sealbayes.data.removals import EARLY, errors_left_out, removals_left_out
from sealbayes.data.screening import FASTEST, Screening, cause_of_fall, names_pups, taken_for_noise
from sealbayes.data.series import Series
from sealbayes.data.units import not_animals, why_not_animals
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit
from sealbayes.results.interface import CUSTOM, interface

# Those that need no refit. Priors are judged by their conflict with the posterior, since counts
# that are merely more exact than a wide prior expects do advice no harm.
QUICK_CHECKS = ("posterior_predictive", "residuals")
_FAR_SDS = 3
# ICES has used 10 years and advises 15. Canada uses 15 for a healthy stock (DFO 2025/005).
_SHORTEST_HORIZON = 10
# As shares of the largest stock since the first count.
_LOW_REFERENCE, _ABSURD_REFERENCE = 0.7, 0.4
# Canada counts a stock as data-poor beyond the first (DFO Research Document 2014/038).
_STALE_YEARS, _LOST_YEARS = 5, 10
_FEW_YEARS, _FEW_ANIMALS = 6, 50
_COLLAPSE = 0.5
# A gap between counts is long at this many times the usual one, and at the first of these years.
# After the second, one count says nothing of how the stock grows today.
_TIMES_USUAL, _LONG_GAP, _LOST_GAP = 3, 10, 25
# The trend model's jump, die-off or slip counts at this probability.
_SURE = 0.7


def graded(findings: Iterable[str]) -> tuple[str, tuple[Finding, ...]]:
    """Return the grade that some findings give, and those that lower it, the gravest first."""
    reasons = gravest_first(finding for finding in findings if is_at_least(finding, CAUTION))
    return reasons[0].severity if reasons else USABLE, tuple(reasons)


def of_the_fit(asked: Fit | Estimate, basis: Basis, seed: int) -> Iterator[Finding]:
    """Yield the reasons for a lower grade that lie in a fit and in its basis."""
    yield from _of_the_computation(asked, basis)
    yield from _of_the_data(basis)
    yield from _of_the_counts(basis, seed)
    # A mode is checked as it is, and not through the draws that stand in for it.
    yield from _of_the_checks(asked if isinstance(asked, Estimate) else basis.fit, seed)
    yield from _of_the_model(basis.fit)


def each_once(warnings: Iterable[str], reasons: Sequence[Finding]) -> tuple[Finding, ...]:
    """Return the warnings of advice. Only its reasons keep a severity that lowers the grade."""
    return tuple(
        one if one in reasons or not is_at_least(one, CAUTION) else Finding(one.code, one)
        for one in map(as_finding, dict.fromkeys(warnings))
    )


def of_the_zones(zones: Mapping[str, float]) -> Iterator[Finding]:
    """Yield a reason if the stock is probably below N50."""
    below_n50 = zones["cautious_lower"] + zones["critical"]
    if zones["critical"] > 0.5:
        yield Finding("below_n30", BELOW_THE_LIMIT, NOT_FOR_USE)
    elif below_n50 > 0.5:
        yield reason(
            "below_n50",
            f"The stock is probably below N50 ({percent(below_n50)}), in the lower part of the "
            "cautious zone. The agencies then cut the catch, to rebuild the stock.",
        )


def of_the_advice(advice: Advice, drivers: Drivers, of_fit: Iterable[Finding]) -> Iterator[Finding]:
    """Yield all reasons for a lower grade of some advice, including those of its fit."""
    yield from of_the_zones(advice.zones)
    # A reference that is given does not rest on the largest stock.
    is_given = not isinstance(advice.rule["reference"], str)
    yield from (finding for finding in of_fit if not (is_given and finding.code == EARLY))
    yield from _of_the_rule(advice)
    yield from of_the_future(advice.projection.fit, drivers)


def _of_the_rule(advice: Advice) -> Iterator[Finding]:
    fit, rule, stock = advice.projection.fit, advice.rule, advice._stock["median"]
    if rule["reference"] == "capacity" and "median" in advice._open:
        yield reason("open_reference", "The reference is the capacity, which the data leave open.")
    series, sizes = fit.series, np.median(fit._draws["abundance"], axis=0)
    seen = sizes[series.years >= series.count_year.min(initial=series.years[-1])].max()
    if (share := rule["reference_size"] / seen) < _LOW_REFERENCE:
        yield reason(
            "low_reference",
            f"The reference of {rule['reference_size']:,.0f} animals is far below the largest "
            f"stock (about {float(f'{seen:.2g}'):,.0f}), so N70 protects little. --reference takes "
            "the size of which N70 is 70%, in animals.",
            forbids=share < _ABSURD_REFERENCE,
        )
    if rule["probability"] <= 0.5:
        yield reason(
            "low_probability",
            f"A probability of {rule['probability']:g} accepts a catch that misses N70 at least as "
            "often as it meets it. The agencies ask for 0.8.",
            forbids=rule["probability"] < 0.5,
        )
    if rule["years"] < _SHORTEST_HORIZON:
        yield reason(
            "short_horizon",
            f"A horizon of under {_SHORTEST_HORIZON} years lets the catch run the stock down to "
            "N70 at once. The agencies use 15.",
        )
    # A catch may also run the stock down to N70. Of pups, a larger share can be taken.
    most = FASTEST * stock + max(stock - advice.n70, 0) / max(rule["years"], _SHORTEST_HORIZON)
    if series._is_plain and (advice.n70_catch or 0) > most:
        yield reason(
            "catch_too_large",
            "The catch that meets the rule is a larger share of the stock than any seal replaces. "
            "Check the rule, the priors and the covariates.",
            forbids=True,
        )


def of_the_future(fit: Fit, drivers: Drivers) -> Iterator[Finding]:
    """Yield the reasons for a lower grade that lie in the future covariates."""
    yield from drivers.shifts(fit)
    for name, excess in drivers.beyond_the_data(fit).items():
        yield reason(
            "covariate_beyond_data",
            f"The future values of {name!r} lie up to {excess:.3g} SDs beyond any in the data, "
            "where its effect is unknown. Check their units.",
            forbids=excess > _FAR_SDS,
        )


def _of_the_computation(asked: Fit | Estimate, basis: Basis) -> Iterator[Finding]:
    if basis.failure:
        text = f"The production model could not be fitted. {basis.failure}"
        yield reason("no_production_model", text, forbids=True)
    is_quick = basis.name == "production" and basis.fit.method == "importance"
    if not asked.diagnostics.ok and not (is_quick and asked is basis.fit):
        text = f"The fit did not converge. {asked.diagnostics.problems[0]}"
        yield reason("not_converged", text, forbids=True)
    elif not basis.fit.diagnostics.ok:
        yield reason(
            "not_converged",
            "The production model did not converge by its quick method. Run sealbayes fit with "
            "--model production, which goes on to NUTS, and advise on that fit.",
            forbids=True,
        )


def _of_the_checks(fit: Fit | Estimate, seed: int) -> Iterator[Finding]:
    checks = check(fit, only=QUICK_CHECKS, seed=seed)
    yield from (reason(as_finding(text).code, text) for text in checks.warnings)
    for failed in checks.failed:
        # Gross residuals forbid the advice only if the model also fails to reproduce the data.
        decisive = failed.name == QUICK_CHECKS[0] or not any(other.ok for other in checks)
        forbids = decisive and failed._grave and failed.value < GROSS
        yield reason(f"{failed.name}_failed", failed.message, forbids)


def _of_the_model(fit: Fit) -> Iterator[Finding]:
    model: Any = fit.model
    if interface(model).needs_growth_cap:
        yield reason(
            "gompertz_basis",
            "The Gompertz model reads the scatter of counts as fast growth, so its catches are "
            "often far too large. Use the basis 'production'.",
        )
    if fit.method == "prior" or (not fit.series.count.size and not fit.series._tables):
        yield reason("no_data", "No data were fitted, so the advice is that of the priors alone.")
    if np.ptp(fit._draws["abundance"][:, -1]) == 0:
        text = "This model takes the last counts as exact, so PBR and the zones hold no error."
        yield reason("counts_exact", text)
    for text in interface(fit.model).reservations(fit):
        yield reason(as_finding(text).code, text, is_at_least(text, NOT_FOR_USE))


def _of_the_data(basis: Basis) -> Iterator[Finding]:
    """Yield the findings of the reader and the fit, and doubts of what was counted, and when."""
    fit, series = basis.fit, basis.fit.series
    said = (*series.notes, *basis.notes, *fit.warnings)
    why = None if series._tables else why_not_animals(series)
    # The finding that the counts are not animals makes that of log counts redundant.
    yield from without_code(said, "looks_like_logs") if why else map(as_finding, said)
    yield from _of_the_years(series)
    if series._tables:
        return
    yield from not_animals(series)
    # A fit that was saved by an earlier release, or that is a user's own, has not said these.
    traits = interface(fit.model)
    yield from removals_left_out(series, traits.removal_columns)
    yield from errors_left_out(series, traits.covariates)
    if 0 < (counted := np.unique(series.count_year).size) < _FEW_YEARS:
        text = f"Only {counted} years have a count, so the advice rests on the priors."
        yield reason("few_counts", text)
    if not why and (stock := np.median(fit._draws["abundance"][:, -1])) < _FEW_ANIMALS:
        yield reason(
            "few_animals",
            f"The stock is about {stock:.0f} animals. So few are seldom a whole stock, and the "
            "model leaves out the chance of single births and deaths.",
        )
    yield from _of_pups(fit)


def _of_the_years(series: Series) -> Iterator[Finding]:
    years = np.unique(series.count_year)
    if years.size and (unseen := series.years[-1] - years[-1]) > _STALE_YEARS:
        yield reason(
            "stale_count",
            f"The last count is of {years[-1]}, {unseen} years before the end of the data, so the "
            "size of the stock is a forecast. A new survey is needed.",
            forbids=unseen > _LOST_YEARS,
        )
    if not series._is_plain or years.size < 3:
        return
    gaps = np.diff(years)
    is_long = gaps > max(_LONG_GAP, _TIMES_USUAL * np.median(gaps))
    if years[-1] > date.today().year and gaps[-1] > _TIMES_USUAL * np.median(gaps):
        text = f"The last count is of {years[-1]}, which is still to come. Correct that year."
        yield reason("lone_count", text, forbids=True)
    elif is_long[-1] or (is_long[-2] and gaps[-2] > _LOST_GAP):
        at = -1 if is_long[-1] else -2
        yield reason(
            "lone_count",
            f"No count lies between {years[at - 1]} and {years[at]}, so today's stock rests on "
            f"{'one count' if at == -1 else 'two counts'}. Check that year for a slip.",
            forbids=at == -1 and gaps[-1] > _LOST_GAP,
        )
    elif is_long[0] and gaps[0] > _LOST_GAP:
        text = f"The count of {years[0]} is {gaps[0]} years before the next. Check that year."
        yield reason("lone_count", text)


def _of_pups(fit: Fit) -> Iterator[Finding]:
    series = fit.series
    in_header = names_pups(series._count_name)
    if not in_header and not names_pups(series.source):
        return
    sign = f"The column {series._count_name!r}" if in_header else "By its name, the table"
    if interface(fit.model).counted_share < 1:
        yield reason(
            "pups_as_share",
            f"{sign} holds pups. They are taken as a fixed share of the stock, though a hunt "
            "shows in their number only years later.",
        )
    else:
        yield reason(
            "pups_as_stock",
            f"{sign} holds pups, yet they are taken as the whole stock. Give their share of it "
            "with --counted-share, or fit an age-structured model.",
            forbids=in_header,
        )


def _of_the_counts(basis: Basis, seed: int) -> Iterator[Finding]:
    """Yield the slips, falls and jumps in the counts."""
    (slips, fall, growth, die_offs), series = basis.screening, basis.fit.series
    for slip in slips:
        text = f"{slip} The advice leaves it out." if slip in basis.left_out else str(slip)
        if slip.may_be_real and slip.position:
            text += " If it is right, the stock has collapsed."
        # The advice starts from the last count, so a doubt about that one must be settled first.
        yield of_year(reason(slip.code, text, slip.year >= series.count_year[-1]), slip.year)
    if fall and not fall.is_explained:
        found = reason(fall.code, str(fall), forbids=fall.unexplained > _COLLAPSE)
        is_one_step = not np.any(
            (fall.since < series.count_year) & (series.count_year < fall.until)
        )
        yield of_year(found, fall.until) if is_one_step else found
    if die_offs and not die_offs.is_explained:
        yield of_year(reason(die_offs.code, str(die_offs)), max(die_offs.lost))
    if growth:
        is_fresh = growth.rate > 1 and _is_recent(series, growth.since)
        yield reason(growth.code, str(growth), forbids=growth.is_impossible or is_fresh)
    if series._is_plain and (trend := trend_fit(basis.fit, _as_if_unhunted(basis.fit), seed)):
        model = interface(basis.fit.model)
        for event in interface(trend.model).events(trend):
            if event["probability"] < _SURE or _is_named(event, basis.screening):
                continue
            is_fall = event["kind"] == "die-off"
            if not (is_fall and cause_of_fall(trend.series, model.covariates, event["year"])):
                yield of_year(_of_an_event(event, series, model.kind == CUSTOM), event["year"])


def _is_recent(series: Series, since: int) -> bool:
    """Tell whether at most two years were counted after this one, so that both may be slips."""
    return bool(np.sum(np.unique(series.count_year) > since) <= 2)


def _as_if_unhunted(fit: Fit) -> Series:
    """Return the counts with the catches put back, since a large one would pass for a die-off."""
    series = interface(fit.model).on_one_scale(fit.series)
    if series.catch is None:
        return series
    sizes = np.median(fit._draws["abundance"], axis=0)[:-1]
    yearly = -np.log1p(-np.minimum(series.catch[:-1] / sizes, 0.9))
    # A steady hunt is only a lower growth, which the trend model fits for itself.
    factor = np.exp(np.r_[0, np.cumsum(yearly - yearly[series.count_index[0] :].mean())])
    factor = factor[series.count_index] / factor[series.count_index[0]]
    count = series.count * factor
    count = count if np.any(series.count % 1) else count.round()
    return replace(series, count=count, se=series.se * factor, catch=None)


def _is_named(event: dict[str, Any], screening: Screening) -> bool:
    """Tell whether the screening has found this event already."""
    slips, _, growth, die_offs = screening
    year = event["year"]
    if any(abs(slip.year - year) <= 1 for slip in slips):
        return True
    if event["kind"] == "jump":
        return growth is not None and growth.since < year <= growth.until
    return event["kind"] == "die-off" and die_offs is not None and year in die_offs.lost


def _of_an_event(event: dict[str, Any], series: Series, is_users: bool) -> Finding:
    year, factor = event["year"], event["factor"]
    chance = f"(probability {percent(event['probability'])}, by the trend model)"
    if event["kind"] == "slip":
        text = f"The count of {year} is about {factor:.2g} times what the others imply {chance}."
        return reason("slip", f"{text} Check it for a slip, or for a change of method.")
    if event["kind"] == "die-off":
        return reason(
            "die_off",
            f"The counts fell at a stroke, by about {1 - factor:.0%} by {year} {chance}. "
            + taken_for_noise("advice", is_users),
        )
    return reason(
        "jump",
        f"The counts jumped by about {factor - 1:.0%} by {year} {chance}, which the advice takes "
        "for growth. If the method changed or animals arrived, fit the later years alone.",
        forbids=_is_recent(series, event["earliest"] - 1),
    )
