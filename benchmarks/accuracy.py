"""Exact weights against dense-matrix integration, and NUTS against exact, on simulated counts."""

import numpy as np
from scipy.special import softmax

import sealbayes as sb
from tests.dense import default_posterior
from tests.simulated import gompertz_table, varied_table

MODELS = sb.Gompertz(["z0"]).subsets()
PRIORS = ("default", "link-barker")
SERIES, SAMPLED_SERIES = 60, 8


def log_evidence(table, method):
    result = sb.compare(MODELS, sb.read_series(table), method=method, seed=1)
    rows = result.table().set_index("name").loc[list(result.models)]
    return rows.log_evidence.to_numpy(), rows.log_evidence_error.to_numpy(), result.diagnostics.ok


def report(label, rows):
    values, references, passed = map(np.array, zip(*rows, strict=True))
    weight = np.abs(softmax(values, axis=1) - softmax(references, axis=1)).max()
    print(
        f"{label}: {len(rows)} series, {passed.sum()} passed diagnostics; largest difference "
        f"{weight:.1e} in a weight, {np.abs(values - references).max():.1e} in a log evidence",
        flush=True,
    )


def false_alarms(walks=200):
    """Random walks have no density dependence, so any that is found is false."""
    factors, slopes = [], []
    for seed in range(walks):
        series = sb.read_series(gompertz_table(seed, 22, beta_dd=0, sigma=0.05, cv=0.15))
        models = sb.compare(sb.Gompertz().subsets(), series, draws=50, seed=1)
        factors.append(models.inclusion().loc["density", "bayes_factor"])
        series = sb.read_series(gompertz_table(seed, 22, beta_dd=0, sigma=0.12, cv=0.01))
        fits = [sb.Gompertz(prior=p).fit(series, draws=100, seed=1) for p in PRIORS]
        slopes.append([fit.summary().loc["beta_dd", "mean"] for fit in fits])
    print(f"noisy walks with a Bayes factor above 3: {np.sum(np.array(factors) > 3)} of {walks}")
    print(f"precise walks, mean beta_dd under {PRIORS}: {np.mean(slopes, axis=0).round(2)}")


def main():
    false_alarms()
    tables = [varied_table(seed) for seed in range(SERIES)]
    exact = [log_evidence(table, "exact") for table in tables]
    rows = []
    for table, (values, _, ok) in zip(tables, exact, strict=True):
        fineness = 2 if len(table) > 100 else 1
        dense = [
            default_posterior(table, m.covariates, m.density_dependent, fineness) for m in MODELS
        ]
        rows.append((values, [posterior["log_evidence"] for posterior in dense], ok))
    report("exact against dense matrices", rows)
    rows, scores = [], []
    for table, (reference, _, _) in zip(tables[:SAMPLED_SERIES], exact, strict=False):
        values, errors, ok = log_evidence(table, "nuts")
        rows.append((values, reference, ok))
        scores.extend((values - reference) / errors)
    report("nuts against exact", rows)
    spread = np.sqrt(np.mean(np.square(scores)))
    print(f"bridge errors over their stated size: root mean square {spread:.2f}")


if __name__ == "__main__":
    main()
