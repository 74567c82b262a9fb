"""The two-sex model's tables, fits and projections."""

import io

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.common.findings import with_code
from sealbayes.models.two_sex import graph, states
from sealbayes.models.two_sex.theory import TABLE_1
from sealbayes.results.settings import Settings
from sealbayes.results.solution import Diagnostics
from tests.conftest import ROOT
from tests.graphs import assert_gradient, evaluator, jittered, untransformed

STAGES = ["pups", "adult_females", "subadult_males", "adult_males"]
MODEL = sb.TwoSex(harem_size=26)
TABLE = MODEL.simulate(40, seed=1)
COUNTS = TABLE[STAGES].to_numpy()
POINT_REYES = [
    *("--model", "two-sex", "--year", "season"),
    *("--column", "pups=max_pups_plus_weaners", "--column", "adult_females=max_cows"),
    *("--column", "subadult_males=max_subadult_males", "--column", "adult_males=max_bulls_sa4"),
    *("--constant", "subadult_male_age=4", "--constant", "subadult_male_years=3"),
]


def residuals(counts, natality, exponent, p_af, p_am, c, growth, harem=26):
    """The paper's equation 4, written out."""
    pups, females, ashore, males = counts.T
    t, q = np.arange(6, len(counts)), 0.737 / growth
    g = 0.737 * q**3 / (1 + q + q**2 + q**3)
    sexes = np.array([females, harem * males])[:, t - 1]
    mated = sexes.min(0) if exponent == -np.inf else np.mean(sexes**exponent, 0) ** (1 / exponent)
    born = natality * mated
    return np.array(
        [
            np.log(pups[t] / born),
            females[t] / pups[t] - (0.5 * 0.395 * pups[t - 4] + p_af * females[t - 1]) / born,
            np.log(c * ashore[t] / (0.5 * 0.241 * pups[t - 6] + (0.737 - g) * c * ashore[t - 1])),
            np.log(males[t] / (g * c * ashore[t - 1] + p_am * males[t - 1])),
        ]
    )


def deviance(counts, values, growth, **options):
    squares = residuals(counts, *values, growth, **options) ** 2
    return squares.shape[1] * np.log(squares.mean(axis=1)).sum()


def lowest(function, start):
    options = {"xatol": 1e-7, "fatol": 1e-9, "maxfev": 20_000, "maxiter": 20_000}
    return optimize.minimize(function, start, method="Nelder-Mead", options=options)


FITTED = ["natality", "mating_exponent", "female_survival", "male_survival", "subadult_expansion"]


@pytest.fixture(scope="module")
def estimate():
    return MODEL.fit(sb.read_stages(TABLE), method="ml")


def test_the_estimate_is_the_papers_fixed_point(estimate):
    found = estimate.summary()["estimate"]
    growth = found["growth_rate"]
    search = lowest(lambda values: deviance(COUNTS, values, growth), [0.9, -3, 0.8, 0.5, 4])
    assert found[FITTED].tolist() == pytest.approx(search.x, rel=1e-4)
    assert MODEL.equilibrium(**found[FITTED[:4]])["growth_rate"] == pytest.approx(growth)
    spread = np.sqrt(np.mean(residuals(COUNTS, *search.x, growth) ** 2, axis=1))
    assert found[[f"sigma_{stage}" for stage in STAGES]].tolist() == pytest.approx(spread, rel=1e-3)
    assert not estimate.warnings


@pytest.mark.parametrize("name", FITTED)
@pytest.mark.parametrize("end", ["lower", "upper"])
def test_a_limit_is_where_the_profile_crosses(estimate, name, end):
    summary, at = estimate.summary(), FITTED.index(name)
    best, growth = (
        summary.loc[FITTED, "estimate"].to_numpy(),
        summary.loc["growth_rate", "estimate"],
    )
    height, rest = deviance(COUNTS, best, growth), np.delete(best, at)
    for _ in range(3):
        search = lowest(
            lambda x, g=growth: deviance(COUNTS, np.insert(x, at, summary.loc[name, end]), g), rest
        )
        values = dict(
            zip(FITTED, np.insert(rest := search.x, at, summary.loc[name, end]), strict=True)
        )
        growth = MODEL.equilibrium(**{n: values[n] for n in FITTED[:4]})["growth_rate"]
    assert search.fun - height == pytest.approx(stats.chi2.ppf(0.95, 1), abs=0.05)


