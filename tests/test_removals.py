"""Catches as people keep them: used in full, or said not to be. Every table is invented."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.batch.assessed_fit import opened
from sealbayes.data import headers
from sealbayes.data.removals import errors_left_out, plain_catch_column, removals_left_out
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

CASES = ROOT / "tests" / "cases" / "catches"


def codes(findings):
    return {finding.code: finding.severity for finding in findings}


@pytest.fixture
def advised(cli):
    def run(name, *flags):
        result = cli("advise", CASES / f"{name}.csv", *flags, "--seed", 1, "--json").json
        return result | {"codes": {f["code"]: f["severity"] for f in result["findings"]}}

    return run


@pytest.fixture
def table():
    return pd.read_csv(CASES / "base.csv")


@pytest.mark.usefixtures("all_paths")
def test_a_plainly_named_catch_is_used_unasked(advised):
    result = advised("catch_column_ignored")
    assert (result["n70_catch"], result["rule"]["first_catch_year"]) == (None, 2025)
    assert "no_n70_catch" in result["codes"]


def test_a_catch_that_is_left_out_lowers_the_grade(advised):
    assert advised("catch_column_ignored", "--catch", "none")["grade"] == "caution"
    # Its gap refuses the column, and the command still runs.
    assert advised("catch_gap")["codes"]["catch_not_used"] == "not_for_use"
    fit = sb.compare(sb.Gompertz().subsets(), sb.read_series(CASES / "base.csv"), seed=1)
    assert codes(sb.advise(fit).reasons) == {"catch_not_used": "not_for_use"}


@pytest.mark.parametrize("name", ["runs_on", "early"])
def test_a_further_table_of_catches_reads_as_one_table_does(name):
    whole = sb.read_series(CASES / f"one_table_{name}.csv", catch="catch")
    joined = sb.read_series(
        CASES / "counts.csv", covariates=CASES / f"bag_{name}.csv", catch="catch"
    )
    pd.testing.assert_frame_equal(joined.to_frame(), whole.to_frame())


@pytest.mark.usefixtures("all_paths")
def test_catches_after_the_last_count_lower_the_catch(advised):
    result = advised("counts", "--covariate-table", CASES / "bag_runs_on.csv", "--catch", "catch")
    assert result["n70_catch"] == pytest.approx(150, rel=0.05)
    assert "in 2024-2038" in result["answer"][2]


def test_a_covariate_need_not_run_on_with_the_catches(table):
    counts = table.drop(columns="catch").assign(ice=np.sin(table["year"]))
    series = sb.read_series(counts, covariates=CASES / "bag_runs_on.csv", catch="catch")
    fit = sb.Production(["ice"], drift=False).fit(series, draws=100, seed=1)
    assert (fit.series.years[-1], "covariate_filled" in codes(fit.warnings)) == (2023, True)


def test_catches_beyond_a_gap_or_known_in_part_are_not_dropped_unsaid(table):
    counts, bag = table.drop(columns="catch"), pd.read_csv(CASES / "bag_runs_on.csv")
    gap = sb.read_series(counts, covariates=bag[bag["year"] != 2022], catch="catch")
    assert (gap.years[-1], codes(gap.notes)) == (2021, {"catch_not_used": "not_for_use"})
    other = pd.DataFrame({"year": range(1995, 2020), "north": 7.0})
    part = sb.read_series(table, covariates=other, catch=["catch", "north"])
    assert np.isnan(part.catch[-1])
    assert codes(part.notes) == {"catch_not_used": "not_for_use"}


@pytest.mark.usefixtures("all_paths")
def test_early_catches_raise_n70(advised):
    table = pd.read_csv(CASES / "one_table_early.csv")
    early, model = sb.read_series(table, catch="catch"), sb.Production(drift=False)
    late = sb.read_series(table.loc[table["count"].first_valid_index() :], catch="catch")
    n70 = advised("one_table_early")["n70"]
    assert "early_catches" not in advised("one_table_early")["codes"]
    assert n70 == pytest.approx(sb.advise(model.fit(early, seed=1)).n70, rel=0.1)
    assert n70 > 1.2 * sb.advise(model.fit(late, seed=1)).n70


def test_a_model_that_leaves_out_early_catches_says_if_they_would_move_n70():
    table = pd.read_csv(CASES / "one_table_early.csv")
    small = table.assign(catch=table["catch"].where(table["count"].notna(), 100))
    for catches, severity in (table, "caution"), (small, "note"):
        fit = sb.Gompertz().fit(sb.read_series(catches, catch="catch"), draws=100, seed=1)
        assert codes(fit.warnings)["early_catches"] == severity


@pytest.mark.parametrize("named", ["north,south,total_catch", "total_catch,south"])
def test_a_total_is_not_added_to_its_parts(named):
    with pytest.raises(sb.InputError, match="'total_catch' is the sum of"):
        sb.read_series(CASES / "bag_with_total.csv", catch=named.split(","))


@pytest.mark.parametrize("named", [["north", "south"], ["total_catch"]])
def test_a_total_or_its_parts_lose_nothing(table, named):
    renamed = {"north": "catch_north", "south": "catch_south"}
    frame = pd.read_csv(CASES / "bag_with_total.csv").rename(columns=renamed)
    series = sb.read_series(frame, catch=[renamed.get(name, name) for name in named])
    assert np.array_equal(series.catch, table["catch"])
    assert not list(removals_left_out(series))
    assert plain_catch_column(sb.read_series(frame)) == "total_catch"
    assert codes(removals_left_out(sb.read_series(frame, catch="catch_north"))) == {
        "catch_not_used": "caution"
    }


def test_fixed_quotas_that_add_up_by_chance_are_summed(table):
    series = sb.read_series(table.assign(a=50, b=50, c=100), catch=["a", "b", "c"])
    assert set(series.catch) == {200}


@pytest.mark.parametrize(("name", "unit"), [("in_thousands", "thousands"), ("tonnes", "weight")])
def test_catches_in_other_units_are_not_for_use(name, unit):
    (note,) = sb.read_series(CASES / f"catch_{name}.csv", catch="3").notes
    assert (note.code, note.severity, unit in note) == ("catch_not_animals", "not_for_use", True)


@pytest.mark.usefixtures("all_paths")
def test_counts_after_the_hunt_are_hinted_at_and_can_be_named(advised, tmp_path):
    hinted = sb.read_series(CASES / "post_hunt.csv", catch="catch")
    assert codes(hinted.notes)["count_after_hunt"] == "not_for_use"
    result = advised("post_hunt", "--catch", "catch", "--catch-timing", "before")
    assert result["n70_catch"] == advised("post_hunt_shifted")["n70_catch"]
    assert (result["grade"], result["rule"]["first_catch_year"]) == ("usable", 2021)
    series = sb.read_series(CASES / "post_hunt.csv", catch="catch", catch_timing="before")
    sb.save(sb.Production(drift=False).fit(series, draws=100, seed=1), tmp_path / "fit.nc")
    future = sb.project(sb.load(tmp_path / "fit.nc"), harvest=sb.Schedule({2021: 10, 2022: 20}))
    assert future.catch_years.tolist() == [2021, 2022]


@pytest.mark.usefixtures("all_paths")
def test_every_catch_that_is_offered_is_tested(table):
    fit = sb.Production(drift=False).fit(sb.read_series(table, catch="catch"), seed=1)
    advice = sb.advise(fit, years=3)
    assert advice.projection.catch_years.tolist() == [2021, 2022, 2023]
    future = sb.project(fit, harvest=sb.Schedule([*[advice.n70_catch] * 3, 0]), seed=2)
    assert np.mean(future.paths()[2024] > advice.n70) == pytest.approx(0.8, abs=0.025)
    assert "last_catch_untested" not in codes(future.warnings)
    untested = sb.project(fit, harvest=sb.Schedule([300, 0, 3000]))
    assert codes(untested.warnings)["last_catch_untested"] == "serious"


def test_falling_counts_are_not_said_to_have_risen(advised):
    (reason,) = advised("falling_hunted")["reasons"]
    assert "the counts and the catches together" in reason


@pytest.mark.parametrize(
    ("title", "is_killed", "is_the_catch"),
    [
        *((title, True, True) for title in ("Catch", "total_harvest", "Removals", "No. killed")),
        *((title, True, False) for title in ("hunting_bag_fi", "PupCatch", "bycatch", "catch_t")),
        *(
            (title, False, False)
            for title in ("catch_quota", "hunt_effort", "catchment", "cabbage")
        ),
    ],
)
def test_headers_of_removals(title, is_killed, is_the_catch):
    assert headers.names_removals(title) == is_killed
    assert headers.names_the_catch(title) == is_the_catch


def test_unused_errors_lower_the_grade_but_not_those_of_a_covariate(table):
    series = sb.read_series(table.assign(se=100.0), se="none")
    assert codes(errors_left_out(series)) == {"errors_not_used": "caution"}
    series = sb.read_series(table.assign(ice=table["year"], ice_sd=0.5), se="none")
    assert not list(errors_left_out(series))


def test_the_baltic_bags_must_be_named_and_then_serve(cli, field_data):
    table = field_data / "grey_seal_baltic.csv"
    first = cli("advise", table).out.split("\n\n")[0]
    assert first.startswith("Grade: not for use")
    assert "hunting_bag_fi,hunting_bag_sw" in first
    named = cli("advise", table, "--catch", "hunting_bag_fi,hunting_bag_sw", "--seed", 1, "--json")
    assert named.json["grade"] == "usable"


def test_a_frame_gives_its_plain_catch_as_its_file_does():
    path = CASES / "bag_with_total.csv"
    frame = pd.read_csv(path)
    for source in path, frame:
        series = opened(source, 1, None).series
        assert np.array_equal(series.catch, frame["total_catch"])
        assert (series.notes[0].code, "'total_catch'" in series.notes[0]) == ("read_as", True)
