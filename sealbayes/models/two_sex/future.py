"""Posterior draws run forward in NumPy, under a harvest by sex and stage."""

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.errors import InputError, require_choice
from sealbayes.data.stages import SEX_STAGES
from sealbayes.dynamics import two_sex as dynamics
from sealbayes.models.two_sex import process, states
from sealbayes.models.two_sex.design import Design, past_states
from sealbayes.models.two_sex.spec import PROCESS_SDS
from sealbayes.results.protocol import Future, HarvestRule, Paths
from sealbayes.results.settings import random_stream

# Where the four stages are in a state.
_COUNTED = [0, -3, -2, -1]
# An explosive draw would otherwise overflow, and spoil the quantiles.
_LARGEST = 1e100
_NOTES = (
    "Animals here are pups, adult females and males, and subadult males; juveniles at sea are "
    "left out. The model has no density dependence, so a hunted stock does not recover faster.",
)


def simulate(design: Design, draws: Draws, future: Future) -> Paths:
    """Project each draw from its own last state. A catch comes before that season's matings."""
    cycle, rates, harvest = design.cycle, states.rates_of(draws), future.harvest
    state = past_states(cycle, states.from_draws(design, draws))[:, -1]
    maturation, sd = (
        cycle.maturation(draws["growth_rate"]),
        np.array([draws[n] for n in PROCESS_SDS]),
    )
    shocks, size = random_stream(future.seed, "process"), sd.shape[1]
    stages, catch = np.empty((4, size, future.years)), np.zeros((size, future.years))
    short = np.zeros(catch.shape, dtype=bool)
    for ahead in range(future.years):
        if harvest is not None:
            present = state[_COUNTED].sum(axis=1)
            wanted = _wanted(harvest, ahead, present)
            taken = np.minimum(wanted, present)
            catch[:, ahead], short[:, ahead] = (
                taken.sum(axis=0),
                np.any(wanted > present * (1 + 1e-9), axis=0),
            )
            state[_COUNTED] *= 1 - (taken / np.maximum(present, dynamics.NONE))[:, None]
        harem = design.usual_harem if ahead else design.harem[-1]
        hoped = dynamics.expected(np, cycle, rates, maturation, harem[:, None], state)
        noise = (sd[:, None] * shocks.standard_normal(hoped.shape)).clip(-20, 20)
        real = process.realised(hoped, noise) if design.form == "process" else hoped * np.exp(noise)
        state = dynamics.advance(np, cycle, state, np.minimum(real, _LARGEST))
        stages[:, :, ahead] = state[_COUNTED].sum(axis=1)
    notes: tuple[str, ...] = _NOTES
    needless = np.mean((rates.mating.one_sex > 0) | (rates.mating.side > 0))
    if harvest is not None and needless > 0.01:
        notes += (
            f"In {needless:.0%} of the draws births need no males (female-only or maximum), which "
            "makes a hunt of males look safer. To rule that out, give those a prior weight of 0.",
        )
    return Paths(
        stages.sum(axis=0), catch, short, dict(zip(SEX_STAGES, stages, strict=True)), notes=notes
    )


def _wanted(harvest: HarvestRule, ahead: int, present: Array) -> Array:
    """Return the catch wanted of each stage (stage, draw)."""
    split = harvest._split
    if split.fleets or split.pup_rate is not None:
        raise InputError(
            "The two-sex model has no fleets or pup rate: divide its harvest by stages."
        )
    wanted = harvest._wanted(ahead, present.sum(axis=0))
    if split.stages is None and split.pup_share is None:
        return wanted * _shares(present)
    if split.stages is None:
        assert split.pup_share is not None
        older = (1 - split.pup_share) * _shares(present[1:])
        return wanted * np.vstack([np.full((1, present.shape[1]), split.pup_share), older])
    weights = np.zeros((4, 1))
    for stage, weight in split.stages:
        require_choice("A stage", stage, SEX_STAGES)
        weights[SEX_STAGES.index(stage)] = weight
    if harvest._kind == "rate":
        return weights * harvest._wanted(ahead, present)
    return wanted * weights / weights.sum() + 0 * present


def _shares(present: Array) -> Array:
    # The trace keeps the shares summing to 1, so that a quota on an empty stock falls short.
    return (present + dynamics.NONE) / (present + dynamics.NONE).sum(axis=0)
