"""Sites in groups, against the MARSS guide, dense Normals, ``build()`` and simulated truths."""

import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, special, stats

import sealbayes as sb
from sealbayes.advice.basis import basis_of
from sealbayes.common import compat
from sealbayes.common.findings import with_code
from sealbayes.models.joint.design import Design
from sealbayes.models.joint.inputs import gather
from tests.graphs import evaluator, untransformed
from tests.site_simulation import grouped_table
from tests.test_joint import assert_recovered, columns, read, standard

SITES = [f"s{at}" for at in range(6)]
TRUE = [0, 0, 1, 1, 1, 2]


def grouping(letters, **options):
    return sb.Joint("groups", groups=dict(zip(SITES, letters, strict=False)), **options)


def colonies(seed=1, correlation=0.7, **options):
    table, animals = grouped_table(seed, TRUE, [0.06, 0.0, -0.04], correlation, **options)
    return table.drop(columns="z"), animals


@pytest.fixture(scope="module")
def fit():
    return grouping("nnsssw", noise="correlated").fit(read(colonies()[0]), draws=500, seed=1)


@pytest.fixture(scope="module")
def weighed():
    models = [grouping("nnsssw", noise="correlated"), grouping("nnsssw"), grouping("abcdef")]
    models += [grouping("nsnswn", noise="correlated"), sb.Joint("shared")]
    return sb.compare(models, read(colonies()[0]), draws=250, seed=1)


def test_harbour_seals_give_the_table_of_the_marss_guide(cli, field_data, tmp_path):
    table = pd.read_csv(field_data / "harbor_seal_us_west_coast.csv").query("region != 'HoodCanal'")
    for name, letters in ("stock", "aabbccddadb"), ("coast", "NNNNNNSSNSN"):
        table[name] = table.region.map(dict(zip(table.region.unique(), letters, strict=True)))
    table.to_csv(path := tmp_path / "seals.csv", index=False)
    options = ("fit", path, "--by", "region", "--method", "ml", "--json")
    apart = cli(*options, "--joint", "groups,shared", "--group-by", "stock,coast,region").json
    alike = cli(*options, "--joint", "groups", "--group-by", "stock", "--noise", "correlated").json
    rows = pd.DataFrame([*alike["models"], *apart["models"]])
    assert list(rows.name) == ["stock+correlated", "stock", "coast", "shared", "region"]
    assert list(rows.parameters) == [18, 17, 15, 14, 24]
    assert alike["log_likelihood"] == pytest.approx(79.95, abs=0.01)
    assert list(rows.log_likelihood[1:]) == pytest.approx([66.80, 57.01, 39.08, 47.49], abs=0.01)
    # The guide's EM algorithm stops short of the peak, most of all in the first row.
    assert list(rows.delta_aicc[1:]) == pytest.approx([0, 14.78, 48.28, 56.36], abs=0.03)


def dense(t, group, c, sigma, correlation, start):
    """Return how states answer to the first ones and to each year's drift, and their covariance."""
    lag = t[:, None] - np.arange(t.max() + 1)
    carried = np.where((lag >= 0) & (lag < (t - start)[:, None]), c ** np.abs(lag), 0.0)
    same = group[:, None] == group
    return (
        c ** (t - start),
        carried,
        sigma**2 * np.where(same, 1, correlation) * (carried @ carried.T),
    )


