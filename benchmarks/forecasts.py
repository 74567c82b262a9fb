"""Five-year forecasts of real counts, against "same as last count" and two standard tools.

    python -m benchmarks.forecasts [--every N]

Needs statsmodels, and long_lived_counts.csv and steller_western_pups.csv in the folder that
SEALBAYES_FIELD_DATA names. Each series is cut 5, 10, 15, ... years before its end.
"""

import argparse
import sys
import warnings
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize, stats

import sealbayes as sb
from benchmarks.calibration import field
from sealbayes.models.trend.priors import DEFAULTS

HORIZON, FEWEST_COUNTS, FURTHEST, DRAWS = 5, 6, 8, 1000
LEVELS = (np.arange(400) + 0.5) / 400
SDS = ("sigma_process", "sigma_obs", "sigma_drift")
OURS, LEARNT, LAST = "trend", "trend, priors learnt from the other groups", "same as last count"


class Cut(NamedTuple):
    series: str
    group: str
    year: int
    kept: pd.DataFrame
    held: pd.DataFrame

    @property
    def ahead(self):
        return (self.held.year - self.kept.year.max()).to_numpy()

    @property
    def yearly_logs(self):
        logs = np.log(self.kept.set_index("year")["count"])
        return logs.reindex(range(logs.index.min(), logs.index.max() + 1))


def cuts(table):
    for (name, group), own in table.groupby(["series", "group"], sort=False):
        for year in range(own.year.max() - HORIZON, own.year.min(), -HORIZON):
            kept, held = own[own.year <= year], own[own.year.between(year + 1, year + HORIZON)]
            cut = Cut(name, group, year, kept[["year", "count"]], held)
            if len(kept) >= FEWEST_COUNTS and len(held) and cut.ahead.max() <= FURTHEST:
                yield cut


def scores(quantiles, seen):
    """Return the error of the median, the CRPS and whether the 95% band holds each log count."""
    excess = quantiles - seen[:, None]
    crps = 2 * np.mean(((excess > 0) - LEVELS) * excess, axis=1)
    inside = np.abs(np.mean(excess < 0, axis=1) - 0.5) <= 0.475
    return {"error": np.abs(np.median(excess, axis=1)), "crps": crps, "inside": inside}


def last_count(cut):
    logs = np.log(cut.kept["count"].to_numpy())
    changes = np.diff(logs) / np.sqrt(np.diff(cut.kept.year))
    spread = np.sqrt(cut.ahead * np.mean(changes**2))
    return logs[-1] + spread[:, None] * stats.t.ppf(LEVELS, changes.size)


def _of_statsmodels(model, cut):
    forecast = model.fit(disp=False).get_forecast(int(cut.ahead.max()))
    mean, sd = (own[cut.ahead - 1, None] for own in (forecast.predicted_mean, forecast.se_mean))
    return mean + sd * stats.norm.ppf(LEVELS)


def smoothing(cut):
    """Fill any gaps by straight lines, since it takes none."""
    from statsmodels.tsa.statespace.exponential_smoothing import ExponentialSmoothing

    logs = cut.yearly_logs.interpolate().to_numpy()
    return _of_statsmodels(ExponentialSmoothing(logs, trend=True, damped_trend=True), cut)


def walk(cut):
    """By maximum likelihood, as MARSS fits it."""
    from statsmodels.tsa.statespace.structural import UnobservedComponents

    logs = cut.yearly_logs.to_numpy()
    return _of_statsmodels(UnobservedComponents(logs, "local linear deterministic trend"), cut)


