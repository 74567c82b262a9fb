"""The contract of every shortcut: it gives the posterior and evidence of the model's build()."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.dynamics.two_sex import growth_rate
from sealbayes.models import KINDS, taped
from sealbayes.models.ages.density import Density
from sealbayes.models.gompertz import exact, importance
from sealbayes.models.gompertz import posterior as gompertz
from sealbayes.models.ices import importance as ices
from sealbayes.models.production import importance as production
from sealbayes.models.trend import importance as trend
from sealbayes.models.two_sex import posterior as two_sex
from sealbayes.models.two_sex import state_space
from sealbayes.models.weddell_harvest import posterior as weddell
from sealbayes.priors.bounded import draw_priors
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from tests.conftest import ROOT
from tests.graphs import evaluator, log_integral, untransformed
from tests.integrated_cases import simulated_tables
from tests.stocks import harp_stock, harp_with_gaps, ices_stock
from tests.test_growth_forms import logistic_table


def counts(hunt=0.0, whole=False):
    table = logistic_table(3, years=14, start=300, hunt=hunt, cv=0.08)
    table.loc[5, "z"] = np.nan
    if whole:
        table = table.assign(count=table["count"].round()).drop(columns="se")
    return sb.read_series(table, catch="catch")


def with_gaps():
    """Return a stock that a covariate drives, with four of its years missing and a second one."""
    table, rng = logistic_table(3, years=14, start=300, cv=0.04), np.random.default_rng(4)
    table[["count", "se"]] *= np.exp(0.1 * table[["z"]].cumsum().to_numpy())
    table["w"] = table["z"] + rng.normal(0, 2, 14)
    table.loc[[2, 5, 6, 13], "z"] = np.nan
    return sb.read_series(table.drop(columns="catch"))


def long_hunted():
    """Return a stock with two indices, whose catches begin six years early and are uncertain."""
    table, rng = (
        logistic_table(3, years=18, start=900, hunt=0.08, cv=0.06),
        np.random.default_rng(5),
    )
    table.loc[12:, ["count", "se"]] *= 0.8
    for name, factor in ("beach", 0.3), ("reef", 0.05):
        table[name] = factor * table["count"] * rng.lognormal(0, 0.08, 18)
    table.loc[:5, ["count", "se", "beach", "reef"]] = np.nan
    table.loc[7::2, ["count", "se"]] = np.nan
    table["most"] = np.where(table.index % 3 == 1, 1.8 * table["catch"], np.nan)
    return sb.read_series(table, catch="catch", catch_upper="most", index=["beach", "reef"])


def two_beaches():
    """Return a stock that is seen by a few totals and a yearly index."""
    table = logistic_table(3, years=10, start=300, cv=0.08).drop(columns=["catch", "z"])
    table["beach"] = 0.2 * table["count"] * np.random.default_rng(6).lognormal(0, 0.1, 10)
    table.loc[table.index % 3 > 0, ["count", "se"]] = np.nan
    return sb.read_series(table, index="beach")


def fading():
    """Return a small stock with gaps, a repeat count and zeros."""
    years = [2000, 2001, 2001, 2003, 2004, 2005, 2007, 2008, 2009, 2010, 2011]
    table = pd.DataFrame({"year": years, "count": [14, 17, 11, 9, 10, 5, 3, 4, 0, 1, 0]})
    return sb.read_series(table.assign(z=np.sin(years), se=[3.0] + [np.nan] * 10))


DESIGNED = {"covariates": ["z"], "fill": "mean", "counted_share": 0.8}
GOMPERTZ = DESIGNED | {"ref": 6.5, "priors": {"r": sb.Prior("Normal", mu=0.05, sigma=0.05)}}
REMOVALS = {"struck_and_lost": 1.2, "bycatch": 5, "struck_and_lost_cv": 0.3, "bycatch_cv": 0.3}
PRODUCTION = DESIGNED | REMOVALS | {"counted_share_cv": 0.05, "priors": {"shape": 2}}
SMOOTH = sb.Prior("Gamma", alpha=4, beta=40)
AGES = ROOT / "data" / "flipse" / "table1_age_sample.csv"
# By name: the model, a function that makes its data, and the method.
CASES = {
    "quadrature": (sb.Gompertz(error="extra", **GOMPERTZ), counts, "exact"),
    "quadrature, no density": (sb.Gompertz(density_dependent=False), counts, "exact"),
    "quadrature, link-barker": (
        sb.Gompertz(prior="link-barker", observation="normal"),
        counts,
        "exact",
    ),
    "importance": (
        sb.Gompertz(form="theta-logistic", observation="normal", error="extra", **GOMPERTZ),
        lambda: counts(0.1),
        "importance",
    ),
    "importance, no density": (
        sb.Gompertz(density_dependent=False),
        lambda: counts(0.1),
        "importance",
    ),
    "importance, beverton-holt": (
        sb.Gompertz(form="beverton-holt", observation="poisson"),
        lambda: counts(0.1, whole=True),
        "importance",
    ),
    "importance, gaps": (sb.Gompertz(["z", "w"], fill="estimate"), with_gaps, "importance"),
    "gaps, nuts": (sb.Gompertz(["z", "w"], fill="estimate", lags=[2]), with_gaps, "nuts"),
    "lags, nuts": (sb.Gompertz(lags=[3], **GOMPERTZ), counts, "nuts"),
    "link-barker, nuts": (sb.Gompertz(["z"], fill="mean", prior="link-barker"), counts, "nuts"),
    "theta-logistic, nuts": (
        sb.Gompertz(form="theta-logistic", observation="negative-binomial"),
        lambda: counts(0.1, whole=True),
        "nuts",
    ),
    "production": (sb.Production(**PRODUCTION), lambda: counts(0.05), "importance"),
    "production, no drift": (
        sb.Production(drift=False, observation="negative-binomial"),
        lambda: counts(0.05, whole=True),
        "importance",
    ),
    "production, history": (
        sb.Production(
            bycatch_share=0.01,
            bycatch_share_cv=0.3,
            method_changes=[1914],
            die_off_years=[1911],
            capacity_covariates=["z"],
            capacity_drift=True,
        ),
        long_hunted,
        "importance",
    ),
    "production, early catches": (sb.Production(drift=False), long_hunted, "importance"),
    "production, gaps": (
        sb.Production(["z"], capacity_covariates=["z", "w"], fill="estimate"),
        with_gaps,
        "importance",
    ),
    "trend, gaps": (
        sb.Trend(["z", "w"], fill="estimate", priors={"sigma_process": SMOOTH}),
        with_gaps,
        "importance",
    ),
    "trend, index": (sb.Trend(priors={"sigma_process": SMOOTH}), two_beaches, "importance"),
    "trend": (
        sb.Trend(
            method_changes=[2008],
            counted_share_cv=0.05,
            # NUTS is slow in the neck of the usual priors, where an SD is all but 0.
            priors=dict.fromkeys(["sigma_process", "sigma_obs"], SMOOTH),
            **DESIGNED,
        ),
        fading,
        "importance",
    ),
    "ices": (
        sb.Ices(fecundity_error=True, struck_and_lost=1.1, priors={"pup_mortality": 0.3}),
        lambda: ices_stock(1, years=12, surveys=2, cv=0.3)[0],
        "importance",
    ),
    "ices, tape": (sb.Ices(), lambda: ices_stock(1, years=12, surveys=2, cv=0.3)[0], "nuts"),
    "harp": (
        sb.Harp(["pregnancy"], variation=()),
        lambda: harp_stock(1, years=12)[0],
        "importance",
    ),
    "harp, tape": (sb.Harp(["pregnancy"]), lambda: harp_stock(1, years=12)[0], "nuts"),
    "harp with gaps, tape": (
        sb.Harp([], variation=(), pregnancy_covariates=["ice"], fill="estimate"),
        lambda: harp_with_gaps(1, years=12),
        "nuts",
    ),
    "two-sex states, nuts": (
        sb.TwoSex(harem_size=26, form="state-space"),
        lambda: sb.read_stages(sb.TwoSex(harem_size=26).simulate(12, seed=1)),
        "nuts",
    ),
    "two-sex, nuts": (
        sb.TwoSex("minimum", harem_size=26),
        lambda: sb.read_stages(sb.TwoSex(harem_size=26).simulate(20, seed=1)),
        "nuts",
    ),
    "integrated, tape": (
        sb.Integrated(
            plus_group=3,
            births={"first_age": 3},
            pup_deaths={"density": "capacity"},
            removals={"hunt": {"table": "catches", "column": "shot"}},
            observations={"surveys": {"kind": "pups", "table": "surveys"}},
        ),
        simulated_tables,
        "auto",
    ),
    "integrated with ranges, tape": (
        sb.Integrated(
            plus_group=3,
            births={"first_age": 3, "variation": "random-walk"},
            pup_deaths={"trend": True},
            removals={
                "hunt": {"table": "catches", "column": "shot", "struck_and_lost": [1, 2]},
                "nets": {"share_of_stock": [0.01, 0.03]},
            },
            observations={
                "surveys": {"kind": "pups", "table": "surveys"},
                "aerial": {
                    "kind": "count",
                    "table": "counts",
                    "share_by_age": {0: 0.2, 1: [0.4, 0.8]},
                    "share_jumps": {"ice": 0.5},
                },
            },
        ),
        simulated_tables,
        "auto",
    ),
    "hooded seal": (sb.HoodedSeal(), lambda: sb.read_ages(AGES), "exact"),
    "weddell harvest": (sb.WeddellHarvest(), lambda: None, "auto"),
}
TAKES = {
    ("gompertz", "exact"): exact.ENGINE.takes,
    ("gompertz", "importance"): importance.ENGINE.takes,
    ("production", "importance"): production.ENGINE.takes,
    ("trend", "importance"): trend.ENGINE.takes,
    ("ices", "importance"): ices.ENGINE.takes,
}


def test_every_population_model_has_a_case():
    population = {name for name, kind in KINDS.items() if issubclass(kind.model_class, sb.Model)}
    assert population == {interface(model).kind for model, *_ in CASES.values()}


@pytest.mark.parametrize(("kind", "method"), TAKES)
def test_every_option_that_an_engine_takes_is_in_a_case(kind, method):
    models = [m for m, _, own in CASES.values() if (interface(m).kind, own) == (kind, method)]
    tried = {name for model in models for name in model._chosen}
    assert not set(TAKES[kind, method].options) & set(KINDS[kind].options) - tried


def test_an_option_that_no_engine_lists_goes_to_nuts(monkeypatch):
    for engine in exact, importance:
        takes = engine.ENGINE.takes._replace(options=set(engine.ENGINE.takes.options) - {"ref"})
        monkeypatch.setattr(engine, "ENGINE", engine.ENGINE._replace(takes=takes))
    monkeypatch.setattr("sealbayes.models.gompertz.posterior.solve", lambda *_: 1 / 0)
    assert sb.Gompertz().fit(counts(), draws=50).method == "exact"
    with pytest.raises(ZeroDivisionError):
        sb.Gompertz(ref=6.5).fit(counts())
    with pytest.raises(sb.InputError, match="cannot take the option ref"):
        sb.Gompertz(ref=6.5).fit(counts(), method="exact")


# Fixing these leaves a posterior with one mode and no funnel, which is quick to integrate. The
# sampled comparison below frees them.
ERRORS = {"sigma_process": 0.06, "sigma_obs": 0.05}
PROCESS = {"sigma_process": 0.06}
DRIFT = {"sigma_drift": 0.02, "drift_persistence": 0.8}
CURVE = {"rmax": 0.2, "capacity": 1200, "shape": 2}
NO_OUTLIERS = {"shock_chance": 1e-9, "slip_chance": 1e-9}
INDICES = {"sigma_passing": 0.05, "sigma_obs_beach": 0.1, "sigma_obs_reef": 0.1}
EARLY = {"initial_depletion": 0.7, "sigma_process": 0.03, "rmax": 0.2, "shape": 2}
HISTORY = {"capacity": 1500, "sigma_capacity": 0.02, "beta_capacity_z": -0.1}
HISTORY |= {"die_off_1911": 0.2, "die_off_1911_before_count": 0.3, "die_off_chance": 0.1}
HISTORY |= {"initial_depletion": 0.6}
EFFECTS = {"beta_z": 0.1, "beta_capacity_z": 0.2, "beta_capacity_w": -0.1}
FIXED = {
    "quadrature": ERRORS,
    "quadrature, no density": PROCESS,
    "quadrature, link-barker": {},
    "importance": ERRORS,
    "importance, no density": PROCESS,
    "importance, beverton-holt": PROCESS,
    "importance, gaps": PROCESS,
    "production": PROCESS | DRIFT | CURVE | {"sigma_passing": 0.05},
    "production, no drift": ERRORS | CURVE,
    "production, history": EARLY | DRIFT | INDICES | HISTORY,
    # The capacity is free, since the sampler measures it from a ridge.
    "production, early catches": EARLY | INDICES,
    "trend, index": PROCESS | DRIFT | NO_OUTLIERS | {"sigma_obs": 0.05, "sigma_obs_beach": 0.1},
    "production, gaps": PROCESS | DRIFT | CURVE | EFFECTS | {"sigma_passing": 0.05},
    "trend, gaps": PROCESS | DRIFT | NO_OUTLIERS | {"sigma_obs": 0.05, "beta_z": 0.1},
    "trend": DRIFT | NO_OUTLIERS | {"sigma_process": 0.15, "sigma_obs": 0.05},
    "ices": {},
    "harp": {"ogive_slope": 20, "whelping_level": 5.4, "pup_mortality_level": 0.2},
    "hooded seal": {},
}
# These posteriors are further from Normal, and the integral needs more draws.
LONG_TAILED = {"trend": {"size": 1200, "df": 3}, "production, history": {"size": 1500}}
TAPES = [case for case in CASES if case.endswith(", tape")]
JOINTS = [case for case in CASES if case.endswith(", nuts")]


def test_every_case_has_a_comparison_that_needs_no_sampler():
    assert {*FIXED, *TAPES, *JOINTS, "weddell harvest"} == CASES.keys()


@pytest.mark.parametrize("case", FIXED)
def test_an_engines_evidence_is_the_integral_of_the_built_density(case):
    model, data, method = CASES[case]
    model = replace(model, priors={**model.priors, **FIXED[case]})
    fit = model.fit(data(), method=method, seed=1)
    proposal = LONG_TAILED.get(case, {})
    with compat.without_c_compiler():
        integral, error = log_integral(model.build(data()), np.random.default_rng(1), **proposal)
    error = np.hypot(error, fit.log_evidence_error)
    assert error < 0.07
    assert fit.log_evidence == pytest.approx(integral, abs=4 * error)


@pytest.mark.parametrize("case", TAPES)
def test_a_tape_has_the_built_density(case, caplog):
    caplog.set_level("INFO", "sealbayes")
    model, data, _ = CASES[case]
    coordinates = model._design(interface(model).covered(data())).coordinates()
    point = coordinates.start() + np.random.default_rng(1).normal(0, 0.3, coordinates.size)
    values, log_jacobian = coordinates.values(point[:, None])
    values = {safe_name(name): value for name, value in values.items()}
    with compat.without_c_compiler():
        built = untransformed(model.build(data()))
        given = (values[variable.name][..., 0] for variable in built.value_vars)
        (density,) = evaluator(built, [], gradient=False)(*given)
    assert "PyTensor takes the step" not in caplog.text
    assert Density(coordinates).taped(point)[0] == pytest.approx(
        density + log_jacobian[0], rel=1e-7
    )


class Noting(taped.Unknowns):
    """Keeps the value of each unknown scalar, in order."""

    def __init__(self, point):
        super().__init__(point)
        self.values = []

    def normal(self, *given):
        self.values.append(super().normal(*given))
        return self.values[-1]

    def parameter(self, prior, *options):
        value = super().parameter(prior, *options)
        self.values += [] if isinstance(prior, float) else [value]
        return value


def free_variables(design, point):
    """Return the log density at a point, and the values of the graph's variables, in its order."""
    unknowns = Noting(point)
    if isinstance(design.spec, sb.Gompertz):
        kept = gompertz.joint(design, unknowns)
        return unknowns.log_density, [*unknowns.values, np.log(kept["abundance"][1:])]
    kept = two_sex.joint(design, np.inf, unknowns)
    if design.form == "process":
        return unknowns.log_density, unknowns.values
    rates, size = design.rates(np, kept, design.mating(np, kept)), len(unknowns.values)
    growth = growth_rate(design.cycle, rates, design.overall_harem)
    earlier, scores = np.split(point[size:], [design.cycle.lags])
    earlier, scores = earlier[:, None], scores.reshape(-1, 4, 1)
    given = state_space.inputs(np, design, kept, rates, growth, earlier)
    centre, scale, _ = state_space.run(design, np, given | {"_yearly": scores}, True)
    return unknowns.log_density, [*unknowns.values, earlier, centre + scale * scores]


