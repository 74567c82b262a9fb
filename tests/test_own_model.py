"""A user's own `sb.Model` gets everything from its build and its step."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.report.page import page as page_of
from sealbayes.results.interface import interface
from tests.stocks import ices_stock


@dataclass(frozen=True)
class Unprojected(sb.Model):
    """Exponential growth, seen through a known error on the log scale."""

    spread: float = 0.05

    def build(self, data):
        pm = compat.pymc()
        with pm.Model(coords={"year": data.years}) as model:
            level, growth = pm.Normal("level", 7, 1), pm.Normal("growth", 0, self.spread)
            logs = level + growth * np.arange(data.years.size)
            pm.Deterministic("abundance", pm.math.exp(logs), dims="year")
            pm.Normal("seen", logs[data.count_index], 0.1, observed=np.log(data.count))
        return model


@dataclass(frozen=True)
class Line(Unprojected):
    def step(self, xp, state, params, year):
        return (state - year.catch) * xp.exp(params["growth"])


@pytest.fixture(scope="module")
def series():
    counts = 1000 * np.exp(0.04 * np.arange(12) + np.random.default_rng(1).normal(0, 0.1, 12))
    return sb.read_series(pd.DataFrame({"year": range(2000, 2012), "count": counts}))


def posterior(series, spread):
    """Return the exact posterior of the level and the growth, and the log evidence."""
    from scipy import stats

    x, y = np.c_[np.ones(12), np.arange(12)], np.log(series.count)
    prior, centre = np.diag([1, spread**2]), np.array([7, 0])
    covariance = np.linalg.inv(np.linalg.inv(prior) + x.T @ x / 0.01)
    mean = covariance @ (np.linalg.solve(prior, centre) + x.T @ y / 0.01)
    evidence = stats.multivariate_normal(x @ centre, x @ prior @ x.T + 0.01 * np.eye(12)).logpdf(y)
    return mean, covariance, evidence - y.sum()


def from_exact_draws(model, series):
    import xarray as xr

    level, growth = (
        np.random.default_rng(1)
        .multivariate_normal(*posterior(series, 0.05)[:2], (4, 1000))
        .transpose(2, 0, 1)
    )
    abundance = np.exp(level[..., None] + growth[..., None] * np.arange(12))
    dims = "chain", "draw"
    draws = {
        "level": (dims, level),
        "growth": (dims, growth),
        "abundance": ((*dims, "year"), abundance),
    }
    draws["grid"] = (*dims, "a", "b"), np.random.default_rng(2).random((4, 1000, 2, 3))
    return sb.from_idata(
        model, series, compat.inference_data({"posterior": xr.Dataset(draws)}), seed=1
    )


@pytest.mark.nuts
def test_a_set_is_weighed_projected_and_saved(series, tmp_path):
    fits = sb.compare([Line(), Line(0.01)], series, seed=1)
    exact = [posterior(series, spread)[2] for spread in (0.05, 0.01)]
    assert [m.log_evidence for m in fits._members] == pytest.approx(exact, abs=0.05)
    expected = fits._draws["abundance"][:, -1] * np.exp(3 * fits._draws["growth"])
    assert sb.project(fits, 3).paths()[2014].to_numpy() == pytest.approx(expected)
    sb.save(fits, tmp_path / "fits.nc")
    loaded = sb.load(tmp_path / "fits.nc", model=Line)
    assert list(loaded.models.values()) == [Line(), Line(0.01)]
    assert sb.project(loaded, 3).paths().equals(sb.project(fits, 3).paths())


def test_outside_draws_are_advised_on_checked_and_reported(series, tmp_path):
    fit = from_exact_draws(Line(), series)
    advice = sb.advise(fit)
    last, growth = fit._draws["abundance"][:, -1], np.exp(fit._draws["growth"])
    assert advice.equilibrium_catch == pytest.approx(np.median(last * (1 - 1 / growth)), rel=0.01)
    assert (advice.basis, advice.grade) == ("fit", "usable")
    assert fit.predictions()["inside"].mean() > 0.8
    scores = compat.group(fit.idata, "log_likelihood")["count"].to_numpy()[0, 0]
    z = np.log(series.count / fit._draws["abundance"][0]) / 0.1
    assert scores == pytest.approx(-(z**2) / 2 - np.log(0.1 * np.sqrt(2 * np.pi) * series.count))
    checks = sb.check(fit, skip=["retrospective", "hindcast"])
    assert (checks["prior_predictive"].ok, checks.warnings) == (True, ())
    sb.write_report(fit, tmp_path / "page.html", advice=advice, checks=checks)
    assert "fitted with Line" in (tmp_path / "page.html").read_text()


def test_a_saved_fit_holds_no_code(series, tmp_path):
    fit, path = from_exact_draws(Line(), series), tmp_path / "fit.nc"
    sb.save(fit, path)
    bare = sb.load(path)
    assert bare.summary().equals(fit.summary())
    assert bare._draws["grid"].shape == (4000, 2, 3)
    assert sb.plot.fit(bare) is not None
    with pytest.raises(sb.InputError, match=r"sb.load\(path, model=Line\)"):
        sb.project(bare)
    with pytest.raises(sb.InputError, match="a fit of Line"):
        sb.load(path, model=Line(0.2))
    assert sb.load(path, model=Line()).model == Line()


def test_what_is_missing_is_named(series, tmp_path):
    fit = from_exact_draws(Unprojected(), series)
    with pytest.raises(sb.InputError, match="has no step"):
        sb.advise(fit)
    sb.write_report(fit, tmp_path / "page.html", checks=sb.check(fit, only="convergence"))
    assert "no yearly step" in (tmp_path / "page.html").read_text()
    with pytest.raises(sb.InputError, match="has no build"):
        sb.Model().fit(series)


def test_a_subclass_with_its_own_step_takes_no_shortcut(series):
    class Halved(sb.Production):
        def step(self, xp, state, params, year):
            animals, drift = super().step(xp, state, params, year)
            return animals / 2, drift

    with pytest.raises(sb.InputError, match="choose from auto, nuts"):
        Halved().fit(series, method="importance")
    assert interface(Halved()).kind == "custom"


class Walked(Line):
    """The same model, with the density of a flat variable given as a potential."""

    def build(self, data):
        pm = compat.pymc()
        with pm.Model(coords={"year": data.years}) as model:
            level, growth = pm.Normal("level", 7, 1), pm.Flat("growth")
            pm.Potential("slope", pm.logp(pm.Normal.dist(0, self.spread), growth))
            logs = level + growth * np.arange(data.years.size)
            pm.Deterministic("abundance", pm.math.exp(logs), dims="year")
            pm.Normal("seen", logs[data.count_index], 0.1, observed=np.log(data.count))
        return model


class Vouched(Walked):
    vouched_potentials = ("slope",)


def with_a_survey(kind):
    class WithSurvey(kind):
        def build(self, data):
            with super().build(data) as built:
                compat.pymc().Potential("aerial", -((built["abundance"][-1] / 100 - 15) ** 2))
            return built

    return WithSurvey


@pytest.mark.parametrize(
    ("kind", "named"),
    [(Walked, "slope"), (with_a_survey(Vouched), "aerial"), (with_a_survey(sb.Gompertz), "aerial")],
)
def test_a_potential_that_nobody_vouches_for_is_not_weighed(series, kind, named):
    with pytest.raises(sb.InputError, match=f"no weight, because of its pm.Potential '{named}'. "):
        sb.compare([kind(), sb.Gompertz()], series)


def test_our_own_potentials_need_no_word_from_a_subclass():
    class Rebuilt(sb.Ices):
        def build(self, data):
            return super().build(data)

    stock = ices_stock(1, years=12, surveys=2)[0]
    assert Rebuilt().build(stock).potentials
    assert not interface(Rebuilt()).why_not_weighed(stock)
    (why,) = interface(with_a_survey(sb.Ices)()).why_not_weighed(stock)
    assert "vouched_potentials = ('aerial',)" in why


def test_a_flat_variable_with_a_potential_is_not_told_to_add_a_wide_prior(series):
    with pytest.raises(sb.InputError, match="Do not add a wide prior"):
        sb.bridge_sample(Walked().build(series), None)


@pytest.mark.nuts
@pytest.mark.slow
def test_a_potential_is_fitted_either_way_and_weighed_on_the_users_word(series, tmp_path):
    mean, _, evidence = posterior(series, 0.05)
    fit, vouched = (kind().fit(series, seed=1) for kind in (Walked, Vouched))
    assert vouched.log_evidence == pytest.approx(evidence, abs=0.05)
    assert sb.compare([vouched, sb.Gompertz().fit(series, seed=1)]).diagnostics.ok
    assert np.isnan(fit.log_evidence)
    assert fit._draws["growth"].mean() == pytest.approx(mean[1], abs=0.002)
    sb.save(fit, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc", model=Walked)
    assert [[w.code for w in one.warnings] for one in (loaded, vouched)] == [["not_weighed"], []]
    with pytest.raises(sb.InputError, match="no weight"):
        sb.compare([loaded, vouched])
    checks = sb.check(loaded, only=["retrospective", "hindcast"])
    assert checks["retrospective"].ok
    sb.write_report(loaded, tmp_path / "page.html", checks=checks)
    assert "has no evidence" in (tmp_path / "page.html").read_text()


@dataclass(frozen=True)
class Driven(Line):
    covariates: tuple = ("virus",)


def struck(lost):
    """Return simulated counts with a die-off in 2006, which only ``virus`` marks."""
    rng, years = np.random.default_rng(1), np.arange(2000, 2012)
    count = 1000 * np.exp(0.04 * np.arange(12) + rng.normal(0, 0.01, 12))
    table = {"year": years, "count": count * (1 - lost * (years >= 2006))}
    return sb.read_series(pd.DataFrame(table | {"virus": 1.0 * (years == 2006), "ice": years % 3}))


@pytest.mark.parametrize("kind", [sb.Gompertz, sb.Production])
@pytest.mark.parametrize(("name", "code"), [("virus", "die_off_by_covariate"), ("ice", "die_off")])
def test_a_die_off_is_called_noise_only_if_no_covariate_accounts_for_it(kind, name, code):
    fits = sb.compare(kind([name]).subsets(), struck(0.5), draws=250, seed=1)
    (said,) = (warning for warning in fits.warnings if warning.code.startswith("die_off"))
    assert (said.code, "ordinary noise" in said) == (code, name == "ice")


@pytest.mark.usefixtures("few_paths")
@pytest.mark.parametrize("lost", [0.5, 0.25])
def test_advice_knows_the_covariate_of_a_die_off(lost):
    for name in "virus", "ice":
        advice = sb.advise(sb.Production([name], drift=False).fit(struck(lost), seed=1))
        assert any("ordinary noise" in said for said in advice.warnings) == (name == "ice")


def test_a_users_model_is_not_told_what_its_terms_are(series):
    (said,) = interface(Line()).screen(struck(0.5)).warnings[-1:]
    assert "Unless your equations have a term for it" in said
    driven = replace(series, covariates={"virus": np.arange(12.0) % 3})
    for model, words in (Line(), "cannot tell which"), (Driven(), "takes virus into account"):
        fit = from_exact_draws(model, driven)
        page = page_of(fit, None, sb.check(fit, only="convergence"), None).decode()
        assert words in page
        assert "tests no outside driver" not in page
