"""The integrated model on small hunted stocks, with its year written out again as a matrix."""

from functools import partial

import numpy as np

import sealbayes as sb
from benchmarks.calibration.trial import HORIZON, Trial, futures, misfit, projected, within

YEARS, OLDEST, FIRST_YEAR = 15, 5, 2000
PUP_CATCH, OLDER_CATCH = 20, 15
TOTAL_AT, TOTAL_CV = 11, 0.1
SAMPLED_AT, SAMPLED_AGES, FEMALES = np.arange(0, YEARS, 2), np.arange(2, OLDEST + 1), 10
# A series with a pup count below this is drawn again, which biases no posterior.
FEWEST = 100
RUN = {"chains": 2, "draws": 500, "tune": 200, "target_accept": 0.9}
BETAS = {"birth_rate": (16, 4), "pup_survival": (13, 7), "adult_survival": (45, 5)}
LOGNORMALS = {"initial_size": (2000, 0.3), "capacity": (4000, 0.4), "cv_pups": (0.08, 0.3)}

MODEL = sb.Integrated(
    plus_group=OLDEST,
    removals={
        "pups": {"table": "hunt", "column": "pups", "ages": [0, 0]},
        "older": {"table": "hunt", "column": "older", "ages": [1, OLDEST]},
    },
    observations={
        "pups": {"kind": "pups", "table": "pups"},
        "total": {"kind": "count", "table": "total", "ages": [1, OLDEST], "cv": TOTAL_CV},
        "pregnancy": {"kind": "pregnancy", "table": "pregnancy", "age": "age"},
    },
    priors={name: sb.Prior("Beta", alpha=a, beta=b) for name, (a, b) in BETAS.items()}
    | {n: sb.Prior("LogNormal", mu=np.log(m), sigma=sd) for n, (m, sd) in LOGNORMALS.items()}
    | {
        "age_at_first_birth": sb.Prior("Normal", mu=3, sigma=0.5),
        "animals_per_female": sb.Prior("Beta", alpha=10, beta=4, shift=1),
    },
)


def draw_prior(rng):
    truth = {name: rng.beta(*shape) for name, shape in BETAS.items()}
    truth |= {name: rng.lognormal(np.log(m), sd) for name, (m, sd) in LOGNORMALS.items()}
    return truth | {
        "age_at_first_birth": within(partial(rng.normal, 3, 0.5), 1, OLDEST),
        "animals_per_female": 1 + rng.beta(10, 4),
        "theta_pups": rng.lognormal(np.log(2.39), 0.6),
        "sigma_births": abs(rng.normal(0, 0.5)),
        "sigma_pups": abs(rng.normal(0, 0.5)),
        "rho_pups": rng.beta(3, 2),
    }


def breeding(truth, luck=0.0):
    """Return the share of the females of each age, from 0, that give birth."""
    late = truth["age_at_first_birth"] - 0.5 - np.arange(1, OLDEST)
    odds = truth["birth_rate"] / (1 - truth["birth_rate"]) * np.exp(luck)
    return np.r_[0, 1 / (1 + np.exp(late / 0.4)), 1] * odds / (1 + odds)


def matrix(truth, pup_survival, births):
    """Return the year of the pups of both sexes, and of the older females."""
    year = np.diag([pup_survival / 2, *[truth["adult_survival"]] * (OLDEST - 1)], -1)
    year[-1, -1] = truth["adult_survival"]
    year[0] = births @ year
    return year


def leading(year):
    values, vectors = np.linalg.eig(year)
    return values.real.max(), np.abs(vectors[:, values.real.argmax()])


def stock(rng, truth):
    """Return the animals and the share breeding (year, age), in the data's years and the future."""
    heads, usual = np.r_[1, [truth["animals_per_female"]] * OLDEST], breeding(truth)
    ageing = matrix(truth, truth["pup_survival"], 0 * usual)
    lifetime_pups = usual @ np.linalg.inv(np.eye(OLDEST + 1) - ageing)[:, 0]

    strength = lifetime_pups - 1 if lifetime_pups > 1.2 else 0.2 * np.exp(5 * lifetime_pups - 6)

    def crowded(size):
        return 1 + strength * (size / truth["capacity"]) ** truth["theta_pups"]

    size, hardship = truth["initial_size"], 0.0
    shares = heads * leading(matrix(truth, truth["pup_survival"] / crowded(size), usual))[1]
    animals, births = [size * shares / shares.sum()], [usual]
    for _ in range(YEARS + HORIZON - 1):
        now = animals[-1]
        left = 1 - np.r_[PUP_CATCH / now[0], [OLDER_CATCH / now[1:].sum()] * OLDEST]
        hardship = rng.normal(truth["rho_pups"] * hardship, truth["sigma_pups"])
        births.append(breeding(truth, rng.normal(0, truth["sigma_births"])))
        survival = truth["pup_survival"] ** np.exp(hardship) / crowded(now.sum())
        year = matrix(truth, survival, births[-1])
        animals.append(heads * (year @ (now * left.clip(1e-9) / heads)))
    return np.array(animals), np.array(births)


def simulate(rng):
    while True:
        animals, births = stock(rng, truth := draw_prior(rng))
        pups = rng.lognormal(np.log(animals[:YEARS, 0]), truth["cv_pups"])
        if pups.min() > FEWEST:
            break
    total = rng.lognormal(np.log(animals[TOTAL_AT, 1:].sum()), np.log1p(TOTAL_CV**2) ** 0.5)
    at, age = (own.ravel() for own in np.meshgrid(SAMPLED_AT, SAMPLED_AGES))
    years, each = FIRST_YEAR + np.arange(YEARS), np.ones(YEARS - 1)
    tables = {
        "pups": {"year": years, "pups": pups},
        "total": {"year": [years[TOTAL_AT]], "count": [total]},
        "pregnancy": {
            "year": years[at],
            "age": age,
            "sampled": np.full(at.size, FEMALES),
            "pregnant": rng.binomial(FEMALES, births[at, age]),
        },
        "hunt": {"year": years[:-1], "pups": PUP_CATCH * each, "older": OLDER_CATCH * each},
    }
    truth |= {
        "rmax": leading(matrix(truth, truth["pup_survival"], breeding(truth)))[0] - 1,
        "total_last_year": animals[YEARS - 1].sum(),
        "pups_last_year": animals[YEARS - 1, 0],
        "misfit": misfit(pups, animals[:YEARS, 0]),
    }
    return tables, truth | futures(animals[YEARS:].sum(axis=1))


def fit(tables, seed, run=RUN):
    return MODEL.fit(tables, seed=seed, **run)


def draws(fit, tables):
    found = {"misfit": misfit(tables["pups"]["pups"], fit._draws["pups"])}
    quota = PUP_CATCH + OLDER_CATCH
    return fit._draws | found | projected(fit, sb.Quota(quota, pup_share=PUP_CATCH / quota))


TRIALS = {
    "integrated": Trial(simulate, fit, draws, 100),
    "integrated-default": Trial(simulate, partial(fit, run={}), draws, 25),
}
