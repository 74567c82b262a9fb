"""Projection matrices, against closed forms, finite differences and plain iteration."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import sealbayes as sb
from sealbayes.common.findings import with_code

SEAL = np.array([[0, 0.1, 0.45], [0.7, 0, 0], [0, 0.85, 0.9]])


def random_rates(seed):
    rng = np.random.default_rng(seed)
    ages = rng.integers(3, 30)
    return rng.uniform(0, 0.5, ages), rng.uniform(0.6, 0.97, ages - 1)


@pytest.mark.parametrize("seed", range(10))
def test_a_leslie_matrix_solves_lotkas_equation(seed):
    fecundity, survival = random_rates(seed)
    alive, age = np.cumprod([1, *survival]), np.arange(1, fecundity.size + 1)
    growth = optimize.brentq(lambda x: (alive * fecundity / x**age).sum() - 1, 0.05, 3, xtol=1e-14)
    found = sb.analyse_matrix(sb.leslie_matrix(fecundity, survival))
    mothers, daughters = alive * fecundity / growth**age, alive @ fecundity
    assert found.growth_rate == pytest.approx(growth)
    shares = alive / growth**age
    assert found.stable_distribution == pytest.approx(shares / shares.sum())
    fisher = np.cumsum(mothers[::-1])[::-1] * growth ** (age - 1) / alive
    assert found.reproductive_value == pytest.approx(fisher)
    assert found.net_reproductive_rate == pytest.approx(daughters)
    assert found.generation_time == pytest.approx(np.log(daughters) / np.log(growth))
    assert found.mean_age_of_mothers == pytest.approx(age @ mothers)
    assert found.elasticity.sum() == pytest.approx(1)


def test_a_plus_group_is_a_long_run_of_ages():
    short = sb.leslie_matrix([0, 0.1, 0.45], [0.7, 0.85, 0.9], plus_group=True)
    long = sb.leslie_matrix([0, 0.1] + [0.45] * 200, [0.7, 0.85] + [0.9] * 199)
    assert short == pytest.approx(SEAL)
    both = [sb.analyse_matrix(matrix).summary()["median"] for matrix in (short, long)]
    assert [*both[0].drop("damping_ratio")] == pytest.approx([*both[1].drop("damping_ratio")])


def test_sensitivity_is_the_derivative_in_a_reducible_matrix_too():
    with_elders = np.pad(SEAL, (0, 1)) + np.diag([0, 0, 0.05], -1) + np.diag([0, 0, 0, 0.8])
    found = sb.analyse_matrix(with_elders)
    for place in np.ndindex(4, 4):
        nudged = with_elders.copy()
        nudged[place] += 1e-7
        slope = (np.linalg.eigvals(nudged).real.max() - found.growth_rate) / 1e-7
        assert found.sensitivity[place] == pytest.approx(slope, abs=1e-5)
    assert found.reproductive_value[3] == 0
    assert found.warnings[0].code == "matrix_reducible"


@pytest.mark.parametrize("seed", range(40))
def test_sparse_matrices_get_true_eigenvectors_or_a_reason(seed):
    rng = np.random.default_rng(seed)
    matrix = rng.random((5, 5)) * (rng.random((5, 5)) < 0.3)
    found = sb.analyse_matrix(matrix)
    growth, right, left = found.growth_rate, found.stable_distribution, found.reproductive_value
    assert growth == pytest.approx(np.abs(np.linalg.eigvals(matrix)).max())
    if growth:
        assert matrix @ right == pytest.approx(growth * right)
        assert left @ matrix == pytest.approx(growth * left)
    else:
        assert with_code(found.warnings, "matrix_without_cycle")


def test_an_imprimitive_matrix_gives_the_average_of_its_cycle():
    matrix = np.array([[0, 0, 8], [0.5, 0, 0], [0, 0.5, 0]])
    found = sb.analyse_matrix(matrix)
    assert found.growth_rate == pytest.approx(2 ** (1 / 3))
    cycle = sum(np.linalg.matrix_power(matrix / 2 ** (1 / 3), k)[:, 0] for k in range(3))
    assert found.stable_distribution == pytest.approx(cycle / cycle.sum())
    assert (found.generation_time, found.damping_ratio) == pytest.approx((3, 1))
    assert "cycles every 3 steps" in found.warnings[0]


def test_parts_that_tie_have_a_growth_rate_and_no_structure():
    found = sb.analyse_matrix(np.kron([[1, 0], [0.1, 1]], SEAL))
    assert found.growth_rate == pytest.approx(sb.analyse_matrix(SEAL).growth_rate, rel=1e-13)
    assert np.isnan(found.elasticity).all()
    assert "same rate" in found.warnings[0]


def test_a_steady_population_has_a_generation_time():
    assert sb.analyse_matrix([[0, 1], [0.5, 0.5]]).generation_time == pytest.approx(3)


def test_a_transposed_matrix_is_pointed_out():
    assert sb.analyse_matrix(SEAL.T).warnings[0].code == "matrix_transposed"


def test_a_stack_is_its_matrices_one_by_one():
    rng = np.random.default_rng(1)
    stack = SEAL * rng.uniform(0.8, 1, (2, 5, 3, 3))
    stack[1, 2, 2, 2] = 0
    found = sb.analyse_matrix(stack)
    for place in np.ndindex(2, 5):
        one = sb.analyse_matrix(stack[place])
        assert found.elasticity[place] == pytest.approx(one.elasticity)
        assert found.generation_time[place] == pytest.approx(one.generation_time)


def test_births_outside_the_top_row():
    births = np.array([[0, 0, 2], [0, 0, 1], [0, 0, 0]])
    matrix = births + np.array([[0, 0, 0], [0.5, 0, 0], [0, 0.5, 0.2]])
    assert np.isnan(sb.analyse_matrix(matrix).generation_time)
    lifetime = sb.analyse_matrix(matrix, births=births).net_reproductive_rate
    assert lifetime == pytest.approx((2 * 0.25 + 0.5) / 0.8)


LAYOUTS = {
    "bare": "0,0.1,0.45\n0.7,0,0\n0,0.85,0.9\n",
    "spaces": "  0   0.1  0.45\n 0.7  0  0\n 0  0.85 0.9\n",
    "decimal commas": "0;0,1;0,45\n0,7;0;0\n0;0,85;0,9\n",
    "blanks": ",0.1,0.45\n0.7,,\n,0.85,0.9\n",
    "above": "pup,young,adult\n0,0.1,0.45\n0.7,0,0\n0,0.85,0.9\n",
    "beside": "pup,0,0.1,0.45\nyoung,0.7,0,0\nadult,0,0.85,0.9\n",
    "pandas": pd.DataFrame(SEAL).to_csv(),
    "pandas, no index": pd.DataFrame(SEAL).to_csv(index=False),
    "R": '"V1" "V2" "V3"\n"1" 0 0.1 0.45\n"2" 0.7 0 0\n"3" 0 0.85 0.9\n',
    "plus": "Seals\nage,0,1,2+\n0,0,0.1,0.45\n1,0.7,0,0\n2+,0,0.85,0.9\nSource: none\n",
    "entries": "row,col,value\n1,2,0.1\n1,3,0.45\n2,1,0.7\n3,2,0.85\n3,3,0.9\n",
    "named": "from,to,value\np,y,0.7\ny,p,0.1\ny,a,0.85\na,p,0.45\na,a,0.9\n",
    "rates": "age,fecundity,survival\n0,0,0.7\n1,0.1,0.85\n2+,0.45,0.9\n",
}


@pytest.mark.parametrize("text", LAYOUTS.values(), ids=LAYOUTS)
def test_layouts(tmp_path, text):
    (tmp_path / "m.csv").write_text(text)
    assert sb.read_matrix(tmp_path / "m.csv").values == pytest.approx(SEAL)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("0,1,2\n0.5,0,0\n", "2 rows and 3 columns"),
        ("0,1.5\n0.5,0\n0,0.5\n", "3 rows and 2 columns"),
        ("0,1,2\n0.5,0\n0,0.5,0\n", "row 2: has 2 entries"),
        ("0,1.5\n-0.5,0\n", "row 2, column '1': '-0.5' is negative"),
        ("0,1.5\n0.5,NA\n", "is missing"),
        (",a,b\nb,0,1\na,0.5,0\n", "another order"),
        ("age,fecundity,survival\n0,0,0.7\n1,0.5,0.9\n", "--plus-group"),
        ("age,fecundity,survival\n0,0,0.7\n2,0.5,0\n", "no row for age 1"),
        ("row,col,value\n1,1,0.5\n1,1,0.6\n", "repeats"),
        ("", "no numbers"),
    ],
)
def test_faults_get_one_line(cli, tmp_path, text, cause):
    (tmp_path / "m.csv").write_text(text)
    result = cli("matrix", tmp_path / "m.csv")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert cause in result.err


def test_a_stack_from_a_file(cli, tmp_path):
    adult = np.linspace(0.5, 0.95, 41)
    rows = "".join(f"{d},0,0,0.5\n{d},1+,0.5,{s}\n" for d, s in enumerate(adult))
    (tmp_path / "m.csv").write_text("draw,age,fecundity,survival\n" + rows)
    result = cli("matrix", tmp_path / "m.csv", "--json").json
    growth = (adult + np.sqrt(adult**2 + 1)) / 2
    assert result["growth_rate"] == pytest.approx(np.median(growth))
    assert result["p_decline"] == pytest.approx(np.mean(adult < 0.75))
    assert "41 draws" in cli("matrix", tmp_path / "m.csv").out


def test_published_matrices(cli, field_data):
    found = cli("matrix", field_data / "stage_matrices.csv", "--json").json["matrices"]
    rates = [0.8740876, 0.9185027, 0.9450310, 0.9580592, 0.9818956, 1.0254413, 2.3340059]
    assert sorted(own["growth_rate"] for own in found.values()) == pytest.approx(rates, abs=1e-7)
    values = [1, 1.400668, 5.995523, 115.844511, 568.780852, 507.373040, 587.669314]
    assert found["loggerhead"]["reproductive_value"] == pytest.approx(values, abs=1e-6)
