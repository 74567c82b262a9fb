"""Advice that comes true, and that says when it cannot be used. The counts are simulated."""

import re
from dataclasses import replace
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest

import sealbayes as sb
from benchmarks.advice_trial import trial
from benchmarks.advice_trial.stocks import CAPACITY, Stock, World, history
from sealbayes.advice.advice_warnings import _about_the_reference
from sealbayes.advice.rule import Rule
from sealbayes.data.screening import names_pups, screen
from sealbayes.results.solution import Diagnostics
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

OFFER = re.compile(
    r"largest constant catch|removal \(PBR\) is|quota \d|A catch of \d|Decision table"
)


def growing(years=20, cv=0.05):
    counts = 500 * np.exp(0.07 * np.arange(years) + np.random.default_rng(2).normal(0, cv, years))
    return pd.DataFrame({"year": 2000 + np.arange(years), "count": counts.round()})


def fitted(table, **reading):
    return sb.compare(sb.Gompertz().subsets(), sb.read_series(table, **reading), seed=1)


@pytest.fixture(scope="module")
def sound():
    return sb.advise(fitted(growing()))


@pytest.mark.slow
@pytest.mark.in_ci
@pytest.mark.parametrize("world", list(trial.WORLDS.values())[:2])
@pytest.mark.usefixtures("all_paths")
def test_the_advice_comes_true_on_age_structured_stocks(world):
    results = [trial.follow(world, seed) for seed in range(12)]
    above, below, of_best = trial.summary(results)
    assert (above >= 0.8, below <= 0.01, of_best >= 0.6) == (True, True, True)
    assert np.mean([result.grade == "usable" for result in results]) >= 0.8


def test_the_trials_stocks_grow_as_stated_and_settle_at_their_capacity():
    rng = np.random.default_rng(1)
    stock = replace(Stock.drawn(World(), 0.09, rng), variation=0.0)
    stock, sizes = replace(stock, numbers=1e-12 * stock.numbers), []
    for _ in range(600):
        stock = stock.after(0, rng)
        sizes.append(stock.size[0])
    assert sizes[100] / sizes[99] == pytest.approx(1.09, abs=1e-4)
    assert sizes[-1] == pytest.approx(CAPACITY, rel=1e-3)


def test_sound_counts_are_seldom_questioned():
    worlds = World(), World(years=8), World(hunted=True, counted_every=3)
    tables = [pd.DataFrame(history(world, seed).table) for world in worlds for seed in range(70)]
    found = [screen(sb.read_series(t, catch="catch" if "catch" in t else None)) for t in tables]
    assert not any(own.slips or own.growth or own.die_offs for own in found)
    assert np.mean([bool(own.fall and not own.fall.is_explained) for own in found]) < 0.03


def test_sound_advice_is_usable_and_names_its_basis(sound):
    assert (sound.grade, sound.reasons, sound.basis) == ("usable", (), "production")
    assert str(sound).startswith("Grade: usable.")
    assert "from the production model" in str(sound)
    assert OFFER.search(str(sound))


@pytest.mark.usefixtures("all_paths")
def test_the_gompertz_basis_is_kept_with_a_caution(weddell_set):
    own = sb.advise(weddell_set, basis="fit")
    assert (own.basis, own.grade) == ("fit", "caution")
    assert own.projection.fit is weddell_set
    assert own.n70_catch > sb.advise(weddell_set).n70_catch


@pytest.mark.parametrize(("at", "grade"), [(19, "not_for_use"), (10, "caution")])
def test_a_slip_is_named_and_not_followed(sound, at, grade):
    table = growing()
    table.loc[at, "count"] *= 10
    fit = fitted(table)
    advice = sb.advise(fit)
    assert any(f"count of {2000 + at} is about" in text for text in fit.warnings)
    assert (advice.grade, str(2000 + at) in advice.reasons[0]) == (grade, True)
    assert advice.pbr == pytest.approx(sound.pbr, rel=0.1)


