"""The report's names, titles and digits."""

import pytest

import sealbayes as sb
from sealbayes.checks import CHECKS
from sealbayes.common.digits import headcount, round_to_interval
from sealbayes.report import findings, plain_names
from sealbayes.report.objects import brief_object
from tests.conftest import ROOT

SAVED = sorted((ROOT / "tests" / "fixtures").glob("*.nc"))


@pytest.mark.parametrize("path", SAVED, ids=lambda path: path.stem)
def test_every_parameter_has_a_name_and_a_unit(path):
    names = brief_object(sb.load(path))["parameters"]
    assert [name for name in names if not plain_names.parameter(name).unit] == []


def test_an_effect_on_deaths_is_not_told_as_one_on_growth():
    effect = {"median": 0.5, "lower": 0.2, "upper": 0.8}
    fitted = {"models": [{}], "parameters": {"beta_pups_ice": effect}}
    fitted["inclusion"] = {"pups_ice": {"prior": 1.0, "probability": 1.0}}
    assert list(findings.drivers(fitted, ["ice"])) == [
        "Ice: higher values go with higher mortality of pups (95% interval of the effect 0.20 to "
        "0.80)."
    ]


def test_a_warning_gains_the_plain_names_of_its_symbols():
    said = "The data do not inform pup_mortality, capacity: see my_file.csv."
    assert plain_names.explained(said, ["pup_mortality", "capacity"], []) == (
        'The data do not inform "Natural mortality of pups" (pup_mortality), capacity: see '
        "my_file.csv."
    )


def test_every_check_is_a_question():
    assert all(plain_names.check(name).endswith("?") for name in CHECKS)


@pytest.mark.parametrize(
    ("symbol", "text"),
    [
        (
            "beta_pup_mortality_ice_anomaly_gulf",
            "Effect of ice anomaly gulf on the mortality of pups",
        ),
        ("beta_mortality_index", "Effect of mortality index on growth"),
        ("abundance[cow,2]", "Animals present (cow, 2)"),
        ("my_own", "My own"),
        ("share_of_stock_nets", "Part of the stock that is removed as 'nets'"),
        ("share_aerial_age_5", "Part of the animals from age 5 that 'aerial' counts"),
        ("at_jump_share_aerial_ice", "Place of the jump in the share seen: aerial ice"),
        ("beta_births_trend", "Trend in births"),
    ],
)
def test_names(symbol, text):
    assert plain_names.parameter(symbol, ["mortality_index"]).text == text


@pytest.mark.parametrize(
    ("given", "source", "title"),
    [
        ("grey_seals.csv", "grey_seals.csv", "Assessment of Grey seals, 1982-2003"),
        ("a_simulated.csv", "a_simulated.csv", "Assessment of A, 1982-2003 (simulated data)"),
        ("the table", "the table", "Assessment of the population, 1982-2003"),
        ("North beach", "counts.csv", "North beach"),
        ("North/south, from counts.csv", "counts.csv", "North/south, from counts.csv"),
        ("North beach", "simulated.csv", "North beach (simulated data)"),
    ],
)
def test_titles(given, source, title):
    assert plain_names.title(given, source, [1982, 2003]) == title


@pytest.mark.parametrize(
    ("value", "lower", "upper", "text"),
    [
        (1_734_567, 1_456_000, 2_012_000, "1,730,000"),
        (0.12863, 0.117, 0.14, "0.129"),
        (-0.0004, -0.3, 0.3, "0.00"),
        (312, 280, 9e6, "310"),
        (5.25, 5.25, 5.25, "5.25"),
        (1.8e-11, 1.8e-11, 93_617, "0"),
        (1.9e16, 38_000, 1.9e16, "open"),
        (5.25, float("nan"), float("inf"), "5.25"),
    ],
)
def test_digits(value, lower, upper, text):
    assert round_to_interval(value, {"lower": lower, "upper": upper}) == text


def test_animals_are_whole():
    assert headcount(12.34, {"lower": 11.9, "upper": 12.8}) == "12"
