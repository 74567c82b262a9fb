"""Our models and fits in PyMC's and ArviZ's own functions."""

from dataclasses import replace
from functools import cache
from urllib.parse import unquote

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.inference.conditional import draw_given
from sealbayes.results.interface import interface
from tests.conftest import ROOT
from tests.graphs import evaluator, jittered, untransformed
from tests.released import FIXTURES
from tests.simulated import hunted_table
from tests.site_simulation import pooled_table, shared_table
from tests.stocks import harp_stock, ices_stock
from tests.test_extending import Emigrating, Surveyed, at_its_start

TABLE = hunted_table(1, years=9).round().assign(z=[3.0, 1, 4, 1, 5, 9, 2, 6, 5])
TABLE.loc[4, ["count", "se"]] = np.nan
HUNTED = sb.read_series(TABLE, catch="catch")
COUNTED = sb.read_series(TABLE.drop(columns="catch"))
STAGES = sb.TwoSex().simulate(12, seed=1)
GAPPED = pd.concat([STAGES.assign(subunit="a").drop(3), STAGES.assign(subunit="b")[1:]])
STAYING = sb.TwoSex(subadult_female_stay=0.3, female_maturation=0.6)


def saved(name):
    fit = sb.load(FIXTURES / f"{name}.nc")
    return fit.model, fit.series


def sites(table):
    return sb.read_sites(table.drop(index=[1, 4]), by="site")


GRAPHS = {
    "gompertz": lambda: (sb.Gompertz(["z"], form="theta-logistic", lags=2), HUNTED),
    "link-barker": lambda: (sb.Gompertz(prior="link-barker"), COUNTED),
    "changed step": lambda: (Emigrating(), HUNTED),
    "production": lambda: (sb.Production(["z"]), HUNTED),
    "trend": lambda: (sb.Trend(), COUNTED),
    "two-sex": lambda: (sb.TwoSex(), sb.read_stages(STAGES)),
    "two-sex states": lambda: (STAYING, sb.read_stages(GAPPED)),
    "harp": lambda: (sb.Harp(), harp_stock(1, years=9)[0]),
    "ices": lambda: (sb.Ices(fecundity_error=True), ices_stock(1)[0]),
    "integrated": lambda: saved("format4_simulated_integrated"),
    "integrated with ranges": lambda: saved("format5_simulated_ranges"),
    "hooded": lambda: (sb.HoodedSeal(), sb.read_ages(ROOT / "data/flipse/table1_age_sample.csv")),
    "weddell": lambda: (sb.WeddellHarvest(), 2),
    "shared": lambda: (sb.Joint("shared", ["z"]), sites(shared_table(4, years=10)[0])),
    "groups": lambda: (
        sb.Joint("groups", ["z"], groups={"s0": "a", "s1": "b", "s2": "a"}),
        sites(shared_table(4, years=10)[0]),
    ),
    "pooled": lambda: (sb.Joint("pooled", ["z"]), sites(pooled_table(5, sites=3, years=9)[0])),
}
QUICK = ("gompertz", "production", "trend", "two-sex", "pooled")


@pytest.fixture(autouse=True)
def _uncompiled(request):
    if request.node.get_closest_marker("nuts"):
        yield
    else:
        with compat.without_c_compiler():
            yield


def operations(outputs):
    """Yield every operation of a graph, with those inside its scans and distributions."""
    from pytensor.graph.traversal import ancestors

    for node in {variable.owner for variable in ancestors(outputs) if variable.owner}:
        yield node.op
        yield from operations(getattr(node.op, "inner_outputs", []))


def foreign(model):
    """Name the operations that call Python or Numba code of ours."""
    outputs = [model.logp(), *model.basic_RVs, *model.deterministics]
    return {
        str(op)
        for op in operations(outputs)
        if type(op).__module__.startswith("sealbayes") or hasattr(op, "_random_fn")
    }


