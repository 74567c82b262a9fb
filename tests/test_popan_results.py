"""A POPAN fit is saved, plotted and checked as any other."""

import shutil
from dataclasses import replace

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.models.popan.goodness import replicates
from sealbayes.models.popan.likelihood import Rates
from tests.popan_simulation import simulate
from tests.released import FIXTURES, ROOT

ENTRY = np.array([0.4, 0.15, 0.15, 0.15, 0.15])


@pytest.fixture(scope="module")
def histories():
    rng = np.random.default_rng(1)
    parts = [
        simulate(rng, size, 0.85, capture, ENTRY, loss=0.05).assign(state=state)
        for state, size, capture in (("cow/old", 400, 0.6), ("bull", 250, 0.4))
    ]
    return sb.read_histories(pd.concat(parts))


@pytest.fixture(scope="module")
def by_ml(histories):
    model = sb.Popan("constant", ["group", "group*tied"], "time")
    return model.fit(histories, shares={"bull": (0.5, 0.05)}, c_hat=1.2)


@pytest.fixture(scope="module")
def by_nuts():
    return sb.load(FIXTURES / "format4_simulated_popan.nc")


@pytest.fixture(autouse=True)
def _closed_figures():
    yield
    plt.close("all")


@pytest.mark.parametrize("which", ["by_ml", "by_nuts"])
def test_a_saved_fit_comes_back_whole(which, request, tmp_path):
    fit = request.getfixturevalue(which)
    sb.save(fit, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert isinstance(loaded, sb.PopanFit)
    assert not isinstance(loaded, sb.Fit | sb.Estimate)
    for table in lambda f: f.summary(0.8), lambda f: f.table(), lambda f: f.histories.to_frame():
        pd.testing.assert_frame_equal(table(loaded), table(fit))
    for name in "model", "confounded", "boundary", "c_hat", "seed", "warnings", "diagnostics":
        assert getattr(loaded, name) == getattr(fit, name)
    np.testing.assert_equal(loaded.goodness_of_fit, fit.goodness_of_fit)
    pd.testing.assert_frame_equal(sb.check(loaded).table(), sb.check(fit).table())


def test_a_loaded_model_fits_its_loaded_histories_alike(by_ml, tmp_path):
    sb.save(by_ml, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    again = loaded.model.fit(loaded.histories, shares={"bull": (0.5, 0.05)}, c_hat=1.2)
    pd.testing.assert_frame_equal(again.summary(), by_ml.summary())


def test_the_plot_shows_each_group_at_its_estimates(by_ml):
    abundance, _, capture, _ = sb.plot.fit(by_ml).figure.axes
    summary = by_ml.summary()
    for panel, quantity in (abundance, "abundance"), (capture, "capture"):
        line = next(line for line in panel.lines if line.get_label() == "bull")
        rows = summary.loc[[f"{quantity}[bull,{k}]" for k in range(1, 6)]]
        assert line.get_ydata() == pytest.approx(rows["estimate"].to_numpy())
        bars = [[bar[:, 1] for bar in own.get_segments()] for own in panel.collections]
        assert any(np.allclose(own, rows[["lower", "upper"]]) for own in bars)
    parts = sum(by_ml.abundance(stage=group)["estimate"] for group in by_ml.histories.groups)
    assert by_ml.abundance()["estimate"].to_numpy() == pytest.approx(parts.to_numpy())


def test_the_plot_names_what_is_confounded(histories):
    fit = sb.Popan("time", "time", "time").fit(histories)
    legend = sb.plot.fit(fit, stage="capture").get_legend()
    assert "Confounded on occasion 1, 5" in legend.get_title().get_text()


def test_each_check_has_a_verdict_or_a_reason(by_ml, by_nuts):
    verdicts = [{c.name for c in sb.check(fit) if c.ok is not None} for fit in (by_ml, by_nuts)]
    assert verdicts[0] == {"convergence", "goodness_of_fit"}
    assert verdicts[1] - verdicts[0] == {"posterior_predictive", "prior_to_posterior"}
    checks = sb.check(by_ml)
    assert not checks.warnings
    assert "method nuts" in checks["posterior_predictive"].message
    assert checks["goodness_of_fit"].value == by_ml.goodness_of_fit["p_value"]
    assert sb.check(by_nuts)["posterior_predictive"].ok


def test_the_priors_checked_are_those_sampled_under(by_nuts):
    rows = sb.check(by_nuts, only="prior_to_posterior")["prior_to_posterior"].table()
    limits = rows.set_index("parameter")[["prior_lower", "prior_median", "prior_upper"]]
    assert limits.loc["survival"].to_numpy() == pytest.approx([0.025, 0.5, 0.975], abs=0.03)
    assert "superpopulation" not in limits.index


def test_unequal_catchability_fails_the_checks(by_nuts):
    rng = np.random.default_rng(2)
    mixed = pd.concat(
        simulate(rng, 400, 0.85, capture, ENTRY).assign(state=state)
        for state in by_nuts.histories.groups
        for capture in (0.1, 0.9)
    )
    data = sb.read_histories(mixed)
    assert (
        sb.check(sb.Popan("constant", "group", "constant").fit(data))["goodness_of_fit"].ok is False
    )
    assert sb.check(replace(by_nuts, histories=data))["posterior_predictive"].ok is False


def test_replicates_are_like_histories_simulated_animal_by_animal():
    rng = np.random.default_rng(3)
    capture = np.array([0.3, 0.6, 0.5, 0.4, 0.7])
    data = sb.read_histories(simulate(rng, 200_000, 0.8, capture, ENTRY, loss=0.1))
    rates = Rates(*(np.tile(r, (400, 1, 1)) for r in ([0.8] * 4 + [0], capture, ENTRY)))
    for observed, drawn in replicates(data, rates, rng).values():
        assert (np.abs(observed - drawn.mean(axis=0)) < 4 * drawn.std(axis=0)).all()


@pytest.mark.parametrize("job", [sb.project, sb.advise])
def test_there_is_no_projection_or_advice(by_nuts, job):
    with pytest.raises(sb.InputError, match="one run of surveys"):
        job(by_nuts)


def test_other_models_list_the_test_of_fit_only_if_asked():
    fit = sb.load(FIXTURES / "format1_simulated_estimate.nc")
    assert "goodness_of_fit" not in sb.check(fit)
    assert "capture histories" in sb.check(fit, only="goodness_of_fit")["goodness_of_fit"].message


STUDY = """
title = "North beach"
note = "Tags were read by eye."
[data]
file = "marks.csv"
groups = ["state"]
where = { year = 2001 }
[model]
kind = "popan"
survival = "constant"
capture = ["constant", "group"]
entry = "constant"
[fit]
shares = { unknown = [0.38, 0.03] }
c_hat = 1.5
"""


@pytest.fixture
def study(tmp_path):
    shutil.copy(ROOT / "data" / "weddell_histories_simulated.csv", tmp_path / "marks.csv")
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_a_study_writes_the_fit_its_plots_and_its_report(cli, study, tmp_path):
    result = cli("run", study, "--out", tmp_path / "out", "--json").json
    files = {path.name for path in (tmp_path / "out").iterdir()}
    assert files >= {"fit.nc", "fit.png", "weights.csv", "weights.png", "checks.csv"}
    data = sb.read_histories(tmp_path / "marks.csv", by="year")["2001"]
    model = sb.Popan("constant", ["constant", "group"], "constant")
    expected = model.fit(data, shares={"unknown": (0.38, 0.03)}, c_hat=1.5).summary()
    pd.testing.assert_frame_equal(sb.load(tmp_path / "out" / "fit.nc").summary(), expected)
    assert result["parameters"]["count"]["se"] == pytest.approx(expected.loc["count", "se"])
    page = (tmp_path / "out" / "report.html").read_text()
    total = f"About {expected.loc['superpopulation', 'estimate']:,.0f} animals"
    for text in "North beach", "Tags were read by eye.", total, "weighed by QAICc,":
        assert text in page
    assert cli("read", study, "--json").json["rows"] == data.to_frame().to_dict("records")


def test_a_study_by_year_gives_the_counts(cli, study):
    study.write_text(STUDY.replace("where = { year = 2001 }", 'by = "year"'))
    lines = cli("run", "--details", study).out.splitlines()
    assert (lines[0], len(lines)) == ("year,count,se", 7)


@pytest.mark.parametrize(
    ("added", "message"),
    [
        ("[projection]\nyears = 3", "one run of surveys"),
        ("[advice]\nyears = 3", "one run of surveys"),
        ("only = true", "only does not apply"),
    ],
)
def test_a_study_is_refused_what_popan_lacks(cli, study, added, message):
    study.write_text(STUDY + added)
    assert message in cli("run", study).err


def test_the_commands_take_a_saved_fit(cli, study, tmp_path):
    saved, image = tmp_path / "fit.nc", tmp_path / "fit.png"
    cli("fit", study, "--out", saved, "--out", image)
    assert image.read_bytes().startswith(b"\x89PNG")
    checks = cli("check", saved, "--json").json["checks"]
    assert [check["name"] for check in checks] == ["convergence", "goodness_of_fit"]
    for command in "project", "advise":
        assert "one run of surveys" in cli(command, saved).err
    cli("report", FIXTURES / "format4_simulated_popan.nc", "--out", tmp_path / "page.html")
    assert "Priors against posteriors" in (tmp_path / "page.html").read_text()
