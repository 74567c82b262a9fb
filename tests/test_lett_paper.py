"""The Lett simulation against the paper's figures, and the manual that reports them."""

import json

import numpy as np
import pandas as pd
import pytest

from sealbayes.papers import lett
from sealbayes.papers.lett.comparisons import _mostly_positive, comparisons
from tests.conftest import ROOT
from tests.test_docs import blocks


@pytest.fixture(scope="module")
def records():
    return comparisons()


def test_every_figure_with_a_tolerance_is_within_it(records):
    held = [each for each in records if each["tolerance"] is not None]
    assert (len(held), len(records)) == (30, 48)
    assert [each for each in held if not each["ok"]] == []


def test_every_figure_without_one_is_a_known_difference(records):
    for each in records:
        assert each["ok"] == (each["tolerance"] is not None) == (not each["known_difference"]), each
    assert json.loads(json.dumps(records, allow_nan=False)) == records


@pytest.mark.parametrize(
    "quantity",
    [
        "Set 4: stock at MSY, millions",
        "Pregnancy line: r2, F",
        "Steep pup mortality line: intercept, slope",
        "Critical stock for whelping, millions",
    ],
)
def test_a_miss_has_a_row_of_its_own(records, quantity):
    assert [each["ok"] for each in records if each["quantity"] == quantity] == [False]


@pytest.mark.parametrize(("positive", "holds"), [(51, False), (60, False), (61, True)])
def test_most_runs_means_more_than_chance_would_give(positive, holds):
    slopes = pd.Series(np.where(np.arange(100) < positive, 1.0, -1.0))
    assert _mostly_positive(slopes)[0] == holds


@pytest.mark.parametrize("average", ["stock", "rate"])
@pytest.mark.parametrize("number", [1, 4])
def test_the_manual_and_the_notes_count_the_runs_with_no_maximum(records, number, average):
    manual = (ROOT / "docs/models/lett.md").read_text("utf-8")
    fits = lett.production_experiment(lett.Mechanisms.numbered(number), seed=1, average=average)
    for years, own in fits.loc["gulland"].groupby("years"):
        msy, stock = own[["msy", "msy_stock"]].median()
        none = (own["slope"] >= 0).sum()
        figures = f"{round(msy, -3):,.0f} | {stock / 1e6:.2f} | {none}"
        assert f"| {number} | {years} | {average} | {figures} |" in manual
        case = f"set {number}, {years} years, mean {average}"
        (note,) = (each["note"] for each in records if case in each["quantity"])
        assert f"{none} of 100 runs" in note or (not none and "All 100 runs" in note)


def test_the_examples_in_the_manual():
    names = {}
    exec("".join(blocks("docs/models/lett.md", "python")), names)
    assert list(names["best"]["feedbacks"]) == [3, 3, 3, 1, 2, 2]
    assert names["best"]["catch_cv"].between(0.03, 0.06).all()
    assert names["cohorts"].loc[(2001, 3), "number"] == pytest.approx(40 / 0.09)


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/models/lett.md").read_text("utf-8")
    assert all(getattr(lett, name).__doc__ and f"lett.{name}(" in manual for name in lett.__all__)
