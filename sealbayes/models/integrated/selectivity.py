"""How likely each age and sex is to be taken or sampled: as given, or fitted."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from sealbayes.common.arrays import Array
from sealbayes.models.ages.table import Latent, Table
from sealbayes.models.integrated.sections import Selective

# Of fitted log selectivities; the correlation is among the ages between pups and the plus group.
_SD, _CORRELATION = 0.5, 0.95


class Selectivity(NamedTuple):
    """Weights (age, sex, region, 1), and for fitted ones the latent and root of its covariance."""

    weights: Array
    latent: str | None = None
    root: Array | None = None

    @classmethod
    def of(cls, spec: Any, name: str, section: Selective, table: Table) -> Selectivity:
        """Return a section's selectivity, and add the unknowns of a fitted one to the table."""
        weights = spec._classes(section)
        if section.selectivity != "fitted":
            return cls(weights)
        age, sex = np.nonzero(weights.any(axis=(2, 3)))
        between = (age > 0) & (age < spec.plus_group)
        alike = np.outer(between, between) & (sex[:, None] == sex)
        given = section.selectivity_correlation
        correlation = np.where(
            np.eye(age.size), 1, alike * (_CORRELATION if given is None else given)
        )
        root = np.zeros((*weights.shape[:2], age.size))
        root[age, sex] = (section.selectivity_sd or _SD) * np.linalg.cholesky(correlation)
        table.add_latent(f"selectivity_{name}", Latent(np.zeros(age.size)))
        table.selectivities[name] = fitted = cls(weights, f"selectivity_{name}", root)
        return fitted

    @property
    def stage(self) -> str:
        """Whether it takes ``pups``, ``older`` animals, or ``all``."""
        return "pups" if not self.weights[1:].any() else "all" if self.weights[0].any() else "older"

    def at(self, xp: Any, params: Mapping[str, Any]) -> Any:
        """Return the weights (age, sex, region, draw) under values of the parameters."""
        if self.root is None or self.latent is None:
            return self.weights
        logs = (self.root[..., None] * params[self.latent]).sum(axis=2)
        return self.weights * xp.exp(logs)[:, :, None]
