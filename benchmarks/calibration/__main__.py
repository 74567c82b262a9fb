"""Run the parts named, or all, and print what their records show."""

import argparse
from pathlib import Path

from benchmarks.calibration import (
    bridge,
    gompertz,
    harp,
    holdout,
    holdout_stocks,
    hooded_seal,
    ices,
    integrated,
    joint,
    plots,
    popan,
    production,
    pup_counts,
    records,
    trend,
    two_sex,
)

TRIALS = {
    name: trial
    for module in (
        gompertz,
        production,
        trend,
        hooded_seal,
        ices,
        harp,
        two_sex,
        joint,
        popan,
        integrated,
    )
    for name, trial in module.TRIALS.items()
}
PARTS = TRIALS | {"bridge": bridge, "holdout": holdout, "holdout-stocks": holdout_stocks}
PARTS |= {"pup-counts": pup_counts}


def main(arguments=None):
    parser = argparse.ArgumentParser("python -m benchmarks.calibration", description=__doc__)
    parser.add_argument("parts", nargs="*", metavar="PART", help=", ".join(PARTS))
    parser.add_argument("-n", "--replicates", type=int, help="of each part; 0 only reports")
    parser.add_argument(
        "--records",
        type=Path,
        default=Path("calibration-output"),
        help="the folder of results; a run goes on from those that it finds there",
    )
    parser.add_argument("--plot", type=Path, metavar="PNG", help="save the rank plots here")
    given = parser.parse_args(arguments)
    for name in set(given.parts) - PARTS.keys():
        parser.error(f"there is no part {name!r}; choose from {', '.join(PARTS)}")
    ranked = {}
    for name in given.parts or PARTS:
        part = PARTS[name]
        size = part.replicates if given.replicates is None else given.replicates
        records.extend(given.records, name, part.run, size)
        found = records.read(given.records, name)
        print(
            f"\n== {name}", *part.report(found) if found else ["no results"], sep="\n", flush=True
        )
        if found and name in TRIALS:
            ranked[name] = found
    if given.plot:
        if not ranked:
            parser.error("these parts have no ranks to plot")
        plots.save_ranks(ranked, given.plot)


if __name__ == "__main__":
    main()
