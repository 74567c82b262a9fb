"""The checks of a POPAN fit."""

from collections.abc import Mapping
from typing import Any, ClassVar

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.common.rows import Rows
from sealbayes.models.popan.goodness import MEANINGS, misfit
from sealbayes.models.popan.graph import prior_of
from sealbayes.models.popan.likelihood import Rates
from sealbayes.results.model_checks import ModelChecks, NotApplicable, Observations

_NO_SERIES = "Capture histories of one run of surveys are no series of yearly counts"


class PopanChecks(ModelChecks):
    """The tests of fit, and the prior of the rates."""

    tests_fit = True
    excluded: ClassVar[Mapping[str, str]] = {
        "prior_predictive": "The superpopulation's prior, 1/N, is improper: it predicts no data.",
        "residuals": f"{_NO_SERIES} to predict a step ahead. See goodness_of_fit.",
        "power_scaling": "A POPAN fit keeps no prior density to scale. See prior_to_posterior.",
        "weight_sensitivity": "POPAN's priors are of probabilities, and have no scale to double.",
        "leave_future_out": f"{_NO_SERIES} to forecast.",
        "density_null": "POPAN has no density dependence.",
        "retrospective": f"{_NO_SERIES} to peel.",
        "hindcast": f"{_NO_SERIES} to forecast.",
    }

    def observations(self) -> Observations:
        """Return no counts."""
        return Observations(*np.empty((3, 0)))

    def goodness_of_fit(self) -> tuple[float, str, Rows]:
        """Report the four tests of RELEASE and U-CARE, which the fit has made."""
        fit: Any = self.fit
        found = fit.goodness_of_fit
        fault = next(misfit(found, fit.c_hat), None)
        if not found["df"]:
            raise NotApplicable(fault)
        message = fault or (
            f"The marked animals of a group behave alike (p = {found['p_value']:.2g}, c-hat "
            f"{found['c_hat']:.2f}). Nothing needs doing."
        )
        rows = {name: row | {"fails_when": MEANINGS[name]} for name, row in found["tests"].items()}
        return found["p_value"], message, rows

    def prior(self, size: int, rng: np.random.Generator) -> Draws:
        """Draw the rates, from each model as often as the posterior does."""
        fit: Any = self.fit
        designs, wanted = fit.model._designs(fit.histories, {})
        by_name = {design.structure.name: design for design in designs}
        values = []
        for at, times in enumerate(np.bincount(rng.choice(fit._owners, size))):
            if not times:
                continue
            design = by_name[fit._members[at].name]
            point = [
                prior_of(rate, fit.model._all_priors).draw(int(times), rng)
                for rate, matrix in zip(Rates._fields, design.maps, strict=True)
                for _ in matrix
            ]
            sizes = np.ones((times, design.shape[0]))
            values.append(wanted.values(design.rates(np.transpose(point)), sizes))
        # The numbers of animals come first, and have no proper prior.
        named = list(zip(wanted.names, np.concatenate(values).T, strict=True))
        return dict(named[wanted.seen.size :])


CHECKS = PopanChecks
