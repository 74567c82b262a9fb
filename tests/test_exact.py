import numpy as np
import pandas as pd
import pytest
from scipy import integrate, special, stats

import sealbayes as sb
from sealbayes.inference.lattice import Axis
from sealbayes.inference.lattice import integrate as integrate_on_lattice
from tests.conftest import COVARIATES
from tests.dense import default_posterior, half_t, panels
from tests.simulated import gompertz_table, varied_table

# By dense-matrix integration outside this package, in the order of subsets().
WEDDELL_WEIGHTS = {
    "default": [
        *(0.2981, 0.1742, 0.0744, 0.1624, 0.0434, 0.1541, 0.0452, 0.0447),
        *(0.0011, 0.0003, 0.0008, 0.0006, 0.0002, 0.0002, 0.0003, 0.0001),
    ],
    "link-barker": [0.2771, 0.1767, 0.0632, 0.1664, 0.0403, 0.1863, 0.0427, 0.0473],
}


def in_order(models, column="weight"):
    return models.table().set_index("name").loc[list(models.models), column].to_numpy()


@pytest.mark.parametrize(
    ("prior", "observation"),
    [("default", "auto"), ("link-barker", "auto"), ("link-barker", "lognormal")],
)
def test_weights_of_the_simulated_weddell_series(weddell, prior, observation):
    model = sb.Gompertz(COVARIATES, prior=prior, observation=observation)
    models = sb.compare(model.subsets(), weddell, seed=1)
    assert models.method == "exact"
    assert models.diagnostics.ok
    assert in_order(models) == pytest.approx(WEDDELL_WEIGHTS[prior], abs=0.002)


@pytest.mark.parametrize(
    ("file", "covariates", "weights"),
    [
        ("elephant_seal_marion.csv", ["soi"], [0.0764, 0.0219, 0.69, 0.2117]),
        ("redstart.csv", [], [0.8221, 0.1779]),
    ],
)
def test_weights_of_real_series_without_errors(field_data, file, covariates, weights):
    series = sb.read_series(field_data / file)
    models = sb.compare(sb.Gompertz(covariates).subsets(), series, seed=1)
    assert in_order(models) == pytest.approx(weights, abs=0.01)


def assert_matches_dense(table, fineness=1):
    subsets = sb.Gompertz(["z0"]).subsets()
    models = sb.compare(subsets, sb.read_series(table), draws=50, seed=1)
    dense = [default_posterior(table, m.covariates, m.density_dependent, fineness) for m in subsets]
    assert models.diagnostics.ok
    expected = [posterior["log_evidence"] for posterior in dense]
    assert in_order(models, "log_evidence") == pytest.approx(expected, abs=0.002)


@pytest.mark.parametrize("seed", range(8))
def test_evidence_matches_dense_matrices(seed):
    assert_matches_dense(varied_table(seed, max_years=40))


@pytest.mark.parametrize("cv", [0.005, 0.4])
@pytest.mark.parametrize(("r", "beta_dd"), [(0.03, 0.0), (0.0, -0.7)])
def test_evidence_of_long_series(cv, r, beta_dd):
    table = gompertz_table(1, 200, r, beta_dd, sigma=0.03, cv=cv, effects=[0.01], gaps=0.2)
    assert_matches_dense(table, fineness=2)


def test_several_counts_in_a_year_and_years_with_no_row():
    first, second = gompertz_table(3, se=False), gompertz_table(4, se=False)
    table = pd.concat([first.drop([5, 6, 7]), second.iloc[[0, 2, 3, 20]]])
    fit = sb.Gompertz().fit(sb.read_series(table), seed=1)
    assert fit.log_evidence == pytest.approx(
        default_posterior(table, [], True)["log_evidence"], abs=0.002
    )
    assert len(fit.abundance()) == 25


