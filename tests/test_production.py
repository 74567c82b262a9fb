"""The production model, against a Kalman filter, NUTS, closed forms and published figures."""

import math
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from benchmarks.advice_trial.stocks import World, history
from sealbayes.common import compat
from sealbayes.common.arrays import log_sum_exp
from sealbayes.inference.importance import pareto_k
from sealbayes.inference.state_space import StateSpace
from sealbayes.priors.bounded import Bounded
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

FIXTURES = ROOT / "tests" / "fixtures"


@pytest.fixture(scope="module")
def table():
    """A simulated age-structured stock, hunted, with a gap and a covariate that does nothing."""
    found = pd.DataFrame(history(World(hunted=True, years=16), 1).table)
    found.loc[5, ["count", "se"]] = np.nan
    return found.assign(ice=np.random.default_rng(1).normal(size=16), nets=np.arange(16.0) + 30)


@pytest.fixture(scope="module")
def series(table):
    return sb.read_series(table, catch="catch")


def fixed(**options):
    """Fit a stock of 1,000 that is counted exactly, and whose parameters are all known."""
    known = {"rmax": 0.1, "capacity": 1000, "shape": 2, "sigma_process": 0, "sigma_passing": 0}
    table = pd.DataFrame({"year": range(2000, 2008), "count": 1000, "se": 1})
    return sb.Production(drift=False, priors=known, **options).fit(sb.read_series(table), seed=1)


def test_the_filter_has_the_likelihood_of_a_linear_model():
    years, index, rng = 9, np.array([0, 1, 1, 4, 5, 8]), np.random.default_rng(1)
    seen, noise, (sigma, kept, sd) = rng.normal(0, 0.3, 6), 0.1, (0.05, 0.8, 0.07)
    space = StateSpace(
        lambda _, x: 0.9 * x + 0.02,
        index,
        lambda x: (seen[:, None], np.full(x.shape, noise**2)),
        np.zeros(years),
        (0.1, 0.5),
        *(np.full(5, value) for value in (sigma, kept, sd)),
    )
    x, _, _, log_weight = space.propose(rng)
    found = log_weight + stats.norm.logpdf(seen[:, None], x[index], noise).sum(axis=0)
    # The same model as one multivariate Normal.
    lag = np.subtract.outer(np.arange(years), np.arange(years))
    carried = np.where(lag >= 0, 0.9**lag, 0)
    inputs = np.diag([0.25, *[sigma**2] * (years - 1)])
    inputs[1:, 1:] += sd**2 * kept ** np.abs(lag[1:, 1:])
    mean, covariance = carried @ [0.1, *[0.02] * (years - 1)], carried @ inputs @ carried.T
    law = stats.multivariate_normal(
        mean[index], covariance[np.ix_(index, index)] + noise**2 * np.eye(6)
    )
    assert found == pytest.approx(law.logpdf(seen), abs=1e-8)


def test_the_evidence_is_the_mean_likelihood_over_the_prior():
    counts = [3, 0, 4, 2, 0, 5]
    series = sb.read_series(pd.DataFrame({"year": range(2000, 2006), "count": counts}))
    fit = sb.Production(drift=False, priors={"capacity": 6, "shape": 1}).fit(series, seed=1)
    rng, size = np.random.default_rng(1), 400_000
    rmax = rng.lognormal(math.log(0.07), 0.5, 2 * size)
    rmax, sigma = rmax[rmax < 0.15][:size], np.abs(rng.normal(0, 0.04, size))
    k, animals, total = (
        (0.2 * rng.standard_t(3, size)) ** -2,
        rng.lognormal(math.log(3), 1, size),
        0,
    )
    for count in counts:
        total += stats.nbinom.logpmf(count, k, k / (k + animals))
        grown = animals * np.maximum(1 + rmax * (1 - animals / 6), 0.5)
        animals = np.maximum(grown, np.minimum(animals, 6)) * rng.lognormal(0, sigma)
    assert fit.log_evidence == pytest.approx(log_sum_exp(total) - math.log(size), abs=0.04)
    assert any("negative binomial" in text for text in fit.warnings)


@pytest.mark.nuts
@pytest.mark.slow
def test_importance_sampling_equals_nuts_on_the_built_model(series):
    model = sb.Production(
        ["ice"],
        counted_share=0.7,
        counted_share_cv=0.1,
        struck_and_lost=1.2,
        struck_and_lost_cv=0.3,
        bycatch="nets",
        bycatch_cv=0.3,
    )
    quick = model.fit(series, seed=1)
    slow = model.fit(series, method="nuts", tune=400, target_accept=0.99, seed=1)
    assert (quick.method, slow.method) == ("importance", "nuts")
    assert (quick.diagnostics.ok, slow.diagnostics.ok) == (True, True)
    assert quick.log_evidence == pytest.approx(slow.log_evidence, abs=0.15)
    assert quick._parameters == slow._parameters
    for name in (*quick._parameters, "abundance", "drift"):
        ours, theirs = (fit._draws[name].reshape(4000, -1)[:, -1] for fit in (quick, slow))
        assert stats.ks_2samp(ours, theirs).statistic < 0.07, name


