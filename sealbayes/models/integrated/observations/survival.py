"""Estimates of yearly survival, such as tagging gives."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.dynamics.integrated import TRACE
from sealbayes.models.ages.likelihoods import History, Measured
from sealbayes.models.integrated.observations.reader import Estimates, Params, Reader
from sealbayes.models.integrated.sections import Classes


@dataclass(frozen=True, kw_only=True)
class Survival(Estimates, Classes):
    """The share that lives from the row's year to the next."""

    def years_needed(self, year: Array) -> Array:
        """Return the years in which each interval starts and ends."""
        return np.append(year, year + 1)

    def read(self, reader: Reader) -> Measured:
        """Read yearly survival from all causes; by default that of ages 1+."""
        spec, rows, rates = reader.spec, reader.rows, reader.rates(self)
        rows.require_one("age", "sex")
        rows.require_same_sex_and_region(spec.regions)
        at = rows.positions(reader.years)
        fault = (
            "starts a year that ends after the model's last. Widen its years, or set `years` here"
        )
        rows.refuse(at == reader.years.size - 1, self.year, fault)
        mask = spec._classes(self, self.ages or (1, spec.plus_group))

        def predict(xp: Any, p: Params, past: History) -> tuple[Any, Any]:
            animals = (past.numbers[at] + TRACE) * mask
            found = (animals * past.survival[at]).sum(axis=(1, 2, 3)) / animals.sum(axis=(1, 2, 3))
            return found, 0 * found[0]

        return Measured(reader.name, reader.kind, "Yearly survival", rows.year, rates, predict)
