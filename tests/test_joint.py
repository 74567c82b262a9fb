"""The joint model of several sites, against dense Normals, MARSS and simulated truths."""

import matplotlib.pyplot as plt
import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.common.findings import with_code
from sealbayes.models.joint.design import Design
from sealbayes.models.joint.inputs import gather
from sealbayes.models.joint.posterior import total_animals
from tests.conftest import ROOT
from tests.site_simulation import pooled_table, shared_table

SAVED = ROOT / "tests" / "fixtures" / "format2_simulated_joint_{}.nc"


def read(table):
    return sb.read_sites(table, by="site")


def path_moments(c, sigma, first, first_variance, drift):
    """Return the mean and covariance of a path, and its response to a constant in every step."""
    lag = np.subtract.outer(np.arange(drift.size), np.arange(drift.size))
    response = np.where(lag >= 0, c ** np.abs(lag), 0.0)
    variances = np.r_[first_variance, np.full(drift.size - 1, sigma**2)]
    mean = response @ np.r_[first, drift[1:]]
    return mean, response * variances @ response.T, response[:, 1:].sum(axis=1)


def columns(table):
    seen = table.dropna(subset="count")
    site = seen.site.str[1:].astype(int).to_numpy()
    return (seen.year - table.year.min()).to_numpy(), site, np.log(seen["count"].to_numpy())


def standard(values):
    return (values - values.mean()) / values.std(ddof=1)


@pytest.fixture(scope="module")
def harbour(field_data):
    return field_data / "harbor_seal_wa.csv"


def marss_steps(logs):
    """Yield the log likelihood, drift and two variances at each step of MARSS's EM algorithm."""
    years, seen = len(logs), ~np.isnan(logs)
    (t, site), y, steps = np.nonzero(seen), logs[seen], np.arange(1, years + 1)
    walk, change = np.minimum.outer(steps, steps), np.eye(years) - np.eye(years, k=-1)
    start, u, q, r, a = np.nanmean(logs[0]), 0.0, 0.05, 0.05, np.zeros(logs.shape[1])
    while True:
        prior, spread = start + u * steps, q * walk[np.ix_(t, t)] + r * np.eye(y.size)
        error = y - prior[t] - a[site]
        deviance = error @ np.linalg.solve(spread, error) + np.linalg.slogdet(2 * np.pi * spread)[1]
        yield -deviance / 2, u, q, r
        gain = np.linalg.solve(spread, q * walk[t]).T
        x, v = prior + gain @ error, q * (walk - gain @ walk[t])
        r = (np.sum((y - x[t] - a[site]) ** 2 + np.diag(v)[t]) + r * np.sum(~seen)) / logs.size
        q = (np.sum((np.diff(x, prepend=start) - u) ** 2) + np.trace(change @ v @ change.T)) / years
        a = np.r_[0, np.where(seen, logs - x[:, None], a).mean(axis=0)[1:]]
        start = x[0] - u
        u = (x[-1] - start) / years


def test_harbour_seals_are_at_the_peak_that_marss_stops_just_short_of(cli, harbour):
    options = ("--by", "region", "--joint", "shared", "--method", "ml", "--json")
    done, table = cli("fit", harbour, *options), pd.read_csv(harbour)
    logs = table.pivot(index="year", columns="region", values="log_count")[table.region.unique()]
    steps = [step for step, _ in zip(marss_steps(logs.to_numpy()), range(400), strict=False)]
    # The guide's figures, to every digit, are the 28th step.
    assert round(steps[27][0], 6) == 3.593276
    assert np.round(steps[27][1:], 5).tolist() == [0.04759, 0.00429, 0.04523]
    names = ("r", "process_variance", "observation_variance")
    found = [done.json["log_likelihood"], *(done.json["parameters"][n]["estimate"] for n in names)]
    assert found == pytest.approx(steps[-1], rel=1e-4)
    assert done.status == 0
    assert list(done.json["groups"]) == list(logs)
    assert "The counts of HC trend away" in done.err


