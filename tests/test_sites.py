"""Many sites, each fitted alone."""

import json
import os
import signal
import socket
import subprocess
import sys
import threading
import time

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import psutil
import pytest

import sealbayes as sb
from sealbayes.batch import cluster, local
from sealbayes.io.saved.checkpoint import file_names
from tests.conftest import ROOT
from tests.site_simulation import Treacherous, separate_table
from tests.test_docs import blocks

QUICK = ("--draws", 50)
WALK = sb.Gompertz(density_dependent=False)


def saved(folder, table, name="counts.csv"):
    table.to_csv(folder / name, index=False)
    return folder / name


def sites_of(names, **options):
    return sb.read_sites(separate_table(names, **options), by="site")


def wait_for(condition):
    deadline = time.monotonic() + 120
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.01)


@pytest.fixture
def refitted(monkeypatch):
    """Record the sites that are handed to workers."""
    names, run = [], local.run
    monkeypatch.setattr(
        local, "run", lambda tasks, n: run(((names.append(t[0]) or t) for t in tasks), n)
    )
    return names


def test_a_site_gets_its_own_fit_whatever_the_order_and_the_workers(cli, tmp_path):
    table = separate_table(["North", "007", "South"], effects=[0.1])
    short = separate_table(["Short"], years=3, effects=[0.1])
    options = ("--covariates", "z0", "--sizes", 900, "--seed", 4, *QUICK, "--json")
    path = saved(tmp_path, pd.concat([table, short]))
    first = cli("fit", path, "--by", "site", "--workers", 2, *options)
    groups = first.json["groups"]
    assert first.status == 0
    assert list(groups) == ["North", "007", "South", "Short"]
    assert "at least 5" in groups["Short"]["error"]
    assert "1 of 4 sites could not be fitted: Short." in first.err

    path = saved(tmp_path, table[table.site != "South"][::-1])
    again = cli("fit", path, "--by", "site", "--workers", 1, *options).json["groups"]
    assert again == {site: groups[site] for site in ("North", "007")}

    alone = cli("fit", saved(tmp_path, table[table.site == "007"].drop(columns="site")), *options)
    assert alone.json.keys() == groups["007"].keys()
    for name, row in alone.json["parameters"].items():
        assert groups["007"]["parameters"][name] == pytest.approx(row)


def test_a_site_that_kills_its_process_or_raises_costs_no_other():
    sites = sites_of(["A", "Fatal", "Buggy", "B"])
    with pytest.warns(sb.ConvergenceWarning, match="At 2 of 4 sites the computation broke"):
        fits = sb.fit_sites(Treacherous(density_dependent=False), sites, workers=1, draws=50)
    assert "died twice" in fits.errors["Fatal"]
    assert "ZeroDivisionError: no luck" in fits.errors["Buggy"]
    table = fits.table()
    assert table.groupby("site").status.first().to_dict() == {
        "A": "ok",
        "B": "ok",
        "Buggy": "not fitted",
        "Fatal": "not fitted",
    }
    row = table.set_index(["site", "parameter"]).loc["B", "r"]
    assert fits.fit("B").summary().loc["r", "median"] == pytest.approx(row["median"])
    with pytest.raises(sb.InputError, match="died twice"):
        fits.fit("Fatal")


def test_only_what_changed_is_fitted_again(cli, tmp_path, refitted):
    table, out = separate_table(["A", "B", "C"]), tmp_path / "all.csv"
    kept = tmp_path / "all.csv.sites"

    def run(*options):
        refitted.clear()
        path = saved(tmp_path, table)
        fixed = ("--by", "site", "--only", "--workers", 1, "--out", out, "--json")
        return cli("fit", path, *fixed, *QUICK, *options).json

    first = run()
    assert refitted == ["A", "B", "C"]
    assert run() == first
    assert not refitted
    table.loc[0, "se"] *= 1.001
    (kept / "B.json").write_text((kept / "B.json").read_text().replace('"mean": ', '"mean": 1', 1))
    mended = run()
    assert refitted == ["A", "B"]
    assert mended["groups"]["B"] == first["groups"]["B"]
    table = table[table.site == "C"]
    for options in ("--seed", first["seed"] + 1), ("--counted-share", 0.5), ("--chains", 2):
        run(*options)
        assert refitted == ["C"]