@pytest.mark.parametrize(("correlation", "dependent"), [(0.6, False), (-0.4, True)])
def test_ml_and_its_errors_equal_those_of_a_dense_normal(correlation, dependent):
    of_site = np.array([0, 1, 0])
    table, _ = grouped_table(2, of_site, [0.05, -0.02], correlation, 30, -0.3 * dependent)
    table["se"] = np.where(table.site == "s1", 0.08 * table["count"], np.nan)
    model = grouping("aba", covariates=["z"], noise="correlated", density_dependent=dependent)
    fit = model.fit(read(table), method="ml")
    (t, site, y), ref = columns(table), Design.of(model, fit.series).ref
    z = standard(table.query("site != 's2'").z.to_numpy()).reshape(-1, 2).T
    group = of_site[site]

    def moments(point):
        *first, r_a, r_b, beta, sigma, noise, rho, offset = point[:9]
        c, r = 1 + sum(point[9:]), np.array([r_a, r_b])
        kept, carried, spread = dense(t, group, c, sigma, rho, -1)
        states = kept * np.array(first)[group] + (carried * (r[:, None] + beta * z)[group]).sum(1)
        one, two = special.log_softmax([0, offset])
        errors = np.where(site == 1, np.log1p(0.08**2), noise**2)
        return ref[group] + states + np.array([one, 0, two])[site], spread + np.diag(errors)

    def loss(point):
        mean, spread = moments(point)
        error = y - mean
        return (
            error @ np.linalg.solve(spread, error) + np.linalg.slogdet(2 * np.pi * spread)[1]
        ) / 2

    start = [0, 0, 0, 0, 0, 0.1, 0.1, 0, 0, *[-0.2] * dependent]
    free, positive = (None, None), (0.01, 1)
    bounds = [*[free] * 5, positive, positive, (-0.99, 0.99), free, *[(-0.9, 0)] * dependent]
    best = optimize.minimize(loss, start, jac="3-point", bounds=bounds, tol=1e-13)
    steps = 1e-4 * np.eye(best.x.size)
    signs = ((1, 1), (1, -1), (-1, 1), (-1, -1))
    hessian = [
        [sum(i * j * loss(best.x + i * a + j * b) for i, j in signs) / 4e-8 for b in steps]
        for a in steps
    ]
    names = ["r[a]", "r[b]", "beta_z", "sigma_process", "sigma_obs", "correlation", "offset[s2]"]
    summary = fit.summary().loc[names + ["beta_dd"] * dependent]
    assert fit.log_likelihood == pytest.approx(-best.fun, abs=1e-5)
    assert np.sign(summary.estimate["correlation"]) == np.sign(correlation)
    np.testing.assert_allclose(summary.estimate, best.x[2:], atol=1e-3)
    np.testing.assert_allclose(summary.se, np.sqrt(np.diag(np.linalg.inv(hessian)))[2:], rtol=0.02)