@pytest.mark.parametrize("dependent", [False, True])
def test_ml_and_its_errors_equal_those_of_a_dense_normal(dependent):
    table, _ = shared_table(1, years=25, beta_dd=-0.3 * dependent, effect=0.05)
    model = sb.Joint("shared", ["z"], density_dependent=dependent)
    fit = model.fit(read(table), method="ml")
    (t, site, y), z = columns(table), standard(table.z[::3].to_numpy())
    ref = Design.of(model, fit.series).ref[0]

    def loss(point):
        first, r, beta, sigma, noise, one, two, *slope = point
        mean, spread, _ = path_moments(1 + sum(slope), sigma, first, sigma**2, r + beta * z)
        mean = ref + mean[t] + special.log_softmax([0, one, two])[site]
        spread = spread[np.ix_(t, t)] + noise**2 * np.eye(y.size)
        return -stats.multivariate_normal.logpdf(
            y, mean, stats.Covariance.from_cholesky(np.linalg.cholesky(spread))
        )

    start = [-0.5, 0, 0, 0.1, 0.1, -0.5, -1, *[-0.2] * dependent]
    best = optimize.minimize(loss, start, jac="3-point")
    steps = 1e-4 * np.eye(best.x.size)
    hessian = [
        [
            loss(best.x + a + b)
            - loss(best.x + a - b)
            - loss(best.x - a + b)
            + loss(best.x - a - b)
            for a in steps
        ]
        for b in steps
    ]
    errors = np.sqrt(np.diag(np.linalg.inv(np.array(hessian) / 4e-8)))
    names = ["r", "beta_z", "sigma_process", "sigma_obs", "offset[s1]", "offset[s2]", "beta_dd"]
    summary = fit.summary().loc[names[: best.x.size - 1]]
    assert fit.diagnostics.ok
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-6)
    np.testing.assert_allclose(summary.estimate, best.x[1:], atol=1e-4)
    np.testing.assert_allclose(summary.se, errors[1:], rtol=0.01)


def test_sites_in_exact_proportion_give_the_estimates_of_a_random_walk():
    growth = np.random.default_rng(1).normal(0.02, 0.1, 19)
    animals = np.exp(7 + np.cumsum(np.r_[0, growth]))
    table = pd.DataFrame({"site": "a", "year": 1990 + np.arange(20), "count": animals})
    table = pd.concat([table, table.assign(site="b", count=2 * animals)])
    fit = sb.Joint("shared").fit(read(table), method="ml")
    found = fit.summary()["estimate"][["r", "sigma_process", "sigma_obs"]]
    # The first state's shock is fitted as 0, and counts among the 20.
    assert list(found) == pytest.approx([growth.mean(), growth.std() * 0.95**0.5, 0], rel=1e-3)
    assert any("sigma_obs is at zero" in warning for warning in fit.warnings)


@pytest.mark.slow
def test_ml_recovers_one_population_and_saves_it(tmp_path):
    table, animals = shared_table(2, years=60)
    fit = sb.Joint("shared", counted_share=0.5).fit(read(table.drop(columns="z")), method="ml")
    truths = {"r": 0.04, "sigma_process": 0.08, "sigma_obs": 0.1, "share[s1]": 0.3}
    for name, truth in truths.items():
        assert fit.summary(0.999).loc[name, "lower"] < truth < fit.summary(0.999).loc[name, "upper"]
    band = fit.abundance()
    assert np.mean((band.lower < 2 * animals) & (2 * animals < band.upper)) > 0.85
    assert not with_code(fit.warnings, "sites_diverge")
    sb.save(fit, tmp_path / "fit.nc")
    pd.testing.assert_frame_equal(sb.load(tmp_path / "fit.nc").summary(), fit.summary())


def test_states_are_drawn_from_the_dense_conditional():
    table, _ = shared_table(3, years=8, gaps=0.5)
    model = sb.Joint("shared", ["z"], density_dependent=True)
    design, size = Design.of(model, gather(model, read(table))), 40_000
    values = {"r": 0.03, "beta_dd": -0.3, "beta_z": 0.05, "sigma_process": 0.1, "sigma_obs": 0.15}
    shares = np.array([0.5, 0.3, 0.2])
    draws = {name: np.full(size, value) for name, value in values.items()}
    drawn = total_animals(design, draws | {"site_share": np.tile(shares, (size, 1))}, 1)
    (t, site, y), z = columns(table), standard(table.z[::3].to_numpy())
    mean, spread, _ = path_moments(0.7, 0.1, design.first[0], 1, 0.03 + 0.05 * z)
    gain = np.linalg.solve(spread[np.ix_(t, t)] + 0.15**2 * np.eye(y.size), spread[t]).T
    mean += design.ref[0] + gain @ (y - np.log(shares)[site] - design.ref[0] - mean[t])
    np.testing.assert_allclose(np.log(drawn).mean(axis=0), mean, atol=0.002)
    np.testing.assert_allclose(np.cov(np.log(drawn).T), spread - gain @ spread[t], atol=3e-4)


