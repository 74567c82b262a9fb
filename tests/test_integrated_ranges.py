"""Uncertain removals, fleets, drifting rates, shares seen and small herds, in simulated stocks."""

import json
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats
from scipy.special import expit, logit

import sealbayes as sb
from sealbayes.dynamics.chance import binomial
from sealbayes.models.integrated import posterior
from sealbayes.priors.bounded import Bounded
from sealbayes.priors.piling import piles
from sealbayes.report.advice import advice_object
from sealbayes.report.first_screen import quota_card
from sealbayes.report.objects import to_json
from sealbayes.results.interface import interface, scaled_counts
from sealbayes.results.protocol import Split
from tests.integrated_cases import stock as simulated_stock
from tests.released import FIXTURES
from tests.test_integrated_future import (
    HUNTS,
    LIFE,
    TABLES,
    YEARS,
    by_hand,
    growth,
    known,
    last_numbers,
    leslie,
)

pytestmark = pytest.mark.usefixtures("few_paths")


def with_draws(fit, **changes):
    """Return a known stock whose draws have these values, and the states that follow."""
    design = fit.model._design(fit.series)
    values = design.unknowns(fit._draws) | {n: np.array(v, float) for n, v in changes.items()}
    fit._draws.update(posterior.completed(design, values))
    return fit


def paths(fit, years, harvest=None, **options):
    return sb.project(fit, years, harvest, **options)._scenarios[0]


def codes(result):
    return {warning.code for warning in result.warnings}


def test_each_draw_keeps_its_own_share_of_the_stock_as_bycatch():
    shares = np.linspace(0.01, 0.05, 50)
    fit = known({"share_of_stock_nets": 0.02}, removals={"nets": {"share_of_stock": [0.01, 0.05]}})
    with_draws(fit, share_of_stock_nets=shares)
    yearly = growth(leslie()) * (1 - shares[:, None])
    wanted = 10_000 * yearly ** np.arange(13)
    assert fit._draws["abundance"] == pytest.approx(wanted[:, :10])
    assert fit._draws["yearly_kill_nets"] == pytest.approx(shares[:, None] * wanted[:, :10])
    assert paths(fit, 3).abundance == pytest.approx(wanted[:, 10:])
    # PBR limits all deaths, so the bycatch comes off it.
    left = 900 - np.median(shares * wanted[:, 9])
    assert interface(fit.model).landed(fit, 900, Split()) == pytest.approx(left)


def test_a_bycatch_that_competes_with_natural_deaths_follows_the_catch_equation():
    fit = known(removals={"nets": {"share_of_stock": 0.1, "ages": [0, 0]}}, timing="competing")
    natural = -np.log(0.7)

    def share_killed(hazard):
        return hazard / (hazard + natural) * -np.expm1(-hazard - natural)

    hazard = optimize.brentq(lambda own: share_killed(own) - 0.1, 0, 5)
    yearlings = last_numbers(fit)[1] / fit._draws["pups"][0, -2]
    assert yearlings == pytest.approx(np.exp(-natural - hazard), rel=1e-4)


def test_each_draw_keeps_its_own_losses():
    hunt = HUNTS["whitecoats"] | {"struck_and_lost": [1, 3]}
    fit, losses = known({"struck_and_lost_pups": 2}, removals={"pups": hunt}), np.linspace(1, 3, 50)
    with_draws(fit, struck_and_lost_pups=losses)
    lost = paths(fit, 1, sb.Quota(0)).abundance - paths(fit, 1, sb.Quota(100)).abundance
    assert lost[:, 0] == pytest.approx(100 * losses * 0.7)


def test_a_bycatch_is_recovered_from_its_effect_on_the_counts():
    truth = known(removals={"nets": {"animals": 400}})
    counts = pd.DataFrame({"year": YEARS, "count": truth._draws["abundance"][0], "cv": 0.01})
    model = sb.Integrated(
        plus_group=4,
        births={"first_age": 4},
        pup_deaths={},
        removals={"nets": {"animals": [100, 1500]}},
        observations={"all": {"kind": "count", "table": "counts"}},
        priors=LIFE,
    )
    found = model.fit({"counts": counts}, method="map").summary().loc["animals_nets"]
    assert found["estimate"] == pytest.approx(400, abs=found["se"])
    assert found["se"] < 20


