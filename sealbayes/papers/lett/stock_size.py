"""The sizes that the feedbacks set: ceilings, the critical stock, and pups against stock."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sealbayes.common.errors import InputError
from sealbayes.common.limits import MAX_HORIZON, require_whole
from sealbayes.dynamics.harp import Response
from sealbayes.models.harp import tables
from sealbayes.papers.lett.fleets import Effort
from sealbayes.papers.lett.hunt import NORTHERN, Hunt, checked
from sealbayes.papers.lett.mechanisms import PREGNANCY, WHELPING, Mechanisms, one, several
from sealbayes.papers.lett.simulation import as_table, constant, over_years, simulate
from sealbayes.papers.lett.yields import yield_curve

if TYPE_CHECKING:
    import pandas as pd

COMBINATIONS = (
    Mechanisms("off", "off", "off"),
    Mechanisms("off", "off", "on"),
    Mechanisms("on", "off", "off"),
    Mechanisms("off", "on", "off"),
    Mechanisms("on", "on", "off"),
    Mechanisms("on", "on", "on"),
)
GROWTH_YEARS = 10


def ceilings(
    mechanisms: Mechanisms | Sequence[Mechanisms] | None = None,
    hunt: Hunt | None = None,
    *,
    years: int = 50,
) -> pd.DataFrame:
    """Return the size that the stock reaches, and whether it is still growing.

    Parameters
    ----------
    mechanisms
        One or a list. By default: no feedback, each alone, pregnancy with whelping, and all.
    hunt
        By default, an assumed northern catch of animals aged 1+: 3,750 a year in Greenland and
        1,250 in the high Arctic. ``Hunt()`` is no catch.
    years
        Years after 1977, 10 to 1,000.

    Returns
    -------
    pandas.DataFrame
        By mechanisms: the last year's ``stock`` and ``pups`` in animals, and ``growth``, the
        stock's proportional increase a year over the last ten years.
    """
    chosen, hunt = several(mechanisms, COMBINATIONS), checked(hunt, NORTHERN)
    years = require_whole("years", years, GROWTH_YEARS, MAX_HORIZON)
    efforts = constant(Effort(hunt.pup_rate, hunt.older_rate), years)
    sizes = over_years(each.sizes() for each in simulate(chosen, hunt, efforts))
    stock, before = sizes["stock"][-1], sizes["stock"][-1 - GROWTH_YEARS]
    ratio = np.divide(stock, before, out=np.full(stock.shape, np.nan), where=before > 0)
    return as_table(
        {"stock": stock, "pups": sizes["pups"][-1], "growth": ratio ** (1 / GROWTH_YEARS) - 1},
        {"mechanisms": [each.name for each in chosen]},
    )


def critical_stock(mechanisms: Mechanisms | None = None) -> pd.DataFrame:
    """Return the stock sizes below which reproduction can compensate no further.

    Parameters
    ----------
    mechanisms
        By default, all three feedbacks. Pregnancy or whelping must act.

    Returns
    -------
    pandas.DataFrame
        By feedback: the ``limit`` of its rate, and the ``stock`` aged 1+ at which that is
        reached, in animals. Pregnancy answers to animals aged 2+, which are converted at their
        share of the stock in 1977.
    """

    def size_at(line: Response, rate: float) -> float:
        return float(1e6 * (line.pivot + (rate - line.level) / line.slope))

    chosen, rows = one(mechanisms), {}
    if chosen.pregnancy != "off":
        line, numbers = PREGNANCY[chosen.pregnancy], tables.numbers_at_age()[-1]
        rows["pregnancy"] = line.upper, size_at(line, line.upper) * numbers.sum() / sum(numbers[1:])
    if chosen.whelping != "off":
        line = WHELPING[chosen.whelping]
        rows["whelping"] = line.lower, size_at(line, line.lower)
    if not rows:
        raise InputError("The critical stock is set by pregnancy and whelping: switch one on.")
    limit, stock = zip(*rows.values(), strict=True)
    return as_table({"limit": limit, "stock": stock}, {"feedback": list(rows)})


def pups_against_stock(
    mechanisms: Mechanisms | Sequence[Mechanisms] | None = None,
    *,
    pup_rates: Sequence[float] | float | None = None,
) -> pd.DataFrame:
    """Return pup production against stock size along yield curves, and in 1952-77.

    Parameters
    ----------
    mechanisms
        One or a list. By default, all three feedbacks, and whelping alone.
    pup_rates
        As for `yield_curve`.

    Returns
    -------
    pandas.DataFrame
        By source, which is the mechanisms or ``"1952-77"`` for the paper's Tables 2 and 3, in
        order of size: ``stock`` and ``pups`` in animals, and ``pups_per_animal``, their ratio.
    """
    import pandas as pd

    chosen = several(mechanisms, [Mechanisms.numbered(1), Mechanisms.numbered(4)])
    curves = yield_curve(chosen, pup_rates=pup_rates)
    sources = {each.name: curves.loc[each.name, ["stock", "pups"]] for each in chosen}
    sources["1952-77"] = pd.DataFrame(
        {
            "stock": tables.column("table3_totals", "pop_1plus"),
            "pups": tables.column("table2_pup_production", "pups_spa"),
        }
    )
    ordered = {name: rows.sort_values("stock", ignore_index=True) for name, rows in sources.items()}
    table = pd.concat(ordered, names=["source", None]).droplevel(1)
    return table.assign(pups_per_animal=table["pups"] / table["stock"])
