import re

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.dynamics.hooded_seal import Life, life_of
from sealbayes.io.tables.readers.ages import read_ages
from sealbayes.models.hooded_seal import classical, tables
from sealbayes.models.hooded_seal.model import HoodedSeal
from sealbayes.models.hooded_seal.posterior import stable_growth
from sealbayes.papers.flipse import age_sample, comparisons
from sealbayes.report.ages import age_fit
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future, HarvestRule, Split
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

TABLE = ROOT / "data" / "flipse" / "table1_age_sample.csv"
FIXED = {"breeding_females": 70_000, "juvenile_survival": 0.85, "birth_odds": 1}


@pytest.fixture(scope="module")
def sample():
    return read_ages(TABLE, sample_year=1975)


@pytest.fixture(scope="module")
def fit(sample):
    return HoodedSeal().fit(sample, seed=1)


def test_every_printed_figure():
    records = comparisons()
    assert all(r["ok"] for r in records if r["tolerance"] is not None)
    known = [r["computed"] for r in records if r["known_difference"]]
    assert known == pytest.approx([1.112, 0.997], abs=5e-4)
    assert sum(r["tolerance"] is None for r in records) == 2


def test_the_unrounded_chain_gives_the_tables(sample):
    found = HoodedSeal().classical(sample)
    growth, trial = found["growth"], found["by_mortality"]
    for found, table in (
        (growth["unhunted_growth"][1:], tables.printed(6, "growth_rate")[1:]),
        (trial["unhunted_growth"][::3], tables.printed(7, "growth_rate")),
        (growth["total_survival_growth"][::3], tables.printed(8, "growth_rate")),
        (growth["growth_rate"].drop(1), np.delete(tables.printed(11, "growth_rate"), 1)),
        (trial["growth_rate"], tables.printed(12, "growth_rate")),
    ):
        assert found.to_numpy() == pytest.approx(table, abs=0.001)


def test_the_iteration_equals_a_linear_eigenproblem():
    rng, births = np.random.default_rng(1), tables.schedule("oritsland")
    shares = classical.catch_shares(age_sample(), 6)
    for survival, adults, pups in rng.uniform([0.8, 0, 0], [0.95, 0.1, 0.5], (20, 3)):
        matrix = np.diag(np.full(11, survival), -1)
        matrix[11, 11], matrix[0] = survival, (1 - pups) * survival / 2 * np.r_[births[1:], 0.98]
        matrix[:, 4:] -= adults * np.r_[shares[:11], shares[11:].sum()][:, None]
        found, _ = classical.hunted_growth(
            life_of(np, survival, 0, 0, births), shares, adults, pups
        )
        assert found == pytest.approx(np.linalg.eigvals(matrix).real.max(), abs=1e-5)


def test_the_posterior_with_nothing_else_uncertain(sample):
    fit = HoodedSeal(priors=FIXED | {"cohort_trend": 0.986}).fit(sample, seed=1)
    exact = stats.beta(950, 220, scale=0.986 / (1 - 6500 / 70_000))
    assert stats.kstest(fit._draws["natural_survival"], exact.cdf).pvalue > 0.001
    # The evidence again, by plain integration over the curve and a uniform for the young ages.
    grid = np.linspace(0.7, 0.9, 2001)[:, None]
    older = sample.caught[3:]
    curve = np.column_stack([(1 - grid) * grid ** np.arange(older.size), grid**older.size])
    tail = stats.multinomial.pmf([*older, 0], 219, curve).sum() * 1e-4
    assert fit.log_evidence == pytest.approx(np.log(tail * 2 / (260 * 261)), abs=1e-6)


def test_growth_solves_euler_lotka_and_is_near_the_papers(sample):
    model = HoodedSeal(priors=FIXED | {"natural_survival": 0.894})
    draws, births = model.fit(sample, seed=1)._draws, tables.schedule("oritsland")
    shares = np.r_[0, draws["catch_share_at_age"][0]]

    def surplus(growth):
        left, born = 1 - 10_000 / 35_000, 0
        for age in range(1, 12):
            present = left * (0.85 if age <= 3 else 0.894) / growth
            caught = shares[age] * 6500 / 35_000
            if age == 11:
                present = (present - caught * 0.894 / growth) / (1 - 0.894 / growth)
            left, born = present - caught, born + births[age] * present / 2
        return born - 1

    assert draws["growth_rate"][0] == pytest.approx(optimize.brentq(surplus, 0.92, 1.2), abs=1e-8)
    assert draws["unhunted_growth"] == pytest.approx(1.082, abs=5e-4)
    assert np.median(draws["growth_rate"]) == pytest.approx(0.997, abs=0.005)


