"""The PyMC model against its equations, evaluated without compiling it."""

import numpy as np
import pytest
import xarray
from scipy import stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.inference.evidence import _unconstrained_draws
from sealbayes.results.interface import interface
from tests.simulated import hunted_table

TABLE = hunted_table(1, years=9).round().assign(z=[3.0, 1, 4, 1, 5, 9, 2, 6, 5])
TABLE.loc[4, ["count", "se"]] = np.nan
SERIES = sb.read_series(TABLE, catch="catch")
SEEN = TABLE["count"].notna().to_numpy()
COUNTS, SES = TABLE["count"][SEEN].to_numpy(), TABLE.se[SEEN].to_numpy()
CASES = {
    "extra log-normal": {"error": "extra", "lags": [3]},
    "normal": {"observation": "normal", "error": "extra"},
    "poisson": {"observation": "poisson", "density_dependent": False},
    "negative binomial": {"observation": "negative-binomial"},
    "link-barker": {"prior": "link-barker", "lags": [2]},
}


def by_hand(case, v):
    """Return the log density of the parameters, states and counts, on their natural scales."""
    ref, z = np.log(COUNTS / 0.5).mean(), stats.zscore(TABLE.z, ddof=1)
    slope, lag = v.get("beta_dd", 0), CASES[case].get("lags", [1])[0]
    delayed = v.get(f"beta_lag{lag}", 0)
    total = stats.norm.logpdf(delayed, 0, 0.25) if lag > 1 else 0
    if case == "link-barker":
        sigma, centre, r = (3 * v["tau"]) ** -0.5, v["mu"], 0
        start = [v["mu"]] * lag
        total += stats.gamma.logpdf(v["tau"], 0.001, scale=1000) + stats.norm.logpdf(
            v["mu"], 0, 100
        )
        total += stats.norm.logpdf(1 + slope, 0, sigma)
    else:
        sigma, centre, r = v["sigma_process"], ref, v["r"]
        start = [*(v[f"earlier_state_{k}"] for k in range(lag - 1, 0, -1)), v["first_state"]]
        total += stats.norm.logpdf(start, np.log(COUNTS[0] / 0.5), 1).sum()
        total += stats.norm.logpdf(r, 0, 0.1) - np.log(2) * ("beta_dd" in v)
    for name in v.keys() & {"sigma_process", "sigma_obs"}:
        total += np.log(2 * stats.t.pdf(v[name], 3, scale=0.2))
    total += stats.norm.logpdf(v["beta_z"], 0, sigma)
    x = np.r_[start, v["later_states"]]
    for t in range(1, 9):
        left = np.log(np.exp(x[lag + t - 2]) - TABLE.catch[t - 1])
        mean = (
            left + r + slope * (left - centre) + delayed * (x[t - 1] - centre) + v["beta_z"] * z[t]
        )
        total += stats.norm.logpdf(x[lag + t - 1], mean, sigma)
    expected, extra = 0.5 * np.exp(x[lag - 1 :][SEEN]), v.get("sigma_obs", 0)
    if case == "poisson":
        return total + stats.poisson.logpmf(COUNTS, expected).sum()
    if case == "negative binomial":
        return total + stats.nbinom.logpmf(COUNTS, extra**-2, 1 / (1 + expected * extra**2)).sum()
    if case == "extra log-normal":
        sd = np.sqrt(np.log1p((SES / COUNTS) ** 2) + extra**2)
        return total + stats.lognorm.logpdf(COUNTS, sd, scale=expected).sum()
    return total + stats.norm.logpdf(COUNTS, expected, np.hypot(SES, extra * expected)).sum()


def differences(function, point):
    steps = 1e-5 * np.eye(point.size)
    return np.array([(function(point + step) - function(point - step)) / 2e-5 for step in steps])