@pytest.mark.parametrize(("correlation", "slope"), [(0.6, 0.0), (-0.4, -0.3), (0.0, -0.3)])
def test_the_evidence_and_the_graph_are_those_of_a_dense_normal(correlation, slope):
    """The reference averages the dense likelihood over the two parameters that are left free."""
    of_site = np.array([0, 1, 0, 2])
    table, _ = grouped_table(3, of_site, [0.05, -0.02, 0.0], correlation, 9, slope)
    table.loc[(table.site == "s1") & (table.year < 1993), "count"] = np.nan
    table = pd.concat([table, table[-4:].assign(count=lambda again: 1.1 * again["count"])])
    fixed = {"sigma_process": 0.09, "sigma_obs": 0.12, "beta_dd": slope}
    fixed |= {"correlation": correlation} if correlation else {}
    noise = "correlated" if correlation else "independent"
    model = grouping("abac", covariates=["z"], noise=noise, priors=fixed)
    sites = sb.read_sites(table, by="site", repeats=True)
    design, (t, site, y) = Design.of(model, gather(model, sites)), columns(table)
    z = standard(table[:-4].query("site != 's2'").z.to_numpy()).reshape(-1, 3).T
    group = of_site[site]
    start = np.array([t[group == at].min() for at in range(3)])[group]
    kept, carried, spread = dense(t, group, 1 + slope, 0.09, correlation, start)
    spread += 0.12**2 * np.eye(y.size) + (group[:, None] == group) * np.outer(kept, kept)
    linear = np.column_stack(
        [np.eye(3)[group] * carried.sum(1)[:, None], (carried * z[group]).sum(1)]
    )

    def errors(offset):
        one, two = special.log_softmax([0, offset])
        return y - (
            design.ref[group] + kept * design.first[group] + np.array([one, 0, two, 0])[site]
        )

    # The offset is the difference of two departures that sum to zero, and its prior SD is 1.
    offsets = np.diff(design.log_share[[0, 2]]) + np.linspace(-0.4, 0.4, 81)
    marginal = stats.multivariate_normal(cov=spread + 0.1**2 * linear @ linear.T)
    heights = marginal.logpdf([errors(x) for x in offsets]) + stats.norm.logpdf(
        offsets - offsets[40]
    )
    fit = model.fit(sites, seed=1)
    assert fit.method == "importance"
    assert fit.log_evidence == pytest.approx(special.logsumexp(heights, b=0.01) - y.sum(), abs=0.01)
    gain = 0.1**2 * np.linalg.solve(marginal.cov, linear).T
    mean = special.softmax(heights) @ [gain @ errors(x) for x in offsets]
    summary = fit.summary().loc[["r[a]", "r[b]", "r[c]", "beta_z"]]
    np.testing.assert_allclose(summary["mean"], mean, atol=0.003)
    sd = np.sqrt(0.1**2 * (1 - np.diag(gain @ linear)))
    np.testing.assert_allclose(summary.sd, sd, rtol=0.05)

    point = {"r": np.array([0.04, 0.01, -0.03]), "beta_z": 0.02, "z_offset": np.array([0.1])}
    with compat.without_c_compiler():
        built = untransformed(model.build(sites, projection="pytensor"))
        given = (point[variable.name] for variable in built.value_vars)
        density, offset = evaluator(built, ["site_offset"], gradient=False)(*given)
    error = errors(offset[2]) - linear @ np.r_[point["r"], 0.02]
    priors = stats.norm.logpdf([*point["r"], 0.02], 0, 0.1).sum() + stats.norm.logpdf(0.1)
    assert abs(offset[2] - offsets[40]) == pytest.approx(0.1)
    assert density == pytest.approx(
        stats.multivariate_normal.logpdf(error, cov=spread) - y.sum() + priors
    )


@pytest.mark.parametrize("correlation", [0.7, -0.8])
def test_states_are_drawn_from_the_dense_conditional(correlation):
    table, _ = grouped_table(4, [0, 1], [0.03, 0.03], correlation, years=6, gaps=0.5)
    table.loc[table.index[[1, 3]], "count"] = np.nan
    fixed = {"r": 0.03, "sigma_process": 0.1, "sigma_obs": 0.1, "correlation": correlation}
    model = grouping("ab", noise="correlated", priors=fixed)
    table = pd.concat([table, table[-2:].assign(year=1996), table[-2:].assign(year=1997)])
    fit = model.fit(read(table), draws=5000, seed=1)
    (t, site, y), (years, group) = columns(table), np.indices((8, 2)).reshape(2, -1)
    start = np.array([t[site == at].min() for at in range(2)])
    # Before its first count, a group's walk is run backwards.
    walk = 1.0 * (years[:, None] >= np.arange(8)) - (start[group, None] >= np.arange(8))
    same = group[:, None] == group
    spread = same + 0.1**2 * np.where(same, 1, correlation) * (walk @ walk.T)
    mean = np.array([y[site == at][0] for at in range(2)])[group] + 0.03 * walk.sum(axis=1)
    seen = 2 * t + site
    gain = np.linalg.solve(spread[np.ix_(seen, seen)] + 0.1**2 * np.eye(y.size), spread[seen]).T
    drawn = np.log(fit._draws["group_abundance"]).reshape(-1, 16)
    np.testing.assert_allclose(drawn.mean(axis=0), mean + gain @ (y - mean[seen]), atol=0.006)
    np.testing.assert_allclose(np.cov(drawn.T), spread - gain @ spread[seen], atol=0.002)


