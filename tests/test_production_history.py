"""The production model's early hunt, uncertain catches, die-offs and moving capacity.

The stocks are simulated here, by a step that is written out again.
"""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.results.interface import interface
from tests.released import FIXTURES

pytestmark = pytest.mark.usefixtures("few_paths")
YEARS = np.arange(1960, 2020)
KNOWN = {"rmax": 0.08, "shape": 2.0}


def stock(catch=0.0, capacity=10_000.0, first=None, spared=1.0, seed=1, cv=0.04):
    """Return a table of counts and catches, and the true stock."""
    catch, capacity, spared = np.broadcast_arrays(catch, capacity, spared, YEARS)[:3]
    rng, animals = np.random.default_rng(seed), [first or capacity[0]]
    for at in range(YEARS.size - 1):
        left = animals[-1] - catch[at]
        animals.append(left * (1 + 0.08 * (1 - (left / capacity[at + 1]) ** 2)) * spared[at + 1])
    count = np.array(animals) * rng.lognormal(0, cv, YEARS.size)
    table = pd.DataFrame({"year": YEARS, "count": count, "se": cv * count, "catch": catch})
    return table, np.array(animals)


def long_hunted():
    """Return a stock whose hunt took two thirds of it before the counts, which begin in 1995."""
    table, true = stock(np.where(YEARS < 1990, 430.0, 150.0))
    table.loc[YEARS < 1995, ["count", "se"]] = np.nan
    return table, true


def fit(table, reading=None, **options):
    series = sb.read_series(table, **{"catch": "catch"} | (reading or {}))
    return sb.Production(drift=False, **options).fit(series, seed=1)


def holds(draws, value):
    low, high = np.quantile(draws, [0.005, 0.995])
    return low < value < high


def codes(result):
    return {warning.code for warning in result.warnings}


def test_early_catches_give_the_stock_before_the_hunt():
    table, true = long_hunted()
    quiet = {"initial_depletion": 1.0, "sigma_process": 0.002}
    fitted = fit(table, priors=KNOWN | quiet)
    assert fitted.series.years[0] == 1960
    assert np.median(fitted._draws["capacity"]) == pytest.approx(10_000, rel=0.03)
    assert np.median(fitted._draws["abundance"], axis=0) == pytest.approx(true, rel=0.06)


def test_n70_rests_on_the_stock_before_the_hunt():
    table, true = long_hunted()
    whole, late = (sb.advise(fit(t), seed=1) for t in (table, table[YEARS >= 1995]))
    assert late.n70 == pytest.approx(0.7 * true[YEARS >= 1995].max(), rel=0.1)
    assert whole.n70 == pytest.approx(0.7 * 10_000, rel=0.2)


def test_one_small_early_catch_hardly_moves_the_capacity():
    table = stock(20.0, first=1000.0)[0].head(22)
    table.loc[0, ["count", "se"]] = np.nan
    early, late = (fit(rows) for rows in (table, table[1:]))
    assert (early.series.years[0], late.series.years[0]) == (1960, 1961)
    expected = np.median(late._draws["capacity"])
    assert np.median(early._draws["capacity"]) == pytest.approx(expected, rel=0.08)


def test_the_drift_starts_with_the_first_count():
    series = sb.read_series(long_hunted()[0], catch="catch")
    fitted = sb.Production().fit(series, seed=1, draws=250)
    drift = fitted._draws["drift"]
    assert not drift[:, YEARS < 1995].any()
    assert drift[:, YEARS >= 1995].all()
    assert np.isfinite(fitted.idata["posterior"]["drift_shock"]).all()


def test_an_empty_catch_is_refused_until_its_meaning_is_given():
    table = stock(100.0)[0]
    table.loc[30, "catch"] = np.nan
    with pytest.raises(sb.InputError, match="catch_gaps"):
        sb.read_series(table, catch="catch")
    zero, unknown = (
        sb.read_series(table, catch="catch", catch_gaps=rule) for rule in ("zero", "unknown")
    )
    assert (zero.catch[30], zero.catch_ranges) == (0, {})
    assert unknown.catch_ranges == {1990: (0, 200)}
    with pytest.raises(sb.InputError, match="that of 1990 is uncertain"):
        sb.Gompertz().fit(unknown)


def test_the_counts_find_a_catch_within_its_range(tmp_path):
    table = stock(np.where(YEARS == 1990, 2500.0, 50.0), cv=0.01)[0]
    table["most"] = np.where(YEARS == 1990, 3000, np.nan)
    table.loc[30, "catch"] = 100
    fitted = fit(table, {"catch_upper": "most"}, priors=KNOWN)
    sb.save(fitted, tmp_path / "fit.nc")
    for one in fitted, sb.load(tmp_path / "fit.nc"):
        catches = interface(one.model).derived(one)["catches"]
        assert 2100 < catches["lower"][30] < 2500 < catches["upper"][30] < 2900
        assert catches["lower"][29] == catches["upper"][29] == 50


