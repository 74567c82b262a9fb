"""Gaps in a covariate, estimated with the rest."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.common.findings import with_code
from sealbayes.models.ages.density import Density
from sealbayes.models.covariate_gaps import estimate_gaps
from sealbayes.models.covariates import future_anomalies, joined, standardise
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future
from tests import integrated_by_hand, integrated_cases
from tests.stocks import HARP_TRUTH, harp_by_hand, harp_with_gaps

GAPS = [3, 4, 9, 14, 15, 16, 22, 27]
TRUE_ICE = np.random.default_rng(5).standard_normal((4, 30))[0]


def table(years=30):
    """Return a simulated random walk that ice drives, with fish that go with the ice."""
    rng = np.random.default_rng(5)
    ice, other, noise, error = rng.standard_normal((4, years))
    count = 5000 * np.exp(np.cumsum(0.1 * ice + 0.03 * noise) + 0.02 * error)
    found = {"year": 1990 + np.arange(years), "count": count, "se": 0.02 * count}
    ice_seen = np.where(np.isin(np.arange(years), GAPS), np.nan, ice)
    return pd.DataFrame(found | {"ice": ice_seen, "fish": 0.6 * ice + 0.8 * other})


def gap_moments(values):
    gaps = estimate_gaps(values)
    return gaps.means, gaps.yearly_covariance


@pytest.fixture(scope="module")
def series():
    return sb.read_series(table())


def test_gaps_are_as_uncertain_as_they_are_said_to_be():
    rng, persistence = np.random.default_rng(1), np.array([0.8, 0.2])
    series = rng.multivariate_normal([0, 0], [[1, 0.6], [0.6, 1]], (20, 500))
    for year in range(1, 500):
        series[:, year] += persistence * series[:, year - 1]
    whole = stats.zscore(series, axis=1)
    missing = rng.random(whole.shape) < 0.3
    moments = map(gap_moments, np.where(missing, np.nan, whole))
    means, covariance = map(np.array, zip(*moments, strict=True))
    assert means[~missing] == pytest.approx(whole[~missing])
    variance = np.diagonal(covariance, axis1=2, axis2=3)
    assert not variance[~missing].any()
    assert np.mean((whole - means)[missing] ** 2 / variance[missing]) == pytest.approx(1, abs=0.1)
    # A calibrated mean: the truth rises one for one with it.
    assert np.polyfit(means[missing], whole[missing], 1)[0] == pytest.approx(1, abs=0.08)
    # Alone, one missing year of an AR(1) series has a closed form.
    long = whole[..., 0].ravel()
    means, covariance = gap_moments(np.where(np.arange(long.size) == 700, np.nan, long)[:, None])
    assert means[700, 0] == pytest.approx(0.8 / 1.64 * (long[699] + long[701]), rel=0.02)
    assert covariance[700, 0, 0] == pytest.approx(0.36 / 1.64, rel=0.15)


def test_gaps_allow_for_the_error_of_a_short_series():
    errors = []
    for whole in np.random.default_rng(1).standard_normal((400, 24, 1)):
        whole = (whole - whole[8:].mean()) / whole[8:].std(ddof=1)
        means, covariance = gap_moments(np.where(np.arange(24)[:, None] < 8, np.nan, whole))
        errors += [*(whole - means)[:8, 0] ** 2 / covariance[:8, 0, 0]]
    assert np.mean(errors) == pytest.approx(1, abs=0.12)


def test_the_posterior_of_the_effect_is_that_of_a_dense_calculation(series):
    fixed = {"r": 0.0, "sigma_process": 0.03, "first_state": 8.5}
    priors = fixed | {"beta_ice": sb.Prior("Normal", mu=0, sigma=0.1)}
    model = sb.Gompertz(["ice"], density_dependent=False, fill="estimate", priors=priors)
    fit, ice = model.fit(series, seed=1), standardise(series, ["ice"], "estimate")
    grid, summed = np.linspace(0, 0.25, 251), np.tri(30)[:, 1:]
    density = stats.norm.pdf(grid, 0, 0.1) / series.count.prod()
    for at, beta in enumerate(grid):
        steps = 0.03**2 + beta**2 * ice.covariance[1:, 0, 0]
        spread = summed * steps @ summed.T + np.log1p(0.02**2) * np.eye(30)
        mean = 8.5 + beta * summed @ ice.values[1:, 0]
        density[at] *= stats.multivariate_normal.pdf(np.log(series.count), mean, spread)
    assert fit.method == "importance"
    assert fit.log_evidence == pytest.approx(np.log(density.sum() * 0.001), abs=0.03)
    assert fit._draws["beta_ice"].mean() == pytest.approx(grid @ density / density.sum(), rel=0.01)
    # The checks' filter allows for the gaps too.
    draws = {name: values[:1] for name, values in fit._draws.items()} | {"beta_ice": grid[[100]]}
    filtered = model._design(series).filter(draws).forecasts().log_density.sum()
    assert filtered == pytest.approx(np.log(density[100] / stats.norm.pdf(0.1, 0, 0.1)), abs=1e-3)


def dense_posterior(series, ice, grid, first_sd):
    """Return the joint density of the counts and of each effect, where the stock is a walk."""
    density, summed = stats.norm.pdf(grid, 0, 0.1) / series.count.prod(), np.tri(30)[:, 1:]
    first = np.log(series.count[0])
    for at, beta in enumerate(grid):
        steps = 0.03**2 + beta**2 * ice.covariance[1:, 0, 0]
        spread = summed * steps @ summed.T + np.log1p(0.02**2) * np.eye(30) + first_sd**2
        mean = first + beta * summed @ ice.values[1:, 0]
        density[at] *= stats.multivariate_normal.pdf(np.log(series.count), mean, spread)
    return density


WALK = {"sigma_process": 0.03, "beta_ice": sb.Prior("Normal", mu=0, sigma=0.1)}
STILL = dict.fromkeys(["r", "sigma_obs", "sigma_drift", "shock_chance", "slip_chance"], 0)
FLAT = {"rmax": 1e-9, "capacity": 1e9, "shape": 1, "sigma_passing": 1e-9}


@pytest.mark.parametrize(
    ("model", "first_sd"),
    [
        (sb.Trend(["ice"], fill="estimate", priors=WALK | STILL), 2),
        (sb.Production(["ice"], drift=False, fill="estimate", priors=WALK | FLAT), 1),
    ],
    ids=["trend", "production"],
)
def test_the_models_with_a_drift_agree_with_the_dense_calculation(series, model, first_sd):
    fit, ice = model.fit(series, seed=1), standardise(series, ["ice"], "estimate")
    grid = np.linspace(0, 0.25, 251)
    density = dense_posterior(series, ice, grid, first_sd)
    assert fit.method == "importance"
    assert fit.log_evidence == pytest.approx(np.log(density.sum() * 0.001), abs=0.03)
    assert fit._draws["beta_ice"].mean() == pytest.approx(grid @ density / density.sum(), rel=0.01)
    # With its gaps at the drawn scores, what is left of a year's growth is the process noise.
    draws, root = fit._draws, np.sqrt(ice.covariance[1:, 0, 0])
    values = ice.values[1:, 0] + root * draws["gap_score_0"][:, :-1]
    noise = np.diff(np.log(draws["abundance"])) - draws["beta_ice"][:, None] * values
    assert noise[:, root > 0].std() == pytest.approx(0.03, rel=0.12)
    assert np.corrcoef(values.mean(axis=0)[root > 0], TRUE_ICE[1:][root > 0])[0, 1] > 0.8


def test_two_covariates_with_gaps_vary_together_in_a_step():
    found = table().assign(fish=lambda t: t.fish.mask(t.index.isin([4, 5, 15])))
    scaling = standardise(sb.read_series(found), ["ice", "fish"], "estimate")
    scores = np.random.default_rng(1).standard_normal((2, 50_000))
    for step, row in enumerate(scaling.by_step):
        drawn = np.array(scaling.at_scores(row, scores))
        assert drawn.mean(axis=1) == pytest.approx(scaling.values[step + 1], abs=0.02)
        assert np.cov(drawn) == pytest.approx(scaling.covariance[step + 1], abs=0.03)


@pytest.mark.usefixtures("few_paths")
def test_a_gompertz_fit_with_estimated_gaps_gives_advice(series):
    advice = sb.advise(sb.Gompertz(["ice"], fill="estimate").fit(series, draws=250, seed=1))
    assert (advice.basis, advice.projection.fit.model.fill) == ("production", "estimate")
    assert advice.projection.fit.diagnostics.ok


def test_a_model_has_the_same_evidence_in_a_set_as_alone_and_is_saved(series, tmp_path):
    full = sb.Gompertz(["ice", "fish"], density_dependent=False, fill="estimate")
    sb.save(sb.compare(full.subsets(), series, seed=1), tmp_path / "set.nc")
    weighed = sb.load(tmp_path / "set.nc")
    assert (weighed.method, weighed.model.fill) == ("exact+importance", "estimate")
    assert [w.severity for w in with_code(weighed.warnings, "covariate_estimated")] == ["note"]
    for name in ("ice", "fish"):
        alone = replace(full, covariates=[name]).fit(series, seed=2).log_evidence
        assert weighed._table()[name]["log_evidence"] == pytest.approx(alone, abs=0.08)


def test_future_years_drawn_from_the_gaps_vary_as_the_measured_ones(series):
    scaling = joined([(["ice"], standardise(series, ["ice"], "estimate"))])[1]
    future = Future(years=1, harvest=None, covariates={}, max_growth=None, seed=1)
    (drawn,) = future_anomalies(series, ["ice"], scaling, future, 20_000)
    assert scaling.values[1:].std() < 0.9
    assert drawn["ice"].std() == pytest.approx(1, abs=0.05)


def test_a_model_with_ages_runs_on_the_gaps_that_it_draws():
    stock = harp_with_gaps(1, years=15)
    options = {
        "pregnancy_covariates": ["ice"],
        "variation": (),
        "prior": "lett",
        "priors": HARP_TRUTH,
    }
    design = sb.Harp(**options, fill="estimate")._design(stock)
    drawn = design.table.draw(2000, np.random.default_rng(1))
    held, ice = design.completed(drawn), stock.covariate("ice")
    estimated, known = held["estimated_ice"], ~np.isnan(ice)
    assert estimated[:, known] == pytest.approx(np.tile(ice[known], (2000, 1)))
    variance = design.covariates.covariance[:, 0, 0] * np.nanvar(ice, ddof=1)
    assert estimated.var(axis=0) == pytest.approx(variance, rel=0.12, abs=1e-9)
    effects = (
        drawn["beta_pregnancy_ice"][0] * (estimated[0] - np.nanmean(ice)) / np.nanstd(ice, ddof=1)
    )
    catches = stock._tables["catches"]
    pups, *_ = harp_by_hand(HARP_TRUTH, catches["pups"], catches["older"], effects)
    assert held["pups"][0] == pytest.approx(pups, rel=1e-3)
    assert design.unknowns(held)["gap_score"] == pytest.approx(drawn["gap_score"])


def integrated_with_gaps(case, names):
    sections = {name: {"standardise": False, "fill": "estimate"} for name in names}
    model, tables = integrated_cases.stock(case, covariates=sections)
    for at, name in enumerate(names):
        tables["covariates"].loc[[1 + at, 5], name] = np.nan
    return model._design(interface(model).covered(tables)), sections


def test_the_integrated_model_runs_on_the_gaps_that_it_draws():
    names, years = ["fish", "krill", "ice"], integrated_cases.YEARS
    design, sections = integrated_with_gaps("competing", names)
    own = design.coordinates()
    point = own.start()[:, None] + np.random.default_rng(1).normal(0, 0.3, (own.size, 1))
    values, _ = own.values(point)
    held = design.completed({name: np.moveaxis(v, -1, 0) for name, v in values.items()})
    tables = integrated_cases.simulated_tables()
    for name in names:
        drawn, measured = held[f"estimated_{name}"][0], tables["covariates"][name][1:].to_numpy()
        assert np.isclose(drawn, measured).sum() == len(years) - 2
        tables["covariates"].loc[1:, name] = drawn
    options = integrated_cases.OPTIONS["competing"] | {"covariates": sections}
    p = {name: value.T[0] for name, value in values.items()}
    loops = integrated_by_hand.Stock(options, tables, p, years, integrated_cases.OLDEST)
    assert held["abundance"][0] == pytest.approx([sum(loops.N[year].values()) for year in years])
    density = Density(own)
    assert density.taped(point[:, 0].copy())[0] == pytest.approx(density(point)[0], rel=1e-10)


def test_the_integrated_model_estimates_gaps_in_the_units_of_the_table():
    raw, _ = integrated_with_gaps("competing", ["krill"])
    scaled = standardise(raw.series, list(raw.spec._drivers), "estimate", first=0)
    at = list(raw.spec._drivers).index("krill")
    in_units = scaled.mean[at] + scaled.sd[at] * scaled.values[:, at]
    assert raw.covariates.values[:, at] == pytest.approx(in_units)
    assert raw.covariates.covariance == pytest.approx(scaled.sd[at] ** 2 * scaled.covariance)


def test_a_gap_in_what_a_survey_sees_is_not_estimated():
    case = next(n for n, o in integrated_cases.OPTIONS.items() if "share_covariates" in str(o))
    with pytest.raises(sb.InputError, match="share that a count sees"):
        integrated_with_gaps(case, ["ice"])


def test_filling_by_a_rule_states_its_bias(series):
    (warning,) = sb.Gompertz(["ice"], fill="mean")._design(series).warnings
    assert warning.code == "covariate_filled"
    assert "too small" in warning
    assert "--fill estimate" in warning
    sites = {"a": series, "b": series}
    joint = sb.Joint("shared", ["ice"], fill="mean").fit(sites, method="ml")
    (warning,) = with_code(joint.warnings, "covariate_filled")
    assert ("too small" in warning, "--fill estimate" in warning) == (True, False)


@dataclass(frozen=True, repr=False)
class OwnStep(sb.Gompertz):
    def step(self, xp, state, params, year):
        return super().step(xp, state, params, year)


ESTIMATING = sb.Gompertz(["ice"], fill="estimate")


@pytest.mark.parametrize(
    ("attempt", "message"),
    [
        (lambda s: ESTIMATING.fit(s, method="ml"), "estimated gaps"),
        (lambda s: ESTIMATING.fit(s, method="exact"), "estimated gaps"),
        (lambda s: OwnStep(["ice"], fill="estimate").build(s), "cannot estimate"),
        (lambda _: sb.Joint("shared", fill="estimate"), "cannot estimate"),
        (lambda _: ESTIMATING.fit(sb.read_series(table(6))), "no fewer than 5"),
    ],
)
def test_what_cannot_estimate_the_gaps_refuses(series, attempt, message):
    with pytest.raises(sb.InputError, match=message):
        attempt(series)
