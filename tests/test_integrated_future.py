"""The integrated model's futures and reference points, against matrices and sums by hand."""

import numpy as np
import pandas as pd
import pytest
from scipy import optimize

import sealbayes as sb
from sealbayes.models.integrated import posterior
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics

YEARS = np.arange(2001, 2011)
LIFE = {"birth_rate": 0.8, "adult_survival": 0.93, "pup_survival": 0.7, "initial_size": 10_000.0}
TABLES = {
    "counts": pd.DataFrame({"year": YEARS, "pups": 2000.0, "cv": 0.1}),
    "catches": pd.DataFrame({"year": YEARS[:-1], "young": 60.0, "old": 20.0, "nets": 30.0}),
}
HUNTS = {
    "whitecoats": {"table": "catches", "column": "young", "ages": [0, 0], "struck_and_lost": 1.1},
    "shot": {"table": "catches", "column": "old", "ages": [3, 4], "struck_and_lost": 2},
    "nets": {"table": "catches", "column": "nets", "ages": [1, 2], "quota": False},
}
CROWDED = {"pup_deaths": {"density": "capacity"}, "priors": {"capacity": 20_000, "theta_pups": 2}}


def known(priors=None, **options):
    """Return a simulated stock whose parameters are all known, as a fit of 50 like draws."""
    usual = {"plus_group": 4, "births": {"first_age": 4}, "pup_deaths": {}}
    usual["observations"] = {"pups": {"kind": "pups", "table": "counts"}}
    model = sb.Integrated(priors=LIFE | (priors or {}), **usual | options)
    design = model._design(series := interface(model).covered(TABLES))
    draws = {name: np.full(50, value) for name, value in design.parameters.items()}
    draws |= {n: np.tile(own.start, (50, 1)) for n, own in design.table.latents.items()}
    return sb.Fit(
        model=model,
        series=series,
        method="nuts",
        log_evidence=0.0,
        log_evidence_error=0.0,
        diagnostics=Diagnostics(),
        warnings=(),
        _settings=Settings("nuts", 50, 1, None, None, 1),
        _draws=posterior.completed(design, draws),
    )


def leslie(pup_survival=0.7):
    """From the numbers just after births to those a year later."""
    matrix = np.diag([pup_survival, 0.93, 0.93, 0.93], -1)
    matrix[4, 4] = 0.93
    matrix[0] = 0.4 * matrix[4]
    return matrix


def growth(matrix):
    return np.abs(np.linalg.eigvals(matrix)).max()


def last_numbers(fit):
    return fit._draws["numbers_at_age"][0].sum(axis=(1, 2))


def test_growth_and_generation_time_are_the_matrixs():
    fit = known()
    factor, ages = growth(leslie()), np.arange(4, 500)
    mothers = 0.93**ages * factor ** -ages.astype(float)
    assert fit._draws["rmax"] == pytest.approx(factor - 1)
    assert fit._draws["generation_time"] == pytest.approx(np.average(ages, weights=mothers))
    assert fit._draws["abundance"][0] == pytest.approx(10_000 * factor ** np.arange(10))


def test_capacity_mnpl_and_msy_against_a_search_of_matrices():
    fit, r0 = known(**CROWDED), 0.4 * 0.7 * 0.93**3 / 0.07

    def surplus(size):
        return size * (1 - 1 / growth(leslie(0.7 / (1 + (r0 - 1) * (size / 20_000) ** 2))))

    best = optimize.minimize_scalar(lambda size: -surplus(size), bounds=(0, 20_000))
    assert fit._draws["carrying_capacity"] == pytest.approx(20_000, rel=1e-5)
    assert fit._draws["mnpl"] == pytest.approx(best.x, rel=2e-3)
    assert fit._draws["msy"] == pytest.approx(-best.fun, rel=1e-5)
    # Advice finds the same by running the step.
    assert sb.advise(fit, years=5)._yields["msy"]["median"] == pytest.approx(-best.fun, rel=0.01)