@pytest.mark.parametrize("case", JOINTS)
def test_what_nuts_samples_is_the_built_density_with_its_jacobian(case):
    model, data, _ = CASES[case]
    design, typical = model._design(interface(model).covered(data())), taped.Unknowns()
    is_gompertz = isinstance(model, sb.Gompertz)
    gompertz.joint(design, typical) if is_gompertz else two_sex.joint(design, np.inf, typical)
    point = np.random.default_rng(1).normal(typical.start, 0.3)
    found, values = free_variables(design, point)
    with compat.without_c_compiler():
        built = model.build(data())
        named = dict(zip((variable.name for variable in built.free_RVs), values, strict=True))
        built = untransformed(built)
        given = (named[variable.name] for variable in built.value_vars)
        (wanted,) = evaluator(built, [], gradient=False)(*given)

    def flat(at):
        return np.concatenate([np.ravel(value) for value in free_variables(design, at)[1]])

    slopes = [(flat(point + step) - flat(point)) / 1e-7 for step in 1e-7 * np.eye(point.size)]
    assert found == pytest.approx(wanted + np.linalg.slogdet(slopes)[1], abs=1e-3)


@pytest.mark.nuts
def test_nuts_gives_the_exact_evidence_with_no_graph(monkeypatch):
    monkeypatch.setattr("sealbayes.inference.nuts.Sampler.__init__", None)
    sampled, summed = (sb.Gompertz().fit(counts(), method=m, seed=1) for m in ("nuts", "exact"))
    error = 4 * sampled.log_evidence_error
    assert sampled.log_evidence == pytest.approx(summed.log_evidence, abs=error)