def test_a_last_count_that_may_be_a_collapse_is_kept():
    table = growing()
    table.loc[19, "count"] //= 10
    advice = sb.advise(fitted(table))
    assert advice.grade == "not_for_use"
    assert advice.projection.fit.series.count.size == 20


@pytest.mark.parametrize(("gap", "grade"), [(3, "usable"), (7, "caution"), (20, "not_for_use")])
def test_counts_that_stopped(gap, grade):
    table = growing().set_index("year").reindex(range(2000, 2020 + gap)).reset_index()
    assert sb.advise(fitted(table)).grade == grade


def test_a_catch_that_no_seal_could_bear():
    table = growing().assign(count=np.random.default_rng(1).normal(500, 20, 20), catch=220)
    fit = fitted(table, catch="catch")
    assert fit.method == "importance"
    assert any("may be an index" in text for text in fit.warnings)
    assert sb.advise(fit).grade == "not_for_use"


def advised(counts, every=1, model=None, **columns):
    table = pd.DataFrame(
        {"year": 1980 + every * np.arange(len(counts)), "count": counts, **columns}
    )
    series = sb.read_series(table, catch="catch" if "catch" in columns else None)
    return sb.advise(sb.compare((model or sb.Production()).subsets(), series, seed=1))


STEADY = [1000, 1040, 980, 1020, 1060, 990, 1030]


@pytest.mark.parametrize(
    ("counts", "every", "grade", "reason"),
    [
        ([*STEADY, 10_100], 5, "not_for_use", "count of 2015 is about 10 times"),
        ([*STEADY, 10_100, 9_900], 1, "not_for_use", "faster than seals breed"),
        ([50, 52, 49, 55, 51, 48, 50, 0], 1, "not_for_use", "count of 1987"),
        ([*STEADY, 600], 8, "caution", "counts fell"),
        ([*(100 * 1.3 ** np.arange(10)), *STEADY * 2], 1, "caution", "may have arrived"),
    ],
)
def test_counts_that_no_closed_stock_gives(counts, every, grade, reason):
    advice = advised(counts, every)
    assert (advice.grade, reason in " ".join(advice.reasons)) == (grade, True)


@pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")
@pytest.mark.parametrize("options", [{"struck_and_lost": 2.5}, {"bycatch": 150}])
def test_losses_and_bycatch_count_among_impossible_removals(options):
    advice = advised(STEADY * 2, model=sb.Production(**options), catch=90)
    assert (advice.grade, "may be an index" in " ".join(advice.reasons)) == ("not_for_use", True)


@pytest.mark.usefixtures("all_paths")
def test_bycatch_and_losses_count_against_pbr():
    advice = advised(STEADY * 2, model=sb.Production(bycatch=10, struck_and_lost=2))
    assert advice.decision_table().loc["PBR", "quota"] == pytest.approx((advice.pbr - 10) / 2)
    assert "after bycatch and losses leaves 10 to be landed" in str(advice)


@pytest.mark.usefixtures("all_paths")
def test_fits_with_and_without_bycatch_are_advised_on_together():
    series = sb.read_series(growing())
    fits = sb.compare([sb.Production(bycatch=n).fit(series, seed=1) for n in (0, 5)])
    assert sb.advise(fits).n70_catch > 0


def test_growth_beyond_any_seal_is_not_usable(weddell_set):
    assert sb.advise(weddell_set, covariates={"summer": 1e4}).grade == "not_for_use"
    fast = advised(STEADY * 2, model=sb.Production(priors={"rmax": 0.4}))
    assert any("no seal is known" in reason for reason in fast.reasons)


def test_pups_are_not_the_stock():
    series = sb.read_series(growing().rename(columns={"count": "pups"}))
    grades = [sb.advise(sb.Production(counted_share=s).fit(series, seed=1)).grade for s in (1, 0.2)]
    assert grades == ["not_for_use", "caution"]
    assert all(map(names_pups, ("Pup count", "pup_production", "nPups", "births")))
    assert not any(map(names_pups, ("non-pups", "total incl. pups", "Osborne Island", "count")))


