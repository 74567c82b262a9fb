"""Five groupings of harbour seals, as in chapter 9 of the MARSS user guide, and their time.

``python -m benchmarks.groupings``, with the field data in ``SEALBAYES_FIELD_DATA``.
"""

import os
import sys
import time
from pathlib import Path

import pandas as pd

import sealbayes as sb

# Each region's group, in the file's order; the noise; and the log likelihood of a dense Normal.
ROWS = {
    "stocks+correlated": ("aabbccddadb", "correlated", 79.95),
    "stocks": ("aabbccddadb", "independent", 66.80),
    "coasts": ("NNNNNNSSNSN", "independent", 57.01),
    "one": ("a" * 11, "independent", 39.08),
    "alone": ("abcdefghijk", "independent", 47.49),
}
SECONDS, TOLERANCE = {"ml": 5, "auto": 30}, 0.05
COMPILERS = {"numba", "nutpie", "pymc", "pytensor"}


def main(folder):
    table = pd.read_csv(folder / "harbor_seal_us_west_coast.csv").query("region != 'HoodCanal'")
    sites = sb.read_sites(table.drop(columns="log_count"), by="region")
    models = [
        sb.Joint(
            "groups",
            groups=dict(zip(sites, letters, strict=True)),
            noise=noise,
            label=name.partition("+")[0],
        )
        for name, (letters, noise, _) in ROWS.items()
    ]
    met = True
    for method, most in SECONDS.items():
        start, cpu = time.perf_counter(), time.process_time()
        found = sb.compare(models, sites, method=method, seed=None if method == "ml" else 1)
        seconds, cpu = time.perf_counter() - start, time.process_time() - cpu
        rows = found.table().set_index("name")
        print(rows.select_dtypes("number").round(3).to_string())
        print(f"By {found.method}: {seconds:.1f} s, {cpu:.1f} s of processor (target {most} s)\n")
        met &= seconds < most and found.diagnostics.ok
        if method == "ml":
            met &= all(abs(rows.log_likelihood[n] - ROWS[n][2]) < TOLERANCE for n in ROWS)
    loaded = sorted(COMPILERS & set(sys.modules))
    print("Compilers loaded:", ", ".join(loaded) or "none")
    print("Targets:", "met" if met and not loaded else "MISSED")
    return int(not met or bool(loaded))


if __name__ == "__main__":
    if not (field_data := os.environ.get("SEALBAYES_FIELD_DATA")):
        sys.exit("Set SEALBAYES_FIELD_DATA to the folder of the real stocks' files.")
    sys.exit(main(Path(field_data)))
