"""Study files of format 2, and what format 1 still means."""

import pytest

from sealbayes.io.studies.study import read_study
from tests.conftest import ROOT

FIXTURES = ROOT / "tests" / "fixtures"


def test_a_study_of_format_2(cli, weddell):
    study = read_study(FIXTURES / "format2_study.toml")
    series = study.series()
    assert series.count_year.tolist() == [year for year in range(1990, 2002) if year != 1995]
    assert series.se == pytest.approx(0.05 * series.count / 1.645, rel=0.01)
    assert series.covariate("last_soi").tolist() == weddell.covariate("soi")[7:19].tolist()
    assert [path.name for path in study.inputs] == ["simulated_sites.csv", "weddell_simulated.csv"]
    assert (study.advice["probability"], study.checks["peels"]) == (0.9, 3)
    result = cli("run", FIXTURES / "format2_study.toml", "--json")
    assert any("ricker" in model["name"] for model in result.json["models"])


def test_a_study_of_sites(cli):
    result = cli("run", FIXTURES / "format2_sites_study.toml", "--json")
    assert (result.status, list(result.json["groups"])) == (0, ["North", "South"])


@pytest.mark.parametrize("more", ["format = 1\n", '[model]\ncovariates = ["pups"]\n'])
def test_a_column_that_a_study_does_not_count_is_no_rival(tmp_path, more):
    (tmp_path / "t.csv").write_text("year,count,pups\n2001,5,2\n")
    (tmp_path / "t.toml").write_text(more + '[data]\nfile = "t.csv"\n')
    assert read_study(tmp_path / "t.toml").series().count.tolist() == [5]


@pytest.mark.parametrize(("version", "name", "se"), [(1, "sd", None), (1, "SE", 2), (2, "sd", 2)])
def test_format_1_takes_errors_from_its_own_names_alone(tmp_path, version, name, se):
    (tmp_path / "t.csv").write_text(f"year,count,{name}\n2001,5,2\n")
    (tmp_path / "t.toml").write_text(f'format = {version}\n[data]\nfile = "t.csv"\n')
    found = read_study(tmp_path / "t.toml").series().se[0]
    assert found == pytest.approx(se or float("nan"), nan_ok=True)


@pytest.mark.parametrize(
    ("section", "said"),
    [
        ("advice.probability = 80", "probability"),
        ("advice.survey_cv = 20", "survey_cv"),
        ('checks.skip = ["nul"]', "skip cannot be"),
        ('fit.method = "ml"\nadvice.years = 5', "needs a posterior"),
    ],
)
def test_a_faulty_report_is_refused_before_the_data_are_read(cli, tmp_path, section, said):
    (tmp_path / "t.toml").write_text(f'data.file = "absent.csv"\n{section}\n')
    result = cli("run", tmp_path / "t.toml", "--out", tmp_path / "out")
    assert result.status == 2
    assert said in result.err


def test_a_run_without_a_report_says_that_it_gives_no_advice(cli):
    assert "add --out FOLDER" in cli("run", FIXTURES / "format2_study.toml").err
