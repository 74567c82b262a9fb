from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.results.solution import Diagnostics
from tests.conftest import WEDDELL


def certain(r=0.05, beta_dd=0.0, sigma=1e-9, share=1.0, last_catch=None, **betas):
    """Return a fit with every parameter fixed, whose last count, in 2005, is exactly 1,000."""
    x = [np.log(1000)]
    for _ in range(5):
        x.insert(0, np.log(1000) + (x[0] - np.log(1000) - r) / (1 + beta_dd))
    table = pd.DataFrame({"year": range(2000, 2006), "count": np.exp(x), "se": 1e-6})
    table = table.assign(ice=[10, 20, 30, 10, 20, 30], catch=[0] * 5 + [last_catch])
    priors = {"r": r, "beta_dd": beta_dd, "sigma_process": sigma} | betas
    model = sb.Gompertz(["ice"] * bool(betas), priors=priors, counted_share=share, ref=np.log(1000))
    return model.fit(sb.read_series(table, catch="catch"), seed=1)


def medians(future):
    return future.bands()["median"].to_numpy()


def test_the_catch_follows_the_count_and_precedes_growth():
    future = sb.project(certain(beta_dd=-0.1), years=4, harvest=sb.Quota(80))
    expected = [1000]
    for _ in range(4):
        left = expected[-1] - 80
        expected.append(left * np.exp(0.05 - 0.1 * np.log(left / 1000)))
    assert medians(future) == pytest.approx(expected[1:])
    assert list(future.years) == [2006, 2007, 2008, 2009]
    assert list(future.catch_years) == [2005, 2006, 2007, 2008]


def test_a_known_last_catch_is_taken_and_the_scenario_starts_after_it():
    future = sb.project(certain(last_catch=300), years=2, harvest=sb.Quota(100))
    first = 700 * np.exp(0.05)
    assert medians(future) == pytest.approx([first, (first - 100) * np.exp(0.05)])
    assert future.catches()["mean"].droplevel(0).to_dict() == {2006: 100, 2007: 100}
    assert medians(sb.project(certain(last_catch=300), years=1)) == pytest.approx([first])


def test_a_rate_and_the_counted_share():
    future = sb.project(certain(share=0.5), years=3, harvest=sb.Rate(0.1))
    assert medians(future) == pytest.approx(2000 * (0.9 * np.exp(0.05)) ** np.arange(1, 4))
    assert future.catches()["mean"].iloc[0] == pytest.approx(200)
    assert not any("counted share" in warning for warning in future.warnings)


def test_a_schedule_by_year_or_in_order():
    by_year = sb.project(certain(), harvest=sb.Schedule({2006: 0, 2005: 500}))
    assert medians(by_year) == pytest.approx(500 * np.exp([0.05, 0.1]))
    assert by_year.paths().equals(sb.project(certain(), harvest=sb.Schedule([500, 0])).paths())
    with pytest.raises(sb.InputError, match="needs a catch for each of 2005-2007"):
        sb.project(certain(), years=3, harvest=sb.Schedule([500, 0]))
    with pytest.raises(sb.InputError, match="no catch for 2006"):
        sb.Schedule({2005: 1, 2007: 1})


def test_a_catch_never_exceeds_the_animals_and_zero_is_final():
    future = sb.project(certain(beta_dd=-0.5), years=4, harvest=sb.Quota(700))
    left = 300 * np.exp(0.12)
    assert medians(future) == pytest.approx([left, 0, 0, 0])
    assert future.catches()["mean"].to_numpy() == pytest.approx([700, left, 0, 0])
    assert future.summary().iloc[0][["p_extinct", "p_shortfall"]].tolist() == [1, 1]


def test_a_forecast_has_the_spread_and_risk_of_a_random_walk():
    fit = certain(r=0.0, sigma=0.1)
    final = np.log(sb.project(fit, years=9).paths()[2014] / 1000)
    assert stats.kstest(final, stats.norm(0, 0.3).cdf).pvalue > 0.001
    assert sb.project(fit, years=1).risk(below=900) == pytest.approx(
        stats.norm.cdf(np.log(0.9) / 0.1), abs=0.02
    )
    # Sparre Andersen: a symmetric walk stays above its start for 3 steps with probability 5/16.
    assert sb.project(fit, years=3).risk(below=1000) == pytest.approx(11 / 16, abs=0.025)


