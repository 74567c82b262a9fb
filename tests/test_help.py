"""Help lists everything, and loads nothing slow."""

import re
import subprocess
import sys

import pytest
import typer

from sealbayes.checks import CHECKS
from sealbayes.cli import application
from sealbayes.models import KINDS
from sealbayes.models.gompertz import growth


def words(result):
    assert result.status == 0
    return " ".join(result.out.split()).replace("- ", "-")


def test_help_names_every_command_and_option(cli):
    overview = words(cli("--help"))
    for name, command in typer.main.get_command(application()).commands.items():
        assert f"{name} {command.help.split()[0]}" in overview
        shown = cli(name, "--help").out
        if name in ("fit", "advise", "evaluate", "report"):
            shown += "".join(cli(name, "--model", kind, "--help").out for kind in KINDS)
        listed = set(re.findall(r"^  \[?([\w-]+)", shown.lower(), re.MULTILINE))
        assert {option.opts[0] for option in command.params} <= listed


def test_help_for_one_model_leaves_the_others_out(cli):
    shown = words(cli("fit", "--model", "ices", "--help"))
    assert "methods: auto, importance, nuts, map" in shown
    assert "--fecundity-error" in shown
    assert "--lags" not in shown


def test_help_lists_the_choices_that_there_are(cli, monkeypatch):
    monkeypatch.setitem(growth.FORMS, "hassell", growth.FORMS["ricker"])
    assert "theta-logistic, hassell; or all" in words(cli("fit", "--help"))
    assert ", ".join(CHECKS) in words(cli("check", "--help"))


def modules_after(*arguments):
    script = f"import sys, sealbayes.cli as c; c.main({arguments}); print(*sys.modules)"
    run = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True, check=True)
    return set(run.stdout.splitlines()[-1].split())


@pytest.mark.parametrize("command", [(), ("fit",), ("read",), ("report",)])
def test_help_loads_no_slow_library(command):
    slow = {"rich", "pydantic", "pymc", "arviz", "scipy", "pandas", "xarray", "numba"}
    # Only the help of fit reads the models.
    assert not slow.union(["numpy"] * (command != ("fit",))) & modules_after(*command, "--help")


def test_a_fit_loads_no_model_but_its_own():
    loaded = modules_after("fit", "weddell", "--covariates", "soi", "--only")
    found = [
        kind.name
        for kind in KINDS.values()
        if f"sealbayes.models{kind.home}".split(":")[0] in loaded
    ]
    assert found == ["gompertz"]
