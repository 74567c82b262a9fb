"""What an integrated fit holds by year and by age, beside the stock itself."""

from __future__ import annotations

from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.names import safe_name
from sealbayes.dynamics.integrated import TRACE
from sealbayes.models.ages.likelihoods import History
from sealbayes.models.integrated.selectivity import Selectivity

SURVIVALS = ("yearly_pup_survival", "yearly_adult_survival")
# The starts of the names of variables, each of which ends in that of a source or an observation.
KILLED, SEEN, SELECTED = "yearly_kill_", "yearly_share_", "relative_selectivity_"


def variable(start: str, name: str) -> str:
    """Name the variable of a source or an observation."""
    return safe_name(start + name)


def of_a_run(design: Any, values: Draws, past: History) -> Draws:
    """Return the natural survivals, and whichever kills, shares seen and selectivities are fitted.

    The survivals are of females, where the sexes are apart: the pups, and the plus group.
    """
    animals = past.numbers[:, :, 0] + TRACE
    living = (animals * np.exp(-past.hazard[:, :, 0])).sum(axis=2) / animals.sum(axis=2)
    found = dict(zip(SURVIVALS, (living[:, 0], living[:, -1]), strict=True))
    for take in design.takes:
        if not take.is_certain:
            name = variable(KILLED, take.source)
            found[name] = found.get(name, 0) + take.dead(values, past.numbers)
    for seen in design.counts:
        if not seen.predict.detection.is_constant:
            present = seen.predict.present(past) + TRACE
            found[variable(SEEN, seen.name)] = seen.predict(np, values, past)[0] / present
    for name, selectivity in design.table.selectivities.items():
        found[variable(SELECTED, name)] = _relative(selectivity, values)
    return found


def _relative(selectivity: Selectivity, values: Draws) -> Array:
    """Return the weights (age, sex, draw) over their mean, since only their ratios are fitted."""
    weights = selectivity.at(np, values).max(axis=2)
    return weights / weights[selectivity.weights.any(axis=(2, 3))].mean(axis=0)
