"""Procedures tested in a closed loop on a fit's own futures. All counts are simulated."""

import json
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from benchmarks.advice_trial.stocks import World, history
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.evaluation.scores import chance_of_detecting
from sealbayes.advice.futures import Futures
from sealbayes.procedures import PBR, Adaptive, CatchLimit, Tiers
from sealbayes.results.protocol import Departure
from tests.conftest import ROOT

FIXTURES = ROOT / "tests" / "fixtures"
MEASURES = ["risk", "ruin", "mean_catch", "variation"]
QUICK = {"futures": 10, "years": 12, "tune": False}


@pytest.fixture(scope="module")
def table():
    return pd.DataFrame(history(World(hunted=True), 1).table)


@pytest.fixture(scope="module")
def fit(table):
    return sb.Production(drift=False).fit(sb.read_series(table, catch="catch"), seed=1)


@pytest.fixture(scope="module")
def tuned(fit):
    rules = [Adaptive(), PBR(), PBR(1.0), sb.Quota(0), sb.Quota(1e5), sb.Rate(0.02)]
    return sb.evaluate(fit, rules, futures=100)


def seen_by_a_rule(fit, **options):
    seen = []

    def watcher(series):
        seen.append(series)
        return 50

    sb.evaluate(fit, watcher, **QUICK | {"trials": "plain", "workers": 1} | options)
    return seen


def test_tuning_meets_the_objective_on_fresh_futures(tuned):
    found = tuned.table()
    assert found["tuned"].tolist() == [True, True, False, False, False, False]
    # The tuning aims at 4.2%, and it and the report each have an error of 0.7 points.
    assert found["risk"][:2].tolist() == pytest.approx([0.042, 0.042], abs=0.025)
    assert found["risk"]["PBR (2)"] > 0.2
    assert found["variation"]["Adaptive"] < found["variation"]["PBR"]
    by_trial = tuned.by_trial().loc["Adaptive"]
    assert by_trial.index.tolist() == [*sb.Trial.standard()]
    assert by_trial["risk"].mean() == pytest.approx(found["risk"]["Adaptive"])


def test_no_catch_has_no_risk_whatever_the_trial_and_a_huge_one_is_ruin(tuned):
    assert tuned.table().loc["quota 0", MEASURES].tolist() == [0, 0, 0, 0]
    assert tuned.table().loc["quota 100,000", ["risk", "ruin"]].tolist() == pytest.approx([1, 1])


def test_the_tuned_procedure_gives_the_advice_its_quota(fit, tuned):
    advice = sb.advise(fit, procedure=tuned.procedures["Adaptive"])
    assert advice.quota["uncapped_catch"] == pytest.approx(tuned.table()["quota"]["Adaptive"])


@pytest.mark.parametrize("last_catch", [np.nan, 300])
@pytest.mark.parametrize(
    ("procedure", "tolerance"),
    [(Adaptive(), 1e-4), (PBR(), 1e-9), (Tiers(), 1e-9), (CatchLimit(1.0), 0.05)],
    ids=str,
)
def test_all_futures_at_once_equal_the_plain_call(fit, procedure, tolerance, last_catch):
    series = replace(fit.series, catch=np.r_[fit.series.catch[:-1], last_catch])
    options = QUICK | {"trials": ["counts too high", "poor surveys"], "futures": 4, "years": 24}
    rules = {"at once": procedure, "plain": lambda series: procedure(series)}
    found = sb.evaluate(replace(fit, series=series), rules, **options)
    for trial in options["trials"]:
        at_once, plain = (found._examples[name][trial]["quota"] for name in rules)
        # Of the mean quota, since one that is nearly cut to nothing has few true digits.
        assert at_once == pytest.approx(plain, abs=tolerance * plain.mean())


@pytest.mark.parametrize(("last_catch", "first"), [(np.nan, 2024), (300, 2025)])
def test_a_rule_sees_the_real_data_and_then_only_surveys_and_its_own_catches(
    fit, last_catch, first
):
    past = replace(fit.series, catch=np.r_[fit.series.catch[:-1], last_catch])
    seen = seen_by_a_rule(replace(fit, series=past))
    assert sorted({series.first_open_year for series in seen}) == [first + 3 * n for n in range(4)]
    last = max(seen, key=lambda series: series.first_open_year)
    assert last.count_year[25:].tolist() == [2027, 2030, 2033]
    assert np.array_equal(last.count[:25], past.count)
    assert last.catch[first - 2000 : first - 2000 + 9].tolist() == [50] * 9


def test_surveys_have_the_error_of_the_counts_unless_it_is_given(fit, table):
    def cv_of(**options):
        seen = seen_by_a_rule(fit, futures=300, years=4, survey_every=3, **options)
        later = [series for series in seen if series.count.size > 25]
        return later[0].se[-1] / later[0].count[-1], np.std([np.log(s.count[-1]) for s in later])

    assert cv_of()[0] == pytest.approx((table["se"] / table["count"]).mean(), rel=0.25)
    assert cv_of(survey_cv=0.6) == pytest.approx((0.6, np.sqrt(np.log1p(0.36))), rel=0.12)


