import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sealbayes as sb
from sealbayes.demography.catch_curve import CRITICAL, Limb, catch_curve
from sealbayes.demography.cohorts import cohort_backwards, cohort_forwards, reconstruct
from sealbayes.io.tables.readers.ages import read_ages
from tests.conftest import ROOT

SEALS = ROOT / "data" / "flipse" / "table1_age_sample.csv"


def sample_of(catch, first=0, plus=False):
    ages = [str(first + at) for at in range(len(catch))]
    ages[-1] += "+" * plus
    return read_ages(pd.DataFrame({"age": ages, "catch": catch}))


def written(tmp_path, text):
    (tmp_path / "ages.csv").write_text(text, "utf-8")
    return tmp_path / "ages.csv"


def test_brook_trout_as_published_for_fsa(cli, field_data):
    table = field_data / "catch_curve_brook_trout.csv"
    for options in ((), ("--first-age", 2, "--last-age", 6)):
        found = cli("catch-curve", table, *options, "--json").json
        assert found["first_age"] == 2
        figures = [found[key] for key in ("chapman_robson", "chapman_robson_se", "z", "z_se")]
        assert figures == pytest.approx([0.494600432, 0.023260749, 0.7018264, 0.1153428], abs=5e-8)
        assert "ages_overdispersed" in [finding["code"] for finding in found["findings"]]


def test_hooded_seals_from_the_command_line(cli):
    first, again = (cli("catch-curve", SEALS, "--seed", 3, "--json").json for _ in range(2))
    assert first == again
    assert first["first_age"] == 6
    assert [first["chapman_robson"], first["heincke"]] == pytest.approx([0.813, 0.822], abs=5e-4)
    assert [row["passed"] for row in first["trials"]] == [False, False, True]
    limits = [first["posterior"][key] for key in ("lower", "upper")]
    assert limits == pytest.approx(stats.beta(950, 220).ppf([0.025, 0.975]), abs=1e-3)
    assert "0.8132" in cli("catch-curve", SEALS).out
    assert "fails the test" in cli("catch-curve", SEALS, "--first-age", 4).err


@pytest.mark.parametrize("plus", [None, 4])
def test_errors_and_the_test_hold_in_simulation(plus):
    ages = np.random.default_rng(1).geometric(0.25, (3000, 300)) - 1
    found = pd.DataFrame(
        Limb(np.bincount(row.clip(0, plus)), plus is not None).estimates() for row in ages
    )
    for name in ("chapman_robson", "heincke"):
        assert found[name].mean() == pytest.approx(0.75, abs=0.002)
        assert found[f"{name}_se"].mean() == pytest.approx(found[name].std(), rel=0.05)
    assert np.mean(found["chi_square"] > CRITICAL) == pytest.approx(0.05, abs=0.013)


def test_a_plus_group_gives_the_censored_likelihoods_peak():
    catch = np.array([100, 77, 66, 50, 210])
    curve = catch_curve(sample_of(catch, 3, plus=True), first_age=3)

    def misfit(s):
        return -catch @ np.log(np.append((1 - s) * s ** np.arange(4), s**4))

    best = optimize.minimize_scalar(misfit, bounds=(0.1, 0.99), method="bounded").x
    assert curve.chapman_robson == pytest.approx(best, abs=1e-4)
    assert curve.posterior()["mean"] == pytest.approx(best, abs=2e-3)


def test_the_posterior_allows_for_a_last_age():
    catch = np.round(20_000 * 0.2 * 0.8 ** np.arange(45))
    curve = catch_curve(sample_of(catch), last_age=6, seed=1)
    assert (curve.first_age, curve.last_age) == (0, 6)
    assert curve.posterior()["median"] == pytest.approx(0.8, abs=1e-3)
    assert curve.chapman_robson < 0.72
    assert len(curve.warnings) == 1
    assert curve.warnings[0].code == "ages_left_out"


def test_with_no_age_passing_the_most_caught_is_taken():
    curve = catch_curve(sample_of([10, 900, 800, 700, 600]))
    assert curve.first_age == 1
    assert not curve.table()["passed"].any()
    assert curve.warnings[0].code == "first_age_untested"


