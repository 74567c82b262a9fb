"""DeMaster's printed figures, beside what this package computes for them."""

from collections.abc import Iterator
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.common.search import root
from sealbayes.dynamics import weddell_harvest as dynamics
from sealbayes.models.weddell_harvest import classical, equilibrium, runs, tables
from sealbayes.models.weddell_harvest.model import WeddellHarvest
from sealbayes.papers.printed import Record, record

Columns = dict[str, Array]
# Females and pups are printed whole, and the paper does not say whether they were rounded or cut.
_LAST_DIGIT = 1
_UNSETTLED = (
    "The exact equilibrium is further from the printed one than rounding explains. The paper's "
    "runs may have stopped before they settled: the stopping rule comes within 1.2 females of "
    "cases 3 and 5, but not of cases 1 and 4."
)


def comparisons() -> list[Record]:
    """Return a record for each figure, or group of figures, that the paper prints.

    The records are those of `printed.record`. A statement without a number is 1 if it holds.
    """
    analysis = classical.all_cases(WeddellHarvest())
    solved, stopped = (classical.case_columns(analysis, rule) for rule in (False, True))
    text = {row["figure"]: float(row["value"]) for row in tables.rows("text_figures")}
    return [
        *_constants(solved, text),
        *_unhunted(solved),
        *_return_times(solved),
        *_yields(solved),
        *_populations_at_msy(solved, stopped),
        *_overcompensation(text),
        *_statements(solved, text),
    ]


def _by_case(
    quantity: str, cases: Any, printed: Array, computed: Array, tolerance: Any, **remarks: Any
) -> Record:
    """Compare those of the cases, numbered from 1, for which a figure is printed."""
    at = [case - 1 for case in cases if not np.isnan(printed[case - 1])]
    listed = ("cases " if at[1:] else "case ") + ", ".join(str(index + 1) for index in at)
    return record(f"{quantity}, {listed}", printed[at], computed[at], tolerance, **remarks)


def _constants(solved: Columns, text: dict[str, float]) -> Iterator[Record]:
    printed = {row["parameter"]: float(row["printed_value"]) for row in tables.rows("parameters")}
    best = printed["a_max_survival"]

    def misread(case: int, **options: Any) -> str:
        size = WeddellHarvest.case(case, **options).equilibrium().population
        wanted = tables.printed("population")[case - 1]
        return (
            f"As printed it gives case {case} {size:,.0f} females, where Table 2 has {wanted:,.0f}."
        )

    yield record(
        "Slope of linear pup survival, from the equilibrium of case 2",
        printed["m0_pup_slope"],
        (best - solved["pup_survival_rate"][1]) / solved["pups"][1],
        difference=misread(1, pup_slope=printed["m0_pup_slope"]),
    )
    yield record(
        "Slope of linear adult survival, from the equilibrium of case 4",
        printed["m1_adult_slope"],
        (best - solved["adult_survival_rate"][3]) / solved["adults"][3],
        # What rounding a survival to four decimals can do.
        0.00005 / solved["adults"][3],
    )
    survival, pups = tables.printed("pup_survival")[1], tables.printed("pups")[1]
    yield record(
        "Steepness of nonlinear pup survival, from Table 2's case 2",
        printed["b_pup"],
        -np.log1p(-survival / best) / (printed["xk_max_pups"] - pups),
        difference=misread(2, pup_steepness=printed["b_pup"]),
    )
    first = int(printed["first_age_with_adult_survival"])
    yield record(
        "First age whose survival answers to the adults",
        first,
        WeddellHarvest()._central_life().adult_survival_age,
        difference=misread(3, adult_survival_age=first),
    )
    line, curve = (WeddellHarvest.case(case)._central_life() for case in (1, 2))
    crossing = root(
        lambda x: dynamics.pup_survival(np, curve, x) - dynamics.pup_survival(np, line, x),
        1.0,
        printed["xk_max_pups"],
    )
    yield record(
        "Figure 1: pups and survival where the curves cross",
        [text["figure1_crossing_pups"], text["figure1_crossing_survival"]],
        [crossing[0], dynamics.pup_survival(np, line, crossing)[0]],
        [1, 0.005],
    )
    yield record(
        "Figure 1: pup survival without crowding",
        text["figure1_intercept"],
        dynamics.pup_survival(np, line, 0.0),
        difference="The caption disagrees with the paper's own maximum survival.",
    )
    start = np.trim_zeros(tables.starting_vector(len(line.fecundity))[:, 0])
    steady = WeddellHarvest.case(6).equilibrium().numbers[: start.size]
    yield record(
        "Starting vector against 80% of case 6's equilibrium: largest gap, females",
        0,
        np.abs(start - runs.DISTURBED * steady).max(),
        1,
    )


def _unhunted(solved: Columns) -> Iterator[Record]:
    for quantity, column, misses in ("females", "population", (1, 3, 4, 5)), ("pups", "pups", (5,)):
        title, figures = f"Table 2: {quantity}", (tables.printed(column), solved[column])
        yield _by_case(title, sorted({*range(1, 7)} - {*misses}), *figures, _LAST_DIGIT)
        yield _by_case(title, misses, *figures, None, difference=_UNSETTLED)
    for quantity, printed, computed, tolerance in (
        ("pup survival", "pup_survival", "pup_survival_rate", 0.001),
        ("adult survival", "adult_survival", "adult_survival_rate", 0.0002),
        ("mean age", "mean_age", "mean_age", 0.01),
    ):
        figures = tables.printed(printed), solved[computed]
        yield _by_case(f"Table 2: {quantity}", range(1, 7), *figures, tolerance)


