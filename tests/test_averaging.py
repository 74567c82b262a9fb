import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.inference.averaging import _prior_weights
from sealbayes.results.model_set import evidence_label
from tests.conftest import COVARIATES
from tests.simulated import gompertz_table


def test_the_model_sets():
    assert len(sb.Gompertz(COVARIATES).subsets()) == 16
    assert len(sb.Gompertz(COVARIATES, prior="link-barker").subsets()) == 8
    assert [m.name for m in sb.Gompertz(["a"], density_dependent=False).subsets()] == ["none", "a"]
    names = [m.name for m in sb.Gompertz(lags=[3, 2], priors={"beta_lag2": 0.1}).subsets()]
    assert names == ["density", "density+lag2", "density+lag3", "density+lag2+lag3", "none"]
    with pytest.raises(sb.InputError, match="limit is 4,096"):
        sb.Gompertz([f"z{i}" for i in range(40)]).subsets()


def test_lags_do_not_raise_the_prior_probability_of_density_dependence():
    models = sb.Gompertz(lags=[2, 3]).subsets()
    for given in (None, {"none": 1}, pd.Series({"none": 1.0, "density": 0.25})):
        weights = _prior_weights(given, models, [model.name for model in models])
        assert list(weights) == [0.125, 0.125, 0.125, 0.125, 0.5]


def test_the_table_and_inclusion_follow_from_the_evidence(weddell_set):
    table, inclusion = weddell_set.table(), weddell_set.inclusion()
    assert table.weight.sum() == pytest.approx(1)
    assert table.bayes_factor.to_numpy() == pytest.approx(table.weight[0] / table.weight)
    assert list(table.label[[0, 1, 4, 8]]) == ["best", "bare mention", "positive", "very strong"]
    soi = table.weight[["soi" in names for names in table.covariates]].sum()
    assert inclusion.loc["soi", "probability"] == pytest.approx(soi)
    assert inclusion.loc["soi", "bayes_factor"] == pytest.approx(soi / (1 - soi))
    dependent = table.weight[table.density_dependent].sum()
    assert weddell_set.probability_of_density_dependence == pytest.approx(dependent)


def test_kass_and_raftery_labels():
    labels = [evidence_label(factor) for factor in (1, 2.9, 3.1, 20, 21, 150, 151)]
    assert labels == [*["bare mention"] * 2, *["positive"] * 2, *["strong"] * 2, "very strong"]


def test_the_average_is_the_weighted_mixture(weddell_set):
    weights = weddell_set.table().set_index("name").weight
    within = weddell_set.coefficients().xs("beta_soi", level="parameter")
    mixed = (within["mean"] * weights[within.index]).sum()
    assert weddell_set.summary().loc["beta_soi", "mean"] == pytest.approx(mixed, abs=0.0015)
    zeros = float((weddell_set.idata.posterior["beta_soi"] == 0).mean())
    assert zeros == pytest.approx(1 - weights[within.index].sum(), abs=0.003)
    slopes = weddell_set.coefficients().xs("beta_dd", level="parameter")
    average = weddell_set.summary().loc["beta_dd", "mean"]
    assert slopes.minus_average.to_numpy() == pytest.approx(slopes["mean"] - average)


def test_prior_weights_move_the_weights_and_not_the_bayes_factors(weddell):
    subsets = sb.Gompertz().subsets()
    even = sb.compare(subsets, weddell, seed=1)
    tilted = sb.compare(subsets, weddell, prior_weights={"none": 100}, seed=1)
    odds = even.inclusion().loc["density", "bayes_factor"]
    assert tilted.inclusion().loc["density", "bayes_factor"] == pytest.approx(odds)
    assert tilted.probability_of_density_dependence == pytest.approx(odds / (odds + 100))
    with pytest.raises(sb.InputError, match="No model is named 'nope'"):
        sb.compare(subsets, weddell, prior_weights={"nope": 2})


