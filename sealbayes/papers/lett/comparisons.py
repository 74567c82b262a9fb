"""The paper's printed figures, beside what this package computes for them."""

from __future__ import annotations

from collections.abc import Iterator
from typing import TYPE_CHECKING, Any

import numpy as np

from sealbayes.models.harp import tables
from sealbayes.papers import lett
from sealbayes.papers.lett.production import AVERAGES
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

    The records are those of `printed.record`. A statement without a number is 1 if it holds.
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
        note="The paper prints no catches for these years. They were derived from Table 3 by the"
        " same equation, so agreement is circular.",
        tests_model=False,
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
        note="Sums of printed figures, which check the corrections to the table.",
        tests_model=False,
    )
    yield record(
        "Table 3's totals in 1964: largest gap, animals",
        0,
        np.abs(gaps)[:, tables.YEARS == 1964].max(),
        difference="The printed ages of 1964 do not sum to their printed total.",
        tests_model=False,
    )
    even, skewed = lett.stock_history(), lett.stock_history(female_share="1977")

    def rate_gap(ours: str, theirs: str) -> float:
        return np.abs(even[ours] - tables.column("table4_exploitation_rates", theirs)).max()

    yield record(
        "Table 4, mean exploitation rates at ages 1+ and 11+: largest gap",
        0,
        [rate_gap(f"rate_{ages}", f"mean_rate_{ages}") for ages in ("1plus", "11plus")],
        0.0006,
    )
    yield record(
        "Table 4, exploitation rate at age 25: largest gap",
        0,
        rate_gap("rate_oldest", "rate_age25"),
        0.0006,
        note="The catches at age 25 before 1974 were derived from Table 4, so agreement is"
        " circular.",
        tests_model=False,
    )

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
    pregnancy = lines.loc["pregnancy"]
    yield record(
        "Pregnancy line: intercept, slope",
        [1.02297, -0.0737],
        pregnancy[["intercept", "slope"]],
        [0.01, 0.005],
    )
    yield record(
        "Pregnancy line: r2, F",
        [0.6869, 6.58],
        pregnancy[["r2", "f"]],
        difference="The printed r2 and F imply five points, and how the nine were pooled is not"
        " stated.",
    )
    mortality = lines.loc["pup_mortality", ["intercept", "slope"]]
    yield record("Pup mortality line: intercept, slope", [-0.3507, 2.35], mortality, [0.02, 0.1])
    yield record(
        "Steep pup mortality line: intercept, slope",
        [-0.764, 3.925],
        lett.regressions().loc[("pup_mortality", "functional"), ["intercept", "slope"]],
        difference="Neither least squares nor the functional regression, shown here, gives this"
        " line. Its slope is 2 SE above that of least squares.",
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
    critical = lett.critical_stock()["stock"] / MILLION
    yield record(
        "Critical stock for pregnancy, millions",
        0.8,
        critical["pregnancy"],
        0.05,
        note="The tolerance is what rounding to the one printed digit allows.",
    )
    yield record(
        "Critical stock for whelping, millions",
        0.8,
        critical["whelping"],
        difference="The paper's own line reaches its floor of 4.5 years at a smaller stock than"
        " its text says.",
    )


def _yields(curve: dict[int, pd.DataFrame]) -> Iterator[Record]:
    peaks = lett.msy(runs=200, seed=SEED).set_axis(range(1, 7))
    both = peaks[["catch", "stock"]] / [1, MILLION]
    label = "MSY, and its stock in millions"
    yield record(f"Set 1: {label}", [215_000, 1.4], both.loc[1], [0.04 * 215_000, 0.1])
    yield record(f"Set 6: {label}", [230_000, 2.5], both.loc[6], [0.03 * 230_000, 0.15])
    yield record("Set 5: MSY", 225_000, peaks["catch"][5], 0.03 * 225_000)
    yield record("Set 4: MSY", 255_000, peaks["catch"][4], 0.04 * 255_000)
    loss = 1 - _at_stock(curve[4], curve[4]["catch"], 3.1) / peaks["catch"][4]
    yield record(
        "Set 4: stock at MSY, millions",
        3.1,
        both["stock"][4],
        difference=f"The curve is so flat that the yield at the printed stock is {loss:.1%} below"
        " the peak.",
    )
    separate = np.array([234_900, 1.53, 209_900, 1.38])
    yield record(
        f"Sets 2 and 3, against a separate program: {label}",
        separate,
        both.loc[[2, 3]].to_numpy().ravel(),
        0.01 * separate,
        note="The paper only draws these curves. The reference figures come from a second program"
        " written to the same reading of it, so they check the arithmetic and not that reading.",
        tests_model=False,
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
        {
            average: lett.production_experiment(
                lett.Mechanisms.numbered(number), seed=SEED, average=average
            ).loc["gulland"]
            for average in AVERAGES
        }
        for number in (1, 4)
    )

    def medians(
        case: str, fits: pd.DataFrame, printed: list[float], difference: str | None = None
    ) -> Record:
        none = int(fits["msy"].isna().sum())
        return record(
            f"Gulland, {case}: median MSY, and its stock in millions",
            printed,
            fits[["msy", "msy_stock"]].median() / [1, MILLION],
            None if difference else 0.1 * np.array(printed),
            difference,
            note=f"{none} of {len(fits)} runs have no maximum, and the medians leave them out."
            if none
            else f"All {len(fits)} runs have a maximum.",
        )

    single = "The paper fits a single series, and gives its wave of rates only in part."
    erratic = "Over half a wave the fitted slope is near zero, so the estimate is erratic."
    for years, printed, differences in (
        (100, [179_000, 1.61], {"rate": single}),
        (50, [196_000, 1.71], {"stock": erratic, "rate": single}),
    ):
        for average, fits in all_three.items():
            case = f"set 1, {years} years, mean {average}"
            yield medians(case, fits.loc[years], printed, differences.get(average))
    for average, fits in whelping.items():
        yield medians(f"set 4, 100 years, mean {average}", fits.loc[100], [250_000, 3.4], single)

    statement = "Gulland, set 4, 50 years, mean {}: the slope is positive in most runs"
    holds, count = _mostly_positive(whelping["stock"].loc[50, "slope"])
    yield record(
        statement.format("stock"),
        1,
        holds,
        0,
        note=f"{count} The paper reports the sign for one series; here the share must exceed half"
        " by two standard errors. This is weak evidence: the wave was chosen for its fit to the"
        " printed results, and the slope is mostly negative if the first four years, which have no"
        " five-year mean of their own, are kept.",
    )
    holds, count = _mostly_positive(whelping["rate"].loc[50, "slope"])
    yield record(
        statement.format("rate"),
        1,
        holds,
        difference="Averaging the rate does not give the failed fit that the paper reports.",
        note=count,
    )
    for average in AVERAGES:
        yield record(
            f"Production model on 1952-77, mean {average}: r2",
            0.04,
            lett.production_model(average=average).loc["gulland", "r2"],
            difference="The paper prints neither the form that it fitted nor its yearly pup"
            " catches.",
        )


def _mostly_positive(slopes: pd.Series) -> tuple[bool, str]:
    """Apply a sign test at two standard errors, and say what it counted."""
    positive, runs = int((slopes > 0).sum()), len(slopes)
    count = f"The slope is positive in {positive} of {runs} runs."
    return positive > runs / 2 + np.sqrt(runs), count