def test_hidden_catches_are_taken_and_not_reported(fit):
    unhunted = replace(fit, series=replace(fit.series, catch=None))
    trials = {"twice": sb.Trial(killed_per_reported=2)}
    hidden = sb.evaluate(unhunted, sb.Quota(100), trials=trials, **QUICK)
    open_ = sb.evaluate(unhunted, sb.Quota(200), trials={"twice": sb.Trial()}, **QUICK)
    stocks = (
        one._examples[next(iter(one.procedures))]["twice"]["stock"] for one in (hidden, open_)
    )
    assert np.allclose(*stocks)
    assert hidden.table()["mean_catch"].item() == pytest.approx(100)


@dataclass(frozen=True)
class Ricker(sb.Model):
    def step(self, xp, state, params, year):
        left = state - year.catch
        return left * xp.exp(params["r"] * (1 - left / params["k"]))


@pytest.mark.parametrize("model", [Ricker(), sb.Production(drift=False)], ids=str)
def test_a_trial_bends_any_step(fit, model):
    def run(start, years, **departure):
        known = {"r": np.log(1.1), "rmax": 0.1, "k": 1e4, "capacity": 1e4, "shape": 1}
        known |= {"sigma_process": 0}
        draws = {name: np.full(2, float(value)) for name, value in known.items()}
        if isinstance(model, Ricker):
            del draws["rmax"]
        draws["abundance"] = np.full((2, 25), start)
        futures = Futures(replace(fit, model=model), draws, years, None, 1, Drivers())
        return futures.run(None, Departure(**departure)).abundance

    slow = run(1.0, 3, rmax=np.array([0.02, 0.13]))
    assert slow[:, 2] / slow[:, 1] == pytest.approx([1.02, 1.13], abs=3e-4)
    assert run(9000.0, 600, rmax=np.array([0.03, 0.13]))[:, -1] == pytest.approx(1e4, rel=1e-3)
    assert run(9000.0, 200, ceiling=np.full(200, 0.5))[:, -1] == pytest.approx(5000, rel=1e-3)


def test_trials_can_be_dropped_weighed_resized_and_added(fit):
    trials = {
        "plain": 3,
        "Die_Offs": {"die_off": (1, 0.1)},
        "fast": 0,
        "poachers": {"killed_per_reported": 9},
    }
    found = sb.evaluate(fit, sb.Rate(0.02), trials=trials, **QUICK)
    assert [*found.trials] == ["plain", "die-offs", "poachers"]
    assert found.by_trial()["risk"].tolist() == pytest.approx([0, 0, 1])
    assert found.table()["risk"].item() == pytest.approx(1 / 5)


@pytest.mark.parametrize(
    "objective",
    [
        "n70",
        sb.Objective("mnpl", probability=0.6),
        sb.Objective("growth", level=-0.01, probability=0.7),
        0.2,
    ],
    ids=str,
)
def test_other_objectives_are_tuned_to(fit, objective):
    found = sb.evaluate(fit, Tiers(), objective=objective, trials="plain", futures=1000, years=15)
    row, wanted = found.table().loc["Tiers"], found.objective.probability
    assert row["p_objective"] == pytest.approx(wanted + found._error, abs=4 * found._error)


def test_an_objective_that_no_catch_meets_is_said_to_be(fit):
    found = sb.evaluate(fit, PBR(), objective=sb.Objective("growth", level=0.3), futures=10)
    assert (found.table()["quota"].item(), found._leading) == (0, None)
    assert "objective_out_of_reach" in [finding.code for finding in found.warnings]


def test_better_surveys_pay(fit):
    options = {"surveys_every": [1, 5], "survey_cvs": [0.1, 0.6], "futures": 100, "trials": "slow"}
    plans = sb.evaluate(fit, PBR(), **options).surveys().set_index(["survey_every", "survey_cv"])
    assert plans["mean_catch"].idxmin() == plans["p_detect"].idxmin() == (5, 0.6)
    assert plans["risk"].max() < 0.12


def test_the_chance_of_detecting_a_decline_is_that_of_a_simulated_test():
    years, sd = np.array([0, 3, 6, 9]), np.sqrt(np.log1p(0.2**2))
    logs = np.log(0.7) * years / 10 + np.random.default_rng(1).normal(0, sd, (40_000, 4))
    slopes = np.polyfit(years, logs.T, 1)[0]
    power = np.mean(slopes < -1.645 * sd / np.sqrt(45))
    assert chance_of_detecting(0.3, 3, 0.2) == pytest.approx(power, abs=0.01)


