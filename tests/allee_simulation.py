"""A simulated stock that recovers from near its Allee threshold, and is then hunted.

``python -m tests.allee_simulation`` writes data/allee_simulated.csv.
"""

import numpy as np
import pandas as pd

TRUTH = {
    "rmax": 0.14,
    "capacity": 3000,
    "theta": 2.5,
    "allee": 150,
    "beta_ice": 0.03,
    "sigma_process": 0.02,
    "sigma_obs": 0.05,
    "first": 400,
}
YEARS, UNHUNTED, HARVEST_RATE = 50, 35, 0.1


def simulate(seed=0, truth=TRUTH):
    """Return the table, and the true stock."""
    rng = np.random.default_rng(seed)
    ice = rng.normal(size=YEARS).round(2)
    effects = truth["beta_ice"] * (ice - ice.mean()) / ice.std(ddof=1)
    stock, catch = np.full(YEARS, float(truth["first"])), np.zeros(YEARS)
    for year in range(YEARS):
        if year:
            left = stock[year - 1] - catch[year - 1]
            growth = truth["rmax"] * (1 - (left / truth["capacity"]) ** truth["theta"])
            growth *= (left - truth["allee"]) / (left + truth["allee"])
            stock[year] = left * np.exp(rng.normal(growth + effects[year], truth["sigma_process"]))
        if year >= UNHUNTED:
            catch[year] = round(HARVEST_RATE * stock[year])
    count = rng.lognormal(np.log(stock), truth["sigma_obs"]).round()
    table = pd.DataFrame({"year": 1970 + np.arange(YEARS), "count": count, "catch": catch})
    return table.astype(int).assign(ice=ice), stock


if __name__ == "__main__":
    simulate()[0].to_csv("data/allee_simulated.csv", index=False)
