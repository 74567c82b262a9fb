"""How near regional totals lie to the truth, in ordinary regions and in very uneven ones.

python -m benchmarks.regions [TABLES]
"""

import sys
import warnings

import numpy as np
import pandas as pd

import sealbayes as sb
from tests.region_simulation import (
    UPHEAVALS,
    WORLDS,
    interpolated,
    percent_a_year,
    region_table,
    uneven_table,
)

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


def beside_interpolation(seed, upheaval):
    table, truth = uneven_table(seed, upheaval)
    yearly = sb.trend(table, by="site", seed=seed).abundance()
    found = {"held": truth.between(yearly["lower"], yearly["upper"]).mean()}
    for name, total in ("model", yearly["median"]), ("interpolation", interpolated(table)):
        found[f"{name}, worst year"] = np.expm1(np.abs(np.log(total / truth)).max())
        found[f"{name}, trend"] = abs(percent_a_year(total) - percent_a_year(truth))
    return found


def show(name, rows):
    means = pd.DataFrame(rows).mean()
    print(f"{name}: " + ", ".join(f"{key} {mean:.3f}" for key, mean in means.items()), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    tables = int(sys.argv[1]) if len(sys.argv) > 1 else 30
    print(f"{tables * REGIONS} simulated regions a world, each of 12 sites over 25 years")
    for name in WORLDS:
        show(name, [row for seed in range(tables) for row in held(seed, name)])
    uneven = max(tables // 3, 1)
    print(f"{uneven} simulated uneven regions of each kind: mean errors")
    for name in UPHEAVALS:
        show(name, [beside_interpolation(seed, name) for seed in range(uneven)])
