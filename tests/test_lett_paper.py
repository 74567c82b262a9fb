"""The Lett simulation against the paper's figures, and the manual that reports them."""

import json

import numpy as np
import pytest

from sealbayes.papers import lett
from sealbayes.papers.lett.comparisons import comparisons, record
from tests.conftest import ROOT
from tests.test_docs import blocks


@pytest.fixture(scope="module")
def records():
    return comparisons()


def manual_row(record):
    def number(value, digits):
        if value is None:
            return "-"
        return (
            f"{float(f'{value:.{digits}g}'):,.0f}" if abs(value) >= 1000 else f"{value:.{digits}g}"
        )

    def cell(key, digits):
        return "; ".join(number(value, digits) for value in np.atleast_1d(record[key]))

    figures = [cell("printed", 6), cell("computed", 4), cell("tolerance", 3)]
    return f"| {' | '.join([record['quantity'], *figures, record['known_difference'] or ''])} |"


def test_every_figure_with_a_tolerance_is_within_it(records):
    held = [each for each in records if each["tolerance"] is not None]
    assert (len(held), len(records)) == (29, 37)
    assert [each for each in held if not each["ok"]] == []


def test_every_figure_without_one_is_a_known_difference(records):
    for each in records:
        if None in np.atleast_1d(each["tolerance"]):
            assert each["known_difference"], each
        assert each["ok"] == (each["tolerance"] is not None)
    assert json.loads(json.dumps(records, allow_nan=False)) == records


@pytest.mark.parametrize(
    ("computed", "tolerance", "ok"),
    [
        ([1.05, 2], 0.1, True),
        ([1.05, 2.2], 0.1, False),
        ([1, np.nan], 0.1, False),
        ([1, 9], [0.1, None], True),
        ([1, 2], None, False),
    ],
)
def test_a_record_is_judged_by_its_tolerances(computed, tolerance, ok):
    assert record("x", [1, 2], computed, tolerance)["ok"] is ok


def test_the_manual_reports_what_is_computed(records):
    lines = (ROOT / "docs/lett.md").read_text("utf-8").splitlines()
    assert [row for row in map(manual_row, records) if row not in lines] == []


def test_the_examples_in_the_manual():
    names = {}
    exec("".join(blocks("docs/lett.md", "python")), names)
    assert list(names["best"]["feedbacks"]) == [3, 3, 3, 1, 2, 2]
    assert names["best"]["catch_cv"].between(0.03, 0.06).all()
    assert names["cohorts"].loc[(2001, 3), "number"] == pytest.approx(40 / 0.09)


def test_every_public_name_is_documented():
    manual = (ROOT / "docs/lett.md").read_text("utf-8")
    assert all(getattr(lett, name).__doc__ and f"lett.{name}(" in manual for name in lett.__all__)
