"""Invented tables and rules whose advice must not be graded usable."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.models.counts import drift
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

CASES = ROOT / "tests" / "cases" / "grade"


@pytest.mark.parametrize(
    ("command", "code", "grade"),
    [
        ("counts_double_in_2015", "jump", "caution"),
        ("doubling_3_years_ago", "jump", "caution"),
        ("year_typo_2204", "lone_count", "not_for_use"),
        ("one_count_after_44_years", "lone_count", "not_for_use"),
        ("density_per_km2 --count seals_per_km2", "not_animals", "not_for_use"),
        ("abundance_index --count abundance_index", "not_animals", "not_for_use"),
        ("hunted_down", "below_n50", "caution"),
        ("zeros_small", "few_animals", "caution"),
    ],
)
def test_tables(cli, command, code, grade):
    name, *flags = command.split()
    result = cli("advise", CASES / f"{name}.csv", *flags, "--seed", 1, "--json").json
    assert result["grade"] == grade
    assert {"code": code, "severity": grade, "text": result["reasons"][0]} in result["findings"]
    assert [finding["text"] for finding in result["findings"]] == result["warnings"]


def test_advice_allows_for_a_change_of_method(cli):
    flags = "--model", "trend", "--method-changes", 2015, "--seed", 1, "--json"
    result = cli("advise", CASES / "counts_double_in_2015.csv", *flags).json
    assert result["grade"] == "usable"
    assert result["history"][0]["stock"] == pytest.approx(result["history"][-1]["stock"], rel=0.25)


@pytest.fixture(scope="module")
def flat():
    return sb.Production(drift=False).fit(sb.read_series(CASES / "flat_5000.csv"), seed=1)


@pytest.mark.parametrize(
    ("rule", "codes", "grade"),
    [
        ({"reference": 5000}, [], "usable"),
        ({"reference": 70}, ["low_reference"], "not_for_use"),
        ({"years": 1}, ["catch_too_large", "short_horizon"], "not_for_use"),
        ({"probability": 0.2}, ["low_probability"], "not_for_use"),
    ],
)
def test_rules(flat, rule, codes, grade):
    advice = sb.advise(flat, **rule)
    assert ([reason.code for reason in advice.reasons], advice.grade) == (codes, grade)


def test_a_large_catch_is_no_die_off():
    table = pd.read_csv(CASES / "flat_5000.csv").assign(catch=0)
    table.loc[12, "catch"] = 1900
    table.loc[13:, "count"] = (table["count"][13:] * 0.63 * 1.04 ** np.arange(7)).round()
    fit = sb.Production(drift=False).fit(sb.read_series(table, catch="catch"), seed=1)
    assert sb.advise(fit).grade == "usable"


def test_todays_bycatch_is_not_taken_from_a_small_early_stock_unremarked():
    years = np.arange(30)
    counts = 4400 * np.exp(0.06 * years + np.random.default_rng(1).normal(0, 0.05, 30))
    table = pd.DataFrame({"year": 1995 + years, "count": counts.round()})
    fit = sb.Production(bycatch=350, drift=False).fit(sb.read_series(table), seed=1)
    assert "bycatch_too_large_earlier" in [reason.code for reason in sb.advise(fit).reasons]
    by_year = sb.read_series(table.assign(bycatch=(0.014 * counts).round()))
    assert (
        sb.advise(sb.Production(bycatch="bycatch", drift=False).fit(by_year, seed=1)).reasons == ()
    )


@pytest.mark.parametrize("flags", [("--lags", 2), ("--model", "production")])
def test_advice_on_a_table_never_waits_for_nuts(cli, tmp_path, monkeypatch, flags):
    monkeypatch.setattr(drift, "_by_nuts", None)
    monkeypatch.setattr("sealbayes.inference.nuts.Sampler", None)
    index = np.exp(np.random.default_rng(3).normal(6, 2.5, 13)).round()
    index[[4, 11]] = 0
    table = pd.DataFrame({"year": 1990 + np.arange(13), "count": index, "catch": 40})
    table.to_csv(tmp_path / "index.csv", index=False)
    result = cli("advise", tmp_path / "index.csv", *flags, "--seed", 1, "--json").json
    assert (result["basis"], result["grade"] == "usable") == ("production", False)
