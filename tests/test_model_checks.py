"""What the structured models answer to the checks, and the masks that their peels rely on."""

from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy import integrate, stats

import sealbayes as sb
from sealbayes.models import prior_sensitivity
from sealbayes.models.ages.checks import innovations
from sealbayes.models.ages.density import Density
from sealbayes.models.harp import posterior as harp_posterior
from sealbayes.models.harp.design import Design as HarpDesign
from sealbayes.models.taped import Unknowns, log_density
from sealbayes.models.two_sex import posterior as two_sex
from sealbayes.models.two_sex import posterior as two_sex_posterior
from sealbayes.models.two_sex.checks import forecast, one_step_chances, stages_from_prior
from sealbayes.priors.bounded import Bounded, bounded, prior_quantile
from sealbayes.results.interface import interface
from sealbayes.results.model_checks import NotApplicable
from tests.conftest import ROOT
from tests.stocks import HARP_TRUTH, harp_tables, ices_tables

STAGES = ["pups", "adult_females", "subadult_males", "adult_males"]
COUNTS = sb.TwoSex(harem_size=26).simulate(20, seed=1)


@pytest.fixture
def rng():
    return np.random.default_rng(1)


def examine(fit):
    return interface(fit.model).checks(fit)


def saved(name):
    return sb.load(next((ROOT / "tests" / "fixtures").glob(f"format?_simulated_{name}.nc")))


def until(tables, year):
    observed = tables.keys() & {"surveys", "pregnancy"}
    return sb.read_stock(**tables | {n: tables[n][tables[n].year <= year] for n in observed})


@pytest.mark.parametrize(
    ("model", "tables", "year"),
    [(sb.Ices(), ices_tables(1)[0], 2010), (sb.Harp(), harp_tables(1, years=20)[0], 1991)],
)
def test_a_peel_has_the_density_of_the_earlier_surveys_and_samples(model, tables, year):
    whole, early = (model._design(until(tables, last)).coordinates() for last in (2020, year))
    point = early.start(2)
    assert Density(whole, year).taped(point)[0] == pytest.approx(Density(early).taped(point)[0])
    assert Density(whole).taped(point)[0] != pytest.approx(Density(early).taped(point)[0])


@pytest.mark.parametrize("form", ["process", "state-space"])
def test_a_two_sex_peel_has_the_density_of_the_earlier_counts(form, rng):
    model, early = sb.TwoSex(harem_size=26, form=form), COUNTS[COUNTS.year <= 14]
    whole = model._design(sb.read_stages(COUNTS))
    design = model._design(sb.read_stages(early)) if form == "process" else whole.until(14)
    two_sex.joint(whole, 14, typical := Unknowns())
    point = rng.normal(typical.start, 0.3)
    peel, wanted, unpeeled = (
        log_density(partial(two_sex.joint, *given), point)
        for given in ((whole, 14), (design, np.inf), (whole, np.inf))
    )
    assert peel == pytest.approx(wanted, rel=1e-7)
    assert peel != pytest.approx(unpeeled)


def test_peels_of_a_mode_are_refits_of_the_earlier_surveys(rng):
    tables, _ = ices_tables(1, surveys=6)
    estimate = sb.Ices().fit(until(tables, 2020), method="map")
    peels = list(examine(estimate).peels([2018, 2014, 2013, 2009], rng))
    assert [peel.last_year for peel in peels] == [2018, 2014, 2013, 2009]
    assert peels[1].abundance is peels[2].abundance
    for peel in peels[0], peels[3]:
        refit = sb.Ices().fit(until(tables, peel.last_year), method="map").abundance()
        assert np.median(peel.abundance, axis=0) == pytest.approx(refit["estimate"], rel=1e-6)
        assert peel.abundance.std(axis=0)[0] == pytest.approx(refit["se"].iloc[0], rel=0.01)
        assert peel.replicates.shape == (len(peel.abundance), 6)
    # With four surveys before it, the linear filter is close to the refit's own forecast.
    chances = examine(estimate).one_step(rng)
    assert np.isnan(chances[0])
    assert chances[4] == pytest.approx(
        np.mean(peels[3].replicates[:, 4] < estimate.series.count[4]), abs=0.05
    )
    with pytest.raises(NotApplicable, match="no count"):
        examine(estimate).peels([1980], rng)


def test_innovations_are_those_of_the_joint_normal(rng):
    slopes, seen = rng.normal(size=(6, 3)), rng.normal(size=6)
    whitened = np.linalg.solve(np.linalg.cholesky(slopes @ slopes.T + np.eye(6)), seen)
    assert innovations(seen, slopes, np.arange(6), 6) == pytest.approx(whitened)