def test_two_die_offs_fail_the_residuals_though_they_hide_each_other():
    fit = sb.Gompertz().fit(sb.read_series(ROOT / "tests/cases/p5-two-die-offs.csv"), seed=1)
    found = sb.check(fit, only="residuals")["residuals"]
    assert (found.ok, found.value > 0.05) == (False, True)
    assert re.findall(r"by (\d{4})", found.message) == ["1989", "2003"]
    assert sb.advise(fit).reasons.count(found.message) == 1


def test_a_reference_size_from_before_the_counts_is_warned_of():
    series = SimpleNamespace(years=np.arange(1950, 2010), count_year=np.array([1998, 2005]))
    falling = np.linspace(9, 1, 60)
    shrunk = SimpleNamespace(series=series, _draws={"abundance": falling[None]})
    rule = Rule()
    (said,) = _about_the_reference(shrunk, rule)
    assert "of 1950, 48 years before" in said
    assert not list(_about_the_reference(shrunk, replace(rule, reference=5000)))
    shrunk._draws["abundance"] = falling[None, ::-1]
    assert not list(_about_the_reference(shrunk, rule))


def test_die_offs_are_named():
    table = growing(24, cv=0.03)
    table["count"] *= np.where(table["year"] >= 2008, 0.5, 1)
    assert list(screen(sb.read_series(table)).die_offs.lost) == [2008]


def test_a_fall_that_the_catches_explain_is_said_but_no_fault():
    counts = 1000 * 0.94 ** np.arange(12) * np.random.default_rng(1).lognormal(0, 0.02, 12)
    table = pd.DataFrame({"year": range(2000, 2012), "count": counts, "catch": 0.1 * counts})
    fall = screen(sb.read_series(table, catch="catch")).fall
    assert (fall.is_explained, fall.lost) == (True, pytest.approx(1 - 0.94**11, abs=0.03))
    assert not screen(sb.read_series(table[["year", "count"]])).fall.is_explained


def test_a_collapse_gets_no_quota_anywhere_but_in_the_json(cli, tmp_path):
    counts = np.r_[np.full(5, 6000.0), 6000 * 0.85 ** np.arange(1, 12)]
    counts *= np.random.default_rng(1).lognormal(0, 0.03, 16)
    pd.DataFrame({"year": range(2005, 2021), "count": counts}).to_csv(
        tmp_path / "t.csv", index=False
    )
    fit, page = tmp_path / "fit.nc", tmp_path / "page.html"
    assert (
        "counts fell" in cli("fit", "--details", tmp_path / "t.csv", "--seed", 1, "--out", fit).err
    )
    assert "counts fell" in cli("project", "--details", fit).err
    printed, found = cli("advise", "--details", fit), cli("advise", fit, "--json").json
    assert printed.out.startswith("Grade: not for use. The stock is probably below N30")
    assert "counts fell" in printed.out
    assert "The answer is no catch." in printed.out
    report = cli("report", fit, "--out", page, "--only", "convergence")
    for default in cli("advise", fit), report:
        assert default.out.startswith("Grade: not for use.")
        assert not OFFER.search(" ".join((default.out + default.err).split()))
    assert "Grade: not for use." in page.read_text()
    assert not OFFER.search(printed.out + printed.err + page.read_text())
    assert (found["grade"], found["basis"]) == ("not_for_use", "production")
    assert found["pbr"] == pytest.approx(0.03 * found["nmin"])


def test_a_fit_that_did_not_converge_is_not_for_use():
    fit = replace(fitted(growing()), diagnostics=Diagnostics(("The chains disagree.",)))
    with pytest.warns(sb.ConvergenceWarning):
        advice = sb.advise(fit)
    assert (advice.grade, "did not converge" in advice.reasons[0]) == ("not_for_use", True)


def test_an_open_capacity_is_said_in_place_of_its_interval(cli, tmp_path):
    sb.save(fitted(growing()), tmp_path / "fit.nc")
    printed = cli("advise", "--details", tmp_path / "fit.nc").out
    assert "leave the carrying capacity open" in printed
    assert re.search(r"carrying capacity +open +[\d,]+ +open", printed)
    growing().to_csv(tmp_path / "t.csv", index=False)
    own = cli("fit", "--details", tmp_path / "t.csv", "--model", "production")
    assert re.search(r"capacity +open +open +open +[\d,]+ +open", own.out)
    assert "do not level off" in own.err


