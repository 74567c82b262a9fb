"""The two families of observations of a stock with ages: measurements, and animals in classes."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.dynamics.integrated import TRACE
from sealbayes.models.counts.observation import Counts


class History(NamedTuple):
    """A run through the years of the data. Each array has those years first, and the draws last.

    `numbers`, `hazard` and `survival` are by (age, sex, region), and `birth_rate` and `mature` by
    (age from 1, region). `removed` is the hazard of all removals, where they compete.
    """

    mature: Any
    numbers: Any
    deviations: Any
    birth_rate: Any
    hazard: Any
    survival: Any
    overcatch: Any
    removed: Any = None


# (xp, parameters, history) -> what is expected of each item, and the spread about that, by draw
Predict = Callable[[Any, Mapping[str, Any], Any], tuple[Any, Any]]


class Measured(NamedTuple):
    """Counts, estimates or rates. `predict` gives (item, draw), and any further CV."""

    name: str
    kind: str
    label: str
    year: Array
    counts: Counts
    predict: Predict
    group: Array | None = None

    @property
    def observed(self) -> Array:
        """One number for each item."""
        return self.counts.count

    def log_density(self, expected: Any, cv: Any) -> Any:
        """Return each item's log likelihood (draw, item)."""
        return self.counts.log_density(np.log(expected + TRACE).T, cv[:, None])

    def replicate(self, expected: Array, cv: Array, rng: np.random.Generator) -> Array:
        """Draw `observed` again (draw, item)."""
        return self.counts.replicate(expected.T.clip(TRACE, 1e15), cv[:, None], rng)

    def residuals(self, expected: Array, usual: Array, cv: Array) -> Array:
        """Return residuals (draw, item) in the SDs that hold where `usual` is expected."""
        counts = self.counts
        if counts.family == "normal":
            return (counts.count - expected.T) / counts.sd(np, usual.T, cv[:, None])
        sd = np.sqrt(counts.log_variance + counts.estimated * cv[:, None] ** 2)
        return np.log(counts.positive / expected.T) / sd

    def add_to_graph(self, xp: Any, expected: Any, cv: Any, **named: Any) -> None:
        """Add the observed variable to the current `pm.Model`."""
        law, arguments = self.counts.law(xp.log(expected[:, 0] + TRACE), cv[0])
        law(**named, **arguments, observed=self.counts.count)


class Classified(NamedTuple):
    """Samples whose animals fall into classes: `animals` is (item, class).

    `predict` gives weights (item, class, draw), and a Dirichlet's precision or None. A sample is
    summed up as the mean of its animals' `scores`, such as their age.
    """

    name: str
    kind: str
    label: str
    year: Array
    animals: Array
    classes: tuple[str, ...]
    scores: Array
    predict: Predict
    group: Array | None = None

    @property
    def observed(self) -> Array:
        """One number for each item."""
        return self.animals @ self.scores / self.animals.sum(axis=1)

    @staticmethod
    def shares(weights: Any) -> Any:
        """Return the probability of each class."""
        weights = weights + TRACE
        return weights / weights.sum(axis=1)[:, None]

    def log_density(self, weights: Any, precision: Any) -> Any:
        """Return each item's log likelihood (draw, item)."""
        from scipy.special import gammaln

        animals, shares = self.animals[..., None], self.shares(weights)
        size = animals.sum(axis=1)
        ways = gammaln(size + 1) - gammaln(animals + 1).sum(axis=1)
        if precision is None:
            return (ways + (animals * np.log(shares)).sum(axis=1)).T
        each = gammaln(animals + precision * shares) - gammaln(precision * shares)
        # An empty class adds nothing, and said so it costs nothing on a tape.
        each = ((animals > 0) * 1.0 * each).sum(axis=1)
        return (ways + gammaln(precision) - gammaln(size + precision) + each).T

    def drawn(self, weights: Array, precision: Any, rng: np.random.Generator) -> Array:
        """Draw `animals` again (draw, item, class)."""
        shares = self.shares(np.nan_to_num(weights, posinf=1e100))
        if precision is not None:
            shares = self.shares(rng.gamma(precision * shares))
        return rng.multinomial(self.animals.sum(axis=1).astype(int), shares.transpose(2, 0, 1))

    def replicate(self, weights: Array, precision: Any, rng: np.random.Generator) -> Array:
        """Draw `observed` again (draw, item)."""
        return self.drawn(weights, precision, rng) @ self.scores / self.animals.sum(axis=1)

    def residuals(self, weights: Array, usual: Array, precision: Any) -> Array:
        """Return residuals (draw, item and class) in the SDs that hold at the `usual` weights."""
        size = self.animals.sum(axis=1)[:, None, None]
        widening = 1 if precision is None else (size + precision) / (1 + precision)
        sd = np.sqrt(size * self.shares(usual) * widening + 0.1)
        found = (self.animals[..., None] - size * self.shares(weights)) / sd
        return found.reshape(-1, found.shape[-1]).T

    def add_to_graph(self, xp: Any, weights: Any, precision: Any, **named: Any) -> None:
        """Add the observed variable to the current `pm.Model`."""
        pm, animals, shares = compat.pymc(), self.animals.astype(int), self.shares(weights)[..., 0]
        size = animals.sum(axis=1)
        if precision is None:
            pm.Multinomial(**named, n=size, p=shares, observed=animals)
        else:
            pm.DirichletMultinomial(**named, n=size, a=precision[0] * shares, observed=animals)


Observation = Measured | Classified
