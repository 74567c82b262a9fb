"""What the checks ask of any `Model`."""

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.limits import MIN_COUNTED_YEARS
from sealbayes.inference.bridge import Evidence
from sealbayes.inference.nuts import Run
from sealbayes.models.checks import Peeling, Predicted
from sealbayes.models.counts.span import counts_up_to
from sealbayes.priors.bounded import Parameters
from sealbayes.results.interface import interface
from sealbayes.results.model_checks import ModelChecks
from sealbayes.results.settings import Settings

_ALL_REFITTED = 4


class GraphChecks(Peeling):
    """Knows the model by its `pm.Model` alone."""

    fewest_years = MIN_COUNTED_YEARS

    def __new__(cls, fit: Any) -> Any:
        # Of a model with ages or stages, the graph does not tell what each count is of.
        return super().__new__(cls) if fit.series._is_plain else ModelChecks(fit)

    def _parameters(self, model: Any) -> Parameters:
        return {}

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw from the model with the most weight."""
        best: Any = self.fit._members[int(self._weights().argmax())].model
        return interface(best).graph(self.fit.series).prior(size, rng)

    def power_scaling(self, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        """Refuse, since a `pm.Model` does not tell its priors from its yearly states."""
        return ModelChecks.power_scaling(self, rng)

    def _sampled(self) -> Array:
        # A model of no weight today may have led when the series was shorter.
        size = len(self.fit._members)
        return np.arange(size) if size <= _ALL_REFITTED else super()._sampled()

    def _refit(
        self, model: Any, last_year: int, settings: Settings, rng: np.random.Generator
    ) -> Run:
        found = interface(model).solve([model], counts_up_to(self.fit.series, last_year), settings)
        slots, (log_evidence,) = np.arange(settings.total), found.log_evidence
        evidence = Evidence(log_evidence, found.log_evidence_error[0], True)
        return Run(found.draw(0 * slots, slots, True), evidence, found.diagnostics)

    def _predict(
        self, model: Any, draws: Draws, last_year: int, rng: np.random.Generator
    ) -> Predicted:
        series, share = self.fit.series, np.reshape(interface(model).share_by_draw(draws), (-1, 1))
        scores, replicates = interface(model).pointwise(series, draws, rng)["count"]
        expected = share * draws["abundance"][:, series.count_index]
        return Predicted(draws["abundance"], expected, replicates, scores)


CHECKS = GraphChecks
