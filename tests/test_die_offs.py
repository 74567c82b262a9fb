"""Die-offs in projections and advice, for every model."""

import numpy as np
import pytest

import sealbayes as sb
from tests.conftest import ROOT, WEDDELL
from tests.test_trend import steady

FIXTURES = ROOT / "tests" / "fixtures"
NO_DRAWS = ("estimate", "mode", "popan", "pooled")
SAVED = sorted(p.name for p in FIXTURES.glob("*.nc") if not p.stem.endswith(NO_DRAWS))
pytestmark = pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")


def assert_strikes(fit):
    plain, struck = (
        sb.project(fit, 2, die_off=own).paths().to_numpy() for own in (None, sb.DieOff(0.3, 0.5))
    )
    alive = plain[:, 0] > 0
    ratio = struck[alive, 0] / plain[alive, 0]
    assert set(ratio.round(9)) == {0.5, 1}
    assert np.mean(ratio < 1) == pytest.approx(0.3, abs=4 * np.sqrt(0.21 / ratio.size))
    return struck[alive, 1][ratio < 1] / plain[alive, 1][ratio < 1]


@pytest.mark.parametrize("name", SAVED)
def test_a_die_off_kills_its_share_in_every_model(name):
    later = assert_strikes(sb.load(FIXTURES / name))
    # The loss carries into the next year, but for the draws whose feedback makes it good at once.
    assert np.quantile(later, 0.25) < 0.9


def test_it_strikes_a_set_of_several_classes(weddell):
    models = [sb.Gompertz(), sb.Trend(), sb.Production()]
    fits = [model.fit(weddell, seed=1, draws=200) for model in models]
    assert_strikes(sb.compare(fits, prior_weights=np.exp([-f.log_evidence for f in fits]), seed=1))


def test_scenarios_meet_the_same_die_offs():
    fit = sb.Production(drift=False).fit(sb.read_series(steady()), seed=1)
    future = sb.project(fit, 10, [sb.Rate(0), sb.Rate(0.01)], die_off=sb.DieOff(0.07, 0.9))
    falls = [np.diff(np.log(future.paths(name))) < np.log(0.1) / 2 for name in future.scenarios]
    assert np.array_equal(*falls)
    assert falls[0].mean() == pytest.approx(0.07, abs=0.01)
    assert "a die-off kills 90%" in " ".join(future.warnings)


def test_the_advice_allows_for_them(cli, tmp_path):
    cli("fit", WEDDELL, "--model", "production", "--seed", 1, "--out", fit := tmp_path / "f.nc")
    plain, struck = (
        cli("advise", fit, "--json", *own).json for own in ([], ["--die-off", "0.01,0.5"])
    )
    assert (struck["n70_catch"] or 0) < plain["n70_catch"]
    assert (struck["pbr"], struck["rule"]["die_off"]) == (
        plain["pbr"],
        {"probability": 0.01, "severity": 0.5},
    )
    assert "a die-off kills 50%" in struck["answer"][-1]
    assert cli("project", fit, "--die-off", "0.07,0.5", "--json").json["die_off"]["severity"] == 0.5


@pytest.mark.parametrize(
    ("typed", "fault"), [("7,0.5", "0.07 for 7%"), ("0.07", "such as 0.07,0.5")]
)
def test_a_faulty_die_off_is_refused(cli, typed, fault):
    assert fault in cli("project", FIXTURES / "format1_simulated_fit.nc", "--die-off", typed).err
