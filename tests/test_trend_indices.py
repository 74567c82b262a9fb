"""Trends of an index, and of several surveys of one stock."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common.findings import with_code
from tests.conftest import ROOT

CASES = ROOT / "tests" / "cases" / "trend"
SURVEYS = CASES / "two_indices_wide.csv"
QUICKLY = {"seed": 1, "draws": 100}


def test_an_index_that_fell_to_zero_loses_as_much_as_the_counts():
    index, counts = (
        sb.trend(CASES / f"gone_{unit}.csv", generation_time=8, seed=1) for unit in ("1", "k")
    )
    assert min(index.decline["median"], counts.decline["median"]) > 99
    assert index.trend["median"] == pytest.approx(counts.trend["median"], abs=1)


@pytest.mark.parametrize("factor", [1e-4, 1 / 3, 1000])
def test_an_index_gives_the_same_in_any_unit(factor):
    table = pd.read_csv(CASES / "gone_1.csv").rename(columns={"count": "abundance_index"})
    scaled = table.assign(abundance_index=factor * table["abundance_index"])
    first, second = (
        sb.trend(sb.read_series(rows, count="abundance_index"), seed=1) for rows in (table, scaled)
    )
    assert second.trend["median"] == pytest.approx(first.trend["median"], abs=0.5)
    ratio = second.abundance()["median"] / first.abundance()["median"]
    assert ratio.to_numpy() == pytest.approx(factor, rel=0.15)


def test_an_index_is_shown_with_its_decimals(cli):
    shown = cli("trend", "--details", CASES / "idx_1.csv", "--seed", 1).out
    last = next(line for line in shown.splitlines() if line.startswith("2020"))
    assert float(last.split()[1]) == pytest.approx(0.3, abs=0.02)
    assert "Animals" not in shown
    assert sb.plot.trend(sb.trend(CASES / "idx_1.csv", **QUICKLY)).get_ylabel() == "Index"


@pytest.mark.parametrize("unit", [1, 0.001])
def test_sites_of_an_index_have_no_pbr_and_an_empty_one_adds_nothing(cli, tmp_path, unit):
    table = pd.read_csv(CASES / "idx_1.csv", index_col="year") * unit
    table = table.assign(half=table["count"] / 2, empty=0).rename(columns={"count": "whole"})
    table.to_csv(path := tmp_path / "t.csv")
    found = cli("trend", path, "--by", "site", "--draws", 100, "--seed", 1, "--json").json
    assert (found["pbr"], found["unit"]) == (None, "index")
    assert "not_animals" in [finding["code"] for finding in found["findings"]]
    assert found["abundance"]["median"][-1] == pytest.approx(0.45 * unit, rel=0.08)


def test_a_place_named_like_a_unit_is_counted_in_animals():
    table = pd.read_csv(SURVEYS).rename(columns={"aerial": "Log Point", "shore": "Seal Rock"})
    status = sb.trend(table, by="site", **QUICKLY)
    assert status.pbr == pytest.approx(0.03 * status.nmin)
    assert not with_code(status.warnings, "not_animals", "sites_may_be_surveys")


@pytest.mark.parametrize(("by", "is_long"), [("survey", False), ("Count method", True)])
def test_surveys_of_one_stock_are_not_summed(by, is_long):
    wide = pd.read_csv(SURVEYS)
    table = wide.melt("year", var_name=by, value_name="count") if is_long else wide
    status = sb.trend(table, by=by, **QUICKLY)
    assert (status.trend, status.totals, status.pbr) == ({}, {}, None)
    assert status.warnings[0].code == "surveys_not_summed"
    assert list(status.table()["name"]) == ["aerial", "shore"]
    for name, survey in status.groups.items():
        slope = np.polyfit(wide.year, np.log(wide[name]), 1)[0]
        assert survey.trend["median"] == pytest.approx(100 * slope, abs=0.2)


def test_surveys_have_their_files_and_their_report(cli, tmp_path):
    options = SURVEYS, "--by", "survey", "--generation-time", 8, "--seed", 1
    assert cli("trend", *options, "--out", tmp_path / "all").status == 0
    assert len(pd.read_csv(tmp_path / "all" / "trends.csv")) == 2
    assert cli("report", *options, "--out", tmp_path / "r.html").status == 0
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ("aerial" in page, "All sites" in page, "Nmin" in page) == (True, False, False)


def test_surveys_that_are_called_places_are_summed_with_a_question():
    status = sb.trend(SURVEYS, by="survey area", **QUICKLY)
    assert status.abundance()["median"][2020] == pytest.approx(9900, rel=0.05)
    assert with_code(status.warnings, "sites_may_be_surveys")
