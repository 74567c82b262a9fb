"""Catch advice, as data and in words."""

from __future__ import annotations

import math
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Any

from sealbayes.advice.fleets import uptake_of
from sealbayes.advice.ices_tables import history
from sealbayes.advice.projection import Projection
from sealbayes.advice.risk_curve import RiskCurve
from sealbayes.advice.wording import (
    BELOW_THE_LIMIT,
    GRADES,
    NO_PROTECTION,
    NO_QUOTA,
    NOT_FOR_USE,
    USABLE,
    animals,
    grade_sentence,
    of_pups,
    percent,
)
from sealbayes.common.digits import headcount, rounded_band, spread
from sealbayes.common.names import year_name, year_span
from sealbayes.common.rows import Rows, frame
from sealbayes.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

_REFERENCES = {"largest": "the largest past stock", "capacity": "the carrying capacity"}
UNTESTED = f"{NO_PROTECTION} Use evaluate to test the rule."
_COUNTED = {"all": "count", "pups": "count of pups", "1+": "count of animals aged 1+"}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Advice:
    """Reference points and catches for one fit. `advise` makes these.

    Sizes are in animals, and catches in animals a year. A catch is None where no catch, not even
    zero, meets its rule; `warnings` then says so.

    Attributes
    ----------
    grade, reasons
        ``"usable"``, ``"caution"`` or ``"not_for_use"``, and why. Read them first: the numbers are
        kept whatever the grade.
    quota
        The ``catch`` a year, ``from`` one year ``to`` another, by the ``procedure`` named. It is
        never above the N70 catch; ``uncapped_catch`` is the procedure's own. ``next_count`` has the
        ``year`` of the next survey, and the ``lower`` and ``upper`` (95%) limits of its count.
        Any ``bycatch`` is the yearly removals outside the quota that the procedure allowed for.
    basis
        ``"production"`` or ``"fit"``: the model that every number is from.
    nmin
        The 20th percentile of the stock in the last year of the data.
    mnpl, p_above_mnpl
        The median maximum net productivity level, and the probability that the stock is above it
        in that year. None without density dependence.
    pbr
        The potential biological removal.
    equilibrium_catch
        The constant catch after which the stock is as likely to be larger as smaller.
    n70_catch
        The largest constant catch that keeps the stock above N70 as `rule` asks.
    n70, n50, n30
        Those percentages of the reference size.
    zones
        The probability that the stock, in the last year of the data, is ``healthy`` (above N70),
        ``cautious_upper`` (down to N50), ``cautious_lower`` (down to N30) or ``critical``.
    rule
        Every option that the advice rests on, with ``reference_size`` and ``nmin``.
    projection
        The futures under no catch and under each of the three catches. Its ``fit`` is the basis.
    warnings
        What to know before relying on the advice, the fit's own warnings included.
    """

    pbr: float
    equilibrium_catch: float | None
    n70_catch: float | None
    n70: float
    n50: float
    n30: float
    zones: Mapping[str, float]
    rule: Mapping[str, Any]
    projection: Projection
    warnings: tuple[str, ...]
    _stock: Mapping[str, float]
    _yields: Rows
    _decisions: Rows
    _controls: Rows
    _forms: Rows
    basis: str = "fit"
    grade: str = USABLE
    reasons: tuple[str, ...] = ()
    p_above_mnpl: float | None = None
    quota: Mapping[str, Any] = field(default_factory=dict)
    _fleets: Rows = field(default_factory=dict)
    # The risks of any other constant catch.
    _curve: RiskCurve
    _options: Rows = field(default_factory=dict)
    # Whether the N70 catch could go on for long, and its risk then.
    _kept_up: Mapping[str, Any] | None = None
    # Which of the capacity's median and upper limit the data leave open.
    _open: tuple[str, ...] = ()
    # Sentences on the model and the future that the advice assumes.
    _premises: tuple[str, ...] = ()
    # The fit that was asked about, which need not be the basis.
    _asked: Fit | None = None

    @property
    def nmin(self) -> float:
        """The minimum population estimate of PBR, in animals."""
        return self.rule["nmin"]

    @property
    def mnpl(self) -> float | None:
        """The median maximum net productivity level, in animals."""
        return self._yields["mnpl"]["median"] if self._yields else None

    def __repr__(self) -> str:
        catch = "none" if self.n70_catch is None else animals(self.n70_catch)
        offer = f", quota {animals(self.quota['catch'])}, N70 catch {catch}"
        offer = "" if self.grade == NOT_FOR_USE else offer
        return f"<Advice on {self.projection.fit.series.source}: {GRADES[self.grade]}{offer}>"

    def __str__(self) -> str:
        return "\n".join(self._sentences())

    def decision_table(self) -> pd.DataFrame:
        """Return the risk and yield of constant catches.

        Returns
        -------
        pandas.DataFrame
            By harvest: its ``quota``, the ``mean_catch`` taken, and ``catch_variation``, the mean
            yearly change as a share of it; ``p_objective``, of taking the catch in full and being
            above N70 when the rule looks; ``p_below_n70``, ``p_below_n50`` and ``p_below_n30``, in
            any year; ``p_decline``, as the equilibrium catch measures it; the last year's
            ``median``, ``lower`` and ``upper`` (95%); and
            ``p_shortfall`` and ``cap_share``, as in `Projection.summary`.
        """
        return frame(self._decisions, "harvest")

    def by_fleet(self) -> pd.DataFrame:
        """Return each fleet's or country's part of the catches, in whole animals a year.

        Returns
        -------
        pandas.DataFrame
            By fleet: its ``share`` of a quota; its part of the ``quota``, the ``n70_catch``, the
            ``equilibrium_catch`` and the ``pbr`` that may be landed; the ``uptake``, or share of
            its quota that it is expected to land; and so the animals ``landed`` under the quota.
            Empty if the catch is not divided among fleets.
        """
        return frame(self._fleets, "fleet")

    def control_rules(self) -> pd.DataFrame:
        """Return the closed-loop tests of rules that set the quota from each survey.

        Returns
        -------
        pandas.DataFrame
            By rule: its ``rate``, as a share of the survey's estimate, and the other columns of
            `decision_table`. Empty for a fit by ``map``.
        """
        return frame(self._controls, "rule")

    def history(self) -> pd.DataFrame:
        """Return the stock, the catch and the harvest rate by year, as ICES tabulates them.

        Returns
        -------
        pandas.DataFrame
            By year: the median ``stock``, and any ``pups``; the ``catch`` landed; and the median
            ``harvest_rate``, its share of the stock at the count before it. Each estimate has its
            95% limits, as in ``stock_lower`` and ``stock_upper``. An unknown catch is NaN.
        """
        return frame(history(self.projection.fit), "year").astype(float)

    def options(self) -> pd.DataFrame:
        """Return next year's catch options, as ICES tabulates them.

        Returns
        -------
        pandas.DataFrame
            By basis: the ``catch`` of that ``year``, its ``catch_change_percent`` from the year
            before, the mean ``landed`` and the ``harvest_rate``; the median ``stock`` in
            ``stock_year``, with ``stock_lower`` and ``stock_upper`` (95%); its
            ``stock_change_percent`` from ``stock_before``, a year earlier; and ``p_below_n70`` and
            ``p_below_n30`` in ``stock_year``.
        """
        changes = dict.fromkeys(("catch_change_percent", "stock_change_percent"), float)
        return frame(self._options, "basis").astype(changes)

    def msy(self) -> pd.DataFrame:
        """Return the maximum sustainable yield, given that there is density dependence.

        Returns
        -------
        pandas.DataFrame
            The ``median``, ``lower`` and ``upper`` (95%) of ``msy``, ``msy_stock``, ``msy_rate``,
            the carrying ``capacity`` and ``mnpl``. Empty without density dependence.
        """
        return frame(self._yields, "quantity")

    def forms(self) -> pd.DataFrame:
        """Return the advice under each form of growth: a Gompertz fit's, or the production curve.

        Returns
        -------
        pandas.DataFrame
            By form: its ``probability``, given density dependence; its own ``n70_catch``,
            ``equilibrium_catch``, ``msy`` (with 95% limits) and ``msy_stock``; and
            ``p_objective`` under it of the advised catch, or of none if there is none.
        """
        return frame(self._forms, "form")

    def _sentences(self) -> list[str]:
        """Return the answer in plain words."""
        return list(sentences(self))


