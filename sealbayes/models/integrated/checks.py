"""What the checks ask of an integrated model."""

from __future__ import annotations

import numpy as np

from sealbayes.models.ages.checks import AgeChecks
from sealbayes.results.model_checks import NotApplicable, Observations


class IntegratedChecks(AgeChecks):
    """A peel holds out the observations of every kind, but still knows the catches."""

    _lines = 6
    more_error = "Set extra_error = true for those counts, or give a vital rate yearly variation"

    @property
    def of_structure(self) -> list[str]:
        """The samples of ages and sexes."""
        seen = self._design(self.fit.model).observations
        return [observation.name for observation in seen if observation.kind == "composition"]

    def observations(self) -> Observations:
        """Return the counts, grouped by their observation and any region."""
        design = self._design(self.fit.model)
        groups = [
            np.full(seen.year.size, seen.name)
            if seen.group is None
            else np.char.add(f"{seen.name}, ", seen.group)
            for seen in design.counts
        ]
        return super().observations()._replace(group=design.as_counted(groups))

    def _require_counts(self) -> None:
        if self.fit.method == "map":
            raise NotApplicable("This check needs a posterior: fit again with method auto.")


CHECKS = IntegratedChecks