@pytest.mark.parametrize(
    "case", [pytest.param(case, marks=[pytest.mark.slow] * (case not in QUICK)) for case in GRAPHS]
)
def test_the_pytensor_graph_is_the_same_model_without_our_operations(case):
    (model, data), rng = GRAPHS[case](), np.random.default_rng(1)
    usual, plain = model.build(data), model.build(data, projection="pytensor")
    assert not foreign(plain)
    assert bool(foreign(usual)) == (case not in ("hooded", "weddell"))
    for built in usual, plain:
        assert all(variable.name in built.str_repr() for variable in built.basic_RVs)
        assert r"\sim" in built.str_repr(formatting="latex")
        assert compat.pymc().model_to_mermaid(built).count("-->") >= 2
    point = jittered(usual, rng, {})
    found, *values = evaluator(usual, [v.name for v in usual.free_RVs], False)(*point)
    if case == "ices":
        # The two follow the ridge of the initial size differently.
        assert usual.value_vars[-1].name == plain.value_vars[-1].name == "initial_size_ridge__"
        named = dict(zip((v.name for v in usual.free_RVs), values, strict=True))
        usual, plain = untransformed(usual), untransformed(plain)
        (found,) = evaluator(usual, [], False)(*(named[v.name] for v in usual.value_vars))
        point = [named[v.name] for v in plain.value_vars]
    assert np.isfinite(found)
    assert evaluator(plain, [], False)(*point)[0] == pytest.approx(found, rel=1e-8)


def test_an_unknown_projection_is_refused():
    for model, data in (GRAPHS[case]() for case in ("gompertz", "trend", "weddell", "pooled")):
        with pytest.raises(sb.InputError, match="projection cannot be 'jax'"):
            model.build(data, projection="jax")


@cache
def fitted(case):
    if case.startswith("format"):
        return sb.load(FIXTURES / f"{case}.nc")
    if case in ("lags", "two-sex states", "harp", "ices"):
        # These are slow to fit, so draws of their graphs stand in, cut to what a fit reports.
        model, data = GRAPHS["gompertz" if case == "lags" else case]()
        with pytest.warns(sb.ConvergenceWarning):
            fit = sb.from_idata(model, data, at_its_start(model, data), seed=1)
        hidden = ("_state", "shock", "earlier_pups", "_score", "_at_sea", "sampled_")
        kept = {n: v for n, v in fit._draws.items() if not any(part in n for part in hidden)}
        kept.pop("mating_softness", None)
        return replace(fit, _draws=kept)
    model, data = {
        "exact": (sb.Gompertz(["z"]), COUNTED),
        "link-barker": (sb.Gompertz(["z"], prior="link-barker"), COUNTED),
        "ricker": (sb.Gompertz(form="ricker", counted_share=0.5), HUNTED),
        "production": (sb.Production(["z"], counted_share=0.5, counted_share_cv=0.1), HUNTED),
        "trend": (sb.Trend(["z"], counted_share=0.5), COUNTED),
    }[case]
    return model.fit(data, draws=500, seed=1)


def posterior(idata, group="posterior"):
    return {
        name: values.to_numpy().reshape(-1, *values.shape[2:])
        for name, values in compat.group(idata, group).data_vars.items()
    }


@pytest.mark.parametrize(
    "case",
    [
        *("exact", "link-barker", "ricker", "lags", "production", "trend", "two-sex states"),
        *("harp", "ices", "format1_simulated_two_sex_fit"),
        *("format2_simulated_hooded_seal", "format4_simulated_integrated"),
        "format5_simulated_ranges",
        "format5_simulated_indices",
    ],
)
def test_the_free_variables_of_idata_give_the_fit_again(case):
    fit, rng = fitted(case), np.random.default_rng(1)
    model, rows, _ = max(fit._by_model(), key=lambda part: part[1].size)
    graph, rows = interface(model).graph(fit.series), rows[:3]
    draws = {name: values[rows] for name, values in posterior(fit.idata).items()}
    free = {unquote(v.name): draws[v.name] for v in graph.model.free_RVs}
    # The saved integrated fit differs from a NumPy run of its own draws by up to 6e-6.
    rel = 1e-5 if "integrated" in case else 1e-7
    derived = [variable for variable in graph.model.deterministics if variable.name in draws]
    for variable, found in zip(derived, graph.at(derived, free, 3, rng), strict=True):
        assert found == pytest.approx(draws[variable.name], rel=rel), variable.name
    seen = graph.model.observed_RVs
    scores = [compat.pymc().logp(v, graph.model.rvs_to_values[v], warn_rvs=False) for v in seen]
    scores += [graph.model[n] for n in ("terms_to_counts",) if n in graph.model.named_vars]
    by_graph = sum(part.reshape(3, -1).sum(axis=1) for part in graph.at(scores, free, 3, rng))
    by_fit = sum(scores[rows].sum(axis=1) for scores, _ in fit._pointwise(rng).values())
    assert by_graph == pytest.approx(by_fit, rel=1e-6)


