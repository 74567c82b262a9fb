"""What programs can see of the package: names, arguments, flags, JSON keys and seeded results.

``python -m tests.released FILE`` writes it, for a release to be held to.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
from pathlib import Path

import typer

import sealbayes as sb
from sealbayes import cli

ROOT = Path(__file__).parents[1]
FIXTURES = ROOT / "tests" / "fixtures"
_WEDDELL, _SET = ROOT / "data" / "weddell_simulated.csv", FIXTURES / "format1_simulated_set.nc"
_ICES, _AGES = FIXTURES / "format1_simulated_ices_fit.nc", ROOT / "data" / "flipse"
_PRODUCTION = FIXTURES / "format3_simulated_production.nc"
_INTEGRATED = FIXTURES / "format4_simulated_integrated.nc"
COMMANDS = {
    "read": ["read", _WEDDELL],
    "fit": ["fit", _WEDDELL, "--covariates", "soi", "--seed", 1],
    "fit ml": ["fit", _WEDDELL, "--method", "ml"],
    "fit two-sex ml": ["fit", "elephant-seal", "--method", "ml"],
    "fit popan": ["fit", ROOT / "data" / "weddell_histories_simulated.csv", "--model", "popan"]
    + ["--where", "year=2001", "--groups", "state"]
    + [word for rate in ("survival", "capture", "entry") for word in (f"--{rate}", "constant")],
    "run": ["run", FIXTURES / "format1_study.toml"],
    "project": ["project", _SET, "--harvest", 20, "--below", 400],
    "project ices": ["project", _ICES, "--harvest", 200, "--pup-share", 0.5],
    "advise": ["advise", _SET],
    "advise ices": ["advise", _ICES, "--years", 3],
    "check": ["check", _SET, "--only", "convergence,residuals,density_null"],
    "fit trend": ["fit", _WEDDELL, "--model", "trend", "--seed", 1],
    "fit integrated": ["fit", FIXTURES / "format4_study.toml"],
    "project integrated": ["project", _INTEGRATED, "--harvest", 200, "--years", 3],
    "advise fleets": ["advise", FIXTURES / "format5_simulated_ranges.nc", "--fleet", "hunt=1"],
    "advise production": ["advise", _PRODUCTION, "--years", 3],
    "trend": ["trend", _WEDDELL, "--generation-time", 5, "--seed", 1],
    "trend sites": [
        *("trend", FIXTURES / "simulated_sites.csv", "--by", "site", "--generation-time", 3),
        *("--missing=-1", "--workers", 1, "--seed", 1),
    ],
    "changes": ["changes", _PRODUCTION, _PRODUCTION, "--years", 3],
    "catch-curve": ["catch-curve", _AGES / "table1_age_sample.csv"],
}


def _arguments(function):
    try:
        parameters = inspect.signature(function).parameters.values()
    except (TypeError, ValueError):
        return []
    return [
        [p.name, p.kind.name, "required" if p.default is p.empty else repr(p.default)]
        for p in parameters
        if not p.name.startswith("_")
    ]


def names():
    """Return each public name's arguments, also of the members of classes and modules."""
    found = {}
    for name in sb.__all__:
        whole = getattr(sb, name)
        found[name] = _arguments(whole)
        members = getattr(whole, "__all__", dir(whole) if inspect.isclass(whole) else [])
        if dataclasses.is_dataclass(whole):
            members = {*members, *(field.name for field in dataclasses.fields(whole))}
        for member in sorted(members):
            if not member.startswith("_") and not hasattr(Exception, member):
                own = getattr(whole, member, None)
                found[f"{name}.{member}"] = _arguments(own) if inspect.isfunction(own) else []
    return found


def flags():
    commands = typer.main.get_command(cli.application()).commands
    return {name: sorted(o for p in own.params for o in p.opts) for name, own in commands.items()}


def _paths(value, prefix=""):
    if isinstance(value, dict):
        for key, item in value.items():
            yield prefix + key
            yield from _paths(item, f"{prefix}{key}/")
    elif isinstance(value, list):
        for item in value:
            yield from _paths(item, prefix)


def result_of(command):
    with contextlib.redirect_stdout(io.StringIO()) as printed:
        cli.main([*map(str, COMMANDS[command]), "--json"])
    return json.loads(printed.getvalue())


def json_keys(result):
    return sorted(set(_paths(result)))


def projected(file):
    """Return the last year's band under a harvest, or None for a fit that has no projection."""
    try:
        future = sb.project(sb.load(FIXTURES / file), 5, sb.Rate(0.03), seed=7)
    except sb.InputError:
        return None
    return future.bands().iloc[-1][["median", "lower", "upper"]].tolist()


if __name__ == "__main__":
    parts = {
        "names": names(),
        "flags": flags(),
        "json": {command: json_keys(result_of(command)) for command in COMMANDS},
        "projected": {path.name: projected(path.name) for path in sorted(FIXTURES.glob("*.nc"))},
    }
    lines = (
        f'"{part}": {{\n'
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in own.items())
        + "\n}"
        for part, own in parts.items()
    )
    Path(sys.argv[1]).write_text("{" + ",\n".join(lines) + "}\n")
