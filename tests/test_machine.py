"""The commands on machines that are ordinary, but not a developer's."""

import os
import subprocess
import sys
import warnings

import pytest

from sealbayes.batch import cluster, jobs
from sealbayes.batch.worker import Outcome
from sealbayes.cli import main
from sealbayes.common.version import library_versions
from sealbayes.io.saved.checkpoint import Checkpoint
from tests.conftest import ROOT, WEDDELL

COMMAND = sys.executable, "-m", "sealbayes"
CACHES = "XDG_CACHE_HOME", "XDG_CONFIG_HOME", "MPLCONFIGDIR", "NUMBA_CACHE_DIR", "PYTENSOR_FLAGS"


@pytest.mark.parametrize("both", [False, True])
def test_a_closed_pipe_costs_no_file_and_no_warning(tmp_path, both):
    reading, writing = os.pipe()
    os.close(reading)
    out = "--out", tmp_path / "a.json", "--out", tmp_path / "b.csv"
    errors = writing if both else subprocess.PIPE
    done = subprocess.run([*COMMAND, "fit", WEDDELL, *out], stdout=writing, stderr=errors)
    os.close(writing)
    assert (done.returncode, len(list(tmp_path.iterdir()))) == (0, 2)
    assert both or (b"Columns not used" in done.stderr and b"Broken pipe" not in done.stderr)


@pytest.mark.parametrize("stream", ["stdout", "stderr"])
def test_a_stream_that_was_never_open_costs_no_file(tmp_path, monkeypatch, stream):
    monkeypatch.setattr(sys, stream, None)
    assert main(["fit", str(WEDDELL), "--out", str(tmp_path / "a.json")]) == 0
    assert (tmp_path / "a.json").exists()


def test_the_libraries_load_and_cache_without_a_home(tmp_path):
    # No user, root included, can make a folder under a file.
    (tmp_path / "file").touch()
    home = str(tmp_path / "file" / "home")
    own = {key: value for key, value in os.environ.items() if key not in CACHES}
    own |= {"HOME": home, "USERPROFILE": home, "TMPDIR": str(tmp_path)}
    code = (
        "import sealbayes, arviz, matplotlib, numba, pytensor\n"
        "print(matplotlib.get_cachedir(), numba.config.CACHE_DIR, pytensor.config.compiledir)"
    )
    done = subprocess.run([sys.executable, "-c", code], env=own, capture_output=True, text=True)
    assert done.stdout.count("sealbayes-cache-") == 3, done.stderr
    assert "writable" not in done.stderr


def test_running_out_of_memory_is_one_line(cli, monkeypatch):
    monkeypatch.setattr("sealbayes.cli.fit.fit_study", lambda study: bytearray(2**60))
    done = cli("fit", WEDDELL)
    assert (done.status, done.err.count("\n"), "Out of memory" in done.err) == (2, 1, True)


@pytest.mark.parametrize(
    ("encoding", "shown"), [("cp1252", "\u00cele \u00d8r\u00f8"), ("ascii", "Ile ")]
)
def test_a_table_stays_in_line_where_output_is_not_utf8(encoding, shown):
    table = ROOT / "tests" / "cases" / "q1-accented-sites.csv"
    own = os.environ | {"PYTHONIOENCODING": encoding}
    done = subprocess.run([*COMMAND, "read", table, "--by", "site"], env=own, capture_output=True)
    lines = done.stdout.decode(encoding).split("\n\n")[0].strip().splitlines()[1:]
    assert (shown in lines[2], len(set(map(len, lines)))) == (True, 1)


def test_a_letter_that_the_font_lacks_gives_one_note(cli, tmp_path):
    (table := tmp_path / "\u6d77\u8c79.csv").write_bytes(WEDDELL.read_bytes())
    with warnings.catch_warnings():
        warnings.filterwarnings("error", "Glyph")
        assert (
            cli("fit", "--details", table, "--out", tmp_path / "f.png").err.count("font lacks") == 1
        )


def test_what_a_worker_with_other_libraries_did_is_not_resumed(tmp_path, monkeypatch, caplog):
    monkeypatch.setattr(cluster.Worker, "run", lambda self, work: Outcome("[1]"))
    monkeypatch.setattr(cluster, "_workers", {})
    kept, done = Checkpoint(tmp_path, ["a"], with_fits=False), []
    for client in (library_versions() | {"numpy": "0"}, library_versions(), library_versions()):

        def run(tasks, address, client=client):
            for name, work in tasks:
                done.append(name)
                yield name, cluster._fit("token", client, work)

        monkeypatch.setattr(cluster, "run", run)
        list(jobs.finished({"a": dict}, {"a": "key"}, kept, None, None, "mock", "sites"))
    assert (done, caplog.text.count("A Dask worker has numpy")) == (["a", "a"], 1)