def test_pymcs_functions_take_the_idata_of_an_exact_fit():
    pm, fit = compat.pymc(), fitted("exact")
    idata = compat.inference_data(
        {"posterior": compat.group(fit.idata, "posterior").isel(chain=[0])}
    )
    options = {"progressbar": False, "extend_inferencedata": False}
    with fit.model.build(fit.series):
        counts = pm.sample_posterior_predictive(idata, random_seed=1, **options)
        scores, priors = (
            pm.compute_log_likelihood(idata, **options),
            pm.stats.compute_log_prior(idata, **options),
        )
    band = np.quantile(posterior(counts, "posterior_predictive")["count"], [0.1, 0.9], axis=0)
    assert pytest.approx(fit.predictions(0.8)[["lower", "upper"]].to_numpy(), rel=0.02) == band.T
    v, counted = posterior(idata), TABLE.dropna()
    sd = np.sqrt(np.log1p((counted.se / counted["count"]) ** 2)).to_numpy()
    expected = v["abundance"][:, counted.index]
    assert scores["count"][0].to_numpy() == pytest.approx(
        stats.lognorm.logpdf(counted["count"].to_numpy(), sd, scale=expected)
    )
    x = np.log(v["abundance"]).T
    growth = v["r"] + v["beta_dd"] * (x[:-1] - np.log(counted["count"]).mean())
    growth += v["beta_z"] * stats.zscore(TABLE.z.to_numpy(), ddof=1)[1:, None]
    steps = stats.norm.logpdf(np.diff(x, axis=0), growth, v["sigma_process"]).sum(axis=0)
    assert priors["later_states"][0].to_numpy() == pytest.approx(steps)
    assert priors["r"][0].to_numpy() == pytest.approx(stats.norm.logpdf(v["r"], 0, 0.1))


def test_a_set_has_the_free_variables_of_each_draws_model():
    draws = posterior(sb.load(FIXTURES / "format3_simulated_production.nc").idata)
    assert np.isfinite(draws["shock"]).all()
    assert np.array_equal(np.isnan(draws["drift_shock"][:, 0]), np.isnan(draws["sigma_drift"]))


def test_a_parameter_that_only_other_models_have_counts_as_absent():
    alone = fitted("trend")
    draws = alone._draws | {"counted_share": np.full(2000, np.nan)}
    found = replace(alone, _draws=draws)._with_latents[0]["first_shock"]
    first = np.log(alone._draws["abundance"][:, 0])
    assert found == pytest.approx((first - np.log(COUNTED.count[0])) / 2)


def test_the_state_before_the_first_is_drawn_given_the_others():
    priors = {"r": 0.1, "beta_dd": -0.3, "beta_lag2": 0.2, "sigma_process": 0.1}
    model, logs = sb.Gompertz(lags=2, ref=9, priors=priors), np.linspace(8.5, 9, 9)
    draws = {name: np.full(4000, value) for name, value in priors.items()}
    draws["abundance"] = np.tile(np.exp(logs), (4000, 1))
    found = interface(model).latents(COUNTED, draws, np.random.default_rng(1))["earlier_state_1"][0]
    # The second state less the rest of its step is 0.2 (earlier - 9), with an SD of 0.1.
    told = 9 + (logs[1] - logs[0] - 0.1 + 0.3 * (logs[0] - 9)) / 0.2
    law = stats.norm((np.log(COUNTED.count[0]) + 4 * told) / 5, 5**-0.5)
    assert stats.kstest(found, law.cdf).pvalue > 0.001


def test_draws_given_curved_residuals_follow_the_exact_density():
    def residuals(u):
        return np.array([(np.exp(0.4 * u[0]) + u[1] / 2 - 2.5) / 0.3])

    found = draw_given(residuals, 2, 20_000, np.random.default_rng(1))
    grid = np.reshape(np.meshgrid(*[np.linspace(-6, 6, 301)] * 2), (2, -1))
    weights = np.exp(-((grid**2).sum(axis=0) + residuals(grid)[0] ** 2) / 2)
    assert found.mean(axis=1) == pytest.approx(grid @ weights / weights.sum(), abs=0.02)
    assert np.cov(found) == pytest.approx(np.cov(grid, aweights=weights), abs=0.02)


@pytest.mark.parametrize("case", ["production", "trend", "harp", "format2_simulated_hooded_seal"])
def test_the_prior_beside_a_posterior_is_that_of_the_table(case):
    fit = fitted(case)
    prior, table = posterior(fit.idata_with_prior(300), "prior"), fit.model.prior_table(fit.series)
    shared = [name for name in prior if name in table.index]
    assert len(shared) >= 4
    for name in shared:
        assert np.mean(prior[name] < table["median"][name]) == pytest.approx(0.5, abs=0.15), name


