"""The Red List's criteria and sentences."""

import pytest

import sealbayes as sb
from tests.conftest import ROOT

CASES = ROOT / "tests" / "cases" / "trend"


@pytest.fixture(scope="module")
def fit():
    return sb.Trend().fit(sb.read_series(CASES / "falls_2_percent.csv"), seed=1)


def test_the_answer_names_the_category_of_the_median_and_the_chance_of_any(fit):
    status = sb.trend(fit, species="grey seal")
    decline = status.decline
    assert 30 < decline["median"] < 50
    assert (decline["category"], max(decline["categories"], key=decline["categories"].get)) == (
        "VU",
        "none",
    )
    assert decline["p_threatened"] == pytest.approx(1 - decline["categories"]["none"])
    assert "is Vulnerable" in str(status)
    assert f"is {decline['p_threatened']:.0%}" in str(status)


@pytest.mark.parametrize(
    ("name", "jara", "category"), [("falls_2_percent", 54, "EN"), ("falls_5_percent", 88, "CR")]
)
def test_the_loss_if_the_rate_goes_on_is_that_of_a_steady_fall(name, jara, category):
    status = sb.trend(CASES / f"{name}.csv", species="grey seal", seed=1)
    carried = status.decline["if_rate_continues"]
    assert carried["median"] == pytest.approx(jara, abs=2)
    assert carried["category"] == category
    assert f"a loss of {carried['median']:.0f}%" in str(status)


@pytest.mark.parametrize(
    ("question", "criterion", "window"),
    [
        ({"generation_time": 5}, "A2", (2009, 2024)),
        ({"generation_time": 5, "criterion": "A1"}, "A1", (2009, 2024)),
        ({"generation_time": 10, "criterion": "A1"}, "A4", (2005, 2035)),
        ({"generation_time": 3, "last_year": 2033}, "A4", (2023, 2033)),
        ({"generation_time": 3, "last_year": 2034}, "A3", (2024, 2034)),
        ({"generation_time": 3, "last_year": 2060}, "A3", (2050, 2060)),
        ({"generation_time": 60}, "A4", (2005, 2124)),
        ({"generation_time": 10, "last_year": 2300}, "A3", (2094, 2124)),
    ],
)
def test_the_criterion_follows_the_years_which_end_within_a_century(
    fit, question, criterion, window
):
    status = sb.trend(fit, **question)
    decline = status.decline
    assert (decline["criterion"], (decline["from"], decline["to"])) == (criterion, window)
    assert f"criterion {criterion}" in str(status)
    assert (decline["if_rate_continues"] is None) == (window[1] == 2024)


def test_a_criterion_of_the_future_cannot_be_asked_for(fit):
    with pytest.raises(sb.InputError, match="follows from the years"):
        sb.trend(fit, generation_time=5, criterion="A3")
