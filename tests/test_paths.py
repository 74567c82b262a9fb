"""The public projection functions, on arrays and on tensors, against plain loops."""

import numpy as np
import pytensor
import pytensor.tensor as pt
import pytest

import sealbayes as sb
from sealbayes.common import compat
from tests.stocks import HARP_TRUTH, harp_by_hand

RNG = np.random.default_rng(1)
ERRORS, CATCH = RNG.normal(0, 0.1, 6), RNG.uniform(0, 50, 6)
FIRST = {"pups": 14_000, "adult_females": 13_000, "subadult_males": 3000, "adult_males": 900}
BULLS = np.tile([0, 0, 0, 300.0], (7, 1))
HUNT = {"pup_catch": 4000 * CATCH, "older_catch": 1000 * CATCH[::-1]}
# Each function of one parameter, and a value of it.
CASES = {
    "gompertz": (
        lambda x: sb.gompertz_path(
            500, r=0.1, beta_dd=x, ref=6, theta=2, lags={3: 0.05}, errors=ERRORS, catch=CATCH
        ),
        -0.3,
    ),
    "two-sex": (lambda x: sb.two_sex_path(FIRST, killed=BULLS, male_survival=x)["pups"], 0.5),
    "harp": (lambda x: sb.harp_path(2e6, mortality=x, smooth=True, **HUNT)["abundance"], 0.1),
}


def test_the_gompertz_path_follows_its_equation():
    x = [np.log(500)] * 3
    for error, catch in zip(ERRORS, CATCH, strict=True):
        left = np.log(np.exp(x[-1]) - catch)
        x.append(left + 0.1 - 0.3 * np.expm1(2 * (left - 6)) / 2 + 0.05 * (x[-3] - 6) + error)
    assert CASES["gompertz"][0](-0.3) == pytest.approx(np.exp(x[2:]))
    assert sb.gompertz_path(100, r=0, catch=[60, 60, 0]).tolist() == pytest.approx([100, 40, 0, 0])


def test_the_harp_path_is_the_papers():
    rates = dict(HARP_TRUTH)
    found = sb.harp_path(rates.pop("initial_size"), pregnancy_effect=ERRORS, **HUNT, **rates)
    pups, older, _ = harp_by_hand(HARP_TRUTH, *HUNT.values(), ERRORS)
    assert found["pups"] == pytest.approx(pups)
    assert found["numbers_at_age"].sum(axis=1) == pytest.approx(older)
    usual, worse = (sb.harp_path(2e6, pup_effect=[0, e, 0, 0])["numbers_at_age"] for e in (0, 1))
    assert np.argwhere(~np.isclose(usual, worse))[0].tolist() == [2, 0]


def test_the_two_sex_path_follows_its_equations_to_the_equilibrium():
    found = sb.two_sex_path(FIRST, killed=BULLS, errors=np.tile([0.1, 0, 0, 0], (7, 1)))
    matings = (13_000**-4.03 / 2 + (26 * 600) ** -4.03 / 2) ** (-1 / 4.03)
    settled = sb.TwoSex().equilibrium()
    assert found["pups"][1] == pytest.approx(0.943 * matings * np.exp(0.1))
    assert found["adult_males"][1] == pytest.approx(0.556 * 600 + settled["male_maturation"] * 3000)
    model = sb.TwoSex("minimum", harem_size=8)
    whole = sb.two_sex_path(FIRST, errors=np.zeros((400, 4)), model=model)["abundance"]
    assert whole[-1] / whole[-2] == pytest.approx(model.equilibrium()["growth_rate"])


@pytest.mark.parametrize("case", CASES)
def test_draws_and_tensors_give_the_same_path_and_its_slope(case):
    (path, value), x = CASES[case], pt.dscalar()
    below, middle, above = path(value + np.array([-1e-6, 0, 1e-6])).T
    assert middle == pytest.approx(path(value))
    with compat.without_c_compiler():
        outputs = [(graph := path(x)), pytensor.grad(graph[-1], x)]
        found, slope = pytensor.function([x], outputs, mode=compat.python_mode())(value)
    assert found == pytest.approx(middle)
    assert slope == pytest.approx((above - below)[-1] / 2e-6, rel=1e-4)


@pytest.mark.parametrize(
    ("call", "reason"),
    [
        (lambda: sb.gompertz_path(9, r=0), "errors or catch with a value for each step"),
        (lambda: sb.gompertz_path(9, r=0, errors=[0], catch=[0, 0]), "same number of steps"),
        (lambda: sb.gompertz_path([9, 9], r=[0, 0, 0], errors=[0]), "axes, of draws"),
        (lambda: sb.gompertz_path(9, r="fast", errors=[0]), "r must be a number"),
        (lambda: sb.harp_path(9, pup_catch=[0], survival=1), "no parameter 'survival'"),
        (lambda: sb.two_sex_path({"pups": 1}, killed=BULLS), "first must be a dict"),
        (lambda: sb.two_sex_path(FIRST, killed=[0, 0]), "must have 2 axes"),
        (lambda: sb.two_sex_path(FIRST, killed=BULLS.T), "four stages"),
    ],
)
def test_bad_arguments_are_refused(call, reason):
    with pytest.raises(sb.InputError, match=reason):
        call()