def sentences(advice: Advice) -> Iterator[str]:
    """Yield the grade, then the answer. Advice that is not for use names no catch."""
    yield grade_sentence(advice.grade, advice.reasons)
    if advice.grade != NOT_FOR_USE:
        yield from (_quota(advice), _ceiling(advice), status_sentence(advice))
        yield UNTESTED
        yield _other_catches(advice)
        yield from _productivity(advice)
    elif BELOW_THE_LIMIT in advice.reasons:
        yield from ("The answer is no catch.", status_sentence(advice))
    else:
        yield NO_QUOTA
    yield from advice._premises


def _quota(advice: Advice) -> str:
    quota, count = advice.quota, advice.quota["next_count"]
    pups = of_pups(advice.rule["pup_share"]) if quota["catch"] else ""
    basis = f"by the {quota['procedure']} rule"
    if quota["catch"] < quota["uncapped_catch"]:
        basis += ", cut to the agencies' ceiling"
    if quota.get("bycatch"):
        basis += f", which leaves room for other removals of {quota['bycatch']:,.0f} a year"
        if not quota["uncapped_catch"]:
            basis = f"since other removals of {quota['bycatch']:,.0f} a year use up all that "
            basis += f"the {quota['procedure']} rule allows"
    what = _COUNTED.get(count["stage"], f"count of {count['stage'].replace('_', ' ')}")
    return (
        f"The quota is {animals(quota['catch'])} animals a year in "
        f"{year_span(quota['from'], quota['to'])}{fleet_parts(advice, 'quota')}{pups}, {basis}. "
        f"Set it anew from a survey in "
        f"{year_name(count['year'])}. That {what} should be {spread(count)} (95% interval); if "
        "it is not, assess the stock again."
    )