@pytest.mark.slow
@pytest.mark.nuts
def test_a_prior_that_only_pymc_knows_gives_the_same_evidence():
    same = sb.Prior("Weibull", alpha=1, beta=0.1), sb.Prior("Exponential", lam=10)
    by_pymc, summed = (sb.Gompertz(priors={"sigma_process": p}).fit(counts(), seed=1) for p in same)
    assert (by_pymc.method, summed.method) == ("nuts", "exact")
    error = 4 * by_pymc.log_evidence_error
    assert by_pymc.log_evidence == pytest.approx(summed.log_evidence, abs=error)


def test_draws_of_the_weddell_priors_have_the_built_equilibrium():
    model = CASES["weddell harvest"][0]
    draws = model.fit(draws=50, seed=1)._draws
    with compat.without_c_compiler():
        built = untransformed(model.build())
        function = evaluator(built, ["equilibrium"], gradient=False)
        for at in range(5):
            density, size = function(*(draws[variable.name][at] for variable in built.value_vars))
            assert np.isfinite(density)
            assert size == pytest.approx(draws["equilibrium"][at], rel=1e-6)


def share_with_an_equilibrium(model):
    """Without data, build() integrates to the share of its priors that it keeps."""
    values = draw_priors(model._all_priors(), 100_000, np.random.default_rng(3))
    return weddell.exact.is_regulated(np, model._life(np, values)).mean()