def fitted(table):
    series = sb.read_series(table[["year", "count"]])
    return sb.Trend().fit(series, method="importance", draws=DRAWS // 4, seed=1)


def log_prior(fit, numbers=None):
    """Return that of each draw's SDs and persistence: under these `numbers`, or by default."""
    draws = fit._draws
    if numbers is None:
        return sum(DEFAULTS[name].log_density(draws[name]) for name in (*SDS, "drift_persistence"))
    total = stats.beta.logpdf(draws["drift_persistence"], *np.exp(numbers[6:]))
    for name, mean, sd in zip(SDS, numbers[:3], np.exp(numbers[3:6]), strict=True):
        law = stats.lognorm(sd, scale=np.exp(mean))
        total += law.logpdf(draws[name]) - law.logcdf(DEFAULTS[name].upper)
    return total


def learnt(fits):
    """Return the priors' numbers that give these series the greatest evidence."""

    class Joined:
        _draws = {n: np.array([fit._draws[n][:300] for fit in fits]) for n in DEFAULTS}  # noqa: RUF012

    usual = log_prior(Joined)

    def loss(numbers):
        return -np.log(np.exp(log_prior(Joined, numbers) - usual).mean(axis=1)).sum()

    return optimize.minimize(loss, [-3, -3, -3, 0, 0, 0, 2, 1], method="L-BFGS-B").x


def by_trend(cut, numbers):
    fit = fitted(cut.kept)
    counts = sb.project(fit, int(cut.ahead.max())).counts()[cut.held.year].to_numpy().T
    logs, ratio = np.log(np.maximum(counts, counts[counts > 0].min())), log_prior(fit, numbers)
    weights = np.exp(ratio - log_prior(fit))
    again = [np.quantile(own, LEVELS, weights=weights, method="inverted_cdf") for own in logs]
    return np.quantile(logs, LEVELS, axis=1).T, np.array(again), fit.diagnostics.ok


def ratios(found):
    means = found.groupby("method", sort=False)[["error", "crps", "inside"]].mean()
    return means.assign(**{key: means[key] / means.loc[LAST, key] for key in ("error", "crps")})


def borrowing(found, folder):
    """Set the Steller sites' forecasts within their regions against those of each alone."""
    table = pd.read_csv(folder / "steller_western_pups.csv")
    own = found[found.series.str.startswith("Steller") & (found.method == OURS)]
    errors = []
    for year, rows in own.groupby("cut"):
        if len(rows) >= 20:
            options = {"by": "site", "total_by": "region", "last_year": year + HORIZON, "seed": 1}
            sites = sb.trend(table[table.year <= year], **options).groups
            for row in rows.itertuples():
                median = sites[row.series.partition(": ")[2]].abundance()["median"][row.year]
                errors.append((abs(np.log(median) - row.seen), row.error, row.last))
    together, alone, last = np.mean(errors, axis=0)
    print(
        f"\nSteller sites, {len(errors)} counts: error {together / last:.3f} within their regions, "
        f"and {alone / last:.3f} alone."
    )


def main():
    parser = argparse.ArgumentParser()
    parser.add_argument("--every", type=int, default=1, help="take only every Nth cut")
    every, folder = parser.parse_args().every, field.folder()
    if not folder:
        sys.exit("Set SEALBAYES_FIELD_DATA to the folder of the counts.")
    table = pd.read_csv(folder / "long_lived_counts.csv")
    whole = [(group, fitted(own)) for (_, group), own in table.groupby(["series", "group"])]
    priors = {g: learnt([fit for own, fit in whole if own != g]) for g in table.group.unique()}
    for left_out, numbers in (*priors.items(), ("none", learnt([fit for _, fit in whole]))):
        print(f"Priors learnt without {left_out}: medians, SDs and Beta {np.exp(numbers).round(3)}")
    rows, failed = [], 0
    for cut in list(cuts(table))[::every]:
        seen = np.log(cut.held["count"].to_numpy())
        ours, again, ok = by_trend(cut, priors[cut.group])
        failed += not ok
        with warnings.catch_warnings(record=True):
            others = {
                "damped exponential smoothing": smoothing(cut),
                "random walk with drift": walk(cut),
            }
        last = last_count(cut)
        about = {"series": cut.series, "group": cut.group, "cut": cut.year, "year": cut.held.year}
        about |= {"seen": seen, "last": scores(last, seen)["error"]}
        for method, quantiles in ({LAST: last, OURS: ours, LEARNT: again} | others).items():
            rows.append(pd.DataFrame(about | {"method": method} | scores(quantiles, seen)))
    found = pd.concat(rows)
    counts = (found.method == OURS).sum()
    print(
        f"\n{found.series.nunique()} series, {counts:,} counts; {failed} fits failed their checks"
    )
    print(ratios(found).round(3).to_string())
    for group, own in found.groupby("group"):
        print(f"\n{group}\n{ratios(own).round(3).to_string()}")
    borrowing(found, folder)


if __name__ == "__main__":
    warnings.simplefilter("ignore", sb.ConvergenceWarning)
    main()
