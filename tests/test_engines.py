"""The contract of every shortcut: it gives the posterior and evidence of the model's build()."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.models import KINDS
from sealbayes.models.gompertz import exact, importance
from sealbayes.models.ices import importance as ices
from sealbayes.models.production import importance as production
from sealbayes.models.trend import importance as trend
from sealbayes.models.weddell_harvest import posterior as weddell
from sealbayes.priors.bounded import draw_priors
from sealbayes.results.interface import interface
from sealbayes.results.settings import Settings
from tests.conftest import ROOT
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
    ("ices", "importance"): ices.TAKES,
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


def share_with_an_equilibrium(model):
    """Without data, build() integrates to the share of its priors that it keeps."""
    values = draw_priors(model._all_priors(), 100_000, np.random.default_rng(3))
    return weddell.exact.is_regulated(np, model._life(np, values)).mean()


@pytest.mark.slow
@pytest.mark.nuts
@pytest.mark.parametrize("case", CASES)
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