@pytest.mark.filterwarnings("ignore:DataTree.ds is deprecated")
def test_arviz_plots_the_prior_against_the_posterior_and_its_sensitivity():
    az, fit = compat.arviz(), fitted("exact")
    idata = fit.idata_with_prior(500)
    prior, values, scores = (posterior(idata, g) for g in ("prior", "posterior", "log_prior"))
    assert set(prior) == set(values) == {"r", "beta_dd", "beta_z", "sigma_process", "first_state"}
    assert stats.kstest(prior["beta_dd"], stats.uniform(-2, 2).cdf).pvalue > 0.001
    assert stats.kstest(prior["beta_z"] / prior["sigma_process"], "norm").pvalue > 0.001
    tied = stats.norm.logpdf(values["beta_z"], 0, values["sigma_process"])
    assert scores["beta_z"] == pytest.approx(tied)
    # With the states integrated out, the likelihood is the evidence at fixed parameters.
    own = sb.Gompertz(
        ["z"], priors={n: float(v[0]) for n, v in values.items() if n != "first_state"}
    )
    first = posterior(idata, "log_likelihood")["data"][0]
    assert first == pytest.approx(own.fit(COUNTED).log_evidence, abs=1e-3)
    if hasattr(az, "plot_prior_posterior"):
        for plot in az.plot_prior_posterior, az.plot_psense_dist:
            assert set(plot(idata, var_names=["r"], backend="none").data) == {"r"}
    else:
        assert az.plot_dist_comparison(idata, var_names=["r"]).size == 3
        assert 0 < az.psens(idata, component="prior")["r"] < 1
    with pytest.raises(sb.InputError, match="A set has a prior for each"):
        sb.load(FIXTURES / "format1_simulated_set.nc").idata_with_prior()


def test_from_idata_keeps_the_samplers_statistics(tmp_path):
    import xarray as xr

    fit, energy = fitted("exact"), np.arange(2000.0).reshape(4, 500)
    given = {"energy": energy, "depth": energy.astype(int) % 7, "diverging": energy == 3}
    statistics = xr.Dataset({n: (("chain", "draw"), v) for n, v in given.items()})
    groups = {"posterior": compat.group(fit.idata, "posterior"), "sample_stats": statistics}
    with pytest.warns(sb.ConvergenceWarning, match="diverg"):
        outside = sb.from_idata(fit.model, fit.series, compat.inference_data(groups))
    assert set(compat.group(outside.idata, "sample_stats")) == {*given, "tree_depth"}
    sb.save(outside, tmp_path / "fit.nc")
    kept = compat.group(sb.load(tmp_path / "fit.nc").idata, "sample_stats")
    assert np.array_equal(kept["energy"], energy)
    assert np.array_equal(kept["tree_depth"], given["depth"])
    assert "energy" not in outside.summary().index


def test_a_model_shows_its_priors_with_the_defaults():
    given = {"r": compat.pymc().Normal.dist(0.05, 0.02), "sigma_process": 0.1}
    table = sb.Gompertz(["z"], priors=given).prior_table(COUNTED, interval=0.9)
    assert table.prior.drop("first_state").to_dict() == {
        "r": "Normal(mu=0.05, sigma=0.02)",
        "beta_dd": "Uniform(lower=-2, upper=0)",
        "sigma_process": "fixed at 0.1",
        "beta_z": "Normal(mu=0, sigma=sigma_process)",
    }
    assert table.loc["beta_dd", ["lower", "upper"]].tolist() == pytest.approx(
        [-1.9, -0.1], abs=0.002
    )
    assert Surveyed().prior_table(COUNTED).prior["beta_dd"] == table.prior["beta_dd"]
    assert sb.Harp().prior_table().loc["mortality", "median"] == pytest.approx(0.1, abs=1e-4)
    for case in "production", "trend", "two-sex", "ices", "integrated", "hooded":
        model, data = GRAPHS[case]()
        reported = interface(model).parameter_names(interface(model).covered(data))
        assert len(set(model.prior_table(data).dropna().index) & set(reported)) >= 3


