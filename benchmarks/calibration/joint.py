"""The joint models of many sites, under their default priors."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import sealbayes as sb
from benchmarks.calibration.gompertz import half_t
from benchmarks.calibration.trial import HORIZON, SHORT_RUN, Trial, futures, misfit, projected

YEARS, CV = 15, 0.1
FIRST_COUNTS = np.array([3000, 1500, 800, 400, 200, 100])
SHARES = np.array([0.5, 0.3, 0.2])
# Of five sites: each one's group, and its share of that.
GROUP, GROUP_SHARES = np.array([0, 0, 1, 1, 2]), np.array([0.6, 0.4, 0.7, 0.3, 1])


def simulate_pooled(rng):
    truth = {"r": rng.normal(0, 0.1), "beta_dd": -rng.random(), "sigma_process": half_t(rng, 0.2)}
    truth |= {"sd_r": half_t(rng, 0.05), "sd_beta_dd": abs(rng.normal())}
    truth["sd_sigma_process"] = abs(rng.normal(0, 0.5))
    ref, noise = np.log(FIRST_COUNTS), np.log1p(CV**2)
    r = rng.normal(truth["r"], truth["sd_r"], ref.size)
    slope = -expit(rng.normal(logit(-truth["beta_dd"]), truth["sd_beta_dd"], ref.size))
    sigma = rng.lognormal(np.log(truth["sigma_process"]), truth["sd_sigma_process"], ref.size)
    # A first state's prior is centred on its count, so the truth is drawn given that count.
    states = [rng.normal(ref, (1 + 1 / noise) ** -0.5)]
    while len(states) < YEARS:
        states.append(rng.normal(states[-1] + r + slope * (states[-1] - ref), sigma))
    counts, animals = (
        np.vstack([FIRST_COUNTS, rng.lognormal(states[1:], noise**0.5)]),
        np.exp(states),
    )
    truth |= {"site_r": r[0], "site_beta_dd": slope[0], "site_sigma_process": sigma[0]}
    return sites(counts, CV * counts), truth | totals(animals.sum(axis=1), counts.sum(axis=1))


def simulate_shared(rng):
    # The priors of the first state and of the shares are centred on the counts, and are all but
    # flat beside their errors. Under a flat prior, any one true value gives uniform ranks.
    truth = {"r": rng.normal(0, 0.1), "sigma_process": half_t(rng, 0.2)}
    truth |= {"sigma_obs": half_t(rng, 0.2), "site_share": SHARES[0]}
    steps = rng.normal(truth["r"], truth["sigma_process"], YEARS + HORIZON - 1)
    animals = 1e5 * np.exp(np.r_[0, steps.cumsum()])
    counts = rng.lognormal(np.log(np.outer(animals[:YEARS], SHARES)), truth["sigma_obs"])
    return sites(counts), truth | totals(animals[:YEARS], counts.sum(axis=1)) | futures(
        animals[YEARS:]
    )


def simulate_groups(rng):
    r, sigma, correlation = rng.normal(0, 0.1, 3), half_t(rng, 0.2), rng.uniform(-0.5, 1)
    truth = {"r[0]": r[0], "sigma_process": sigma, "correlation": correlation}
    truth |= {"sigma_obs": half_t(rng, 0.2), "site_share": GROUP_SHARES[0]}
    covariance = sigma**2 * np.where(np.eye(3), 1, correlation)
    steps = rng.multivariate_normal(r, covariance, YEARS + HORIZON - 1)
    animals = 1e5 * np.exp(np.vstack([np.zeros(3), steps.cumsum(axis=0)]))
    counts = rng.lognormal(np.log(animals[:YEARS, GROUP] * GROUP_SHARES), truth["sigma_obs"])
    total = animals.sum(axis=1)
    return sites(counts), truth | totals(total[:YEARS], counts.sum(axis=1)) | futures(total[YEARS:])


def totals(animals, counted):
    return {"last_abundance": animals[..., -1], "misfit": misfit(counted, animals)}


def sites(counts, se=None):
    year, site = np.indices(counts.shape).reshape(2, -1)
    columns = {"site": [f"s{at}" for at in site], "year": 2000 + year, "count": counts.ravel()}
    return sb.read_sites(
        pd.DataFrame(columns | ({} if se is None else {"se": se.ravel()})), by="site"
    )


def fit(model, counts, seed):
    return model.fit(counts, seed=seed, **(SHORT_RUN if model.form == "pooled" else {}))


def draws(fit, counts):
    found = {n: v[:, 0] if n.startswith("site_") else v for n, v in fit._draws.items()}
    counted = np.bincount(fit.series.count_index, fit.series.count)
    found |= totals(found["abundance"], counted)
    return found | ({} if fit.model.form == "pooled" else projected(fit))


GROUPED = sb.Joint("groups", groups={f"s{at}": g for at, g in enumerate(GROUP)}, noise="correlated")
SAMPLER = "sealbayes.models.joint.posterior._Unweighed"
TRIALS = {
    "pooled": Trial(simulate_pooled, partial(fit, sb.Joint("pooled")), draws, 200, SAMPLER),
    "shared": Trial(simulate_shared, partial(fit, sb.Joint("shared")), draws, 200),
    "groups": Trial(simulate_groups, partial(fit, GROUPED), draws, 200),
}
