"""What the checks ask of the ICES model, as a posterior or as a mode."""

from dataclasses import replace
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError
from sealbayes.models.ages import surveys
from sealbayes.models.ages.base import require_stock
from sealbayes.models.ages.checks import AgeChecks
from sealbayes.models.ices import importance
from sealbayes.models.ices.design import RANGES, Design
from sealbayes.models.ices.estimate import as_fit, estimate
from sealbayes.results.estimate import Estimate
from sealbayes.results.model_checks import NotApplicable, Peel

_FORECASTS = 2000


class IcesChecks(AgeChecks):
    """Fecundity and maturity are inputs, which like the catches stay known in a peel."""

    engine = importance.ENGINE

    def power_scaling(self, rng: np.random.Generator) -> tuple[Draws, Array, Array]:
        """Refuse a mode, which has no draws to reweight."""
        if self.fit.method == "map":
            raise NotApplicable("Power scaling needs a posterior: fit again with method auto.")
        return super().power_scaling(rng)

    def one_step(self, rng: np.random.Generator) -> Array:
        """Refit before each survey where that is quick: vague priors are far from linear."""
        from scipy.special import ndtr

        chances, design = super().one_step(rng), self._design(self.fit.model)
        if self.fit.method == "map" or importance.ENGINE.obstacle(design):
            return chances
        data = design.data
        for year in np.unique(data.count_year)[1:]:
            earlier = replace(design, data=surveys.until(data, year - 1))
            if run := importance.run(earlier, _FORECASTS, rng):
                now = data.count_year == year
                pups = run.draws["pups"][:, data.count_index]
                chances[now] = ndtr((data.count - pups) / data.se).mean(axis=0)[now]
        return chances

    def _points(self, rng: np.random.Generator) -> list[tuple[Any, Draws]]:
        if self.fit.method != "map":
            return super()._points(rng)
        found = self._mode(self.fit.series.count_year.max())._estimates
        return [(self.fit.model, {name: np.array([found[name].value]) for name in RANGES})]

    def _mode(self, last_year: int) -> Estimate:
        fit: Any = self.fit
        if isinstance(fit, Estimate) and last_year >= fit.series.count_year.max():
            return fit
        design = self._design(fit.model)
        design = replace(design, data=surveys.until(design.data, last_year))
        return Estimate(model=fit.model, series=design.data, method="map", **estimate(design))

    def _peel(self, last_year: int, rng: np.random.Generator) -> Peel:
        if self.fit.method != "map":
            return super()._peel(last_year, rng)
        try:
            found = self._mode(last_year)
            design = Design.of(self.fit.model, require_stock(found.series))
            draws = as_fit(design, found)._draws
        except InputError:
            raise NotApplicable(
                f"The surveys up to {last_year} give no mode with SEs. Take fewer peels, or fit "
                "again with method auto."
            ) from None
        predicted = self._predict(found.model, draws, last_year, rng)
        return Peel(last_year, *predicted, np.full(1, np.nan), found.diagnostics)


CHECKS = IcesChecks
