"""The paper's printed figures, beside what this package computes for them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.models.harp import tables
from sealbayes.papers import lett
from sealbayes.papers.printed import Record, record

if TYPE_CHECKING:
    import pandas as pd

MILLION = 1e6
SEED = 1
# Fine enough to read a yield curve by interpolation.
RATES = tuple(step / 100 for step in range(61))
# Assumed, since the paper prints no catch levels; the landsmen are split like the herds.
SMALL_FLEETS = lett.Hunt(
    landsmen_front=(13_600, 8_840),
    landsmen_gulf=(6_400, 4_160),
    greenland=(0, 3_750),
    high_arctic=(0, 1_250),
)


def comparisons() -> list[Record]:
    """Return a record for each figure, or group of figures, that the paper prints.

    ``printed``, ``computed`` and ``tolerance`` are numbers in the same unit, or lists of them in
    the order that ``quantity`` names. A figure that cannot be reproduced has no tolerance, and
    ``known_difference`` says why. ``ok`` is true if the record has a tolerance, and every figure
    that has one is within it.
    """
    sets = [lett.Mechanisms.numbered(number) for number in (1, 4, 6)]
    curves = lett.yield_curve(sets, pup_rates=RATES)
    curve = {n: curves.loc[each.name] for n, each in zip((1, 4, 6), sets, strict=True)}
    return [
        *_sequential_analysis(),
        *_regressions(),
        *_stock_sizes(curve),
        *_yields(curve),
        *_production_models(),
    ]


def _at_stock(curve: pd.DataFrame, values: Any, millions: float) -> float:
    order = np.argsort(curve["stock"].to_numpy())
    stock = curve["stock"].to_numpy()[order]
    return float(np.interp(millions * MILLION, stock, np.asarray(values)[order]))


def _sequential_analysis() -> Iterator[Record]:
    import pandas as pd

    printed = tables.numbers_at_age()
    names = ("year", "age", "catch")
    table1 = pd.DataFrame({name: tables.column("table1_catch_at_age", name) for name in names})
    recent = lett.sequential_analysis(
        table1[table1["age"] > 0], last_numbers=printed[-1], oldest_numbers=printed[-4:-1, -1]
    )
    yield record(
        "Table 3, 1974-76, from Table 1: largest gap, animals",
        0,
        np.abs(recent["number"].to_numpy() - printed[-4:].ravel()).max(),
        3,
    )
    rebuilt = lett.sequential_analysis()["number"].unstack().to_numpy()
    yield record(
        "Table 3, 1952-73, from catches derived from it: largest gap, animals",
        0,
        np.abs(rebuilt - printed)[:-4].max(),
        15,
    )
    gaps = [
        printed[:, youngest:].sum(axis=1) - tables.column("table3_totals", name)
        for youngest, name in enumerate(("pop_1plus", "pop_2plus"))
    ]
    yield record(
        "Table 3's totals, without 1964: largest gap, animals",
        0,
        np.abs(gaps)[:, tables.YEARS != 1964].max(),
        20,
        "The printed ages of 1964 sum to 1,999 more than their printed total.",
    )
    even, skewed = lett.stock_history(), lett.stock_history(female_share="1977")
    rates = {
        "rate_oldest": "rate_age25",
        "rate_1plus": "mean_rate_1plus",
        "rate_11plus": "mean_rate_11plus",
    }
    gaps = [even[a] - tables.column("table4_exploitation_rates", b) for a, b in rates.items()]
    yield record("Table 4, three exploitation rates: largest gap", 0, np.abs(gaps).max(), 0.0006)

    def pup_gap(history: pd.DataFrame, first: int, last: int) -> float:
        gap = 100 * (history["pups"] / history["pups_printed"] - 1).loc[first:last].to_numpy()
        return float(gap[np.abs(gap).argmax()])

    yield record("Table 2, 1957-63, even sexes: largest gap, %", 0, pup_gap(even, 1957, 1963), 2)
    yield record(
        "Table 2, 1969-77, sexes of 1977: largest gap, %", 0, pup_gap(skewed, 1969, 1977), 3
    )
    yield record(
        "Table 2, 1964-68: largest gap with even sexes and with those of 1977, %",
        0,
        [pup_gap(even, 1964, 1968), pup_gap(skewed, 1964, 1968)],
        difference="The yearly sex ratios are not printed; the two that are known bracket Table 2.",
    )
    first = lett.run(years=1).iloc[0]
    yield record("Pups in 1977", 330_000, first["pups"], 0.01 * 330_000)
    yield record(
        "Gulf pups in 1977",
        93_000,
        first["pups_gulf"],
        difference="The printed figure is from an earlier model, not from the 68:32 split.",
    )


def _regressions() -> Iterator[Record]:
    yield record(
        "Pup mortality in five periods, from pup catches derived from its escapements",
        tables.column("pup_mortality", "pup_mortality"),
        lett.pup_mortality()["pup_mortality"],
        0.035,
    )
    lines = lett.regressions().xs("least squares", level="method")
    yield record(
        "Pregnancy line: intercept, slope, r2, F",
        [1.02297, -0.0737, 0.6869, 6.58],
        lines.loc["pregnancy", ["intercept", "slope", "r2", "f"]],
        [0.01, 0.005, None, None],
        "The printed r2 and F imply five points, and how the nine were pooled is not stated.",
    )
    yield record(
        "Pup mortality line: intercept, slope",
        [-0.3507, 2.35],
        lines.loc["pup_mortality", ["intercept", "slope"]],
        [0.02, 0.1],
        "Neither regression gives the steep line, whose slope of 3.925 is 2 SE above this one.",
    )
    yield record(
        "Slopes of the ogive and of the age of whelping, and natural mortality",
        [19.91, 0.9126, 0.1],
        None,
        difference="The samples are not printed, so these are taken as given.",
    )


def _stock_sizes(curve: dict[int, pd.DataFrame]) -> Iterator[Record]:
    ceilings = lett.ceilings()
    growth, stock = 100 * ceilings["growth"], ceilings["stock"] / MILLION
    yield record("Growth with no feedback, % a year", 9, growth["none"], 0.3)
    yield record(
        "Growth with pup mortality alone, % a year",
        4,
        growth["pup mortality"],
        difference="Pup mortality stops at its printed cap of 0.5, which allows faster growth.",
    )
    for name, printed, share in (
        ("pregnancy", 10, 0.05),
        ("whelping", 8, 0.05),
        ("pregnancy + whelping", 5.5, 0.05),
        (lett.Mechanisms().name, 4.2, 0.03),
    ):
        yield record(f"Ceiling with {name}, millions", printed, stock[name], share * printed)
    unhunted = lett.ceilings(lett.Mechanisms(), lett.Hunt(), years=300).iloc[0]
    yield record("Ceiling in Fig. 8, millions", 4.3, unhunted["stock"] / MILLION, 0.03 * 4.3)
    highest = unhunted["pups"] / unhunted["stock"]
    yield record("Pups per animal aged 1+ at that ceiling", 0.16, highest, 0.015)

    def pups_per_animal(number: int, millions: float) -> float:
        return _at_stock(curve[number], curve[number]["pups"], millions) / (millions * MILLION)

    yield record(
        "Pups per animal aged 1+ at 3.74 million: sets 1, 4",
        [0.18, 0.2],
        [pups_per_animal(1, 3.74), pups_per_animal(4, 3.74)],
        0.01,
    )
    yield record(
        "Pups as a share of all animals: at the ceiling, at 0.8 million",
        [0.16, 0.22],
        [ratio / (1 + ratio) for ratio in (highest, pups_per_animal(1, 0.8))],
        0.02,
    )
    yield record(
        "Critical stock for pregnancy and for whelping, millions",
        0.8,
        lett.critical_stock()["stock"] / MILLION,
        0.12,
    )


def _yields(curve: dict[int, pd.DataFrame]) -> Iterator[Record]:
    peaks = lett.msy(runs=200, seed=SEED).set_axis(range(1, 7))
    both = peaks[["catch", "stock"]] / [1, MILLION]
    label = "MSY, and its stock in millions"
    yield record(f"Set 1: {label}", [215_000, 1.4], both.loc[1], [0.04 * 215_000, 0.1])
    yield record(f"Set 6: {label}", [230_000, 2.5], both.loc[6], [0.03 * 230_000, 0.15])
    yield record("Set 5: MSY", 225_000, peaks["catch"][5], 0.03 * 225_000)
    yield record(
        f"Set 4: {label}",
        [255_000, 3.1],
        both.loc[4],
        [0.04 * 255_000, None],
        "The curve is so flat that the yield at the printed stock is within 2% of the peak.",
    )
    separate = np.array([234_900, 1.53, 209_900, 1.38])
    yield record(
        f"Sets 2 and 3, against a separate program: {label}",
        separate,
        both.loc[[2, 3]].to_numpy().ravel(),
        0.01 * separate,
        "The paper only draws these curves, so the reference figures are not its own.",
    )
    low, high = (_at_stock(curve[6], curve[6]["catch"], millions) for millions in (1.4, 2.2))
    yield record("Set 6: more yield from 1.4 to 2.2 million, %", 16, 100 * (high / low - 1), 2)
    best = peaks.loc[1]
    yield record(
        "Set 1: MSY at the means less the stochastic mean, in SDs",
        0,
        (best["catch"] - best["catch_mean"]) / best["catch_sd"],
        1,
    )
    fished = lett.yield_curve(hunt=SMALL_FLEETS, pup_rates=RATES[40:])
    rate = _at_stock(fished, fished.index.get_level_values("pup_rate"), 0.8)
    risk = lett.yield_curve(hunt=SMALL_FLEETS, pup_rates=rate, runs=200, seed=SEED)
    yield record(
        "Share of runs that collapse by year 50 at a stock of 0.8 million",
        None,
        risk["p_collapse"],
        difference="The paper calls collapse likely, but prints neither a figure nor the catch"
        " levels that drive it.",
    )


def _production_models() -> Iterator[Record]:
    all_three, whelping = (
        lett.production_experiment(lett.Mechanisms.numbered(number), seed=SEED).loc["gulland"]
        for number in (1, 4)
    )

    def medians(fits: pd.DataFrame) -> pd.Series:
        return fits[["msy", "msy_stock"]].median() / [1, MILLION]

    label = "median MSY, and its stock in millions"
    printed = np.array([179_000, 1.61])
    yield record(
        f"Gulland, set 1, 100 years: {label}", printed, medians(all_three.loc[100]), 0.1 * printed
    )
    yield record(
        f"Gulland, set 1, 50 years: {label}",
        [196_000, 1.71],
        medians(all_three.loc[50]),
        difference="Over half a wave the fitted slope is near zero, so the estimate is erratic.",
    )
    yield record(
        "Gulland, set 4, 50 years: share of runs with a positive slope",
        1,
        (whelping.loc[50, "slope"] > 0).mean(),
        # Most runs: a tie does not count.
        0.499,
        "The slope is near zero, and is mostly negative if the first four years, which have no"
        " five-year mean of their own, are kept.",
    )
    yield record(
        f"Gulland, set 4, 100 years: {label}",
        [250_000, 3.4],
        medians(whelping.loc[100]),
        difference="The paper fits a single series, and gives its wave of rates only in part.",
    )
    yield record(
        "Production model on 1952-77: r2",
        0.04,
        lett.production_model().loc["gulland", "r2"],
        difference="The paper prints neither the form that it fitted nor its yearly pup catches.",
    )
