"""Each check passes on well-specified data, and fails on a case built to deserve it."""

import json
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.checks import CHECKS
from sealbayes.checks.priors import sensitivity
from sealbayes.common import compat
from sealbayes.models.gompertz.checks import GompertzChecks
from sealbayes.report import check_plots
from sealbayes.results.solution import Diagnostics
from tests.conftest import ROOT

T = np.arange(30)


def series(log_count, cv=0.02, **columns):
    count = 1000 * np.exp(log_count)
    table = {"year": 1990 + np.arange(count.size), "count": count, "se": cv * count}
    return sb.read_series(pd.DataFrame(table | columns))


def noise(sd, seed=0):
    return np.random.default_rng(seed).normal(0, sd, T.size)


def verdict(name, data, model=None, *, subsets=False, **priors):
    model = model or sb.Gompertz(priors=priors)
    fit = sb.compare(model.subsets(), data, seed=1) if subsets else model.fit(data, seed=1)
    return sb.check(fit, only=name)[name]


@pytest.fixture(scope="module")
def checks(weddell_set):
    return sb.check(weddell_set)


def test_the_weddell_example_passes_every_check(checks):
    assert {check.name: check.ok for check in checks} == dict.fromkeys(CHECKS, True)
    assert checks.ok
    assert list(checks.table()["name"]) == list(CHECKS)
    assert all(np.isfinite(check.value) and len(check.table()) for check in checks)


def test_a_check_does_not_depend_on_which_others_ran(checks, weddell_set):
    alone = sb.check(weddell_set, only=["hindcast", "residuals"], skip="residuals")
    assert [check.value for check in alone] == [checks["hindcast"].value]


def test_convergence_fails_with_the_fit(weddell_set, cli, tmp_path):
    sb.save(replace(weddell_set, diagnostics=Diagnostics(("Stuck.",))), tmp_path / "fit.nc")
    run = cli("check", tmp_path / "fit.nc", "--only", "convergence", "--json")
    assert (run.status, run.json["checks"][0]["ok"]) == (3, False)


def test_prior_predictive_fails_on_a_first_state_in_the_wrong_units():
    firm = {"first_state": sb.Prior("Normal", mu=0, sigma=0.1), "beta_dd": 0}
    found = verdict("prior_predictive", series(noise(0.1)), **firm)
    assert found.ok is False
    assert "level" in found.message


