"""Usage: python -m benchmarks.peers [JOB...]. The exit status is 1 if a target is not met."""

import argparse
import sys
import tempfile
from pathlib import Path

from benchmarks.peers import alone, baltic, core, production, weights, white_sea
from benchmarks.peers.rows import HEADER, Row, Skipped
from benchmarks.speed import compile_package

JOBS = {
    "weights": weights.weights,
    "production": production.production,
    "indices": production.indices,
    "counts": production.counts,
    "many-models": alone.many_models,
    "gradient": white_sea.gradient,
    "white-sea": white_sea.white_sea,
    "first-run": white_sea.first_run,
    "release": core.release,
    "repeats": core.repeats,
    "scan": core.plain_pymc,
    "baltic": baltic.baltic,
    "harp": alone.harp,
    "help": alone.help_text,
    "scaling": alone.scaling,
}


def main():
    parser = argparse.ArgumentParser(prog="python -m benchmarks.peers")
    parser.add_argument("jobs", nargs="*", metavar="JOB", help=f"any of: {', '.join(JOBS)}")
    jobs = parser.parse_args().jobs or list(JOBS)
    for name in set(jobs) - set(JOBS):
        parser.error(f"{name} is not a job. The jobs: {', '.join(JOBS)}.")
    compile_package()
    print(HEADER)
    missed = False
    with tempfile.TemporaryDirectory() as scratch:
        for name in jobs:
            try:
                for row in JOBS[name](Path(scratch)):
                    print(row if isinstance(row, Row) else f"  ({row})", flush=True)
                    missed |= isinstance(row, Row) and row.met is False
            except Skipped as reason:
                print(f"{name}: skipped, since {reason}.", flush=True)
    return missed


if __name__ == "__main__":
    sys.exit(main())