def evaluated(model, names, seed):
    """Return the named variables at a random point, and check the density's gradient there."""
    import pytensor

    rng = np.random.default_rng(seed)
    with compat.without_c_compiler():
        point = [v + rng.normal(0, 0.1, v.shape) for v in model.initial_point().values()]
        outputs = [*model.replace_rvs_by_values([model[name] for name in names])]
        outputs += [model.logp(), model.dlogp()]
        function = pytensor.function(model.value_vars, outputs, mode=compat.python_mode())
    *values, _, gradient = function(*point)
    way = [rng.standard_normal(np.shape(value)) for value in point]
    up, down = (
        function(*(np.array(v + step * w) for v, w in zip(point, way, strict=True)))[-2]
        for step in (1e-6, -1e-6)
    )
    assert gradient @ np.hstack(way) == pytest.approx((up - down) / 2e-6, rel=1e-5)
    return dict(zip(names, values, strict=True))


@pytest.mark.nuts
def test_the_shared_graph_equals_a_dense_normal():
    table, _ = shared_table(4, years=10, gaps=0.4)
    table["se"] = np.where(table.site == "s1", 0.2 * table["count"], np.nan)
    model = sb.Joint("shared", ["z"], density_dependent=True)
    names = ["count", "r", "beta_dd", "beta_z", "sigma_process", "sigma_obs", "site_share"]
    at = evaluated(model.build(read(table)), names, 1)
    design = Design.of(model, gather(model, read(table)))
    (t, site, y), z = columns(table), standard(table.z[::3].to_numpy())
    drift = at["r"] + at["beta_z"] * z
    mean, spread, _ = path_moments(1 + at["beta_dd"], at["sigma_process"], *design.first, 1, drift)
    noise = np.diag(np.where(site == 1, np.log1p(0.2**2), at["sigma_obs"] ** 2))
    mean = design.ref[0] + mean[t] + np.log(at["site_share"])[site]
    dense = stats.multivariate_normal.logpdf(y, mean, spread[np.ix_(t, t)] + noise) - y.sum()
    assert at["count"] == pytest.approx(dense)


@pytest.mark.nuts
def test_the_pooled_graph_equals_a_dense_normal():
    table = pooled_table(5, sites=3, years=9)[0].drop(index=[1, 4, 26])
    table.loc[[6, 9, 14], "count"] = np.nan
    names = ["count", "r", "sd_r", "beta_z", "sigma_obs", "z_r"]
    names += ["site_r", "site_beta_dd", "site_sigma_process"]
    at = evaluated(sb.Joint("pooled", ["z"]).build(read(table)), names, 2)
    dense = 0.0
    for i, (_, own) in enumerate(table.assign(z=standard(table.z)).groupby("site", sort=False)):
        t, _, y = columns(own)
        c, drift = 1 + at["site_beta_dd"][i], at["r"] + at["beta_z"] * own.z.to_numpy()
        mean, spread, g = path_moments(c, at["site_sigma_process"][i], 0, 1, drift)
        error, pull = y - y[0] - mean[t], at["sd_r"] ** 2 * g[t]
        spread = spread[np.ix_(t, t)] + at["sigma_obs"] ** 2 * np.eye(y.size) + np.outer(pull, g[t])
        dense += stats.multivariate_normal.logpdf(error, cov=spread) - y.sum()
        gain = np.linalg.solve(spread, pull)
        r = at["r"] + gain @ error + np.sqrt(at["sd_r"] ** 2 - gain @ pull) * at["z_r"][i]
        assert at["site_r"][i] == pytest.approx(r)
    assert at["count"] == pytest.approx(dense)


