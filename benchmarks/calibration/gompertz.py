"""Sets of Gompertz models by each engine. The true model is drawn too, and the fits averaged."""

from functools import partial

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.calibration.trial import HORIZON, SHORT_RUN, Trial, futures, misfit, projected

YEARS, REF = 20, np.log(1000)
CATCH, FEWEST = 20, 50


def fixed(first_sd, **priors):
    """Return the options that keep the priors from depending on the counts."""
    return {
        "ref": REF,
        "priors": {"first_state": sb.Prior("Normal", mu=REF, sigma=first_sd)} | priors,
    }


LINEAR = sb.Gompertz(["a", "b"], **fixed(1)).subsets()
# Under the default priors, many curved or hunted stocks would crash in their first year.
CALM = fixed(
    0.3,
    beta_dd=sb.Prior("Uniform", lower=-1, upper=0),
    sigma_process=sb.Prior("HalfNormal", sigma=0.15),
)
CURVED = sb.Gompertz(**CALM).subsets(["ricker", "theta-logistic"])[:2]
HUNTED = sb.Gompertz(observation="negative-binomial", **CALM).subsets()


def half_t(rng, scale=0.2):
    return abs(scale * rng.standard_t(3))


def draw_prior(rng, models):
    model, calm = models[rng.integers(len(models))], models is not LINEAR
    sigma = abs(rng.normal(0, 0.15)) if calm else half_t(rng)
    truth = {"model": model.name, "r": rng.normal(0, 0.1), "sigma_process": sigma}
    truth["beta_dd"] = rng.uniform(-1 if calm else -2, 0) * model.density_dependent
    for name in () if calm else "ab":
        truth[f"beta_{name}"] = rng.normal(0, sigma) * (name in model.covariates)
    if model.form == "theta-logistic":
        truth["theta"] = rng.lognormal(0, 0.75)
    theta = truth.get("theta", 1.0 * (model.form == "ricker"))
    return truth, rng.normal(REF, 0.3 if calm else 1), theta


@np.errstate(divide="ignore", invalid="ignore")
def stock(rng, models, catch=0):
    """Return the truth, the covariates, and abundance in the years of the data."""
    truth, first, theta = draw_prior(rng, models)
    z = rng.standard_normal((YEARS, 2))
    z = (z - z.mean(axis=0)) / z.std(axis=0, ddof=1)
    # A projection takes its covariates from past years.
    effects = np.vstack([z, z[rng.integers(1, YEARS, HORIZON)]]) @ [
        truth.get(f"beta_{name}", 0) for name in "ab"
    ]
    animals = [np.exp(first)]
    for effect in effects[1:]:
        left = max(animals[-1] - catch, 0)
        crowding = np.expm1(theta * (np.log(left) - REF)) / theta if theta else np.log(left) - REF
        growth = truth["r"] + truth["beta_dd"] * crowding + effect
        animals.append(left and left * rng.lognormal(growth, truth["sigma_process"]))
    animals = np.array(animals)
    truth |= {"last_abundance": animals[YEARS - 1]} | futures(animals[YEARS:])
    return truth, {"a": z[:, 0], "b": z[:, 1]} if models is LINEAR else {}, animals[:YEARS]


def series(truth, animals, counts, **columns):
    table = pd.DataFrame({"year": 2000 + np.arange(YEARS), "count": counts, **columns})
    seen = ~np.isnan(counts)
    data = sb.read_series(table, catch="catch" if "catch" in columns else None)
    return data, truth | {"misfit": misfit(counts[seen], animals[seen])}


def simulate(models, with_se, rng):
    """Count with log-normal errors, and leave out three years."""
    truth, columns, animals = stock(rng, models)
    if with_se:
        cv = np.exp(rng.uniform(np.log(0.02), np.log(0.3))) * rng.uniform(0.5, 1.5, YEARS)
        sd = np.sqrt(np.log1p(cv**2))
    else:
        sd = truth["sigma_obs"] = half_t(rng)
    counts = animals * rng.lognormal(0, sd, YEARS)
    counts[rng.choice(np.arange(1, YEARS - 1), 3, replace=False)] = np.nan
    return series(truth, animals, counts, **columns | ({"se": cv * counts} if with_se else {}))


def simulate_hunted(rng):
    """Keep only the series whose counts stay up. A choice made on the data biases no posterior."""
    while True:
        truth, _, animals = stock(rng, HUNTED, CATCH)
        sd = truth["sigma_obs"] = half_t(rng)
        counts = rng.poisson(animals * rng.gamma(sd**-2, sd**2, YEARS))
        if counts.min() >= FEWEST:
            return series(truth, animals, counts, catch=CATCH)


def fit(models, method, data, seed):
    # Independent draws go further than those of a chain.
    options = SHORT_RUN if method == "nuts" else {"draws": 250}
    return sb.compare(models, data, method=method, seed=seed, **options)


def draws(fit, data):
    animals = fit._draws["abundance"]
    found = {"last_abundance": animals[:, -1]}
    found["misfit"] = misfit(data.count, animals[:, data.count_index])
    harvest = None if data.catch is None else sb.Quota(CATCH)
    return fit._draws | found | projected(fit, harvest, max_growth=None)


def _trial(models, with_se, replicates):
    return Trial(
        partial(simulate, models, with_se), partial(fit, models, "exact"), draws, replicates
    )


TRIALS = {
    "exact": _trial(LINEAR, True, 1000),
    "exact-no-se": _trial(LINEAR, False, 1000),
    "importance": _trial(CURVED, True, 200),
    "gompertz-nuts": Trial(simulate_hunted, partial(fit, HUNTED, "nuts"), draws, 100),
}
