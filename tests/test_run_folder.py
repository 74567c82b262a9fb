"""A folder of results holds one run, however that run ends. The counts are simulated."""

import json
import os
import shutil
import signal
import subprocess
import sys

import pytest

from sealbayes.batch import local
from sealbayes.cli import main
from sealbayes.io.saved.run_folder import RUN_FILES
from tests.conftest import WEDDELL
from tests.site_simulation import separate_table

pytestmark = pytest.mark.usefixtures("few_paths", "blank_plots")

STUDY = f"""
[data]
file = "{WEDDELL.as_posix()}"
[checks]
only = ["convergence"]
[fit]
"""
PROJECTED = STUDY + "draws = 100\nseed = 1\n[projection]\nyears = 2\nharvest = [10]\n"
ESTIMATED = STUDY + 'method = "ml"\n'
MINE = {"notes.txt": b"Counted from the air.", "sites.csv": b"site,count\nNorth,12\n"}
BY_SITE = ("--by", "site", "--workers", 1, "--only", "--draws", 50, "--seed", 1)


def held(folder):
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path.relative_to(folder).as_posix(): path.read_bytes() for path in files}


def study(folder, text):
    (folder / "study.toml").write_text(text)
    return folder / "study.toml"


def sites(folder, names):
    separate_table(names).to_csv(folder / "counts.csv", index=False)
    return folder / "counts.csv"


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    assert main(["run", str(study(folder, PROJECTED)), "--out", str(folder / "res")]) == 0
    # The study asks for no evaluation.
    wanted = {name for name in RUN_FILES["study"] if not name.startswith("evaluation")}
    assert held(folder / "res").keys() == wanted
    for name, content in MINE.items():
        (folder / "res" / name).write_bytes(content)
    return folder / "res"


@pytest.fixture
def res(first_run, tmp_path):
    return shutil.copytree(first_run, tmp_path / "res")


def survivors(res, first_run):
    """Return the files that are still as the first run, or the user, left them."""
    return {name for name, _ in held(res).items() & held(first_run).items()}


def test_a_second_run_leaves_nothing_of_the_first_and_all_of_the_users(cli, res, first_run):
    (res / ".sealbayes-0123456789ab.part").write_text("left by a kill")
    (res / "projection.csv").write_text("year,guess\n2030,500\n")
    assert cli("run", study(res.parent, ESTIMATED), "--out", res).status == 0
    assert survivors(res, first_run) == MINE.keys()
    written = {"fit.nc", "result.json", "report.html", "checks.csv"}
    assert held(res).keys() == {*written, *MINE, "projection.csv"}
    assert (res / "projection.csv").read_text() == "year,guess\n2030,500\n"


def test_a_run_cut_short_never_leaves_its_files_beside_the_earlier_ones(
    cli, res, first_run, monkeypatch
):
    rename, seen = os.replace, []

    def renamed(draft, target):
        rename(draft, target)
        # A kill now would leave just this.
        seen.append(survivors(res, first_run))
        if target.name == "fit.nc":
            raise KeyboardInterrupt

    monkeypatch.setattr(os, "replace", renamed)
    assert cli("run", study(res.parent, ESTIMATED), "--out", res).status == 130
    assert seen == [MINE.keys(), MINE.keys()]
    assert held(res).keys() == {"result.json", "fit.nc", *MINE}


def test_a_run_without_results_costs_nothing(cli, res, first_run):
    faulty = ESTIMATED + '[model]\ncovariates = ["absent"]\n'
    assert cli("run", study(res.parent, faulty), "--out", res).status == 2
    assert held(res) == held(first_run)


def test_a_disk_too_full_for_the_new_fit_costs_nothing(cli, res, first_run, monkeypatch):
    room = [None]

    def full(_):
        if not room:
            raise OSError(28, "No space left on device")
        room.pop()

    monkeypatch.setattr(os, "fsync", full)
    assert cli("run", study(res.parent, ESTIMATED), "--out", res).status == 2
    assert held(res) == held(first_run)


@pytest.mark.parametrize("name", RUN_FILES["study"])
def test_a_users_file_with_a_results_name_is_not_written_over(cli, tmp_path, name):
    (tmp_path / name).write_text("name,weight\npup,31\n")
    done = cli("run", study(tmp_path, PROJECTED + "[evaluation]\n"), "--out", tmp_path)
    assert done.status == 2
    assert name in done.err
    assert (tmp_path / name).read_text() == "name,weight\npup,31\n"


def test_each_command_replaces_the_results_of_another(cli, res):
    (res / "sites.csv").unlink()
    assert cli("fit", sites(res.parent, ["A", "B"]), *BY_SITE, "--out", res).status == 0
    kept = {f"sites/{name}" for name in ("A.nc", "A.json", "B.nc", "B.json", "_seed.txt")}
    assert held(res).keys() == {*RUN_FILES["sites"], *kept, "notes.txt"}
    assert cli("trend", WEDDELL, "--seed", 1, "--out", res).status == 0
    assert {path.name for path in res.iterdir()} == {*RUN_FILES["trend"], "notes.txt"}
    joint = ("--by", "site", "--joint", "shared", "--method", "ml")
    assert cli("fit", sites(res.parent, ["A", "B"]), *joint, "--out", res).status == 0
    assert held(res).keys() == {*RUN_FILES["joint"], "notes.txt"}
    assert cli("run", study(res.parent, ESTIMATED), "--out", res).status == 0
    assert "sites.csv" not in held(res)


def test_a_fit_that_is_read_from_the_folder_stays_with_its_run(cli, res, first_run):
    assert cli("trend", res / "fit.nc", "--out", res).status == 0
    assert survivors(res, first_run) == held(first_run).keys() - {"result.json"}


def test_sites_cut_short_hold_nothing_of_the_earlier_run(cli, tmp_path, monkeypatch):
    res, run = tmp_path / "res", local.run
    cli("fit", sites(tmp_path, ["A", "B", "C"]), *BY_SITE, "--out", res)
    (res / "sites" / "map.json").write_text("{}")

    def first_only(tasks, processes):
        yield from run(iter([next(tasks)]), processes)
        raise KeyboardInterrupt

    monkeypatch.setattr(local, "run", first_only)
    again = ("fit", sites(tmp_path, ["B", "A"]), *BY_SITE[:-1], 2, "--out", res)
    assert cli(*again).status == 130
    assert held(res).keys() == {f"sites/{n}" for n in ("B.nc", "B.json", "_seed.txt", "map.json")}
    monkeypatch.setattr(local, "run", run)
    assert "1 of 2 sites are kept" in cli(*again).err
    assert list(json.loads((res / "result.json").read_text())["groups"]) == ["B", "A"]


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without a signal")
def test_a_termination_during_a_save_leaves_the_old_file_and_no_draft(tmp_path):
    (tmp_path / "fit.nc").write_text("old")
    script = (
        "import os, pathlib, signal\n"
        "from sealbayes.io.atomic import write_atomically\n"
        "os.fsync = lambda _: signal.raise_signal(signal.SIGTERM)\n"
        f"write_atomically(pathlib.Path({str(tmp_path / 'fit.nc')!r}), b'new')\n"
    )
    assert subprocess.run([sys.executable, "-c", script]).returncode == -signal.SIGTERM
    assert held(tmp_path) == {"fit.nc": b"old"}
