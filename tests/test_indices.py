"""Indices beside totals, in the production and trend models. All stocks here are simulated."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from benchmarks.advice_trial.stocks import long_history
from sealbayes.inference.mixture import Layout, Mixture, fitted_in_layout
from sealbayes.report.objects import fit_object
from sealbayes.results.interface import interface

pytestmark = pytest.mark.usefixtures("few_paths")
YEARS = np.arange(2000, 2024)
TRUE = 4000 * 1.02 ** (YEARS - 2000)
FACTORS, CVS = {"beach": 0.2, "reef": 0.01}, {"beach": 0.05, "reef": 0.25}


def table(totals=(2003, 2018), seed=1):
    rng = np.random.default_rng(seed)
    found = pd.DataFrame({"year": YEARS, "count": np.where(np.isin(YEARS, totals), TRUE, np.nan)})
    found["se"] = 0.05 * found["count"]
    for name, factor in FACTORS.items():
        found[name] = (factor * TRUE * rng.lognormal(0, CVS[name], YEARS.size)).round(1)
    return found if totals else found.drop(columns=["count", "se"])


def read(frame, **options):
    return sb.read_series(frame, index=[*FACTORS], **options)


def codes(result):
    return {warning.code for warning in result.warnings}


def holds(draws, value):
    low, high = np.quantile(draws, [0.005, 0.995])
    return low < value < high


@pytest.fixture(scope="module")
def fit():
    return sb.Production(drift=False).fit(read(table()), seed=1)


def test_each_index_keeps_its_own_values_and_errors():
    frame = table().assign(beach_cv=0.1)
    frame.loc[3, "reef"] = np.nan
    series = read(frame)
    assert series.indices == ["beach", "reef"]
    assert not series.covariates
    for name in "", "beach", "reef":
        assert series.count[series.index == name].tolist() == [*frame[name or "count"].dropna()]
    assert series.se[series.index == "beach"] == pytest.approx(0.1 * frame["beach"])
    assert np.isnan(series.se[series.index == "reef"]).all()


def test_an_index_may_come_from_a_further_table():
    frame = table()
    apart = read(frame.drop(columns="reef"), covariates=frame[["year", "reef"]])
    assert apart.to_frame().equals(read(frame).to_frame())


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"index": ["beach", "Beach"]}, "twice"),
        ({"index": "shore"}, "shore"),
        ({"index": "beach", "count": "beach"}, "two purposes"),
    ],
)
def test_an_index_that_cannot_be_is_refused(options, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.read_series(table(), **options)


def test_a_model_of_one_series_refuses_indices():
    with pytest.raises(sb.InputError, match=r"not the index 'beach'.*Production"):
        sb.Gompertz().fit(read(table()))


@pytest.mark.parametrize("model", [sb.Production(drift=False), sb.Trend()], ids=str)
def test_one_total_sets_the_scale_and_each_index_gets_its_factor_and_error(model):
    fitted = model.fit(read(table(totals=[2010])), seed=1)
    assert holds(fitted._draws["abundance"][:, -1], TRUE[-1])
    quartiles = np.quantile(fitted._draws["abundance"][:, -1], [0.25, 0.75])
    assert quartiles == pytest.approx([TRUE[-1]] * 2, rel=0.15)
    for name, factor in FACTORS.items():
        assert holds(fitted._draws[f"factor_{name}"], factor)
        assert holds(fitted._draws[f"sigma_obs_{name}"], np.log(table()[name] / TRUE).std())
    assert not codes(fitted) & {"scale_unknown", "indices_disagree"}


def test_the_unit_of_an_index_changes_nothing(fit):
    other = sb.Production(drift=False).fit(read(table().eval("reef = reef * 1000")), seed=1)
    for name, factor in ("abundance", 1), ("factor_reef", 1000):
        expected = factor * np.median(fit._draws[name], axis=0)
        assert np.median(other._draws[name], axis=0) == pytest.approx(expected, rel=0.01)


@pytest.mark.parametrize("catch", [None, 2])
def test_advice_is_not_for_use_if_nothing_sets_the_scale(catch):
    frame = table(totals=())
    series = read(frame.assign(catch=catch), catch="catch") if catch else read(frame)
    advice = sb.advise(sb.Production(drift=False).fit(series, seed=1), seed=1)
    assert "scale_unknown" in codes(advice)
    assert advice.grade == "not_for_use"


def test_catches_large_enough_to_show_set_the_scale():
    rng, stock, catch = np.random.default_rng(1), [10_000.0], np.zeros(30)
    catch[5:12] = 1100
    for taken in catch[:-1]:
        left = stock[-1] - taken
        stock.append(left * (1 + 0.08 * (1 - (left / 10_000) ** 2.4)))
    beach = 0.1 * np.array(stock) * rng.lognormal(0, 0.04, 30)
    frame = pd.DataFrame({"year": range(1990, 2020), "beach": beach, "catch": catch})
    series = sb.read_series(frame, index="beach", catch="catch")
    fitted = sb.Production(drift=False).fit(series, seed=1)
    assert "scale_from_catches" in codes(fitted)
    assert np.median(fitted._draws["abundance"][:, -1]) == pytest.approx(stock[-1], rel=0.25)


def test_a_warning_names_the_series_that_disagree():
    frame = table()
    frame["reef"] *= 0.95 ** (YEARS - 2000)
    warnings = sb.Trend().fit(read(frame), seed=1, draws=250).warnings
    assert any(
        "the index 'beach' gained" in text and "on the index 'reef'" in text
        for text in warnings
        if text.code == "indices_disagree"
    )


def test_the_output_and_the_plot_show_each_series(fit):
    shown = interface(fit.model).derived(fit)["observations"]
    assert {name: len(one["year"]) for name, one in shown.items()} == {
        "count": 2,
        "beach": 24,
        "reef": 24,
    }
    assert np.median(shown["reef"]["median"]) == pytest.approx(0.01 * np.median(TRUE), rel=0.15)
    labels = " ".join(sb.plot.fit(fit).get_legend_handles_labels()[1])
    assert all(name in labels for name in FACTORS)


def test_a_saved_fit_keeps_its_indices(fit, tmp_path):
    sb.save(fit, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert loaded.series.to_frame().equals(fit.series.to_frame())
    assert fit_object(loaded)["parameters"] == fit_object(fit)["parameters"]


def test_a_procedure_sees_a_fall_in_an_index_as_it_would_in_totals():
    fallen = table(totals=[2001, 2003]).assign(catch=20)
    fallen.loc[14:, [*FACTORS]] *= 0.6
    totals = fallen.eval("count = beach / 0.2").eval("se = 0.05 * count").drop(columns=[*FACTORS])
    for procedure in sb.procedures.PBR(), sb.procedures.Adaptive():
        expected = procedure(sb.read_series(totals, catch="catch"))
        assert procedure(read(fallen, catch="catch")) == pytest.approx(expected, rel=0.1)


def test_evaluate_and_check_take_indices(fit):
    found = sb.evaluate(fit, procedures=["pbr"], years=20, seed=1).table()
    assert 0 < found["mean_catch"].iloc[0] < 0.06 * 3 * TRUE[-1]
    assert sb.check(fit, seed=1).table()["ok"].dropna().mean() > 0.5


def test_the_command_picks_the_production_model_for_indices(cli, tmp_path):
    past = long_history(3)
    pd.DataFrame(past.table).to_csv(path := tmp_path / "simulated.csv", index=False)
    found = cli("fit", path, "--index", "beach_a", "--catch", "catch", "--seed", 1, "--json").json
    assert found["abundance"]["year"][0] == past.table["year"][0]
    assert found["abundance"]["lower"][-1] < past.stock.size[0] < found["abundance"]["upper"][-1]


def test_a_mixture_with_trailing_axes_has_the_moments_of_its_draws():
    rng = np.random.default_rng(1)
    root = np.tril(rng.normal(0, 0.3, (5, 5))) + np.eye(5)
    positions = 1 + root @ rng.standard_normal((5, 5000))
    layout = Layout(2, Mixture.everywhere(5))
    mixture = fitted_in_layout(positions, np.full(5000, 1 / 5000), layout, rng)
    drawn, log_density = mixture.draw(20_000, rng)
    z = np.linalg.solve(root, drawn - 1)
    log_target = -(z**2).sum(axis=0) / 2 - np.log(np.sqrt(2 * np.pi) * np.diag(root)).sum()
    weights = np.exp(log_target - log_density)
    assert weights.mean() == pytest.approx(1, abs=0.02)
    assert weights.mean() ** 2 / np.mean(weights**2) > 0.8
