"""A posterior's stages as an array (stage, year, subunit, draw), and as named draws."""

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.two_sex import Mating, Rates
from sealbayes.models.two_sex.design import MATING_DRAWS, Design, past_states


def _endings(design: Design) -> list[str]:
    return list(design.harems())[1:] or [""]


def as_draws(design: Design, stages: Array) -> Draws:
    """Name each stage's total, each subunit's part of it, and their sum as ``abundance``."""
    draws = {"abundance": stages.sum(axis=(0, 2)).T}
    for stage, own in zip(SEX_STAGES, stages, strict=True):
        draws[stage] = own.sum(axis=1).T
        draws |= {stage + end: own[:, at].T for at, end in enumerate(_endings(design)) if end}
    return draws


def from_draws(design: Design, draws: Draws) -> Array:
    """Reverse `as_draws`."""
    named = [[draws[stage + ending] for ending in _endings(design)] for stage in SEX_STAGES]
    return np.array(named).transpose(0, 3, 1, 2)


def rates_of(draws: Draws) -> Rates:
    """Return the vital rates of reported draws, each with its own mating function."""
    mating = Mating(*(draws[name] for name in MATING_DRAWS))
    return Rates(draws["natality"], mating, draws["female_survival"], draws["male_survival"])


def surprises(design: Design, draws: Draws, stages: Array | None = None) -> Array:
    """Return the log of each later year's stages over their expectation; NaN where lags fail."""
    stages = from_draws(design, draws) if stages is None else stages
    before, cycle = past_states(design.cycle, stages)[:, :-1], design.cycle
    maturation = cycle.maturation(draws["growth_rate"])
    ahead = dynamics.expected(
        np, cycle, rates_of(draws), maturation, design.harem[:-1, :, None], before
    )
    return np.log(stages[:, 1:] / ahead)
