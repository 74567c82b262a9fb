"""Simulated age-structured stocks, by plain loops that share no code with the package."""

import numpy as np
import pandas as pd

import sealbayes as sb

OGIVE = np.clip((np.arange(1, 21) - 3) / 5, 0, 1)


def ices_by_hand(size, mortality, pup_mortality, pup_catch, older_catch, fecundity, ogive=OGIVE):
    s = np.exp(-mortality)
    numbers = s ** np.arange(20)
    numbers[-1] /= 1 - s
    numbers *= size / numbers.sum()
    rows = []
    for pups_taken, older_taken in zip(pup_catch, older_catch, strict=True):
        pups, older = 0.5 * fecundity * ogive @ numbers, numbers.sum()
        rows.append((pups, older))
        left = numbers * (1 - older_taken / older) * s
        numbers = np.r_[(pups - pups_taken) * np.exp(-pup_mortality), left[:-2], left[-2:].sum()]
    return np.array(rows).T


def ices_tables(seed, size=1e6, mortality=0.17, pup_mortality=0.34, years=70, surveys=4, cv=0.15):
    """A stock hunted hard for forty years. At the defaults it is depleted, and still declining."""
    rng, year = np.random.default_rng(seed), 1950 + np.arange(years)
    effort = np.where(np.arange(years) < 40, rng.uniform(0.5, 1.5, years), 0.05)
    pup_catch, older_catch = np.zeros((2, years))
    truth = size, mortality, pup_mortality
    for at in range(years):
        pups, older = ices_by_hand(*truth, pup_catch[: at + 1], older_catch[: at + 1], 0.7)[:, at]
        pup_catch[at], older_catch[at] = (
            round(0.25 * effort[at] * pups),
            round(0.015 * effort[at] * older),
        )
    pups, older = ices_by_hand(*truth, pup_catch, older_catch, 0.7)
    seen = years - 2 - 5 * np.arange(surveys)
    se = cv * pups[seen]
    tables = {
        "source": pd.DataFrame({"year": year, "pup_catch": pup_catch, "catch_1plus": older_catch}),
        "surveys": pd.DataFrame({"year": year[seen], "pups": rng.normal(pups[seen], se), "se": se}),
        "fecundity": pd.DataFrame({"year": [1955], "fecundity": 0.7, "sd": 0.05}),
        "maturity": pd.DataFrame({"year": 1955, "age": range(1, 21), "mature": OGIVE}),
        "priors": pd.DataFrame(
            {"parameter": ["K", "M", "M0"], "mean": [9e5, 0.1, 0.3], "sd": [9e5, 0.2, 0.2]}
        ),
    }
    return tables, pups + older


def ices_stock(seed, **options):
    tables, abundance = ices_tables(seed, **options)
    return sb.read_stock(**tables), abundance


HARP_TRUTH = {
    "initial_size": 2.2e6,
    "initial_decline": 0.12,
    "mortality": 0.09,
    "pregnancy_level": 0.88,
    "pregnancy_slope": -0.1,
    "whelping_level": 5.3,
    "whelping_slope": 0.7,
    "pup_mortality_level": 0.22,
    "pup_mortality_slope": 2.0,
    "ogive_slope": 20.5,
}


def harp_by_hand(p, pup_catch, older_catch, on_pregnancy):
    """The paper's lines, for one herd of even sexes: pups, 1+, and the chance at each age."""
    age = np.arange(1, 26)
    numbers = np.exp(-p["initial_decline"] * age)
    numbers *= p["initial_size"] / numbers.sum()
    past, rows = [numbers] * 5, []
    for pups_taken, older_taken, effect in zip(pup_catch, older_catch, on_pregnancy, strict=True):
        rate = p["pregnancy_level"] + p["pregnancy_slope"] * (past[-1][1:].sum() / 1e6 - 1.555)
        rate = 1 / (1 + (1 / min(rate, 0.98) - 1) * np.exp(-effect))
        mean_age = max(
            p["whelping_level"] + p["whelping_slope"] * (past[-5].sum() / 1e6 - 1.7), 4.5
        )
        ogive = np.sin(np.radians(np.clip(31.34 + p["ogive_slope"] * (age - mean_age), 0, 90)))
        pups = 1.06 * rate * ogive @ numbers / 2
        rows.append((pups, numbers.sum(), rate * ogive))
        left = pups - pups_taken
        dying = np.clip(
            p["pup_mortality_level"] + p["pup_mortality_slope"] * (left / 1e6 - 0.23), 0.03, 0.5
        )
        past.append(numbers)
        older = numbers[:-1] * (1 - older_taken / numbers.sum()) * np.exp(-p["mortality"])
        numbers = np.r_[left * np.exp(-dying), older]
    return [np.array(column) for column in zip(*rows, strict=True)]


def harp_tables(seed, years=40, truth=HARP_TRUTH, sigma=0.0, ice_effect=0.0):
    """A stock that is hunted down and then recovers."""
    rng, year = np.random.default_rng(seed), 1980 + np.arange(years)
    effort = np.where(np.arange(years) < 15, 1, 0.15) * rng.uniform(0.8, 1.2, years)
    pup_catch, older_catch, ice = (
        (200_000 * effort).round(),
        (90_000 * effort).round(),
        rng.normal(size=years),
    )
    ice = (ice - ice.mean()) / ice.std(ddof=1)
    effects = ice_effect * ice + rng.normal(0, sigma, years)
    pups, older, chance = harp_by_hand(truth, pup_catch, older_catch, effects)
    seen = np.arange(0, years, 3)
    at, age = (grid.ravel() for grid in np.meshgrid(np.arange(0, years, 2), [4, 5, 6, 7, 8, 14]))
    tables = {
        "source": pd.DataFrame(
            {"year": year, "pup_catch": pup_catch, "catch_1plus": older_catch, "ice": ice}
        ),
        "surveys": pd.DataFrame(
            {"year": year[seen], "pups": pups[seen] * rng.lognormal(0, 0.08, seen.size), "cv": 0.08}
        ),
        "pregnancy": pd.DataFrame(
            {
                "year": year[at],
                "age": age,
                "sampled": 40,
                "pregnant": rng.binomial(40, chance[at, age - 1]),
            }
        ),
    }
    return tables, pups + older


def harp_stock(seed, **options):
    tables, abundance = harp_tables(seed, **options)
    return sb.read_stock(**tables), abundance


def harp_with_gaps(seed, years=40, ice_effect=0.5):
    """A stock whose pregnancy follows the ice, of which a third of the years are missing."""
    tables = harp_tables(seed, years, ice_effect=ice_effect)[0]
    missing = np.random.default_rng(seed).choice(years, years // 3, replace=False)
    tables["source"].loc[missing, "ice"] = np.nan
    return sb.read_stock(**tables)


def northwest_atlantic(folder):
    def file(name):
        return folder / f"nw_atlantic_harp_{name}.csv"

    return sb.read_stock(
        file("removals_totals"),
        catch=["pupInclSL", "adultInclSL"],
        surveys=file("pup_surveys"),
        se="se_v2",
        pregnancy=file("pregnancy"),
    )