def harp_at_truth(seed, **options):
    """A stand-in for a fit, all of whose draws are the values that made the data."""
    stock = sb.read_stock(**harp_tables(seed, **options)[0])
    design = HarpDesign.of(sb.Harp(prior="lett"), stock)
    draws = design.completed({name: np.full(30, value) for name, value in HARP_TRUTH.items()})
    return design, replace(saved("harp_prior"), model=design.spec, series=stock, _draws=draws)


def test_harp_residuals_are_standard_normal_and_show_a_wrong_survey(rng):
    fits = [harp_at_truth(seed)[1] for seed in range(4)]
    scores = np.concatenate([stats.norm.ppf(examine(fit).one_step(rng))[1:] for fit in fits])
    assert stats.kstest(scores, "norm").pvalue > 0.01
    count = fits[0].series.count * np.where(np.arange(14) == 10, 1.8, 1)
    assert (
        examine(replace(fits[0], series=replace(fits[0].series, count=count))).one_step(rng)[10]
        > 0.999
    )


def test_a_harp_fit_warns_of_cohorts_that_no_survey_has_seen():
    design, fit = harp_at_truth(1)
    stale = replace(design, data=until(harp_tables(1)[0], 2014))
    assert "last survey (2013)" in "".join(harp_posterior.unseen_cohorts(stale, fit._draws))
    varying = replace(stale, variation=("pup_mortality",))
    (said,) = harp_posterior.unseen_cohorts(varying, fit._draws)
    assert "no survey has seen" in said
    assert "No yearly variation" not in said


def test_the_ensemble_filter_is_calibrated_on_its_own_model(rng):
    model = sb.TwoSex("minimum", harem_size=26, form="state-space")
    design = model._design(sb.read_stages(sb.TwoSex(harem_size=26).simulate(150, seed=1)))
    values = {name: prior_quantile(prior, 0.5) for name, prior in design.parameters.items()}
    draws = design.reported(values)
    stages = stages_from_prior(design, draws, rng)[..., 0]
    stages[2] /= draws["subadult_expansion"]
    counts = stages * rng.lognormal(0, values["sigma_obs_pups"], stages.shape)
    counts[:, 40:43] = np.nan
    scores = stats.norm.ppf(
        one_step_chances(replace(design, counts=counts), draws, rng)[1:].ravel()
    )
    scores = scores[~np.isnan(scores)]
    assert stats.kstest(scores, "norm").pvalue > 0.01
    assert abs(np.corrcoef(scores[1:], scores[:-1])[0, 1]) < 3 / np.sqrt(scores.size)


def test_the_process_form_forecasts_without_the_counts_held_out(rng):
    fit = saved("two_sex_fit")
    design, year = fit.model._design(fit.series), fit.series.years[-4]
    stages, pups = forecast(design, fit._draws, year, np.random.default_rng(0))
    hidden = {
        n: v * np.where(fit.series.years > year, 9, 1) for n, v in fit._draws.items() if n in STAGES
    }
    again = forecast(design, fit._draws | hidden, year, np.random.default_rng(0))
    assert np.array_equal(stages, again[0])
    assert np.array_equal(pups, again[1], equal_nan=True)
    replicates = two_sex_posterior.pointwise(design, fit._draws, rng)["count"][1]
    below = np.mean(replicates < fit.series.count, axis=0)
    assert examine(fit).one_step(rng) == pytest.approx(below, abs=2 / np.sqrt(len(replicates)))


@pytest.mark.parametrize("factor", [0.5, 2])
@pytest.mark.parametrize(
    ("prior", "frozen"),
    [
        (sb.Prior("HalfNormal", sigma=0.7), lambda f: stats.halfnorm(0, 0.7 * f)),
        (sb.Prior("Uniform", lower=0, upper=1), lambda f: stats.uniform(0, f)),
        (sb.Prior("StudentT", nu=3, mu=0.3, sigma=0.4), lambda f: stats.t(3, 0.3, 0.4 * f)),
    ],
)
def test_reweighting_gives_the_evidence_of_a_rescaled_prior(prior, frozen, factor, rng):
    grid = np.linspace(0, 3, 6001)
    own, other = (
        frozen(f).pdf(grid) / frozen(f).sf(0) * stats.norm.pdf(grid, 0.3, 0.15) for f in (1, factor)
    )
    draws = rng.choice(grid[1:], 4000, p=own[1:] / own[1:].sum())
    old = bounded("x", prior, 0, np.inf)
    logs = prior_sensitivity.log_ratio(
        "x", old, prior_sensitivity.rescaled("x", old, factor), draws
    )
    wanted = np.log(integrate.trapezoid(other) / integrate.trapezoid(own))
    assert prior_sensitivity.mean_weight(logs)[0] == pytest.approx(wanted, abs=0.03)


