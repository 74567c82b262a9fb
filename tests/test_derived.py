import numpy as np
import pytest
from scipy import linalg

import sealbayes as sb
from sealbayes.models.gompertz.derived import _variance_factor


@pytest.fixture(scope="module")
def printed(weddell):
    """The estimates printed by Rotella et al. (2009), as fixed parameters."""
    priors = {"mu": 6.20, "sigma_process": 0.122, "beta_dd": -0.93}
    return sb.Gompertz(prior="link-barker", priors=priors, observation="lognormal").fit(weddell)


def test_the_papers_stationary_distribution(printed):
    stationary = sb.stationary_distribution(printed)["median"]
    assert stationary["mean"] == pytest.approx(496.9, abs=3)
    assert stationary["sd"] == pytest.approx(60.5, abs=1)


def test_the_papers_growth_rates(printed):
    growth = sb.expected_growth(printed, [441, 553])["median"]
    assert list(growth) == pytest.approx([1.10, 0.90], abs=0.01)


def test_the_stationary_distribution_is_where_a_long_forecast_ends(weddell):
    priors = {"r": 0.02, "beta_dd": -0.3, "sigma_process": 0.1, "beta_soi": 0.08}
    fit = sb.Gompertz(["soi"], priors=priors).fit(weddell, draws=10_000, seed=1)
    final = sb.project(fit, years=40).paths().iloc[:, -1]
    stationary = sb.stationary_distribution(fit)["median"]
    assert final.mean() == pytest.approx(stationary["mean"], rel=0.01)
    assert final.std() == pytest.approx(stationary["sd"], rel=0.03)


def test_the_variance_with_lags_solves_the_lyapunov_equation():
    slopes = np.random.default_rng(1).normal([-0.7, 0, 0, 0], 0.3, (200, 4))
    factors = _variance_factor(slopes.T)
    assert 20 < np.isnan(factors).sum() < 180
    for row, factor in zip(slopes, factors, strict=True):
        companion = np.vstack([row + np.eye(4)[0], np.eye(4)[:-1]])
        if np.abs(np.linalg.eigvals(companion)).max() >= 1:
            assert np.isnan(factor)
        else:
            exact = linalg.solve_discrete_lyapunov(companion, np.diag([1.0, 0, 0, 0]))
            assert factor == pytest.approx(exact[0, 0])


def test_a_random_walk_has_no_stationary_distribution(weddell):
    with pytest.raises(sb.InputError, match="without density dependence"):
        sb.stationary_distribution(sb.Gompertz(density_dependent=False).fit(weddell, seed=1))