def test_a_range_of_bycatch_comes_on_top_of_a_series_own_catch():
    series = sb.read_series(pd.DataFrame({"year": YEARS, "pups": 2000, "catch": 50}), catch="catch")
    model = sb.Integrated(removals={"nets": {"animals": [10, 30]}})
    takes = model._design(interface(model).covered(series)).takes
    assert {take.source: take.lately for take in takes} == pytest.approx({"catch": 50, "nets": 20})


def test_a_section_named_for_a_series_own_catch_adds_to_it(cli, tmp_path):
    TABLES["counts"].assign(catch=50).to_csv(tmp_path / "t.csv", index=False)
    fit = [
        "fit",
        tmp_path / "t.csv",
        "--model",
        "integrated",
        "--catch",
        "catch",
        "--method",
        "map",
    ]
    cli(*fit, "--removals", "catch={struck_and_lost=[1.5,2]}", "--out", tmp_path / "mode.nc")
    mode = sb.load(tmp_path / "mode.nc")
    (take,) = mode.model._design(mode.series).takes
    assert take.killed == pytest.approx(50 * 1.75)
    assert "catch_not_used" not in codes(mode)
    # The data say almost nothing, so the interval nearly fills the range.
    lower, upper = mode.summary().loc["struck_and_lost_catch", ["lower", "upper"]]
    assert 1.5 < lower < 1.6 < 1.9 < upper < 2
    assert "--removals" in cli(*fit, "--bycatch", 5).err


@pytest.mark.parametrize(
    ("source", "fault"),
    [
        ({"animals": [50, 10]}, "turn it round"),
        ({"animals": "10-50"}, "a range such as"),
        ({"share_of_stock": [2, 5]}, "0.05 for 5%"),
        ({"animals": {2005: 10}}, "starting by 2001"),
        ({"animals": 10, "table": "catches"}, "not both"),
        ({"animals": 10, "quota": True}, "needs its landings"),
        ({"animals": 10, "uptake": 0.5}, "under the quota"),
        (HUNTS["shot"] | {"uptake": 60}, "0.6 for 60%"),
        (HUNTS["shot"] | {"column": ["young", "old"]}, "least first"),
    ],
)
def test_faulty_ranges_are_refused(source, fault):
    with pytest.raises(sb.InputError, match=fault):
        known(removals={"nets": source})


def test_a_quota_is_landed_as_far_as_each_source_takes_it_up(monkeypatch):
    monkeypatch.setitem(TABLES, "catches", TABLES["catches"].assign(allowed=80.0))
    partly = {"whitecoats": {"uptake": 0.5}, "shot": {"uptake": "allowed"}}
    fit = known(removals={name: own | partly.get(name, {}) for name, own in HUNTS.items()})
    # Lately 60 pups were half of their quota, and 20 adults a quarter of theirs.
    for fleets, pups, shot in (None, 120, 40), ({"whitecoats": 1, "shot": 3}, 50, 75):
        future = paths(fit, 1, sb.Quota(400, fleets=fleets))
        assert future.abundance[0, 0] == pytest.approx(by_hand(last_numbers(fit), pups, shot).sum())
        assert (future.catch[0, 0], future.shortfall) == (pytest.approx(pups + shot), 0)
    # Of 100 pups half are landed, and of 300 older seals a quarter.
    assert paths(fit, 1, sb.Quota(400, pup_share=0.25)).catch[0, 0] == pytest.approx(50 + 75)
    assert paths(fit, 1, sb.Rate(0.01)).catch[0, 0] == pytest.approx(last_numbers(fit).sum() / 100)


