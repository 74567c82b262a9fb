"""The Bayesian harp seal model: its priors, fits and projections."""

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.io.studies.study import find_study, read_study
from sealbayes.models.harp.design import Design
from sealbayes.priors.bounded import bounded, conflicts
from tests import stocks

# The lines of the paper's own simulation, restated at the pivots.
PAPER = {
    "mortality": 0.1,
    "pregnancy_level": 1.0293 - 0.07373 * 1.555,
    "pregnancy_slope": -0.07373,
    "whelping_level": 3.875 + 0.9126 * 1.7,
    "whelping_slope": 0.9126,
    "pup_mortality_level": -0.3507 + 2.35 * 0.23,
    "pup_mortality_slope": 2.35,
    "ogive_slope": 19.91,
}


@pytest.fixture(scope="module")
def at_the_papers_values():
    return sb.Harp(priors=PAPER).fit(draws=50, chains=1, seed=1)


@pytest.fixture(scope="module")
def from_priors():
    model = sb.Harp(variation=["pregnancy", "pup_mortality"])
    return model.fit(draws=200, chains=1, seed=1)


def test_the_papers_values_give_its_yield_and_ceiling(at_the_papers_values):
    found, simulated = (
        at_the_papers_values.summary()["median"],
        sb.lett.msy(sb.lett.Mechanisms()).iloc[0],
    )
    assert found["msy"] == pytest.approx(simulated["catch"], rel=0.005)
    assert found["msy_stock"] == pytest.approx(simulated["stock"], rel=0.02)
    assert found["ceiling"] == pytest.approx(sb.lett.run()["stock"].iloc[-1], rel=0.01)


def test_the_priors_alone_give_distributions(cli):
    result = cli(
        "fit",
        "--model",
        "harp",
        "--set-prior",
        "mortality=0.1",
        "--draws",
        250,
        "--seed",
        1,
        "--json",
    )
    assert (result.status, result.json["method"]) == (0, "prior")
    assert "No data were given" in result.err
    # 90% ranges from 150 draws by a separate program; these limits are 95%, and so lie outside.
    for name, (low, high) in {
        "msy": (180e3, 235e3),
        "msy_stock": (1.2e6, 1.8e6),
        "ceiling": (3.6e6, 5e6),
    }.items():
        row = result.json["parameters"][name]
        assert 0.9 * low < row["lower"] < low < row["median"] < high < row["upper"] < 1.15 * high


def test_the_wide_priors_allow_todays_stock_and_the_papers_do_not():
    ceilings = {
        prior: sb.Harp(prior=prior)
        .fit(draws=400, chains=1, seed=1)
        .summary(0.8)
        .loc["ceiling", "upper"]
        for prior in ("lett", "wide")
    }
    assert ceilings["lett"] < 6e6 < ceilings["wide"]


def test_student_t_priors_keep_the_slopes_signs():
    positive = sb.Harp(prior="lett-t").fit(draws=400, chains=1, seed=1).summary()["p_positive"]
    assert positive[["pregnancy_slope", "whelping_slope", "pup_mortality_slope"]].tolist() == [
        0,
        1,
        1,
    ]


def test_the_set_switches_slopes_and_keeps_levels():
    models = sb.Harp(priors={"whelping_slope": 0.5, "whelping_level": 5.0}).subsets()
    assert len({model.name for model in models}) == 8
    for model in models:
        assert model.priors["whelping_level"] == 5
        assert ("whelping_slope" in model.priors) == ("whelping" in model.feedbacks)


def test_the_nine_rates_are_never_in_both_prior_and_likelihood():
    study = read_study(find_study("harp"))
    model, with_rates = study.population_model(), study.series()
    without = sb.read_stock(study.file, surveys=study.data["surveys"])
    slopes = [
        Design.of(model, data).parameters["pregnancy_slope"].uncut for data in (without, with_rates)
    ]
    assert [prior.arguments["mu"] for prior in slopes] == [-0.0737, 0]
    assert any(
        "only illustrate the method" in note for note in Design.of(model, with_rates).notes()
    )


