"""The age-structured step, and the tape and the graph that must equal it."""

import numpy as np
import pandas as pd
import pytest
from scipy.special import logit

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.dynamics import ages
from sealbayes.dynamics.harp import Feedbacks, Response, ogive
from sealbayes.models.ages import posterior
from sealbayes.models.ages.density import Density, excess, log_posterior
from sealbayes.models.ages.mode import _slopes
from sealbayes.models.harp import design as harp
from sealbayes.models.harp.design import OnTheLogit
from sealbayes.models.ices import design as ices
from tests import stocks
from tests.graphs import assert_gradient, evaluator, jittered


@pytest.mark.parametrize("seed", range(25))
def test_animals_are_conserved(seed):
    rng = np.random.default_rng(seed)
    smooth, plus_group = rng.random(2) < 0.5
    life = Feedbacks(
        Response(rng.uniform(0.5, 0.9), -rng.random() / 10, 1.5, 0.001, 0.98, smooth),
        Response(rng.uniform(5, 6), rng.random(), 1.7, 4.5, 10, smooth),
        Response(rng.uniform(0.1, 0.4), rng.random(), 0.2, 0.03, 0.5, smooth),
        rng.uniform(0.02, 0.3),
        plus_group=plus_group,
    )
    stock = ages.steady(np, rng.uniform(2e4, 1e5, (25, 1, 1)))
    for _ in range(8):
        # Some ages are asked for more than they hold.
        by_age = stock.numbers * rng.choice([0, 0.02, 1.3], (25, 1, 1), p=[0.5, 0.45, 0.05])
        catch = ages.KnownCatch(np, rng.uniform(0, 2e4), rng.uniform(0, 3e4), by_age)
        state = ages.whelp(np, life, stock)
        killed, overcatch = catch.take({"pups": state.pups, "1+": state.numbers})
        following = ages.advance(np, life, state, killed)
        assert overcatch == 0
        escaped = state.pups.sum() - catch.pups
        survived = stock.numbers.sum() - catch.older - by_age.sum()
        died = escaped * -np.expm1(-life.pup_mortality(np, escaped)) + survived * -np.expm1(
            -life.mortality
        )
        too_old = (
            0 if plus_group else (state.numbers - killed["1+"])[-1].sum() * np.exp(-life.mortality)
        )
        assert following.numbers.sum() == pytest.approx(
            escaped + survived - died - too_old, rel=1e-9
        )
        assert following.numbers.min() > 0
        stock = ages.steady(np, following.numbers)


def test_a_catch_above_the_stock_leaves_some_animals_and_is_penalised():
    numbers, pups = np.full((25, 1, 1), 4.0), np.array([10.0])
    catch = ages.KnownCatch(np, 20.0, 200.0, 0 * numbers)
    stages = {"pups": pups, "1+": numbers}
    killed, overcatch = catch.take(stages)
    assert all(0 < (stages[name] - killed[name]).sum() < 0.3 for name in stages)
    assert overcatch == pytest.approx(2 * (np.log(2) / 0.05) ** 2)


def test_a_smooth_response_has_the_lines_tangent_and_stays_in_bounds():
    curve = Response(0.85, -0.07, 1.555, 0.0, 0.98, smooth=True)
    assert curve.at(np, 1.555) == pytest.approx(0.85)
    assert (curve.at(np, 1.556) - curve.at(np, 1.554)) / 0.002 == pytest.approx(-0.07, rel=1e-4)
    rates = curve.at(np, np.geomspace(1e-3, 1e3))
    assert np.all((np.diff(rates) < 0) & (rates[1:] > 0) & (rates[1:] < 0.98))
    years = np.linspace(-6, 6, 500)
    assert np.abs(ogive(np, years, 19.91, True) - ogive(np, years, 19.91, False)).max() < 0.11


def test_both_trajectories_match_plain_loops():
    stock, abundance = stocks.ices_stock(1)
    values = dict(zip(ices.RANGES, np.array([[1e6], [0.17], [0.34]]), strict=True))
    assert ices.Design.of(sb.Ices(), stock).completed(values)["abundance"][0] == pytest.approx(
        abundance
    )
    stock, abundance = stocks.harp_stock(1, ice_effect=0.4)
    values = {
        n: np.array([v]) for n, v in (stocks.HARP_TRUTH | {"beta_pregnancy_ice": 0.4}).items()
    }
    design = harp.Design.of(sb.Harp(prior="lett", pregnancy_covariates="ice"), stock)
    assert design.completed(values)["abundance"][0] == pytest.approx(abundance)


@pytest.mark.parametrize("prior", ["lett", "wide"])
def test_a_built_harp_model_starts_at_a_stock_that_bears_its_catches(prior):
    with compat.without_c_compiler():
        model = sb.Harp(prior=prior).build(stocks.harp_stock(1, years=12)[0])
        names = ["mortality", "catches_were_taken"]
        *_, mortality, misfit = evaluator(model, names, gradient=False)(
            *jittered(model, np.random.default_rng(1), {})
        )
    assert (mortality, misfit) == pytest.approx((0.1, 0), abs=0.02)


def short_harp_stock():
    tables, _ = stocks.harp_tables(3, years=9)
    aged = pd.DataFrame({"year": 1982, "age": [1, 2, 25], "catch": [3.0, 2.0, 4.0]})
    pooled = pd.DataFrame({"year": [1981], "sampled": 50, "pregnant": 38})
    tables["pregnancy"] = pd.concat([tables["pregnancy"], pooled])
    return sb.read_stock(**tables, catch_at_age=aged)


