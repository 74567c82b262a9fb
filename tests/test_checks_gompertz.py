"""The Gompertz checks, against dense matrices, particles and fits made another way."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import special, stats

import sealbayes as sb
from sealbayes.models.gompertz import checks as gompertz_checks
from sealbayes.models.gompertz.design import Design
from sealbayes.results.interface import interface

COUNTS = np.array([31, 24, 40, 28, 19, 22, 35, 30, 41, 26.0])
YEARS = 2000 + np.arange(COUNTS.size)
VALUES = {"r": 0.03, "beta_dd": -0.4, "beta_lag2": 0.2, "sigma_process": 0.15, "theta": 1.7}
DRAW = {name: np.array([value]) for name, value in VALUES.items()}


def data(**columns):
    table = pd.DataFrame({"year": YEARS, "count": COUNTS} | columns)
    return sb.read_series(table, catch="catch" if "catch" in columns else None)


def test_the_filter_gives_the_joint_normal_density_with_a_lag():
    design = Design.of(sb.Gompertz(lags=[2]), data(se=0.1 * COUNTS))
    size = COUNTS.size + 1
    steps = np.eye(size) - 0.6 * np.eye(size, k=-1) - 0.2 * np.eye(size, k=-2)
    steps[1, 0] = 0
    spread = np.linalg.inv(steps)[1:]
    mean = design.ref + spread @ np.r_[[np.log(31) - design.ref] * 2, [0.03] * (size - 2)]
    covariance = spread @ np.diag(np.r_[1, 1, [0.15**2] * (size - 2)]) @ spread.T
    joint = stats.multivariate_normal(mean, covariance + np.log1p(0.01) * np.eye(COUNTS.size))
    expected = joint.logpdf(np.log(COUNTS)) - np.log(COUNTS).sum()
    assert design.filter(DRAW).forecasts().log_density.sum() == pytest.approx(expected, abs=1e-6)


@pytest.mark.parametrize(("form", "theta"), [("ricker", 1), ("theta-logistic", 1.7)])
def test_the_filter_is_near_a_particle_filter_with_catches_and_poisson_counts(form, theta):
    design = Design.of(sb.Gompertz(form=form, observation="poisson"), data(catch=3))
    rng, expected = np.random.default_rng(1), []
    animals = 31 * rng.lognormal(0, 1, 100_000)
    for count in COUNTS:
        weights = stats.poisson.pmf(count, animals)
        expected.append(np.log(weights.mean()))
        left = rng.choice(animals, animals.size, p=weights / weights.sum()) - 3
        growth = 0.03 - 0.4 * ((left / np.exp(design.ref)) ** theta - 1) / theta
        animals = left * rng.lognormal(growth, 0.15)
    assert design.filter(DRAW).forecasts().log_density[0] == pytest.approx(expected, abs=0.1)


@pytest.mark.parametrize("factor", [0.5, 2])
def test_rescaled_evidence_equals_a_fit_under_the_rescaled_priors(weddell, factor, monkeypatch):
    def fitted(scale):
        priors = {
            "r": sb.Prior("Normal", mu=0, sigma=0.1 * scale),
            "beta_dd": sb.Prior("Uniform", lower=max(-2, -2 * scale), upper=0),
            "sigma_process": sb.Prior("HalfStudentT", nu=3, sigma=0.2 * scale),
        }
        return sb.compare(sb.Gompertz(["soi"], priors=priors).subsets(), weddell, seed=1)

    fit, rng = fitted(1), np.random.default_rng(1)
    found = interface(fit.model).checks(fit).rescaled_evidence(factor, rng)
    plain = [not member.model.covariates for member in fit._members]
    refitted = np.array([member.log_evidence for member in fitted(factor)._members])
    assert found[plain] == pytest.approx(refitted[plain], abs=1e-3)
    # Reweighting the draws, as for a fit by NUTS, is a second way to the same answer.
    monkeypatch.setattr(gompertz_checks, "_is_quick", lambda design: False)
    assert interface(fit.model).checks(fit).rescaled_evidence(factor, rng) == pytest.approx(
        found, abs=0.1
    )


def test_forecast_scores_equal_ratios_of_evidence_when_the_prior_is_held_still(weddell):
    fit = sb.compare(sb.Gompertz(["soi"], ref=6.2).subsets(), weddell, seed=1)
    (peel,) = interface(fit.model).checks(fit).peels([weddell.years[-2]], np.random.default_rng(1))
    whole = np.array([member.log_evidence for member in fit._members])
    assert peel.log_score == pytest.approx(whole - peel.log_evidence, abs=0.05)


def test_a_peel_knows_nothing_of_the_later_counts(weddell):
    later = weddell.count_year > weddell.years[-4]
    changed = replace(weddell, count=np.where(later, 3 * weddell.count, weddell.count))
    first, second = (
        next(interface(fit.model).checks(fit).peels([weddell.years[-4]], np.random.default_rng(1)))
        for fit in (sb.Gompertz(["soi"]).fit(own, seed=1) for own in (weddell, changed))
    )
    assert np.array_equal(first.abundance, second.abundance)


def test_residuals_of_a_known_random_walk_are_its_scaled_steps():
    known = {"r": 0, "sigma_process": 0.3}
    fit = sb.Gompertz(density_dependent=False, priors=known).fit(data(se=1e-4), seed=1)
    found = sb.check(fit, only="residuals")["residuals"].table()["residual"]
    expected = special.ndtr(np.diff(np.log(COUNTS)) / 0.3)
    assert special.ndtr(found.to_numpy()) == pytest.approx(expected, abs=0.03)


def test_held_out_counts_may_be_the_only_ones_without_an_se():
    fit = sb.compare(sb.Gompertz().subsets(), data(se=[3] * 9 + [None]), seed=1)
    found = sb.check(fit, only=["hindcast", "leave_future_out"], peels=7)
    assert np.isfinite(found["hindcast"].table()[["lower", "upper"]]).all(axis=None)
    assert found["leave_future_out"].table()["log_score"].min() > -100
    assert "Only 5 of 7 peels" in found["hindcast"].message


def test_a_set_of_all_forms_gets_every_check(weddell):
    fit = sb.compare(sb.Gompertz().subsets("all"), weddell, draws=250, seed=1)
    found = sb.check(fit, peels=2)
    assert all(check.ok is not None for check in found)
    assert "theta" in list(found["prior_to_posterior"].table()["parameter"])


def test_a_hunted_set_is_checked_with_no_compile(monkeypatch):
    monkeypatch.setattr("sealbayes.inference.nuts.Sampler.__init__", None)
    fit = sb.compare(sb.Gompertz().subsets(), data(catch=2), seed=1)
    found = sb.check(fit, peels=2, skip="density_null")
    assert fit.method == "importance"
    assert all(check.ok is not None for check in found)


@pytest.mark.slow
@pytest.mark.nuts
def test_a_sampled_set_is_peeled_with_no_compile(monkeypatch):
    models = sb.Gompertz(observation="poisson").subsets()
    fit = sb.compare(models, data(catch=2), method="nuts", seed=1)
    monkeypatch.setattr("sealbayes.inference.nuts.Sampler.__init__", None)
    found = sb.check(fit, peels=2)
    assert all(check.ok is not None for check in found)
