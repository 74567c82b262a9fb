"""The ceiling and the maximum sustainable yield of each draw, by the paper's 50-year rule."""

import numpy as np

from sealbayes.common.arrays import Array, Draws
from sealbayes.common.search import golden_section
from sealbayes.dynamics import ages
from sealbayes.models.harp.design import Design
from sealbayes.models.harp.hunt import PUP_SHARE, YIELD_YEAR

NAMES = ("msy", "msy_stock", "ceiling")
# These leave the pup rate within 0.002, and the share of pups within 0.001.
_SECTIONS, _TUNINGS = 12, 3


def reference_points(design: Design, draws: Draws) -> Draws:
    """Return year 50's greatest catch that is 80% pups, its 1+ stock, and the stock unhunted."""
    life = design.life(draws)
    start = ages.whelp(np, life, design.start(np, draws))

    def last_year(pup_rate: Array | float, rate: Array | float) -> tuple[Array, Array]:
        state = start
        for _ in range(YIELD_YEAR):
            left = state.pups * (1 - pup_rate), state.numbers * (1 - rate)
            state = ages.whelp(np, life, ages.survive(np, life, state, *left))
        return state.pups[0], ages.total(state.numbers)

    def sustained(pup_rate: Array, near: Array) -> list[Array]:
        # With rates alone, pups per animal hardly depend on the 1+ rate, so this settles at once.
        pups_per_animal = near[-1]
        for _ in range(_TUNINGS):
            rate = np.minimum(pup_rate * pups_per_animal * (1 / PUP_SHARE - 1), 1)
            pups, older = last_year(pup_rate, rate)
            pups_per_animal = pups / (older + ages.TRACE)
        return [pup_rate * pups / PUP_SHARE, older, pups_per_animal]

    pups, ceiling = last_year(0.0, 0.0)
    ends = np.zeros(ceiling.size), np.ones(ceiling.size)
    _, (msy, stock, _) = golden_section(sustained, *ends, _SECTIONS, [pups / ceiling])
    return dict(zip(NAMES, (msy, stock, ceiling), strict=True))
