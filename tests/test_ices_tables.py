"""The two tables of an ICES advice sheet."""

import json

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.report.advice import advice_object, advice_sheets
from tests.conftest import ROOT
from tests.test_changes import COUNTS, YEARS

pytestmark = pytest.mark.usefixtures("few_paths")


def table(last_catch=160.0):
    return pd.DataFrame({"year": YEARS, "count": COUNTS, "catch": [*[100.0] * 16, last_catch]})


@pytest.mark.parametrize(
    ("last_catch", "timing", "year", "stock_year"),
    [(160, "after", 2017, 2018), (np.nan, "after", 2016, 2017), (160, "before", 2017, 2017)],
)
def test_the_options_are_what_a_projection_of_that_catch_gives(
    last_catch, timing, year, stock_year
):
    series = sb.read_series(table(last_catch), catch="catch", catch_timing=timing)
    fit = sb.Production(drift=False).fit(series, seed=1, draws=250)
    advice = sb.advise(fit, years=3, harvest=[2000])
    options, past = advice.options(), advice.history()
    row, last = options.loc["quota 2,000"], 100 if np.isnan(last_catch) else last_catch
    assert (row["year"], row["stock_year"]) == (year, stock_year)
    assert options.loc["quota", "catch"] == advice.quota["catch"]
    assert options.loc["last year's catch", ["catch", "catch_change_percent"]].tolist() == [last, 0]
    assert row["catch_change_percent"] == pytest.approx(100 * (2000 - last) / last)
    ahead = sb.project(fit, years=2, harvest=sb.Quota(2000), seed=2).bands()["median"].tolist()
    stock = dict(zip(range(2016, 2019), [past.loc[2016, "stock"], *ahead], strict=True))
    before, after = stock[stock_year - 1], stock[stock_year]
    assert row["stock"] == pytest.approx(after, rel=0.01)
    assert row["stock_change_percent"] == pytest.approx(100 * (after / before - 1), abs=0.7)
    assert row["harvest_rate"] == pytest.approx(2000 / before, rel=0.01)

    # Each catch stands in its calendar year, as a share of the stock that it was taken from.
    assert past["stock"].tolist() == pytest.approx(fit.abundance()["median"].tolist())
    assert past.loc[2016, "catch"] == pytest.approx(last_catch, nan_ok=True)
    hunted = past.loc[2009 if timing == "before" else 2010]
    rates = past.loc[2010, ["harvest_rate", "harvest_rate_lower"]].tolist()
    assert rates == pytest.approx((100 / hunted[["stock", "stock_upper"]]).tolist(), rel=1e-3)


def test_an_uncertain_catch_widens_its_harvest_rate():
    ranged = table().assign(most=np.where(np.array(YEARS) == 2010, 500, np.nan))
    series = sb.read_series(ranged, catch="catch", catch_upper="most")
    past = sb.advise(sb.Production(drift=False).fit(series, seed=1, draws=250), years=3).history()
    widths = past["harvest_rate_upper"] / past["harvest_rate_lower"]
    assert (widths[2010] > 2, widths[2009] < 1.5) == (True, True)
    assert (100 < past.loc[2010, "catch"] < 500, past.loc[2009, "catch"]) == (True, 100)


def test_the_terminal_the_json_and_the_csv_files_hold_the_same_tables(cli, tmp_path):
    table().to_csv(counts := tmp_path / "counts.csv", index=False)
    files = {"history": tmp_path / "h.csv", "options": tmp_path / "o.csv"}
    command = "advise", counts, "--seed", "1"
    flags = "--out-history", files["history"], "--out-options", files["options"]
    result = json.loads(cli(*command, *flags, "--json").out)
    for name, path in files.items():
        written = pd.read_csv(path).drop(columns="grade").rename(columns={"basis": "name"})
        pd.testing.assert_frame_equal(written, pd.DataFrame(result[name]))
    *_, options, past = advice_sheets(result)
    assert options.title.startswith("Catch options for 2017.")
    assert options.rows[0][:4] == ["no catch", "0", "-100%", "0.0%"]
    assert past.rows[-1][:5:4] == ["2016", "160"]
    assert "one file" in cli(*command, "--out", files["history"], *flags).err


def test_advice_that_is_not_for_use_shows_its_history_and_no_options():
    with pytest.warns(sb.ConvergenceWarning):
        advice = sb.advise(
            sb.load(ROOT / "tests/fixtures/format4_simulated_integrated.nc"), years=2
        )
    titles = [sheet.title for sheet in advice_sheets(advice_object(advice))]
    assert titles[-1].startswith("The stock by year")
    assert not any("options" in title for title in titles)
    assert (advice.history()["pups"] < advice.history()["stock"]).all()
