"""Cohort reconstruction, regressions and production models, on data with known answers."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

from sealbayes import InputError
from sealbayes.models.harp import tables
from sealbayes.papers import lett

CATCH = pd.DataFrame({"year": [2001, 2001, 2002, 2002], "age": [1, 2, 1, 2], "catch": [9, 8, 7, 6]})


def analyse(catch=CATCH, **options):
    return lett.sequential_analysis(catch, **{"last_numbers": 50, "oldest_rate": 0.1} | options)


@pytest.mark.parametrize("seed", range(8))
def test_cohorts_are_recovered_from_their_catches(seed):
    random = np.random.default_rng(seed)
    (years, ages), mortality = random.integers(2, 30, 2), random.uniform(0, 0.3)
    numbers = random.uniform(1e3, 1e5, (years, ages))
    rates = random.uniform(0.01, 0.4, (years, ages))
    for year in range(1, years):
        numbers[year, 1:] = (numbers * (1 - rates))[year - 1, :-1] * np.exp(-mortality)
    index = pd.MultiIndex.from_product(
        [range(1990, 1990 + years), range(1, ages + 1)], names=["year", "age"]
    )
    catch = pd.DataFrame({"catch": (numbers * rates).ravel()}, index)
    table = lett.sequential_analysis(
        catch.sample(frac=1, random_state=seed),
        last_numbers=numbers[-1],
        oldest_rate=pd.Series(rates[:, -1], index.levels[0])[::-1],
        mortality=mortality,
    )
    np.testing.assert_allclose(table["number"].unstack(), numbers)
    np.testing.assert_allclose(table["rate"].unstack(), rates)


def test_the_papers_assumptions_can_be_changed():
    usual = lett.sequential_analysis()["number"]
    for options in ({"mortality": 0.114}, {"oldest_rate": 0.001}, {"last_numbers": 2e5}):
        assert lett.sequential_analysis(**options)["number"][1965].sum() > usual[1965].sum()


def test_pups_need_the_stock_of_five_years_before():
    without, given = lett.stock_history()["pups"], lett.stock_history(earlier_stock=2.7e6)["pups"]
    assert list(without.index[without.isna()]) == list(range(1952, 1957))
    assert given.notna().all()
    pd.testing.assert_series_equal(without.loc[1957:], given.loc[1957:])


def test_pup_mortality_is_recovered_from_a_run():
    table = lett.run(hunt=lett.Hunt(pup_rate=0.3), years=12)
    yearly = lett.pup_mortality(table, table["pup_catch"], period=1)
    np.testing.assert_allclose(yearly["pup_mortality"], table["pup_mortality"].iloc[:-1])
    assert list(lett.pup_mortality(table, table["pup_catch"])["last_year"]) == [1981, 1986, 1988]


def test_years_without_pups_are_passed_over():
    assert list(lett.pup_mortality(lett.stock_history(), 1e5, period=10).index) == [1957, 1967]


def test_the_regressions_agree_with_scipy():
    size = tables.column("fertility", "derived_pop_2plus_lag1") / 1e6
    rate = tables.column("fertility", "pregnancy_rate")
    line, table = stats.linregress(size, rate), lett.regressions().loc["pregnancy"]
    np.testing.assert_allclose(
        table.loc["least squares", "intercept":"r2"],
        [line.intercept, line.slope, line.intercept_stderr, line.stderr, line.rvalue**2],
    )
    assert table.loc["functional", "slope"] == pytest.approx(-rate.std() / size.std())


def test_gullands_method_recovers_its_own_line():
    stock = pd.Series(np.random.default_rng(1).uniform(1e6, 3e6, 30))
    catch = stock * (0.4 - 1e-7 * stock.rolling(5, min_periods=1).mean())
    history = pd.DataFrame({"stock": stock, "catch": catch}).rename_axis("year")
    fit = lett.production_model(history).loc["gulland"]
    np.testing.assert_allclose(fit, [0.4, -0.1, 1, 400_000, 2e6])


def test_gullands_method_can_average_the_rate_instead():
    rate = pd.Series(np.random.default_rng(1).uniform(0.1, 0.3, 30))
    stock = 1e7 * (0.4 - rate.rolling(5, min_periods=1).mean())
    history = pd.DataFrame({"stock": stock, "catch": rate * stock}).rename_axis("year")
    fits, default = lett.production_model(history, average="rate"), lett.production_model(history)
    np.testing.assert_allclose(fits.loc["gulland"], [0.4, -0.1, 1, 400_000, 2e6])
    assert default.loc["gulland", "r2"] < 0.5
    pd.testing.assert_series_equal(fits.loc["schnute"], default.loc["schnute"])


def test_schnutes_method_recovers_a_schaefer_stock():
    rates, stock = 0.1 + 0.08 * np.sin(np.arange(6000) / 800), [2e6]
    for rate in rates[:-1]:
        stock.append(stock[-1] * np.exp((0.2 * (1 - stock[-1] / 4e6) - rate) / 100))
    history = pd.DataFrame({"year": range(60), "stock": stock[::100]})
    fit = lett.production_model(history.assign(catch=(rates * stock)[::100])).loc["schnute"]
    np.testing.assert_allclose(fit[["msy", "msy_stock"]], [200_000, 2e6], rtol=0.01)


def test_a_history_without_contrast_gives_no_estimate():
    history = pd.DataFrame({"year": range(12), "stock": 1e6, "catch": 1e5})
    assert lett.production_model(history).isna().all(axis=None)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: analyse("catch.csv"), "must be a DataFrame"),
        (lambda: analyse(CATCH[:0]), "rows"),
        (lambda: analyse(CATCH.drop(columns="age")), "column named 'age'"),
        (lambda: analyse(CATCH[:3]), "no row for year 2002, age 2"),
        (lambda: analyse(CATCH.iloc[[0, 1, 2, 3, 0]]), "more than one row for year 2001, age 1"),
        (lambda: analyse(CATCH[:2]), "two years"),
        (lambda: analyse(CATCH.assign(age=[0, 1, 0, 1])), "leave out the pups"),
        (lambda: analyse(CATCH.assign(age=[1, "2+", 1, "2+"])), r"the age 2\+"),
        (lambda: analyse(CATCH.assign(year=[1, 1, 5000, 5000])), "at most 1,000 years"),
        (lambda: analyse(CATCH.assign(catch=[1, 1, -1, 1])), "-1 for year 2002, age 1"),
        (lambda: analyse(CATCH.assign(catch=[1, None, 1, 1])), "nan for year 2001, age 2"),
        (lambda: analyse(CATCH.assign(catch=[1, 0, 1, 1])), "In 2001.*oldest_numbers instead"),
        (lambda: analyse(last_numbers=None), "give last_numbers"),
        (lambda: analyse(last_numbers=[1, 2, 3]), "one for each age from 1 to 2"),
        (lambda: analyse(last_numbers={1: 50}), "no value for age 2"),
        (lambda: analyse(last_numbers=5), "age 1 in 2002.*raise last_numbers"),
        (lambda: analyse(oldest_rate=2), "at most 1"),
        (lambda: analyse(oldest_numbers=50), "give one of them"),
        (lambda: analyse(oldest_rate=None, oldest_numbers=2), "raise oldest_numbers"),
        (lambda: lett.stock_history(analyse()), "give older_mothers"),
        (lambda: lett.stock_history(female_share="1952"), "choose from 1977"),
        (lambda: lett.stock_history(female_share=50), "at most 1"),
        (lambda: lett.pup_mortality(period=1), "five-year means"),
        (lambda: lett.pup_mortality(lett.stock_history()), "give pup_catch"),
        (lambda: lett.pup_mortality(pup_catch=1e6), "period from 1952"),
        (lambda: lett.production_model(average="catch"), "choose from stock, rate"),
        (lambda: lett.production_experiment(average=None), "choose from stock, rate"),
        (lambda: lett.production_model(lett.run(years=3)), "at least 8"),
        (lambda: lett.production_model(lett.run(years=9, runs=2)), "more than one row"),
        (lambda: lett.production_model(lett.run().assign(stock=0)), "in 1977"),
    ],
)
def test_bad_input_is_refused(call, message):
    with pytest.raises(InputError, match=message):
        call()
