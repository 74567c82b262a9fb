"""Advice, against closed forms, published figures and fresh simulation."""

import math
from functools import partial
from statistics import NormalDist

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.advice.futures import largest
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

FIXTURES = ROOT / "tests" / "fixtures"


own_advice = partial(sb.advise, basis="fit")


def known(**priors):
    """A stock that has reached 1,000, counted almost exactly, whose parameters are all fixed."""
    size = 1000 * np.exp(priors["r"] * np.arange(-9, 1))
    table = pd.DataFrame({"year": range(2000, 2010), "count": size, "se": size * 1e-5})
    model = sb.Gompertz(density_dependent="beta_dd" in priors, priors=priors)
    return model.fit(sb.read_series(table), seed=1)


@pytest.fixture(scope="module")
def advice(weddell_set):
    return own_advice(weddell_set)


def test_steady_growth_has_closed_forms():
    found = own_advice(known(r=0.05, sigma_process=1e-4))
    growth = math.exp(0.05)
    assert (found.n70, found.n50, found.n30) == pytest.approx((700, 500, 300), rel=1e-4)
    assert found.pbr == pytest.approx(1000 * 0.06 * 0.5, rel=1e-4)
    assert found.equilibrium_catch == pytest.approx(1000 * (1 - 1 / growth), rel=2e-3)
    annuity = sum(growth**year for year in range(1, 16))
    assert found.n70_catch == pytest.approx((1000 * growth**15 - 700) / annuity, rel=2e-3)
    assert found.msy().empty
    assert any("no MSY" in text for text in found.warnings)


@pytest.mark.usefixtures("all_paths")
def test_the_rate_of_a_rule_with_perfect_surveys_has_a_closed_form():
    found = own_advice(known(r=0.05, sigma_process=0.03), survey_every=1, survey_cv=0)
    margin = NormalDist().inv_cdf(0.8) * 0.03 * math.sqrt(15)
    rate = 1 - math.exp((math.log(0.7) + margin) / 15 - 0.05)
    assert found.control_rules().loc["constant rate", "rate"] == pytest.approx(rate, rel=0.01)


def test_the_gompertz_msy_has_a_closed_form():
    found = own_advice(known(r=0.0, beta_dd=-0.05, sigma_process=0.01), reference="capacity")
    survivors = np.linspace(100, 1000, 9001)
    surplus = survivors * (survivors / 1000) ** -0.05 - survivors
    msy = found.msy()["median"]
    assert msy["msy"] == pytest.approx(surplus.max(), rel=2e-3)
    assert msy["msy_stock"] == pytest.approx((survivors + surplus)[surplus.argmax()], rel=0.02)
    assert found.n70 == pytest.approx(700, rel=1e-3)


def test_the_cap_bounds_the_msy(advice):
    assert advice.msy().loc["msy_rate", "upper"] <= 1 - math.exp(-0.12) + 1e-3
    assert any("rests on the cap" in text for text in advice.warnings)


@pytest.mark.parametrize("cap", [0, 0.01])
def test_running_a_stock_down_slowly_is_no_sustainable_yield(cap):
    fit = known(r=0.0, beta_dd=-0.5, sigma_process=0.01)
    most = 1000 * (1 - math.exp(-cap))
    found = own_advice(fit, max_growth=cap).msy().loc["msy", "median"]
    assert found == pytest.approx(most, rel=0.02, abs=1e-3)


def test_the_simulated_msy_is_the_matrix_models_exact_one():
    fit = sb.WeddellHarvest().fit(draws=100, seed=1)
    found = sb.advise(fit)
    exact = fit.summary().loc["msy", "median"]
    assert found.msy().loc["msy", "median"] == pytest.approx(exact, rel=0.05)
    assert "above N70 in year 15 " in str(found)


@pytest.mark.parametrize(
    "options", [{}, {"probability": 0.6, "years": 8}, {"every_year": True, "reference": 400}]
)
@pytest.mark.parametrize("basis", ["fit", "production"])
@pytest.mark.usefixtures("all_paths")
def test_the_n70_catch_keeps_its_promise_under_another_seed(weddell_set, options, basis):
    found = sb.advise(weddell_set, basis=basis, **options)
    years, quota = found.rule["years"], sb.Quota(found.n70_catch)
    future = sb.project(weddell_set, years, quota, seed=99)
    paths = (future if basis == "fit" else future.production).paths().to_numpy()
    tested = paths.min(axis=1) if found.rule["every_year"] else paths[:, -1]
    assert np.mean(tested > found.n70) == pytest.approx(found.rule["probability"], abs=0.02)


def test_where_no_catch_will_do_there_is_no_number(cli, weddell_set, tmp_path):
    sb.save(weddell_set, tmp_path / "fit.nc")
    result = cli("advise", tmp_path / "fit.nc", "--basis", "fit", "--every-year", "--json")
    assert (result.status, result.json["n70_catch"]) == (0, None)
    assert result.json["rule"]["every_year"] is True
    assert "There is no N70 catch" in result.err
    assert own_advice(known(r=-0.01, sigma_process=0.01)).equilibrium_catch is None


