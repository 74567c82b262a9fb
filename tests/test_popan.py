import itertools
import math

import numpy as np
import pandas as pd
import pytest
from scipy import optimize, stats

import sealbayes as sb
from sealbayes.io.tables.readers.histories import read_histories
from sealbayes.models.popan.estimate import Surface, detection
from sealbayes.models.popan.goodness import goodness_of_fit
from sealbayes.models.popan.likelihood import Rates, log_likelihood, tally
from sealbayes.models.popan.model import Popan
from tests.popan_simulation import simulate

DAYS = np.array([2.0, 5.0, 1.0, 3.0])
ENTRY = np.append(0.45, 0.55 * DAYS / DAYS.sum())
STEADY = ("constant", "constant", "constant")


@pytest.fixture(scope="module")
def two_groups():
    rng = np.random.default_rng(1)
    parts = [
        simulate(rng, size, stay**DAYS, capture, ENTRY, loss=0.05).assign(state=state)
        for state, size, stay, capture in (("a", 400, 0.95, 0.6), ("b", 250, 0.9, 0.4))
    ]
    return read_histories(pd.concat(parts), intervals=DAYS)


def enumerated(history, lost, survival, capture, entry):
    """The chance of one history, summed over every time of arrival and departure."""
    total, last = 0.0, max(np.flatnonzero(history), default=None)
    for come, go in itertools.combinations_with_replacement(range(len(history)), 2):
        if history[:come].any() or history[go + 1 :].any() or (lost and go != last):
            continue
        chance = entry[come] * survival[come:go].prod() * (1 if lost else 1 - survival[go])
        total += chance * np.where(history, capture, 1 - capture)[come : go + 1].prod()
    return total


def test_the_likelihood_is_the_sum_over_arrivals_and_departures(two_groups):
    rng, data, unseen = np.random.default_rng(2), two_groups, np.array([37.0, 80.0])
    survival, capture = rng.uniform(0.2, 0.95, (2, 2, 5))
    rates = Rates(survival * [1, 1, 1, 1, 0], capture, rng.dirichlet(np.ones(5), 2))
    full = conditional = 0.0
    for g in range(2):
        own, rows = [rate[g] for rate in rates], np.flatnonzero(data.group == g)
        every = [enumerated(np.array(h), 0, *own) for h in itertools.product((0, 1), repeat=5)]
        assert sum(every) == pytest.approx(1)
        seen = data.frequency[rows].sum()
        both = sum(
            data.frequency[r] * math.log(enumerated(data.caught[r], data.lost[r], *own))
            for r in rows
        )
        conditional += both - seen * math.log(1 - every[0])
        full += both + math.log(math.perm(int(seen + unseen[g]), int(seen)))
        full += unseen[g] * math.log(every[0])
    assert data.lost.any()
    assert log_likelihood(rates, tally(data), None) == pytest.approx(conditional, abs=1e-8)
    assert log_likelihood(rates, tally(data), unseen) == pytest.approx(full, abs=1e-8)


@pytest.mark.parametrize("full", [True, False])
def test_the_gradient_and_the_maximum_agree_with_scipy(two_groups, full):
    rng = np.random.default_rng(3)
    designs, wanted = Popan()._prepare(two_groups, {}, two_groups.groups)
    for design in designs[::13]:
        surface = Surface(design, wanted, full)
        point = surface.start(rng)
        steps = 1e-6 * np.eye(point.size)
        numeric = (surface.loss(point + steps) - surface.loss(point - steps)) / 2e-6
        assert surface.gradient(point[None])[0] == pytest.approx(numeric, rel=1e-5, abs=1e-4)
        found = optimize.minimize(
            surface.loss,
            surface.start(),
            jac=lambda x, surface=surface: surface.gradient(x[None])[0],
            bounds=optimize.Bounds(surface.lower, surface.upper),
        )
        assert surface.climb(surface.start()).log_likelihood >= -found.fun - 1e-6


def test_the_published_dipper_estimates(field_data):
    birds = read_histories(field_data / "dipper.csv", groups=[])
    found = Popan("time", "constant", "time", "conditional").fit(birds).summary()["estimate"]
    published = {
        "survival": ([0.626, 0.454, 0.478, 0.624, 0.608, 0.583], 5e-4),
        "capture": ([0.902], 5e-4),
        "entry": ([0.0785, 0.1701, 0.1778, 0.1519, 0.1365, 0.1554, 0.1298], 5e-5),
        "abundance": ([24.4, 68.1, 86.2, 88.4, 97.6, 107.6, 103.1], 0.05),
        "superpopulation": ([310.637], 0.005),
    }
    for name, (values, rounding) in published.items():
        assert found.filter(like=name).tolist() == pytest.approx(values, abs=rounding)
    # With free entry, survival and capture are those of the Cormack-Jolly-Seber model.
    steady = Popan("constant", "constant", "time", "conditional").fit(birds).summary()
    for name, logit, se in ("survival", 0.2420302, 0.1020079), ("capture", 2.2270627, 0.3252176):
        value, error = steady.loc[name, ["estimate", "se"]]
        assert math.log(value / (1 - value)) == pytest.approx(logit, abs=1e-3)
        assert error / (value * (1 - value)) == pytest.approx(se, abs=1e-3)


