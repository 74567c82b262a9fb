"""Bridge sampling on conjugate models, from exact posterior draws."""

import numpy as np
import pytest
import xarray as xr
from scipy import special, stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.inference.bridge import bridge
from sealbayes.inference.convergence import check_chains

pm = compat.pymc()
SHAPE = (4, 500)


def posterior(**draws):
    dims = ("chain", "draw", "k")
    dataset = xr.Dataset({name: (dims[: values.ndim], values) for name, values in draws.items()})
    return compat.inference_data({"posterior": dataset})


def beta_binomial(rng):
    pm.Binomial("y", 20, pm.Beta("p", 2, 3), observed=1)
    return {"p": rng.beta(3, 22, SHAPE)}, stats.betabinom.logpmf(1, 20, 2, 3)


def gamma_poisson(rng):
    y = np.array([0, 3, 7])
    pm.Poisson("y", pm.Gamma("rate", 2, 0.5, shape=3), observed=y)
    return {"rate": rng.gamma(2 + y, 1 / 1.5, (*SHAPE, 3))}, stats.nbinom.logpmf(y, 2, 1 / 3).sum()


def dirichlet_multinomial(rng):
    y, alpha = np.array([1, 0, 6, 3]), np.array([1.0, 2, 1, 3])
    pm.Multinomial("y", 10, pm.Dirichlet("p", alpha), observed=y)
    return {"p": rng.dirichlet(alpha + y, SHAPE)}, stats.dirichlet_multinomial.logpmf(y, alpha, 10)


def normal_inverse_gamma(rng):
    y = np.array([1.2, -0.3, 2.5, 0.9, 1.7])
    variance = pm.InverseGamma("variance", 3, 2)
    pm.Normal("y", pm.Normal("mean", 0, variance**0.5), variance**0.5, observed=y)
    variances = (2 + (y @ y - y.sum() ** 2 / 6) / 2) / rng.gamma(5.5, size=SHAPE)
    draws = {"variance": variances, "mean": rng.normal(y.sum() / 6, np.sqrt(variances / 6))}
    return draws, stats.multivariate_t(np.zeros(5), 2 / 3 * (np.eye(5) + 1), df=6).logpdf(y)


def dependent_bounds_and_an_angle(rng):
    # With no data the evidence is 1.
    pm.Uniform("inner", 0, pm.HalfNormal("outer"))
    pm.VonMises("angle", 0, 0.5)
    outer = np.abs(rng.normal(size=SHAPE))
    return {"outer": outer, "inner": rng.uniform(0, outer), "angle": rng.vonmises(0, 0.5, SHAPE)}, 0


@pytest.mark.parametrize(
    "case",
    [
        beta_binomial,
        gamma_poisson,
        dirichlet_multinomial,
        normal_inverse_gamma,
        dependent_bounds_and_an_angle,
    ],
)
def test_known_evidence_within_the_stated_error(case):
    with pm.Model() as model:
        draws, known = case(np.random.default_rng(1))
    evidence = sb.bridge_sample(model, posterior(**draws), seed=1)
    assert evidence.converged
    assert abs(evidence.log_evidence - known) < 3 * evidence.error < 0.06


@pytest.mark.parametrize("autocorrelation", [0, 0.8])
def test_the_stated_error_is_the_scatter_over_seeds(autocorrelation):
    scores = []
    for seed in range(60):
        rng = np.random.default_rng(seed)
        z = rng.standard_normal((*SHAPE, 3))
        for draw in range(1, SHAPE[1]):
            z[:, draw] = (
                autocorrelation * z[:, draw - 1] + (1 - autocorrelation**2) ** 0.5 * z[:, draw]
            )
        draws = np.log(stats.gamma.ppf(stats.norm.cdf(z), 1.5))
        evidence = bridge(lambda x: (1.5 * x - np.exp(x)).sum(axis=1), draws, rng)
        scores.append((evidence.log_evidence - 3 * special.gammaln(1.5)) / evidence.error)
    assert abs(np.mean(scores)) < 0.45
    assert 0.7 < np.std(scores) < 1.35


def test_hundreds_of_dimensions():
    rng = np.random.default_rng(1)
    draws = rng.normal(3, 2, (*SHAPE, 300))
    evidence = bridge(lambda x: stats.norm.logpdf(x, 3, 2).sum(axis=1), draws, rng)
    assert evidence.converged
    assert abs(evidence.log_evidence) < 3 * evidence.error


@pytest.mark.parametrize(
    ("declare", "message"),
    [
        (lambda: pm.Flat("x"), "improper"),
        (lambda: pm.HalfFlat("x"), "improper"),
        (lambda: pm.GaussianRandomWalk("x", init_dist=pm.Flat.dist(), steps=3), "improper"),
        (lambda: pm.Bernoulli("x", 0.5), "discrete"),
        (lambda: pm.Normal("x", shape=2, transform=pm.distributions.transforms.ordered), "cut"),
        (lambda: pm.Normal("other"), "lacks other"),
    ],
)
def test_models_without_a_marginal_likelihood_are_refused(declare, message):
    with pm.Model() as model:
        declare()
    with pytest.raises(sb.InputError, match=message):
        sb.bridge_sample(model, posterior(x=np.zeros(SHAPE)))


def test_an_lkj_prior_integrates_to_one_or_is_refused():
    with pm.Model() as model, compat.without_c_compiler():
        prior = pm.LKJCholeskyCov(
            "x", n=3, eta=2, sd_dist=pm.Exponential.dist(1), compute_corr=False
        )
        draws = posterior(x=pm.draw(prior, 2000, random_seed=1).reshape(*SHAPE, -1))
    if pm.__version__.startswith("5."):
        with pytest.raises(sb.InputError, match="Use PyMC 6"):
            sb.bridge_sample(model, draws)
    else:
        evidence = sb.bridge_sample(model, draws, seed=1)
        assert abs(evidence.log_evidence) < 3 * evidence.error


def test_chains_that_disagree_do_not_count_as_converged():
    with pm.Model() as model:
        pm.Normal("x")
    apart = np.random.default_rng(1).normal(np.arange(4)[:, None], 1, SHAPE)
    with pytest.warns(sb.ConvergenceWarning):
        assert not sb.bridge_sample(model, posterior(x=apart), seed=1).converged


def test_each_chain_check_fails_when_it_should():
    draws = np.random.default_rng(1).standard_normal((4, 1000, 2))
    assert check_chains("m", draws, 0).ok
    assert "3 divergent" in check_chains("m", draws, 3).problems[0]
    assert "R-hat" in check_chains("m", draws + 0.5 * np.arange(4)[:, None, None], 0).problems[0]
    assert "effective draws" in check_chains("m", draws[:, :50], 0).problems[-1]


def test_gradients_shape_the_warp_in_many_dimensions():
    rng = np.random.default_rng(1)
    root = np.tril(rng.normal(0, 0.1, (120, 120)), -1) + np.eye(120)
    precision, draws = np.linalg.inv(root @ root.T), rng.normal(size=(4, 500, 120)) @ root.T

    def log_density(rows):
        return -0.5 * np.sum(rows @ precision * rows, axis=1)

    matched = bridge(log_density, draws, rng, lambda rows: -rows @ precision)
    assert matched.error < bridge(log_density, draws, rng).error / 100
    assert matched.log_evidence == pytest.approx(60 * np.log(2 * np.pi), abs=1e-6)
