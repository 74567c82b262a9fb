import gc
import json
import os
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest

import sealbayes as sb
from sealbayes.advice.futures import PATHS
from sealbayes.cli import main

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
WEDDELL = ROOT / "data" / "weddell_simulated.csv"
COVARIATES = ["soi", "summer", "winter"]

# The libraries hold a million objects for good, and each full collection would walk through them.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_collection_modifyitems(items):
    # The longest tests start first, so that no worker is left to run one alone at the end.
    items.sort(key=lambda item: item.get_closest_marker("nuts") is None)


@pytest.fixture(scope="session")
def field_data():
    folder = Path(os.environ.get("SEALBAYES_FIELD_DATA", ROOT.parent / "shared" / "field-data"))
    if not folder.is_dir():
        pytest.skip("other people's field data are not distributed; set SEALBAYES_FIELD_DATA")
    return folder


@pytest.fixture(scope="session")
def weddell():
    return sb.read_series(WEDDELL)


@pytest.fixture(scope="session")
def weddell_set(weddell):
    return sb.compare(sb.Gompertz(COVARIATES).subsets(), weddell, seed=1)


@pytest.fixture(scope="module")
def few_paths():
    """Work out a file's advice from 1,000 futures, where its tests read words and not numbers."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("sealbayes.advice.futures.PATHS", 1000)
        yield


@pytest.fixture
def all_paths(monkeypatch):
    """Undo `few_paths` for one test."""
    monkeypatch.setattr("sealbayes.advice.futures.PATHS", PATHS)


@pytest.fixture
def cli(capsys):
    """Run a command as typed, and return its status and what it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        as_json = "--json" in arguments and status != 2
        return SimpleNamespace(status=status, out=out, err=err, json=as_json and json.loads(out))

    return run