def test_the_saturated_model_gives_jolly_seber_and_names_what_is_confounded():
    frame = simulate(
        np.random.default_rng(4), 3000, 0.7, [0.5, 0.4, 0.6, 0.5, 0.3], [2, 1, 1, 1, 1]
    )
    data = read_histories(frame)
    fit = Popan("time", "time", "time", "conditional").fit(data)
    ends = {"superpopulation", "abundance[1]", "abundance[5]", "survival[4]", "capture[1]"}
    assert set(fit.confounded) == ends | {"capture[5]", *(f"entry[{k}]" for k in range(1, 6))}
    assert fit.summary().loc[list(fit.confounded), "estimate"].isna().all()
    assert fit.table()["n_parameters"].item() == 3 * 5 - 4
    new, caught, missed, _, vanished, _ = (part[0, 1:-1] for part in tally(data))
    marked = caught - new + caught * missed / (caught - vanished)
    found = fit.summary()["estimate"].filter(like="abundance").dropna()
    assert found.tolist() == pytest.approx(caught * marked / (caught - new), rel=1e-5)
    # The full likelihood slides along the ridge to a bound, which must not hide it.
    assert Popan("time", "time", "time").fit(data).confounded == fit.confounded

    mixed = Popan("time", ["constant", "time"], "time").fit(data)
    assert "superpopulation" in mixed.confounded
    assert "--capture tied" in mixed.warnings[0]
    tied = Popan("time", "tied", "time").fit(data)
    assert not tied.confounded
    assert tied.warnings[0].code == "capture_tied"


def test_an_occasion_without_captures_confounds_its_neighbours():
    frame = simulate(np.random.default_rng(5), 900, 0.8, [0.5, 0.5, 0, 0.5, 0.5, 0.5], np.ones(6))
    fit = Popan("time", "tied", "time").fit(read_histories(frame))
    assert {"survival[2]", "survival[3]", "abundance[3]"} <= set(fit.confounded)
    assert not {"survival[1]", "abundance[4]"} & set(fit.confounded)
    assert "capture[3]" in fit.boundary
    assert "write a dot" in fit.warnings[-1]


@pytest.mark.parametrize("likelihood", ["full", "conditional"])
def test_recovery_with_unequal_intervals_and_losses(likelihood):
    rng, truth = np.random.default_rng(6), {"superpopulation": 800, "survival": 0.9, "capture": 0.5}
    errors = []
    for _ in range(100):
        data = read_histories(simulate(rng, 800, 0.9**DAYS, 0.5, ENTRY, 0.1), intervals=DAYS)
        found = Popan(*STEADY, likelihood).fit(data)._summary(0.95)
        errors.append([(found[k]["estimate"] - v) / found[k]["se"] for k, v in truth.items()])
    # Three Monte Carlo errors.
    assert np.mean(errors, axis=0) == pytest.approx(0, abs=0.3)
    assert np.std(errors, axis=0) == pytest.approx(1, abs=0.22)


def test_averaging_and_c_hat(two_groups):
    model = Popan(["constant", "group"], ["group", "group*time"], ["constant", "time"])
    fit = model.fit(two_groups, c_hat=1.5)
    table, n = fit.table(), two_groups.frequency.sum()
    k = table["n_parameters"] + 1
    qaicc = -2 * table["log_likelihood"] / 1.5 + 2 * k + 2 * k * (k + 1) / (n - k - 1)
    weight = np.exp((qaicc.min() - qaicc) / 2)
    assert table["weight"].tolist() == pytest.approx((weight / weight.sum()).tolist())
    known = table.dropna(subset="superpopulation")
    assert 0 < len(known) < len(table)
    sizes, weight = known["superpopulation"], known["weight"]
    mean = np.average(sizes, weights=weight)
    variance = np.average(known["superpopulation_se"] ** 2 + (sizes - mean) ** 2, weights=weight)
    assert fit.summary().iloc[0, :2].tolist() == pytest.approx([mean, variance**0.5])
    plain, wide = (Popan(*STEADY).fit(two_groups, c_hat=c).summary()["se"] for c in (1, 4))
    assert wide.tolist() == pytest.approx((2 * plain).tolist())


def test_a_share_carries_its_error_and_the_covariance(two_groups):
    found = Popan(*STEADY).fit(two_groups, shares={"b": (0.38, 0.03)}).summary()
    names = ["superpopulation[a]", "superpopulation[b]", "superpopulation", "count"]
    (a, b, _, count), (va, vb, both, vc) = found["estimate"][names], found["se"][names] ** 2
    covariance = (both - va - vb) / 2
    assert covariance > 1  # the groups share their rates
    assert count == pytest.approx(a + 0.38 * b)
    assert vc == pytest.approx(va + 0.38**2 * vb + 2 * 0.38 * covariance + 0.03**2 * (b**2 + vb))


