"""A model's priors as a table, and as the groups that ArviZ's plots of priors read."""

from typing import Any
from urllib.parse import unquote

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array, Draws, band
from sealbayes.common.rows import Rows
from sealbayes.models.base.graph import Graph
from sealbayes.priors.bounded import Bounded, Stated, prior_quantile
from sealbayes.priors.prior import Prior
from sealbayes.results.interface import interface
from sealbayes.results.model_checks import NotApplicable

_YEARLY = {"year", "later_year"}
_SHARES = (np.arange(2000) + 0.5) / 2000


def prior_rows(priors: Stated, interval: float) -> Rows:
    """Return each prior in words, with its median and interval."""
    rows = {}
    for name, prior in priors.items():
        values = np.full(1, np.nan) if isinstance(prior, str) else prior_quantile(prior, _SHARES)
        words = f"fixed at {prior:g}" if isinstance(prior, float) else str(prior)
        rows[name] = {"prior": words} | band(values, interval)
    return rows


def of_graph(graph: Graph) -> Stated:
    """Return the prior of each free variable of a graph."""
    from pymc.printing import str_for_dist

    from sealbayes.priors.from_pymc import stated

    found: dict[str, Bounded | float | str] = {}
    for variable in graph.model.free_RVs:
        if plain := stated(variable):
            found[unquote(variable.name)] = Bounded(Prior(plain[0], **plain[1]))
        else:
            found[unquote(variable.name)] = str_for_dist(variable).partition(" ~ ")[2]
    return found


def prior_groups(
    graph: Graph, draws: Draws, size: int, rng: np.random.Generator
) -> tuple[Draws, Draws]:
    """Return draws from the parameters' prior, and its log density at a posterior's draws.

    The yearly states are left out: their prior is the model's dynamics, which is not in question.
    A potential counts only where it rules a draw out.
    """
    model, pm = graph.model, compat.pymc()

    def is_parameter(variable: Any) -> bool:
        dims = model.named_vars_to_dims.get(variable.name)
        return not variable.ndim or bool(dims and not _YEARLY & set(dims))

    shown = {n: v for n, v in graph.variables.items() if is_parameter(v) and n in draws}
    possible = [potential.sum() for potential in model.potentials]
    drawn = graph.at([*shown.values(), *possible], {}, size, rng)
    kept = ~np.isneginf(np.reshape(drawn[len(shown) :], (-1, size))).any(axis=0)
    prior = {name: values[kept] for name, values in zip(shown, drawn, strict=False)}
    free = {name: variable for name, variable in shown.items() if variable in model.free_RVs}
    densities = [pm.logp(variable, variable, warn_rvs=False) for variable in free.values()]
    scores = graph.at(densities, draws, len(draws["abundance"]), rng)
    return prior, dict(zip(free, scores, strict=True))


def log_likelihood(fit: Any, rng: np.random.Generator) -> Array:
    """Return that of all the data for each draw, with the states integrated out if they can be.

    Given the states, the counts would seem to say nothing about the other parameters.
    """
    try:
        return interface(fit.model).checks(fit).power_scaling(rng)[2]
    except NotApplicable:
        return np.hstack([scores for scores, _ in fit._pointwise(rng).values()]).sum(axis=1)
