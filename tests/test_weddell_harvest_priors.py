"""The model under priors: its draws, projections, PyMC graph, saved fits and command line."""

import re

import numpy as np
import pytensor
import pytest
from scipy import optimize, stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.models.weddell_harvest.model import WeddellHarvest
from sealbayes.results.interface import interface
from sealbayes.results.protocol import Future, HarvestRule, Split
from tests.conftest import ROOT

pytestmark = pytest.mark.usefixtures("few_paths")

SAVED = ROOT / "tests" / "fixtures" / "format2_simulated_weddell_harvest.nc"


@pytest.fixture(scope="module")
def fit():
    return WeddellHarvest().fit(draws=500, chains=2, seed=1)


def at_draw(fit, index, model=None):
    model = model or fit.model
    fixed = {name: float(fit._draws[name][index]) for name in model._free}
    return WeddellHarvest(**interface(model).to_dict() | {"priors": fixed})


def test_each_draw_is_the_classical_model_at_its_rates(fit):
    future = sb.project(fit, 30, [sb.Quota(20, pup_share=1), sb.Quota(0)])
    hunted, unhunted = (future.paths(name).to_numpy() for name in future.scenarios)
    assert unhunted[:, 0] == pytest.approx(fit._draws["equilibrium"], rel=1e-7)
    for index in (0, 999):
        model = at_draw(fit, index)
        assert fit._draws["msy"][index] == pytest.approx(model.msy().catch)
        assert fit._draws["msy_population"][index] == pytest.approx(model.msy().population)
        assert hunted[index] == pytest.approx(model.run(30, 20)["population"][1:].to_numpy())


def test_the_msy_has_the_quantiles_of_a_prior_that_it_rises_with():
    model = WeddellHarvest.case(15)
    priors = {"max_fecundity": 0.38, "pup_slope": model.pup_slope}
    prior = sb.Prior("Normal", mu=0.84, sigma=0.01)
    drawn = WeddellHarvest.case(15, priors=priors | {"max_survival": prior}).fit(draws=500, seed=1)

    edge = optimize.brentq(
        lambda s: WeddellHarvest.case(15, survival=s).growth_rate() - 1, 0.8, 0.85
    )
    lost = stats.norm.cdf(edge, 0.84, 0.01)
    said = float(re.search(r"([\d.]+)% of the prior", " ".join(drawn.warnings))[1]) / 100
    assert said == pytest.approx(lost, abs=0.02)
    for share in (0.1, 0.5, 0.9):
        survival = stats.norm.ppf(lost + share * (1 - lost), 0.84, 0.01)
        msy = WeddellHarvest.case(15, survival=survival).msy().catch
        assert np.mean(drawn._draws["msy"] < msy) == pytest.approx(share, abs=0.04)


def test_risks_rise_with_the_quota_and_match_a_projection(fit):
    risk = WeddellHarvest.harvest_risk(fit, [0, 20, 40, 400])
    assert (risk.diff().dropna() >= 0).all().all()
    assert risk.loc[0, ["p_above_msy", "p_collapse"]].tolist() == [0, 0]
    assert risk.loc[400].tolist() == [1, 1, 1, 1]
    future = sb.project(fit, 100, sb.Quota(40))
    assert future.summary()["p_extinct"].item() == risk["p_extinct"][40] > 0
    assert f"probability {risk['p_above_msy'][40]:.3f}" in " ".join(future.warnings)
    assert future.warnings[0].code == "females_only"


def test_a_harvest_is_divided_as_asked(fit):
    def first_year(harvest):
        future = sb.project(fit, 1, harvest)
        return future._scenarios[0].catch[:, 0], future._scenarios[0].stages["pups"][:, 0]

    size, pups = fit._draws["equilibrium"], fit._draws["pups"][:, 0]
    adults = fit._draws["numbers_at_age"][:, 3:].sum(axis=1)
    young_mothers = fit._draws["numbers_at_age"][:, 2] * 0.1 * fit._draws["max_fecundity"] / 0.38
    catch, born = first_year(sb.Quota(40, pup_share=0.25))
    assert catch == pytest.approx(40)
    assert born == pytest.approx(young_mothers + (pups - young_mothers) * (1 - 30 / adults))
    assert np.allclose(first_year(sb.Rate(0.1)), [0.1 * size, 0.9 * pups])
    assert first_year(sb.Rate(0.1, pup_rate=0.5))[0] == pytest.approx(0.1 * size + 0.4 * pups)
    assert first_year(sb.Schedule([1e6]))[0] == pytest.approx(pups)
    for split in ({"fleets": {"a": 1}}, {"stages": {"pups": 1}}):
        with pytest.raises(sb.InputError, match="no fleets or stages"):
            sb.project(fit, 1, sb.Quota(1, **split))


def test_a_rule_is_asked_once_a_year_with_the_total_before_the_hunt(fit):
    asked = []

    def wanted(step, present):
        asked.append((step, present.copy()))
        return present / 100

    rule = HarvestRule("feedback", Split(), wanted)
    paths = interface(fit.model).simulate(fit.series, fit._draws, Future(4, rule, {}, None, 1))
    before = np.column_stack([fit._draws["equilibrium"], paths.abundance[:, :-1]])
    assert [step for step, _ in asked] == [0, 1, 2, 3]
    assert np.allclose(np.transpose([present for _, present in asked]), before)
    assert np.allclose(paths.catch, before / 100)


