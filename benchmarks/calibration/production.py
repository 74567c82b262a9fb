"""Sets of production models, with the priors and the step written out a second time."""

from functools import partial

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.calibration.trial import HORIZON, Trial, futures, misfit, projected, within

YEARS = 20


def models(size, **options):
    """Return the set for a stock of about this size, under priors that do not use the counts."""
    priors = {
        "capacity": sb.Prior("LogNormal", mu=np.log(1.5 * size), sigma=0.4),
        "first_state": sb.Prior("Normal", mu=np.log(size), sigma=0.3),
    }
    return sb.Production(priors=priors, **options).subsets()


HUNTED = models(
    1000,
    covariates=["a"],
    counted_share=sb.Prior("Beta", alpha=13, beta=7),
    struck_and_lost=sb.Prior("Uniform", lower=1, upper=1.5),
    bycatch=sb.Prior("Gamma", alpha=4, beta=1),
)
SMALL = models(4, observation="negative-binomial")


def draw_prior(rng, candidates, size):
    weights = np.array([0.2 if model.drift else 0.8 for model in candidates])
    model = candidates[rng.choice(len(candidates), p=weights / weights.sum())]
    truth = {
        "model": model.name,
        "rmax": within(partial(rng.lognormal, np.log(0.07), 0.5), 0, 0.15),
        "capacity": rng.lognormal(np.log(1.5 * size), 0.4),
        "shape": rng.lognormal(np.log(2.39), 0.6),
        "sigma_process": abs(rng.normal(0, 0.04)),
    }
    if model.drift:
        truth |= {"sigma_drift": abs(rng.normal(0, 0.08))}
        truth |= {"drift_persistence": rng.uniform(0.6, 0.98)}
    if candidates is HUNTED:
        truth |= {"counted_share": rng.beta(13, 7), "struck_and_lost": rng.uniform(1, 1.5)}
        truth |= {
            "bycatch": rng.gamma(4),
            "beta_a": 0.05 * rng.standard_t(3) * len(model.covariates),
        }
    return truth


def stock(rng, truth, size, catch, z):
    """Return the animals in the years of the data and of the future."""
    kept, sd = truth.get("drift_persistence", 0), truth.get("sigma_drift", 0)
    animals, drift = [rng.lognormal(np.log(size), 0.3)], rng.normal(0, sd)
    removed = catch * truth.get("struck_and_lost", 1) + truth.get("bycatch", 0)
    for anomaly in np.r_[z[1:], z[rng.integers(1, YEARS, HORIZON)]]:
        left = max(animals[-1] - removed, 0.01 * animals[-1])
        growth = max(1 + truth["rmax"] * (1 - (left / truth["capacity"]) ** truth["shape"]), 0.5)
        luck = rng.normal(drift + truth.get("beta_a", 0) * anomaly, truth["sigma_process"])
        animals.append(max(left * growth, min(left, truth["capacity"])) * np.exp(luck))
        drift = rng.normal(kept * drift, sd * np.sqrt(1 - kept**2))
    return np.array(animals)


def simulate(candidates, size, catch, rng):
    """Keep the series whose counts stay up. A choice made on the data biases no posterior."""
    while True:
        truth, z = draw_prior(rng, candidates, size), rng.standard_normal(YEARS)
        z = (z - z.mean()) / z.std(ddof=1)
        animals = stock(rng, truth, size, catch, z)
        expected = truth.get("counted_share", 1) * animals[:YEARS]
        if candidates is HUNTED:
            cv, truth["sigma_passing"] = rng.uniform(0.02, 0.25), abs(rng.normal(0, 0.07))
            counts = rng.lognormal(
                np.log(expected), np.hypot(np.log1p(cv**2) ** 0.5, truth["sigma_passing"])
            )
            counts[rng.choice(np.arange(1, YEARS - 1), 3, replace=False)] = np.nan
            columns = {"se": cv * counts, "catch": catch, "a": z}
        else:
            sd = truth["sigma_obs"] = abs(0.2 * rng.standard_t(3))
            counts, columns = rng.poisson(expected * rng.gamma(sd**-2, sd**2, YEARS)), {}
        if np.nanmin(counts) >= 10 * catch and np.nansum(counts) > 0:
            break
    table = pd.DataFrame({"year": 2000 + np.arange(YEARS), "count": counts, **columns})
    data = sb.read_series(table, catch="catch" if catch else None)
    truth |= {"last_abundance": animals[YEARS - 1]} | futures(animals[YEARS:])
    return data, truth | {"misfit": misfit(data.count + 0.5, expected[data.count_index])}


def fit(candidates, data, seed):
    return sb.compare(candidates, data, method="importance", draws=250, seed=seed)


def draws(fit, data):
    animals, share = fit._draws["abundance"], np.c_[fit._draws.get("counted_share", 1)]
    found = {"last_abundance": animals[:, -1]}
    found["misfit"] = misfit(data.count + 0.5, share * animals[:, data.count_index])
    harvest = None if data.catch is None else sb.Quota(data.catch[-1])
    return fit._draws | found | projected(fit, harvest)


TRIALS = {
    "production": Trial(partial(simulate, HUNTED, 1000, 15), partial(fit, HUNTED), draws, 500),
    "production-zeros": Trial(partial(simulate, SMALL, 4, 0), partial(fit, SMALL), draws, 1000),
}
