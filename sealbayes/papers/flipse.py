"""Flipse and Veling's Tables 4 to 12, recomputed from their age sample."""

from collections.abc import Iterator

import numpy as np

from sealbayes.common.arrays import frozen
from sealbayes.data.age_sample import AgeSample, age_tables
from sealbayes.demography.catch_curve import choose_first_age
from sealbayes.dynamics.hooded_seal import Life, life_of
from sealbayes.models.hooded_seal import classical, tables
from sealbayes.models.hooded_seal.classical import Hunt
from sealbayes.models.hooded_seal.tables import printed
from sealbayes.papers.printed import Record, record

_SIZES = "50,000, 70,000 and 90,000 females"
_NAMES = {"oritsland": "Øritsland", "jacobsen": "Jacobsen"}
_FITTED = "(the birth rate at age 3 was fitted to these)"
_MOST_ITERATIONS = 7


def comparisons() -> list[Record]:
    """Return a record for each printed figure, or row of figures.

    Each growth rate starts from the rounded survival and hunting fractions that the paper prints.
    """
    sample = age_sample()
    first_age, trials, _ = choose_first_age(sample, None, int(sample.ages[-1]))
    hunt = Hunt(tables.ADULT_CATCH, tables.PUP_CATCH, classical.catch_shares(sample, first_age))
    curve = [
        record(
            f"Table 4, {title}, from ages 4, 5 and 6",
            printed(4, column),
            [trials[age][key] for age in printed(4, "youngest_age")],
            tolerance,
        )
        for title, column, key, tolerance in (
            ("Chapman-Robson survival", "survival_chapman_robson", "chapman_robson", 0.0005),
            ("Heincke survival", "survival_heincke", "heincke", 0.0005),
            ("chi-square", "chi_square", "chi_square", 0.005),
        )
    ]
    return [
        *curve,
        record("Age of full recruitment", printed(4, "youngest_age")[-1], first_age, 0),
        *_natural_survival(trials[first_age]["heincke"] * tables.COHORT_TREND, hunt),
        *_unhunted(),
        *_fractions(hunt),
        *_hunted(hunt),
    ]


def age_sample() -> AgeSample:
    """Return Table 1, the breeding females taken in 1975."""
    caught = np.bincount(printed(1, "age").astype(int), printed(1, "females"))
    none, by_age = frozen([], int), age_tables(np.arange(caught.size), caught, False)
    return AgeSample(frozen([1975], int), none, none, none, _tables=by_age)


def _life(option: str, survival: float) -> Life:
    births = tables.schedule("jacobsen" if option == "C" else "oritsland")
    return life_of(np, survival, tables.JUVENILE_SURVIVAL, tables.OPTIONS[option], births)


def _natural_survival(total: float, hunt: Hunt) -> Iterator[Record]:
    rows = list(classical.survival_rows(total, hunt, tables.BREEDING_FEMALES))
    for key, tolerance in ("hunting_pressure", 0.0005), ("natural_survival", 0.001):
        quantity = f"Table 5, {key.replace('_', ' ')}, {_SIZES}"
        yield record(quantity, printed(5, key), [row[key] for row in rows], tolerance)
    wanted = printed(5, "corrected_total_survival")[0]
    yield record("Table 5, survival allowing for shrinking cohorts", wanted, total, 0.001)


def _unhunted() -> Iterator[Record]:
    def growth(option: str, survivals: np.ndarray) -> list[float]:
        return [classical.unhunted_growth(_life(option, survival)) for survival in survivals]

    a, b = (growth(option, printed(6, "survival", option=option)) for option in "AB")
    wanted = printed(6, "growth_rate", option="A")
    reason = "The cell is blank in the available copy of the paper."
    yield record("Table 6, unhunted growth, option A, 50,000 females", None, a[0], None, reason)
    quantity = f"Table 6, unhunted growth, option A, 70,000 and 90,000 females {_FITTED}"
    yield record(quantity, wanted[1:], a[1:], 0.0005)
    quantity = f"Table 6, unhunted growth, option B, {_SIZES} {_FITTED}"
    yield record(quantity, printed(6, "growth_rate", option="B"), b, 0.0005)
    yield record(
        f"Table 7, unhunted growth, mortality 0.08 to 0.16 {_FITTED}",
        printed(7, "growth_rate"),
        growth("C", np.exp(-printed(7, "natural_mortality"))),
        0.0005,
    )
    yield record(
        f"Table 8, growth at total survival, options A and B {_FITTED}",
        printed(8, "growth_rate"),
        [growth(option, printed(8, "survival", option=option))[0] for option in "AB"],
        0.0005,
    )


