"""Bias and coverage of the two-sex model's maximum likelihood, on series simulated at Table 1."""

import warnings

import pandas as pd

import sealbayes as sb
from sealbayes.models.two_sex.theory import TABLE_1

MODEL = sb.TwoSex()
DERIVED = MODEL.equilibrium()[["growth_rate", "critical_harem_size"]].to_dict()
TRUTH = pd.Series({n: v for n, v in TABLE_1.items() if not n.startswith("sigma_")} | DERIVED)


def report(years, series):
    fits = [
        MODEL.fit(sb.read_stages(MODEL.simulate(years, seed=seed)), method="ml")
        for seed in range(series)
    ]
    passed = [fit.summary().loc[TRUTH.index] for fit in fits if fit.diagnostics.ok]
    estimates = pd.DataFrame([rows["estimate"] for rows in passed])
    covered = pd.DataFrame([(rows["lower"] <= TRUTH) & (rows["upper"] >= TRUTH) for rows in passed])
    alarms = sum(any("does not fit" in warning for warning in fit.warnings) for fit in fits)
    print(f"\n{years} years: {len(passed)} of {series} converged; {alarms} were said not to fit")
    table = pd.DataFrame({"truth": TRUTH, "median": estimates.median(), "coverage": covered.mean()})
    print(table.round(3), flush=True)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    report(40, 300)
    report(11, 100)
