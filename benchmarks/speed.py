"""Time and peak memory of whole processes. Needs Linux or macOS."""

import compileall
import os
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path
from typing import NamedTuple

import sealbayes
from tests.simulated import gompertz_table, hunted_table

WEDDELL = Path(__file__).parents[1] / "data" / "weddell_simulated.csv"
SEALBAYES = (sys.executable, "-m", "sealbayes")
# Run by a bare Python, because a child's peak memory starts at its parent's.
MEASURE = """
import resource, subprocess, sys, time
start = time.perf_counter()
status = subprocess.run(sys.argv[1:]).returncode
print(time.perf_counter() - start, resource.getrusage(resource.RUSAGE_CHILDREN).ru_maxrss)
sys.exit(status)
"""


class Measured(NamedTuple):
    seconds: float
    memory: float  # MB at the peak
    output: str


def measure(command, environment=None):
    run = subprocess.run(
        [sys.executable, "-c", MEASURE, *map(str, command)],
        env=os.environ | (environment or {}),
        capture_output=True,
        text=True,
    )
    if run.returncode:
        raise RuntimeError(f"{command} ended with status {run.returncode}:\n{run.stderr}")
    output, _, last = run.stdout.rstrip().rpartition("\n")
    seconds, peak = map(float, last.split())
    return Measured(seconds, peak * (1 if sys.platform == "darwin" else 1024) / 1e6, output)


def median_run(*arguments, repeats=5, environment=None):
    runs = [measure([*SEALBAYES, *arguments], environment) for _ in range(repeats)]
    seconds, memory, outputs = zip(*runs, strict=True)
    return Measured(statistics.median(seconds), max(memory), outputs[-1])


def empty_caches(folder):
    """Return an environment in which nothing has been compiled, until it is first used."""
    return {"PYTENSOR_FLAGS": f"base_compiledir={folder}", "NUMBA_CACHE_DIR": str(folder)}


def compile_package():
    """Write the bytecode, as installing does."""
    compileall.compile_dir(Path(sealbayes.__file__).parent, quiet=1)


def report(label, *arguments, **options):
    run = median_run(*arguments, **options)
    print(f"{label:58} {run.seconds:7.2f} s {run.memory:6.0f} MB", flush=True)


def cached(label, *arguments):
    median_run(*arguments, repeats=1)
    report(f"{label}, cached", *arguments, repeats=1)


def advice_and_checks(folder):
    fit = folder / "weddell.nc"
    median_run("run", "weddell", "--out", fit, repeats=1)
    report("Weddell, advise (target 3 s)", "advise", fit, repeats=3)
    report("Weddell, all checks (target 30 s)", "check", fit, repeats=3)
    report("Weddell, report", "report", fit, "--out", folder / "report.html", repeats=1)


def main(folder):
    compile_package()

    def saved(table):
        table.to_csv(folder / "simulated.csv", index=False)
        return folder / "simulated.csv"

    weddell = ("fit", WEDDELL, "--covariates", "soi,summer,winter")
    report("--help", "--help")
    report("Weddell, 16 models", *weddell)
    report("Weddell, 8 models under link-barker", *weddell, "--prior", "link-barker")
    report("run weddell", "run", "weddell")
    advice_and_checks(folder)
    for years in (20, 200):
        for se in (True, False):
            table = saved(gompertz_table(1, years, effects=[0.05], se=se))
            label = f"{years} years {'with' if se else 'without'} SEs, 4 models"
            report(label, "fit", table, "--covariates", "z0", repeats=3)
    table = saved(gompertz_table(1, 30, effects=[0.05] + [0] * 9))
    ten = ",".join(f"z{j}" for j in range(10))
    report("30 years, 10 covariates, 2,048 models", "fit", table, "--covariates", ten, repeats=3)
    hunted = (
        "fit",
        saved(hunted_table(1)),
        "--catch",
        "catch",
        "--counted-share",
        0.5,
        "--method=nuts",
        "--seed",
        1,
    )
    for state in ("empty", "filled"):
        label = f"30 years with catches, 2 models by NUTS, cache {state}"
        report(label, *hunted, repeats=1, environment=empty_caches(folder))
    report("report from a table", "report", WEDDELL, "--out", folder / "table.html")
    report("Weddell, trend", "trend", WEDDELL, "--species", "weddell")
    report("run harp, 8 models", "run", "harp", repeats=1)
    report("harp seals, the priors alone", "fit", "--model", "harp", repeats=1)
    elephant = ("fit", "elephant-seal")
    report("elephant seals, ml with all profiles", *elephant, "--method", "ml")
    cached("elephant seals, one posterior", *elephant, "--only")
    cached("elephant seals, 6 mating functions", *elephant)
    cached(
        "elephant seals, one state-space posterior", *elephant, "--only", "--form", "state-space"
    )


def real_stocks(folder):
    white_sea = ("fit", folder / "as-found" / "white-sea-harp", "--model", "ices")
    steller = folder / "steller_western_pups.csv"
    report("Steller sites and totals", "trend", steller, "--by", "site", "--total-by", "region")
    report("White Sea, map", *white_sea, "--method", "map")
    report("White Sea, posterior", *white_sea, "--seed", 1)
    cached("White Sea, posterior by NUTS", *white_sea, "--seed", 1, "--method", "nuts")
    catches, surveys, pregnancy = (
        folder / f"nw_atlantic_harp_{name}.csv"
        for name in ("removals_totals", "pup_surveys", "pregnancy")
    )
    atlantic = (
        "fit",
        catches,
        "--model",
        "harp",
        "--catch",
        "pupInclSL,adultInclSL",
        "--se",
        "se_v2",
    )
    tables = ("--surveys", surveys, "--pregnancy", pregnancy)
    cached("Northwest Atlantic, one model", *atlantic, *tables, "--only", "--seed", 1)


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        main(Path(scratch))
    if field_data := os.environ.get("SEALBAYES_FIELD_DATA"):
        real_stocks(Path(field_data))
    else:
        print("Real stocks skipped: set SEALBAYES_FIELD_DATA to the folder of their files.")
