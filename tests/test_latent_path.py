"""`latent_path` makes a state-space model of a user's step. All data here are simulated."""

from dataclasses import dataclass

import numpy as np
import pandas as pd
import pytest
from pytensor.graph.traversal import ancestors
from scipy import stats

import sealbayes as sb
from sealbayes.common import compat
from sealbayes.inference.kernel_op import KernelOp
from sealbayes.results.interface import interface
from tests.graphs import assert_gradient, evaluator, jittered, log_integral, untransformed

pm = compat.pymc()
YEARS = 8
CATCH = np.array([30.0, 0, 80, 10, 0, 55, 20, 40])
ICE = np.array([3.0, 1, 4, 1, 5, 9, 2, 6])
ANOMALY = (ICE - ICE.mean()) / ICE.std(ddof=1)


@pytest.fixture(autouse=True)
def nothing_compiled():
    with compat.without_c_compiler():
        yield


def counts(catch=CATCH, ice=ICE):
    """Return a series with a gap and a repeated count."""
    rows = pd.DataFrame({"year": 2000 + np.arange(YEARS), "catch": catch, "ice": ice})
    rows["count"] = [1000, 1040, np.nan, 960, 1100, 1210, 1050, 1130]
    again = rows.iloc[[4]].assign(count=1010, catch=np.nan)
    return sb.read_series(pd.concat([rows, again]).sort_values("year"), catch="catch")


@dataclass(frozen=True)
class Walk(sb.Model):
    """A random walk in logs, whose evidence is a Normal density if nothing is caught."""

    covariates: tuple = ("ice",)
    fill: str | None = None
    guide: object = 0.05

    def build(self, data):
        with pm.Model() as model:
            pm.Normal("growth", 0, 0.1), pm.Normal("beta_ice", 0, 0.1)
            animals = sb.latent_path(self, data, pm.LogNormal("first", 7, 0.5), error=self.guide)
            pm.LogNormal("count", pm.math.log(animals[data.count_index]), 0.05, observed=data.count)
        return model

    def step(self, xp, state, params, year):
        growth = params["growth"] + params["beta_ice"] * year.anomalies["ice"]
        return (state - year.catch) * xp.exp(growth + 0.08 * year.shock)


class Untaped(Walk):
    def step(self, xp, state, params, year):
        return xp.sinh(xp.arcsinh(super().step(xp, state, params, year)))


def walk_by_hand(first, growth, beta, shocks, catch=CATCH):
    path = [first]
    for year, shock in enumerate(shocks):
        change = growth + beta * ANOMALY[year + 1] + 0.08 * shock
        path.append(np.maximum(path[-1] - catch[year], 0) * np.exp(change))
    return np.array(path)


def at(model, names, **values):
    """Return the log density and some variables, at these values of the free ones."""
    plain = untransformed(model)
    return evaluator(plain, names, gradient=False)(*(values[v.name] for v in plain.value_vars))


SHOCKS = np.random.default_rng(1).normal(size=YEARS - 1)
POINT = {"first": 990.0, "growth": 0.04, "beta_ice": 0.02, "shock": SHOCKS}


@pytest.mark.parametrize("kind", [Walk, pytest.param(Untaped, marks=pytest.mark.slow)])
def test_the_path_and_its_density_are_those_of_a_plain_loop(kind):
    data, path = counts(), walk_by_hand(*POINT.values())
    model = kind().build(data)
    density, abundance = at(model, ["abundance"], **POINT)
    wanted = stats.norm.logpdf(SHOCKS).sum() + stats.norm.logpdf([0.04, 0.02], 0, 0.1).sum()
    wanted += stats.lognorm.logpdf(990, 0.5, scale=np.exp(7))
    wanted += stats.lognorm.logpdf(data.count, 0.05, scale=path[data.count_index]).sum()
    assert abundance == pytest.approx(path, rel=1e-12)
    assert density == pytest.approx(wanted, rel=1e-7)
    rng = np.random.default_rng(1)
    assert_gradient(evaluator(model, []), jittered(model, rng, {}), rng)


def test_a_catch_of_every_animal_ends_the_stock():
    catch = np.where(np.arange(YEARS) == 5, 900, CATCH)
    density, abundance = at(Walk().build(counts(catch)), ["abundance"], **POINT | {"first": 500.0})
    assert abundance == pytest.approx(walk_by_hand(500, 0.04, 0.02, SHOCKS, catch))
    assert not abundance[6:].any()
    assert not density > -np.inf


