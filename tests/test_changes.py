"""What moved the advice between two assessments."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.advice.update import data
from sealbayes.advice.update import steps as update_steps
from sealbayes.advice.update.noise import FIGURES, figures
from sealbayes.report.changes import changes_object, changes_sheets
from sealbayes.results.settings import OUTSIDE
from sealbayes.results.solution import Diagnostics
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

FIXTURES = ROOT / "tests" / "fixtures"
YEARS = np.arange(2000, 2017)
COUNTS = np.round(5000 * np.exp(0.04 * (YEARS - 2000) + 0.04 * np.sin(2.3 * YEARS)))
# A short horizon keeps the projections quick.
RULE = {"years": 3}


def fitted(last=2015, counts=(), catch=100.0, seed=1, **options):
    table = pd.DataFrame({"year": YEARS, "count": COUNTS, "catch": 100.0}).set_index("year")
    for year, factor in dict(counts).items():
        table.loc[year, "count"] *= factor
    table.loc[2015, "catch"] = catch
    series = sb.read_series(table.loc[:last].reset_index(), catch="catch")
    return sb.Production(**options).fit(series, seed=seed)


def earlier(fit):
    return replace(fit, versions={**fit.versions, "sealbayes": "0.0.1"})


def acting(found):
    return [step["cause"] for step in found.steps if any(step[name] for name in FIGURES)]


def assert_sums(found):
    total = found.table()[list(FIGURES)].sum().to_numpy()
    assert total == pytest.approx(figures(found.new) - figures(found.old))


@pytest.fixture(scope="module")
def old():
    return fitted()


@pytest.fixture(scope="module")
def updated():
    return fitted(2016, {2014: 0.9}, seed=2, counted_share=0.8)


@pytest.fixture
def refits(monkeypatch):
    made, real = [], update_steps.refitted
    monkeypatch.setattr(update_steps, "refitted", lambda *given: made.append(given) or real(*given))
    return made


@pytest.mark.parametrize(
    ("cause", "change", "what"),
    [
        ("revised_data", {"counts": {2015: 0.88}}, "the count of 2015"),
        ("new_data", {"last": 2016}, "the count of 2016"),
        ("settings", {"counted_share": 0.8}, "counted_share from 1.0 to 0.8"),
    ],
)
def test_one_cause_is_named_alone_without_a_refit(old, refits, cause, change, what):
    found = sb.changes(old, fitted(**change), **RULE)
    assert acting(found) == [cause]
    assert what in str(found)
    assert "The cause is" in str(found)
    assert not refits
    assert_sums(found)


@pytest.mark.usefixtures("all_paths")
def test_another_seed_is_no_cause(old):
    found = sb.changes(old, fitted(seed=2), **RULE)
    assert acting(found) == ["noise"]
    assert "The cause" not in str(found)
    step = found.steps[-1]
    assert all(abs(step[name]) < step["noise"][name] for name in FIGURES)


@pytest.mark.usefixtures("all_paths")
def test_a_trifling_revision_is_not_blamed_for_noise(old):
    found = sb.changes(old, fitted(counts={2003: 1.001}), **RULE)
    assert acting(found) == ["revised_data"]
    assert "The cause" not in str(found)


def test_a_version_is_named_alone(old):
    shifted = replace(old, _draws=old._draws | {"abundance": 1.1 * old._draws["abundance"]})
    assert acting(sb.changes(earlier(shifted), old, **RULE)) == ["version"]
    assert acting(sb.changes(shifted, old, **RULE)) == ["unexplained"]


def test_each_of_many_causes_gets_its_own_effect(old, updated, refits):
    found = sb.changes(earlier(old), updated, **RULE)
    assert acting(found) == ["revised_data", "new_data", "settings", "noise"]
    assert len(refits) == 4
    assert_sums(found)
    alone = figures(sb.advise(fitted(counts={2014: 0.9}), **RULE)) - figures(found.old)
    assert found.table().loc["revised_data", list(FIGURES)].tolist() == pytest.approx(alone)


def test_a_fit_that_cannot_be_made_again_gives_a_joined_step(old):
    outside = replace(old, _settings=replace(old._settings, method=OUTSIDE))
    found = sb.changes(outside, fitted(2016), **RULE)
    assert acting(found) == ["new_data+settings"]
    assert "You sampled a fit yourself" in found.warnings[0]
    assert_sums(found)


def test_a_catch_that_was_still_to_come_is_new(old):
    before = replace(old.series, catch=np.append(old.series.catch[:-1], np.nan))
    revised = data.as_far_as(old.series, before)
    assert data.differences(before, revised, ()) == []
    assert data.differences(revised, old.series, ()) == ["the catch of 2015"]


def test_a_stock_is_cut_in_all_its_tables():
    whole = sb.load(FIXTURES / "format1_simulated_ices_mode.nc").series
    short = {name: values[:-1] for name, values in whole._tables["catches"].items()}
    before = replace(
        whole,
        years=whole.years[:-1],
        catch=whole.catch[:-1],
        _tables={**whole._tables, "catches": short},
    )
    revised = data.as_far_as(whole, before)
    assert data.differences(before, revised, ()) == []
    assert "the table 'catches'" in data.differences(revised, whole, ())


def test_the_forecast_allows_for_the_catch_taken():
    before = fitted(catch=np.nan)
    light, heavy = (sb.changes(before, fitted(2016, catch=c), **RULE) for c in (100.0, 2500.0))
    assert light.forecast[0]["inside"]
    assert light.forecast[0]["median"] - heavy.forecast[0]["median"] == pytest.approx(2500, rel=0.1)
    assert "fell above the old forecast" in str(heavy)


def test_no_catch_is_printed_for_an_unconverged_fit(old, cli, tmp_path):
    paths = tmp_path / "old.nc", tmp_path / "new.nc"
    sb.save(old, paths[0])
    sb.save(replace(fitted(2016), diagnostics=Diagnostics(("R-hat is 2.",), {})), paths[1])
    with pytest.warns(sb.ConvergenceWarning):
        found = sb.changes(*paths, **RULE)
    run = cli("changes", *paths, "--years", 10)
    assert run.status == 3
    assert run.out.startswith("Grade of the new advice: not for use.")
    assert all(f"{int(catch):,}" not in run.out for catch in figures(found.new)[1:])
    assert list(changes_sheets(changes_object(found)))[-1].header == ["cause", "stock"]


def test_a_catch_of_none_counts_as_zero(old):
    found = sb.changes(old, fitted(counted_share=0.5), reference=20000, **RULE)
    assert found.old.n70_catch is None
    assert found.table().loc["settings", "n70_catch"] == found.new.n70_catch > 0
    assert "rose from none to" in str(found)


def test_fits_that_are_no_update_are_refused(old, updated):
    other = replace(old, series=replace(old.series, count=9 * old.series.count))
    for given, message in [
        ((updated, old), "Give the earlier fit first"),
        ((old, other), "different stocks"),
        ((old, FIXTURES / "format1_simulated_ices_fit.nc"), "different kinds of data"),
        ((FIXTURES / "format1_simulated_estimate.nc", old), "The old fit gives no advice"),
    ]:
        with pytest.raises(sb.InputError, match=message):
            sb.changes(*given)
    with pytest.raises(sb.InputError, match="'horizon' is not one"):
        sb.changes(old, old, horizon=3)


def test_a_fit_of_the_first_format(cli, tmp_path):
    path = FIXTURES / "format1_simulated_fit.nc"
    saved = sb.load(path)
    counts = np.append(saved.series.count[:-1], 0.9 * saved.series.count[-1])
    sb.save(saved.model.fit(replace(saved.series, count=counts), seed=5), tmp_path / "new.nc")
    out = tmp_path / "steps.csv"
    result = cli("changes", path, tmp_path / "new.nc", "--years", 3, "--json", "--out", out).json
    steps = pd.DataFrame(result["steps"]).set_index("cause")
    assert steps["pbr"].abs().idxmax() == "revised_data"
    assert steps["pbr"].sum() == pytest.approx(result["new"]["pbr"] - result["old"]["pbr"])
    assert pd.read_csv(out)["cause"].tolist() == steps.index.tolist()


def test_the_baltic_count_of_2022_is_the_cause(field_data, cli, tmp_path):
    table = pd.read_csv(field_data / "grey_seal_baltic.csv")
    table["catch"] = table["hunting_bag_fi"] + table["hunting_bag_sw"]
    table = table.rename(columns={"total_count": "count"})[["year", "count", "catch"]]
    for year in 2021, 2022:
        series = sb.read_series(table[table["year"] <= year], catch="catch")
        sb.save(sb.compare(sb.Gompertz().subsets(), series, seed=1), tmp_path / f"{year}.nc")
    out = cli("changes", tmp_path / "2021.nc", tmp_path / "2022.nc").out
    answer = " ".join(out.partition("\n\n")[0].split())
    assert "fell from" in answer
    assert "The cause is new data" in answer
    assert "the count of 2022" in answer
    assert max(map(len, out.splitlines())) <= 80