def test_no_grouping_gains_from_the_priors_of_the_levels():
    """Where nothing moves, every grouping is the same model of the counts."""
    table = grouped_table(5, TRUE, [0, 0, 0], years=8, gaps=0)[0].drop(columns="z")
    table["count"] = table.groupby("site")["count"].transform("first")
    table["count"] *= np.random.default_rng(1).lognormal(0, 0.01, len(table))
    still = {"r": 0, "sigma_process": 1e-6, "sigma_obs": 0.01}
    models = [grouping(letters, priors=still) for letters in ("aaaaaa", "aabbbc", "abcdef")]
    assert np.ptp(sb.compare(models, read(table), seed=1).table().log_evidence) < 0.01


@pytest.mark.nuts
@pytest.mark.slow
@pytest.mark.parametrize("noise", ["independent", "correlated"])
def test_importance_sampling_equals_nuts_on_the_graph(noise):
    sites = read(grouped_table(6, [0, 1, 0, 2], [0.05, 0, 0.1], 0.5, 10, -0.3)[0])
    priors = {"r": sb.Prior("StudentT", nu=4, mu=0.02, sigma=0.08)}
    model = grouping("abac", covariates=["z"], noise=noise, density_dependent=True, priors=priors)
    quick, slow = (model.fit(sites, method=method, seed=1) for method in ("importance", "nuts"))
    assert (quick.diagnostics.ok, slow.diagnostics.ok) == (True, True)
    assert quick.log_evidence == pytest.approx(slow.log_evidence, abs=0.1)
    one, other = (fit.summary().filter(regex="^(?!equilibrium)", axis=0) for fit in (quick, slow))
    assert list(one.index) == list(other.index)
    assert (abs(one["median"] - other["median"]) < 0.15 * other.sd).all()
    for stage in "all", "b":
        bands = (fit.abundance(stage=stage) for fit in (quick, slow))
        np.testing.assert_allclose(*bands, rtol=0.025)


def test_a_fit_recovers_the_groups(fit):
    truths = {"r[n]": 0.06, "r[s]": 0, "r[w]": -0.04, "correlation": 0.7}
    assert_recovered(fit, truths | {"sigma_process": 0.08, "sigma_obs": 0.1})
    animals = colonies()[1]
    for stage, truth in zip(["n", "s", "w", "all"], [*animals.T, animals.sum(axis=1)], strict=True):
        band = fit.abundance(stage=stage)
        assert np.mean((band.lower < truth) & (truth < band.upper)) > 0.8
    pd.testing.assert_frame_equal(fit.site_abundance("s5"), fit.abundance(stage="w"))
    assert fit.idata["posterior"]["group_abundance"].dims[2:] == ("year", "group")


def test_the_true_grouping_gets_the_weight(weighed, fit):
    table = weighed.table().set_index("name")
    assert list(table.index[:2]) == ["n/s/w+correlated", "n/s/w"]
    assert table.weight.iloc[:2].sum() > 0.95
    assert table.log_evidence["n/s/w+correlated"] == pytest.approx(fit.log_evidence, abs=0.05)
    assert table.weight[["n/s/w+correlated (2)", "shared"]].sum() < 1e-6
    assert list(weighed.summary().index) == ["sigma_process", "sigma_obs", "correlation"]
    by_aicc = sb.compare(weighed.models.values(), read(colonies()[0]), method="ml")
    assert by_aicc.table().name[0] == by_aicc.model.name == "n/s/w+correlated"
    assert by_aicc.table().weight.sum() == pytest.approx(1)


