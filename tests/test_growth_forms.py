"""Ricker and theta-logistic growth, against quadrature, brute force, NUTS and simulated truth."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.models.gompertz import posterior, sets
from sealbayes.models.gompertz.derived import expected_growth, stationary_distribution
from sealbayes.models.gompertz.design import Design
from sealbayes.models.gompertz.equilibrium import completed
from sealbayes.models.gompertz.forms import by_form as forms_of
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from tests.conftest import COVARIATES, ROOT
from tests.graphs import assert_gradient, evaluator, jittered
from tests.simulated import varied_table

FORMS = ["gompertz", "ricker", "theta-logistic"]
SAVED = ROOT / "tests" / "fixtures" / "format2_simulated_forms.nc"


def logistic_table(seed, years=40, theta=1.0, rate=0.25, sigma=0.03, cv=0.05, start=60, hunt=0.0):
    """Return counts of a stock with growth rate (1 - (N / 1000)^theta), and an idle covariate."""
    rng = np.random.default_rng(seed)
    animals, rows = start, []
    for year in range(1900, 1900 + years):
        catch = round(animals * rng.uniform(0, hunt))
        count = animals * np.exp(np.sqrt(np.log1p(cv**2)) * rng.standard_normal())
        rows.append((year, count, cv * count, catch, rng.standard_normal()))
        left = animals - catch
        animals = left * np.exp(rate * (1 - (left / 1000) ** theta) + sigma * rng.standard_normal())
    return pd.DataFrame(rows, columns=["year", "count", "se", "catch", "z"])


def read(table):
    return sb.read_series(table, catch="catch")


@pytest.fixture(scope="module")
def averaged(weddell):
    return sb.compare(sb.Gompertz(["soi"]).subsets(forms="all"), weddell, seed=1)


def test_forms_share_a_prior_weight_and_leave_the_default_alone(averaged):
    table = averaged.table().set_index("name")
    shared = dict.fromkeys(["density", "ricker", "theta-logistic"], 1 / 12)
    expected = (
        shared | {f"{name}+soi": w for name, w in shared.items()} | {"none": 0.25, "soi": 0.25}
    )
    assert table["prior_weight"].to_dict() == pytest.approx(expected)
    assert table.loc["ricker+soi", "form"] == "ricker"
    assert averaged.inclusion().loc["density", "prior"] == pytest.approx(0.5)
    has_theta = np.array([m.form == "theta-logistic" for m in averaged.models.values()])
    assert np.array_equal(
        np.isfinite(averaged._draws["theta"]), has_theta[averaged._draws["model"]]
    )
    plain = sb.Gompertz(["soi"], lags=[2])
    assert plain.subsets() == plain.subsets(forms=["gompertz"])
    assert "form" not in interface(plain).to_dict() | interface(plain).table_columns()
    models = plain.subsets(forms="all")
    weights = interface(models[0]).prior_weights(models)
    assert weights[[m.density_dependent for m in models]].sum() == pytest.approx(weights.sum() / 2)


@pytest.mark.parametrize("seed", range(6))
def test_a_vanishing_theta_gives_the_gompertz_quadrature(seed):
    series = sb.read_series(varied_table(seed, max_years=80))
    exact = sb.Gompertz(["z0"]).fit(series, seed=1)
    flat = sb.Gompertz(["z0"], form="theta-logistic", priors={"theta": 1e-9})
    fit = flat.fit(series, method="exact", seed=1)
    assert fit.method == "importance"
    assert fit.diagnostics.ok
    assert fit.log_evidence == pytest.approx(exact.log_evidence, abs=4 * fit.log_evidence_error)
    for name in ("r", "beta_dd", "beta_z0", "sigma_process"):
        assert stats.ks_2samp(fit._draws[name], exact._draws[name]).statistic < 0.05
    last = [f._draws["abundance"][:, -1] for f in (fit, exact)]
    assert stats.ks_2samp(*last).statistic < 0.05


@pytest.mark.parametrize(
    ("form", "observation"),
    [("ricker", "lognormal"), ("theta-logistic", "normal"), ("theta-logistic", "poisson")],
)
def test_a_short_hunted_series_against_draws_from_the_prior(form, observation):
    counts, catch = np.array([12.0, 17, 20, 31, 24, 28]), [1, 0, 3, 6, 2, 0]
    table = pd.DataFrame({"year": range(6), "count": counts, "se": 0.25 * counts, "catch": catch})
    table["year"] += 2000
    rng, size, ref = np.random.default_rng(1), 600_000, np.log(counts).mean()
    theta = rng.lognormal(0, 0.75, size) if form == "theta-logistic" else 1.0
    r, slope = rng.normal(0, 0.1, size), rng.uniform(-2, 0, size)
    sigma, animals = 0.2 * np.abs(rng.standard_t(3, size)), rng.lognormal(np.log(12), 1, size)
    weight = np.ones(size)
    with np.errstate(all="ignore"):
        for year, count in enumerate(counts):
            if year:
                left = animals - catch[year - 1]
                change = r + slope * ((left / np.exp(ref)) ** theta - 1) / theta
                animals = np.where(left > 0, left * np.exp(rng.normal(change, sigma)), np.nan)
            if observation == "poisson":
                weight *= stats.poisson.pmf(count, animals)
            elif observation == "normal":
                weight *= stats.norm.pdf(count, animals, 0.25 * count)
            else:
                weight *= stats.lognorm.pdf(count, np.sqrt(np.log1p(0.25**2)), scale=animals)
    weight = np.nan_to_num(weight)
    fit = sb.Gompertz(form=form, observation=observation).fit(read(table), method="exact", seed=1)
    error = np.hypot(weight.std() / weight.mean() / size**0.5, fit.log_evidence_error)
    assert fit.log_evidence == pytest.approx(np.log(weight.mean()), abs=4 * error)
    for ours, brute in (fit._draws["beta_dd"], slope), (fit._draws["abundance"][:, -1], animals):
        mean = np.average(np.nan_to_num(brute, posinf=0), weights=weight)
        assert ours.mean() == pytest.approx(mean, abs=0.1 * ours.std())


@pytest.mark.parametrize("with_se", [True, False])
def test_a_simulated_ricker_stock_is_recovered(with_se):
    table = logistic_table(1, years=60, hunt=0.1)
    series = read(table if with_se else table.drop(columns="se"))
    fit = sb.Gompertz(form="theta-logistic").fit(series, method="exact", seed=1)
    assert fit.diagnostics.ok
    crowded = 0.25 * np.exp(np.log(table["count"]).mean()) / 1000
    truth = {"theta": 1, "r": 0.25 - crowded, "beta_dd": -crowded, "equilibrium": 1000}
    summary = fit.summary(0.99)
    for name, value in (truth | {"sigma_process": 0.03}).items():
        assert summary.loc[name, "lower"] < value < summary.loc[name, "upper"]
    assert summary.loc["theta", "sd"] < 0.5
    by_form = forms_of(fit)
    assert by_form["theta-logistic"][0] is fit
    assert max(by_form, key=lambda form: by_form[form][1]) == "ricker"


def test_growth_equilibrium_and_capped_harvest_follow_the_textbook_step(weddell):
    # Growth of 0.3 (1 - (N / 600)^2), written about a ref of 600.
    priors = {"r": 0.0, "beta_dd": -0.6, "theta": 2.0, "sigma_process": 1e-7, "first_state": 6.0}
    model = sb.Gompertz(form="theta-logistic", priors=priors, ref=np.log(600))
    fit = model.fit(weddell, draws=50, seed=1)
    assert fit._draws["equilibrium"] == pytest.approx(600)
    growth = expected_growth(fit, [60, 900])["median"]
    assert list(growth) == pytest.approx(np.exp(0.3 * (1 - np.array([0.1, 1.5]) ** 2)))
    animals, path = np.median(fit._draws["abundance"][:, -1]), []
    for _ in range(6):
        left = animals - 80
        animals = left * np.exp(min(0.3 * (1 - (left / 600) ** 2), 0.12))
        path.append(animals)
    medians = sb.project(fit, 6, sb.Quota(80)).bands()["median"]
    assert list(medians)[-6:] == pytest.approx(path, rel=1e-4)


def test_the_equilibrium_is_the_stable_root(weddell):
    rng, size = np.random.default_rng(1), 500
    draws = {"r": rng.normal(0, 0.2, size), "beta_dd": rng.uniform(-1, 0, size)}
    theta = draws["theta"] = rng.lognormal(0, 0.75, size)
    for lags, delayed in ([], np.zeros(size)), ([2], rng.normal(0, 0.25, size)):
        design = Design.of(sb.Gompertz(form="theta-logistic", lags=lags), weddell)
        level = completed(design, design.spec, draws | {"beta_lag2": delayed})["equilibrium"]

        def growth(d, delayed=delayed):
            return draws["r"] + draws["beta_dd"] * np.expm1(theta * d) / theta + delayed * d

        found = level > 0
        root = np.log(np.where(found, level, 1)) - design.ref
        assert found.mean() > 0.5
        assert np.all((growth(root - 1e-6) > 0) & (growth(root + 1e-6) < 0) | ~found)
        assert np.all(growth(np.linspace(-30, 10, 400)[:, None])[:, ~found] < 0)


def test_by_form_agrees_with_the_set_of_all_forms(weddell, weddell_set, averaged):
    held = forms_of(averaged)
    afresh = forms_of(sb.compare(sb.Gompertz(["soi"]).subsets(), weddell, seed=2))
    weights = averaged.table().set_index("name")["weight"]
    assert list(held) == list(afresh) == FORMS
    for form, name in zip(FORMS, ["density", *FORMS[1:]], strict=True):
        share = weights[[name, f"{name}+soi"]].sum() / averaged.probability_of_density_dependence
        assert [held[form][1], afresh[form][1]] == pytest.approx([share, share], abs=0.015)
        assert list(held[form][0].models) == [name, f"{name}+soi"]
        one, other = (fits[form][0].summary() for fits in (held, afresh))
        assert set(one.index) == set(other.index)
        assert one.loc["beta_dd", "mean"] == pytest.approx(other.loc["beta_dd", "mean"], abs=0.04)
    ricker = forms_of(weddell_set)["ricker"][0]
    assert len(ricker.models) == 2 ** len(COVARIATES)
    for model in sb.Gompertz(density_dependent=False), sb.Gompertz(prior="link-barker"):
        assert forms_of(model.fit(weddell, draws=50, seed=1)) == {}


def test_auto_turns_to_nuts_where_importance_sampling_fails(weddell, monkeypatch):
    def refuse(jobs, settings, rng):
        raise NotImplementedError(" ".join(model.name for model, _ in jobs.values()))

    monkeypatch.setattr(posterior, "solve", refuse)
    monkeypatch.setattr("sealbayes.inference.importance._MIN_ESS", np.inf)
    with pytest.raises(NotImplementedError, match=r"^ricker theta-logistic$"):
        sb.compare(sb.Gompertz().subsets(forms="all"), weddell, seed=1)
    with pytest.warns(sb.ConvergenceWarning, match="importance draws"):
        sb.Gompertz(form="ricker").fit(weddell, method="exact", draws=50, seed=1)
    assert list(forms_of(sb.Gompertz().fit(weddell, seed=1))) == ["gompertz"]


def test_refusals(weddell, averaged):
    theta = sb.Gompertz(form="theta-logistic", priors={"theta": 2})
    for words, attempt in {
        "form": lambda: sb.Gompertz(form="logistic"),
        "ricker": lambda: sb.Gompertz().subsets(forms=["rickers"]),
        "empty": lambda: sb.Gompertz().subsets(forms=[]),
        "is density dependent": lambda: sb.Gompertz(density_dependent=False).subsets(forms="all"),
        "link-barker": lambda: sb.Gompertz(prior="link-barker").subsets(forms="all"),
        "theta": lambda: sb.Gompertz(form="theta-logistic", priors={"theta": -1}),
        "prior is set for theta": lambda: theta.subsets(forms="ricker"),
        "ricker form": lambda: sb.Gompertz(form="ricker").fit(weddell, method="ml"),
        "lags": lambda: sb.Gompertz(form="ricker", lags=[2]).fit(weddell, method="exact"),
        "no importance draw": lambda: sb.Gompertz(form="ricker", priors={"first_state": 0.0}).fit(
            read(logistic_table(1, years=8, hunt=0.2)), method="exact", draws=50
        ),
        "Gompertz form only": lambda: stationary_distribution(averaged),
    }.items():
        with pytest.raises(sb.InputError, match=words):
            attempt()


def test_a_saved_set_keeps_its_forms(averaged, tmp_path):
    sb.save(averaged, tmp_path / "set.nc")
    loaded = sb.load(tmp_path / "set.nc")
    assert loaded.models == averaged.models
    before, after = (sb.project(fit, 5, sb.Quota(30), seed=1).bands() for fit in (averaged, loaded))
    pd.testing.assert_frame_equal(before, after)


def test_a_file_of_format_2_opens():
    fit = sb.load(SAVED)
    assert [model.form for model in fit.models.values()] == [*FORMS, "gompertz"]
    assert fit.summary().loc["theta", "median"] == pytest.approx(1.07101751)
    assert expected_growth(fit, 200)["median"].item() == pytest.approx(1.96973478)


def test_the_graph_against_the_equations():
    table = logistic_table(2, years=8, start=400, hunt=0.1)
    rng, ref = np.random.default_rng(1), np.log(table["count"]).mean()
    names = ["r", "beta_dd", "theta", "sigma_process", "log_abundance"]
    with compat.without_c_compiler():
        model = sb.Gompertz(form="theta-logistic").build(read(table))
        function, point = evaluator(model, names), jittered(model, rng, {})
        density = model.logp([model["later_states"]], jacobian=False)
        density = model.compile_fn(
            density, inputs=model.value_vars, on_unused_input="ignore", point_fn=False
        )
        assert_gradient(function, point, rng)
        r, slope, theta, sigma, x = function(*map(np.asarray, point))[-5:]
        found = density(*map(np.asarray, point))
    left = np.exp(x[:-1]) - table.catch[:-1]
    mean = np.log(left) + r + slope * ((left / np.exp(ref)) ** theta - 1) / theta
    assert found == pytest.approx(stats.norm.logpdf(x[1:], mean, sigma).sum())


def assert_alike(one, other, which, names):
    error = np.hypot(one.log_evidence_error, other.log_evidence_error)[which]
    assert one.log_evidence[which] == pytest.approx(other.log_evidence[which], abs=4 * error)
    slots = np.arange(4000)
    ours, theirs = (s.draw(0 * slots + which, slots, True) for s in (one, other))
    for name in names:
        assert stats.ks_2samp(ours[name], theirs[name]).statistic < 0.08
    return ours["abundance"], theirs["abundance"]


@pytest.mark.slow
@pytest.mark.nuts
def test_nuts_and_bridge_sampling_agree_with_importance_sampling():
    series = read(logistic_table(3, years=25, theta=2, start=200, hunt=0.1).drop(columns="se"))
    models = sb.Gompertz().subsets(forms="all")
    nuts, weighted = (
        sets.solve(models, series, Settings.checked(m, seed=1)) for m in ("nuts", "auto")
    )
    assert (nuts.method, weighted.method) == ("nuts", "importance")
    assert nuts.diagnostics.ok
    for which, model in enumerate(models):
        assert_alike(nuts, weighted, which, interface(model).parameter_names(series))


@pytest.mark.slow
@pytest.mark.nuts
def test_a_peel_is_the_fit_of_the_shorter_series():
    table = logistic_table(4, years=22, start=200, hunt=0.1)
    # Nothing of these later years may reach the peels.
    table.loc[19:, ["count", "se", "catch", "z"]] *= [30, 30, 40, 5]
    models, settings = [sb.Gompertz(), sb.Gompertz(["z"], form="ricker")], Settings.checked(seed=1)
    design, years = Design.of(sets.enclosing(models), read(table)), [1917, 1912]
    samplers, rng = {}, np.random.default_rng(1)
    for year in years:
        peel = posterior.peeled(design, models, settings, year, samplers, rng)
        assert peel.diagnostics.ok
        series = read(table[table.year <= year])
        short = sets.solve(models, series, settings)
        for which, model in enumerate(models):
            ours, theirs = assert_alike(
                peel, short, which, interface(model).parameter_names(series)
            )
            assert ours.shape[1] == len(table)
            assert stats.ks_2samp(ours[:, year - 1900], theirs[:, -1]).statistic < 0.08
        ahead = sb.project(
            models[1].fit(series, seed=1), 1, covariates={"z": [table.z[year - 1899]]}
        )
        assert np.median(ours[:, year - 1899]) == pytest.approx(
            ahead.bands()["median"].iloc[-1], rel=0.01
        )
