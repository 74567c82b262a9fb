"""The trend model: against exact sums, known truths and real series."""

import itertools
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.common.arrays import log_sum_exp
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

CASES = ROOT / "tests" / "cases"
FIXED = {"r": 0.02, "sigma_process": 0.05, "sigma_obs": 0.08, "sigma_drift": 0.04}
FIXED |= {"drift_persistence": 0.8, "shock_chance": 0.1, "slip_chance": 0.1}


def steady(years=24, rate=0.04, seed=1, size=800):
    rng = np.random.default_rng(seed)
    counts = size * np.exp(rate * np.arange(years)) * rng.lognormal(0, 0.04, years)
    return pd.DataFrame({"year": 2000 + np.arange(years), "count": counts})


def by_every_history(index, logs, known):
    """Sum over every set of shocks and slips. Returns the evidence, and each year's mean state."""
    years, steps = index.max() + 1, np.arange(index.max())
    drift, summed = 0.04**2 * 0.8 ** np.abs(steps[:, None] - steps), np.tri(years, years - 1, -1)
    weights, means = [], []
    for history in itertools.product((0, 1), repeat=steps.size + index.size):
        shock, slip = np.split(np.array(history), [steps.size])
        mean = logs[0] + summed @ (0.02 - 0.2 * shock)
        path = 4 + summed @ (drift + np.diag(np.where(shock, 0.15**2 + 0.4**2, 0.05**2))) @ summed.T
        noise = known + np.where(slip, 0.24**2 + 0.7**2, 0.08**2)
        seen = path[np.ix_(index, index)] + np.diag(noise)
        prior = stats.bernoulli.logpmf(history, 0.1).sum()
        weights.append(prior + stats.multivariate_normal.logpdf(logs, mean[index], seen))
        means.append(mean + path[:, index] @ np.linalg.solve(seen, logs - mean[index]))
    evidence = log_sum_exp(np.array(weights))
    return evidence - logs.sum(), np.exp(weights - evidence) @ means


def test_the_filter_and_its_paths_are_those_of_the_sum_over_all_shocks_and_slips():
    table = pd.DataFrame(
        {"year": [2000, 2001, 2001, 2004, 2005], "count": [510.5, 530, 900, 300, 320]}
    )
    series = sb.read_series(table.assign(se=[20, np.nan, 30, 10, 40]))
    known = np.nan_to_num(np.log1p((series.se / series.count) ** 2))
    evidence, means = by_every_history(series.count_index, np.log(series.count), known)
    fit = sb.Trend(priors=FIXED).fit(series, draws=5000, seed=1)
    assert fit.log_evidence == pytest.approx(evidence, abs=4 * fit.log_evidence_error + 1e-3)
    logs = np.log(fit._draws["abundance"])
    assert np.all(np.abs(logs.mean(axis=0) - means) < 0.04 * logs.std(axis=0))


def test_a_zero_is_the_chance_of_a_count_below_a_half():
    calm = FIXED | {"shock_chance": 0, "slip_chance": 0}
    series = sb.read_series(pd.DataFrame({"year": [2000, 2001], "count": [2, 0]}))
    # The first count, with a variance of 1 / 2 by chance, moves no mean.
    noise = 0.5 + 0.08**2
    after = 4 * noise / (4 + noise) + 0.04**2 + 0.05**2 + 1 + 0.08**2
    wanted = stats.norm.logpdf(0, 0, np.sqrt(4 + noise)) - np.log(2)
    wanted += stats.norm.logcdf(np.log(0.5), np.log(2) + 0.02, np.sqrt(after))
    assert sb.Trend(priors=calm).fit(series, seed=1).log_evidence == pytest.approx(wanted)


def named(fit):
    return [(own["kind"], own["year"]) for own in sb.trend(fit).events]


def test_die_offs_and_slips_are_named_and_widen_no_other_year(cli):
    fit = sb.Trend().fit(sb.read_series(CASES / "p5-two-die-offs.csv"), seed=1)
    assert named(fit) == [("die-off", 1989), ("die-off", 2003)]
    assert np.median(fit._draws["sigma_process"]) < 0.05
    clean, slipped = (
        sb.Trend().fit(sb.read_series(CASES / name), seed=1)
        for name in ("p0-growing.csv", "p1-last-count-times-ten.csv")
    )
    assert (named(clean), named(slipped)) == ([], [("slip", 2020)])
    bands = [sb.project(own, 3).bands()["median"].to_numpy() for own in (clean, slipped)]
    assert bands[1] == pytest.approx(bands[0], rel=0.05)
    said = cli("fit", CASES / "p1-last-count-times-ten.csv", "--model", "trend", "--json").json
    assert said["events"][0]["factor"] == pytest.approx(10, rel=0.1)
    assert "count of 2020 looks like a slip" in said["warnings"][0]


def test_a_die_off_in_a_gap_and_a_slip_in_the_first_year_are_found():
    table = steady(30)
    table["count"] *= np.where(table.year > 2014, 0.3, 1) * np.where(table.year == 2000, 0.1, 1)
    fit = sb.Trend().fit(sb.read_series(table[~table.year.between(2013, 2016)]), seed=1)
    assert (fit.method, named(fit)) == ("importance", [("slip", 2000), ("die-off", 2017)])
    assert "between the counts of 2012 and 2017" in fit.warnings[-1]