def test_the_decision_table_trades_yield_for_risk(advice):
    table = advice.decision_table()
    assert table["mean_catch"].is_monotonic_increasing
    assert table["p_objective"].is_monotonic_decreasing
    assert (table["p_below_n70"] >= table["p_below_n30"]).all()
    assert sum(advice.zones.values()) == pytest.approx(1)


def test_the_forms_are_compared(advice):
    forms = advice.forms()
    assert list(forms.index) == ["gompertz", "ricker", "theta-logistic"]
    assert forms["probability"].sum() == pytest.approx(1)
    assert forms["msy"].nunique() == 3


def test_a_rule_sees_the_stock_only_through_its_surveys():
    fit = known(r=0.05, sigma_process=1e-4)
    rule = sb.ControlRule(0.04, survey_every=3, survey_cv=0.3)
    catch = sb.project(fit, 7, rule)._scenarios[0].catch
    assert (np.diff(catch) != 0).mean(axis=0).tolist() == [0, 0, 1, 0, 0, 1]
    assert (catch[:, 0].mean(), catch[:, 0].std()) == pytest.approx((40, 12), rel=0.05)
    ramp = sb.ControlRule(0.04, limit=500, trigger=2500, survey_cv=0)
    assert sb.project(fit, 1, ramp).catches()["mean"].item() == pytest.approx(10, rel=1e-3)


@pytest.mark.parametrize(
    "name", ["harp_prior", "ices_fit", "ices_mode", "two_sex_fit", "hooded_seal"]
)
def test_every_model_gets_advice(cli, name):
    path = next(FIXTURES.glob(f"format?_simulated_{name}*.nc"))
    result = cli("advise", path, "--pup-share", 0.15, "--years", 5, "--reference", 100, "--json")
    rows = {row["name"]: row for row in result.json["decision_table"]}
    assert rows["N70 catch"]["p_objective"] >= 0.8
    assert rows["PBR"]["mean_catch"] == pytest.approx(result.json["pbr"], rel=0.02)
    assert (result.json["msy"] is not None) == (name == "harp_prior")


@pytest.mark.usefixtures("all_paths")
def test_the_white_sea(cli, field_data, tmp_path):
    folder, fit = field_data / "as-found" / "white-sea-harp", tmp_path / "fit.nc"
    cli("fit", folder, "--model", "ices", "--method", "map", "--out", fit)
    found = cli("advise", fit, "--pup-share", 0.15, "--json").json
    assert found["pbr"] == pytest.approx(42_063, rel=0.01)
    assert found["equilibrium_catch"] == pytest.approx(22_932, rel=0.01)
    assert any("misfits" in text for text in found["warnings"])
    assert cli("advise", fit, "--every-year", "--json").json["n70_catch"] is None


@pytest.mark.usefixtures("all_paths")
def test_a_mode_projects_with_the_working_groups_errors(field_data):
    mode = sb.Ices().fit(sb.read_stock(field_data / "as-found" / "white-sea-harp"), method="map")
    paths = sb.project(mode, 16, sb.Quota(0)).paths()[2035]
    theirs = pd.read_csv(field_data / "wgharp_harpeast_refit_trajectory.csv").iloc[-1]
    total = theirs.filter(like="total").to_numpy()
    assert (paths.median(), paths.std()) == pytest.approx(tuple(total), rel=0.002)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"probability": 80}, "0.8 for 80%"),
        ({"reference": "K"}, "largest, capacity"),
        ({"reference": "capacity"}, "no carrying capacity"),
        ({"pup_share": 0.2}, "no ages"),
        ({"years": 0}, "years"),
        ({"harvest": [-1]}, "quota"),
        ({"survey_cv": 20}, "0.2 for 20%"),
    ],
)
def test_bad_options_are_refused(options, cause):
    with pytest.raises(sb.InputError, match=cause):
        own_advice(known(r=0.05, sigma_process=0.01), **options)


def test_a_dying_stock_gets_quotas_of_whole_animals():
    counts = [9, 7, 6, 4, 3, 3, 2, 1]
    table = pd.DataFrame({"year": range(2000, 2008), "count": counts, "se": 0.2})
    fit = sb.Gompertz(density_dependent=False).fit(sb.read_series(table), draws=100, seed=1)
    found = sb.advise(fit, years=1, every_year=True)
    assert list(found.decision_table().filter(like="quota ", axis=0)["quota"]) == [1, 2]
    assert found.rule["when"] == "in 2008"


@pytest.mark.parametrize(
    "margin", [lambda x: 37 - x, lambda x: np.tanh(37 - x), lambda x: 0.2 if x <= 37 else -0.8]
)
@pytest.mark.parametrize("guess", [1, 30, 900])
def test_the_search_ends_just_below_the_limit(margin, guess):
    assert 37 * 0.999 <= largest(margin, guess) <= 37
