import json
import os
from pathlib import Path
from types import SimpleNamespace

import matplotlib
import pytest

import sealbayes as sb
from sealbayes.cli import main

matplotlib.use("Agg")

ROOT = Path(__file__).parents[1]
WEDDELL = ROOT / "data" / "weddell_simulated.csv"
COVARIATES = ["soi", "summer", "winter"]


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


@pytest.fixture
def cli(capsys):
    """Run a command as typed, and return its status and what it printed."""

    def run(*arguments):
        status = main([str(argument) for argument in arguments])
        out, err = capsys.readouterr()
        as_json = "--json" in arguments and status != 2
        return SimpleNamespace(status=status, out=out, err=err, json=as_json and json.loads(out))

    return run