def test_a_set_projects_each_draw_by_its_own_model():
    sites = read(colonies(years=10)[0])
    fits = [model.fit(sites, seed=1) for model in (grouping("nnsssw"), sb.Joint("shared"))]
    even = np.exp([-fit.log_evidence + fits[0].log_evidence for fit in fits]) * [1.01, 1]
    both = sb.compare(fits, prior_weights=even)
    assert list(both.table().weight) == pytest.approx([0.5, 0.5], abs=0.01)
    paths = np.log(sb.project(both, 10)._scenarios[0].stages["w"][:, -1])
    apart, together = (sb.project(fit, 10)._scenarios[0] for fit in fits)
    alone = apart.stages["w"][:, -1], together.abundance[:, -1] * fits[1]._draws["site_share"][:, 5]
    for at, expected in enumerate(map(np.log, alone)):
        assert stats.ks_2samp(paths[both._owners == at], expected).pvalue > 0.001


def test_groups_are_projected_with_their_own_growth_and_correlated_years(fit):
    (future,), draws = sb.project(fit, 20)._scenarios, fit._draws
    paths = np.stack([future.stages[name] for name in "nsw"], axis=-1)
    np.testing.assert_allclose(paths.sum(axis=-1), future.abundance)
    growth = np.diff(np.log(paths), axis=1, prepend=np.log(draws["group_abundance"][:, -1:]))
    r = np.column_stack([draws[f"r[{name}]"] for name in "nsw"])
    shocks = (growth - r[:, None]) / draws["sigma_process"][:, None, None]
    expected = draws["correlation"].mean() + (1 - draws["correlation"].mean()) * np.eye(3)
    np.testing.assert_allclose(np.cov(shocks.reshape(-1, 3).T), expected, atol=0.03)
    np.testing.assert_allclose(shocks.mean(axis=(0, 1)), 0, atol=0.02)


def test_a_hunt_falls_on_every_group_alike_or_on_those_named(fit):
    hunts = [sb.Quota(0), sb.Rate(0.1), sb.Quota(30, stages={"w": 1})]
    none, everywhere, aimed = sb.project(fit, 1, hunts, max_growth=None)._scenarios
    for name in "nsw":
        np.testing.assert_allclose(everywhere.stages[name], 0.9 * none.stages[name])
    last = fit._draws["group_abundance"][:, -1:, 2]
    np.testing.assert_allclose(aimed.stages["w"], (1 - 30 / last) * none.stages["w"])
    np.testing.assert_array_equal(aimed.stages["n"], none.stages["n"])


def test_each_group_meets_its_own_covariate_in_the_future():
    table, _ = grouped_table(7, [0, 1], [0, 0], years=12)
    table["z"] += 10 * (table.site == "s1")
    fixed = {"r": 0, "beta_z": 0.1, "sigma_process": 1e-9, "sigma_obs": 1}
    fit = grouping("ab", covariates=["z"], priors=fixed).fit(read(table), seed=1)
    last, own = fit._draws["group_abundance"][:, -1], table[2:].groupby("site").z.mean()
    for given, values in (None, own), ({"z": 3}, [3, 3]):
        (future,) = sb.project(fit, 1, covariates=given)._scenarios
        growth = np.log(np.column_stack([future.stages[name] for name in "ab"]) / last).mean(axis=0)
        expected = 0.1 * (np.array(values) - table.z.mean()) / table.z.std()
        np.testing.assert_allclose(growth, expected, atol=0.002)


def test_fits_and_sets_are_saved_whole(fit, weighed, tmp_path):
    estimate = sb.compare([fit.model, sb.Joint("shared")], read(colonies()[0]), method="ml")
    for one in fit, weighed, estimate:
        sb.save(one, tmp_path / "fit.nc")
        again = sb.load(tmp_path / "fit.nc")
        assert (again.model, again.warnings) == (one.model, one.warnings)
        pd.testing.assert_frame_equal(again.table(), one.table())
        pd.testing.assert_frame_equal(*(sb.project(f, 2).bands(stage="s") for f in (one, again)))