@pytest.mark.slow
def test_a_folder_holds_fits_that_the_other_commands_take(cli, tmp_path, refitted):
    names = ["North", "../up", "=1+1", "$x^$"]
    table, out = separate_table(names), tmp_path / "new" / "run"
    options = ("--by", "site", "--workers", 1, "--only", *QUICK, "--out", out)
    done = cli("fit", saved(tmp_path, table), *options, "--out", tmp_path / "all.nc")
    assert "4 of 4 sites fitted" in done.out
    assert {p.name for p in out.iterdir()} == {"sites", "sites.csv", "result.json", "sites.png"}
    rows = pd.read_csv(out / "sites.csv")
    assert list(rows.site.unique()) == ["North", "../up", "'=1+1", "$x^$"]
    assert {os.path.dirname(path) for path in rows.file} == {str(out / "sites")}
    assert list(json.loads((out / "result.json").read_text())["groups"]) == names
    assert cli("project", out / "sites" / "North.nc", "--harvest", 10).status == 0
    assert "North.nc" in cli("project", tmp_path / "all.nc").err

    # A damaged fit is made again, and that of a site which now fails does not linger.
    refitted.clear()
    (out / "sites" / "North.nc").write_bytes(b"")
    table.loc[table.site == "../up", "count"] = 0
    cli("fit", saved(tmp_path, table), *options)
    assert refitted == ["North", "../up"]
    assert len(list((out / "sites").glob("*.nc"))) == 3


def test_file_names_are_safe_and_distinct():
    names = ["a", "A", "a/b", "a_b", "a b", "..", "", "NUL", "-rf", "_seed", "\u00c5", "x" * 999]
    stems = file_names(names)
    assert stems["a_b"] == "a_b"
    assert len({stem.lower() for stem in stems.values()}) == len(names)
    for stem in stems.values():
        assert stem[0].isalnum()
        assert stem.replace("_", "").replace("+", "").isalnum()
        assert len(stem) < 100
        assert stem != "NUL"


@pytest.mark.slow
@pytest.mark.parametrize("ending", [signal.SIGINT, signal.SIGKILL])
def test_an_interrupted_run_leaves_no_worker_and_resumes(cli, tmp_path, refitted, ending):
    path, out = saved(tmp_path, separate_table(range(30))), tmp_path / "all.json"
    command = ["fit", path, "--by", "site", "--set-prior", "beta_dd=0", "--only", "--workers", 1]
    command = [*map(str, command), "--draws", "200", "--out", str(out)]
    kept = tmp_path / "all.json.sites"
    with psutil.Popen(
        [sys.executable, "-m", "sealbayes", *command],
        stderr=subprocess.PIPE,
        # Tests that a shell starts in the background ignore Ctrl-C, and would pass that on.
        preexec_fn=lambda: signal.signal(signal.SIGINT, signal.SIG_DFL),
    ) as run:
        wait_for(lambda: list(kept.glob("*.json")))
        workers = run.children()
        run.send_signal(ending)
        said = run.communicate()[1].decode()
    assert workers
    assert "Traceback" not in said
    if ending == signal.SIGINT:
        assert run.returncode == 130
        assert "resumes" in said
        assert not list(kept.glob(".*"))
    wait_for(lambda: all(not w.is_running() or w.status() == "zombie" for w in workers))
    finished = len(list(kept.glob("*.json")))
    assert 0 < finished < 30
    result = cli(*command, "--json").json
    assert len(refitted) == 30 - finished
    assert {group["seed"] for group in result["groups"].values()} == {result["seed"]}


@pytest.mark.slow
def test_maximum_likelihood_by_site():
    sites = sites_of(["A", "B"], years=30)
    table = sb.fit_sites(sb.Gompertz(), sites, method="ml", workers=1).table()
    alone = sb.Gompertz().fit(sites["B"], method="ml").summary()
    assert table[table.site == "B"].estimate.tolist() == pytest.approx(alone.estimate.tolist())


@pytest.mark.slow
def test_two_sex_tables_and_forms_of_growth_by_site(cli, tmp_path):
    stages = pd.read_csv(ROOT / "data" / "elephant_seal_simulated.csv", comment="#")
    path = saved(tmp_path, pd.concat([stages.assign(site="A"), stages[5:].assign(site="B")]))
    options = ("--by", "site", "--model", "two-sex", "--method", "ml", "--out", tmp_path / "a.png")
    assert "natality" in cli("fit", path, *options).out
    path = saved(tmp_path, separate_table(["A"]))
    result = cli("fit", path, "--by", "site", "--growth", "all", "--json").json
    assert "ricker" in [model["name"] for model in result["groups"]["A"]["models"]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--workers", 0), "workers must be"),
        (("--draws", 3), "draws must be"),
        (("--method", "ml", "--draws", 100), "takes no draws"),
        (("--workers", 2, "--scheduler", "x"), "drop workers"),
        (("--covariates", "ice"), "No site could be fitted"),
        (("--out", "a.docx"), "cannot be written"),
        (("--out", "a", "--out", "b"), "only one"),
        (("--out", "counts.csv"), "also an input"),
    ],
)
def test_bad_options_get_one_line(cli, tmp_path, monkeypatch, options, message):
    monkeypatch.chdir(tmp_path)
    done = cli("fit", saved(tmp_path, separate_table(["A"])), "--by", "site", *options)
    assert done.status == 2
    assert message in done.err
    assert done.err.count("\n") == 1


