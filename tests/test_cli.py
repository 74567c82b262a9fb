import subprocess
import sys

import pandas as pd
import pytest

import sealbayes as sb
from tests.conftest import WEDDELL

pytestmark = pytest.mark.usefixtures("few_paths")


@pytest.fixture(scope="module")
def saved(weddell_set, tmp_path_factory):
    path = tmp_path_factory.mktemp("saved") / "fit.nc"
    sb.save(weddell_set, path)
    return path


def test_fit_prints_the_promised_json_and_writes_nothing(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    arguments = ("fit", WEDDELL, "--covariates", "soi,summer,winter", "--seed", 1, "--json")
    result = cli(*arguments)
    assert result.status == 0
    assert list(result.json["parameters"]) == [
        *("r", "beta_dd", "beta_soi", "beta_summer", "beta_winter"),
        *("sigma_process", "equilibrium"),
    ]
    assert result.json["parameters"]["r"].keys() >= {"mean", "sd", "median", "lower", "upper"}
    best = result.json["models"][0]
    assert best.keys() >= {"name", "weight", "log_evidence", "log_evidence_error"}
    assert (best["covariates"], best["density_dependent"]) == ([], True)
    assert result.json["diagnostics"]["ok"] is True
    assert result.json["warnings"] == []
    assert cli(*arguments).out == result.out
    assert not list(tmp_path.iterdir())


def test_options_reach_the_model(cli):
    options = ("--set-prior", "r=Normal(mu=0.3, sigma=1e-4)", "--set-prior", "beta_dd=-0.5")
    options += ("--error", "extra", "--prior-weight", "none=0", "--sizes", "400", "--seed", 1)
    result = cli("fit", WEDDELL, *options, "--json").json
    assert result["parameters"]["r"]["mean"] == pytest.approx(0.3, abs=1e-3)
    assert result["parameters"]["beta_dd"]["mean"] == -0.5
    assert "sigma_obs" in result["parameters"]
    assert [row["size"] for row in result["expected_growth"]] == [400]
    assert "Columns not used: soi, summer, winter" in result["warnings"][0]


def test_ml_and_a_study_as_data(cli):
    estimate = cli("fit", "weddell", "--method", "ml", "--json").json["parameters"]["beta_soi"]
    assert estimate.keys() == {"estimate", "se", "lower", "upper"}
    assert "log likelihood" in cli("fit", "--details", WEDDELL, "--method", "ml").out
    paper = cli("fit", "weddell", "--prior", "link-barker", "--json").json
    assert len(paper["models"]) == 8
    assert paper["parameters"]["mu"]["median"] == pytest.approx(6.2, abs=0.01)


def test_project_prints_the_promised_json(cli, saved, weddell_set, tmp_path):
    pd.DataFrame({"year": [2003, 2004, 2005], "catch": [5, 0, 9]}).to_csv(
        tmp_path / "s.csv", index=False
    )
    options = (
        "--harvest",
        "0,40",
        "--rate",
        0.05,
        "--schedule",
        tmp_path / "s.csv",
        "--below",
        400,
    )
    result = cli("project", saved, *options, "--schedule", "1,2,3.5", "--json").json
    assert [s["harvest"] for s in result["scenarios"]] == [0, 40, 0.05, [5, 0, 9], [1, 2, 3.5]]
    live, quota = sb.project(weddell_set, 3, sb.Quota(40)), result["scenarios"][1]
    assert quota["year"] == [2004, 2005, 2006]
    assert quota["lower"] == list(live.bands()["lower"])
    assert quota["p_below"] == live.risk(below=400)
    assert any("counted share is 1" in warning for warning in result["warnings"])
    assert (
        cli("project", saved, "--rate", 0.4, "--max-growth", "none", "--json").json["max_growth"]
        is None
    )


def test_the_bundled_studies_say_what_their_data_are(cli, tmp_path):
    weddell = cli("run", "--details", "weddell", "--out", tmp_path / "new")
    assert weddell.status == 0
    assert "SIMULATED" in weddell.out
    assert "quota 40" in weddell.out
    assert (tmp_path / "new" / "projection.png").read_bytes().startswith(b"\x89PNG")
    assert len(pd.read_csv(tmp_path / "new" / "projection.csv")) == 4 * 15
    assert "SIMULATED" in cli("project", "--details", tmp_path / "new" / "fit.nc").out
    harp = cli("run", "harp-winters", "--out", tmp_path / "harp.nc", "--json")
    assert harp.status == 0
    assert "survival indices, not surveys" in harp.json["warnings"][0]
    assert harp.json["scenarios"][0]["year"][0] == 1972
    assert "not surveys" in cli("project", "--details", tmp_path / "harp.nc").err


def test_marion_island_from_fit_to_projection(cli, field_data, tmp_path):
    data, out = field_data / "elephant_seal_marion.csv", tmp_path / "fit.nc"
    assert cli("fit", data, "--covariates", "soi", "--seed", 1, "--out", out).status == 0
    free, hunted = cli("project", out, "--harvest", "0,30", "--below", 400, "--json").json[
        "scenarios"
    ]
    assert free["lower"][0] < 697 < free["upper"][0]
    assert hunted["p_below"] > free["p_below"] + 0.3


def test_a_closed_pipe_does_not_cost_the_saved_fit(tmp_path):
    command = [sys.executable, "-m", "sealbayes", "fit", WEDDELL, "--out", tmp_path / "fit.nc"]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE) as process:
        process.stdout.close()
        assert b"Traceback" not in process.stderr.read()
    assert sb.load(tmp_path / "fit.nc").diagnostics.ok