def test_an_open_end_is_null_in_json_and_the_profiles_are_plotted(cli, tmp_path):
    sb.TwoSex("minimum").simulate(40, seed=1, natality=1.1).to_csv(tmp_path / "t.csv", index=False)
    out = [f"--out={tmp_path / name}" for name in ("fit.nc", "fit.png")]
    result = cli("fit", tmp_path / "t.csv", "--model", "two-sex", "--method", "ml", "--json", *out)
    exponent = result.json["parameters"]["mating_exponent"]
    assert (result.status, exponent["lower"]) == (0, None)
    assert exponent["upper"] < -4
    assert sb.load(tmp_path / "fit.nc").summary().loc["mating_exponent", "lower"] == -np.inf
    assert (tmp_path / "fit.png").stat().st_size > 10_000


@pytest.mark.parametrize("seed", [4, 5, 9, 13])
def test_limits_where_the_exponent_is_flat(seed):
    counts = sb.read_stages(sb.TwoSex("minimum").simulate(25, seed=seed, natality=1.1))
    fit = MODEL.fit(counts, method="ml")
    natality = fit.summary().loc["natality"]
    assert not natality["se"] > 0.2
    for end in ("lower", "upper"):
        held = sb.TwoSex(priors={"natality": natality[end]}).fit(counts, method="ml")
        assert 2 * (fit.log_likelihood - held.log_likelihood) == pytest.approx(3.84, abs=0.15)


def test_a_collapsed_variance_is_reported(cli, tmp_path):
    MODEL.simulate(11, seed=1, sigma_pups=0).to_csv(tmp_path / "t.csv", index=False)
    result = cli("fit", tmp_path / "t.csv", "--model", "two-sex", "--method", "ml", "--json")
    assert result.status == 3
    assert "The variance of pups collapsed" in result.err
    assert result.json["parameters"]["natality"]["lower"] is None


def test_point_reyes_is_said_not_to_fit(cli, field_data):
    table = field_data / "elephant_seal_point_reyes_annual.csv"
    assert (
        "The model does not fit these counts"
        in cli("fit", "--details", table, *POINT_REYES, "--method", "ml").err
    )


def test_subunits_share_rates_and_keep_their_harem_sizes():
    sizes = {"North": 15, "South": 32}
    parts = [
        sb.TwoSex(harem_size=h).simulate(40, seed=h).assign(subunit=name)
        for name, h in sizes.items()
    ]
    fit = sb.TwoSex(harem_size=sizes).fit(sb.read_stages(pd.concat(parts)), method="ml")
    found = fit.summary()
    for name in FITTED:
        assert abs(found.loc[name, "estimate"] - TABLE_1[name]) < 3 * found.loc[name, "se"]
    assert (
        found.loc["growth_rate_in_North", "estimate"]
        < found.loc["growth_rate_in_South", "estimate"]
    )
    observed = pd.concat(
        part.assign(harem_size=h) for part, h in zip(parts, sizes.values(), strict=True)
    )
    pd.testing.assert_frame_equal(
        sb.TwoSex().fit(sb.read_stages(observed), method="ml").summary(), found
    )


def test_a_yearly_harem_size_acts_on_the_next_years_births():
    harem = np.where(np.arange(40) % 3, 26.0, 12.0)
    found = MODEL.fit(
        sb.read_stages(TABLE.assign(harem_size=np.where(harem < 26, harem, np.nan))), method="ml"
    ).summary()["estimate"]
    spread = np.sqrt(
        np.mean(residuals(COUNTS, *found[FITTED], found["growth_rate"], harem)[0] ** 2)
    )
    assert found["sigma_pups"] == pytest.approx(spread, rel=1e-3)


def test_ml_names_the_years_that_a_gap_costs():
    fit = MODEL.fit(sb.read_stages(TABLE[TABLE.year != 20]), method="ml")
    assert "Not predicted, for want of counts: 20, 21, 24, 26." in fit.warnings[0]


def read(text, **options):
    return sb.read_stages(pd.read_csv(io.StringIO(text), dtype=str), **options)