def test_the_cap_is_what_makes_a_heavy_kill_unsafe(weddell_set):
    capped = sb.project(weddell_set, harvest=sb.Rate(0.4))
    lifted = sb.project(weddell_set, harvest=sb.Rate(0.4), max_growth=None)
    assert medians(lifted)[-1] > 400
    assert medians(capped)[-1] < 2
    assert capped.summary().cap_share.iloc[0] > 0.99
    as_a_factor = sb.project(weddell_set, harvest=sb.Rate(0.4), max_growth=1.12)
    assert any("all but uncapped" in warning for warning in as_a_factor.warnings)
    assert any("not capped" in warning for warning in lifted.warnings)
    assert any("below the smallest size" in warning for warning in capped.warnings)


def test_zero_catch_is_capped_but_a_plain_forecast_is_not():
    fit = certain(r=0.3)
    assert medians(sb.project(fit, 1)) == pytest.approx(1000 * np.exp(0.3))
    assert medians(sb.project(fit, 1, sb.Quota(0))) == pytest.approx(1000 * np.exp(0.12))
    assert medians(sb.project(fit, 1, max_growth=0.2)) == pytest.approx(1000 * np.exp(0.2))
    assert any("above the largest size" in warning for warning in sb.project(fit, 1).warnings)


def test_a_steady_forecast_gets_no_warning(weddell_set):
    assert sb.project(weddell_set).warnings == ()


def test_scenarios_share_their_random_numbers(weddell_set):
    both = sb.project(weddell_set, harvest=[sb.Quota(30), sb.Quota(0), sb.Rate(0)], seed=3)
    assert both.paths("quota 0").equals(both.paths("rate 0%"))
    alone = sb.project(weddell_set, years=5, harvest=sb.Quota(30), seed=3)
    assert alone.paths().equals(both.paths("quota 30").iloc[:, :5])
    assert not alone.paths().equals(sb.project(weddell_set, 5, sb.Quota(30), seed=4).paths())
    assert both.risk(below=350)["quota 30"] > both.risk(below=350)["quota 0"]


def test_future_covariates_are_given_in_the_datas_units_or_resampled():
    fit, sd = certain(r=0.0, beta_ice=0.05), np.std([10, 20, 30] * 2, ddof=1)
    last = fit.abundance()["median"].iloc[-1]
    table = pd.DataFrame({"year": [2007, 2006], "ICE": [20, 40], "other": 1})
    for given in (table, {"ice": [40, 20]}, {"ice": {2006: 40, 2007: 20}}):
        future = sb.project(fit, 2, covariates=given)
        assert medians(future) == pytest.approx(last * np.exp(0.05 * 20 / sd))
        assert any("'ice' leave the range" in warning for warning in future.warnings)
    changes = np.log(sb.project(fit, 1).paths()[2006] / last) / 0.05 * sd
    assert set(changes.round(2)) == {-10, 0, 10}
    with pytest.raises(sb.InputError, match="no value for 2008"):
        sb.project(fit, 3, covariates=table)
    with pytest.raises(sb.InputError, match="no covariate 'snow'"):
        sb.project(fit, 3, covariates={"snow": 1})


def test_lags_act_on_the_earlier_years():
    fit = certain(r=0.02)
    lagged = replace(fit, model=sb.Gompertz(lags=[3], ref=np.log(1000)))
    lagged._draws["beta_lag3"] = np.full(4000, -0.5)
    x = list(np.log(fit.abundance()["median"] / 1000))
    for _ in range(5):
        x.append(x[-1] + 0.02 - 0.5 * x[-3])
    assert medians(sb.project(lagged, 5)) == pytest.approx(1000 * np.exp(x[-5:]))


def test_a_failed_fit_is_flagged_again_when_projected(cli, tmp_path):
    failed = replace(certain(), diagnostics=Diagnostics(("The chains disagree.",)))
    with pytest.warns(sb.ConvergenceWarning):
        assert "did not converge" in sb.project(failed).warnings[0]
    sb.save(failed, tmp_path / "fit.nc")
    result = cli("project", tmp_path / "fit.nc", "--json")
    assert (result.status, result.json["diagnostics"]["ok"]) == (3, False)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda fit: sb.project(fit, years=0), "years must be"),
        (lambda fit: sb.project(fit, 1000, [sb.Quota(n) for n in range(20)]), "limit"),
        (lambda fit: sb.project(fit, harvest=20), "Quota, Rate or Schedule"),
        (lambda fit: sb.project(fit, max_growth=-1), "max_growth"),
        (lambda fit: sb.Rate(5), "0.05 for 5%"),
        (lambda fit: sb.Quota(float("nan")), "quota"),
        (
            lambda fit: sb.project(fit.model.fit(sb.read_series(WEDDELL), method="ml")),
            "no posterior",
        ),
    ],
)
def test_bad_scenarios_are_refused(weddell_set, call, message):
    with pytest.raises(sb.InputError, match=message):
        call(weddell_set)