def test_conflict_is_told_from_mere_learning():
    rng, prior = np.random.default_rng(1), {"x": bounded("x", sb.Prior("Normal"), -np.inf, np.inf)}
    assert not list(conflicts(prior, {"x": rng.normal(2, 0.05, 1000)}))
    assert not list(conflicts(prior, {"x": rng.normal(0, 1, 1000)}))
    assert "x is 3." in next(conflicts(prior, {"x": rng.normal(3.5, 0.3, 1000)}))


def test_rates_project_as_the_papers_simulation_does(at_the_papers_values):
    future = sb.project(at_the_papers_values, 50, sb.Rate(0.03, pup_rate=0.45))
    run = sb.lett.run(hunt=sb.lett.Hunt(pup_rate=0.45, older_rate=0.03))
    # The fit's stock starts with even sexes, and the simulation's with more old females.
    assert future.bands(stage="1+")["median"].iloc[-1] == pytest.approx(
        run["stock"].iloc[-1], rel=0.02
    )
    pups, older = (future.bands(stage=stage)["median"].to_numpy() for stage in ("pups", "1+"))
    assert future.catches()["mean"].to_numpy()[1:] == pytest.approx(
        (0.45 * pups + 0.03 * older)[:-1]
    )


def test_a_harvest_is_divided_as_asked(at_the_papers_values):
    harvests = [
        sb.Quota(0),
        sb.Quota(1e4, pup_share=1),
        sb.Quota(1e4, pup_share=0, fleets={"large_vessel_front": 1}),
        sb.Quota(1e4, pup_share=0, fleets={"large_vessel_gulf": 2}),
        sb.Rate(0.02),
        sb.Quota(1e8, pup_share=0.5),
    ]
    future = sb.project(at_the_papers_values, 10, harvests)
    summary, pups = future.summary(), future.bands(stage="pups")["median"].unstack()[1987]
    assert summary["mean_catch"].iloc[1:4].tolist() == pytest.approx([1e4] * 3)
    # The Front's large vessels take mostly males, which costs fewer births.
    assert pups[future.scenarios[0]] > pups[future.scenarios[2]] > pups[future.scenarios[3]]
    first = at_the_papers_values.summary().loc["total_last_year", "median"]
    assert future.catches().loc["rate 2%", "mean"].iloc[0] == pytest.approx(0.02 * first)
    assert summary[["median", "p_extinct", "p_shortfall"]].iloc[-1].tolist() == [0, 1, 1]
    assert future.catches()["mean"].iloc[-10] == pytest.approx(first)


def test_struck_and_lost_animals_die_but_are_not_landed(at_the_papers_values):
    lossy = sb.Harp(priors=PAPER, struck_and_lost=(1.5, 2)).fit(draws=50, chains=1, seed=1)
    landed = sb.project(lossy, 5, sb.Quota(2e4, pup_share=0.5))
    killed = sb.project(at_the_papers_values, 5, sb.Quota(3.5e4, pup_share=1.5 / 3.5))
    assert landed.paths().to_numpy() == pytest.approx(killed.paths().to_numpy())
    assert landed.summary()["mean_catch"].item() == pytest.approx(2e4)