def test_a_uniform_prior_is_not_widened_past_draws_at_its_end(rng):
    old = Bounded(sb.Prior("Uniform"), 0, 1)
    with pytest.raises(NotApplicable, match="end of its Uniform"):
        prior_sensitivity.log_ratio(
            "x", old, prior_sensitivity.rescaled("x", old, 2), rng.random(500)
        )


@pytest.mark.parametrize("name", ["ices_mode", "two_sex_fit", "hooded_seal"])
def test_the_prior_has_a_fits_names_and_replicates_its_counts(name, rng):
    fit = saved(name)
    prior = examine(fit).prior(200, rng)
    assert prior.pop("replicates").shape == (200, examine(fit).observations().year.size)
    assert len(prior) >= 3
    assert prior.keys() <= set(fit.summary().index)


def test_power_scaling_has_the_priors_own_density(rng):
    draws, log_prior, _ = examine(saved("hooded_seal")).power_scaling(rng)
    priors = examine(saved("hooded_seal"))._parameters(saved("hooded_seal").model)
    given = {name: prior.uncut.arguments for name, prior in priors.items()}
    wanted = sum(
        stats.beta.logpdf(values, own["alpha"], own["beta"])
        if "alpha" in (own := given[name])
        else stats.lognorm.logpdf(values, own["sigma"], scale=np.exp(own["mu"]))
        for name, values in draws.items()
    )
    assert log_prior == pytest.approx(wanted)


@pytest.mark.parametrize("name", ["harp_prior", "weddell_harvest", "hooded_seal"])
def test_a_fit_without_counts_says_why_it_cannot_be_peeled(name, rng):
    checks = examine(saved(name))
    for ask in (lambda: checks.peels([2000], rng), lambda: checks.one_step(rng)):
        with pytest.raises(NotApplicable, match=r"No data|one sample of ages"):
            ask()


def assert_peels(fit, years, truth, rng):
    checks = examine(fit)
    peels, seen = list(checks.peels(years, rng)), checks.observations()
    assert np.isfinite(checks.power_scaling(rng)[1:]).all()
    for peel in peels:
        assert peel.diagnostics.ok, peel.diagnostics
        assert np.isfinite(peel.log_likelihood).all()
        held = seen.year > peel.last_year
        low, high = np.quantile(peel.replicates[:, held], [0.0005, 0.9995], axis=0)
        assert np.all((low < seen.count[held]) & (seen.count[held] < high))
        if truth is not None:
            low, high = np.quantile(peel.abundance[:, -1], [0.0005, 0.9995])
            assert low < truth[-1] < high
    assert np.log(peels[-1].abundance[:, -1]).std() > np.log(fit._draws["abundance"][:, -1]).std()
    return peels


@pytest.mark.slow
@pytest.mark.nuts
def test_ices_peels(rng):
    tables, truth = ices_tables(1, surveys=6)
    fit = sb.Ices().fit(until(tables, 2020), seed=1)
    peel = assert_peels(fit, [2015], truth, rng)[0]
    # Two routes to the density of the last survey, given the earlier ones.
    score = np.log(np.exp(peel.log_likelihood[:, -1]).mean())
    assert fit.log_evidence - peel.log_evidence[0] == pytest.approx(score, abs=0.1)
    below = np.mean(peel.replicates[:, -1] < fit.series.count[-1])
    assert examine(fit).one_step(rng)[-1] == pytest.approx(below, abs=0.06)


@pytest.mark.slow
@pytest.mark.nuts
def test_harp_peels(rng):
    tables, truth = harp_tables(1, years=16)
    models = [sb.Harp(["pregnancy", "whelping"]), sb.Harp(["whelping"])]
    fit = sb.compare(models, until(tables, 2020), draws=600, seed=1)
    peel = assert_peels(fit, [1994], truth, rng)[0]
    below = np.mean(peel.replicates[:, -1] < fit.series.count[-1])
    assert examine(fit).one_step(rng)[-1] == pytest.approx(below, abs=0.06)
    assert np.isfinite(examine(fit).rescaled_evidence(0.5, rng)).all()


@pytest.mark.slow
@pytest.mark.nuts
@pytest.mark.parametrize("form", ["process", "state-space"])
def test_two_sex_peels(form, rng):
    models = [sb.TwoSex(mating, harem_size=26, form=form) for mating in ("generalised", "minimum")]
    fit = sb.compare(models[: 1 + (form == "process")], sb.read_stages(COUNTS), seed=1)
    peel = assert_peels(fit, [17], None, rng)[0]
    below = np.mean(peel.replicates[:, -3] < fit.series.count[-3])
    assert examine(fit).one_step(rng)[-3] == pytest.approx(below, abs=0.1)