def every_option(prior):
    return sb.Harp(
        prior=prior,
        variation=["pregnancy", "pup_mortality"],
        pregnancy_covariates="ice",
        pup_mortality_covariates="ice",
        error="extra",
        priors={"survey_bias": sb.Prior("Normal", sigma=0.1)},
    )


def short_ices_stock():
    tables, _ = stocks.ices_tables(2, years=12, surveys=2)
    years = tables["source"]["year"]
    return sb.read_stock(**tables, covariates=pd.DataFrame({"year": years, "ice": np.sin(years)}))


WITH_ERRORS = sb.Ices(
    fecundity_error=True,
    variation=["fecundity", "pup_mortality"],
    fecundity_covariates="ice",
    pup_mortality_covariates="ice",
    error="extra",
)
MODELS = {
    "lett": (every_option("lett"), short_harp_stock),
    "wide": (every_option("wide"), short_harp_stock),
    "ices": (WITH_ERRORS, short_ices_stock),
    # This size is too small for the catches, which tries the easing and the penalty.
    "emptied": (sb.Ices(priors={"initial_size": 6e4}), short_ices_stock),
}


@pytest.mark.parametrize("name", MODELS)
def test_the_tape_the_graph_and_the_scan_have_one_density(name):
    (model, data), rng = MODELS[name], np.random.default_rng(1)
    coordinates = model._design(data()).coordinates()
    point = coordinates.start() + rng.normal(0, 0.3, coordinates.size)
    values, stretch = coordinates.values(point[:, None])
    wanted = log_posterior(coordinates.design, values)[0]
    assert Density(coordinates).taped(point)[0] == pytest.approx(wanted + stretch[0], rel=1e-9)
    with compat.without_c_compiler():
        taped = model.build(data())
        # Away from the mode, where the slope would be lost in the rounding of the density.
        start = {name: values[name][..., 0] for name in coordinates.blocks}
        assert_gradient(evaluator(taped, []), jittered(taped, rng, start), rng)
        scanned = model.build(data(), projection="pytensor")
        for built in taped, scanned:
            plain = compat.pymc().model.transform.conditioning.remove_value_transforms(built)
            given = (values[own.name][..., 0] for own in plain.value_vars)
            assert evaluator(plain, [], False)(*given)[0] == pytest.approx(wanted, rel=1e-7)


def test_each_added_ices_option_moves_what_it_names():
    design, size = WITH_ERRORS._design(short_ices_stock()), np.ones(1)
    values = dict.fromkeys(design.parameters, 0 * size) | {"mortality": 0.1 * size}
    values |= {"initial_size": 1e6 * size, "pup_mortality": 0.3 * size}
    values |= {name: own.start[None] for name, own in design.table.latents.items()}
    plain = sb.Ices()._design(design.data).completed(values)
    assert design.completed(values)["abundance"] == pytest.approx(plain["abundance"])
    score = np.eye(12)[None, 4]
    better = design.completed(values | {"sigma_fecundity": size / 2, "fecundity_score": score})
    assert logit(better["fecundity"]) == pytest.approx(logit(plain["fecundity"]) + score / 2)
    assert design.unknowns(better)["sampled_fecundity"] == pytest.approx(0.7)
    worse = design.completed(values | {"sigma_pup_mortality": size, "pup_mortality_score": score})
    escaped = plain["pups"][0, 4] - design.removals.pups[4]
    lost = (plain["abundance"] - worse["abundance"])[0, 4:6]
    assert lost == pytest.approx([0, escaped * (np.exp(-0.3) - np.exp(-0.3 * np.e))], abs=20)
    icy = design.completed(values | {"beta_fecundity_ice": size})
    shift = logit(icy["fecundity"]) - logit(plain["fecundity"])
    assert shift == pytest.approx(design.covariates.values.T)


def test_a_thin_ridge_is_straightened_with_an_exact_jacobian():
    design = sb.Ices()._design(stocks.ices_stock(1)[0])
    mode, rng = posterior.peak(design), np.random.default_rng(1)
    frame, sampled = posterior._along_ridge(mode), rng.normal(size=3)
    assert frame.points(0 * sampled) == pytest.approx(mode.peak.point, abs=1e-6)
    above, below = (sampled + step * np.eye(3) for step in (1e-4, -1e-4))
    volume = np.linalg.slogdet((frame.points(above) - frame.points(below)) / 2e-4)[1]
    value, gradient = frame(sampled)
    assert value == pytest.approx(
        mode.density(frame.points(sampled)[:, None])[0] + volume, abs=1e-4
    )
    slopes = [(frame(a)[0] - frame(b)[0]) / 2e-4 for a, b in zip(above, below, strict=True)]
    assert gradient == pytest.approx(slopes, abs=1e-3)
    # Three SDs out, the pups are still near the surveys. On a straight line they would not be.
    far = 3 * rng.normal(size=(20, 3)) / np.sqrt(3)
    gaps = [
        np.abs(excess(np, design, mode.density.coordinates.values(points.T)[0], 0)).max()
        for points in (frame.points(far), mode.peak.point + far @ mode.root.T)
    ]
    assert gaps[0] < 0.2 < gaps[1]


def test_the_harp_coordinates_report_their_jacobian():
    model, data = MODELS["wide"]
    coordinates = model._design(data()).coordinates()
    assert isinstance(coordinates, OnTheLogit)
    point = coordinates.start() + np.random.default_rng(1).normal(0, 0.5, coordinates.size)
    slopes = _slopes(coordinates, point, 1e-5 * np.eye(point.size)) / 2e-5
    assert coordinates.values(point[:, None])[1][0] == pytest.approx(
        np.linalg.slogdet(slopes)[1], abs=1e-5
    )