@pytest.mark.parametrize("guide", [0.05, None])
def test_the_evidence_is_the_exact_one_whatever_guides_the_sampler(guide):
    data, years = counts(0 * CATCH), np.arange(YEARS)
    effects = np.c_[0.5 + 0 * years, 0.1 * years, 0.1 * np.r_[0, ANOMALY[1:].cumsum()]]
    states = effects @ effects.T + 0.08**2 * np.minimum.outer(years, years)
    covariance = states[np.ix_(data.count_index, data.count_index)] + 0.05**2 * np.eye(YEARS)
    logs = np.log(data.count)
    exact = stats.multivariate_normal(7 + 0 * logs, covariance).logpdf(logs) - logs.sum()
    found, error = log_integral(Walk(guide=guide).build(data), np.random.default_rng(1), 400, 50)
    assert error < 0.03
    assert found == pytest.approx(exact, abs=4 * error)


def test_the_scores_of_a_log_linear_model_are_independent_standard_normals():
    model = Walk().build(counts(0 * CATCH))
    function, rng = evaluator(model, []), np.random.default_rng(1)
    point = jittered(model, rng, {})
    assert function(*point)[-1] == pytest.approx(-point[-1], abs=1e-6)


def test_the_guide_can_be_undone():
    import pytensor

    model = Walk().build(counts())
    shock = model["shock"]
    guide, given = model.rvs_to_transforms[shock], shock.owner.inputs
    again = guide.backward(guide.forward(pytensor.tensor.as_tensor(SHOCKS), *given), *given)
    assert pm.draw(again, random_seed=1, mode=compat.python_mode()) == pytest.approx(SHOCKS)


def test_predictive_draws_are_of_the_prior_and_of_the_posteriors_own_path():
    data, quickly = counts(), {"compile_kwargs": {"mode": compat.python_mode()}, "random_seed": 1}
    with Walk().build(data):
        drawn = compat.group(pm.sample_prior_predictive(300, **quickly), "prior")
        again = pm.sample_posterior_predictive(drawn, progressbar=False, **quickly)
    first, growth, beta, shocks, animals = (drawn[n].to_numpy()[0] for n in (*POINT, "abundance"))
    assert stats.kstest(shocks.ravel(), "norm").pvalue > 0.001
    assert animals == pytest.approx(walk_by_hand(first, growth, beta, shocks.T).T)
    replicates = compat.group(again, "posterior_predictive")["count"].to_numpy()[0]
    lives = animals[:, -1] > 0
    errors = np.log(replicates[lives] / animals[lives][:, data.count_index]) / 0.05
    assert stats.kstest(errors.ravel(), "norm").pvalue > 0.001


@dataclass(frozen=True)
class Ages(sb.Model):
    """Pups and two older ages, with a vector of survivals and a second source of noise."""

    projection: str = "tape"
    extra_shocks = 1

    def build(self, data):
        with pm.Model() as model:
            pm.Beta("survival", 9, 1, shape=2)
            first = {"pups": 200, "older": np.array([300, 500])}
            path = sb.latent_path(self, data, first, projection=self.projection)
            for stage, animals in path.items():
                pm.Deterministic(stage, animals)
        return model

    def animals(self, state):
        return state

    def step(self, xp, state, params, year):
        pups, older = (state[stage] - year.killed[stage] for stage in ("pups", "older"))
        young, adult = params["survival"].T[0], params["survival"].T[1]
        older = xp.stack([young * pups, adult * (older[0] + older[1])]) * xp.exp(year.shock / 50)
        births = 0.3 + year.covariates["ice"] / 100 + year.extra_shocks[0] / 50
        return {"older": older, "pups": births * older[1]}