def test_advice_knows_that_a_group_went_uncounted():
    table = colonies(correlation=0)[0]
    table.loc[(table.year > 2008) & (table.site != "s5"), "count"] = np.nan
    fit = grouping("nnsssw").fit(read(table), seed=1)
    totals = basis_of(fit, None).fit.series
    cv, late = totals.se / totals.count, totals.count_year > 2008
    assert (totals.count_year[-1], late.sum() <= 3) == (2014, True)
    # The last total is no surer than the joint fit is of that year.
    assert cv[-1] > np.log(fit._draws["abundance"][:, -1]).std() > cv[~late].mean()


@pytest.mark.usefixtures("few_paths")
def test_advice_on_sites_that_are_wrongly_taken_as_one_is_not_usable():
    advice = sb.advise(sb.Joint("shared").fit(read(colonies()[0]), draws=250, seed=1))
    assert (advice.grade != "usable", len(with_code(advice.reasons, "sites_diverge"))) == (True, 1)
    assert len(with_code(advice.warnings, "sites_diverge")) == 1


def test_an_estimate_is_projected_from_its_own_intervals():
    estimate = grouping("nnsssw").fit(read(colonies()[0]), method="ml")
    future = sb.project(estimate, 1)
    assert with_code(future.warnings, "approximate_intervals")
    for stage in "all", "w":
        drawn, stated = (one.abundance(stage=stage) for one in (future.fit, estimate))
        np.testing.assert_allclose(drawn[["lower", "upper"]], stated[["lower", "upper"]], rtol=0.03)


@pytest.mark.usefixtures("few_paths", "blank_plots")
def test_a_study_of_groups_is_fitted_and_reported(cli, tmp_path):
    table = colonies(years=12)[0]
    table["stock"] = table.site.map(dict(zip(SITES, [1, 1, 2, 2, 2, 3], strict=True)))
    # As in a spreadsheet, the group is written once.
    table.loc[6:, "stock"] = np.nan
    table.to_csv(tmp_path / "counts.csv", index=False)
    (study := tmp_path / "study.toml").write_text(
        '[data]\nfile = "counts.csv"\nby = "site"\n[fit]\ngroup_by = "stock"\nseed = 1\n'
        'site_groups = {s0 = "<b>$x", s1 = "y", s2 = "y", s3 = "y", s4 = "y", s5 = "<b>$x"}\n'
    )
    result = cli("run", study, "--json").json
    assert [model["name"] for model in result["models"]] == ["stock", "<b>$x/y"]
    assert result["populations"]["2"]["sites"] == ["s2", "s3", "s4"]
    assert (result["groups"]["s5"]["population"], result["warnings"]) == ("3", [])
    study.write_text(study.read_text().replace('group_by = "stock"\n', ""))
    answer = cli("report", study, "--out", tmp_path / "page.html", "--json").json
    assert "sum of several populations" in " ".join(answer["reasons"])
    page = (tmp_path / "page.html").read_text("utf-8")
    # The picture has a dot for each year's total, and none for a single site.
    assert (page.count("<circle"), "doubtful count" in page) == (12, False)
    assert ("Each population" in page, "&lt;b&gt;$x" in page, "<b>$x" in page) == (
        True,
        True,
        False,
    )


def test_weighing_groupings_compiles_nothing():
    script = (
        "import sys, sealbayes as sb; from tests.site_simulation import shared_table;"
        "sites = sb.read_sites(shared_table(1, years=8)[0], by='site');"
        "two = sb.Joint('groups', groups=dict(s0=1, s1=1, s2=2), noise='correlated');"
        "sb.compare([two, sb.Joint('shared')], sites, draws=50);"
        "sys.exit(bool({'numba', 'nutpie', 'pymc'} & set(sys.modules)))"
    )
    assert subprocess.run([sys.executable, "-c", script], check=False).returncode == 0


