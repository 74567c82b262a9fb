import logging

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.inference.nuts import Sampler
from sealbayes.results.settings import Settings
from tests.conftest import COVARIATES
from tests.simulated import gompertz_table, hunted_table, varied_table

pytestmark = pytest.mark.nuts


def assert_agrees_with_exact(models, series):
    sampled, exact = (sb.compare(models, series, method=m, seed=1) for m in ("nuts", "exact"))
    assert sampled.diagnostics.ok
    a, b = (result.table().set_index("name").sort_index() for result in (sampled, exact))
    assert a.weight.to_numpy() == pytest.approx(b.weight, abs=0.02)
    errors = np.hypot(a.log_evidence_error, b.log_evidence_error)
    assert (abs(a.log_evidence - b.log_evidence) < 4 * errors).all()
    a, b = (result.summary().drop("equilibrium") for result in (sampled, exact))
    assert (abs(a["mean"] - b["mean"]) < 0.15 * b.sd + 0.002).all()
    a, b = sampled.abundance(), exact.abundance()
    assert (abs(a["median"] - b["median"]) < 0.05 * (b.upper - b.lower)).all()
    return sampled


@pytest.mark.slow
@pytest.mark.in_ci
def test_a_set_agrees_with_exact_and_compiles_no_graph(caplog, tmp_path):
    series = sb.read_series(gompertz_table(1, effects=[0.04], gaps=0.2, se=False))
    with caplog.at_level(logging.INFO, "sealbayes"):
        sampled = assert_agrees_with_exact(sb.Gompertz(["z0"]).subsets(), series)
    assert caplog.text.count("Sampling model") == 4
    assert "Compiling" not in caplog.text
    sb.save(sampled, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert loaded.idata.sample_stats["diverging"].dtype == bool
    assert sb.project(loaded).paths().equals(sb.project(sampled).paths())


@pytest.mark.slow
def test_growth_is_recovered_from_a_hunted_stock():
    series = sb.read_series(hunted_table(1), catch="catch")
    fit = sb.Gompertz(density_dependent=False, counted_share=0.5).fit(series, method="nuts", seed=1)
    r = fit.summary().loc["r"]
    assert fit.method == "nuts"
    assert fit.diagnostics.ok
    assert abs(r["mean"] - 0.08) < 3 * r["sd"] < 0.02


def test_the_sampler_repeats_itself_and_reports_a_funnel():
    pm = compat.pymc()
    with pm.Model() as model:
        depth = pm.Data("depth", 0.0)
        x = pm.Normal("x", 0, pm.math.exp(depth * pm.Normal("v")), shape=4)
        pm.Normal("y", x[0], 1, observed=0.7)
    sampler = Sampler(model, ["x"])

    def run(depth, **options):
        settings = Settings.checked(seed=1, **options)
        return sampler.run("m", {"depth": np.array(depth)}, settings, np.random.default_rng(1))

    easy = run(0.0)
    assert easy.diagnostics.ok
    known = stats.norm.logpdf(0.7, 0, np.sqrt(2))
    assert abs(easy.evidence.log_evidence - known) < 3 * easy.evidence.error
    again = run(0.0)
    assert np.array_equal(again.draws["x"], easy.draws["x"])
    assert again.evidence == easy.evidence
    assert not run(5.0, target_accept=0.6).diagnostics.ok


@pytest.mark.slow
def test_baltic_grey_seals_from_fit_to_projection(field_data, cli, tmp_path):
    table = ("--count", "total_count", "--catch", "hunting_bag_fi,hunting_bag_sw")
    saved = ("--counted-share", 0.7, "--seed", 1, "--out", tmp_path / "fit.nc", "--json")
    fit = cli("fit", field_data / "grey_seal_baltic.csv", *table, *saved)
    assert fit.status == 0
    assert fit.json["diagnostics"]["r_hat"] <= 1.01
    # The counts rose 5% a year while about 2% a year were shot.
    assert fit.json["parameters"]["r"]["median"] == pytest.approx(0.07, abs=0.01)
    assert fit.json["abundance"]["median"][-1] == pytest.approx(45_877 / 0.7, rel=0.05)
    scenarios = cli("project", tmp_path / "fit.nc", "--harvest", "0,6000", "--json").json[
        "scenarios"
    ]
    assert scenarios[0]["median"][0] == scenarios[1]["median"][0]
    assert scenarios[0]["median"][-1] > scenarios[0]["median"][0] > scenarios[1]["median"][-1]


@pytest.mark.slow
@pytest.mark.parametrize("prior", ["default", "link-barker"])
def test_the_weddell_sets_agree_with_exact(weddell, prior):
    assert_agrees_with_exact(sb.Gompertz(COVARIATES, prior=prior).subsets(), weddell)


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(6))
def test_varied_series_agree_with_exact(seed):
    assert_agrees_with_exact(sb.Gompertz(["z0"]).subsets(), sb.read_series(varied_table(seed)))


@pytest.mark.slow
def test_normal_errors_agree_with_exact():
    series = sb.read_series(gompertz_table(2, cv=0.15))
    assert_agrees_with_exact(sb.Gompertz(observation="normal").subsets(), series)


@pytest.mark.slow
def test_a_delayed_feedback_is_found():
    rng, x = np.random.default_rng(1), [0.0, 0.0]
    for _ in range(60):
        x.append(0.8 * x[-1] - 0.5 * x[-2] + rng.normal(0, 0.1))
    table = pd.DataFrame({"year": range(1950, 2012), "count": 1000 * np.exp(x), "se": 10})
    models = sb.compare(sb.Gompertz(lags=[2]).subsets(), sb.read_series(table), seed=1)
    lag = models.summary().loc["beta_lag2"]
    assert models.diagnostics.ok
    assert models.inclusion().loc["lag2", "probability"] > 0.95
    assert abs(lag["mean"] + 0.5) < 3 * lag["sd"]


@pytest.mark.slow
@pytest.mark.parametrize("observation", ["poisson", "negative-binomial"])
def test_raw_counts_with_zeros_recover_their_level(observation):
    counts = np.random.default_rng(1).poisson(2, 60)
    series = sb.read_series(pd.DataFrame({"year": range(1950, 2010), "count": counts}))
    fit = sb.Gompertz(observation=observation).fit(series, seed=1)
    assert 0 in counts
    assert fit.diagnostics.ok
    assert fit.summary().loc["equilibrium", "lower"] < 2 < fit.summary().loc["equilibrium", "upper"]


@pytest.mark.slow
def test_the_built_model_samples_with_plain_pymc(weddell):
    gompertz = sb.Gompertz(["soi"])
    with gompertz.build(weddell) as model:
        idata = compat.pymc().sample(nuts_sampler="nutpie", random_seed=1, progressbar=False)
    evidence = sb.bridge_sample(model, idata, seed=1)
    assert abs(evidence.log_evidence - gompertz.fit(weddell).log_evidence) < 4 * evidence.error


@pytest.mark.slow
def test_too_few_draws_give_status_3_and_the_result(cli, tmp_path):
    options = ("--method", "nuts", "--draws", 50, "--tune", 50, "--out", tmp_path / "fit.nc")
    result = cli("fit", "harp-winters", *options, "--json")
    assert result.status == 3
    assert not result.json["diagnostics"]["ok"]
    assert not sb.load(tmp_path / "fit.nc").diagnostics.ok
