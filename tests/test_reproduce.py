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
    assert (tmp_path / "page.md").read_bytes() == (ROOT / "docs" / "reproduced.md").read_bytes()


@pytest.mark.parametrize("reason", [None, "A reason is no excuse."])
def test_a_missed_tolerance_fails(cli, monkeypatch, reason):
    monkeypatch.setattr(papers, "PAPERS", {"ferrari": "A paper"})
    missed = [record("Growth rate", 1.0, 1.2, 0.1, reason)]
    monkeypatch.setattr("sealbayes.papers.ferrari.comparisons", lambda: missed)
    result = cli("reproduce")
    assert result.status == 3
    assert "FAILED" in result.out
