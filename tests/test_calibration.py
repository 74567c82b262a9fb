"""Small seeded runs of benchmarks/calibration, and proof that its checks can fail."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest

from benchmarks.calibration import bridge, field, gompertz, holdout, records, summary
from benchmarks.calibration.__main__ import TRIALS, main
from benchmarks.calibration.one_compile import Reused, _values
from benchmarks.calibration.trial import rank
from sealbayes.common import compat

LEVEL = 0.001
IN_CI = [pytest.mark.slow, pytest.mark.in_ci]
SAMPLED = [pytest.mark.nuts, pytest.mark.slow]


def uniformity(found):
    return summary.corrected(summary.coverage(summary.ranks_of(found)).p)


@pytest.mark.parametrize(
    ("part", "size"),
    [
        ("exact", 40),
        pytest.param("exact-no-se", 15, marks=IN_CI),
        pytest.param("importance", 10, marks=IN_CI),
        pytest.param("production", 10, marks=IN_CI),
        pytest.param("production-zeros", 6, marks=IN_CI),
        pytest.param("hooded-seal", 10, marks=IN_CI),
        pytest.param("ices", 8, marks=IN_CI),
        pytest.param("integrated", 12, marks=pytest.mark.slow),
        *(pytest.param(part, 12, marks=SAMPLED) for part, t in TRIALS.items() if t.sampler),
    ],
)
def test_the_truth_ranks_uniformly_among_draws_and_futures(part, size):
    found = list(TRIALS[part].run(range(size)))
    ranks = summary.ranks_of(found)
    assert len(ranks) == size
    assert uniformity(found) > LEVEL
    assert ranks.sub(0.5).abs().gt(0.475).to_numpy().mean() < 0.15
    if "weights" in found[0]:
        table = summary.reliability(found)
        # A range that holds every model of its data sets has an SE of 0, and only rounding error.
        assert np.all(abs(table["share true"] - table["mean weight"]) <= 4 * table.se + 1e-12)


def test_a_fit_that_understates_the_counting_error_is_caught():
    def overconfident(series, seed):
        return TRIALS["exact"].fit(replace(series, se=series.se / 3), seed)

    assert uniformity(list(replace(TRIALS["exact"], fit=overconfident).run(range(15)))) < LEVEL


@pytest.mark.parametrize(
    ("shift", "spread", "passes"), [(0, 1, True), (0.3, 1, False), (0, 0.7, False)]
)
def test_the_test_of_ranks_sees_bias_and_narrow_intervals(shift, spread, passes):
    rng = np.random.default_rng(1)
    ranks = pd.Series(
        [rank(rng.normal(), rng.normal(shift, spread, 200), rng) for _ in range(1000)]
    )
    assert (summary.uniformity(ranks) > LEVEL) == passes


def test_a_truth_that_ties_with_every_draw_has_a_uniform_rank():
    rng = np.random.default_rng(1)
    assert summary.uniformity(pd.Series([rank(0, np.zeros(9), rng) for _ in range(500)])) > LEVEL


def test_reliability_counts_the_true_models_in_each_range_of_weight():
    found = [
        {"number": n, "model": m, "weights": {"a": 0.9, "b": 0.1}} for n, m in enumerate("aaab")
    ]
    table = summary.reliability(found)
    assert table["share true"].to_dict() == {"0.02-0.1": 0.25, "0.8-0.95": 0.75}
    assert table.se.tolist() == pytest.approx([0.15, 0.15])


def test_a_reused_graph_refuses_data_that_it_cannot_take():
    def graph(mean, seen):
        pm = compat.pymc()
        with pm.Model() as model:
            pm.Normal("seen", pm.Normal("mean", mean), observed=np.array(seen))
        return model

    reused = Reused(lambda model: model, [_values(graph(0.1, [seen])) for seen in (1.0, 2.0)])
    assert [values.tolist() for values in reused(graph(0.1, [3.0])).data.values()] == [[3.0]]
    with pytest.raises(RuntimeError, match="changes a constant"):
        reused(graph(0.2, [3.0]))


@pytest.mark.nuts
@pytest.mark.slow
def test_the_stated_error_of_bridge_sampling_is_its_scatter():
    assert 0.55 < bridge.scatter(list(bridge.run(range(24))))[0] < 1.55


def test_a_forecast_sees_nothing_of_the_years_held_out():
    table = gompertz.simulate(gompertz.LINEAR, False, np.random.default_rng(0))[0].to_frame()
    table = table[["year", "count"]].dropna()
    raised = table.assign(count=table["count"].where(table.year < 2015, 1e4 * table["count"]))
    plain, high = (pd.DataFrame(holdout.forecast(t, 1)["scores"]) for t in (table, raised))
    assert len(plain) == (table.year >= 2015).sum()
    assert high["rank"].min() > 0.975
    gaps = [(own.error - own.last_count_error).tolist() for own in (plain, high)]
    assert gaps[0] == pytest.approx(gaps[1])


def test_real_series_are_held_out(field_data, monkeypatch):
    monkeypatch.setenv("SEALBAYES_FIELD_DATA", str(field_data))
    assert sum(source == "Steller sea lion" for source, *_ in field.all_series(field_data)) == 72
    (redstart,) = holdout.run([0])
    counts = pd.read_csv(field_data / "redstart.csv")["count"].to_numpy()
    errors = [score["last_count_error"] for score in redstart["scores"]]
    assert errors == pytest.approx(np.log1p(counts[-6]) - np.log1p(counts[-5:]))
    off_centre = pd.DataFrame(redstart["scores"])[["rank", "bare_rank"]].sub(0.5).abs().mean()
    assert off_centre["rank"] < off_centre["bare_rank"]


def test_a_run_that_was_cut_short_is_resumed_and_plotted(tmp_path, capsys):
    main(["exact", "-n2", f"--records={tmp_path}"])
    first = records.read(tmp_path, "exact")
    with (tmp_path / "exact.jsonl").open("a") as file:
        file.write(json.dumps(first[0])[:20])
    main(["exact", "-n3", f"--records={tmp_path}", f"--plot={tmp_path / 'ranks.png'}"])
    found = records.read(tmp_path, "exact")
    assert (found[:2], found[2]["number"]) == (first, 2)
    assert "3 data sets" in capsys.readouterr().out
    assert (tmp_path / "ranks.png").read_bytes().startswith(b"\x89PNG")
