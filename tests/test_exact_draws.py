"""How exact draws are made: the lattice's proposal, rejection, and each model's own draws."""

import pickle

import numpy as np
import pytest
from scipy import stats

import sealbayes as sb
from sealbayes.inference.gompertz.quadrature import by_rejection
from sealbayes.inference.lattice import integrate


def test_the_proposal_states_its_own_density():
    target = stats.multivariate_normal([0.3, -0.5], [[0.04, 0.03], [0.03, 0.09]])
    lattice = integrate(lambda at: target.logpdf(at).reshape(1, -1), 2)
    positions, log_proposal = lattice.propose(np.zeros(40_000, dtype=int), np.random.default_rng(1))
    weight = np.exp(target.logpdf(positions) - log_proposal)
    assert weight.std() < 0.1
    assert weight.mean() == pytest.approx(1, abs=0.002)
    assert np.cov(positions.T, aweights=weight) == pytest.approx(target.cov, rel=0.03)


@pytest.mark.parametrize(("size", "calls"), [(20_000, 1), (6, 500)])
def test_rejection_gives_each_row_its_own_target(size, calls):
    rng, centre = np.random.default_rng(2), 0.7 * (-1) ** np.arange(size)

    def propose(rows):
        x = rng.normal(0, 1.5, rows.size)
        return {"x": x}, stats.norm.logpdf(x, centre[rows]) - stats.norm.logpdf(x, 0, 1.5)

    scores = np.ravel([by_rejection(propose, size, rng)["x"] - centre for _ in range(calls)])
    assert np.unique(scores).size == scores.size
    for side in scores[::2], scores[1::2]:
        assert stats.kstest(side, "norm").pvalue > 0.001


def test_rejection_ends_when_nothing_can_be_accepted():
    def propose(rows):
        return {"row": rows}, np.full(rows.size, np.nan)

    assert by_rejection(propose, 9, np.random.default_rng(0))["row"].tolist() == list(range(9))


def test_own_draws_do_not_depend_on_when_they_are_first_used(weddell):
    one, other = (sb.compare(sb.Gompertz(["soi"]).subsets(), weddell, seed=3) for _ in range(2))
    sb.project(other, seed=1)
    assert other._members[-1].draws["r"].size == 2000
    for own, sent in zip(one._members, pickle.loads(pickle.dumps(other))._members, strict=True):
        assert type(sent.draws) is dict
        assert list(own.draws) == list(sent.draws)
        assert all(np.array_equal(own.draws[name], sent.draws[name]) for name in sent.draws)