def test_the_sustainable_catches_hold_the_stock_steady(fit):
    draws = fit._draws
    declines = draws["growth_rate"] < 1
    assert np.array_equal(declines, draws["sustainable_adult_catch"] < 6500)
    assert np.array_equal(declines, draws["sustainable_catch"] < 16_500)
    one = {name: values[:1] for name, values in draws.items()}
    for name, share in (("sustainable_catch", 10 / 16.5), ("sustainable_adults_only", 0)):
        # As a share of the births, the catch leads to a steady stock of whatever size.
        rate = one[name][0] / one["pups"][0, 0]
        life = Life(
            np.c_[one["_pup_survival"], one["survival_at_age"]], np.c_[0, one["births_at_age"]]
        )
        rates = np.array([rate * share]), np.array([rate * (1 - share) / 2])
        growth, _, _ = stable_growth(life, np.c_[0, one["catch_share_at_age"]], *rates)
        assert growth == pytest.approx(1, abs=1e-8)


def test_intervals_cover_a_simulated_truth():
    rng, covered = np.random.default_rng(1), 0
    model = HoodedSeal(first_age=4, priors=FIXED | {"cohort_trend": 1})
    for seed in range(40):
        ages = pd.DataFrame({"age": 3 + rng.geometric(1 - 0.88 * (1 - 6.5 / 70), 200)})
        row = model.fit(read_ages(ages), draws=100, seed=seed).summary(0.8).loc["natural_survival"]
        covered += row["lower"] < 0.88 < row["upper"]
    assert stats.binomtest(int(covered), 40, 0.8).pvalue > 0.01


def test_the_graph_is_the_same_model(sample, fit):
    import pytensor

    model = HoodedSeal().build(sample)
    names = [v.name for v in model.deterministics]
    likelihood = compat.pymc().logp(model["age_sample"], sample.caught[1:].astype(int)).sum()
    outputs = [likelihood, *(model[name] for name in names)]
    function = pytensor.function(model.free_RVs, outputs, mode=compat.python_mode())
    pointwise = compat.group(fit.idata, "log_likelihood")["age_sample"].to_numpy()[0]
    for at in range(5):
        found = function(*(np.asarray(fit._draws[v.name][at]) for v in model.free_RVs))
        assert found == pytest.approx([pointwise[at].sum(), *(fit._draws[n][at] for n in names)])
    assert {"growth_rate", "sustainable_catch", "natural_survival"} <= set(names)


@pytest.mark.nuts
@pytest.mark.slow
def test_nuts_agrees(sample, fit):
    from sealbayes.inference.nuts import Sampler
    from sealbayes.results.settings import Settings

    sampler = Sampler(HoodedSeal().build(sample), ["growth_rate"])
    run = sampler.run("", {}, Settings.checked(seed=1), np.random.default_rng(1))
    found, exact = run.draws["growth_rate"], fit._draws["growth_rate"]
    assert [found.mean(), found.std()] == pytest.approx([exact.mean(), exact.std()], abs=0.002)
    assert run.evidence.log_evidence == pytest.approx(fit.log_evidence, abs=0.05)


def test_projection_follows_the_growth_rate(fit):
    draws = fit._draws
    past = sb.project(fit, 1, sb.Quota(16_500))
    assert past.paths()[1976].to_numpy() == pytest.approx(
        draws["abundance"][:, 0] * draws["growth_rate"]
    )
    free = sb.project(fit, 80).paths()
    assert (free[2055] / free[2054]).to_numpy() == pytest.approx(draws["unhunted_growth"], abs=1e-4)
    rate = sb.project(fit, 1, sb.Rate(0.02, pup_rate=0.3))._scenarios[0].catch
    assert rate == pytest.approx(0.3 * draws["pups"] + 0.02 * (draws["abundance"] - draws["pups"]))
    ruin = sb.project(fit, 30, sb.Quota(1e6)).summary().iloc[0]
    assert (ruin["p_extinct"], ruin["p_shortfall"]) == (1, 1)
    for split in ({"stages": {"pups": 1}}, {"fleets": {"a": 1}}):
        with pytest.raises(sb.InputError, match="by pup_share"):
            sb.project(fit, harvest=sb.Quota(1, **split))