def test_read_shows_what_was_understood(cli, tmp_path):
    (tmp_path / "t.csv").write_text("Title\nYear;Count\n2000;5,5\n2002;7\n")
    result = cli("read", tmp_path / "t.csv", "--json")
    assert [row["count"] for row in result.json["rows"]] == [5.5, None, 7]
    assert "skipped" in result.err
    assert "5.5" in cli("read", tmp_path / "t.csv").out


def test_users_text_stays_text(cli, tmp_path):
    name = "=[bold]$\\frac$[/x]"
    pd.read_csv(WEDDELL).rename(columns={"soi": name}).to_csv(tmp_path / "t.csv", index=False)
    outputs = [part for end in ("csv", "svg", "nc") for part in ("--out", tmp_path / f"out.{end}")]
    assert (
        f"density+{name}"
        in cli("fit", "--details", tmp_path / "t.csv", "--covariates", name, *outputs).out
    )
    assert f"'{name}" in set(pd.read_csv(tmp_path / "out.csv")["name"])
    axes = sb.plot.weights(sb.load(tmp_path / "out.nc"))
    axes.figure.canvas.draw()
    assert name in [label.get_text() for label in axes.get_yticklabels()]


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("fit absent.csv", "cannot be read"),
        ("fit t.csv --covariates ice", "no covariate column 'ice'"),
        ("fit t.csv --model walrus", "choose from gompertz"),
        ("fit t.csv --method map", "auto, exact, importance, nuts, ml"),
        ("fit t.csv --draws many", "--draws"),
        ("fit t.csv --draws 99999999", "draws must be"),
        ("fit t.csv --seed -1", "seed must be"),
        ("fit t.csv --colour red", "--colour"),
        ("fit t.csv --set-prior r=print(1)", "cannot read"),
        ("fit t.csv --method ml --draws 100", "takes no draws"),
        ("fit t.csv --out t.csv", "also an input"),
        ("fit t.csv --out nowhere/fit.nc", "does not exist"),
        ("project t.csv", "not a saved fit"),
        ("project FIT --harvest 1,000", "thousands"),
        ("project FIT --harvest -5", "quota must be"),
        ("project FIT --rate five", "not a number"),
        ("project FIT --below 0", "below must be"),
        ("project FIT --out x.nc", ".png"),
        ("run walrus", "harp, harp-winters"),
        ("run typo.toml", "no option 'covariate'"),
        ("run broken.toml", "not valid TOML"),
        ("swim", "swim"),
    ],
)
def test_bad_input_gets_one_line_and_status_2(
    cli, saved, tmp_path, monkeypatch, arguments, message
):
    monkeypatch.chdir(tmp_path)
    (tmp_path / "t.csv").write_bytes(WEDDELL.read_bytes())
    (tmp_path / "typo.toml").write_text('[data]\nfile = "t.csv"\n[model]\ncovariate = ["soi"]')
    (tmp_path / "broken.toml").write_text("[data")
    result = cli(*(saved if word == "FIT" else word for word in arguments.split()))
    assert (result.status, result.out) == (2, "")
    assert result.err.count("\n") == 1
    assert message in result.err
    assert (tmp_path / "t.csv").read_bytes() == WEDDELL.read_bytes()


@pytest.mark.parametrize(
    ("arguments", "absent"),
    [
        (["--help"], {"numpy"}),
        (["fit", "weddell"], {"pymc", "arviz", "scipy", "matplotlib", "xarray", "pandas"}),
    ],
)
def test_heavy_libraries_are_loaded_only_when_needed(arguments, absent):
    script = f"import sys, sealbayes.cli as c; assert c.main({arguments}) == 0; print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    assert not absent & set(run.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("joint", [False, True])
def test_a_folder_that_cannot_be_made_is_refused_before_the_fit(cli, tmp_path, joint):
    (tmp_path / "sites.csv").write_text("site,year,count\nA,2001,5\nA,2002,6\n")
    sites = ("fit", tmp_path / "sites.csv", "--by", "site", "--joint", "pooled")
    result = cli(
        *(sites if joint else ("run", "harp")), "--out", tmp_path / "sites.csv" / "a" / "b"
    )
    assert "no folder can be made" in result.err
