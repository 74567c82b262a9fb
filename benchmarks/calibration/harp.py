"""The default harp model, with wide priors and yearly variation in pregnancy."""

from functools import partial

import numpy as np
import pandas as pd
from scipy.special import expit, logit

import sealbayes as sb
from benchmarks.calibration.trial import (
    HORIZON,
    SHORT_RUN,
    Trial,
    futures,
    misfit,
    projected,
    within,
)

YEARS, SURVEY_EVERY, CV, SAMPLED = 16, 3, 0.12, 30
# The quota follows the latest survey, so it tells nothing of the stock that the data do not.
QUOTA, PUP_SHARE = 0.25, 0.8
AGES = np.arange(1, 26)


def draw_prior(rng):
    return {
        "initial_size": rng.lognormal(np.log(2.5e6), 0.75),
        "initial_decline": rng.lognormal(np.log(0.11), 0.3),
        "mortality": within(lambda: rng.normal(0.1, 0.03), 0, np.inf),
        "pregnancy_level": within(lambda: rng.beta(17, 4), 0, 0.98),
        "pregnancy_slope": -abs(rng.normal(0, 0.1)),
        "whelping_level": within(lambda: rng.normal(5.43, 0.5), 4, 10),
        "whelping_slope": abs(rng.normal(0, 0.7)),
        "pup_mortality_level": within(lambda: rng.lognormal(np.log(0.25), 0.4), 0, 1.5),
        "pup_mortality_slope": abs(rng.normal(0, 0.7)),
        "ogive_slope": within(lambda: rng.normal(19.91, 5), 0, np.inf),
        "sigma_pregnancy": abs(rng.normal(0, 0.7)),
    }


def response(truth, feedback, animals, pivot, lower, upper):
    share = (truth[f"{feedback}_level"] - lower) / (upper - lower)
    power = truth[f"{feedback}_slope"] * pivot / ((upper - lower) * share * (1 - share))
    return lower + (upper - lower) * expit(logit(share) + power * np.log(animals / 1e6 / pivot))


def simulate(rng):
    truth = draw_prior(rng)
    numbers = np.exp(-truth["initial_decline"] * AGES)
    numbers[-1] /= 1 - np.exp(-truth["initial_decline"])
    numbers *= truth["initial_size"] / numbers.sum()
    past, born, totals, catches, surveys, samples = [numbers] * 5, [], [], [], [], []
    for at in range(YEARS + HORIZON):
        usual = response(truth, "pregnancy", past[-1][1:].sum(), 1.555, 0, 0.98)
        pregnancy = expit(logit(usual) + rng.normal(0, truth["sigma_pregnancy"]))
        mean_age = response(truth, "whelping", past[-5].sum(), 1.7, 4, 10)
        mature = expit(1.35 / 19.91 * truth["ogive_slope"] * (AGES - mean_age))
        pups = pregnancy * mature @ numbers / 2
        if at < YEARS and at % SURVEY_EVERY == 0:
            surveys.append((2000 + at, rng.lognormal(np.log(pups), np.sqrt(np.log1p(CV**2))), CV))
        if at < YEARS and at % 2:
            oldest = np.average(mature[7:], weights=numbers[7:])
            for age, share in (4, mature[3]), (6, mature[5]), (8, oldest):
                pregnant = rng.binomial(SAMPLED, 0.001 + 0.998 * pregnancy * share)
                samples.append((2000 + at, age, SAMPLED, pregnant))
        of_pups, of_older = QUOTA * surveys[-1][1] * np.array([PUP_SHARE, 1 - PUP_SHARE])
        catches.append((2000 + at, of_pups, of_older))
        born.append(pups)
        totals.append(pups + numbers.sum())
        past.append(numbers)
        escaped = max(pups - of_pups, 1e-6)
        recruits = escaped * np.exp(-response(truth, "pup_mortality", escaped, 0.23, 0, 1.5))
        alive = numbers * (1 - of_older / numbers.sum()) * np.exp(-truth["mortality"])
        numbers = np.r_[recruits, alive[:-2], alive[-2:].sum()]
    stock = sb.read_stock(
        pd.DataFrame(catches[:YEARS], columns=["year", "pup_catch", "catch_1plus"]),
        surveys=pd.DataFrame(surveys, columns=["year", "pups", "cv"]),
        pregnancy=pd.DataFrame(samples, columns=["year", "age", "sampled", "pregnant"]),
    )
    truth["total_last_year"] = totals[YEARS - 1]
    truth["misfit"] = misfit(stock.count, np.array(born)[stock.count_index])
    return stock, truth | futures(np.array(totals[YEARS:]))


def draws(fit, stock):
    found = fit._draws | {"misfit": misfit(stock.count, fit._draws["pups"][:, stock.count_index])}
    return found | projected(fit, sb.Quota(QUOTA * stock.count[-1], pup_share=PUP_SHARE))


def fit(stock, seed, **run):
    return sb.Harp().fit(stock, seed=seed, **run)


TRIALS = {
    "harp": Trial(simulate, partial(fit, **SHORT_RUN), draws, 200),
    # Most short runs of this model fail a diagnostic, so this shows what a user's run does.
    "harp-default": Trial(simulate, fit, draws, 25),
}