def test_births_may_be_females_plus_weanlings():
    counts = read(
        "year,cows,weanlings,adult_males\n2000,90,7,8\n", columns={"adult_females": "cows"}
    )
    assert counts.to_frame().iloc[0][["pups", "adult_females"]].tolist() == [97, 90]
    assert counts.notes[0].startswith("Births are taken as")
    assert counts.notes[1].startswith("Never counted: subadult_males")


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.fit(sb.read_stages(TABLE[:8])), "has 8 years of counts, and 11 are needed"),
        (
            lambda: MODEL.fit(sb.read_stages(TABLE.drop(columns="adult_males")), method="ml"),
            "state-space",
        ),
        (lambda: MODEL.fit(sb.read_stages(TABLE.assign(adult_males=0))), "adult_males is 0 in 1"),
        (
            lambda: sb.TwoSex(form="process").fit(sb.read_stages(TABLE.drop(20))),
            "needs the state-space",
        ),
        (
            lambda: sb.TwoSex(harem_size={"North": 3}).fit(sb.read_stages(TABLE)),
            "one for each subunit",
        ),
        (
            lambda: sb.TwoSex(priors={"sigma_obs_pups": 0.1}).fit(sb.read_stages(TABLE)),
            "plays no part",
        ),
        (lambda: sb.TwoSex(priors={"natality": 1, "fertility": 1}), "only one"),
        (lambda: sb.TwoSex("minimum", priors={"mating_exponent": -2}), "no parameter"),
        (lambda: sb.TwoSex(subadult_female_stay=0.5), "sum to over 1"),
        (lambda: sb.TwoSex().equilibrium(harem=3), "plays no part"),
        (lambda: sb.TwoSex().fit(TABLE), "read_stages"),
        (
            lambda: MODEL.fit(sb.read_stages(TABLE.assign(subunit=["North."] + ["North"] * 39))),
            "'North.' has under 3",
        ),
        (lambda: read("year,count\n2000,1\n"), "columns={'adult_females': 'cows'}"),
        (lambda: read("year,pups\n2000,1\n2000,2\n"), "comes twice"),
        (lambda: read("year,pups\n2000,-1\n"), "is negative"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(sb.InputError, match=message):
        call()


def log_density(model, **values):
    """The log likelihood of the built model at these parameters and scores."""
    import pymc as pm

    with compat.without_c_compiler():
        bare = pm.model.transform.conditioning.remove_value_transforms(model)
        terms = bare.logp(vars=[*bare.observed_RVs, *bare.potentials])
        shown = bare.replace_rvs_by_values([bare[n] for n in ("stages",) if n in bare])
        function = bare.compile_fn(
            [terms, *shown],
            inputs=bare.value_vars,
            mode=compat.python_mode(),
            on_unused_input="ignore",
        )
        return function({v.name: np.asarray(values[v.name], dtype=float) for v in bare.value_vars})


def test_the_graph_has_the_papers_likelihood():
    priors = {
        "natality": sb.Prior("Normal", mu=1),
        "mating_exponent": sb.Prior("Normal", mu=-4),
        "subadult_expansion": sb.Prior("Normal", mu=4),
    }
    (found,) = log_density(sb.TwoSex(priors=priors).build(sb.read_stages(TABLE)), **TABLE_1)
    errors = residuals(
        COUNTS, *(TABLE_1[name] for name in FITTED), MODEL.equilibrium()["growth_rate"]
    )
    sds = np.array([TABLE_1[f"sigma_{stage}"] for stage in STAGES])[:, None]
    to_counts = np.log(TABLE[6:][["pups", "pups", "subadult_males", "adult_males"]]).sum().sum()
    assert found == pytest.approx(stats.norm.logpdf(errors, 0, sds).sum() - to_counts)


def test_the_state_space_graph_is_states_times_counts():
    table, rng = TABLE[:12].drop(columns="adult_males").drop(7), np.random.default_rng(1)
    fixed = {name: TABLE_1[name] for name in FITTED} | {f"sigma_{stage}": 0.04 for stage in STAGES}
    model = sb.TwoSex(priors=fixed | {f"sigma_obs_{stage}": 0.07 for stage in STAGES[:3]})
    scores = rng.normal(size=(12, 4, 1))
    found, stages = log_density(
        model.build(sb.read_stages(table)), shock=scores, earlier_pups=np.zeros((6, 1))
    )
    pups, females, young, males = stages[..., 0].T
    growth, g = MODEL.equilibrium()[["growth_rate", "male_maturation"]]
    past = np.r_[pups[0] * growth ** np.arange(-6, 0), pups]
    expected = np.array(
        [
            0.943 * (females**-4.03 / 2 + (26 * males) ** -4.03 / 2)[:-1] ** (-1 / 4.03),
            0.5 * 0.395 * past[3:14] + 0.783 * females[:-1],
            0.5 * 0.241 * past[1:12] + (0.737 - g) * young[:-1],
            g * young[:-1] + 0.556 * males[:-1],
        ]
    )
    counts, logs = (
        table.set_index("year").reindex(index=range(1, 13), columns=STAGES).to_numpy(),
        np.log(stages[..., 0]),
    )
    first = counts[0] * [1, 1, 4, 1]
    first[3] = 0.08 * np.median(counts[0, :3] / [1, 0.9, 0.07])
    joint = (
        stats.norm.logpdf(logs[0], np.log(first)).sum()
        + stats.norm.logpdf(logs[1:], np.log(expected.T), 0.04).sum()
    )
    joint += np.nansum(stats.lognorm.logpdf(counts, 0.07, scale=stages[..., 0] / [1, 1, 4.646, 1]))
    sd = np.r_[1, [0.04] * 11][:, None]
    assert found + stats.norm.logpdf(scores).sum() == pytest.approx(joint + 4 * np.log(sd).sum())


@pytest.mark.parametrize("mating", ["generalised", "maximum", "male-only"])
def test_the_taped_path_equals_the_scan(mating):
    model = sb.TwoSex(
        mating, form="state-space", harem_size=13, subadult_female_stay=0.3, female_maturation=0.6
    )
    parts = [TABLE[at : at + 12].assign(subunit=f"s{at}").drop(at + 3) for at in (0, 1)]
    design, rng = model._design(sb.read_stages(pd.concat(parts))), np.random.default_rng(1)
    with compat.without_c_compiler():
        fast = graph.build(design)
        plain = untransformed(graph.build(design, projection="pytensor"))
        names = [variable.name for variable in fast.free_RVs]
        by_kernel, point = evaluator(fast, [*names, "stages"]), jittered(fast, rng, {})
        *values, stages = by_kernel(*point)[1 + len(names) :]
        (by_scan,) = plain.replace_rvs_by_values([plain["stages"]])
        given = dict(zip(names, values, strict=True))
        found = by_scan.eval(
            {v: given[v.name] for v in plain.value_vars},
            mode=compat.python_mode(),
            on_unused_input="ignore",
        )
        assert stages == pytest.approx(found, rel=1e-9)
        assert_gradient(by_kernel, point, rng)


def at_table_1(model, noise=1.0, size=2000):
    """A fit whose every draw is the paper's estimate."""
    design = model._design(sb.read_stages(TABLE))
    values = {
        n: np.full(size, v * (noise if n.startswith("sigma") else 1)) for n, v in TABLE_1.items()
    }
    if model.mating != "generalised":
        del values["mating_exponent"]
    stages = (
        np.repeat(design.counts[..., None], size, axis=-1)
        * np.array([1, 1, 4.646, 1])[:, None, None, None]
    )
    return sb.Fit(
        model=model,
        series=design.data,
        method="nuts",
        log_evidence=0,
        log_evidence_error=0,
        diagnostics=Diagnostics(),
        warnings=(),
        _settings=Settings.checked(draws=size, chains=1, seed=1),
        _draws=design.reported(values) | states.as_draws(design, stages),
    )


def test_a_forecast_settles_at_the_growth_rate_with_the_papers_errors():
    path = sb.project(at_table_1(MODEL, noise=0, size=50), 300).bands(stage="adult_males")["median"]
    assert path.iloc[-1] / path.iloc[-2] == pytest.approx(MODEL.equilibrium()["growth_rate"])
    ahead = sb.project(at_table_1(MODEL), 1).bands(0.6827, stage="subadult_males").iloc[0]
    assert np.log(ahead["upper"] / ahead["lower"]) / 2 == pytest.approx(0.02939**0.5, rel=0.08)


def test_hunting_bulls_costs_nothing_until_males_limit():
    rates = [sb.Rate(share, stages={"adult_males": 1}) for share in (0, 0.2, 0.8, 1)]
    future = sb.project(at_table_1(sb.TwoSex("minimum"), noise=0, size=50), 10, rates)
    none, light, heavy, whole = (
        future.bands(stage="pups").loc[name, "median"].to_numpy() for name in future.scenarios
    )
    assert light == pytest.approx(none)
    last = TABLE.iloc[-1]
    assert heavy[0] == pytest.approx(0.943 * 26 * 0.2 * last.adult_males)
    assert not whole.any()
    blind = sb.project(at_table_1(sb.TwoSex("female-only"), size=50), 3, rates[-1])
    assert any("100% of the draws births need no males" in note for note in blind.warnings)
    assert future.catches().loc[future.scenarios[1], "mean"].iloc[0] == pytest.approx(
        0.2 * last.adult_males
    )


def test_a_quota_is_divided_among_stages_and_capped():
    fit = at_table_1(MODEL, noise=0, size=50)
    quotas = [
        sb.Quota(100),
        sb.Quota(100, pup_share=1),
        sb.Quota(100, stages={"pups": 2}),
        sb.Quota(4e4, stages={"adult_males": 1, "pups": 0}),
    ]
    summary = sb.project(fit, 8, quotas).summary()
    assert summary["mean_catch"].iloc[:3].tolist() == pytest.approx([100] * 3)
    assert summary["median"].iloc[1] == pytest.approx(summary["median"].iloc[2])
    assert summary["p_shortfall"].tolist() == [0, 0, 0, 1]
    for harvest, message in (
        (sb.Quota(1, stages={"bulls": 1}), "adult_males"),
        (sb.Rate(0.1, pup_rate=0.1), "by stages"),
    ):
        with pytest.raises(sb.InputError, match=message):
            sb.project(fit, harvest=harvest)


def test_the_bundled_counts_are_the_simulation():
    bundled = pd.read_csv(ROOT / "data" / "elephant_seal_simulated.csv")
    assert bundled[STAGES].to_numpy() == pytest.approx(TABLE[STAGES].to_numpy(), abs=1)


def assert_recovered(fit, truth):
    assert fit.diagnostics.ok
    limits = fit.summary(0.995).loc[list(truth)]
    assert np.all(
        (limits["lower"] < list(truth.values())) & (limits["upper"] > list(truth.values()))
    )
    assert not with_code(fit.warnings, "model_misfit")


@pytest.mark.nuts
@pytest.mark.slow
@pytest.mark.in_ci
def test_the_bundled_study_from_fit_to_projection(cli, tmp_path):
    result = cli("run", "elephant-seal", "--json", "--out", tmp_path)
    assert (result.status, result.json["models"][0]["name"]) == (0, "generalised")
    assert "SIMULATED" in result.json["title"]
    models = sb.load(tmp_path / "fit.nc")
    assert_recovered(models, TABLE_1)
    assert models.summary().loc["males_limiting", "mean"] < 0.01
    assert models.predictions()["inside"].mean() > 0.85
    assert models.idata["log_likelihood"]["adult_males_count"].shape == (4, 1000, 34)
    assert (
        sb.project(models, harvest=[sb.Rate(0.6, stages={"adult_males": 1})])
        .bands()["median"]
        .tolist()
        == result.json["scenarios"][3]["median"]
    )


@pytest.mark.nuts
@pytest.mark.slow
def test_the_state_space_form_recovers_rates_through_gaps_and_counting_error():
    table = TABLE.drop(columns="subadult_males").drop([4, 17, 18, 30])
    table[["pups", "adult_females", "adult_males"]] *= np.random.default_rng(1).lognormal(
        0, 0.05, (36, 3)
    )
    fit = MODEL.fit(sb.read_stages(table), seed=1)
    truth = {"female_survival": 0.783, "male_survival": 0.556, "sigma_obs_pups": 0.05}
    assert_recovered(fit, truth | {"growth_rate": MODEL.equilibrium()["growth_rate"]})
    assert fit.predictions().shape[0] == 36
