"""The PyMC model: the priors, the equilibrium that they imply, and its projection."""

from typing import Any

import numpy as np
import pytensor.tensor as pt

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.dynamics import weddell_harvest as dynamics
from sealbayes.dynamics.weddell_harvest import Life
from sealbayes.models.graphs import falling_root
from sealbayes.models.weddell_harvest.equilibrium import LOG_ADULTS, is_regulated
from sealbayes.models.weddell_harvest.spec import Spec
from sealbayes.priors.bounded import add_from_median

pm = compat.pymc()


def build(spec: Spec, quotas: Array) -> Any:
    """Return the `pm.Model` under a catch for each year from 0."""
    coords = {"year": range(quotas.size + 1), "catch_year": range(quotas.size)}
    with pm.Model(coords=coords | {"age": range(len(spec.fecundity))}) as model:
        life = spec._life(pt, {n: add_from_median(n, b) for n, b in spec._all_priors().items()})
        regulated = is_regulated(pt, life)
        pm.Potential("has_equilibrium", pt.where(regulated, 0.0, -np.inf))
        start = pt.specify_shape(_unhunted(life, regulated), len(spec.fecundity))
        quota = pm.Data("quota", quotas, dims="catch_year")
        females = dynamics.project(pt, life, start, quota, spec._pup_share)
        pm.Deterministic("equilibrium", start.sum())
        pm.Deterministic("females", females, dims=("year", "age"))
        pm.Deterministic("abundance", females.sum(axis=1), dims="year")
        pm.Deterministic("pups", females[:, 0], dims="year")
    return model


def _unhunted(life: Life, regulated: Any) -> Any:
    def surplus(log_adults: Any, rates: Any) -> Any:
        return dynamics.balance(pt, Life(**rates), pt.exp(log_adults)).surplus

    log_adults = falling_root(surplus, life._asdict(), LOG_ADULTS, regulated)
    steady = dynamics.balance(pt, life, pt.where(regulated, pt.exp(log_adults), 0.0))
    return pt.concatenate([steady.pups[None], steady.older])
