"""Catch advice, as data."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any

from sealbayes.advice.grade import NOT_FOR_USE, USABLE
from sealbayes.advice.projection import Projection
from sealbayes.advice.sentences import GRADES, animals, sentences
from sealbayes.common.rows import Rows, frame
from sealbayes.results.fit import Fit

if TYPE_CHECKING:
    import pandas as pd

ZONES = {
    "healthy": "above N70",
    "cautious_upper": "between N50 and N70",
    "cautious_lower": "between N30 and N50",
    "critical": "below N30",
}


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
        offer = f", N70 catch {catch}" * (self.grade != NOT_FOR_USE)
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

    def control_rules(self) -> pd.DataFrame:
        """Return the closed-loop tests of rules that set the quota from each survey.

        Returns
        -------
        pandas.DataFrame
            By rule: its ``rate``, as a share of the survey's estimate, and the other columns of
            `decision_table`. Empty for a fit by ``map``.
        """
        return frame(self._controls, "rule")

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