def test_project_sets_the_production_models_risk_beside_its_own(cli, weddell_set, tmp_path):
    sb.save(weddell_set, tmp_path / "fit.nc")
    found = cli("project", tmp_path / "fit.nc", "--harvest", 30, "--below", 250, "--json").json
    (scenario,) = found["scenarios"]
    assert scenario["production"]["p_below"] > scenario["p_below"] + 0.3
    assert any("production model disagrees" in text for text in found["warnings"])
    assert sb.project(weddell_set).production is None
    assert not any("disagrees" in text for text in sb.project(weddell_set, 5, sb.Quota(1)).warnings)


@pytest.mark.usefixtures("all_paths")
def test_the_future_of_the_covariates_is_stated_and_can_be_chosen(cli, tmp_path):
    ice = np.r_[np.ones(10), -np.ones(10)] + np.random.default_rng(1).normal(0, 0.3, 20)
    counts = 1000 * np.exp(np.cumsum(0.05 + 0.04 * ice))
    table = pd.DataFrame(
        {"year": range(2000, 2020), "count": counts, "se": counts / 100, "ice": ice}
    )
    fit = sb.Production(["ice"], drift=False).fit(sb.read_series(table), seed=1)
    usual, recent = sb.advise(fit), sb.advise(fit, covariate_years=(2010, 2019))
    assert "drawn from 2000-2019, which assumes" in str(usual)
    assert "drawn from 2010-2019" in str(recent)
    assert [any("unlike its past" in r for r in own.reasons) for own in (usual, recent)] == [
        True,
        False,
    ]
    assert recent.n70_catch < 0.8 * usual.n70_catch
    sb.save(fit, tmp_path / "fit.nc")
    pd.DataFrame({"year": range(2020, 2035), "ice": ice[10:].mean()}).to_csv(
        tmp_path / "ice.csv", index=False
    )
    given = cli(
        "advise", tmp_path / "fit.nc", "--future-covariates", tmp_path / "ice.csv", "--json"
    )
    assert given.json["n70_catch"] == pytest.approx(recent.n70_catch, rel=0.05)
    assert (
        "within the fit's years"
        in cli("advise", tmp_path / "fit.nc", "--covariate-years", "1990-2005").err
    )


@pytest.mark.parametrize("options", [{}, {"every_year": True, "pup_share": 1}])
@pytest.mark.usefixtures("all_paths")
def test_the_headline_agrees_with_its_table(options):
    fit = sb.load(ROOT / "tests" / "fixtures" / "format1_simulated_harp_prior.nc")
    advice = sb.advise(fit, reference=0.5 * fit.abundance()["median"].max(), years=5, **options)
    table = advice.decision_table()
    assert table.loc["N70 catch", "p_objective"] >= 0.8
    assert (table.loc[table["quota"] > 1.002 * advice.n70_catch, "p_objective"] < 0.8).all()
    assert table.loc["equilibrium catch", "p_decline"] == pytest.approx(0.5, abs=0.02)
    assert f"{round(100 * advice.rule['pup_share'], 1):g}% of them pups" in str(advice)
    assert any("priors alone" in reason for reason in advice.reasons)
    with pytest.raises(sb.InputError, match="life history of its own"):
        sb.advise(fit, basis="production")


def test_the_white_sea_is_not_for_use(field_data):
    fit = sb.Ices().fit(sb.read_stock(field_data / "as-found" / "white-sea-harp"), seed=1)
    advice = sb.advise(fit)
    assert advice.grade == "not_for_use"
    assert any("residuals scatter too widely" in reason for reason in advice.reasons)
    assert any("no survey has seen" in text for text in fit.warnings)
    assert not OFFER.search(str(advice))
    assert not any("PBR" in text for text in advice.warnings)
