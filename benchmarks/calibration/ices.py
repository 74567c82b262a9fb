"""The ICES model with uncertain fecundity, by importance sampling and by NUTS."""

from functools import partial

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.calibration.trial import HORIZON, SHORT_RUN, Trial, futures, projected, within
from tests.stocks import OGIVE, ices_by_hand

YEARS, SURVEYED = 30, np.array([15, 19, 23, 26, 29])
PUP_CATCH, OLDER_CATCH, SE = 25_000, 5_000, 20_000
# A series whose last survey is below this is drawn again, which biases no posterior.
FEWEST = 150_000
FECUNDITY = 0.7, 0.05
PRIORS = {"initial_size": (1e6, 3e5), "mortality": (0.1, 0.02), "pup_mortality": (0.3, 0.1)}


def simulate(rng):
    while True:
        truth = {
            name: within(partial(rng.normal, *prior), 0, np.inf if prior[0] > 1 else 1)
            for name, prior in PRIORS.items()
        }
        fecundity = within(partial(rng.normal, *FECUNDITY), 0, 1)
        catches = np.full((2, YEARS + HORIZON), [[PUP_CATCH], [OLDER_CATCH]])
        pups, older = ices_by_hand(*truth.values(), *catches, fecundity)
        counts = rng.normal(pups[SURVEYED], SE)
        if counts.min() > FEWEST:
            break
    stock = sb.read_stock(
        pd.DataFrame(
            {"year": 1990 + np.arange(YEARS), "pup_catch": PUP_CATCH, "catch_1plus": OLDER_CATCH}
        ),
        surveys=pd.DataFrame({"year": 1990 + SURVEYED, "pups": counts, "se": SE}),
        fecundity=pd.DataFrame([(1995, *FECUNDITY)], columns=["year", "fecundity", "sd"]),
        maturity=pd.DataFrame({"year": 1995, "age": range(1, 21), "mature": OGIVE}),
    )
    truth |= {"fecundity": fecundity, "total_last_year": (pups + older)[YEARS - 1]}
    truth["misfit"] = misfit(counts, pups)
    return stock, truth | futures((pups + older)[YEARS:])


def misfit(counts, pups):
    return np.sum((counts - pups[..., SURVEYED]) ** 2, axis=-1)


def fit(options, stock, seed):
    priors = {name: sb.Prior("Normal", mu=mu, sigma=sd) for name, (mu, sd) in PRIORS.items()}
    return sb.Ices(priors=priors, fecundity_error=True).fit(stock, seed=seed, **options)


def draws(fit, stock):
    found = {"fecundity": fit._draws["fecundity"][:, 0]}
    found["misfit"] = misfit(stock.count, fit._draws["pups"])
    quota = PUP_CATCH + OLDER_CATCH
    return fit._draws | found | projected(fit, sb.Quota(quota, pup_share=PUP_CATCH / quota))


TRIALS = {
    "ices": Trial(simulate, partial(fit, {"draws": 250}), draws, 200),
    "ices-nuts": Trial(simulate, partial(fit, SHORT_RUN), draws, 100),
}