def test_posterior_predictive_fails_on_overdispersed_counts():
    table = pd.DataFrame({"year": 2000 + T // 3, "count": (1000 * np.exp(noise(0.2))).round()})
    data = sb.read_series(table.assign(se=0.03 * table["count"]))
    assert verdict("posterior_predictive", data).ok is False
    assert verdict("posterior_predictive", data, sb.Gompertz(error="extra")).ok


@pytest.mark.parametrize(
    ("log_count", "priors", "fault"),
    [
        (np.cumsum(0.08 + noise(0.04)), {"r": 0, "beta_dd": 0}, "biased"),
        (0.15 * (-1.0) ** (T // 2) + noise(0.02), {"sigma_process": 0.07}, "too widely"),
        (noise(0.03), {"sigma_process": 0.3}, "too little"),
        (noise(0.03) - 0.6 * (T == 20), {}, "outlier in 2010"),
        (0.5 * np.sin(T / 2), {}, "pattern"),
    ],
)
def test_residuals_name_the_fault(log_count, priors, fault):
    found = verdict("residuals", series(log_count), **priors)
    assert found.ok is False
    assert fault in found.message


def test_a_parameter_that_the_data_cannot_inform_is_all_prior():
    tiny = sb.Gompertz(error="extra", priors={"sigma_obs": sb.Prior("HalfNormal", sigma=0.001)})
    found = verdict("prior_to_posterior", series(noise(0.1)), tiny)
    assert found.ok is False
    assert list(found.table().query("status == 'all prior'")["parameter"]) == ["sigma_obs"]


def test_power_scaling_fails_on_a_prior_that_fights_the_data():
    found = verdict("power_scaling", series(noise(0.1)), r=sb.Prior("Normal", mu=0.1, sigma=0.02))
    assert found.ok is False
    assert found.table().set_index("parameter").loc["r", "diagnosis"] == "prior and data both pull"


def test_weights_that_hang_on_a_narrow_prior_fail():
    ice = noise(1, seed=1)
    model = sb.Gompertz(["ice"], priors={"beta_ice": sb.Prior("Normal", mu=0.3, sigma=0.06)})
    data = series(0.1 * ice + noise(0.1), ice=ice)
    assert verdict("weight_sensitivity", data, model, subsets=True).ok is False


def test_a_covariate_that_stopped_acting_fails_to_forecast():
    ice = (-1.0) ** (T // 2)
    data = series(0.2 * ice * (T < 25) + noise(0.02), ice=ice)
    found = verdict("leave_future_out", data, sb.Gompertz(["ice"]), subsets=True)
    assert found.ok is False


def test_density_dependence_found_in_a_noisy_random_walk_fails():
    failed = 0
    for seed in range(2):
        data = series(np.cumsum(noise(0.02, seed)) + noise(0.15, seed + 10), cv=0.15)
        fit = sb.compare(sb.Gompertz().subsets(), data, seed=1)
        claimed = fit.inclusion().loc["density", "bayes_factor"]
        found = sb.check(fit, only="density_null")["density_null"]
        assert found.table()["log_bayes_factor"][0] == pytest.approx(np.log(claimed))
        failed += not found.ok
    assert failed


def test_a_stock_that_turned_down_fails_the_retrospective_and_the_hindcast():
    turned = 0.08 * T - 0.3 * (T - 22).clip(0) + noise(0.02)
    stiff = sb.Gompertz(density_dependent=False, priors={"sigma_process": 0.02})
    found = sb.check(stiff.fit(series(turned, cv=0.15), seed=1))
    assert found["retrospective"].value > 0.2
    assert found["hindcast"].value > 1
    assert {"retrospective", "hindcast"} <= {check.name for check in found.failed}


def test_peels_of_a_ragged_series_equal_fits_to_the_table_cut_by_year():
    table = series(np.cumsum(noise(0.1)), cv=0.1).to_frame()
    table = pd.concat([table, table.tail(1).assign(count=900.0)])
    table.loc[table["year"].isin([2016, 2017]), ["count", "se"]] = np.nan
    model = sb.Gompertz(counted_share=0.5)
    fit = model.fit(sb.read_series(table), seed=1)
    found = sb.check(fit, only=["retrospective", "hindcast"], peels=4)
    ends = {}
    for year in range(2015, 2019):
        cut = model.fit(sb.read_series(table[table["year"] <= year]), seed=2)
        ends[year] = cut.abundance().loc[year, "median"] / fit.abundance().loc[year, "median"] - 1
    own = found["retrospective"].table().query("peel > 0 and year == last_year")
    assert dict(zip(own["year"], own["relative_difference"], strict=True)) == pytest.approx(
        ends, abs=0.015
    )
    assert found["retrospective"].value == pytest.approx(own["relative_difference"].mean())
    held = found["hindcast"].table()
    counts = table.groupby("year")["count"].first()
    assert list(held["year"]) == [2018, 2019, 2019]
    assert list(held["naive"]) == pytest.approx(list(counts[[2015, 2018, 2018]]))
    errors = [np.log(held[key] / held["observed"]).abs().mean() for key in ("predicted", "naive")]
    assert found["hindcast"].value == pytest.approx(errors[0] / errors[1])


def test_a_peel_that_did_not_converge_is_dropped_and_reported(weddell_set, monkeypatch):
    peels, stuck = GompertzChecks.peels, Diagnostics(("Stuck.",))

    def one_stuck(self, years, rng):
        for peel in peels(self, years, rng):
            yield peel._replace(diagnostics=stuck) if peel.last_year == years[1] else peel

    monkeypatch.setattr(GompertzChecks, "peels", one_stuck)
    found = sb.check(weddell_set, only="retrospective", peels=3)["retrospective"]
    assert set(found.table()["peel"]) == {0, 1, 3}
    assert f"not converged: the peel to {weddell_set.series.years[-3]}" in found.message


def test_one_breakdown_does_not_lose_the_other_checks(weddell_set, monkeypatch):
    def singular(*_):
        raise np.linalg.LinAlgError("Singular matrix")

    monkeypatch.setattr(GompertzChecks, "one_step", singular)
    found = sb.check(weddell_set, only=["residuals", "prior_predictive"])
    assert [check.ok for check in found] == [True, None]
    assert found.warnings == ("The residuals check could not be computed: Singular matrix",)


def test_a_point_estimate_gets_convergence_and_residuals(weddell):
    found = sb.check(sb.Gompertz().fit(weddell, method="ml"), seed=1)
    assert {c.name: c.ok for c in found if c.ok is not None} == {
        "convergence": True,
        "residuals": True,
    }
    assert not found.warnings


def test_the_command_keeps_verdicts_apart_from_what_does_not_apply(cli, weddell, tmp_path):
    fit, table, whole = (tmp_path / name for name in ("fit.nc", "out.csv", "out.json"))
    sb.save(sb.Gompertz(priors={"sigma_process": 0.02}).fit(weddell, seed=1), fit)
    run = cli("check", fit, "--skip", "power-scaling", "--out", table, "--out", whole, "--json")
    assert (run.status, run.json["ok"]) == (0, False)
    assert all(isinstance(c["ok"], bool) and c["value"] is not None for c in run.json["checks"])
    assert "density_null" in [c["name"] for c in run.json["not_applicable"]]
    assert json.loads(whole.read_text()) == run.json
    assert len(pd.read_csv(table)) == len(CHECKS) - 1
    assert "FAIL  residuals" in cli("check", "--details", fit, "--only", "residuals").out
    for bad in (["--only", "rho"], ["--peels", 0], ["--out", tmp_path / "out.png"]):
        refused = cli("check", fit, *bad)
        assert (refused.status, len(refused.err.splitlines())) == (2, 1)


def test_the_help_and_the_manual_name_every_check(cli):
    shown, manual = (
        cli("check", "--help").out,
        (ROOT / "docs" / "reference/checks.md").read_text("utf-8"),
    )
    assert all(name in shown and name in manual and name in sb.check.__doc__ for name in CHECKS)


def test_plots_show_the_checks_tables(checks, weddell_set):
    residuals = check_plots.residuals(checks).lines[-1].get_ydata()
    assert list(residuals) == list(checks["residuals"].table()["residual"])
    assert len(check_plots.priors(weddell_set)) == len(checks["prior_to_posterior"].table())
    assert len(check_plots.retrospective(checks).lines) == 6
    for plot, counts in (check_plots.hindcast, 5), (check_plots.predictive, 22):
        assert list(plot(checks).lines[-1].get_ydata()) == list(weddell_set.series.count[-counts:])
    with pytest.raises(sb.InputError, match="left out"):
        check_plots.hindcast(sb.check(weddell_set, only="convergence"))
    plt.close("all")


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")
def test_the_sensitivity_to_a_power_is_that_of_arviz():
    import xarray

    rng = np.random.default_rng(1)
    draws = np.column_stack([rng.normal(1, 0.5, 4000), rng.gamma(2, 1, 4000), rng.random(4000)])
    log_prior = -(draws[:, 0] ** 2) / 0.5 - draws[:, 1] / 5
    dims = "chain", "draw"
    groups = {
        "posterior": ((*dims, "parameter"), draws[None]),
        "log_prior": (dims, log_prior[None]),
    }
    data = compat.inference_data({name: xarray.Dataset({"x": x}) for name, x in groups.items()})
    az = compat.arviz()
    theirs = (
        az.psense(data, group="prior")
        if hasattr(az, "psense")
        else az.psens(data, component="prior")
    )
    ours = [sensitivity(values, log_prior) for values in draws.T]
    assert ours == pytest.approx(np.asarray(theirs["x"]), rel=0.03, abs=0.002)
    assert ours[0] > 0.15 > 0.05 > ours[2]