def test_sites_and_groups_that_do_not_match_are_named():
    table = colonies(years=8)[0]
    table.loc[11, "count"] = 0
    groups = {"s0": "n", "s1": "N", "s2": "s", "s3": "s", "s4": "s", "Atlantis": "s"}
    found = sb.Joint("groups", groups=pd.Series(groups)).fit(read(table), method="ml")
    codes = {finding.code: finding for finding in found.warnings}
    assert "s5" in codes["sites_left_out"]
    assert "Atlantis" in codes["groups_not_used"]
    assert "'n' and 'N'" in codes["spellings_apart"]
    groups["S 4"] = groups.pop("s4")
    with pytest.raises(sb.InputError, match=r"No group is given for s4\. Is 'S 4' meant"):
        sb.Joint("groups", groups=groups).fit(read(table))


@pytest.mark.parametrize(
    "together",
    [sb.Joint("shared").fit, sb.trend, lambda sites: sb.compare([sb.Joint("pooled")], sites)],
)
def test_an_index_is_never_taken_for_a_sites_animals(together):
    table = colonies(years=8)[0]
    own = table.query("site == 's0'").drop(columns="site").assign(beach=np.arange(8) + 20)
    with pytest.raises(sb.InputError, match="Site 's0' has the index 'beach'"):
        together({**read(table), "s0": sb.read_series(own, index="beach")})


def test_one_group_is_the_shared_model():
    sites = read(colonies(years=8)[0])
    one, shared = grouping(["all"] * 6, noise="correlated"), sb.Joint("shared")
    fits = [model.fit(sites, method="ml") for model in (one, shared)]
    pd.testing.assert_frame_equal(*(fit.summary() for fit in fits))
    assert with_code(fits[0].warnings, "option_without_effect")
    with pytest.raises(sb.InputError, match="the same model of these sites"):
        sb.compare([one, shared], sites)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda _: sb.Joint("groups"), "needs each site's group"),
        (lambda _: sb.Joint("groups", groups={"north": ["s0", "s1"]}), "which is no name"),
        (lambda _: grouping(["a", np.nan]), "which is no name"),
        (lambda _: grouping(["all", "rest"]), "total of every group"),
        (lambda _: sb.Joint("shared", noise="correlated"), "noise is for the joint model 'groups'"),
        (lambda _: grouping("ab", noise="equal"), "choose from independent, correlated"),
        (
            lambda s: grouping("abcdef", noise="correlated", priors={"correlation": -0.5}).fit(s),
            "fixed correlation",
        ),
        (lambda s: sb.compare([sb.Joint("shared"), sb.Gompertz()], s), "only against other joint"),
        (
            lambda s: sb.compare([sb.Joint("shared"), sb.Joint("pooled")], s, method="ml"),
            "Method ml",
        ),
        (lambda s: sb.compare([sb.Joint("shared")], s["s0"]), "sb.read_sites"),
    ],
)
def test_bad_models_are_refused(make, message):
    with pytest.raises(sb.InputError, match=message):
        make(read(colonies(years=8)[0]))


@pytest.mark.parametrize(
    ("options", "message"),
    [
        (("--joint", "groups"), "--group-by COLUMN"),
        (("--joint", "shared", "--noise", "correlated"), "--joint groups,shared"),
        (("--group-by", "stok"), "no column 'stok'"),
        (("--group-by", "year"), "more than one year"),
        (("--group-by", "stock"), "site s5 has no stock"),
        (("--site-group", "s0=a"), "No group is given for s1"),
        (("--group-by", "site", "--prior-weight", "site=2"), "none to weigh"),
    ],
)
def test_bad_flags_get_one_line(cli, tmp_path, options, message):
    table = colonies(years=8)[0]
    table.assign(stock=table.site.map(dict.fromkeys(SITES[:5], "a"))).to_csv(
        tmp_path / "counts.csv", index=False
    )
    done = cli("fit", tmp_path / "counts.csv", "--by", "site", *options)
    assert (done.status, done.err.count("\n")) == (2, 1)
    assert message in done.err