def fleet_parts(advice: Advice, catch: str) -> str:
    """Write each fleet's part of a catch, if it is divided."""
    rows = advice._fleets
    if not any(row[catch] for row in rows.values()):
        return ""
    if len(rows) == 1:
        return f" (all by {next(iter(rows))})" if advice.rule["fleets"] else ""
    return f" ({'; '.join(f'{name} {animals(row[catch])}' for name, row in rows.items())})"


def kept_up_clause(advice: Advice) -> str:
    """Say that the N70 catch cannot be kept up, and what would come of it."""
    assert advice._kept_up is not None
    years, risk = advice._kept_up["years"], percent(advice._kept_up["p_below_n30"])
    return f"cannot be kept up: in {years} years its risk of a stock below N30 is {risk}."


def _ceiling(advice: Advice) -> str:
    rule = advice.rule
    objective = f"above N70 {rule['when']} with {100 * rule['probability']:g}% probability"
    if advice.n70_catch is None:
        # Rounded down, or it could read as the very probability that it misses.
        chance = percent(math.floor(100 * advice._decisions["no catch"]["p_objective"]) / 100)
        return (
            f"No catch, not even zero, keeps the stock {objective}: with no catch the "
            f"probability is {chance}."
        )
    taken = uptake_of(advice._fleets)
    partly = f"{percent(taken)} of it landed, " if round(taken, 6) != 1 else ""
    text = (
        f"The agencies' ceiling, the N70 catch, is {animals(advice.n70_catch)} a year in "
        f"{catch_years(rule)}{fleet_parts(advice, 'n70_catch')}{of_pups(rule['pup_share'])}: the "
        f"largest constant catch that keeps the stock {objective}. It assumes {partly}right "
        "counts, no unreported catch and unchanged conditions"
    )
    is_lasting = advice._kept_up is None or advice._kept_up["possible"]
    return f"{text}." if is_lasting else f"{text}, and it {kept_up_clause(advice)}"


