"""Estimates of yearly survival, such as tagging gives."""

from __future__ import annotations

from typing import Any

from sealbayes.dynamics.integrated import TRACE
from sealbayes.models.ages.likelihoods import History, Measured
from sealbayes.models.integrated.observations.reader import Params, Reader
from sealbayes.models.integrated.sections import Survival


def estimates(reader: Reader, section: Survival) -> Measured:
    """Read the survival of all causes from each year to the next; by default that of ages 1+."""
    spec, rows, rates = reader.spec, reader.rows, reader.rates(section)
    rows.require_one("age", "sex")
    rows.require_own_animals(spec.regions)
    at = rows.positions(reader.years)
    fault = "starts a year that ends after the model's last. Widen its years, or set `years` here"
    rows.refuse(at == reader.years.size - 1, section.year, fault)
    mask = spec._classes(section, section.ages or (1, spec.plus_group))

    def predict(xp: Any, p: Params, past: History) -> tuple[Any, Any]:
        animals = (past.numbers[at] + TRACE) * mask
        found = (animals * past.survival[at]).sum(axis=(1, 2, 3)) / animals.sum(axis=(1, 2, 3))
        return found, 0 * found[0]

    return Measured(reader.name, reader.kind, "Yearly survival", rows.year, rates, predict)
