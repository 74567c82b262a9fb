"""A posterior's stages, as an array (stage, year, subunit, draw) or by name, and their step."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.dynamics.two_sex import Mating, Rates
from sealbayes.models.two_sex import process
from sealbayes.models.two_sex.design import MATING_DRAWS, Design, past_states
from sealbayes.models.two_sex.spec import PROCESS_SDS


def _endings(design: Design) -> list[str]:
    return list(design.harems())[1:] or [""]


def as_draws(design: Design, stages: Array) -> Draws:
    """Name each stage's total, each subunit's part of it, and their sum as ``abundance``."""
    draws = {"abundance": stages.sum(axis=(0, 2)).T}
    for stage, animals in zip(SEX_STAGES, stages, strict=True):
        draws[stage] = animals.sum(axis=1).T
        draws |= {stage + end: animals[:, at].T for at, end in enumerate(_endings(design)) if end}
    return draws


def from_draws(design: Design, draws: Mapping[str, Any]) -> Array:
    """Reverse `as_draws`."""
    named = [[draws[stage + ending] for ending in _endings(design)] for stage in SEX_STAGES]
    return np.array(named).transpose(0, 3, 1, 2)


def rates_of(draws: Mapping[str, Any]) -> Rates:
    """Return the vital rates of reported draws, each with its own mating function."""
    mating = Mating(*(draws[name] for name in MATING_DRAWS))
    return Rates(draws["natality"], mating, draws["female_survival"], draws["male_survival"])


def expected(design: Design, draws: Mapping[str, Any], harem: Array, state: Array) -> Array:
    """Return the four stages expected a year after a state."""
    maturation = design.cycle.maturation(draws["growth_rate"])
    return dynamics.expected(np, design.cycle, rates_of(draws), maturation, harem, state)


def realised(design: Design, draws: Mapping[str, Any], mean: Array, shocks: Array) -> Array:
    """Return the realised stages, given standard Normal shocks of the same shape."""
    sd = np.array([draws[name] for name in PROCESS_SDS]).reshape(4, *[1] * (mean.ndim - 2), -1)
    noise = (sd * shocks).clip(-20, 20)
    return process.realised(mean, noise) if design.form == "process" else mean * np.exp(noise)


def surprises(design: Design, draws: Draws, stages: Array | None = None) -> Array:
    """Return the log of each later year's stages over their expectation; NaN where lags fail."""
    stages = from_draws(design, draws) if stages is None else stages
    before = past_states(design.cycle, stages)[:, :-1]
    return np.log(stages[:, 1:] / expected(design, draws, design.harem[:-1, :, None], before))
