"""What the checks ask of the production model."""

from __future__ import annotations

import numpy as np

from sealbayes.common.arrays import Draws
from sealbayes.models.counts.checks import CountChecks
from sealbayes.models.counts.surveys import Surveys
from sealbayes.models.production.inputs import LEVEL


class ProductionChecks(CountChecks):
    """The capacity has its prior as it would be counted."""

    def _values(self, draws: Draws) -> Draws:
        if "capacity" not in draws:
            return draws
        share = Surveys(self.fit.series).share(draws)
        return draws | {LEVEL: np.log(draws["capacity"] * share)}


CHECKS = ProductionChecks