def test_a_change_of_method_and_a_covariate_are_recovered():
    table, z = steady(30), np.random.default_rng(3).normal(size=30)
    z = (z - z.mean()) / z.std(ddof=1)
    table["count"] *= np.exp(0.1 * z.cumsum()) * np.where(table.year >= 2015, 1.5, 1)
    model = sb.Trend(["ice"], method_changes=2015, counted_share=0.5)
    fits = sb.compare(model.subsets(), sb.read_series(table.assign(ice=z)), seed=1)
    medians = fits.summary()["median"]
    assert medians["beta_ice"] == pytest.approx(0.1, abs=0.025)
    assert medians["method_2015"] == pytest.approx(np.log(1.5), abs=0.1)
    first = fits.abundance()["median"].iloc[0]
    assert first == pytest.approx(2 * 1.5 * table["count"].iloc[0], rel=0.12)
    with pytest.raises(sb.InputError, match="new method from 1990"):
        sb.Trend(method_changes=[1990]).fit(fits.series)


def test_a_long_series_with_many_events_converges():
    rng, table = np.random.default_rng(5), steady(150, 0.01)
    table["count"] *= np.exp(
        -0.6 * (rng.random(150) < 0.03).cumsum() + 1.5 * (rng.random(150) < 0.03)
    )
    assert sb.Trend().fit(sb.read_series(table), method="importance", seed=1).diagnostics.ok


def test_it_is_saved_checked_advised_on_and_reported(tmp_path):
    fit = sb.Trend().fit(sb.read_series(steady()), seed=1)
    sb.save(fit, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert sb.project(loaded, 3).counts().equals(sb.project(fit, 3).counts())
    checks, advice = sb.check(loaded, peels=2), sb.advise(loaded)
    assert not checks.warnings
    assert checks["residuals"].ok
    assert advice.basis == "production"
    assert sb.project(fit, 5, sb.Quota(50)).production is not None
    sb.write_report(loaded, tmp_path / "page.html", advice=advice, checks=checks)
    assert "trend" in (tmp_path / "page.html").read_text()


def test_leave_one_out_is_what_refitting_gives():
    table, model = steady(15), sb.Trend()
    fit = model.fit(sb.read_series(table), seed=1)
    scores = compat.group(fit.idata, "log_likelihood")["count"].to_numpy().reshape(4000, -1)
    found = np.log(4000) - log_sum_exp(-scores, axis=0)
    for at in 3, 8, 14:
        without = model.fit(sb.read_series(table.drop(at)), seed=2).log_evidence
        assert found[at] == pytest.approx(fit.log_evidence - without, abs=0.15)


def test_past_catches_are_not_taken_twice():
    plain = sb.read_series(steady())
    hunted = replace(plain, catch=np.full(plain.years.size, 100.0))
    paths = [sb.project(sb.Trend().fit(own, seed=1), 2).paths() for own in (plain, hunted)]
    assert paths[0].equals(paths[1])


@pytest.mark.parametrize(
    "model",
    [
        sb.Trend(counted_share=0.5),
        sb.Gompertz(counted_share=0.5, error="given"),
        sb.Gompertz(counted_share=0.5, observation="normal"),
        sb.Production(counted_share=0.5),
    ],
)
def test_future_counts_have_the_share_and_the_error_of_the_last(model):
    table = steady()
    future = sb.project(model.fit(sb.read_series(table.assign(se=0.2 * table["count"])), seed=1), 3)
    ratio = (future.counts() / future.paths()).to_numpy()
    low, middle, high = np.quantile(ratio, [0.16, 0.5, 0.84])
    assert middle == pytest.approx(0.5, rel=0.03)
    assert (high - low) / 2 / middle == pytest.approx(0.2, abs=0.025)


def test_future_counts_of_a_small_stock_are_whole():
    table = steady(size=6, rate=0).round()
    model = sb.Gompertz(observation="poisson")
    future = sb.project(model.fit(sb.read_series(table), method="importance", seed=1), 2)
    errors = (future.counts() - future.paths()).to_numpy()
    assert not np.any(future.counts() % 1)
    assert errors.var() == pytest.approx(future.paths().to_numpy().mean(), rel=0.1)


def test_a_gompertz_forecast_says_when_the_trend_model_disagrees(weddell):
    table = steady(30, 0)
    table["count"] *= np.exp(-0.15 * (table.year - 2023).clip(0))
    fits = (sb.Gompertz().fit(own, seed=1) for own in (sb.read_series(table), weddell))
    said = ["trend model disagrees" in " ".join(sb.project(fit, 5).warnings) for fit in fits]
    assert said[1] is False
    rebound = sb.Gompertz(priors={"beta_dd": -0.5}).fit(sb.read_series(table), seed=1)
    assert "trend model disagrees" in sb.project(rebound, 5).warnings[0]


def test_cape_shirreff_goes_on_falling(field_data):
    table = pd.read_csv(field_data / "long_lived_counts.csv")
    table = table[table.series.str.endswith(": CS") & table.year.between(2005, 2020)]
    fit = sb.Trend().fit(sb.read_series(table[["year", "count"]]), seed=1)
    medians = sb.project(fit, 10).counts().median()
    assert medians.is_monotonic_decreasing
    assert medians.iloc[4] < 0.7 * table["count"].iloc[-1]


@dataclass(frozen=True)
class Emigrating(sb.Trend):
    def step(self, xp, state, params, year):
        animals, drift = super().step(xp, state, params, year)
        return 0.9 * animals, drift


def test_a_changed_step_is_kept_from_the_filter():
    with pytest.raises(sb.InputError, match="choose from auto, nuts"):
        Emigrating().fit(sb.read_series(steady()), method="importance")
