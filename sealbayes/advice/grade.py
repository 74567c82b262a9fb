"""Whether advice can be used, and if not, why."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import numpy as np

from sealbayes.advice.basis import Basis
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.result import Advice
from sealbayes.advice.wording import BELOW_THE_LIMIT, CAUTION, NOT_FOR_USE, USABLE
from sealbayes.checks.predictive import GROSS
from sealbayes.checks.run import check
from sealbayes.common.findings import is_at_least
from sealbayes.data.screening import FASTEST, names_pups
from sealbayes.results import ask
from sealbayes.results.estimate import Estimate
from sealbayes.results.fit import Fit

# Those that need no refit. Priors are judged by their conflict with the posterior, since counts
# that are merely more exact than a wide prior expects do advice no harm.
QUICK_CHECKS = ("posterior_predictive", "residuals")
# Canada counts a stock as data-poor beyond the first (DFO Research Document 2014/038).
_STALE_YEARS, _LOST_YEARS = 5, 10
_FEW_YEARS = 6
_COLLAPSE = 0.5
_FAR_SDS = 3


class Reason(NamedTuple):
    """Why advice is not simply usable. One that `forbids` it makes it not for use."""

    text: str
    forbids: bool = False


def graded(reasons: Sequence[Reason]) -> tuple[str, tuple[str, ...]]:
    """Return the grade, and the reasons with the gravest first."""
    grave = any(reason.forbids for reason in reasons)
    texts = dict.fromkeys(r.text for r in sorted(reasons, key=lambda reason: not reason.forbids))
    return NOT_FOR_USE if grave else CAUTION if reasons else USABLE, tuple(texts)


def reasons(asked: Fit | Estimate, basis: Basis, p_critical: float, seed: int) -> Iterator[Reason]:
    """Yield what stands against the advice on a fit, worked out from this basis."""
    if p_critical > 0.5:
        yield Reason(BELOW_THE_LIMIT, forbids=True)
    yield from _of_the_computation(asked, basis)
    yield from _of_the_counts(basis)
    yield from _of_what_was_counted(basis.fit)
    # A mode is checked as it is, and not through the draws that stand in for it.
    yield from _of_the_checks(asked if isinstance(asked, Estimate) else basis.fit, seed)
    yield from _of_the_model(basis.fit)


def of_the_numbers(advice: Advice, drivers: Drivers) -> Iterator[Reason]:
    """Yield what stands against the future that was assumed, and the catch that came of it."""
    fit, rule, stock = advice.projection.fit, advice.rule, advice._stock["median"]
    if rule["reference"] == "capacity" and "median" in advice._open:
        yield Reason("The reference is the capacity, which the data leave open.")
    yield from map(Reason, drivers.shifts(fit))
    for name, excess in drivers.beyond_the_data(fit).items():
        yield Reason(
            f"The future values of {name!r} lie up to {excess:.3g} SDs beyond any in the data, "
            "where its effect is unknown. Check their units.",
            forbids=excess > _FAR_SDS,
        )
    # A catch may also run the stock down to N70. Of pups, a larger share can be taken.
    most = FASTEST * stock + max(stock - advice.n70, 0) / rule["years"]
    if fit.series._is_plain and (advice.n70_catch or 0) > most:
        yield Reason(
            "The catch that meets the rule is a larger share of the stock than any seal replaces. "
            "Check the priors and the covariates.",
            forbids=True,
        )


def _of_the_computation(asked: Fit | Estimate, basis: Basis) -> Iterator[Reason]:
    if basis.failure:
        yield Reason(f"The production model could not be fitted. {basis.failure}", forbids=True)
    if not asked.diagnostics.ok:
        yield Reason(f"The fit did not converge. {asked.diagnostics.problems[0]}", forbids=True)
    elif not basis.fit.diagnostics.ok:
        yield Reason(
            "The production model did not converge by its quick method. Fit it with --model "
            "production, which goes on to NUTS, and advise on that fit.",
            forbids=True,
        )


def _of_the_counts(basis: Basis) -> Iterator[Reason]:
    (slips, fall, growth, die_offs), series = basis.screening, basis.fit.series
    for slip in slips:
        # The advice starts from the last count, so a doubt about that one must be settled first.
        is_last = slip.year >= series.count_year[-1]
        yield Reason(str(slip) + " The advice leaves it out." * (slip in basis.left_out), is_last)
    if fall and not fall.is_explained:
        yield Reason(str(fall), forbids=fall.unexplained > _COLLAPSE)
    if die_offs:
        yield Reason(str(die_offs))
    if growth:
        # A jump into the last two counts may be a slip in both.
        is_fresh = growth.rate > 1 and np.sum(np.unique(series.count_year) > growth.since) <= 2
        yield Reason(str(growth), forbids=growth.is_impossible or bool(is_fresh))
    if series.count.size and (unseen := series.years[-1] - series.count_year.max()) > _STALE_YEARS:
        yield Reason(
            f"The last count is of {series.count_year.max()}, {unseen} years before the end of "
            "the data, so the size of the stock is a forecast. A new survey is needed.",
            forbids=unseen > _LOST_YEARS,
        )


def _of_what_was_counted(fit: Fit) -> Iterator[Reason]:
    series = fit.series
    if series._tables:
        return
    if 0 < (counted := np.unique(series.count_year).size) < _FEW_YEARS:
        yield Reason(f"Only {counted} years have a count, so the advice rests on the priors.")
    in_header = names_pups(series._count_name)
    if not in_header and not names_pups(series.source):
        return
    sign = f"The column {series._count_name!r}" if in_header else "By its name, the table"
    if ask.traits(fit.model).counted_share < 1:
        yield Reason(
            f"{sign} holds pups. They are taken as a fixed share of the stock, though a hunt "
            "shows in their number only years later."
        )
    else:
        yield Reason(
            f"{sign} holds pups, yet they are taken as the whole stock. Give their share of it "
            "with --counted-share, or fit an age-structured model.",
            forbids=in_header,
        )


def _of_the_checks(fit: Fit | Estimate, seed: int) -> Iterator[Reason]:
    checks = check(fit, only=QUICK_CHECKS, seed=seed)
    yield from (Reason(text) for text in checks.warnings)
    for own in checks.failed:
        # A gross misfit decides in the first check alone, or in either if neither passes.
        decisive = own.name == QUICK_CHECKS[0] or not any(other.ok for other in checks)
        yield Reason(own.message, decisive and own._grave and own.value < GROSS)


def _of_the_model(fit: Fit) -> Iterator[Reason]:
    model: Any = fit.model
    if ask.traits(model).needs_growth_cap:
        yield Reason(
            "The Gompertz model reads the scatter of counts as fast growth, so its catches are "
            "often far too large. Use the basis 'production'."
        )
    if fit.method == "prior" or (not fit.series.count.size and not fit.series._tables):
        yield Reason("No data were fitted, so the advice is that of the priors alone.")
    if np.ptp(fit._draws["abundance"][:, -1]) == 0:
        yield Reason(
            "This model takes the last counts as exact, so PBR and the zones hold no error."
        )
    yield from (Reason(text) for text in ask.reservations(fit))
    for text in filter(lambda text: is_at_least(text, "caution"), fit.warnings):
        yield Reason(text, is_at_least(text, "not_for_use"))