def assert_recovered(fit, truths):
    assert fit.diagnostics.ok
    summary = fit.summary(0.998)
    for name, truth in truths.items():
        assert summary.loc[name, "lower"] < truth < summary.loc[name, "upper"], name


@pytest.mark.nuts
@pytest.mark.slow
def test_pooling_recovers_the_sites():
    table, truth = pooled_table(6, sites=40, effect=0.04)
    fit = sb.Joint("pooled", ["z"]).fit(read(table), seed=1)
    typical = {"r": 0.05, "beta_dd": -0.3, "beta_z": 0.04, "sigma_process": 0.1, "sigma_obs": 0.05}
    assert_recovered(fit, typical | {"sd_r": 0.04, "sd_beta_dd": 0.5, "sd_sigma_process": 0.3})
    for name in ("r", "beta_dd", "sigma_process"):
        rows = fit.table().query("parameter == @name")
        assert np.mean((rows.lower < truth[name]) & (truth[name] < rows.upper)) > 0.8
    band, total = fit.abundance(), truth["animals"].sum(axis=1)
    assert np.mean((band.lower < total) & (total < band.upper)) > 0.8


@pytest.mark.nuts
@pytest.mark.slow
def test_the_pooled_likelihood_does_not_reject_random_walks():
    from sealbayes.models.joint.kernel import sums

    def deviance(point, design, slope):
        sigma, noise, r, sd_r = point
        order, edges = np.argsort(design.population, kind="stable"), 25 * np.arange(41)
        year, y = 1.0 * design.series.count_index[order], design.centred[order]
        layout, each = np.c_[edges[:-1], edges[1:], design.first], np.ones(40)
        moving = (1 + slope) * each, sigma**2 * each, np.full((40, 25), r)
        logs, ee, eg, gg = sums(*moving, y, np.full(y.size, noise**2), year, layout)
        return np.sum(logs + ee - (sd_r * eg) ** 2 / (1 + sd_r**2 * gg) + np.log1p(sd_r**2 * gg))

    model, ratios = sb.Joint("pooled"), []
    for seed in range(10):
        table, _ = pooled_table(seed, sites=40, beta_dd=0.0, sd_r=0.0)
        table["count"] *= np.exp(-0.05 * (table.year - 1990))
        design = Design.of(model, gather(model, read(table)))
        profile = [
            optimize.minimize(deviance, [0.1, 0.05, 0, 0.02], (design, slope)).fun
            for slope in np.linspace(0, -0.2, 11)
        ]
        ratios.append(profile[0] - min(profile))
    # With two parameters at their bounds the ratio is below a chi-square of mean 2 and SD 2.
    # Were growth pooled at each site's mean, it would be near 70.
    assert np.mean(ratios) < 2 + 3 * 2 / np.sqrt(10)
    assert list(design.doubtful(-0.1))
    assert not list(design.doubtful(-0.3))


@pytest.mark.nuts
@pytest.mark.slow
def test_the_shared_posterior_recovers_one_population():
    table, animals = shared_table(8, years=50, beta_dd=-0.3, effect=0.05)
    fit = sb.Joint("shared", ["z"], density_dependent=True).fit(read(table), seed=1)
    truths = {"beta_dd": -0.3, "beta_z": 0.05, "sigma_process": 0.08, "sigma_obs": 0.1}
    assert_recovered(fit, truths | {"equilibrium": 5000 * np.exp(0.04 / 0.3)})
    band = fit.abundance()
    assert np.mean((band.lower < animals) & (animals < band.upper)) > 0.85
    assert np.isfinite(fit.log_evidence)


@pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")
def test_a_saved_shared_fit_projects_the_sum_of_its_sites():
    fit = sb.load(str(SAVED).format("shared"))
    parts = sum(fit.site_abundance(site)["median"] for site in fit.series.sites)
    np.testing.assert_allclose(parts, fit.abundance()["median"], rtol=0.02)
    assert list(fit.idata["posterior"]["site"].to_numpy()) == ["s0", "s1", "s2"]
    posterior = fit.idata["posterior"]
    expected = np.log(posterior["abundance"][..., -1]) + 5 * posterior["r"]
    future = sb.project(fit, years=5)
    assert np.log(future.bands()["median"].iloc[-1]) == pytest.approx(
        np.median(expected.to_numpy()), abs=0.05
    )
    assert with_code(future.warnings, "sites_summed")


