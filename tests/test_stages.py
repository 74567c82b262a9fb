"""Models with ages or stages: a user's own, and ours with a changed step."""

import re
from dataclasses import dataclass, fields, replace

import numpy as np
import pytest
import xarray as xr

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.models.base.several import Several
from sealbayes.results.interface import interface_class
from tests import stocks
from tests.conftest import ROOT
from tests.test_extending import FIXTURES, at_its_start

pytestmark = pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")


def documented():
    page = (ROOT / "docs" / "extending/adding-a-model.md").read_text("utf-8")
    (code,) = re.findall(r"(?s)(@dataclass\(frozen=True\)\nclass PupsAndAdults.*?)\n\n\n", page)
    names = {"dataclass": dataclass, "sb": sb, "np": np, "pm": compat.pymc(), "__name__": __name__}
    exec(code, names)
    return names["PupsAndAdults"]


def fit_of(model, series):
    """Return a fit of 100 pups and 400 adults, with a spread of survivals."""
    dims, ones = ("chain", "draw"), np.ones((2, 50, series.years.size))
    draws = {
        "births": (dims, np.full((2, 50), 0.25)),
        "survival": (dims, np.random.default_rng(1).uniform(0.9, 0.95, (2, 50))),
        "pups": ((*dims, "year"), 100 * ones),
        "abundance": ((*dims, "year"), 500 * ones),
    }
    idata = compat.inference_data({"posterior": xr.Dataset(draws)})
    return sb.from_idata(model, series, idata, seed=1)


@pytest.fixture(scope="module")
def fit(weddell):
    return fit_of(documented()(), weddell)


@pytest.mark.parametrize(
    ("harvest", "pups", "adults", "short"),
    [
        (None, 0, 0, 0),
        (sb.Quota(50), 10, 40, 0),
        (sb.Quota(50, pup_share=0.8), 40, 10, 0),
        (sb.Quota(200, pup_share=0.8), 100, 40, 1),
        (sb.Quota(40, stages={"pups": 1, "adults": 3}), 10, 30, 0),
        (sb.Rate(0.1), 10, 40, 0),
        (sb.Rate(1), 100, 400, 0),
        (sb.Rate(0.1, pup_rate=0.5), 50, 40, 0),
        (sb.Rate(0.1, pup_share=0.2), 10, 40, 0),
        (sb.Rate(0.1, stages={"adults": 2}), 0, 80, 0),
        (sb.ControlRule(0.1, survey_cv=0, pup_share=1), 50, 0, 0),
    ],
    ids=str,
)
def test_a_harvest_is_divided_among_a_users_stages(fit, harvest, pups, adults, short):
    future = sb.project(fit, 1, harvest)
    alive = fit._draws["survival"] * (400 - adults + (100 - pups) / 2)
    assert future.paths().to_numpy()[:, 0] == pytest.approx(1.25 * alive)
    for stage, share in ("adults", 1), ("1+", 1), ("pups", 0.25):
        assert future.bands(stage=stage)["median"].item() == pytest.approx(share * np.median(alive))
    row = future.summary().iloc[0]
    assert (row["mean_catch"], row["p_shortfall"]) == (pytest.approx(pups + adults), short)


def test_a_recorded_last_catch_falls_on_every_stage_alike(fit, weddell):
    hunted = fit_of(fit.model, replace(weddell, catch=np.full(weddell.years.size, 50.0)))
    future = sb.project(hunted, 1, sb.Quota(7))
    assert future.paths().to_numpy()[:, 0] == pytest.approx(1.25 * fit._draws["survival"] * 405)
    assert future.catches()["mean"].item() == pytest.approx(7)


def test_advice_follows_the_division_of_the_catch(fit):
    # A steady 400 adults lose 1 - survival a year, which half of the surviving pups must replace.
    spare = 450 - 400 / np.median(fit._draws["survival"])
    for share, catch in (0, spare), (1, 2 * spare):
        assert sb.advise(fit, pup_share=share).equilibrium_catch == pytest.approx(catch, rel=0.02)


def test_a_set_of_a_users_models_keeps_their_stages(fit):
    def as_a_set(*models):
        draws = fit._draws | {"model": np.arange(100) % 2}
        return replace(fit, model=Several(models), _draws=draws)

    quota = sb.Quota(30, pup_share=0.9)
    both, alone = (sb.project(own, 3, quota) for own in (as_a_set(fit.model, fit.model), fit))
    assert both.paths().to_numpy() == pytest.approx(alone.paths().to_numpy())
    with pytest.raises(sb.InputError, match="differ in their stages"):
        sb.project(as_a_set(fit.model, sb.Model()))