def test_the_unit_of_time_changes_only_survival():
    frame = simulate(np.random.default_rng(7), 500, 0.9**DAYS, 0.5, ENTRY)
    days, hours = (
        Popan(*STEADY).fit(read_histories(frame, intervals=DAYS * unit)).summary()["estimate"]
        for unit in (1, 24)
    )
    assert hours["superpopulation"] == pytest.approx(days["superpopulation"])
    assert hours["survival"] ** 24 == pytest.approx(days["survival"])


def test_certain_capture_and_fixed_rates():
    rng = np.random.default_rng(8)
    fit = Popan().fit(read_histories(simulate(rng, 200, 0.8, 1.0, ENTRY)))
    assert fit.diagnostics.ok
    assert {"superpopulation", "capture[3]"} <= set(fit.boundary)
    assert fit.summary().loc["superpopulation", "estimate"] == pytest.approx(200)
    assert np.isnan(fit.summary().loc["capture[3]", "se"])
    # With no deaths and no entries it is the closed model M0.
    data = read_histories(simulate(rng, 300, 1.0, 0.3, [1, 0, 0, 0]))
    closed = Popan(None, "constant", "constant", priors={"survival": 1}).fit(data)
    assert closed.table()["n_parameters"].item() == 3
    total = closed.summary().loc["superpopulation"]
    assert abs(total["estimate"] - 300) < 3 * total["se"]


def test_the_test_of_fit_keeps_its_size_and_finds_transients():
    rng = np.random.default_rng(9)
    found = [
        goodness_of_fit(read_histories(simulate(rng, 500, 0.8, 0.5, np.ones(6), 0.05)))
        for _ in range(150)
    ]
    assert stats.kstest([f["p_value"] for f in found], "uniform").pvalue > 0.001
    assert np.mean([f["c_hat"] for f in found]) == pytest.approx(1, abs=0.11)
    mixed = pd.concat([simulate(rng, 600, stay, 0.6, np.ones(6)) for stay in (0.9, 0.0)])
    fit = Popan(*STEADY).fit(read_histories(mixed), c_hat="auto")
    assert fit.c_hat == fit.goodness_of_fit["c_hat"] > 2
    assert "transients" in fit.warnings[-1]


def test_the_pymc_graph_has_the_same_likelihood(two_groups):
    from sealbayes.common import compat
    from tests.graphs import evaluator, jittered

    with compat.without_c_compiler():
        model = Popan("group", "group*tied", "time").build(two_groups)
        point = jittered(model, np.random.default_rng(10), {})
        names = ["histories", "detection", *Rates._fields]
        _, height, detected, survival, *others = evaluator(model, names, gradient=False)(*point)
    rates = Rates(np.pad(survival, [(0, 0), (0, 1)]), *others)
    assert height == pytest.approx(log_likelihood(rates, tally(two_groups), None))
    assert detected == pytest.approx(detection(rates))
    assert survival[0] ** (1 / DAYS) == pytest.approx(survival[0, 0] ** (1 / DAYS[0]))


@pytest.mark.nuts
@pytest.mark.slow
def test_nuts_agrees_with_integration_over_the_prior():
    rng = np.random.default_rng(11)
    data = read_histories(simulate(rng, 60, 0.8, 0.5, [3, 1, 1, 1]))
    fit = Popan("constant", "constant", ["constant", "time"]).fit(
        data, "nuts", shares={"all": (0.4, 0.05)}, seed=1
    )
    assert fit.diagnostics.ok
    survival, capture, first = rng.random((3, 400_000, 1, 1))
    rates = Rates(
        survival * [1, 1, 1, 0], capture * np.ones(4), np.dstack([first, *[(1 - first) / 3] * 3])
    )
    weight = np.exp(log_likelihood(rates, tally(data), None))
    row = fit.table().query("entry == 'constant'").iloc[0]
    assert row["log_evidence"] == pytest.approx(np.log(weight.mean()), abs=0.08)
    expected = np.average(data.frequency.sum() / detection(rates)[:, 0], weights=weight)
    assert row["superpopulation"] == pytest.approx(expected, abs=0.1 * row["superpopulation_se"])
    means = fit.summary()["mean"]
    assert means["count"] == pytest.approx(0.4 * means["superpopulation"], rel=0.01)
    assert fit.idata["posterior"]["superpopulation"].shape == (4, 1000)


@pytest.mark.parametrize(
    ("model", "how", "message"),
    [
        ({"entry": "tied"}, {}, "entry cannot be"),
        ({"priors": {"capture": sb.Prior("Beta", alpha=2, beta=2)}}, {}, "has no priors"),
        ({"priors": {"survival": 1}, "survival": "time"}, {}, "cannot vary"),
        ({}, {"shares": {"c": 0.5}}, "choose from a, b"),
        ({}, {"shares": {"a": 38}}, "at most 1"),
        ({}, {"c_hat": 0.5}, "at least 1"),
        ({}, {"method": "nuts", "c_hat": 2}, "belongs to maximum"),
        ({}, {"draws": 100}, "takes no draws"),
    ],
)
def test_options_that_cannot_apply_are_refused(two_groups, model, how, message):
    with pytest.raises(sb.InputError, match=message):
        Popan(**model).fit(two_groups, **how)