# One short run leaves a chain stuck here, so NUTS is repeated with more care, as in a fit.
NEED_REPEATS = ("production, history", "production, early catches", "trend, index")
# The engines that the advice and the forecasts from counts rest on.
IN_CI = ("importance", "production", "trend")


@pytest.mark.slow
@pytest.mark.nuts
@pytest.mark.parametrize(
    "case",
    [pytest.param(case, marks=pytest.mark.in_ci) if case in IN_CI else case for case in CASES],
)
def test_an_engine_gives_what_sampling_the_built_model_gives(case):
    model, data, method = CASES[case]
    series, settings = interface(model).covered(data()), Settings.checked(method, seed=1)
    ours = interface(model).solve([model], series, settings)
    graph = (
        interface(model).graph(series)
        if data()
        else replace(interface(model).graph(series), model=model.build())
    )
    # One run, to save time: the tolerances below allow for its error.
    once = replace(settings, method="nuts", target_accept=0.9, tune=400)
    once = replace(settings, method="nuts") if case in NEED_REPEATS else once
    plain = graph.sample(once, np.random.default_rng(2), from_mode=True)
    error = np.hypot(ours.log_evidence_error[0], plain.evidence.error)
    evidence = ours.log_evidence[0] + (0 if data() else np.log(share_with_an_equilibrium(model)))
    assert evidence == pytest.approx(plain.evidence.log_evidence, abs=4 * error + 1e-3)
    slots = np.arange(settings.total)
    draws = ours.draw(0 * slots, slots, True)
    shared = [name for name in interface(model).parameter_names(series) if name in plain.draws]
    assert len(shared) >= 2
    for name in shared:
        # The 0.1% point for two samples, of which one has 400 effective draws.
        assert stats.ks_2samp(draws[name], plain.draws[name]).statistic < 0.1, name