def test_workers_change_no_number_and_report_a_fault(fit):
    share = 0.02
    options = QUICK | {"trials": ["plain", "slow"]}
    here, there = (
        sb.evaluate(fit, lambda series: share * series.count[-1], workers=n, **options).by_trial()
        for n in (1, 2)
    )
    pd.testing.assert_frame_equal(here, there)
    with pytest.raises(sb.InputError, match="ZeroDivisionError"):
        sb.evaluate(fit, lambda series: 1 / 0, workers=2, **options)


@pytest.mark.slow
def test_a_cluster_gives_the_same(fit):
    from distributed import LocalCluster

    def rule(series):
        return 0.02 * series.count[-1]

    with LocalCluster(
        n_workers=1, processes=False, protocol="tcp", host="127.0.0.1", dashboard_address=None
    ) as cluster:
        there = sb.evaluate(fit, rule, scheduler=cluster.scheduler_address, **QUICK)
    pd.testing.assert_frame_equal(there.table(), sb.evaluate(fit, rule, **QUICK).table())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"procedures": lambda series: np.nan}, "gave nan"),
        ({"procedures": lambda series: -1}, "at least 0"),
        ({"procedures": Adaptive}, "is a class"),
        ({"procedures": "best"}, "choose from adaptive"),
        ({"procedures": sb.Schedule([1])}, "not a Schedule"),
        ({"trials": ["slower"]}, "choose from plain"),
        ({"trials": {"slow": {"growth": 1}}}, "choose from weight"),
        ({"objective": 5}, "0.05 for 5%"),
        ({"futures": 10**7}, "ask for fewer"),
    ],
)
def test_faults_are_named(fit, options, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.evaluate(fit, **QUICK | options)


@pytest.mark.parametrize(
    "name",
    [
        *("format1_simulated_ices_fit", "format1_simulated_harp_prior"),
        *("format1_simulated_two_sex_fit", "format2_simulated_hooded_seal"),
        *("format2_simulated_weddell_harvest", "format2_simulated_joint_shared"),
        *("format4_simulated_integrated", "format4_simulated_trend"),
    ],
)
def test_every_model_with_a_step_can_be_evaluated(name):
    rules = [PBR(), sb.Quota(0), sb.Rate(0.3)]
    found = sb.evaluate(FIXTURES / f"{name}.nc", rules, **QUICK).table()
    assert np.isfinite(found[MEASURES].to_numpy(float)).all()
    assert (found["risk"]["quota 0"], found["risk"]["rate 30%"] > 0.5) == (0, True)


def test_the_command_takes_a_table_and_saves_its_results(cli, table, tmp_path):
    table.to_csv(path := tmp_path / "simulated.csv", index=False)
    flags = "--procedure adaptive,pbr=0.4 --harvest 100 --futures 20 --years 15 --surveys-every 1,5"
    flags += " --skip-trials fast --trial slow:weight=2,rmax=[0.01,0.03] --seed 1"
    outs = [
        word for ending in ("json", "csv", "png") for word in ("--out", tmp_path / f"e.{ending}")
    ]
    done = cli("evaluate", path, *flags.split(), *outs)
    assert (done.out.startswith("Grade: usable"), "Which survey pays" in done.out) == (True, True)
    result = json.loads((tmp_path / "e.json").read_text())
    assert [*result["procedures"]] == ["Adaptive", "PBR", "quota 100"]
    assert result["procedures"]["PBR"]["setting"] == 0.4
    assert {*MEASURES} <= result["procedures"]["PBR"]["trials"]["slow"].keys()
    assert (result["trials"]["slow"]["rmax"], "fast" in result["trials"]) == ([0.01, 0.03], False)
    assert len(pd.read_csv(tmp_path / "e.csv")) == 3 * 8


def test_an_evaluation_that_is_not_for_use_prints_no_catch(cli):
    index = ROOT / "tests" / "cases" / "grade" / "abundance_index.csv"
    done = cli(
        "evaluate", index, "--count", "abundance_index", "--procedure", "pbr", "--futures", 5
    )
    assert (done.out.startswith("Grade: not for use"), "mean catch" in done.out) == (True, False)


def test_a_study_asks_for_it_and_the_report_leads_with_the_tuned_quota(cli, tmp_path):
    assert cli("run", FIXTURES / "format5_study.toml", "--out", tmp_path).status == 0
    tested, advice = (
        json.loads((tmp_path / f"{n}.json").read_text()) for n in ("evaluation", "advice")
    )
    assert advice["quota"]["uncapped_catch"] == pytest.approx(
        tested["procedures"]["Adaptive"]["quota"]
    )
    assert (advice["quota"]["to"] - advice["quota"]["from"], len(tested["surveys"])) == (3, 2)
    section = (tmp_path / "report.html").read_text().split('id="tested"')[1].split("</section>")[0]
    assert (section.count("<img"), "Which survey pays" in section) == (3, True)
