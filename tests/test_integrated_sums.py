"""The integrated model's equations, against plain loops, PyMC, finite differences and ICES's."""

from contextlib import nullcontext
from dataclasses import fields
from functools import cache

import numpy as np
import pytensor
import pytest
from scipy import linalg, stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.dynamics import integrated as dynamics
from sealbayes.models.ages.density import Density, log_posterior
from sealbayes.models.ices.design import Design as IcesDesign
from sealbayes.models.integrated import sections
from sealbayes.models.integrated.observations import OBSERVATIONS
from sealbayes.models.sampling import free
from sealbayes.results.interface import interface
from tests import integrated_by_hand as by_hand
from tests import scipy_priors
from tests.graphs import by_scan, evaluator
from tests.integrated_cases import OLDEST, OPTIONS, YEARS, simulated_tables, stock
from tests.stocks import ices_tables

cases = pytest.mark.parametrize("case", OPTIONS)


@cache
def coordinates(case):
    """Return them as a sampler has them, with shocks that partly follow their SDs."""
    model, tables = stock(case)
    plain = model._design(interface(model).covered(tables)).coordinates()
    return plain.about(plain.start(), np.linspace(0.1, 0.9, plain.size))


def points(case, draws):
    own = coordinates(case)
    return own.start()[:, None] + np.random.default_rng(1).normal(0, 0.3, (own.size, draws))


@pytest.fixture
def uncompiled():
    """Give a mode without rewrites, which would join more terms than NumPy can add in one call."""
    mode = pytensor.compile.mode.Mode("py", None)
    with compat.without_c_compiler(), pytensor.config.change_flags(mode=mode):
        yield mode


def log_prior(design, p):
    total = 0
    for name, prior in free(design.parameters).items():
        total += scipy_priors.log_density(prior.uncut, p[name], *prior.support)
    for name in design.table.latents:
        if name.startswith("log_hazard"):
            law = stats.norm(p[f"mean_{name}"], p["sigma_log_hazard"])
        else:
            law = scipy_priors.in_scipy(design.spec.priors.get(name, sb.Prior("Normal")))
        total += law.logpdf(p[name]).sum()
    return total


def test_the_cases_use_every_key_that_changes_a_sum():
    def keys(section):
        nested = (own for own in section.values() if isinstance(own, dict))
        return set(section).union(*map(keys, nested))

    kinds = {own["kind"] for o in OPTIONS.values() for own in o["observations"].values()}
    assert kinds == set(OBSERVATIONS)
    rates = sections.Births, sections.PupDeaths, sections.AdultDeaths, sections.Hazard
    parts = *rates, sections.Start, sections.Covariate, sections.Removal
    every = {f.name for own in (*parts, *OBSERVATIONS.values()) for f in fields(own)}
    of_reading = {"sheet", "year", "fill", "se", "sampled", "pregnant", "columns"}
    of_reading |= {"lower", "upper", "interval", "level"}
    assert every - keys(OPTIONS) == of_reading


@cases
def test_the_posterior_is_that_of_plain_loops(case):
    design, (values, _) = coordinates(case).design, coordinates(case).values(points(case, 2))
    past, whole = design.run(np, values), log_posterior(design, values)
    ours = {s.name: s.log_density(*s.predict(np, values, past)) for s in design.observations}
    for draw in range(2):
        p = {name: own.T[draw] for name, own in values.items()}
        loops = by_hand.Stock(OPTIONS[case], simulated_tables(), p, YEARS, OLDEST)
        numbers = [[loops.N[year][own] for own in loops.classes] for year in YEARS]
        assert past.numbers[..., draw].ravel() == pytest.approx(np.ravel(numbers), rel=1e-7)
        expected = by_hand.log_likelihoods(loops)
        assert {n: own[draw].sum() for n, own in ours.items()} == pytest.approx(expected, abs=1e-6)
        assert whole[draw] == pytest.approx(log_prior(design, p) + sum(expected.values()), rel=1e-7)


@cache
def slopes(case):
    """Return the Jacobian of the parameters in the coordinates, by finite differences."""
    own, point = coordinates(case), points(case, 1)
    above, below = (own.values(point + step * np.eye(own.size))[0] for step in (1e-5, -1e-5))
    return np.vstack([above[name] - below[name] for name in own.blocks]) / 2e-5


@cases
def test_the_coordinates_report_their_jacobian(case):
    _, stretch = coordinates(case).values(points(case, 1))
    assert stretch[0] == pytest.approx(np.linalg.slogdet(slopes(case))[1], abs=1e-6)


@cases
def test_the_tape_has_the_value_and_slopes_of_numpy(case):
    density, point = Density(coordinates(case)), points(case, 1)
    value, gradient = density.taped(point[:, 0].copy())
    above, below = (density(point + step * np.eye(point.size)) for step in (1e-5, -1e-5))
    assert value == pytest.approx(density(point)[0], rel=1e-11)
    assert gradient == pytest.approx((above - below) / 2e-5, rel=1e-5, abs=1e-5)


def by_pymc(case, mode, gradient, scanned):
    """Return what `build` gives at a point: the density, any gradient, and the abundance."""
    own = coordinates(case)
    with by_scan() if scanned else nullcontext():
        built, (values, _) = own.design.spec.build(stock(case)[1]), own.values(points(case, 1))
    plain = compat.pymc().model.transform.conditioning.remove_value_transforms(built)
    names = [variable.name for variable in plain.value_vars]
    assert set(names) == set(own.blocks)
    function = evaluator(plain, ["abundance"], gradient, mode)
    density, *slopes, abundance = function(*(values[name][..., 0] for name in names))
    return density, dict(zip(names, slopes, strict=False)), abundance


