"""The quota that advice leads with, and the count that should follow it. All are simulated."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from benchmarks.advice_trial.stocks import World, history, surveyed
from sealbayes.advice.basis import production_fit
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.futures import Futures
from sealbayes.advice.quota import next_quota
from sealbayes.procedures import PBR, Adaptive
from tests.conftest import ROOT

CASES = ROOT / "tests" / "cases"


@pytest.fixture(scope="module")
def table():
    return pd.read_csv(CASES / "catches" / "base.csv")


def fitted(table, **options):
    series = sb.read_series(table, catch="catch")
    return sb.Production(drift=False, **options).fit(series, seed=1)


@pytest.fixture(scope="module")
def fit(table):
    return fitted(table)


@pytest.fixture(scope="module")
def advice(fit):
    return sb.advise(fit)


def test_advice_leads_with_the_default_rules_quota_and_keeps_the_ceiling(advice, fit):
    quota = advice.quota
    assert quota["catch"] == pytest.approx(Adaptive()(fit.series))
    assert (quota["from"], quota["to"], quota["next_count"]["year"]) == (2021, 2023, 2023)
    _, lead, ceiling, *_ = str(advice).splitlines()
    assert lead.startswith(f"The quota is {int(quota['catch'])} animals a year in 2021-2023")
    assert f"{int(advice.n70_catch)} a year in 2021-2035" in ceiling


def test_a_ceiling_that_cannot_be_kept_up_says_so_whatever_the_grade(fit):
    for options, grade in ({"probability": 0.55}, "usable"), ({"years": 5}, "caution"):
        advice = sb.advise(fit, **options)
        assert (advice.grade, "cannot be kept up" in str(advice).splitlines()[2]) == (grade, True)
    long = sb.project(fit, 50, sb.Quota(advice.n70_catch), seed=2)
    assert advice._kept_up["p_below_n30"] == pytest.approx(long.risk(advice.n30), abs=0.04)
    assert sb.advise(fit, probability=0.99, years=60)._kept_up["possible"]


def test_the_quota_is_never_above_the_ceiling(fit):
    advice = sb.advise(fit, procedure=lambda series: 2000, survey_every=5)
    assert (advice.quota["catch"], advice.quota["uncapped_catch"]) == (advice.n70_catch, 2000)
    assert advice.quota["to"] == 2025


def test_a_named_pbr_takes_the_advices_own_factors(fit):
    quota = sb.advise(fit, procedure="pbr", recovery_factor=0.2).quota
    assert (quota["procedure"], quota["catch"]) == ("PBR", pytest.approx(PBR(0.2)(fit.series)))


def test_a_share_is_scaled_up_for_the_rule_and_down_for_the_next_count(table, advice):
    halved = table.assign(count=table["count"] / 2)
    quota = sb.advise(fitted(halved, counted_share=0.5)).quota
    assert quota["catch"] == pytest.approx(advice.quota["catch"], rel=1e-4)
    assert quota["next_count"]["upper"] == pytest.approx(
        advice.quota["next_count"]["upper"] / 2, rel=0.02
    )


def test_bycatch_comes_off_the_quota(table, advice):
    assert sb.advise(fitted(table, bycatch=60)).quota["catch"] < advice.quota["catch"] - 30


def test_the_next_count_of_an_age_structured_herd_falls_in_its_band():
    inside = []
    for seed in range(8):
        past, rng = history(World(hunted=True), seed), np.random.default_rng(seed)
        series = sb.read_series(pd.DataFrame(past.table), catch="catch")
        fit = production_fit(sb.Gompertz(), series, seed)
        quota = next_quota(
            Futures(fit, fit._draws, 3, None, 1, Drivers()), Adaptive(), 3, None, 1e9
        )
        herd = replace(past.stock, numbers=past.stock.numbers.repeat(200, 1))
        for _ in range(3):
            herd = herd.after(quota["catch"], rng)
        counts, band = surveyed(herd.size, past.cv, rng), quota["next_count"]
        inside.append((band["lower"] <= counts) & (counts <= band["upper"]))
    assert 0.88 < np.mean(inside) < 0.995


@pytest.mark.parametrize("is_outside", [False, True])
def test_changes_says_when_the_new_count_is_outside_its_band(table, fit, advice, is_outside):
    band, catch = advice.quota["next_count"], round(advice.quota["catch"])
    count = round(0.9 * band["lower"] if is_outside else band["median"])
    later = pd.DataFrame({"year": [2021, 2022, 2023], "count": [None, None, count], "catch": catch})
    found = sb.changes(fit, fitted(pd.concat([table, later.astype(float)])))
    assert found.forecast[0]["lower"] == pytest.approx(band["lower"], rel=0.02)
    assert ("count_outside_band" in [finding.code for finding in found.warnings]) == is_outside
    assert ("outside the band" in str(found)) == is_outside
