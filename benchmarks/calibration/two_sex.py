"""The two-sex model with the generalised mean, in both of its forms."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.optimize import brentq
from scipy.stats import norm

import sealbayes as sb
from benchmarks.calibration.trial import HORIZON, SHORT_RUN, Trial, futures, misfit, projected

STAGES = ("pups", "adult_females", "subadult_males", "adult_males")
HAREM, LAGS = 15, 6
YEARS = {"process": 20, "state-space": 11}
# The counts that a series starts from.
USUAL = np.array([14_000, 13_000, 1_000, 1_100])
# The default prior, on fertility, is set at the counts' own sex ratio, and so cannot precede them.
PRIORS = {"natality": sb.Prior("LogNormal", mu=np.log(0.95), sigma=0.15)}
PRIORS |= {f"sigma_{stage}": sb.Prior("Gamma", alpha=3, beta=50) for stage in STAGES}


def draw_prior(rng):
    truth = {
        "natality": rng.lognormal(np.log(0.95), 0.15),
        "mating_exponent": -1 / rng.random(),
        "female_survival": rng.beta(8, 2),
        "male_survival": rng.beta(4, 3),
        "subadult_expansion": 1 + rng.lognormal(np.log(3), 0.75),
    }
    truth |= {f"sigma_{stage}": rng.gamma(3, 1 / 50) for stage in STAGES}
    return truth | {"growth_rate": growth_rate(truth)}


def births(truth, females, males):
    exponent, fewer = truth["mating_exponent"], min(females, HAREM * males)
    mean = ((females / fewer) ** exponent + (HAREM * males / fewer) ** exponent) / 2
    return truth["natality"] * fewer * mean ** (1 / exponent)


def maturation(growth):
    powers = (0.737 / growth) ** np.arange(4)
    return 0.737 * powers[-1] / powers.sum()


def growth_rate(truth):
    def surplus(growth):
        females = 0.5 * 0.395 * growth**-3 / (growth - truth["female_survival"])
        young = 0.5 * 0.241 * growth**-5 / (growth - 0.737 + maturation(growth))
        males = maturation(growth) * young / (growth - truth["male_survival"])
        return births(truth, females, males) - growth

    # No stock shrinks faster than its adults die.
    slowest = max(truth["female_survival"], truth["male_survival"]) + 1e-9
    return brentq(surplus, slowest, 3) if surplus(slowest) > 0 else slowest


def expected(truth, pups, stages):
    """Return next year's stages from this year's, and the pups of every year up to this one."""
    _, females, young, males = stages
    maturing = maturation(truth["growth_rate"])
    return np.array(
        [
            births(truth, females, males),
            0.5 * 0.395 * pups[-4] + truth["female_survival"] * females,
            0.5 * 0.241 * pups[-6] + (0.737 - maturing) * young,
            maturing * young + truth["male_survival"] * males,
        ]
    )


def sds(truth, prefix):
    return np.array([truth[prefix + stage] for stage in STAGES])


def hidden(truth):
    return np.array([1, 1, truth["subadult_expansion"], 1])


def simulate_process(rng):
    # The likelihood takes the first six years' counts as given, so they owe nothing to the truth.
    truth = draw_prior(rng)
    stages = list(USUAL * rng.lognormal(0, 0.1, (LAGS, 4)) * hidden(truth))
    while len(stages) < YEARS["process"] + HORIZON:
        hoped = expected(truth, [year[0] for year in stages], stages[-1])
        errors = rng.normal(0, sds(truth, "sigma_"))
        pups, _, young, males = hoped * np.exp(errors)
        females = pups * (hoped[1] / hoped[0] + errors[1])
        if females <= 0 and len(stages) < YEARS["process"]:
            # This shows in the counts, so drawing again biases no posterior.
            return simulate_process(rng)
        stages.append(np.array([pups, max(females, 1e-9), young, males]))
    stages = np.array(stages)
    counts = stages[:-HORIZON] / hidden(truth)
    return table(counts), truth | futures(stages[-HORIZON:].sum(axis=1))


def simulate_state_space(rng):
    # The first year's prior is centred on its counts, so the truth is drawn given those counts.
    centre = np.log(USUAL * [1, 1, 4, 1])
    while True:
        truth = draw_prior(rng) | {f"sigma_obs_{stage}": rng.gamma(2, 1 / 25) for stage in STAGES}
        counting, seen = sds(truth, "sigma_obs_"), np.log(USUAL * hidden(truth))
        spread = np.hypot(1, counting)
        if rng.random() < np.prod(norm.pdf(seen, centre, spread) / norm.pdf(0)):
            break
    stages = [rng.lognormal(centre + (seen - centre) / spread**2, counting / spread)]
    earlier = stages[0][0] * truth["growth_rate"] ** np.arange(-LAGS, 0.0)
    pups = [*rng.lognormal(np.log(earlier), 0.2), stages[0][0]]
    while len(stages) < YEARS["state-space"] + HORIZON:
        hoped = expected(truth, pups, stages[-1])
        stages.append(rng.lognormal(np.log(hoped), sds(truth, "sigma_")))
        pups.append(stages[-1][0])
    stages = np.array(stages)
    counts = np.vstack([USUAL, rng.lognormal(np.log(stages[1:-HORIZON] / hidden(truth)), counting)])
    truth["misfit"] = misfit(counts[:, 0], stages[:-HORIZON, 0])
    return table(counts), truth | futures(stages[-HORIZON:].sum(axis=1))


def table(counts):
    columns = dict(zip(STAGES, counts.T, strict=True))
    return sb.read_stages(pd.DataFrame({"year": 2000 + np.arange(len(counts)), **columns}))


def fit(form, counts, seed):
    return sb.TwoSex(form=form, priors=PRIORS, harem_size=HAREM).fit(counts, seed=seed, **SHORT_RUN)


def draws(fit, counts):
    return fit._draws | {"misfit": misfit(counts.count, fit._draws["pups"])} | projected(fit)


TRIALS = {
    "two-sex": Trial(simulate_process, partial(fit, "process"), draws, 100),
    "two-sex-states": Trial(simulate_state_space, partial(fit, "state-space"), draws, 100),
}