@pytest.mark.parametrize(
    ("family", "arguments"),
    [
        ("Normal", {"mu": 0.1, "tau": 3}),
        ("StudentT", {"nu": 3, "mu": 0.2, "sigma": 0.3}),
        ("TruncatedNormal", {"mu": 0.2, "sigma": 0.3, "lower": 0}),
        ("Uniform", {"lower": 0.1, "upper": 0.9}),
        ("HalfNormal", {"sigma": 0.3}),
        ("HalfStudentT", {"nu": 3, "sigma": 0.3}),
        ("HalfCauchy", {"beta": 0.3}),
        ("LogNormal", {"mu": -1, "sigma": 0.3}),
        ("Exponential", {"lam": 3}),
        ("Gamma", {"mu": 0.4, "sigma": 0.1}),
        ("InverseGamma", {"alpha": 2, "beta": 0.3}),
        ("Beta", {"alpha": 2, "beta": 3}),
        ("Cauchy", {"alpha": 0.2, "beta": 3}),
        ("Gumbel", {"mu": 0.2, "beta": 3}),
        ("Laplace", {"mu": 0.2, "b": 3}),
        ("Logistic", {"mu": 0.2, "s": 3}),
        ("Weibull", {"alpha": 2, "beta": 0.3}),
    ],
)
def test_a_pymc_distribution_is_the_prior_of_the_same_density(family, arguments):
    from sealbayes.priors.bounded import Bounded

    pm, values = compat.pymc(), np.array([0.3, 0.7])
    given = getattr(pm, family).dist(**arguments)
    prior = sb.Gompertz(priors={"r": given}).priors["r"]
    assert prior.distribution == family
    wanted = pm.logp(given, values).eval(mode=compat.python_mode())
    assert Bounded(prior).log_density(values) == pytest.approx(wanted, rel=1e-6)


def test_any_other_distribution_is_a_prior_too_and_is_cut_to_its_range():
    pm = compat.pymc()
    one, other = (pm.NormalMixture.dist([0.5, 0.5], [0, mu], [1, 1]) for mu in (1, 1.0001))
    assert sb.Trend(priors={"r": one}) != sb.Trend(priors={"r": other})
    built = sb.Trend(priors={"r": one, "sigma_obs": pm.Triangular.dist(-1, 1, 0)}).build(COUNTED)
    for name, wanted in ("r", stats.norm.pdf(0.5)), ("sigma_obs", 1):
        assert np.exp(pm.logp(built[name], 0.5).eval()) == pytest.approx(wanted)
    with pytest.raises(sb.InputError, match="cannot cut the prior of sigma_obs"):
        sb.Trend(priors={"sigma_obs": one}).build(COUNTED)


def test_a_tensor_that_is_no_prior_is_refused():
    pm = compat.pymc()
    with pm.Model():
        named = pm.Normal("named")
    for given, reason in [
        (named, "variable of a pm.Model"),
        (pm.Normal.dist(pm.Normal.dist()), "must be numbers"),
        (pm.Normal.dist(shape=2), "one continuous number"),
        (pm.Poisson.dist(2), "one continuous number"),
        (pm.Flat.dist(), "improper"),
        (pm.Normal.dist() + 1, "Give a distribution"),
    ]:
        with pytest.raises(sb.InputError, match=reason):
            sb.Gompertz(priors={"r": given})


def lett_stock():
    tables = {"surveys": "winters_estimates.csv", "pregnancy": "pregnancy.csv"}
    paths = {name: ROOT / "data/harp" / file for name, file in tables.items()}
    return sb.read_stock(ROOT / "data/harp/catches.csv", **paths)


def test_no_start_that_pymc_jitters_is_a_stock_that_dies_out():
    from pymc.initial_point import make_initial_point_fn

    model = sb.Harp().build(lett_stock())
    density = evaluator(model, [], False)
    start = make_initial_point_fn(model=model, jitter_rvs=set(model.free_RVs))
    heights = [density(*(start(s)[v.name] for v in model.value_vars))[0] for s in range(40)]
    assert np.ptp(heights) < 50


@pytest.mark.nuts
@pytest.mark.slow
@pytest.mark.parametrize("seed", [1, 2])
def test_pymc_samples_the_harp_graph(seed):
    stock = lett_stock()
    with sb.Harp().build(stock):
        idata = compat.pymc().sample(
            chains=4, nuts_sampler="nutpie", random_seed=seed, progressbar=False
        )
    theirs, ours = sb.from_idata(sb.Harp(), stock, idata), sb.Harp().fit(stock, seed=seed)
    assert theirs.diagnostics.measures["r_hat"] < 1.02
    gap = (theirs.summary()["mean"] - ours.summary()["mean"]) / ours.summary()["sd"]
    assert gap.abs().max() < 0.2