def catch_years(rule: Mapping[str, Any]) -> str:
    """Write the years in which the advised catch is taken."""
    return year_span(rule["first_catch_year"], rule["last_catch_year"])


def reference_levels(advice: Advice) -> tuple[str, str, str]:
    """Write N70 and N30, and name the size of which they are shares."""
    n70, n30 = (headcount(level, advice._stock) for level in (advice.n70, advice.n30))
    return n70, n30, _REFERENCES.get(advice.rule["reference"], "the reference size given")


def status_sentence(advice: Advice) -> str:
    """Say how large the stock is, and where it stands against the reference points."""
    rule, stock = advice.rule, advice._stock
    size = f"{headcount(stock['median'], stock)} animals"
    if stock["upper"] - stock["lower"] >= 1:
        size += f" (95% interval {spread(stock)})"
    n70, n30, whole = reference_levels(advice)
    return (
        f"N70 ({n70}) and N30 ({n30}) are 70% and 30% of {whole}. In "
        f"{year_name(rule['last_year'])} the stock was {size}. The probability that it was above "
        f"N70 is {percent(advice.zones['healthy'])}, and below N30 "
        f"{percent(advice.zones['critical'])}."
    )


def _other_catches(advice: Advice) -> str:
    pbr = (
        f"The potential biological removal (PBR) is {animals(advice.pbr)} a year, from an Nmin of "
        f"{advice.nmin:,.0f}"
    )
    row = advice._decisions["PBR"]
    if row["quota"] < math.floor(advice.pbr):
        pbr += (
            ". It limits all deaths at people's hands, and after bycatch and losses leaves "
            f"{animals(row['quota'])} to be landed"
        )
    if row["p_objective"] < advice.rule["probability"]:
        pbr += ". That is a formula and not advice, and it does not meet the rule"
    if advice.equilibrium_catch is None:
        return f"{pbr}. The stock is more likely to fall than to rise, even with no catch."
    return (
        f"{pbr}. A catch of {animals(advice.equilibrium_catch)} a year would leave the stock as "
        "likely up as down."
    )


def _productivity(advice: Advice) -> Iterator[str]:
    if not advice._yields:
        return
    assert advice.p_above_mnpl is not None
    msy, mnpl, capacity = (advice._yields[name] for name in ("msy", "mnpl", "capacity"))
    level, chance = "the maximum net productivity level (MNPL)", percent(advice.p_above_mnpl)
    if "median" in advice._open:
        known = f"they say only that it is over about {headcount(capacity['lower'], capacity)}"
        if "lower" in advice._open:
            known = "the model puts it far above any size that the stock has had"
        yield (
            f"The data leave the carrying capacity open: {known}. So the maximum sustainable yield "
            f"and {level} are open too. Any figure for the three rests on the priors, as does the "
            f"probability of being above MNPL ({chance})."
        )
        return
    yields, size = rounded_band(msy, headcount), headcount(mnpl["median"], mnpl)
    limits = f"95% interval {spread(msy)}"
    if advice._open:
        limits = f"95% lower limit {yields['lower']}; the data leave the upper one open"
    yield (
        f"Given density dependence, the maximum sustainable yield is about {yields['median']} a "
        f"year ({limits}), and {level} is about {size} animals. The probability that the stock is "
        f"above MNPL is {chance}."
    )