@pytest.mark.parametrize("se", [True, False])
def test_draws_have_the_posterior_moments_and_are_independent(se):
    table = gompertz_table(2, se=se, effects=[0.05])
    fit = sb.Gompertz(["z0"]).fit(sb.read_series(table), draws=10_000, seed=1)
    dense, summary = default_posterior(table, ["z0"], True), fit.summary()
    for name in ("beta_dd", "sigma_process", "r"):
        error = summary.loc[name, "sd"] / np.sqrt(40_000)
        assert summary.loc[name, "mean"] == pytest.approx(dense[name][0], abs=4 * error)
    for name in ("beta_dd", "sigma_process"):
        assert summary.loc[name, "sd"] == pytest.approx(dense[name][1], rel=0.015)
        draws = fit.idata.posterior[name].to_numpy().ravel()
        assert np.unique(draws).size == draws.size
        assert abs(np.corrcoef(draws[1:], draws[:-1])[0, 1]) < 4 / np.sqrt(draws.size)


def test_states_and_overridden_coefficients_match_a_gaussian_conditional():
    table = gompertz_table(5, years=10, gaps=0.3, effects=[0.1, 0.0])
    priors = {
        "beta_dd": -0.4,
        "sigma_process": 0.08,
        "r": sb.Prior("Normal", mu=0.05, sigma=0.02),
        "first_state": sb.Prior("Normal", mu=7, sigma=0.3),
        "beta_z0": sb.Prior("Normal", mu=0.2, sigma=0.05),
        "beta_z1": -0.03,
    }
    model = sb.Gompertz(["z0", "z1"], priors=priors, ref=6.8)
    fit = model.fit(sb.read_series(table), draws=5000, seed=1)

    z = ((table - table.mean()) / table.std())[["z0", "z1"]].to_numpy()[1:]
    lag = np.arange(10)[:, None] - np.arange(10)
    response = np.where(lag >= 0, 0.6 ** lag.clip(0), 0)
    inputs = np.r_[7 - 6.8, 0.05 + z @ [0.2, -0.03]]
    noise = np.zeros((10, 10))
    noise[0, 0] = 0.3**2
    noise[1:, 1:] = 0.08**2 * np.eye(9) + 0.02**2 + 0.05**2 * np.outer(z[:, 0], z[:, 0])
    mean, covariance = 6.8 + response @ inputs, response @ noise @ response.T
    seen = table["count"].notna().to_numpy()
    y = np.log(table["count"][seen].to_numpy())
    marginal = covariance[seen][:, seen] + np.log1p(0.01) * np.eye(seen.sum())
    gain = covariance[:, seen] @ np.linalg.inv(marginal)

    evidence = stats.multivariate_normal(mean[seen], marginal).logpdf(y) - y.sum()
    assert fit.log_evidence == pytest.approx(evidence, abs=1e-8)
    states = np.log(fit.idata.posterior["abundance"].to_numpy()).reshape(-1, 10)
    assert states.mean(axis=0) == pytest.approx(mean + gain @ (y - mean[seen]), abs=0.003)
    assert np.cov(states.T) == pytest.approx(covariance - gain @ covariance[seen], abs=4e-4)


def test_normal_errors_match_integration_year_by_year():
    # With beta_dd = -1 and the rest fixed, the years are independent.
    table = gompertz_table(6, years=12, beta_dd=-1, sigma=0.15, cv=0.2)
    priors = {"beta_dd": -1, "sigma_process": 0.15, "r": 0}
    priors["first_state"] = sb.Prior("Normal", mu=np.log(2000), sigma=0.15)
    model = sb.Gompertz(priors=priors, observation="normal", ref=np.log(2000), counted_share=0.5)
    fit = model.fit(sb.read_series(table), method="exact", draws=2500, seed=1)

    animals = np.linspace(500, 6000, 20_001)[:, None]
    joint = stats.lognorm.pdf(animals, 0.15, scale=2000)
    joint = joint * stats.norm.pdf(table["count"].to_numpy(), animals / 2, table.se.to_numpy())
    each_year = integrate.trapezoid(joint, animals, axis=0)
    assert fit.diagnostics.ok
    assert abs(fit.log_evidence - np.log(each_year).sum()) < 3 * fit.log_evidence_error < 0.06
    expected = integrate.trapezoid(joint * animals, animals, axis=0) / each_year
    means = fit.idata.posterior["abundance"].mean(("chain", "draw")).to_numpy()
    assert means == pytest.approx(expected, rel=0.006)