@pytest.mark.slow
def test_a_shared_fit_gets_a_report(cli, tmp_path):
    # The fixtures are small, and so have too few draws to pass as converged.
    assert cli("report", str(SAVED).format("shared"), "--out", tmp_path / "a.html").status == 3
    advice = cli("advise", str(SAVED).format("shared"), "--json").json
    last = sb.load(str(SAVED).format("shared")).abundance().iloc[-1]
    assert last["lower"] < advice["rule"]["nmin"] < last["median"]
    assert "The counts of 3 sites" in (tmp_path / "a.html").read_text("utf-8")


def test_a_saved_pooled_fit_is_compared_and_projected_site_by_site(cli):
    path = str(SAVED).format("pooled")
    fit = sb.load(path)
    assert "is zero" in fit.errors["s4"]
    assert fit.table().groupby("status").site.nunique().to_dict() == {
        "not converged": 4,
        "not fitted": 1,
    }
    assert len(sb.plot.sites(fit)) == 4
    plt.close("all")
    assert sb.check(fit)["posterior_predictive"].ok
    (scenario,) = cli("project", path, "--years", 1, "--json").json["scenarios"]
    assert list(scenario["populations"]) == fit.series.sites
    for at, site in enumerate(fit.series.sites):
        rates = fit.table().query("site == @site").set_index("parameter")["median"]
        now = fit.site_abundance(site)["median"].iloc[-1]
        first = fit.series.count[fit.series.count_site == at][0]
        expected = now * np.exp(rates["r"] + rates["beta_dd"] * np.log(now / first))
        assert scenario["populations"][site]["median"][0] == pytest.approx(expected, rel=0.05)


def test_a_site_that_cannot_serve_is_reported(cli, tmp_path):
    table = shared_table(9, shares=[0.4, 0.3, 0.2, 0.1], years=12, gaps=0)[0].drop(columns="z")
    table.loc[7, "count"] = 0
    table.to_csv(tmp_path / "counts.csv", index=False)
    options = ("--by", "site", "--joint", "shared", "--method", "ml", "--out", tmp_path / "a.csv")
    done = cli("fit", tmp_path / "counts.csv", *options, "--json")
    assert "1991 is zero" in done.json["groups"]["s3"]["error"]
    assert "1 of 4 sites could not be fitted: s3." in done.json["warnings"]
    assert pd.read_csv(tmp_path / "a.csv").status.iloc[-1] == "not fitted"
    with pytest.raises(sb.InputError, match="Mend or drop the site 's3'"):
        sb.Joint("shared").build(read(table))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("both",), "choose from pooled, shared"),
        (("pooled", "--method", "ml"), "for the shared model"),
        (("pooled", "--method", "exact"), "choose from auto"),
        (("pooled", "--workers", 2), "drop workers"),
        (("pooled", "--lags", 2), "cannot take lags"),
        (("pooled", "--model", "two-sex"), "cannot take model"),
        (("pooled", "--observation", "poisson"), "cannot take observation"),
        (("pooled", "--growth", "ricker"), "growth gompertz"),
        (("pooled", "--set-prior", "beta_dd=Normal(mu=0,sigma=1)"), "between -1 and 0"),
        (("pooled", "--error", "given"), "two usable sites"),
        (("shared", "--set-prior", "sd_r=0"), "no parameter 'sd_r'"),
        (("shared", "--covariates", "z"), "differs between sites in 1990"),
        (("shared", "--method", "ml", "--set-prior", "r=0"), "cannot take this prior"),
    ],
)
def test_bad_options_get_one_line(cli, tmp_path, options, message):
    pooled_table(1, sites=2, years=8)[0].to_csv(tmp_path / "counts.csv", index=False)
    done = cli("fit", tmp_path / "counts.csv", "--by", "site", "--joint", *options)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err


def test_too_many_sites_are_refused():
    series = read(pooled_table(1, sites=1)[0])["s0"]
    with pytest.raises(sb.InputError, match="at most 500"):
        sb.Joint("pooled").fit({str(number): series for number in range(501)})