@pytest.mark.slow
def test_a_study_with_sites(cli, tmp_path):
    saved(tmp_path, separate_table(["A", "B"]))
    study, text = (
        tmp_path / "study.toml",
        'title = "Bays"\n[data]\nfile = "counts.csv"\nby = "site"\n',
    )
    study.write_text(f"{text}[fit]\ndraws = 50\nworkers = 1\n")
    assert cli("run", study).out.startswith("Bays: 2 of 2 sites fitted")
    study.write_text(f"{text}[projection]\nyears = 5\n")
    assert "[projection] is for one series" in cli("run", study).err


@pytest.mark.slow
def test_the_plot_shows_each_site_in_order():
    fits = sb.fit_sites(WALK, sites_of(["A", "$B", "C"]), workers=1, draws=50)
    axes = sb.plot.sites(fits, parameters=["r", "last_abundance"])
    rows = fits.table().query("parameter == 'r'").sort_values("median")
    assert [label.get_text() for label in axes[0].get_yticklabels()] == rows.site.tolist()
    np.testing.assert_allclose(axes[0].lines[0].get_xdata(), rows["median"])
    with pytest.raises(sb.InputError, match="choose from r, "):
        sb.plot.sites(fits, parameters="ice")
    plt.close("all")


@pytest.mark.slow
def test_a_cluster_that_loses_a_worker_gives_the_local_result(tmp_path):
    distributed = pytest.importorskip("distributed")
    sites, kept, left = sites_of([f"s{n}" for n in range(24)]), tmp_path / "sites", []
    own = {"host": "127.0.0.1", "scheduler_port": 0, "dashboard_address": "127.0.0.1:0"}
    with (
        distributed.LocalCluster(n_workers=2, threads_per_worker=1, **own) as local_cluster,
        distributed.Client(local_cluster) as client,
    ):
        victim, survivor = client.run(os.getpid).values()

        def kill():
            wait_for(lambda: len(list(kept.glob("*.json"))) >= 2)
            os.kill(victim, signal.SIGKILL)
            left.append(len(sites) - len(list(kept.glob("*.json"))))

        killer = threading.Thread(target=kill)
        killer.start()
        address = local_cluster.scheduler_address
        with pytest.MonkeyPatch.context() as patch:
            patch.setattr(local, "run", None)
            fits = sb.fit_sites(WALK, sites, scheduler=address, out=tmp_path, draws=50, seed=2)
        killer.join()
        assert not psutil.Process(survivor).children()
    assert left[0] > 0
    here = sb.fit_sites(WALK, sites, workers=1, draws=50, seed=2)
    assert not fits.errors
    assert fits._results == here._results


@pytest.mark.slow
def test_a_scheduler_needs_dask_and_an_answer(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(cluster, "_CONNECT_SECONDS", 0.5)
    with socket.socket() as deaf:
        deaf.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{deaf.getsockname()[1]}"
        with pytest.raises(sb.InputError, match="No Dask scheduler answers"):
            sb.fit_sites(WALK, sites_of(["A"]), scheduler=address)
        monkeypatch.setitem(sys.modules, "distributed", None)
        with pytest.raises(sb.InputError, match=r"sealbayes\[dask\]"):
            sb.fit_sites(WALK, sites_of(["A"]), scheduler=address)


@pytest.mark.slow
def test_steller_sea_lions(cli, field_data):
    path = field_data / "steller_western_pups.csv"
    done, table = cli("fit", path, "--by", "site", "--seed", 1, "--json"), pd.read_csv(path)
    by_site = table.dropna(subset="count").groupby("site")
    unfit = (by_site.year.nunique() < 5) | (by_site["count"].min() == 0)
    groups = done.json["groups"]
    assert done.status == 0
    assert {site: "error" in own for site, own in groups.items()} == unfit.to_dict()
    # The western Aleutians collapsed.
    assert groups["AGATTU"]["parameters"]["r"]["upper"] < 0


@pytest.mark.nuts
@pytest.mark.slow
def test_a_site_with_a_zero_is_sampled_in_its_worker():
    table = separate_table(["A"], se=False)
    table["count"] = (table["count"] / 300).round().mask(table.index == 5, 0)
    model = sb.Gompertz(observation="poisson", density_dependent=False)
    fits = sb.fit_sites(model, sb.read_sites(table, by="site"), seed=1)
    assert fits.diagnostics.ok
    assert json.loads(fits._results["A"])["method"] == "nuts"


@pytest.mark.slow
def test_the_examples_in_the_docs(cli, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    saved(tmp_path, separate_table(["North", "South"]), "sites.csv")
    for line in blocks("docs/reference/many-series.md", "sh")[0].splitlines():
        assert cli(*line.split()[1:]).status == 0, line
    names = {}
    exec(blocks("docs/reference/many-series.md", "python")[0], names)
    assert isinstance(names["future"], sb.Projection)
    plt.close("all")
