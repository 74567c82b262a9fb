"""The procedures, against published limits and plain formulas. All counts are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from benchmarks import wade
from benchmarks.advice_trial import closed_loop
from benchmarks.advice_trial.stocks import World, history
from sealbayes.dynamics import production
from sealbayes.models.counts.filter import Filter
from sealbayes.models.counts.observation import Counts
from sealbayes.procedures import PBR, Adaptive, CatchLimit, Tiers, adaptive
from sealbayes.procedures.record import Record
from tests.conftest import ROOT

REFERENCE = ROOT / "tests" / "fixtures" / "procedures"
ALL = [Adaptive(), PBR(), CatchLimit(), Tiers()]
each = pytest.mark.parametrize("procedure", ALL, ids=lambda one: type(one).__name__)


def series_of(count, catch=0.0, cv=0.1, **columns):
    table = {"year": 2000 + np.arange(len(count)), "count": count, "se": cv * np.array(count)}
    return sb.read_series(pd.DataFrame(table | {"catch": catch} | columns), catch="catch")


@pytest.fixture(scope="module")
def herd():
    return sb.read_series(pd.DataFrame(history(World(hunted=True), 1).table), catch="catch")


@pytest.mark.parametrize("row", [*pd.read_csv(REFERENCE / "cla_limits.csv").itertuples()])
def test_the_catch_limit_is_that_of_the_iwcs_routine(row):
    case = pd.read_csv(REFERENCE / "cla_inputs.csv").query("case == @row.case")
    series = series_of(case["estimate"], case["catch"], np.sqrt(np.expm1(case["log_sd"] ** 2)))
    limit = CatchLimit(row.slope, row.quantile, row.mu_max)(series)
    assert limit == pytest.approx(row.limit, rel=0.01)


def test_the_catch_limit_is_phased_out_without_a_survey(monkeypatch):
    # The first open year is 8, 10 and 13 years after the last survey.
    series = [series_of([9000.0] * 9 + [np.nan] * gap, 1.0) for gap in (7, 9, 12)]
    limits = np.array([*map(CatchLimit(), series)])
    monkeypatch.setattr("sealbayes.procedures.catch_limit._PHASE_OUT", 0)
    assert limits / [*map(CatchLimit(), series)] == pytest.approx([1, 0.6, 0])


def test_pbr_is_wades_formula():
    # OSPAR's example: 44,261 porpoises at a CV of 0.139 give 78.8.
    series = series_of([50_000, 44_261], cv=0.139)
    assert PBR(recovery_factor=0.1, rmax=0.04)(series) == pytest.approx(78.8, abs=0.05)


@pytest.mark.parametrize(("last", "kept"), [(900, 1), (500, 0.5), (250, 0)])
def test_tiers_cut_the_rate_from_n70_to_n30(last, kept):
    series = series_of([1000] * 20 + [last] * 60)
    assert Tiers(0.04)(series) == pytest.approx(0.04 * last * kept, abs=0.01)


def test_the_adaptive_rule_learns_the_growth_and_closes_a_collapsed_hunt():
    def rate(growth):
        count = 1000 * (1 + growth) ** np.arange(25)
        return Adaptive(1)(series_of(count, cv=0.03)) / count[-1] / (1 + growth)

    assert (rate(0.04), rate(0.11)) == pytest.approx((0.04, 0.11), rel=0.15)
    assert Adaptive()(series_of([5000] * 15 + [1000] * 3)) == 0
    assert Adaptive()(series_of([5000] * 15, [0] * 14 + [3600])) == 0


def test_each_filter_of_the_bank_is_the_filter_of_the_checks(herd, monkeypatch):
    monkeypatch.setattr(adaptive, "_DIE_OFF_CHANCE", 0.0)
    bank = adaptive.FilterBank(Record.of(herd))
    bank.catch_up()
    p = {name: values.astype(float) for name, values in adaptive.parameters().items()}
    kept, curve = p["drift_persistence"], (p["rmax"], p["capacity"] * herd.count[0], p["shape"])

    def advance(year, state):
        animals = production.step(np, np.exp(state[:, 0]), herd.catch[year - 1], *curve)
        return np.column_stack([np.log(animals) + state[:, 1], kept * state[:, 1]])

    zeros, size = 0 * kept, herd.count.size
    densities = Filter(
        Counts("lognormal", herd.count, herd.se, np.ones(size), ()),
        herd.count_index,
        zeros,
        np.tile(p["sigma_passing"][:, None], size),
        np.column_stack([zeros + np.log(herd.count[0]), zeros]),
        np.eye(2) * np.column_stack([zeros + 1, p["sigma_drift"] ** 2])[:, None],
        advance,
        np.column_stack([p["sigma_process"] ** 2, (1 - kept**2) * p["sigma_drift"] ** 2]),
    ).forecasts()
    weights = np.exp(densities.log_density.sum(axis=1))
    rmax = np.average(p["rmax"], weights=weights)
    assert bank.mean(bank.rmax)[0] == pytest.approx(rmax, rel=2e-3)
    assert np.abs(bank._weight[0] - weights / weights.sum()).sum() < 0.02


@each
def test_a_quota_is_in_proportion_to_the_stock(procedure, herd):
    larger = replace(herd, count=1e3 * herd.count, se=1e3 * herd.se, catch=1e3 * herd.catch)
    assert procedure(larger) == pytest.approx(1e3 * procedure(herd), rel=1e-3)


@each
@pytest.mark.parametrize("count", [[800], [0, 4, 0, 6, 0], [5, 5e6], [np.nan, 70, np.nan]], ids=str)
def test_awkward_counts_give_a_quota(procedure, count):
    series = sb.read_series(pd.DataFrame({"year": 2000 + np.arange(len(count)), "count": count}))
    assert 0 <= procedure(series) < np.inf


def test_bycatch_and_losses_come_off_the_quota():
    count = [10_000] * 10
    series = series_of(count, bycatch=100, struck_and_lost=1.25)
    assert PBR()(series) == pytest.approx((PBR()(series_of(count)) - 100) / 1.25)


def test_faults_are_named():
    with pytest.raises(sb.InputError, match="recovery_factor"):
        PBR(recovery_factor=50)
    with pytest.raises(sb.InputError, match="counts of a whole stock"):
        Adaptive()(pd.DataFrame({"year": [2000], "count": [5]}))


@pytest.mark.parametrize(
    "case",
    [
        "rmax == 0.12 and survey_cv == 0.8 and nmin_percentile == 0.2 and years == 20",
        "trial == 2 and survey_cv == 0.8 and recovery_factor == 1",
        "trial == 4 and survey_cv == 0.2 and recovery_factor == 1",
        "trial == 5 and survey_cv == 0.2 and recovery_factor == 1",
        "trial == 6 and survey_cv == 0.2 and recovery_factor == 1",
    ],
)
def test_the_loop_gives_wades_trials(case):
    (row,) = pd.read_csv(wade.REFERENCE).query(case).itertuples()
    assert wade.above_mnpl(row, 20, 1000) == pytest.approx(row.p_above_mnpl, abs=0.015)


@pytest.mark.slow
@pytest.mark.in_ci
def test_the_default_rule_keeps_age_structured_herds_safe_and_the_quota_steady():
    ours, theirs = (
        closed_loop.measures(closed_loop.over_trials(rule, closed_loop.TRIALS, 8, 0))
        for rule in (Adaptive(), PBR(0.4))
    )
    # Of 64 herds, a true risk of 5% fails this in 1 run of 25.
    assert (ours["risk"] < 0.1, ours["ruin"]) == (True, 0)
    assert ours["catch"] > theirs["catch"]
    assert ours["variation"] < theirs["variation"] / 2
