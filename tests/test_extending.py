"""Our models, extended through `build`, `step` and `from_idata`; and what ArviZ gets of a fit."""

from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.common.arrays import log_sum_exp
from sealbayes.results.interface import interface
from tests.conftest import ROOT
from tests.simulated import hunted_table
from tests.stocks import harp_stock, ices_stock
from tests.test_own_model import Line

FIXTURES = ROOT / "tests" / "fixtures"
SAMPLED = pytest.mark.nuts, pytest.mark.slow


def at_its_start(model, *data, start=None):
    """Return draws of every variable of `build()`, a little way from where a sampler starts."""
    import pytensor
    from pymc.initial_point import make_initial_point_fn

    built, rng = model.build(*data), np.random.default_rng(1)
    with compat.without_c_compiler():
        start = make_initial_point_fn(model=built, overrides=start, jitter_rvs=set())(0)
        variables = [*built.free_RVs, *built.deterministics]
        outputs = built.replace_rvs_by_values(variables)
        values = pytensor.function(built.value_vars, outputs, mode=compat.python_mode())
        rows = [
            values(
                *(
                    start[v.name] + rng.normal(0, 0.01, start[v.name].shape)
                    for v in built.value_vars
                )
            )
            for _ in range(8)
        ]
    posterior = {
        v.name: (
            ("chain", "draw", *(f"{v.name}{at}" for at in range(v.ndim))),
            np.reshape(own, (2, 4, *np.shape(own[0]))),
        )
        for v, own in zip(variables, zip(*rows, strict=True), strict=True)
    }
    return compat.inference_data({"posterior": xr.Dataset(posterior)})


@pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")
@pytest.mark.parametrize(
    "kind", ["gompertz", "production", "harp", "ices", "two-sex", "hooded", "weddell"]
)
def test_the_draws_of_any_build_make_a_fit(kind, weddell, tmp_path):
    model, data = {
        "gompertz": lambda: (sb.Gompertz(["soi"], form="ricker", lags=2), weddell),
        "production": lambda: (sb.Production(["soi"]), weddell),
        "harp": lambda: (sb.Harp(), harp_stock(1)[0]),
        "ices": lambda: (sb.Ices(), ices_stock(1)[0]),
        "two-sex": lambda: (sb.TwoSex(), sb.read_stages(sb.TwoSex().simulate(20, seed=1))),
        "hooded": lambda: (
            sb.HoodedSeal(),
            sb.read_ages(ROOT / "data/flipse/table1_age_sample.csv"),
        ),
        "weddell": lambda: (sb.WeddellHarvest(), None),
    }[kind]()
    fit = sb.from_idata(model, data, at_its_start(model, *[data] * (data is not None)), seed=1)
    assert set(interface(model).parameter_names(fit.series)) <= set(fit.summary().index)
    assert not fit.diagnostics.ok
    sb.save(fit, tmp_path / "fit.nc")
    paths = sb.project(sb.load(tmp_path / "fit.nc"), 2).paths().to_numpy()
    assert paths[:, 0] / fit._draws["abundance"][:, -1] == pytest.approx(1, abs=0.6)
    assert sb.check(fit, only="retrospective")["retrospective"].ok is None


def surveyed(built, animals):
    """Add a precise survey of the last year's whole stock."""
    with built:
        compat.pymc().Normal("aerial", built["abundance"][-1], animals / 100, observed=animals)
    return built


def through_every_function(fit, animals, folder):
    advice = sb.advise(fit)
    assert (advice.basis, advice._stock["median"]) == ("fit", pytest.approx(animals, rel=0.03))
    assert sb.project(fit, 3, sb.Quota(5)).catches()["mean"].tolist() == pytest.approx([5, 5, 5])
    sb.save(fit, folder / "fit.nc")
    assert sb.load(folder / "fit.nc").summary().equals(fit.summary())
    checks = sb.check(fit, skip=["retrospective", "hindcast", "leave_future_out"])
    assert not checks.warnings
    sb.write_report(fit, folder / "page.html", advice=advice, checks=checks)
    assert "Grade:" in (folder / "page.html").read_text()


@pytest.mark.filterwarnings("ignore::sealbayes.ConvergenceWarning")
@pytest.mark.parametrize(
    "kind", [pytest.param(kind, marks=SAMPLED) for kind in ("gompertz", "harp")]
)
def test_an_extended_build_reaches_the_advice_and_the_report(kind, weddell, tmp_path):
    model, data, animals = sb.Gompertz(), weddell, 470
    # The last count is precise too, so the answer lies between them.
    expected = np.average([animals, weddell.count[-1]], weights=[4.7**-2, weddell.se[-1] ** -2])
    if kind == "harp":
        data, truth = harp_stock(1)
        model, animals = sb.Harp(), float(truth[-1])
        expected = animals
    with surveyed(model.build(data), animals), compat.without_c_compiler():
        options = {"chains": 2, "tune": 300, "draws": 300, "progressbar": False}
        idata = compat.pymc().sample(nuts_sampler="nutpie", random_seed=1, **options)
    through_every_function(sb.from_idata(model, data, idata, seed=1), expected, tmp_path)


@dataclass(frozen=True)
class Surveyed(sb.Gompertz):
    def build(self, series):
        return surveyed(super().build(series), 470)


@dataclass(frozen=True)
class Emigrating(sb.Gompertz):
    def step(self, xp, state, params, year):
        return super().step(xp, state, params, year) * np.exp(-0.1)