@pytest.mark.parametrize("case", CASES)
def test_density_jacobian_gradient_and_inverse(case):
    with compat.without_c_compiler():
        model = sb.Gompertz(["z"], counted_share=0.5, **CASES[case]).build(SERIES)
        free = model.free_RVs
        outputs = [model.logp(), model.dlogp(), *model.replace_rvs_by_values(free)]
        function = model.compile_fn(outputs, inputs=model.value_vars, point_fn=False)
    sizes = np.cumsum([8 if variable.ndim else 1 for variable in free])

    def at(point):
        parts = np.split(point, sizes[:-1])
        return function(*(part if v.ndim else part[0] for part, v in zip(parts, free, strict=True)))

    point = np.random.default_rng(1).normal(0, 0.7, sizes[-1])
    log_density, gradient, *natural = at(point)
    values = {variable.name: value for variable, value in zip(free, natural, strict=True)}
    jacobian = differences(lambda p: np.hstack(at(p)[2:]), point)
    assert log_density == pytest.approx(
        by_hand(case, values) + np.linalg.slogdet(jacobian)[1], abs=1e-4
    )
    assert gradient == pytest.approx(differences(lambda p: at(p)[0], point), rel=1e-4, abs=1e-4)

    posterior = xarray.Dataset(
        {n: (("chain", "draw", "year")[: 2 + v.ndim], v[None, None]) for n, v in values.items()}
    )
    with compat.without_c_compiler():
        assert _unconstrained_draws(model, posterior)[0].ravel() == pytest.approx(point, abs=1e-6)


def test_the_guide_is_exact_for_a_linear_model(weddell):
    # Then the guided variables are standard Normal, and their density is the exact evidence.
    fixed = {"beta_dd": -0.6, "sigma_process": 0.1, "beta_soi": 0.03}
    for prior in ("default", "link-barker"):
        gompertz = sb.Gompertz(["soi"], priors=fixed, prior=prior, observation="lognormal")
        with compat.without_c_compiler():
            model, rng = gompertz.build(weddell), np.random.default_rng(1)
            point = {name: rng.normal(size=v.shape) for name, v in model.initial_point().items()}
            log_density = model.compile_logp()(point)
        standard = stats.norm.logpdf(np.hstack(list(point.values()))).sum()
        assert log_density - standard == pytest.approx(gompertz.fit(weddell).log_evidence, abs=1e-4)


def test_prior_predictions_follow_the_pytensor_projection():
    priors = {
        "r": 0.1,
        "beta_dd": -0.2,
        "beta_lag2": 0.1,
        "first_state": 9.0,
        "sigma_process": 1e-9,
    }
    with compat.without_c_compiler(), sb.Gompertz(lags=[2], priors=priors, ref=9.2).build(SERIES):
        drawn = compat.pymc().sample_prior_predictive(2, random_seed=1)
    x = [9.0, 9.0]
    for catch in TABLE.catch[:-1]:
        left = np.log(np.exp(x[-1]) - catch)
        x.append(left + 0.1 - 0.2 * (left - 9.2) + 0.1 * (x[-2] - 9.2))
    assert drawn.prior["abundance"].to_numpy()[0, 0] == pytest.approx(np.exp(x[1:]), rel=1e-6)
    assert drawn.prior_predictive["count"].shape == (1, 2, 8)


@pytest.mark.parametrize("case", CASES)
def test_the_pointwise_likelihood_is_the_graphs(case):
    gompertz = sb.Gompertz(counted_share=0.5, **CASES[case])
    model, animals = gompertz.build(SERIES), np.linspace(9000, 12_000, 9)
    given = {"log_abundance": np.log(animals), "sigma_obs": 0.1}
    given = {model[name]: value for name, value in given.items() if name in model.named_vars}
    graph = compat.pymc().logp(model["count"], COUNTS).eval(given, mode=compat.python_mode())
    draws = {"abundance": animals[None], "sigma_obs": np.array([0.1])}
    assert interface(gompertz).pointwise(SERIES, draws, np.random.default_rng(1))["count"][0][
        0
    ] == pytest.approx(graph)