def test_scenarios_share_their_noise_and_survive_saving(from_priors, tmp_path):
    sb.save(from_priors, tmp_path / "fit.nc")
    harvests = [sb.Quota(1e5, pup_share=0.8), sb.Schedule([1e5] * 15, pup_share=0.8)]
    live, loaded = (
        sb.project(fit, harvest=harvests) for fit in (from_priors, sb.load(tmp_path / "fit.nc"))
    )
    pd.testing.assert_frame_equal(live.bands(), loaded.bands())
    pd.testing.assert_frame_equal(*map(live.paths, live.scenarios))
    assert not live.bands().equals(sb.project(from_priors, harvest=harvests, seed=2).bands())


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda _: sb.Harp(["ice"]), "choose from pregnancy"),
        (lambda _: sb.Harp([], priors={"pregnancy_slope": 0}), "no parameter 'pregnancy_slope'"),
        (lambda _: sb.Harp(struck_and_lost=0.05), "such as 1.05"),
        (lambda _: sb.Harp(priors={"initial_size": 1e6}).fit(), "plays no part"),
        (lambda _: sb.Harp(prior="wide", priors={"pregnancy_level": 0.99}).fit(), "below 0.98"),
        (
            lambda _: sb.Harp().fit(sb.read_series(pd.DataFrame({"year": [1], "count": 1}))),
            "read_stock",
        ),
        (lambda _: sb.Gompertz().fit(stocks.harp_stock(1)[0]), "read_series"),
        (lambda fit: sb.project(fit, max_growth=0.1), "leave max_growth out"),
        (lambda fit: sb.project(fit, harvest=sb.Quota(1, fleets={"navy": 1})), "landsmen_front"),
        (lambda fit: sb.project(fit, covariates={"ice": 1}), "no covariate 'ice'"),
        (lambda _: sb.Rate(0.1, pup_share=0.1, pup_rate=0.1), "not both"),
        (lambda fit: fit.abundance(stage="adults"), "all, pups, 1\\+"),
    ],
)
def test_bad_options(from_priors, call, message):
    with pytest.raises(sb.InputError, match=message):
        call(from_priors)


def test_the_gompertz_model_refuses_a_divided_harvest(weddell_set):
    with pytest.raises(sb.InputError, match="no ages or sexes"):
        sb.project(weddell_set, harvest=sb.Quota(5, pup_share=0.5))


@pytest.mark.parametrize("year", [1984, 1986])
def test_an_impossible_catch_is_refused_with_its_year(year):
    tables, _ = stocks.harp_tables(1)
    tables["source"].loc[year - 1980, "pup_catch"] = 2e7
    with pytest.raises(sb.InputError, match=f"the catch of {year}"):
        sb.Harp().fit(sb.read_stock(**tables))


@pytest.mark.nuts
@pytest.mark.slow
@pytest.mark.in_ci
def test_simulated_parameters_and_feedbacks_are_recovered(tmp_path):
    stock, abundance = stocks.harp_stock(1, sigma=0.3, ice_effect=0.5)
    model = sb.Harp(prior="lett", variation="pregnancy", pregnancy_covariates="ice")
    models = sb.compare([model, model.subsets()[2]], stock, seed=1)
    assert models.diagnostics.ok
    assert models.inclusion().loc["whelping", "bayes_factor"] > 150
    truth = pd.Series(stocks.HARP_TRUTH | {"sigma_pregnancy": 0.3, "beta_pregnancy_ice": 0.5})
    summary = models.summary().loc[truth.index]
    assert np.all(np.abs(summary["mean"] - truth) < 3 * summary["sd"])
    limits = models.abundance(0.99)
    assert np.all((limits.lower < abundance) & (abundance < limits.upper))
    assert not any("misfit" in warning or "conflict" in warning for warning in models.warnings)
    assert models.idata["log_likelihood"]["pregnancy_sample"].shape == (4, 1000, 120)
    assert models.idata["posterior"]["numbers_at_age"].dims[-1] == "age"

    sb.save(models, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(loaded.predictions(), models.predictions())
    good, bad = (sb.project(loaded, 1, covariates={"ice": z}).bands(stage="pups") for z in (2, -2))
    assert good["median"].item() > 1.1 * bad["median"].item()


@pytest.mark.nuts
@pytest.mark.slow
def test_the_papers_data_from_fit_to_projection(cli, tmp_path):
    result = cli("run", "harp", "--json", "--out", tmp_path)
    assert result.status == 0
    assert (len(result.json["models"]), len(result.json["scenarios"])) == (8, 4)
    assert "only illustrate the method" in result.err
    # The paper's sequential population analysis gives 1,339,051 animals aged 1+ in 1977.
    older = result.json["stages"]["1+"]
    assert older["lower"][-1] < 1_339_051 < older["upper"][-1]


@pytest.mark.nuts
@pytest.mark.slow
def test_the_northwest_atlantic(field_data):
    fit = sb.Harp().fit(stocks.northwest_atlantic(field_data), seed=1)
    assert fit.diagnostics.ok
    assert fit.predictions()["inside"].sum() >= 10
    assert 1965 <= fit.abundance()["median"].idxmin() <= 1975
