import numpy as np
import pytest
from scipy import optimize

import sealbayes as sb
from tests.simulated import gompertz_table


def dense_log_likelihood(table, a, c, process_variance, observation_variance):
    log_counts = np.log(table["count"].to_numpy())
    seen = ~np.isnan(log_counts)
    years, log_counts = table["year"].to_numpy()[seen], log_counts[seen]
    apart = np.abs(np.subtract.outer(years, years))
    covariance = process_variance / (1 - c**2) * c**apart + observation_variance * np.eye(
        years.size
    )
    residual = log_counts - a / (1 - c)
    misfit = residual @ np.linalg.solve(covariance, residual)
    return -0.5 * (misfit + np.linalg.slogdet(2 * np.pi * covariance)[1])


def test_the_redstart_estimates_of_dennis_et_al(field_data):
    fit = sb.Gompertz().fit(sb.read_series(field_data / "redstart.csv"), method="ml")
    estimates = fit.summary()["estimate"][["a", "c", "process_variance", "observation_variance"]]
    assert list(estimates) == pytest.approx([0.39290, 0.79343, 0.097255, 0.23150], rel=2e-4)
    assert fit.log_likelihood == pytest.approx(-28.49593, abs=1e-5)
    assert fit.diagnostics.ok
    assert len(fit.peaks) > 1
    assert fit.warnings[-1].code == "likelihood_peaks"


@pytest.mark.parametrize("seed", range(4))
def test_no_other_search_finds_a_higher_peak(seed):
    table = gompertz_table(seed, years=20, beta_dd=-0.3, cv=0.15, gaps=0.15, se=False)
    fit = sb.Gompertz().fit(sb.read_series(table), method="ml")
    best = fit.summary()["estimate"][["a", "c", "process_variance", "observation_variance"]]
    assert dense_log_likelihood(table, *best) == pytest.approx(fit.log_likelihood, abs=1e-3)

    def loss(p):
        return -dense_log_likelihood(table, p[0] * (1 - p[1]), p[1], p[2] ** 2, p[3] ** 2)

    bounds = [(6, 8), (-0.999, 0.999), (1e-3, 1), (1e-3, 1)]
    other = optimize.differential_evolution(loss, bounds, seed=seed, maxiter=40)
    assert fit.log_likelihood >= -other.fun - 1e-6


def test_standard_errors_invert_the_observed_information():
    table = gompertz_table(1, years=150, beta_dd=-0.2, cv=0.1, se=False)
    summary = sb.Gompertz().fit(sb.read_series(table), method="ml").summary()
    summary = summary.loc[["a", "c", "process_variance", "observation_variance"]]
    best, steps = summary.estimate.to_numpy(), 1e-5 * np.eye(4)

    def height(step):
        return dense_log_likelihood(table, *(best + step))

    hessian = [
        [height(u + v) - height(u - v) - height(v - u) + height(-u - v) for u in steps]
        for v in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(-np.array(hessian) / 4e-10)))
    assert summary.se.to_numpy() == pytest.approx(errors, rel=0.01)
    assert ((summary.lower < best) & (best < summary.upper)).all()


def test_a_covariate_is_recovered_with_given_errors_and_a_fixed_slope():
    table = gompertz_table(2, years=200, effects=[0.15], cv=0.05)
    model = sb.Gompertz(["z0"], priors={"beta_dd": -0.5})
    summary = model.fit(sb.read_series(table), method="ml").summary()
    truth = 0.15 * table.z0.std()
    assert abs(summary.estimate["beta_z0"] - truth) < 3 * summary.se["beta_z0"] < 0.03
    assert summary.estimate["beta_dd"] == -0.5
    assert np.isnan(summary.se["beta_dd"])
    assert "sigma_obs" not in summary.index


def test_a_variance_at_zero_is_reported_without_an_se():
    wave = gompertz_table(1, se=False).assign(count=lambda t: 1000 + 300 * np.sin(t.year / 3))
    fit = sb.Gompertz().fit(sb.read_series(wave), method="ml")
    assert fit.summary().loc["sigma_obs", "estimate"] == 0
    assert np.isnan(fit.summary().loc["sigma_obs", "se"])
    assert any("sigma_obs is at zero" in warning for warning in fit.warnings)


@pytest.mark.parametrize(
    "options",
    [{"lags": [2]}, {"prior": "link-barker"}, {"priors": {"r": sb.Prior("Normal")}}],
)
def test_ml_refuses_what_it_would_otherwise_ignore(weddell, options):
    with pytest.raises(sb.InputError, match="cannot take"):
        sb.Gompertz(**options).fit(weddell, method="ml")
