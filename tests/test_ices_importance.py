"""The parts of the ICES model's importance sampler, and when it gives way to NUTS."""

import subprocess
import sys
from dataclasses import replace

import numpy as np
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.models.ages import surveys
from sealbayes.models.ages.importance import by_importance_or_nuts
from sealbayes.models.ices import level
from sealbayes.models.ices.design import Design
from sealbayes.models.ices.importance import ENGINE
from sealbayes.priors.quantiles import cut_normal_at
from sealbayes.results.settings import Settings
from tests import stocks
from tests.conftest import ROOT


def random_rates(design, size, rng):
    fecundity = rng.uniform(0.5, 0.9, (design.data.years.size, size))
    return level.Rates(rng.uniform(0.08, 0.3, size), rng.uniform(0.1, 0.6, size), fecundity)


def by_the_step(design, size, rates):
    values = {"initial_size": size, "mortality": rates[0], "pup_mortality": rates[1]}
    yearly = replace(design, spread=np.eye(len(rates.fecundity)))
    past = yearly.run(np, values | {"sampled_fecundity": rates.fecundity})
    found = {name: getattr(past, name).T for name in ("pups", "abundance", "fecundity")}
    return values | found | {"overcatch": past.overcatch.sum(axis=0)}


def test_the_quick_trajectory_equals_the_yearly_step():
    design, rng = Design.of(sb.Ices(), stocks.ices_stock(2, years=30)[0]), np.random.default_rng(1)
    size, rates = np.geomspace(1e4, 1e7, 60), random_rates(design, 60, rng)
    pups, misfit = level.pups_and_misfit(design, size, rates)
    expected = by_the_step(design, size, rates)
    assert 0 < np.count_nonzero(misfit) < misfit.size
    assert pytest.approx(expected["pups"], rel=1e-7) == pups.T
    assert misfit == pytest.approx(expected["overcatch"], rel=1e-7)


def test_a_size_lands_on_its_level_with_the_stated_slope():
    design, rng = Design.of(sb.Ices(), stocks.ices_stock(1)[0]), np.random.default_rng(2)
    wanted, rates = rng.uniform(0.3, 3, 200), random_rates(design, 200, rng)
    found = level.solve_initial_size(design, wanted, rates)
    step = 1e-4 * np.minimum(wanted / found.slope, found.size)
    below, at, above = (
        by_the_step(design, found.size + side * step, rates)["pups"] @ surveys.level(design.data)[0]
        for side in (-1, 0, 1)
    )
    assert at == pytest.approx(wanted, rel=1e-6)
    assert found.slope == pytest.approx((above - below) / (2 * step), rel=1e-3)


@pytest.mark.parametrize(("mean", "sd", "upper"), [(0.1, 0.2, 1), (-0.1, 0.1, 1), (5, 1, np.inf)])
def test_scores_map_to_the_quantiles_of_a_cut_normal(mean, sd, upper):
    scores = np.linspace(-5, 5, 21)
    expected = stats.truncnorm.ppf(
        stats.norm.cdf(scores), -mean / sd, (upper - mean) / sd, mean, sd
    )
    assert cut_normal_at(scores, mean, sd, 0, upper) == pytest.approx(expected, rel=1e-6)


def test_uncertain_fecundity_matches_plain_sampling_of_the_priors():
    stock, _ = stocks.ices_stock(3, years=12, surveys=2)
    priors = {
        "initial_size": sb.Prior("TruncatedNormal", mu=9e5, sigma=2e5, lower=0, upper=1.1e6),
        "mortality": sb.Prior("Normal", mu=0.15, sigma=0.02),
        "pup_mortality": 0.3,
    }
    model, rng, size = (
        sb.Ices(priors=priors, fecundity_error=True),
        np.random.default_rng(4),
        40_000,
    )
    fit, design = model.fit(stock, seed=1), Design.of(model, stock)
    fecundity = np.tile(rng.normal(0.7, 0.05, size), (12, 1))
    rates = level.Rates(rng.normal(0.15, 0.02, size), np.full(size, 0.3), fecundity)
    run = by_the_step(design, stats.truncnorm(-4.5, 1, 9e5, 2e5).rvs(size, rng), rates)
    weight = stats.norm.pdf(stock.count, run["pups"][:, stock.count_index], stock.se).prod(axis=1)
    weight *= np.exp(-run["overcatch"] / 2)
    assert fit.method == "importance"
    assert fit.log_evidence == pytest.approx(np.log(weight.mean()), abs=0.03)
    for name in ("initial_size", "mortality", "fecundity", "abundance"):
        gap = fit._draws[name].mean(axis=0) - np.average(run[name], axis=0, weights=weight)
        assert np.all(np.abs(gap) < 0.07 * fit._draws[name].std(axis=0))


@pytest.mark.parametrize(
    ("priors", "options"),
    [
        ({}, {"method": "nuts"}),
        ({}, {"target_accept": 0.9}),
        ({}, {"tune": 500}),
        ({"initial_size": 1e6}, {}),
        ({"mortality": sb.Prior("Gamma", alpha=2, beta=20)}, {}),
    ],
)
def test_what_is_left_to_nuts(priors, options, monkeypatch):
    design = Design.of(sb.Ices(priors=priors), stocks.ices_stock(1, years=20)[0])
    monkeypatch.setattr("sealbayes.models.ages.posterior.sample", lambda *_: "sampled")
    settings, rng = Settings.checked(**options), np.random.default_rng(1)
    assert by_importance_or_nuts(ENGINE, design, settings, rng) == "sampled"


def test_a_default_fit_repeats_itself_and_loads_no_compiler():
    script = """
import sys
import sealbayes as sb
from tests.stocks import ices_stock
one, other = (sb.Ices().fit(ices_stock(1, years=20)[0], seed=5).summary() for _ in range(2))
assert one.equals(other)
assert not {"pymc", "pytensor", "numba", "arviz"} & sys.modules.keys()
"""
    subprocess.run([sys.executable, "-c", script], check=True, cwd=ROOT)
