"""How the trial's sound stocks are graded: every reason found in one is a false alarm.

Usage: python -m benchmarks.advice_trial.grades [STOCKS]
"""

import sys
from collections import Counter

import pandas as pd

from benchmarks.advice_trial.stocks import history
from benchmarks.advice_trial.trial import WORLDS
from sealbayes.advice import grade
from sealbayes.advice.basis import basis_of
from sealbayes.advice.rule import zones_of
from sealbayes.batch.assessed_fit import opened
from sealbayes.data.screening import largest_stock


def graded(world, seed):
    """Return the grade and its reasons, without the searches for catches."""
    fit = opened(pd.DataFrame(history(world, seed).table), seed, None)
    basis = basis_of(fit, None)
    zones = zones_of(basis.fit, largest_stock(basis.fit._draws["abundance"]))
    return grade.graded([*grade.of_the_zones(zones), *grade.of_the_fit(fit, basis, seed)])


if __name__ == "__main__":
    stocks = int(sys.argv[1]) if sys.argv[1:] else 200
    for name, world in list(WORLDS.items())[:2]:
        found = [graded(world, seed) for seed in range(stocks)]
        codes = Counter(reason.code for _, reasons in found for reason in reasons)
        print(name, dict(Counter(verdict for verdict, _ in found)), dict(codes), flush=True)
