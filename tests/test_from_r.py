"""Arguments in the forms that R sends: whole floats, lone values, named lists and its NA."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common.limits import require_whole
from tests.conftest import ROOT, WEDDELL


@pytest.fixture(scope="module")
def fit():
    return sb.Gompertz().fit(sb.read_series(WEDDELL), draws=100, seed=1)


@pytest.mark.parametrize("value", [15, 15.0, np.float32(15), np.int32(15)])
def test_a_whole_number_becomes_an_int(value):
    assert repr(require_whole("years", value, 1, 100)) == "15"


@pytest.mark.parametrize(
    "value", [1.5, True, np.True_, np.nan, np.inf, "1", None, -(2**31), 2.0**53, 1e300]
)
def test_other_values_are_refused(value):
    with pytest.raises(sb.InputError, match="must be a whole number"):
        require_whole("seed", value, 0, 2**63 - 1)


def described(n):
    return [
        sb.Gompertz(lags=n(2)),
        sb.Trend(method_changes=[n(1990), n(1995)]),
        sb.TwoSex(subadult_male_years=n(3)),
        sb.HoodedSeal(juvenile_years=n(2)),
        sb.ControlRule(0.05, survey_every=n(3)),
        sb.Schedule({n(2004): 5}),
    ]


def test_models_and_rules_store_ints():
    assert repr(described(float)) == repr(described(int))


def ages():
    return sb.read_ages(ROOT / "data" / "flipse" / "table1_age_sample.csv")


CALLS = {
    "fit": lambda fit, n: fit.model.fit(fit.series, draws=n(60), chains=n(2), seed=n(1)).draws(),
    "project": lambda fit, n: sb.project(fit, years=n(5), seed=n(2)).bands(),
    "trend": lambda fit, n: sb.trend(fit, first_year=n(1990), last_year=n(2000), seed=n(2)).trend,
    "check": lambda fit, n: sb.check(fit, only="retrospective", peels=n(1), seed=n(2)).table(),
    "header_row": lambda _, n: sb.read_series(WEDDELL, header_row=n(header())).to_frame(),
    "catch_curve": lambda _, n: str(sb.catch_curve(ages(), first_age=n(6), seed=n(1))),
}


def header():
    lines = WEDDELL.read_text("utf-8").splitlines()
    return next(at for at, line in enumerate(lines, start=1) if line.startswith("year"))


@pytest.mark.parametrize("name", CALLS)
def test_whole_floats_give_the_results_of_ints(fit, name):
    found, wanted = (CALLS[name](fit, kind) for kind in (float, int))
    if isinstance(wanted, pd.DataFrame):
        pd.testing.assert_frame_equal(found, wanted, check_exact=True)
    else:
        assert repr(found) == repr(wanted)


def test_sites_kept_under_ints_are_found_under_floats(fit, tmp_path):
    def kept(n):
        options = {"draws": n(60), "chains": n(2), "seed": n(1), "workers": n(1)}
        sb.fit_sites(sb.Gompertz(), {"a": fit.series}, out=tmp_path, **options)
        return {path: path.stat().st_mtime_ns for path in tmp_path.rglob("*.nc")}

    assert (first := kept(float))
    assert kept(int) == first


@pytest.mark.parametrize("months", [9.0, [9.0], np.array([9.0])])
def test_months_may_be_floats(months):
    years = np.arange(2000, 2010)
    counts = pd.DataFrame({"year": years, "count": 100})
    monthly = pd.DataFrame({"year": years.repeat(2), "month": [9, 10] * 10, "ice": range(20)})
    series = sb.read_series(counts, covariates={"file": monthly, "months": months})
    assert series.to_frame()["ice"].tolist() == list(range(0, 20, 2))


def test_an_integer_na_is_a_missing_value():
    counts = np.array([100, 110, -(2**31), 120, 125, 130, 128], "int32")
    series = sb.read_series(pd.DataFrame({"year": range(2000, 2007), "count": counts}))
    assert series.count_year.tolist() == [2000, 2001, 2003, 2004, 2005, 2006]


def test_a_schedule_takes_the_names_of_a_list_as_years():
    assert sb.Schedule({"2004": 5.0, "2005": 6.0}) == sb.Schedule({2004: 5, 2005: 6})
    with pytest.raises(sb.InputError, match="schedule's year"):
        sb.Schedule({"next": 5})


def test_one_exponent_and_one_sex_ratio_need_no_list():
    curves = sb.TwoSex().fertility_curves
    assert curves(exponents=-2.0, sex_ratios=5.0).equals(curves(exponents=[-2.0], sex_ratios=[5]))


def test_the_draws_are_those_of_idata(fit):
    models = sb.compare(fit.model.subsets(), fit.series, draws=60, seed=1)
    for own in fit, models:
        draws = own.draws().set_index(["chain", "draw"])
        assert list(draws) == list(own.summary().index)
        assert draws["r"].equals(own.idata.posterior["r"].to_series())
