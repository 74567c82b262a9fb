"""The two-sex model's theory, against the paper's figures and plain iteration."""

import itertools
import math
from types import SimpleNamespace

import numpy as np
import pytest

import sealbayes as sb
from sealbayes.dynamics.two_sex import growth_rate
from sealbayes.models.two_sex import graph, theory
from sealbayes.models.two_sex.spec import MATINGS

PRINTED = sb.TwoSex(male_maturation=0.110)


def test_the_papers_derived_numbers():
    found = PRINTED.equilibrium()
    assert found["growth_rate"] == pytest.approx(1.001, abs=0.001)
    assert found["critical_harem_size"] == pytest.approx(10.936, abs=0.001)
    # Printed as 11.176, which Table 1 does not give.
    assert found["adult_sex_ratio"] == pytest.approx(11.40, abs=0.01)
    assert found["limiting_sex"] == "female"
    assert sb.TwoSex().equilibrium()["male_maturation"] == pytest.approx(0.110, abs=0.001)
    corners = [
        PRINTED.equilibrium(natality=natality, female_survival=female, male_survival=male)
        for natality, female, male in itertools.product(
            (0.857, 1.117), (0.752, 0.807), (0.383, 0.673)
        )
    ]
    for name, (low, high, unit) in {
        "growth_rate": (0.973, 1.034, 0.001),
        "critical_harem_size": (6.2, 18.1, 0.1),
    }.items():
        values = [corner[name] for corner in corners]
        assert (min(values), max(values)) == pytest.approx((low, high), abs=unit)


def random_life(seed):
    rng = np.random.default_rng(seed)
    stay = rng.choice([0, 0.4])
    constants = {
        "harem_size": rng.uniform(2, 30),
        "female_share": rng.uniform(0.4, 0.6),
        "subadult_female_age": int(rng.integers(1, 5)),
        "female_recruitment": rng.uniform(0.3, 0.7),
        "subadult_female_stay": stay,
        "female_maturation": rng.uniform(0.3, 1 - stay),
        "subadult_male_age": int(rng.integers(1, 8)),
        "subadult_male_years": int(rng.integers(1, 6)),
    }
    vital = {
        "natality": rng.uniform(0.6, 1.2),
        "female_survival": rng.uniform(0.6, 0.9),
        "male_survival": rng.uniform(0.3, 0.7),
    }
    return constants, vital, rng


@pytest.mark.parametrize("seed", range(20))
def test_the_papers_three_remarks(seed):
    constants, vital, rng = random_life(seed)
    found = {name: sb.TwoSex(name, **constants).equilibrium(**vital) for name in MATINGS}
    rate = {name: row["growth_rate"] for name, row in found.items()}
    one_sex = rate["female-only"], rate["male-only"]
    assert (rate["minimum"], rate["maximum"]) == pytest.approx((min(one_sex), max(one_sex)))

    critical = found["minimum"]["critical_harem_size"]
    assert (rate["male-only"] < rate["female-only"]) == (constants["harem_size"] < critical)
    assert found["minimum"]["limiting_sex"] == (
        "male" if constants["harem_size"] < critical else "female"
    )
    assert [found[name]["limiting_sex"] for name in ("female-only", "male-only")] == [
        "female",
        "male",
    ]
    balanced = sb.TwoSex(**constants | {"harem_size": critical}).equilibrium(**vital)
    assert balanced["male_only_growth_rate"] == pytest.approx(balanced["female_only_growth_rate"])

    exponent, (females, capacity) = rng.normal(0, 5), rng.lognormal(5, 2, (2, 50))
    matings = theory.with_exponent(exponent).matings(np, females, capacity)
    assert matings == pytest.approx(
        ((females**exponent + capacity**exponent) / 2) ** (1 / exponent)
    )
    assert np.all(
        (np.minimum(females, capacity) <= matings) & (matings <= np.maximum(females, capacity))
    )
    between = sb.TwoSex(**constants).equilibrium(mating_exponent=exponent, **vital)["growth_rate"]
    assert rate["minimum"] <= between <= rate["maximum"]


