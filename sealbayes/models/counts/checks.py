"""What the checks ask of a model of counts, answered by its filter with nothing compiled."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.models.base.checks import GraphChecks
from sealbayes.models.checks import MOST_DRAWS, Predicted, WithPriors
from sealbayes.models.counts.observation import rank_among
from sealbayes.models.counts.surveys import of_an_index
from sealbayes.priors.bounded import draw_priors


class CountChecks(GraphChecks):
    """For a `CountModel`."""

    _parameters, power_scaling = WithPriors._parameters, WithPriors.power_scaling

    def _log_likelihood(self, model: Any, draws: Draws, rng: np.random.Generator) -> Array:
        return self._design(model).filter(draws).forecasts().log_density

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw from the model with every term."""
        return self._from_prior(self._design(self.fit.model), size, rng)

    def _from_prior(self, design: Any, size: int, rng: np.random.Generator) -> Draws:
        draws, abundance = design.from_prior(size, rng)
        return draws | {"replicates": design.pointwise(draws, abundance, rng)[1]}

    def _thinned(self) -> tuple[Array, Draws]:
        """Return some draws of the posterior, and the position of each one's model."""
        rows = slice(None, None, -(-self.fit._settings.total // MOST_DRAWS))
        return self.fit._owners[rows], {name: v[rows] for name, v in self.fit._draws.items()}

    def one_step(self, rng: np.random.Generator) -> Array:
        """Forecast each count by the filter, under each draw of the parameters."""
        parts = self._groups(*self._thinned())
        replicates = [self._forecasts(model, draws, rng) for model, _, draws in parts]
        return rank_among(np.concatenate(replicates), self.fit.series, rng)

    def _forecasts(self, model: Any, draws: Draws, rng: np.random.Generator) -> Array:
        return self._design(model).filter(draws).replicate(rng)

    def _completed(self, model: Any, draws: Draws, rng: np.random.Generator) -> Draws:
        """Take an error or a factor from its prior where only the counts held out have it."""
        size, parameters = len(draws["sigma_process"]), self._parameters(model)
        errors = [name for name in ("sigma_obs", "sigma_passing") if name in parameters]
        errors += of_an_index(parameters)
        unseen = {n: parameters[n] for n in errors if np.isnan(draws.get(n, np.nan)).any()}
        return draws | draw_priors(unseen, size, rng)

    def _predict(
        self, model: Any, draws: Draws, last_year: int, rng: np.random.Generator
    ) -> Predicted:
        draws = self._completed(model, draws, rng)
        found = super()._predict(model, draws, last_year, rng)
        return found._replace(expected=self._design(model).expected(draws, draws["abundance"]))