def test_advice_on_a_quota_that_is_half_taken_also_gives_the_catch_if_it_were_filled(monkeypatch):
    # These fixed rates miss the counts grossly, and advice that is not for use names no catch.
    monkeypatch.setattr("sealbayes.advice.grade._of_the_checks", lambda fit, seed: ())
    hunt = HUNTS["shot"]
    full, half = (sb.advise(known(removals={"shot": hunt | k})) for k in ({}, {"uptake": 0.5}))
    assert half.n70_catch == pytest.approx(2 * full.n70_catch, rel=0.005)
    (warning,) = (w for w in half.warnings if w.code == "ceiling_needs_low_uptake")
    assert f"{int(full.n70_catch):,}" in warning
    assert "assumes 50% of it landed" in str(half)
    assert full.by_fleet().empty
    assert half.by_fleet().loc["shot", "landed"] == pytest.approx(half.quota["catch"] // 1 / 2)
    assert half.quota["catch"] == full.quota["catch"]
    assert half.options().loc["last year's catch", "landed"] == pytest.approx(20)


def test_advice_by_fleet_is_the_largest_catch_that_this_division_allows():
    fit, fleets = known(removals=HUNTS), {"whitecoats": 1, "shot": 3}
    advice = sb.advise(fit, fleets=fleets)
    for factor, is_safe in (1, True), (1.01, False):
        numbers, catch = last_numbers(fit), factor * advice.n70_catch
        for _ in range(15):
            numbers = by_hand(numbers, catch / 4, 3 * catch / 4)
        assert (numbers.sum() > advice.n70) == is_safe
    table = advice.by_fleet()
    exact = advice.n70_catch * np.array([0.25, 0.75])
    assert list(table["n70_catch"]) == pytest.approx(exact, abs=1.25)
    assert table["n70_catch"].sum() == advice.n70_catch // 1
    assert table["pbr"] @ [1.1, 2] + 30 == pytest.approx(advice.pbr, abs=2.5)
    result = json.loads(to_json(advice_object(advice)))
    assert result["rule"]["fleets"] == fleets
    assert [row["name"] for row in result["fleets"]] == list(fleets)
    with pytest.raises(sb.InputError, match="whitecoats, shot"):
        sb.advise(fit, fleets={"nets": 1})


def test_the_quota_allows_for_the_losses_of_those_who_take_it():
    fit = known(removals=HUNTS)
    splits = [{"fleets": {"whitecoats": 1}}, {"pup_share": 1}, {"fleets": {"shot": 1}}]
    found = [sb.advise(fit, **split) for split in splits]
    for advice, losses in zip(found, (1.1, 1.1, 2), strict=True):
        deaths = advice.decision_table().loc["PBR", "quota"] * losses + 30
        assert deaths == pytest.approx(advice.pbr)
        limit = advice.quota["uncapped_catch"] * losses
        assert limit == pytest.approx(found[0].quota["uncapped_catch"] * 1.1)
        assert limit > 0
    assert "(all by shot)" in quota_card(found[-1], False).detail


def at_birth_rate(change):
    matrix = leslie()
    matrix[0] *= expit(logit(0.8) + change) / 0.8
    return growth(matrix)


def last_growth(fit, **options):
    stock = paths(fit, 60, **options).abundance[0]
    return stock[-1] / stock[-2]


def test_the_future_keeps_the_level_that_a_trend_has_reached():
    fit = known({"beta_births_trend": -2}, births={"first_age": 4, "trend": True})
    # The last year is 0.45 decades after the middle one.
    assert last_growth(fit) == pytest.approx(at_birth_rate(-0.9), rel=1e-5)
    assert fit._draws["rmax"] == pytest.approx(at_birth_rate(-0.9) - 1)
    early = last_growth(fit, covariate_years=(2001, 2002))
    assert early == pytest.approx(at_birth_rate(0.8), rel=1e-5)
    assert [model.name for model in fit.model.subsets()].count("none") == 1


def test_a_random_walk_goes_on_from_its_last_level():
    fit = known({"sigma_births": 0.1}, births={"first_age": 4, "variation": "random-walk"})
    with_draws(fit, shock_births=np.tile(np.r_[np.zeros(7), -10, 0], (50, 1)))
    # It fell by 1 for the last two of ten years, and averages 0.
    walk = np.r_[np.full(8, 0.2), -0.8, -0.8]
    assert fit._draws["deviation_births"][0] == pytest.approx(walk)
    assert fit._draws["share_giving_birth"][0] == pytest.approx(expit(logit(0.8) + walk))
    assert fit._draws["rmax"] == pytest.approx(at_birth_rate(-0.8) - 1)
    assert np.ptp(paths(fit, 5).abundance[:, -1]) > 0
    fit._draws["sigma_births"][:] = 0
    assert last_growth(fit) == pytest.approx(at_birth_rate(-0.8), rel=1e-5)
    early = last_growth(fit, covariate_years=(2001, 2005))
    assert early == pytest.approx(at_birth_rate(0.2), rel=1e-5)


@pytest.fixture
def icy(monkeypatch):
    """A known stock of which 30% is seen in icy years, and 90% in the others, which are recent."""
    years = np.arange(2001, 2016)
    ice = np.r_[np.tile([8.0, 6.0], 5), np.full(5, 1.0)]
    stock = 10_000 * growth(leslie()) ** np.arange(15)
    counts = pd.DataFrame({"year": years, "count": stock * np.where(ice > 5, 0.3, 0.9), "cv": 0.1})
    tables = {"counts": counts.drop(3), "ice": pd.DataFrame({"year": years, "ice": ice}).drop(3)}
    for name, table in tables.items():
        monkeypatch.setitem(TABLES, name, table)
    return known(
        {"share_air": 0.9, "jump_share_air_ice": logit(0.3) - logit(0.9)},
        covariates={"ice": {"table": "ice"}},
        observations={"air": {"kind": "count", "table": "counts", "share_jumps": {"ice": 5}}},
    ), np.delete(stock, 3)


def test_counts_are_scaled_by_each_years_share(icy):
    fit, stock = icy
    assert scaled_counts(fit, "all").animals == pytest.approx(stock)
    (beyond,) = (w for w in sb.project(fit, 5).warnings if w.code == "extrapolation")
    assert f"largest size seen ({stock[-1]:,.0f})" in beyond
    # A fit of format 4 does not hold the shares.
    del fit._draws["yearly_share_air"]
    assert scaled_counts(fit, "all").animals == pytest.approx(stock)


def test_a_covariate_of_the_share_seen_says_nothing_of_the_future(icy):
    advice = sb.advise(icy[0], years=10)
    assert not codes(advice) & {"covariate_shift", "future_covariates"}
    assert "Future values" not in str(advice)
    # The next survey may meet either kind of year.
    band = advice.quota["next_count"]
    assert band["upper"] / band["lower"] > 3
    given = sb.project(icy[0], 2, covariates={"ice": 99})
    assert codes(given) & {"option_had_no_effect", "covariate_beyond_data"} == {
        "option_had_no_effect"
    }


def test_growth_and_selectivity_are_in_the_output():
    fit = known(removals={"shot": HUNTS["shot"] | {"selectivity": "fitted"}})
    with_draws(fit, selectivity_shot=np.tile([0, 2 * np.log(3)], (50, 1)))
    found, stock = interface(fit.model).derived(fit), fit._draws["abundance"][0]
    assert found["growth"]["median"] == pytest.approx(stock[1:] / stock[:-1] - 1)
    assert found["vital_rates"]["pup_survival"]["median"] == pytest.approx(0.7)
    assert found["selectivity"]["shot"]["age"] == ["3", "4+"]
    assert found["selectivity"]["shot"]["median"] == pytest.approx([0.5, 1.5])


@pytest.mark.parametrize(("trials", "chance"), [(1, 0.93), (7, 0.4), (150, 0.95), (40, 0.3)])
def test_the_draws_of_a_small_herd_are_binomial(trials, chance):
    drawn = binomial(np.full(40_000, float(trials)), np.array(chance), np.random.default_rng(1))
    shares = np.bincount(drawn.astype(int), minlength=trials + 1).cumsum() / drawn.size
    assert shares == pytest.approx(stats.binom.cdf(range(trials + 1), trials, chance), abs=0.01)


@pytest.mark.parametrize("sexes", [1, 2])
def test_a_small_herd_varies_as_one_followed_animal_by_animal(sexes):
    alike = {"male_pup_excess": 0, "male_adult_excess": 0} if sexes == 2 else {}
    fit = known({"initial_size": 100} | alike, sexes=sexes)
    for name, values in fit._draws.items():
        fit._draws[name] = np.repeat(values, 80, axis=0)
    rng, start = np.random.default_rng(1), last_numbers(fit)[:, None, None] / 2
    herds = np.floor(start + rng.random((5, 2, 4000))).astype(int)
    for _ in range(15):
        left = rng.binomial(herds, np.array([0.7, 0.93, 0.93, 0.93, 0.93])[:, None, None])
        herds[1:], herds[4] = left[:-1], left[3] + left[4]
        born = rng.binomial(herds[4, 0], 0.8)
        herds[0, 0] = rng.binomial(born, 0.5)
        herds[0, 1] = born - herds[0, 0]
    # With the sexes pooled, the herd is taken as twice its females.
    theirs = herds[:, :sexes].sum(axis=(0, 1)) * 2 / sexes
    future = sb.project(fit, 15)
    ours = future._scenarios[0].abundance[:, -1]
    assert ours.mean() == pytest.approx(start.sum() * 2 * growth(leslie()) ** 15, rel=0.01)
    assert ours.std() == pytest.approx(theirs.std(), rel=0.05)
    assert "demographic_noise" in codes(future)


def test_demographic_noise_is_for_small_herds_unless_it_is_set():
    def varies(size, **options):
        return np.ptp(paths(known({"initial_size": size}, **options), 3).abundance[:, -1]) > 0

    assert [varies(300), varies(30_000)] == [True, False]
    assert not varies(300, demographic_noise=False)
    assert varies(30_000, demographic_noise=True)


def test_only_a_posterior_that_is_densest_at_a_bound_has_piled_up():
    rng, flat = np.random.default_rng(1), Bounded(sb.Prior("Uniform", lower=0.8, upper=1))
    draws = {
        "piled": 1 - np.abs(rng.normal(0, 0.01, 4000)),
        "near": rng.normal(0.99, 0.002, 4000),
        "uninformed": rng.uniform(0.8, 1, 4000),
    }
    priors = dict.fromkeys(draws, flat)
    priors["no effect"] = Bounded(sb.Prior("HalfNormal", sigma=1))
    priors["as its prior"] = Bounded(sb.Prior("Beta", alpha=1, beta=9))
    draws |= {"no effect": rng.exponential(0.01, 4000), "as its prior": rng.beta(1, 9, 4000)}
    assert {name: pile.bound for name, pile in piles(priors, draws).items()} == {"piled": 1}


def test_a_pile_at_a_bound_that_no_value_could_pass_is_only_noted():
    fit = known({"animals_nets": 20}, removals={"nets": {"animals": [10, 30]}})
    model = replace(fit.model, priors=LIFE | {"birth_rate": sb.Prior("Uniform", lower=0, upper=1)})
    gaps = np.random.default_rng(1).exponential(0.01, 1000)
    draws = {"birth_rate": 1 - gaps, "animals_nets": 30 - gaps}
    warning, note = interface(model).at_bounds(fit.series, draws)
    assert (warning.severity, note.severity) == ("warning", "note")
    assert "prior: animals_nets at 30 (median 30). " in warning
    assert "prior: birth_rate at 1 " in note


def test_any_model_warns_of_a_pile():
    counts = 1000 * np.exp(0.08 * np.arange(20) + np.random.default_rng(1).normal(0, 0.02, 20))
    series = sb.read_series(pd.DataFrame({"year": 2000 + np.arange(20), "count": counts}))
    for upper, has_piled in (0.05, True), (0.2, False):
        model = sb.Production(priors={"rmax": sb.Prior("Uniform", lower=0.01, upper=upper)})
        assert ("posterior_at_bound" in codes(model.fit(series, draws=250, seed=1))) == has_piled


def test_survival_at_its_bound_is_serious():
    fit, priors = known(), LIFE | {"adult_survival": sb.Prior("Uniform", lower=0.8, upper=1)}
    draws = {"adult_survival": 1 - np.random.default_rng(1).exponential(0.005, 1000)}
    (warning,) = interface(replace(fit.model, priors=priors)).at_bounds(fit.series, draws)
    assert (warning.code, warning.severity) == ("posterior_at_bound", "serious")


@pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")
def test_a_fit_with_ranges_drift_and_shares_is_saved_whole(tmp_path):
    fit = sb.load(FIXTURES / "format5_simulated_ranges.nc")
    model, draws = simulated_stock("ranges and drift", demographic_noise=True)[0], fit._draws
    # The saved states are those that the saved options give.
    design = fit.model._design(fit.series)
    for name, values in posterior.completed(design, design.unknowns(draws)).items():
        assert values == pytest.approx(draws[name], rel=1e-4, abs=1e-6), name
    sb.save(fit, tmp_path / "fit.nc")
    again = sb.load(tmp_path / "fit.nc")
    assert again.model == model
    assert again._draws.keys() == draws.keys()
    for name, values in draws.items():
        np.testing.assert_array_equal(again._draws[name], values, name)
    before, after = (to_json(interface(own.model).derived(own)) for own in (fit, again))
    assert before == after
    assert json.loads(after)["killed"].keys() == model.removals.keys()
    futures = (paths(own, 5, sb.Quota(50), seed=1).abundance for own in (fit, again))
    np.testing.assert_array_equal(*futures)
