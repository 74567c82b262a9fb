"""Convergence checks of Markov chains, through ArviZ. nutpie runs none itself."""

from typing import Any

import numpy as np

from sealbayes.common import compat
from sealbayes.common.arrays import Array
from sealbayes.results.solution import Diagnostics

MAX_R_HAT = 1.01
MAX_R_HAT_FOR_BRIDGE = 1.05
MIN_ESS = 400


def r_hat(draws: Array) -> float:
    """Return the largest rank-normalised split R-hat of draws (chain, draw, quantity)."""
    if len(draws) == 1:
        half = draws.shape[1] // 2
        draws = np.concatenate([draws[:, :half], draws[:, -half:]])
    return float(np.max(compat.arviz().rhat(_dataset(draws))["x"].to_numpy()))


def check_chains(label: str, draws: Array, divergences: int) -> Diagnostics:
    """Check R-hat, bulk and tail ESS, and divergences, for draws (chain, draw, quantity)."""
    with np.errstate(all="ignore"):
        worst = r_hat(draws)
        bulk, tail = (
            float(np.min(compat.arviz().ess(_dataset(draws), method=method)["x"].to_numpy()))
            for method in ("bulk", "tail")
        )
    problems = []
    if not worst <= MAX_R_HAT:
        problems.append(
            f"{label}: the chains disagree (R-hat {worst:.3f}, above {MAX_R_HAT}). "
            "Take more draws, or use firmer priors."
        )
    if not (bulk >= MIN_ESS and tail >= MIN_ESS):
        problems.append(
            f"{label}: too few effective draws (bulk {bulk:.0f}, tail {tail:.0f}; "
            f"{MIN_ESS} are needed). Take more draws."
        )
    if divergences:
        problems.append(
            f"{label}: {divergences} divergent transitions. "
            "Raise target_accept, or use firmer priors."
        )
    measures = {"r_hat": worst, "ess_bulk": bulk, "ess_tail": tail, "divergences": divergences}
    return Diagnostics(tuple(problems), measures)


def _dataset(draws: Array) -> Any:
    import xarray

    return xarray.Dataset({"x": (("chain", "draw", "quantity"), draws)})