def test_what_a_users_stages_cannot_take_is_refused(fit, weddell):
    class Renamed(type(fit.model)):
        def animals(self, state):
            return {"young": state["pups"], "old": state["adults"]}

    class DrawsFirst(type(fit.model)):
        def animals(self, state):
            return {"pups": state["pups"][:, None]}

    for own, harvest, message in (
        (fit, sb.Quota(1, stages={"bulls": 1}), "pups, adults"),
        (fit, sb.Quota(1, fleets={"greenland": 1}), "no fleets"),
        (fit_of(Renamed(), weddell), sb.Quota(1, pup_share=1), "by stages: young, old"),
        (fit_of(DrawsFirst(), weddell), None, "with the draws last"),
    ):
        with pytest.raises(sb.InputError, match=message):
            sb.project(own, 1, harvest)


@pytest.mark.parametrize(
    "name", ["harp_prior", "ices_fit", "two_sex_fit", "hooded_seal", "weddell_harvest"]
)
def test_every_model_of_ours_is_projected_by_its_step(name):
    fit = sb.load(next(FIXTURES.glob(f"format?_simulated_{name}.nc")))

    class Spared(type(fit.model)):
        def step(self, xp, state, params, year):
            nothing = {stage: 0 * killed for stage, killed in year.killed.items()}
            return super().step(xp, state, params, year._replace(killed=nothing))

    options = {field.name: getattr(fit.model, field.name) for field in fields(fit.model)}
    spared = replace(fit, model=Spared(**options))
    heavy, none, plain = (
        sb.project(own, 4, sb.Rate(share)).paths().to_numpy()
        for own, share in ((spared, 0.3), (spared, 0), (fit, 0.3))
    )
    assert heavy == pytest.approx(none)
    assert np.all(plain[:, -1] < 0.6 * none[:, -1])


@dataclass(frozen=True)
class Entangled(sb.Harp):
    def step(self, xp, state, params, year):
        return super().step(xp, state, {**params, "mortality": params["mortality"] + 0.01}, year)


def test_a_changed_harp_step_is_that_of_the_build_and_of_the_future():
    tables, _ = stocks.harp_tables(1, years=10)
    model, stock = Entangled(prior="lett"), sb.read_stock(**tables)
    # The draws' abundance is the graph's, and is refused unless the NumPy history equals it.
    fit = sb.from_idata(model, stock, at_its_start(model, stock), seed=1)
    values = {name: fit._draws[name][0] for name in stocks.HARP_TRUTH}
    values["mortality"] += 0.01
    catches = (np.r_[tables["source"][name], 0, 0, 0] for name in ("pup_catch", "catch_1plus"))
    pups, older, _ = stocks.harp_by_hand(values, *catches, np.zeros(13))
    found = np.r_[fit._draws["abundance"][0], sb.project(fit, 3).paths().iloc[0]]
    assert found == pytest.approx(pups + older)


@dataclass(frozen=True)
class PoorIce(sb.Ices):
    def step(self, xp, state, params, year):
        worse = {**params, "pup_mortality": params["pup_mortality"] + 0.1}
        return super().step(xp, state, worse, year)


@pytest.mark.nuts
@pytest.mark.slow
def test_a_changed_ices_step_is_fitted():
    stock = stocks.ices_stock(1, years=20)[0]
    with pytest.raises(sb.InputError, match="choose from auto, nuts"):
        PoorIce().fit(stock, method="importance")
    changed = PoorIce(priors={"pup_mortality": 0.2}).fit(stock, seed=1, chains=2, draws=500)
    plain = sb.Ices(priors={"pup_mortality": 0.3}).fit(stock, seed=1)
    assert changed.log_evidence == pytest.approx(plain.log_evidence, abs=0.15)
    ours, theirs = (sb.project(own, 5).bands()["median"].to_numpy() for own in (changed, plain))
    assert ours == pytest.approx(theirs, rel=0.03)


@pytest.mark.nuts
@pytest.mark.slow
def test_a_fit_that_cannot_follow_a_changed_step_says_so():
    @dataclass(frozen=True)
    class Changed(sb.HoodedSeal):
        def step(self, xp, state, params, year):
            return super().step(xp, state, params, year)

    ages = sb.load(ROOT / "tests" / "fixtures" / "format2_simulated_hooded_seal.nc").series
    assert Changed().fit(ages, seed=1).warnings[0].code == "step_not_fitted"
    assert not interface_class(PoorIce).change_warnings
