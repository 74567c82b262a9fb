"""What the commands print by default, and the route from a table straight to advice."""

import pytest

import sealbayes as sb
from tests.conftest import ROOT, WEDDELL
from tests.test_die_offs import FIXTURES, SAVED

pytestmark = pytest.mark.usefixtures("few_paths", "blank_plots")

CASES = ROOT / "tests" / "cases"
HISTORIES = ROOT / "data" / "weddell_histories_simulated.csv"


def lines_of(done):
    return (done.out + done.err).splitlines()


@pytest.mark.parametrize(
    "source",
    [
        *sorted(CASES.glob("p[0-5]-*")),
        *(FIXTURES / name for name in SAVED if "ices" in name or "two_sex" in name),
    ],
    ids=lambda path: path.stem,
)
def test_advice_takes_thirty_lines_of_eighty_columns(cli, source):
    done = cli("advise", source, "--seed", 1)
    assert done.out.startswith("Grade: ")
    assert (len(lines_of(done)) <= 30, max(map(len, lines_of(done))) <= 80) == (True, True)
    assert ("Yearly catches" in done.out) <= (not done.out.startswith("Grade: not for use"))


@pytest.mark.parametrize("name", SAVED)
def test_a_projection_opens_with_its_answer(cli, name):
    done = cli("project", FIXTURES / name, "--years", 3)
    opening = "The fit did not converge" if done.status else "With no harvest, there would be about"
    assert (done.out.startswith(opening), max(map(len, lines_of(done))) <= 80) == (True, True)


@pytest.mark.parametrize(
    ("arguments", "opening"),
    [
        (["fit", "weddell"], "In 2003 there were about 446 animals"),
        (["fit", "weddell", "--method", "ml"], ""),
        (["fit", WEDDELL, "--model", "production"], "In 2003 there were about"),
        (["fit", WEDDELL, "--model", "trend"], "In 2003 there were about"),
        (["fit", "elephant-seal", "--method", "ml"], ""),
        (["fit", HISTORIES, "--model", "popan", "--where", "year=2001"], "About 640 animals"),
        (["run", "hooded-seal"], "In 1975 there were about"),
        (["trend", "weddell"], "From 1982 to 2003"),
        (["check", FIXTURES / "format1_simulated_fit.nc", "--only", "residuals"], "The fit passed"),
    ],
)
def test_each_command_opens_with_sentences_and_has_two_tables_at_most(cli, arguments, opening):
    done = cli(*arguments)
    rules = sum(set(line) == {"\u2500"} for line in lines_of(done))
    assert (done.status, done.out.startswith(opening), rules <= 2) == (0, True, True)
    assert max(map(len, done.out.splitlines())) <= 80


def test_advice_from_a_table_is_that_of_its_fit(cli, tmp_path):
    options = "--covariates", "soi", "--counted-share", 0.8, "--seed", 3
    cli("fit", WEDDELL, *options, "--out", tmp_path / "f.nc")
    saved = cli("advise", tmp_path / "f.nc", "--years", 10, "--seed", 3, "--json").json
    direct = cli("advise", WEDDELL, *options, "--years", 10, "--json").json
    # From a table the Gompertz model is not fitted, so nothing is said of it.
    differing = {key for key in saved if direct[key] != saved[key]}
    assert differing <= {"answer", "diagnostics", "warnings", "findings"}
    assert direct["answer"][:6] == saved["answer"][:6]
    assert "is for a table" in cli("advise", tmp_path / "f.nc", "--covariates", "soi").err
    assert "for one stock" in cli("advise", CASES / "q1-accented-sites.csv", "--by", "site").err


def test_the_advice_does_not_follow_a_slip_or_a_long_gap(cli):
    paths = sorted(CASES.glob("p[1-3]-*"))
    *slipped, stale = (cli("advise", path, "--seed", 1, "--json").json for path in paths)
    for own, path in zip(slipped, paths, strict=False):
        assert (own["grade"], "2020" in own["reasons"][0]) == ("not_for_use", True)
        assert own["pbr"] == pytest.approx(0.03 * sb.read_series(path).count[-2], rel=0.2)
    assert (stale["grade"], "No quota" in stale["answer"][1]) == ("not_for_use", True)


def test_a_report_from_a_table_says_what_has_changed(cli, tmp_path):
    (tmp_path / "old.csv").write_text("".join(WEDDELL.read_text().splitlines(True)[:-1]))
    cli("fit", tmp_path / "old.csv", "--seed", 1, "--out", tmp_path / "old.nc")
    options = "--since", tmp_path / "old.nc", "--only", "residuals", "--out", tmp_path / "r.html"
    found = cli("report", WEDDELL, *options, "--from", 1990, "--seed", 1, "--json").json
    page = (tmp_path / "r.html").read_text("utf-8")
    assert ("Since the last assessment" in page, "new data" in page) == (True, True)
    assert found["trend"] == sb.trend(WEDDELL, first_year=1990, seed=1).trend


def test_a_report_prints_its_grade_and_its_failed_checks(cli, tmp_path):
    done = cli(
        "report", WEDDELL, "--seed", 1, "--only", "convergence", "--out", tmp_path / "r.html"
    )
    assert (done.status, done.out.startswith("Grade: ")) == (0, True)
    assert "Failed checks: none." in done.out
    assert max(map(len, done.out.splitlines())) <= 80


def test_a_report_of_many_sites(cli, tmp_path):
    arguments = (
        "report",
        CASES / "q1-accented-sites.csv",
        "--by",
        "site",
        "--out",
        tmp_path / "r.html",
    )
    assert cli(*arguments).out.startswith("All 3 sites together")
    assert "\u00cele \u00d8r\u00f8" in (tmp_path / "r.html").read_text("utf-8")
    assert cli(*arguments, "--generation-time", 4, "--json").json["decline"]["years"] == 12
    assert "drop --probability" in cli(*arguments, "--probability", 0.7).err


def test_the_trend_on_a_report_follows_the_options_of_its_fit(cli, tmp_path):
    rows = (f"{year},{1000 if year < 2010 else 2000},{year % 3}" for year in range(2000, 2020))
    (tmp_path / "c.csv").write_text("\n".join(["year,count,ice", *rows]))
    command = "report", tmp_path / "c.csv", "--only", "convergence", "--seed", 1, "--json"
    new_method = "--model", "trend", "--method-changes", 2010, "--out", tmp_path / "t.html"
    assert abs(cli(*command, *new_method).json["trend"]["median"]) < 1
    with_ice = cli(*command, "--covariates", "ice", "--out", tmp_path / "g.html")
    assert with_ice.json["trend"]["median"] > 3
    assert "Columns not used" not in (tmp_path / "g.html").read_text("utf-8")
