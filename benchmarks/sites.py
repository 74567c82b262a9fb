"""Time and peak memory of ``fit --by`` or ``trend --by``, all processes together. Needs psutil.

python -m benchmarks.sites [trend] [SITES ...] [-- further options]
"""

import contextlib
import json
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import psutil

from tests.region_simulation import region_table
from tests.site_simulation import separate_table

SECONDS, MEGABYTES, TENFOLD = {"fit": 60, "trend": 30}, 1000, 12
SITES_A_REGION = 50


def resident(process):
    total = 0
    with contextlib.suppress(psutil.Error):
        for member in (process, *process.children(recursive=True)):
            total += member.memory_info().rss
    return total


def measure(job, sites, options):
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if job == "trend":
            table, _ = region_table(1, -(-sites // SITES_A_REGION), SITES_A_REGION, years=30)
            options = ["--total-by", "region", *options]
        else:
            table = separate_table(range(sites), years=30, beta_dd=-0.3)
        table.to_csv(folder / "simulated.csv", index=False)
        command = [sys.executable, "-m", "sealbayes", job, "simulated.csv", "--by", "site"]
        command += ["--seed", "1", "--json", *options]
        with (folder / "printed.json").open("wb") as printed:
            before, start, peak = psutil.Process().cpu_times(), time.perf_counter(), 0
            run = psutil.Popen(command, cwd=folder, stdout=printed, stderr=subprocess.DEVNULL)
            while run.poll() is None:
                peak = max(peak, resident(run))
                time.sleep(0.1)
        seconds, after = time.perf_counter() - start, psutil.Process().cpu_times()
        groups = json.loads((folder / "printed.json").read_bytes())["groups"].values()
    cpu = sum(after[2:4]) - sum(before[2:4])
    sound = sum("error" not in group and group["diagnostics"]["ok"] for group in groups)
    print(
        f"{sites:6,} simulated sites of 30 years: {seconds:6.1f} s, {peak / 1e6:4.0f} MB, "
        f"{1000 * cpu / sites:.0f} ms of CPU a site, {sound:,} converged",
        flush=True,
    )
    return seconds, peak / 1e6


def main(arguments):
    job, arguments = ("trend", arguments[1:]) if arguments[:1] == ["trend"] else ("fit", arguments)
    split = arguments.index("--") if "--" in arguments else len(arguments)
    sizes = [int(size) for size in arguments[:split]] or [1000, 10_000]
    found = {size: measure(job, size, arguments[split + 1 :]) for size in sizes}
    met = True
    if 1000 in found:
        seconds, megabytes = found[1000]
        met = seconds <= SECONDS[job] and megabytes < MEGABYTES
        if 10_000 in found:
            ratio = found[10_000][0] / seconds
            met &= ratio <= TENFOLD
            print(f"Ten times the sites took {ratio:.1f} times as long.")
        print(
            f"Targets ({SECONDS[job]} s, {MEGABYTES} MB, {TENFOLD} times):",
            "met" if met else "MISSED",
        )
    return int(not met)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
