"""All that the checks ask of a model, beyond its fit."""

from __future__ import annotations

from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import ClassVar, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.rows import Rows
from sealbayes.data.series import TOTAL
from sealbayes.results.fit import Fit
from sealbayes.results.solution import Diagnostics


class NotApplicable(Exception):
    """A check has no meaning for this fit. The message is a sentence that says why."""


class Peel(NamedTuple):
    """A fit to the observations up to a year, with every catch and covariate still known.

    Arrays are by draw, averaged over the models with their weights at that time. `abundance`
    covers all of the series' years, the later ones predicted. `expected` (without counting
    error), `replicates` and `log_likelihood` cover every item of `ModelChecks.observations`.
    `log_evidence` is each model's, of the observations kept, and `log_score` its log predictive
    density of the next counted year. Without that, the checks take differences of the evidences.
    """

    last_year: int
    abundance: Array
    expected: Array
    replicates: Array
    log_likelihood: Array
    log_evidence: Array
    diagnostics: Diagnostics
    log_score: Array | None = None


class Observations(NamedTuple):
    """Counts that can be held out. `group` names the stage or place that each one is of."""

    year: Array
    count: Array  # type: ignore[assignment]
    group: Array


class ModelChecks:
    """Answers about one fit or model set. A model's ``checks`` module overrides what applies."""

    # The years with counts that a peel must keep.
    fewest_years = 3
    # The checks that have no meaning for this model under any method, each with the reason.
    excluded: ClassVar[Mapping[str, str]] = {}
    # What to do about counts that scatter too widely.
    more_error = "Allow for more error in the counts or in the process"
    # Whether it overrides `goodness_of_fit`.
    tests_fit = False

    def __init__(self, fit: Fit) -> None:
        self.fit = fit

    @property
    def of_structure(self) -> Collection[str]:
        """The observations of a stock's make-up alone, which say nothing of its size or births."""
        return ()

    def observations(self) -> Observations:
        """Return the counts, in the order of the ``count`` entry of `ModelInterface.pointwise`."""
        series = self.fit.series
        names = np.full(series.count.size, "count")
        if series.index is not None:
            names = np.where(series.index == TOTAL, series._count_name or "count", series.index)
        return Observations(series.count_year, series.count, names)

    def years_of(self, kind: str) -> Array | None:
        """Return the year of each item of an observation other than the counts, if it has one."""
        return None

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw the scalar parameters, and ``replicates`` (draw, item), from the prior.

        For a model set this is the prior of the model with every term.
        """
        raise NotApplicable("This model's prior cannot be drawn from.")

    def goodness_of_fit(self) -> tuple[float, str, Rows]:
        """Return the p value of the model's own test of fit, what it means, and its parts."""
        raise NotApplicable("This test is of capture histories. See posterior_predictive.")

    def power_scaling(self, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        """Return the free top-level parameters' posterior draws, log prior and log likelihood.

        The likelihood has any latent states integrated out where the model can do so.
        """
        raise NotApplicable("This model has no density of its priors to scale.")

    def rescaled_evidence(self, factor: float, rng: np.random.Generator) -> Array:
        """Return each model's log evidence with the priors' scales multiplied by a factor."""
        raise NotApplicable("This model has no set of rivals to weigh.")

    def one_step(self, rng: np.random.Generator) -> Array:
        """Return for each item its predictive probability of a smaller count, given earlier years.

        It is NaN where nothing precedes the item.
        """
        raise NotApplicable("This model has no series of counts to predict a step ahead.")

    def peels(self, last_years: Sequence[int], rng: np.random.Generator) -> Iterator[Peel]:
        """Fit again up to each of these years, compiling at most once for all of them."""
        raise NotApplicable("This model has no series of counts to peel.")

    def null_statistic(self, log_bayes_factor: float, rng: np.random.Generator) -> float:
        """Return the fit's own Bayes factor, computed as `null_bayes_factors` computes its."""
        return log_bayes_factor

    def null_bayes_factors(self, size: int, rng: np.random.Generator) -> Iterator[float]:
        """Yield the log Bayes factor for density dependence in series simulated without it."""
        raise NotApplicable("The null check is for a Gompertz set with and without density.")