def test_the_equilibrium_has_no_mean_and_rests_on_enough_draws(weddell):
    rare = sb.compare(sb.Gompertz().subsets(), weddell, prior_weights=[1e-9, 1], seed=1)
    row, alone = rare.summary().loc["equilibrium"], sb.Gompertz().fit(weddell, seed=2).summary()
    assert np.isnan([row["mean"], row["sd"]]).all()
    assert row["lower"] == pytest.approx(alone.loc["equilibrium", "lower"], rel=0.01)


def test_finished_fits_and_unlike_errors_can_be_compared(weddell):
    models = [sb.Gompertz(), sb.Gompertz(["soi"], observation="normal"), sb.Gompertz(error="extra")]
    together = sb.compare(models, weddell, seed=1)
    apart = sb.compare([model.fit(weddell, seed=2) for model in models])
    assert list(together.models) == ["density", "density+soi", "density (2)"]
    assert apart.table().weight.to_numpy() == pytest.approx(together.table().weight, abs=0.002)
    assert np.isfinite(together.idata.log_likelihood["count"]).all()
    assert 400 < sb.project(apart).bands()["median"].iloc[-1] < 600


def test_models_that_saw_different_observations_are_refused():
    table = gompertz_table(1, se=False).round()
    fits = [sb.Gompertz().fit(sb.read_series(t), seed=1) for t in (table, table.drop(7))]
    with pytest.raises(sb.InputError, match="different observations"):
        sb.compare(fits)
    with pytest.raises(sb.InputError, match="different observations"):
        sb.compare([sb.Gompertz(), sb.Gompertz(observation="poisson")], sb.read_series(table))


def test_a_model_listed_twice_is_refused(weddell):
    with pytest.raises(sb.InputError, match="twice"):
        sb.compare([sb.Gompertz(COVARIATES), sb.Gompertz(COVARIATES[::-1])], weddell)


def test_the_two_prior_families_are_not_mixed(weddell):
    # The vague priors of link-barker would decide the weights, not the data.
    with pytest.raises(sb.InputError, match="different prior"):
        sb.compare([sb.Gompertz(), sb.Gompertz(prior="link-barker")], weddell)


def test_a_set_of_several_blocks_agrees_with_single_fits():
    series = sb.read_series(gompertz_table(1, effects=[0.1] + [0.0] * 7))
    models = sb.compare(
        sb.Gompertz([f"z{i}" for i in range(8)]).subsets(), series, draws=100, seed=1
    )
    table = models.table()
    assert len(table) == 512
    for row in table.iloc[[0, 200, 511]].itertuples():
        single = models.models[row.name].fit(series, draws=50, seed=1)
        assert single.log_evidence == pytest.approx(row.log_evidence, abs=1e-3)


def test_density_dependence_from_noisy_counts_is_doubted(weddell_set):
    noisy = sb.read_series(gompertz_table(1, years=40, beta_dd=-1, sigma=0.02, cv=0.15))
    assert (
        sb.compare(sb.Gompertz().subsets(), noisy, seed=1).warnings[-1].code
        == "density_dependence_doubtful"
    )
    assert weddell_set.warnings == ()


def test_the_seed_decides_the_draws(weddell):
    first = sb.Gompertz().fit(weddell)
    assert first.summary().equals(sb.Gompertz().fit(weddell, seed=first.seed).summary())
    assert not first.summary().equals(sb.Gompertz().fit(weddell, seed=first.seed + 1).summary())


def test_an_option_that_has_no_effect_is_reported(weddell):
    assert sb.Gompertz().fit(weddell, tune=500, seed=1).warnings[-1].code == "option_without_effect"


def test_arviz_takes_the_fit(weddell):
    idata = sb.Gompertz(["soi"]).fit(weddell, seed=1).idata
    assert idata.posterior["abundance"].dims == ("chain", "draw", "year")
    assert idata.posterior["year"][0] == 1982
    assert idata.posterior_predictive["count"].shape == (4, 1000, 22)
    assert compat.arviz().summary(idata, var_names=["beta_soi"])["ess_bulk"].iloc[0] > 3000
