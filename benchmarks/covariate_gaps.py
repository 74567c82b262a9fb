"""How well a covariate's effect is found in simulated counts when a third of its years are missing.

``python -m benchmarks.covariate_gaps [replicates] [model ...]``
"""

import sys

import numpy as np
import pandas as pd

import sealbayes as sb

YEARS, EFFECT, PROCESS_SD, CV = 40, 0.08, 0.05, 0.05
RULES = ("estimate", "interpolate", "mean", "previous")
# The covariate's autocorrelation, whether its gaps are in one run, and its correlation with a
# second covariate, which is complete and has no effect.
CASES = {
    "white": (0.0, False, None),
    "autocorrelated": (0.7, False, None),
    "autocorrelated, one long gap": (0.7, True, None),
    "white, beside a correlated one": (0.0, False, 0.7),
}
# The class, and the expected log growth at a log size relative to 5,000 animals.
MODELS = {
    "gompertz": (sb.Gompertz, lambda x: -0.3 * x),
    "production": (sb.Production, lambda x: np.log1p(0.1 * (1 - np.exp(2 * x)))),
    "trend": (sb.Trend, lambda x: 0.02),
}


def simulate(rng, growth, persistence, in_a_run, correlation):
    ice, x = rng.standard_normal(YEARS), np.zeros(YEARS)
    for t in range(1, YEARS):
        ice[t] = persistence * ice[t - 1] + np.sqrt(1 - persistence**2) * ice[t]
    ice = (ice - ice.mean()) / ice.std(ddof=1)
    for t in range(1, YEARS):
        x[t] = x[t - 1] + growth(x[t - 1]) + EFFECT * ice[t] + rng.normal(0, PROCESS_SD)
    count, gaps = 5000 * rng.lognormal(x, CV), YEARS // 3
    table = {"year": 1980 + np.arange(YEARS), "count": count, "se": CV * count, "ice": ice.copy()}
    if correlation:
        table["fish"] = correlation * ice + rng.normal(0, np.sqrt(1 - correlation**2), YEARS)
    run = rng.integers(1, YEARS - gaps + 1) + np.arange(gaps)
    table["ice"][run if in_a_run else 1 + rng.choice(YEARS - 1, gaps, replace=False)] = np.nan
    return sb.read_series(pd.DataFrame(table))


def main(replicates=200, *models):
    print("model | covariate | fill | estimate | held | estimate, per unit | held | by NUTS")
    for name in models or MODELS:
        kind, growth = MODELS[name]
        for label, case in CASES.items():
            # Only the Gompertz model is quick enough to try under every rule.
            for rule in RULES if name == "gompertz" else RULES[:1]:
                rng, found, sampled = np.random.default_rng(1), [], 0
                for seed in range(int(replicates)):
                    series = simulate(rng, growth, *case)
                    fit = kind(list(series.covariates), fill=rule).fit(series, draws=250, seed=seed)
                    beta = np.quantile(fit._draws["beta_ice"], [0.025, 0.5, 0.975])
                    # A fit gives the effect of one SD of the values that it has, filled or not.
                    found.append([beta, beta / fit.model._design(series).covariates.sd[0]])
                    sampled += fit.method == "nuts"
                row = [name, label, rule]
                for lower, median, upper in np.moveaxis(found, 0, -1):
                    held = np.mean((lower < EFFECT) & (upper > EFFECT))
                    row += f"{median.mean():.3f}", f"{held:.1%}"
                print(*row, sampled, sep=" | ", flush=True)


if __name__ == "__main__":
    main(*sys.argv[1:])
