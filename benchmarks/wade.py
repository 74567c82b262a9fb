"""Wade's (1998) trials of PBR through our closed loop, beside an independent coding of them.

Usage: python -m benchmarks.wade
"""

from dataclasses import dataclass
from pathlib import Path
from statistics import NormalDist

import numpy as np
import pandas as pd

import sealbayes as sb
from sealbayes.advice.closed_loop import Surveys
from sealbayes.advice.drivers import Drivers
from sealbayes.advice.evaluation.runs import Batch
from sealbayes.advice.futures import Futures
from sealbayes.results.solution import Diagnostics

REFERENCE = Path(__file__).parents[1] / "tests" / "fixtures" / "procedures" / "pbr_logistic.csv"
CAPACITY = 10_000.0
_TRIALS = {1: {"killed_per_reported": 2}, 2: {"count_bias": 2}, 5: {"catch_cv": 1.2}}
_TRIALS[8] = _TRIALS[1]
_SHAPES, _TRUE_CVS = {7: 0.53, 8: 5.04}, {0.2: 0.8, 0.8: 1.6}


@dataclass(frozen=True)
class Logistic(sb.Model):
    """Growth and the kill both act on the stock as it was surveyed."""

    growth: float
    shape: float

    def step(self, xp, state, params, year):
        surplus = self.growth * state * (1 - (state / CAPACITY) ** self.shape)
        return xp.maximum(state + surplus - year.catch, 0)


def above_mnpl(row, batches: int = 40, size: int = 500) -> float:
    """Return the share of paths that end above MNPL. Each batch has another first survey."""
    model = Logistic(row.rmax / (2 if row.trial == 3 else 1), _SHAPES.get(row.trial, 1.0))
    trial = sb.Trial(**{"catch_cv": 0.3} | _TRIALS.get(row.trial, {}))
    cv = _TRUE_CVS[row.survey_cv] if row.trial == 4 else row.survey_cv
    surveys = Surveys(8 if row.trial == 6 else 4, cv, stated_cv=row.survey_cv)
    # At the 50th percentile, Nmin is the estimate itself.
    rule = sb.procedures.PBR(row.recovery_factor, row.rmax)
    if row.nmin_percentile == 0.5:
        rule = sb.ControlRule(row.rmax / 2 * row.recovery_factor)
    start, sd, met = row.start * CAPACITY, np.sqrt(np.log1p(cv**2)), []
    draws, year = {"abundance": np.full((size, 1), start)}, np.array([2000])
    objective = sb.Objective("mnpl")
    mnpl = np.full(size, CAPACITY * (1 + model.shape) ** (-1 / model.shape))
    for at in range(batches):
        count = start * np.exp([sd * NormalDist().inv_cdf((at + 0.5) / batches) - sd**2 / 2])
        series = sb.Series(year, year, count, row.survey_cv * count)
        known = {"log_evidence": np.nan, "log_evidence_error": np.nan, "warnings": ()}
        known["_settings"] = None
        fit = sb.Fit(model=model, series=series, method="", diagnostics=Diagnostics(), **known)
        futures = Futures(fit, draws, row.years, None, at, Drivers())
        batch = Batch("", trial, futures, series, surveys, None, objective, mnpl)
        met.append(batch.run(rule)["margin"] > 0)
    return float(np.mean(met))


def main() -> None:
    """Print each row, and the greatest difference."""
    table = pd.read_csv(REFERENCE)
    table["ours"] = [above_mnpl(row, 20, 1000) for row in table.itertuples()]
    print(table.drop(columns=["final_p05", "final_median", "final_p95"]).to_string())
    print(f"Greatest difference: {(table['ours'] - table['p_above_mnpl']).abs().max():.4f}")


if __name__ == "__main__":
    main()