@pytest.mark.parametrize(
    "case", [pytest.param(c, marks=[pytest.mark.slow] * (c != "maturity")) for c in OPTIONS]
)
def test_the_tape_has_the_value_of_the_scan(case, uncompiled):
    own, point = coordinates(case), points(case, 1)
    (density, _, abundance), (values, stretch) = (
        by_pymc(case, uncompiled, False, True),
        own.values(point),
    )
    value, _ = Density(own).taped(point[:, 0].copy())
    assert value - stretch[0] == pytest.approx(density, rel=1e-8)
    assert abundance == pytest.approx(own.design.run(np, values).numbers.sum(axis=(1, 2, 3, 4)))


@cases
def test_the_tape_has_the_gradient_of_the_built_model(case, uncompiled):
    own, point = coordinates(case), points(case, 1)
    _, by_name, _ = by_pymc(case, uncompiled, True, False)
    theirs = np.hstack([by_name[name] for name in own.blocks]) @ slopes(case)
    above, below = (own.values(point + step * np.eye(own.size))[1] for step in (1e-5, -1e-5))
    _, gradient = Density(own).taped(point[:, 0].copy())
    assert gradient - (above - below) / 2e-5 == pytest.approx(theirs, rel=1e-5, abs=1e-5)


@pytest.mark.parametrize("theta", [1.0, 2.4, 6.0])
@pytest.mark.parametrize(
    ("rate", "stage", "crowding"),
    [
        ("births", "all", "1+"),
        ("births", "1+", "all"),
        ("pups", "pups", "1+"),
        ("pups", "all", "pups"),
    ],
)
def test_a_stock_that_starts_at_its_capacity_stays_there(rate, stage, crowding, theta):
    model = sb.Integrated(
        start={"stage": stage},
        density_on=crowding,
        observations={"aerial": {"kind": "count", "table": "counts"}},
        **{"births": {"first_age": 5}, "pup_deaths": {}}
        | {
            by_hand.SECTION[rate]: {"density": "capacity"}
            | ({"first_age": 5} if rate == "births" else {})
        },
    )
    # With no growth, a pup stands for these older animals, of whom these give birth.
    births, pups, adults = 0.85, 0.7, 0.94
    lifetime = births / 2 * pups * adults**4 / (1 - adults)
    older = pups / (1 - adults) / (lifetime if rate == "pups" else 1)
    sizes = {"pups": 100, "1+": 100 * older, "all": 100 * (1 + older)}
    p = {"birth_rate": births, "pup_survival": pups, "adult_survival": adults}
    p |= {"initial_size": sizes[stage], "capacity": sizes[crowding], f"theta_{rate}": theta}
    design = model._design(interface(model).covered(simulated_tables()))
    past = design.run(np, {name: np.array([own]) for name, own in p.items()})
    assert past.numbers.sum(axis=(1, 2, 3, 4)) == pytest.approx(sizes["all"], rel=1e-3)


@pytest.mark.parametrize("adult_survival", [0.6, 0.9, 0.995])
@pytest.mark.parametrize("pups", [0.002, 0.1, 0.5])
@pytest.mark.parametrize(("first_age", "oldest"), [(2, 2), (5, 6), (4, 36)])
def test_stable_growth_is_the_leslie_matrix_eigenvalue(adult_survival, pups, first_age, oldest):
    survival, ages = np.r_[0.6, np.full(oldest, adult_survival)], np.arange(1.0, oldest + 1)
    fecundity = pups * (ages >= first_age)
    leslie = linalg.leslie(survival[0] * fecundity, survival[1:-1])
    leslie[-1, -1] += survival[-1]
    hazard = -np.log(survival)[:, None, None, None]
    reaching = dynamics.survivorship(np, hazard, 1.0, 1)
    factor, _ = dynamics.stable_growth(np, hazard, reaching, fecundity[:, None, None], ages)
    assert factor.item() == pytest.approx(np.linalg.eigvals(leslie).real.max(), abs=1e-6)


def test_it_is_the_ices_model_where_their_assumptions_coincide():
    tables, _ = ices_tables(1, years=30)
    data, ices = sb.read_stock(**tables), sb.Ices(struck_and_lost=1.1)
    hunt = {"table": "source", "struck_and_lost": 1.1}
    model = sb.Integrated(
        years=data.years[[0, -1]],
        plus_group=20,
        start={"stage": "1+", "ages": "steady"},
        births={"maturity": {"table": "maturity"}},
        pup_deaths={},
        removals={
            "pups": hunt | {"column": "pup_catch", "ages": [0, 0]},
            "older": hunt | {"column": "catch_1plus", "ages": [1, 20]},
        },
        observations={"surveys": {"kind": "pups", "table": "surveys", "error": "normal"}},
        priors={"birth_rate": 0.7, "adult_mortality": 0.1, "pup_mortality": 0.3},
    )
    design = model._design(interface(model).covered(tables))
    p = {"initial_size": np.array([1e6, 1.4e6]), "pup_mortality": np.array([0.3, 0.4])}
    mortality = np.array([0.12, 0.16])
    theirs = IcesDesign.of(ices, data).completed(p | {"mortality": mortality})
    p |= {"adult_mortality": mortality, "birth_rate": np.full(2, 0.7)}
    past, (surveys,) = design.run(np, p), design.observations
    assert pytest.approx(theirs["abundance"], rel=1e-7) == past.numbers.sum(axis=(1, 2, 3)).T
    assert pytest.approx(theirs["numbers_at_age"], rel=1e-7) == past.numbers[-1, 1:, 0, 0].T
    scores = interface(ices).pointwise(data, theirs, np.random.default_rng(0))["count"][0]
    ours = design.as_counted([surveys.log_density(*surveys.predict(np, p, past))])
    assert ours == pytest.approx(scores, rel=1e-6)
