import numpy as np
import pytest

from sealbayes.papers import reproduce as papers
from sealbayes.papers.printed import record
from tests.conftest import ROOT


def test_every_paper_is_reproduced_and_the_page_is_current(cli, tmp_path):
    result = cli("reproduce", "--json", "--out", tmp_path / "page.md")
    rows = result.json["results"]
    assert result.status == 0
    assert len({row["paper"] for row in rows if row["ok"]}) == 5
    assert all(row["ok"] or (row["known_difference"] and not row["tolerance"]) for row in rows)
    assert (tmp_path / "page.md").read_bytes() == (
        ROOT / "docs" / "evidence/reproduced.md"
    ).read_bytes()
    # The rows that test no model say why.
    idle = [row for row in rows if row["ok"] and not row["tests_model"]]
    assert all(row["note"] for row in idle)
    for words in ("from catches derived from it", "a separate program", "Posterior SD of beta_dd"):
        assert any(words in row["quantity"] for row in idle), words


@pytest.mark.parametrize(
    ("computed", "tolerance", "ok"),
    [
        ([1.05, 2], 0.1, True),
        ([1.05, 2.2], 0.1, False),
        ([1, np.nan], 0.1, False),
        ([1, 9], [0.1, None], False),
        ([1, 2], None, False),
    ],
)
def test_a_row_is_ok_only_if_every_figure_is_within_a_tolerance(computed, tolerance, ok):
    assert record("x", [1, 2], computed, tolerance)["ok"] is ok


@pytest.fixture
def reproducing(cli, monkeypatch):
    def run(*rows):
        monkeypatch.setattr(papers, "PAPERS", {"ferrari": "A paper"})
        monkeypatch.setattr("sealbayes.papers.ferrari.comparisons", lambda: rows)
        return cli("reproduce")

    return run


@pytest.mark.parametrize("reason", [None, "A reason is no excuse."])
@pytest.mark.parametrize("tolerance", [0.1, [0.1, None]])
@pytest.mark.parametrize("tests_model", [True, False])
def test_a_miss_in_a_row_with_a_tolerance_fails(reproducing, reason, tolerance, tests_model):
    row = record("Growth", [1, 1], [1, 1.2], tolerance, reason, tests_model=tests_model)
    result = reproducing(row)
    assert result.status == 3
    assert "FAILED" in result.out


def test_a_row_that_tests_no_model_is_marked_and_counted_apart(reproducing):
    circular = record("Size", 1, 1, 0.1, note="Circular.", tests_model=False)
    result = reproducing(record("Growth", 1, 1, 0.1), circular)
    assert result.status == 0
    assert "reproduced, tests no model (note 1)" in result.out
    assert "1. Circular." in result.out
    assert "1 reproduced by a model, 1 that agree but test no model" in result.out