def by_hand(numbers, pups, shot):
    killed = np.zeros(5)
    killed[0], killed[1:3] = 1.1 * pups, 30 * numbers[1:3] / numbers[1:3].sum()
    killed[3:] = 2 * shot * numbers[3:] / numbers[3:].sum()
    return leslie() @ (numbers - killed)


@pytest.mark.parametrize(
    ("harvest", "pups", "shot"),
    [
        (None, 0, 0),
        (sb.Quota(400), 300, 100),
        (sb.Quota(400, pup_share=0.1), 40, 360),
        (sb.Quota(400, fleets={"shot": 1}), 0, 400),
        (sb.Quota(400, stages={"pups": 1, "1+": 1}), 200, 200),
    ],
)
def test_a_quota_falls_on_its_sources_while_other_removals_go_on(harvest, pups, shot):
    fit = known(removals=HUNTS)
    future, numbers = sb.project(fit, 3, harvest), last_numbers(fit)
    for found in future._scenarios[0].abundance[0]:
        numbers = by_hand(numbers, pups, shot)
        assert found == pytest.approx(numbers.sum())
    assert future._scenarios[0].catch[0] == pytest.approx([pups + shot] * 3)
    assert any("nets 30" in text for text in future.warnings)


def test_the_last_years_recorded_catch_comes_before_any_quota(monkeypatch):
    catches = pd.DataFrame({"year": YEARS, "young": 60.0, "old": 20.0, "nets": 30.0})
    monkeypatch.setitem(TABLES, "catches", catches)
    fit = known(removals=HUNTS)
    found = sb.project(fit, 2, sb.Quota(0))._scenarios[0].abundance[0]
    first = by_hand(last_numbers(fit), 60, 20)
    assert found == pytest.approx([first.sum(), by_hand(first, 0, 0).sum()])


def test_pbr_is_landed_after_other_removals_and_losses():
    advice = sb.advise(known(removals=HUNTS), years=3)
    landed = advice._decisions["PBR"]["quota"]
    assert landed * (0.75 * 1.1 + 0.25 * 2) + 30 == pytest.approx(advice.pbr)


def test_a_quota_beyond_the_hunted_ages_falls_short():
    fit = known(removals=HUNTS)
    scenario = sb.project(fit, 2, sb.Quota(9000, fleets={"whitecoats": 1}))._scenarios[0]
    assert scenario.shortfall == 1
    assert scenario.catch[0, 0] == pytest.approx(last_numbers(fit)[0] / 1.1)
    with pytest.raises(sb.InputError, match="whitecoats, shot"):
        sb.project(fit, 2, sb.Quota(10, fleets={"nets": 1}))


def test_competing_removals_are_near_the_catch_equation():
    priors = {"mean_log_hazard_whitecoats": -3, "sigma_log_hazard": 1}
    fit = known(priors, removals={"whitecoats": HUNTS["whitecoats"]}, timing="competing")
    numbers, natural = last_numbers(fit), -np.log(0.7)

    def killed(hazard):
        return numbers[0] * hazard / (hazard + natural) * -np.expm1(-hazard - natural)

    hazard = optimize.brentq(lambda own: killed(own) - 1.1 * 900, 0, 5)
    found = sb.project(fit, 1, sb.Quota(900))._scenarios[0].abundance[0, 0]
    yearlings = found - (leslie(0.0) @ numbers).sum()
    assert hazard > 0.3
    assert yearlings == pytest.approx(numbers[0] * np.exp(-natural - hazard), rel=0.01)


