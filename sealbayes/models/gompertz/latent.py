"""The graph's free variables that a fit does not report, from those that it does."""

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.inference.conditional import draw_given
from sealbayes.models.gompertz.design import Design, starting_name
from sealbayes.priors.bounded import Bounded
from sealbayes.results.protocol import Axis, Latents


def latents(design: Design, draws: Draws, rng: np.random.Generator) -> Latents:
    """Return the states in logs, and any ``tau``."""
    logs, sigma = np.log(draws["abundance"]), draws["sigma_process"]
    found: Latents = {"later_states": (logs[:, 1:], (Axis("later_year", design.series.years[1:]),))}
    if isinstance(design.parameters.get("tau"), Bounded):
        found["tau"] = 1 / ((2 + len(design.spec.covariates)) * sigma**2), ()
    if isinstance(prior := design.parameters.get("first_state"), Bounded):
        starts = [logs[:, 0], *_earlier(design, prior, draws, logs, rng)]
        found |= {starting_name(lag): (state, ()) for lag, state in enumerate(starts)}
    return found


def _earlier(
    design: Design, prior: Bounded, draws: Draws, logs: Array, rng: np.random.Generator
) -> list[Array]:
    """Draw the states that the lags reach before the first year, the latest first."""
    before = design.spec._order - 1

    def shocks(scores: Array) -> Array:
        states, found = [*prior.at(scores)[::-1], *logs.T], []
        for year in range(1, min(before + 1, logs.shape[1])):
            history = states[year - 1 : year + before][::-1]
            catch = None if design.catch is None else design.catch[year - 1]
            found.append(logs[:, year] - design.advance(draws, history, year, catch))
        return np.array(found) / design.step_sd(np, draws)[: len(found)]

    return list(prior.at(draw_given(shocks, before, len(logs), rng))) if before else []