@pytest.mark.parametrize("seed", range(3))
def test_link_barker_with_an_estimated_error(seed):
    # With the other parameters fixed, the counts are Normal given sigma_obs.
    table = gompertz_table(seed, years=15, cv=0.01, se=False)
    series, y = sb.read_series(table), np.log(table["count"].to_numpy())
    assert sb.Gompertz(prior="link-barker").fit(series, draws=50, seed=1).diagnostics.ok
    model = sb.Gompertz(prior="link-barker", priors={"beta_dd": -0.5, "sigma_process": 0.1})
    lag = np.arange(15)[:, None] - np.arange(1, 15)
    response = np.where(lag >= 0, 0.5 ** lag.clip(0), 0)
    covariance = 100**2 + 0.1**2 * response @ response.T
    sd, weight = panels(np.r_[0, np.geomspace(1e-3, 5, 20)])
    heights = [stats.multivariate_normal(0 * y, covariance + s**2 * np.eye(15)).pdf(y) for s in sd]
    expected = np.log(np.sum(heights * weight * half_t(sd))) - y.sum()
    assert model.fit(series, seed=1).log_evidence == pytest.approx(expected, abs=1e-3)


def test_hopeless_importance_weights_are_reported():
    table = gompertz_table(1, years=200, beta_dd=-1, sigma=0.6, cv=0.6)
    with pytest.warns(sb.ConvergenceWarning, match="Use method nuts"):
        fit = sb.Gompertz(observation="normal").fit(
            sb.read_series(table), method="exact", draws=50, chains=1, seed=1
        )
    assert not fit.diagnostics.ok


def test_an_extra_error_fixed_by_hand_equals_larger_ses():
    table = gompertz_table(7)
    extra = sb.Gompertz(error="extra", priors={"sigma_obs": 0.2}).fit(sb.read_series(table), seed=1)
    larger = table.assign(se=table["count"] * np.sqrt(1.01 * np.exp(0.04) - 1))
    given = sb.Gompertz().fit(sb.read_series(larger), seed=1)
    assert extra.log_evidence == pytest.approx(given.log_evidence, abs=1e-3)


def test_the_counted_share_scales_abundance_alone(weddell):
    whole, part = (sb.Gompertz(counted_share=s).fit(weddell, seed=1) for s in (1, 0.25))
    assert part.log_evidence == pytest.approx(whole.log_evidence)
    assert part.abundance()["median"].to_numpy() == pytest.approx(4 * whole.abundance()["median"])
    assert part.summary().loc["r", "mean"] == pytest.approx(whole.summary().loc["r", "mean"])


def test_a_series_with_no_noise_at_all_does_not_pass():
    table = pd.DataFrame({"year": range(2000, 2020), "count": 100 * 1.05 ** np.arange(20)})
    with pytest.warns(sb.ConvergenceWarning, match="quadrature"):
        fit = sb.Gompertz(density_dependent=False).fit(sb.read_series(table), seed=1)
    assert not fit.diagnostics.ok


def test_the_lattice_finds_a_narrow_second_mode_and_a_diagonal_ridge():
    axis = Axis(-np.inf, np.inf, 0.0)
    broad = stats.multivariate_normal([-2, 1], [[0.2, 0.198], [0.198, 0.2]])
    narrow = stats.multivariate_normal([1.3, -0.7], 0.03**2 * np.eye(2))

    def log_density(positions):
        values, log_jacobian = axis.map(positions)
        parts = np.array([np.atleast_1d(mode.logpdf(values)) for mode in (broad, narrow)])
        return (special.logsumexp(parts, axis=0) + log_jacobian.sum(axis=1))[None]

    assert integrate_on_lattice(log_density, 2).log_integral[0] == pytest.approx(
        np.log(2), abs=1e-3
    )


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"lags": [2]}, "lags"),
        ({"priors": {"r": sb.Prior("Uniform", lower=0, upper=0.1)}}, "prior on r"),
        ({"observation": "normal", "error": "extra"}, "estimated part"),
    ],
)
def test_exact_says_what_it_cannot_take(weddell, options, cause):
    with pytest.raises(sb.InputError, match=cause):
        sb.Gompertz(**options).fit(weddell, method="exact")