def test_a_changed_model_is_kept_from_the_shortcuts_and_from_unfair_rivals(weddell):
    for model in Surveyed(), Emigrating():
        for method in "exact", "ml":
            with pytest.raises(sb.InputError, match="choose from auto, nuts"):
                model.fit(weddell, method=method)
    with pytest.raises(sb.InputError, match="different observations"):
        sb.compare([Surveyed(), sb.Gompertz()], weddell)

    class Renamed(sb.Gompertz):
        pass

    assert Renamed().fit(weddell, draws=50, seed=1).method == "exact"


@pytest.mark.nuts
@pytest.mark.slow
def test_a_changed_step_is_fitted_and_projected(weddell):
    # Losing 0.1 a year is the plain model with r lower by as much.
    fit = Emigrating(priors={"r": sb.Prior("Normal", mu=0.1, sigma=0.1)}).fit(weddell, seed=1)
    plain = sb.Gompertz().fit(weddell, seed=1)
    assert fit.log_evidence == pytest.approx(plain.log_evidence, abs=0.15)
    assert fit._draws["r"].mean() == pytest.approx(plain._draws["r"].mean() + 0.1, abs=0.005)
    ours, theirs = (sb.project(own, 5).bands()["median"].to_numpy() for own in (fit, plain))
    assert ours == pytest.approx(theirs, rel=0.02)


def test_models_of_different_classes_are_weighed_and_averaged(weddell, tmp_path):
    models = [sb.Gompertz(["soi"]), *sb.Production().subsets()]
    fits, alone = sb.compare(models, weddell, seed=1), [m.fit(weddell, seed=2) for m in models]
    table = fits.table().set_index("name").loc[[model.name for model in models]]
    assert table["log_evidence"].tolist() == pytest.approx([f.log_evidence for f in alone], abs=0.1)
    assert table["prior_weight"].tolist() == pytest.approx([1 / 3, 1.6 / 3, 0.4 / 3])
    even = sb.compare(alone, prior_weights=np.exp([-f.log_evidence for f in alone]), seed=1)
    sb.save(even, tmp_path / "fits.nc")
    loaded = sb.load(tmp_path / "fits.nc")
    means = [sb.project(own, 5, sb.Quota(10)).paths()[2008].mean() for own in (loaded, *alone)]
    assert means[0] == pytest.approx(np.mean(means[1:]), rel=0.02)
    assert sb.advise(loaded).basis == "production"
    sb.write_report(
        loaded, tmp_path / "page.html", checks=sb.check(loaded, only="posterior_predictive")
    )


@pytest.mark.nuts
def test_a_users_model_is_weighed_against_ours(weddell):
    fits = sb.compare([Line(), sb.Gompertz()], weddell, seed=1)
    assert fits.method == "exact+nuts"
    assert fits.table()["weight"].sum() == pytest.approx(1)
    assert sb.advise(fits).basis == "fit"


def without(series, at):
    kept = np.arange(series.count.size) != at
    return replace(
        series, count_year=series.count_year[kept], count=series.count[kept], se=series.se[kept]
    )


FIXED = {"first_state": sb.Prior("Normal", mu=6, sigma=1)}


@pytest.mark.parametrize(
    "model",
    [
        sb.Gompertz(["soi"], priors=FIXED, ref=6),
        sb.Gompertz(priors=FIXED, ref=6, observation="poisson", form="ricker"),
        sb.Production(priors=FIXED | {"capacity": sb.Prior("LogNormal", mu=6.2, sigma=0.3)}),
    ],
)
def test_leave_one_out_is_what_refitting_gives(model, weddell):
    weddell = replace(weddell, count=weddell.count.round())
    fit = model.fit(weddell, seed=1)
    scores = compat.group(fit.idata, "log_likelihood")["count"].to_numpy().reshape(4000, -1)
    found = np.log(4000) - log_sum_exp(-scores, axis=0)
    for at in 1, 9, weddell.count.size - 1:
        refitted = fit.log_evidence - model.fit(without(weddell, at), seed=2).log_evidence
        assert found[at] == pytest.approx(refitted, abs=0.1)


def test_a_saved_fit_holds_what_arviz_needs(weddell_set, tmp_path):
    sb.save(weddell_set, tmp_path / "fit.nc")
    with xr.open_datatree(tmp_path / "fit.nc", engine="h5netcdf") as tree:
        for group in "log_likelihood", "posterior_predictive":
            ours = compat.group(weddell_set.idata, group)["count"].to_numpy()
            assert tree[group]["count"].to_numpy() == pytest.approx(ours, rel=1e-5)


@pytest.mark.filterwarnings("ignore::UserWarning")
def test_a_fit_without_counts_gives_arviz_no_empty_variable():
    idata = sb.load(FIXTURES / "format2_simulated_hooded_seal.nc").idata
    for group in "log_likelihood", "posterior_predictive", "observed_data":
        assert list(compat.group(idata, group).data_vars) == ["age_sample"]
    assert compat.arviz().loo(idata) is not None


def test_importance_sampling_prints_only_what_it_measures(cli, tmp_path):
    fit = sb.Ices().fit(ices_stock(1)[0], method="importance", draws=100, seed=1)
    assert {"r_hat", "divergences", "pareto_k"} <= fit.diagnostics.measures.keys()
    message = sb.check(fit, only="convergence")["convergence"].message
    assert ("pareto_k" in message, "r_hat" in message) == (True, False)
    pd.DataFrame(hunted_table(1)).to_csv(tmp_path / "t.csv", index=False)
    options = ["--catch", "catch", "--counted-share", "0.5", "--method", "importance"]
    printed = cli("fit", "--details", tmp_path / "t.csv", *options).out
    assert ("pareto_k" in printed, "r_hat" in printed) == (True, False)
    assert cli("fit", tmp_path / "t.csv", *options, "--json").json["diagnostics"]["r_hat"] < 1.01
