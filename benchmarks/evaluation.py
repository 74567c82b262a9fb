"""What procedures cost, and the agencies' stocks evaluated from their integrated fits.

    python -m benchmarks.evaluation [FIT.nc ...]

With no saved fits it makes those of the Baltic and the Northwest Atlantic, from the tables in the
folder that SEALBAYES_FIELD_DATA names.
"""

import os
import sys
import tempfile
import timeit
from dataclasses import replace
from functools import partial
from pathlib import Path

import pandas as pd

import sealbayes as sb
from benchmarks.advice_trial.stocks import World, history
from benchmarks.speed import compile_package, median_run, report

HERD = World(hunted=True)
STUDIES = ("baltic-grey", "northwest-atlantic-harp")


def on_counts(folder):
    long = pd.DataFrame(history(replace(HERD, years=70), 1).table)
    series = sb.read_series(long, catch="catch")
    for name in sb.procedures.__all__:
        call = partial(getattr(sb.procedures, name)(), series)
        print(f"{name} on 70 years: {1000 * min(timeit.repeat(call, number=1, repeat=20)):.1f} ms")
    pd.DataFrame(history(HERD, 1).table).to_csv(table := folder / "simulated.csv", index=False)
    report("advise (target 3 s)", "advise", table, "--seed", 1)
    report("evaluate (target 15 s, 500 MB)", "evaluate", table, "--seed", 1, repeats=3)
    report("evaluate, ten times the futures", "evaluate", table, "--futures", 2000, repeats=1)
    fit = sb.compare(sb.Production().subsets(), sb.read_series(table, catch="catch"), seed=1)
    for name in sb.procedures.__all__:
        few, many = (
            timeit.timeit(partial(sb.evaluate, fit, name, tune=False, futures=futures), number=1)
            for futures in (100, 1100)
        )
        print(f"{name}: {1e6 * (many - few) / (1000 * 8 * 45):.1f} microseconds a future and year")


def on_fits(fits):
    for fit in fits:
        run = median_run("evaluate", fit, "--seed", 1, repeats=1)
        print(run.output, f"{Path(fit).name}: {run.seconds:.0f} s, {run.memory:.0f} MB\n", sep="\n")


def saved_fits(folder):
    data = os.environ["SEALBAYES_FIELD_DATA"]
    for study in STUDIES:
        fit = folder / f"{study}.nc"
        median_run("fit", study, "--data", data, "--seed", 3, "--out", fit, repeats=1)
        yield fit


if __name__ == "__main__":
    compile_package()
    with tempfile.TemporaryDirectory() as scratch:
        on_counts(Path(scratch))
        on_fits(sys.argv[1:] or saved_fits(Path(scratch)))