def _fractions(hunt: Hunt) -> Iterator[Record]:
    adult = slice(tables.YOUNGEST_HUNTED, None)
    wanted = printed(9, "catch_share", schedule=tables.SCHEDULES["oritsland"])
    yield record("Table 9, shares of the catch, ages 4 to 12+", wanted, hunt.shares[adult], 0.00005)
    for key, schedule in tables.SCHEDULES.items():
        name, births = _NAMES[key], tables.schedule(key)
        per_pup, total = hunt.per_pup(births), printed(10, "sum_share_over_rate", schedule=schedule)
        quantity = f"Table 9, share over birth rate, {name}"
        wanted = printed(9, "share_over_rate", schedule=schedule)
        yield record(f"{quantity}, ages 4 to 12+", wanted, per_pup[adult], 0.0005)
        yield record(f"{quantity}, sum", total[0], per_pup.sum(), 0.001)
        rows = [hunt.fractions(births, size) for size in tables.BREEDING_FEMALES]
        wanted = printed(10, "females_4_plus", schedule=schedule)
        quantity = f"Table 10, females aged 4+, {name}, {_SIZES}"
        yield record(quantity, wanted, [row["adult_females"] for row in rows], wanted / 1000)
        from_sum = np.round(total * tables.BREEDING_FEMALES)
        yield record(
            f"{quantity}, from the printed sum",
            wanted,
            from_sum,
            0,
            note="One printed figure times another. It shows that the small gaps in the row above "
            "come from rounding the sum.",
            tests_model=False,
        )
        for column in ("adult_fraction", "pup_fraction"):
            quantity = f"Table 10, {column.replace('_', ' ')}, {name}, {_SIZES}"
            wanted = printed(10, column, schedule=schedule)
            yield record(quantity, wanted, [row[column] for row in rows], 0.0005)


def _hunted(hunt: Hunt) -> Iterator[Record]:
    rounds: list[int] = []

    def growth(table: int, survivals: np.ndarray, **where: str) -> tuple[np.ndarray, np.ndarray]:
        fractions = (printed(table, key, **where) for key in ("adult_fraction", "pup_fraction"))
        solved = [
            classical.hunted_growth(_life(where["option"], survival), hunt.shares, adults, pups)
            for survival, adults, pups in zip(survivals, *fractions, strict=True)
        ]
        rounds.extend(count for _, count in solved)
        return printed(table, "growth_rate", **where), np.array([rate for rate, _ in solved])

    wanted, found = growth(11, printed(11, "survival", option="A"), option="A")
    quantity = "Table 11, hunted growth, option"
    yield record(f"{quantity} A, 50,000 and 90,000 females", wanted[::2], found[::2], 0.0006)
    reason = (
        "Probably a misprint: it needs a birth rate of 0.18 to 0.22 at age 3, which every other "
        "cell rules out."
    )
    yield record(f"{quantity} A, 70,000 females", wanted[1], found[1], None, reason)
    both = growth(11, printed(11, "survival", option="B"), option="B")
    yield record(f"{quantity} B, {_SIZES}", *both, 0.0006)
    for rate in tables.MORTALITIES:
        both = growth(12, np.full(3, np.exp(-rate)), option="C", natural_mortality=f"{rate:.2f}")
        yield record(f"Table 12, hunted growth, mortality {rate:.2f}, {_SIZES}", *both, 0.0006)
    yield record(
        f"Iterations beyond the paper's limit of {_MOST_ITERATIONS} "
        f"({min(rounds)} to {max(rounds)} are needed)",
        0,
        max(max(rounds) - _MOST_ITERATIONS, 0),
        0,
    )