@pytest.mark.parametrize("seed", range(6))
def test_the_equilibrium_is_where_plain_iteration_ends(seed):
    c, vital, _ = random_life(seed)
    model = sb.TwoSex("harmonic", male_recruitment=0.3, male_maturation=0.15, **c)
    pups, young_females, females, young_males, males = [1.0] * 8, 1.0, 1.0, 1.0, 1.0
    for _ in range(600):
        born = vital["natality"] * 2 / (1 / females + 1 / (c["harem_size"] * males))
        females = c["female_maturation"] * young_females + vital["female_survival"] * females
        young_females = (
            c["female_share"] * c["female_recruitment"] * pups[-c["subadult_female_age"]]
            + c["subadult_female_stay"] * young_females
        )
        males = 0.15 * young_males + vital["male_survival"] * males
        young_males = (1 - c["female_share"]) * 0.3 * pups[
            -c["subadult_male_age"]
        ] + 0.587 * young_males
        pups.append(born)
    found = model.equilibrium(**vital)
    assert found["growth_rate"] == pytest.approx(pups[-1] / pups[-2])
    assert found["adult_sex_ratio"] == pytest.approx(females / males)
    assert found["subadult_males"] == pytest.approx(young_males / pups[-1])
    still = dict.fromkeys(
        ("sigma_pups", "sigma_adult_females", "sigma_subadult_males", "sigma_adult_males"), 0
    )
    counts = model.simulate(12, pups=1e12, seed=1, **vital, **still)["adult_males"].to_numpy()
    assert counts[1:] / counts[:-1] == pytest.approx(found["growth_rate"])


@pytest.mark.parametrize("seed", range(6))
def test_the_graph_finds_the_same_growth(seed):
    constants, vital, _ = random_life(seed)
    for name in MATINGS:
        model = sb.TwoSex(name, male_maturation=0.1 if seed % 2 else None, **constants)
        _, rates, harem = theory.settled(model, vital, theory.VITAL)
        design = SimpleNamespace(cycle=model._cycle, overall_harem=harem)
        found = graph._growth(design, rates, "tape")
        expected = growth_rate(model._cycle, rates, harem)
        assert found.eval(mode="FAST_COMPILE") == pytest.approx(expected, rel=1e-8)


@pytest.mark.parametrize(
    ("exponent", "unequal", "no_males"),
    [
        (-math.inf, 100, 0),
        (-1e300, 100, 0),
        (-1, 160, 0),
        (-1e-300, 200, 0),
        (0, 200, 0),
        (1e-9, 200, 0),
        (1, 250, 50),
        (1e6, 400, 100),
        (math.inf, 400, 100),
    ],
)
def test_extreme_exponents_and_no_males(exponent, unequal, no_males):
    with np.errstate(over="raise", invalid="raise", divide="raise"):
        found = theory.with_exponent(exponent).matings(
            np, np.array([100.0, 100, 100, 0]), np.array([400.0, 100, 0, 0])
        )
    assert found == pytest.approx([unequal, 100, no_males, 0], rel=1e-5, abs=1e-100)


def test_one_sex_models_need_only_their_own_sex():
    females, capacity = np.array([100.0, 0]), np.array([0, 50.0])
    assert MATINGS["female-only"].matings(np, females, capacity) == pytest.approx(
        [100, 0], rel=1e-12, abs=0
    )
    assert MATINGS["male-only"].matings(np, females, capacity) == pytest.approx(
        [0, 50], rel=1e-12, abs=0
    )


def test_fertility_against_the_sex_ratio():
    curves = sb.TwoSex().fertility_curves(sex_ratios=[6, 12, 26, 52])
    assert curves[-math.inf].tolist() == pytest.approx([1.1, 1.1, 1.1, 0.55])
    assert curves.loc[12].tolist() == pytest.approx([1.1] * 5)
    assert curves.loc[26, -1] == pytest.approx(1.1 * (1 + 12 / 26) / 2)
    assert curves.loc[6].is_monotonic_increasing
