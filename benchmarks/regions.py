"""How often regional totals' 95% intervals hold the truth, with a third of site-years surveyed.

python -m benchmarks.regions [TABLES]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import sealbayes as sb
from tests.region_simulation import WORLDS, percent_a_year, region_table

REGIONS = 5


def held(seed, world):
    table, truths = region_table(seed, REGIONS, world=world)
    status = sb.trend(table, by="site", total_by="region", seed=seed)
    for region, truth in truths.items():
        own = status.totals[region]
        yearly, rate = own.abundance(), percent_a_year(truth)
        inside = truth.between(yearly["lower"], yearly["upper"])
        yield {
            "total, every year": inside.mean(),
            "last year": inside.iloc[-1],
            "trend": own.trend["lower"] <= rate <= own.trend["upper"],
            "total over true": np.median(yearly["median"] / truth),
            "trend less true": own.trend["median"] - rate,
            "converged": own.diagnostics.ok,
        }


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    tables = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    print(f"{tables * REGIONS} simulated regions a world, each of 12 sites over 25 years")
    for name in WORLDS:
        found = pd.DataFrame([row for seed in range(tables) for row in held(seed, name)]).mean()
        print(
            f"{name}: " + ", ".join(f"{key} {value:.3f}" for key, value in found.items()),
            flush=True,
        )
