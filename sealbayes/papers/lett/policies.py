"""A constant quota against the constant rates that have the same sustainable yield."""

from __future__ import annotations

from collections.abc import Sequence
from typing import TYPE_CHECKING

import numpy as np

from sealbayes.common.limits import MAX_HORIZON, require_number, require_whole
from sealbayes.papers.lett import yields
from sealbayes.papers.lett.fleets import Effort
from sealbayes.papers.lett.hunt import Hunt, fleets_only
from sealbayes.papers.lett.mechanisms import Mechanisms, one
from sealbayes.papers.lett.simulation import (
    Noise,
    as_table,
    constant,
    over_years,
    require_work,
    simulate,
)

if TYPE_CHECKING:
    import pandas as pd


def quota_against_rate(
    mechanisms: Mechanisms | None = None,
    hunt: Hunt | None = None,
    *,
    pup_rates: Sequence[float] | float | None = None,
    pup_share: float = yields.PUP_SHARE,
    years: int = 100,
    below: float = 800_000,
    runs: int = 200,
    seed: int | None = None,
) -> pd.DataFrame:
    """Compare constant rates with a constant quota, under the same noise.

    The rates are a point of `yield_curve`. The quota is the pups and the animals aged 1+ that
    those rates take in year 50 of a run at the means. It falls on all ages alike, as they do.

    Parameters
    ----------
    mechanisms
        By default, all three feedbacks.
    hunt
        Fleets whose catches are taken under both policies. By default, none.
    pup_rates
        The points of the yield curve to try. By default, that of MSY.
    pup_share
        The share of pups in the yield.
    years
        Years after 1977, at most 1,000.
    below
        The stock whose risk is wanted, in animals aged 1+. By default, the paper's critical size.
    runs
        The number of stochastic runs, 2 to 10,000.
    seed
        Repeats them. The one used is in the table's ``attrs["seed"]``.

    Returns
    -------
    pandas.DataFrame
        By pup rate and policy, ``"rate"`` or ``"quota"``. The point's ``sustainable_yield`` and
        ``pup_share``; ``catch_mean`` and ``catch_sd`` over all years and runs; ``stock_median``
        in the last year; and the shares of runs that ever fall below `below` (``p_below``) and
        below 100,000 (``p_collapse``). Catches and stocks are in animals.
    """
    chosen, fleets, noise = [one(mechanisms)], fleets_only(hunt), Noise.checked(runs, seed)
    years, share = require_whole("years", years, 1, MAX_HORIZON), yields.checked_share(pup_share)
    below = require_number("below", below, 0, above=True)
    if pup_rates is None:
        require_work(years, 2, noise)
        points = yields.peak(chosen, fleets, share, yields.YIELD_YEAR)
    else:
        rates = yields.checked_rates(pup_rates)
        require_work(years, 2 * len(rates), noise)
        points = yields.sustained(chosen, fleets, rates[:, None], share, yields.YIELD_YEAR)
    # Each point becomes two cases: by rate, then by quota.
    by_quota = np.tile([[0], [1]], (points["catch"].size, 1))
    twice = {name: np.repeat(values, 2, axis=1) for name, values in points.items()}
    effort = Effort(
        twice["pup_rate"] * (1 - by_quota),
        twice["older_rate"] * (1 - by_quota),
        twice["pup_rate"] * twice["pups"] * by_quota,
        twice["older_rate"] * twice["stock"] * by_quota,
    )
    outcomes = simulate(chosen, fleets, constant(effort, years), noise)
    sizes = over_years(each.sizes() for each in outcomes)
    columns = {
        "sustainable_yield": twice["catch"],
        "pup_share": twice["pup_share"],
        "catch_mean": sizes["catch"].mean(axis=(0, -1)),
        "catch_sd": sizes["catch"].std(axis=(0, -1), ddof=1),
        "stock_median": np.median(sizes["stock"][-1], axis=-1),
        "p_below": yields.share_below(sizes["stock"], below),
        "p_collapse": yields.share_below(sizes["stock"], yields.COLLAPSE),
    }
    index = {"pup_rate": points["pup_rate"].ravel(), "policy": ["rate", "quota"]}
    return as_table(columns, index, noise)
