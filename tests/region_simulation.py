"""Simulated regions of sites, made with no code of the package."""

import numpy as np
import pandas as pd

FIRST_YEAR = 1995
# By name: the SDs of a region's yearly shocks and of a site's, and whether sites have ceilings,
# die-offs and slips, which the model does not assume.
WORLDS = {
    "independent sites": (0.0, 0.06, False),
    "shared years": (0.05, 0.05, False),
    "ceilings, die-offs and slips": (0.03, 0.04, True),
}


def region_table(seed, regions=1, sites=12, years=25, surveyed=1 / 3, world="shared years"):
    """Return the counts, and each region's true total by year."""
    rng, (shared, own, is_rough) = np.random.default_rng(seed), WORLDS[world]
    tables, totals = [], {}
    for region in range(regions):
        rates = rng.normal(0, 0.04) + rng.normal(0, 0.02, sites)
        growth = rng.normal(0, shared, (years, 1)) + rng.normal(0, own, (years, sites))
        first = rng.lognormal(np.log(300), 1, sites)
        animals = first * np.exp(np.cumsum(rates + growth, axis=0))
        if is_rough:
            ceiling, animals[0] = first * rng.uniform(0.7, 4, sites), first
            growth += np.log(0.5) * (rng.random(growth.shape) < 0.01)
            for year in range(1, years):
                crowded = 0.1 * (1 - animals[year - 1] / ceiling)
                animals[year] = animals[year - 1] * np.exp(crowded + growth[year])
        counts = animals * rng.lognormal(0, rng.uniform(0.05, 0.2), animals.shape)
        counts *= np.where(is_rough & (rng.random(counts.shape) < 0.01), 0.3, 1)
        seen = rng.random(counts.shape) < surveyed
        seen[rng.integers(years, size=sites), range(sites)] = True
        seen[[0, -1], rng.integers(sites, size=2)] = True
        year, site = np.nonzero(seen)
        names = {"region": f"R{region}", "site": [f"R{region} S{at}" for at in site]}
        tables.append(
            pd.DataFrame(names | {"year": FIRST_YEAR + year, "count": rng.poisson(counts[seen])})
        )
        totals[f"R{region}"] = pd.Series(animals.sum(axis=1), FIRST_YEAR + np.arange(years))
    return pd.concat(tables, ignore_index=True), totals


def percent_a_year(total):
    return 100 * np.expm1(np.polyfit(total.index, np.log(total), 1)[0])


# What befalls the small sites of an uneven region, while its large ones are seldom counted.
UPHEAVALS = ("colonisation", "large new colonies", "collapse", "slow decline", "mixed")


def uneven_table(seed, upheaval, years=30):
    """Return the counts of a region whose sites differ up to 1,000-fold, and its true total.

    Two or three large sites go uncounted for 8 to 12 years, which may be the last. Three to eight
    small ones are counted in most years, and change together in that gap.
    """
    rng, time = np.random.default_rng([seed, UPHEAVALS.index(upheaval)]), np.arange(years)
    large, small, length = rng.integers(2, 4), rng.integers(3, 9), rng.integers(8, 13)
    start = rng.choice([1, rng.integers(2, years - length - 1), years - length])
    steps = rng.normal(0, 0.02) + rng.normal(0, 0.02, (years, 1))
    steps = steps + rng.normal(0, 0.02, (years, large + small))
    sizes = np.r_[rng.uniform(10_000, 30_000, large), 30 * 30 ** rng.random(small)]
    animals = sizes * np.exp(np.cumsum(steps, axis=0))
    for site in range(large, large + small):
        kind = rng.choice(UPHEAVALS[:-1]) if upheaval == "mixed" else upheaval
        wave = 1 / (1 + np.exp(-rng.uniform(0.5, 0.9) * (time - start - length / 2)))
        animals[:, site] *= {
            "colonisation": wave,
            "large new colonies": wave * rng.uniform(2000, 6000) / sizes[site],
            "collapse": 1 - 0.99 * wave,
            "slow decline": 0.9 ** (time - start).clip(0, length),
        }[kind]
    seen = rng.random(animals.shape) < 0.8
    seen[start : start + length, :large], seen[0, :large], seen[-1, large] = False, True, True
    year, site = np.nonzero(seen)
    counts = rng.poisson(animals * rng.lognormal(0, 0.06, animals.shape))[seen]
    table = pd.DataFrame({"site": [f"S{at}" for at in site], "year": FIRST_YEAR + year})
    return table.assign(count=counts), pd.Series(animals.sum(axis=1), FIRST_YEAR + time)


def interpolated(table):
    """Return the total of each site's counts, joined by straight lines in logs and held beyond."""
    years = np.arange(table.year.min(), table.year.max() + 1)
    total = sum(
        np.exp(np.interp(years, rows.year, np.log(rows["count"].clip(lower=0.5))))
        for _, rows in table.sort_values("year").groupby("site")
    )
    return pd.Series(total, years)