@pytest.mark.parametrize("split", [Split(), Split(pup_share=0.2), Split(pup_rate=0.1)])
def test_a_rule_is_asked_once_a_year_with_all_present(fit, split):
    asked = []

    def wanted(step, present):
        asked.append((step, present))
        return 0.01 * present

    rule = HarvestRule("feedback", split, wanted)
    paths = interface(fit.model).simulate(fit.series, fit._draws, Future(4, rule, {}, None, 1))
    assert [step for step, _ in asked] == [0, 1, 2, 3]
    before = np.column_stack([fit._draws["abundance"], paths.abundance[:, :-1]])
    assert np.column_stack([present for _, present in asked]) == pytest.approx(before)


def test_a_set_of_options_saves_and_projects(sample, tmp_path):
    rates = {"5": 0.5, "4": 0.2, "6": 0.9}
    models = [HoodedSeal(first_age=4), HoodedSeal(juvenile_years=0, reproduction=rates)]
    fitted = sb.compare(models, sample, draws=100, seed=1, prior_weights=[3000, 1])
    assert set(fitted._draws["model"]) == {0, 1}
    sb.save(fitted, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert loaded._members[1].model == models[1]
    assert loaded.series.to_frame().equals(fitted.series.to_frame())
    first, second = (sb.project(f, harvest=sb.Quota(9000)).paths() for f in (fitted, loaded))
    assert first.equals(second)
    assert np.isfinite(compat.group(loaded.idata, "log_likelihood")["age_sample"]).all()


def test_a_file_of_format_2_opens():
    fit = sb.load(ROOT / "tests" / "fixtures" / "format2_simulated_hooded_seal.nc")
    assert (fit.series.caught.sum(), fit.series.plus_group) == (300, True)
    assert fit.summary().loc["growth_rate", "median"] == pytest.approx(1.01604704)
    future = sb.project(fit, 5, sb.Quota(500))
    assert future.bands()["median"].iloc[-1] == pytest.approx(18304.6760)


def test_the_study(cli, tmp_path):
    result = cli("run", "--details", "hooded-seal", "--out", tmp_path)
    assert result.status == 0
    assert "Probability of decline" in result.out
    assert "Only the ages are data" in result.err
    found = cli("project", tmp_path / "fit.nc", "--harvest", "0,16500", "--json").json
    assert [s["year"][0] for s in found["scenarios"]] == [1976, 1976]


def test_another_stock_from_the_command_line(cli, tmp_path):
    (tmp_path / "a.csv").write_text("age,catch\n2,7\n4,20\n5,60\n6,52\n7,40\n8+,190\n")
    (tmp_path / "s.toml").write_text(
        '[data]\nfile = "a.csv"\n[model]\nkind = "hooded-seal"\nadult_catch = 100\n'
        "pup_catch = 0\npriors = { breeding_females = 4000 }\n"
    )
    found = cli("run", tmp_path / "s.toml", "--json").json
    assert "females only" in found["title"]
    assert any("7 animals younger than 4" in text for text in found["warnings"])
    assert sum(row["share"] for row in found["classical"]["catch_shares"]) == pytest.approx(1)
    assert found["classical"]["catch_shares"][-1]["share"] > 0.2
    assert {row["breeding_females"] for row in found["classical"]["growth"]} == {4000}


def test_the_figure(fit):
    assert len(age_fit(fit).figure.axes) == 4
    plt.close("all")


def test_the_examples_in_the_docs(monkeypatch):
    monkeypatch.chdir(ROOT)
    page, names = (ROOT / "docs" / "models/hooded-seal.md").read_text("utf-8"), {}
    exec("".join(re.findall(r"```python\n(.*?)```", page, re.DOTALL)), names)
    assert names["curve"].first_age == 6
    assert isinstance(names["future"], sb.Projection)


@pytest.mark.parametrize(
    ("options", "said"),
    [
        ({"adult_catch": -1}, "adult_catch must be"),
        ({"reproduction": "other"}, "choose from"),
        ({"reproduction": {4: 0.5, 6: 0.9}}, "no rate for age 5"),
        ({"reproduction": [0, 0.5, 0]}, "above 0 from"),
        ({"reproduction": [0, 0]}, "above 0 from"),
        ({"trial_sizes": [15_000]}, "above 20000"),
        ({"first_age": 40}, "first age cannot be 40"),
        ({"priors": {"breeding_females": 9000}}, "above 20000"),
        ({"priors": {"cohort_trend": 1, "natural_survival": 0.9}}, "prior on one"),
        ({"priors": {"apparent_survival": 0.8}}, "must be a Beta"),
        ({"priors": FIXED | {"cohort_trend": 1.3}}, "natural survival above 1"),
    ],
)
def test_bad_options(sample, options, said):
    with pytest.raises(sb.InputError, match=said):
        HoodedSeal(**options).fit(sample)
