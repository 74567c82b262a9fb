"""The trend model, with gaps, SEs, repeat counts, a covariate and a change of method."""

import numpy as np
import pandas as pd

import sealbayes as sb
from benchmarks.calibration.trial import HORIZON, Trial, futures, misfit, projected, within

YEARS, COUNTED, NEW_METHOD = 25, 18, 12
MODEL = sb.Trend(["a"], method_changes=[2000 + NEW_METHOD])


def simulate(rng):
    truth = {
        "r": rng.normal(0.008, 0.01),
        "sigma_process": within(lambda: rng.lognormal(np.log(0.035), 1.6), 0, 1),
        "sigma_obs": within(lambda: rng.lognormal(np.log(0.04), 1.35), 0, 2),
        "sigma_drift": within(lambda: rng.lognormal(np.log(0.06), 0.7), 0, 1),
        "drift_persistence": rng.beta(19, 3.3),
        "beta_a": 0.05 * rng.standard_t(3),
        f"method_{2000 + NEW_METHOD}": rng.normal(0, 0.5),
    }
    _, process, error, spread, kept, beta, method = truth.values()
    z = rng.normal(size=YEARS)
    z = (z - z.mean()) / z.std(ddof=1)
    logs, drift = [rng.normal(8, 2)], rng.normal(0, spread)
    for value in (*z[1:], *rng.choice(z[1:], HORIZON)):
        is_shock = rng.random() < 0.03
        luck = rng.normal(-0.2, np.hypot(3 * process, 0.4)) if is_shock else rng.normal(0, process)
        logs.append(logs[-1] + truth["r"] + drift + beta * value + luck)
        drift = rng.normal(kept * drift, spread * np.sqrt(1 - kept**2))
    animals = np.exp(logs)
    at = np.sort(np.r_[0, rng.integers(YEARS, size=COUNTED - 2), YEARS - 1])
    cv = rng.uniform(0.01, 0.15, at.size)
    sd = np.where(rng.random(at.size) < 0.04, np.hypot(3 * error, 0.7), error)
    expected = animals[at] * np.exp(-method * (at < NEW_METHOD))
    counts = rng.lognormal(np.log(expected), np.sqrt(sd**2 + np.log1p(cv**2)))
    table = pd.DataFrame({"year": 2000 + at, "count": counts, "se": cv * counts})
    data = sb.read_series(
        table.merge(pd.DataFrame({"year": 2000 + np.arange(YEARS), "a": z}), "outer")
    )
    truth |= {"last_abundance": animals[YEARS - 1], "middle_abundance": animals[YEARS // 2]}
    truth["misfit"] = misfit(data.count, animals[data.count_index])
    return data, truth | futures(animals[YEARS:])


def fit(data, seed):
    return MODEL.fit(data, method="importance", draws=250, seed=seed)


def draws(fit, data):
    animals = fit._draws["abundance"]
    found = {"last_abundance": animals[:, -1], "middle_abundance": animals[:, YEARS // 2]}
    found["misfit"] = misfit(data.count, animals[:, data.count_index])
    return fit._draws | found | projected(fit)


TRIALS = {"trend": Trial(simulate, fit, draws, 500)}
