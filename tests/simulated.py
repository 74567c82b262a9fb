"""Simulated series, written from the model's equations and sharing no code with the package."""

import numpy as np
import pandas as pd


def gompertz_table(
    seed, years=25, r=0.0, beta_dd=-0.5, sigma=0.1, cv=0.1, effects=(), gaps=0.0, se=True
):
    """Return counts about 1,000 animals, with covariates z0, z1, ... of these effects."""
    rng = np.random.default_rng(seed)
    z = rng.standard_normal((years, len(effects)))
    x = [np.log(1000)]
    for t in range(1, years):
        change = r + beta_dd * (x[-1] - np.log(1000)) + z[t] @ np.array(effects, dtype=float)
        x.append(x[-1] + change + sigma * rng.standard_normal())
    count = np.exp(x + np.sqrt(np.log1p(cv**2)) * rng.standard_normal(years))
    missing = rng.permutation(np.arange(1, years - 1))[: min(int(gaps * years), years - 5)]
    count[missing] = np.nan
    table = pd.DataFrame({"year": 1800 + np.arange(years), "count": count})
    if se:
        table["se"] = cv * count
    return table.assign(**{f"z{j}": z[:, j] for j in range(len(effects))})


def hunted_table(seed, years=30, r=0.08, sigma=0.02, cv=0.04, share=0.5):
    """Return counts of part of a density-independent stock that loses up to 14% a year."""
    rng = np.random.default_rng(seed)
    animals, rows = 10_000.0, []
    for year in range(1990, 1990 + years):
        catch = round(animals * rng.uniform(0, 0.14))
        count = share * animals * np.exp(cv * rng.standard_normal())
        rows.append((year, count, cv * count, catch))
        animals = (animals - catch) * np.exp(r + sigma * rng.standard_normal())
    return pd.DataFrame(rows, columns=["year", "count", "se", "catch"])


def varied_table(seed, max_years=200):
    """Return a series from the whole range that the exact method is held to."""
    rng = np.random.default_rng([seed, 1])
    trending = rng.random() < 0.5
    return gompertz_table(
        seed,
        years=round(np.exp(rng.uniform(np.log(8), np.log(max_years)))),
        r=rng.uniform(-0.03, 0.05) * trending,
        beta_dd=0.0 if trending else -rng.choice([0.05, 0.3, 1.0, 1.8]),
        sigma=np.exp(rng.uniform(np.log(0.005), np.log(0.3))),
        cv=np.exp(rng.uniform(np.log(0.005), np.log(0.4))),
        effects=[rng.choice([0.0, 0.02])],
        gaps=rng.choice([0.0, 0.3]),
        se=rng.random() < 0.6,
    )
