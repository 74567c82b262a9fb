"""Whether advice can be used, and if not, why."""

from __future__ import annotations

from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any

import numpy as np

from sealbayes.advice import count_doubts
from sealbayes.advice.basis import Basis
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.result import Advice
from sealbayes.advice.wording import BELOW_THE_LIMIT, CAUTION, NOT_FOR_USE, USABLE, percent
from sealbayes.checks.predictive import GROSS
from sealbayes.checks.run import check
from sealbayes.common.findings import Finding, as_finding, gravest_first, is_at_least, reason
from sealbayes.data.removals import EARLY
from sealbayes.data.screening import FASTEST
from sealbayes.results import ask
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit

# Those that need no refit. Priors are judged by their conflict with the posterior, since counts
# that are merely more exact than a wide prior expects do advice no harm.
QUICK_CHECKS = ("posterior_predictive", "residuals")
_FAR_SDS = 3
# ICES has used 10 years and advises 15; Canada uses 15.
_SHORTEST_HORIZON = 10
# As shares of the largest stock since the first count.
_LOW_REFERENCE, _ABSURD_REFERENCE = 0.7, 0.4


def graded(findings: Iterable[str]) -> tuple[str, tuple[Finding, ...]]:
    """Return the grade that some findings give, and those that lower it, the gravest first."""
    reasons = gravest_first(finding for finding in findings if is_at_least(finding, CAUTION))
    return reasons[0].severity if reasons else USABLE, tuple(reasons)


def of_the_fit(asked: Fit | Estimate, basis: Basis, seed: int) -> Iterator[Finding]:
    """Yield what stands against any advice on a fit, if it is worked out from this basis."""
    yield from _of_the_computation(asked, basis)
    yield from count_doubts.of_the_data(basis)
    yield from count_doubts.of_the_counts(basis, seed)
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
    """Yield all that stands against some advice, given what stands against its fit."""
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
    """Yield what stands against the covariates that are assumed."""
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
        # A gross misfit decides in the first check alone, or in either if neither passes.
        decisive = failed.name == QUICK_CHECKS[0] or not any(other.ok for other in checks)
        forbids = decisive and failed._grave and failed.value < GROSS
        yield reason(f"{failed.name}_failed", failed.message, forbids)


def _of_the_model(fit: Fit) -> Iterator[Finding]:
    model: Any = fit.model
    if ask.traits(model).needs_growth_cap:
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
    for text in ask.reservations(fit):
        yield reason(as_finding(text).code, text, is_at_least(text, NOT_FOR_USE))