def test_the_future_can_keep_the_rates_of_chosen_years():
    births = {"first_age": 4, "variation": "autocorrelated"}
    fit = known({"sigma_births": 0, "rho_births": 0.5}, births=births)
    fit._draws["deviation_births"][:, -3:] = -2
    usual, lately = (
        sb.project(fit, 30, covariate_years=years)._scenarios[0] for years in (None, (2008, 2010))
    )
    assert usual.abundance[0, -1] / usual.abundance[0, -2] == pytest.approx(growth(leslie()))
    poor = leslie()
    poor[0] *= 1 / (1 + np.exp(2) / 4) / 0.8
    assert lately.abundance[0, -1] / lately.abundance[0, -2] == pytest.approx(
        growth(poor), rel=1e-4
    )


@pytest.fixture(scope="module")
def weighed():
    """A set with so few unknowns that a grid gives each evidence. Simulated, with an idle ice."""
    rng, ice = np.random.default_rng(1), np.random.default_rng(2).normal(size=YEARS.size)
    pups = 2000 * growth(leslie()) ** np.arange(10) * rng.lognormal(0, 0.08, 10)
    series = sb.read_series(pd.DataFrame({"year": YEARS, "count": pups, "cv": 0.08, "ice": ice}))
    priors = LIFE | {"initial_size": sb.Prior("LogNormal", mu=9.2, sigma=0.3), "cv_counts": 0}
    births = {"first_age": 4, "covariates": ["ice"]}
    model = sb.Integrated(plus_group=4, births=births, pup_deaths={}, priors=priors)
    return sb.compare(model.subsets(), series, draws=500, seed=1)


def test_the_weights_are_those_of_a_grid(weighed):
    from sealbayes.models.ages.density import log_posterior

    logs, slopes = np.linspace(8.5, 10, 121), np.linspace(-2.5, 2.5, 101)
    for member in weighed._members:
        design = member.model._design(weighed.series)
        grid = np.meshgrid(logs, slopes if member.model.terms else [0.0])
        values = {n: np.full(grid[0].size, v) for n, v in (LIFE | {"cv_counts": 0.0}).items()}
        values |= {"initial_size": np.exp(grid[0].ravel()), "beta_births_ice": grid[1].ravel()}
        cell = 0.0125 * (0.05 if member.model.terms else 1)
        wanted = np.log(cell * np.exp(log_posterior(design, values) + grid[0].ravel()).sum())
        assert member.log_evidence == pytest.approx(
            wanted, abs=4 * member.log_evidence_error + 1e-3
        )
    assert weighed.diagnostics.ok
    assert 0.02 < weighed.inclusion().loc["births_ice", "probability"] < 0.98


def test_a_set_is_projected_each_draw_by_its_own_model(weighed):
    good, poor = (sb.project(weighed, 1, covariates={"ice": z})._scenarios[0] for z in (1, -1))
    moved = good.abundance[:, 0] != poor.abundance[:, 0]
    has_ice = np.array([bool(model.terms) for model in weighed.models.values()])
    assert np.array_equal(moved, has_ice[weighed._draws["model"]])


def test_every_check_answers_or_says_why_not(weighed):
    found = sb.check(weighed, peels=1)
    assert not found.warnings
    assert {check.name for check in found if check.ok is None} == {"density_null"}


def test_residuals_without_process_noise_are_those_of_a_running_mean():
    pups = 2000 * growth(leslie()) ** np.arange(10) * np.random.default_rng(1).lognormal(0, 0.1, 10)
    series = sb.read_series(pd.DataFrame({"year": YEARS, "count": pups, "cv": 0.1}))
    priors = LIFE | {"initial_size": sb.Prior("LogNormal", mu=9.2, sigma=2), "cv_counts": 0}
    model = sb.Integrated(plus_group=4, births={"first_age": 4}, pup_deaths={}, priors=priors)
    found = sb.check(model.fit(series, draws=200, seed=1), only="residuals")["residuals"].table()
    logs, before = np.log(pups) - np.log(growth(leslie())) * np.arange(10), np.arange(1, 10)
    wanted = (logs[1:] - logs.cumsum()[:-1] / before) / np.sqrt(np.log(1.01) * (1 + 1 / before))
    assert list(found["residual"]) == pytest.approx(wanted, abs=0.02)
