import gc
import json
import os
from functools import partial
from pathlib import Path
from types import SimpleNamespace
from weakref import WeakKeyDictionary

import matplotlib
import pytest

import sealbayes as sb
from sealbayes.advice.basis import _REFITTED
from sealbayes.advice.futures import PATHS
from sealbayes.cli import main

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
WEDDELL = ROOT / "data" / "weddell_simulated.csv"
COVARIATES = ["soi", "summer", "winter"]
# Kept apart, so that a refit made under `few_paths` never serves a test that needs all its draws.
SMALL_REFITS = WeakKeyDictionary()

# The libraries hold a million objects for good, and each full collection would walk through them.
gc.set_threshold(50_000)


def pytest_collection_finish():
    gc.freeze()


def pytest_collection_modifyitems(items):
    # The longest tests start first, so that no worker is left to run one alone at the end.
    items.sort(key=lambda item: not any(map(item.get_closest_marker, ("nuts", "slow"))))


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


def size_advice(patch, paths, draws, refits):
    for module in "update.noise", "futures":
        patch.setattr(f"sealbayes.advice.{module}.PATHS", paths)
    patch.setattr("sealbayes.advice.basis.compare", partial(sb.compare, draws=draws))
    patch.setattr("sealbayes.advice.basis._REFITTED", refits)


@pytest.fixture(scope="module")
def few_paths():
    """Advise from 1,000 futures and a refit of 1,000 draws, where a file's tests read words."""
    with pytest.MonkeyPatch.context() as patch:
        size_advice(patch, 1000, 250, SMALL_REFITS)
        yield


@pytest.fixture
def all_paths(monkeypatch):
    """Undo `few_paths` for one test."""
    size_advice(monkeypatch, PATHS, None, _REFITTED)


@pytest.fixture(scope="module")
def blank_plots():
    """Make each plot but save it blank, where a file's tests never look into an image."""
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr("matplotlib.figure.Figure.draw", lambda *_: None)
        yield


@pytest.fixture
def cli(capsys):
    """Run a command as typed, and return its status and what it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        as_json = "--json" in arguments and status != 2
        return SimpleNamespace(status=status, out=out, err=err, json=as_json and json.loads(out))

    return run
