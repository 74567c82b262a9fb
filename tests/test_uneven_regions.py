"""Totals of simulated regions in which small, new or dying colonies lie beside large ones."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from tests.conftest import ROOT
from tests.region_simulation import UPHEAVALS, interpolated, percent_a_year, uneven_table

CASES = ROOT / "tests" / "cases" / "trend"
QUICKLY = {"by": "site", "seed": 1, "draws": 100, "workers": 1}


def long_table(counts):
    frame = pd.DataFrame(counts).rename_axis("year").reset_index()
    return frame.melt("year", var_name="site", value_name="count").dropna()


def test_new_colonies_leave_a_flat_stock_flat():
    status = sb.trend(CASES / "new_colonies.csv", **QUICKLY)
    plain = interpolated(long_table(pd.read_csv(CASES / "new_colonies.csv", index_col="year")))
    assert status.trend["median"] == pytest.approx(0.2, abs=0.2)
    assert status.abundance()["median"].to_numpy() == pytest.approx(plain.to_numpy(), rel=0.1)


def test_new_colonies_do_not_hide_a_loss():
    status = sb.trend(CASES / "new_colonies_mild.csv", **QUICKLY, generation_time=7)
    assert status.decline["median"] == pytest.approx(29, abs=3)


@pytest.mark.parametrize("upheaval", UPHEAVALS)
def test_the_total_is_about_as_near_the_truth_as_plain_interpolation(upheaval):
    table, truth = uneven_table(0, upheaval)
    model, plain = sb.trend(table, **QUICKLY).abundance()["median"], interpolated(table)
    worst, plain_worst = (np.abs(np.log(total / truth)).max() for total in (model, plain))
    assert worst < plain_worst + 0.1
    assert percent_a_year(model) == pytest.approx(percent_a_year(plain), abs=0.5)


@pytest.mark.parametrize(("size", "rate"), [(20, -0.08), (500, 0.08), (300, -0.4)])
def test_many_small_colonies_do_not_move_a_large_one_after_its_last_count(size, rate):
    rng, years = np.random.default_rng(1), pd.RangeIndex(2000, 2021)
    small = size * np.exp(rate * (years.to_numpy() - 2010).clip(0))
    counts = {f"small {at}": pd.Series(rng.poisson(small), years) for at in range(10)}
    counts["large"] = pd.Series(rng.poisson(20_000, 11), years[:11])
    status = sb.trend(long_table(counts), **QUICKLY, last_year=2020)
    assert status.groups["large"].abundance()["median"][2020] == pytest.approx(20_000, rel=0.1)


@pytest.mark.parametrize("others", [5_000, 50])
def test_a_crash_that_its_peers_share_still_carries_an_uncounted_site(others):
    rng, years = np.random.default_rng(1), pd.RangeIndex(2000, 2021)
    course = np.exp(-0.3 * (years.to_numpy() - 2010).clip(0, 5))
    counts = {f"peer {at}": pd.Series(rng.poisson(5_000 * course), years) for at in range(5)}
    counts["thin"] = pd.Series(rng.poisson(others, 8), years[:8])
    status = sb.trend(long_table(counts), **QUICKLY, last_year=2020)
    last = status.groups["thin"].abundance()["median"][2020]
    assert last == pytest.approx(others * course[-1], rel=0.3)
