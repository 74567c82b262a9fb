"""The guide's two simulated tables. `python -m tests.guide_simulation` writes them again."""

import numpy as np
import pandas as pd

from tests.region_simulation import region_table

SURVEY_CV = 0.08


def grey_counts(seed=1):
    """Return yearly surveys of all ages of the simulated grey seals, beside their whole catch."""
    truth = pd.read_csv("data/grey_simulated/truth.csv", index_col="year")
    hunt = pd.read_csv("data/grey_simulated/hunt.csv", index_col="year")
    count = np.random.default_rng(seed).lognormal(np.log(truth["total"]), SURVEY_CV).round(-1)
    columns = {"count": count, "se": (SURVEY_CV * count).round(-1), "catch": hunt.sum(axis=1)}
    return pd.DataFrame(columns, index=truth.index).astype(int).reset_index()


def colonies(seed=1):
    """Return pup counts at eight colonies in two regions, each counted in about half the years."""
    table, _ = region_table(seed, regions=2, sites=4, years=25, surveyed=0.5)
    region = table["region"].map({"R0": "North", "R1": "South"})
    number = table["site"].str[-1].astype(int) + 1
    columns = {"region": region, "site": region.str[0] + number.astype(str)}
    table = pd.DataFrame(columns | {"year": table["year"], "pups": table["count"]})
    return table.sort_values(["site", "year"])


if __name__ == "__main__":
    grey_counts().to_csv("data/grey_seals_simulated.csv", index=False)
    colonies().to_csv("data/colonies_simulated.csv", index=False)