def test_an_upper_limit_below_the_catch_is_refused():
    with pytest.raises(sb.InputError, match="in 1960, column 'most' is below the catch"):
        sb.read_series(stock(100.0)[0].assign(most=90), catch="catch", catch_upper="most")


def test_bycatch_as_a_share_lowers_the_yield_as_a_search_finds():
    known = KNOWN | {"capacity": 10_000.0}
    fitted = fit(stock()[0], priors=known, bycatch_share=0.02)
    left = np.linspace(1, 10_000, 100_000)
    greatest = (0.98 * left * (1 + 0.08 * (1 - (left / 10_000) ** 2)) - left).max()
    msy = sb.advise(fitted, seed=1).msy()
    assert msy.loc["msy", "median"] == pytest.approx(greatest, rel=0.01)


def test_a_change_of_method_is_not_taken_for_growth():
    table, true = stock(first=3000.0)
    table.loc[YEARS < 2000, ["count", "se"]] *= 0.7
    draws = fit(table, method_changes=[2000])._draws
    assert holds(draws["method_2000"], -np.log(0.7))
    assert holds(draws["abundance"][:, 0], true[0])


@pytest.fixture(scope="module")
def struck():
    table = stock(spared=np.select([YEARS == 1988, YEARS == 2002], [0.45, 0.6], 1))[0]
    return table, fit(table, die_off_years=[1988, 2002])


def test_known_die_offs_are_measured_and_leave_the_noise_small(struck):
    draws = struck[1]._draws
    assert holds(draws["die_off_1988"], 0.55)
    assert holds(draws["die_off_2002"], 0.4)
    assert np.median(draws["sigma_process"]) < 0.02
    assert holds(draws["rmax"], 0.08)
    assert "posterior_at_bound" not in codes(struck[1])


def test_past_die_offs_come_again_about_as_often(struck):
    future = sb.project(struck[1], years=40, seed=1)
    paths = future.paths().to_numpy()
    ratios = paths[:, 1:] / paths[:, :-1]
    assert np.mean(ratios < 0.8) == pytest.approx(2.5 / 61, rel=0.1)
    assert np.mean(ratios < 0.53) == pytest.approx(2.5 / 61 / 2, rel=0.25)
    assert "past_die_offs_repeat" in codes(future)


def test_a_die_off_outside_the_counts_is_refused(struck):
    with pytest.raises(sb.InputError, match="1950 lies outside the counts"):
        fit(struck[0], die_off_years=[1950])


@pytest.mark.parametrize("moves", [False, True])
def test_a_capacity_that_follows_a_covariate_is_weighed(moves):
    ice = np.sin((YEARS - 1960) / 6)
    ice = (ice - ice.mean()) / ice.std()
    table = stock(capacity=10_000 * np.exp(0.25 * moves * ice), cv=0.02)[0].assign(ice=ice)
    model = sb.Production(drift=False, capacity_covariates=["ice"])
    found = sb.compare(model.subsets(), sb.read_series(table, catch="catch"), seed=1).table()
    weight = found["weight"][found["name"].str.contains("capacity_ice")].sum()
    assert weight > 0.95 if moves else weight < 0.5


def test_a_drifting_capacity_follows_one_that_sinks():
    capacity = 10_000 * np.exp(-0.02 * (YEARS - 1985).clip(0))
    fitted = fit(stock(capacity=capacity, cv=0.08)[0], capacity_drift=True, priors=KNOWN)
    path = interface(fitted.model).derived(fitted)["capacity_by_year"]
    assert path["median"][10] == pytest.approx(capacity[10], rel=0.1)
    assert path["median"][50] == pytest.approx(capacity[50], rel=0.15)


def test_a_stored_fit_keeps_its_indices_and_its_history():
    stored = sb.load(FIXTURES / "format5_simulated_indices.nc")
    assert stored.series.indices == ["beach", "reef"]
    assert (stored.series.years[0], stored.series.count_year[0]) == (1900, 1906)
    assert sorted(stored.series.catch_ranges) == [1901, 1904, 1907, 1910, 1913, 1916]
    assert (stored.model.die_off_years, stored.model.method_changes) == ((1911,), (1914,))
    assert "past_die_offs_repeat" in codes(sb.project(stored, years=5, seed=1))
