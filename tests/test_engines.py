"""The contract of every shortcut: it gives the posterior and evidence of the model's build()."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.common.names import safe_name
from sealbayes.models import KINDS
from sealbayes.models.ages.density import Density
from sealbayes.models.gompertz import exact, importance
from sealbayes.models.gompertz import graph as gompertz_graph
from sealbayes.models.gompertz.spec import switches
from sealbayes.models.ices import importance as ices
from sealbayes.models.production import importance as production
from sealbayes.models.trend import importance as trend
from sealbayes.models.two_sex import graph as two_sex_graph
from sealbayes.models.two_sex.spec import GENERALISED
from sealbayes.models.weddell_harvest import posterior as weddell
from sealbayes.priors.bounded import draw_priors
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from tests.conftest import ROOT
from tests.graphs import evaluator, jittered, log_integral, untransformed
from tests.integrated_cases import simulated_tables
from tests.stocks import harp_stock, ices_stock
from tests.test_growth_forms import logistic_table


def counts(hunt=0.0, whole=False):
    table = logistic_table(3, years=14, start=300, hunt=hunt, cv=0.08)
    table.loc[5, "z"] = np.nan
    if whole:
        table = table.assign(count=table["count"].round()).drop(columns="se")
    return sb.read_series(table, catch="catch")


def fading():
    """Return a small stock with gaps, a repeat count and zeros."""
    years = [2000, 2001, 2001, 2003, 2004, 2005, 2007, 2008, 2009, 2010, 2011]
    table = pd.DataFrame({"year": years, "count": [14, 17, 11, 9, 10, 5, 3, 4, 0, 1, 0]})
    return sb.read_series(table.assign(z=np.sin(years), se=[3.0] + [np.nan] * 10))


DESIGNED = {"covariates": ["z"], "fill": "mean", "counted_share": 0.8}
GOMPERTZ = DESIGNED | {"ref": 6.5, "priors": {"r": sb.Prior("Normal", mu=0.05, sigma=0.05)}}
REMOVALS = {"struck_and_lost": 1.2, "bycatch": 5, "struck_and_lost_cv": 0.3, "bycatch_cv": 0.3}
PRODUCTION = DESIGNED | REMOVALS | {"counted_share_cv": 0.05, "priors": {"shape": 2}}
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
    "switched graph": (sb.Gompertz(lags=[2], **GOMPERTZ), counts, "nuts"),
    "production": (sb.Production(**PRODUCTION), lambda: counts(0.05), "importance"),
    "production, no drift": (
        sb.Production(drift=False, observation="negative-binomial"),
        lambda: counts(0.05, whole=True),
        "importance",
    ),
    "trend": (
        sb.Trend(
            method_changes=[2008],
            counted_share_cv=0.05,
            # NUTS is slow in the neck of the usual priors, where an SD is all but 0.
            priors=dict.fromkeys(
                ["sigma_process", "sigma_obs"], sb.Prior("Gamma", alpha=4, beta=40)
            ),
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
    "two-sex, switched graph": (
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
FIXED = {
    "quadrature": ERRORS,
    "quadrature, no density": PROCESS,
    "quadrature, link-barker": {},
    "importance": ERRORS,
    "importance, no density": PROCESS,
    "importance, beverton-holt": PROCESS,
    "production": PROCESS | DRIFT | CURVE | {"sigma_passing": 0.05},
    "production, no drift": ERRORS | CURVE,
    "trend": DRIFT | NO_OUTLIERS | {"sigma_process": 0.15, "sigma_obs": 0.05},
    "ices": {},
    "harp": {"ogive_slope": 20, "whelping_level": 5.4, "pup_mortality_level": 0.2},
    "hooded seal": {},
}
TAPES = [case for case in CASES if case.endswith(", tape")]
SWITCHED = ["switched graph", "two-sex, switched graph"]


def test_every_case_has_a_comparison_that_needs_no_sampler():
    assert {*FIXED, *TAPES, *SWITCHED, "weddell harvest"} == CASES.keys()


@pytest.mark.parametrize("case", FIXED)
def test_an_engines_evidence_is_the_integral_of_the_built_density(case):
    model, data, method = CASES[case]
    model = replace(model, priors={**model.priors, **FIXED[case]})
    fit = model.fit(data(), method=method, seed=1)
    # The posterior of the fading stock has longer tails than the others.
    proposal = {"size": 1200, "df": 3} if case == "trend" else {}
    with compat.without_c_compiler():
        integral, error = log_integral(model.build(data()), np.random.default_rng(1), **proposal)
    error = np.hypot(error, fit.log_evidence_error)
    assert error < 0.07
    assert fit.log_evidence == pytest.approx(integral, abs=4 * error)


@pytest.mark.parametrize("case", TAPES)
def test_a_tape_has_the_built_density(case):
    model, data, _ = CASES[case]
    coordinates = model._design(interface(model).covered(data())).coordinates()
    point = coordinates.start() + np.random.default_rng(1).normal(0, 0.3, coordinates.size)
    values, log_jacobian = coordinates.values(point[:, None])
    values = {safe_name(name): value for name, value in values.items()}
    with compat.without_c_compiler():
        built = untransformed(model.build(data()))
        given = (values[variable.name][..., 0] for variable in built.value_vars)
        (density,) = evaluator(built, [], gradient=False)(*given)
    assert Density(coordinates).taped(point)[0] == pytest.approx(
        density + log_jacobian[0], rel=1e-7
    )


def assert_holds_the_density(switched, built):
    """The variables that `built` lacks keep their priors in `switched`, and are left out."""
    names = [variable.name for variable in switched.value_vars]
    point = dict(zip(names, jittered(switched, np.random.default_rng(1), {}), strict=True))
    shared = [switched[variable.name] for variable in (*built.basic_RVs, *built.potentials)]
    wanted = built.compile_logp()({v.name: point[v.name] for v in built.value_vars})
    assert np.isfinite(wanted)
    assert switched.compile_logp(shared)(point) == pytest.approx(wanted, rel=1e-7)


def test_the_switched_gompertz_graph_has_the_built_density():
    whole, data, _ = CASES["switched graph"]
    model = replace(whole, covariates=())
    with compat.without_c_compiler():
        switched = gompertz_graph.build(whole._design(data()), switches=True)
        switched.set_data("included", 1.0 * switches([model], whole._coefficient_names)[0])
        assert_holds_the_density(switched, model.build(data()))


def test_the_switched_two_sex_graph_has_the_built_density():
    model, data, _ = CASES["two-sex, switched graph"]
    with compat.without_c_compiler():
        design = replace(model, mating=GENERALISED)._design(data())
        switched = two_sex_graph.build(design, switched=True)
        switched.set_data("mating", two_sex_graph.switches(model.mating))
        assert_holds_the_density(switched, model.build(data()))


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
