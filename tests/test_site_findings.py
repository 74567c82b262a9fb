"""The codes of many sites' warnings, through workers, resumed runs and gathering."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.batch import local
from sealbayes.common.findings import Finding, with_code
from sealbayes.data.sites import gathered

MARK = Finding("rows_not_used", "A simulated remark.", "caution")


@pytest.mark.parametrize(
    "run",
    [
        lambda sites, **how: sb.fit_sites(sb.Trend(), sites, **how),
        lambda sites, **how: sb.trend(sites, **how),
    ],
    ids=["fit_sites", "trend"],
)
def test_a_code_survives_the_workers_and_a_resumed_run(run, tmp_path, monkeypatch):
    counts = np.random.default_rng(1).poisson(2000, (12, 2))
    counts[5, 0] *= 10
    table = pd.DataFrame(counts, columns=["a", "b"]).assign(year=range(2000, 2012))
    sites = sb.read_sites(table, by="site")
    sites["b"] = replace(sites["b"], notes=(MARK,))
    first = run(sites, out=tmp_path, workers=1, seed=1, draws=200).warnings
    monkeypatch.setattr(local, "run", None)
    for said in first, run(sites, out=tmp_path, workers=1, seed=1, draws=200).warnings:
        assert [found.severity for found in with_code(said, MARK.code)] == ["caution"]
        assert [found.severity for found in with_code(said, "slip")] == ["serious"]


def test_a_grave_warning_at_one_site_outranks_many_slight_ones():
    slight = [Finding("how_read", f"Remark {at}.", "note") for at in range(30)]
    said = gathered({"a": slight, "b": [*slight, MARK]})
    assert [(found.code, found.severity) for found in (said[0], said[-1])] == [
        (MARK.code, "caution"),
        ("warnings_not_listed", "note"),
    ]
