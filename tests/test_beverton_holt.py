"""A form of growth that is one file, through everything that is derived from it."""

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.models.base.year import Year

pytestmark = pytest.mark.usefixtures("few_paths")

MODEL = sb.Gompertz(form="beverton-holt")


def textbook(animals, rate=1.3, capacity=1000):
    return rate * animals / (1 + (rate - 1) * animals / capacity)


def stock(seed):
    """Simulated counts of a hunted stock that grows from 4% of its capacity."""
    rng, animals, rows = np.random.default_rng(seed), 40, []
    for year in range(1960, 2010):
        catch = round(animals * rng.uniform(0, 0.15))
        count = animals * rng.lognormal(0, 0.04)
        rows.append((year, count, 0.04 * count, catch))
        animals = textbook(animals - catch) * rng.lognormal(0, 0.03)
    table = pd.DataFrame(rows, columns=["year", "count", "se", "catch"])
    return sb.read_series(table, catch="catch")


@pytest.fixture(scope="module")
def forms():
    return sb.compare(sb.Gompertz().subsets(["all", "beverton-holt"]), stock(0), seed=1)


def test_the_step_equilibrium_and_projection_are_the_textbooks(weddell):
    priors = {"r": 0.0, "beta_dd": -0.3 / 1.3, "sigma_process": 1e-7, "first_state": 6.0}
    fit = sb.Gompertz(form="beverton-holt", priors=priors, ref=np.log(1000)).fit(weddell, seed=1)
    assert fit._draws["equilibrium"] == pytest.approx(1000)
    assert sb.expected_growth(fit, 100)["median"].item() == pytest.approx(textbook(100) / 100)
    last = np.median(fit._draws["abundance"][:, -1])
    found = sb.project(fit, 1, sb.Quota(80), max_growth=None).bands()["median"].iloc[-1]
    assert found == pytest.approx(textbook(last - 80), rel=1e-4)


def test_the_evidence_against_draws_from_the_prior():
    counts, rng, size = np.array([12.0, 17, 20, 31, 24, 28]), np.random.default_rng(1), 600_000
    table = pd.DataFrame({"year": range(2000, 2006), "count": counts, "se": 0.25 * counts})
    r, crowding = rng.normal(0, 0.1, size), rng.uniform(0, 1, size)
    sigma, animals = 0.2 * np.abs(rng.standard_t(3, size)), rng.lognormal(np.log(12), 1, size)
    weight = np.ones(size)
    for count in counts:
        weight *= stats.lognorm.pdf(count, np.sqrt(np.log1p(0.25**2)), scale=animals)
        animals *= rng.lognormal(r, sigma) / (1 + crowding * (animals / stats.gmean(counts) - 1))
    fit = MODEL.fit(sb.read_series(table), seed=1)
    error = np.hypot(weight.std() / weight.mean() / size**0.5, fit.log_evidence_error)
    assert fit.log_evidence == pytest.approx(np.log(weight.mean()), abs=4 * error)


def test_the_true_capacity_ranks_evenly_among_the_draws():
    fits = (MODEL.fit(stock(seed), draws=250, seed=seed) for seed in range(12))
    ranks = [np.mean(fit._draws["equilibrium"] < 1000) for fit in fits]
    assert stats.kstest(ranks, "uniform").pvalue > 0.01


def test_it_is_checked_advised_on_and_reported(forms, tmp_path):
    checks = sb.check(forms, peels=2, skip="density_null")
    assert all(check.ok is not None for check in checks)
    assert "beverton-holt" in sb.advise(forms, basis="fit", years=5)._forms
    sb.write_report(forms, tmp_path / "report.html", checks=checks)
    assert "beverton-holt" in (tmp_path / "report.html").read_text()


def test_each_draw_of_a_saved_set_is_projected_in_its_own_form(forms, tmp_path):
    sb.save(forms, tmp_path / "set.nc")
    loaded = sb.load(tmp_path / "set.nc")
    draws = loaded._draws | {"sigma_process": 0 * loaded._draws["r"]}
    params = draws | {"ref": np.log(500)}
    grown = loaded.model.step(np, 100.0, params, Year(0.0, 0.0))
    form = np.array([model.form for model in loaded.models.values()])[draws["model"]]
    r, slope = draws["r"], draws["beta_dd"]
    for name, wanted in {
        "beverton-holt": 100 * np.exp(r) / (1 + 0.8 * slope),
        "ricker": 100 * np.exp(r - 0.8 * slope),
    }.items():
        assert (form == name).any()
        assert grown[form == name] == pytest.approx(wanted[form == name])