@pytest.mark.parametrize("shape", [-0.3, 0.3, 0.9])
def test_pareto_k_is_arvizs(shape):
    logs = np.log(stats.genpareto.rvs(shape, size=500_000, random_state=1))
    assert pareto_k(logs) == pytest.approx(shape, abs=0.12)
    if hasattr(compat.arviz(), "psislw"):
        assert pareto_k(logs) == pytest.approx(compat.arviz().psislw(logs.copy())[1], abs=1e-6)


@pytest.mark.parametrize(
    ("prior", "law"),
    [
        (sb.Prior("LogNormal", mu=-1, sigma=0.5), stats.lognorm(0.5, scale=math.exp(-1))),
        (sb.Prior("StudentT", nu=3, mu=0.2, sigma=0.3), stats.t(3, 0.2, 0.3)),
        (sb.Prior("HalfCauchy", beta=0.3), stats.halfcauchy(scale=0.3)),
        (sb.Prior("HalfNormal", sigma=0.3), stats.halfnorm(scale=0.3)),
        (sb.Prior("Uniform", lower=0, upper=2), stats.uniform(0, 2)),
        (sb.Prior("Exponential", lam=3), stats.expon(scale=1 / 3)),
        (sb.Prior("Gamma", alpha=2, beta=3), stats.gamma(2, scale=1 / 3)),
        (sb.Prior("InverseGamma", alpha=2, beta=0.5), stats.invgamma(2, scale=0.5)),
        (sb.Prior("Beta", alpha=2, beta=3), stats.beta(2, 3)),
    ],
)
def test_a_score_gives_the_quantile_of_a_cut_prior(prior, law):
    scores, (low, high) = np.linspace(-4, 4, 9), law.cdf([0.1, 0.8])
    expected = law.ppf(low + (high - low) * stats.norm.cdf(scores))
    assert Bounded(prior, 0.1, 0.8).at(scores) == pytest.approx(expected, rel=1e-6)


def test_the_yield_and_mnpl_have_closed_forms():
    advice = sb.advise(fixed())
    assert advice.mnpl == pytest.approx(1000 / math.sqrt(3))
    assert advice.msy().loc["msy", "median"] == pytest.approx(advice.mnpl * 0.1 * 2 / 3)
    assert (advice.p_above_mnpl, advice.basis) == (1, "production")


@pytest.mark.usefixtures("all_paths")
def test_the_closed_form_is_what_a_long_hunt_finds(table):
    series = sb.read_series(table, catch="catch")
    known = {"rmax": 0.1, "capacity": 20_000, "shape": 2, "beta_ice": 0}
    model = sb.Production(["ice"], drift=False, priors=known, struck_and_lost=1.25, bycatch=100)
    fit = model.fit(series, draws=100, seed=1)
    landed = (20_000 / math.sqrt(3) * 0.2 / 3 - 100) / 1.25
    assert sb.advise(fit).msy().loc["msy", "median"] == pytest.approx(landed)
    searched = sb.advise(fit, covariates={"ice": 0}).msy().loc["msy", "median"]
    assert searched == pytest.approx(landed, rel=0.005)


def test_losses_and_bycatch_come_on_top_of_a_quota():
    fit = fixed(struck_and_lost=1.5)
    fit = replace(fit, _draws=fit._draws | {"bycatch": np.full(4000, 10.0)})
    future = sb.project(fit, 1, sb.Quota(60))
    assert future.bands()["median"].item() == pytest.approx(900 * (1 + 0.1 * 0.19), rel=1e-3)
    assert future.catches()["mean"].item() == 60


@pytest.mark.usefixtures("all_paths")
def test_an_uncertain_share_reaches_the_stock_nmin_and_pbr(series):
    sure, unsure = (
        sb.advise(sb.Production(counted_share=0.65, counted_share_cv=cv).fit(series, seed=1))
        for cv in (None, 0.15)
    )
    share = unsure.projection.fit.summary().loc["counted_share"]
    assert (share["mean"], share["sd"]) == pytest.approx((0.65, 0.0975), abs=0.015)
    before, after = (
        np.log(own.projection.fit._draws["abundance"][:, -1]).var() for own in (sure, unsure)
    )
    assert after == pytest.approx(
        before + np.log(unsure.projection.fit._draws["counted_share"]).var(), rel=0.1
    )
    scaled = (
        0.65
        * sure.projection.fit._draws["abundance"][:, -1]
        / unsure.projection.fit._draws["counted_share"]
    )
    assert sure.nmin > unsure.nmin == pytest.approx(np.quantile(scaled, 0.2), rel=0.02)
    assert unsure.pbr == pytest.approx(0.03 * unsure.nmin)