def test_each_draw_of_a_set_keeps_its_own_forms(tmp_path):
    models = [
        *WeddellHarvest("linear", "nonlinear").subsets(),
        WeddellHarvest("nonlinear", "linear"),
    ]
    sb.save(sb.compare(models, draws=50, chains=1, seed=1), tmp_path / "set.nc")
    averaged = sb.load(tmp_path / "set.nc")
    assert averaged.table()["weight"].tolist() == pytest.approx([0.25] * 4)
    paths = sb.project(averaged, 10, sb.Quota(5)).paths().to_numpy()
    for which, model in enumerate(models):
        index = np.flatnonzero(averaged._draws["model"] == which)[0]
        alone = at_draw(averaged, index, model).run(10, 5)["population"]
        assert paths[index] == pytest.approx(alone[1:].to_numpy())


@pytest.mark.parametrize(
    "options",
    [
        {"adult_survival": "linear", "harvest": "adults", "compensation": True},
        pytest.param(
            {
                "fecundity": [0, 0.2, 0.4],
                "adult_age": 1,
                "plus_group": True,
                "pup_survival": "linear",
            },
            marks=pytest.mark.slow,
        ),
    ],
)
def test_the_pymc_graph_equals_numpy_and_has_its_gradient(options):
    model, quota = WeddellHarvest(**options), [10, 0, 30, 2000, 5]
    with compat.without_c_compiler():
        graph = model.build(quota=quota)
        inputs = [graph[name] for name in model._free]
        slopes = pytensor.grad(graph["abundance"][3], inputs)
        outputs = [graph["females"], graph["has_equilibrium"], *slopes]
        function = pytensor.function(inputs, outputs, mode=compat.python_mode())
    point = {name: model._centres[name] for name in model._free}

    def run(**changed):
        return WeddellHarvest(**options, priors=point | changed).run(quota=quota)

    females, potential, *gradient = function(*point.values())
    assert potential == 0
    assert np.allclose(females, run().filter(like="age_"), rtol=1e-7)
    for (name, value), slope in zip(point.items(), gradient, strict=True):
        above, below = (run(**{name: value * f})["population"][3] for f in (1.0001, 0.9999))
        assert slope * value == pytest.approx((above - below) / 2e-4, rel=1e-3, abs=1e-3)
    females, potential, *_ = function(*(point | {"max_survival": 0.3}).values())
    assert (potential, females.max()) == (-np.inf, 0)


def test_a_saved_fit_projects_as_before(fit, tmp_path):
    sb.save(fit, tmp_path / "fit.nc")
    loaded = sb.load(tmp_path / "fit.nc")
    assert loaded.model == fit.model
    assert loaded.summary().equals(fit.summary())
    assert (
        sb.project(loaded, 5, sb.Quota(9)).paths().equals(sb.project(fit, 5, sb.Quota(9)).paths())
    )
    assert compat.group(loaded.idata, "posterior")["msy"].shape == (2, 500)


def test_the_released_file_opens():
    saved = sb.load(SAVED)
    assert saved.model == WeddellHarvest.case(21)
    model = at_draw(saved, 0)
    assert saved._draws["msy"][0] == pytest.approx(model.msy().catch)
    path = sb.project(saved, 10, sb.Quota(5)).paths().iloc[0]
    assert path.tolist() == pytest.approx(model.run(10, 5)["population"][1:].tolist())


def test_data_and_hopeless_priors_are_refused(weddell):
    with pytest.raises(sb.InputError, match="give it no data"):
        sb.compare([WeddellHarvest()], weddell)
    with pytest.raises(sb.InputError, match="no equilibrium"):
        WeddellHarvest(survival=0.7).fit()


def test_the_bundled_study(cli, tmp_path):
    done = cli("run", "--details", "weddell-harvest", "--out", tmp_path)
    assert done.status == 0
    assert "extinct, in the year shown: cases 7, 8, 13, 14, 17, 18, 21, 22." in done.out
    assert "females only" in done.err
    again = cli("project", tmp_path / "fit.nc", "--harvest", "20", "--pup-share", "0", "--json")
    # A rare draw of the priors has too few adults to fill the quota, and is counted as short.
    (scenario,) = again.json["scenarios"]
    assert scenario["catch"]["lower"] + scenario["catch"]["upper"] == pytest.approx([20] * 30)
    assert 20 * (1 - scenario["p_shortfall"]) - 1e-9 <= scenario["mean_catch"] <= 20 + 1e-9


def test_the_documented_examples(cli, tmp_path):
    page = (ROOT / "docs" / "models/weddell-harvest.md").read_text("utf-8")
    code, study = (re.search(rf"```{k}\n(.*?)```", page, re.DOTALL)[1] for k in ("python", "toml"))
    (tmp_path / "study.toml").write_text(study + "\n[fit]\ndraws = 50\n")
    result = cli("run", tmp_path / "study.toml", "--json").json
    assert (len(result["cases"]), result["unsustainable_cases"]) == (22, None)
    assert [row["quota"] for row in result["harvest_risk"]] == [5, 10, 20]
    names = {"WeddellHarvest": WeddellHarvest}
    exec(code.replace("sb.WeddellHarvest", "WeddellHarvest").replace("seed=1", "draws=50"), names)
    assert isinstance(names["future"], sb.Projection)
