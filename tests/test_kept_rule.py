"""A fit keeps its study's rule, and an update follows the study from year to year."""

import json
import shutil
from dataclasses import replace

import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.advice.names import told_apart
from sealbayes.advice.update import steps
from sealbayes.advice.update.windows import moved_on
from sealbayes.common.findings import with_code
from tests.conftest import ROOT
from tests.test_changes import COUNTS, YEARS, acting, assert_sums

pytestmark = pytest.mark.usefixtures("few_paths")

STUDY = """
[data]
file = "counts.csv"
catch = "catch"
[model]
kind = "production"
covariates = ["ice"]
drift = false
[fit]
seed = 1
only = true
draws = 250
[evaluation]
procedures = ["pbr"]
trials = ["plain"]
tune = false
futures = 50
[advice]
years = 3
covariates = "future.csv"
"""


@pytest.fixture
def saved(cli, tmp_path):
    """Return a function that writes and fits a study with data up to a year."""

    def fit(last=2015, rule="probability = 0.95"):
        table = pd.DataFrame({"year": YEARS, "count": COUNTS, "catch": 100, "ice": YEARS % 3})
        table[table.year <= last].to_csv(tmp_path / "counts.csv", index=False)
        future = pd.DataFrame({"year": range(last + 1, last + 5), "Ice": 1, "fish": 2})
        future.to_csv(tmp_path / "future.csv", index=False)
        (tmp_path / "s.toml").write_text(STUDY + rule)
        cli("fit", tmp_path / "s.toml", "--out", tmp_path / f"{last}.nc")
        return tmp_path / f"{last}.nc"

    return fit


def test_a_study_and_its_saved_fit_give_the_same_advice(cli, saved, tmp_path):
    path = saved()
    of_study = json.loads(cli("advise", tmp_path / "s.toml", "--json").out)
    (tmp_path / "future.csv").unlink()
    assert json.loads(cli("advise", path, "--json").out) == of_study
    assert (of_study["rule"]["probability"], of_study["rule"]["years"]) == (0.95, 3)
    assert "Future columns not used: fish." in of_study["warnings"]
    # An option that is given wins, even at its default.
    advice = sb.advise(sb.load(path), probability=0.8)
    assert (advice.rule["probability"], advice.rule["years"]) == (0.8, 3)
    assert advice.n70_catch > of_study["n70_catch"]
    (note,) = with_code(advice.warnings, "rule_of_study")
    assert "years = 3" in note
    assert "probability" not in note


def test_a_saved_fit_is_evaluated_as_its_study_asks(cli, saved):
    path = saved()
    printed = json.loads(cli("evaluate", path, "--years", "6", "--json").out)
    table = sb.evaluate(path, years=6).table()
    assert list(printed["procedures"]) == list(table.index) == ["PBR"]
    assert printed["procedures"]["PBR"]["mean_catch"] == pytest.approx(table["mean_catch"].iloc[0])


@pytest.mark.parametrize("section", [{"covariates": "secret.csv"}, {"seed": 1}])
def test_a_kept_rule_can_name_no_file_and_no_other_option(section):
    fit = sb.load(ROOT / "tests" / "fixtures" / "format3_simulated_production.nc")
    with pytest.raises(sb.InputError, match="keeps is faulty"):
        sb.advise(replace(fit, _study={"advice": section}))


def test_a_changed_rule_is_among_the_settings_of_an_update(saved):
    found = sb.changes(saved(), saved(2016, rule=""))
    assert (found.old.rule["probability"], found.new.rule["probability"]) == (0.95, 0.8)
    assert acting(found) == ["new_data", "settings"]
    settings = found.table().loc["settings"]
    assert settings["what"] == "the rule's probability from 0.95 to 0.8"
    assert (settings["stock"], settings["n70_catch"] > 0) == (0, True)
    assert_sums(found)


def test_new_data_are_isolated_when_the_study_sets_its_years(cli, tmp_path):
    folder = ROOT / "data" / "grey_simulated"
    study = (ROOT / "models" / "simulated-grey.toml").read_text()
    years = pd.read_csv(folder / "hunt.csv")["year"]
    for name, last in ("old", years.max() - 2), ("new", years.max()):
        shutil.copytree(folder, tmp_path / name)
        for file in (tmp_path / name).iterdir():
            table = pd.read_csv(file).query("year <= @last")
            titles = {"year": "Season"} if file.name == "pups.csv" else {}
            table.rename(columns=titles).to_csv(file, index=False)
        text = study.replace("plus_group", f"years = [{years.min()}, {last}]\nplus_group")
        text = text.replace('"pups.csv"', f'"pups.csv", year = "season", years = [1900, {last}]')
        (path := tmp_path / f"{name}.toml").write_text(text.replace("../data/grey_simulated", name))
        cli("fit", path, "--method", "map", "--out", path.with_suffix(".nc"))
    old, new = (sb.load(tmp_path / f"{name}.nc") for name in ("old", "new"))
    # A mode gives no advice, but has the same steps as a posterior that would take minutes.
    (stop,) = steps._stops(old, new, {}, {})
    assert stop.cause == "new_data"
    assert f"the years of observations.surveys to {years.max()}" in stop.what
    assert stop.like.model == new.model


def test_a_boundary_that_moves_between_two_surveys_is_no_new_data():
    fit = sb.load(ROOT / "tests" / "fixtures" / "format4_simulated_integrated.nc")

    def parted_in(year):
        spans = {"ground": [1900, year - 1], "air": [year, 2100]}
        surveys = {n: {"kind": "pups", "table": "pups", "years": s} for n, s in spans.items()}
        return replace(fit, model=sb.Integrated(observations=surveys))

    old = parted_in(int(fit.series.years[3]))
    assert moved_on(old, parted_in(int(fit.series.years[5]))) == (old, [])


def test_scenarios_that_differ_get_names_that_differ():
    harvests = [
        sb.Quota(90, fleets={"north": 3, "south": 1}),
        sb.Quota(90, fleets={"north": 1}),
        sb.Schedule([40, 20, 0]),
        sb.Schedule({2030: 40, 2031: 30, 2032: 0}),
        sb.ControlRule(0.05, survey_every=2),
        sb.ControlRule(0.05),
        sb.Rate(0.1),
        sb.Rate(0.1),
    ]
    assert told_apart(harvests, [*map(str, harvests)]) == [
        "quota 90, by fleet: 75% north, 25% south",
        "quota 90, by fleet: 100% north",
        "schedule 40 to 0 (20 in year 2)",
        "schedule 40 to 0 (30 in 2031)",
        "rule 5% of each survey (survey every 2)",
        "rule 5% of each survey (survey every 5)",
        "rate 10%",
        "rate 10% (2)",
    ]