def test_the_drift_carries_a_fall_forward():
    counts = np.r_[np.full(6, 6000.0), 6000 * 0.87 ** np.arange(1, 13)]
    table = pd.DataFrame({"year": range(2003, 2021), "count": counts, "se": 0.02 * counts})
    fits = sb.compare(sb.Production().subsets(), sb.read_series(table), seed=1)
    assert fits.table().set_index("name")["prior_weight"].to_dict() == pytest.approx(
        {"production": 0.8, "production+drift": 0.2}
    )
    assert fits.inclusion().loc["drift", "probability"] > 0.99
    assert sb.project(fits).bands()["median"].iloc[-1] < counts[-1] / 2


def test_the_command_line_saves_checks_and_reports(cli, table, tmp_path):
    table.to_csv(tmp_path / "t.csv", index=False)
    options = "--catch catch --model production --covariates ice --bycatch nets --bycatch-cv 0.2"
    options += " --counted-share 0.65 --counted-share-cv 0.07 --struck-and-lost 1.1 --json"
    found = cli("fit", tmp_path / "t.csv", *options.split(), "--out", tmp_path / "f.nc").json
    assert len(found["models"]) == 4
    assert found["diagnostics"]["pareto_k"] < 0.7
    assert len(found["abundance"]["median"]) == 16
    assert found["parameters"]["bycatch"]["mean"] == pytest.approx(43, rel=0.05)
    fit = sb.load(tmp_path / "f.nc")
    assert fit.model.counted_share_cv == 0.07
    checks = sb.check(fit, peels=2)
    assert not checks.warnings
    assert all(checks[name].ok for name in ("posterior_predictive", "residuals"))
    assert checks["retrospective"].ok is not None
    sb.write_report(fit, tmp_path / "r.html", checks=checks)
    assert "<td>open</td>" in (tmp_path / "r.html").read_text()
    assert "state-space production model" in (tmp_path / "r.html").read_text()


def test_a_fit_and_a_study_of_format_3_open(cli):
    fit = sb.load(FIXTURES / "format3_simulated_production.nc")
    again = cli("run", FIXTURES / "format3_study.toml", "--json").json
    assert fit.model.counted_share == sb.Prior("Beta", alpha=13, beta=7)
    assert fit.series._count_name == "count"
    stock = fit.abundance()["median"].to_numpy()
    assert again["abundance"]["median"] == pytest.approx(stock, rel=0.1)
    assert sb.project(fit, 3, sb.Quota(5)).catches()["mean"].tolist() == [5, 5, 5]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"counted_share": 65}, "counted_share"),
        ({"counted_share_cv": 0.1}, "give counted_share too"),
        ({"counted_share": 0.95, "counted_share_cv": 0.3}, "too near 0 or 1"),
        ({"counted_share": sb.Prior("Beta", alpha=2, beta=2), "counted_share_cv": 0.1}, "drop"),
        ({"struck_and_lost": 0.2}, "struck_and_lost"),
        ({"struck_and_lost": [1.1, 2]}, "no ages"),
        ({"bycatch": -1}, "bycatch"),
        ({"bycatch": "ice"}, "missing or negative"),
        ({"observation": "poisson"}, "negative-binomial"),
        ({"priors": {"r": 0.1}}, "no parameter 'r'"),
        ({"priors": {"sigma_obs": 0.1}}, "counts without one"),
        ({"priors": {"first_state": sb.Prior("Gamma", alpha=2, beta=1)}}, "Normal"),
    ],
)
def test_bad_options_are_refused(series, options, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.Production(**options).fit(series)


def test_the_gompertz_model_points_here_for_an_uncertain_share(cli):
    result = cli("fit", "weddell", "--counted-share", 0.6, "--counted-share-cv", 0.1)
    assert (result.status, "--model production" in result.err) == (2, True)


@pytest.mark.parametrize(
    ("stock", "capacity"),
    [("Coastal", 22_169), ("Northern Inland", 15_699), ("Southern Puget Sound", 2_560)],
)
@pytest.mark.usefixtures("all_paths")
def test_washington_harbour_seals_are_as_pearson_found(field_data, stock, capacity):
    file = field_data / "integrated" / "washington_harbour_counts.csv"
    model = sb.Production(counted_share=sb.Prior("Beta", alpha=13.04, beta=6.73))
    series = sb.read_series(file, where={"stock": stock})
    advice = sb.advise(sb.compare(model.subsets(), series, seed=1))
    assert advice.msy().loc["capacity", "median"] == pytest.approx(capacity, rel=0.2)
    assert advice.p_above_mnpl > 0.8


@pytest.mark.usefixtures("all_paths")
def test_the_baltic_catch_lies_between_the_safe_and_the_fatal_one(field_data):
    bags = ["hunting_bag_fi", "hunting_bag_sw"]
    series = sb.read_series(field_data / "grey_seal_baltic.csv", count="total_count", catch=bags)
    model = sb.Production(counted_share=sb.Prior("Beta", alpha=32, beta=9))
    advice = sb.advise(sb.compare(model.subsets(), series, seed=1))
    assert 3050 < advice.n70_catch < 4800
    assert "leave the carrying capacity open" in str(advice)
    assert "catch_not_sustainable" in [finding.code for finding in advice.warnings]
