"""Bridge sampling's stated error, against its scatter when a fit is repeated with other seeds."""

import warnings

import numpy as np
import pandas as pd
from scipy import stats

import sealbayes as sb
from benchmarks.calibration import gompertz
from benchmarks.calibration.trial import SHORT_RUN

SERIES, replicates = 4, 40


def run(numbers):
    """Fit a few hunted series in turn."""
    series = [gompertz.simulate_hunted(np.random.default_rng(at))[0] for at in range(SERIES)]

    def fit(data, seed):
        return gompertz.HUNTED[0].fit(data, method="nuts", seed=seed, **SHORT_RUN)

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", sb.ConvergenceWarning)
        for number in numbers:
            found = fit(series[number % SERIES], number)
            yield {
                "number": number,
                "series": number % SERIES,
                "log_evidence": found.log_evidence,
                "error": found.log_evidence_error,
                "ok": found.diagnostics.ok,
            }


def scatter(records):
    """Return the scatter over the stated error, with its 95% limits."""
    runs = pd.DataFrame(records)
    series = runs.groupby("series")
    freedom = series.size() - 1
    ratios = series.log_evidence.var() / series.error.agg(lambda errors: np.mean(errors**2))
    squares = (freedom * ratios).sum()
    return np.sqrt(squares / [freedom.sum(), *stats.chi2.ppf([0.975, 0.025], freedom.sum())])


def report(records):
    runs = pd.DataFrame(records)
    table = runs.groupby("series").agg(
        seeds=("ok", "size"),
        passed=("ok", "sum"),
        log_evidence=("log_evidence", "mean"),
        scatter=("log_evidence", "std"),
        stated=("error", "mean"),
    )
    yield table.round(4).to_string()
    yield "scatter over stated error: {:.2f} ({:.2f} to {:.2f})".format(*scatter(records))
