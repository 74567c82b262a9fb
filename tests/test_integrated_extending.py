"""The integrated model, extended through `build`, `step` and `from_idata`."""

from dataclasses import dataclass, replace

import numpy as np
import pytest

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.models.ages.density import obstacle
from sealbayes.results.interface import interface
from tests.integrated_cases import simulated_tables
from tests.test_extending import at_its_start

pytestmark = pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")
SMALL = {
    "plus_group": 3,
    "births": {"first_age": 3},
    "pup_deaths": {},
    "start": {"ages": "steady"},
    "observations": {"pups": {"kind": "pups", "table": "surveys"}},
    "priors": {"birth_rate": 0.6},
}
TABLES = {"surveys": simulated_tables()["surveys"]}
UNCOMMON = sb.Prior("Kumaraswamy", a=20, b=2)


@dataclass(frozen=True)
class Emigrating(sb.Integrated):
    def step(self, xp, state, params, year):
        after = super().step(xp, state, params, year)
        return after._replace(numbers=after.numbers * np.float64(0.9))


@dataclass(frozen=True)
class Surveyed(sb.Integrated):
    def build(self, data):
        pm = compat.pymc()
        with super().build(data) as built:
            seen = pm.Beta("seen", 80, 20)
            pm.Normal("aerial", seen * built["abundance"][-1], 40, observed=4000)
        return built


@pytest.fixture(scope="module")
def draws():
    # Each graph would start at its own mode.
    model = sb.Integrated(**SMALL)
    blocks = model._design(interface(model).covered(TABLES)).coordinates().blocks
    start = {name: block.start[0] for name, block in blocks.items()}
    return {
        kind: at_its_start(kind(**SMALL), TABLES, start=start) for kind in (Surveyed, Emigrating)
    }


def test_the_draws_of_a_changed_build_make_a_fit(draws, tmp_path):
    for model in sb.Integrated(**SMALL), Surveyed(**SMALL):
        fit = sb.from_idata(model, TABLES, draws[Surveyed], seed=1)
        assert {"seen", "rmax", "adult_survival"} <= set(fit.summary().index)
        sb.save(fit, tmp_path / "fit.nc")
        assert sb.load(tmp_path / "fit.nc").summary().equals(fit.summary())
        assert sb.project(fit, 2, sb.Quota(5)).catches()["mean"].tolist() == pytest.approx([5, 5])


def test_a_changed_step_acts_in_the_graph_and_in_projections(draws):
    plain = sb.from_idata(sb.Integrated(**SMALL), TABLES, draws[Surveyed], seed=1)
    fit = sb.from_idata(Emigrating(**SMALL), TABLES, draws[Emigrating], seed=1)
    past, future = (
        np.median(a, axis=0) / np.median(b, axis=0)
        for a, b in (
            [own._draws["abundance"] for own in (fit, plain)],
            [sb.project(own, 2).paths().to_numpy() for own in (fit, plain)],
        )
    )
    assert np.r_[past, future[-2:]] == pytest.approx(0.9 ** np.arange(10), rel=0.02)


def test_the_draws_of_other_equations_are_refused(draws):
    with pytest.raises(sb.InputError, match="not what none gives for their parameters"):
        sb.from_idata(sb.Integrated(**SMALL), TABLES, draws[Emigrating])


def test_a_changed_model_is_kept_from_the_tape_and_from_unfair_rivals():
    for kind in Surveyed, Emigrating:
        with pytest.raises(sb.InputError, match="choose from auto, nuts"):
            kind(**SMALL).fit(TABLES, method="map")
    with compat.without_c_compiler(), pytest.raises(sb.InputError, match="different observations"):
        sb.compare([Surveyed(**SMALL), sb.Integrated(**SMALL)], TABLES)


@pytest.mark.parametrize("name", ["adult_survival", "share_pups"])
def test_an_uncommon_prior_goes_to_pymc(name, monkeypatch):
    varying = {"pups": SMALL["observations"]["pups"] | {"share_varies": name == "share_pups"}}
    model = replace(sb.Integrated(**SMALL), priors={name: UNCOMMON}, observations=varying)
    assert obstacle(model._design(interface(model).covered(TABLES))) == f"this prior on {name}"
    with pytest.raises(sb.InputError, match=f"Method map cannot take this prior on {name}"):
        model.fit(TABLES, method="map")
    monkeypatch.setattr("sealbayes.models.ages.graph.up_to", lambda *_: 1 / 0)
    with pytest.raises(ZeroDivisionError):
        model.fit(TABLES)


@pytest.mark.nuts
@pytest.mark.slow
def test_equations_that_no_tape_takes_are_sampled_through_pytensor(monkeypatch):
    plain, step = sb.Integrated(**SMALL).fit(TABLES, seed=1), sb.Integrated.step

    def roundabout(self, xp, state, params, year):
        after = step(self, xp, state, params, year)
        return after._replace(numbers=xp.sinh(xp.arcsinh(after.numbers)))

    monkeypatch.setattr(sb.Integrated, "step", roundabout)
    with pytest.raises(sb.InputError, match="cannot record arcsinh"):
        sb.Integrated(**SMALL).fit(TABLES, method="map")
    fit = sb.Integrated(**SMALL).fit(TABLES, seed=1)
    assert fit.log_evidence == pytest.approx(plain.log_evidence, abs=0.2)
    ours, theirs = (np.median(one._draws["abundance"], axis=0) for one in (fit, plain))
    assert ours == pytest.approx(theirs, rel=0.03)