@pytest.mark.parametrize("projection", ["tape", "pytensor"])
def test_a_state_of_stages_is_hunted_alike_and_takes_extra_shocks(projection):
    rows = [np.array([200.0, 300, 500])]
    for catch, ice, shock, extra in zip(CATCH, ICE[1:], SHOCKS, SHOCKS[::-1], strict=False):
        left = rows[-1] * (1 - catch / rows[-1].sum()) * np.exp(shock / 50)
        adults = 0.9 * left[1:].sum()
        rows.append(np.array([(0.3 + ice / 100 + extra / 50) * adults, 0.7 * left[0], adults]))
    values = {"survival": [0.7, 0.9], "shock": SHOCKS, "extra_shocks": SHOCKS[::-1, None]}
    model = Ages(projection).build(counts())
    nodes = [variable.owner for variable in ancestors([model["abundance"]]) if variable.owner]
    assert any(isinstance(node.op, KernelOp) for node in nodes) == (projection == "tape")
    _, *found = at(model, ["abundance", "pups", "older"], **values)
    assert np.column_stack(found) == pytest.approx(np.c_[np.sum(rows, axis=1), rows])


def stepping(step):
    return type("Changed", (Walk,), {"step": lambda self, xp, *given: step(*given)})()


@pytest.mark.parametrize(
    ("model", "message"),
    [
        (stepping(lambda state, params, year: params["rmax"]), "only growth, beta_ice, first"),
        (stepping(lambda state, params, year: (state, state)), "a state like the first"),
        (stepping(lambda state, params, year: None), "a state like the first"),
        (stepping(lambda state, params, year: state if state > 9 else 0), "xp.where in place of"),
        (Walk(guide=[0.1, 0.2]), "each of the 8 counts"),
        (Walk(guide=0), "above 0"),
        (Walk(covariates=("food",)), "food"),
    ],
)
def test_a_mistake_is_named(model, message):
    with pytest.raises(sb.InputError, match=message):
        model.build(counts())


def test_a_misplaced_call_is_named():
    with pytest.raises(sb.InputError, match="inside the `with"):
        sb.latent_path(Walk(), counts(), 1000)
    with pm.Model(), pytest.raises(sb.InputError, match="Define animals"):
        sb.latent_path(Walk(), counts(), (1000, 900))
    with Walk().build(counts()), pytest.raises(sb.InputError, match="adds the variable shock"):
        sb.latent_path(Walk(), counts(), 1000)


def test_a_filled_covariate_is_reported():
    data = counts(ice=np.where(ICE == 9, np.nan, ICE))
    (finding,) = interface(Walk(fill="mean")).graph(data).findings
    assert finding.code == "covariate_filled"


@dataclass(frozen=True)
class OwnGompertz(sb.Model):
    """The built-in Gompertz model with its default priors, as a user would write it."""

    covariates: tuple = ("soi",)
    density_dependent = True

    def build(self, data):
        with pm.Model() as model:
            pm.Normal("r", 0, 0.1), pm.Uniform("beta_dd", -2, 0)
            pm.Normal("beta_soi", 0, pm.HalfStudentT("sigma_process", nu=3, sigma=0.2))
            animals = sb.latent_path(self, data, pm.LogNormal("first", np.log(data.count[0]), 1))
            error = np.sqrt(np.log1p((data.se / data.count) ** 2))
            pm.LogNormal("count", np.log(animals[data.count_index]), error, observed=data.count)
        return model

    def step(self, xp, state, params, year):
        left = xp.maximum(state - year.catch, 1e-9)
        growth = params["r"] + params["beta_dd"] * (xp.log(left) - 6.3)
        growth += params["beta_soi"] * year.anomalies["soi"]
        return left * xp.exp(growth + params["sigma_process"] * year.shock)


@pytest.mark.nuts
@pytest.mark.slow
def test_a_users_gompertz_model_has_the_exact_weight_and_future_of_ours(weddell):
    exact = sb.Gompertz(["soi"], ref=6.3).fit(weddell, method="exact", seed=1)
    fit = OwnGompertz().fit(weddell, seed=1)
    assert fit.diagnostics.ok
    assert fit.log_evidence == pytest.approx(exact.log_evidence, abs=0.05)
    assert sb.compare([fit, exact]).table()["weight"].tolist() == pytest.approx([0.5] * 2, abs=0.02)
    columns, given = ["lower", "median", "upper"], {"covariates": {"soi": 1.0}}
    ours, theirs = (sb.project(one, 5, **given).bands()[columns].to_numpy() for one in (fit, exact))
    assert ours == pytest.approx(theirs, rel=0.04)
    ours, theirs = (one.predictions()[columns].to_numpy() for one in (fit, exact))
    assert ours == pytest.approx(theirs, rel=0.02)
    assert sb.advise(fit).basis == "fit"