def test_any_small_sample_gives_numbers_or_a_clear_refusal():
    rng, answered = np.random.default_rng(2), 0
    for _ in range(300):
        catch = rng.poisson(rng.choice([0.5, 3, 200]), rng.integers(1, 8))
        ages = {key: rng.choice([None, None, 1, 2, 4]) for key in ("first_age", "last_age")}
        try:
            curve = catch_curve(sample_of(catch, plus=bool(rng.integers(2))), **ages, seed=1)
        except sb.InputError:
            continue
        answered += 1
        assert 0 < curve.chapman_robson < 1
        assert min(curve.z, curve.z_se, curve.z_se_sampling, curve.draws.min()) > 0
    assert answered > 80


@pytest.mark.parametrize(
    "text",
    [
        "age,catch\n5,1\n2,3\n3,2\n",
        "Age;Count\n2;3\n3;2\n4;0\n5;1\nTotal;6\n",
        "year,age,n\n1990,2,1\n1991,2,2\n1990,3,2\n1991,5,1\n",
        "age\n2\n5\n2\n3\n3\n2\n",
    ],
)
def test_layouts_of_one_sample(tmp_path, text):
    sample = read_ages(written(tmp_path, text))
    assert (sample.ages.tolist(), sample.caught.tolist()) == ([2, 3, 4, 5], [3, 2, 0, 1])
    assert sample.years.tolist() == [1991 if "year" in text else 0]


def test_a_lost_column_is_not_read_as_single_animals(tmp_path):
    with pytest.raises(sb.InputError, match="no column 'catch'"):
        read_ages(written(tmp_path, "age\n2\n3\n4\n"))


def test_named_columns_are_summed(cli, tmp_path):
    path = written(tmp_path, "alder,f,m\n1,40,41\n2,20,19\n3,9,11\n")
    assert (
        cli("catch-curve", path, "--age", "alder", "--catch", "f,m", "--json").json["animals"]
        == 140
    )
    assert "--age" in cli("catch-curve", path).err


@pytest.mark.parametrize(
    ("rows", "said"),
    [
        ("1,9\n2,-4\n3,1", "row 3, column 'catch': '-4' is negative"),
        ("1,9\n2,4.5\n3,1", "row 3, column 'catch': '4.5' is not a whole number"),
        ("1,9\n2,\n3,1", "row 3, column 'catch': an empty cell is missing"),
        ("1,9\n2.5,4\n3,1", "row 3, column 'age': '2.5' is not an age"),
        ("1,9\n2,4\n2,1", "row 4, column 'age': '2' comes twice"),
        ("1,9\n2+,4\n3,1", "is a plus group below the oldest"),
        ("1,9\n2,4\n>2,1", "Write a plus group like 12+"),
        ("1,0\n2,0", "holds 0 animals"),
        ("1,9\n2,0", "no decline to measure"),
    ],
)
def test_bad_tables_get_one_line(cli, tmp_path, rows, said):
    result = cli("catch-curve", written(tmp_path, f"age,catch\n{rows}\n"))
    assert (result.status, result.out, result.err.count("\n")) == (2, "", 1)
    assert said in result.err


def test_a_cohort_there_and_back():
    assert cohort_forwards(1000, [200, 0, 40], [0.5, 0.9, 0.75]) == pytest.approx(
        [1000, 400, 360, 240]
    )
    rng = np.random.default_rng(1)
    catches, survival = rng.uniform(0, 20, 8), rng.uniform(0.7, 1, (50, 8))
    numbers = cohort_forwards(5000, catches, survival)
    assert cohort_backwards(numbers[:, -1], catches, survival) == pytest.approx(numbers)
    table = reconstruct(np.diag([*catches, 0]), np.full(9, 70.0), np.zeros(8), 0.1)
    assert cohort_backwards(70, catches, np.exp(-0.1)) == pytest.approx(np.diag(table))


@pytest.mark.parametrize(
    "arguments", [(9, [10], 0.9), (9, [-1], 0.9), (9, [1], 90), (9, [1], [0.9, 0.9]), (9, "x", 1)]
)
def test_impossible_cohorts_are_refused(arguments):
    with pytest.raises(sb.InputError):
        cohort_forwards(*arguments)