def _return_times(solved: Columns) -> Iterator[Record]:
    quantity = "Table 2: return time in years"
    figures = tables.printed("return_time_years"), solved["return_time"]
    yield _by_case(
        quantity,
        (1, 3, 4, 5, 6),
        *figures,
        10,
        note="The stopping rule is tried once a decade, so the tolerance is one step of it. The "
        "rule was inferred partly from these times.",
    )
    yield record(
        f"{quantity}, case 2",
        figures[0][1],
        figures[1][1],
        difference="The paper does not give its criterion for a constant mean age, and the "
        "inferred one is more than a step late here.",
    )


def _yields(solved: Columns) -> Iterator[Record]:
    lasting = np.isnan(solved["extinction_year"])
    yield _by_case(
        "Tables 3 and 4: MSY, rounded down",
        solved["case"][lasting],
        solved["printed_msy"],
        np.floor(solved["msy"]),
        0,
    )
    for at in np.flatnonzero(~lasting):
        yield record(
            f"Table {3 if solved['harvest'][at] == 'pups' else 4}: MSY, case {at + 1}",
            solved["printed_msy"][at],
            solved["msy"][at],
            difference="The printed catch cannot be sustained: it drives the population extinct "
            f"in {solved['extinction_year'][at]:.0f} years.",
        )


def _populations_at_msy(solved: Columns, stopped: Columns) -> Iterator[Record]:
    size, ratio = tables.printed("msy_population"), tables.printed("msy_population_ratio")
    for table, cases in ("Table 3", range(7, 15)), ("Table 4", range(15, 22)):
        title, figures = f"{table}, by the stopping rule", (size, stopped["population"])
        misses = [case for case in cases if case in (8, 14)]
        close = [case for case in cases if case not in misses]
        yield _by_case(f"{title}: females at MSY", close, *figures, _LAST_DIGIT)
        if misses:
            reason = (
                "The printed catch cannot be sustained, so the stock is still falling when the "
                "rule fires. Its size depends on the paper's criterion, which is not given."
            )
            yield _by_case(f"{title}: females at MSY", misses, *figures, None, difference=reason)
        yield _by_case(
            f"{title}: share of unhunted", cases, ratio, stopped["population_ratio"], 0.01
        )
    for quantity, column, allowed in ("pups", "pups", 1), ("yield, %", "yield_percent", 0.6):
        figures = tables.printed(column), stopped[column]
        title = f"Table 3, by the stopping rule: {quantity}"
        yield _by_case(title, range(7, 15), *figures, allowed)
    yield record(
        "Table 4: females at MSY and share of unhunted, case 22",
        [size[-1], ratio[-1]],
        [solved["population"][-1], solved["population_ratio"][-1]],
        difference="Under the printed catch the population passes this size on its way to "
        "extinction, and the stopping rule never fires. Computed at the exact MSY.",
    )


def _overcompensation(text: dict[str, float]) -> Iterator[Record]:
    analysis = classical.Analysis.of(WeddellHarvest.case(14))
    numbers, catch = equilibrium.at_rate(analysis.life, np.linspace(0, analysis.top_rate[0], 2001))
    size = numbers.sum(axis=0)
    peak, quota = (tables.printed(c)[13] for c in ("max_population", "harvest_at_max_population"))
    yield record(
        "Case 14: a moderate catch raises the equilibrium",
        1,
        np.interp(quota, catch, size) > size[0],
        0,
    )
    yield record(
        "Case 14: largest equilibrium, its catch, and the gain in females",
        [peak, quota, text["case14_gain"]],
        [size.max(), catch[size.argmax()], size.max() - size[0]],
        difference="No equilibrium is as large as printed. The cause is not known.",
    )


def _statements(solved: Columns, text: dict[str, float]) -> Iterator[Record]:
    def of(column: str, *cases: int) -> Array:
        return solved[column][np.array(cases) - 1]

    for stage in ("pup", "adult"):
        ratio = solved["population_ratio"][solved["harvest"] == f"{stage}s"]
        yield record(
            f"Range of the population at MSY as a share of unhunted, {stage} harvest",
            [text[f"{stage}_harvest_ratio_{end}"] for end in ("lowest", "highest")],
            [ratio.min(), ratio.max()],
            difference="The printed populations belong to whole catches, half of which cannot be "
            "sustained. Computed at the exact MSY.",
        )
    yield record(
        "Greatest adult yield, % of adults",
        text["adult_yield_percent"],
        of("yield_percent", 22),
        difference="The printed figure is case 22's catch as a share of all females.",
    )
    yield record(
        "Pup MSY over adult MSY, to the nearest whole number, cases 7-12 against 15-20",
        text["pup_to_adult_yield"],
        of("msy", *range(7, 13)) / of("msy", *range(15, 21)),
        0.5,
    )
    linear = np.arange(7, 22, 2)
    for statement, larger, smaller in (
        ("Nonlinear survival yields more than linear", of("msy", *linear + 1), of("msy", *linear)),
        ("Compensation raises the yield", of("msy", 13, 14, 21, 22), of("msy", 7, 8, 17, 18)),
        (
            "Mean age is highest if pups are regulated, and lowest if adults are",
            of("mean_age", 1, 2, 5, 6),
            of("mean_age", 5, 6, 3, 4),
        ),
        ("Nonlinear cases return sooner", of("return_time", 1, 3, 5), of("return_time", 2, 4, 6)),
        (
            "The McMurdo Sound catch of 30-35 adult females exceeds every adult MSY",
            text["mcmurdo_catch_lowest"],
            of("msy", *range(15, 23)),
        ),
    ):
        yield record(statement, 1, np.all(larger > smaller), 0)
