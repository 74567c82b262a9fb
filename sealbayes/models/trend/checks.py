"""What the checks ask of the trend model."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.models.counts.checks import CountChecks
from sealbayes.models.counts.filter import LOG_RANGE
from sealbayes.models.trend import filter as kalman
from sealbayes.models.trend import priors


class TrendChecks(CountChecks):
    """Its filter draws the shocks and slips, so each answer has a little noise."""

    def _log_likelihood(self, model: Any, draws: Draws, rng: np.random.Generator) -> Array:
        return kalman.run(self._design(model), draws, rng, None).weights.T

    def _forecasts(self, model: Any, draws: Draws, rng: np.random.Generator) -> Array:
        design = self._design(model)
        found, gaps = (
            kalman.run(design, draws, rng, None),
            np.diff(design.series.count_index, prepend=0),
        )
        shocks = rng.binomial(gaps[:, None], draws["shock_chance"])
        variance = found.variance + shocks * priors.shock_variance(draws["sigma_process"])
        logs = rng.normal(found.mean + shocks * priors.SHOCK_MEAN, np.sqrt(variance)).T
        expected = np.exp((logs + design.offsets(np, draws)).clip(*LOG_RANGE))
        return design.counts.replicate(expected, design.error(np, draws), rng)


CHECKS = TrendChecks
